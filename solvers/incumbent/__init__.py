"""What the methods stand on: the best valid point so far, and the bounds below it."""
