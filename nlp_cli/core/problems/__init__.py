"""The problem as solvers see it, and what is known about it."""
