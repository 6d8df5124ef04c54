"""Running a batch and showing each result as it comes, for `nlp solve` and `nlp test`."""

from __future__ import annotations

import time
from collections.abc import Callable, Sequence
from contextlib import ExitStack
from typing import Any

from nlp_cli.batches.batch import problem_files, tasks_for
from nlp_cli.batches.sweeps import run_sweep
from nlp_cli.batches.tasks import Finished
from nlp_cli.cli import outputs
from nlp_cli.cli.flags import INTERRUPTED, complain
from nlp_cli.core.errors import InputError
from nlp_cli.core.options import Options
from nlp_cli.core.result import Result, run_label
from nlp_cli.report import machine

Judge = Callable[[Finished], list[str]]


class Batch:
    """`judge` gives a result's misses, in a regression run."""

    def __init__(
        self,
        paths: Sequence[str],
        given: dict[str, Any],
        written: Sequence[str | None] = (),
        read: Sequence[str | None] = (),
    ) -> None:
        """`written` and `read` are further files that the command uses."""
        self.options = options = Options(**given)
        self.files = problem_files(paths, options.config)
        self.tasks = tasks_for(self.files, given)
        outputs.check_writable((options.trace, options.csv, options.table, *written), self.files, (options.config, options.start, *read))
        self.results: list[Result] = []
        self.interrupted = False
        self.printing = self.options.iprint > 0 and not self.options.json

    def run(self, judge: Judge | None = None) -> None:
        options, began, said = self.options, time.perf_counter(), ""
        with ExitStack() as stack:
            trace = stack.enter_context(outputs.open_stream(options.trace)) if options.trace else None
            show = self._display(stack, judge is not None) if self.printing else None
            try:
                for finished in run_sweep(self.tasks, options):
                    result, misses = finished.result, judge(finished) if judge else None
                    self.results.append(result)
                    if options.json:
                        verdict = {} if misses is None else {"passed": not misses, "misses": misses}
                        outputs.emit(machine.json_line(machine.as_dict(result) | verdict))
                    for entry in finished.trace if trace else ():
                        trace.write(machine.json_line({"name": result.label} | entry))  # type: ignore[union-attr]
                    if show:
                        show(result, misses)
                    if result.error and misses != [] and result.message != said:  # a sweep repeats its fault
                        complain(result.error)
                        said = result.message
            except KeyboardInterrupt:
                self.interrupted = True
            finally:
                if options.csv and self.results:
                    outputs.write_text(options.csv, machine.csv_text(map(machine.csv_row, self.results)))
                if options.table and self.results:
                    outputs.write_text(options.table, machine.table_text(self.results, batch=True))
        self.seconds = time.perf_counter() - began

    def _display(self, stack: ExitStack, testing: bool) -> Callable[[Result, list[str] | None], None]:
        from nlp_cli.report import tables
        from nlp_cli.report.console import terminal

        self.console = terminal()
        self.tabulated = bool(self.options.sweep) and len(self.files) == 1 and not testing
        names = [run_label(task.stem, task.swept) for task in self.tasks]
        listing = None if self.tabulated else tables.Listing(self.console, names, testing)
        update = stack.enter_context(tables.progress_bar(self.console, ""))
        update(0, len(self.tasks))

        def show(result: Result, misses: list[str] | None) -> None:
            if listing:
                listing.add(result, misses)
            update(len(self.results), len(self.tasks))

        return show

    def close(self, remark: str) -> None:
        from nlp_cli.report.console import section

        left = len(self.tasks) - len(self.results)
        section(self.console, remark + (f" Interrupted, with {left:,} not begun." if self.interrupted else ""))

    def exit_code(self, passed: bool) -> int:
        return INTERRUPTED if self.interrupted else outputs.exit_code(self.results, passed)


def solve_many(paths: Sequence[str], given: dict[str, Any]) -> int:
    if "plot" in given:
        raise InputError("--plot draws one problem, but this is a batch", None, "Use --csv to export a batch.")
    batch = Batch(paths, given)
    batch.run()
    if batch.printing and batch.results:
        from nlp_cli.report import tables

        if batch.tabulated:
            tables.sweep(batch.console, batch.results, batch.options.full)
        batch.close(tables.totals(batch.results, batch.seconds) + ".")
    return batch.exit_code(all(result.success for result in batch.results))
