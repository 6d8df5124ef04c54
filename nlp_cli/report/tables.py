"""Several results side by side: a batch, a sweep, a regression run, or a comparison of algorithms."""

from __future__ import annotations

from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from rich.console import Console
from rich.text import Text

from nlp_cli.core.errors import printable
from nlp_cli.core.families import label
from nlp_cli.core.result import Result
from nlp_cli.report.console import duration, number, plural, section, status_text, table, text


class Listing:
    """A table whose rows are printed as they come, so its columns are fixed in advance."""

    def __init__(self, console: Console, names: list[str], testing: bool) -> None:
        self.console, self.testing = console, testing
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
        self._line(name, status_text(result.status), number(result.total), str(result.iterations), seconds, last)
        for miss in misses or ():
            self.console.print(text(f"    {miss}", "red"))
        for warning in result.warnings:
            self.console.print(text(f"    {warning}", "yellow"))
        if not result.success and not result.error and misses != []:
            self.console.print(text(f"    {result.message}", "dim"))


def totals(results: list[Result], seconds: float) -> str:
    counts = Counter(str(result.status) for result in results)
    return f"{plural(len(results), 'problem')} in {duration(seconds)}: " + ", ".join(
        f"{n:,} {s}" for s, n in counts.most_common()
    )


def sweep(console: Console, results: list[Result]) -> None:
    """The swept values against the objective and the first few variables."""
    names, sample = list(results[0].parameters), next((r for r in results if r.variables.families), results[0])
    count = min(len(sample.variables.values), max((console.width - 32 - 9 * len(names)) // 12, 0))
    columns = [label(sample.variables.families, k) for k in range(count)]

    def row(result: Result) -> list[Any]:
        variables = result.variables
        values = {label(variables.families, k): value for k, value in enumerate(variables.values[:count])}
        return [
            *result.parameters.values(),
            status_text(result.status),
            number(result.total),
            *(number(values.get(c), 6) for c in columns),
        ]

    section(console, table([*names, "Status", "Objective", *columns], map(row, results), (len(names),)))


def comparison(console: Console, runs: list[tuple[str, Result]], refused: dict[str, str]) -> None:
    rows = [
        (
            name,
            status_text(r.status),
            number(r.total, 9),
            f"{r.iterations:,}",
            f"{r.ncallf:,}",
            f"{r.ncallc:,}",
            duration(r.solve_seconds),
        )
        for name, r in runs
    ]
    console.print(table(("Method", "Status", "Objective", "Iter", "ncallf", "ncallc", "Time"), rows, (0, 1)))
    if refused:
        section(console, *(text(f"Not {name}: {why}.", "dim") for name, why in refused.items()))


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

        def update(done: int, total: int, remark: str = "") -> None:
            bar.update(task, completed=done, total=total, description=printable(f"{title} {remark}"), refresh=True)

        yield update
