"""Files that a command writes. Each is checked before any solving. It replaces only a file of its own kind, unless
forced, and never an input."""

from __future__ import annotations

import os
import re
import stat
import sys
from collections.abc import Iterable, Iterator, Mapping, Sequence
from contextlib import contextmanager, suppress
from typing import BinaryIO

from nlp_cli.cli.invocation import BAD_INPUT, FAILED, INTERRUPTED
from nlp_cli.cli.process import outlive_the_reader
from nlp_cli.core.errors import InputError
from nlp_cli.core.options import Options
from nlp_cli.core.results.result import Result, Status
from nlp_cli.report.exports import machine

_HEAD = 4096  # bytes, in which a file shows its kind
_KINDS = {  # by flag: what it writes, and how such a file begins
    "csv": ("a CSV of results", rb'\W*name"?[,;]"?file"?[,;].*algorithm"?[,;]"?status'),
    "table": ("a table of results", rb'\W*kind"?[,;]"?name"?[,;]"?index'),
    "trace": ("a trace", rb'\{("name": ?".*", ?)?"iteration":'),
    "plot": ("a picture", rb"(?s)\x89PNG|%PDF|\W*<.*<svg|\W*<svg"),
    "junit": ("a JUnit report", rb"(?s)\W*(<\?xml[^>]*>\s*)?(<!--.*-->\s*)?<testsuite"),
    "save": ("a baseline", rb'(?s).*"format"\s*:\s*"nlp-baseline"'),
}


def check(
    options: Options, problems: Sequence[str], written: Mapping[str, str | None] = {}, read: Iterable[str | None] = ()
) -> None:
    """`written` has further outputs by flag, and `read` further inputs."""
    paths = {flag: path for flag in _KINDS if (path := written.get(flag) or getattr(options, flag, None))}
    files = [os.path.normcase(os.path.realpath(path)) for path in paths.values() if not _is_stream(path)]
    if len(set(files)) < len(files):
        raise InputError("two outputs are given the same file")
    for path in paths.values():
        _check_place(path)
    replaced = {flag: path for flag, path in paths.items() if os.path.isfile(path) and not _is_stream(path)}
    if replaced:
        _spare_inputs(list(replaced.values()), problems, (options.config, options.start, *read))
    for flag, path in replaced.items():
        if not (options.force or is_of_kind(path, flag)):
            hint = "Choose another name, or add --force to replace it."
            raise InputError(f"'{path}' is not {_KINDS[flag][0]}, so --{flag} will not replace it", None, hint)
    if files:
        outlive_the_reader()


def is_of_kind(path: str, flag: str) -> bool:
    """An empty file, as mktemp makes, is of every kind."""
    try:
        with open(path, "rb") as stream:
            head = stream.read(_HEAD)
            if head.startswith(b"%PDF") and b"Matplotlib" not in head + stream.read():
                return False  # a document
    except OSError:
        return False
    head = head.replace(b"\0", b"")  # PowerShell saves text as UTF-16
    return not head.strip() or bool(re.match(_KINDS[flag][1], head))


def _check_place(path: str) -> None:
    folder = os.path.dirname(path) or "."
    if os.path.isdir(path):
        raise InputError(f"cannot write '{path}': it is a folder")
    if not os.path.isdir(folder):
        raise InputError(f"cannot write '{path}': there is no folder '{folder}'")
    if not os.access(path if os.path.exists(path) else folder, os.W_OK):
        raise InputError(f"cannot write '{path}': permission denied")


def _spare_inputs(paths: list[str], problems: Sequence[str], others: Iterable[str | None]) -> None:
    inputs = [
        *filter(None, others),
        *(name for problem in filter(os.path.isfile, problems) for name in _read_by(problem)),
    ]
    for path in paths:
        if any(os.path.isfile(name) and os.path.samefile(path, name) for name in inputs):
            hint = "Choose another name."
            raise InputError(f"'{path}' is an input of this run, and would be overwritten", None, hint)


def _read_by(problem: str) -> list[str]:
    from nlp_cli.reading.problem_file import gather, read_model

    files = gather(problem)
    try:
        if len(files.contents) == 1 and b".csv" in files.contents[problem].lower():
            read_model(problem, files)
    except InputError:  # what a faulty problem reads can be told only from its text
        words = re.split(r"""[\s\0:,"'\[\]{}]+""", files.contents[problem].decode(errors="replace"))
        return [problem, *(os.path.join(os.path.dirname(problem), word) for word in words if ".csv" in word.lower())]
    return [problem, *files.contents]


def _standard_stream(path: str) -> int | None:
    """1 or 2, if this is another name for our standard output or error, such as /dev/stdout."""
    for number in (1, 2):
        with suppress(OSError):
            if os.path.samestat(os.stat(path), os.fstat(number)) and os.stat(path).st_ino:
                return number
    return None


def _is_stream(path: str) -> bool:
    return os.path.exists(path) and (not os.path.isfile(path) or _standard_stream(path) is not None)


@contextmanager
def replacing(path: str) -> Iterator[str]:
    """Yields the name to write to. An old file is replaced whole or not at all, and keeps its mode and owner."""
    target, scratch = os.path.realpath(path), ""
    try:
        old = os.stat(target) if os.path.isfile(target) and not _is_stream(path) else None
        if old and old.st_nlink == 1 and os.access(os.path.dirname(target), os.W_OK):
            scratch = os.path.join(os.path.dirname(target), f".nlp-{os.urandom(4).hex()}{os.path.splitext(path)[1]}")
            os.close(os.open(scratch, os.O_CREAT | os.O_EXCL | os.O_WRONLY, 0o600))
        yield scratch or path
        if old and scratch:
            with suppress(OSError, AttributeError):  # it is not always allowed, and Windows has no such call
                os.chown(scratch, old.st_uid, old.st_gid)
            os.chmod(scratch, stat.S_IMODE(old.st_mode))
            os.replace(scratch, target)
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror or error}") from None
    finally:
        with suppress(OSError):
            os.remove(scratch)


def write_results(options: Options, results: Sequence[Result], batch: bool = False) -> None:
    try:
        if options.csv:
            write_text(options.csv, machine.csv_text(map(machine.csv_row, results)))
    finally:
        if options.table:
            write_text(options.table, machine.table_text(results, batch))


def write_text(path: str, text: str) -> None:
    with replacing(path) as name, open_stream(name, buffering=-1) as stream:
        stream.write(text.encode(errors="replace"))


def open_stream(path: str, buffering: int = 0) -> BinaryIO:
    try:
        if number := _standard_stream(path):  # opening it anew would empty a log that it is appended to
            sys.stdout.flush()
            return open(number, "wb", buffering, closefd=False)
        return open(path, "wb", buffering)
    except OSError as error:
        raise InputError(f"cannot write '{path}': {error.strerror}") from None


def emit(line: bytes) -> None:
    sys.stdout.buffer.write(line)
    sys.stdout.buffer.flush()


def exit_code(results: list[Result], passed: bool) -> int:
    statuses = {result.status for result in results}
    if Status.INTERRUPTED in statuses:
        return INTERRUPTED
    return 0 if passed else BAD_INPUT if Status.INVALID in statuses else FAILED
