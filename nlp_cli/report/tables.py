"""Several results side by side: a batch, a sweep, a regression run, or a comparison of algorithms."""

from __future__ import annotations

import re
import time
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from itertools import chain, islice
from typing import Any

from rich.console import Console
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.core.result import Result, Status
from nlp_cli.report.console import Cell, duration, number, plural, resolved, section, status_text, table, text
from nlp_cli.report.listings import value_text
from nlp_cli.report.summary import data_lines

_LISTED = 6
_TIE = 1e-6  # the relative difference between two runs' optima that the verifier's tolerance allows
_REDRAW = 0.05  # seconds; drawing the bar takes longer than a small solve


class Listing:
    """A table whose rows are printed as they come, so its columns are fixed in advance."""

    def __init__(self, console: Console, names: list[str], testing: bool) -> None:
        self.console, self.testing = console, testing
        self.stated: tuple[object, ...] = ()  # the data files of the line above
        self.repeated = {name for name, count in Counter(names).items() if count > 1}
        self.width = max(min(max(map(len, names)), console.width - 49), 8)
        self._line(
            "Problem", Text("Status"), "Objective", "Iter", "Time", Text("Test" if testing else "Method"), "bold"
        )

    def _line(
        self, name: str, status: Text, objective: str, iterations: str, seconds: str, last: Text, style: str = ""
    ) -> None:
        if len(name) > self.width:
            self.console.print(text(name))
            name = ""
        numbers = f"{objective:>{max(15 - max(len(status) - 8, 0), len(objective) + 1)}} {iterations:>5} {seconds:>7}  "
        status.pad_right(8 - len(status))
        line = Text.assemble(text(name.ljust(self.width + 1)), status, numbers, last, style=style)
        self.console.print(line, no_wrap=True, crop=False, overflow="ignore")

    def add(self, result: Result, misses: list[str] | None = None) -> None:
        last = (
            text(result.algorithm) if misses is None else Text("FAIL", "bold red") if misses else Text("pass", "green")
        )
        seconds = duration(result.load_seconds + result.solve_seconds)
        name = f"{result.label} ({result.file})" if result.label in self.repeated else result.label
        self._line(name, status_text(result.status), _objective(result), str(result.iterations), seconds, last)
        for miss in misses or ():
            self.console.print(text(f"    {miss}", "red"))
        for line in data_lines(read for read in result.data if read not in self.stated):
            self.console.print(text(f"    {line}", "dim"))
        self.stated = result.data
        for warning in result.warnings:
            self.console.print(text(f"    {warning}", "yellow"))
        if not result.success and not result.error and misses != []:
            self.console.print(text(f"    {result.message}", "dim"))


def totals(results: list[Result], seconds: float) -> str:
    counts = Counter(str(result.status) for result in results)
    return f"{plural(len(results), 'problem')} in {duration(seconds)}: " + ", ".join(
        f"{n:,} {s}" for s, n in counts.most_common()
    )


def _objective(result: Result, digits: int = 8) -> str:
    """Among other results, the value at a point that is no optimum would be taken for one."""
    return (
        resolved(result.total, result.objective_resolution, digits)
        if result.success and result.total is not None
        else "-"
    )


def sweep(console: Console, results: list[Result], full: bool = False) -> None:
    """The swept values against the objective, then as many of the answer's values as fit, single ones first."""
    names = list(results[0].parameters)
    columns: dict[str, list[Cell]] = {name: [_swept(r.parameters[name]) for r in results] for name in names}
    fixed = [*columns.items(), ("Status", [status_text(r.status) for r in results])]
    fixed.append(("Objective", list(map(_objective, results))))
    room = console.width - sum(_width(*column) + 2 for column in fixed) + 2
    answers = [_answer(result, None if full else room // 3) for result in results]
    widest = max(results, key=lambda r: (r.success, len(r.variables.values)))
    for name in dict.fromkeys(name for answer in answers for name in answer):
        cells: list[Cell] = [answer.get(name, "-") for answer in answers]
        if (room := room - _width(name, cells) - 2) < 0 and not full:
            break
        fixed.append((name, cells))
    headings, cells_by_column = zip(*fixed, strict=True)
    section(console, table(headings, zip(*cells_by_column, strict=True), (len(names),)))
    shown = set(headings[len(names) + 2 :])
    missing = [f"d/d {name}" for name in widest.sensitivity or () if f"d/d {name}" not in shown]
    for family in (*widest.variables.families, *widest.definitions.families):
        if (seen := sum(family.label(k) in shown for k in range(min(family.size, len(shown))))) < family.size:
            missing.append(f"the rest of {family.name}" if seen else family.name)
    if missing and widest.success:
        listed = ", ".join(missing[:_LISTED]) + ", ..." * (len(missing) > _LISTED)
        console.print(text(f"No room for {listed}: --full, --csv and --table have all.", "dim"))
    failures: dict[Status, Result] = {}
    for result in results:
        if not result.success and not result.error:
            failures.setdefault(result.status, result)
    if failures:
        section(console, *(text(f"{first.label}: {first.message}", "dim") for first in failures.values()))
    if remarks := [*dict.fromkeys(warning for r in results for warning in r.warnings), *data_lines(widest.data)]:
        section(console, *(text(line, "dim") for line in remarks))


def _swept(value: str) -> str:
    """A step of a range, such as 0.333333333333333, is cut short; what was typed stays."""
    return resolved(float(value)) if re.fullmatch(r"-?\d*\.\d{8,}(e[-+]\d+)?", value) else value


def _width(heading: str, cells: Sequence[Cell]) -> int:
    return max(len(heading), *map(len, cells))


def _answer(result: Result, most: int | None) -> dict[str, str]:
    """A sweep's cells for one result, by heading."""
    if not result.success:
        return {}
    families = [(f, entries) for entries in (result.variables, result.definitions) for f in entries.families]
    cells = (
        (family.label(k), value_text(entries, family.first + k, 6))
        for family, entries in sorted(families, key=lambda pair: pair[0].subscripts is not None)
        for k in range(family.size)
    )
    rates = ((f"d/d {name}", number(rate, 6)) for name, rate in (result.sensitivity or {}).items())
    return dict(islice(chain(rates, cells), None if most is None else max(most, 0)))


def comparison(console: Console, runs: list[tuple[str, Result]], refused: dict[str, str]) -> None:
    best = leaders([result for _, result in runs])
    rows = [
        (
            name,
            status_text(r.status),
            _objective(r, 9),
            f"{r.iterations:,}",
            f"{r.ncallf:,}",
            f"{r.ncallc:,}",
            duration(r.solve_seconds),
            text("best", "bold green") if r in best[:1] else "worse" * (r.success and r not in best),
        )
        for name, r in runs
    ]
    console.print(table(("Method", "Status", "Objective", "Iter", "ncallf", "ncallc", "Time", ""), rows, (0, 1, 7)))
    if best:
        name = next(name for name, result in runs if result is best[0])
        among = f"the quickest of the {len(best)} that reached" if len(best) > 1 else "the only one that reached"
        section(console, f"Best: {name}, {among} {_objective(best[0], 9)}.")
    if refused:
        section(console, *(text(f"Not {name}: {why}.", "dim") for name, why in refused.items()))


def leaders(results: list[Result]) -> list[Result]:
    """Those that reached the best verified optimum, quickest first."""
    values = {r: -r.total if r.maximize else r.total for r in results if r.success and r.total is not None}
    best = min(values.values(), default=0.0)
    tied = (r for r, value in values.items() if value - best <= max(_TIE * abs(best), r.objective_resolution))
    return sorted(tied, key=lambda result: result.solve_seconds)


@contextmanager
def progress_bar(console: Console, title: str) -> Iterator[Any]:
    """Yields update(done, total, remark). It draws only on a terminal, and starts no thread, so forking stays safe."""
    from rich.progress import BarColumn, MofNCompleteColumn, Progress, TextColumn, TimeElapsedColumn

    words = TextColumn("{task.description}", markup=False)
    columns = BarColumn(30), MofNCompleteColumn(), TimeElapsedColumn(), words
    with Progress(
        *columns, console=console, transient=True, auto_refresh=False, disable=not console.is_terminal
    ) as bar:
        task = bar.add_task(printable(title), total=None)
        due = 0.0

        def update(done: int, total: int, remark: str = "") -> None:
            nonlocal due
            if time.monotonic() >= due:
                due = time.monotonic() + _REDRAW
                bar.update(task, completed=done, total=total, description=printable(f"{title} {remark}"), refresh=True)

        yield update
