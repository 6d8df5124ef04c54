description: The published algorithms, with nothing added.
classic: true
