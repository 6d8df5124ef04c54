"""Global strategies over any local solver."""
