"""Whole lengths as mixed-integer linear programs on HiGHS."""
