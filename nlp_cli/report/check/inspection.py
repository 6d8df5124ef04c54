"""`nlp check`: the problem as it was understood, the state of its start, and which algorithms fit."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from itertools import islice
from typing import Any

import numpy as np
from rich.console import Console

from nlp_cli.batches.tasks import Prepared
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, dense, unit
from nlp_cli.core.options import ALGORITHMS
from nlp_cli.core.problems.discrete import Discrete
from nlp_cli.core.problems.problem import Problem
from nlp_cli.driver import choice
from nlp_cli.driver.answer import written_constraints, written_limits, written_objective
from nlp_cli.proposer.diagnosis import listed, undefined
from nlp_cli.report.check.understood import LINES, extent, name_and_size, rest, show_inputs, show_linear_constraints
from nlp_cli.report.terminal.console import number, plural, resolved, section, table, text

_SPREAD = 1e6  # sizes further apart than this earn a warning


@np.errstate(all="ignore")
def show(console: Console, prepared: Prepared, maths: Iterable[tuple[str, str]], derivatives: bool) -> None:
    problem = prepared.problem
    console.rule(text(problem.statement.name, "bold"), align="left", style="dim")
    if problem.statement.description:
        console.print(text(problem.statement.description))
    if problem.statement.inputs:
        show_inputs(console, problem.statement.inputs)
    columns = [problem.start, problem.lower, problem.upper]
    columns += [problem.statement.sign * _gradient(problem)] if derivatives and not problem.dynamics else []
    variables = [
        (name_and_size(family), *(extent(column[family.span]) for column in columns))
        for family in problem.statement.variable_families
    ]
    if variables:
        headings = ("Variable", "Start", "Lower", "Upper", "Objective's derivative")[: 1 + len(columns)]
        section(console, table(headings, variables[:LINES]), *rest(variables))
    if problem.discrete:
        section(console, *islice(_kinds(problem, problem.discrete), LINES))
    for heading, typeset in maths:
        section(console, text(heading, "bold"))
        console.print(text(typeset), no_wrap=True, overflow="ellipsis")
    if problem.dynamics:
        from nlp_cli.report.check import dynamics

        dynamics.show(console, prepared)
        return
    show_linear_constraints(console, problem)
    _constraints(console, problem)
    warnings = [*problem.statement.warnings, *_scaling(problem)]
    section(console, _start(problem), *(text(f"Warning: {warning}", "yellow") for warning in warnings))
    _algorithms(console, prepared)


def _kinds(problem: Problem, discrete: Discrete) -> Iterator[str]:
    chosen = np.isin(np.arange(problem.n), discrete.variables)
    for family in problem.statement.variable_families:
        if len(own := family.first + np.flatnonzero(chosen[family.span])):
            kind = "binary" if (problem.lower[own] == 0).all() and (problem.upper[own] == 1).all() else "integer"
            if family.first in discrete.catalogues:
                values = np.unique(np.concatenate([discrete.catalogues[j] for j in own.tolist()]))
                kind = "one of " + listed([resolved(value) for value in values]).replace(" and ", " or ")
            yield f"{family.name} is {kind}" + f" in {len(own):,} of its members" * (len(own) < family.size) + "."


def _gradient(problem: Problem) -> Array:
    x, pieces = problem.start, problem.objective.values(problem.start)
    gradient = problem.objective.gradient(
        x, np.ones(len(pieces)) if problem.vector else unit(len(pieces), pieces.argmax())
    )
    if problem.residuals:
        gradient = gradient + problem.residuals.gradient(x, problem.weights * np.sign(problem.residuals.values(x)))
    return gradient


def _constraints(console: Console, problem: Problem) -> None:
    values, rewriting = written_constraints(problem, problem.start), problem.rewriting
    lower, upper = written_limits(problem)
    owner = rewriting.owner if rewriting else np.arange(len(values))
    left = problem.statement.sides.at(problem.start, values, lower, upper)[0] if problem.statement.sides else values
    lines = []
    for family in problem.statement.constraint_families:
        span, pieces = family.span, (owner >= family.first) & (owner < family.first + family.size)
        missed = int((~((values[span] >= lower[span] - 1e-12) & (values[span] <= upper[span] + 1e-12))).sum())
        kind = ("linear" if problem.linear[pieces].all() else "nonlinear") + (
            " pieces" if pieces.sum() > family.size else ""
        )
        state = "holds" if not missed else "violated" if family.size == 1 else f"{missed:,} violated"
        lines.append(
            (
                name_and_size(family),
                kind,
                "equality" if (lower[span] == upper[span]).all() else "inequality",
                extent(left[span]),
                state,
            )
        )
    if lines:
        section(console, table(("Constraint", "Kind", "", "At the start", ""), lines[:LINES], (0, 1, 2)), *rest(lines))


def _start(problem: Problem) -> str:
    x, functions = problem.start, [problem.objective, problem.constraints, *filter(None, [problem.residuals])]
    if not all(f.is_defined(x) for f in functions):
        return f"Something is undefined at the start. {undefined(problem, x)}"
    value, violation = float(np.sum(written_objective(problem, x))), problem.violation(x)
    state = "feasible" if violation <= 1e-12 else f"infeasible by {number(violation, 6)}, which is allowed"
    return f"The start is {state}." + f" The objective there is {number(value)}." * (not problem.without_objective)


def _scaling(problem: Problem) -> list[str]:
    x, found = problem.start[: problem.declared], []
    sizes: dict[str, Any] = {"starts": (np.abs(x), problem.variable_name)}
    if problem.constraints.size and choice.fits_dense_methods(problem):
        sizes["constraints' gradients"] = (
            np.abs(dense(problem.constraints.jacobian(problem.start))).max(axis=1),
            problem.constraint_name,
        )
    for what, (values, name) in sizes.items():
        known = np.where(np.isfinite(values) & (values > 0), values, np.nan)
        if not np.isnan(known).all() and np.nanmax(known) > _SPREAD * np.nanmin(known):
            low, high = int(np.nanargmin(known)), int(np.nanargmax(known))
            found.append(
                f"the {what} range from {known[low]:.2g} ({name(low)}) to {known[high]:.2g} ({name(high)}). "
                "The default methods rescale them; --classic and finite differences do not."
            )
    wide = np.flatnonzero(
        (x == 0)
        & (np.minimum(problem.upper, -problem.lower)[: len(x)] > _SPREAD)
        & np.isfinite(problem.upper[: len(x)])
    )
    if len(wide):
        found.append(
            f"{listed([problem.variable_name(int(j)) for j in wide[:9]])} start at 0 in a wide range; "
            "a start of the right size tells the solver the scale."
        )
    return found


def _algorithms(console: Console, prepared: Prepared) -> None:
    problem, lines = prepared.problem, []
    for name in ALGORITHMS[1:]:
        why = choice.obstacle(problem, name)
        if name == "flipschitz" and not why:
            from nlp_cli.solvers.flipschitz.conditions import qualify

            found = qualify(problem)
            modulus = f"; contraction modulus {found.alpha:.4g}" if found.case else ""
            lines.append((name, "yes" if found.case else "doubtful", found.account + modulus))
        else:
            lines.append((name, "no" if why else "yes", why or ""))
    section(console, table(("Algorithm", "Fits", ""), lines, (0, 1, 2)))
    constraints = sum(family.size for family in problem.statement.constraint_families)
    size = f"{plural(problem.declared, 'variable')} and {plural(constraints, 'constraint')}."
    if choice.proves(problem, prepared.options):
        section(console, f"{size} `nlp solve` will use branch and bound, to find the global optimum and prove it.")
        return
    try:
        section(
            console,
            size + " `nlp solve` will use {}, because {}.".format(*choice.choose(problem, prepared.options)),
        )
    except InputError as error:
        section(console, f"{size} {error.message}. {error.hint}")
