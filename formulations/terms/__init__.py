"""A user's terms as they were written: reading, evaluating and measuring them."""
