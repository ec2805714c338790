"""Codewords, packets and the codebook, and their export as a C header."""
