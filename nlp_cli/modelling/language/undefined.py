"""Why an operation on numbers has no value, or no derivative."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlp_cli.algebra.graph import Value
from nlp_cli.algebra.operators import ALL, OPERATORS
from nlp_cli.core.errors import InputError
from nlp_cli.modelling.indexing.scope import entry
from nlp_cli.reading.syntax import Expr

TOO_LARGE = "it is too large for floating point (1.8e308)"


class Undefined(InputError):
    """A part of an expression has no finite value."""

    rescalable = False  # it only overflowed or underflowed, in a way that a logarithm around it would have absorbed


def rescalable(expr: Expr, operands: list[Value], result: Value) -> Any:
    """Which entries of a result that is not finite may be so."""
    if expr.kind == "call" and expr.value != "exp":
        return (expr.value in ("log", "ln", "sum", "prod", "besseli", "normpdf")) & np.isinf(result)
    return np.isinf(result) & (operands[0] != 0 if expr.kind == "power" else True)


def cause_of(expr: Expr, operands: list[Value], term: int) -> str:
    """Why an operation on these constants has no finite value."""
    numbers = [entry(operand, term) for operand in operands]
    if expr.kind == "power" and numbers[0] <= 0:
        return f"it raises {numbers[0]:.10g} to the power {numbers[1]:.10g}"
    if expr.kind == "call" and numbers and not _is_entire(expr.value):
        return f"its argument is {' and '.join(f'{number:.10g}' for number in numbers)}"
    return TOO_LARGE if all(map(math.isfinite, numbers)) else "it has no limit"


def _is_entire(name: str) -> bool:
    """Whether it is finite for every number, so that it fails only by overflow."""
    entry = OPERATORS.get(name)
    return bool(entry and entry.domain == ALL and ALL in (entry.convex, entry.increasing))


def infinitely_steep(expr: Expr, operands: list[Value]) -> Any:
    name = expr.value.lower().replace("arc", "a") if expr.kind == "call" else expr.kind
    if name in ("power", "pow"):
        return (operands[0] == 0) & (operands[1] > 0) & (operands[1] < 1)
    if name in ("sqrt", "cbrt", "xlogy", "norm", "std") and operands:
        return operands[-1] == 0
    return name in ("asin", "acos", "acosh") and np.abs(operands[0]) == 1
