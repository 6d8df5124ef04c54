"""The guide's search arc, x + t d + t^2 dtilde: Steps 1 ii to 2 of its Section 2."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.fsqp.trials import Found, Trials

ALPHA, BETA, NU = 1e-7, 0.8, 0.01  # the guide's parameters


def feasible_direction(trials: Trials, model: Subproblem, d0: Step, decrease: float) -> Array | None:
    """Step 1 ii: d1, which enters the feasible set. With no nonlinear inequality, d0 does so itself."""
    if not trials.any_kept:
        return d0.d
    return model.feasible_direction(d0, trials.kept, trials.merit.penalised, decrease + model.linear_change(d0.d))


def tilted(trials: Trials, model: Subproblem, d0: Array, d1: Array) -> Array:
    """Step 1 iii: d = (1 - rho) d0 + rho d1, with rho = |d0|^2.1/(|d0|^2.1 + max(0.5, |d1|^2.5))."""
    reach = float(np.linalg.norm(d0)) ** 2.1
    rho = reach / (reach + max(0.5, float(np.linalg.norm(d1)) ** 2.5)) if trials.any_kept else 0.0
    d = (1 - rho) * d0 + rho * d1
    trials.show_direction(model, d0, d1, rho, d)
    return d


def correction(trials: Trials, model: Subproblem, d: Array) -> Array:
    """Step 1 iv: dtilde, which aims min(nu |d|, |d|^2.5) inside the constraints as they are at x + d.

    It is 0 if its program has no solution, or if it is longer than d.
    """
    length, found = float(np.linalg.norm(d)), None
    if trials.nonlinear or len(model.G) > 1:
        ahead = trials.at(model, d)
        inside = trials.kept * min(NU * length, length**2.5) * model.constraint_scales
        margins = np.concatenate((np.zeros(model.n), inside / model.norms))
        offsets = model.offsets + model.G @ d
        if len(offsets) > 1 and trials.admits(ahead) and trials.evaluate(ahead):
            offsets = (ahead.pieces - model.point.value) / model.objective_scale
        if np.isfinite(ahead.constraints).all():
            found = model.correction(ahead, model.H, model.H @ d, offsets, model.lower + margins, model.upper - margins)
    dtilde = np.zeros(model.n) if found is None or np.linalg.norm(found) > length else found
    trials.show_correction(model, dtilde)
    return dtilde


def arc_search(
    trials: Trials, model: Subproblem, d: Array, dtilde: Array, decrease: float, beta: float = BETA
) -> Found | None:
    """Step 2: the first t of 1, beta, beta^2, ... that is feasible and lowers the merit by alpha t `decrease`."""
    reference, t = trials.merit.reference(), 1.0
    while t >= EPSILON:
        point = trials.at(model, t * d + t * t * dtilde)
        if np.array_equal(point.x, model.point.x):
            break
        # The guide stops at the first constraint that is violated, and counts accordingly.
        violated = np.flatnonzero(point.violations[trials.kept] != 0)
        seen = int(violated[0]) + 1 if len(violated) else trials.nonlinear
        trials.monitor.ncallc -= trials.nonlinear - seen
        trials.show(t, point, point.constraints[trials.kept][:seen])
        if trials.admits(point) and trials.evaluate(point) and trials.accepts(point, reference - ALPHA * t * decrease):
            return Found(point, t)
        trials.monitor.check_time()
        t *= beta
    return None
