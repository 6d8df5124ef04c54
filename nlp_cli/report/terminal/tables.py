"""Several results side by side: a batch, a regression run, or a comparison of algorithms."""

from __future__ import annotations

import time
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.core.results.result import Result
from nlp_cli.report.terminal.console import (
    duration,
    objective_text,
    plural,
    section,
    status_text,
    table,
    text,
)
from nlp_cli.report.terminal.summary import data_lines

_TIE = 1e-6  # the relative difference between two runs' optima that the checker's tolerance allows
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
        self._line(name, status_text(result.status), objective_text(result), str(result.iterations), seconds, last)
        for miss in misses or ():
            self.console.print(text(f"    {miss}", "red"))
        for line in data_lines(result) if result.data != self.stated else ():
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


def comparison(console: Console, runs: list[tuple[str, Result]], refused: dict[str, str]) -> None:
    best = leaders([result for _, result in runs])
    rows = [
        (
            name,
            status_text(r.status),
            objective_text(r, 9),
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
        goal = "a solution" if best[0].without_objective else objective_text(best[0], 9)
        section(console, f"Best: {name}, {among} {goal}.")
    if remarks := [*(f"Not {name}: {why}." for name, why in refused.items()), *data_lines(runs[0][1])]:
        section(console, *(text(remark, "dim") for remark in remarks))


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
