"""What a tutorial can do. Each solves a bundled problem afresh, and every number in it comes from that run."""

from __future__ import annotations

import sys
from collections.abc import Callable
from itertools import zip_longest
from typing import Any

import click
from rich.syntax import Syntax

from nlp_cli.batches.tasks import Task, prepare
from nlp_cli.core import bundled, options
from nlp_cli.core.results.result import Result
from nlp_cli.core.running.events import Iterate
from nlp_cli.report.pictures import sketch
from nlp_cli.report.pictures.chart import Chart
from nlp_cli.report.terminal.console import number, section, table, terminal, text


class Lesson:
    def __init__(self) -> None:
        self.console = terminal()
        self.iterates: list[Iterate] = []

    def say(self, words: str) -> None:
        section(self.console, words)

    def pause(self) -> None:
        if sys.stdin.isatty() and self.console.is_terminal:
            click.pause("\nPress any key to go on...")

    def present(self, name: str, before: str, after: str = "") -> None:
        """Open a lesson with a bundled file, less its bookkeeping."""
        self.say(before)
        self.path = bundled.examples()[name]
        kept, skipping = [], False
        for line in self.path.read_text(encoding="utf-8").splitlines():
            skipping = line.startswith(("description", "source", "expect")) or (skipping and line.startswith(" "))
            kept += [] if skipping else [line]
        self.console.print()
        self.console.print(
            Syntax(
                "\n".join(kept), "yaml", theme="ansi_dark", background_color="default", word_wrap=True, padding=(0, 2)
            )
        )
        if after:
            self.say(after)
        self.pause()

    def show_files(self, example: str, *names: str) -> None:
        """A bundled example's data files, side by side."""
        folder = bundled.examples()[example].parent
        columns = [(folder / name).read_text(encoding="utf-8").splitlines() for name in names]
        section(self.console, table(names, zip_longest(*columns, fillvalue=""), range(len(names))))

    def solve(self, **given: Any) -> Result:
        prepared, events = prepare(Task(str(self.path), options.checked(given))), []  # type: ignore[var-annotated]
        result = prepared.run([events.append])
        self.problem, self.iterates = prepared.problem, [event for event in events if isinstance(event, Iterate)]
        if result.status == "interrupted":
            raise KeyboardInterrupt
        return result

    def draw(self, chart: Chart) -> None:
        section(self.console, sketch.draw(chart, self.console))

    def steps(self, last: str, value: Callable[[Iterate], str]) -> None:
        def row(point: Iterate) -> tuple[str, ...]:
            objective = None if point.objective is None else self.problem.statement.sign * point.objective
            return str(point.iteration), *(number(x, 7) for x in point.x), number(objective, 10), value(point)

        names = map(self.problem.variable_name, range(self.problem.n))
        section(self.console, table(("Iteration", *names, "Objective", last), map(row, self.iterates), ()))

    def suggest(self, words: str, flags: str) -> None:
        section(self.console, text(f"Try: {words}", "bold"), text(f"  nlp solve {self.path.name} {flags}", "cyan"))
