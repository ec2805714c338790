"""Doubts: the signs that data, read as they stand, would give a wrong result."""
