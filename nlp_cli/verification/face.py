"""The face of the feasible set that a point lies on: what holds it, what merely touches it, and moves along it."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Mask, dense, finite, largest, row_norms
from nlp_cli.solvers import qp
from nlp_cli.solvers.curvature import split
from nlp_cli.solvers.point import Point
from nlp_cli.verification.first_order import Evidence

_FIRM = 1e-7  # a multiplier below this share of the objective's slope holds nothing
_NUDGE = 1e-2
_TOUCHING = 1e-6


class Face:
    """Constraints here are bounds, rows, ties between the pieces of a maximum, and zero residuals, in that order.

    `normals` are those that hold, in scaled variables and of length 1, and `room` says how far each multiplier may
    fall and rise. `walls` only touch: a direction d must have walls @ d <= 0.
    `released` rows are neither. Unless the multipliers are `trusted`, only equalities hold.
    """

    def __init__(self, evidence: Evidence, released: Mask | bool = False, trusted: bool = True) -> None:
        self.evidence, self.problem = evidence, evidence.problem
        problem, point, lengths, multipliers = self.problem, evidence.point, evidence.lengths, evidence.multipliers
        self.top = int(multipliers.pieces.argmax())
        values, normals = self._constraints(point, evidence.fit if multipliers.residuals is not None else None)
        norms = row_norms(normals)
        ties = len(point.pieces) if problem.minimax else 0
        prices = np.concatenate((multipliers.bounds, multipliers.rows, multipliers.pieces[:ties]))
        lower = np.concatenate((problem.lower, problem.row_lower, np.full(ties, -np.inf)))
        upper = np.concatenate((problem.upper, problem.row_upper, np.zeros(ties)))
        equal = lower == upper
        falls, rises = np.where((prices > 0) & ~equal, prices, np.inf), np.where((prices < 0) & ~equal, -prices, np.inf)
        strength = np.where(equal, np.inf, np.abs(prices))
        if multipliers.residuals is not None and problem.weights is not None:
            shares, weights = multipliers.residuals, problem.weights
            lower = np.concatenate((lower, np.where(shares > 0, 0.0, -np.inf)))
            upper = np.concatenate((upper, np.where(shares > 0, np.inf, 0.0)))
            falls, rises = np.append(falls, weights + shares), np.append(rises, weights - shares)
            strength = np.append(strength, (weights - np.abs(shares)) * len(shares))
        at_lower, at_upper = values - lower <= _TOUCHING * norms, upper - values <= _TOUCHING * norms
        firm = strength * norms > _FIRM * max(largest(evidence.own * lengths), evidence.size)
        firm &= trusted | np.isinf(strength)
        firm[problem.n : problem.n + problem.rows.size] &= np.logical_not(released)
        self.held = firm & (np.minimum(values - lower, upper - values) <= 1e-3 * norms)
        self.norms, self.targets = norms[self.held], values[self.held]
        self.normals = normals[self.held] / self.norms[:, None]
        self.room = falls[self.held] * self.norms, rises[self.held] * self.norms
        fixed = self.held[: problem.n]
        free_basis = split(self.normals[int(fixed.sum()) :, ~fixed])[1]
        self.basis = np.zeros((problem.n, free_basis.shape[1]))
        self.basis[~fixed] = free_basis
        loose = ~self.held & (at_lower | at_upper)
        loose[problem.n : problem.n + problem.rows.size] &= np.logical_not(released)
        walls = (normals[loose] * (np.where(at_upper, 1.0, -1.0) / norms)[loose, None]) @ self.basis
        self.walls = walls[np.abs(walls).max(axis=1, initial=0.0) > 1e-9]

    def _constraints(self, point: Point, fit: Array | None) -> tuple[Array, Array]:
        problem = self.problem
        values, normals = [point.x, point.rows], [np.eye(problem.n), dense(point.jacobian)]
        if problem.minimax:
            gradients = dense(point.gradients)
            values.append(point.pieces - point.pieces[self.top])
            normals.append(gradients - gradients[self.top])
        if fit is not None and problem.residuals is not None:
            values.append(fit)
            here = point is self.evidence.point
            normals.append(dense(self.evidence.fit_jacobian if here else problem.residuals.jacobian(point.x)))
        joined = np.concatenate(normals)
        joined *= self.evidence.lengths
        return np.concatenate(values), joined

    def hollow(self) -> Mask:
        """Inequalities that hold by a vanishing gradient. (x - 1)**4 >= 0 seems a wall at 1, but is none."""
        problem, evidence = self.problem, self.evidence
        rows = self.held[problem.n :][: problem.rows.size] & problem.hard
        if rows.any():
            slopes = dense(evidence.point.jacobian) * evidence.lengths
            sizes = np.abs(slopes).sum(axis=1)
            outward = (np.sign(evidence.multipliers.rows) / sizes)[rows] @ slopes[rows]
            x = np.clip(evidence.x + _NUDGE * evidence.lengths * outward, problem.lower, problem.upper)
            bend = problem.rows.values(x) - evidence.point.rows - slopes @ ((x - evidence.x) / evidence.lengths)
            rows &= np.abs(bend) > _NUDGE * sizes
        return rows

    def admitted(self, direction: Array) -> Array:
        """The nearest direction, in the face's basis, that goes through no wall."""
        count, n = self.walls.shape
        if not count or (self.walls @ direction).max() <= 0:
            return direction
        upper = np.append(np.full(n, np.inf), np.zeros(count))
        found = qp.solve(np.eye(n), -direction, self.walls, np.full(n + count, -np.inf), upper, True)
        return found.d if found else np.zeros(n)

    def moved(self, step: Array) -> Point | None:
        """A feasible point near x + step (scaled) that is still on the face, with its objective evaluated."""
        problem, evidence, n = self.problem, self.evidence, self.problem.n
        x = np.clip(evidence.x + evidence.lengths * step, problem.lower, problem.upper)
        hard = problem.hard
        tolerances = np.where(hard, 0.0, 1e-6 * evidence.row_tolerances)
        curved = self.held[n : n + len(hard)][~problem.linear].any() or self.held[n + len(hard) :].any()
        for attempt in range(12):
            point = Point(problem, x)
            if not finite(point.rows):
                return None
            feasible = (point.excess <= tolerances).all()
            if feasible and (attempt > 2 or not curved):
                return point if point.evaluate() else None
            point.jacobian = problem.rows.jacobian(x) if problem.rows.size else np.zeros((0, n))
            if problem.minimax and not (point.evaluate() and point.differentiate()):
                return None
            values, normals = self._constraints(point, problem.residuals.values(x) if problem.residuals else None)
            if (
                not (finite(values) and finite(normals))
                or (correction := self._back(values, normals, hard, attempt)) is None
            ):
                return None
            x = np.clip(x + evidence.lengths * correction, problem.lower, problem.upper)
        return None

    def _back(self, values: Array, normals: Array, hard: Array, attempt: int) -> Array | None:
        """The shortest step that meets the linearised rows and brings what holds the point back to where it was."""
        problem, n = self.problem, self.problem.n
        free = np.full(len(values) - n - len(hard), np.inf)
        margins = hard * np.abs(normals[n : n + len(hard)]).sum(axis=1) * EPSILON * 8**attempt
        lower = np.concatenate((problem.lower, problem.row_lower + margins, -free))
        upper = np.concatenate((problem.upper, problem.row_upper - margins, free))
        lower[self.held] = upper[self.held] = np.clip(self.targets, lower[self.held], upper[self.held])
        norms = np.abs(normals).max(axis=1)
        kept = (np.isfinite(lower) | np.isfinite(upper)) & (norms > 0)
        kept[:n] = True
        limits = ((limit - values)[kept] / norms[kept] for limit in (lower, upper))
        found = qp.solve(np.eye(n), np.zeros(n), (normals[kept] / norms[kept, None])[n:], *limits)
        return found.d if found else None
