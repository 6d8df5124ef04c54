"""A problem's expressions, kept for the readers that need more than their values: SCIP, and the fixing of variables."""

from __future__ import annotations

import pickle
from typing import TYPE_CHECKING, Any, NamedTuple

from nlp_cli.core.matrices.arrays import Array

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

    def __init__(self, source: Expressions | bytes, parameters: Array | None = None) -> None:
        self._source, self._parameters = source, parameters

    def with_parameters(self, values: Array) -> Formulas:
        return Formulas(self._source, values)

    def __reduce__(self) -> tuple[Any, ...]:
        return Formulas, (self.record(),)

    def record(self) -> bytes:
        if isinstance(source := self._source, Expressions):
            self._source = source = _recorded(source, self._parameters)
        return source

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


def _recorded(expressions: Expressions, parameters: Array | None) -> bytes:
    from nlp_cli.algebra.graph import Graph, ordered
    from nlp_cli.modelling.fitting.copies import recorded

    outputs = [output for part in expressions for output in part]
    if sum(node.size or 1 for node in ordered(value for value, _ in outputs)) > MOST_OPERATIONS:
        return b""
    constants = Graph()
    tape = recorded([(constants.wrap(value), size) for value, size in outputs], parameters)
    first = len(expressions.objective)
    return pickle.dumps((tape, first, first + len(expressions.residuals)), pickle.HIGHEST_PROTOCOL)
