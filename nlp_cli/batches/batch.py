"""Many problems: finding the files, sweeping parameters, and running them in order on any number of workers."""

from __future__ import annotations

import itertools
import math
import os
import re
from collections import Counter
from collections.abc import Iterator, Sequence
from contextlib import suppress
from typing import Any

from nlp_cli.batches.tasks import Finished, Task, perform
from nlp_cli.core.bundled import PROBLEM_SUFFIXES
from nlp_cli.core.errors import InputError
from nlp_cli.core.files import Files
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Result, Status
from nlp_cli.core.running import limits
from nlp_cli.driver.answer import inform_for
from nlp_cli.workers.executor import Lost, wound_up
from nlp_cli.workers.placement import executor_for

_GRACE = 2.0  # seconds beyond the time limit, before a worker that does not stop itself is killed
_HUNG = 3600.0  # the same without a time limit


def problem_files(paths: Sequence[str], config: str | None = None) -> list[str]:
    """Files as given, and each folder's problem files at any depth, in name order."""
    found = []
    for path in paths:
        if not os.path.isdir(path):
            found.append(path)
            continue
        inside = []
        for folder, folders, names in os.walk(path):
            folders[:] = sorted(name for name in folders if not name.startswith((".", "__")))
            wanted = (name for name in sorted(names) if name.lower().endswith(PROBLEM_SUFFIXES) and name[0] not in ".~")
            inside += [file for name in wanted if not _is_companion(file := os.path.join(folder, name))]
        inside = [file for file in inside if os.path.abspath(file) != os.path.abspath(config or "")]
        if not inside:
            raise InputError(
                f"there are no problem files in '{path}'", None, f"They end in {', '.join(PROBLEM_SUFFIXES)}."
            )
        found += inside
    return found


def _is_companion(path: str) -> bool:
    """A README, a baseline or the schema that is kept beside the problems."""
    if path.lower().endswith(".json"):
        with suppress(OSError), open(path, "rb") as stream:
            return bool(re.search(rb'"nlp-baseline"|json-schema\.org', stream.read(200)))
    return os.path.basename(path).lower() in ("readme.txt", "license.txt", "licence.txt", "requirements.txt")


def tasks_for(files: Sequence[str], given: dict[str, Any]) -> list[Task]:
    axes = [[(name, value) for value in _sweep_values(name, text)] for name, text in given.get("sweep", ())]
    if len({axis[0][0] for axis in axes}) < len(axes):
        raise InputError("a parameter is swept twice", None, "List all of its values in one --sweep.")
    if (count := len(files) * math.prod(map(len, axes))) > limits.BATCH:
        raise InputError(f"this makes {count:,} runs; the limit is {limits.BATCH:,}")
    return [Task(path, given, swept) for path in files for swept in itertools.product(*axes)]


def _sweep_values(name: str, text: str) -> list[str]:
    if ":" not in text:
        values, depth = [""], 0
        for character in text:
            depth += (character in "([") - (character in ")]")
            values[-1:] = [values[-1], ""] if character == "," and not depth else [values[-1] + character]
        if not all(value.strip() for value in values):
            raise InputError(f"--sweep {name}={text} has an empty value")
        return [value.strip() for value in values]
    try:
        first, last, count = map(float, text.split(":"))
        if not (count.is_integer() and 1 <= count <= limits.BATCH and math.isfinite(last - first)):
            raise ValueError
    except ValueError:
        hint = f"Write {name}=start:stop:count, with a whole count from 1 to {limits.BATCH:,}; or {name}=a,b,c."
        raise InputError(f"cannot read --sweep {name}={text}", None, hint) from None
    return [f"{first + (last - first) * k / max(count - 1, 1):.15g}" for k in range(int(count))]


def run_batch(tasks: list[Task], options: Options) -> Iterator[Finished]:
    """The results in order, as they are ready. After Ctrl-C, or if a cluster is lost, only those that there are."""
    timeout = _HUNG if options.time_limit is None else 1.2 * options.time_limit + _GRACE
    with executor_for(options, len(tasks), isolate=options.time_limit is not None) as executor:
        answers = executor.map(perform, _bundled(tasks) if options.scheduler else tasks, timeout)
        try:
            for task, answer in zip(tasks, answers, strict=True):
                if not (isinstance(answer, Lost) and answer.abandoned):
                    yield (finished := _labelled(task, answer))
                    if finished.result.status is Status.INTERRUPTED:
                        raise KeyboardInterrupt
        except KeyboardInterrupt as interrupt:
            left = wound_up(answers, interrupt)
            for k in sorted({*left.finished, *left.running}):
                yield _labelled(tasks[k], left.finished.get(k))
            raise
        if executor.failure:
            raise executor.failure


def not_begun(tasks: list[Task], results: list[Result]) -> list[Result]:
    """A stand-in for each task that has no result. Its status is `interrupted`, and its JSON has `skipped`."""
    if len(results) == len(tasks):
        return []
    done, skipped = Counter((result.file, tuple(result.parameters.items())) for result in results), []
    status, message = Status.INTERRUPTED, "Skipped: the run ended before this problem was solved."
    for task in tasks:
        done[task.path, task.swept] -= 1
        if done[task.path, task.swept] < 0:
            facts: dict[str, Any] = {"parameters": dict(task.swept), "details": {"skipped": True}}
            skipped.append(Result(task.stem, status, message, task.path, inform=inform_for(status), **facts))
    return skipped


def _labelled(task: Task, answer: Finished | Lost | None) -> Finished:
    if not isinstance(answer, Finished):
        status = Status.INTERRUPTED if answer is None else Status.TIME_LIMIT if answer.timed_out else Status.STALLED
        message = f"There is no result, because {answer.reason}." if answer else "The run was interrupted."
        answer = Finished(Result(task.stem, status, message, task.path, inform=inform_for(status)))
    answer.result.parameters = dict(task.swept)
    return answer


def _bundled(tasks: list[Task]) -> list[Task]:
    """The tasks with their files' contents, for workers that cannot see this disk."""
    from nlp_cli.reading.problem_file import gather

    bundles: dict[str, Files] = {}
    for task in tasks:
        if task.path not in bundles:
            bundles[task.path] = gather(task.path)
    return [task._replace(files=bundles[task.path]) for task in tasks]
