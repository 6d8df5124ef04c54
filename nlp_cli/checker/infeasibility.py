"""Certificates that constraints cannot hold together."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.checker.point import TOLERANCE, widened
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.problem import Problem


class Members(NamedTuple):
    """The constraints and bounds of a conflict."""

    constraints: Indices
    lower: Indices  # variables whose lower bound takes part
    upper: Indices
    minimal: bool = False  # whether none can be left out


def by_multipliers(problem: Problem, x: Array, y: Array) -> Members | None:
    """Farkas's lemma. The caller knows whether the constraints are convex, and so whether this is a proof.

    Every feasible point has L(x) = y'(c(x) - limit) <= 0, where y is positive at upper limits. So
    there is none if the tangent plane of L at x is positive all over the bounds, provided that L is convex: otherwise
    this shows only that there is none nearby. Each component of the gradient must cancel to rounding, or meet a
    bound."""
    limits, enclosure = (
        np.where(y > 0, problem.constraint_upper, problem.constraint_lower),
        problem.constraints.enclose(widened(x)),
    )
    gradient = enclosure.gradient(widened(y))
    lower, upper = gradient.low > 0, gradient.high < 0
    moves = np.where(lower, problem.lower, np.where(upper, problem.upper, x))
    least = ((enclosure.values - limits).where(y != 0) * y).sum() + (gradient * (widened(moves) - x)).sum()
    return Members(np.flatnonzero(y), np.flatnonzero(lower), np.flatnonzero(upper)) if least.low > 0 else None


def out_of_range(problem: Problem, lower: Array, upper: Array) -> Indices:
    """The constraints whose range over this box, by interval arithmetic, does not reach their limits."""
    if (ends := problem.constraints.value_range(lower, upper)) is None:
        return np.zeros(0, np.intp)
    gaps = np.fmax(ends[0] - problem.constraint_upper, problem.constraint_lower - ends[1])
    corners = (np.where(np.isfinite(end), end, np.clip(0.0, lower, upper)) for end in (lower, upper))
    rounding = np.fmax(*(problem.constraints.enclose(widened(corner)).values.rad for corner in corners))
    sizes = np.nan_to_num(np.fmax(*map(np.abs, ends)), posinf=0.0)
    return np.flatnonzero(gaps > TOLERANCE * sizes + np.nan_to_num(rounding, posinf=0.0))
