"""The indices in force at some point of an expression, each an array with an entry for every term."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Graph, Value, size_of
from nlp_cli.core.matrices.arrays import Indices
from nlp_cli.modelling.indexing.index import Index, Members

ELEMENT = ""  # the name under which a scope keeps each term's place in a whole array


class Scope:
    """`size` is None outside every generator. `rows` has, for each term, the term of `parent` that it came from.

    Whole-array arithmetic is a generator that nobody wrote: its scope has a term for each member of `elements`, for
    each term of its `base`.
    """

    def __init__(
        self,
        size: int | None = None,
        names: dict[str, Any] | None = None,
        parent: Scope | None = None,
        rows: Indices | None = None,
    ) -> None:
        self.size, self.names, self.parent, self.rows = size, names or {}, parent, rows
        self.own = tuple(self.names)
        self.elements: Index | None = None
        self.base: Scope | None = None
        self.arrays: dict[int, Any] = {}  # the operations on whole arrays that have been worked out here

    def lookup(self, name: str, graph: Graph) -> Any:
        """A Value or Members; None if the name is not in force."""
        if name not in self.names and self.parent and (value := self.parent.lookup(name, graph)) is not None:
            self.names[name] = value if self.rows is None else picked(value, self.rows, graph)
        return self.names.get(name)

    def bound(self) -> list[str]:
        return list(dict.fromkeys([*(self.parent.bound() if self.parent else ()), *self.own]))

    def varies(self, names: set[str], graph: Graph) -> bool:
        """Whether any of these names differs from term to term."""
        return any(is_per_term(self.lookup(name, graph)) for name in names.intersection(self.bound()))

    def shared(self, names: set[str], graph: Graph) -> Scope:
        """A scope outside every generator, with those of these names that are the same for all terms."""
        kept = (name for name in names.intersection(self.bound()) if not self.varies({name}, graph))
        return Scope(None, {name: self.lookup(name, graph) for name in kept})

    def subset(self, rows: Indices) -> Scope:
        inner = Scope(len(rows), {}, self, rows)
        inner.elements, inner.base = self.elements, self.base
        return inner

    def over(self, elements: Index) -> Scope:
        places = np.arange(elements.size)
        if self.size is None:
            inner = Scope(elements.size, {ELEMENT: places}, self)
        else:
            rows = np.repeat(np.arange(self.size), elements.size)
            inner = Scope(len(rows), {ELEMENT: np.tile(places, self.size)}, self, rows)
        inner.elements, inner.base = elements, self
        return inner

    def origins(self, ancestor: Scope) -> Indices:
        """For each term, the term of an enclosing scope that it came from."""
        rows, scope = np.arange(self.size or 0), self
        while scope is not ancestor and scope.parent:
            rows, scope = rows if scope.rows is None else scope.rows[rows], scope.parent
        return rows


def is_per_term(value: Value | Members) -> bool:
    """Whether it has an entry for each term of its scope, and not one that stands for them all."""
    return (value.blocks if isinstance(value, Members) else size_of(value)) is not None


def picked(value: Value | Members, rows: Indices, graph: Graph) -> Any:
    """What has an entry for each term of a scope, at some of those terms."""
    if isinstance(value, Members):
        return value if value.blocks is None else value._replace(blocks=value.blocks[rows])
    return graph.take(value, rows)


def entry(value: Any, term: int) -> float:
    return float(value[term] if isinstance(value, np.ndarray) else value)
