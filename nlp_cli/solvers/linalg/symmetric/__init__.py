"""Factoring a symmetric matrix that may be indefinite: its inertia, and solutions of its equations.

Three libraries share the work. qdldl does not pivot, and is ten times quicker than those that do, so it goes first
where the signs of the pivots can be foreseen. feral pivots. LAPACK takes large, full matrices.
"""

from nlp_cli.solvers.linalg.symmetric.factor import Factor

__all__ = ["Factor"]
