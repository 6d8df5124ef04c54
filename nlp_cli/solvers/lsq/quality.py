"""How well a fit explains its data, and whether there is reason to look for a better one."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.arrays import Array, Indices
from nlp_cli.core.fits import Formula
from nlp_cli.solvers.lsq.fitter import Fit

_LITTLE = 0.3  # an R2 that a curve in the wrong place may reach by chance
_NEARLY_ALL = 0.99  # an R2 beyond which a pattern in the residuals is more likely the model's fault than the start's
_PATTERN = 0.5  # a correlation of neighbouring residuals that is no noise, if it is also significant
_EXACT = 1e-20  # the share of the data's variation that is left by rounding


def variation(formula: Formula, size: int) -> Array:
    """The residuals that a constant model would leave, and 0 for those that hold no data."""
    values, weights = np.zeros(size), np.zeros(size)
    for run in formula.readings:
        values[run.span], weights[run.span] = run.values, run.weights
    if not weights.any():
        return weights
    return weights * (np.average(values, weights=(weights / np.abs(weights).max()) ** 2) - values)


class Judge:
    """For fits to some `rows` of the data, or all. A `robust` one is not swayed by outliers."""

    def __init__(self, formula: Formula, size: int, rows: Indices | None, robust: bool) -> None:
        self.has_data, self.robust = formula.has_data, robust
        rows = np.arange(size) if rows is None else rows
        self.misfit = variation(formula, size)[rows]
        order = np.arange(len(rows))
        for run in formula.readings:
            if run.at is not None:
                own = np.flatnonzero((rows >= run.span.start) & (rows < run.span.stop))
                order[own] = own[np.argsort(run.at[rows[own] - run.span.start], kind="stable")]
        self._order = order

    def doubt(self, fit: Fit, strict: bool = False) -> str:
        """What is wrong with the start that led here; nothing if the fit looks sound."""
        if math.isinf(fit.cost):
            return "the model is undefined at the start"
        values, misfit = fit.residuals, self.misfit
        if self.robust:
            values, misfit = _trimmed(values), _trimmed(misfit - np.median(misfit))
        left, total = float(values @ values), float(misfit @ misfit)
        if left <= _EXACT * total or not fit.cost:
            return ""
        if not (fit.converged and fit.regular):
            return "the start led to a plateau, where parameters lose their effect"
        ordered = values[self._order]
        patterned = ordered[1:] @ ordered[:-1] > max(_PATTERN, 2.5 / math.sqrt(len(values))) * left
        poor = left > (1 - _LITTLE) * total or (patterned and (strict or left > (1 - _NEARLY_ALL) * total))
        return "the start led to a poor fit" if self.has_data and total and poor else ""


def _trimmed(values: Array) -> Array:
    reach = np.quantile(np.abs(values), 0.8)
    return np.clip(values, -reach, reach)
