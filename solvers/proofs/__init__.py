"""Proofs of optimality: finding the evidence, and the file that checks it."""
