"""From a solver's Outcome to a Verdict: the point is polished, and then the checker decides."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from nlp_cli.checker.degenerate import open_valley
from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import Certificate, Rejection, check, guard_objection
from nlp_cli.checker.point import TOLERANCE, Point
from nlp_cli.core.matrices.arrays import Array, Mask, finite, largest
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers, Outcome
from nlp_cli.proposer.corrector import corrected
from nlp_cli.proposer.extrapolation import is_higher
from nlp_cli.proposer.newton import point_of, polished

_CLOSE = 1e-6  # relative: how near a method's own point must be to the certified one, and how much lower is better
_ROUGHLY = 1e-9  # of a constraint's terms: the violation of a point that is called feasible, though not optimal
_FAR_OUTSIDE = 1e-2  # where a solver has given up so far from feasible, Newton's method would only wander
_ASTRAY = 1e6  # by which one variable's predicted effect on a function must exceed all the rest, in a runaway
_MOVING = 1e-3  # of the largest relative change, for a variable to be named


class Duals(NamedTuple):
    """The multipliers at a point, and which constraints and bounds are active."""

    multipliers: Multipliers
    active_constraints: Mask
    active_bounds: Mask


@dataclass(eq=False, repr=False)
class Verdict:
    """`reason` completes the sentence 'This is not a verified optimum: ...'; it is empty for one that is."""

    x: Array
    reason: str = ""
    feasible: bool = False
    value: float = np.nan
    margin: float = 0.0  # another value must be lower by this much to be better
    duals: Duals | None = None
    second_order: str | None = None
    proof: str | None = None
    proved_global: bool = False
    rejection: Rejection | None = None
    better: Array | None = None  # a feasible point to go on from
    ray: Array | None = None  # the direction in which variables are running away
    idle: Mask | None = None  # variables that have lost their effect
    flat: Mask | None = None  # variables along which an optimum's objective is level
    resolution: Array | None = None  # how far each variable may be from the exact optimum
    value_resolution: float = 0.0
    point: Point | None = None  # what the checker was given

    @property
    def optimal(self) -> bool:
        return not self.reason

    @property
    def defined(self) -> bool:
        return not np.isnan(self.value)

    @property
    def is_stationary_only(self) -> bool:
        """Whether it was rejected as a saddle or a kink, so that a lower point is likely beside it."""
        return self.feasible and self.rejection in (Rejection.NEGATIVE_CURVATURE, Rejection.SWITCH)

    @property
    def unconfirmed(self) -> bool:
        """Whether only the necessary conditions are known to hold."""
        return self.optimal and self.second_order == "weak" and not self.proof


def verify(problem: Problem, outcome: Outcome, refine: bool = False, classic: bool = False) -> Verdict:
    """Without `refine`, the solver's own point must lie close to the certified one. It is kept if its objective is as
    good, and it is feasible or is the answer of a `classic` method."""
    if not finite(outcome.x):
        return Verdict(outcome.x, Rejection.UNDEFINED)
    form = Form(problem)
    if outcome.stop and is_far_outside(problem, outcome.x):
        return _own(form, outcome, Rejection.INFEASIBLE)
    try:
        end = outcome if form.fit or not refine else corrected(problem, outcome)  # a fit needs a QR factor
        point, step, diverged = polished(given := point_of(form, end.x, end.multipliers))
        if (
            point is not given
            and point.defined
            and given.defined
            and is_higher(point, given)
            and _own(form, outcome, "").feasible
        ):
            point = given  # Newton's method is drawn to maxima too
        certificate = check(point, outcome.proved_global)
        if diverged and certificate.rejection in (Rejection.INFEASIBLE, Rejection.NOT_STATIONARY):
            certificate = Certificate(Rejection.UNBOUNDED_MULTIPLIERS)
        is_flat = not (certificate.rejection or certificate.strict or problem.without_objective)
        if is_flat and (leaving := _runaway(point)) is not None:
            certificate = Certificate(Rejection.OPEN_VALLEY, direction=leaving)
    except np.linalg.LinAlgError:
        return _own(form, outcome, "its derivatives are too large to work with")
    if certificate.rejection:
        return _rejected(_own(form, outcome, certificate.rejection), point, step, certificate)
    verdict = certified(point, certificate, outcome.proved_global)
    if refine:
        return verdict
    own, move = Point(form, form.variables(outcome.x)), np.abs(outcome.x - verdict.x)
    as_good = abs(problem.value(outcome.x) - verdict.value) <= verdict.margin and not problem.without_objective
    violations = np.where(own.violated, np.abs(own.values.mid - own.limits()), 0.0)
    if as_good and (violations <= _CLOSE / TOLERANCE * point.values.rad).all():
        assert verdict.resolution is not None
        kept = replace(verdict, x=outcome.x, value=problem.value(outcome.x), resolution=verdict.resolution + move)
        return kept if own.feasible or classic else verdict
    near = largest(move) <= _CLOSE * largest(verdict.x - problem.start)
    return verdict if near else _own(form, outcome, Rejection.NOT_STATIONARY)


def is_far_outside(problem: Problem, x: Array) -> bool:
    """Whether a violation exceeds, to first order, what a small change in the variables could remove."""
    violations = problem.violations(problem.constraints.values(x))
    if not violations.any():
        return False
    sizes = np.abs(x) + np.abs(x - problem.start)
    return bool((violations > _FAR_OUTSIDE * (abs(problem.constraints.jacobian(x)) @ sizes)).any())


def _runaway(point: Point) -> Array | None:
    """What the start shows, and the checker cannot see: that a flat minimum lies far along a valley with no end.

    Either the valley is one-sided along the way come; or a variable has gone so far that, by its derivative at the
    start, it would have changed some function far more than anything did."""
    form, problem = point.form, point.form.problem
    start, nonlinear = form.variables(problem.start), ~form.linear[form.n :]
    travel = point.z - start
    if problem.is_quadratic or not (form.exact and travel.any()):
        return None
    way = point.kkt(point.strongly_active()).flat_part(travel)
    if way.any() and (leaving := open_valley(point, way)) is not None:
        return leaving
    first = Point(form, start)
    entries = form.jacobian(start, nonlinear)
    gradient = np.full(form.n, len(nonlinear)), np.arange(form.n), first.gradient.mid
    rows, columns, values, shape = Triplets.joined([entries, gradient], (len(nonlinear) + 1, form.n))
    before, after = (np.append(p.values.mid[form.n :], p.value.mid) for p in (first, point))
    effects = np.nan_to_num(np.abs(values * travel[columns]), posinf=0.0)
    others = (np.abs(before) + np.abs(after) + summed(rows, effects, len(before)))[rows] - effects
    rounding = np.append(first.values.rad[form.n :], first.value.rad)[rows]
    astray = (effects > _ASTRAY * others) & (
        others > _ASTRAY * rounding
    )  # a function that is 0 at both ends has no size
    now = Triplets.joined([form.jacobian(point.z, nonlinear), (*gradient[:2], point.gradient.mid)], shape)
    for k in np.flatnonzero(astray):  # a variable whose derivative has lasted is making up for a nonlinear term
        astray[k] = abs(now.values[(now.rows == rows[k]) & (now.columns == columns[k])].sum()) < abs(values[k]) / 2
    leaving = travel * np.isin(np.arange(form.n), columns[astray])
    leaving *= np.isinf(np.where(travel > 0, form.upper[: form.n], form.lower[: form.n]))
    return leaving if leaving.any() else None


def certified(point: Point, certificate: Certificate, unique: bool = False) -> Verdict:
    form, problem = point.form, point.form.problem
    assert certificate.radius is not None
    verdict = standing(point)
    verdict.duals, verdict.proof, verdict.point = duals(point, problem.constraints.size), certificate.proof, point
    verdict.resolution = certificate.radius[: problem.n]
    verdict.proved_global = problem.without_objective or unique or problem.is_convex
    if not problem.without_objective:
        verdict.second_order = "strict" if certificate.strict else "weak"
    if certificate.direction is not None:
        verdict.flat = certificate.direction[: form.problem.n] != 0
    return verdict


def standing(point: Point) -> Verdict:
    """The value of a feasible point, and how well it is known."""
    form, problem, n = point.form, point.form.problem, point.form.n
    x, known = point.z[: problem.n], point.value.rad + np.abs(point.y) @ point.values.rad[n:]
    value, known = problem.value(x), float(known * form.factor(x))
    return Verdict(x, "", True, value, _CLOSE * abs(value) + 4 * known, value_resolution=known)


def appraise(problem: Problem, outcome: Outcome, exactly: bool = False) -> Verdict:
    """A point's value and feasibility, with no claim that it is optimal. `exactly` allows it only rounding."""
    return _own(Form(problem), outcome, "it is only the best that was seen", exactly)


def _own(form: Form, outcome: Outcome, reason: str, exactly: bool = False) -> Verdict:
    """The solver's own point. A violation is a better reason to give than any other."""
    problem, x, n = form.problem, outcome.x, form.n
    if not (finite(x) and form.may_evaluate(x)):
        return Verdict(x, Rejection.INFEASIBLE)
    point = Point(form, form.variables(x))
    if not (finite(point.values.mid) and np.isfinite(problem.value(x))):
        return Verdict(x, Rejection.UNDEFINED)
    verdict = replace(standing(point), reason=reason)
    verdict.margin = float(np.nan_to_num(verdict.margin, posinf=0.0))
    violation = problem.violations(point.values.mid[n:][form.spans[0]])
    allowed = np.nan_to_num(point.values.rad[n:][form.spans[0]], posinf=0.0)
    if not exactly and (violation > allowed).any():
        sizes = form.jacobian(
            point.z, (point.violated & form.linear)[n:]
        )  # a solver leaves such errors in place of zeros
        travel = np.full(n, largest(x - problem.start) * TOLERANCE)
        allowed = allowed * _ROUGHLY / TOLERANCE + sizes.absolute().times(travel)[form.spans[0]]
    if (violated := violation > allowed).any():
        worst = int(np.argmax(np.where(violated, np.fmin(violation / allowed, 1 / TOLERANCE), 0.0)))
        verdict.reason, verdict.feasible = (
            f"it violates {problem.constraint_name(worst)} by {violation[worst]:.2g}",
            False,
        )
    elif point.violated[:n].any():
        verdict.reason, verdict.feasible = "it lies outside the bounds", False
    elif objection := guard_objection(point, np.arange(len(point.violated)) >= n):
        verdict.reason, verdict.feasible = str(objection.rejection), False
    if outcome.multipliers:
        given = outcome.multipliers
        active = point.active[n:][form.spans[0]] | (given.constraints != 0)
        verdict.duals = Duals(given, active & ~violated, point.active[: problem.n])
    return verdict


def _rejected(verdict: Verdict, point: Point, step: Array, certificate: Certificate) -> Verdict:
    """Add what the checker objected to, and where Newton's method was heading."""
    problem, n = point.form.problem, point.form.problem.n
    verdict.rejection, travel = certificate.rejection, point.z[:n] - problem.start
    direction = (
        step[:n] * (step[:n] * travel > _MOVING * travel**2)
        if certificate.direction is None
        else certificate.direction[:n]
    )
    if certificate.rejection is Rejection.UNDERFLOW:
        verdict.idle, ray = (
            direction != 0,
            travel * direction * np.isinf(np.where(travel > 0, problem.upper, problem.lower)),
        )
        verdict.ray = ray if ray.any() and not problem.without_objective else None
    elif certificate.rejection in (Rejection.NEGATIVE_CURVATURE, Rejection.SWITCH):
        verdict.point = point
    elif (
        verdict.feasible
        and point.defined
        and not point.value.low * point.form.factor(point.z[:n]) > verdict.value + verdict.margin
    ):
        ray = direction * np.isinf(np.where(direction > 0, problem.upper, problem.lower)) * (direction * travel > 0)
        verdict.ray = ray if ray.any() else None
    if verdict.reason in (Rejection.NOT_STATIONARY, Rejection.INFEASIBLE) and verdict.feasible:
        verdict.reason = Rejection.NOT_STATIONARY
        if point.defined and point.failed[:n].any():
            worst = np.argmax(np.where(point.failed[:n], np.abs(point.gradient.mid / point.gradient.rad)[:n], -1.0))
            verdict.reason = f"the gradient is not zero in {problem.variable_name(int(worst))}"
    return verdict


def duals(point: Point, m: int) -> Duals:
    """Of the bounds and the first m constraints."""
    form, n, active = point.form, point.form.problem.n, point.active
    multipliers = form.multipliers(point.z[:n], point.multipliers)
    return Duals(multipliers._replace(constraints=multipliers.constraints[:m]), active[form.n :][:m], active[:n])
