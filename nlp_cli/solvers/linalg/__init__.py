"""Factorizations, KKT systems and quadratic programmes."""
