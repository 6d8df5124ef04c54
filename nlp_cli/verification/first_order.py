"""Feasibility, stationarity, multiplier signs and complementarity at a point, from the problem's own functions."""

from __future__ import annotations

from functools import cached_property

import numpy as np

from nlp_cli.core import limits
from nlp_cli.core.arrays import Array, dense, finite, largest
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome
from nlp_cli.solvers.point import Point, balance, lagrangian_hessian
from nlp_cli.solvers.yardstick import Yardstick, measure, row_tolerances

FEASIBILITY = 5e-7
OPTIMALITY = 1e-6
_HAIR = 1e-10  # in lengths


class Evidence:
    """A solver's point and multipliers, measured afresh. Multipliers of the wrong sign count as zero."""

    def __init__(self, problem: Problem, outcome: Outcome) -> None:
        assert outcome.multipliers is not None and outcome.origin is not None
        self.problem, self.x = problem, outcome.x
        self.small = problem.n <= limits.DENSE_VARIABLES
        point = self.point = Point(problem, self.x)
        self.defined = finite(point.rows) and point.evaluate() and point.differentiate(keep_sparse=True)
        if not self.defined:
            return
        self.yardstick = self._yardstick(outcome.origin)
        self.lengths = self.yardstick.lengths(self.x)
        given = outcome.multipliers
        multipliers, self.gap, self.residual, self.others = balance(point, given)
        self.value, self.own = point.value, multipliers.pieces @ abs(point.gradients)
        shares = None
        if problem.residuals is not None and problem.weights is not None and given.residuals is not None:
            shares = np.clip(given.residuals, -problem.weights, problem.weights)
            self.fit, self.fit_jacobian = problem.residuals.values(self.x), problem.residuals.jacobian(self.x)
            self.value += float(problem.weights @ np.abs(self.fit))
            self.gap += float((problem.weights * np.abs(self.fit) - shares * self.fit).sum())
            self.residual = self.residual + shares @ self.fit_jacobian
            self.own = self.own + problem.weights @ abs(self.fit_jacobian)
        self.multipliers = multipliers._replace(residuals=shares)
        self._settle_beside_bounds()
        self.size = self.yardstick.size(self.x, self.value, self.own)
        self._lengthen_idle()
        self.noise = self.yardstick.rounding(self.x, self.value, self.own + self.others)
        self.row_tolerances = row_tolerances(point.jacobian, self.x, self.lengths, FEASIBILITY)
        if point.violation > FEASIBILITY:
            self.row_tolerances = np.minimum(self.row_tolerances, self._row_ceilings())
        outside = np.maximum(problem.lower - self.x, self.x - problem.upper)
        in_box = (outside <= FEASIBILITY * np.minimum(self.lengths, 1.0)).all()
        self.feasible = bool(in_box and (point.excess <= self.row_tolerances).all())

    def _row_ceilings(self) -> Array:
        """Beside a pole or sqrt(0) a slope is so steep that it would excuse any miss. Sizes at the start limit that."""
        start = self.problem.start
        lengths = self.yardstick.lengths(start)
        sizes = np.abs(self.problem.rows.values(start)) + abs(self.problem.rows.jacobian(start)) @ lengths
        growth = max(float((np.abs(self.x) / np.maximum(lengths, 1.0)).max()), 1.0)
        return FEASIBILITY * np.maximum(np.nan_to_num(sizes, posinf=1.0), 1.0) * min(growth, 1e50) ** 3

    def _yardstick(self, origin: Array) -> Yardstick:
        problem, point = self.problem, Point(self.problem, origin)
        if not (point.evaluate() and point.differentiate(keep_sparse=True)):
            point = self.point
        hessian = None
        if self.small and problem.objective.exact and not problem.objective.affine:
            hessian = dense(problem.objective.hessian(point.x, (point.pieces == point.value) * 1.0))
        return measure(point, hessian if hessian is not None and finite(hessian) else None)

    def _settle_beside_bounds(self) -> None:
        """Slopes of p*log(p) or sqrt(p) at 1e-20 say little. One that presses on the bound is the bound's multiplier.
        One that pulls away counts for nothing if it turns within a hair. Either way the gap pays for it."""
        problem, x, hair = self.problem, self.x, _HAIR * self.lengths
        inward = (x - problem.lower <= hair) * 1.0 - (problem.upper - x <= hair)
        unsettled = (inward != 0) & (np.abs(self.residual) > OPTIMALITY * (self.own + self.others))
        if not unsettled.any() or problem.residuals is not None:
            return
        pressing = unsettled & (self.residual * inward > 0)
        pulling, distances = unsettled & ~pressing, np.where(inward > 0, x - problem.lower, problem.upper - x)
        if pulling.any() and problem.objective.exact:
            beside = Point(problem, x + inward * hair * pulling)
            defined = beside.evaluate() and beside.differentiate(keep_sparse=True)
            pulling &= defined and balance(beside, self.multipliers)[2] * inward >= 0
        else:
            pulling[:] = False
        self.gap += float(
            np.abs(self.residual[pressing] * distances[pressing]).sum() + np.abs(self.residual * hair)[pulling].sum()
        )
        self.multipliers = self.multipliers._replace(bounds=self.multipliers.bounds - self.residual * pressing)
        self.residual = np.where(pressing | pulling, 0.0, self.residual)

    def _lengthen_idle(self) -> None:
        """No slope tells the length of a variable at a point of symmetry. If it curves downwards, that does."""
        idle = ((self.own + self.others) * self.lengths <= 1e-9 * self.size) & (np.abs(self.x) < self.lengths)
        if self.small and self.size and self.problem.objective.exact and idle.any():
            bends = self._hessian.diagonal()
            natural = np.minimum(np.sqrt(self.size / np.abs(bends)), self.problem.upper - self.problem.lower)
            odd = idle & (bends < 0) & (natural > 0) & (np.abs(np.log10(natural / self.lengths)) > 1)
            self.lengths = np.where(odd, np.minimum(natural, 1e10 * self.lengths), self.lengths)

    @cached_property
    def _hessian(self) -> Array:
        return lagrangian_hessian(self.problem, self.x, self.multipliers)

    @cached_property
    def hessian(self) -> Array:
        """The Lagrangian's, in scaled variables."""
        return self._hessian * self.lengths * self.lengths[:, None]

    @property
    def relative_miss(self) -> float:
        """The relative change in x that would account for the worst row's miss."""
        excess = self.point.excess
        return largest((excess / (abs(self.point.jacobian) @ self.lengths))[excess > 0])

    @property
    def complementary(self) -> bool:
        return self.gap <= OPTIMALITY * self.size + self.noise

    def _negligible(self, curved: bool) -> tuple[bool, bool]:
        bends = np.abs(self.hessian).sum(axis=1) / self.lengths if curved else np.zeros(len(self.x))
        return self.yardstick.negligible(self.x, self.value, self.residual, self.own, self.others, bends, OPTIMALITY)

    @cached_property
    def stationary(self) -> bool:
        return self._negligible(False)[0] or (self.small and self._negligible(True)[0])

    @property
    def plausible(self) -> bool:
        """Whether a short Newton step can be believed. A wrong length would fake one. So would huge multipliers on a
        row whose gradient vanishes, by the curvature that they bring."""
        curved = np.abs(self.multipliers.rows) * ~self.problem.linear
        terms = largest(curved @ abs(self.point.jacobian) * self.lengths)
        balanced = not terms or largest(self.residual * self.lengths) <= 1e-3 * max(terms, self.size)
        return balanced and self._negligible(True)[1]
