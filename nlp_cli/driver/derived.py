"""What follows from the final point of a problem file: defined values, rows as written, and how far each is known."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array
from nlp_cli.core.entries import Entries
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Result
from nlp_cli.driver.answer import written_rows

_ROUNDING = 16 * EPSILON  # of a value that took a few operations


@np.errstate(all="ignore")
def add_to(result: Result, problem: Problem, resolve: bool) -> None:
    """`resolve` asks for the resolutions too, which only a printed report needs."""
    x, rows = _with_helpers(problem, result.variables.values), result.constraints
    sides, inputs = problem.sides, problem.inputs
    result.data, result.written = inputs.tables if inputs else (), rows
    if sides:
        values, lower, upper = sides.at(x, rows.values, rows.lower, rows.upper)
        prices = sides.signs * rows.multipliers + 0.0
        result.written = rows._replace(values=values, lower=lower, upper=upper, multipliers=prices)
    if problem.defined:
        result.definitions = Entries.unlimited(problem.defined.families, problem.defined.values.values(x) + 0.0)
    if not (resolve and result.success):
        return
    own = result.variables.values
    resolution = _ROUNDING * np.abs(own)
    if result.resolution is not None:
        resolution = np.fmax(resolution, result.resolution[: len(own)])
    # Two moves within the resolution, so that neither a sum nor a difference of variables hides its own.
    signs = 1.0, np.where(np.arange(len(own)) * 0.618 % 1 < 0.5, 1.0, -1.0)
    nearby = [_with_helpers(problem, own + sign * resolution) for sign in signs]
    result.variables = result.variables._replace(resolution=resolution)
    result.written = _resolved(result.written, [written_rows(problem, point) - rows.values for point in nearby])
    if problem.defined:
        changes = [problem.defined.values.values(point) - result.definitions.values for point in nearby]
        result.definitions = _resolved(result.definitions, changes)


def _with_helpers(problem: Problem, own: Array) -> Array:
    return np.append(own, np.zeros(problem.n - len(own)))  # what the user wrote does not depend on them


def _resolved(entries: Entries, changes: list[Array]) -> Entries:
    return entries._replace(resolution=np.nan_to_num(np.fmax(*np.abs(changes)), posinf=0.0))
