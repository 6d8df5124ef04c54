"""Files that a command writes. Each is checked before any solving, and never replaces an input."""

from __future__ import annotations

import os
import sys
from collections.abc import Iterable, Sequence
from contextlib import suppress
from typing import BinaryIO

from nlp_cli.cli.flags import BAD_INPUT, FAILED, INTERRUPTED
from nlp_cli.core.errors import InputError
from nlp_cli.core.result import Result, Status


def check_writable(outputs: Iterable[str | None], problems: list[str], other_inputs: Sequence[str | None]) -> None:
    paths = list(filter(None, outputs))
    if len(set(map(os.path.abspath, paths))) < len(paths):
        raise InputError("two outputs are given the same file")
    inputs = _inputs(problems, other_inputs) if any(map(os.path.isfile, paths)) else []
    for path in paths:
        folder = os.path.dirname(path) or "."
        if os.path.isdir(path) or not os.path.isdir(folder):
            raise InputError(
                f"cannot write '{path}': "
                + ("it is a folder" if os.path.isdir(path) else f"there is no folder '{folder}'")
            )
        if not os.access(path if os.path.exists(path) else folder, os.W_OK):
            raise InputError(f"cannot write '{path}': permission denied")
        if os.path.isfile(path) and any(os.path.samefile(path, name) for name in inputs):
            raise InputError(
                f"'{path}' is an input of this run, and would be overwritten", None, "Choose another name."
            )


def _inputs(problems: list[str], others: Iterable[str | None]) -> list[str]:
    from nlp_cli.reading.problem_file import gather

    inputs = [name for problem in problems if os.path.isfile(problem) for name in gather(problem).contents]
    return [name for name in (*inputs, *others) if name and os.path.exists(name)]


def write_text(path: str, text: str) -> None:
    """Whole or not at all, so that a failure leaves the old file."""
    target = os.path.realpath(path)
    scratch = f"{target}.{os.getpid()}.tmp" if os.path.isfile(target) else path
    try:
        with open(scratch, "w", encoding="utf-8", newline="") as stream:
            stream.write(text)
        if scratch != path:
            os.replace(scratch, target)
    except OSError as error:
        if scratch != path:
            with suppress(OSError):
                os.remove(scratch)
        raise InputError(f"cannot write '{path}': {error.strerror}") from None


def open_stream(path: str) -> BinaryIO:
    try:
        return open(path, "wb", buffering=0)
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror}") from None


def emit(line: bytes) -> None:
    sys.stdout.buffer.write(line)
    sys.stdout.buffer.flush()


def exit_code(results: list[Result], passed: bool) -> int:
    statuses = {result.status for result in results}
    return (
        INTERRUPTED
        if Status.INTERRUPTED in statuses
        else 0
        if passed
        else BAD_INPUT
        if Status.INVALID in statuses
        else FAILED
    )
