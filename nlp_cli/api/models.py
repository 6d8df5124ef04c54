"""Loading and solving from Python."""

from __future__ import annotations

import os
from collections.abc import Callable, Mapping
from typing import Any, TypeAlias

from nlp_cli.batches.series import Series
from nlp_cli.batches.tasks import Prepared, Task, adjusted, prepare, prepare_in_time, trace_entry
from nlp_cli.core import options as table
from nlp_cli.core.errors import InputError
from nlp_cli.core.files import Files
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running.events import Event, Iterate
from nlp_cli.reading.earlier import with_start
from nlp_cli.reading.settings import with_config

Source: TypeAlias = "str | os.PathLike[str] | Mapping[str, Any]"
Callback: TypeAlias = Callable[[dict[str, Any]], object]

_COMMAND_ONLY = ("sweep", "iprint", "json", "trace", "plot", "draw", "csv", "table", "blocks", "full")


def _given(options: dict[str, Any]) -> dict[str, Any]:
    start = options.get("start")
    start = start.x if isinstance(start, Result) else start
    given = table.checked(options | {"start": None} if hasattr(start, "items") else options)
    if extra := next((name for name in _COMMAND_ONLY if name in given), None):
        raise InputError(f"'{extra}' is an option of the command only", None, "Use the Result, or a callback.")
    # A library must not fork its caller's process unasked, whatever a file says.
    whole = with_start({key: value for key, value in with_config(given).items() if key != "jobs" or key in given})
    return whole | {"from_python": True} | ({"earlier": ({"x": start},)} if hasattr(start, "items") else {})


class Model:
    """A problem that is ready to solve, from any number of threads. Make one with `load` or `from_sympy`."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared = prepared
        self._series = (prepared.task and prepared.task.series) or Series()

    @property
    def name(self) -> str:
        return self._prepared.problem.statement.name

    @property
    def variables(self) -> list[str]:
        return [family.name for family in self._prepared.problem.statement.variable_families]

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self._prepared.problem.declared} variables>"

    def variant(self, **options: Any) -> Model:
        """This model under further options, such as `set` and `drop`. Nothing is read or compiled twice."""
        return self._variant(_given(options))

    def _variant(self, given: dict[str, Any]) -> Model:
        if not (task := self._prepared.task):
            raise InputError("only a model from load() has parameters to set and constraints to drop")
        swept, given = (*task.swept, *given.get("set", ())), table.layered(task.given, given | {"set": ()})
        return Model(prepare(task._replace(given=given, swept=tuple(dict(swept).items()), series=self._series)))

    def solve(self, callback: Callback | None = None, **options: Any) -> Result:
        """Options are named as the flags are (`time_limit`; `search` for --global). The callback gets each iterate,
        as a line of --trace. Bad options raise InputError; any other ending is told by the result's status."""
        prepared, given = self._prepared, _given(options)
        if given.get("set"):
            raise InputError(
                "parameters are fixed once a problem is loaded", None, "Give `set` to load() or variant()."
            )
        if given.get("drop") or (given.get("fix") and prepared.options.fix):  # neither can be done to a loaded problem
            prepared = self._variant({key: given.pop(key, ()) for key in ("drop", "fix")})._prepared
        problem = adjusted(prepared.problem, Options(**given))
        chosen = prepared.options._replace(
            **table.layered({"set": prepared.options.set, "drop": prepared.options.drop}, given)
        )
        task = prepared.task and prepared.task._replace(given=table.layered(prepared.task.given, given))
        chosen = chosen._replace(jobs=(task.given if task else given).get("jobs", 1))

        def listener(event: Event) -> None:
            if callback and isinstance(event, Iterate):
                callback(trace_entry(prepared.problem, event))

        result = prepared._replace(problem=problem, options=chosen, task=task).run([listener] if callback else [])
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return result


def load(path: Source, **options: Any) -> Model:
    """Read a problem file, or a dict with a YAML file's keys. `set={"n": 50}` overrides parameters and data, with
    numbers, arrays, mappings, Series or DataFrames; other options become the model's defaults."""
    return Model(prepare(_task(path, options)))


def _task(path: Source, options: dict[str, Any]) -> Task:
    if isinstance(path, Mapping):
        return Task("", _given(options), files=Files(), source=path)
    return Task(os.fspath(path), _given(options), files=Files())


def solve(path: Source, callback: Callback | None = None, **options: Any) -> Result:
    """Load a problem and solve it. A time limit is for both together."""
    found = prepare_in_time(_task(path, options))
    if isinstance(found, Result) and found.status is Status.INTERRUPTED:
        raise KeyboardInterrupt
    return found if isinstance(found, Result) else Model(found).solve(callback)
