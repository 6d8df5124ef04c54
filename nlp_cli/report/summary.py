"""The report on one problem: the verdict in plain words, then variables, rows, and what it cost."""

from __future__ import annotations

from collections.abc import Iterator

import numpy as np
from rich.console import Console
from rich.text import Text

from nlp_cli.core.families import Family
from nlp_cli.core.result import Entries, Result, Status
from nlp_cli.report import details
from nlp_cli.report.console import duration, number, plural, section, status_text, table, text

_WHOLE = 20  # members of a family that are listed in full
_EXAMPLES = 6
_MOST_LINES = 100


def show(console: Console, result: Result) -> None:
    console.rule(Text.assemble(text(result.label, "bold"), ": ", status_text(result.status)), align="left", style="dim")
    console.print(text(result.message))
    if isinstance(result.objective, list):
        section(
            console,
            text(f"Objective: a vector of {len(result.objective):,}, with sum {number(result.total, 10)}", "bold"),
        )
    elif result.objective is not None:
        what = ("Maximum" if result.maximize else "Minimum") if result.success else "Objective here"
        section(console, text(f"{what}: {number(result.objective, 10)}", "bold"))
    _entries(console, result.variables, ("Variable", "Value", "Lower", "Upper", "At", "Multiplier"), False, ())
    conflict = result.conflict if result.status is Status.INFEASIBLE else ()
    _entries(
        console, result.constraints, ("Constraint", "Value", "Must be", "Kind", "State", "Multiplier"), True, conflict
    )
    if result.success and (result.constraints.active.any() or result.variables.active.any()):
        section(
            console, text("A multiplier is the change in the optimum per unit rise in that right side or bound.", "dim")
        )
    details.show(console, result)
    if result.notes:
        section(console, *(text(f"Note: {note}", "yellow") for note in result.notes))
    section(
        console,
        text(f"Algorithm: {result.algorithm}" + ("." if result.took_over else f", because {result.reason}."), "dim"),
        text(
            f"{plural(result.iterations, 'iteration')}; {result.ncallf:,} objective and {result.ncallc:,} "
            "constraint evaluations.",
            "dim",
        ),
        text(f"Loaded in {duration(result.load_seconds)}, solved in {duration(result.solve_seconds)}.", "dim"),
    )


def _shown(entries: Entries, family: Family, rows: bool) -> list[int]:
    """A long family is shown by violated rows, large multipliers, or variables that are off their bounds."""
    if family.size <= _WHOLE:
        return list(range(family.size))
    span = family.span
    miss = np.maximum(entries.lower[span] - entries.values[span], entries.values[span] - entries.upper[span])
    if rows:
        interest = miss if miss.max() > 1e-9 else np.nan_to_num(np.abs(entries.multipliers[span]))
        return sorted(np.argsort(-interest, kind="stable")[:_EXAMPLES].tolist())
    free = np.flatnonzero(~entries.active[span])
    return (free if 0 < len(free) <= _WHOLE else np.arange(_EXAMPLES)).tolist()


def _entries(
    console: Console, entries: Entries, headings: tuple[str, ...], rows: bool, conflict: tuple[str, ...]
) -> None:
    lines: list[list[str | Text]] = []
    summaries = []
    for family in entries.families:
        members = _shown(entries, family, rows)
        lines += [[family.label(k), *(_row if rows else _variable)(entries, family.first + k)] for k in members]
        if len(members) < family.size:
            values, active = entries.values[family.span], int(entries.active[family.span].sum())
            summaries.append(
                f"{family.name} has {family.size:,} members, from {number(values.min(), 6)} to "
                f"{number(values.max(), 6)}; "
                f"{active:,} are {'active' if rows else 'at a bound'}. --json gives them all."
            )
    for line in lines:
        line[0] = text(f"{line[0]} (conflict)", "red") if line[0] in conflict else line[0]
    if len(lines) > _MOST_LINES:
        summaries.append(f"{len(lines) - _MOST_LINES:,} more are left out; --json gives them all.")
    if lines:
        used = [k for k in range(len(headings)) if any(line[k] for line in lines)]
        left = [place for place, k in enumerate(used) if k == 0]
        shown = table([headings[k] for k in used], ([line[k] for k in used] for line in lines[:_MOST_LINES]), left)
        section(console, shown, *(text(line, "dim") for line in summaries))


def _multiplier(entries: Entries, k: int) -> str:
    return number(entries.multipliers[k], 6) if entries.active[k] and not np.isnan(entries.multipliers[k]) else ""


def _variable(entries: Entries, k: int) -> Iterator[str]:
    value, lower, upper = entries.values[k], entries.lower[k], entries.upper[k]
    yield number(value)
    yield from (number(bound, 6) if np.isfinite(bound) else "" for bound in (lower, upper))
    yield (
        ""
        if not entries.active[k]
        else "fixed"
        if lower == upper
        else "lower"
        if value - lower < upper - value
        else "upper"
    )
    yield _multiplier(entries, k)


def _row(entries: Entries, k: int) -> Iterator[str | Text]:
    value, lower, upper = entries.values[k], entries.lower[k], entries.upper[k]
    low, high = number(lower, 6), number(upper, 6)
    yield number(value, 7)
    yield (
        f"= {low}"
        if lower == upper
        else f"<= {high}"
        if np.isinf(lower)
        else f">= {low}"
        if np.isinf(upper)
        else f"{low} to {high}"
    )
    yield "linear" if entries.linear[k] else "nonlinear"
    yield (
        "active"
        if entries.active[k]
        else "inactive"
        if lower <= value <= upper
        else text("undefined" if np.isnan(value) else "violated", "red")
    )
    yield _multiplier(entries, k)
