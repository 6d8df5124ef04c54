"""What a file's entries declare: variables, parameters, tables and constraints."""
