"""The files that agecode writes."""
