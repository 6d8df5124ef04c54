"""The limits on work and stored numbers, checked from a model's text before any of it is expanded.

The counts are lower bounds: a generator whose size depends on a filter or on data counts for nothing here, and is held
to the same limits as it is lowered.
"""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from contextlib import suppress

from nlp_cli.core.errors import InputError
from nlp_cli.core.running import limits
from nlp_cli.modelling.indexing.scope import Scope
from nlp_cli.modelling.language.calls import UNARY
from nlp_cli.modelling.language.context import Context
from nlp_cli.reading.model import Declaration, ParsedModel
from nlp_cli.reading.syntax import Expr

_ARITHMETIC = ("sum", "product", "power", "compare")
_BUILDERS = {"linspace": slice(2, 3), "zeros": slice(None), "ones": slice(None)}  # the arguments that are sizes
_SIGNS = ("..", *_BUILDERS)  # without one of these in its text, a statement is no larger than its data


def too_much_work(where: Expr) -> InputError:
    most = f"{limits.GRAPH_NODES:,} subexpressions, or {limits.MODEL_WORK:,} operations on terms"
    return where.error(f"the model is too large: once expanded it has more than {most}")


def too_many_numbers(where: Expr) -> InputError:
    return where.error(f"the model is too large: it has more than {limits.MODEL_ENTRIES:,} stored numbers")


def check_budget(context: Context, model: ParsedModel, declarations: Mapping[str, Declaration]) -> None:
    if not any(sign in expr.snippet.text for expr in model.expressions() for sign in _SIGNS):
        return
    estimate, work, stored = _Estimate(context, declarations), 0.0, 0.0
    statements: list[tuple[Expr | None, Expr]]
    statements = [(h, body) for h, body in declarations.values() if h.kind != "call" and isinstance(body, Expr)]
    statements += [
        (None, body) for body in filter(None, [model.objective, *(constraint.body for constraint in model.constraints)])
    ]
    for heading, body in statements:
        indices = heading.bound() if heading else set()
        is_indexed = heading and body.kind != "generator" and indices & body.names()
        terms = estimate.terms(heading.args, set()) if heading and is_indexed else 1.0
        work += terms * estimate.work(body, indices) + (0.0 if is_indexed else estimate.work_on_arrays(body))
        if heading and body.kind != "name":
            stored += terms if is_indexed else estimate.size(body)
        if work > limits.MODEL_WORK:
            raise too_much_work(body)
        if stored > limits.MODEL_ENTRIES:
            raise too_many_numbers(heading or body)


class _Estimate:
    def __init__(self, context: Context, declarations: Mapping[str, Declaration]) -> None:
        self.context, self.declarations = context, declarations
        self._sizes: dict[str, float] = {}
        self._bodies: dict[str, float] = {}

    def _is_elementwise(self, expr: Expr) -> bool:
        is_function = expr.kind == "call" and expr.value in UNARY and expr.value not in self.declarations
        return is_function or expr.kind in _ARITHMETIC

    def _product(self, factors: Iterable[float]) -> float:
        """One that passes the limit on terms counts for nothing, since it has a message of its own."""
        total = 1.0
        with suppress(InputError):
            for factor in factors:
                total *= max(factor, 0.0)
            return total if total <= limits.GENERATOR_TERMS else 0.0
        return 0.0

    def _number(self, expr: Expr, indices: set[str]) -> float:
        if expr.names() & indices:
            raise expr.error("not known yet")
        return float(self.context.whole(expr, Scope(), "a size"))

    def _length(self, domain: Expr, indices: set[str]) -> float:
        if domain.kind != "range":
            return self.size(domain) if domain.kind == "name" and domain.value not in indices else 0.0
        return self._number(domain.args[1], indices) - self._number(domain.args[0], indices) + 1

    def terms(self, clauses: tuple[Expr, ...], indices: set[str]) -> float:
        if any(len(clause.args) > 1 or len(clause.value) > 1 for clause in clauses):
            return 0.0
        indices = indices.union(*(clause.value for clause in clauses))
        return self._product(self._length(clause.args[0], indices) for clause in clauses)

    def size(self, expr: Expr) -> float:
        """How many entries it has, if it is an array."""
        if expr.kind == "name" and expr.value in self.declarations:
            if expr.value not in self._sizes:
                self._sizes[expr.value] = 0.0  # in case it is defined by itself
                heading, body = self.declarations[expr.value]
                if heading.kind == "index":
                    self._sizes[expr.value] = self.terms(heading.args, set())
                elif heading.kind == "name" and isinstance(body, Expr):
                    self._sizes[expr.value] = self.size(body)
            return self._sizes[expr.value]
        if expr.kind == "generator":
            return self.terms(expr.args[1:], set())
        if expr.kind == "range":
            return self._product(self._length(expr, set()) for _ in "1")
        if expr.kind == "call" and expr.value in _BUILDERS and expr.value not in self.declarations:
            return self._product(self._number(arg, set()) for arg in expr.args[_BUILDERS[expr.value]])
        return max(map(self.size, expr.args)) if self._is_elementwise(expr) else 0.0

    def work_on_arrays(self, expr: Expr) -> float:
        """The operations of its outermost whole-array arithmetic."""

        def steps(part: Expr) -> int:
            return 1 + sum(map(steps, part.args)) if self._is_elementwise(part) else part.kind != "number"

        whole = expr.args[0] if expr.kind == "call" and expr.value == "sum" else expr
        return 0.0 if whole.kind in ("name", "generator") else self.size(whole) * steps(whole)

    def work(self, expr: Expr, indices: set[str]) -> float:
        """The operations for each term of the scope that it stands in."""
        if expr.kind in ("number", "cases", "list", "mapping") or expr.value in ("Piecewise", "where", "len"):
            return 0.0
        if expr.kind == "generator":
            return self.terms(expr.args[1:], indices) * self.work(expr.args[0], indices | expr.bound())
        own = 1.0 + sum(self.work(arg, indices) for arg in expr.args)
        if expr.kind == "call" and expr.value in self.context.names.functions:
            if expr.value not in self._bodies:
                self._bodies[expr.value] = 0.0
                heading, body = self.declarations[expr.value]
                work = self.work(body, heading.names()) if isinstance(body, Expr) else 0.0
                self._bodies[expr.value] = min(work, limits.GRAPH_NODES)
            own += self._bodies[expr.value]
        return own
