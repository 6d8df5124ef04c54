"""A model that is lowered and compiled once for many values of some scalar parameters, which are nodes of its graph.

Whatever must know a parameter's value refuses it: a range, a filter, a subscript or a bound with an InputError, and a
pass with NeedsValue. Each value then has a plain load, as has one that makes a term vanish or leaves it undefined.
"""

from __future__ import annotations

from collections.abc import Callable, Sequence
from contextlib import suppress
from dataclasses import fields
from typing import Any

import numpy as np

from nlp_cli.algebra.codegen import generate
from nlp_cli.algebra.graph import NeedsValue, Node, TooLarge
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.algebra.terms import operation
from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.problems.statement import ParameterRead
from nlp_cli.modelling.declarations.expect_and_signals import expectation
from nlp_cli.modelling.dynamics.recurrences import Recurrences
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.loaded import Loaded
from nlp_cli.modelling.loading.build import build
from nlp_cli.modelling.loading.translation import Reading
from nlp_cli.modelling.passes.formulation import Edit

_NO_POINT = np.zeros(0)


class Parametric:
    """`plain` is the model as loaded with numbers, for these `values` of the parameters `swept`."""

    def __init__(
        self, reading: Reading, swept: Sequence[str], values: Array, plain: Problem, edit: Edit | None
    ) -> None:
        names = Recurrences(reading.model)
        graph = names.lowering.graph
        graph.parameters = values
        names.known |= {name: graph.parameter(k) for k, name in enumerate(swept)}
        names.fill(*reading[1:])
        expectation(names)
        if not names.is_static or (names.data and any(table.met_codes for table in names.data.tables)):
            raise NeedsValue
        self._problem = build(names, lambda _: None, edit).stating(inputs=plain.statement.inputs)
        nodes, fixed = list(graph.nodes.values()), set[Node]()
        for node in nodes:  # degree 0 is not enough: a rewrite holds some functions of the variables constant
            if not node.degree and fixed.issuperset(node.args):
                fixed.add(node)
        constants = [node for node in nodes if node in fixed and node.op != "const"]
        if any(node.op == "call" and OPERATORS[node.data].switch for node in constants):
            raise NeedsValue
        # A whole power, or a square root, is another operation when its exponent is a number.
        doubled = [2.0 * node.args[1] for node in nodes if operation(node) == "pow" and node.args[1] in constants]
        self._constants = generate(constants + [u - graph.call("floor", u) for u in doubled])
        read = {heading.value: names.known[heading.value] for heading, _ in reading.model.parameters}
        read = {name: found.values if isinstance(found, Members) else found for name, found in read.items()}
        self._moving = {name: value for name, value in read.items() if isinstance(value, Node) and not value.degree}
        self._parameters = generate(list(self._moving.values()))
        self._bases: dict[tuple[Any, ...], Loaded | None] = {}

    @classmethod
    @np.errstate(all="ignore")
    def of(cls, reading: Reading, swept: Sequence[str], values: Array, plain: Any, edit: Edit | None) -> Any:
        """None if each value needs a plain load. So does a fit, whose starts are drawn from its constants."""
        if isinstance(plain, Problem) and not (plain.dynamics or plain.structure.formula):
            with suppress(InputError, NeedsValue, TooLarge, RecursionError):
                if plain.statement.inputs and set(swept) <= set(plain.statement.inputs.scalars):
                    return cls(reading, swept, values, plain, edit)
        return None

    @np.errstate(all="ignore")
    def load(self, values: Array, plain: Callable[[], Loaded], explain: Callable[[Array], str | None]) -> Loaded:
        """Whenever the constants take new signs, a plain load must bear out the structure: a sum of squares, say, is
        one only while its weights are positive."""
        if (signs := self._signs(values)) is None:
            return plain()
        if signs not in self._bases:
            found = plain()
            self._bases[signs] = found if _outline(found.problem) == _outline(self._problem) else None
        if (base := self._bases[signs]) is None:
            return plain()
        parts = {f.name: _with_parameters(getattr(self._problem, f.name), values) for f in fields(Problem) if f.init}
        inputs = parts["statement"].inputs
        moved = dict(zip(self._moving, self._parameters.with_parameters(values)(_NO_POINT), strict=True))
        parameters = tuple(
            _revalued(read, moved[read.name]) if read.name in moved else read for read in inputs.parameters
        )
        parts["statement"] = parts["statement"]._replace(explain=explain, inputs=inputs._replace(parameters=parameters))
        problem = Problem(**parts)
        return base._replace(problem=problem.starting_at(problem.start) if problem.rewriting else problem)

    def _signs(self, values: Array) -> tuple[Any, ...] | None:
        """Those of every constant that moves. None if one is not finite, or is zero, which would remove a term."""
        signs = []
        for constant in self._constants.with_parameters(values)(_NO_POINT):
            low, high = (
                (constant.min(initial=np.inf), constant.max(initial=-np.inf))
                if isinstance(constant, np.ndarray)
                else (constant, constant)
            )
            if not (-np.inf < low <= high < np.inf and (low > 0 or high < 0 or np.all(constant))):
                return None
            signs.append((low > 0, high > 0))
        return tuple(signs)


def _with_parameters(part: Any, values: Array) -> Any:
    """A part of a Problem, with these values in all that it holds of code or of the graph."""
    if hasattr(part, "with_parameters"):
        return part.with_parameters(values)
    return part._make([_with_parameters(inner, values) for inner in part]) if hasattr(part, "_make") else part


def _revalued(read: ParameterRead, value: Any) -> ParameterRead:
    count = len(read.first)
    return read._replace(first=tuple(value[:count].tolist()) if np.ndim(value) else (float(value),) * count)


def _outline(problem: Any) -> list[Any]:
    """What decides how a problem is solved and reported, apart from its functions."""
    statement, structure = problem.statement, problem.structure
    arrays = (problem.lower, problem.upper, problem.constraint_lower, problem.constraint_upper, problem.linear)
    families = (*statement.constraint_families, *(statement.defined.families if statement.defined else ()))
    return [
        [array.tobytes() for array in (*arrays, statement.sides.signs)],
        [family[:3] for family in families],
        [known is None for known in (*structure, problem.residuals, problem.rewriting)],
        (problem.objective.size, problem.objective.affine, structure.smooth, statement.warnings),
    ]
