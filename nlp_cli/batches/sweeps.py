"""Sweeps. A model is compiled once in each process, and most points of a fine sweep begin between solved ones."""

from __future__ import annotations

from collections.abc import Iterator
from contextlib import suppress
from itertools import chain, groupby, pairwise

import numpy as np

from nlp_cli.batches.batch import run_batch
from nlp_cli.batches.guesses import Guess
from nlp_cli.batches.series import Series
from nlp_cli.batches.tasks import Finished, Task
from nlp_cli.core.errors import InputError
from nlp_cli.core.options import Options
from nlp_cli.core.result import Result

_ANCHORS = 50  # the fewest points along a parameter that are solved from the file's start
_STRIDE = 32  # the most points from one anchor to the next
_STILL = 1e-6  # of a variable: less movement than this is the solver's error


def run_sweep(tasks: list[Task], options: Options) -> Iterator[Finished]:
    """As `run_batch`. Anchors are solved first, and chosen by position, so any number of workers gives one answer."""
    if options.sweep:
        series = Series()
        tasks = [task._replace(series=series) for task in tasks]
    lines = _lines(tasks) if options.sweep and not (options.classic or options.search or options.trace) else []
    between = {k for line in lines for k in range(line[0], line[-1])}.difference(*lines)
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
        anchors = {k: finished.result for k, finished in held.items()}
        guesses = {k: guess for line in lines for k, guess in _guesses(tasks, line, anchors)}
        stream = run_batch([tasks[k]._replace(guess=guesses.get(k)) for k in sorted(between)], options)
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


def _lines(tasks: list[Task]) -> list[list[int]]:
    """The anchors of each long run of tasks in which only the last parameter moves, and always the same way."""
    if len({(task.path, task.swept) for task in tasks}) < len(tasks):
        return []
    lines = []
    for _, group in groupby(range(len(tasks)), lambda k: (tasks[k].path, tasks[k].swept[:-1])):
        members = list(group)
        try:
            steps = np.diff([_value(tasks[k]) for k in members])
        except ValueError:  # expressions or lists
            continue
        if (stride := min(len(members) // _ANCHORS, _STRIDE)) > 1 and ((steps > 0).all() or (steps < 0).all()):
            lines.append([*members[:-1:stride], members[-1]])
    return lines


def _value(task: Task) -> float:
    return float(task.swept[-1][1])


def _guesses(tasks: list[Task], line: list[int], anchors: dict[int, Result]) -> Iterator[tuple[int, Guess]]:
    solved = {k: point for k in line if anchors[k].success and (point := anchors[k].primal_dual)}
    if len({(len(x), len(prices.rows), len(prices.pieces)) for x, prices in solved.values()}) != 1:
        return  # the parameter changes the model's shape
    optima = np.array([x for x, _ in solved.values()])
    widths = np.maximum(np.ptp(optima, axis=0), _STILL * np.abs(optima).max(axis=0)) + np.finfo(float).tiny
    for left, right in pairwise(line):
        first, last = _value(tasks[left]), _value(tasks[right])
        for k in range(left + 1, right) if left in solved and right in solved else ():
            yield k, Guess(solved[left], solved[right], (_value(tasks[k]) - first) / (last - first), widths)
