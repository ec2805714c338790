"""Choosing what to send: the policies that a user allows, and boxes of them, as numbers."""
