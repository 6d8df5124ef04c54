"""Charts into an image file, by matplotlib."""

from __future__ import annotations

import os
from collections.abc import Sequence
from importlib.util import find_spec
from typing import Any

import numpy as np

from nlp_cli.core.errors import InputError, printable
from nlp_cli.core.options import PLOT_SUFFIXES
from nlp_cli.report.pictures.chart import NAMED_GROUPS, Chart, Field, Heat, Series

_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.8},
    "path": {"marker": "o", "markersize": 4, "linewidth": 1.2},
    "points": {"marker": "o", "markersize": 4, "linestyle": "", "color": "0.25", "zorder": 1.9},
    "marks": {"marker": "o", "markersize": 7, "linestyle": "", "color": "crimson"},
    "gaps": {"marker": "x", "linestyle": "", "color": "crimson"},
    "limit": {"linewidth": 1, "linestyle": "--", "color": "0.55", "zorder": 1.5},
    "band": {"color": "C0", "alpha": 0.25, "linewidth": 0},
    "bars": {},
}
_INSIDE = 4  # entries of a legend that may lie over the chart
_CROWD = 300  # points, beyond which they are drawn faintly
_MOST_NAMES, _LONGEST = 30, 20  # along an axis; and characters of each
_WRITTEN = 8  # rows and columns of a heat map, up to which its cells show their numbers
_ONE_SIDED = 0.01  # a share of the range on the other side of 0 that can be ignored


def check(path: str) -> None:
    """Refuse before the solve, not after it."""
    if os.path.splitext(path)[1].lower() not in PLOT_SUFFIXES:
        raise InputError(f"cannot draw into '{path}'", None, f"The name must end in {', '.join(PLOT_SUFFIXES)}.")
    if find_spec("matplotlib") is None:
        hint = 'Install the extra: pip install ".[plot]" in nlp\'s folder, or pip install matplotlib.'
        raise InputError("--plot needs matplotlib, which is not installed", None, hint)


def _plain(text: str) -> str:
    return printable(text).replace("$", r"\$")  # or matplotlib would read it as mathematics


def save(charts: list[Chart], title: str, path: str) -> None:
    from matplotlib.figure import Figure

    columns = 2 if len(charts) == 4 else min(len(charts), 3)
    rows = -(-len(charts) // columns)
    tall = charts[0].square or charts[0].strip
    width = 7.2 if len(charts) == 1 and not charts[0].square else 5.6 if columns < 3 else 4.8
    figure = Figure(
        figsize=(width * columns, rows * (5.4 if tall else 4.4 if rows == 1 else 3.6)), layout="constrained"
    )
    figure.suptitle(_plain(title), fontweight="bold")
    grid = figure.add_gridspec(rows, columns)
    for k, chart in enumerate(charts):
        if chart.strip:
            panes: Any = grid[k].subgridspec(2, 1, height_ratios=(3, 1)).subplots(sharex=True)
            axes, bottom = panes
            _plot(bottom, chart.strip[1])
            bottom.set(ylabel=chart.strip[0], ymargin=0.15)
        else:
            axes = bottom = figure.add_subplot(grid[k])
        _draw(axes, chart)
        bottom.set_xlabel(_plain(chart.x_label))
    figure.savefig(path, dpi=110)


def _draw(axes: Any, chart: Chart) -> None:
    from matplotlib.ticker import MaxNLocator

    axes.set(title=_plain(chart.title), ylabel=_plain(chart.y_label))
    if chart.field:
        _shade(axes, chart.field)
    if chart.heat:
        _heat(axes, chart.heat)
    _plot(axes, chart.series)
    if chart.logarithmic and chart.series:
        axes.set_yscale("log")
    if chart.logarithmic_x:
        axes.set_xscale("log")
    if chart.whole_x:
        axes.xaxis.set_major_locator(MaxNLocator("auto", integer=True, steps=[1, 2, 5, 10]))
    if chart.names:
        _name(axes.xaxis, chart.names)
    if chart.square:
        axes.set_aspect("equal")
    if labels := axes.get_legend_handles_labels()[1]:
        beside = {"loc": "upper left", "bbox_to_anchor": (1, 1), "frameon": False} if len(labels) > _INSIDE else {}
        axes.legend(fontsize="small", **beside)


def _plot(axes: Any, every: list[Series]) -> None:
    for series in every:
        style = _STYLES[series.style] | {"label": _plain(series.label)}
        if series.group is not None:
            style["color"] = f"C{series.group % NAMED_GROUPS}"
        if series.style == "band":
            axes.fill_between(series.x, series.y, series.top, **style)
        elif series.style == "bars":
            axes.bar(series.x, series.y, **style)
        elif series.style == "gaps":
            axes.plot(series.x, np.full(len(series.x), 0.03), transform=axes.get_xaxis_transform(), **style)
        else:
            crowded = series.style == "points" and len(series.x) > _CROWD
            axes.plot(series.x, series.y, **style | ({"markersize": 1.5, "alpha": 0.4} if crowded else {}))


def _name(axis: Any, names: Sequence[str]) -> None:
    """Name the places 0, 1, 2, ... along an axis, or as many of them as fit."""
    across = axis.axis_name == "x"
    most = _MOST_NAMES if not all(name.lstrip("-").replace(".", "").isdecimal() for name in names) else _MOST_NAMES // 3
    places = range(0, len(names), -(-len(names) // most))
    texts = [_plain(name if len(name) <= _LONGEST else name[: _LONGEST - 1] + "…") for name in names[:: places.step]]
    slanted = {"rotation": 45 if len(texts) < 16 else 90, "rotation_mode": "anchor", "ha": "right", "va": "center"}
    crowded = across and len(texts) * max(map(len, texts)) > 45
    axis.set_ticks(places, texts, fontsize="small" if len(texts) < 16 else "x-small", **slanted if crowded else {})


def _heat(axes: Any, heat: Heat) -> None:
    """Values of both signs get colours that part at 0."""
    values = np.ma.masked_invalid(heat.values)
    low, high = (float(values.min()), float(values.max())) if values.count() else (0.0, 0.0)
    reach = max(-low, high)
    both = min(-low, high) > _ONE_SIDED * reach
    colours = {"cmap": "RdBu_r", "vmin": -reach, "vmax": reach} if both else {"cmap": "viridis"}
    image = axes.imshow(values, aspect="auto", interpolation="nearest", **colours)
    axes.figure.colorbar(image, ax=axes)
    _name(axes.xaxis, heat.columns)
    _name(axes.yaxis, heat.rows)
    for (row, column), value in np.ndenumerate(heat.values if max(values.shape) <= _WRITTEN else np.zeros((0, 0))):
        if np.isfinite(value):
            ink = "white" if sum(image.cmap(image.norm(value))[:3]) < 1.5 else "black"
            shown = f"{value:.4g}" if abs(value) > _ONE_SIDED**3 * reach else "0"
            axes.text(column, row, shown, ha="center", va="center", color=ink, fontsize="small")


def _shade(axes: Any, field: Field) -> None:
    values = np.ma.masked_invalid(field.objective)
    if values.count() and len(levels := np.unique(np.quantile(values.compressed(), np.linspace(0.02, 0.98, 14)))) > 1:
        axes.contour(field.x, field.y, values, levels, colors="0.65", linewidths=0.6, linestyles="solid")
    if field.outside.max() > 0:
        axes.contourf(field.x, field.y, field.outside, [0, 2], colors=["#d9534f"], alpha=0.15)
        axes.fill([], [], color="#d9534f", alpha=0.15, label="infeasible")
    for k, equality in enumerate(e for e in field.equalities if np.nanmin(e) < 0 < np.nanmax(e)):
        axes.contour(field.x, field.y, np.ma.masked_invalid(equality), [0], colors="green")
        axes.plot([], [], color="green", label="" if k else "equality")
