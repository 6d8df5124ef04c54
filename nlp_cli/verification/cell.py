"""The problem around a point as a smooth one, with one list of constraints: bounds, rows, pieces and residuals.

A minimax objective becomes a further variable that the pieces lie under. Each residual of an l1 objective keeps its
sign, which makes its absolute value smooth; those near zero get a constraint that says so.
"""

from __future__ import annotations

from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array, Mask, dense, is_dense
from nlp_cli.core.function import Function
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Multipliers
from nlp_cli.core.triplets import Triplets

_SMALL = 10_000  # entries up to which a matrix is quicker to list than its pattern is to work out
_FACTORED = 300  # variables up to which a fit's curvature comes from a QR factor, which keeps twice the digits
_NEAR_ZERO = 100  # residuals that get a constraint, besides those that the solver holds at zero


class Slopes(NamedTuple):
    gradient: Array
    terms: Array  # for each variable, the sum of the sizes of the terms in its derivative
    jacobian: Triplets  # of the constraints other than bounds


class Curvature(NamedTuple):
    """The Hessian of the Lagrangian is matrix + root'root. `matrix` has both triangles, and may repeat a place."""

    matrix: Triplets
    root: Array | None = None


class Cell:
    """Its points z are x, followed by the level of the pieces if there are several.

    `prices` are the solver's multipliers, positive at an upper limit; they may not exceed `dearest` in size.
    """

    def __init__(self, problem: Problem, x: Array, hint: Multipliers | None) -> None:
        self.problem, self.objective, self.rows = problem, problem.objective.independent(), problem.rows.independent()
        self.residuals = problem.residuals and problem.residuals.independent()
        self.exact = self.objective.exact and self.rows.exact
        squares = problem.squares
        fit = squares and (squares.power != 1 or not self.rows.size or squares.residuals.size > problem.n)
        self.squares = squares if fit and problem.n <= _FACTORED else None
        pieces = self.objective.size * problem.minimax
        self.n = problem.n + problem.minimax
        self.z = np.append(x, self.objective.values(x).max()) if pieces else x
        self.start = np.append(problem.start, self.z[problem.n :])
        hint = hint or Multipliers(np.zeros(pieces), np.zeros(self.rows.size), np.zeros(problem.n))
        parts: list[tuple[Any, ...]] = [  # lower, upper, prices, dearest, linear
            (problem.lower, problem.upper, hint.bounds, np.inf, True),
            (-np.inf, np.inf, np.zeros(self.n - problem.n), np.inf, True),
            (problem.row_lower, problem.row_upper, hint.rows, np.inf, problem.linear),
            (-np.inf, 0.0, hint.pieces[:pieces], np.inf, self.objective.affine),
            *([self._signed(x, hint.residuals)] if self.residuals else []),
        ]
        self.lower, self.upper, prices, self.dearest, self.linear = (
            np.concatenate([p[k] if np.ndim(p[k]) else np.full(len(p[2]), p[k]) for p in parts if len(p[2])])
            for k in range(5)
        )
        limited = np.isfinite(np.where(prices > 0, self.upper, self.lower)) & np.isfinite(prices)
        self.prices, self.equal = np.where(limited, prices, 0.0), self.lower == self.upper
        self._pieces = slice(self.n + self.rows.size, self.n + self.rows.size + pieces)

    def _signed(self, x: Array, shares: Array | None) -> tuple[Array, Array, Array, Array, bool]:
        assert self.residuals and self.problem.weights is not None
        weights, values = self.problem.weights, self.residuals.values(x)
        shares = weights * np.sign(values) if shares is None else np.clip(shares, -weights, weights)
        self.signs = np.where(shares < 0, -weights, weights)
        closeness = np.where(shares == self.signs, values * self.signs, -np.inf)
        count = min(int(np.count_nonzero(shares != self.signs)) + _NEAR_ZERO, len(values))
        self.near = near = np.sort(np.argpartition(closeness, count - 1)[:count])
        limits = np.where(self.signs[near] > 0, [[0.0], [np.inf]], [[-np.inf], [0.0]])
        return limits[0], limits[1], (shares - self.signs)[near], 2 * weights[near], self.residuals.affine

    def x(self, z: Array) -> Array:
        return z[: self.problem.n]

    def clipped(self, z: Array) -> Array:
        return np.minimum(np.maximum(z, self.lower[: self.n]), self.upper[: self.n])

    def value(self, z: Array) -> float:
        """The true objective; for a fit, its plain sum of squares."""
        if self.squares:
            residuals = self.squares.residuals.values(z)
            return float(residuals @ residuals)
        return self.problem.value(self.x(z))

    def size_at(self, z: Array) -> float:
        """The objective's size, or NaN where it has none or may not be asked."""
        size = abs(self.value(z)) if self.objective.exact or self.may_evaluate(self.constraints(z)) else np.nan
        return size if size < np.inf else np.nan

    @cached_property
    def first_size(self) -> float:
        return self.size_at(self.start)

    @cached_property
    def first_values(self) -> Array:
        return self.constraints(self.start)

    @cached_property
    def first_slopes(self) -> Slopes:
        return self.slopes(self.start)

    def sign_changes(self, z: Array) -> float:
        """By how much the true objective exceeds the smooth one, through residuals that have changed sign."""
        return -2 * float(np.minimum(self.signs * self.residuals.values(z), 0).sum()) if self.residuals else 0.0

    def constraints(self, z: Array) -> Array:
        x = self.x(z)
        parts = [z, self.rows.values(x)] if self.rows.size else [z]
        if self.problem.minimax:
            parts.append(self.objective.values(x) - z[-1])
        if self.residuals:
            parts.append(self.residuals.values(x)[self.near])
        return np.concatenate(parts)

    def gaps(self, values: Array) -> Array:
        """From each constraint's value to its nearer limit."""
        return np.minimum(np.abs(values - self.lower), np.abs(self.upper - values))

    def excess(self, values: Array) -> Array:
        return np.maximum(np.maximum(self.lower - values, values - self.upper), 0.0)

    def may_evaluate(self, values: Array) -> bool:
        """A black box's objective is called only where the inequalities hold."""
        return self.objective.exact or not (self.excess(values) * ~self.equal).any()

    def slopes(self, z: Array) -> Slopes:
        x, n = self.x(z), self.n
        blocks = [_jacobian(self.rows, x)] if self.rows.size else []
        if self.squares:
            gradient = 2 * self.squares.residuals.gradient(x, self.squares.residuals.values(x))
        elif self.problem.minimax:
            (rows, columns, values, (count, _)), gradient = _jacobian(self.objective, x), np.eye(1, n, n - 1)[0]
            rows, columns = np.append(rows, np.arange(count)), np.append(columns, np.full(count, n - 1))
            blocks.append(Triplets(rows, columns, np.append(values, -np.ones(count)), (count, n)))
        else:
            gradient = _jacobian(self.objective, x).transposed_times(np.ones(self.objective.size))
        terms = np.abs(gradient)
        if self.residuals:
            matrix = self.residuals.jacobian(x)
            gradient, terms = gradient + self.signs @ matrix, terms + np.abs(self.signs) @ abs(matrix)
            blocks.append(Triplets.of((matrix if is_dense(matrix) else matrix.tocsr())[self.near]))
        return Slopes(gradient, terms, _joined(blocks, n, stacked=True))

    def residual(self, z: Array, prices: Array) -> Array:
        """The gradient of the Lagrangian, without the bounds' part."""
        gradient, _, jacobian = self.slopes(z)
        return gradient + jacobian.transposed_times(prices[self.n :])

    def curvature(self, z: Array, prices: Array | None) -> Curvature:
        """Entries that are not finite, as at the edge of x**1.5, are given as 0. With no prices, all are."""
        if prices is None:
            return Curvature(_joined([], self.n, stacked=False))
        x, root, weights = self.x(z), None, self.multipliers(prices)
        functions = [(self.rows, weights.rows * ~self.problem.linear), (self.residuals, weights.residuals)]
        if self.squares:
            fit = self.squares.residuals
            root = np.sqrt(2) * np.linalg.qr(dense(fit.jacobian(x)), mode="r")
            functions.append((fit, 2 * fit.values(x)))
        else:
            functions.append((self.objective, weights.pieces))
        parts = [_hessian(f, x, w) for f, w in functions if f and w is not None and not f.affine and w.any()]
        matrix = _joined(parts, self.n, stacked=False)
        return Curvature(matrix.holding(np.where(np.isfinite(matrix.values), matrix.values, 0.0)), root)

    def multipliers(self, prices: Array) -> Multipliers:
        """The prices in the problem's own terms."""
        shares, pieces = None, self._pieces
        if self.residuals:
            shares = self.signs.copy()
            shares[self.near] += prices[pieces.stop :]
        weights = prices[pieces] if self.problem.minimax else np.ones(self.objective.size)
        return Multipliers(weights, prices[self.n : pieces.start], self.x(prices), shares)

    @cached_property
    def fading(self) -> Mask:
        known = self.problem.fading
        return np.append(np.ones(self.problem.n, bool) if known is None else known, [False] * self.problem.minimax) > 0


def _jacobian(function: Function, x: Array) -> Triplets:
    return Triplets.of(function.jacobian(x)) if function.size * len(x) <= _SMALL else function.jacobian_triplets(x)


def _hessian(function: Function, x: Array, weights: Array) -> Triplets:
    if len(x) ** 2 <= _SMALL:
        return Triplets.of(function.hessian(x, weights))
    rows, columns, values, shape = function.hessian_triplets(x, weights)
    off = rows != columns
    return Triplets(np.append(rows, columns[off]), np.append(columns, rows[off]), np.append(values, values[off]), shape)


def _joined(blocks: list[Triplets], n: int, stacked: bool) -> Triplets:
    """The blocks one above another, or else their sum."""
    firsts = np.cumsum([0, *(block.shape[0] * stacked for block in blocks)])
    shape = int(firsts[-1]) if stacked else n, n
    if len(blocks) == 1:
        return blocks[0]._replace(shape=shape)
    none = np.zeros(0, np.intp)
    rows = np.concatenate([none, *(block.rows + first for block, first in zip(blocks, firsts, strict=False))])
    columns = np.concatenate([none, *(block.columns for block in blocks)])
    return Triplets(rows, columns, np.concatenate([[], *(block.values for block in blocks)]), shape)
