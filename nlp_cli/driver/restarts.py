"""The search for a lower point beside one that meets only the necessary conditions, or that is a saddle.

Every variable is perturbed at random, at a few radii, and the problem is solved again. It can refute a point, and never
excuses one. A large problem is solved again only if a cheaper probe of its flat directions shows a fall.
"""

from __future__ import annotations

from collections.abc import Iterator
from dataclasses import replace

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import Rejection, is_feasible
from nlp_cli.checker.point import Point
from nlp_cli.core.matrices.arrays import Array, finite, largest, scattered
from nlp_cli.core.matrices.balls import TINY
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver import choice
from nlp_cli.proposer.projection import projected
from nlp_cli.proposer.verdict import Verdict, standing, verify
from nlp_cli.solvers.linalg.kkt import KKT
from nlp_cli.solvers.reformulations import auxiliary

BEATEN = "it is stationary, but there are better points beside it"
_RADII = (0.1, 0.01, 0.5)  # in the variables' scales; each perturbation is also tried reversed
_ITERATIONS = 60  # for a solve on the side
_RESTART_ITERATIONS = 20  # at a quartic minimum, these undo all but 1/3000 of a perturbation
_FEW = 20  # variables; with more, the active set alone may take that long to settle
_SMALL, _SPARSE = 120, 5_000  # variables, or else entries of the KKT matrix, up to which it is solved again every time
_SAME = 0.01  # of the least radius: a lower point so near is the same minimum, found more accurately
_STRETCH, _SHRINKS = 10.0, 30
_CORRECTIONS, _POWER_STEPS = 2, 50
_VISIBLE = 1e-9  # of the objective: a fall that an uncorrected probe cannot owe to its own error


def verified(problem: Problem, outcome: Outcome, monitor: Monitor) -> Verdict:
    """The checker's verdict, which for a weak optimum stands only if no lower point is found."""
    verdict = verify(problem, outcome, refine=True)
    return after_restarts(problem, verdict, monitor) if verdict.is_stationary_only or verdict.unconfirmed else verdict


def after_restarts(problem: Problem, verdict: Verdict, monitor: Monitor) -> Verdict:
    """The same verdict, or one with a `better` point, or that of a strict minimum just beside the point."""
    point = verdict.point
    assert point
    x, here = point.z[: problem.n], standing(point)
    here.value = min(here.value, verdict.value)  # across a kink, Newton's method may have led uphill
    span = problem.objective.value_range(problem.lower, problem.upper) if verdict.optimal else None
    if span and span[0].max() >= here.value - 2 * here.value_resolution and not problem.vector:
        return verdict  # by interval arithmetic, no point is lower
    travel = x - problem.start
    scales = _scales(point, travel)
    for start in _starts(problem, point, scales, verdict.optimal):
        outcome = solved_aside(problem, start, monitor, _RESTART_ITERATIONS if problem.n <= _FEW else _ITERATIONS)
        ends = [outcome, Outcome(start)] if not problem.violation(start) else [outcome]  # an interior method may climb
        outcome = min(ends, key=lambda end: _height(point.form, end.x))
        if not _height(point.form, outcome.x) < here.value:
            continue
        found = projected(point.form, z := point.form.variables(outcome.x), np.abs(z))
        if not found or not is_feasible(found) or not point.form.may_evaluate(found.z):
            continue
        lower = standing(found)
        if not lower.value + lower.value_resolution < here.value - 2 * here.value_resolution:
            continue
        if verdict.optimal and largest((lower.x - x) / scales) < _SAME * min(_RADII):
            if (other := verify(problem, outcome, refine=True)).optimal and not other.unconfirmed:
                return other
            continue
        # A fall that is next to nothing, and leads further out, is that of a valley with no end.
        move, slight = lower.x - x, here.value - lower.value < _VISIBLE * abs(problem.value(start) - here.value)
        ray = move * (move * travel > _SAME * travel**2) * np.isinf(np.where(move > 0, problem.upper, problem.lower))
        beaten = replace(verdict, reason=BEATEN, second_order="fails", better=lower.x, resolution=None, flat=None)
        return (
            replace(beaten, reason=Rejection.OPEN_VALLEY, second_order=None, ray=ray)
            if slight and ray.any()
            else beaten
        )
    return verdict


def _height(form: Form, x: Array) -> float:
    """The objective, or infinity where it is unknown."""
    return float(np.fmin(form.problem.value(x), np.inf)) if finite(x) and form.may_evaluate(x) else np.inf


def _scales(point: Point, travel: Array) -> Array:
    """For each variable, the way that it has come; or, if more, the move that matters as much by the KKT matrix; or
    else its range or size. The guesses shrink together until they change the Lagrangian by little more than the way
    did."""
    form, problem, n = point.form, point.form.problem, len(travel)
    kkt, way, x = point.kkt(point.strongly_active()), np.abs(travel), point.z[:n]
    whole = np.append(way, np.zeros(form.n - n))
    change = np.nansum(np.abs(point.multipliers[:n]) * way) + whole @ kkt.hessian.absolute().times(whole)
    change += np.abs(point.y) @ kkt.jacobian.absolute().times(whole)
    change = change if np.isfinite(change) and change > point.value.rad / _VISIBLE else abs(point.value.mid)
    widths, guesses = problem.upper - problem.lower, np.zeros(len(kkt.active))
    guesses[kkt.unknowns[kkt.matrix.rows]] = kkt.scale[kkt.matrix.rows] * np.sqrt(change)
    usual = np.where(way > 0, way, np.where(widths < np.inf, widths, np.abs(x) + (x == 0)))
    guesses = np.where(guesses[:n] > 0, np.minimum(guesses[:n], widths), usual) * ~kkt.active[:n]
    for _ in range(_SHRINKS if change else 0):
        z = form.clipped(form.variables(problem.starting_at(x + guesses * (guesses > way) * scattered(n)).start))
        if not form.may_evaluate(z):
            break
        moved = np.abs(point.y) @ np.abs(np.where(point.y != 0, (form.values(z) - point.values.mid)[form.n :], 0.0))
        if abs(form.objective.values(z[:n]).max() - form.objective.values(x).max()) + moved <= _STRETCH * n * change:
            break
        guesses /= _STRETCH
    return np.maximum(np.maximum(way, guesses), TINY)


def _starts(problem: Problem, point: Point, scales: Array, may_probe: bool) -> Iterator[Array]:
    x, random = point.z[: problem.n], np.random.default_rng(0)
    kkt = point.kkt(point.strongly_active())
    is_small = problem.n <= _SMALL or len(kkt.matrix.values) <= _SPARSE
    if not is_small and may_probe and not kkt.indefinite:
        yield from _probes(point, scales)
        return
    if kkt.indefinite:
        yield problem.starting_at(x + _RADII[0] * scales * _least_curved(point, kkt, scales)).start
    reaches = [radius * scales for radius in _RADII]
    reaches.append(_RADII[-1] * np.minimum(_scales(point, 0 * x), scales))  # far along a valley, these are much shorter
    # Each variable has a pattern of signs of its own, so that any two of the first eight meet with both products.
    patterns, first = 2 * random.permutation(problem.n), random.choice([-1, 1], problem.n)
    for k, scale in enumerate(reaches if is_small else reaches[:1]):
        step = scale * random.uniform(_SAME, 1, problem.n) * first * (1 - 2 * (patterns >> k & 1))
        for sign in (1, -1):
            outside = (x + sign * step < problem.lower) | (x + sign * step > problem.upper)
            yield problem.starting_at(x + np.where(outside, -sign, sign) * step).start
            step = step * np.where(outside, random.random(problem.n), 1.0)  # or a reflection would repeat itself


def _least_curved(point: Point, kkt: KKT, scales: Array) -> Array:
    """A direction d within the bounds, in units of `scales`, with a low d'Hd/d'd: the power method, with projections.

    Copositivity is hard in general. But a variable on a bound is of no use unless its row of H has a negative entry."""
    n, hessian = len(scales), kkt.hessian
    inward = (point.least_multiplier[:n] < 0) * 1.0 - (point.most_multiplier[:n] > 0)
    hessian = hessian.where((hessian.rows < n) & (hessian.columns < n) & np.isfinite(hessian.values))._replace(
        shape=(n, n)
    )
    scale = scales * ~kkt.active[:n]
    hessian = hessian.holding(hessian.values * scale[hessian.rows] * scale[hessian.columns])
    useful = hessian.values * inward[hessian.rows] * inward[hessian.columns] <= 0
    d = hessian.holding(np.abs(hessian.values) * useful).times(np.ones(n)) * np.where(inward, inward, scattered(n))
    shift = largest(hessian.absolute().times(np.ones(n)))
    for _ in range(_POWER_STEPS):
        d = shift * d - hessian.times(d)
        d = d * (d * inward >= 0) / (largest(d) or 1.0)
    return d


def _probes(point: Point, scales: Array) -> Iterator[Array]:
    """The first perturbation along the flat directions at which the Lagrangian is lower, after chord steps across
    them."""
    form, n, y = point.form, point.form.n, point.y
    kkt, limits = point.kkt(point.strongly_active()), point.limits()
    flat = kkt.flat_part()
    if not flat.any():
        return
    flat /= largest(flat[: len(scales)] / scales)
    floor = point.value.low - _VISIBLE * abs(point.value.mid) - np.abs(y) @ point.values.rad[n:]
    for radius in np.outer(_RADII[:2], (1, -1)).ravel():
        z = form.clipped(point.z + radius * flat)
        for _ in range(_CORRECTIONS):
            z = form.clipped(
                z + kkt.step(np.append(np.zeros(n), np.where(kkt.active, form.values(z) - limits, 0)[n:]))[:n]
            )
        values = form.values(z)
        beyond = np.abs(values - np.clip(values, form.lower, form.upper))[n:]
        if (
            form.problem.value(z[: len(scales)]) + np.abs(y) @ beyond < floor
            and not beyond[~kkt.active[n:] & (y == 0)].any()
        ):
            yield z[: len(scales)]
            return


def solved_aside(problem: Problem, start: Array, monitor: Monitor, iterations: int = _ITERATIONS) -> Outcome:
    """By a general method, and with no search for other starts."""
    posed = replace(auxiliary.scalarised(problem), start=start).knowing(formula=None)
    options = Options(miter=iterations)
    try:
        return choice.solver(choice.local_method(posed))(posed, options, monitor.quiet())
    except np.linalg.LinAlgError:
        return Outcome(start)
