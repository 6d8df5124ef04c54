"""The quadratic programs of one iteration of FSQP or SQP, in scaled variables and with rows of length 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, largest
from nlp_cli.core.results.result import Multipliers
from nlp_cli.solvers.fsqp.trust_box import WIDEST_RADIUS
from nlp_cli.solvers.linalg import qp
from nlp_cli.solvers.steps.curvature import convexified, is_definite
from nlp_cli.solvers.steps.point import Point
from nlp_cli.solvers.steps.scaling import IDLE

_ETA = 0.1  # the paper's weight on keeping d1 near d0
_HIDDEN = 1e-3  # the weight in the scale of a piece that is not yet the highest
_STIFFEST = 1e-6  # the least slope that sets the objective's unit, as a share of the curvature
_FURTHEST = 1e-8  # the least slope that sets a row's unit, as a share of its miss
_ACROSS = 1e-2  # the least curvature across the active constraints, as a share of the slope
_CONDITION = 1e-11  # the least eigenvalue, as a share of the largest, of a Hessian that is used as it is
_ELASTIC_DAMPING, _LEAST_DAMPING = 1e-3, 1e-10  # the weight of the step's length against the rows' misses
_UNSEEN, _SEEN = 1e-13, 1e-3  # a correction is magnified for the QP's absolute tolerance, but not from mere rounding
_INNER_BOX = 0.8  # the share of the trust box that restoring feasibility may use, so that some freedom is left


class Step(NamedTuple):
    d: Array
    values: Array  # d, then A d
    multipliers: Array  # of the true bounds and the rows
    weights: Array  # of the objective's pieces
    pressure: float  # the largest multiplier of the trust box
    relaxed: bool  # the linearised rows could not all be met


class Subproblem:
    """The model at a point: x moves by lengths*d, the objective is in units of `unit`, and each row of its norm."""

    def __init__(self, point: Point, lengths: Array, hessian: Array, scaled: bool = True) -> None:
        self.point, self.lengths, self.n = point, lengths, len(lengths)
        gradients, A = point.gradients * lengths, point.jacobian * lengths
        hessian = hessian * lengths * lengths[:, None]
        # A steep piece far below the maximum has no say in the scale.
        slope = largest(gradients[point.pieces.argmax()])
        if len(gradients) > 1:
            slope = max(slope, _HIDDEN * largest(gradients[point.pieces >= point.value - slope]))
        self.unit = (max(slope, _STIFFEST * largest(hessian)) or 1.0) if scaled else 1.0
        self.steepness = slope / self.unit
        self.norms = np.maximum(np.maximum.reduce(np.abs(A), 1), _FURTHEST * point.excess)
        self.norms[self.norms == 0] = 1.0
        self.row_units = self.norms if scaled else np.ones(len(A))  # in which the guide compares rows with steps
        self.G, self.H, self.A = gradients / self.unit, hessian / self.unit, A / self.norms[:, None]
        self.offsets = (point.pieces - point.value) / self.unit
        self.units = np.concatenate((lengths, self.norms))
        self.here = np.concatenate((point.x, point.rows))
        self.lower = (np.concatenate((point.problem.lower, point.problem.constraint_lower)) - self.here) / self.units
        self.upper = (np.concatenate((point.problem.upper, point.problem.constraint_upper)) - self.here) / self.units
        self.equal = self.lower == self.upper

    def convexify(self, guess: Multipliers, damping: float) -> None:
        """`guess` tells which constraints are expected to be active. `damping` is the least curvature along them."""
        slope = self.steepness
        across = max(_ACROSS * slope, damping)
        if is_definite(self.H, max(_ACROSS * across, damping, _CONDITION * self.H.diagonal().max())):
            return
        active = self.equal | (np.concatenate((guess.bounds, guess.constraints)) != 0)
        normals = [np.eye(self.n)[active[: self.n]], self.A[active[self.n :]]]
        if len(self.G) > 1:
            level = self.G[guess.pieces > 0]
            normals.append((level[1:] - level[0]) / (slope or 1.0))
        self.H = convexified(self.H, np.concatenate(normals), damping, across)

    def multipliers(self, step: Step) -> Multipliers:
        unscaled = step.multipliers * (self.unit / self.units)
        return Multipliers(step.weights, unscaled[self.n :], unscaled[: self.n])

    def lagrangian_gradient(self, step: Step) -> Array:
        return step.weights @ self.G + step.multipliers[self.n :] @ self.A + step.multipliers[: self.n]

    def moved(self, d: Array) -> Array:
        """x after a step. One that ends on a bound lands on it exactly, and rounding never leaves the box."""
        problem, near = self.point.problem, 4 * EPSILON * np.abs(d)
        move = self.lengths * d * (self.lengths > IDLE)  # or dust would be left in place of a zero
        x = np.where(d <= self.lower[: self.n] + near, problem.lower, self.point.x + move)
        return np.where(d >= self.upper[: self.n] - near, problem.upper, x)

    def slope(self, d: Array) -> float:
        """The change in the objective that its linear model predicts."""
        return float(np.maximum.reduce(self.offsets + self.G @ d)) * self.unit

    def direction(self, soft: Mask, scales: Array, radius: float, H: Array | None = None) -> Step | None:
        """d0. If the `soft` rows' linearisations are inconsistent, their limits give way by the least that will do."""
        n, H = self.n, self.H if H is None else H
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum(lower[:n], -radius, out=lower[:n])
        np.minimum(upper[:n], radius, out=upper[:n])
        missed = bool(np.count_nonzero(self.point.excess[soft]))
        found = qp.solve_minimax(H, np.zeros(n), self.G, self.offsets, self.A, lower, upper, not missed)
        relaxed = found is None
        if relaxed:
            reached = self.A @ self._elastic(soft, scales, radius) if missed else np.zeros(len(self.A))
            lower[n:] = np.where(self.equal[n:], reached, np.minimum(lower[n:], reached))
            upper[n:] = np.where(self.equal[n:], reached, np.maximum(upper[n:], reached))
            found = qp.solve_minimax(H, np.zeros(n), self.G, self.offsets, self.A, lower, upper, True)
        if found is None:
            return None
        (d, multipliers), weights = found
        pressure = 0.0
        if largest(d) > _INNER_BOX * radius:
            boxed = np.where(multipliers[:n] > 0, self.upper[:n] > radius, self.lower[:n] < -radius)
            pressure = largest(multipliers[:n][boxed])
            multipliers[:n][boxed] = 0.0
        return Step(d, np.concatenate((d, self.A @ d)), multipliers, weights, pressure, relaxed and missed)

    def _elastic(self, soft: Mask, scales: Array, radius: float) -> Array:
        """The short step that leaves the least sum of squared misses, over `scales`, in the soft rows."""
        n, rows = self.n, np.flatnonzero(soft)
        A = np.zeros((len(self.A), n + len(rows)))
        stretch = scales / self.norms[rows]
        A[:, :n], A[rows, n + np.arange(len(rows))] = self.A, stretch
        box, free = _INNER_BOX * radius, np.full(len(rows), np.inf)
        lower = np.concatenate((np.maximum(self.lower[:n], -box), -free, self.lower[n:]))
        upper = np.concatenate((np.minimum(self.upper[:n], box), free, self.upper[n:]))
        miss = float(np.linalg.norm(self.point.excess[rows] / scales))
        damping = min(max(_ELASTIC_DAMPING * (miss / min(radius, WIDEST_RADIUS)) ** 2, _LEAST_DAMPING), 1.0)
        H = np.diag(np.concatenate((np.full(n, damping), np.ones(len(rows)))))
        found = qp.solve(H, np.zeros(len(H)), A, lower, upper, True)
        return found.d[:n] if found else np.zeros(n)

    def first_order(self, step: Step, hard: Mask, soft: Mask, credit: float) -> Array | None:
        """d1: minimise eta/2 |d0 - d1|^2 + gamma, where gamma bounds the linearised objective and `hard` rows.

        The `soft` rows move as they do along d0, and `credit` is the fall in penalty that this earns.
        """
        n, factors = self.n, self.norms / self.row_units
        A, lower, upper = self.A * factors[:, None], self.lower[n:] * factors, self.upper[n:] * factors
        above, below = hard & np.isfinite(upper), hard & np.isfinite(lower)
        pieces = np.concatenate((self.G, A[above], -A[below]))
        offsets = np.concatenate((self.offsets - credit / self.unit, -upper[above], lower[below]))
        kept = np.concatenate((np.ones(n, bool), ~hard))
        pinned = np.concatenate((np.zeros(n, bool), soft))
        lows, highs = (np.where(pinned, step.values, limit)[kept] for limit in (self.lower, self.upper))
        found = qp.solve_minimax(
            _ETA * np.eye(n), -_ETA * step.d, pieces, offsets, self.A[~hard], lows, highs, True, True
        )
        return found[0].d if found else None

    def correction(
        self, trial: Point, H: Array, g: Array, offsets: Array | None, lower: Array, upper: Array
    ) -> Array | None:
        """The step from a trial point that meets these limits, with the rows' values taken there and slopes here."""
        moved = (np.concatenate((trial.x, trial.rows)) - self.here) / self.units
        if (lower > upper).any():
            return None
        lower, upper = lower - moved, upper - moved
        if offsets is None:  # the objective plays no part
            size = min(max(lower.max(), -upper.min(), 1e-300), 1.0)
            nearest = qp.solve(H, g, self.A, lower / size, upper / size) if size > _UNSEEN else None
            nearest = nearest or qp.solve(H, g, self.A, lower / (size := max(size, _SEEN)), upper / size)
            return nearest.d * size if nearest else None
        found = qp.solve_minimax(H, g, self.G, offsets, self.A, lower, upper)
        return found[0].d if found else None
