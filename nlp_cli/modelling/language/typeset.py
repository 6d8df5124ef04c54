"""A model's formulas and their derivatives as sympy sets them, for people to read. No solver uses this."""

from __future__ import annotations

import textwrap
from collections.abc import Iterator
from typing import Any

import sympy as sp

from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.modelling.language.calls import SPELLINGS
from nlp_cli.reading.model import Ode, ParsedModel
from nlp_cli.reading.syntax import Expr

_MOST_NODES = 250  # a longer formula is shown as it was typed
_MOST_TEXT = 600  # characters of a formula as typed
_MOST_FORMULAS = 12
_MOST_PARTIALS = 10
_RELATIONS = {"<=": sp.Le, "<": sp.Le, ">=": sp.Ge, ">": sp.Ge, "==": sp.Eq, "!=": sp.Ne}
_CONSTANTS = {"pi": sp.pi, "π": sp.pi, "E": sp.E, "oo": sp.oo, "inf": sp.oo, "True": sp.true}
_FUNCTIONS: dict[str, Any] = {
    "abs": sp.Abs,
    "max": sp.Max,
    "min": sp.Min,
    "Eq": sp.Eq,
    "Le": sp.Le,
    "Ge": sp.Ge,
}
_FUNCTIONS |= {  # sympy's derivative of a step is of no use to a reader
    name: getattr(sp, name) for name, entry in OPERATORS.items() if hasattr(sp, name) and not entry.switch
}


class _Unsuitable(Exception):
    """The formula reads better as it was typed."""


class _Setter:
    def __init__(self, model: ParsedModel, variables: list[str]) -> None:
        self.variables = variables
        self.defined = {heading.value: (heading, body) for heading, body in model.definitions if isinstance(body, Expr)}
        self.declared = {*variables, *self.defined, *(heading.value for heading, _ in model.parameters)}
        self.paths = {ode.heading.value for ode in model.odes} | {control.heading.value for control in model.controls}
        self.declared |= self.paths
        self.horizon = model.time
        self.budget = 0

    def convert(self, expr: Expr, expand: bool, given: dict[str, Any]) -> Any:
        """With `expand`, definitions are written out, so that the result can be differentiated."""
        self.budget -= 1
        if self.budget < 0:
            raise _Unsuitable
        kind, value = expr.kind, expr.value
        if kind == "number":
            return sp.Integer(value) if value % 1 == 0 and abs(value) < 1e9 else sp.Float(value)
        if kind == "call" and value in ("sum", "prod") and expr.args[0].kind == "generator":
            body, *clauses = expr.args[0].args
            if any(len(clause.args) > 1 or clause.args[0].kind != "range" for clause in clauses):
                raise _Unsuitable
            ranges = [
                (sp.Symbol(c.value[0], real=True), *(self.convert(e, expand, given) for e in c.args[0].args))
                for c in clauses
            ]
            return (sp.Sum if value == "sum" else sp.Product)(self.convert(body, expand, given), *ranges[::-1])
        if kind == "call" and value == "len":
            return sp.Symbol(expr.text)
        args = [self.convert(arg, expand, given) for arg in expr.args]
        if kind == "call" and value == "integral" and value not in self.declared:
            begin, end = (self.horizon.get(key) for key in ("from", "to"))
            ends = (
                self.convert(begin, expand, given) if begin else 0,
                self.convert(end, expand, given) if end else sp.Symbol("end"),
            )
            return sp.Integral(*args, (sp.Symbol("t", real=True), *ends))
        if kind == "at" or (kind == "call" and value in self.paths):
            return sp.Function(expr.args[0].text if kind == "at" else value)(args[-1])
        if kind == "name" and value in given:
            return given[value]
        if expand and kind in ("name", "call", "index") and value in self.defined:
            heading, body = self.defined[value]
            return self.convert(body, True, {part.value: arg for part, arg in zip(heading.args, args, strict=True)})
        return self._built(kind, value, args)

    def _built(self, kind: str, value: Any, args: list[Any]) -> Any:
        match kind:
            case "name":
                return (
                    _CONSTANTS[value]
                    if value in _CONSTANTS and value not in self.declared
                    else sp.Symbol(value, real=True)
                )
            case "index":
                return sp.IndexedBase(sp.Symbol(value, real=True), real=True)[tuple(args)]
            case "sum":
                return sp.Add(*(arg if sign == "+" else -arg for sign, arg in zip(value, args, strict=True)))
            case "product" if set(value) <= {"*", "/"}:
                return sp.Mul(*(arg if operator == "*" else 1 / arg for operator, arg in zip(value, args, strict=True)))
            case "power" if not (args[1].is_number and abs(args[1]) > 100):
                return args[0] ** args[1]
            case "compare" if len(args) == 2:
                return _RELATIONS[value[0]](*args, evaluate=False)
            case "call" if value not in self.declared and SPELLINGS.get(value, value) in _FUNCTIONS:
                return _FUNCTIONS[SPELLINGS.get(value, value)](*args)
            case "call" if value in self.defined or value == "Q":
                return sp.Function(value)(*args)
        raise _Unsuitable

    def attempt(self, expr: Expr, expand: bool) -> Any:
        self.budget = _MOST_NODES
        try:
            return self.convert(expr, expand, {})
        except (_Unsuitable, TypeError, ValueError, RecursionError):
            return None

    def partials(self, expr: Expr) -> tuple[Any, list[Any]]:
        """What is differentiated if that is only a part of the formula, else None; and its derivatives.

        The part is the typical term of a sum, or a residual, whose sign would only clutter."""
        whole = self.attempt(expr, True)
        if whole is None:
            return None, []
        whole = formula = whole.lhs - whole.rhs if whole.is_Relational else whole
        if len(sums := whole.atoms(sp.Sum, sp.Product)) == 1 and isinstance(only := sums.pop(), sp.Sum):
            whole = only.function
        if whole.atoms(sp.Sum, sp.Product):
            return None, []
        whole = whole.args[0] if isinstance(whole, sp.Abs) else whole
        stand_ins = {atom: sp.Dummy(real=True) for atom in sorted(whole.atoms(sp.Indexed), key=str)}
        flat, back = whole.xreplace(stand_ins), {dummy: atom for atom, dummy in stand_ins.items()}
        wanted = [s for name in self.variables[:200] if (s := sp.Symbol(name, real=True)) in flat.free_symbols]
        wanted += [dummy for atom, dummy in stand_ins.items() if atom.base.name in self.variables]
        slopes = [(back.get(symbol, symbol), flat.diff(symbol).xreplace(back)) for symbol in wanted[:_MOST_PARTIALS]]
        return None if whole is formula else whole, slopes


def _cut(text: str) -> str:
    return text if len(text) <= _MOST_TEXT else f"{text[:_MOST_TEXT]} ..."


def _state_heading(ode: Ode) -> str:
    ends = "".join(
        f" {word} {end.text}" for word, end in (("from", ode.initial), ("to", ode.final)) if end and end.text
    )
    return f"State {ode.heading.text}{',' * bool(ends)}{ends}: d{ode.heading.value}/dt is"


def typeset(
    model: ParsedModel, variables: list[str], width: int, unicode: bool, derivatives: bool = False
) -> Iterator[tuple[str, str]]:
    """A heading and a block of text for each formula of the model."""
    setter = _Setter(model, variables)

    def pretty(formula: Any) -> str:
        return sp.pretty(formula, use_unicode=unicode, num_columns=width - 6, full_prec=False)

    def indented(block: str) -> str:
        return "\n".join("    " + line.rstrip() for line in block.split("\n"))

    formulas = [(f"Where {heading.text} is", body, False) for heading, body in setter.defined.values()]
    formulas += [(_state_heading(ode), ode.rate, False) for ode in model.odes]
    formulas += [("Maximize" if model.maximize else "Minimize", model.objective, True)] if model.objective else []
    for position, constraint in enumerate(model.constraints, 1):
        name = constraint.name.text if constraint.name else "" if model.implicit else f"c{position}"
        formulas.append((f"Subject to {name}".strip(), constraint.body, True))
    for heading, expr, differentiate in formulas[:_MOST_FORMULAS]:
        if expr.kind == "generator":
            heading, expr = f"{heading}, for {', '.join(clause.text for clause in expr.args[1:])}", expr.args[0]
        formula = setter.attempt(expr, False)
        block = indented(textwrap.fill(_cut(expr.full_text), width - 6) if formula is None else pretty(formula))
        if derivatives and differentiate and not setter.paths:
            part, partials = setter.partials(expr)
            if not partials:
                block += "\n  whose derivatives are too involved to show"
            elif part is None:
                block += "\n  with derivatives"
            else:
                block += f"\n  in which one part is\n{indented(pretty(sp.Eq(sp.Symbol('part'), part, evaluate=False)))}"
                block += "\n  and the derivatives of that part alone are"
            for symbol, slope in partials:
                name = sp.Symbol(f"d{'' if part is None else ' part'}/d{str(symbol).replace(' ', '')} ")
                block += "\n" + indented(pretty(sp.Eq(name, slope, evaluate=False)))
        yield heading, block
    if len(formulas) > _MOST_FORMULAS:
        yield f"... and {len(formulas) - _MOST_FORMULAS:,} more formulas", ""
