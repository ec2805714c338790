"""Integer lengths by package-merge."""
