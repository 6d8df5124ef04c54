"""The indices in force at some point of an expression, each an array with an entry for every term."""

from __future__ import annotations

from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value
from nlp_cli.core.arrays import Indices


class Scope:
    """`size` is None outside every generator. `rows` has, for each term, the term of `parent` that it came from."""

    def __init__(
        self,
        size: int | None = None,
        names: dict[str, Value] | None = None,
        parent: Scope | None = None,
        rows: Indices | None = None,
    ) -> None:
        self.size, self.names, self.parent, self.rows = size, names or {}, parent, rows
        self.own = tuple(self.names)

    def lookup(self, name: str, graph: Graph) -> Value | None:
        if name not in self.names and self.parent and (value := self.parent.lookup(name, graph)) is not None:
            self.names[name] = value if self.rows is None else graph.take(value, self.rows)
        return self.names.get(name)

    def bound(self) -> list[str]:
        return list(dict.fromkeys([*(self.parent.bound() if self.parent else ()), *self.own]))

    def subset(self, rows: Indices) -> Scope:
        return Scope(len(rows), {}, self, rows)

    def origins(self, ancestor: Scope) -> Indices:
        """For each term, the term of an enclosing scope that it came from."""
        rows, scope = np.arange(self.size or 0), self
        while scope is not ancestor and scope.parent:
            rows, scope = rows if scope.rows is None else scope.rows[rows], scope.parent
        return rows

    def describe(self, term: int, graph: Graph) -> str:
        """' for i = 3, j = 1', or '' where no index is in force."""
        values = ((name, self.lookup(name, graph)) for name in self.bound())
        known = [f"{name} = {entry(value, term):.10g}" for name, value in values if not isinstance(value, Node)]
        return " for " + ", ".join(known) if known else ""


def entry(value: Any, term: int) -> float:
    return float(value[term] if isinstance(value, np.ndarray) else value)
