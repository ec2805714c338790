"""Everything that imports CVXPY: users' terms, p(θ), the integer and the selection programs."""
