"""Lower bounds that call no solver, and so trust none."""
