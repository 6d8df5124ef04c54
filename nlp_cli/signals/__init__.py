"""Optimal signal sets under non-Gaussian noise (Kearsley, 2001)."""
