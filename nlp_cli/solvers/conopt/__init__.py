"""CONOPT: minimising over a simplex by squared variables."""
