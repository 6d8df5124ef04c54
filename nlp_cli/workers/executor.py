"""Where a list of work is run: in this process, on local workers, or on a Dask cluster. Answers come in order."""

from __future__ import annotations

import math
import os
from collections.abc import Callable, Iterator, Sequence
from typing import Any, NamedTuple, Self

from nlp_cli.core.errors import InputError


class Lost(NamedTuple):
    """Stands in for the answer to an item that gave none."""

    reason: str
    timed_out: bool = False
    abandoned: bool = False  # through no fault of its own: see Executor.failure

    @classmethod
    def after(cls, seconds: float) -> Lost:
        return cls(f"it was still running after {seconds:.3g} s, and was stopped", True)

    @classmethod
    def from_error(cls, error: BaseException) -> Lost:
        return cls(f"of an internal error ({type(error).__name__}: {error})")


class Interrupted(KeyboardInterrupt):
    """Ctrl-C, with the answers that were ready but not yet due, and the items that were under way."""

    def __init__(self, finished: dict[int, Any], running: list[int]) -> None:
        super().__init__()
        self.finished, self.running = finished, running


def wound_up(answers: Iterator[Any], interrupt: KeyboardInterrupt) -> Interrupted:
    """What an executor's `map` had in hand at Ctrl-C, whether that came inside it or between two of its answers."""
    try:
        answers.throw(interrupt)  # type: ignore[attr-defined]
    except KeyboardInterrupt as raised:
        interrupt = raised
    return interrupt if isinstance(interrupt, Interrupted) else Interrupted({}, [])


class Executor:
    """This one runs everything here, and so cannot enforce a timeout."""

    failure: InputError | None = None  # why no more work can be done; every item left is then Lost

    def map(self, function: Callable[[Any], Any], items: Sequence[Any], timeout: float = math.inf) -> Iterator[Any]:
        for item in items:
            try:
                answer = function(item)
            except Exception as error:
                answer = Lost.from_error(error)
            yield answer

    def close(self) -> None:
        pass

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()


def cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
