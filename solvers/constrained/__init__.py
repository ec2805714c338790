"""What drives the methods under a user's terms: choosing one, and the heuristics around it."""
