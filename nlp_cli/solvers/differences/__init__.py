"""Derivatives by finite differences, for black boxes and `--gradient`."""

from nlp_cli.solvers.differences.function import differenced

__all__ = ["differenced"]
