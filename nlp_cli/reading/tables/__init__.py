"""Data files into columns."""
