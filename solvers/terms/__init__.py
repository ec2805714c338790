"""What all solves through CVXPY share: the record of the best so far, and the checks on it."""
