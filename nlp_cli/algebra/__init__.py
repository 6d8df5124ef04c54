"""The expression graph, its derivatives and programs. It knows no file format."""
