"""A log's times as seconds. One format must read the whole column."""
