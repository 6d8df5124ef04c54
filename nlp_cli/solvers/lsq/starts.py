"""From whatever starts were given to the best fit that can be found: locally if that will do, and else by a search."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.options import Options
from nlp_cli.core.problems.fitting import Formula
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.lsq.fitter import Fit, Fitter, Visit
from nlp_cli.solvers.lsq.grouping import Grouping, grouping
from nlp_cli.solvers.lsq.quality import Judge
from nlp_cli.solvers.lsq.signs import with_signs_of
from nlp_cli.solvers.lsq.suitability import asks_for_fsqp, has_dense_jacobian

_STEPS = 300
_SEARCHED_ROWS = 2000
# Beyond so many rows the early steps are taken on a sample. The l1 method takes more steps, so it gains sooner.
_MANY_ROWS, _MANY_ROBUST_ROWS = 100_000, 20_000
_COARSE_ROWS, _THINNING = 20_000, 5  # the sample has at most so many rows, and at most one in so many
_RIVAL = 9.0  # a rise in chi-square of three standard errors
_SHOWN = 6  # parameters of a rival


class Found(NamedTuple):
    fit: Fit
    notes: tuple[str, ...] = ()


class Fitting:
    """`kind` is Fitter, or a subclass that minimises another norm. Any constraints of the problem are ignored."""

    def __init__(
        self, problem: Problem, residuals: Function, options: Options, monitor: Monitor, kind: type[Fitter] = Fitter
    ) -> None:
        self.problem, self.options, self.monitor, self.kind = problem, options, monitor, kind
        self.whole, self.size = kind(problem, residuals, monitor), residuals.size
        self.is_large = self.size > (_MANY_ROBUST_ROWS if kind.robust and not problem.constraints.size else _MANY_ROWS)
        self.visit: Visit | None = None
        formula = problem.structure.formula
        is_first = not (options.search or monitor.iterations)  # later starts were chosen by the caller, on purpose
        searchable = is_first and self.size > problem.n and not self.whole.linear.all()
        self.formula = formula if searchable else None
        self.given = np.where(problem.start == formula.defaults, np.nan, problem.start) if formula else problem.start
        self.missing = np.flatnonzero(np.isnan(self.given) & ~self.whole.linear).tolist()

    def comes_first(self) -> bool:
        """Whether another method had better begin from what `run` finds than from the problem's own start."""
        if self.formula is None:
            return False
        return bool(self.missing) or self.is_large or not self.whole.residuals.is_defined(self.problem.start)

    def doubt(self, x: Array) -> str:
        """What is wrong with a minimum that another method found, if anything."""
        assert self.formula
        return Judge(self.formula, self.size, None, self.kind.robust).doubt(
            self.whole.fit(x, 0)._replace(converged=True)
        )

    def run(self, visit: Visit | None = None) -> Found:
        """`visit` sees each step that is taken on all of the data."""
        problem, formula, self.visit = self.problem, self.formula, visit
        if not self.kind.robust and not has_dense_jacobian(problem) and (groups := grouping(problem)):
            return self._by_groups(groups)
        if formula is None:
            return Found(self._finished(problem.start))
        if self.missing:
            return self._searched(formula, self._unstarted(), None)
        if self.is_large:
            sample = formula.sample(min(_COARSE_ROWS, self.size // _THINNING))
            fitter = self.kind(problem, sample.residuals, self.monitor, sample.rows)
            coarse = with_signs_of(self.given, fitter.fit(problem.start, _STEPS), fitter)
            if doubt := Judge(formula, self.size, sample, self.kind.robust).doubt(coarse):
                return self._searched(formula, doubt, None)
            return Found(self._finished(coarse.x, near=True))
        local = self._finished(problem.start)
        cut_short = self.options.miter is not None and self.monitor.iterations >= self.options.miter
        if cut_short or (local.converged and local.regular and not formula.has_data):
            return Found(local)
        doubt = Judge(formula, self.size, None, self.kind.robust).doubt(local)
        return self._searched(formula, doubt, local) if doubt else Found(with_signs_of(self.given, local, self.whole))

    def _unstarted(self) -> str:
        return f"no start was given for {_listed([self.problem.variable_name(j) for j in self.missing[: _SHOWN + 1]])}"

    def _by_groups(self, groups: Grouping) -> Found:
        """Among so many groups, some are likely to have a poor start, so a search is always made."""
        from nlp_cli.solvers.lsq.grouped import GroupedFitter

        fitter, start = GroupedFitter(self.problem, groups, self.monitor, self.options.seed), self.problem.start
        notes: tuple[str, ...] = ()
        if self.formula:
            start, why = (
                fitter.search(start, self.given),
                self._unstarted() if self.missing else "there are many groups",
            )
            notes = (self._note(fitter.draws, why, len(groups.variables)),)
        steps = self.monitor.budget(self.options.miter, _STEPS) - self.monitor.iterations
        return Found(fitter.fit(start, steps if self.visit else _STEPS, self.visit), notes)

    def _note(self, draws: int, why: str, groups: int = 0) -> str:
        each = f" in each of {groups:,} groups" * bool(groups)
        return f"A search over {draws:,} starts{each} was made (seed {self.options.seed}), as {why}."

    def _finished(self, start: Array, near: bool = False) -> Fit:
        if near and not self.visit:  # only a start is wanted
            return Fit(start, np.zeros(0), 0.0)
        steps = self.monitor.budget(self.options.miter, _STEPS) - self.monitor.iterations
        return self.whole.fit(start, steps if self.visit else _STEPS, visit=self.visit, near=near)

    def _searched(self, formula: Formula, why: str, local: Fit | None) -> Found:
        from nlp_cli.solvers.lsq.search import Search

        if not self.kind.robust and (by := grouping(self.problem)) and (~self.whole.linear).sum() >= len(by.variables):
            from nlp_cli.solvers.lsq.grouped import GroupedFitter

            grouped = GroupedFitter(self.problem, by, self.monitor, self.options.seed)
            found = self._finished(grouped.search(local.x if local else self.problem.start, self.given))
            return Found(found, (self._note(grouped.draws, why, len(by.variables)),))
        problem, sample = self.problem, formula.sample(_SEARCHED_ROWS)
        judge, complete = Judge(formula, self.size, sample, self.kind.robust), len(sample.rows) == self.size
        fitter = self.kind(problem, sample.residuals, self.monitor, sample.rows)
        search = Search(fitter, sample, judge.misfit, lambda fit: judge.doubt(fit, strict=True), self.options.seed)
        fits = search.run(local.x if local else problem.start, self.given)
        note = self._note(search.draws, why)

        def holds(own: Fit | None, other: Fit) -> bool:
            return own is not None and own.cost * (1 - fitter.precision) <= other.cost + other.rounding

        best = None
        if fits and not (complete and holds(local, fits[0])):
            groups = [*np.flatnonzero(~fitter.linear)[:, None], *sample.groups]
            best = self._finished(with_signs_of(self.given, fits[0], fitter, groups).x)
        if local is None and (not fits or (not complete and judge.doubt(fits[0]))):
            local = self._finished(problem.start)  # a sample may miss a narrow feature
        if best is None or holds(local, best):
            assert local
            return Found(local, (f"{note} It found nothing better.", *self._rival(local, fits)))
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


def start_despite_constraints(problem: Problem, options: Options, monitor: Monitor) -> Found | None:
    """For a fit to data that also has constraints: the best fit without them, where that is a better start than the
    user's."""
    if not (
        problem.structure.squares
        and problem.structure.formula
        and problem.structure.formula.has_data
        and (has_dense_jacobian(problem) or grouping(problem))
    ):
        return None
    if (
        problem.structure.squares.residuals.size <= 2 * problem.n
        or options.feasible
        or asks_for_fsqp(options)
        or options.search
    ):
        return None
    found = Fitting(problem, problem.structure.squares.residuals, options, monitor).run()
    is_better = found.notes or problem.violation(found.fit.x) <= problem.violation(problem.start)
    return found if is_better and math.isfinite(found.fit.cost) else None


def _listed(items: list[str]) -> str:
    return ", ".join(items[:_SHOWN]) + ", and more" * (len(items) > _SHOWN)
