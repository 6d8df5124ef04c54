"""The errors of a least-squares fit, from the QR factor of its Jacobian, whichever algorithm found it."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, dense, finite
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.solvers.lsq.covariance import estimates, point_of, spread
from nlp_cli.solvers.lsq.linear import lengths, triangular
from nlp_cli.solvers.lsq.quality import NORMAL_MAD, variation
from nlp_cli.solvers.lsq.suitability import has_dense_jacobian

_FALSE_ALARM = 0.01  # the chance that clean data have a suspected outlier
_LISTED = 10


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
    found = spread(problem, result, R)
    chi2, dof = float(residuals @ residuals), points - found.root.shape[1]
    reduced = chi2 / dof if dof else math.nan
    sigma = 1.0 if absolute_sigma else math.sqrt(reduced)
    total = variation(formula, points)
    rounding = 100 * EPSILON * float(lengths(R) @ np.abs(x))
    goodness = {
        "points": points,
        "dof": dof,
        "reduced_chi2": reduced,
        "r2": 1 - chi2 / float(total @ total) if total.any() else math.nan,
        "absolute_sigma": absolute_sigma,
    }
    return (
        estimates(problem, result, found, sigma)
        | goodness
        | _outliers(problem, residuals, dof if formula.readings else 0, rounding)
    )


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
