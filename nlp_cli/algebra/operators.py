"""The table of elementwise functions: all that any part of `nlp` knows about each one.

Sums, products and quotients are the graph's own arithmetic, and are not listed.
"""

from __future__ import annotations

import math
import operator
from typing import Any

import numpy as np

from nlp_cli.algebra import intervals
from nlp_cli.algebra.functions.entries import (
    ABOVE,
    ALL,
    BELOW,
    LIBM,
    NONE,
    RISING,
    S_SHAPED,
    STEEPENING,
    Operator,
    Rule,
    Span,
    Switch,
    Unlisted,
    flat,
    smooth,
    where,
)
from nlp_cli.algebra.functions.matrices import MATRIX_FUNCTIONS
from nlp_cli.algebra.functions.shaped import SHAPED
from nlp_cli.algebra.functions.special import SPECIAL
from nlp_cli.algebra.groups import REDUCTIONS
from nlp_cli.algebra.intervals import Image, monotone, turning_at_zero, wave

__all__ = ["ABOVE", "ALL", "NONE", "ON_ARRAYS", "OPERATORS", "Operator", "Span", "Unlisted"]

_UNIT = (-1.0, 1.0)


class _Table(dict[str, Operator]):
    def __missing__(self, name: str) -> Operator:
        if not isinstance(name, Unlisted):
            raise KeyError(name)
        return name.entry


_AT_ZERO, _AT_INTEGERS = Switch(), Switch(periodic=True)


def _step(f: Rule, arity: int = 1, image: Image | None = None, switch: Switch = _AT_ZERO, **facts: Any) -> Operator:
    """Constant between its jumps."""
    return Operator(f, lambda *_: [0.0] * arity, flat, image or monotone(f), arity, ulps=0, switch=switch, **facts)


def _test(name: str, image: Image | None = None) -> Operator:
    test = getattr(operator, name)
    return _step(lambda a, b: test(a, b) * 1.0, 2, image, spellings=None)


def _lowered_power(call: Rule, base: Any, exponent: Any, factor: Any, drop: int) -> Any:
    """factor * base**(exponent - drop), which is 0 wherever the factor is: x**k for k = 0, 1, 2 is smooth at 0."""
    is_constant = isinstance(exponent, float | np.ndarray)
    return factor * call("pow", base, (exponent - drop) * (factor != 0) if is_constant else exponent - float(drop))


def _power_second(call: Rule, f: Any, a: Any, b: Any) -> dict[tuple[int, int], Any]:
    lowered = call("pow", a, b - 1.0)
    return {
        (0, 0): (_lowered_power(call, a, b, b * (b - 1.0), 2), 1.0),
        (0, 1): (lowered + b * call("xlogy", lowered, a), 1.0),
        (1, 1): (call("xlogy", call("xlogy", f, a), a), 1.0),
    }


def _angle_second(call: Rule, f: Any, y: Any, x: Any) -> dict[tuple[int, int], Any]:
    inverse = 1.0 / (y * y + x * x)
    parts = {(0, 0): -2.0 * y * x, (0, 1): y * y - x * x, (1, 1): 2.0 * y * x}
    return {place: (part * inverse, inverse) for place, part in parts.items()}


# fmt: off
OPERATORS: dict[str, Operator] = _Table({
    "sqrt": smooth("sqrt", lambda call, u, f: 0.5 / f, lambda call, u, f, d: (-2.0 * d**2, d),
                   domain=ABOVE, homogeneity=1 / 2, **RISING),
    "cbrt": smooth("cbrt", lambda call, u, f: f**-2 / 3, lambda call, u, f, d: (-2 / 9 * f**-5, 1.0),
                   homogeneity=1 / 3, **S_SHAPED),
    "exp": smooth("exp", lambda call, u, f: f, lambda call, u, f, d: (f, 1.0), convex=ALL, increasing=ALL),
    "expm1": smooth("expm1", lambda call, u, f: call("exp", u), lambda call, u, f, d: (d, 1.0),
                    convex=ALL, increasing=ALL),
    "log": smooth("log", lambda call, u, f: 1.0 / u, lambda call, u, f, d: (-d, d),
                  domain=ABOVE, spellings=("ln",), **RISING),
    "log1p": smooth("log1p", lambda call, u, f: 1.0 / (1.0 + u), lambda call, u, f, d: (-d, d),
                    domain=(-1.0, math.inf), **RISING),
    "sin": smooth("sin", lambda call, u, f: call("cos", u), lambda call, u, f, d: (-f, 1.0),
                  lambda f: wave(f, np.cos), period=math.tau,
                  convex=(-math.pi, 0.0), concave=(0.0, math.pi), increasing=(-math.pi / 2, math.pi / 2)),
    "cos": smooth("cos", lambda call, u, f: -call("sin", u), lambda call, u, f, d: (-f, 1.0),
                  lambda f: wave(f, lambda u: -np.sin(u)), period=math.tau,
                  convex=(math.pi / 2, 3 * math.pi / 2), concave=(-math.pi / 2, math.pi / 2),
                  increasing=(-math.pi, 0.0), decreasing=(0.0, math.pi)),
    "tan": smooth("tan", lambda call, u, f: 1.0 + f**2, lambda call, u, f, d: (2.0 * f * d, 1.0),
                  lambda f: intervals.tangent, period=math.pi),
    "asin": smooth("asin", lambda call, u, f: (1.0 - u**2) ** -0.5, lambda call, u, f, d: (u * d**3, 1.0),
                   domain=_UNIT, **STEEPENING),
    "acos": smooth("acos", lambda call, u, f: -((1.0 - u**2) ** -0.5), lambda call, u, f, d: (u * d**3, 1.0),
                   domain=_UNIT, convex=BELOW, concave=ABOVE, decreasing=ALL),
    "atan": smooth("atan", lambda call, u, f: 1.0 / (1.0 + u**2), lambda call, u, f, d: (-2.0 * u * d, d),
                   **S_SHAPED),
    "sinh": smooth("sinh", lambda call, u, f: call("cosh", u), lambda call, u, f, d: (f, 1.0), **STEEPENING),
    "cosh": smooth("cosh", lambda call, u, f: call("sinh", u), lambda call, u, f, d: (f, 1.0), turning_at_zero,
                   convex=ALL, increasing=ABOVE, decreasing=BELOW, log_curvature=1),
    "tanh": smooth("tanh", lambda call, u, f: call("sech", u) ** 2, lambda call, u, f, d: (-2.0 * f * d, 1.0),
                   **S_SHAPED),
    "sech": smooth(lambda u: 1 / np.cosh(u), lambda call, u, f: -f * call("tanh", u),
                   lambda call, u, f, d: (f - 2.0 * f**3, 1.0), turning_at_zero,
                   on_floats=lambda u: 1 / math.cosh(u), increasing=BELOW, decreasing=ABOVE, log_curvature=-1),
    "asinh": smooth("asinh", lambda call, u, f: (u**2 + 1.0) ** -0.5, lambda call, u, f, d: (-u * d**2, d),
                    **S_SHAPED),
    "acosh": smooth("acosh", lambda call, u, f: (u**2 - 1.0) ** -0.5, lambda call, u, f, d: (-u * d**2, d),
                    domain=(1.0, math.inf), **RISING),
    "atanh": smooth("atanh", lambda call, u, f: 1.0 / (1.0 - u**2), lambda call, u, f, d: (2.0 * u * d**2, 1.0),
                    domain=_UNIT, **STEEPENING),
    "pow": Operator(np.pow, lambda call, f, a, b: [_lowered_power(call, a, b, b, 1), call("xlogy", f, a)],
                    _power_second, intervals.power, 2, math.pow, spellings=("Pow",)),
    "atan2": Operator(np.atan2, lambda call, f, y, x: [x / (y * y + x * x), -y / (y * y + x * x)], _angle_second,
                      intervals.angle, 2, math.atan2, spellings=("arctan2",)),
    # a*log(b) and a/b, which are 0 wherever a is.
    "xlogy": Operator(lambda a, b: where(a == 0, 0.0, a * np.log(b)),
                      lambda call, f, a, b: [call("log", b), call("ratio", a, b)],
                      lambda call, f, a, b: {(0, 1): (call("ratio", 1.0, b), 1.0),
                                             (1, 1): (-call("ratio", call("ratio", a, b), b), 1.0)},
                      lambda a, b: a * monotone(np.log)(b), 2, lambda a, b: a * math.log(b) if a else 0.0, LIBM + 1),
    "ratio": Operator(lambda a, b: where(a == 0, 0.0, np.divide(a, b)), None, None, operator.truediv, 2,
                      spellings=None),
    "abs": Operator(np.abs, lambda call, f, u: [call("sign", u)], flat, turning_at_zero(np.abs), 1, abs, 0,
                    convex=ALL, increasing=ABOVE, decreasing=BELOW, homogeneity=1, spellings=("Abs",),
                    switch=Switch(lambda call, side, u: call("sign", side) * u)),
    "maximum": Operator(np.maximum, lambda call, f, a, b: [call("ge", a, b), call("lt", a, b)], flat,
                        monotone(np.maximum), 2, ulps=0, homogeneity=1, spellings=None,
                        switch=Switch(lambda call, side, a, b: call("where", call("ge", side, 0.0), a, b))),
    "where": Operator(where, lambda call, f, test, a, b: [0.0, test, 1.0 - test], flat, intervals.choice, 3,
                      lambda test, a, b: a if test else b, 0, spellings=None),
    # u less its present value, for an expansion about the present point.
    "increment": Operator(lambda u: 0.0 * u, lambda *_: [1.0], flat, monotone(np.zeros_like), ulps=0, spellings=None),
    "sign": _step(np.sign),
    "floor": _step(np.floor, switch=_AT_INTEGERS, on_floats=lambda u: float(math.floor(u))),
    "ceil": _step(np.ceil, switch=_AT_INTEGERS, on_floats=lambda u: float(math.ceil(u)), spellings=("ceiling",)),
    "round": _step(np.rint, switch=Switch(periodic=True, offset=0.5)),
    **{name: _test(name) for name in ("lt", "le", "gt", "ge")},
    "eq": _test("eq", intervals.equality),
    "ne": _test("ne", lambda a, b: 1.0 - intervals.equality(a, b)),
    **SPECIAL,
    **SHAPED,
})
# fmt: on

# What a program may call.
ON_ARRAYS: dict[str, Any] = {name: entry.on_arrays for name, entry in OPERATORS.items()}
ON_ARRAYS |= REDUCTIONS | MATRIX_FUNCTIONS
