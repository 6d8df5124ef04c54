"""Charts of lines and points in the terminal, by plotext."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import plotext
from rich.console import Console
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.report.pictures.chart import Chart, Field, Series

_COLOURS = ("cyan", "magenta", "green", "blue", "red", "orange")
_SYMBOLS = "*+x#%=~&$^"  # series must differ without colour too
_STRIP_LINES = 9
_MOST_POINTS = 250  # more would only fill the frame


class _Layer(NamedTuple):
    label: str
    symbol: str
    colour: str
    x: Array
    y: Array
    joined: bool
    level: int  # higher ones are drawn over lower ones


def draw(chart: Chart, console: Console) -> Text:
    unicode = console.encoding.startswith("utf")
    edges = _edges(chart.field) if chart.field else []
    panes = [_layers(chart, edges + chart.series, chart.logarithmic, unicode)]
    panes += [_layers(chart, chart.strip[1], False, unicode)] if chart.strip else []
    title = chart.title + " (log10)" * chart.logarithmic
    across = f"log10 of {chart.x_label}" if chart.logarithmic_x else chart.x_label
    width = min(console.width, 54 if chart.square else 76)
    height = 27 if chart.square else 21 if chart.field else 17
    ticks = [_ticks([layer.y for layer in layers], 4 if k else 6) for k, layers in enumerate(panes)]
    margin = max((len(text) for _, texts in ticks for text in texts), default=0)
    ticks = [_Ticks(places, [text.rjust(margin) for text in texts]) for places, texts in ticks]
    x_ticks = _ticks([layer.x for layer in panes[0]], 7, chart.whole_x, width - margin)
    if chart.strip:
        picture = _pane(panes[0], (width, height), f"{title} to {chart.y_label}", "", x_ticks, ticks[0]) + "\n"
        picture += _pane(panes[1], (width, _STRIP_LINES), chart.strip[0], across, x_ticks, ticks[1])
    else:
        label = across + (f" (across), {chart.y_label} (up)" if chart.y_label else "")
        picture = _pane(panes[0], (width, height), title, label, x_ticks, ticks[0])
    if not unicode:
        picture = picture.translate(str.maketrans("─│┌┐└┘┤┬├┴", "-|++++++++"))
    key = Text()
    for layer in (layer for layer in panes[0] if layer.label):
        style = {"gray": "dim", "orange": "yellow"}.get(layer.colour, layer.colour)
        key.append(f"  {layer.symbol} {printable(layer.label)}", style)
    return Text.assemble(Text.from_ansi(picture), *(("\n", key) if key else ()))


def _layers(chart: Chart, every: list[Series], logarithmic: bool, unicode: bool) -> list[_Layer]:
    """Many points go under the curves, and few over them."""
    fine, layers, lines = "·" if unicode else ".", [], 0
    for series in every:
        x = np.log10(series.x) if chart.logarithmic_x else series.x
        y = np.log10(series.y) if logarithmic else series.y
        if series.top is not None:
            layers += [_Layer(series.label, fine, "gray", x, y, True, 0)]
            layers += [_Layer("", fine, "gray", x, series.top, True, 0)]
        elif series.style == "limit" or (chart.square and series.style == "line"):
            layers.append(_Layer(series.label, fine, "gray", x, y, not chart.field, 0))
        elif series.style in ("points", "marks"):
            step, marked = 1 + len(x) // _MOST_POINTS, series.style == "marks"
            look = ("@", "red") if marked else ("o", "default")
            layers.append(_Layer(series.label, *look, x[::step], y[::step], False, 1 if step > 1 else 4))
        else:
            look = _SYMBOLS[lines % len(_SYMBOLS)], _COLOURS[lines % len(_COLOURS)]
            under = chart.strip and lines  # a fit's own curve matters more than the one for contrast
            layers.append(_Layer(series.label, *look, x, y, True, 2 if under else 3))
            lines += 1
    known = [(layer, np.isfinite(layer.x) & np.isfinite(layer.y)) for layer in layers]
    return [layer._replace(x=layer.x[kept], y=layer.y[kept]) for layer, kept in known if kept.any()]


class _Ticks(NamedTuple):
    places: list[float]
    texts: list[str]


def _ticks(columns: list[Array], most: int, whole: bool = False, room: int = 1000) -> _Ticks:
    """Round numbers within the range, each with the digits that tell it from its neighbours."""
    if not columns:
        return _Ticks([], [])
    low, high = min(float(c.min()) for c in columns), max(float(c.max()) for c in columns)
    if not high - low > 1e-12 * max(abs(low), abs(high)) or math.isinf(high - low):
        return _Ticks([low], [f"{low:.6g}"])
    decade = 10.0 ** math.floor(math.log10((high - low) / most))
    step = max(next(m * decade for m in (1, 2, 5, 10, 20) if (high - low) / (m * decade) < most), whole)
    places = [k * step + 0.0 for k in range(math.ceil(low / step), math.floor(high / step) + 1)]
    size = math.floor(math.log10(max(abs(low), abs(high))))
    digits = max(size - math.floor(math.log10(step)) + 1, size + 1 if size < 6 else 1)
    texts = [f"{place:.{digits}g}" for place in places]
    if sum(len(text) + 4 for text in texts) > room and most > 2:
        return _ticks(columns, most - 1, whole, room)
    return _Ticks(places, texts)


def _pane(layers: list[_Layer], size: tuple[int, int], title: str, label: str, x_ticks: _Ticks, y_ticks: _Ticks) -> str:
    figure = plotext.figure
    figure.clear()
    plotext.terminal.limit(False, False)
    figure.theme("colorless")
    figure.plot_size(*size)
    figure.title(printable(title))
    if label:
        figure.label(printable(label), "x")
    # plotext loses a narrow range far from 0, and tiny ones, so it is given shares of the range.
    across, up = _shares([layer.x for layer in layers]), _shares([layer.y for layer in layers])
    for layer in sorted(layers, key=lambda layer: layer.level):
        marker = plotext.marker(layer.symbol, plotext.pixel(layer.colour))
        signal = figure.signal(across(layer.x), up(layer.y), marker=marker)
        figure.draw(signal.lines() if layer.joined else signal)
    if layers:
        figure.ruler("x").lim(0, 1)
        figure.ruler("x").ticks(across(np.array(x_ticks.places)), x_ticks.texts)
        figure.ruler("y").ticks(up(np.array(y_ticks.places)), y_ticks.texts)
    return str(figure.build().string()).rstrip("\n")


def _shares(columns: list[Array]) -> Callable[[Array], list[float]]:
    low, high = min((c.min() for c in columns), default=0.0), max((c.max() for c in columns), default=0.0)
    return lambda values: ((values - low) / (high - low or 1.0)).tolist()


def _edges(field: Field) -> list[Series]:
    """The grid points beside the boundary of the feasible set."""
    edge = np.zeros(field.outside.shape, bool)
    for side in (field.outside > 0, *(equality > 0 for equality in field.equalities)):
        edge[1:] |= side[1:] != side[:-1]
        edge[:, 1:] |= side[:, 1:] != side[:, :-1]
    rows, columns = np.nonzero(edge)
    return [Series("edge of the feasible set", "limit", field.x[columns], field.y[rows])] if len(rows) else []
