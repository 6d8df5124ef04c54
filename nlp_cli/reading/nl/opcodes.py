"""The operators of .nl expressions, by the numbers that the format gives them."""

from __future__ import annotations

from collections.abc import Iterable

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask

LISTED = -1  # for an arity: the count of operands follows the operator

PLUS, MINUS, TIMES, DIVIDE, POWER, MIN, MAX, NEGATE, SUM, PIECEWISE = 0, 1, 2, 3, 5, 11, 12, 16, 54, 64
NUMBER, VARIABLE = 100, 101  # the leaves, which the format writes with letters instead

# fmt: off
_BY_ARITY = {
    1: {
        13: "floor", 14: "ceil", 15: "abs", NEGATE: "negate", 34: "not", 37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh",
        41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh", 46: "cos", 47: "atanh", 49: "atan", 50: "asinh",
        51: "asin", 52: "acosh", 53: "acos", 79: "logistic",
    },
    2: {
        PLUS: "plus", MINUS: "minus", TIMES: "times", DIVIDE: "divide", 4: "mod", POWER: "power", 6: "less", 20: "or",
        21: "and", 22: "lt", 23: "le", 24: "eq", 28: "ge", 29: "gt", 30: "ne", 48: "atan2", 55: "div", 56: "precision",
        57: "round", 58: "trunc", 73: "iff", 80: "signpow",
    },
    3: {35: "if", 72: "if"},
    LISTED: {MIN: "min", MAX: "max", SUM: "sum", 59: "count", PIECEWISE: "piecewise", 70: "and", 71: "or"},
}
# Constraint programming, and text.
REFUSED = {
    60: "numberof", 61: "numberof", 62: "atleast", 63: "atmost", 65: "if, with text as its value", 66: "exactly",
    67: "not atleast", 68: "not atmost", 69: "not exactly", 74: "alldiff", 75: "not alldiff",
}
# fmt: on
NAMES = {code: name for names in _BY_ARITY.values() for code, name in names.items()}
ARITIES = {code: arity for arity, names in _BY_ARITY.items() for code in names}


def among(codes: Array, wanted: Iterable[int]) -> Mask:
    """For codes that fit a byte. It is quicker than np.isin, which also imports numpy.ma."""
    table = np.zeros(256, bool)
    table[list(wanted)] = True
    return table[codes]
