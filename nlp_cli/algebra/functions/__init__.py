"""What an operator is, and the operators that need more than a line: special functions, tables and matrices."""
