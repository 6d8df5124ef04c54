"""Differential equations and recurrences: the loop over meshes, which stands above the local solve."""
