"""An .nl file into a model of plain arrays, with every count and index checked against the header."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError, Place
from nlp_cli.core.files import Files
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.running import limits
from nlp_cli.reading.nl.header import DAMAGED, Header, read_header
from nlp_cli.reading.nl.labels import Labels
from nlp_cli.reading.nl.records import Records, runs
from nlp_cli.reading.nl.text import text_records
from nlp_cli.reading.nl.trees import Trees, read_trees

_BY_BINARIES = "Write them with binary variables instead."
_LIMIT_WIDTHS = np.array([3, 2, 2, 1, 2, 3])  # the numbers in a line of limits of each kind, the kind included
_RANGE, _UPPER, _LOWER, _FREE, _EQUAL, _COMPLEMENTS = range(6)
_ORDERED_SETS = {"sos", "sosno"}  # the suffixes that carry them


class Linear(NamedTuple):
    """Terms coefficient*variable."""

    owner: Indices
    variable: Indices
    coefficient: Array


class NlModel(NamedTuple):
    """Constraints, objectives and defined variables are numbered in that order, as the owners of expressions.

    Each is the sum of its tree, if it has one, and its linear terms. Variable n + k is the k-th defined variable.
    """

    header: Header
    columns: Labels
    rows: Labels
    start: Array  # NaN where none is given
    bounds: tuple[Array, Array]
    row_limits: tuple[Array, Array]
    maximize: bool  # the first objective
    trees: Trees
    owners: Indices  # of the trees, in the file's order: a defined variable comes before its uses
    linear: Linear
    warnings: tuple[str, ...] = ()


def open_nl(path: str, files: Files) -> tuple[Header, bytes]:
    """The header, and the whole file; a text file is made plain, however it was saved."""
    content = files.read(path, limits.DATA_BYTES)
    if not content.startswith(b"b") and not (content.startswith(b"g") and content.isascii() and b"\r" not in content):
        from nlp_cli.reading.source import decode

        content = decode(content, path).encode()
    return read_header(content, path), content


def read_nl(path: str, files: Files) -> NlModel:
    header, content = open_nl(path, files)
    columns = Labels(path, ".col", header.variables, 0, files)
    if not header.variables:
        raise InputError("the problem has no variables", Place(path))
    if header.binary:
        from nlp_cli.reading.nl.binary import binary_records

        records = binary_records(content, header, path)
    else:
        records = text_records(content, header.size, path)
    rows = Labels(path, ".row", header.rows, header.objectives, files)
    warnings = [labels.warning for labels in (columns, rows) if labels.warning]
    if not header.binary and not content[-1:].isspace():
        warnings.append(f"The last line of {path} has no line end, so its last number may have been cut short.")
    return _Segments(records, header, path).model(columns, rows)._replace(warnings=tuple(warnings))


class _Segments:
    def __init__(self, records: Records, header: Header, path: str) -> None:
        self.records, self.header, self.path = records, header, path
        everything = np.arange(len(records.letters))
        is_head = records.are("COVLJGrbxdkKS")
        stray = ~(is_head | records.are("nslvo\0"))
        stray[:1] = ~is_head[:1]
        records.refuse(everything, stray, "this is no part of an .nl file")
        self.heads = everything[is_head]
        self.ends = np.append(self.heads, len(everything))[1:]

    def model(self, columns: Labels, rows: Labels) -> NlModel:
        header, records = self.header, self.records
        n, m = header.variables, header.rows
        if len(logical := self._heads("L")):
            raise InputError("logical constraints are not supported", records.place(logical[0]), _BY_BINARIES)
        if _ORDERED_SETS & set(records.suffixes):
            hint = f"{_BY_BINARIES} AMPL also writes such sets for piecewise-linear terms, unless pl_linearize is 0."
            raise InputError("special ordered sets (SOS) are not supported", Place(self.path), hint)
        trees, owners, defined = self._expressions()
        linear = [
            self._linear("J", m, 0, header.row_entries, "constraint"),
            self._linear("G", header.objectives, m, header.objective_entries, "objective"),
            defined,
        ]
        for letter, position in (("d", 0), ("k", 0), ("K", 0), ("S", 1)):
            self._table(letter, position)
        bounds, row_limits = self._limits("b", columns, "bounds"), self._limits("r", rows, "limits of the constraints")
        start, (given, _) = np.full(n, np.nan), self._table("x", 0)
        start[records.indices(given, 0, n, "variable")] = self._finite(given)
        objectives = self._heads("O")
        maximize = bool(records.indices(objectives, 1, 2, "direction")[records.column(objectives, 0) == 0].any())
        joined = Linear(*(np.concatenate(column) for column in zip(*linear, strict=True)))
        return NlModel(header, columns, rows, start, bounds, row_limits, maximize, trees, owners, joined)

    def _heads(self, letter: str) -> Indices:
        return self.heads[self.records.letters[self.heads] == ord(letter)]

    def _ends(self, heads: Indices) -> Indices:
        return self.ends[np.searchsorted(self.heads, heads)]

    def _missing(self, what: str) -> InputError:
        return InputError(f"the header promises more than the file holds: {what}", Place(self.path), DAMAGED)

    def _numbered(self, letter: str, stop: int, what: str) -> tuple[Indices, Indices]:
        """The heads of a kind of segment, and what each is for."""
        heads = self._heads(letter)
        numbers = self.records.indices(heads, 0, stop, what)
        self.records.refuse(heads, np.bincount(numbers)[numbers] > 1, f"this {what} is given twice")
        return heads, numbers

    def _entries(self, heads: Indices, counts: Indices, exact: bool = True) -> Indices:
        """The plain records that follow these heads."""
        room = self._ends(heads) - heads - 1
        self.records.refuse(heads, room < counts, "fewer entries follow than are promised")
        self.records.refuse(heads, (room > counts) & exact, "more entries follow than are promised")
        entries = runs(heads + 1, counts)
        self.records.refuse(entries, self.records.letters[entries] > 0, "this should be an entry of numbers")
        return entries

    def _table(self, letter: str, position: int, exact: bool = True) -> tuple[Indices, Indices]:
        """The entries of the segments whose heads count them, and those counts."""
        heads = self._heads(letter)
        counts = self.records.indices(heads, position, len(self.records.letters), "count of entries")
        return self._entries(heads, counts, exact), counts

    def _finite(self, entries: Indices) -> Array:
        """The second number of each pair."""
        values = self.records.column(entries, 1)
        self.records.refuse(entries, self.records.widths[entries] > 2, "this should be an index and a number")
        self.records.refuse(entries, np.isinf(values), "this number must be finite")
        return values

    def _linear(self, letter: str, count: int, first: int, promised: int, what: str) -> Linear:
        (_, owners), (entries, counts) = self._numbered(letter, count, what), self._table(letter, 1)
        if len(entries) < promised:
            raise self._missing(f"{promised:,} entries in the {what}s' gradients, where there are {len(entries):,}")
        variables = self.records.indices(entries, 0, self.header.variables, "variable")
        return Linear(first + np.repeat(owners, counts), variables, self._finite(entries))

    def _expressions(self) -> tuple[Trees, Indices, Linear]:
        """The trees, their owners, and the linear terms of the defined variables."""
        header, records = self.header, self.records
        n, m, objectives = header.variables, header.rows, header.objectives
        row_heads, rows = self._numbered("C", m, "constraint")
        objective_heads, goals = self._numbered("O", objectives, "objective")
        defined_heads, defined = self._numbered("V", n + header.defined, "defined variable")
        records.refuse(defined_heads, defined < n, "there is no such defined variable")
        entries, counts = self._table("V", 1, exact=False)
        known = np.append(np.zeros(n, np.intp), np.full(header.defined, len(records.letters)))
        known[defined] = self._ends(defined_heads)
        variables = records.indices(entries, 0, len(known), "variable")
        records.refuse(entries, known[variables] > entries, "this is used before it is defined")
        heads = np.concatenate([row_heads, objective_heads, defined_heads])
        begins = np.concatenate([row_heads, objective_heads, defined_heads + counts]) + 1
        owners, order = np.concatenate([rows, m + goals, m + objectives - n + defined]), np.argsort(heads)
        trees = read_trees(records, heads[order], begins[order], self._ends(heads[order]), known)
        if len(goals) < objectives or np.count_nonzero(rows < header.nonlinear_rows) < header.nonlinear_rows:
            raise self._missing(
                "an objective is missing" if len(goals) < objectives else "a nonlinear constraint is missing"
            )
        owned = np.repeat(m + objectives - n + defined, counts)
        return trees, owners[order], Linear(owned, variables, self._finite(entries))

    def _limits(self, letter: str, labels: Labels, what: str) -> tuple[Array, Array]:
        records, heads = self.records, self._heads(letter)
        records.refuse(heads, np.arange(len(heads)) > 0, f"the {what} are given twice")
        if labels.count and not len(heads):
            raise self._missing(f"the {what} are missing")
        entries = self._entries(heads, np.full(len(heads), labels.count))
        kinds = records.indices(entries, 0, _COMPLEMENTS + (letter == "r"), "kind of limit")
        records.refuse(entries, records.widths[entries] != _LIMIT_WIDTHS[kinds], "these numbers are not limits")
        if len(paired := np.flatnonzero(kinds == _COMPLEMENTS)):
            message = f"complementarity is not supported; the constraint {labels[paired[0]]} is such a condition"
            hint = "Write it as smooth constraints, as Pyomo's transformation mpec.simple_nonlinear does."
            raise InputError(message, records.place(entries[paired[0]]), hint)
        last = records.numbers[records.first[entries] + records.widths[entries] - 1]
        lower = np.where((kinds == _LOWER) | (kinds == _EQUAL), last, -np.inf)
        lower[kinds == _RANGE] = records.column(entries[kinds == _RANGE], 1)
        return lower, np.where((kinds == _LOWER) | (kinds == _FREE), np.inf, last)
