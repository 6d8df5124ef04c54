"""How each function of `algebra/operators.py` is written for SCIP, exactly, or else that it cannot be."""

from __future__ import annotations

import math
from collections.abc import Callable

import numpy as np

from nlp_cli.algebra.functions.piecewise import Piecewise
from nlp_cli.algebra.intervals import Interval
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.modelling.scip.builder import Builder, Impassable
from nlp_cli.modelling.scip.sums import Sum, combined

_MOST_POWERS = 30  # values of a discrete exponent, up to which each may be a case of its own
_SATURATED = 10.0  # beyond this, exp(2u) is too large to be handed to SCIP for the sake of a function that levels off


def _exp(b: Builder, u: Sum) -> Sum:
    return b.native("exp", u)


def _log(b: Builder, u: Sum) -> Sum:
    return b.native("log", u)


def _quotient(b: Builder, u: Sum, v: Sum) -> Sum:
    return b.product(u, b.power(v, -1.0))


def _sinh(b: Builder, u: Sum) -> Sum:
    return 0.5 * (_exp(b, u) - _exp(b, -u))


def _cosh(b: Builder, u: Sum) -> Sum:
    return 0.5 * (_exp(b, u) + _exp(b, -u))


def _abs(b: Builder, u: Sum) -> Sum:
    return b.largest([u, -u])


def _sign(b: Builder, u: Sum) -> Sum:
    return b.positive(u) - b.positive(-u)


def _differs(b: Builder, u: Sum) -> Sum:
    return b.positive(u) + b.positive(-u)


def _tanh(b: Builder, u: Sum) -> Sum:
    if u.range.high <= _SATURATED:
        return 1 - 2 * b.power(_exp(b, 2 * u) + 1, -1.0)
    size = 2 * b.power(_exp(b, -2 * _abs(b, u)) + 1, -1.0) - 1
    return 2 * b.chosen(b.positive(u), size) - size


def _sigmoid(b: Builder, u: Sum) -> Sum:
    return b.power(_exp(b, -u) + 1, -1.0) if u.range.low >= -2 * _SATURATED else 0.5 * (1 + _tanh(b, 0.5 * u))


def _softplus(b: Builder, u: Sum) -> Sum:
    if u.range.high <= 2 * _SATURATED:
        return _log(b, _exp(b, u) + 1)
    size = _abs(b, u)
    return 0.5 * (u + size) + _log(b, _exp(b, -size) + 1)


def _sech(b: Builder, u: Sum) -> Sum:
    small = _exp(b, -_abs(b, u))
    return 2 * _quotient(b, small, b.power(small, 2.0) + 1)


def _inverse(name: str, residual: Callable[[Builder, Sum, Sum], Sum]) -> Callable[[Builder, Sum], Sum]:
    """A variable v within the function's range, with residual(v, u) = 0."""

    def rule(b: Builder, u: Sum) -> Sum:
        entry = OPERATORS[name]
        u = b.within(u, entry.domain)
        image = entry.image(Interval(*np.clip([u.range.low, u.range.high], *entry.domain)))
        low, high = float(np.fmax(image.low, -np.inf)), float(np.fmin(image.high, np.inf))
        size = float(abs(entry.on_arrays(np.clip(u.size, *entry.domain)))) or 1.0
        v = b.new(lambda: entry.on_arrays(u.value), (low, high), size)
        b.require(residual(b, v, u), 0.0, 0.0)
        return v

    return rule


def _pow(b: Builder, base: Sum, exponent: Sum) -> Sum:
    if not exponent.terms:
        return b.power(base, exponent.constant)
    if base.range.low > 0:
        return _exp(b, b.product(exponent, _log(b, base)))
    if base.range.high == 0 == base.range.low and exponent.range.low > 0:
        return Sum.of(0.0)
    if exponent.choice and len(exponent.table) <= _MOST_POWERS:
        parts = []
        for test, p in zip(b.indicators(exponent.choice), exponent.table.tolist(), strict=True):
            with b.case(test):
                power = b.power(base, p)
            parts.append((1.0, b.chosen(test, power)))
        return combined(parts)
    raise Impassable("SCIP takes a variable exponent only on a base that its bounds keep above 0")


def _xlogy(b: Builder, a: Sum, u: Sum) -> Sum:
    """a*log(u), which is 0 where a is. SCIP knows that of a*log(a) alone."""
    if not a.terms:
        return a.constant * _log(b, u) if a.constant else a
    if a.key == u.key and not a.step:
        logarithm = b.native("log", u, tame=True)
        return b.product(a, Sum(logarithm.terms)) + logarithm.constant * a
    if u.range.low > 0:
        return b.product(a, _log(b, u))
    with b.case(_differs(b, a)):
        return b.product(a, _log(b, u))


def _floor(b: Builder, u: Sum) -> Sum:
    """An integer k with k <= u < k + 1."""
    k = b.new(lambda: np.floor(u.value), (np.floor(u.range.low), np.floor(u.range.high)), u.size, whole=True)
    b.require(u - k, 0.0, 1 - b.clearance(u - k))
    return k


def _round(b: Builder, u: Sum) -> Sum:
    """A tie, which goes to the even side, may here go to either."""
    k = b.new(lambda: np.rint(u.value), (np.rint(u.range.low), np.rint(u.range.high)), u.size, whole=True)
    b.require(u - k, b.job.margin - 0.5, 0.5 - b.job.margin)
    return k


def _piecewise(table: Piecewise, b: Builder, u: Sum) -> Sum:
    """The multiple-choice model: u is in one of the pieces, and its distance from the origin of each other one is 0."""
    ends = np.clip(np.concatenate(([-np.inf], table.knots, [np.inf])), u.range.low, u.range.high)
    if not len(pieces := np.flatnonzero(ends[:-1] < ends[1:])):
        return Sum.of(table.values(ends[0]))
    tests = b.one_of(len(pieces), lambda: np.searchsorted(ends[pieces[1:]], u.value))
    places, values = [], []
    for k, test in zip(pieces.tolist(), tests, strict=True):
        origin, (constant, *coefficients) = float(table.origins[k]), table.coefficients[::-1, k].tolist()
        low, high = (ends[k : k + 2] - origin).tolist()
        span, size = (min(low, 0.0), max(high, 0.0)), min(high - low, u.size)
        distance = b.new(lambda t=test, o=origin: t.value * (u.value - o), span, size)  # type: ignore[misc]
        for way, end in ((1.0, high), (-1.0, low)):
            if math.isfinite(end):
                b.require(way * (distance - end * test), high=0.0)
            else:
                b.implies(1 - test, way * distance)
        places += [(origin, test), (1.0, distance)]
        values += [(constant, test), *((c, b.power(distance, p)) for p, c in enumerate(coefficients, 1) if c)]
    b.require(u - combined(places), 0.0, 0.0)
    image = table.entry.image(u.range)
    return b.named(combined(values), (float(image.low), float(image.high)))


RULES: dict[str, Callable[..., Sum]] = {
    "sqrt": lambda b, u: b.power(u, 0.5),
    "cbrt": _inverse("cbrt", lambda b, v, u: b.power(v, 3.0) - u),
    "exp": _exp,
    "expm1": lambda b, u: _exp(b, u) - 1,
    "log": _log,
    "log1p": lambda b, u: _log(b, u + 1),
    "sin": lambda b, u: b.native("sin", u),
    "cos": lambda b, u: b.native("cos", u),
    "tan": lambda b, u: _quotient(b, b.native("sin", u), b.native("cos", u)),
    "asin": _inverse("asin", lambda b, v, u: b.native("sin", v) - u),
    "acos": _inverse("acos", lambda b, v, u: b.native("cos", v) - u),
    "atan": _inverse("atan", lambda b, v, u: b.native("sin", v) - b.product(u, b.native("cos", v))),
    "sinh": _sinh,
    "cosh": _cosh,
    "tanh": _tanh,
    "sech": _sech,
    "asinh": _inverse("asinh", lambda b, v, u: _sinh(b, v) - u),
    "acosh": _inverse("acosh", lambda b, v, u: _cosh(b, v) - u),
    "atanh": lambda b, u: 0.5 * (_log(b, 1 + u) - _log(b, 1 - u)),
    "lambertw": _inverse("lambertw", lambda b, v, u: b.product(v, _exp(b, v)) - u),
    "sigmoid": _sigmoid,
    "softplus": _softplus,
    "pow": _pow,
    "xlogy": _xlogy,
    "abs": _abs,
    "maximum": lambda b, u, v: b.largest([u, v]),
    "larger": lambda b, u, v: b.largest([u, v]),
    "where": lambda b, test, u, v: b.chosen(test, u) + b.chosen(1 - test, v),
    "sign": _sign,
    "floor": _floor,
    "ceil": lambda b, u: -_floor(b, -u),
    "round": _round,
    "lt": lambda b, u, v: b.positive(v - u),
    "le": lambda b, u, v: 1 - b.positive(u - v),
    "gt": lambda b, u, v: b.positive(u - v),
    "ge": lambda b, u, v: 1 - b.positive(v - u),
    "eq": lambda b, u, v: 1 - _differs(b, u - v),
    "ne": lambda b, u, v: _differs(b, u - v),
}

# These are passed only as functions of one discrete variable, by a table of their values. Each stands also for its
# derivatives, whose names go on after an underscore.
IMPASSABLE = frozenset(
    """atan2 ratio increment polarity erf erfc erfcx erfinv normcdf norminv lognormcdf mills voigt
    gamma vast_gamma loggamma gammasign digamma trigamma tetragamma gammainc loggammainc loggammaincc betainc logbetainc
    besselj bessely besseli besselk besselicosh""".split()
)


def written(name: str, builder: Builder, *operands: Sum) -> Sum:
    if isinstance(name, Piecewise):
        return _piecewise(name, builder, *operands)
    if name not in RULES:
        raise Impassable(f"SCIP has no function {name}")
    return RULES[name](builder, *operands)
