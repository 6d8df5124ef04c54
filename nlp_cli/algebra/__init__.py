"""The expression graph, its derivatives and generated code. It knows no file format."""
