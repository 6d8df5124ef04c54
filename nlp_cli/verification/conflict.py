"""Why a problem is infeasible: the point that misses least, and a minimal set of rows and bounds that conflict."""

from __future__ import annotations

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask, dense, finite, largest, row_norms
from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.solvers import auxiliary
from nlp_cli.solvers.fsqp.method import fsqp
from nlp_cli.solvers.projection import row_lengths
from nlp_cli.solvers.yardstick import row_tolerances

_TOLERANCE = 1e-9
_MOST_TRIALS = {True: 300, False: 40}  # members that are tested for need, in a linear and a nonlinear conflict
_MOST_SLACKS = 400


class Conflict(NamedTuple):
    """`names` is empty if x turned out to be feasible."""

    x: Array
    names: tuple[str, ...]
    proved: bool
    minimal: bool = True


class _Least(NamedTuple):
    x: Array
    feasible: bool
    needed: Mask  # the members with a multiplier


def find_conflict(problem: Problem, x: Array, linear: bool, monitor: Monitor) -> Conflict | None:
    """Among the linear rows, which is a proof, or among all, which holds only near x. None if the search fails.

    The members of a conflict are the lower bounds, the upper bounds and the rows, in that order.
    """
    members = np.concatenate((np.isfinite(problem.lower), np.isfinite(problem.upper), problem.linear | (not linear)))

    # A row whose gradient vanishes where it is met has no scale of its own there.
    floor = 0.0 if linear else 1e-14 * min(1.0, largest(np.nan_to_num(problem.rows.values(problem.start))))

    def least(kept: Mask, start: Array) -> _Least | None:
        monitor.check_time()
        part = _restricted(problem, kept, start)
        found = _by_linear_program(part) if linear else _by_descent(part, monitor)
        if found is None:
            return None
        point, prices, bounds = found
        values, jacobian = part.rows.values(point), dense(part.rows.jacobian(point))
        lengths = row_lengths(part, point, values, jacobian)
        feasible = part.excess(values) <= row_tolerances(jacobian, point, lengths, _TOLERANCE) + floor
        needed = np.concatenate((bounds < 0, bounds > 0, np.zeros(problem.rows.size, bool)))
        needed[2 * problem.n + np.flatnonzero(kept[2 * problem.n :])] = (prices != 0) | ~feasible
        return _Least(point, bool(feasible.all()), needed & kept)

    best = least(members, x)
    if best is None and not linear:  # all that can be said is which rows are missed
        missed = np.flatnonzero(problem.excess(problem.rows.values(x)) > floor)
        return Conflict(x, tuple(dict.fromkeys(problem.row_name(int(i)) for i in missed)), False, False)
    if best is None or best.feasible:
        return best and Conflict(best.x, (), False)
    narrowed = least(best.needed, best.x)
    members = best.needed if narrowed and not narrowed.feasible else members
    minimal = members.sum() <= _MOST_TRIALS[linear]
    for k in np.flatnonzero(members) if minimal else ():
        members[k] = False
        trial = least(members, best.x) if members[2 * problem.n :].any() else None
        members[k] = trial is None or trial.feasible
    lows, highs, rows = np.split(members, [problem.n, 2 * problem.n])
    owned = problem.rewriting.owner >= 0 if problem.rewriting else True
    names = [problem.row_name(int(i)) for i in np.flatnonzero(rows & owned)]
    names += [
        f"{problem.variable_name(int(j))}.{'lower' if lows[j] else 'upper'}" for j in np.flatnonzero(lows | highs)
    ]
    return Conflict(best.x, tuple(dict.fromkeys(names)), linear, bool(minimal))


def _restricted(problem: Problem, members: Mask, start: Array) -> Problem:
    lows, highs, rows = np.split(members, [problem.n, 2 * problem.n])
    lower, upper = np.where(lows, problem.lower, -np.inf), np.where(highs, problem.upper, np.inf)
    return replace(auxiliary.with_rows(problem, rows), lower=lower, upper=upper, start=start)


def _by_linear_program(problem: Problem) -> tuple[Array, Array, Array] | None:
    """Minimise the sum of the misses. Returns the point, and the multipliers of the rows and the bounds."""
    from scipy import sparse
    from scipy.optimize import linprog

    x, n = problem.start, problem.n
    values, jacobian = problem.rows.values(x), dense(problem.rows.jacobian(x))
    if not finite(values):
        return None
    lengths = row_lengths(problem, x, values, jacobian)
    chosen, signs, limits = auxiliary.sides(problem, problem.linear)
    A = signs[:, None] * jacobian[chosen] * lengths
    norms = row_norms(A)
    box = np.column_stack(((problem.lower - x) / lengths, (problem.upper - x) / lengths))
    found = linprog(
        np.append(np.zeros(n), np.maximum(norms / norms.max(), 1e-4)),
        sparse.hstack([sparse.csr_array(A / norms[:, None]), -sparse.eye_array(len(A))]),
        signs * (limits - values[chosen]) / norms,
        bounds=np.vstack((box, np.tile([0.0, np.inf], (len(A), 1)))),
        options={"primal_feasibility_tolerance": 1e-10, "dual_feasibility_tolerance": 1e-10},  # the least allowed
    )
    if not found.success:
        return None
    prices = np.bincount(chosen, np.abs(found.ineqlin.marginals) > 1e-12, problem.rows.size)
    bounds = -(found.lower.marginals + found.upper.marginals)[:n]
    return np.clip(x + lengths * found.x[:n], problem.lower, problem.upper), prices, bounds * (np.abs(bounds) > 1e-12)


def _by_descent(problem: Problem, monitor: Monitor) -> tuple[Array, Array, Array] | None:
    """The same by FSQP, with a variable for each row's miss."""
    n, excess = problem.n, problem.excess(problem.rows.values(problem.start))
    elastic = np.argsort(-excess, kind="stable")[:_MOST_SLACKS]
    if not finite(excess):
        return None
    chosen, signs, limits = auxiliary.sides(problem, np.ones(len(excess), bool))
    under = auxiliary.Picked(problem.rows, chosen, signs, -signs * limits, -1.0 * (chosen[:, None] == elastic))
    total = auxiliary.Affine(np.append(np.zeros(n), np.ones(len(elastic)))[None])
    bare = auxiliary.with_rows(problem, np.zeros(len(excess), bool))
    relaxed = auxiliary.with_ceilings(bare, under, problem.linear[chosen], 1.01 * excess[elastic], total)
    relaxed.lower[n:] = 0.0
    outcome = fsqp(relaxed, Options(miter=200), monitor.quiet())
    if outcome.multipliers is None:
        return None
    prices, bounds = outcome.multipliers.rows, outcome.multipliers.bounds[:n]
    return outcome.x[:n], np.bincount(chosen, prices > 1e-7, len(excess)), bounds
