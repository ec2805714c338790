"""How it is optimised: the cone path, the Lambert-W path, integer search, bounds and sweeps."""
