"""The best policy under a user's constraints: branch and bound over chances, and its heuristics."""
