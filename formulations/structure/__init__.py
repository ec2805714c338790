"""Recognising a user's terms as linear rows, or as functions of the lengths' two moments."""
