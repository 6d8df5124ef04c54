"""Bounds on a function or its Jacobian over a box, by running its generated code on intervals.

Ends are computed in ordinary floating point, so whoever uses them must leave a margin for rounding.
An end that cannot be found is NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from nlp_cli.algebra.assembly import Pattern, added, product
from nlp_cli.algebra.primitives import ON_ARRAYS
from nlp_cli.algebra.program import Program
from nlp_cli.core.arrays import Array, Matrix, stack


class Interval:
    __array_ufunc__ = None

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.low[index], self.high[index])

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __add__(self, other: Any) -> Interval:
        other = _interval(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Any) -> Interval:
        return self + -other

    def __rsub__(self, other: Any) -> Interval:
        return -self + other

    def __mul__(self, other: Any) -> Interval:
        if other is self:
            return _power(self, 2.0)
        ends = (other.low, other.high) if isinstance(other, Interval) else (other,)
        return _hull(*(np.where((a == 0) | (b == 0), 0.0, a * b) for a in (self.low, self.high) for b in ends))

    def __truediv__(self, other: Any) -> Interval:
        return self * _power(_interval(other), -1.0)

    def __rtruediv__(self, other: Any) -> Interval:
        return _power(self, -1.0) * other

    __radd__ = __add__
    __rmul__ = __mul__


def _interval(value: Any) -> Interval:
    return value if isinstance(value, Interval) else Interval(np.asarray(value), np.asarray(value))


def _hull(first: Any, *others: Any) -> Interval:
    low = high = first
    for other in others:
        low, high = np.minimum(low, other), np.maximum(high, other)
    return Interval(low, high)


def _monotone(function: Callable[..., Any]) -> Callable[..., Interval]:
    return lambda u, *more: _hull(function(u.low, *more), function(u.high, *more))


def _even(function: Callable[..., Any]) -> Callable[[Interval], Interval]:
    """For a function that is monotone on each side of 0."""
    return lambda u: _hull(function(u.low), function(u.high), function(np.clip(0.0, u.low, u.high)))


def _power(base: Any, exponent: Any) -> Interval:
    if isinstance(exponent, Interval):
        return _monotone(np.exp)(exponent * _monotone(np.log)(_interval(base)))
    result = _even(lambda u: np.power(u, exponent))(base)
    pole = (np.asarray(exponent) < 0) & (base.low < 0) & (base.high >= 0)
    return Interval(np.where(pole, -np.inf, result.low), np.where(pole, np.inf, result.high))


def _cosine(u: Interval) -> Interval:
    def meets(angle: float) -> Any:
        return np.floor((u.high - angle) / math.tau) >= np.ceil((u.low - angle) / math.tau)

    ends = _monotone(np.cos)(u)
    return Interval(np.where(meets(math.pi), -1.0, ends.low), np.where(meets(0.0), 1.0, ends.high))


class Unsupported(Exception):
    """The operation has no rule for intervals."""


def _unsupported(*_: Any) -> Interval:
    raise Unsupported


_MONOTONE = ("sqrt", "cbrt", "exp", "expm1", "log", "log1p", "asin", "acos", "atan", "sinh", "tanh", "asinh", "acosh")
ON_INTERVALS: dict[str, Any] = {
    name: _unsupported if callable(value) else value for name, value in ON_ARRAYS.items()
} | {
    **{name: _monotone(ON_ARRAYS[name]) for name in (*_MONOTONE, "atanh", "erf", "erfc", "total")},
    **{name: _even(ON_ARRAYS[name]) for name in ("cosh", "sech", "abs")},
    "pow": _power,
    "cos": _cosine,
    "sin": lambda u: _cosine(u - math.pi / 2),
    "ratio": lambda a, b: a / b,
    "xlogy": lambda a, b: a * _monotone(np.log)(_interval(b)),
}


@np.errstate(all="ignore")
def jacobian_range(
    program: Program, patterns: list[Pattern], lower: Array, upper: Array
) -> tuple[Matrix, Matrix] | None:
    try:
        values = [_interval(value) for value in program.bound_to(ON_INTERVALS)(Interval(lower, upper), None)]
    except Unsupported:
        return None
    ranges = []
    for pattern in patterns:
        own, values = values[: pattern.count], values[pattern.count :]
        ranges.append((pattern([value.low for value in own]), pattern([value.high for value in own])))
    stages: list[tuple[Matrix, Matrix]] = []
    for direct, chained, pattern in zip(ranges[::2], ranges[1::2], patterns[1::2], strict=True):
        if pattern.entries:
            low, high = _matrix_product(chained, (stack([s[0] for s in stages]), stack([s[1] for s in stages])))
            direct = added(direct[0], low), added(direct[1], high)
        stages.append(direct)
    return stages[-1]


@np.errstate(all="ignore")
def value_range(program: Program, sizes: list[int | None], lower: Array, upper: Array) -> tuple[Array, Array] | None:
    """`sizes` has each output's family size, and is empty if all are scalars."""
    try:
        values = [_interval(value) for value in program.bound_to(ON_INTERVALS)(Interval(lower, upper), None)]
    except Unsupported:
        return None
    counts = [1 if size is None else size for size in sizes] or [1] * len(values)
    low, high = (
        [np.broadcast_to(getattr(v, end), k) for v, k in zip(values, counts, strict=True)] for end in ("low", "high")
    )
    return np.concatenate(low), np.concatenate(high)


def _matrix_product(left: tuple[Matrix, Matrix], right: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
    """Each factor is split into its positive and negative parts, so that a product of known sign keeps it."""

    def parts(low: Matrix, high: Matrix) -> list[tuple[Matrix, Matrix]]:
        return [((abs(low) + low) / 2, (abs(high) + high) / 2), ((abs(high) - high) / 2, (abs(low) - low) / 2)]

    (a_plus, a_minus), (b_plus, b_minus) = parts(*left), parts(*right)

    def end(k: int) -> Matrix:
        gain = added(product(a_plus[k], b_plus[k]), product(a_minus[k], b_minus[k]))
        return added(gain, -added(product(a_plus[1 - k], b_minus[1 - k]), product(a_minus[1 - k], b_plus[1 - k])))

    return end(0), end(1)
