"""Every search on a log: `tune` for a whole device, and `sweep_log` for k."""
