"""Further expressions in a model's names, at one point: what a picture asks for."""

from __future__ import annotations

from collections.abc import Iterable
from copy import copy
from typing import NamedTuple

import numpy as np

from nlp_cli.algebra.graph import Node, Value, size_of
from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.modelling.declarations.constraints import lower_constraint
from nlp_cli.modelling.dynamics.recurrences import Recurrences
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language import complexes
from nlp_cli.modelling.loading.build import lower_objective
from nlp_cli.modelling.loading.translation import Reading
from nlp_cli.modelling.passes.reported import Reported
from nlp_cli.reading.model import Constraint
from nlp_cli.reading.parser import parse
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr


class Quantity(NamedTuple):
    values: Array
    is_data: bool  # it depends on no variable


def _parsed(text: str) -> Expr:
    return parse(Snippet.alone(text, "--draw"))


class Evaluation:
    """`texts` are all that will be asked for, since a column is read only if something names it."""

    def __init__(self, reading: Reading, x: Array, texts: Iterable[str]) -> None:
        model, self.x = copy(reading.model), x
        mentioned = [Constraint(None, _parsed(text)) for text in texts] if model.data else []
        model.constraints = model.constraints + mentioned
        self.names = names = Recurrences(model)
        names.lowering.arguments = self._arguments = {name: list[Value]() for name in names.functions}
        names.fill(*reading[1:])
        lower_objective(names)
        for constraint in reading.model.constraints:
            lower_constraint(names, constraint.body)
        names.lowering.arguments = None
        self._keys = [known for known in names.known.values() if isinstance(known, Members) and known.domain]

    def _at_point(self, value: Value, size: int | None) -> Array:
        value = self.names.with_members(value, size, self.x)
        return Reported(self.names.lowering.graph, [(value, size)], len(self.x)).values(self.x)

    def __call__(self, text: str) -> Quantity:
        lowering, expr = self.names.lowering, _parsed(text)
        found = lowering.array(expr, Scope())
        value, size = (found.values, found.index.size) if isinstance(found, Members) else (found, None)
        value = complexes.real(lowering, expr, value, "what is drawn")
        return Quantity(self._at_point(value, size), not isinstance(value, Node))

    def is_function(self, text: str) -> bool:
        return text in self.names.functions

    def arguments(self, function: str) -> Array:
        """The numbers at which the model calls one of its functions of one argument."""
        heading = self.names.functions[function].heading
        if len(heading.args) != 1:
            hint = f"Draw a call of it, as in `{heading.text} vs {heading.args[0].text}`."
            raise _parsed(function).error(f"{function} has {len(heading.args)} arguments", hint)
        real = (value for value in self._arguments[function] if not complexes.is_complex(value))
        return np.concatenate([[], *(self._at_point(value, size_of(value)) for value in real)])

    def curve(self, function: str, at: Array) -> Array:
        self.arguments(function)
        lowering, name = self.names.lowering, _parsed(function)
        value = lowering.value(
            name.like("call", function, (name.like("name", function, ()),)), Scope(len(at), {function: at})
        )
        return self._at_point(complexes.real(lowering, name, value, "what is drawn"), len(at))

    def groups(self, size: int) -> dict[str, Indices]:
        """The rows of each key, in the column of so many keys that the model uses and that has the fewest."""
        columns = [
            np.unique(known.values, return_inverse=True) for known in self._keys if size_of(known.values) == size
        ]
        if not (columns := [column for column in columns if 1 < len(column[0]) <= size / 2]):
            return {}
        keys, places = min(columns, key=lambda column: len(column[0]))
        return {self.names.lowering.symbols.text([key]): np.flatnonzero(places == k) for k, key in enumerate(keys)}
