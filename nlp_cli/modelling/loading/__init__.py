"""From a file to a Problem, once or for many values of its parameters, and the cache."""
