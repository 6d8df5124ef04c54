"""The search for a conflict: the violation is minimised, and where that stops short of 0, the reason is checked."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlp_cli.checker.infeasibility import Members, by_multipliers, out_of_range
from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, Mask, finite
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.matrices.triplets import summed
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver import choice
from nlp_cli.driver.restarts import verified
from nlp_cli.proposer.farkas import certificate
from nlp_cli.proposer.infeasibility import Conflict, named
from nlp_cli.proposer.verdict import appraise
from nlp_cli.proposer.violations import clear_violations, constraint_sizes
from nlp_cli.solvers.reformulations.apexes import smoothed
from nlp_cli.solvers.reformulations.elastic import centred, elastic
from nlp_cli.solvers.reformulations.norm_sizes import natural_sizes

_ROUNDS = 12  # each rescales what is left of the violation to 1, and takes in the constraints that are now violated
_ITERATIONS = 300
_SMALL = 150  # variables and constraints, up to which the dense methods go first
_CONSTRAINTS_PER_VARIABLE = 10  # where there are more, the search works on those that are violated most
_SPARE = 100
_RESOLVED = 1e-3  # a violation that has shrunk further in one round is too near the solver's tolerance to be judged
_MET = 1e-12  # and a curved constraint's that is this share of the way travelled is none
_PROGRESS = 0.9  # a round that leaves more of it is not repeated
_WIDTH = 1e-3  # of a norm's natural size
_TIE = 0.999  # where it is all the same, a limit is violated rather than an equation, which is often a law
_MOST_TRIALS = 40  # members of a nonlinear conflict that are each tested for need


class _Least(NamedTuple):
    x: Array
    members: Members | None  # None if the constraints are met


def find_conflict(problem: Problem, x: Array, linear: bool, monitor: Monitor) -> Conflict | None:
    """A conflict among the linear constraints, or among all constraints near x. It has no names if its point meets
    those constraints.

    None if neither could be shown.
    """
    monitor, convex = monitor.quiet(), bool(problem.structure.convex and problem.structure.convex.constraints)
    x = x if finite(x) else problem.start
    found = _least(problem, problem.linear, x, monitor)
    if found and found.members:
        return named(problem, found.x, found.members, proved=True)
    if linear or problem.linear.all():
        return found and Conflict(found.x, (), False)
    searched = problem
    found = _least_of_all(problem, x, convex, monitor)
    if (
        found is None and problem.structure.norms
    ):  # smoothed norms are smaller, so a conflict of theirs is one of the problem's
        searched = smoothed(problem, problem.structure.norms, _WIDTH * natural_sizes(problem, problem.structure.norms))
        found = _least_of_all(searched, x, convex, monitor)
        found = found if found and found.members else None
    if found and found.members:
        members = _reduced(searched, found.x, found.members, monitor)
        if convex:
            return named(problem, found.x, _with_bounds_of_proof(problem, members), True)
        return named(problem, found.x, members, False)
    is_met = found and appraise(problem, Outcome(found.x), exactly=True).feasible
    return (None if is_met else _out_of_range(problem, x)) or (found and Conflict(found.x, (), False))


def _out_of_range(problem: Problem, x: Array) -> Conflict | None:
    """A constraint that no values of its variables can meet, such as exp(x) <= -1. Its violation has no minimum."""
    beyond, n = out_of_range(problem, problem.lower, problem.upper)[:1], problem.n
    if not len(beyond):
        return None
    bounds, free = np.append(problem.lower, problem.upper), np.repeat([-np.inf, np.inf], n)
    kept = np.isfinite(bounds)

    def dropped(some: Indices) -> None:
        """Leave out these bounds if the proof holds without them, or else as many of them as can be."""
        kept[some] = False
        if len(some) and beyond[0] not in out_of_range(problem, *np.where(kept, bounds, free).reshape(2, n)):
            kept[some] = True
            if len(some) > 1 and next(budget, None) is not None:
                dropped(some[: len(some) // 2])
                dropped(some[len(some) // 2 :])

    budget = iter(range(_MOST_TRIALS))
    dropped(np.flatnonzero(kept))
    members = Members(beyond, np.flatnonzero(kept[:n]), np.flatnonzero(kept[n:]), next(budget, None) is not None)
    return named(problem, x, members, proved=True)._replace(by_range=True)


def _with_bounds_of_proof(problem: Problem, members: Members) -> Members:
    """Add the bounds within which the members were proved convex: beyond them, they may hold together."""
    needs = problem.structure.convex.constraints_need if problem.structure.convex else None
    if needs is None or not needs.any():
        return members
    curved = np.isin(np.arange(problem.constraints.size), members.constraints) & ~problem.linear
    somewhere = Ball(problem.start, np.abs(problem.start) + 1)  # over which no derivative vanishes by chance
    needs = needs & ~problem.constraints.enclose(somewhere).gradient(Ball.of(curved * 1.0)).is_zero
    lower, upper = (
        np.union1d(own, np.flatnonzero(needs & np.isfinite(bounds)))
        for own, bounds in ((members.lower, problem.lower), (members.upper, problem.upper))
    )
    added = len(lower) + len(upper) > len(members.lower) + len(members.upper)
    return Members(members.constraints, lower, upper, members.minimal and not added)


def _least_of_all(problem: Problem, x: Array, convex: bool, monitor: Monitor) -> _Least | None:
    """From x and from the start, unless the first settles it. Where a large run has failed is a poor place to begin."""
    everything, large = np.ones(problem.constraints.size, bool), problem.n > _SMALL
    first, second = (problem.start, x) if large else (x, problem.start)
    found = _least(problem, everything, first, monitor)
    if found and not (found.members or large or appraise(problem, Outcome(found.x)).feasible):
        found = None  # far out, the constraints were only lost in rounding
    if (found and (convex or large or not found.members)) or np.array_equal(first, second):
        return found
    other = _least(problem, everything, second, monitor)
    return other if other and not (found and other.members) else found


def _least(problem: Problem, constraints: Mask, x: Array, monitor: Monitor) -> _Least | None:
    """Minimise the violation of these constraints, until they are met or shown to conflict."""
    batch = _CONSTRAINTS_PER_VARIABLE * problem.n + _SPARE
    working = constraints.copy() if constraints.sum() <= batch else np.zeros_like(constraints)
    methods = ["fsqp", "sqp", "interior"] if problem.n + min(constraints.sum(), batch) <= _SMALL else ["interior"]
    if problem.linear[constraints].all():
        # A vertex is a poor start for a nonlinear objective, should the constraints turn out to hold.
        methods.insert(len(methods) > 1 or not problem.objective.affine, "highs")
    x = first = np.clip(x, problem.lower, problem.upper)
    floors = None
    for _ in range(_ROUNDS):
        violations, jacobian = np.where(constraints, clear_violations(problem, x), 0.0), problem.constraints.jacobian(x)
        travelled = np.nan_to_num(abs(jacobian) @ np.abs(x - first), posinf=0.0)
        violations[(violations <= _MET * travelled) & ~problem.linear] = 0.0
        if floors is not None:
            violations[violations + abs(jacobian) @ np.abs(x) <= floors] = 0.0
        if not violations.any():
            return _Least(x, None)
        if not (methods and finite(violations)):
            break
        sizes = constraint_sizes(jacobian, violations) * np.where(problem.equal, _TIE, 1.0)
        if (
            floors is None
        ):  # a solver's rounding spills into constraints that were met, even where all their terms are 0
            floors = np.where(violations > 0, 0.0, EPSILON * sizes)
        waiting = np.flatnonzero((violations > 0) & ~working)
        working[waiting[np.argsort(-(violations / sizes)[waiting], kind="stable")[:batch]]] = True
        x, left, members = _descend(problem.at(x), np.flatnonzero(working), sizes, methods[0], monitor)
        if members:
            return _Least(x, members)
        if not left < _PROGRESS:
            methods.pop(0)
    return None


def _descend(
    problem: Problem, chosen: Indices, sizes: Array, method: str, monitor: Monitor
) -> tuple[Array, float, Members | None]:
    """One round: the point reached, the share of the violation that is left, and the conflict if one is shown."""
    linear = problem.linear[chosen].all()
    seen, scales = centred(problem, sizes) if linear else (problem, None)
    posed = elastic(seen, chosen, sizes[chosen])
    outcome = choice.solver(method)(posed, Options(miter=_ITERATIONS), monitor.quiet())
    x = outcome.x[: problem.n] if scales is None else problem.start + scales * outcome.x[: problem.n]
    x = np.clip(x, problem.lower, problem.upper)
    left = float((clear_violations(problem, x) / sizes)[chosen].sum() / posed.value(posed.start))
    if not np.isfinite(left):
        return problem.start, 1.0, None
    if outcome.multipliers is None or left < _RESOLVED:
        return x, left, None
    if linear:
        weights = summed(chosen, outcome.multipliers.constraints / sizes[chosen], len(sizes))
        return x, left, certificate(problem, x, weights, monitor.check_time)
    verdict = verified(posed, outcome, monitor)
    if verdict.better is not None:
        return verdict.better[: problem.n], 0.0, None
    if verdict.optimal and verdict.duals and verdict.value > _RESOLVED * posed.value(posed.start):
        weights = summed(chosen, verdict.duals.multipliers.constraints / sizes[chosen], len(sizes))
        return verdict.x[: problem.n], left, by_multipliers(problem, verdict.x[: problem.n], weights)
    return x, left, None


def _reduced(problem: Problem, x: Array, members: Members, monitor: Monitor) -> Members:
    """Leave out each member in turn, for good if the others still conflict."""
    n, kept = problem.n, np.zeros(2 * problem.n + problem.constraints.size, bool)
    kept[np.concatenate((members.lower, n + members.upper, 2 * n + members.constraints))] = True
    if kept.sum() > _MOST_TRIALS or n > _SMALL:
        return members
    minimal, (lower, upper, constraints) = True, np.split(kept, [n, 2 * n])
    for k in np.flatnonzero(kept):
        kept[k] = False
        low, high = np.where(lower, problem.lower, -np.inf), np.where(upper, problem.upper, np.inf)
        convex = problem.structure.convex and problem.structure.convex.without(
            (low < problem.lower) | (high > problem.upper)
        )
        trial = _least(replace(problem, lower=low, upper=high).knowing(convex=convex), constraints, x, monitor)
        kept[k] = not (trial and trial.members)
        minimal &= trial is not None
    return Members(np.flatnonzero(constraints), np.flatnonzero(lower), np.flatnonzero(upper), minimal)
