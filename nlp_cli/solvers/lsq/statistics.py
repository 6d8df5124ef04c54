"""The errors of a least-squares fit, from the QR factor of its Jacobian, whichever algorithm found it."""

from __future__ import annotations

import math
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, Matrix, dense, finite
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.solvers.lsq.linear import RANK, lengths, triangular
from nlp_cli.solvers.lsq.quality import NORMAL_MAD, variation
from nlp_cli.solvers.lsq.suitability import has_dense_jacobian

_INVOLVED = 1e-6  # the share of a gradient, along what the data do not see, that leaves a quantity undetermined
_INDEPENDENT = 1e-10  # the least singular value of active rows, each of length 1, that still constrains
_FALSE_ALARM = 0.01  # the chance that clean data have a suspected outlier
_LISTED = 10
_CHUNK = 2000  # gradients that are made dense at once


class Spread(NamedTuple):
    """The parameters' covariance is root @ root.T for residuals of variance 1. Along `unseen` it is infinite."""

    root: Array
    unseen: Array  # orthonormal columns, once rows are multiplied by `units`
    units: Array

    def errors(self, gradients: Matrix) -> Array:
        """The standard errors of quantities with these gradients; NaN for those that the data do not determine."""
        found = [np.zeros(0)]
        for first in range(0, gradients.shape[0], _CHUNK):
            part = dense(gradients[first : first + _CHUNK])[:, : len(self.units)]
            hidden = lengths((part @ self.unseen).T) > _INVOLVED * lengths((part / self.units).T)
            found.append(np.where(hidden, np.nan, lengths((part @ self.root).T)))
        return np.concatenate(found)


def spread(problem: Problem, result: Result, R: Array) -> Spread:
    """`R` is the Jacobian's triangular factor. Active bounds and rows are taken to hold exactly."""
    R, free = R[:, : problem.declared], ~result.variables.active
    units = lengths(R)
    units[units == 0] = 1.0
    directions = np.eye(len(free))[:, free]
    if result.constraints.active.any() and free.any():
        rows = problem.rewriting.constraints if problem.rewriting else problem.constraints
        normals = dense(rows.jacobian(point_of(problem, result))[np.flatnonzero(result.constraints.active)])
        normals = np.nan_to_num(normals[:, : len(free)] / units) @ directions
        _, singular, Vt = np.linalg.svd(np.linalg.qr(np.nan_to_num(normals / lengths(normals.T)[:, None]), "r"))
        directions = directions @ Vt[(singular > _INDEPENDENT).sum() :].T
    _, singular, Vt = np.linalg.svd(R / units @ directions)
    rank, axes = int((singular > RANK).sum()), directions @ Vt.T / units[:, None]
    return Spread(axes[:, :rank] / singular[:rank], axes[:, rank:], units)


def point_of(problem: Problem, result: Result) -> Array:
    return problem.starting_at(result.variables.values).start


def fit_statistics(problem: Problem, result: Result, absolute_sigma: bool) -> dict[str, Any] | None:
    """The JSON's `fit`, for a result that has its variables and rows. None if the problem is no fit."""
    squares, formula = problem.structure.squares, problem.structure.formula
    if not (squares and formula) or not has_dense_jacobian(problem):
        return None
    points = squares.residuals.size
    if not formula.has_data and points <= problem.declared:
        return None
    x = point_of(problem, result)
    residuals = squares.residuals.values(x)
    R, _ = triangular(dense(squares.residuals.jacobian(x)), residuals)
    if not (finite(R) and finite(residuals)):
        return None
    found, held = spread(problem, result, R), result.variables.active
    chi2, dof = float(residuals @ residuals), points - found.root.shape[1]
    reduced = chi2 / dof if dof else math.nan
    sigma = 1.0 if absolute_sigma else math.sqrt(reduced)
    errors = np.where(held, np.nan, found.errors(np.eye(len(held))))
    unit = found.root / errors[:, None]
    stderr = _by_name(problem.statement.variable_families, sigma * errors)
    if problem.statement.defined:
        derived = sigma * found.errors(problem.statement.defined.values.jacobian(x))
        stderr |= _by_name(problem.statement.defined.families, derived)
    total = variation(formula, points)
    rounding = 100 * EPSILON * float(lengths(R) @ np.abs(x))
    return {
        "stderr": stderr,
        "correlation": np.clip(unit @ unit.T, -1.0, 1.0),
        "points": points,
        "dof": dof,
        "reduced_chi2": reduced,
        "r2": 1 - chi2 / float(total @ total) if total.any() else math.nan,
        "absolute_sigma": absolute_sigma,
        "at_bound": _names(problem, held & (result.variables.lower < result.variables.upper)),
        "undetermined": [_names(problem, group) for group in _confounded(found)],
    } | _outliers(problem, residuals, dof if formula.readings else 0, rounding)


def _names(problem: Problem, chosen: Mask) -> list[str]:
    return list(map(problem.variable_name, np.flatnonzero(chosen).tolist()))


def _by_name(families: tuple[Family, ...], values: Array) -> dict[str, Any]:
    return {family.name: family.nested(values) for family in families}


def _confounded(found: Spread) -> list[Mask]:
    """The sets of parameters that can change together and leave the residuals as they are."""
    axes = found.unseen * found.units[:, None]
    linked = np.abs(axes @ axes.T) > _INVOLVED**2 + RANK * len(axes)
    groups: list[Mask] = []
    for row in linked[linked.diagonal()]:
        joined = [group for group in groups if (group & row).any()]
        groups = [group for group in groups if not (group & row).any()] + [np.any([row, *joined], axis=0)]
    return groups


def _median(values: Array) -> float:
    """np.median imports numpy.ma, which takes longer than a small fit."""
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return float(np.partition(values, middle)[middle].mean())


def _outliers(problem: Problem, residuals: Array, dof: int, rounding: float) -> dict[str, Any]:
    """Points beyond what the largest of so many normal errors would reach, on a scale that they do not inflate."""
    assert problem.structure.formula
    misses = np.abs(residuals - _median(residuals))
    scale = max(NORMAL_MAD * _median(misses) * math.sqrt(len(misses) / max(dof, 1)), rounding)
    # The normal tail's usual bound, widened as Student's t is where the scale rests on few points.
    limit = math.sqrt(2 * math.log(len(misses) / _FALSE_ALARM / 5)) * (1 + 8 / max(dof, 1))
    suspects = np.flatnonzero(misses > limit * scale) if dof > 2 and scale else np.zeros(0, np.intp)
    listed = []
    for k in suspects[np.argsort(-misses[suspects], kind="stable")[:_LISTED]].tolist():
        entry = {"point": k + 1, "deviations": float(misses[k] / scale)}
        for run in problem.structure.formula.readings:
            if run.span.start <= k < run.span.stop and run.at is not None:
                place = k - run.span.start
                entry |= {"at": {run.at_name: float(run.at[place]), run.name: float(run.values[place])}}
        listed.append(entry)
    return {"outliers": listed, "outlier_count": len(suspects)}
