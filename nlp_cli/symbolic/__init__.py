"""A model into an expression graph, its derivatives, its structure and numeric functions."""
