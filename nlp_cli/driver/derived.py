"""What follows from the final point of a problem file: defined values, constraints as written, and how far each is
known."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.entries import Entries
from nlp_cli.core.results.result import Result
from nlp_cli.driver.answer import written_constraints

_ROUNDING = 128 * EPSILON  # of a value that came from a linear solve
_PRINTED = 1e-8  # of a value: what its usual digits leave out
_PRINTED_FRACTION = 1e-4  # what a long number's three decimals leave out
_OF_SCATTER = 1e-3  # by which rounding one parameter may move a fitted curve, unseen
_GOLDEN = (5**0.5 - 1) / 2  # its multiples spread evenly, and never repeat


@np.errstate(all="ignore")
def add_to(result: Result, problem: Problem) -> None:
    x, constraints = _with_helpers(problem, result.variables.values), result.constraints
    result.without_objective = problem.without_objective and not result.total
    if not result.success:
        constraints = result.constraints = _met_if_active(constraints, problem, result.variables.values)
    sides, inputs = problem.statement.sides, problem.statement.inputs
    result.data, result.written = inputs.tables if inputs else (), constraints
    if sides:
        values, lower, upper = sides.at(x, constraints.values, constraints.lower, constraints.upper)
        multipliers = sides.signs * constraints.multipliers + 0.0
        result.written = constraints._replace(values=values, lower=lower, upper=upper, multipliers=multipliers)
    if problem.statement.defined:
        result.definitions = Entries.unlimited(
            problem.statement.defined.families, problem.statement.defined.values.values(x) + 0.0
        )


def add_statistics(result: Result, problem: Problem, options: Options) -> None:
    """The `fit` of a least-squares problem or a likelihood, at a feasible point; or else a note that says why."""
    fit: dict[str, Any] | str | None = None
    if options.likelihood:
        from nlp_cli.solvers.lsq.likelihood import likelihood_statistics

        fit = likelihood_statistics(problem, result)
    elif problem.statement.sums_logarithms and result.success:
        flag = "likelihood=True" if options.from_python else options.spelled("likelihood")
        result.notes.append(f"If the objective is a log-likelihood, {flag} gives standard errors and AIC.")
    if problem.structure.squares and not options.likelihood:
        from nlp_cli.solvers.lsq.statistics import fit_statistics

        fit = fit_statistics(problem, result, options.absolute_sigma)
    if isinstance(fit, str):
        result.notes.append(f"There are no standard errors: {fit}.")
    elif fit:
        result.details["fit"] = fit


def _met_if_active(constraints: Entries, problem: Problem, own: Array) -> Entries:
    """Away from an optimum, a constraint that is violated is active if the violation is rounding, and not otherwise."""
    violation = np.maximum(constraints.lower - constraints.values, constraints.values - constraints.upper)
    if (violation <= 0).all():
        return constraints
    nearby = _nearby(problem, own, _ROUNDING * np.abs(own))
    rounding = _greatest([written_constraints(problem, point) - constraints.values for point in nearby])
    return constraints._replace(active=np.where(violation <= 0, constraints.active, violation <= rounding))


@np.errstate(all="ignore")
def resolve(result: Result, problem: Problem, constraints: bool) -> None:
    """How far the variables and defined values are known; with `constraints`, the constraints too."""
    own = result.variables.values
    resolution = _ROUNDING * np.abs(own)
    if result.resolution is not None:
        resolution = np.fmax(resolution, result.resolution[: len(own)])
    is_curve = "fit" in result.details and problem.structure.squares
    shown = _for_the_curve(problem, own, resolution) if is_curve else resolution
    result.variables = result.variables._replace(resolution=shown)
    if not (constraints or problem.statement.defined):
        return
    nearby = _nearby(problem, own, resolution)
    if problem.statement.defined:
        changes = [problem.statement.defined.values.values(point) - result.definitions.values for point in nearby]
        result.definitions = result.definitions._replace(resolution=_greatest(changes))
    if constraints:
        changes = [written_constraints(problem, point) - result.constraints.values for point in nearby]
        result.written = result.written._replace(resolution=_greatest(changes))


def _for_the_curve(problem: Problem, own: Array, resolution: Array) -> Array:
    """Correlated parameters are each known poorly, yet they give the curve back only with many digits."""
    assert problem.structure.squares
    residuals, x = problem.structure.squares.residuals, problem.starting_at(own).start
    slopes = residuals.jacobian(x)[:, : len(own)]
    unseen = max(_OF_SCATTER * np.linalg.norm(residuals.values(x)), _PRINTED * np.linalg.norm(slopes @ own))
    needed = unseen / np.sqrt((slopes * slopes).sum(axis=0))
    usual = np.fmax(resolution, np.fmin(_PRINTED * np.abs(own), _PRINTED_FRACTION))
    return np.fmin(usual, needed)


def _nearby(problem: Problem, own: Array, steps: Array) -> list[Array]:
    """Two uneven moves of about these steps, so that neither a sum nor a difference of variables hides its own."""
    uneven = np.arange(1, len(own) + 1) * _GOLDEN % 1
    return [_with_helpers(problem, own + share * steps) for share in (0.5 + uneven, 4 * uneven - 2)]


def _with_helpers(problem: Problem, own: Array) -> Array:
    return np.append(own, np.zeros(problem.n - len(own)))  # what the user wrote does not depend on them


def _greatest(changes: list[Array]) -> Array:
    return np.nan_to_num(np.fmax(*np.abs(changes)), posinf=0.0)
