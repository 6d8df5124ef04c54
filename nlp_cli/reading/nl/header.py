"""The ten lines of text that begin every .nl file, binary ones too."""

from __future__ import annotations

import re
from typing import NamedTuple

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.running import limits

DAMAGED = "The file is cut short or damaged; write it again."
_LINES = 10
_LEAST = (3, 2, 0, 2, 2, 2, 2, 0, 0)  # the counts that lines 2 to 10 must have; writers may leave out the later ones
_LINE = re.compile(rb"\s*([^\n]*)\n")
_FIRST = re.compile(rb"[gb]\d?(\s+[-+.\deE]+)*\s*")
_WITH_TOLERANCE = 3  # as the second option, it says that a real number follows the options


class Header(NamedTuple):
    binary: bool
    options: tuple[int, ...]  # to be handed back in the .sol file
    tolerance: float | None  # likewise
    variables: int
    rows: int
    objectives: int
    nonlinear_rows: int
    defined: int
    row_entries: int
    objective_entries: int
    big_endian: bool
    wants_suffixes: bool
    integers: tuple[range, ...]  # where the integer variables stand
    size: int  # in bytes


def read_header(content: bytes, path: str) -> Header:
    lines: list[bytes] = []
    size = 0
    while len(lines) < _LINES and (line := _LINE.match(content, size)):
        lines.append(line[1].partition(b"#")[0])
        size = line.end()
    if not lines or not _FIRST.fullmatch(lines[0][:200]):
        hint = "AMPL, Pyomo and JuMP write such files; their first line reads like 'g3 1 1 0'."
        raise InputError("this is not an .nl file" if content.strip() else "the file is empty", Place(path), hint)
    if len(lines) < _LINES:
        raise InputError(f"the header ends after {len(lines)} of its {_LINES} lines", Place(path), DAMAGED)

    def fault(number: int, message: str) -> InputError:
        return InputError(message, Place(path, number, 0, lines[number - 1][:200].decode("ascii", "replace")), DAMAGED)

    def counts(number: int) -> list[int]:
        words = lines[number - 1].split()
        if len(words) < _LEAST[number - 2] or not all(word.isdigit() and len(word) < 19 for word in words):
            raise fault(number, "this line of the header should hold counts")
        return [*map(int, words), 0, 0, 0, 0, 0]

    try:
        options, tolerance = _options(lines[0][1:].split())
    except (ValueError, IndexError):
        raise fault(1, "the options in the header's first line cannot be read") from None
    sizes, nonlinear, _, curved, system, discrete, entries, _, shared = map(counts, range(2, _LINES + 1))
    n, m, objectives = sizes[:3]
    if n > limits.VARIABLES:
        raise InputError(f"the model has {n:,} variables; the limit is {limits.VARIABLES:,}", Place(path, 2))
    if n + m + objectives + sum(shared) > len(content) - size:
        raise fault(2, "the header promises more than the file holds")
    in_rows, in_objectives, in_both = curved[:3]
    ends = (in_both, in_rows, max(in_rows, in_objectives), n)  # each class of variables has its integers last
    integers = tuple(range(end - k, end) for end, k in zip(ends, (*discrete[2:5], sum(discrete[:2])), strict=True) if k)
    if any(span.start < 0 or span.stop > n for span in integers) or nonlinear[0] > m:
        raise InputError("the counts in the header contradict each other", Place(path), DAMAGED)
    return Header(
        lines[0].startswith(b"b"),
        options,
        tolerance,
        variables=n,
        rows=m,
        objectives=objectives,
        nonlinear_rows=nonlinear[0],
        defined=sum(shared),
        row_entries=entries[0],
        objective_entries=entries[1],
        big_endian=system[2] == 2,
        wants_suffixes=bool(system[3] & 1),
        integers=integers,
        size=size,
    )


def _options(words: list[bytes]) -> tuple[tuple[int, ...], float | None]:
    count = int(words[0]) if words else 0
    options = tuple(int(words[k + 1]) for k in range(count))
    return options, float(words[count + 1]) if options[1:2] == (_WITH_TOLERANCE,) else None
