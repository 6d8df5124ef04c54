"""The last part of `nlp check` for differential equations and recurrences: what changes in time, and the start."""

from __future__ import annotations

import numpy as np
from rich.console import Console

from nlp_cli.batches.tasks import Prepared
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import finite
from nlp_cli.driver.answer import written_objective
from nlp_cli.driver.choice import choose
from nlp_cli.driver.dynamics.refinement import Refinement
from nlp_cli.report.check.understood import LINES, extent, name_and_size, rest
from nlp_cli.report.terminal.console import number, plural, section, table, text


def show(console: Console, prepared: Prepared) -> None:
    run = Refinement(prepared.problem, prepared.options)
    posed, system = run.first(), run.system
    v, failure = posed.simulation.attempt(posed.problem.start)
    if controls := [(name_and_size(c.family), *map(extent, c[2:])) for c in system.controls]:
        section(console, table(("Control", "Start", "Lower", "Upper"), controls[:LINES]), *rest(controls))
    always = list(map(posed.on.holds_always, system.given.constraints))
    families = zip(system.given.constraint_families, always, strict=True)
    if constraints := [(name_and_size(family), "at all times" if holds else "once") for family, holds in families]:
        section(console, table(("Constraint", "Holds"), constraints[:LINES], (0, 1)), *rest(constraints))

    lines = [f"{r.family.name} is a recurrence of {plural(r.family.size, 'member')}." for r in system.recurrences]
    if run.integrator:
        begin, end = map(number, run.integrator.ends(v))
        lines.append(
            f"At the start, time runs from {begin} to {end}, on a first mesh of {posed.on.intervals:,} intervals."
        )
    if failure or not finite(v):
        cause = failure or posed.problem.statement.explain(v)  # type: ignore[misc]
        lines.append(f"The start cannot be simulated. {cause or ''}".strip())
    elif not (lifted := posed.lifted.problem).without_objective:
        value = float(np.sum(written_objective(lifted, posed.with_helpers(v))))
        lines.append(f"Simulated from the start, the objective is {number(value, 6)}.")
    section(console, *lines, *(text(f"Warning: {line}", "yellow") for line in prepared.problem.statement.warnings))
    form = "the variables alone" if run.reduced else "the whole trajectory at once"
    refines = ", on meshes that are refined as needed" * bool(run.integrator)
    try:
        reason = run.reason_for_interior(posed.problem)
        name, reason = ("interior", reason) if reason else choose(posed.problem, prepared.options)
        section(console, f"`nlp solve` will use {name}, because {reason}. It solves for {form}{refines}.")
    except InputError as error:
        section(console, f"{error.message}. {error.hint}")
