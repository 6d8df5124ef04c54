"""The one form in which the checker sees every problem:

    minimise  f(z) + sum_i w_i dist(c_i(z), [lower_i, upper_i])   over bounds on z,

where f and c are smooth. A constraint has the weight w = infinity. An l1 term has both limits 0. A minimax objective
becomes an epigraph variable, the last entry of z, with one constraint for each piece.

Vectors over "all conditions" list the n bounds first, and then the m functions c.
"""

from __future__ import annotations

from functools import cached_property
from itertools import accumulate
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask
from nlp_cli.core.matrices.balls import Ball, joined
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.fitting import Squares, SummedSquares
from nlp_cli.core.problems.function import Enclosure, Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers
from nlp_cli.solvers.linalg.kkt import KKT

_DENSE_FIT = 300  # variables, up to which a fit is taken as its plain sum of squares, with a dense Jacobian


class Form:
    def __init__(self, problem: Problem) -> None:
        self.problem, self.n = problem, problem.n + problem.minimax
        objective, rows = problem.objective.independent(), problem.constraints.independent()
        squares = problem.structure.squares
        self.exact = objective.exact and rows.exact
        is_fit = squares and (squares.power != 1 or not rows.size or squares.residuals.size > problem.n)
        self.fit = squares.residuals if squares and is_fit and problem.n <= _DENSE_FIT else None
        self.objective = SummedSquares(Squares(self.fit)) if self.fit else objective
        # Each function with its limits, its weight and its linearity.
        blocks: list[tuple[Any, ...]] = [
            (rows, problem.constraint_lower, problem.constraint_upper, np.inf, problem.linear)
        ]
        if problem.minimax:
            blocks.append((objective, -np.inf, 0.0, np.inf, objective.affine))
        if problem.residuals:
            blocks.append((problem.residuals.independent(), 0.0, 0.0, problem.weights, problem.residuals.affine))
        ends = list(accumulate((block[0].size for block in blocks), initial=0))
        self.spans = list(map(slice, ends, ends[1:]))
        self.functions: list[tuple[Function, slice]] = [
            (block[0], span) for block, span in zip(blocks, self.spans, strict=True) if block[0].size
        ]
        self.pieces = self.spans[1] if problem.minimax else slice(0)
        self.lower, self.upper, self.weights = (np.full(self.n + ends[-1], end) for end in (-np.inf, np.inf, np.inf))
        self.lower[: problem.n], self.upper[: problem.n] = problem.lower, problem.upper
        self.linear = np.ones(self.n + ends[-1], bool)
        for (_, *columns), span in zip(blocks, self.spans, strict=True):
            for whole, part in zip((self.lower, self.upper, self.weights, self.linear), columns, strict=True):
                whole[self.n :][span] = part
        self.last_factored: KKT | None = None  # a quadratic programme has the same matrix at every point

    def variables(self, x: Array) -> Array:
        return np.append(x, self.objective.values(x).max()) if self.problem.minimax else x

    def clipped(self, z: Array) -> Array:
        return np.minimum(np.maximum(z, self.lower[: self.n]), self.upper[: self.n])

    def values(self, z: Array) -> Array:
        """Of all conditions, in plain floating point."""
        values = np.concatenate([z, *(function.values(z[: self.problem.n]) for function, _ in self.functions)])
        values[self.n :][self.pieces] -= z[-1]
        return values

    def may_evaluate(self, z: Array) -> bool:
        """A black box's objective is promised never to be called where an inequality is violated."""
        if self.objective.exact:
            return True
        problem = self.problem
        violated = problem.violations(values := problem.constraints.values(z)) * problem.inequality
        rounding = 16 * EPSILON * (np.abs(values) + self._coefficients @ np.abs(z))  # a linear one holds only to that
        return bool((violated <= rounding * problem.linear).all())

    @cached_property
    def _coefficients(self) -> Array:
        problem = self.problem
        return (
            np.abs(problem.constraints.jacobian_rows(problem.start, problem.linear).dense())
            if problem.linear.any()
            else np.zeros((1, self.n))
        )

    def factor(self, x: Array) -> float:
        """The derivative of the problem's objective with respect to f."""
        if not (self.fit and (squares := self.problem.structure.squares)):
            return 1.0
        total = 1.0 if squares.power == 1 else self.objective.values(x)[0] or 1.0
        return squares.factor * squares.power * total ** (squares.power - 1)

    def multipliers(self, x: Array, values: Array) -> Multipliers:
        """Those of all conditions, in the problem's own terms."""
        problem, values = self.problem, values * self.factor(x)
        y = values[self.n :]
        pieces = y[self.pieces] if problem.minimax else np.ones(problem.objective.size)
        return Multipliers(
            pieces, y[self.spans[0]], values[: problem.n], y[self.spans[-1]] if problem.residuals else None
        )

    def jacobian(self, z: Array, chosen: Mask) -> Triplets:
        """The gradients of the chosen c, in their places among all m."""
        x, m, parts = z[: self.problem.n], len(chosen), []
        for function, span in self.functions:
            if chosen[span].any():
                rows, columns, values, _ = function.jacobian_rows(x, chosen[span])
                parts.append((rows + span.start, columns, values))
        if self.problem.minimax:
            under = self.pieces.start + np.flatnonzero(chosen[self.pieces])
            parts.append((under, np.full(len(under), self.n - 1), -np.ones(len(under))))
        return Triplets.joined(parts, (m, self.n))

    def hessian(self, z: Array, y: Array) -> Triplets:
        """The Lagrangian's, with both triangles. A place may come more than once."""
        weighted = [(function, y[span]) for function, span in self.functions]
        weighted += [(self.objective, np.ones(self.objective.size))] * (not self.problem.minimax)
        x = z[: self.problem.n]
        return Triplets.joined(
            [f.hessian_entries(x, w) for f, w in weighted if w.any() and not f.affine], (self.n,) * 2
        )


class Enclosed:
    """Bounds on f, on c and on their derivatives, over a box."""

    def __init__(self, form: Form, box: Ball) -> None:
        self.form, self.box, self.x = form, box, box[: form.problem.n]
        self.parts = [(function.enclose(self.x), span) for function, span in form.functions]
        self.constraints = joined([part.values for part, _ in self.parts] or [box[:0]])
        if form.problem.minimax:
            is_piece = np.zeros(len(self.constraints.mid))
            is_piece[form.pieces] = 1.0
            self.constraints = self.constraints - box[-1] * is_piece

    @cached_property
    def weighted(self) -> list[tuple[Enclosure, Any]]:
        """The objective's enclosure with its weights, unless it is among the constraints."""
        objective = self.form.objective
        return [] if self.form.problem.minimax else [(objective.enclose(self.x), Ball.of(np.ones(objective.size)))]

    def _terms(self, y: Ball, with_objective: bool = True) -> list[tuple[Enclosure, Ball]]:
        """Those of the Lagrangian whose weights are not all 0."""
        shares = [(part, y[span]) for part, span in self.parts]
        shares = [(part, w) for part, w in shares if np.count_nonzero(w.mid) or np.count_nonzero(w.rad)]
        return self.weighted + shares if with_objective else shares

    @cached_property
    def objective(self) -> Ball:
        return self.weighted[0][0].values.sum() if self.weighted else self.box[-1]

    @property
    def switches(self) -> bool:
        return any(part.switches for part, _ in self.weighted + self.parts)

    @property
    def rigorous(self) -> bool:
        return all(part.rigorous for part, _ in self.weighted + self.parts)

    def gradient(self, y: Ball, with_objective: bool = True) -> Ball:
        """Of the Lagrangian f + y'c, or else of y'c."""
        parts = [part.gradient(weights) for part, weights in self._terms(y, with_objective)]
        total = sum(parts[1:], parts[0]) if parts else Ball.of(np.zeros(len(self.x.mid)))
        if self.form.problem.minimax:
            return joined([total, (float(with_objective) - y[self.form.pieces].sum()).spread(1)])
        return total

    def matrix(self, y: Ball, active: Mask) -> Ball:
        """The dense KKT matrix [[H, J'], [J, 0]] of all variables and the active c."""
        form, n, own = self.form, self.form.n, self.form.problem.n
        matrix = Ball.of(np.zeros((n + int(active.sum()),) * 2))
        if hessians := [part.hessian(weights) for part, weights in self._terms(y)]:
            matrix[:own, :own] = sum(hessians[1:], hessians[0])
        if active.any():
            jacobian = joined([part.jacobian()[active[span]] for part, span in self.parts])
            matrix[n:, :own], matrix[:own, n:] = jacobian, jacobian.T
        if form.problem.minimax:
            under = n + (np.cumsum(active) - 1)[form.pieces][active[form.pieces]]
            matrix.mid[under, n - 1] = matrix.mid[n - 1, under] = -1.0
        return matrix
