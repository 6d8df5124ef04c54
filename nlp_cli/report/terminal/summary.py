"""The report on one problem: the verdict in plain words, then the answer, and what it took."""

from __future__ import annotations

import os
from collections.abc import Iterator

from rich.console import Console
from rich.text import Text

from nlp_cli.core.results.result import Result
from nlp_cli.report.terminal import details, listings
from nlp_cli.report.terminal.console import duration, number, plural, resolved, section, status_text, table, text


def show(console: Console, result: Result, full: bool = False) -> None:
    console.rule(Text.assemble(text(result.label, "bold"), ": ", status_text(result.status)), align="left", style="dim")
    console.print(text(result.message))
    if result.total is not None and not result.without_objective:
        what = ("Maximum" if result.maximize else "Minimum") if result.success else "Objective here"
        if isinstance(result.objective, list):
            what = f"Objective, as the sum of {len(result.objective):,}"
        section(console, text(f"{what}: {resolved(result.total, result.objective_resolution, 10)}", "bold"))
    listings.show(console, result, full)
    priced = result.success and not result.without_objective
    if priced and (result.constraints.active.any() or result.variables.active.any()):
        held = "" if result.discrete is None else ", with the discrete variables held at these values"
        section(console, text(f"A multiplier is the change in the optimum per unit rise in that limit{held}.", "dim"))
    if result.sensitivity:
        rates = ((name, "none" if rate is None else number(rate, 6)) for name, rate in result.sensitivity.items())
        section(console, table(("Parameter", "Change in the optimum per unit rise"), rates))
    details.show(console, result)
    if result.notes:
        section(console, *(text(f"Note: {note}", "yellow") for note in result.notes))
    if result.advice:
        section(console, text(result.advice, "dim"))
    nodes = result.details.get("branch_and_bound", {}).get("nodes")
    closing = [
        *data_lines(result),
        f"Algorithm: {result.algorithm}" + ("." if result.took_over else f", because {result.reason}."),
        ("" if nodes is None else f"{plural(nodes, 'node')}; locally, ")
        + f"{plural(result.iterations, 'iteration')}; {result.ncallf:,} objective and {result.ncallc:,} "
        "constraint evaluations.",
        f"Loaded in {duration(result.load_seconds)}, solved in {duration(result.solve_seconds)}.",
    ]
    section(console, *(text(line, "dim") for line in closing))


def data_lines(result: Result) -> Iterator[str]:
    """Files are named as the problem file names them."""
    folder = os.path.join(os.path.dirname(result.file), "")
    for read in result.data:
        yield " ".join([f"Read {read._replace(file=read.file.removeprefix(folder))}.", *read.notes])
