"""Whole lengths as mixed-integer programs, on HiGHS and on SCIP."""
