"""Bartels and Conn's method for minimising a sum of absolute values."""
