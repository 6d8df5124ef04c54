"""`nlp solve`."""

from __future__ import annotations

import os
import sys
from collections.abc import Sequence
from contextlib import ExitStack, suppress
from typing import Any

from nlp_cli.batches.tasks import Prepared, Task, prepare_in_time, trace_entry
from nlp_cli.cli import outputs
from nlp_cli.cli.invocation import complain, echo
from nlp_cli.core.errors import InputError, printable, suggestion
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Result
from nlp_cli.core.running.events import Event, Iterate, Listener, Progress, Transcribed
from nlp_cli.core.running.interrupts import uninterrupted
from nlp_cli.driver.choice import proves
from nlp_cli.report.exports import machine


def run(paths: Sequence[str], given: dict[str, Any]) -> int:
    paths = [or_example(path) for path in paths]
    if len(paths) > 1 or os.path.isdir(paths[0]) or "sweep" in given:
        from nlp_cli.cli.batch import solve_many

        return solve_many(paths, given)
    task, options = Task(paths[0], given), Options(**given)
    try:
        outputs.check(options, paths)
        prepared = prepare_in_time(task)
        if isinstance(prepared, Result):
            result = _unloaded(prepared, options)
        else:
            if (prepared.options.trace, prepared.options.plot) != (options.trace, options.plot):  # the file's own
                outputs.check(prepared.options, paths)
            options = prepared.options
            result = _solve_one(prepared)
    except InputError as error:
        if not error.suggests and not os.path.exists(task.path) and not os.path.dirname(task.path):
            from nlp_cli.core.bundled import examples

            error.hint = suggestion(task.path, (path.name for path in examples().values()), error.hint)
        complain(error)
        result = Result.invalid(task.stem, task.path, error)
        if options.json:
            outputs.emit(machine.json_line(machine.as_dict(result)))
    return outputs.exit_code([result], result.success)


def or_example(path: str) -> str:
    if os.path.dirname(path) or os.path.lexists(path):
        return path
    from nlp_cli.core.bundled import PROBLEM_SUFFIXES, examples

    stem, suffix = os.path.splitext(path)
    if copies := [stem + own for own in PROBLEM_SUFFIXES if os.path.exists(stem + own)]:
        return path if suffix else copies[0]  # the user's own copy is surely meant
    found = examples().get(stem) if suffix.lower() in ("", *PROBLEM_SUFFIXES) else None
    if found:
        echo(f"There is no {printable(path)} here, so the bundled example {found.name} is used.", err=True)
    return str(found or path)


def _solve_one(prepared: Prepared) -> Result:
    problem, options = prepared.problem, prepared.options
    if options.plot:
        from nlp_cli.report.pictures import figure

        figure.check(options.plot)
    listeners: list[Listener] = []
    iterates: list[Iterate] = []
    solved: list[Transcribed] = []
    printing, searching = options.iprint > 0 and not options.json, bool(prepared.design or options.search)
    proving = proves(problem, options)
    sketching = printing and options.iprint > 1 and not searching and not proving
    with ExitStack() as stack:
        if options.trace:
            trace = stack.enter_context(outputs.open_stream(options.trace))

            def write(event: Event) -> None:
                if isinstance(event, Iterate):
                    trace.write(machine.json_line(trace_entry(problem, event)))

            listeners.append(write)
        if options.plot or sketching:  # only the first variables are ever drawn
            listeners.append(
                lambda e: iterates.append(e._replace(x=e.x[:10].copy())) if isinstance(e, Iterate) else None
            )
        if printing:
            from nlp_cli.report.terminal.guide import GuidePrinter

            guide = GuidePrinter(problem, options._replace(blocks=False) if proving else options, echo)
            listeners.append(guide)
            if searching and not proving:
                listeners.append(_progress_listener(stack, problem.statement.name))
        if printing and (proving or (options.iprint == 1 and not searching)) and sys.stderr.isatty():
            from nlp_cli.report.terminal.progress import progress_line

            listeners.append(stack.enter_context(progress_line(sys.stderr, problem.statement.sign)))
        if problem.dynamics:
            listeners.append(lambda e: solved.append(e) if isinstance(e, Transcribed) else None)
        result = prepared.run(listeners)
    fitted = solved[-1] if solved else Transcribed(problem, result)
    with suppress(KeyboardInterrupt), uninterrupted():  # the run is over, so a signal has nothing left to stop
        try:
            if options.json:
                outputs.emit(machine.json_line(machine.as_dict(result)))
            elif printing:
                guide.finish(result)
                _report(prepared, result, fitted, iterates if sketching else [])
        finally:
            outputs.write_results(options, [result])
    if options.plot:
        from nlp_cli.report.pictures import selection

        charts = selection.of_run(problem, result, iterates, options.draw, fitted)
        with outputs.replacing(options.plot) as name:
            figure.save(charts, f"{result.name}: {result.status}", name)
    return result


def _unloaded(result: Result, options: Options) -> Result:
    """There is no point to show, but an earlier run's CSV must not pass for this one's."""
    outputs.write_results(options, [result])
    if options.json:
        outputs.emit(machine.json_line(machine.as_dict(result)))
    elif options.iprint:
        echo(printable(f"{result.name}: {result.status}. {result.message}"))
    return result


def _progress_listener(stack: ExitStack, name: str) -> Listener:
    from nlp_cli.report.terminal.console import number, terminal
    from nlp_cli.report.terminal.tables import progress_bar

    update = stack.enter_context(progress_bar(terminal(stderr=True), name))
    return lambda e: update(e.done, e.total, f"best {number(e.best)}") if isinstance(e, Progress) else None


def _report(prepared: Prepared, result: Result, fitted: Transcribed, iterates: list[Iterate]) -> None:
    from nlp_cli.report.terminal import summary
    from nlp_cli.report.terminal.console import section, terminal

    console = terminal()
    summary.show(console, result, prepared.options.full)
    if "fit" in result.details or "l1" in result.details:
        from nlp_cli.report.terminal import fitting

        fitting.show_picture(console, *fitted)
    elif result.paths:
        from nlp_cli.report.terminal import trajectory

        trajectory.show_picture(console, result.paths)
    if "branch_and_bound" in result.details and prepared.options.iprint > 1:
        from nlp_cli.report.pictures import charts, sketch

        for chart in charts.bounds(result):
            section(console, sketch.draw(chart, console))
    if len(iterates) > 2:
        from nlp_cli.report.pictures import charts, sketch

        section(console, sketch.draw(charts.convergence(prepared.problem, iterates), console))
