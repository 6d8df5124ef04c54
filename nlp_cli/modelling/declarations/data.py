"""A model's data files as names: columns of numbers, columns of keys, and labelled matrices."""

from __future__ import annotations

import os
from collections.abc import Collection
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.errors import InputError, suggestion
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.tables import TableRead
from nlp_cli.modelling.declarations.headings import crossed
from nlp_cli.modelling.indexing.index import Axis, Index, Members
from nlp_cli.modelling.indexing.symbols import is_name
from nlp_cli.modelling.language.context import Context
from nlp_cli.modelling.language.literals import labelled
from nlp_cli.reading.model import ParsedModel
from nlp_cli.reading.parser import parse_heading
from nlp_cli.reading.shelf import Shelf
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.tables.cells import is_number, is_plain_number, title
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.table import Table


class Records(Index):
    """A table's rows. They count from 1, and have keys too: its text columns in order, or those named by `key`.

    Keys are read when first needed, so text that a model never uses may repeat or be missing.
    """

    def __init__(self, table: Table, entry: DataFile, data: Data) -> None:
        super().__init__([Axis(table.size)])
        self.table, self.entry, self.symbols, self.data = table, entry, data.context.symbols, data
        self.origin = f" in {entry.snippet.text.strip()}"
        self.met_codes = False  # whether a column like 007, 012 was taken for numbers
        self.renamed = {name.text.strip(): self.position(header) for name, header in entry.columns}
        self.asked = [self.renamed[key.text] if key.text in self.renamed else self.position(key) for key in entry.key]
        self.used_keys: dict[int, Array] = {}
        self._by_keys: dict[int, Index] = {}

    @property
    def advice(self) -> str:  # type: ignore[override]
        if not self.key_columns:
            return "Rows count from 1; to go by columns of numbers, name them with `key` beside `file`."
        keys = " and ".join(self.table.header[k] for k in self.key_columns)
        return f"Its rows are keyed by {keys}. A `for` over a column of numbers runs over its values, not its keys."

    def position(self, header: Snippet) -> int:
        names, wanted = self.table.header, title(header.text)
        found = [k for k, name in enumerate(names) if name == wanted]
        found = found or [k for k, name in enumerate(names) if name.lower() == wanted.lower()]
        if not found:
            hint = suggestion(header.text, names, f"Its columns are {', '.join(names[:20])}.")
            raise header.error(f"'{self.entry.snippet.text}' has no column '{header.text}'", hint)
        return found[0]

    def holds_keys(self, k: int) -> bool:
        if k in self.asked or not self.table.is_text(k):
            return k in self.asked or (self.table.has_amounts(k) and self._is_used_as_names(k))
        if self.data.codes_are_names or not all(map(is_number, dict.fromkeys(self.table.texts(k)))):
            return True
        self.met_codes = True
        return False

    def _is_used_as_names(self, k: int) -> bool:
        """Whether the model declares a family over this column, as in x[grade], or quotes a cell of it: "5%"."""
        subscripts, quoted = self.data.spelt
        names = {self.table.header[k].lower(), *(name.lower() for name, own in self.renamed.items() if own == k)}
        return not (subscripts.isdisjoint(names) and quoted.isdisjoint(self.table.texts(k)))

    def keys(self, k: int) -> Array:
        if k not in self.used_keys:
            is_text = self.table.is_text(k) or not all(map(is_plain_number, dict.fromkeys(self.table.texts(k))))
            order = self.entry.layout.dates
            self.used_keys[k] = self.symbols.column(self.table.texts(k), order) if is_text else self.table.numbers(k)
        return self.used_keys[k]

    @cached_property
    def key_columns(self) -> list[int]:
        header = self.table.header
        return self.asked or [k for k, name in enumerate(header) if header.index(name) == k and self.holds_keys(k)]

    def is_identifier(self, k: int) -> bool:
        """Whether this column alone names the rows."""
        return self.key_columns[:1] == [k] and self.by_name().keyed and self.by_name().rank == 1

    def _by_first(self, count: int) -> Index:
        if count not in self._by_keys:
            self._by_keys[count] = Index.of([self.keys(k) for k in self.key_columns[:count]], True)
            self._by_keys[count].origin = self.origin
        return self._by_keys[count]

    def _fault(self, count: int) -> InputError | None:
        """Why the first key columns do not tell the rows apart, if they do not."""
        index, used = self._by_first(count), self.key_columns[:count]
        for k in used:
            if (empty := self.keys(k) == self.symbols.codes.get("", np.nan)).any():
                return self.table.error(int(empty.argmax()), k, "the key is missing", "Fill it in.")
        if (twice := index.repeated()) is None:
            return None
        key, name = index.label(twice[1], self.symbols), self.table.header[used[0]]
        hint = "Keep one of the rows, or name the columns that tell them apart with `key` beside `file`."
        if count == 1 and index.shape[0] <= self.size // 2:
            hint += f" For a family's member on each row, write x[{name}]."
        return self.table.error(twice[1], used[0], f"the key '{key}' is also on row {self.table.lines[twice[0]]}", hint)

    @cached_property
    def _natural(self) -> Index:
        """By as few text columns as tell the rows apart."""
        if self.asked:
            return self.by_name(len(self.asked))
        counts = range(1, len(self.key_columns) + 1)
        return next((self._by_first(count) for count in counts if not self._fault(count)), self)

    def by_name(self, rank: int | None = None) -> Index:
        if rank is None or rank > len(self.key_columns) or rank < len(self.asked):
            return self._natural
        if fault := self._fault(rank):
            raise fault
        return self._by_first(rank)

    def for_subscripts(self, keys: list[Any]) -> Index:
        """One number is a row's position, unless the keys hold numbers too."""
        if len(keys) == 1 and not (self.symbols and np.any(is_name(keys[0]))):
            mixed = self.symbols and any(k in self.used_keys for k in self.key_columns[:1])
            if not (self.asked or mixed) or is_name(self.keys(self.key_columns[0])).all():
                return self
        return self.by_name(len(keys))


class Column(NamedTuple):
    records: Records
    position: int


class Data:
    """With `codes_are_names`, a column such as 007, 012 holds names. Otherwise it holds numbers."""

    def __init__(self, context: Context, model: ParsedModel, shelf: Shelf, codes_are_names: bool) -> None:
        self.context, self.model, self.shelf, self.codes_are_names = context, model, shelf, codes_are_names
        self.tables: list[Records] = []
        self._matrices: list[TableRead] = []
        self.renamed: dict[str, list[Column]] = {}
        self.columns: dict[str, list[Column]] = {}
        self.table_names: dict[str, Records] = {}

    @property
    def read(self) -> list[TableRead]:
        return [records.table.read for records in self.tables] + self._matrices

    @cached_property
    def spelt(self) -> tuple[set[str], set[str]]:
        """The names that families are declared over, in lower case; and the texts that the model quotes or lists."""
        headings = (
            heading for heading, part in self.model.statements() if heading is not part and heading.kind == "index"
        )
        ranges = (arg.args[0] if arg.kind == "clause" else arg for heading in headings for arg in heading.args)
        parts = (part for expr in self.model.expressions() for part in expr.walk())
        return {r.value.lower() for r in ranges if r.kind == "name"}, {p.value for p in parts if p.kind == "text"}

    def open(self, entry: DataFile, undeclared: Collection[str]) -> list[Expr]:
        """Returns the names that the entry itself declares."""
        headers = {name.text.strip(): title(header.text) for name, header in entry.columns}
        wanted = {*(headers.values() or undeclared), *(headers.get(key.text, title(key.text)) for key in entry.key)}
        table = self.shelf.table(entry, wanted)
        records = Records(table, entry, self)
        self.tables.append(records)
        self.table_names.setdefault(entry.name or os.path.basename(entry.path).partition(".")[0], records)
        for name, position in records.renamed.items():
            self.renamed.setdefault(name, []).append(Column(records, position))
        for name in () if entry.columns else dict.fromkeys(table.header):
            self.columns.setdefault(name, []).append(Column(records, table.header.index(name)))
        return [parse_heading(name) for name, _ in entry.columns]

    def has(self, name: str) -> bool:
        return name in self.renamed or name in self.columns

    def read_keys(self) -> None:
        """Make every name in the tables known."""
        for records in self.tables:
            for k in filter(records.holds_keys, map(records.table.header.index, records.table.header)):
                records.keys(k)

    def find(self, name: str) -> list[Column]:
        """Those with this name; or else with it in another letter case."""
        renamed, plain = self.renamed.get(name, []), self.columns.get(name, [])
        if renamed and not all(records.holds_keys(k) for records, k in renamed + plain):
            return renamed
        others = (found for header, found in self.columns.items() if header.lower() == name.lower())
        return renamed + plain or [column for found in others for column in found]

    def column(self, use: Expr, found: list[Column]) -> Members:
        """Keys may stand in several tables. Together they are one set, led by the table that has a row for each."""
        if not all(records.holds_keys(k) for records, k in found):
            if len(found) > 1:
                hint = "Name the one meant under `columns`; if both hold the same ids, give each table a `key`."
                raise use.error(f"'{use.value}' could be either of two columns", hint)
            return Members(found[0].records.table.numbers(found[0].position), found[0].records)
        found = sorted(found, key=lambda c: (c.records.key_columns[:1] != [c.position], len(c.records.key_columns)))
        keys = np.concatenate([records.keys(k) for records, k in found])
        together = Index.of([keys[keys != self.context.symbols.codes.get("", np.nan)]], True).distinct()
        records, k = found[-1]  # where it is a property of other keys, if anywhere: sector[a]
        return Members(records.keys(k), records, None, together)

    def table_keys(self, name: str) -> Members:
        """A table's own name stands for its keys."""
        records = self.table_names[name]
        index = records.by_name()
        index = records.by_name(len(records.key_columns)) if index is records and records.key_columns else index
        return Members.of_set(index)._replace(index=records, domain=index)

    def table_numbers(self, use: Expr) -> Members:
        """With subscripts, a table's own name stands for its numbers, by key and column: content[f, n]."""
        keys = self.table_keys(use.value).domain
        records = self.table_names[use.value]
        table = records.table
        kept = [k for k, name in enumerate(table.header) if name and not records.holds_keys(k)]
        if not (keys and kept):
            raise use.error(f"the table '{use.value}' has no numbers to subscript", "Test for a key with `in`.")
        columns = Index.of(
            [self.context.symbols.column([table.header[k] for k in kept], records.entry.layout.dates)], True
        )
        index = Index.of(crossed(keys.columns(), columns), True)
        index.origin = records.origin
        return Members(np.column_stack([table.numbers(k) for k in kept]).ravel(), index, None, keys)

    def matrix(self, entry: DataFile, heading: Expr) -> Members:
        """A single row or column is a vector."""
        values, rows, columns, read = self.shelf.matrix(entry)
        self._matrices.append(read)
        labels: list[list[str] | None] = [rows, columns]
        if 1 in values.shape:
            values, labels = values.ravel(), [rows if values.shape[-1] == 1 else columns]
        return labelled(self.context, values, labels, heading, f" in {entry.snippet.text.strip()}", entry.layout.dates)
