"""Named runs of variables or constraints."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.core.errors import COMPARED_NAMES, suggestion
from nlp_cli.core.matrices.arrays import Array, Indices

Key: TypeAlias = str | int | float  # one subscript, as the user knows it
Labels: TypeAlias = tuple[tuple[Key, ...] | None, ...]


class Family(NamedTuple):
    """A named run of variables or constraints. `subscripts` has a row of them per member, and is None for a scalar.

    `labels` is empty if the subscripts are plain numbers. Otherwise it has an entry for each axis: None for plain
    numbers, or the names along it, and then that column of `subscripts` holds places among those names.
    """

    name: str
    first: int
    size: int = 1
    subscripts: Indices | None = None
    labels: Labels = ()

    @classmethod
    def keyed(cls, name: str, first: int, keys: Sequence[Sequence[Key]]) -> Family:
        """From each member's subscripts, of which all have the same number."""
        columns, labels = [], []
        for axis in zip(*keys, strict=True):
            places = None if all(isinstance(key, int) for key in axis) else dict.fromkeys(axis, 0)
            if places:
                places = {key: place for place, key in enumerate(places)}
            columns.append([places[key] for key in axis] if places else axis)
            labels.append(tuple(places) if places else None)
        return cls(name, first, len(keys), np.array(columns, np.intp).T, tuple(labels) if any(labels) else ())

    @property
    def span(self) -> slice:
        return slice(self.first, self.first + self.size)

    def key(self, member: int) -> tuple[Key, ...]:
        """One member's subscripts; none for a scalar."""
        row = [] if self.subscripts is None else self.subscripts[member].tolist()
        labels = self.labels or (None,) * len(row)
        return tuple(k if names is None else names[k] for names, k in zip(labels, row, strict=True))

    def keys(self) -> list[tuple[Key, ...]]:
        """Every member's subscripts."""
        if self.subscripts is None:
            return [()]
        return list(zip(*map(self._along, range(self.subscripts.shape[1])), strict=True))

    def index(self) -> Any:  # type: ignore[override]
        """For JSON: each member's subscript, or its list of them."""
        assert self.subscripts is not None
        if self.subscripts.shape[1] == 1:
            return self._along(0) if self.labels else self.subscripts.ravel()
        return list(map(list, self.keys())) if self.labels else self.subscripts

    def label(self, member: int) -> str:
        return self.name if self.subscripts is None else f"{self.name}[{','.join(map(str, self.key(member)))}]"

    def find(self, label: str) -> int | None:
        """The member with this label. Spaces beside its commas, and quotes round its names, do not matter."""
        if self.subscripts is None:
            return 0 if label == self.name else None
        if not (label.startswith(self.name + "[") and label.endswith("]")):
            return None
        inside = label[len(self.name) + 1 : -1]
        texts = [",".join(map(str, key)) for key in self.keys()]
        tidied = ",".join(part.strip().strip("\"'") for part in inside.split(","))
        return next((texts.index(text) for text in (inside, tidied, inside.strip("\"'")) if text in texts), None)

    def nearest(self, label: str) -> str:
        """A hint that offers a member whose label is spelt nearly so."""
        return suggestion(label, map(self.label, range(min(self.size, COMPARED_NAMES))))

    def nested(self, values: Array) -> Any:
        """The family's part of `values`: a number, or an array with an axis per subscript (NaN in any gaps).

        With names it is nested dicts, which hold only the members that exist. An axis of numbers among them is a list,
        unless something is missing from it.
        """
        if self.subscripts is None:
            return float(values[self.first])
        if not self.size:
            return {} if self.labels else np.zeros(0)
        offsets = self.subscripts - self.subscripts.min(axis=0)
        shape = offsets.max(axis=0) + 1
        if self.labels and (all(self.labels) or shape.prod(dtype=float) > self.size):
            return self._mappings(values[self.span].tolist())
        table = np.full(shape, np.nan)
        table[tuple(offsets.T)] = values[self.span]
        return self._by_name(table, 0) if self.labels else table

    def _along(self, axis: int) -> list[Key]:
        assert self.subscripts is not None
        column, names = self.subscripts[:, axis].tolist(), self.labels[axis] if self.labels else None
        return column if names is None else [names[k] for k in column]

    def _mappings(self, values: list[float]) -> dict[str, Any]:
        found: dict[str, Any] = {}
        for (*path, last), value in zip(self.keys(), values, strict=True):
            inner = found
            for key in path:
                inner = inner.setdefault(str(key), {})
            inner[str(last)] = value
        return found

    def _by_name(self, table: Array, axis: int) -> Any:
        """A full table, from this axis on."""
        if not any(self.labels[axis:]):
            return table if table.ndim else float(table)
        parts, names = [self._by_name(part, axis + 1) for part in table], self.labels[axis]
        return parts if names is None else dict(zip(map(str, names), parts, strict=True))


def label(families: tuple[Family, ...], position: int) -> str:
    """The user's name for one variable or constraint, such as `p[3]` or `ship[Leeds,York]`."""
    family = next(f for f in families if f.first <= position < f.first + f.size)
    return family.label(position - family.first)
