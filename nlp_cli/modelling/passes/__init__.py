"""From the model as written to the Problem that solvers see, each pass with its map back."""
