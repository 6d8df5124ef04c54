"""SCIP as a reader of the graph. It runs in a process of its own, and only `job` and `link` are imported outside it."""
