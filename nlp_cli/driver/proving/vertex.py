"""The active set and multipliers near one of SCIP's points, by linear programmes (Oberlin and Wright, 2006).

    minimise g'd  subject to  lower <= c + J d <= upper,  the bounds,  and |d| <= radius * scale

Fixing binary variables leaves far more active constraints than variables, with dependent gradients. Newton-like methods
stumble on that. The simplex method does not, and its multipliers rest on independent gradients.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome
from nlp_cli.core.running.events import Monitor

_RADII = (
    1e-3,
    1e-5,
    1e-7,
    1e-9,
)  # each exceeds the violation that a step of the one before leaves, which is its square
_ZERO = 1e-11  # of its scale: a variable that ends so near 0 is 0, since the checker's tolerances are relative
_PENALTY = 1e6  # on a violation, where every gradient has been scaled to 1; the constraints are elastic


def by_linear_steps(problem: Problem, x: Array, scales: Array, monitor: Monitor) -> Outcome | None:
    """None if no step could be taken. The objective must be one smooth function."""
    outcome = None
    for radius in _RADII:
        monitor.check_time()
        x = outcome.x if outcome else x
        outcome = _step(problem, x, radius * np.maximum(np.abs(x), scales), monitor.remaining()) or outcome
        if outcome:
            outcome.x = np.clip(outcome.x * (np.abs(outcome.x) > _ZERO * scales), problem.lower, problem.upper)
    return outcome


def _step(problem: Problem, x: Array, radii: Array, seconds: float) -> Outcome | None:
    from scipy.optimize import linprog
    from scipy.sparse import csr_array, eye_array, hstack, vstack

    values, entries = problem.constraints.values(x), problem.constraints.jacobian_triplets(x)
    gradient = problem.objective.gradient(x, np.ones(1))
    free = (problem.lower < problem.upper) & np.isfinite(gradient)
    free[entries.columns[~np.isfinite(entries.values)]] = False
    entries = entries.where(free[entries.columns] & (entries.values != 0))
    entries, cost = entries.holding(entries.values * radii[entries.columns]), np.where(free, gradient * radii, 0.0)
    if not finite(values):
        return None
    norms, size = entries.row_maxima(), np.abs(cost).max() or 1.0
    reach = entries.holding(np.abs(entries.values)).times(np.ones(problem.n))
    matrix = csr_array((entries.values / norms[entries.rows], (entries.rows, entries.columns)), entries.shape)
    room = problem.constraint_upper - values, values - problem.constraint_lower
    above, below = (np.flatnonzero((side <= reach) & (norms > 0)) for side in room)
    count, (low, high) = len(above) + len(below), ((end - x) / radii for end in (problem.lower, problem.upper))
    sides, reaches = vstack([matrix[above], -matrix[below]]), np.minimum([high, -low], 1) * free
    found = linprog(  # in the rise and the fall of each variable, so that one with no reason to move stays
        np.concatenate((cost / size, -cost / size, np.full(count, _PENALTY))),
        hstack([sides, -sides, -eye_array(count)]) if count else None,
        np.append((room[0] / norms)[above], (room[1] / norms)[below]) if count else None,
        bounds=[(0, most) for most in np.append(reaches, np.full(count, np.inf)).tolist()],
        method="highs-ds",
        options={"time_limit": seconds},
    )
    if not found.success:
        return None
    d = found.x[: problem.n] - found.x[problem.n : 2 * problem.n]
    multipliers, duals = np.zeros(len(values)), -size * found.ineqlin.marginals
    multipliers[above] += duals[: len(above)] / norms[above]
    multipliers[below] -= duals[len(above) :] / norms[below]
    reduced = (cost + entries.transposed_times(multipliers)) / radii
    reduced *= ((d <= low) & (reduced > 0)) | ((d >= high) & (reduced < 0))
    x = np.where(d <= low, problem.lower, np.where(d >= high, problem.upper, x + radii * d))
    return Outcome(x, multipliers=Multipliers(np.ones(1), multipliers, -reduced))
