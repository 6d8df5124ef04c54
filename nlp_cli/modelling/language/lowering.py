"""Parsed expressions into graph values, with every name resolved and every constant part checked."""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.index import Members
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language import calls, conditions, literals, matrices, subscripts
from nlp_cli.modelling.language.budget import too_much_work
from nlp_cli.modelling.language.context import Context, Names
from nlp_cli.reading.model import Declaration
from nlp_cli.reading.parser import DECIMAL_COMMA
from nlp_cli.reading.syntax import Expr

_ON_ARRAYS: dict[str, Any] = {
    "matmul": matrices.product,
    "transpose": matrices.transpose,
    "list": literals.listed,
    "mapping": literals.mapping,
    "array": lambda context, expr, _: literals.labelled(context, expr.value[0], expr.value[1], expr),
}
_TESTS = ("compare", "member", "and", "or", "not")
_MISPLACED = {
    "tuple": ("a comma cannot stand inside these brackets", DECIMAL_COMMA),
    "range": ("a range cannot stand here", "Write sum(... for i in 1..n)."),
    "generator": ("a `for` needs sum, prod, max or min around it", ""),
}


class Lowering(Context):
    def __init__(self, graph: Graph, names: Names, check_derivatives: bool) -> None:
        super().__init__(graph, names, check_derivatives)
        self._depth = self._steps = self._work = 0

    def value(self, expr: Expr, scope: Scope, keys: bool = False) -> Value:
        return expr.value if expr.kind == "number" else self.element(expr, scope, self._lowered(expr, scope, keys))

    def array(self, expr: Expr, scope: Scope, keys: bool = False) -> Value | Members:
        if expr.kind == "generator":
            return self.at_base(expr, scope, partial(literals.generated, keys=keys))
        if expr.kind == "range" and scope.size is None:
            return literals.as_set(self, expr)

        def compute(inner: Scope) -> Value | Members:
            return self.value(expr, inner, keys) if inner.elements else self._lowered(expr, inner, keys)

        found, inner = self.elementwise(expr, scope, compute)
        if inner.elements is None:
            return found
        return Members(found, inner.elements, None if inner.rows is None else np.arange(scope.size or 0))

    def filter(self, expr: Expr, scope: Scope) -> Any:
        value = conditions.condition(self, expr, scope)
        if isinstance(value, Node):
            raise expr.error("a filter cannot depend on the variables", "For cases, write `a if x < 0 else b`.")
        return value

    def _lowered(self, expr: Expr, scope: Scope, keys: bool) -> Value | Members:
        """Members only if the expression gives an array by itself, and not by arithmetic on one."""
        if expr.kind == "number":
            return expr.value
        self._depth += 1
        self._steps += 1
        self._work += scope.size or 0
        try:
            if self._depth > 2 * limits.NESTING:
                raise expr.error(f"definitions and brackets are nested more than {2 * limits.NESTING} deep here")
            if self._steps > limits.GRAPH_NODES or self._work > limits.MODEL_WORK:
                raise too_much_work(expr)
            match expr.kind:
                case "name":
                    found = self._name(expr, scope)
                case "sum":
                    terms = [self.value(arg, scope) for arg in expr.args]
                    signed = ((1.0 if sign == "+" else -1.0, t) for sign, t in zip(expr.value, terms, strict=True))
                    return self.checked(expr, scope, self.graph.linear(signed), terms)
                case "product":
                    return self.absorbed(partial(self._product, expr, scope))
                case "power":
                    operands = [self.value(arg, scope) for arg in expr.args]
                    return self.checked(expr, scope, self.graph.power(*operands), operands)
                case "index" if expr.is_slice:
                    found = self.at_base(expr, scope, subscripts.sliced)
                case "index":
                    found = subscripts.member(self, expr, scope)
                case "call" | "at" if expr.kind == "at" or expr.value in self.names.timed:
                    found = self.names.in_time(expr, scope)
                case "call":
                    found = calls.call(self, expr, scope, keys)
                case "cases":
                    return conditions.cases(self, expr, scope, keys)
                case "imaginary":  # 0j is kept, since it makes the root of a negative number complex
                    unit = self.graph.unit()
                    return unit * expr.value if expr.value else unit - unit
                case "text":
                    found = self.symbols.code(expr.value)
                case kind if kind in _ON_ARRAYS:
                    found = self.at_base(expr, scope, _ON_ARRAYS[kind])
                case _:
                    raise expr.error(*_MISPLACED.get(expr.kind, calls.NO_COMPARISON))
            return found if keys else self.numeric(expr, found)
        finally:
            self._depth -= 1

    def _name(self, expr: Expr, scope: Scope) -> Value | Members:
        value = scope.lookup(expr.value, self.graph)
        value = self.names.resolve(expr) if value is None else value
        if isinstance(value, Declaration):
            raise expr.error(f"'{expr.value}' is a function", f"Call it as {value.heading.text}.")
        return value

    def _factor(self, expr: Expr, scope: Scope) -> Value:
        """A test on constants is 1 or 0, as in (kind == "gas")*x."""
        if expr.kind not in _TESTS:
            return self.value(expr, scope)
        if isinstance(mask := conditions.condition(self, expr, scope), Node):
            raise expr.error(*calls.NO_COMPARISON)
        return mask

    def _product(self, expr: Expr, scope: Scope) -> Value:
        graph, result = self.graph, 1.0
        for operator, arg in zip(expr.value, expr.args, strict=True):
            operands = [result, self._factor(arg, scope)]
            if operator != "*" and not isinstance(operands[1], Node) and not np.all(operands[1]):
                raise self.undefined(expr, scope, operands[1] == 0, "it divides by zero")
            if operator in ("*", "/"):
                result = graph.multiply(*operands) if operator == "*" else graph.divide(*operands)
            elif any(isinstance(operand, Node) for operand in operands):
                raise expr.error(f"'{operator}' works on indices and constants, not on variables")
            else:
                result = (np.mod if operator == "%" else np.floor_divide)(result, operands[1])
            self.checked(expr, scope, result, operands)
        return result
