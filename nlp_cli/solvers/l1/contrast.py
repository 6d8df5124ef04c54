"""What an l1 fit's report says beyond the parameters: interpolated points, suspected outliers, and least squares."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.arrays import Array, dense, finite
from nlp_cli.core.families import label
from nlp_cli.core.problem import Problem

_LISTED = 10
_SUSPECT = 3.5  # robust standard deviations
_NORMAL_MAD = 1.4826


def describe_fit(problem: Problem, x: Array) -> dict[str, Any]:
    assert problem.residuals is not None and problem.weights is not None
    values, families = problem.residuals.values(x), problem.residual_families
    sizes = abs(problem.residuals.jacobian(x)) @ np.maximum(np.abs(x), 1e-3 * np.abs(x).max())
    zero = np.abs(values) <= 1e-10 * sizes
    misses = problem.weights * np.abs(values)
    # The n interpolated points say nothing of the scatter; further zeros mean that the data are exact.
    scatter = np.sort(misses)[min(problem.n, int(zero.sum()), len(misses) - 1) :]
    suspect = ~zero & (misses > _SUSPECT * _NORMAL_MAD * np.median(scatter))
    worst = [k for k in np.argsort(-misses, kind="stable")[:_LISTED] if not zero[k]]
    found = {
        "residuals": values,
        "interpolated": [label(families, int(k)) for k in np.flatnonzero(zero)[:1000]],
        "interpolated_count": int(zero.sum()),
        "largest": [
            {"name": label(families, int(k)), "residual": float(values[k]), "suspect": bool(suspect[k])} for k in worst
        ],
        "suspect_count": int(suspect.sum()),
    }
    if problem.constant_objective and not problem.rewriting:
        fitted = least_squares(problem, x)
        found["least_squares"] = {
            "x": problem.named(fitted),
            "values": fitted,
            "objective": problem.sign * problem.value(fitted),
        }
    return found


def least_squares(problem: Problem, x: Array) -> Array:
    """The weighted least-squares fit nearest to x, ignoring rows: Levenberg-Marquardt, clipped to the bounds."""
    assert problem.residuals is not None and problem.weights is not None
    residuals, weights, damping = problem.residuals, problem.weights, 1e-9
    values = residuals.values(x)
    for _ in range(50):
        jacobian = dense(residuals.jacobian(x))
        gradient, normal, cost = (weights * values) @ jacobian, (jacobian.T * weights) @ jacobian, weights @ values**2
        if not finite(normal):
            break
        pinned = np.where(gradient > 0, x <= problem.lower, x >= problem.upper)
        units = np.where(pinned | (normal.diagonal() == 0), np.inf, np.sqrt(normal.diagonal()))
        while damping < 1e6:
            step = (
                np.linalg.solve(normal / units / units[:, None] + damping * np.eye(len(x)), -gradient / units) / units
            )
            trial = np.clip(x + step, problem.lower, problem.upper)
            if -gradient @ step <= 1e-12 * cost:
                return trial
            if weights @ (moved := residuals.values(trial)) ** 2 < cost:
                x, values, damping = trial, moved, max(damping / 10, 1e-12)
                break
            damping *= 30
        else:
            break
    return x
