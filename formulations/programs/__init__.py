"""The CVXPY programs that solvers are given. The paper's p(θ) is in `cone_program`."""
