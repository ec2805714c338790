"""The copy of a user's terms that solvers get, in which one bit moves each row by about one."""
