"""A problem as one smooth objective and one list of constraints, scaled.

The constraints are the problem's own, then those that stand for its objective: the residuals of an l1 term, or for a
minimax problem the pieces less an epigraph variable.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite_part
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Multipliers
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.interior.presolve import Presolved


class Scales(NamedTuple):
    """The method sees x/variables, constraints*c(x) and objective*f(x). Powers of two, so nothing is rounded."""

    variables: Array
    constraints: Array
    objective: float


class _Assembly:
    """Gathers several lists of entries into one, and scales it. The index work is kept while the patterns last."""

    def __init__(self, shape: tuple[int, int], rows: Array, columns: Array) -> None:
        self.shape, self.row_factors, self.column_factors = shape, rows, columns
        self.parts: list[Triplets] = []

    def __call__(self, parts: list[Triplets], offsets: list[int]) -> Triplets:
        if not parts:
            return Triplets(np.zeros(0, np.intp), np.zeros(0, np.intp), np.zeros(0), self.shape)
        if len(parts) != len(self.parts) or not all(map(Triplets.same_pattern, parts, self.parts)):
            rows = np.concatenate([part.rows + first for part, first in zip(parts, offsets, strict=True)])
            columns = np.concatenate([part.columns for part in parts])
            factors = self.row_factors[rows] * self.column_factors[columns]
            self.kept = slice(None) if factors.all() else np.flatnonzero(factors)
            self.factors = Triplets(rows[self.kept], columns[self.kept], factors[self.kept], self.shape)
            self.parts = [part.holding(factors[:0]) for part in parts]
        values = parts[0].values if len(parts) == 1 else np.concatenate([part.values for part in parts])
        return self.factors.holding(values[self.kept] * self.factors.values)


class ScaledProblem:
    """Fixed variables and presolved constraints keep their places, but have no entries in any derivative."""

    def __init__(self, problem: Problem, presolved: Presolved, monitor: Monitor) -> None:
        self.problem, self.presolved, self.monitor = problem, presolved, monitor
        self.terms = problem.objective if problem.minimax else problem.residuals
        self.own, count = problem.constraints.size, self.terms.size if self.terms else 0
        self.n, self.m = problem.n + problem.minimax, self.own + count
        epigraph = np.full(int(problem.minimax), np.inf)
        self._lower, self._upper = np.append(presolved.lower, -epigraph), np.append(presolved.upper, epigraph)
        self._c_lower = np.append(problem.constraint_lower, np.full(count, -np.inf if problem.minimax else 0.0))
        self._c_upper = np.append(problem.constraint_upper, np.zeros(count))
        self.fixed, self.kept = self._lower == self._upper, np.append(presolved.kept, np.ones(count, bool))
        self._nonlinear = int(np.count_nonzero(~problem.linear))
        self._under = Triplets(np.arange(count), np.full(count, problem.n), -np.ones(count), (count, self.n))

    def rescale(self, scaling: Scales) -> None:
        self.scaling, self._factors = scaling, scaling.constraints * self.kept
        self.lower, self.upper = self._lower / scaling.variables, self._upper / scaling.variables
        self.constraint_lower, self.constraint_upper = (
            np.where(self.kept, limits * scaling.constraints, 0.0) for limits in (self._c_lower, self._c_upper)
        )
        self._scales = scaling.variables * ~self.fixed
        self._jacobian = _Assembly((self.m, self.n), self._factors, self._scales)
        self._hessian = _Assembly((self.n, self.n), self._scales, self._scales)

    def x(self, v: Array) -> Array:
        """The problem's variables."""
        return v[: self.problem.n] * self.scaling.variables[: self.problem.n]

    def own_constraints(self, x: Array) -> Array:
        """In the problem's units."""
        self.monitor.ncallc += self._nonlinear
        return self.problem.constraints.values(x) if self.own else np.zeros(0)

    def scaled_constraints(self, own: Array, terms: Array) -> Array:
        return np.where(self.kept, np.concatenate([own, terms]) * self.scaling.constraints, 0.0)

    def objective(self, x: Array, v: Array) -> tuple[float, Array, float]:
        """The scaled smooth objective; and unscaled, the further constraints and the whole objective."""
        problem = self.problem
        self.monitor.ncallf += 1
        pieces = problem.objective.values(x)
        if problem.minimax:
            epigraph = v[problem.n] * self.scaling.variables[-1]
            return float(self.scaling.objective * epigraph), pieces - epigraph, float(pieces.max())
        terms, value = self.terms.values(x) if self.terms else np.zeros(0), float(pieces.sum())
        absolute = 0.0 if problem.weights is None else float(problem.weights @ np.abs(terms))
        return self.scaling.objective * value, terms, value + absolute

    def gradient(self, x: Array) -> Array:
        problem = self.problem
        if problem.minimax:
            gradient = np.append(np.zeros(problem.n), 1.0)
        else:
            gradient = problem.objective.jacobian_triplets(x).transposed_times(np.ones(problem.objective.size))
        return np.where(self.fixed, 0.0, gradient * self._scales * self.scaling.objective)

    def jacobian(self, x: Array) -> Triplets:
        parts = [self.problem.constraints.jacobian_triplets(x)] if self.own else []
        offsets = [0] * len(parts)
        if self.terms:
            parts += [self.terms.jacobian_triplets(x), *[self._under] * self.problem.minimax]
        return self._jacobian(parts, offsets + [self.own] * (len(parts) - len(offsets)))

    def hessian(self, x: Array, y: Array, with_objective: bool = True) -> Triplets:
        """The Lagrangian's lower triangle, with places repeated. An entry that is not finite is given as 0."""
        problem, weights = self.problem, y * self._factors
        weighted = [(problem.constraints, weights[: self.own]), (self.terms, weights[self.own :])]
        if with_objective and not problem.minimax:
            weighted.append((problem.objective, np.full(problem.objective.size, self.scaling.objective)))
        parts = [function.hessian_triplets(x, w) for function, w in weighted if function and not function.affine]
        found = self._hessian(parts, [0] * len(parts))
        return found.holding(finite_part(found.values))

    def multipliers(self, x: Array, y: Array, bounds: Array) -> Multipliers:
        """In the problem's terms, from those of our constraints and (positive at an upper one) of our bounds."""
        problem, scaling = self.problem, self.scaling
        rows, terms = np.split(y * self._factors / scaling.objective, [self.own])
        pieces = terms if problem.minimax else np.ones(problem.objective.size)
        residuals = terms if problem.residuals else None
        bounds = (bounds[: self.n] / scaling.variables / scaling.objective)[: problem.n]
        if (fixed := self.fixed[: problem.n]).any():
            weighted = (problem.objective, pieces), (problem.constraints, rows), (problem.residuals, residuals)
            gradient = sum(f.jacobian_triplets(x).transposed_times(w) for f, w in weighted if f and w is not None)
            bounds = np.where(fixed, -finite_part(np.asarray(gradient)), bounds)
        self.presolved.hand_back(rows, bounds)
        return Multipliers(pieces if problem.minimax else np.ones(1), rows, bounds, residuals)
