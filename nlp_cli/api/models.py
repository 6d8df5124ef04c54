"""Loading and solving from Python."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from nlp_cli.batches.tasks import Prepared, Task, prepare, trace_entry
from nlp_cli.core import options as table
from nlp_cli.core.errors import InputError
from nlp_cli.core.events import Event, Iterate
from nlp_cli.core.result import Result, Status
from nlp_cli.reading.settings import with_config

_COMMAND_ONLY = ("sweep", "iprint", "json", "trace", "plot", "csv")


def _given(options: dict[str, Any]) -> dict[str, Any]:
    given = table.checked(options)
    if extra := next((name for name in _COMMAND_ONLY if name in given), None):
        raise InputError(f"'{extra}' is an option of the command only", None, "Use the Result, or a callback.")
    return with_config(given)


class Model:
    """A problem that is ready to solve. Make one with `load` or `from_sympy`."""

    def __init__(self, prepared: Prepared) -> None:
        self._prepared = prepared

    @property
    def name(self) -> str:
        return self._prepared.problem.name

    @property
    def variables(self) -> list[str]:
        return [family.name for family in self._prepared.problem.variable_families]

    def __repr__(self) -> str:
        return f"<Model {self.name}: {self._prepared.problem.declared} variables>"

    def solve(self, callback: Callable[[dict[str, Any]], object] | None = None, **options: Any) -> Result:
        """Options are named as the flags are (`time_limit`; `search` for --global). The callback gets each iterate,
        as a line of --trace. Bad options raise InputError; any other ending is told by the result's status."""
        prepared, given = self._prepared, _given(options)
        if given.pop("set", ()):
            raise InputError("parameters are fixed once a problem is loaded", None, "Give `set` to load().")
        chosen = prepared.options._replace(**table.layered({"set": prepared.options.set}, given), from_python=True)

        def listener(event: Event) -> None:
            if callback and isinstance(event, Iterate):
                callback(trace_entry(prepared.problem, event))

        # A library must not fork its caller's process unasked.
        result = prepared._replace(options=chosen._replace(jobs=chosen.jobs or 1)).run([listener])
        if result.status is Status.INTERRUPTED:
            raise KeyboardInterrupt
        return result


def load(path: str | os.PathLike[str], **options: Any) -> Model:
    """Read a problem file. `set={"n": 50}` overrides parameters; other options become the model's defaults."""
    return Model(prepare(Task(os.fspath(path), _given(options))))


def solve(
    path: str | os.PathLike[str], callback: Callable[[dict[str, Any]], object] | None = None, **options: Any
) -> Result:
    """Load a problem file and solve it."""
    return load(path, **options).solve(callback)
