"""The functions that an expression may call: the built-in ones, and those that the file defines."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TYPE_CHECKING, Any

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value, size_of
from nlp_cli.algebra.primitives import Groups
from nlp_cli.core import limits
from nlp_cli.core.errors import suggestion
from nlp_cli.modelling.generators import expand
from nlp_cli.modelling.scope import Scope, entry
from nlp_cli.reading.model import Declaration
from nlp_cli.reading.syntax import Expr

if TYPE_CHECKING:
    from nlp_cli.modelling.lowering import Lowering

_UNARY = "sqrt cbrt exp expm1 log log1p sin cos tan asin acos atan sinh cosh tanh sech asinh acosh atanh".split()
_UNARY += "erf erfc gamma loggamma lambertw abs sign floor ceil".split()
_JUMPS = ("sign", "floor", "ceil")
_ARITIES = dict.fromkeys(_UNARY, 1) | {"atan2": 2, "xlogy": 2}
_DERIVED: dict[tuple[str, int], Callable[..., Value]] = {
    ("log", 2): lambda g, u, base: g.divide(g.call("log", u), g.call("log", base)),
    ("log10", 1): lambda g, u: g.call("log", u) / math.log(10),
    ("log2", 1): lambda g, u: g.call("log", u) / math.log(2),
    ("cot", 1): lambda g, u: g.divide(g.call("cos", u), g.call("sin", u)),
    ("sec", 1): lambda g, u: g.divide(1.0, g.call("cos", u)),
    ("csc", 1): lambda g, u: g.divide(1.0, g.call("sin", u)),
    ("Q", 1): lambda g, u: 0.5 * g.call("erfc", u * math.sqrt(0.5)),
    ("pow", 2): lambda g, a, b: g.power(a, b),
    ("Rational", 1): lambda g, a: a,
    ("Rational", 2): lambda g, a, b: g.divide(a, b),
}
SPELLINGS = {
    "ln": "log",
    "Abs": "abs",
    "Min": "min",
    "Max": "max",
    "ceiling": "ceil",
    "Pow": "pow",
    "LambertW": "lambertw",
}
SPELLINGS |= {"arc" + name[1:]: name for name in ("asin", "acos", "atan", "atan2", "asinh", "acosh", "atanh")}
_RELATIONS = {"Eq": "==", "Ne": "!=", "Le": "<=", "Ge": ">=", "Lt": "<", "Gt": ">"}
_LOGIC = {"And": "and", "Or": "or", "Not": "not"}
_REDUCTIONS = ("sum", "prod", "max", "min")
FUNCTIONS = frozenset([*_ARITIES, *(name for name, _ in _DERIVED), *SPELLINGS, *_RELATIONS, *_LOGIC, *_REDUCTIONS]) | {
    "len",
    "Sum",
    "Product",
    "Piecewise",
}


def as_comparison(lowering: Lowering, expr: Expr) -> Expr:
    """sympy's Le(a, b) as a <= b, and its And(a, b) as a and b. Anything else comes back unchanged."""
    if expr.kind != "call" or lowering.names.declares(expr.value):
        return expr
    if expr.value in _RELATIONS:
        _count(expr, 2)
        return expr.like("compare", (_RELATIONS[expr.value],), expr.args)
    return expr.like(_LOGIC[expr.value], None, expr.args) if expr.value in _LOGIC else expr


def call(lowering: Lowering, expr: Expr, scope: Scope) -> Value:
    name = SPELLINGS.get(expr.value, expr.value)
    declared = lowering.names.entries.get(expr.value)
    if isinstance(declared, Declaration) and declared.heading.kind == "call":
        return _defined(lowering, expr, scope)
    if expr.value not in FUNCTIONS:
        if lowering.names.declares(expr.value) or expr.value in scope.bound():
            hint = f"For a product write {name}*(...); for a subscript, {name}[...]."
            raise expr.error(f"'{name}' is not a function", hint)
        known = [*sorted(FUNCTIONS), *(h.value for h, _ in lowering.names.model.definitions if h.kind == "call")]
        hint = suggestion(name, known, "Only mathematical functions can be called; Python code is never run.")
        raise expr._replace(end=expr.start + len(name)).error(f"unknown function '{name}'", hint)
    if name in _RELATIONS or name in _LOGIC:
        raise expr.error("a comparison cannot stand here", "Rows go under subject_to; for cases use Piecewise.")
    if name == "Piecewise":
        return _piecewise(lowering, expr, expr.args, scope)
    if name == "len":
        _count(expr, 1)
        members = lowering.members(expr.args[0], scope)
        return float(members.shape[0] if members.positions is None else members.size)
    if name in ("Sum", "Product"):
        name, expr = name.lower()[:4], expr.like("call", name, (_as_generator(expr),))
    result = (_reduction if name in _REDUCTIONS else _elementary)(lowering, name, expr, scope)
    if name in ("abs", "max", "min") and isinstance(result, Node):
        lowering.kinks.setdefault(result if result.is_kink else result.args[0] if result.args else result, expr)
    return result


def _count(expr: Expr, wanted: int) -> None:
    if len(expr.args) != wanted:
        numbers = len(expr.args) > wanted and any(arg.text[0].isdigit() for arg in expr.args[1:])
        hint = "If that is a decimal comma, write a point instead." if numbers else ""
        raise expr.error(f"{expr.value} takes {wanted} argument{'s' * (wanted != 1)}, not {len(expr.args)}", hint)


def _defined(lowering: Lowering, expr: Expr, scope: Scope) -> Value:
    heading, body = lowering.names.resolve(expr)
    _count(expr, len(heading.args))
    lowering.calls += 1
    if lowering.calls > limits.FUNCTION_CALLS:
        raise expr.error(f"the model is too large: its definitions make more than {limits.FUNCTION_CALLS:,} calls")
    given = {name.value: lowering.value(arg, scope) for name, arg in zip(heading.args, expr.args, strict=True)}
    return lowering.value(body, Scope(scope.size, given))


def _elementary(lowering: Lowering, name: str, expr: Expr, scope: Scope) -> Value:
    derived = _DERIVED.get((name, len(expr.args)))
    if not derived:
        _count(expr, _ARITIES.get(name) or max(count for known, count in _DERIVED if known == name))
    operands = [lowering.value(arg, scope) for arg in expr.args]
    result = derived(lowering.graph, *operands) if derived else lowering.graph.call(name, *operands)
    if name in _JUMPS and isinstance(result, Node):
        lowering.jumps.append(expr)
    return lowering.checked(expr, scope, result, operands)


def _as_generator(expr: Expr) -> Expr:
    """Sum(e, (i, 1, n), ...), whose first limits are the innermost."""
    clauses = []
    for limit in expr.args[:0:-1] or (expr,):
        if limit.kind != "tuple" or len(limit.args) != 3 or limit.args[0].kind != "name":
            raise limit.error(f"write {expr.value}(expression, (i, 1, n))")
        clauses.append(limit.like("clause", limit.args[0].value, (limit.like("range", None, limit.args[1:]),)))
    return expr.like("generator", None, (expr.args[0], *clauses))


def _reduction(lowering: Lowering, name: str, expr: Expr, scope: Scope) -> Value:
    graph, first = lowering.graph, expr.args[0]
    sign = -1.0 if name == "min" else 1.0  # min(a, b) is -max(-a, -b)
    items = first.args if len(expr.args) == 1 and first.kind == "list" else expr.args
    if len(items) == 1 and name in ("sum", "prod") and first.kind not in ("generator", "list", "name"):
        raise expr.error(f"{name} needs something to run over", f"Write {name}(... for i in 1..n).")
    parts = []
    for item in items:
        if item.kind == "generator":
            inner, _ = expand(lowering, item.args[1:], scope)
            terms, size = lowering.value(item.args[0], inner), inner.size or 0
            groups = None if scope.size is None else Groups(inner.origins(scope), scope.size)
        elif lowering.is_family(item, scope):
            members = lowering.members(item, scope)
            terms, size, groups = members.values, members.size, None
        else:
            parts.append(sign * lowering.value(item, scope))
            continue
        if name in ("max", "min"):
            if not (np.bincount(groups.index, minlength=groups.count).all() if groups else size):
                raise item.error(f"this {name} runs over no terms")
            parts.append(sign * terms if size_of(terms) is None else graph.reduce("peak", sign * terms, groups))
        else:
            parts.append(graph.total(terms, size, groups) if name == "sum" else _product(graph, terms, size, groups))
    while len(parts) > 1:  # in pairs, so that the graph stays shallow
        join = {"sum": lambda a, b: a + b, "prod": graph.multiply}.get(name, lambda a, b: graph.call("maximum", a, b))
        parts = [join(*parts[k : k + 2]) if k + 1 < len(parts) else parts[k] for k in range(0, len(parts), 2)]
    result = sign * parts[0] if parts else float(name == "prod")
    return result if name in ("max", "min") else lowering.checked(expr, scope, result, [])


def _product(graph: Graph, terms: Value, size: int, groups: Groups | None) -> Value:
    """Neighbours are multiplied in rounds. No logarithm is taken, so factors may be zero or negative."""
    owner, count = (groups.index, groups.count) if groups else (np.zeros(size, np.intp), 1)
    while len(owner) and (owner[1:] == owner[:-1]).any():
        places = np.arange(len(owner)) - np.searchsorted(owner, owner)
        left = np.flatnonzero(places % 2 == 0)
        paired = np.append(owner[1:] == owner[:-1], False)[left] * 1.0
        right = graph.take(terms, left + paired.astype(np.intp))
        right = right if paired.all() else right * paired + (1.0 - paired)
        terms, owner = graph.multiply(graph.take(terms, left), right), owner[left]
    if not groups:
        return graph.take(terms, 0) if size else 1.0
    if len(owner) == count:
        return terms
    return graph.total(terms, len(owner), Groups(owner, count)) + (np.bincount(owner, minlength=count) == 0) * 1.0


def _piecewise(lowering: Lowering, expr: Expr, cases: tuple[Expr, ...], scope: Scope) -> Value:
    result: Value = 0.0
    remaining: Value = 1.0
    for case in cases:
        if case.kind != "tuple" or len(case.args) != 2:
            raise case.error("each case of a Piecewise is (value, condition)", "End with (value, True).")
        body, test = case.args
        holds = lowering.where_held(remaining, scope, lambda inner, test=test: lowering.condition(test, inner))
        result = result + lowering.where_held(holds, scope, lambda inner, body=body: lowering.value(body, inner))
        remaining = remaining - holds
    if isinstance(remaining, Node):
        return result + lowering.graph.call("where", remaining, math.nan, 0.0)
    if np.any(remaining):
        raise lowering.undefined(expr, scope, remaining, "none of its conditions holds")
    return result


def fault(expr: Expr, operands: list[Value], term: int) -> str:
    """Why an operation on these constants has no finite value."""
    numbers = [entry(operand, term) for operand in operands]
    if expr.kind == "power" and numbers[0] <= 0:
        return f"it raises {numbers[0]:.10g} to the power {numbers[1]:.10g}"
    if expr.kind == "call" and numbers and expr.value not in ("exp", "expm1", "sinh", "cosh"):
        return f"its argument is {' and '.join(f'{number:.10g}' for number in numbers)}"
    return "it is too large for floating point (1.8e308)" if all(map(math.isfinite, numbers)) else "it has no limit"


def infinitely_steep(expr: Expr, operands: list[Value]) -> Any:
    name = SPELLINGS.get(expr.value, expr.value) if expr.kind == "call" else expr.kind
    if name in ("power", "pow"):
        return (operands[0] == 0) & (operands[1] > 0) & (operands[1] < 1)
    if name in ("sqrt", "cbrt", "xlogy"):
        return operands[-1] == 0
    return name in ("asin", "acos", "acosh") and np.abs(operands[0]) == 1
