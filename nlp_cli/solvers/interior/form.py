"""The form that the iteration works on: minimise f(x) + cost.a subject to c(x) + E a = target and bounds on (x, a).

Each auxiliary variable in `a` enters one constraint, with coefficient 1 or -1. One is the slack of an inequality.
A non-negative pair with a cost makes a constraint elastic: an l1 residual, or any constraint during restoration.
"""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices, Mask, finite
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.solvers.interior.model import ScaledProblem

_RESOLVED = 1e-9  # a distance from a bound below this share of the bound is mostly rounding, if taken as a difference
_NEGLIGIBLE = 1e-11  # see `Point.unmet`
_ROUNDINGS = 4  # in the evaluation of a constraint


class Anchor(NamedTuple):
    """An objective that replaces the problem's: weight * |x - centre|**2/2."""

    centre: Array
    weight: float


@dataclass(eq=False)
class Point:
    v: Array  # the variables, then the auxiliary ones
    gap: Array  # the distance from each finite bound
    x: Array
    own_constraints: Array  # the problem's constraints, in its units
    residual: Array  # c(x) + E a - target
    admitted: bool  # False if it violates one that is kept feasible; f has then not been evaluated
    negligible: float
    value: float = math.nan
    objective: float | None = None  # the problem's, if it was evaluated
    gradient: Array = None  # type: ignore[assignment]
    jacobian: Triplets = None  # type: ignore[assignment]
    rounding: Array = None  # type: ignore[assignment]  # the rounding error of each residual

    @property
    def violation(self) -> float:
        """The largest residual, beyond rounding."""
        return float((np.abs(self.residual) - _ROUNDINGS * self.rounding).max(initial=0.0))

    @property
    def defined(self) -> bool:
        return math.isfinite(self.value) and finite(self.residual)

    @property
    def unmet(self) -> Array:
        """The residuals that are worth a step. Where the constraints leave no interior, removing the last of them would
        squeeze the gaps to nothing and send the multipliers to infinity."""
        return np.where(np.abs(self.residual) <= self.negligible, 0.0, self.residual)

    @property
    def infeasibility(self) -> float:
        return float(np.abs(self.unmet).sum())


class Form:
    """`kept_feasible` marks the inequalities that a point must meet to be admitted."""

    def __init__(
        self, model: ScaledProblem, kept_feasible: Mask, elastic: Indices, penalties: Array, anchor: Anchor | None
    ) -> None:
        self.model, self.kept_feasible, self.anchor, self.n, self.m = model, kept_feasible, anchor, model.n, model.m
        ranged = model.constraint_lower < model.constraint_upper
        self.slacked, pairs = np.flatnonzero(ranged), len(elastic)
        self.slacks = slice(self.n, self.n + len(self.slacked))
        self.target = np.where(ranged, 0.0, model.constraint_lower)
        self.owners = np.concatenate([self.slacked, elastic, elastic])  # the constraint of each auxiliary variable
        self.signs = np.repeat([-1.0, 1.0], [len(self.slacked) + pairs, pairs])
        self.cost = np.concatenate([np.zeros(len(self.slacked)), penalties, penalties])
        self.lower = np.concatenate([model.lower, model.constraint_lower[ranged], np.zeros(2 * pairs)])
        self.upper = np.concatenate([model.upper, model.constraint_upper[ranged], np.full(2 * pairs, np.inf)])
        self.size = len(self.lower)
        below, above = (np.isfinite(ends) & (self.lower < self.upper) for ends in (self.lower, self.upper))
        self.bounded = np.concatenate([np.flatnonzero(below), np.flatnonzero(above)])  # each bound's variable
        self.sides = np.repeat([1.0, -1.0], [below.sum(), above.sum()])
        self.bounds = np.concatenate([self.lower[below], self.upper[above]])
        self.one_sided = (below != above)[self.bounded]
        self._unresolved, self.negligible = _RESOLVED * np.abs(self.bounds), _NEGLIGIBLE

    def gaps(self, v: Array, carried: Array | None = None) -> Array:
        """Distances from the bounds. Very near one, that which was `carried` along with the steps is more exact."""
        gap = self.sides * (v[self.bounded] - self.bounds)
        return gap if carried is None else np.where(gap > self._unresolved, gap, carried)

    def on_variables(self, of_bounds: Array) -> Array:
        return summed(self.bounded, of_bounds, self.size)

    def on_constraints(self, of_auxiliaries: Array) -> Array:
        return summed(self.owners, of_auxiliaries, self.m)

    def point(self, v: Array, carried: Array | None = None) -> Point:
        model, v = self.model, np.clip(v, self.lower, self.upper)
        x = model.x(v)
        own = model.own_constraints(x)
        admitted = not (
            self.kept_feasible.any() and model.problem.violations(own)[self.kept_feasible[: model.own]].any()
        )
        value, objective, terms = math.nan, None, np.zeros(self.m - model.own)
        if admitted and (self.anchor is None or model.terms):
            value, terms, objective = model.objective(x, v)
        if admitted and self.anchor:
            value = self.anchor.weight * float(((v[: self.n] - self.anchor.centre) ** 2).sum()) / 2
        residual = model.scaled_constraints(own, terms) + self.on_constraints(self.signs * v[self.n :]) - self.target
        if not admitted:
            residual[model.own :] = 0.0
        value += float(self.cost @ v[self.n :])
        return Point(v, self.gaps(v, carried), x, own, residual, admitted, self.negligible, value, objective)

    def move_auxiliaries(self, point: Point, change: Array) -> None:
        """Change the auxiliary variables in place, which needs no evaluation."""
        point.v[self.n :] += change
        point.residual += self.on_constraints(self.signs * change)
        point.value += float(self.cost @ change)
        step = np.concatenate([np.zeros(self.n), change])
        point.gap = self.gaps(point.v, point.gap + self.sides * step[self.bounded])

    def move_slacks(self, point: Point, change: Array) -> None:
        self.move_auxiliaries(point, np.concatenate([change, np.zeros(len(self.owners) - len(change))]))

    def balance_elastics(self, point: Point, mu: float) -> None:
        """Set each elastic pair, from 0, to the minimiser of cost (p + n) - mu log(p n) that meets its constraint."""
        first = slice(len(self.slacked), (len(self.slacked) + len(self.owners)) // 2)
        residual, width = point.residual[self.owners[first]], mu / self.cost[first]
        smaller = (width + width**2 / (np.hypot(width, residual) + np.abs(residual))) / 2
        parts = [np.zeros(first.start), smaller + np.maximum(residual, 0), smaller + np.maximum(-residual, 0)]
        self.move_auxiliaries(point, np.concatenate(parts))

    def differentiate(self, point: Point) -> bool:
        """Whether the first derivatives are finite."""
        anchor = self.anchor
        gradient = anchor.weight * (point.v[: self.n] - anchor.centre) if anchor else self.model.gradient(point.x)
        point.gradient, point.jacobian = np.concatenate([gradient, self.cost]), self.model.jacobian(point.x)
        sizes = point.jacobian.absolute().times(np.abs(point.v[: self.n]))
        point.rounding = EPSILON * (sizes + np.abs(self.target) + self.on_constraints(np.abs(point.v[self.n :])))
        return finite(gradient) and finite(point.jacobian.values)

    def dual_error(self, point: Point, y: Array, hessian: Triplets, dual_residual: Array) -> float:
        """The largest entry of the Lagrangian's gradient, beyond what the rounding of x and y would explain."""
        v, curvatures = np.abs(point.v[: self.n]), hessian.absolute()
        terms = curvatures.times(v) + curvatures.transposed_times(v) + np.abs(point.gradient[: self.n])
        terms += point.jacobian.absolute().transposed_times(np.abs(y))
        errors = np.abs(dual_residual)
        errors[: self.n] -= _ROUNDINGS * EPSILON * terms
        return float(errors.max(initial=0.0))

    def hessian(self, point: Point, y: Array) -> Triplets:
        """Of the Lagrangian, less the anchor's diagonal."""
        return self.model.hessian(point.x, y, with_objective=self.anchor is None)

    def lagrangian_gradient(self, point: Point, y: Array) -> Array:
        """Without the bounds' terms."""
        return point.gradient + np.concatenate([point.jacobian.transposed_times(y), self.signs * y[self.owners]])


def main_form(model: ScaledProblem, kept_feasible: Mask) -> Form:
    """The problem itself: only l1 residuals are elastic, each at its weight."""
    weights = model.problem.weights if model.problem.residuals else None
    elastic = np.arange(model.own, model.own if weights is None else model.m)
    penalties = (
        np.zeros(0) if weights is None else weights * model.scaling.objective / model.scaling.constraints[elastic]
    )
    return Form(model, kept_feasible, elastic, penalties, None)
