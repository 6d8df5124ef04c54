"""From whatever starts were given to the best fit that can be found: locally if that will do, and else by a search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.core.events import Monitor
from nlp_cli.core.fits import Formula
from nlp_cli.core.function import Function
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.solvers.lsq.fitter import Fit, Fitter, Visit
from nlp_cli.solvers.lsq.quality import Judge
from nlp_cli.solvers.lsq.signs import with_signs_of

_STEPS = 300
_SEARCHED_ROWS = 2000
_COARSE_ROWS, _MANY_ROWS = 20_000, 100_000  # beyond so many, the early steps are taken on a sample
_BETTER = 1e-7  # the share of the cost by which a search must improve on the fit from the user's own start
_RIVAL = 9.0  # a rise in chi-square of three standard errors
_SHOWN = 6  # parameters of a rival


class Found(NamedTuple):
    fit: Fit
    notes: tuple[str, ...] = ()


class Fitting:
    """`kind` is Fitter, or a subclass that minimises another norm. `visit` sees the iterates on all of the data."""

    def __init__(
        self, problem: Problem, residuals: Function, options: Options, monitor: Monitor, kind: type[Fitter] = Fitter
    ) -> None:
        self.problem, self.options, self.monitor, self.kind = problem, options, monitor, kind
        self.whole, self.size = kind(problem, residuals, monitor), residuals.size

    def run(self, visit: Visit | None = None) -> Found:
        problem, formula = self.problem, self.problem.formula
        self.visit = visit
        if formula is None or self.size <= problem.n or self.whole.linear.all() or self.options.search:
            return Found(self._finished(problem.start))
        given = np.where(problem.start == formula.defaults, np.nan, problem.start)
        if missing := [problem.variable_name(j) for j in np.flatnonzero(np.isnan(given) & ~self.whole.linear)]:
            return self._searched(formula, given, f"no start was given for {_listed(missing)}", None)
        if self.size > _MANY_ROWS:
            sample = formula.sample(_COARSE_ROWS)
            fitter = self.kind(problem, sample.residuals, self.monitor, sample.rows)
            coarse = with_signs_of(given, fitter.fit(problem.start, _STEPS), fitter)
            if doubt := Judge(formula, self.size, sample, self.kind.robust).doubt(coarse):
                return self._searched(formula, given, doubt, None)
            return Found(self._finished(coarse.x, near=True))
        local = self._finished(problem.start)
        cut_short = self.options.miter is not None and self.monitor.iterations >= self.options.miter
        if cut_short or (local.converged and local.regular and not formula.has_data):
            return Found(local)
        doubt = Judge(formula, self.size, None, self.kind.robust).doubt(local)
        return self._searched(formula, given, doubt, local) if doubt else Found(with_signs_of(given, local, self.whole))

    def _finished(self, start: Array, near: bool = False) -> Fit:
        steps = self.monitor.budget(self.options.miter, _STEPS) - self.monitor.iterations
        return self.whole.fit(start, steps if self.visit else _STEPS, visit=self.visit, near=near)

    def _searched(self, formula: Formula, given: Array, why: str, local: Fit | None) -> Found:
        from nlp_cli.solvers.lsq.search import Search

        problem, sample = self.problem, formula.sample(_SEARCHED_ROWS)
        judge = Judge(formula, self.size, sample, self.kind.robust)
        fitter = self.kind(problem, sample.residuals, self.monitor, sample.rows)
        search = Search(fitter, sample, judge.misfit, lambda fit: judge.doubt(fit, strict=True), self.options.seed)
        fits = search.run(local.x if local else problem.start, given)
        note = f"A search over {search.draws:,} starts was made (seed {self.options.seed}), as {why}."
        complete = len(sample.rows) == self.size
        if local and (not fits or (complete and local.cost * (1 - _BETTER) <= fits[0].cost)):
            return Found(local, (f"{note} It found nothing better.", *self._rival(local, fits)))
        groups = [*np.flatnonzero(~fitter.linear)[:, None], *sample.groups]
        best = self._finished(with_signs_of(given, fits[0], fitter, groups).x if fits else problem.start)
        if local is None and fits and judge.doubt(fits[0]) and not complete:
            local = self._finished(problem.start)  # the sample may have missed a narrow feature
        if local and local.cost * (1 - _BETTER) <= best.cost:
            return Found(local, (f"{note} It found nothing better.",))
        return Found(best, (note, *self._rival(best, fits)))

    def _rival(self, best: Fit, fits: list[Fit]) -> list[str]:
        """A note on another minimum that the data do not rule out, and that is no mere relabelling of the best."""
        variance = best.cost / (self.size - self.problem.n)
        for fit in [fit for fit in fits if fit.converged and fit.regular][:2]:
            other = self.whole.fit(fit.x, 0) if len(fit.residuals) < self.size else fit
            rise, apart = other.cost - best.cost, np.linalg.norm(other.residuals - best.residuals)
            if 0 <= rise <= _RIVAL * variance and apart > np.linalg.norm(best.residuals) / math.sqrt(self.size):
                values = [f"{self.problem.variable_name(j)} = {value:.9g}" for j, value in enumerate(other.x)]
                return [f"A different fit is about as good ({rise / best.cost:.1%} worse): {_listed(values)}."]
        return []


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_SHOWN]) + ", ..." * (len(items) > _SHOWN)
