"""What each part of the language needs while it is lowered: the graph, the names, and checked ways to its operands.

`lowering.Lowering` completes it, by sending each kind of expression to its part.
"""

from __future__ import annotations

import math
from abc import ABC, abstractmethod
from collections.abc import Callable, Collection
from typing import TYPE_CHECKING, Any, Protocol, TypeVar

import numpy as np

from nlp_cli.algebra.graph import Graph, Node, Value, size_of
from nlp_cli.core.errors import InputError
from nlp_cli.modelling.indexing.alignment import aligned, is_wider
from nlp_cli.modelling.indexing.index import Index, Members, check_count
from nlp_cli.modelling.indexing.scope import ELEMENT, Scope, entry, picked
from nlp_cli.modelling.indexing.symbols import Symbols, is_name
from nlp_cli.modelling.language.undefined import Undefined, cause_of, infinitely_steep, rescalable
from nlp_cli.reading.dates import ORDER_ADVICE, Date, needs_order, read_date
from nlp_cli.reading.model import Declaration
from nlp_cli.reading.syntax import Expr

if TYPE_CHECKING:
    from nlp_cli.algebra.rewrites.complexes import Parts

_Result = TypeVar("_Result")


class WholeArray(InputError):
    """An array stands where the scope has no room for it. `Context.elementwise` makes room; elsewhere it is a fault."""

    def __init__(self, expr: Expr, index: Index, symbols: Symbols) -> None:
        message = "needs a subscript" if expr.kind == "name" else "is an array, but one number is needed here"
        super().__init__(f"'{expr.text}' {message}", expr.place)
        self.expr, self.index, self.symbols = expr, index, symbols

    def fault(self, advice: str = "") -> InputError:
        return InputError(
            self.message, self.place, f"It runs over [{self.index.by_name().extent(self.symbols)}]. {advice}".strip()
        )


class Names(Protocol):
    """What a model declares."""

    functions: dict[str, Declaration]

    @property
    def timed(self) -> Collection[str]:
        """The names that `in_time` gives a meaning when they are called: functions of time, and `integral`."""

    def in_time(self, expr: Expr, scope: Scope) -> Value | Members:
        """x(day), C[arm](hours) or integral(u**2)."""

    def partial_sums(self, expr: Expr, terms: Node, size: int) -> Value | None:
        """The cumulative sums of each run of `size` terms as a recurrence, or None if they are to be written out."""

    def resolve(self, use: Expr) -> Any:
        """A Value, Members, or the Declaration of a function."""

    def declares(self, name: str, any_case: bool = False) -> bool:
        """A data column is found in any letter case, though it hides a built-in name only in its own."""

    def is_constant(self, name: str) -> bool:
        """Whether it is built in, as pi is."""

    def varies(self, name: str) -> bool:
        """Whether a name may depend on the variables."""

    def require_numbers(self, name: str) -> None:
        """If it is a data column with text in it, raise the error that points to the cell."""


class Context(ABC):
    def __init__(self, graph: Graph, names: Names, check_derivatives: bool) -> None:
        self.graph, self.names, self.check_derivatives = graph, names, check_derivatives
        self.warnings: list[str] = []
        self.symbols = Symbols(self.warnings)
        self.kinks: dict[Node, Expr] = {}  # where each abs, max and min was written
        self.jumps: list[Expr] = []  # discontinuous functions of the variables
        self.calls = 0
        self.arguments: dict[str, list[Value]] | None = None  # the first of each call, if a picture needs them
        self.logarithms = 0  # the most terms over which a logarithm of the variables was taken
        self.parts: Parts | None = None  # of complex values, once there are any
        self.overflow: Undefined | None = None  # of a gamma function, which a quotient or a logarithm may yet absorb
        self.lenient = False  # whether to pass over what is `rescalable`, in search of another fault
        self.absorbing = 0  # the products and logarithms that are being lowered
        self.has_arrays = False  # whether any arithmetic was on whole arrays

    @abstractmethod
    def value(self, expr: Expr, scope: Scope, keys: bool = False) -> Value:
        """One number for each term of the scope. With `keys`, it may be a name instead."""

    @abstractmethod
    def array(self, expr: Expr, scope: Scope, keys: bool = False) -> Value | Members:
        """The same, or a whole array."""

    @abstractmethod
    def filter(self, expr: Expr, scope: Scope) -> Any:
        """1 for the terms at which a constant condition holds, and 0 for the others."""

    def elementwise(
        self, expr: Expr, scope: Scope, compute: Callable[[Scope], _Result], elements: Index | None = None
    ) -> tuple[_Result, Scope]:
        """compute(scope), or if it meets whole arrays, the same in a scope with a term for each of their members."""
        while True:
            inner = scope
            if elements is not None:
                self.has_arrays = True
                if scope.size is not None and not scope.varies(expr.names(), self.graph):
                    scope = scope.shared(expr.names(), self.graph)  # one array for all terms is worked out once
                check_count(expr, (scope.size or 1) * elements.size)
                inner = scope.over(elements)
            try:
                return compute(inner), inner
            except WholeArray as met:
                if met.index is elements:
                    raise met.fault() from None
                elements = met.index

    def element(self, expr: Expr, scope: Scope, found: Value | Members) -> Value:
        """Of a whole array, the member that goes with each term of the scope."""
        if not isinstance(found, Members):
            return found
        if found.values is None:
            self.numeric(expr, found)
        if scope.elements is None or is_wider(found.index, scope.elements):
            raise WholeArray(expr, found.index, self.symbols)
        places = aligned(found.index, scope.elements, expr, self.symbols)[scope.lookup(ELEMENT, self.graph)]
        return self.graph.take(
            found.values, places if found.blocks is None else places + found.blocks * found.index.size
        )

    def at_base(self, expr: Expr, scope: Scope, operation: Callable[[Context, Expr, Scope], Any]) -> Value | Members:
        """An operation that takes its arrays whole, such as @ or sum, and so is not repeated for each element."""
        base, rows = scope.base or scope, None
        if base is not scope and base.size is not None:
            used, rows = np.unique(scope.origins(base), return_inverse=True)
            base = base if len(used) == base.size else base.subset(used)
        if id(expr) not in base.arrays:
            try:
                base.arrays[id(expr)] = expr, operation(self, expr, base)  # holding expr keeps its id from reuse
            except WholeArray as met:
                raise met.fault() from None
        found = base.arrays[id(expr)][1]
        return found if rows is None else picked(found, rows, self.graph)

    def members(self, expr: Expr, scope: Scope, keys: bool = False) -> Members:
        """An array, whose blocks, if it has any, are in the order of the scope's terms."""
        found = self.array(expr, scope, keys)
        if not isinstance(found, Members):
            raise expr.error("expected a list, a data column or a family")
        if found.blocks is None:
            return found
        size = found.index.size
        check_count(expr, len(found.blocks) * size)
        values = self.graph.take(found.values, (found.blocks[:, None] * size + np.arange(size)).ravel())
        return found._replace(values=values, blocks=np.arange(len(found.blocks)))

    def family(self, expr: Expr, scope: Scope) -> Members | None:
        """The declared array that an expression simply names, if it does."""
        bare = expr.kind == "name" and scope.lookup(expr.value, self.graph) is None
        return found if bare and isinstance(found := self.names.resolve(expr), Members) else None

    def refuse_slip(self, body: Expr, scope: Scope, suspect: Callable[[str, Index], bool]) -> None:
        """Under a `for`, a family's bare name has more likely lost its subscript, unless a slice stands beside it."""
        if not any(part.is_slice for part in body.walk()):
            try:
                for part in body.args if body.kind == "compare" else (body,):
                    self.value(part, scope, True)
            except WholeArray as met:
                if self.family(met.expr, scope) and suspect(met.expr.value, met.index):
                    raise met.fault(f"If all of it is meant, write {met.expr.text}[:].") from None

    def constant(self, expr: Expr, scope: Scope, what: str, keys: bool = False) -> Any:
        value = self.value(expr, scope, keys)
        if isinstance(value, Node) and value.complex:
            raise expr.error(f"{what} must be real, but this is complex")
        if isinstance(value, Node):
            raise expr.error(f"{what} must be constant, but this depends on the variables")
        return value

    def whole(self, expr: Expr, scope: Scope, what: str) -> Any:
        return self.rounded(expr, scope, self.constant(expr, scope, what), what)

    def rounded(self, expr: Expr, scope: Scope, value: Any, what: str) -> Any:
        rounded = np.rint(value)
        wrong = ~(np.abs(value - rounded) < 1e-9)
        if wrong.any():
            term = int(np.argmax(wrong))
            message = f"{what} must be a whole number, but is {entry(value, term):.10g}"
            raise expr.error(message + self.describe(scope, term), "// divides and rounds down.")
        return rounded

    def key(self, expr: Expr, scope: Scope, what: str | None = None) -> Value:
        """A number or a name, constant if `what` is given. A known name needs no quotes, if nothing else has it."""
        could_be_name = self.symbols and (expr.kind == "name" or (expr.kind == "number" and expr.text.isdecimal()))
        code = self.symbols.codes.get(expr.text) if could_be_name else None
        if code and self.is_word(expr.text, scope):
            return code
        return self.constant(expr, scope, what, True) if what else self.value(expr, scope, True)

    def is_word(self, text: str, scope: Scope) -> bool:
        """Whether neither a declaration nor an index has this name."""
        return scope.lookup(text, self.graph) is None and not self.names.declares(text, any_case=True)

    def numeric(self, expr: Expr, value: Value) -> Value:
        """Refuse names, and sets of pairs, where numbers are needed."""
        numbers = value.values if isinstance(value, Members) else value
        if numbers is None:
            raise expr.error(
                f"'{expr.text}' is a set of keys, and has no values", f"Write `for (i, j) in {expr.text}`."
            )
        if self.symbols and not isinstance(numbers, Node) and np.any(named := is_name(numbers)):
            name = self.symbols.text([entry(numbers, int(np.argmax(named)))])
            if read_date(name):
                hint = "days(...) counts the days from the first of a list of dates. A subtraction needs spaces: a - b."
                raise expr.error(f"'{name}' is a date, but a number is needed here", hint)
            if expr.kind in ("name", "index"):
                self.names.require_numbers(expr.value)
            if expr.kind == "text":
                raise expr.error(f"'{name}' is text, but a number is needed here")
            hint = "A name can be a subscript, or be compared. To step through a set, count: x[k-1] for k in 2..len(x)."
            raise expr.error(f"'{expr.text}' stands for a name, such as '{name}', but a number is needed here", hint)
        return value

    def dates(self, expr: Expr, keys: Any) -> list[Date]:
        """The date that each of these keys is."""
        codes = np.ravel(keys).tolist()
        if (stray := next((code for code in codes if code not in self.symbols.dates), None)) is None:
            return [self.symbols.dates[code] for code in codes]
        if needs_order(name := self.symbols.text([stray])):
            raise expr.error(f"'{name}' could be more than one date", ORDER_ADVICE)
        hint = "Write 2025-03-31, or 2025-03-31 14:05. Beside `file`, `missing: drop` leaves out rows without a date."
        raise expr.error(f"'{name}' is not a date" if name else f"a date is missing in '{expr.text}'", hint)

    def checked(self, expr: Expr, scope: Scope, result: Value, operands: list[Value]) -> Value:
        """Refuse a constant that is NaN, or infinite though its operands were not."""
        if isinstance(result, Node):
            if not self.lenient and any(isinstance(operand, float) and math.isinf(operand) for operand in operands):
                raise expr.error("infinity cannot be combined with variables", "It may only be a bound or a side.")
            return result
        if not (math.isfinite(result) if size_of(result) is None else np.isfinite(result).all()):
            bad = np.isinf(result)
            for operand in operands:
                bad = bad & np.isfinite(operand)
            bad = bad | np.isnan(result)
            excused = rescalable(expr, operands, result)
            for operand in operands if self.lenient else ():
                bad = bad & ~excused & np.isfinite(operand)
            if np.any(bad):
                error = self.undefined(expr, scope, bad, cause_of(expr, operands, int(np.argmax(bad))))
                error.rescalable = bool(np.any(bad & excused))
                raise error
        if self.check_derivatives and np.any(steep := infinitely_steep(expr, operands)) and self._varying(expr, scope):
            raise self.undefined(expr, scope, steep, "its derivative is infinite there", "the derivative of ")
        return result

    def absorbed(self, lower: Callable[[], Value]) -> Value:
        """A product or a logarithm, within which a gamma function of constants may overflow if the whole does not."""
        self.absorbing += 1
        try:
            result = lower()
        finally:
            self.absorbing -= 1
        if self.overflow is None or not isinstance(result, Node) or result.complex:
            return result
        from nlp_cli.algebra.rewrites.logarithms import overflows, stable

        found = stable(self.graph, [result])[0]
        if overflows(found):
            if not (self.absorbing or self.lenient):
                raise self.overflow
            return result
        return result if isinstance(found, Node) else found

    def _varying(self, expr: Expr, scope: Scope) -> list[Expr]:
        """The names in an expression that may depend on the variables."""
        parts = {part.text: part for part in expr.walk() if part.kind in ("name", "index")}.values()
        return [
            part for part in parts if self.names.varies(part.value) or (part.value in scope.own and not scope.parent)
        ]

    def undefined(self, expr: Expr, scope: Scope, bad: Any, cause: str, prefix: str = "") -> Undefined:
        term, values = int(np.argmax(bad)), []
        self.check_derivatives = False
        for part in self._varying(expr, scope)[:6]:
            try:
                value = self.value(part, scope)
            except InputError:  # it has an inner sum's index, or stands for a whole family
                continue
            if not isinstance(value, Node) and part.value not in scope.own:
                values.append(f"{part.text} = {entry(value, term):.10g}")
        at = (" at " + ", ".join(values) if values else "") + self.describe(scope, term)
        return Undefined(f"{prefix}{expr.text} is undefined{at}: {cause}", expr.place)

    def describe(self, scope: Scope, term: int) -> str:
        """' for i = 3, m = York', or '' where no index is in force."""
        known = []
        for name in scope.bound() if scope.size != 0 else ():
            value = scope.lookup(name, self.graph)
            if name == ELEMENT and scope.elements:
                known.append(f"entry {scope.elements.by_name().label(int(entry(value, term)), self.symbols)}")
            elif not isinstance(value, Node | Members):
                key = self.symbols.key(entry(value, term)) if self.symbols else entry(value, term)
                known.append(f"{name} = {key if isinstance(key, str) else format(key, '.10g')}")
        return " for " + ", ".join(known) if known else ""


def count_arguments(expr: Expr, least: int, most: int | None = None) -> None:
    most = most or least
    if not least <= len(expr.args) <= most:
        numbers = len(expr.args) > most and any(arg.text[0].isdigit() for arg in expr.args[1:])
        hint = "If that is a decimal comma, write a point instead." if numbers else ""
        wanted = f"{least} argument{'s' * (least != 1)}" if least == most else f"{least} or {most} arguments"
        raise expr.error(f"{expr.value} takes {wanted}, not {len(expr.args)}", hint)
