"""From a file to a source: bytes, lines, rows, a table, and then its weights or its events."""
