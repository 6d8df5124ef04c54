"""A sweep as one table: the swept values against the objective, and as much of each answer as there is room for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Sequence
from itertools import chain, islice

from rich.console import Console

from nlp_cli.core.results.result import Result, best_of
from nlp_cli.report.terminal.console import Cell, number, objective_text, resolved, section, status_text, table, text
from nlp_cli.report.terminal.listings import value_text
from nlp_cli.report.terminal.summary import data_lines

_CANDIDATES = 40  # values of each answer from which the columns are chosen
_LISTED = 6  # of the names left out

Column = tuple[str, Sequence[Cell]]


def show(console: Console, results: list[Result], full: bool) -> None:
    names = list(results[0].parameters)
    columns: list[Column] = [(name, [_swept(result.parameters[name]) for result in results]) for name in names]
    columns += [("Status", [status_text(r.status) for r in results]), ("Objective", list(map(objective_text, results)))]
    answers = [dict(islice(_answer(result), None if full else _CANDIDATES)) for result in results]
    values: list[Column] = [(name, [a.get(name, "-") for a in answers]) for name in dict.fromkeys(chain(*answers))]
    best = best_of(results)
    marks: list[Column] = [("", ["best" * (k in best) for k in range(len(results))])] if best else []
    if not full:
        values = _fitting(values, console.width + 2 - sum(map(_width, columns + marks)))
    headings, cells = zip(*columns, *values, *marks, strict=True)
    section(console, table(headings, zip(*cells, strict=True), (len(names),)))
    widest = max(results, key=lambda result: (result.success, len(result.variables.values)))
    if widest.success and (missing := list(_missing(widest, {name for name, _ in values}))):
        listed = ", ".join(missing[:_LISTED]) + ", ..." * (len(missing) > _LISTED)
        console.print(text(f"No room for {listed}: --full, --csv and --table have all.", "dim"))
    failures = {r.status: r for r in reversed(results) if not r.success and not r.error}
    remarks = [f"{first.label}: {first.message}" for first in failures.values()]
    remarks += [*dict.fromkeys(warning for result in results for warning in result.warnings), *data_lines(widest)]
    if remarks:
        section(console, *(text(remark, "dim") for remark in remarks))


def _swept(value: str) -> str:
    """A step of a range, such as 0.333333333333333, is cut short; what was typed stays."""
    return resolved(float(value)) if re.fullmatch(r"-?\d*\.\d{9,}(e[-+]\d+)?", value) else value


def _answer(result: Result) -> Iterator[tuple[str, str]]:
    """Headings and cells: sensitivities, single values, then the members of families."""
    if not result.success:
        return
    yield from ((f"d/d {name}", number(rate, 6)) for name, rate in (result.sensitivity or {}).items())
    families = [(family, entries) for entries in (result.variables, result.definitions) for family in entries.families]
    for family, entries in sorted(families, key=lambda pair: pair[0].subscripts is not None):
        yield from ((family.label(k), value_text(entries, family.first + k, 6)) for k in range(family.size))


def _width(column: Column) -> int:
    return max(len(column[0]), *map(len, column[1])) + 2


def _fitting(columns: list[Column], room: int) -> list[Column]:
    """Those that never change are the first to go."""
    kept = set()
    for column in sorted(columns, key=lambda column: len(set(column[1]) - {"-"}) < 2):
        if (room := room - _width(column)) >= 0:
            kept.add(column[0])
    return [column for column in columns if column[0] in kept]


def _missing(result: Result, shown: set[str]) -> Iterator[str]:
    yield from (f"d/d {name}" for name in result.sensitivity or () if f"d/d {name}" not in shown)
    for family in (*result.variables.families, *result.definitions.families):
        seen = sum(name == family.name or name.startswith(family.name + "[") for name in shown)
        if seen < family.size:
            yield f"the rest of {family.name}" if seen else family.name
