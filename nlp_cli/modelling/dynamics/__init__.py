"""Differential equations and recurrences: from a file, to a System with no mesh, to a Problem on a mesh."""
