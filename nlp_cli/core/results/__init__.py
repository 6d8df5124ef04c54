"""What a solver hands back, and what the user is told."""
