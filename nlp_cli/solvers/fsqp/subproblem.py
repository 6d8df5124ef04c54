"""The quadratic programs of one iteration of FSQP or SQP, in scaled variables and with gradients of norm 1."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, highest, largest
from nlp_cli.core.problems.problem import Problem, once_per_problem
from nlp_cli.core.results.result import Multipliers
from nlp_cli.solvers.fsqp.trust_box import WIDEST_RADIUS
from nlp_cli.solvers.linalg import qp
from nlp_cli.solvers.steps.curvature import convexified, is_definite
from nlp_cli.solvers.steps.point import Point
from nlp_cli.solvers.steps.scaling import IDLE

_ETA = 0.1  # the paper's weight on keeping d1 near d0
_HIDDEN = 1e-3  # the weight, in the objective's scale, of a piece that is not yet the highest
_STIFFEST = 1e-6  # the objective's least scale, as a share of its curvature
_FURTHEST = 1e-8  # a constraint's least scale, as a share of its violation
_ACROSS = 1e-2  # the least curvature across the active constraints, as a share of the gradient
_CONDITION = 1e-11  # the least eigenvalue, as a share of the largest, of a Hessian that is used as it is
_ELASTIC_DAMPING, _LEAST_DAMPING = 1e-3, 1e-10  # the weight of the step's length against the constraints' violations
_UNSEEN, _SEEN = 1e-13, 1e-3  # a correction is magnified for the QP's absolute tolerance, but not from mere rounding
_INNER_BOX = 0.8  # the share of the trust box that restoring feasibility may use, so that some freedom is left


class Step(NamedTuple):
    d: Array
    values: Array  # d, then A d
    multipliers: Array  # of the true bounds and the constraints
    weights: Array  # of the objective's pieces
    box_multiplier: float  # the largest multiplier of the trust box
    relaxed: bool  # the linearised constraints could not all be met


@once_per_problem
def _limits(problem: Problem) -> Array:
    """The lower and the upper ones, of the variables and then the constraints."""
    return np.hstack(([problem.lower, problem.upper], [problem.constraint_lower, problem.constraint_upper]))


class Subproblem:
    """The QP at a point: minimise max(offsets + G d) + d'Hd/2 subject to lower <= (d, A d) <= upper.

    x moves by scales * d. The objective is divided by `objective_scale`, and each constraint by its entry of `norms`.
    """

    def __init__(self, point: Point, scales: Array, hessian: Array, scaled: bool = True) -> None:
        self.point, self.scales, self.n = point, scales, len(scales)
        gradients, A = point.gradients * scales, point.jacobian * scales
        hessian = hessian * scales * scales[:, None]
        # A steep piece far below the maximum has no say in the scale.
        slope = largest(gradients[point.pieces.argmax()])
        if len(gradients) > 1:
            slope = max(slope, _HIDDEN * largest(gradients[point.pieces >= point.value - slope]))
        self.objective_scale = (max(slope, _STIFFEST * largest(hessian)) or 1.0) if scaled else 1.0
        self.gradient_norm = slope / self.objective_scale
        self.norms = np.maximum(np.maximum.reduce(np.abs(A), 1), _FURTHEST * point.violations)
        self.norms[self.norms == 0] = 1.0
        self.constraint_scales = self.norms if scaled else np.ones(len(A))  # the guide does not scale them
        self.G, self.H = gradients / self.objective_scale, hessian / self.objective_scale
        self.A, self.offsets = A / self.norms[:, None], (point.pieces - point.value) / self.objective_scale
        self.all_scales, self.here = np.concatenate((scales, self.norms)), np.concatenate((point.x, point.constraints))
        self.lower, self.upper = (_limits(point.problem) - self.here) / self.all_scales
        self.equal = self.lower == self.upper

    def convexify(self, guess: Multipliers, damping: float) -> None:
        """`guess` tells which constraints are expected to be active. `damping` is the least curvature along them."""
        slope = self.gradient_norm
        across = max(_ACROSS * slope, damping)
        if is_definite(self.H, max(_ACROSS * across, damping, _CONDITION * highest(self.H.diagonal()))):
            return
        active = self.equal | (np.concatenate((guess.bounds, guess.constraints)) != 0)
        normals = [np.eye(self.n)[active[: self.n]], self.A[active[self.n :]]]
        if len(self.G) > 1:
            level = self.G[guess.pieces > 0]
            normals.append((level[1:] - level[0]) / (slope or 1.0))
        self.H = convexified(self.H, np.concatenate(normals), damping, across)

    def multipliers(self, step: Step) -> Multipliers:
        unscaled = step.multipliers * (self.objective_scale / self.all_scales)
        return Multipliers(step.weights, unscaled[self.n :], unscaled[: self.n])

    def lagrangian_gradient(self, step: Step) -> Array:
        return step.weights @ self.G + step.multipliers[self.n :] @ self.A + step.multipliers[: self.n]

    def moved(self, d: Array) -> Array:
        """x after a step. One that ends on a bound lands on it exactly, and rounding never leaves the box."""
        problem, near = self.point.problem, 4 * EPSILON * np.abs(d)
        move = self.scales * d * (self.scales > IDLE)  # or rounding error would replace a zero
        x = np.where(d <= self.lower[: self.n] + near, problem.lower, self.point.x + move)
        return np.where(d >= self.upper[: self.n] - near, problem.upper, x)

    def linear_change(self, d: Array) -> float:
        """The change in the objective that its linear model predicts."""
        return highest(self.offsets + self.G @ d) * self.objective_scale

    def direction(self, penalised: Mask, penalty_scales: Array, radius: float, H: Array | None = None) -> Step | None:
        """d0, within |d| <= radius. If the QP is infeasible, `_elastic` shows how far to relax its limits."""
        n, H = self.n, self.H if H is None else H
        lower, upper = self.lower.copy(), self.upper.copy()
        np.maximum(lower[:n], -radius, out=lower[:n])
        np.minimum(upper[:n], radius, out=upper[:n])
        violated = bool(np.count_nonzero(self.point.violations[penalised]))
        found = qp.solve_minimax(H, np.zeros(n), self.G, self.offsets, self.A, lower, upper, not violated)
        relaxed = found is None
        if relaxed:
            reached = self.A @ self._elastic(penalised, penalty_scales, radius) if violated else np.zeros(len(self.A))
            lower[n:] = np.where(self.equal[n:], reached, np.minimum(lower[n:], reached))
            upper[n:] = np.where(self.equal[n:], reached, np.maximum(upper[n:], reached))
            found = qp.solve_minimax(H, np.zeros(n), self.G, self.offsets, self.A, lower, upper, True)
        if found is None:
            return None
        (d, multipliers), weights = found
        box_multiplier = 0.0
        if largest(d) > _INNER_BOX * radius:
            boxed = np.where(multipliers[:n] > 0, self.upper[:n] > radius, self.lower[:n] < -radius)
            box_multiplier = largest(multipliers[:n][boxed])
            multipliers[:n][boxed] = 0.0
        return Step(d, np.concatenate((d, self.A @ d)), multipliers, weights, box_multiplier, relaxed and violated)

    def _elastic(self, penalised: Mask, penalty_scales: Array, radius: float) -> Array:
        """Minimise |v / penalty_scales|**2 + damping |d|**2, for the linearised violations v that are penalised."""
        n, constraints = self.n, np.flatnonzero(penalised)
        A = np.zeros((len(self.A), n + len(constraints)))
        stretch = penalty_scales / self.norms[constraints]
        A[:, :n], A[constraints, n + np.arange(len(constraints))] = self.A, stretch
        box, free = _INNER_BOX * radius, np.full(len(constraints), np.inf)
        lower = np.concatenate((np.maximum(self.lower[:n], -box), -free, self.lower[n:]))
        upper = np.concatenate((np.minimum(self.upper[:n], box), free, self.upper[n:]))
        violation = float(np.linalg.norm(self.point.violations[constraints] / penalty_scales))
        damping = min(max(_ELASTIC_DAMPING * (violation / min(radius, WIDEST_RADIUS)) ** 2, _LEAST_DAMPING), 1.0)
        H = np.diag(np.concatenate((np.full(n, damping), np.ones(len(constraints)))))
        found = qp.solve(H, np.zeros(len(H)), A, lower, upper, True)
        return found.d[:n] if found else np.zeros(n)

    def feasible_direction(self, step: Step, kept: Mask, penalised: Mask, credit: float) -> Array | None:
        """d1: minimise eta/2 |d0 - d1|^2 + gamma, where gamma bounds the linearised objective and `kept` constraints.

        The `penalised` constraints move as they do along d0, and `credit` is the decrease in penalty that this earns.
        """
        n, factors = self.n, self.norms / self.constraint_scales
        A, lower, upper = self.A * factors[:, None], self.lower[n:] * factors, self.upper[n:] * factors
        above, below = kept & np.isfinite(upper), kept & np.isfinite(lower)
        pieces = np.concatenate((self.G, A[above], -A[below]))
        offsets = np.concatenate((self.offsets - credit / self.objective_scale, -upper[above], lower[below]))
        limited = np.concatenate((np.ones(n, bool), ~kept))
        pinned = np.concatenate((np.zeros(n, bool), penalised))
        lows, highs = (np.where(pinned, step.values, limit)[limited] for limit in (self.lower, self.upper))
        found = qp.solve_minimax(
            _ETA * np.eye(n), -_ETA * step.d, pieces, offsets, self.A[~kept], lows, highs, True, True
        )
        return found[0].d if found else None

    def correction(
        self, trial: Point, H: Array, g: Array, offsets: Array | None, lower: Array, upper: Array
    ) -> Array | None:
        """A second-order correction e: the QP with lower <= c(trial) - c(x) + J(x) e <= upper."""
        moved = (np.concatenate((trial.x, trial.constraints)) - self.here) / self.all_scales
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
