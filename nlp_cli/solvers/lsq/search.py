"""Searching for a start: draw at the data's scales, screen by variable projection, and polish the best.

Half of the batches keep one of the best fits so far and draw only one of its features afresh, so that several peaks
or waves need not be hit all at once.
"""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.fitting import Sample
from nlp_cli.solvers.lsq.fitter import Fit, Fitter

_DRAWS, _POLISHED = 100, 3  # in each batch
_STEPS, _ROUGH = 30, 1e-4  # of a polish
_ELITE = 3
_PROGRESS = 3e-3  # the relative fall in cost that renews the search's patience
_PERSISTENCE = 4  # times the usual patience, while the best fit is in doubt
# The work is counted and not timed, so that a seed gives one result. A draw on few data is the unit, about 40 us.
_WORK, _STEP_WORK, _ENTRIES_PER_WORK = 80_000, 8, 2500


class Search:
    """`misfit` is what there is to explain before anything is fitted, and `doubt` judges a fit."""

    def __init__(
        self, fitter: Fitter, sample: Sample, misfit: Array, doubt: Callable[[Fit], object], seed: int
    ) -> None:
        self.fitter, self.sample, self.misfit, self.doubt = fitter, sample, misfit, doubt
        self.random = np.random.default_rng(seed)
        self.fits: list[Fit] = []  # distinct, the best first
        self.draws = self.work = 0

    def run(self, start: Array, given: Array) -> list[Fit]:
        """`given` has NaN for the parameters that have no start. The others are kept in the first batch."""
        fitter = self.fitter
        patience = 1 + 2 * int((~fitter.linear).sum())
        most = _WORK / (1 + fitter.residuals.size * len(start) / _ENTRIES_PER_WORK)
        self._polish(start)
        if np.isnan(given[~fitter.linear]).any():
            self._batch(np.where(fitter.linear, np.nan, given), self.misfit)
        idle = batches = 0
        while self.work < most and idle < patience * (_PERSISTENCE if not self.fits or self.doubt(self.fits[0]) else 1):
            fitter.monitor.check_time()
            before = self.fits[0].cost if self.fits else math.inf
            self._batch(*self._partly_redrawn() if batches % 2 and self.fits else (start * np.nan, self.misfit))
            batches += 1
            idle = 0 if self.fits and self.fits[0].cost + self.fits[0].rounding < before * (1 - _PROGRESS) else idle + 1
        return self.fits

    def _partly_redrawn(self) -> tuple[Array, Array]:
        random, groups = self.random, self.sample.groups
        parent = self.fits[min(random.geometric(0.6), _ELITE, len(self.fits)) - 1]
        held = np.where(self.fitter.linear, np.nan, parent.x)
        for _ in range(random.geometric(0.7) if groups else 0):
            held[groups[random.integers(len(groups))]] = np.nan
        if not groups or random.random() < 0.2:
            held[random.choice(np.flatnonzero(~self.fitter.linear))] = np.nan
        return held, parent.residuals

    def _batch(self, held: Array, misfit: Array) -> None:
        starts = self.sample.draw(self.random, np.tile(held, (_DRAWS, 1)), misfit, *self.fitter.box)
        costs = self.fitter.costs(starts, misfit)
        self.draws, self.work = self.draws + _DRAWS, self.work + _DRAWS
        distinct = np.unique(costs, return_index=True)[1]  # all draws on one plateau cost the same
        for k in distinct[np.isfinite(costs[distinct])][:_POLISHED]:
            self._polish(starts[k])

    def _polish(self, start: Array) -> None:
        monitor = self.fitter.monitor
        before = monitor.ncallf
        fit = self.fitter.fit(start, _STEPS, _ROUGH)
        if not fit.converged and fit.cost < (self.fits[0].cost if self.fits else math.inf):
            fit = self.fitter.fit(fit.x, 3 * _STEPS, _ROUGH)
        self.work += _STEP_WORK * (monitor.ncallf - before)
        twins = [
            other
            for other in self.fits
            if abs(other.cost - fit.cost) <= self.fitter.precision * other.cost + fit.rounding
        ]
        if math.isfinite(fit.cost) and not any(twin.converged or twin.cost <= fit.cost for twin in twins):
            others = [other for other in self.fits if not any(other is twin for twin in twins)]
            self.fits = sorted([*others, fit], key=lambda found: found.cost)
