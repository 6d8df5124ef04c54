"""Fitting many groups at once, at a cost in proportion to their number.

Levenberg-Marquardt steps are solved block by block, with a Schur complement for the shared parameters. While those are
held the groups are independent, so one evaluation tries a different start, or a different damping, in every group.
"""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.lsq.fitter import Fit, Visit
from nlp_cli.solvers.lsq.grouping import Grouping

_FIRST_DAMPING, _LEAST_DAMPING, _MOST_DAMPING = 1e-3, 1e-13, 1e8  # of a matrix with a unit diagonal
_TOLERANCE, _ROUGH = 1e-13, 1e-5  # the relative fall in cost that a step must promise
_STEPS = 30  # of a rough fit
_DRAWS, _SAMPLED = 40, 2000  # starts in a batch; and the residuals whose scales they are drawn at
_BORROWED = 0.4  # the share of a batch in which each group starts from another's answer
_SHARED_STARTS, _MOST_ROUNDS, _PATIENCE = 6, 30, 2
_PROGRESS = 0.01  # the relative fall in one group's cost that shows it to have found another minimum
_MISFIT, _PERSISTENCE = (
    10.0,
    4,
)  # times the median variance, a group that is poorly fitted; and the patience that it gets


class GroupedFitter:
    def __init__(self, problem: Problem, groups: Grouping, monitor: Monitor, seed: int) -> None:
        assert problem.structure.squares and problem.structure.formula
        self.problem, self.groups, self.monitor = problem, groups, monitor
        self.residuals, self.formula = problem.structure.squares.residuals, problem.structure.formula
        self.random, self.draws = np.random.default_rng(seed), 0
        self.linear, self.is_shared = self.formula.linear, np.isin(np.arange(problem.n), groups.shared)
        self._own = groups.variables[:, : groups.own]

    def costs(self, x: Array) -> Array:
        self.monitor.ncallf += 1
        return _or_infinite(self.groups.totals(self.residuals.values(x) ** 2))

    def fit(self, x: Array, steps: int, visit: Visit | None = None) -> Fit:
        if steps > 0 and len(self.groups.shared):
            x = self._descended(x, _STEPS, _ROUGH)[0]
        x, converged = self._descended(x, steps, _TOLERANCE, True, visit)
        return self._described(x)._replace(converged=converged)

    def _described(self, x: Array) -> Fit:
        values = self.residuals.values(x)
        return Fit(x, values, float(_or_infinite(values @ values)), gradient=self.residuals.gradient(x, 2 * values))

    def _mixed(self, x: Array, other: Array, chosen: Mask) -> Array:
        """x, with the chosen groups' own parameters from the other point."""
        taken = np.zeros(len(x) + 1, bool)
        taken[self._own[chosen]] = True
        return np.where(taken[:-1], other, x)

    def _moved(self, x: Array, step: Array) -> Array:
        change = np.zeros(len(x) + 1)
        change[self.groups.variables] = step
        return np.clip(x + change[:-1], self.problem.lower, self.problem.upper)

    def _projected(self, x: Array, loose: bool = False) -> tuple[Array, Array]:
        """With each group's own linear parameters at their best, and its cost. If `loose`, each group also has the
        shared linear ones to itself, and they end at the median."""
        groups, free = self.groups, self.linear & (self.problem.lower < self.problem.upper) & (loose | ~self.is_shared)
        columns = np.flatnonzero(groups.table(free).any(axis=0))
        x, step = np.where(free, 0.0, x), np.zeros(groups.variables.shape)
        jacobian = self.residuals.jacobian_triplets(x)
        undefined = np.zeros(len(step))  # a group with no derivative cannot be improved
        undefined[groups.of_residual[jacobian.rows[~np.isfinite(jacobian.values)]]] = np.inf
        if not len(columns):
            return x, self.costs(x) + undefined
        grams = groups.grams(jacobian, self.residuals.values(x), columns)
        ends = (groups.table(end)[:, columns] for end in (self.problem.lower, self.problem.upper))
        step[:, columns] = best = _bounded_solutions(grams, groups.table(free)[:, columns], *ends)
        if not loose:
            return (x := self._moved(x, step)), self.costs(x) + undefined
        self.monitor.ncallf += 1
        step[:, groups.own :], whole = (
            np.median(step[:, groups.own :], axis=0),
            np.column_stack([best, np.ones(len(best))]),
        )
        return self._moved(x, step), _or_infinite(np.einsum("gi,gij,gj->g", whole, grams, whole)) + undefined

    def _descended(
        self, x: Array, steps: int, tolerance: float, jointly: bool = False, visit: Visit | None = None
    ) -> tuple[Array, bool]:
        """Unless `jointly`, the shared parameters are held, and each group accepts or rejects its own step."""
        groups, problem, k = self.groups, self.problem, self.groups.own
        coupled = jointly and len(groups.shared) > 0
        (x, costs), damping, grams = self._projected(x), np.full(len(self._own), _FIRST_DAMPING), None
        for _ in range(steps):
            self.monitor.check_time()
            if grams is None:
                grams = groups.grams(self.residuals.jacobian_triplets(x), self.residuals.values(x))
            gradient = np.bincount(groups.variables.ravel(), np.nan_to_num(grams[:, :-1, -1]).ravel(), len(x) + 1)[:-1]
            held = ((x <= problem.lower) & (gradient >= 0)) | ((x >= problem.upper) & (gradient <= 0))
            free = groups.table(~held & (coupled | ~self.is_shared))
            matrix, gradient, units = _scaled(grams, free, damping, k)
            along = _arrowhead_step(matrix, gradient, k)
            promised = -(gradient * along).sum(axis=1)
            small = promised.sum() <= tolerance * costs.sum() if coupled else promised <= tolerance * costs
            if np.all((small & (damping <= _FIRST_DAMPING)) | (damping >= _MOST_DAMPING)):
                return x, True
            trial, reached = self._projected(self._moved(x, along / units))
            better = np.full(len(costs), reached.sum() < costs.sum()) if coupled else reached < costs
            damping = np.clip(np.where(better, damping / 10, damping * 10), _LEAST_DAMPING, _MOST_DAMPING)
            if better.any():
                x, costs, grams = (
                    trial if coupled else self._mixed(x, trial, better),
                    np.where(better, reached, costs),
                    None,
                )
                if visit:
                    visit(self._described(x), "gauss-newton")
        return x, False

    def search(self, start: Array, given: Array) -> Array:
        """The best point found from `start` and from random ones. `given` has NaN for the parameters with no start."""
        self._sample, shared = self.formula.sample(_SAMPLED), self.is_shared & ~self.linear
        given = np.where(self.linear, np.nan, given)
        firsts = [self._screened(self._drawn(held), True) for held in self._shared_starts(given, shared)]
        found = [self._settled(x) for x in (*([] if np.isnan(given[~self.linear]).any() else [start]), *firsts)]
        costs = [float(self._projected(x)[1].sum()) for x in found]
        x = found[next(k for k, cost in enumerate(costs) if cost * (1 - _ROUGH) <= min(costs))]
        idle, sizes = 0, self.groups.totals(np.ones(self.residuals.size))
        for _ in range(_MOST_ROUNDS if (~self.linear & ~self.is_shared).any() else 0):
            starts, own = self._drawn(np.where(self.is_shared, x, np.nan)), self._projected(x)[1]
            for row in starts[: int(_BORROWED * _DRAWS)]:
                row[:] = self._borrowed(x)
            other = self._descended(self._screened(starts), _STEPS, _ROUGH)[0]
            better = self._projected(other)[1] < own * (1 - _PROGRESS) - _TOLERANCE * np.min(own)
            x, idle = (self._settled(self._mixed(x, other, better)), 0) if better.any() else (x, idle + 1)
            if idle >= _PATIENCE * (_PERSISTENCE if (own / sizes).max() > _MISFIT * np.median(own / sizes) else 1):
                break
        return self._with_signs_of(given, x)

    def _settled(self, x: Array) -> Array:
        x = self._descended(x, _STEPS, _ROUGH)[0]
        return self._descended(x, _STEPS, _ROUGH, True)[0] if len(self.groups.shared) else x

    def _drawn(self, held: Array) -> Array:
        self.draws += _DRAWS
        misfit = np.ones(len(self._sample.rows))
        return self._sample.draw(
            self.random, np.tile(held, (_DRAWS, 1)), misfit, self.problem.lower, self.problem.upper
        )

    def _shared_starts(self, given: Array, shared: Mask) -> list[Array]:
        """`given`, with values for the shared nonlinear parameters: those that suit the most fortunate groups best."""
        if not shared.any():
            return [given]
        starts = np.concatenate([self._drawn(held) for held in (given, given, given * np.nan, given * np.nan)])
        costs = np.array([self._projected(x, True)[1] for x in starts])
        relative = np.sort(_or_infinite(costs / np.sort(costs, axis=0)[len(costs) // 4]), axis=1)
        scores = relative[:, : 1 + costs.shape[1] // 4].mean(axis=1)
        best = np.unique(starts[np.argsort(scores)][:, shared], axis=0, return_index=True)[1]
        return [np.where(shared, starts[np.argsort(scores)[k]], given) for k in np.sort(best)[:_SHARED_STARTS]]

    def _screened(self, starts: Array, loose: bool = False) -> Array:
        """Each group's best among starts that have the same shared parameters."""
        x, least = starts[0], np.full(len(self._own), math.inf)
        for start in starts:
            self.monitor.check_time()
            trial, costs = self._projected(start, loose)
            x, least = self._mixed(x, trial, costs < least), np.minimum(least, costs)
        return self._projected(x, loose)[0]

    def _borrowed(self, x: Array) -> Array:
        table = self.groups.table(x)
        return self._moved(x, table[self.random.integers(len(table), size=len(table))] - table)

    def _with_signs_of(self, given: Array, x: Array) -> Array:
        """A parameter whose sign makes no difference, such as a width, takes its start's, or is positive."""
        for column in range(self.groups.variables.shape[1]):
            chosen = (self.groups.column == column) & ~self.linear & (x * np.where(given < 0, -1, 1) < 0)
            if chosen.any():
                trial = np.clip(np.where(chosen, -x, x), self.problem.lower, self.problem.upper)
                same = self.costs(trial) <= self.costs(x) * (1 + _ROUGH)
                x = trial if same.all() else self._mixed(x, trial, same)
        return x


def _or_infinite(costs: Array) -> Array:
    return np.where(np.isnan(costs), np.inf, costs)


def _scaled(grams: Array, free: Mask, damping: Array, own: int | None = None) -> tuple[Array, Array, Array]:
    """Each group's damped J'J and its J'r, for columns of length 1; and those lengths. Beyond the `own` columns, the
    length is that over all groups. A group in which anything is not finite stays where it is."""
    free = free & np.isfinite(grams.sum(axis=(1, 2)))[:, None]
    matrix = np.where(free[:, None] & free[..., None], grams[:, :-1, :-1], 0.0)
    squares, shares = matrix.diagonal(axis1=1, axis2=2).copy(), np.ones(free.shape[1])
    if own is not None:
        squares[:, own:], shares[own:] = squares[:, own:].sum(axis=0), 1 / len(grams)
    units = np.where(squares > 0, np.sqrt(squares), 1.0)
    matrix = matrix / units[:, None] / units[..., None] + damping[:, None, None] * np.diag(shares)
    return matrix, np.where(free, grams[:, :-1, -1], 0.0) / units, units


def _bounded_solutions(grams: Array, free: Mask, lower: Array, upper: Array) -> Array:
    """Each group's linear least-squares solution. One that passes a bound is held there, and the rest solved again."""
    best, free = np.zeros(free.shape), free.copy()
    for _ in range(free.shape[1]):
        matrix, gradient, units = _scaled(grams, free, np.full(len(grams), _LEAST_DAMPING))
        pull = np.where(free, np.nan_to_num(np.einsum("gij,gj->gi", grams[:, :-1, :-1], best * ~free)), 0.0) / units
        found = np.where(free, -np.linalg.solve(matrix, (gradient + pull)[..., None])[..., 0] / units, best)
        best = np.where(free, np.clip(found, lower, upper), best)
        excess = np.abs(found - best) * units
        if not excess.any():
            break
        free &= (excess == 0) | (excess < excess.max(axis=1, keepdims=True))
    return best


def _arrowhead_step(matrix: Array, gradient: Array, own: int) -> Array:
    """Minus the solution of [[A, B], [B', C]] p = g, for a block diagonal A, and C the sum of the groups' parts."""
    border = matrix[:, :own, own:]
    solved = np.linalg.solve(matrix[:, :own, :own], np.concatenate([border, gradient[:, :own, None]], axis=2))
    eliminated = np.einsum("gij,gik->jk", border, solved)
    schur, right = (
        matrix[:, own:, own:].sum(axis=0) - eliminated[:, :-1],
        gradient[:, own:].sum(axis=0) - eliminated[:, -1],
    )
    shared = np.linalg.lstsq(schur, right)[0]
    return -np.column_stack([solved[..., -1] - solved[..., :-1] @ shared, np.tile(shared, (len(matrix), 1))])
