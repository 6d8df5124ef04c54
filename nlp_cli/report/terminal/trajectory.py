"""The report on states and controls, and on the error that the mesh leaves."""

from __future__ import annotations

import math
from typing import Any

import numpy as np
from rich.console import Console

from nlp_cli.core.matrices.arrays import finite
from nlp_cli.core.results.result import Result
from nlp_cli.core.results.trajectory import Trajectory
from nlp_cli.report.terminal.console import resolved, section, table, text

_LISTED = 12  # members of one family
_DIGITS = 6
_SKETCHES = 3


def show(console: Console, result: Result, mesh: dict[str, Any]) -> None:
    if not result.paths:
        return
    times, lines, more = result.paths.times, [], 0
    for kind, family, values, _, _ in result.paths.paths:
        more += max(family.size - _LISTED, 0)
        for k, row in enumerate(values[:_LISTED]):
            numbers = row[0], row[-1], np.fmin.reduce(row), np.fmax.reduce(row)
            unseen = 10.0 ** -(_DIGITS + 1) * np.nan_to_num(np.abs(numbers), posinf=0.0).max()
            lines.append((family.label(k), kind, *(resolved(value, unseen, _DIGITS) for value in numbers)))
    ends = (f"At t = {resolved(time, 0.0, _DIGITS)}" for time in times[[0, -1]])
    remark = f"{more:,} more are left out. " * bool(more) + "--plot draws the trajectory, and --table FILE saves it."
    section(console, table(("In time", "", *ends, "Least", "Greatest"), lines, (0, 1)), text(remark, "dim"))
    names = {"state_error": "the states", "objective_error": "the objective", "violation_between": "the constraints"}
    errors = [f"{mesh[key]:.0e} in {name}" for key, name in names.items() if 0 < mesh.get(key, 0.0) < math.inf]
    left = f" Relative error left: {', '.join(errors)}." * bool(errors)
    section(console, f"Mesh: {mesh['intervals']:,} intervals.{left}")


def show_picture(console: Console, trajectory: Trajectory) -> None:
    from nlp_cli.report.pictures import sketch
    from nlp_cli.report.pictures.time_charts import time_charts

    if all(finite(path.values) for path in trajectory.paths):
        charts = time_charts(trajectory, ("control",)) or time_charts(trajectory)
        for chart in charts[:_SKETCHES]:
            section(console, sketch.draw(chart, console))
