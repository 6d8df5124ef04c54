"""One problem file as a unit of work, which can be sent to a worker."""

from __future__ import annotations

import os
import time
from collections.abc import Callable, Iterable, Mapping
from functools import partial
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlp_cli.batches.series import Series
from nlp_cli.core import options as table
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.options import Options
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Expectation, Outcome, Result, Status
from nlp_cli.core.running.events import Iterate, Listener, Transcribed
from nlp_cli.core.running.stopping import Halt, load_in_time
from nlp_cli.driver import derived
from nlp_cli.driver.answer import inform_for
from nlp_cli.driver.choice import proves
from nlp_cli.driver.solve import solve
from nlp_cli.driver.wording import CUT_SHORT
from nlp_cli.modelling.loaded import Loaded
from nlp_cli.modelling.loading.files import Template, cache_entry, is_nl, load

if TYPE_CHECKING:
    from nlp_cli.batches.guesses import Guess
    from nlp_cli.signals.design import Design


class Task(NamedTuple):
    path: str
    given: dict[str, Any]  # checked options from the config and the flags, which win over the file's
    swept: tuple[tuple[str, Any], ...] = ()  # the part of `set` that a sweep varies
    files: Files | None = None
    series: Series | None = None  # shared by tasks that differ only in `swept`, or in their paths
    guess: Guess | None = None
    source: Mapping[str, Any] | None = None  # the problem as a dict, instead of the file at `path`

    @property
    def stem(self) -> str:
        return self.path.replace("\\", "/").rpartition("/")[2].rsplit(".", 1)[0]


class Prepared(NamedTuple):
    problem: Problem
    options: Options
    design: Design | None = None
    expect: Expectation | None = None
    path: str = ""
    load_seconds: float = 0.0
    task: Task | None = None  # from which it can be loaded again

    def run(self, listeners: Iterable[Listener] = (), near: Outcome | None = None) -> Result:
        try:
            if self.problem.dynamics:
                return self._run_dynamic(list(listeners))
            return self._completed(solve(self.problem, self.options, listeners, self.design, near), self.problem)
        except InputError as error:
            raise _located(error, self.path) from None

    def _run_dynamic(self, listeners: list[Listener]) -> Result:
        from nlp_cli.driver.dynamics import presentation, refinement, verdict

        run = refinement.Refinement(self.problem, self.options, listeners)
        posed, result, *_ = run.run()
        if posed.integrator:
            verdict.conclude(run.rounds)
        self._completed(result, posed.problem, posed.like)
        for listener in listeners:
            listener(Transcribed(posed.problem, result))
        return presentation.presented(result, posed)

    def _completed(self, result: Result, problem: Problem, posed: Callable[[Problem], Problem] = lambda p: p) -> Result:
        """`posed` gives a copy that was loaded with other parameters the form that `problem` has."""
        result.file, result.load_seconds = self.path, self.load_seconds
        result.notes += [f"Left out, as asked: {', '.join(self.options.drop)}."] if self.options.drop else []
        derived.add_to(result, problem)
        if (
            result.success and not self.options.json
        ):  # only what is printed is rounded, and a sweep prints no constraints
            derived.resolve(result, problem, constraints=not self.options.sweep)
        if self.options.sensitivity and result.status is not Status.INTERRUPTED:
            from nlp_cli.batches import sensitivity

            task = self.task and self.task._replace(series=self.task.series or Series())
            sensitivity.add_to(result, problem, self.options, task and partial(_changed, task, posed))
        return result


class Finished(NamedTuple):
    result: Result
    expect: Expectation | None = None
    trace: tuple[dict[str, Any], ...] = ()


def _located(error: InputError, path: str) -> InputError:
    return (
        error
        if error.place or not path or path in error.message
        else InputError(error.message, Place(path), error.hint)
    )


def prepare(task: Task, loaded: Loaded | None = None) -> Prepared:
    began, given = time.perf_counter(), table.layered(task.given, {"set": task.swept})
    try:
        prepared = ready(loaded or _load(task, given["drop"]), given)
        return prepared._replace(path=task.path, load_seconds=time.perf_counter() - began, task=task)
    except InputError as error:
        raise _located(error, task.path) from None
    except MemoryError:
        raise InputError("there is not enough memory to load this problem", Place(task.path)) from None


def _load(task: Task, dropped: tuple[str, ...]) -> Loaded:
    source, overrides = task.path if task.source is None else task.source, dict(task.given.get("set", ()))
    edit = None
    if dropped:
        from nlp_cli.modelling.passes.dropping import without

        edit = partial(without, dropped)
    if task.series and not is_nl(task.path):
        template = task.series.template((task.path, dropped), lambda: Template(source, overrides, task.files, edit))
        return template.load(dict(task.swept))
    return load(source, overrides | dict(task.swept), not task.given.get("no_cache"), task.files, edit)


def _cached(task: Task) -> Loaded | None:
    """Only an ordinary file is looked up, since a pipe cannot be read again."""
    given = task.given
    if task.series or task.swept or task.source or task.files or given.get("no_cache") or given.get("drop"):
        return None
    entry = os.path.isfile(task.path) and cache_entry(task.path, dict(given.get("set", ())), Files())
    return entry.fetch() if entry else None


def _changed(task: Task, posed: Callable[[Problem], Problem], name: str, value: float) -> Problem:
    return posed(prepare(task._replace(swept=(*task.swept, (name, repr(value))))).problem)


def prepare_in_time(task: Task) -> Prepared | Result:
    """As `prepare`, but loading counts against the time limit. If it is cut short, this gives the result instead."""
    began, limit = time.perf_counter(), task.given.get("time_limit")
    try:
        if limit is None and ((loaded := _cached(task)) or task.series):  # a thread would take as long as this does
            prepared = prepare(task, loaded)._replace(load_seconds=time.perf_counter() - began)
        else:
            prepared = load_in_time(lambda: prepare(task), limit)
    except (Halt, KeyboardInterrupt) as halt:
        status = halt.status if isinstance(halt, Halt) else Status.INTERRUPTED
        cause = CUT_SHORT[status]
        message, seconds = f"{cause} while the problem was being loaded.", time.perf_counter() - began
        return Result(task.stem, status, message, task.path, inform=inform_for(status), load_seconds=seconds)
    if (limit := prepared.options.time_limit) is None:
        return prepared
    return prepared._replace(options=prepared.options._replace(time_limit=max(limit - prepared.load_seconds, 0.0)))


@np.errstate(all="ignore")
def ready(loaded: Loaded, given: dict[str, Any]) -> Prepared:
    options = Options(**table.layered(loaded.options, given))
    if isinstance(loaded.problem, Problem):
        return Prepared(adjusted(loaded.problem, options), options, None, loaded.expect)
    from nlp_cli.signals.design import Design

    if options.fix or options.drop or options.earlier:
        raise InputError("a signal set is searched as a whole, so nothing in it can be fixed, dropped or started")
    design = Design(loaded.problem, loaded.name, loaded.description)
    return Prepared(design.problem(), options, design, loaded.expect)


def adjusted(problem: Problem, options: Options) -> Problem:
    if not (options.fix or options.earlier):
        return problem
    from nlp_cli.driver.adjusting import fixed, started

    problem = fixed(problem, options.fix)
    return started(problem, options.earlier) if options.earlier else problem


def trace_entry(problem: Problem, point: Iterate) -> dict[str, Any]:
    objective = None if point.objective is None else problem.statement.sign * point.objective + 0.0
    entry = {"iteration": point.iteration, "phase": point.phase, "x": problem.named(point.x), "objective": objective}
    return entry | {"violation": point.violation, "ktnorm": point.ktnorm} | ({"step": point.step} if point.step else {})


def perform(task: Task) -> Finished:
    """Bad input becomes a result too, so that it does not stop a batch."""
    try:
        if isinstance(prepared := prepare_in_time(task), Result):
            return Finished(prepared)
        points: list[Any] = []
        prepared = prepared._replace(options=prepared.options._replace(jobs=1, scheduler=None))
        result = _from_guess(prepared, task.guess) or prepared.run([points.append] if "trace" in task.given else [])
    except InputError as error:
        return Finished(Result.invalid(task.stem, task.path, error))
    trace = tuple(trace_entry(prepared.problem, point) for point in points if isinstance(point, Iterate))
    return Finished(result, prepared.expect, trace)


def _from_guess(prepared: Prepared, guess: Guess | None) -> Result | None:
    problem, options = prepared.problem, prepared.options
    if guess is None or options.classic or options.search or prepared.design or proves(problem, options):
        return None
    if (near := guess.outcome(problem)) is None:
        return None
    result = prepared.run(near=near)
    return result if result.status is Status.INTERRUPTED or guess.is_borne_out(result) else None
