"""A problem's expressions, kept for the readers that need more than their values: SCIP, and the fixing of variables."""

from __future__ import annotations

import pickle
from collections.abc import Callable
from typing import TYPE_CHECKING, Any, NamedTuple

if TYPE_CHECKING:  # a cached problem is used without the graph
    from nlp_cli.algebra.derivatives import Output

MOST_OPERATIONS = 2_000_000  # with every family written out; SCIP takes a few kilobytes for each


class Expressions(NamedTuple):
    """Those of a Problem's three functions."""

    objective: list[Output]
    residuals: list[Output]
    constraints: list[Output]


class Formulas:
    """Calling it gives the Expressions in a graph of their own, or None if there are too many to write out.

    They are recorded when first asked for. A pickled copy holds only that record, which it does not open until then.
    """

    def __init__(self, source: Expressions | Callable[[], Formulas] | bytes) -> None:
        self._source = source

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, (self.record(),)

    def record(self) -> bytes:
        if callable(source := self._source):
            self._source = source().record()
        elif isinstance(source, Expressions):
            self._source = _recorded(source)
        assert isinstance(self._source, bytes)
        return self._source

    def with_constraints(self, constraints: list[Output]) -> Formulas:
        assert isinstance(self._source, Expressions)
        return Formulas(self._source._replace(constraints=constraints))

    def __call__(self) -> Expressions | None:
        from nlp_cli.modelling.fitting.copies import replayed

        if not self.record():
            return None
        tape, first, second = pickle.loads(self.record())
        outputs = replayed(tape)
        return Expressions(outputs[:first], outputs[first:second], outputs[second:])


def _recorded(expressions: Expressions) -> bytes:
    from nlp_cli.algebra.graph import Graph, Node, ordered
    from nlp_cli.modelling.fitting.copies import recorded

    outputs = [output for part in expressions for output in part]
    if sum(node.size or 1 for node in ordered(value for value, _ in outputs)) > MOST_OPERATIONS:
        return b""
    constants = Graph()
    tape = recorded([(value if isinstance(value, Node) else constants.wrap(value), size) for value, size in outputs])
    first = len(expressions.objective)
    return pickle.dumps((tape, first, first + len(expressions.residuals)), pickle.HIGHEST_PROTOCOL)
