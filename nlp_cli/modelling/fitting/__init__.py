"""What the graph shows of a fit: its squares, its readings, and the part that each parameter plays."""
