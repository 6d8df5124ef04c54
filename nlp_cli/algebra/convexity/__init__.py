"""Proofs of convexity from the expression graph."""
