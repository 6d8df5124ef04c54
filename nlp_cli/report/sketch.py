"""Charts in the terminal, by plotext."""

from __future__ import annotations

import numpy as np
import plotext
from rich.console import Console
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.report.charts import Chart, Field, Series

_COLOURS = ("cyan", "magenta", "green", "blue", "red", "orange")
_SYMBOLS = "*+x#o%=~&$"  # series must differ without colour too


def draw(chart: Chart, console: Console) -> Text:
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.theme("colorless")
    figure.plot_size(min(console.width, 54 if chart.square else 76), 27 if chart.square else 21 if chart.field else 17)
    figure.title(printable(chart.title) + " (log10)" * chart.logarithmic)
    figure.label(printable(chart.x_label + (f" (across), {chart.y_label} (up)" if chart.y_label else "")), "x")
    fine = "·" if console.encoding.startswith("utf") else "."
    layers = [(series, fine, "gray") for series in _edges(chart.field)] if chart.field else []
    for k, series in enumerate(chart.series):
        symbol = (
            "@"
            if series.style == "marks"
            else "o"
            if series.style == "points" and not k % 2
            else _SYMBOLS[k % len(_SYMBOLS)]
        )
        layers.append((series, fine if chart.square and not k else symbol, _COLOURS[k % len(_COLOURS)]))
    key = Text()
    for series, symbol, colour in layers:
        y = np.log10(series.y) if chart.logarithmic else series.y
        kept = np.isfinite(series.x) & np.isfinite(y)
        if kept.any():
            signal = figure.signal(
                series.x[kept].tolist(), y[kept].tolist(), marker=plotext.marker(symbol, plotext.pixel(colour))
            )
            figure.draw(signal.lines() if series.style in ("line", "path") else signal)
        if series.label:
            key.append(f"  {symbol} {printable(series.label)}", {"gray": "dim", "orange": "yellow"}.get(colour, colour))
    if steps := [s.x for s in chart.series if chart.x_label == "iteration" and len(s.x)]:
        last = int(max(map(max, steps)))
        figure.ruler("x").ticks(list(range(0, last + 1, 1 + last // 10)))
    if chart.square and (top := max(np.abs(series.y).max() for series in chart.series)):
        levels = np.linspace(-top, top, 5).tolist()
        figure.ruler("y").ticks(levels, [f"{level:.3g}" for level in levels])
    picture = figure.build().string()
    if not console.encoding.startswith("utf"):
        picture = picture.translate(str.maketrans("─│┌┐└┘┤┬├┴", "-|++++++++"))
    return Text.assemble(Text.from_ansi(picture.rstrip("\n")), *(("\n", key) if key else ()))


def _edges(field: Field) -> list[Series]:
    """The grid points beside the boundary of the feasible set."""
    edge = np.zeros(field.outside.shape, bool)
    for side in (field.outside > 0, *(equality > 0 for equality in field.equalities)):
        edge[1:] |= side[1:] != side[:-1]
        edge[:, 1:] |= side[:, 1:] != side[:, :-1]
    rows, columns = np.nonzero(edge)
    return [Series("edge of the feasible set", "points", field.x[columns], field.y[rows])] if len(rows) else []
