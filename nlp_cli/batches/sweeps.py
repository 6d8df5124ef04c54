"""Sweeps. A model is compiled once in each process, and most points of a fine sweep begin between solved ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby
from typing import NamedTuple

import numpy as np

from nlp_cli.batches.batch import run_batch
from nlp_cli.batches.guesses import guesses
from nlp_cli.batches.series import Series
from nlp_cli.batches.tasks import Finished, Task
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.options import Options

_ANCHORS = 50  # the fewest points along a parameter that are solved from the file's start
_STRIDE = 64  # the most points from one anchor to the next


def run_sweep(tasks: list[Task], options: Options) -> Iterator[Finished]:
    """As `run_batch`. Anchors are solved first, and chosen by position, so any number of workers gives one answer."""
    if options.sweep:
        series = Series()
        tasks = [task._replace(series=series) for task in tasks]
    lines = list(_lines(tasks)) if options.sweep and not (options.classic or options.search or options.trace) else []
    between = {line.first + k for line in lines for k in set(range(len(line.values))).difference(line.anchors)}
    if not between:
        yield from run_batch(tasks, options)
        return
    place = {(task.path, task.swept): k for k, task in enumerate(tasks)}
    held: dict[int, Finished] = {}

    def hold(finished: Finished) -> None:
        held[place[finished.result.file, tuple(finished.result.parameters.items())]] = finished

    stream, due = run_batch([task for k, task in enumerate(tasks) if k not in between], options), 0
    try:
        for finished in stream:
            hold(finished)
        for first, values, anchors in lines:
            for k, guess in guesses(values, {k: held[first + k].result for k in anchors}):
                tasks[first + k] = tasks[first + k]._replace(guess=guess)
        stream = run_batch([tasks[k] for k in sorted(between)], options)
        for finished in stream:
            hold(finished)
            while due in held:
                due += 1
                yield held.pop(due - 1)
    except (KeyboardInterrupt, InputError) as error:
        with suppress(KeyboardInterrupt, InputError):  # the stream gives up what it holds, if it has not yet ended
            for finished in chain([stream.throw(error)], stream):  # type: ignore[attr-defined]
                hold(finished)
        yield from (held[k] for k in sorted(held))
        raise


class _Line(NamedTuple):
    """A long run of tasks in which only the last parameter moves, and always the same way."""

    first: int
    values: Array
    anchors: list[int]  # positions within it


def _lines(tasks: list[Task]) -> Iterator[_Line]:
    if len({(task.path, task.swept) for task in tasks}) < len(tasks):
        return
    for _, group in groupby(range(len(tasks)), lambda k: (tasks[k].path, tasks[k].swept[:-1])):
        members = list(group)
        try:
            values = np.array([float(tasks[k].swept[-1][1]) for k in members])
        except ValueError:  # expressions or lists
            continue
        stride, steps = min(len(members) // _ANCHORS, _STRIDE), np.diff(values)
        if stride > 1 and np.isfinite(values).all() and ((steps > 0).all() or (steps < 0).all()):
            yield _Line(members[0], values, [*range(0, len(steps), stride), len(steps)])
