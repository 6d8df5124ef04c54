"""Fischione and Jönsson's F-Lipschitz optimization: the optimum as a fixed point of the constraints."""
