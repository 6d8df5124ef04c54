"""The charts that --draw asks of one run: families, data columns, defined functions, and formulas of them."""

from __future__ import annotations

import re

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.entries import not_found
from nlp_cli.core.results.result import Result
from nlp_cli.modelling.loading.evaluation import Evaluation, Quantity
from nlp_cli.modelling.loading.files import Explainer
from nlp_cli.report.pictures.chart import NAMED_GROUPS, Chart, Series, spans_decades
from nlp_cli.report.pictures.family_charts import family_chart

_CURVE = 400  # points
_MOST_GROUPS = 200


class Requested:
    """Each request is what goes up, with `and` between several, and perhaps what goes across."""

    def __init__(self, problem: Problem, result: Result, requests: list[list[str]]) -> None:
        self.requests = [(re.split(r"\s+and\s+", up), across) for up, *across in requests]
        every = (result.variables, result.definitions)
        self.families = {f.name: (e, f) for e in every for f in e.families if f.subscripts is not None and f.size > 1}
        others = [text for ups, across in self.requests for text in (*ups, *across) if text not in self.families]
        self.model: Evaluation | None = None
        if isinstance(explainer := problem.statement.explain, Explainer) and (others or result.data):
            self.model = Evaluation(explainer.reading(), result.variables.values, others)
        elif others:
            raise not_found([family for _, family in self.families.values()], others[0], "family", "draw")

    def charts(self) -> list[Chart]:
        return [self._chart(ups, *across) for ups, across in self.requests]

    def _quantity(self, text: str) -> Quantity:
        if text in self.families:
            entries, family = self.families[text]
            return Quantity(entries.values[family.span], False)
        assert self.model
        if len((found := self.model(text)).values) < 2:
            raise InputError(f"cannot draw {text}, which is one number", None, "Draw a family, a column or a function.")
        return found

    def _chart(self, ups: list[str], across: str | None = None) -> Chart:
        if across is None and len(ups) == 1 and ups[0] in self.families:
            return family_chart(*self.families[ups[0]])
        x, title, series = self._quantity(across).values if across else None, " and ".join(ups), []
        for up in ups:
            if self.model and self.model.is_function(up):
                series += self._function(self.model, up, x)
                across = across or self.model.names.functions[up].heading.args[0].text
                continue
            y = self._quantity(up)
            if x is not None and len(x) != len(y.values):
                raise InputError(f"cannot draw {up}, with {len(y.values):,} members, against {across}, with {len(x):,}")
            at = np.arange(1.0, len(y.values) + 1) if x is None else x
            series += self._points(up * (len(ups) > 1), at, y, named=up == ups[0])
        logarithmic = spans_decades(np.concatenate([own.x for own in series]))
        heading = f"{title} against {across}" if x is not None else title
        return Chart(heading, across or "row", title * (len(ups) == 1), series, logarithmic_x=logarithmic)

    def _function(self, model: Evaluation, name: str, x: Array | None) -> list[Series]:
        """Over the range of x; or else of its calls, and around them if it has only one or two, which are marked."""
        called = np.unique(model.arguments(name))
        ends = called if x is None else x
        if not len(ends):
            raise InputError(f"the model never calls {name}, so it has no range", None, f"Write `{name} vs COLUMN`.")
        few = x is None and len(called) <= 2
        margin = few * (np.ptp(ends) or abs(ends[0]) or 2.0) / 2
        spaced = np.geomspace if not few and spans_decades(ends) else np.linspace
        at = spaced(ends.min() - margin, ends.max() + margin, _CURVE)
        marks = [Series("at the answer", "marks", called, model.curve(name, called))] if few else []
        return [Series(name, "line", at, model.curve(name, at)), *marks]

    def _points(self, label: str, x: Array, y: Quantity, named: bool) -> list[Series]:
        groups: dict[str, Indices] = self.model.groups(len(x)) if self.model else {}
        if not 0 < len(groups) <= _MOST_GROUPS:
            return [Series(label, "line" if _is_path(x, y.values) and not y.is_data else "points", x, y.values)]
        series = []
        for k, (key, rows) in enumerate(groups.items()):
            rows = rows if _is_path(x[rows], y.values[rows]) else rows[np.argsort(x[rows], kind="stable")]
            style = "line" if _is_path(x[rows], y.values[rows]) and not y.is_data else "points"
            series.append(
                Series(key * (named and len(groups) <= NAMED_GROUPS), style, x[rows], y.values[rows], group=k)
            )
        return series


def _is_path(x: Array, y: Array) -> bool:
    """Whether the points come in order: along x, or along a curve, where steps are short beside the whole."""
    steps = np.diff(x)
    if (steps > 0).all() or (steps < 0).all():
        return True
    # Between points in no order, the mean square of a step is twice the variance.
    return all(np.mean(np.diff(values) ** 2) <= np.var(values) / 2 for values in (x, y))
