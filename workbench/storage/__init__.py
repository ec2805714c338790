"""What users store: saved codes, CSV tables and pickles, of this release and of earlier ones."""
