"""What an expression means: from parsed text to the graph."""
