"""Charts of the answer: a family along its index, or a heat map over two."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.problems.families import Family
from nlp_cli.core.results.entries import Entries
from nlp_cli.report.pictures.chart import Chart, Heat, Series

_MOST_BARS = 30
_MARKED = 60  # members up to which each gets a dot
_FEW, _LONG = 6, 50  # so few columns of so many rows are clearer as lines than as a heat map
_MOST_CELLS = 600  # along each side of a heat map; beyond that, neighbours share one


def family_chart(entries: Entries, family: Family) -> Chart:
    subscripts, values = family.subscripts, entries.values[family.span]
    assert subscripts is not None
    if subscripts.shape[1] == 1:
        return _bars(family, values) if family.labels else _along(entries, family, subscripts[:, 0])
    (rows, row_names), (columns, column_names) = _axis(family, slice(1)), _axis(family, slice(1, None))
    for long, short, names in ((0, columns, column_names), (subscripts.shape[1] - 1, rows, row_names)):
        numbered = not (family.labels and family.labels[long]) and (long == 0 or subscripts.shape[1] == 2)
        if numbered and len(names) <= _FEW and family.size >= _LONG * len(names):
            labels = (f"{family.name}[{f'*,{name}' if long == 0 else f'{name},*'}]" for name in names)
            lines = [
                Series(text, "line", subscripts[short == k, long], values[short == k]) for k, text in enumerate(labels)
            ]
            return Chart(family.name, "index", "", lines, whole_x=True)
    across = "second index" if subscripts.shape[1] == 2 else "other indices"
    heat = _heat(values, rows, columns, row_names, column_names)
    return Chart(family.name, *(("", "") if family.labels else (across, "first index")), [], heat=heat)


def _along(entries: Entries, family: Family, index: Indices) -> Chart:
    """With each bound that some member reaches."""
    order = np.argsort(index, kind="stable")
    values, active = entries.values[family.span][order], entries.active[family.span][order]
    lower, upper = entries.lower[family.span][order], entries.upper[family.span][order]
    series = [Series("", "path" if family.size <= _MARKED else "line", index[order], values)]
    for bound, other in ((lower, upper), (upper, lower)):
        if (active & (np.abs(values - bound) < np.abs(values - other))).any():
            shown = np.where(np.isfinite(bound) & (lower < upper), bound, np.nan)
            series.append(Series("bound" * (len(series) == 1), "limit", index[order], shown))
    return Chart(family.name, "index", "", series, whole_x=True)


def _bars(family: Family, values: Array) -> Chart:
    shown = np.sort(np.argsort(-np.abs(values), kind="stable")[:_MOST_BARS])
    title = family.name + f" (the {_MOST_BARS} largest of {family.size:,})" * (family.size > _MOST_BARS)
    names = [str(family.key(k)[0]) for k in shown]
    return Chart(title, "", "", [Series("", "bars", np.arange(len(shown)), values[shown])], names=names)


def _axis(family: Family, axes: slice) -> tuple[Indices, list[str]]:
    """Each member's place along some of the subscripts, and the name of each place."""
    assert family.subscripts is not None
    own = family.subscripts[:, axes] - family.subscripts[:, axes].min(axis=0)
    _, first, places = np.unique(np.ravel_multi_index(tuple(own.T), own.max(axis=0) + 1), True, True)
    return places, [",".join(map(str, family.key(k)[axes])) for k in first]


def _heat(values: Array, rows: Indices, columns: Indices, row_names: list[str], column_names: list[str]) -> Heat:
    """Where members share a cell, it shows the one of greatest magnitude."""
    down, across = (1 + (len(names) - 1) // _MOST_CELLS for names in (row_names, column_names))
    row_names, column_names = row_names[::down], column_names[::across]
    table, order = np.full((len(row_names), len(column_names)), np.nan), np.argsort(np.abs(values))
    table[rows[order] // down, columns[order] // across] = values[order]
    return Heat(table, row_names, column_names)
