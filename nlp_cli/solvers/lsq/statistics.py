"""The errors of a least-squares fit, from the QR factor of its Jacobian, whichever algorithm found it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, dense, finite
from nlp_cli.core.problems.fitting import Formula
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.solvers.lsq.covariance import (
    MOST_DENSE,
    Spread,
    estimates,
    point_of,
    spread,
    spread_by_groups,
    spread_from_information,
)
from nlp_cli.solvers.lsq.grouping import grouping
from nlp_cli.solvers.lsq.linear import triangular
from nlp_cli.solvers.lsq.quality import NORMAL_MAD, variation
from nlp_cli.solvers.lsq.suitability import has_dense_jacobian

_FALSE_ALARM = 0.01  # the chance that clean data have a suspected outlier
_LISTED = 10


def fit_spread(problem: Problem, result: Result, x: Array, residuals: Function) -> Spread | str:
    """By QR where the Jacobian is dense, and otherwise from J'J; or why there is none."""
    unbounded = "the model's derivatives are not finite here"
    if has_dense_jacobian(problem):
        R, _ = triangular(dense(residuals.jacobian(x)), np.zeros(residuals.size))
        return spread(problem, result, R) if finite(R) else unbounded
    if problem.n == problem.declared and not result.constraints.active.any() and (groups := grouping(problem)):
        grams = groups.grams(residuals.jacobian_triplets(x), np.zeros(residuals.size))
        return spread_by_groups(result, groups, grams) if finite(grams) else unbounded
    if problem.declared > MOST_DENSE:
        return f"beyond {MOST_DENSE:,} variables they are given only for a fit to groups, with no active constraint"
    jacobian = residuals.jacobian(x)[:, : problem.declared]
    information = dense(jacobian.T @ jacobian)
    return spread_from_information(problem, result, information) if finite(information) else unbounded


def fit_statistics(problem: Problem, result: Result, absolute_sigma: bool) -> dict[str, Any] | str | None:
    """The JSON's `fit`, for a result that has its variables and constraints; or why a fit has none. None if the problem
    is no fit, as a large one is not unless it has data to spare."""
    squares, formula = problem.structure.squares, problem.structure.formula
    assert squares
    points, unknowns = squares.residuals.size, problem.declared - int(problem.equal.sum())
    if formula is None:
        has_tables = problem.statement.inputs and problem.statement.inputs.tables
        return f"they are not given for {problem.n:,} variables" if points > 2 * unknowns > 0 and has_tables else None
    if not formula.has_data and points <= problem.declared:
        return None
    if not has_dense_jacobian(problem) and not (grouping(problem) or (formula.has_data and points > 2 * unknowns)):
        return None
    x = point_of(problem, result)
    residuals = squares.residuals.values(x)
    if not finite(residuals):
        return None
    if isinstance(found := fit_spread(problem, result, x, squares.residuals), str):
        return found
    chi2, dof = float(residuals @ residuals), points - found.root.shape[1]
    reduced = chi2 / dof if dof else math.nan
    sigma = 1.0 if absolute_sigma else math.sqrt(reduced)
    total = variation(formula, points)
    rounding = 100 * EPSILON * float(found.units @ np.abs(x[: problem.declared]))
    goodness = {
        "points": points,
        "dof": dof,
        "reduced_chi2": reduced,
        "r2": 1 - chi2 / float(total @ total) if total.any() else math.nan,
        "absolute_sigma": absolute_sigma,
    }
    return estimates(problem, result, found, sigma) | goodness | _outliers(formula, residuals, points - dof, rounding)


def _median(values: Array) -> float:
    """np.median imports numpy.ma, which takes longer than a small fit."""
    middle = [(len(values) - 1) // 2, len(values) // 2]
    return float(np.partition(values, middle)[middle].mean())


def _outliers(formula: Formula, residuals: Array, unknowns: int, rounding: float) -> dict[str, Any]:
    """Points beyond what the largest of so many normal errors would reach, on a scale that they do not inflate. Only
    residuals that compare the model with a column of data count: a penalty's terms are no measurements."""
    runs = [run for run in formula.readings if len(run.values) > 1] if formula.columns else []
    points = np.concatenate([np.zeros(0, np.intp), *(np.arange(run.span.start, run.span.stop) for run in runs)])
    residuals, dof = residuals[points], len(points) - unknowns
    if dof <= 2:
        return {"outliers": [], "outlier_count": 0}
    deviations = np.abs(residuals - _median(residuals))
    scale = max(NORMAL_MAD * _median(deviations) * math.sqrt(len(deviations) / dof), rounding)
    # The normal tail's usual bound, widened as Student's t is where the scale rests on few points.
    limit = math.sqrt(2 * math.log(len(deviations) / _FALSE_ALARM / 5)) * (1 + 8 / dof)
    suspects = np.flatnonzero(deviations > limit * scale) if scale else np.zeros(0, np.intp)
    listed = []
    for k in suspects[np.argsort(-deviations[suspects], kind="stable")[:_LISTED]].tolist():
        entry: dict[str, Any] = {"point": int(points[k]) + 1, "deviations": float(deviations[k] / scale)}
        for run in runs:
            if run.span.start <= points[k] < run.span.stop and run.at is not None:
                place = points[k] - run.span.start
                entry |= {"at": {run.at_name: float(run.at[place]), run.name: float(run.values[place])}}
        listed.append(entry)
    return {"outliers": listed, "outlier_count": len(suspects)}
