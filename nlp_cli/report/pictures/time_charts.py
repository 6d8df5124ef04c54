"""Charts of states and controls against time."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.results.entries import not_found
from nlp_cli.core.results.trajectory import Path, Trajectory
from nlp_cli.report.pictures.chart import Chart, Series

_MOST_LINES = 8  # in one chart
_ALIKE = 30  # the ratio of sizes up to which two functions of time can share an axis
_DECADES = 0.003  # a horizon whose first such share holds a third of the mesh's points gets a logarithmic axis


def time_chart(trajectory: Trajectory, paths: list[Path], title: str) -> Chart:
    """With each bound that is reached."""
    times = trajectory.times
    logarithmic = times[0] >= 0 and times[len(times) // 3] < _DECADES * times[-1]
    shown = times > times[len(times) // 30] if logarithmic else slice(None)
    members = [(path, k) for path in paths for k in range(path.family.size)]
    kept = members[:: -(-len(members) // _MOST_LINES)]
    series = [
        Series(path.family.label(k) * (len(kept) > 1), "line", times[shown], path.values[k, shown]) for path, k in kept
    ]
    reached = {
        float(bound)
        for path, k in kept
        for bound in (path.lower[k], path.upper[k])
        if (np.abs(path.values[k] - bound) <= 1e-6 * np.ptp(path.values[k])).any()
    }
    series += [Series("", "limit", times[shown][[0, -1]], np.full(2, bound)) for bound in sorted(reached)]
    title += f" ({len(kept)} of {len(members):,})" * (len(kept) < len(members))
    return Chart(title, "t", kept[0][0].family.label(0) * (len(members) == 1), series, logarithmic_x=bool(logarithmic))


def time_charts(trajectory: Trajectory, kinds: tuple[str, ...] = ("state", "control")) -> list[Chart]:
    """Those of one kind share a chart, if they are of like size."""
    charts = []
    for kind in kinds:
        groups: list[list[Path]] = []
        paths = [path for path in trajectory.paths if path.kind == kind and path.family.size]
        for path in sorted(paths, key=_size, reverse=True):
            if not groups or 0 < _size(path) * _ALIKE < _size(groups[-1][0]):
                groups.append([])
            groups[-1].append(path)
        for group in groups:
            in_order = [path for path in paths if any(path is member for member in group)]
            several = len(group) > 1 or group[0].family.size > 1
            charts.append(time_chart(trajectory, in_order, kind.capitalize() + "s" * several))
    return charts


def requested_in_time(trajectory: Trajectory | None, names: list[str]) -> Chart | None:
    """`x`, `x vs t`, or a phase portrait, `v vs x`. None if the first is no function of time."""
    paths = {path.family.name: path for path in trajectory.paths} if trajectory else {}
    if not trajectory or names[0] not in paths:
        return None
    if names[1:] in ([], ["t"]):
        return time_chart(trajectory, [paths[names[0]]], names[0])
    if names[1] not in paths:
        raise not_found([path.family for path in trajectory.paths], names[1], "state or control", "draw")
    up, across = (paths[name].values for name in names)
    if len(up) != len(across):
        raise InputError(f"cannot draw {names[0]} against {names[1]}, which has other members")
    lines = [Series("", "line", x, y) for x, y in zip(across, up, strict=True)]
    return Chart(" against ".join(names), names[1], names[0], lines)


def _size(path: Path) -> float:
    return float(np.nan_to_num(np.abs(path.values), posinf=0.0).max())
