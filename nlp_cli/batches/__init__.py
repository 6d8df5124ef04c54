"""Files, sweeps and regression runs."""
