"""The active set and multipliers near a degenerate point, by linear programmes (Oberlin and Wright, 2006).

    minimise g'd  subject to  lower <= c + J d <= upper,  the bounds,  and |d| <= radius * scale

There may be far more active constraints than variables, with dependent gradients, as when binary variables have been
fixed. Newton-like methods stumble on that. The simplex method does not, and its multipliers rest on independent
gradients.
"""

from __future__ import annotations

import time

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.linalg import lp

_RADII = (1e-3, 1e-5, 1e-7, 1e-9)  # each exceeds the violation that the step before leaves, which is its square
_LEAST_SECONDS = 2.0  # the simplex method is quick near a vertex, and very slow along a chain of equations
_ZERO = 1e-11  # of its scale: a variable that ends so near 0 is 0, since the checker's tolerances are relative
_PENALTY = 1e6  # on a violation, where every gradient has been scaled to 1; the constraints are elastic


def by_linear_steps(problem: Problem, x: Array, scales: Array, monitor: Monitor) -> Outcome | None:
    """None if no step could be taken, or unless there are constraints and one smooth objective."""
    if problem.objective.size > 1 or problem.residuals or not problem.constraints.size:
        return None
    outcome, now = None, time.monotonic()
    deadline = min(monitor.deadline, now + max(now - monitor.clock.began, _LEAST_SECONDS))  # as long again as the run
    for radius in _RADII:
        monitor.check_time()
        x = outcome.x if outcome else x
        outcome = (
            _step(problem, x, radius * np.maximum(np.abs(x), scales), max(deadline - time.monotonic(), 0.0)) or outcome
        )
        if outcome:
            outcome.x = np.clip(outcome.x * (np.abs(outcome.x) > _ZERO * scales), problem.lower, problem.upper)
    return outcome


def _step(problem: Problem, x: Array, radii: Array, seconds: float) -> Outcome | None:
    values, entries = problem.constraints.values(x), problem.constraints.jacobian_triplets(x)
    gradient = problem.objective.gradient(x, np.ones(1))
    free = (problem.lower < problem.upper) & np.isfinite(gradient)
    free[entries.columns[~np.isfinite(entries.values)]] = False
    entries = entries.where(free[entries.columns] & (entries.values != 0))
    entries, cost = entries.holding(entries.values * radii[entries.columns]), np.where(free, gradient * radii, 0.0)
    if not finite(values):
        return None
    norms, size = entries.row_maxima(), np.abs(cost).max() or 1.0
    reach = entries.absolute().times(np.ones(problem.n))
    low, high = ((end - x) / radii for end in (problem.lower, problem.upper))
    room = np.array([problem.constraint_lower - values, problem.constraint_upper - values])
    near = np.flatnonzero(((room[0] >= -reach) | (room[1] <= reach)) & (norms > 0))
    entries, n, count = entries.where(np.isin(entries.rows, near)), problem.n, len(near)
    rows, scaled, each = np.searchsorted(near, entries.rows), entries.values / norms[entries.rows], np.arange(count)
    # In the rise and the fall of each variable, so that one with no reason to move stays; and of each constraint.
    parts = [(rows, entries.columns, scaled), (rows, n + entries.columns, -scaled)]
    parts += [(each, 2 * n + k * count + each, np.full(count, sign)) for k, sign in enumerate((1.0, -1.0))]
    most = np.append(np.minimum([high, -low], 1) * free, np.full(2 * count, np.inf))
    found = lp.solve(
        np.concatenate((cost / size, -cost / size, np.full(2 * count, _PENALTY))),
        Triplets.joined(parts, (count, len(most))),
        np.append(np.zeros(len(most)), (room[0] / norms)[near]),
        np.append(most, (room[1] / norms)[near]),
        seconds,
        scaled=True,
    )
    if isinstance(found, str):
        return None
    d, multipliers = found.x[:n] - found.x[n : 2 * n], np.zeros(len(values))
    multipliers[near] = size * found.multipliers[len(most) :] / norms[near]
    reduced = (cost + entries.transposed_times(multipliers)) / radii
    reduced *= ((d <= low) & (reduced > 0)) | ((d >= high) & (reduced < 0))
    x = np.where(d <= low, problem.lower, np.where(d >= high, problem.upper, x + radii * d))
    return Outcome(x, multipliers=Multipliers(np.ones(1), multipliers, -reduced))
