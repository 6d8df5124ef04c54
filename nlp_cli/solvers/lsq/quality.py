"""How well a fit explains its data, and whether there is reason to look for a better one."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.fitting import Formula, Sample
from nlp_cli.solvers.lsq.fitter import Fit

NORMAL_MAD = 1.4826  # standard deviations for each median absolute deviation
_BLURRED = 100.0  # times its rounding, a cost that is either 0 or the remains of huge terms that cancel
_EXACT = 1e-12  # the share of the data's variation below which it is the former
_SLIGHT = 0.03  # a pattern of this share of what is explained is more likely the model's fault than the start's
_SIGNIFICANT, _CHANCE = 3.0, 0.001  # standard deviations, and about the chance that noise goes beyond them


def variation(formula: Formula, size: int) -> Array:
    """The residuals that a constant model would leave, and 0 for those that hold no data."""
    values, weights = np.zeros(size), np.zeros(size)
    for run in formula.readings:
        values[run.span], weights[run.span] = run.values, run.weights
    if not weights.any():
        return weights
    return weights * (np.average(values, weights=(weights / np.abs(weights).max()) ** 2) - values)


class Judge:
    """For fits to a sample of the data, or all. A `robust` one is not swayed by outliers."""

    def __init__(self, formula: Formula, size: int, sample: Sample | None, robust: bool) -> None:
        self.has_data, self.robust = formula.has_data, robust
        rows = sample.rows if sample else np.arange(size)
        self.misfit = variation(formula, size)[rows] * (sample.weights if sample else 1.0)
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
        blurred = fit.cost <= _BLURRED * fit.rounding
        if blurred and (left <= _EXACT * total or not total):
            return ""
        if blurred or not fit.regular:
            return "the start led to a plateau, where parameters lose their effect"
        if not fit.converged:
            return "the fit from the start did not settle"
        if not (self.has_data and total):
            return ""
        explained, count, n = total - left, len(values), len(fit.x)
        by_chance = explained < (4 * math.log(count) + 2 * n) * left / max(count - n, 1)
        unexplained = _pattern(values[self._order]) > (0.0 if strict else _SLIGHT * explained)
        return "the start led to a poor fit" if by_chance or unexplained else ""


def _pattern(ordered: Array) -> float:
    """The part of the sum of squares that is evidently no noise: a slow drift, or else the strongest wave."""
    count, total = len(ordered), float(ordered @ ordered)
    drift = float(ordered[1:] @ ordered[:-1])
    wave = 2 * float(np.abs(np.fft.rfft(ordered, 2 * count)).max()) ** 2 / count
    significant = drift > _SIGNIFICANT * total / math.sqrt(count), wave > 2 * math.log(count / _CHANCE) * total / count
    return max(drift * significant[0], wave * significant[1])


def _trimmed(values: Array) -> Array:
    reach = np.quantile(np.abs(values), 0.8)
    return np.clip(values, -reach, reach)
