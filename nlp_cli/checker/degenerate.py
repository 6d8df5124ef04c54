"""Far enough out, rounding swallows everything, and a point that is no solution passes the backward-error test.

A strict minimum is safe from that, since its KKT matrix is shown to be regular. Any other point must pass these guards.
`inexact` marks the equations that pass only by their tolerance: components of the gradient, and then constraints.
Each guard returns the variables that it objects to, as a direction in which they are leaving, or None.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.checker.form import Enclosed
from nlp_cli.checker.point import NEGLIGIBLE, TOLERANCE, Point, widened
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.matrices.balls import Ball, joined
from nlp_cli.core.matrices.triplets import Triplets

SIGNIFICANT = 1e-4  # a quantity counts if its tolerance is below this share of it: it then has four digits
_FAR = 2.0**40  # a factor that takes any variable beyond the range in which its model was meant to act


def _influence(point: Point, conditions: Mask) -> Mask:
    """The free variables that these conditions may depend on."""
    gradient = point.enclosed.gradient(widened(conditions[point.form.n :] * 1.0), with_objective=False)
    return (conditions[: point.form.n] | ~gradient.is_zero) & ~point.active[: point.form.n]


def _tolerances(point: Point, inexact: Mask) -> Array:
    n = point.form.n
    return np.append(point.gradient_tolerance if inexact[:n].any() else np.zeros(n), point.values.rad[n:])


def underflow(point: Point, inexact: Mask) -> Array | None:
    """A gradient or a constraint that is 0 only because its terms have underflowed is no evidence."""
    vanished = inexact & (_tolerances(point, inexact) < NEGLIGIBLE)
    return _influence(point, vanished) * 1.0 if vanished.any() else None


def lost_constant(point: Point, inexact: Mask) -> Array | None:
    """An equation's constant term, its value at the origin, must be significant. Otherwise x - y >= 1 and x - y <= 0
    would both hold at x = y = 1e17, and any gradient could be hidden by multipliers that cancel."""
    form, n = point.form, point.form.n
    if not form.exact:
        return None
    origin = Enclosed(form, Ball.of(np.zeros(n)))
    gradient = origin.gradient(Ball.of(0 * point.y), with_objective=bool(inexact[:n].any()))
    transcendental = form.problem.structure.transcendental
    if inexact[:n].any() and transcendental is not None and transcendental.any():
        # For a variable inside exp or sin, the origin means nothing, and the objective's own gradient serves.
        own = np.flatnonzero(transcendental)
        gradient[own] = point.enclosed.gradient(Ball.of(0 * point.y))[own]
    constants = joined([gradient, origin.constraints - point.limits()[n:]])
    least, tolerances = SIGNIFICANT * np.abs(constants.mid), _tolerances(point, inexact)
    has_constant = (inexact | point.active & (np.arange(len(inexact)) >= n)) & (constants.rad < least)
    if not (lost := inexact & has_constant & (tolerances > least)).any():
        return None
    # A constant may be mere rounding, as sin(pi) is. So only those unknowns count whose size no other constant bears
    # out.
    jacobian = form.jacobian(point.z, point.active[n:])
    entries = [(jacobian.rows + n, jacobian.columns, jacobian.values)]
    if inexact[:n].any():
        entries += [(jacobian.columns, jacobian.rows + n, jacobian.values), form.hessian(point.z, point.y)[:3]]
    matrix = Triplets.joined(entries, (len(inexact),) * 2)
    matrix = matrix.absolute()
    unsupported = np.append(point.z, point.y) * ~(matrix.transposed_times((has_constant & ~lost) * 1.0) > 0)
    lost &= ~(TOLERANCE * matrix.times(np.abs(unsupported)) <= least)
    return unsupported[:n] * _influence(point, lost) if lost.any() else None


def inflated_tolerance(point: Point, undetermined: Array) -> bool:
    """(x - 1)*y == 1 holds to rounding at x = 1, y = 1e15. Variables that the KKT equations do not determine must not
    be what lets a constraint pass: with 0 in their place, it must still hold, or keep much of its tolerance."""
    there = Point(point.form, point.form.clipped(point.z - undetermined))
    return bool((there.violated & ~point.form.linear & (there.values.rad < SIGNIFICANT * point.values.rad)).any())


def unbounded_multipliers(point: Point, inexact: Mask) -> Array | None:
    """Where constraints are dependent or their gradients vanish, multipliers magnify rounding. It must stay small in
    the objective, which it changes by |y|'tolerance, and beside the terms g + J'y of each component of the gradient."""
    form, n = point.form, point.form.n
    worth = np.abs(point.y) * point.values.rad[n:] * (inexact & ~form.linear)[n:]
    if not worth.any():
        return None
    g, jacobian = point.enclosed.gradient(Ball.of(0 * point.y)), form.jacobian(point.z, point.y != 0)
    size = point.value.magnitude + np.nan_to_num(g.magnitude, posinf=0.0) @ np.abs(point.z)
    terms = g.magnitude + jacobian.absolute().transposed_times(np.abs(point.y))
    blurred = inexact[:n] & (g.rad < SIGNIFICANT**2 * np.abs(g.mid)) & (point.gradient.rad > SIGNIFICANT * terms)
    return np.zeros(n) if worth.sum() > SIGNIFICANT * size or blurred.any() else None


def asymptote(point: Point, inexact: Mask) -> Array | None:
    """s/(2 + s) >= 1 holds to rounding at s = 1e16. Such a constraint hardly depends on its variables any more, and
    stays at its limit however far out they go."""
    form, n, z = point.form, point.form.n, point.z
    suspects = inexact & ~form.linear
    if not (suspects.any() and form.exact):
        return None
    free = ~point.active[:n]
    sensitivity = form.jacobian(z, suspects[n:])
    reach = sensitivity.absolute().times(np.abs(z) * free)
    suspects[n:] &= ~(SIGNIFICANT**2 * reach > point.values.rad[n:])
    leaving = z * _influence(point, suspects)
    if not leaving.any():
        return None
    for further in (form.clipped(z + factor * leaving) for factor in (1, _FAR)):
        suspects &= Point(form, further).active
    leaving = (further - z) * _influence(point, suspects)
    return leaving if suspects.any() and leaving.any() else None


def open_valley(point: Point, way: Array) -> Array | None:
    """`way` is a part of z that the KKT equations do not determine. The Lagrangian must not be lower at z ± way.

    Nor may it be level on one side and higher on the other, as on the tail of exp(-x), unless the model is piecewise
    polynomial: a convex polynomial programme attains its infimum (Belousov and Klatte, 2002)."""
    form, n, transcendental = point.form, point.form.n, point.form.problem.structure.transcendental
    limits, y = np.where(point.y != 0, point.limits()[n:], 0.0), widened(point.y)

    def lagrangian(there: Point) -> Ball:
        if not form.may_evaluate(there.z):
            return Ball(np.nan, np.nan)
        return there.enclosed.objective + (y * (there.enclosed.constraints - limits).where(point.y != 0)).sum()

    moves = way, (SIGNIFICANT - 1) * way  # the second stops short of the origin, where a ratio would have no value
    ends = [Point(form, point.z + move) for move in moves]
    rises = [lagrangian(end) - lagrangian(point) for end in ends]
    levels_off = transcendental is None or (way[: len(transcendental)] * transcendental).any()
    for move, end, rise, opposite in zip(moves, ends, rises, rises[::-1], strict=True):
        if end.feasible and (
            rise.high < 0 or (levels_off and rise.low <= 0 and (opposite.low > 0 or opposite.mid == np.inf))
        ):
            return move
    return None
