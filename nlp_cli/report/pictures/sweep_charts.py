"""Charts of a sweep: the objective and the answer against what was swept, or one quantity against another."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.families import label
from nlp_cli.core.results.entries import not_found, positions
from nlp_cli.core.results.result import Result, best_of
from nlp_cli.report.pictures.chart import Chart, Heat, Series, spans_decades

OBJECTIVE = "objective"
_MOST_LINES = 10
_MARKED = 60  # points up to which each gets a dot
_SHORT = 12  # characters of a swept value, from which it is rounded in a label
_STILL = 1e-7  # a relative change that is only the solver's tolerance


class Sweep:
    """The parameter with the most values runs along x, and each combination of the others is a curve."""

    def __init__(self, results: Sequence[Result]) -> None:
        self.results, self.solved = results, [result for result in results if result.success]
        self.along = max(results[0].parameters, key=lambda name: len({r.parameters[name] for r in results}))
        texts = [result.parameters[self.along] for result in results]
        self.names: list[str] = []
        try:
            self.x = np.array(texts, float)
        except ValueError:
            self.names = list(dict.fromkeys(texts))
            self.x = np.array([self.names.index(text) for text in texts], float)
        others = [", ".join(f"{n}={_short(v)}" for n, v in r.parameters.items() if n != self.along) for r in results]
        self.curves: dict[str, list[int]] = {text: [] for text in others}
        for k in np.argsort(self.x, kind="stable").tolist():
            self.curves[others[k]].append(k)

    def usual(self) -> list[Chart]:
        """The objective; the first two defined values that move, against each other; then whatever else moves."""
        if not self.solved:
            return [self.against_parameter(OBJECTIVE)]
        first = self.solved[0]
        families = [f for f in (*first.definitions.families, *first.variables.families) if self._moves(f.name)]
        pair = [f.name for f in families if f.subscripts is None and f in first.definitions.families][:2]
        frontier = [self.against(pair[1], pair[0])] if len(pair) == 2 else []
        shown = [f.name for f in families if f.size == 1 or len(self.curves) == 1]
        return [self.against_parameter(OBJECTIVE), *frontier, *map(self.against_parameter, shown[:5])]

    def against_parameter(self, quantity: str) -> Chart:
        members = self._members(quantity)
        if len(self.curves) > _MOST_LINES and len(members) == 1:
            return self._heat(quantity, *members.values())
        series = self._lines(self.x, members)
        if len(self.solved) < len(self.results):
            failed = np.array([not result.success for result in self.results])
            series.append(Series("no optimum", "gaps", self.x[failed], self.x[failed] * np.nan))
        if quantity == OBJECTIVE and (best := best_of(self.results)):
            series.append(Series("best", "marks", self.x[best], members[OBJECTIVE][best]))
        title = quantity + f" (the {_MOST_LINES} that move most)" * (len(members) > _MOST_LINES)
        logarithmic = not self.names and spans_decades(self.x)
        return Chart(title, self.along, "", series, logarithmic_x=logarithmic, names=self.names)

    def against(self, up: str, across: str) -> Chart:
        if across == self.along:
            return self.against_parameter(up)
        x = next(iter(self._members(across).values()))
        return Chart(f"{up} against {across}", across, up, self._lines(x, self._members(up)))

    def _lines(self, x: Array, members: dict[str, Array]) -> list[Series]:
        moving = sorted(members, key=lambda name: -_range(members[name]))[:_MOST_LINES]
        return [
            Series(
                " ".join(filter(None, (name * (len(members) > 1), curve))),
                "path" if len(points) <= _MARKED else "line",
                x[points],
                values[points],
            )
            for name, values in members.items()
            if name in moving
            for curve, points in self.curves.items()
        ]

    def _heat(self, quantity: str, values: Array) -> Chart:
        places, columns = np.unique(self.x, return_inverse=True)
        table = np.full((len(self.curves), len(places)), np.nan)
        for row, points in enumerate(self.curves.values()):
            table[row, columns[points]] = values[points]
        names = self.names or [f"{place:.6g}" for place in places]
        return Chart(quantity, self.along, "", [], heat=Heat(table, list(self.curves), names))

    def _moves(self, quantity: str) -> bool:
        members = self._members(quantity).values()
        return max(map(_range, members), default=0.0) > _STILL * max(np.nanmax(np.abs(v), initial=0) for v in members)

    def _members(self, quantity: str) -> dict[str, Array]:
        """Each member's value at each point; NaN where there is no optimum, or no such member."""
        found: dict[str, Array] = {}
        known: dict[int, list[str]] = {}
        for k, result in enumerate(self.results):
            for name, value in _values(result, quantity, known):
                if name not in found:
                    found[name] = np.full(len(self.results), np.nan)
                found[name][k] = value
        if not found and self.solved:
            first = self.solved[0]
            raise not_found(first.variables.families + first.definitions.families, quantity, "value", "draw")
        return found or {quantity: np.full(len(self.results), np.nan)}


def _values(result: Result, quantity: str, known: dict[int, list[str]]) -> list[tuple[str, float]]:
    """`known` keeps the members' names, by how many there are."""
    if not result.success:
        return []
    for entries in (result.variables, result.definitions):
        if (places := positions(entries.families, quantity)) is not None:
            if len(places) not in known:
                known[len(places)] = [label(entries.families, k) for k in places]
            return list(zip(known[len(places)], entries.values[places], strict=True))
    if quantity in result.parameters:
        return [(quantity, _number(result.parameters[quantity]))]
    return [(quantity, result.total or 0.0)] if quantity == OBJECTIVE else []


def _short(text: str) -> str:
    return text if np.isnan(_number(text)) or len(text) < _SHORT else f"{_number(text):.6g}"


def _number(text: str) -> float:
    try:
        return float(text)
    except ValueError:
        return np.nan


def _range(values: Array) -> float:
    known = values[np.isfinite(values)]
    return float(np.ptp(known)) if len(known) else 0.0
