"""Text, YAML and CSV into a model, every piece with its source position."""
