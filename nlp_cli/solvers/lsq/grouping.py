"""The structure of a fit to many groups, in which each residual depends on one group's own parameters and on a few that
are shared. J'J is then an arrowhead: a small block for each group, and a border."""

from __future__ import annotations

from bisect import bisect_left
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, Mask
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.problem import Problem, once_per_problem

_LEAST = 5  # groups; with fewer, a search over all the parameters at once does as well
_MOST_OWN, _MOST_SHARED = 12, 40  # parameters, for which the work on each residual stays small


class Grouping(NamedTuple):
    """A table with a row for each group: its own parameters, padded with n, and then the shared ones."""

    variables: Indices
    own: int  # the columns that are the groups' own
    of_residual: Indices
    order: Indices  # the residuals, group by group
    firsts: Indices  # where each group begins in that order
    column: Indices  # of each variable in the table

    @property
    def shared(self) -> Indices:
        return self.variables[0, self.own :]

    def table(self, values: Array | Mask) -> Array:
        """From a value for each variable. The padding is 0."""
        return np.append(values, np.zeros(1, values.dtype))[self.variables]

    def totals(self, values: Array) -> Array:
        return np.bincount(self.of_residual, values, len(self.variables))

    def grams(self, jacobian: Triplets, residuals: Array, columns: Indices | None = None) -> Array:
        """[J r]'[J r] for each group, in the table's columns or some of them."""
        width = self.variables.shape[1] + 1
        places = self.column[jacobian.columns] * len(residuals) + jacobian.rows
        compact = np.bincount(places, jacobian.values, width * len(residuals)).reshape(width, -1)
        compact[-1] = residuals
        compact = compact[slice(None) if columns is None else np.append(columns, -1)][:, self.order]
        return np.array([np.add.reduceat(compact * one, self.firsts, axis=1) for one in compact]).transpose(2, 0, 1)


@once_per_problem
def grouping(problem: Problem) -> Grouping | None:
    """The shared parameters are the fewest, of those that the most residuals depend on, that leave small groups."""
    squares, formula, n = problem.structure.squares, problem.structure.formula, problem.n
    if not (squares and formula and formula.has_data and n >= _LEAST and squares.residuals.size > n):
        return None
    pattern, size = squares.residuals.jacobian_triplets(problem.start), squares.residuals.size
    counts = np.bincount(pattern.columns, minlength=n)
    if (counts <= size / 2).sum() < _LEAST or len(pattern.rows) > size * (_MOST_OWN + _MOST_SHARED):
        return None
    ranks = np.argsort(np.argsort(-counts, kind="stable"))

    def labelled(shared: int) -> tuple[Indices, Indices]:
        return _components(pattern.where(ranks[pattern.columns] >= shared))

    def suits(shared: int) -> bool:
        sizes = np.bincount(labelled(shared)[1][(ranks >= shared) & (counts > 0)], minlength=1)
        return bool(sizes.max() <= _MOST_OWN and np.count_nonzero(sizes) >= _LEAST)

    most = min(_MOST_SHARED, n // 2)
    if (shared := bisect_left(range(most + 1), True, key=suits)) > most:
        return None
    of_residual, of_variable = labelled(shared)
    labels, of_residual = np.unique(of_residual, return_inverse=True)
    own = np.flatnonzero((ranks >= shared) & (counts > 0))
    own = own[np.argsort(of_variable[own], kind="stable")]
    group, column = np.searchsorted(labels, of_variable[own]), np.zeros(n, np.intp)
    column[own] = np.arange(len(own)) - np.searchsorted(group, group)
    width = int(column.max()) + 1
    column[ranks < shared] = width + np.arange(shared)
    variables = np.full((len(labels), width + shared), n)
    variables[group, column[own]], variables[:, width:] = own, np.flatnonzero(ranks < shared)
    order = np.argsort(of_residual, kind="stable")
    firsts = np.searchsorted(of_residual[order], np.arange(len(labels)))
    return Grouping(variables, width, of_residual, order, firsts, column)


def _components(pattern: Triplets) -> tuple[Indices, Indices]:
    """A label for each residual and each variable: the least variable that it is linked to, or n for a residual that
    has none. A chain too long to be a group's is cut short, and then all variables get one label."""
    size, n = pattern.shape
    of_variable = np.arange(n)
    for _ in range(_MOST_OWN + 1):
        of_residual, before = np.full(size, n), of_variable.copy()
        np.minimum.at(of_residual, pattern.rows, of_variable[pattern.columns])
        np.minimum.at(of_variable, pattern.columns, of_residual[pattern.rows])
        if (of_variable == before).all():
            return of_residual, of_variable
    return np.zeros(size, np.intp), np.zeros(n, np.intp)
