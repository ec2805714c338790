"""What is optimised: sources, policies, the problem, its age and its CVXPY programs."""
