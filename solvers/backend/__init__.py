"""Every call of an outside solver: running it, its settings, and living with SCIP."""
