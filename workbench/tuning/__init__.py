"""Choosing a whole device by replaying candidates on a log."""
