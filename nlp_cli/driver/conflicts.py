"""The search for a conflict: the violation is minimised, and where that stops short of 0, the reason is checked."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Indices, Mask, finite, largest
from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome
from nlp_cli.driver import choice
from nlp_cli.solvers.elastic import elastic, linearised
from nlp_cli.verification.farkas import Certificate, certificate
from nlp_cli.verification.infeasibility import Conflict, is_settled, named
from nlp_cli.verification.misses import clear_misses, scales
from nlp_cli.verification.verdict import verify

_ROUNDS = 12  # each rescales what is left of the violation to 1, and takes in the rows that are now missed
_ITERATIONS = 300
_SMALL = 150  # variables and rows, up to which a dense method goes first
_ROWS_PER_VARIABLE = 10  # where there are more, the search works on those that are missed most
_SPARE_ROWS = 100
_COST_RANGE = 100.0  # misses are added in the rows' own units, as far as those are within this factor of their mean
_RESOLVED = 1e-3  # a violation that has shrunk further in one round is too near the solver's tolerance to be judged
_MET = 1e-9  # and one that has shrunk this far in all is left to the solvers
_PROGRESS = 0.9  # a round that leaves more of it is not repeated
_NEGLIGIBLE = 1e-7  # a multiplier, beside the largest
_MOST_TRIALS = 40  # members of a nonlinear conflict that are each tested for need


class _Least(NamedTuple):
    x: Array
    members: Certificate | None  # None if the rows are met


def find_conflict(problem: Problem, x: Array, linear: bool, monitor: Monitor) -> Conflict | None:
    """A conflict among the linear rows, or among all rows near x. It has no names if its point meets those rows.

    None if neither could be shown.
    """
    monitor, convex = monitor.quiet(), bool(problem.convex and problem.convex.rows)
    found = _least(problem, problem.linear, x if finite(x) else problem.start, monitor)
    if found and found.members:
        return named(problem, found.x, found.members, proved=True)
    if not (linear or problem.linear.all()):
        everything = np.ones(problem.rows.size, bool)
        found = _least(problem, everything, x, monitor)
        if not (found and (convex or not found.members)) and not np.array_equal(x, problem.start):
            other = _least(problem, everything, problem.start, monitor)
            found = other if other and not (found and other.members) else found
        if found and found.members:
            return named(problem, found.x, _reduced(problem, found.x, found.members, monitor), convex)
    return found and Conflict(found.x, (), False)


def _least(problem: Problem, rows: Mask, x: Array, monitor: Monitor) -> _Least | None:
    """Minimise the violation of these rows, until they are met or shown to conflict."""
    linear, batch = problem.linear[rows].all(), _ROWS_PER_VARIABLE * problem.n + _SPARE_ROWS
    working = rows.copy() if rows.sum() <= batch else np.zeros_like(rows)
    methods = ["fsqp", "sqp", "interior"] if problem.n + min(rows.sum(), batch) <= _SMALL else ["interior", "sqp"]
    x, first = np.clip(x, problem.lower, problem.upper), None
    for _ in range(_ROUNDS):
        misses = np.where(rows, clear_misses(problem, x), 0.0)
        if not finite(misses):
            return None
        if not misses.any() or (first is not None and largest(misses / first) < _MET and not linear):
            return _Least(x, None)
        if not methods:
            break
        sizes, lengths = scales(problem.rows.jacobian(x), misses)
        first = sizes if first is None else first
        working[
            np.argsort(np.where(working, 0.0, -misses / sizes), kind="stable")[
                : min(batch, np.count_nonzero(misses[~working]))
            ]
        ] = True
        chosen = np.flatnonzero(working)
        costs = np.clip(sizes[chosen] / np.exp(np.log(sizes[misses > 0]).mean()), 1 / _COST_RANGE, _COST_RANGE)
        posed = elastic(linearised(problem.at(x), lengths) if linear else problem.at(x), chosen, sizes[chosen], costs)
        if choice.obstacle(posed, methods[0]):
            methods.pop(0)
            continue
        outcome = choice.solver(methods[0])(posed, Options(miter=_ITERATIONS), monitor.quiet())
        reached = outcome.x[: problem.n]
        if finite(reached):
            x = np.clip(x + lengths * reached if linear else reached, problem.lower, problem.upper)
        left = costs @ (clear_misses(problem, x) / sizes)[chosen] / posed.value(posed.start)
        if outcome.multipliers is not None and left > _RESOLVED:
            weights = np.bincount(chosen, outcome.multipliers.rows / sizes[chosen], len(rows))
            if linear:
                members = certificate(problem, x, weights, monitor.check_time)
            else:
                verdict = verify(posed, outcome)
                if verdict.better is not None:
                    x = verdict.better[: problem.n]
                    continue
                members = (
                    _members(problem, chosen, outcome) if verdict.optimal and is_settled(problem, x, weights) else None
                )
            if members:
                return _Least(x, members)
        if not left < _PROGRESS:
            methods.pop(0)
    return None


def _members(problem: Problem, chosen: Indices, outcome: Outcome) -> Certificate:
    """The rows and bounds that have a multiplier."""
    assert outcome.multipliers is not None
    rows, bounds = np.abs(outcome.multipliers.rows), outcome.multipliers.bounds[: problem.n]
    return Certificate(
        chosen[rows > _NEGLIGIBLE * rows.max()], np.flatnonzero(bounds < 0), np.flatnonzero(bounds > 0), False
    )


def _reduced(problem: Problem, x: Array, members: Certificate, monitor: Monitor) -> Certificate:
    """Leave out each member in turn, for good if the others still conflict."""
    n, kept = problem.n, np.zeros(2 * problem.n + problem.rows.size, bool)
    kept[np.concatenate((members.lower, n + members.upper, 2 * n + members.rows))] = True
    if kept.sum() > _MOST_TRIALS or n > _SMALL:
        return members
    minimal, (lower, upper, rows) = True, np.split(kept, [n, 2 * n])
    for k in np.flatnonzero(kept):
        kept[k] = False
        box = {"lower": np.where(lower, problem.lower, -np.inf), "upper": np.where(upper, problem.upper, np.inf)}
        trial = _least(replace(problem, convex=None, **box), rows, x, monitor)
        kept[k] = not (trial and trial.members)
        minimal &= trial is not None
    return Certificate(np.flatnonzero(rows), np.flatnonzero(lower), np.flatnonzero(upper), minimal)
