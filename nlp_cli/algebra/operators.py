"""The table of elementwise functions: all that any part of `nlp` knows about each one.

Sums, products and quotients are the graph's own arithmetic, and are not listed.
"""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.algebra import intervals
from nlp_cli.algebra.groups import REDUCTIONS
from nlp_cli.algebra.intervals import Image, Interval, between_poles, monotone, turning_at_zero, wave
from nlp_cli.core.matrices.arrays import EPSILON, Array

Span: TypeAlias = tuple[float, float]
Rule: TypeAlias = Callable[..., Any]

ALL, NONE, BELOW, ABOVE = (-math.inf, math.inf), (math.inf, -math.inf), (-math.inf, 0.0), (0.0, math.inf)
_UNIT = (-1.0, 1.0)
_ERF = 2 / math.sqrt(math.pi)
_LIBM = 4.0  # numpy's vectorised functions are within so many units in the last place
_CEPHES = 1024.0  # and scipy.special's, in the worst of their ranges


class Switch(NamedTuple):
    """Where a function is not smooth: as u passes 0, or any integer if it is `periodic`, or any of its `knots`.
    u is its first argument, less its second or else less `offset`.

    At a kink, `piece(call, side, *arguments)` is the smooth function that it equals where u has the sign of `side`.
    Without a `piece`, it is constant between jumps."""

    piece: Rule | None = None
    periodic: bool = False
    offset: float = 0.0
    knots: Array | None = None


class Operator(NamedTuple):
    """The rules for derivatives build graph expressions, from `call`, the function's value f and its arguments.

    `first` gives one derivative for each argument. `second` gives the non-zero ones by (i, j) with i <= j. Each is a
    pair of factors, which the chain rule applies to the two sides in turn, so that no square need overflow.
    """

    on_arrays: Rule
    first: Rule | None  # None for a function that appears only in second derivatives
    second: Rule | None
    image: Image  # of intervals, but for rounding
    arity: int = 1
    on_floats: Rule | None = None  # quicker; it may raise where the other gives NaN or infinity
    ulps: float = _LIBM  # the error of `on_arrays`, relative to its value
    cancels: bool = False  # near a root, the error is relative to 1 instead
    domain: Span = ALL
    convex: Span = NONE
    concave: Span = NONE
    increasing: Span = NONE
    decreasing: Span = NONE
    log_curvature: int = 0  # 1 if its logarithm is convex, -1 if concave
    homogeneity: float | None = None  # p, if f(c*u) = c**p * f(u) for c > 0
    switch: Switch | None = None
    spellings: tuple[str, ...] | None = ()  # other names in a file; None if a file cannot call it
    period: float = math.inf

    @property
    def jumps(self) -> bool:
        return bool(self.switch and not self.switch.piece)


class Unlisted(str):
    """The name of an operator that is made from a model's own data. It carries its entry, wherever it is sent."""

    entry: Operator


class _Table(dict[str, Operator]):
    def __missing__(self, name: str) -> Operator:
        if not isinstance(name, Unlisted):
            raise KeyError(name)
        return name.entry


_AT_ZERO, _AT_INTEGERS = Switch(), Switch(periodic=True)


def _smooth(
    f: str | Rule, first: Rule, second: Rule | None, image: Callable[[Rule], Image] = monotone, **facts: Any
) -> Operator:
    """Of one argument: f' from (call, u, f), and the two factors of f'' from (call, u, f, f')."""
    if isinstance(f, str):
        facts = {"on_floats": getattr(math, f), "spellings": ("arc" + f[1:],) * f.startswith("a")} | facts
    function = getattr(np, f) if isinstance(f, str) else f
    return Operator(
        function,
        lambda call, f, u: [first(call, u, f)],
        second and (lambda call, f, u: {(0, 0): second(call, u, f, first(call, u, f))}),
        image(function),
        **facts,
    )


def _step(f: Rule, arity: int = 1, image: Image | None = None, switch: Switch = _AT_ZERO, **facts: Any) -> Operator:
    """Constant between its jumps."""
    return Operator(f, lambda *_: [0.0] * arity, _flat, image or monotone(f), arity, ulps=0, switch=switch, **facts)


def _test(name: str, image: Image | None = None) -> Operator:
    test = getattr(operator, name)
    return _step(lambda a, b: test(a, b) * 1.0, 2, image, spellings=None)


def _flat(*_: Any) -> dict[tuple[int, int], Any]:
    return {}


def _where(test: Any, a: Any, b: Any) -> Any:
    chosen: Any = np.where(test, a, b)
    return chosen[()]  # a scalar, not an array with no axes


def _special(name: str, *leading: int) -> Rule:
    def call(u: Any) -> Any:
        from scipy import special  # slow to import, and most problems never need it

        return getattr(special, name)(*leading, u)

    return call


def _lambert_w(u: Any) -> Any:
    """The principal branch, which is real from -1/e upwards."""
    w = _special("lambertw")(u)
    return _where(u == -1 / math.e, -1.0, _where(w.imag == 0, w.real, math.nan))


def _with_argument_error(image: Image) -> Image:
    """For a library function whose error near a singularity is that of a few roundings of its argument."""

    def widened(u: Interval) -> Interval:
        return image(Interval(u.low - 4 * EPSILON * abs(u.low), u.high + 4 * EPSILON * abs(u.high)))

    return widened


def _trigamma(u: Any) -> Any:
    """By reflection below 0, where scipy's series would take |u| terms."""
    series = _special("polygamma", 1)
    return _where(u < 0, (math.pi / np.sin(math.pi * (u - np.rint(u)))) ** 2 - series(1 + abs(u)), series(abs(u)))


def _trigamma_image(u: Interval) -> Interval:
    """It falls for u > 0. Below, it is its reflection, whose first term is least half-way between two poles."""
    ends, middle = monotone(_trigamma)(u), np.floor(u.low) + 0.5
    nearest, reflected = u.nearest(middle), monotone(lambda v: _trigamma(1 + abs(v)))(u)
    low = _trigamma(nearest) + _trigamma(1 + abs(nearest)) - reflected.high
    found = ends.unless(u.low < 0, low, ends.high + (reflected.high - reflected.low))
    return found.unless(np.ceil(u.low) <= np.minimum(u.high, 0.0), -np.inf, np.inf)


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


_digamma = _special("psi")
_GAMMA: dict[str, Any] = {"ulps": _CEPHES, "convex": ABOVE}
_S_SHAPED: dict[str, Any] = {"convex": BELOW, "concave": ABOVE, "increasing": ALL}
_STEEPENING: dict[str, Any] = {"convex": ABOVE, "concave": BELOW, "increasing": ALL}
_RISING: dict[str, Any] = {"concave": ALL, "increasing": ALL}

# fmt: off
OPERATORS: dict[str, Operator] = _Table({
    "sqrt": _smooth("sqrt", lambda call, u, f: 0.5 / f, lambda call, u, f, d: (-2.0 * d**2, d),
                    domain=ABOVE, homogeneity=1 / 2, **_RISING),
    "cbrt": _smooth("cbrt", lambda call, u, f: f**-2 / 3, lambda call, u, f, d: (-2 / 9 * f**-5, 1.0),
                    homogeneity=1 / 3, **_S_SHAPED),
    "exp": _smooth("exp", lambda call, u, f: f, lambda call, u, f, d: (f, 1.0), convex=ALL, increasing=ALL),
    "expm1": _smooth("expm1", lambda call, u, f: call("exp", u), lambda call, u, f, d: (d, 1.0),
                     convex=ALL, increasing=ALL),
    "log": _smooth("log", lambda call, u, f: 1.0 / u, lambda call, u, f, d: (-d, d),
                   domain=ABOVE, spellings=("ln",), **_RISING),
    "log1p": _smooth("log1p", lambda call, u, f: 1.0 / (1.0 + u), lambda call, u, f, d: (-d, d),
                     domain=(-1.0, math.inf), **_RISING),
    "sin": _smooth("sin", lambda call, u, f: call("cos", u), lambda call, u, f, d: (-f, 1.0),
                   lambda f: wave(f, np.cos), period=math.tau,
                   convex=(-math.pi, 0.0), concave=(0.0, math.pi), increasing=(-math.pi / 2, math.pi / 2)),
    "cos": _smooth("cos", lambda call, u, f: -call("sin", u), lambda call, u, f, d: (-f, 1.0),
                   lambda f: wave(f, lambda u: -np.sin(u)), period=math.tau,
                   convex=(math.pi / 2, 3 * math.pi / 2), concave=(-math.pi / 2, math.pi / 2),
                   increasing=(-math.pi, 0.0), decreasing=(0.0, math.pi)),
    "tan": _smooth("tan", lambda call, u, f: 1.0 + f**2, lambda call, u, f, d: (2.0 * f * d, 1.0),
                   lambda f: intervals.tangent, period=math.pi),
    "asin": _smooth("asin", lambda call, u, f: (1.0 - u**2) ** -0.5, lambda call, u, f, d: (u * d**3, 1.0),
                    domain=_UNIT, **_STEEPENING),
    "acos": _smooth("acos", lambda call, u, f: -((1.0 - u**2) ** -0.5), lambda call, u, f, d: (u * d**3, 1.0),
                    domain=_UNIT, convex=BELOW, concave=ABOVE, decreasing=ALL),
    "atan": _smooth("atan", lambda call, u, f: 1.0 / (1.0 + u**2), lambda call, u, f, d: (-2.0 * u * d, d),
                    **_S_SHAPED),
    "sinh": _smooth("sinh", lambda call, u, f: call("cosh", u), lambda call, u, f, d: (f, 1.0), **_STEEPENING),
    "cosh": _smooth("cosh", lambda call, u, f: call("sinh", u), lambda call, u, f, d: (f, 1.0), turning_at_zero,
                    convex=ALL, increasing=ABOVE, decreasing=BELOW, log_curvature=1),
    "tanh": _smooth("tanh", lambda call, u, f: call("sech", u) ** 2, lambda call, u, f, d: (-2.0 * f * d, 1.0),
                    **_S_SHAPED),
    "sech": _smooth(lambda u: 1 / np.cosh(u), lambda call, u, f: -f * call("tanh", u),
                    lambda call, u, f, d: (f - 2.0 * f**3, 1.0), turning_at_zero,
                    on_floats=lambda u: 1 / math.cosh(u), increasing=BELOW, decreasing=ABOVE, log_curvature=-1),
    "asinh": _smooth("asinh", lambda call, u, f: (u**2 + 1.0) ** -0.5, lambda call, u, f, d: (-u * d**2, d),
                     **_S_SHAPED),
    "acosh": _smooth("acosh", lambda call, u, f: (u**2 - 1.0) ** -0.5, lambda call, u, f, d: (-u * d**2, d),
                     domain=(1.0, math.inf), **_RISING),
    "atanh": _smooth("atanh", lambda call, u, f: 1.0 / (1.0 - u**2), lambda call, u, f, d: (2.0 * u * d**2, 1.0),
                     domain=_UNIT, **_STEEPENING),
    "erf": _smooth(_special("erf"), lambda call, u, f: _ERF * call("exp", -(u**2)),
                   lambda call, u, f, d: (-2.0 * u * d, 1.0), on_floats=math.erf, ulps=2 * _LIBM, **_S_SHAPED),
    "erfc": _smooth(_special("erfc"), lambda call, u, f: -_ERF * call("exp", -(u**2)),
                    lambda call, u, f, d: (-2.0 * u * d, 1.0), on_floats=math.erfc, ulps=_CEPHES,
                    convex=ABOVE, concave=BELOW, decreasing=ALL, log_curvature=-1),
    "gamma": _smooth(_special("gamma"), lambda call, u, f: f * call("digamma", u),
                     lambda call, u, f, d: (d * call("digamma", u) + f * call("trigamma", u), 1.0),
                     lambda f: between_poles(f, lambda u: f(u) * _digamma(u)), on_floats=math.gamma, **_GAMMA),
    "loggamma": _smooth(_special("gammaln"), lambda call, u, f: call("digamma", u),
                        lambda call, u, f, d: (call("trigamma", u), 1.0), lambda f: between_poles(f, _digamma),
                        on_floats=math.lgamma, cancels=True, **_GAMMA),
    "digamma": _smooth(_digamma, lambda call, u, f: call("trigamma", u), None,
                       lambda f: _with_argument_error(between_poles(f)),
                       ulps=_CEPHES, cancels=True, spellings=None),
    "trigamma": Operator(_trigamma, None, None, _trigamma_image, ulps=_CEPHES, spellings=None),
    "lambertw": _smooth(_lambert_w, lambda call, u, f: call("exp", -f) / (1.0 + f),
                        lambda call, u, f, d: (-d * (2.0 + f) / (1.0 + f), d),
                        lambda f: _with_argument_error(monotone(lambda u: f(np.maximum(u, -1 / math.e)))),
                        ulps=_CEPHES, domain=(-1 / math.e, math.inf), spellings=("LambertW",), **_RISING),
    "pow": Operator(np.pow, lambda call, f, a, b: [_lowered_power(call, a, b, b, 1), call("xlogy", f, a)],
                    _power_second, intervals.power, 2, math.pow, spellings=("Pow",)),
    "atan2": Operator(np.atan2, lambda call, f, y, x: [x / (y * y + x * x), -y / (y * y + x * x)], _angle_second,
                      intervals.angle, 2, math.atan2, spellings=("arctan2",)),
    # a*log(b) and a/b, which are 0 wherever a is.
    "xlogy": Operator(lambda a, b: _where(a == 0, 0.0, a * np.log(b)),
                      lambda call, f, a, b: [call("log", b), call("ratio", a, b)],
                      lambda call, f, a, b: {(0, 1): (call("ratio", 1.0, b), 1.0),
                                             (1, 1): (-call("ratio", call("ratio", a, b), b), 1.0)},
                      lambda a, b: a * monotone(np.log)(b), 2, lambda a, b: a * math.log(b) if a else 0.0, _LIBM + 1),
    "ratio": Operator(lambda a, b: _where(a == 0, 0.0, np.divide(a, b)), None, None, operator.truediv, 2,
                      spellings=None),
    "abs": Operator(np.abs, lambda call, f, u: [call("sign", u)], _flat, turning_at_zero(np.abs), 1, abs, 0,
                    convex=ALL, increasing=ABOVE, decreasing=BELOW, homogeneity=1, spellings=("Abs",),
                    switch=Switch(lambda call, side, u: call("sign", side) * u)),
    "maximum": Operator(np.maximum, lambda call, f, a, b: [call("ge", a, b), call("lt", a, b)], _flat,
                        monotone(np.maximum), 2, ulps=0, homogeneity=1, spellings=None,
                        switch=Switch(lambda call, side, a, b: call("where", call("ge", side, 0.0), a, b))),
    "where": Operator(_where, lambda call, f, test, a, b: [0.0, test, 1.0 - test], _flat, intervals.choice, 3,
                      lambda test, a, b: a if test else b, 0, spellings=None),
    "sign": _step(np.sign),
    "floor": _step(np.floor, switch=_AT_INTEGERS, on_floats=math.floor),
    "ceil": _step(np.ceil, switch=_AT_INTEGERS, on_floats=math.ceil, spellings=("ceiling",)),
    "round": _step(np.rint, switch=Switch(periodic=True, offset=0.5)),
    **{name: _test(name) for name in ("lt", "le", "gt", "ge")},
    "eq": _test("eq", intervals.equality),
    "ne": _test("ne", lambda a, b: 1.0 - intervals.equality(a, b)),
})
# fmt: on

# What generated code may name.
CONSTANTS = {"inf": math.inf, "nan": math.nan}
ON_ARRAYS: dict[str, Any] = {name: entry.on_arrays for name, entry in OPERATORS.items()} | REDUCTIONS | CONSTANTS
ON_FLOATS: dict[str, Any] = ON_ARRAYS | {name: entry.on_floats for name, entry in OPERATORS.items() if entry.on_floats}
