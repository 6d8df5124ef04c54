"""Work on processes or a cluster. It knows no optimization."""
