"""Charts of how a run went, and of a signal set."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Result
from nlp_cli.core.running.events import Iterate
from nlp_cli.report.pictures.chart import Chart, Field, Series

_GRID = 141
_REACH = 10  # times the final best value or bound


def convergence(problem: Problem, iterates: Sequence[Iterate]) -> Chart:
    steps = np.array([point.iteration for point in iterates], float)
    values = np.array([point.objective for point in iterates], float)
    measures = {
        "objective - final": np.abs(values - values[-1:]),
        "ktnorm": np.array([point.ktnorm if point.phase == 2 else None for point in iterates], float),
        "violation": np.array([point.violation for point in iterates]),
    }
    series = [
        Series(name, "path", steps[y > 0], y[y > 0])
        for name, y in measures.items()
        if (y > 1e-12).any() or (name == "ktnorm" and (y > 0).any())
    ]
    return Chart("Convergence", "iteration", "", series, logarithmic=True, whole_x=True)


def bounds(result: Result) -> list[Chart]:
    """How the best value and the bound closed in. Each holds until the next; wild early ones are left out."""
    history, series = result.details["branch_and_bound"]["history"], []
    seconds = np.array([entry["seconds"] for entry in history] + [result.solve_seconds])
    reach = _REACH * max(abs(history[-1][name] or 0.0) for name in ("best", "bound")) or np.inf
    for name in ("best", "bound"):
        values = np.array([entry[name] for entry in history], float).repeat(2)
        if (shown := np.abs(values) <= reach).any():
            series.append(Series(name, "line", seconds.repeat(2)[1:-1][shown], values[shown]))
    return [Chart("Best value and bound", "seconds", "objective", series)] if series else []


def variables(problem: Problem, iterates: Sequence[Iterate]) -> Chart:
    steps, shown = np.array([point.iteration for point in iterates], float), range(min(problem.declared, 10))
    series = [
        Series(problem.variable_name(j), "line", steps, np.array([point.x[j] for point in iterates])) for j in shown
    ]
    return Chart(
        "Variables" if problem.declared <= 10 else "The first ten variables", "iteration", "", series, whole_x=True
    )


def path(problem: Problem, result: Result, iterates: Sequence[Iterate]) -> Chart:
    points = np.array([point.x for point in iterates] + [result.variables.values])
    minima = np.array(
        [np.hstack(list(found["x"].values())) for found in result.details.get("search", {}).get("minima", ())]
    )
    every = np.concatenate((points, minima.reshape(-1, 2)))
    margin = np.ptp(every, axis=0) * (0.15 if len(minima) > 1 else 0.6)
    margin = np.where(margin > 1e-9 * np.abs(every).max(axis=0), margin, np.maximum(np.abs(every[-1]) / 2, 1.0))
    xs, ys = np.linspace(every.min(axis=0) - margin, every.max(axis=0) + margin, _GRID).T
    grid = np.stack(np.meshgrid(xs, ys), axis=-1).reshape(-1, 2)
    constraints = np.array([problem.constraints.values(x) for x in grid]).reshape(len(grid), -1)
    equal = problem.equal
    misses = np.hstack(
        (
            np.maximum(problem.constraint_lower - constraints, constraints - problem.constraint_upper)[:, ~equal],
            problem.lower - grid,
            grid - problem.upper,
        )
    )
    spans = np.nan_to_num(np.abs(misses), posinf=0.0).max(axis=0)
    outside = np.nan_to_num(misses / np.where(spans > 0, spans, 1.0), nan=1.0, neginf=-1.0).max(axis=1)
    values = np.array([problem.statement.sign * problem.value(x) for x in grid])
    equalities = list((constraints - problem.constraint_lower)[:, equal].T.reshape(-1, _GRID, _GRID))
    field = Field(xs, ys, values.reshape(_GRID, _GRID), outside.reshape(_GRID, _GRID), equalities)
    series = [Series("local optima", "points", *minima.T) if len(minima) else Series("iterates", "path", *points.T)]
    series.append(Series("optimum" if result.success else "last point", "marks", *points[-1:].T))
    return Chart(
        "Local optima" if len(minima) else "Path of the iterates",
        problem.variable_name(0),
        problem.variable_name(1),
        series,
        field=field,
    )


def constellation(result: Result) -> Chart:
    facts = result.details["signal_set"]
    points = np.pad(result.variables.values.reshape(facts["signals"], -1), ((0, 0), (0, 1)))
    series = [Series("", "line", *facts["outline"].T), Series("", "marks", points[:, 0], points[:, 1])]
    title = (
        "Constellation, inside the amplitude limit"
        if facts["coefficients"] <= 2
        else "Constellation (first two coefficients)"
    )
    return Chart(title, "alpha 1", "alpha 2", series, square=True)
