"""A problem from sympy expressions. They join the same path as parsed text, so all of `auto` applies."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from itertools import repeat
from typing import Any

import sympy as sp

from nlp_cli.api.models import Model
from nlp_cli.batches.tasks import ready
from nlp_cli.core.errors import InputError
from nlp_cli.modelling.declarations.variables import natural_order
from nlp_cli.modelling.loading.files import Template
from nlp_cli.reading import model as read
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr


class _Converter:
    """Each short part gets its printed form as its text, for messages."""

    def __init__(self, origin: str) -> None:
        self.origin = origin
        self.signs: dict[str, tuple[float | None, float | None]] = {}  # the bounds that symbols' assumptions imply
        self.integers: set[str] = set()

    def __call__(self, value: Any) -> Expr:
        if isinstance(value, str):
            raise InputError(
                f"expected a sympy expression, not the text {value!r}", None, "Text belongs in a problem file."
            )
        try:
            return self._convert(sp.sympify(value, strict=True))
        except sp.SympifyError:
            raise InputError(f"expected a sympy expression or a number, not {value!r}") from None

    def listed(self, values: Any) -> Expr:
        if not isinstance(values, Iterable):
            raise InputError(f"expected a list of values, not {values!r}")
        return Expr("list", None, tuple(map(self, values)), Snippet.alone("", self.origin), 0, 0)

    def _convert(self, value: Any) -> Expr:
        def made(kind: str, detail: Any, args: Iterable[Any] = ()) -> Expr:
            converted = tuple(map(self._convert, args))
            size = sum(1 + len(arg.snippet.text) for arg in converted)
            text = str(value) if size < 60 else "..." * 20
            return Expr(kind, detail, converted, Snippet.alone(text, self.origin), 0, len(text))

        if value is sp.true or value is sp.false:
            return made("number", float(bool(value)))
        if value.is_Symbol or (isinstance(value, sp.Indexed) and all(index.is_Integer for index in value.indices)):
            if value.is_integer:
                self.integers.add(str(value))
            least = int(bool(value.is_integer and value.is_nonzero))
            self.signs[str(value)] = least if value.is_nonnegative else None, -least if value.is_nonpositive else None
            return made("name", str(value))
        if isinstance(value, sp.Sum | sp.Product):
            return self._convert(_written_out(value))
        if value.is_Atom:
            if not value.is_extended_real:
                raise InputError(f"{value} is not a real number")
            return made("number", float(value))
        if value.is_Add or value.is_Mul:
            return made(
                "sum" if value.is_Add else "product", ("+" if value.is_Add else "*",) * len(value.args), value.args
            )
        if value.is_Relational:
            return made("compare", (value.rel_op,), value.args)
        if value.is_Pow or isinstance(value, sp.Tuple):
            return made("power" if value.is_Pow else "tuple", None, value.args)
        return made("call", type(value).__name__, value.args)


def _written_out(value: Any) -> Any:
    (index, first, last), terms = (
        value.limits[-1],
        type(value)(value.function, *value.limits[:-1]) if value.limits[1:] else value.function,
    )
    if not (first.is_Integer and last.is_Integer):
        raise InputError(f"the limits of {value} must be numbers")
    return (sp.Add if isinstance(value, sp.Sum) else sp.Mul)(*(terms.subs(index, k) for k in range(first, last + 1)))


def from_sympy(
    objective: Any = None,
    constraints: Iterable[Any] | Mapping[str, Any] = (),
    *,
    start: Mapping[Any, float] | None = None,
    bounds: Mapping[Any, tuple[float | None, float | None]] | None = None,
    maximize: bool = False,
    name: str = "problem",
    values: Mapping[Any, Iterable[float]] | None = None,
) -> Model:
    """The free symbols are the variables. Constraints are relations such as `x + y <= 1` or `Eq(x, y)`, in a list or
    by name. `start` and `bounds` are keyed by symbol or by name; None is no bound. A symbol made with `integer=True`
    is whole, and one in `values` takes one of those listed."""
    convert = _Converter(name)
    model = read.ParsedModel(name, Snippet.alone("", name), maximize=maximize)
    model.objective = None if objective is None else convert(objective)
    constraints = [constraints] if isinstance(constraints, sp.Basic | bool) else constraints
    for key, relation in constraints.items() if isinstance(constraints, Mapping) else zip(repeat(None), constraints):
        if isinstance(relation, bool) or relation is sp.true or relation is sp.false:
            raise InputError(
                f"a constraint is simply {relation}", None, "Python's == compares at once: write Eq(a, b)."
            )
        model.constraints.append(
            read.Constraint(None if key is None else Snippet.alone(str(key), name), convert(relation))
        )
    symbols = {part.value: part for expr in model.expressions() for part in expr.walk() if part.kind == "name"}
    if not all(isinstance(given or {}, Mapping) for given in (start, bounds, values)):
        raise InputError("`start`, `bounds` and `values` must map symbols to values")
    if not all(isinstance(pair, tuple | list) and len(pair) == 2 for pair in (bounds or {}).values()):
        raise InputError("each of the `bounds` must be a pair (lower, upper)")
    starts = {str(key): value for key, value in (start or {}).items()}
    ends = {str(key): pair for key, pair in (bounds or {}).items()}
    lists = {str(key): convert.listed(listed) for key, listed in (values or {}).items()}
    if stray := next((key for key in (*starts, *ends, *lists) if key not in symbols), None):
        raise InputError(f"'{stray}' has a start, bounds or values, but is in no expression")
    for key in sorted(symbols, key=natural_order):
        pairs = zip(ends.get(key, (None, None)), convert.signs[key], strict=True)
        given = starts.get(key), *(implied if end is None else end for end, implied in pairs)
        variable = read.Variable(symbols[key], *(None if value is None else convert(value) for value in given))
        integer = convert(1) if key in convert.integers and key not in lists else None
        model.variables.append(variable._replace(integer=integer, values=lists.get(key)))
    return Model(ready(Template(model).load(), {}))
