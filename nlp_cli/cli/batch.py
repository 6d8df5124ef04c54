"""Running a batch and showing each result as it comes, for `nlp solve` and `nlp test`."""

from __future__ import annotations

import time
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import ExitStack, suppress
from itertools import chain
from typing import Any, BinaryIO

from nlp_cli.batches.batch import not_begun, problem_files, tasks_for
from nlp_cli.batches.sweeps import run_sweep
from nlp_cli.batches.tasks import Finished
from nlp_cli.cli import outputs
from nlp_cli.cli.invocation import BAD_INPUT, INTERRUPTED, complain
from nlp_cli.core.errors import InputError
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Result, run_label
from nlp_cli.core.running.interrupts import uninterrupted
from nlp_cli.report.exports import machine

Judge = Callable[[Finished], list[str]]
Show = Callable[[Result, list[str] | None], None]

_NAMED = 6  # of the skipped problems


class Batch:
    """Whatever ends it early, the results so far are kept, and the problems that were not begun are `skipped`."""

    def __init__(
        self,
        paths: Sequence[str],
        given: dict[str, Any],
        written: Mapping[str, str | None] = {},
        read: Sequence[str | None] = (),
    ) -> None:
        """`written` (by flag) and `read` are further files that the command uses."""
        self.options = options = Options(**given)
        self.files = problem_files(paths, options.config)
        self.tasks = tasks_for(self.files, given)
        outputs.check(options, self.files, written, read)
        self.results: list[Result] = []
        self.skipped: list[Result] = []
        self.interrupted = self.failed = False
        self.printing = self.options.iprint > 0 and not self.options.json
        self._said = ""

    def run(self, judge: Judge | None = None) -> None:
        """`judge` gives a result's misses, in a regression run."""
        options, began = self.options, time.perf_counter()
        with ExitStack() as stack:
            trace = stack.enter_context(outputs.open_stream(options.trace)) if options.trace else None
            show = self._display(stack, judge is not None) if self.printing else None
            try:
                _deliver(run_sweep(self.tasks, options), lambda finished: self._take(finished, judge, trace, show))
            except KeyboardInterrupt:
                self.interrupted = True
            except InputError as error:  # the workers cannot be had, or have gone
                if not self.results:
                    raise
                complain(error)
                self.failed = True
            finally:
                with suppress(KeyboardInterrupt), uninterrupted():
                    self.skipped = not_begun(self.tasks, self.results)
                    if self.results:
                        outputs.write_results(options, self.results + self.skipped, batch=True)
        if options.json and self.skipped:
            verdict = {"passed": False, "misses": []} if judge else {}
            outputs.emit(b"".join(machine.json_line(machine.as_dict(result) | verdict) for result in self.skipped))
        self.seconds = time.perf_counter() - began

    def _take(self, finished: Finished, judge: Judge | None, trace: BinaryIO | None, show: Show | None) -> None:
        result, misses = finished.result, judge(finished) if judge else None
        self.results.append(result)
        if self.options.json:
            verdict = {} if misses is None else {"passed": not misses, "misses": misses}
            outputs.emit(machine.json_line(machine.as_dict(result) | verdict))
        if trace:
            trace.write(b"".join(machine.json_line({"name": result.label} | entry) for entry in finished.trace))
        if show:
            show(result, misses)
        if result.error and misses != [] and result.message != self._said:  # a sweep repeats its fault
            complain(result.error)
            self._said = result.message

    def _display(self, stack: ExitStack, testing: bool) -> Show:
        from nlp_cli.report.terminal import tables
        from nlp_cli.report.terminal.console import terminal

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
        from nlp_cli.report.terminal.console import section

        if self.skipped:
            names = [result.label for result in self.skipped[:_NAMED]]
            more = f", and {len(self.skipped) - _NAMED:,} more" * (len(self.skipped) > _NAMED)
            section(self.console, f"Not begun, so skipped: {', '.join(names)}{more}.")
        section(self.console, remark + " Interrupted." * self.interrupted)

    def exit_code(self, passed: bool) -> int:
        if self.interrupted or self.failed:
            return INTERRUPTED if self.interrupted else BAD_INPUT
        return outputs.exit_code(self.results, passed)


def _deliver(stream: Iterator[Finished], take: Callable[[Finished], None]) -> None:
    """A signal that comes while a result is being taken is passed to the stream, which then gives up what it holds."""
    try:
        for finished in stream:
            with uninterrupted():
                take(finished)
    except KeyboardInterrupt as interrupt:
        for finished in chain([stream.throw(interrupt)], stream):  # type: ignore[attr-defined]
            take(finished)
        raise


def solve_many(paths: Sequence[str], given: dict[str, Any]) -> int:
    batch = Batch(paths, given)
    if plot := batch.options.plot:
        from nlp_cli.report.pictures import figure, selection

        if len(batch.files) > 1 or not batch.options.sweep:
            raise InputError("--plot draws one problem or its sweep, but this is a batch", None, "Use --csv for that.")
        figure.check(plot)
    batch.run()
    if batch.printing and batch.results:
        from nlp_cli.report.terminal import sweep_table, tables

        if batch.tabulated:
            sweep_table.show(batch.console, batch.results, batch.options.full)
        skipped = f", {len(batch.skipped):,} skipped" if batch.skipped else ""
        batch.close(f"{tables.totals(batch.results, batch.seconds)}{skipped}.")
    if plot and batch.results:
        with outputs.replacing(plot) as name:
            figure.save(selection.of_sweep(batch.results, batch.options.draw), batch.results[0].name, name)
    return batch.exit_code(all(result.success for result in batch.results))
