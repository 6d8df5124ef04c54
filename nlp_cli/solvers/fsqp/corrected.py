"""The default's search for the next iterate: along d0, with each trial point corrected back to the rows."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, largest
from nlp_cli.solvers.fsqp.arc import feasible_direction
from nlp_cli.solvers.fsqp.subproblem import Step, Subproblem
from nlp_cli.solvers.fsqp.trials import Found, Trials
from nlp_cli.solvers.steps.point import Point

_SUFFICIENT = 1e-4  # the share of the predicted fall that a step must achieve
_TRIALS = 60
_SHARPEST, _MILDEST = 0.1, 0.5  # the limits of an interpolated cut in the step
_AFTER_A_MISS = 0.3  # the cut when the rows could not be restored
_SHORT_OF_A_BOUND = 0.9
_CORRECTIONS = 4  # of one trial point
_SPENT = 0.25  # the share of the predicted fall that the soft rows' curvature may cost before it is corrected
_MARGIN = 0.1  # how far inside a hard row a correction aims at most, as a share of the linearisation's error
_DUST = 1e-12  # a correction, in lengths, that is never too long
_STIFFENING = 1e-2  # of the slope, which keeps a correction from sliding along flat directions


def corrected_search(trials: Trials, model: Subproblem, step: Step, gain: float, noise: float) -> Found | None:
    """Search along d0 itself, bending each trial point back to the rows by repeated corrections.

    That costs evaluations of rows instead of iterations: a tilt gives up descent even when none is needed.
    """
    if trials.monitor.detailed:
        d1 = feasible_direction(trials, model, step, gain)
        trials.show_direction(model, step.d, step.d if d1 is None else d1, 0.0, step.d)
    reference, present, t = trials.merit.reference(), trials.merit(model.point), 1.0
    for _ in range(_TRIALS):
        point = _restored(trials, model, step, t, gain, trials.at(model, t * step.d), None)
        shrink = _AFTER_A_MISS
        if point is not None and not np.count_nonzero(point.x != model.point.x):
            break
        if point is not None and trials.evaluate(point):
            ceiling = reference - _SUFFICIENT * t * gain if gain > noise else reference
            ceiling += trials.noise * (gain <= noise) if trials.merit.is_plain else noise
            if trials.accepts(point, ceiling):
                return Found(point, t)
            rise = trials.merit(point) - present
            if len(model.G) > 1:  # the pieces curve apart, as rows do
                point = _restored(trials, model, step, t, gain, point, (point.pieces - model.point.value) / model.unit)
                if point is not None and trials.evaluate(point) and trials.accepts(point, ceiling):
                    return Found(point, t)
            if rise + t * gain > 0 and trials.undefined is not (point and point.x):
                shrink = min(max(0.5 * t * gain / (rise + t * gain), _SHARPEST), _MILDEST)
            else:
                shrink = _SHORT_OF_A_BOUND if t == 1 else _MILDEST  # only a derivative is undefined, as on a bound
        if t * gain <= noise or t * largest(step.d) < EPSILON:
            break
        trials.monitor.check_time()
        t *= shrink
    return None


def _restored(
    trials: Trials, model: Subproblem, step: Step, t: float, gain: float, point: Point, offsets: Array | None
) -> Point | None:
    """The trial point, moved until the hard rows hold and the soft ones do about as well as predicted."""
    merit, n = trials.merit, model.n
    aim = t * step.values
    allowed = merit.predicted_miss(model, aim) + _SPENT * t * gain / (merit.penalty or 1.0)
    best = None
    margins = np.zeros(len(aim))
    for attempt in range(_CORRECTIONS + 1):
        moved = (point.x - model.point.x) / model.lengths
        if trials.admits(point) and offsets is None:
            if best is not None and merit.miss(point.excess) > 0.5 * merit.miss(best.excess):
                best = min(best, point, key=lambda p: merit.miss(p.excess))
                break
            best = point
            if merit.miss(point.excess) <= allowed:
                break
        if attempt == _CORRECTIONS or trials.undefined is point.x:
            break
        if not attempt:
            H, g, lower, upper = _correction_program(model, step, t)
            error = np.abs((point.rows - model.point.rows) / model.norms - aim[n:])
            rounding = 4 * EPSILON * (np.abs(model.A) @ np.abs(point.x / model.lengths))
            rounding += trials.row_noise / (4 * model.norms)  # a second correction then aims inside by all of it
            margins[n:] = trials.hard * (min(_MARGIN, largest(moved)) * error + rounding)
        else:
            margins[n:] += trials.hard * (0.5 * point.excess / model.norms + rounding * 4**attempt)
        limits, longest = (
            (lower + margins, upper - margins),
            t * largest(step.d) + _DUST + 4 * rounding.max(initial=0.0),
        )
        bend = None
        if not attempt or offsets is not None:
            levels = t * model.offsets + model.G @ moved if offsets is None else offsets - (1 - t) * model.offsets
            bend = model.correction(point, H, g, levels, *limits)
        if offsets is None and (bend is None or largest(bend) > longest):  # then the shortest way back will do
            bend = model.correction(point, np.eye(n), np.zeros(n), None, *limits)
        if bend is None or largest(bend) > longest:
            break
        point, offsets = trials.at(model, moved + bend), None
    if trials.monitor.detailed:
        shown = best or point
        if t == 1:
            trials.show_correction(model, (shown.x - model.point.x) / model.lengths - step.d)
        trials.show(t, shown, shown.rows[trials.hard | merit.soft])
    return best


def _correction_program(model: Subproblem, step: Step, t: float) -> tuple[Array, Array, Array, Array]:
    """H, g and limits of a program whose solution would be no move at all, if the rows were linear.

    Active constraints aim at the values predicted for t d0, and their multipliers press the point against them.
    """
    aim, pull = t * step.values, step.multipliers
    lower = np.where((pull < 0) | model.equal, aim, np.minimum(model.lower, aim))
    upper = np.where((pull > 0) | model.equal, aim, np.maximum(model.upper, aim))
    force = pull[: model.n] + pull[model.n :] @ model.A
    H = model.H.copy()
    H.flat[:: model.n + 1] += (
        step.pressure + _STIFFENING * abs(step.weights @ model.G @ step.d) / (largest(step.d) or 1.0)
    ) / (t * largest(step.d) or 1.0)
    return H, -force - step.weights @ model.G, lower, upper
