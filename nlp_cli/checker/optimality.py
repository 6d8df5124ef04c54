"""Whether a point with its multipliers is a minimum, and on what ground."""

from __future__ import annotations

from enum import StrEnum
from typing import NamedTuple

import numpy as np

from nlp_cli.checker import degenerate
from nlp_cli.checker.krawczyk import proved_radius
from nlp_cli.checker.point import NEGLIGIBLE, Point
from nlp_cli.core.matrices.arrays import Array, Mask, scattered
from nlp_cli.solvers.linalg.kkt import KKT

_MARGIN = 4  # tolerances, over which the KKT matrix and the signs must hold, since the direction is only sampled
_CONTRACTION = 0.25  # Kantorovich's theorem asks for 1/2


class Rejection(StrEnum):
    UNDEFINED = "a function or a derivative is undefined there"
    INFEASIBLE = "it is not feasible"
    NOT_STATIONARY = "the KKT conditions do not hold there"
    SWITCH = "it lies at a kink or a jump, where derivatives prove nothing"
    NOT_ATTAINED = "its value is approached at a jump, and is not taken there"
    NEGATIVE_CURVATURE = "it is stationary, but the objective curves downward there"
    UNDERFLOW = "it lies on a plateau, where terms have underflowed"
    LOST_CONSTANT = "the variables or the multipliers are so large that a constant is lost in their rounding"
    UNBOUNDED_MULTIPLIERS = (
        "it is held only by huge multipliers, on constraints whose gradients are dependent or vanish"
    )
    ASYMPTOTE = "a constraint is met only in the limit"
    OPEN_VALLEY = "the objective has only levelled off"


class Certificate(NamedTuple):
    """Without a `rejection`, the point is a minimum. One that is not `strict` and has no `proof` meets only the
    necessary conditions, so the caller must look for lower points before it says `optimal`."""

    rejection: Rejection | None = None
    strict: bool = False
    proof: str | None = None  # "interval", "convexity" or "f-lipschitz"
    radius: Array | None = None  # each variable's distance from the exact minimum: a bound if proved by intervals
    direction: Array | None = None  # of the variables that a rejection speaks of, or along which the objective is flat
    sides: Array | None = None  # of the piece that failed, at a switch


_GUARDS = (
    (Rejection.UNDERFLOW, degenerate.underflow),
    (Rejection.ASYMPTOTE, degenerate.asymptote),
    (Rejection.LOST_CONSTANT, degenerate.lost_constant),
    (Rejection.UNBOUNDED_MULTIPLIERS, degenerate.unbounded_multipliers),
)


def check(point: Point, unique: bool = False) -> Certificate:
    """`unique` says that the F-Lipschitz conditions have been proved, so that the problem has only one KKT point."""
    problem, n = point.form.problem, point.form.n
    if not point.feasible:
        return Certificate(Rejection.INFEASIBLE if point.values.bounded.all() else Rejection.UNDEFINED)
    # Without an objective, kinks do no harm. Nor do jumps, if the point was judged in its own piece.
    if not (problem.without_objective and problem.structure.switches) and point.at_switch():
        return Certificate(Rejection.SWITCH)
    if not point.defined:
        return Certificate(Rejection.UNDEFINED)
    if point.failed.any() or not fit_has_converged(point):
        return Certificate(Rejection.NOT_STATIONARY)
    active = point.strongly_active()
    if (radius := proved_radius(point, active)) is not None:
        return Certificate(None, True, "interval", radius)
    proof = "convexity" if problem.is_convex else "f-lipschitz" if unique else None
    if unique:
        return Certificate(None, True, proof, point.enclosed.box.rad)
    if problem.without_objective:
        return guard_objection(point) or Certificate(None, False, proof, point.enclosed.box.rad)

    # A multiplier within its own uncertainty of 0 does not hold its constraint.
    tentative = point.kkt(active)
    step = uncertainty(point, tentative)
    kkt = point.kkt(point.strongly_active(_MARGIN * np.abs(tentative.multiplier_change(step))))
    step = step if kkt is tentative else uncertainty(point, kkt)
    radius = np.abs(step[:n]) + point.enclosed.box.rad
    unsteady = _unsteady(point, kkt, step) if kkt.definite else None
    if kkt.definite and unsteady is None:
        dropped = ~kkt.active & (np.arange(len(active)) >= n)  # of which a regular matrix says nothing
        return guard_objection(point, dropped) or Certificate(None, True, proof, radius)

    if objection := guard_objection(point):
        return objection
    if proof is None and kkt.indefinite and point.kkt(point.active).indefinite:
        return Certificate(Rejection.NEGATIVE_CURVATURE)
    undetermined = point.z * (radius > degenerate.SIGNIFICANT * np.abs(point.z))
    if undetermined.any() and point.form.exact and degenerate.inflated_tolerance(point, undetermined):
        return Certificate(Rejection.LOST_CONSTANT, direction=undetermined)
    for way in (kkt.flat_part(point.z) if unsteady is None else kkt.projected(point.z, unsteady), undetermined):
        if way.any() and (leaving := degenerate.open_valley(point, way)) is not None:
            return Certificate(Rejection.OPEN_VALLEY, direction=leaving)
    return Certificate(None, False, proof, radius, None if kkt.definite else kkt.flat_part())


def guard_objection(point: Point, among: Mask | None = None) -> Certificate | None:
    """The first guard against degenerate points that objects, if any does. They look at the equations that pass only by
    their tolerance, which are components of the gradient and constraints; or only at some constraints."""
    form, n, values = point.form, point.form.n, point.values
    inexact = (form.weights == np.inf) & ((values.low < form.lower) | (values.high > form.upper))
    if among is None:
        inexact[:n] = (point.multipliers[:n] == 0) & (point.gradient.rad > 0)
    else:
        inexact &= among
    for rejection, guard in _GUARDS if inexact.any() else ():
        if (direction := guard(point, inexact)) is not None:
            return Certificate(rejection, direction=direction)
    return None


def is_feasible(point: Point) -> bool:
    """To rounding, and not merely because that has grown large."""
    return point.feasible and not guard_objection(point, np.arange(len(point.violated)) >= point.form.n)


def fit_has_converged(point: Point) -> bool:
    """The gradient J'r of an ill-conditioned fit is within rounding of 0 long before the minimum. So the decrease that
    Newton's step predicts, found from a QR factor of J, must be within rounding too."""
    if not point.form.fit or (active := point.strongly_active())[point.form.n :].any():
        return True
    gradient = point.gradient.where(~active[: point.form.n]).mid
    step = point.kkt(active).step(np.append(gradient, 0 * point.y))
    return bool(abs(gradient @ step[: point.form.n]) <= point.value.rad)


def uncertainty(point: Point, kkt: KKT, sign: float = 1.0) -> Array:
    """The change in (z, y) when each equation is moved by its tolerance: an inequality inward, the others at random."""
    form, n, signs = point.form, point.form.n, sign * scattered(len(kkt.active))
    inward = np.where(form.lower == form.upper, signs, np.where(point.most_multiplier > 0, 1.0, -1.0))
    return kkt.step(np.append(point.gradient_tolerance * signs[:n], (point.values.rad * inward)[n:]))


def _unsteady(point: Point, kkt: KKT, sample: Array) -> Array | None:
    """Kantorovich's condition, sampled: over the uncertainty of (z, y), the KKT matrix K changes by little beside
    itself. It fails at an inflection and at the bottom of x**4, however positive the curvature at the point itself.

    None if it holds; otherwise the direction inv(K) (K' - K) step, in which K changes most."""
    form, n = point.form, point.form.n
    if form.problem.is_quadratic:
        return None
    has_inequalities = (kkt.active & (form.lower < form.upper))[n:].any()
    for sign, step in ((1.0, sample), (-1.0, uncertainty(point, kkt, -1.0) if has_inequalities else -sample)):
        step = _MARGIN * step
        step[kkt.unknowns] += sign * NEGLIGIBLE * kkt.scale
        z, y = form.clipped(point.z + step[:n]), point.y + step[n:]
        if not form.may_evaluate(z):
            return step[:n]
        hessian, jacobian, dz, dy = form.hessian(z, y), form.jacobian(z, kkt.active[n:]), step[:n], step[n:]
        if not kkt.distance(hessian, jacobian) < _CONTRACTION:
            new, old = (
                np.append(H.times(dz) + J.transposed_times(dy), J.times(dz))
                for H, J in ((hessian, jacobian), (kkt.hessian, kkt.jacobian))
            )
            return kkt.step(np.nan_to_num(new - old))[:n]
    return None
