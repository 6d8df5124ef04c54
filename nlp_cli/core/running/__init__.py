"""Events, limits, and the stopping of long work."""
