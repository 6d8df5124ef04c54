"""The default line search: along d0, with second-order corrections that make each trial point feasible."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, largest
from nlp_cli.solvers.fsqp.arc import feasible_direction
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.fsqp.trials import Found, Trials
from nlp_cli.solvers.steps.point import Point

_SUFFICIENT = 1e-4  # Armijo's constant
_TRIALS = 60
_SHARPEST, _MILDEST = 0.1, 0.5  # the limits of an interpolated cut in the step
_AFTER_VIOLATION = 0.3  # the cut when the corrections did not restore feasibility
_SHORT_OF_A_BOUND = 0.9  # the cut of a full step at whose end only a derivative is undefined
_CORRECTIONS = 4  # of one trial point
_SPENT = 0.25  # of the predicted decrease: what the penalised constraints' curvature may cost without a correction
_MARGIN = 0.1  # of the linearisation's error: how far inside a constraint a correction aims at most
_ROUNDING = 1e-12  # a scaled correction that is never too long
_STIFFENING = 1e-2  # of the directional derivative: curvature that keeps a correction off flat directions


def corrected_search(trials: Trials, model: Subproblem, step: Step, decrease: float, noise: float) -> Found | None:
    """Backtrack from t = 1 until merit(x + t d0 + corrections) <= reference - 1e-4 t decrease.

    A rejected t is cut by quadratic interpolation. Corrections cost evaluations of the constraints, whereas the
    guide's tilt costs iterations: it gives up descent even where d0 is feasible.
    """
    if trials.monitor.detailed:
        d1 = feasible_direction(trials, model, step, decrease)
        trials.show_direction(model, step.d, step.d if d1 is None else d1, 0.0, step.d)
    reference, present, t = trials.merit.reference(), trials.merit(model.point), 1.0
    for _ in range(_TRIALS):
        point = _restored(trials, model, step, t, decrease, trials.at(model, t * step.d), None)
        shrink = _AFTER_VIOLATION
        if point is not None and not np.count_nonzero(point.x != model.point.x):
            break
        if point is not None and trials.evaluate(point):
            # `noise` is all the error in the merit, and `trials.noise` the part that was measured in a black box.
            threshold = reference - _SUFFICIENT * t * decrease if decrease > noise else reference
            threshold += trials.noise * (decrease <= noise) if trials.merit.is_plain else noise
            if trials.accepts(point, threshold):
                return Found(point, t)
            rise = trials.merit(point) - present
            if len(model.G) > 1:  # a maximum of pieces has a Maratos effect of its own
                point = _restored(
                    trials, model, step, t, decrease, point, (point.pieces - model.point.value) / model.objective_scale
                )
                if point is not None and trials.evaluate(point) and trials.accepts(point, threshold):
                    return Found(point, t)
            was_undefined = trials.undefined is (point and point.x)  # then `rise` says nothing of the curvature
            if rise + t * decrease > 0 and not was_undefined:
                shrink = min(max(0.5 * t * decrease / (rise + t * decrease), _SHARPEST), _MILDEST)
            else:
                shrink = _SHORT_OF_A_BOUND if t == 1 else _MILDEST
        if t * decrease <= noise or t * largest(step.d) < EPSILON:
            break
        trials.monitor.check_time()
        t *= shrink
    return None


def _restored(
    trials: Trials, model: Subproblem, step: Step, t: float, decrease: float, point: Point, offsets: Array | None
) -> Point | None:
    """The trial point, corrected until the constraints that are kept feasible hold, and the penalised ones are about
    as near as predicted. None if that fails.

    Each correction e solves a QP in lower + margin <= c(trial) + J(x) e <= upper - margin, and the margins grow from
    one to the next. `offsets`, the objective's pieces at the trial point, ask for a correction of those too.
    """
    merit, n = trials.merit, model.n
    aim = t * step.values
    allowed = merit.predicted_violation(model, aim) + _SPENT * t * decrease / (merit.penalty or 1.0)
    best = None
    margins = np.zeros(len(aim))
    for attempt in range(_CORRECTIONS + 1):
        if trials.admits(point) and offsets is None:
            if best is not None and merit.violation_at(point) > 0.5 * merit.violation_at(best):
                best = min(best, point, key=merit.violation_at)
                break
            best = point
            if merit.violation_at(point) <= allowed:
                break
        if attempt == _CORRECTIONS or trials.undefined is point.x:
            break
        moved = (point.x - model.point.x) / model.scales
        if not attempt:
            H, g, lower, upper = _correction_program(model, step, t)
            error = np.abs((point.constraints - model.point.constraints) / model.norms - aim[n:])
            rounding = 4 * EPSILON * (np.abs(model.A) @ np.abs(point.x / model.scales))
            rounding += trials.constraint_noise / (4 * model.norms)  # a second correction then aims inside by all of it
            margins[n:] = trials.kept * (min(_MARGIN, largest(moved)) * error + rounding)
        else:
            margins[n:] += trials.kept * (0.5 * point.violations / model.norms + rounding * 4**attempt)
        limits, longest = (
            (lower + margins, upper - margins),
            t * largest(step.d) + _ROUNDING + 4 * rounding.max(initial=0.0),
        )
        correction = None
        if not attempt or offsets is not None:
            levels = t * model.offsets + model.G @ moved if offsets is None else offsets - (1 - t) * model.offsets
            correction = model.correction(point, H, g, levels, *limits)
        if offsets is None and (correction is None or largest(correction) > longest):  # then the least-norm correction
            correction = model.correction(point, np.eye(n), np.zeros(n), None, *limits)
        if correction is None or largest(correction) > longest:
            break
        point, offsets = trials.at(model, moved + correction), None
    if trials.monitor.detailed:
        shown = best or point
        if t == 1:
            trials.show_correction(model, (shown.x - model.point.x) / model.scales - step.d)
        trials.show(t, shown, shown.constraints[trials.kept | merit.penalised])
    return best


def _correction_program(model: Subproblem, step: Step, t: float) -> tuple[Array, Array, Array, Array]:
    """H, g and the limits of a QP whose solution would be 0 if the constraints were linear.

    Active constraints aim at the values predicted for t d0, and g = -(grad f + J'y + z) keeps their multipliers.
    """
    aim, y = t * step.values, step.multipliers
    lower = np.where((y < 0) | model.equal, aim, np.minimum(model.lower, aim))
    upper = np.where((y > 0) | model.equal, aim, np.maximum(model.upper, aim))
    normal_term = y[: model.n] + y[model.n :] @ model.A
    H = model.H.copy()
    H.flat[:: model.n + 1] += (
        step.box_multiplier + _STIFFENING * abs(step.weights @ model.G @ step.d) / (largest(step.d) or 1.0)
    ) / (t * largest(step.d) or 1.0)
    return H, -normal_term - step.weights @ model.G, lower, upper
