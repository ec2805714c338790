"""The cone path: real lengths as exponential-cone programs."""
