"""Nonlinear optimization from a problem file."""
