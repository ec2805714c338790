"""The cone path: every call of a CVXPY solver."""
