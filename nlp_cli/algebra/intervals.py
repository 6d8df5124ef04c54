"""Intervals by their two ends, which may be infinite, and the images of functions on them.

The ends are computed in plain floating point, so that exact ones such as 0 stay exact. `enclosure.py` rounds them
outward where a proof needs that. An end that cannot be found is NaN.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import Any, TypeAlias

import numpy as np

_NARROW = 1e-8  # a width whose square is below rounding


class Interval:
    __array_ufunc__ = None

    def __init__(self, low: Any, high: Any) -> None:
        self.low, self.high = low, high

    @classmethod
    def of(cls, value: Any) -> Interval:
        return value if isinstance(value, Interval) else Interval(np.asarray(value), np.asarray(value))

    def __getitem__(self, index: Any) -> Interval:
        return Interval(self.low[index], self.high[index])

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __add__(self, other: Any) -> Interval:
        other = Interval.of(other)
        return Interval(self.low + other.low, self.high + other.high)

    def __sub__(self, other: Any) -> Interval:
        return self + -other

    def __rsub__(self, other: Any) -> Interval:
        return -self + other

    def __mul__(self, other: Any) -> Interval:
        if other is self:
            return power(self, Interval.of(2.0))
        ends = (other.low, other.high) if isinstance(other, Interval) else (other,)
        return hull(*(_product(a, b) for a in (self.low, self.high) for b in ends))

    def __truediv__(self, other: Any) -> Interval:
        return self * power(Interval.of(other), Interval.of(-1.0))

    def __rtruediv__(self, other: Any) -> Interval:
        return power(self, Interval.of(-1.0)) * other

    __radd__ = __add__
    __rmul__ = __mul__

    def nearest(self, point: float) -> Any:
        return np.minimum(np.maximum(self.low, point), self.high)

    def unless(self, condition: Any, low: Any, high: Any) -> Interval:
        return Interval(np.where(condition, low, self.low), np.where(condition, high, self.high))


Image: TypeAlias = Callable[..., Interval]


def _product(a: Any, b: Any) -> Any:
    """0 times infinity is 0 here."""
    product = a * b
    return product if isinstance(product, float) and product == product else np.where((a == 0) | (b == 0), 0.0, product)


def hull(first: Any, *others: Any) -> Interval:
    if isinstance(first, float) and all(isinstance(other, float) and other == other for other in others):
        return Interval(min(first, *others), max(first, *others))  # quicker on single numbers; a first NaN stays
    low = high = first
    for other in others:
        low, high = np.minimum(low, other), np.maximum(high, other)
    return Interval(low, high)


def monotone(f: Callable[..., Any]) -> Image:
    """For a function that is monotone in each argument, whatever the others are: its extremes are at corners."""

    def image(a: Interval, b: Interval | None = None) -> Interval:
        if b is None:
            return hull(f(a.low), f(a.high))
        return hull(f(a.low, b.low), f(a.low, b.high), f(a.high, b.low), f(a.high, b.high))

    return image


def turning_at_zero(f: Callable[..., Any]) -> Image:
    return lambda u: hull(f(u.low), f(u.high), f(u.nearest(0.0)))


def power(base: Interval, exponent: Interval) -> Interval:
    if isinstance(base.low, float) and base.low > 0:
        return monotone(np.power)(base, exponent)
    ends = (exponent.low,) if np.all(exponent.low == exponent.high) else (exponent.low, exponent.high)
    found = hull(*(np.power(u, p) for u in (base.low + 0.0, base.high, base.nearest(0.0) + 0.0) for p in ends))
    found = found.unless((exponent.low < 0) & (base.low < 0) & (base.high >= 0), -np.inf, np.inf)  # a pole
    return found if len(ends) == 1 else found.unless((base.low < 0) & (exponent.low < exponent.high), np.nan, np.nan)


def wave(f: Callable[..., Any], slope: Callable[..., Any]) -> Image:
    """For sin and cos. Within half a period, a crest or a trough shows as a change in the slope's sign."""

    def image(u: Interval) -> Interval:
        width, ends = u.high - u.low, hull(f(u.low), f(u.high))
        if np.all(width < _NARROW):  # since |f''| <= 1, it stays this near its chord
            return Interval(np.maximum(ends.low - width**2 / 8, -1.0), np.minimum(ends.high + width**2 / 8, 1.0))
        first, middle, last = slope(u.low), slope(u.low + width / 2), slope(u.high)
        period = ~(width < 6)  # a little less than 2 pi
        crest = period | ((first > 0) & (middle <= 0)) | ((middle > 0) & (last <= 0))
        trough = period | ((first < 0) & (middle >= 0)) | ((middle < 0) & (last >= 0))
        return Interval(np.where(trough, -1.0, ends.low), np.where(crest, 1.0, ends.high))

    return image


def tangent(u: Interval) -> Interval:
    pole = ~(u.high - u.low < 3) | (np.cos(u.low) * np.cos(u.high) <= 0)
    return Interval(np.tan(u.low), np.tan(u.high)).unless(pole, -np.inf, np.inf)


def between_poles(f: Callable[..., Any], slope: Callable[..., Any] | None = None) -> Image:
    """For the gamma family, with poles at 0, -1, ... Between them f is monotone, or else its `slope` is."""

    def image(u: Interval) -> Interval:
        found = hull(f(u.low), f(u.high))
        if slope:
            first, last = slope(u.low), slope(u.high)
            reach = np.maximum(np.abs(first), np.abs(last)) * (u.high - u.low)
            found = found.unless(first * last < 0, found.low - reach * (first < 0), found.high + reach * (first > 0))
        return found.unless(np.ceil(u.low) <= np.minimum(u.high, 0.0), -np.inf, np.inf)

    return image


def angle(y: Interval, x: Interval) -> Interval:
    """atan2 jumps across the negative x axis, and has no limit at the origin."""
    cut = (x.low <= 0) & (y.low <= 0) & (y.high >= 0) & ((y.low < 0) | (x.high >= 0))
    return monotone(lambda a, b: np.atan2(a + 0.0, b))(y, x).unless(cut, -math.inf, math.inf)


def equality(a: Interval, b: Interval) -> Interval:
    surely, possibly = (a.low >= b.high) & (a.high <= b.low), (a.low <= b.high) & (a.high >= b.low)
    return Interval(surely * 1.0, possibly * 1.0)


def choice(test: Interval, a: Interval, b: Interval) -> Interval:
    either = Interval(np.minimum(a.low, b.low), np.maximum(a.high, b.high))
    never = (test.low == 0) & (test.high == 0)
    return either.unless((test.low > 0) | (test.high < 0), a.low, a.high).unless(never, b.low, b.high)
