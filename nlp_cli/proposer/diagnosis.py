"""Naming what is undefined at a point."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.problems.problem import Problem

_LISTED = 8


def listed(names: Sequence[str], count: int | None = None) -> str:
    """`count` is how many there are in all, if not every name is given."""
    count = len(names) if count is None else count
    if count > _LISTED:
        return f"{', '.join(names[:_LISTED])} and {count - _LISTED:,} more"
    return " and ".join(filter(None, (", ".join(names[:-1]), *names[-1:])))


def undefined(problem: Problem, x: Array) -> str:
    if explained := problem.statement.explain and problem.statement.explain(x):
        return explained
    rows = problem.constraints.values(x)
    if not finite(rows):
        return f"Constraint {problem.constraint_name(int(np.isfinite(rows).argmin()))} has no finite value."
    return (
        "The objective or its derivative has no finite value, or the inequalities leave no room for a difference step."
    )
