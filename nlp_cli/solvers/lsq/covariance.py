"""The covariance of estimated parameters, and the standard errors that follow from it by the delta method.

Active bounds and constraints are taken to hold exactly: with Z a basis of the directions that keep them, and I the
information matrix, the covariance is Z (Z'IZ)^-1 Z'.
"""

from __future__ import annotations

from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, Matrix, dense, is_dense
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.solvers.lsq.grouping import Grouping
from nlp_cli.solvers.lsq.linear import RANK, column_norms

MOST_DENSE = 3000  # variables, for which the eigenvectors of the information take several seconds
_INVOLVED = 1e-6  # the share of a gradient, along what the data do not see, that leaves a quantity undetermined
_INDEPENDENT = 1e-10  # the least singular value of active constraints' unit normals that still constrains
_INFORMED = 1e-12  # the least eigenvalue of an information matrix with a unit diagonal that is not rounding
_CHUNK = 2000  # gradients that are multiplied at once
_CORRELATED = 1000  # variables, up to which the matrix of correlations is given


class Spread(NamedTuple):
    """The parameters' covariance is root @ root.T for residuals of variance 1. Along `unseen` it is infinite."""

    root: Matrix
    unseen: Matrix  # columns of length 1, once rows are multiplied by `units`
    units: Array

    def errors(self, gradients: Matrix) -> Array:
        """The standard errors of quantities with these gradients; NaN for those that the data do not determine."""
        found = [np.zeros(0)]
        for first in range(0, gradients.shape[0], _CHUNK):
            part = gradients[first : first + _CHUNK][:, : len(self.units)]
            hidden = _norms(part @ self.unseen) > _INVOLVED * _norms(part / self.units)
            found.append(np.where(hidden, np.nan, _norms(part @ self.root)))
        return np.concatenate(found)


def _norms(rows: Matrix) -> Array:
    return column_norms(rows.T) if is_dense(rows) else np.sqrt(rows.multiply(rows).sum(axis=1))


def point_of(problem: Problem, result: Result) -> Array:
    return problem.starting_at(result.variables.values).start


def _free_directions(problem: Problem, result: Result, units: Array) -> Array:
    """Z, with orthonormal columns, for the variables times `units`."""
    free = ~result.variables.active
    directions = np.eye(len(free))[:, free]
    if result.constraints.active.any() and free.any():
        constraints = problem.rewriting.constraints if problem.rewriting else problem.constraints
        normals = dense(constraints.jacobian(point_of(problem, result))[np.flatnonzero(result.constraints.active)])
        normals = np.nan_to_num(normals[:, : len(free)] / units)[:, free]
        _, singular, Vt = np.linalg.svd(np.linalg.qr(np.nan_to_num(normals / column_norms(normals.T)[:, None]), "r"))
        directions = directions @ Vt[(singular > _INDEPENDENT).sum() :].T
    return directions


def spread(problem: Problem, result: Result, R: Array) -> Spread:
    """From the triangular factor of a Jacobian, for which I = R'R."""
    R = R[:, : problem.declared]
    units = column_norms(R)
    units[units == 0] = 1.0
    directions = _free_directions(problem, result, units)
    _, singular, Vt = np.linalg.svd(R / units @ directions)
    rank, axes = int((singular > RANK).sum()), directions @ Vt.T / units[:, None]
    return Spread(axes[:, :rank] / singular[:rank], axes[:, rank:], units)


def spread_from_information(problem: Problem, result: Result, information: Array) -> Spread:
    free = ~result.variables.active
    information = np.where(free & free[:, None], information, 0.0)  # it may be infinite at a bound
    units = np.sqrt(np.abs(information.diagonal()))
    units[units == 0] = 1.0
    directions = _free_directions(problem, result, units)
    values, vectors = np.linalg.eigh(directions.T @ (information / units / units[:, None]) @ directions)
    seen, axes = values > _INFORMED, directions @ vectors / units[:, None]
    return Spread(axes[:, seen] / np.sqrt(values[seen]), axes[:, ~seen], units)


def spread_by_groups(result: Result, groups: Grouping, grams: Array) -> Spread:
    """From each group's part of I = [[A, B], [B', C]], with no constraint active. The root is sparse: the
    eigenvectors of each block of A, and those of the Schur complement C - B' inv(A) B, which the groups follow by
    -inv(A) B."""
    from scipy.sparse import csc_array, hstack

    n, k, free = len(result.variables.values), groups.own, groups.table(~result.variables.active)
    grams = np.where(free[:, None] & free[..., None], grams[:, :-1, :-1], 0.0)
    units = np.sqrt(np.bincount(groups.variables.ravel(), grams.diagonal(axis1=1, axis2=2).ravel(), n + 1))
    units[units == 0] = 1.0
    grams = grams / units[groups.variables][:, None] / units[groups.variables][..., None]
    # A held parameter is given the eigenvalue -1, by which it is then left out.
    values, vectors = np.linalg.eigh(grams[:, :k, :k] - np.eye(k) * ~free[:, None, :k])
    inverse = vectors * np.where(values > _INFORMED, 1 / values, 0.0)[:, None] @ vectors.transpose(0, 2, 1)
    following = -inverse @ grams[:, :k, k:]
    schur = (grams[:, k:, k:] + grams[:, k:, :k] @ following).sum(axis=0) - np.diag(~free[0, k:] * 1.0)
    shared_values, shared_vectors = np.linalg.eigh(schur)
    border = np.zeros((n + 1, len(schur)))
    border[groups.variables[:, :k]], border[groups.shared] = following @ shared_vectors, shared_vectors
    rows, columns = np.broadcast_arrays(groups.variables[:, :k, None], np.arange(values.size).reshape(-1, 1, k))
    idle = np.setdiff1d(np.flatnonzero(~result.variables.active), groups.variables)
    parts = [
        csc_array((vectors.ravel(), (rows.ravel(), columns.ravel())), (n + 1, values.size)),
        csc_array(border),
        csc_array((np.ones(len(idle)), (idle, np.arange(len(idle)))), (n + 1, len(idle))),
    ]
    axes, values = hstack(parts, "csc")[:n], np.concatenate([values.ravel(), shared_values, np.zeros(len(idle))])
    seen, unseen = values > _INFORMED, axes[:, (values <= _INFORMED) & (values > -0.5)]
    root, unseen = axes[:, seen] / np.sqrt(values[seen]), unseen / _norms(unseen.T)
    return Spread((root / units[:n, None]).tocsr(), (unseen / units[:n, None]).tocsr(), units[:n])


def estimates(problem: Problem, result: Result, found: Spread, sigma: float = 1.0) -> dict[str, Any]:
    """What the JSON's `fit` has for least squares and for a likelihood alike."""
    held, defined = result.variables.active, problem.statement.defined
    errors = np.where(held | (_norms(found.unseen) * found.units > _INVOLVED), np.nan, _norms(found.root))
    unit = dense(found.root) / errors[:, None] if len(held) <= _CORRELATED else None
    stderr = _by_name(problem.statement.variable_families, sigma * errors)
    if defined:
        stderr |= _by_name(defined.families, sigma * found.errors(defined.values.jacobian(point_of(problem, result))))
    return {
        "stderr": stderr,
        "correlation": None if unit is None else np.clip(unit @ unit.T, -1.0, 1.0),
        "at_bound": _names(problem, held & (result.variables.lower < result.variables.upper)),
        "undetermined": [_names(problem, group) for group in _confounded(found)],
    }


def _names(problem: Problem, chosen: Mask) -> list[str]:
    return list(map(problem.variable_name, np.flatnonzero(chosen).tolist()))


def _by_name(families: tuple[Family, ...], values: Array) -> dict[str, Any]:
    return {family.name: family.nested(values) for family in families}


def _confounded(found: Spread) -> list[Mask]:
    """The sets of parameters that can change together and leave the residuals as they are."""
    involved = np.flatnonzero(_norms(found.unseen))
    axes = dense(found.unseen[involved]) * found.units[involved, None]
    linked = np.abs(axes @ axes.T) > _INVOLVED**2 + RANK * len(found.units)
    groups: list[Mask] = []
    for row in linked[linked.diagonal()]:
        joined = [group for group in groups if (group & row).any()]
        groups = [group for group in groups if not (group & row).any()] + [np.any([row, *joined], axis=0)]
    return [np.isin(np.arange(len(found.units)), involved[group]) for group in groups]
