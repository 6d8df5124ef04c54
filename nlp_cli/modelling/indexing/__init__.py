"""Sets, keys, and the members of a family."""
