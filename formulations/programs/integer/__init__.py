"""p(θ) over whole lengths, with the code tree, tables and tangents that it is made of."""
