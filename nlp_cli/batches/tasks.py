"""One problem file as a unit of work, which can be sent to a worker."""

from __future__ import annotations

import time
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any, NamedTuple

import numpy as np

from nlp_cli.core import options as table
from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.events import Iterate, Listener
from nlp_cli.core.files import Files
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Expectation, Result
from nlp_cli.driver.solve import solve
from nlp_cli.modelling.loaded import Loaded
from nlp_cli.modelling.loading import load

if TYPE_CHECKING:
    from nlp_cli.signals.design import Design


class Task(NamedTuple):
    path: str
    given: dict[str, Any]  # checked options from the config and the flags, which win over the file's
    swept: tuple[tuple[str, str], ...] = ()  # the part of `set` that a sweep varies
    files: Files | None = None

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

    def run(self, listeners: Iterable[Listener] = ()) -> Result:
        try:
            result = solve(self.problem, self.options, listeners, self.design)
        except InputError as error:
            raise _located(error, self.path) from None
        result.file, result.load_seconds = self.path, self.load_seconds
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


def prepare(task: Task) -> Prepared:
    began, given = time.perf_counter(), table.layered(task.given, {"set": task.swept})
    try:
        loaded = load(task.path, dict(given["set"]), not given.get("no_cache"), task.files)
        return ready(loaded, given)._replace(path=task.path, load_seconds=time.perf_counter() - began)
    except InputError as error:
        raise _located(error, task.path) from None
    except MemoryError:
        raise InputError("there is not enough memory to load this problem", Place(task.path)) from None


@np.errstate(all="ignore")
def ready(loaded: Loaded, given: dict[str, Any]) -> Prepared:
    options = Options(**table.layered(loaded.options, given))
    if isinstance(loaded.problem, Problem):
        return Prepared(loaded.problem, options, None, loaded.expect)
    from nlp_cli.signals.design import Design

    design = Design(loaded.problem, loaded.name, loaded.description)
    return Prepared(design.problem(), options, design, loaded.expect)


def trace_entry(problem: Problem, point: Iterate) -> dict[str, Any]:
    objective = None if point.objective is None else problem.sign * point.objective + 0.0
    entry = {"iteration": point.iteration, "phase": point.phase, "x": problem.named(point.x), "objective": objective}
    return entry | {"violation": point.violation, "ktnorm": point.ktnorm} | ({"step": point.step} if point.step else {})


def perform(task: Task) -> Finished:
    """Bad input becomes a result too, so that it does not stop a batch."""
    try:
        prepared = prepare(task)
        points: list[Any] = []
        result = prepared._replace(options=prepared.options._replace(jobs=1, scheduler=None)).run(
            [points.append] if "trace" in task.given else []
        )
    except InputError as error:
        return Finished(Result.invalid(task.stem, task.path, error))
    trace = tuple(trace_entry(prepared.problem, point) for point in points if isinstance(point, Iterate))
    return Finished(result, prepared.expect, trace)
