"""The one parser of expressions. It builds a tree and evaluates nothing; long sums and products are loops."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

from nlp_cli.core.errors import InputError
from nlp_cli.core.running import limits
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.syntax import Expr
from nlp_cli.reading.tokens import NOT_CODE, Token, tokenize

_OR, _AND, _NOT, _COMPARE, _RANGE, _SUM, _PRODUCT, _POWER = range(1, 9)
_LEVELS = {"or": _OR, "and": _AND, "..": _RANGE, "+": _SUM, "-": _SUM, "**": _POWER}
_LEVELS |= dict.fromkeys(("<=", ">=", "==", "!=", "<", ">"), _COMPARE)
_LEVELS |= dict.fromkeys(("*", "/", "%", "//", "@"), _PRODUCT)
_KINDS = {_OR: "or", _AND: "and", _COMPARE: "compare", _RANGE: "range", _SUM: "sum", _PRODUCT: "product"}
_CLOSERS = {"(": ")", "[": "]"}
DECIMAL_COMMA = "If that is a decimal comma, write a point instead: 0.5, not 0,5."
_SLICES = "A range is written 2..n, with both ends included; x[i, :] is a whole row, and diff(x) gives the steps."
SPLIT_AT_COMMA = "Inside [ ] or { }, YAML splits text at every comma. Put the whole expression in quotes."


def parse(snippet: Snippet) -> Expr:
    """One expression, constraint, or generator of them."""
    parser = _Parser(snippet)
    return parser.finish(parser.generated())


def parse_list(snippet: Snippet) -> tuple[Expr, ...]:
    """Expressions with commas between them."""
    parser = _Parser(snippet)
    items = parser.several(parser.conditional)
    if len(items) > 1 and items[-1].kind == "number":
        raise items[-1].error("a number stands alone here", DECIMAL_COMMA)
    parser.finish(items[-1])
    return items


def parse_heading(snippet: Snippet) -> Expr:
    """What a declaration declares: a name, `p[i in 1..n]` (an index with clauses), or `K(d)` (a call)."""
    parser = _Parser(snippet)
    _, name, start, _ = parser.expect("name", "a name")
    if parser.kind not in _CLOSERS:
        return parser.finish(parser.made("name", name, (), start))
    opener = parser.advance()
    args = parser.several(parser.clause if opener[0] == "[" else parser.atom)
    parser.close(opener)
    if opener[0] == "(" and (odd := next((arg for arg in args if arg.kind != "name"), None)):
        raise odd.error("a function's arguments must be plain names")
    return parser.finish(parser.made("index" if opener[0] == "[" else "call", name, args, start))


class _Parser:
    def __init__(self, snippet: Snippet) -> None:
        self.snippet = snippet
        self.tokens = tokenize(snippet)
        self.position = self.depth = 0
        self.kind = self.tokens[0][0]

    def advance(self) -> Token:
        self.position += 1
        self.kind = self.tokens[self.position][0]
        return self.tokens[self.position - 1]

    def made(self, kind: str, value: Any, args: tuple[Expr, ...], start: int) -> Expr:
        return Expr(kind, value, args, self.snippet, start, self.tokens[self.position - 1][3])

    def several(self, item: Callable[[], Expr]) -> tuple[Expr, ...]:
        items = [item()]
        while self.kind == ",":
            self.advance()
            items.append(item())
        return tuple(items)

    def generated(self) -> Expr:
        body = self.conditional()
        clauses: list[Expr] = []
        while self.kind == "for" or (clauses and self.kind == "," and self.binder(self.position + 1)):
            after_for = self.advance()[0] == "for"
            if not self.binder(self.position, after_for):
                raise self.unexpected("an index and its range, such as `i in 1..n`")
            clauses.append(self.clause(after_for))
        return self.made("generator", None, (body, *clauses), body.start) if clauses else body

    def conditional(self) -> Expr:
        """a if c else b. `else` is no keyword, so it remains a good name."""
        start, parts = self.tokens[self.position][2], [self.expression()]
        while self.kind == "if":
            self.advance()
            parts.append(self.expression())
            if self.tokens[self.position][:2] != ("name", "else"):
                raise self.error(
                    "this `if` needs an `else`", "A filter comes after its `for`: ... for i in 1..n if i > 1."
                )
            self.advance()
            parts.append(self.expression())
        return self.made("cases", None, tuple(parts), start) if len(parts) > 1 else parts[0]

    def binder(self, at: int, after_for: bool = False) -> list[Token]:
        """The tokens of `i in` or `(i, j) in`, if they stand there. Straight after `for`, brackets are optional."""
        bracketed = self.tokens[at][0] == "("
        end = at + bracketed
        while self.tokens[end][0] == "name" and self.tokens[end + 1][0] == "," and (bracketed or after_for):
            end += 2
        closing = ["name", ")", "in"] if bracketed else ["name", "in"]
        found = [token[0] for token in self.tokens[end : end + len(closing)]] == closing
        return self.tokens[at : end + len(closing)] if found else []

    def clause(self, after_for: bool = False) -> Expr:
        start, binder = self.tokens[self.position][2], self.binder(self.position, after_for)
        for _ in binder:
            self.advance()
        parts = [self.expression(_RANGE)]
        while self.kind == "if":
            self.advance()
            parts.append(self.expression())
        return self.made("clause", tuple(token[1] for token in binder if token[0] == "name"), tuple(parts), start)

    def expression(self, least: int = _OR) -> Expr:
        """Precedence climbing; operators of one level in a row make one node."""
        start = self.tokens[self.position][2]
        left = self.operand()
        while (level := _LEVELS.get(self.kind) or _COMPARE * self.tests_membership()) >= least:
            if self.kind not in _LEVELS:
                left = self.membership(left, start)
                continue
            operators, operands = ["+" if level == _SUM else "*"], [left]
            while _LEVELS.get(self.kind) == level:
                if self.kind == "@":
                    factors = self.made("product", tuple(operators), tuple(operands), start)
                    self.advance()
                    sides = (factors if len(operands) > 1 else operands[0], self.operand())
                    operators, operands = ["*"], [self.made("matmul", None, sides, start)]
                    continue
                operators.append(self.advance()[0])
                operands.append(self.operand() if level == _PRODUCT else self.expression(level + 1))
            value = tuple(operators[1:] if level == _COMPARE else operators)
            left = self.made(_KINDS[level], value, tuple(operands), start) if len(operands) > 1 else operands[0]
            if level == _RANGE and len(operands) > 2:
                raise left.error("a range has two ends", "For a step, filter it: i in 1..n if i % 2 == 1.")
        return left

    def tests_membership(self) -> bool:
        return self.kind == "in" or (self.kind == "not" and self.tokens[self.position + 1][0] == "in")

    def membership(self, item: Expr, start: int) -> Expr:
        if negated := self.advance()[0] == "not":
            self.advance()
        test = self.made("member", None, (item, self.expression(_RANGE)), start)
        return self.made("not", None, (test,), start) if negated else test

    def operand(self) -> Expr:
        """A signed power: -x**2 is -(x**2), and 2**-x is allowed."""
        start = self.tokens[self.position][2]
        self.depth += 1
        if self.depth > limits.NESTING:
            message = f"the expression is nested more than {limits.NESTING} deep"
            raise self.error(message, "Name its parts under `define`.")
        if self.kind in ("+", "-"):
            result = self.made("sum", (self.advance()[0],), (self.operand(),), start)
        elif self.kind == "not":
            self.advance()
            result = self.made("not", None, (self.expression(_NOT),), start)
        else:
            result = self.atom()
            if self.kind == ".T":
                self.advance()
                result = self.made("transpose", None, (result,), start)
            if self.kind == "**":
                self.advance()
                result = self.made("power", None, (result, self.operand()), start)
        self.depth -= 1
        return result

    def atom(self) -> Expr:
        kind, text, start, end = self.tokens[self.position]
        if kind in ("number", "imaginary"):
            if math.isinf(value := float(text.removesuffix("j"))):
                raise self.error(f"{text[:30]} is too large a number", "The limit is 1.8e308; for no bound write inf.")
            self.advance()
            return Expr(kind, value, (), self.snippet, start, end)
        if kind == "text":
            self.advance()
            return Expr(kind, text, (), self.snippet, start, end)
        if kind == "name":
            self.advance()
            if self.kind == "(":
                return self.made("call", text, self.bracketed(), start)
            subscripts: tuple[Expr, ...] = ()
            while self.kind == "[":  # B[i][j] is B[i, j]
                subscripts += self.bracketed(self.subscript)
            found = self.made("index" if subscripts else "name", text, subscripts, start)
            return self.made("at", text, (found, *self.bracketed()), start) if self.kind == "(" else found
        if kind not in _CLOSERS:
            raise self.unexpected("a number, a name or a bracket")
        items = self.bracketed()
        if len(items) == 1 and (kind == "(" or items[0].kind == "generator"):
            return items[0]
        return self.made("tuple" if kind == "(" else "list", None, items, start)

    def subscript(self) -> Expr:
        found = self.made("all", None, (), self.advance()[2]) if self.kind == ":" else self.generated()
        if self.kind == ":" or (found.kind == "all" and self.kind not in (",", "]", "end")):
            raise self.error("Python's slices are not read, since they count from 0", _SLICES)
        return found

    def bracketed(self, item: Callable[[], Expr] | None = None) -> tuple[Expr, ...]:
        opener = self.advance()
        items = self.several(item or self.generated)
        self.close(opener)
        return items

    def close(self, opener: Token) -> None:
        closer = _CLOSERS[opener[0]]
        if self.kind == "end":
            hint = SPLIT_AT_COMMA if self.snippet.inline else f"Add the missing '{closer}'."
            raise InputError(f"this '{opener[0]}' is never closed", self.snippet.place(*opener[2:]), hint)
        self.expect(closer, f"'{closer}'")

    def expect(self, kind: str, wanted: str) -> Token:
        if self.kind != kind:
            raise self.unexpected(wanted)
        return self.advance()

    def finish(self, result: Expr) -> Expr:
        if self.kind != "end":
            raise self.unexpected("an operator or the end")
        return result

    def error(self, message: str, hint: str = "") -> InputError:
        return InputError(message, self.snippet.place(*self.tokens[self.position][2:]), hint)

    def splits_a_number(self) -> bool:
        return [token[0] for token in self.tokens[max(self.position - 1, 0) : self.position + 2]] == [
            "number",
            ",",
            "number",
        ]

    def unexpected(self, wanted: str) -> InputError:
        kind, text, _, _ = self.tokens[self.position]
        before = self.tokens[self.position - 1] if self.position else ("end", "", 0, 0)
        if kind == "end":
            return self.error(f"expected {wanted}, but the text ends", SPLIT_AT_COMMA if self.snippet.inline else "")
        if before[1] in ("import", "lambda", "def", "from", "print") and kind in ("text", ":"):
            return self.error(f"expected {wanted}, not '{text}'", NOT_CODE)
        if kind in ("name", "number", "(") and before[0] in ("name", "number", "imaginary", ")", "]"):
            product = f"{before[1]}*{text}" + ("...)" if kind == "(" else "")
            hint = f"For a product write {product}"
            if before[0] == "number" and text == "i":
                hint += f"; for an imaginary number, {before[1]}j"
            if before[1] in ("import", "lambda", "def", "from", "print"):
                hint = NOT_CODE
            return self.error(f"an operator is missing between '{before[1]}' and '{text}'", hint)
        hints = {
            ",": DECIMAL_COMMA if self.splits_a_number() else "Put each constraint on a line of its own.",
            "or": "For an absolute value write abs(...)." if text == "|" else "",
            "if": "Cases are written `a if x < 0 else b`, and a filter follows its `for`.",
            ":": f"Put a space after the colon of a constraint's name. A range is written 1..n. {NOT_CODE}",
            "[": "Only a name takes a subscript: name this under `define`." if before[0] == ")" else "",
            ")": "This bracket closes nothing." if wanted.endswith("the end") else "",
        }
        return self.error(f"expected {wanted}, not '{text}'", hints.get(kind, ""))
