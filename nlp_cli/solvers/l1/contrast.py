"""What an l1 fit's report says beyond the parameters: interpolated points, suspected outliers, and least squares."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.problems.families import label
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.l1.reweighting import Weighted
from nlp_cli.solvers.lsq.fitter import Fitter
from nlp_cli.solvers.lsq.quality import NORMAL_MAD

_LISTED = 10
_SUSPECT = 3.5  # robust standard deviations
_ZERO = 1e-8  # of the mean residual
_STEPS, _CLOSE = 50, 1e-7  # of the least-squares fit, which is printed to seven digits


def describe_fit(problem: Problem, x: Array) -> dict[str, Any]:
    assert problem.residuals is not None and problem.weights is not None
    values, families = problem.residuals.values(x), problem.statement.residual_families
    rounding = 4 * EPSILON * (abs(problem.residuals.jacobian(x)) @ np.abs(x))
    zero = np.abs(values) <= _ZERO * np.abs(values).mean() + rounding
    sizes = problem.weights * np.abs(values)
    # The n interpolated points say nothing of the scatter; further zeros mean that the data are exact.
    scatter = (ranked := np.sort(sizes))[min(problem.n, int(zero.sum()), len(sizes) - 1) :]
    suspect = ~zero & (sizes > _SUSPECT * NORMAL_MAD * np.median(scatter))
    largest = np.flatnonzero(sizes >= ranked[-_LISTED:][0])
    worst = [k for k in largest[np.argsort(-sizes[largest], kind="stable")[:_LISTED]] if not zero[k]]
    found = {
        "residuals": values,
        "interpolated": [label(families, int(k)) for k in np.flatnonzero(zero)[:1000]],
        "interpolated_count": int(zero.sum()),
        "largest": [
            {"name": label(families, int(k)), "residual": float(values[k]), "suspect": bool(suspect[k])} for k in worst
        ],
        "suspect_count": int(suspect.sum()),
    }
    if problem.structure.formula and not problem.rewriting:
        fitted = least_squares(problem, x)
        found["least_squares"] = {
            "x": problem.named(fitted),
            "values": fitted,
            "objective": problem.statement.sign * problem.value(fitted),
        }
    return found


def least_squares(problem: Problem, x: Array) -> Array:
    """The weighted least-squares fit nearest to x, within the bounds but ignoring constraints."""
    assert problem.residuals is not None and problem.weights is not None
    weighted = Weighted(problem.residuals, np.sqrt(problem.weights)) if np.ptp(problem.weights) else problem.residuals
    return Fitter(problem.at(x), weighted, Monitor()).fit(x, _STEPS, _CLOSE, near=not weighted.affine).x
