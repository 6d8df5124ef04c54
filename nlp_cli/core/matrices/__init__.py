"""Arrays, sparse matrices and intervals."""
