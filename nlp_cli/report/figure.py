"""Charts into an image file, by matplotlib."""

from __future__ import annotations

import os
from importlib.util import find_spec
from typing import Any

import numpy as np

from nlp_cli.core.errors import InputError, printable
from nlp_cli.core.options import PLOT_SUFFIXES
from nlp_cli.report.charts import Chart, Field

_STYLES: dict[str, dict[str, Any]] = {
    "line": {"linewidth": 1.8},
    "path": {"marker": "o", "markersize": 4, "linewidth": 1.2},
    "points": {"marker": "o", "markersize": 4, "linestyle": "", "color": "0.25", "zorder": 1.9},
    "marks": {"marker": "o", "markersize": 9, "linestyle": "", "color": "crimson"},
}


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
    from matplotlib.ticker import MaxNLocator

    figure = Figure(figsize=(5.6 * len(charts), 5.4 if charts[0].square else 4.4), layout="constrained")
    figure.suptitle(_plain(title), fontweight="bold")
    for axes, chart in zip(figure.subplots(1, len(charts), squeeze=False)[0], charts, strict=True):
        axes.set(title=chart.title, xlabel=_plain(chart.x_label), ylabel=_plain(chart.y_label))
        if chart.field:
            _shade(axes, chart.field)
        scattered = sum(series.style == "points" for series in chart.series)
        for series in chart.series:
            style = dict(_STYLES[series.style])
            if series.style == "points":
                style |= {"color": None} if scattered > 1 else {}
                style |= {"markersize": 1.5, "alpha": 0.4} if len(series.x) > 300 else {}
            axes.plot(series.x, series.y, label=_plain(series.label), **style)
        if chart.logarithmic and chart.series:
            axes.set_yscale("log")
        if chart.x_label == "iteration":
            axes.xaxis.set_major_locator(MaxNLocator(integer=True))
        if chart.square:
            axes.set_aspect("equal")
        if axes.get_legend_handles_labels()[0]:
            axes.legend(fontsize="small")
    figure.savefig(path, dpi=110)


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
