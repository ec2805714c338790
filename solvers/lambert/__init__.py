"""The fast path: real lengths from the optimality conditions, by the Lambert W function."""
