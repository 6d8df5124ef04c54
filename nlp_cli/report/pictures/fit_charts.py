"""Charts of a fit: the data, the curve with its confidence band, and the residuals."""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices, dense
from nlp_cli.core.problems.fitting import Readings
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.report.pictures.chart import NAMED_GROUPS, Chart, Series, spans_decades
from nlp_cli.solvers.lsq.covariance import Spread, point_of
from nlp_cli.solvers.lsq.statistics import fit_spread
from nlp_cli.solvers.lsq.suitability import has_dense_jacobian

_MOST_POINTS, _MOST_RUNS, _MOST_PASSES, _CURVE = 3000, 4, 10, 400
_MOST_GROUPS = 200
_BAND_ROWS = 20_000  # a sample of so many gives the band to a hundredth of its width
_NORMAL = 1.96  # standard errors that hold 95%
_STUDENT = {1: 12.71, 2: 4.303, 3: 3.182}


@np.errstate(all="ignore")
def fit_charts(problem: Problem, result: Result, most_groups: int = _MOST_GROUPS) -> list[Chart]:
    """One for each run of data, or one of the residuals alone if they hold none. There are none if it is no fit."""
    formula, residuals = (
        problem.structure.formula,
        problem.structure.squares.residuals if problem.structure.squares else problem.residuals,
    )
    if not (formula and residuals and result.details.keys() & {"fit", "l1"}):
        return []
    if residuals.size <= (1 if formula.has_data else 2) * problem.n:
        return []
    fit = _Fit(problem, result, residuals)
    if runs := [run for run in formula.readings if len(run.values) > 2][:_MOST_RUNS]:
        return [fit.chart(run, most_groups) for run in runs]
    terms = np.arange(1.0, residuals.size + 1)
    return [Chart("Residuals", "term", "", fit.scatter(terms, fit.values, 0), whole_x=True)]


class _Fit:
    def __init__(self, problem: Problem, result: Result, residuals: Function) -> None:
        assert problem.structure.formula
        self.formula, self.residuals, self.x = problem.structure.formula, residuals, point_of(problem, result)
        self.values = residuals.values(self.x)
        self.curves = {"fit": self.x}
        self.problem, self.result, self.reach = problem, result, math.nan
        self.suspects: Indices = np.zeros(0, np.intp)
        if (facts := result.details.get("fit")) and "aic" not in facts:
            self.suspects = np.array([entry["point"] - 1 for entry in facts["outliers"]], np.intp)
            self.reach = _reach(facts)
        elif not facts:
            self.curves = {"l1 fit": self.x}
            if contrast := result.details["l1"].get("least_squares"):
                self.curves["least squares"] = contrast["values"]

    @cached_property
    def spread(self) -> Spread | str:
        is_long = self.residuals.size > _BAND_ROWS and has_dense_jacobian(self.problem)
        sampled = self.formula.sample(_BAND_ROWS).residuals if is_long else self.residuals
        return fit_spread(self.problem, self.result, self.x, sampled)

    def _groups(self, run: Readings, most: int) -> tuple[list[tuple[str, Indices]], int]:
        """The first sets of rows that depend on the same variables, each with those variables' keys; and how many
        there are."""
        pattern, n = self.residuals.jacobian_triplets(self.x), self.problem.n
        signatures = np.bincount(pattern.rows, np.random.default_rng(0).random(n)[pattern.columns], self.residuals.size)
        _, firsts, places, sizes = np.unique(signatures[run.span], True, True, True)
        if len(sizes) < 2 or np.median(sizes) < 3:
            return [], 0
        counts, groups = np.bincount(pattern.columns, minlength=n), []
        for k in np.argsort(firsts)[:most]:
            used = pattern.columns[pattern.rows == run.span.start + firsts[k]]
            names = [self.problem.variable_name(int(j)) for j in used if counts[j] < len(places)]
            keys = dict.fromkeys(name.partition("[")[2].removesuffix("]") or name for name in names)
            groups.append((", ".join(keys) or "the rest", np.flatnonzero(places == k)))
        return groups, len(sizes)

    def _by_group(self, run: Readings, at: Array, fitted: Array, most: int) -> tuple[str, list[Series], Indices] | None:
        """A title, a curve with its data for each group, and the rows shown; None unless each group has a curve."""
        (groups, count), series = self._groups(run, most), []
        few = len(groups) <= NAMED_GROUPS
        for k, (name, rows) in enumerate(groups):
            rows = rows[np.argsort(at[rows], kind="stable")]
            grid = (np.geomspace if spans_decades(at[rows]) else np.linspace)(at[rows[0]], at[rows[-1]], _CURVE)
            if model := self.formula.curve(run, grid, rows):
                lines = self._lines(grid, model, band=few and most > NAMED_GROUPS)
            elif _passes(at[rows], fitted[rows]):
                lines = [Series("", "line", at[rows], fitted[rows])]
            else:
                return None
            own = next(line for line in lines if line.style == "line")
            series += [line._replace(label="", group=k) for line in lines if line.style == "band"]
            series.append(own._replace(label=name * few, group=k))
            rows = rows[:: 1 + len(groups) * len(rows) // _MOST_POINTS]
            series.append(Series("", "points", at[rows], run.values[rows], group=k))
        if not groups:
            return None
        title = "The fit" + f" ({len(groups)} of {count:,} groups)" * (len(groups) < count)
        return title, series, np.concatenate([rows for _, rows in groups])

    def chart(self, run: Readings, most_groups: int) -> Chart:
        misses = -self.values[run.span] * np.sign(run.weights)  # data less model, weighted
        fitted = run.values + self.values[run.span] / run.weights
        label = "residual" if (np.abs(run.weights) == 1).all() else "weighted residual"
        logarithmic = run.at is not None and spans_decades(run.at)
        at = np.arange(1.0, len(fitted) + 1) if run.at is None else run.at
        grid = (np.geomspace if logarithmic else np.linspace)(at.min(), at.max(), _CURVE)
        model = None if run.at is None else self.formula.curve(run, grid)
        if not model and run.at is not None and (found := self._by_group(run, at, fitted, most_groups)):
            title, series, rows = found
            shown = np.where(np.isin(np.arange(len(at)), rows), misses, np.nan)
            strip = label, self._strip(at, shown, run)
            return Chart(title, run.at_name, run.name, series, logarithmic_x=logarithmic, strip=strip)
        if model:
            series = self._lines(grid, model)
        elif passes := _passes(at, fitted):
            lines = [line for rows in passes for line in self._lines(at[rows], _AtData(self.residuals, run, rows))]
            series = [line._replace(label=line.label * (k < len(lines) // len(passes))) for k, line in enumerate(lines)]
        else:
            at, logarithmic, run = fitted, False, run._replace(at_name=f"fitted {run.name}")
            ends = np.array([at.min(), at.max()])
            series = [Series("fit", "line", ends, ends)]
        series += self.scatter(at, run.values, run.span.start, "data")
        strip = label, self._strip(at, misses, run)
        return Chart("The fit", run.at_name, run.name, series, logarithmic_x=logarithmic, strip=strip)

    def _lines(self, at: Array, model: Function, band: bool = True) -> list[Series]:
        series = [Series(name, "line", at, model.values(x)) for name, x in self.curves.items()]
        if band and math.isfinite(self.reach) and isinstance(self.spread, Spread):
            width = self.reach * self.spread.errors(model.jacobian(self.x))
            series.insert(0, Series("95% confidence band", "band", at, series[0].y - width, series[0].y + width))
        return series

    def scatter(self, at: Array, values: Array, first: int, label: str = "") -> list[Series]:
        """Some of the points, and all of those that are suspect."""
        suspects = self.suspects[(self.suspects >= first) & (self.suspects < first + len(at))] - first
        known = np.flatnonzero(~np.isnan(values))
        shown = np.setdiff1d(known[:: 1 + len(known) // _MOST_POINTS], suspects)
        if label and len(shown) + len(suspects) < len(at):
            label += f" (1 in {1 + len(at) // _MOST_POINTS:,})"
        series = [Series(label, "points", at[shown], values[shown])]
        if len(suspects):
            series.append(Series(label and "suspected outliers", "marks", at[suspects], values[suspects]))
        return series

    def _strip(self, at: Array, misses: Array, run: Readings) -> list[Series]:
        zero = Series("", "limit", np.array([at.min(), at.max()]), np.zeros(2))
        return [zero, *self.scatter(at, misses, run.span.start)]


class _AtData(Function):
    """The model at some of the data's own points."""

    def __init__(self, residuals: Function, run: Readings, rows: Indices) -> None:
        self.residuals, self.rows, self.size = residuals, run.span.start + rows, len(rows)
        self.data, self.weights = run.values[rows], run.weights[rows]

    def values(self, x: Array) -> Array:
        return self.data + self.residuals.values(x)[self.rows] / self.weights

    def jacobian(self, x: Array) -> Array:
        return dense(self.residuals.jacobian(x)[self.rows]) / self.weights[:, None]


def _passes(at: Array, fitted: Array) -> list[Indices]:
    """The rows of each curve that the fitted values trace: one, or one for each time that the data run along the axis.

    There are none if a line through them would zigzag, as it does when there are other predictors.
    """
    repeats = np.split(np.arange(len(at)), np.flatnonzero(np.diff(at) < 0) + 1)
    for passes in ([np.argsort(at, kind="stable")], repeats):
        if len(passes) <= _MOST_PASSES and min(map(len, passes)) > 2:
            bends = np.concatenate([np.diff(fitted[rows], 2) for rows in passes])
            if np.std(bends) <= np.std(fitted) / 2:
                return [rows[:: 1 + len(at) // _MOST_POINTS] for rows in passes]
    return []


def _reach(facts: dict[str, float]) -> float:
    """The band's half width, for each standard error at unit variance. Student's t is by Wallace's formula (1959)."""
    if facts["absolute_sigma"]:
        return _NORMAL
    dof = int(facts["dof"])
    if not dof:
        return math.nan
    t = _STUDENT.get(dof) or math.sqrt(dof * math.expm1((_NORMAL * (8 * dof + 3) / (8 * dof + 1)) ** 2 / dof))
    return t * math.sqrt(facts["reduced_chi2"])
