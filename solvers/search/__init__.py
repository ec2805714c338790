"""Choosing what to send: the best k and the best alpha."""
