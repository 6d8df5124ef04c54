"""Parsed expressions into graph values, with every name resolved and every constant part checked."""

from __future__ import annotations

import math
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value, size_of, spread
from nlp_cli.algebra.primitives import Groups
from nlp_cli.core import limits
from nlp_cli.core.arrays import Array
from nlp_cli.core.errors import InputError
from nlp_cli.modelling import calls
from nlp_cli.modelling.generators import expand
from nlp_cli.modelling.members import Members
from nlp_cli.modelling.scope import Scope, entry
from nlp_cli.reading.model import Declaration
from nlp_cli.reading.parser import DECIMAL_COMMA
from nlp_cli.reading.syntax import Expr

if TYPE_CHECKING:
    from nlp_cli.modelling.namespace import Namespace

_TESTS = {"<": "lt", "<=": "le", ">": "gt", ">=": "ge", "==": "eq", "!=": "ne"}
_MISPLACED = {
    "tuple": ("a comma cannot stand inside these brackets", DECIMAL_COMMA),
    "list": ("a list cannot stand here", "Name it under `parameters`, and subscript it."),
    "range": ("a range cannot stand here", "Write sum(... for i in 1..n)."),
    "generator": ("a `for` needs sum, prod, max or min around it", ""),
}


class Undefined(InputError):
    """A part of an expression has no finite value."""


class Lowering:
    def __init__(self, graph: Graph, names: Namespace, check_slopes: bool) -> None:
        self.graph, self.names, self.check_slopes = graph, names, check_slopes
        self.kinks: dict[Node, Expr] = {}  # where each abs, max and min was written
        self.jumps: list[Expr] = []  # discontinuous functions of the variables
        self.calls = self._depth = self._steps = self._work = 0

    def value(self, expr: Expr, scope: Scope) -> Value:
        if expr.kind == "number":
            return expr.value
        self._depth += 1
        self._steps += 1
        self._work += scope.size or 0
        try:
            if self._depth > 2 * limits.NESTING:
                raise expr.error(f"definitions and brackets are nested more than {2 * limits.NESTING} deep here")
            if self._steps > limits.GRAPH_NODES or self._work > limits.MODEL_WORK:
                most = f"{limits.GRAPH_NODES:,} subexpressions, or {limits.MODEL_WORK:,} operations on terms"
                raise expr.error(f"the model is too large: once expanded it has more than {most}")
            match expr.kind:
                case "name":
                    return self._name(expr, scope)
                case "sum":
                    terms = [self.value(arg, scope) for arg in expr.args]
                    signed = ((1.0 if sign == "+" else -1.0, t) for sign, t in zip(expr.value, terms, strict=True))
                    return self.checked(expr, scope, self.graph.linear(signed), terms)
                case "product":
                    return self._product(expr, scope)
                case "power":
                    operands = [self.value(arg, scope) for arg in expr.args]
                    return self.checked(expr, scope, self.graph.power(*operands), operands)
                case "index":
                    return self._member(expr, scope)
                case "call":
                    return calls.call(self, expr, scope)
            default = ("a comparison cannot stand here", "Rows go under subject_to; for cases use Piecewise.")
            raise expr.error(*_MISPLACED.get(expr.kind, default))
        finally:
            self._depth -= 1

    def _name(self, expr: Expr, scope: Scope) -> Value:
        value = scope.lookup(expr.value, self.graph)
        value = self.names.resolve(expr) if value is None else value
        if isinstance(value, Members):
            raise expr.error(f"'{expr.value}' needs a subscript", f"It runs over [{value.extent()}].")
        if isinstance(value, Declaration):
            raise expr.error(f"'{expr.value}' is a function", f"Call it as {value.heading.text}.")
        return value

    def _product(self, expr: Expr, scope: Scope) -> Value:
        graph, result = self.graph, 1.0
        for operator, arg in zip(expr.value, expr.args, strict=True):
            operands = [result, self.value(arg, scope)]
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

    def _member(self, expr: Expr, scope: Scope) -> Value:
        name = expr.value
        members = None if scope.lookup(name, self.graph) is not None else self.names.resolve(expr)
        if not isinstance(members, Members):
            raise expr.error(f"'{name}' takes no subscript", f"A family is declared as {name}[1..n].")
        if len(expr.args) != len(members.shape):
            message = f"'{name}' takes {len(members.shape)} subscript(s), not {len(expr.args)}"
            raise expr.error(message, f"It runs over [{members.extent()}].")
        subscripts = [self.whole(arg, scope, "a subscript") for arg in expr.args]
        if scope.size == 0:
            return 0.0
        found = members.locate(subscripts)
        if np.any(found < 0):
            term = int(np.argmax(found < 0))
            asked = ",".join(f"{entry(subscript, term):.15g}" for subscript in subscripts)
            message = f"{name}[{asked}] is out of range{scope.describe(term, self.graph) if np.ndim(found) else ''}"
            gaps = "" if members.positions is None else ", with gaps"
            raise expr.error(f"{message}: '{name}' runs over {members.extent()}{gaps}")
        return self.graph.take(members.values, found)

    def constant(self, expr: Expr, scope: Scope, what: str) -> Any:
        value = self.value(expr, scope)
        if isinstance(value, Node):
            raise expr.error(f"{what} must be constant, but this depends on the variables")
        return value

    def whole(self, expr: Expr, scope: Scope, what: str) -> Any:
        value = self.constant(expr, scope, what)
        rounded = np.rint(value)
        wrong = ~(np.abs(value - rounded) < 1e-9)
        if wrong.any():
            term = int(np.argmax(wrong))
            message = f"{what} must be a whole number, but is {entry(value, term):.10g}"
            raise expr.error(message + scope.describe(term, self.graph), "// divides and rounds down.")
        return rounded

    def filter(self, expr: Expr, scope: Scope) -> Any:
        value = self.condition(expr, scope)
        if isinstance(value, Node):
            raise expr.error("a filter cannot depend on the variables", "For cases, use Piecewise.")
        return value

    def condition(self, expr: Expr, scope: Scope) -> Value:
        """1 where it holds and 0 elsewhere."""
        graph, expr = self.graph, calls.as_comparison(self, expr)
        if expr.kind == "not":
            return 1.0 - self.condition(expr.args[0], scope)
        if expr.kind in ("and", "or"):
            # `undecided` marks where the answer is still open; later parts are evaluated only there.
            undecided: Value = 1.0
            for part in expr.args:
                test = part if expr.kind == "and" else part.like("not", None, (part,))
                undecided = self.where_held(undecided, scope, lambda inner, test=test: self.condition(test, inner))
            return undecided if expr.kind == "and" else 1.0 - undecided
        if expr.kind != "compare":
            return graph.call("ne", self.value(expr, scope), 0.0)
        sides, result = [self.value(arg, scope) for arg in expr.args], 1.0
        for operator, left, right in zip(expr.value, sides, sides[1:], strict=False):
            result = graph.multiply(result, graph.call(_TESTS[operator], left, right))
        return result

    def where_held(self, test: Value, scope: Scope, compute: Any) -> Value:
        """compute(scope) where a test holds, and 0 elsewhere. A constant test keeps it from being tried elsewhere."""
        if isinstance(test, Node):
            return self.graph.call("where", test, compute(scope), 0.0)
        if np.all(test) or not np.any(test):
            return compute(scope) if np.all(test) else 0.0
        rows = np.flatnonzero(test)
        return self.graph.total(compute(scope.subset(rows)), len(rows), Groups(rows, len(test)))

    def is_family(self, expr: Expr, scope: Scope) -> bool:
        bare = expr.kind == "name" and scope.lookup(expr.value, self.graph) is None
        return bare and isinstance(self.names.resolve(expr), Members)

    def members(self, expr: Expr, scope: Scope) -> Members:
        """A whole family: by its name, as a list, or as a generator."""
        if expr.kind == "list":
            return Members.of_table(self.table(expr))
        if expr.kind == "generator":
            inner, _ = expand(self, expr.args[1:], Scope())
            return Members(self.value(expr.args[0], inner), [1], (inner.size or 0,))
        if not self.is_family(expr, scope):
            raise expr.error("expected a list, a data column or a family")
        return self.names.resolve(expr)

    def table(self, expr: Expr) -> Array:
        """Constants as an array: nested lists, a generator, a family, or a single number."""
        if expr.kind == "list":
            if all(item.kind == "number" for item in expr.args):
                return np.array([item.value for item in expr.args], dtype=float)
            parts = [self.table(item) for item in expr.args]
            for item, part in zip(expr.args, parts, strict=True):
                if part.shape != parts[0].shape:
                    raise item.error(f"this row has {part.size} entries, but the first has {parts[0].size}")
            if len(parts) * parts[0].size > limits.GENERATOR_TERMS or parts[0].ndim > 30:
                raise expr.error(f"this list is too large; the limit is {limits.GENERATOR_TERMS:,} entries")
            return np.array(parts)
        if expr.kind != "generator" and not self.is_family(expr, Scope()):
            return np.array(self.constant(expr, Scope(), "an entry of a list"))
        members = self.members(expr, Scope())
        if isinstance(members.values, Node):
            raise expr.error("this must be constant, but depends on the variables")
        values = spread(members.values, members.size)
        return values.reshape(members.shape) if members.positions is None else values

    def checked(self, expr: Expr, scope: Scope, result: Value, operands: list[Value]) -> Value:
        """Refuse a constant that is NaN, or infinite though its operands were not."""
        if isinstance(result, Node):
            if any(isinstance(operand, float) and math.isinf(operand) for operand in operands):
                raise expr.error("infinity cannot be combined with variables", "It may only be a bound or a side.")
            return result
        if not (math.isfinite(result) if size_of(result) is None else np.isfinite(result).all()):
            bad = np.isinf(result)
            for operand in operands:
                bad = bad & np.isfinite(operand)
            bad = bad | np.isnan(result)
            if np.any(bad):
                raise self.undefined(expr, scope, bad, calls.fault(expr, operands, int(np.argmax(bad))))
        if self.check_slopes and np.any(steep := calls.infinitely_steep(expr, operands)) and self._varying(expr, scope):
            raise self.undefined(expr, scope, steep, "its slope is infinite there", "the derivative of ")
        return result

    def _varying(self, expr: Expr, scope: Scope) -> list[Expr]:
        """The names in an expression that may depend on the variables."""
        parts = {part.text: part for part in expr.walk() if part.kind in ("name", "index")}.values()
        return [
            part for part in parts if self.names.varies(part.value) or (part.value in scope.own and not scope.parent)
        ]

    def undefined(self, expr: Expr, scope: Scope, bad: Any, cause: str, prefix: str = "") -> Undefined:
        term, values = int(np.argmax(bad)), []
        self.check_slopes = False
        for part in self._varying(expr, scope)[:6]:
            try:
                value = self.value(part, scope)
            except InputError:  # it has an inner sum's index, or stands for a whole family
                continue
            if not isinstance(value, Node) and part.value not in scope.own:
                values.append(f"{part.text} = {entry(value, term):.10g}")
        at = (" at " + ", ".join(values) if values else "") + scope.describe(term, self.graph)
        return Undefined(f"{prefix}{expr.text} is undefined{at}: {cause}", expr.place)
