"""Certificates that constraints cannot hold together."""

from __future__ import annotations

from itertools import cycle, islice
from typing import NamedTuple

import numpy as np

from nlp_cli.checker.point import widened
from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.problems.problem import Problem

_AXES = 8  # variables that are cut; the boxes around a conflict multiply with each
_FEW_BOXES = 128  # evaluating this many takes no longer than evaluating one
_MOST_BOXES = 2048
_ROUNDS = 30
_GROWTH = 4.0  # of the distance from one cut of an unbounded side to the next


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


class Exclusion(NamedTuple):
    """Within `reach` of the start, these members cannot hold together. It is a proof only if true `everywhere`."""

    members: Members
    everywhere: bool


def by_bisection(problem: Problem, reach: Array | float = np.inf) -> Exclusion | None:
    """A proof for any constraints: the bounds are cut into boxes, and over each of them the range of some constraint,
    by interval arithmetic, lies outside its limits (Moore, 1966). With many variables, the one box is not cut.

    An unbounded box is given up once it lies beyond `reach`: no cut would give x**2 - x a lower bound on it."""
    limited = problem.limited
    axes = np.flatnonzero(involved(problem, limited) & (problem.lower < problem.upper))
    lower, upper, used, turns = problem.lower[None], problem.upper[None], np.zeros_like(limited), cycle(axes.tolist())
    everywhere = True
    for _ in range(_ROUNDS):
        if (ends := problem.constraints.value_bounds(lower, upper)) is None:
            break
        outside = (ends[0] > problem.constraint_upper) | (ends[1] < problem.constraint_lower)
        left = ~outside.any(axis=1)
        used[outside.argmax(axis=1)[~left]] = True
        beyond = (np.maximum(lower - problem.start, problem.start - upper) > reach) & np.isinf(upper - lower)
        far = left & beyond.any(axis=1)
        left, everywhere = left & ~far, everywhere and not far.any()
        if not left.any():
            return Exclusion(with_bounds(problem, used), everywhere)
        inside = (ends[0] >= problem.constraint_lower) & (ends[1] <= problem.constraint_upper)
        if inside.all(axis=1).any() or not 0 < len(axes) <= _AXES or left.sum() > _MOST_BOXES:
            break
        lower, upper = lower[left], upper[left]
        for j in islice(turns, max(1, int(np.log2(_FEW_BOXES / len(lower))))):
            lower, upper = _halved(lower, upper, j, problem.start[j])
    return None


def _halved(lower: Array, upper: Array, j: int, centre: float) -> tuple[Array, Array]:
    """Each box as two. The cuts of a side with no end move out from the centre, geometrically."""
    low, high = lower[:, j], upper[:, j]
    end = np.where(np.isinf(low), high, low)
    cuts = end + np.where(np.isinf(low), -_GROWTH, _GROWTH) * (abs(end - centre) + (abs(centre) or 1.0))
    cuts = np.where(np.isinf(low) | np.isinf(high), cuts, low / 2 + high / 2)
    cuts = np.clip(np.where(np.isfinite(cuts), cuts, centre), low, high)
    lower, upper = np.vstack((lower, lower)), np.vstack((upper, upper))
    upper[: len(cuts), j] = lower[len(cuts) :, j] = cuts
    return lower, upper


def involved(problem: Problem, constraints: Mask) -> Mask:
    """The variables on which these constraints may depend."""
    smooth, switches = problem.structure.smooth, problem.structure.switches
    if not (smooth or (switches and not switches.jumps.any())):  # a jump has no derivative to show it
        return np.ones(problem.n, bool)
    everywhere = Ball(problem.start, np.full(problem.n, np.inf))
    return ~problem.constraints.enclose(everywhere).gradient(Ball.of(constraints * 1.0)).is_zero


def with_bounds(problem: Problem, constraints: Mask) -> Members:
    """These constraints, and all the bounds of their variables."""
    variables = involved(problem, constraints)
    lower, upper = (np.flatnonzero(variables & np.isfinite(ends)) for ends in (problem.lower, problem.upper))
    return Members(np.flatnonzero(constraints), lower, upper)
