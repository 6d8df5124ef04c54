"""Loading, choosing an algorithm, batches, workers and regression checks."""
