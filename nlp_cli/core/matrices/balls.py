"""Interval arithmetic in midpoint-radius form, rounded outward (Rump, Acta Numerica 19, 2010).

A Ball holds the exact result of every operation on numbers within its operands. Its midpoint is what plain floating
point computes, so its radius is a running bound on that computation's error. Plain numbers count as exact. An exact 0
stays exact, except in a product of matrices, and a result that underflows keeps a radius. Where there is no bound, the
radius is infinite or NaN.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Indices

TINY = float(np.finfo(float).tiny)  # what underflow can lose
_UP = 1 + 2 * EPSILON  # covers the rounding of a radius itself
_PRODUCT = 3 * EPSILON  # the rounding of a product, of its radius, and of a constant factor that was folded
_SMALL = TINY**0.75  # covers underflow in a product of matrices, and avoids subnormal numbers, which are slow
_CLEAR_OF_ZERO = 1e3  # radii; a divisor that is nearer to 0 gives a quotient too wide to be evidence of anything


class Ball:
    """mid ± rad, for one number or an array of them."""

    __slots__ = ("mid", "rad")
    __array_ufunc__ = None  # so that array * ball comes to __rmul__

    def __init__(self, mid: Any, rad: Any) -> None:
        self.mid, self.rad = mid, rad

    @classmethod
    def of(cls, value: Any) -> Ball:
        if type(value) is Ball:
            return value
        return Ball(value, np.zeros(value.shape) if isinstance(value, np.ndarray) else 0.0)

    @property
    def low(self) -> Any:
        return self.mid - self._outward()

    @property
    def high(self) -> Any:
        return self.mid + self._outward()

    def ends(self) -> tuple[Any, Any]:
        outward = self._outward()
        return self.mid - outward, self.mid + outward

    def _outward(self) -> Any:
        return self.rad * _UP + EPSILON * abs(self.mid) * (self.rad > 0)

    @property
    def magnitude(self) -> Any:
        """The largest absolute value."""
        return (abs(self.mid) + self.rad) * _UP

    @property
    def bounded(self) -> Any:
        return abs(self.mid) + self.rad < np.inf

    @property
    def is_zero(self) -> Any:
        return (self.mid == 0) & (self.rad == 0)

    @property
    def T(self) -> Ball:
        return Ball(self.mid.T, self.rad.T)

    def __getitem__(self, index: Any) -> Ball:
        return Ball(self.mid[index], self.rad[index])

    def __setitem__(self, index: Any, value: Ball) -> None:
        self.mid[index], self.rad[index] = value.mid, value.rad

    def __neg__(self) -> Ball:
        return Ball(-self.mid, self.rad)

    def __add__(self, other: Any) -> Ball:
        if type(other) is Ball:
            mid = self.mid + other.mid
            return Ball(mid, (self.rad + other.rad) * _UP + EPSILON * abs(mid))
        mid = self.mid + other
        return Ball(mid, self.rad * _UP + EPSILON * abs(mid))

    def __sub__(self, other: Any) -> Ball:
        return self + -other

    def __rsub__(self, other: Any) -> Ball:
        return -self + other

    def __mul__(self, other: Any) -> Ball:
        a = abs(self.mid) + self.rad
        if type(other) is Ball:
            size = abs(other.mid)
            rad = a * (other.rad + _PRODUCT * (size + other.rad)) + self.rad * size
            return Ball(self.mid * other.mid, rad + TINY * ((a > 0) & (size + other.rad > 0)))
        return Ball(self.mid * other, (self.rad + _PRODUCT * a) * abs(other) + TINY * ((a > 0) & (other != 0)))

    def __truediv__(self, other: Any) -> Ball:
        other = Ball.of(other)
        least = abs(other.mid) - other.rad
        least = least * (least > _CLEAR_OF_ZERO * other.rad) + 0.0
        divide: Any = operator.truediv if type(least) is float and least > 0 else np.divide  # which never raises
        mid = divide(self.mid, other.mid)
        rad = divide(self.rad + abs(mid) * other.rad, least)
        return Ball(mid, abs(rad) * (1 + _PRODUCT) + EPSILON * abs(mid) + TINY * (abs(self.mid) + self.rad > 0))

    def __rtruediv__(self, other: Any) -> Ball:
        return Ball.of(other) / self

    def __matmul__(self, other: Ball) -> Ball:
        near = self.mid @ other
        error = (self.mid.shape[-1] + 2) * EPSILON
        return Ball(near.mid, near.rad + self.rad @ other.magnitude * (1 + error))

    def __rmatmul__(self, matrix: Any) -> Ball:
        """Each entry is a sum of k products, which rounding moves by at most k*epsilon times their sizes."""
        error = (matrix.shape[-1] + 2) * EPSILON
        rad = abs(matrix) @ (self.rad + error * (abs(self.mid) + self.rad) + _SMALL)
        return Ball(matrix @ self.mid, rad * (1 + error) + _SMALL)

    __radd__ = __add__
    __rmul__ = __mul__

    def spread(self, size: int) -> Ball:
        """With `size` entries; one number stands for them all."""
        mid, rad = (
            part if type(part) is np.ndarray and part.shape == (size,) else np.full(size, part, float)
            for part in (self.mid, self.rad)
        )
        return Ball(mid, rad)

    def sum(self) -> Ball:
        if len(self.mid) == 1:
            return Ball(self.mid[0], self.rad[0] * _UP + EPSILON * abs(self.mid[0]))
        error = len(self.mid) * EPSILON
        return Ball(self.mid.sum(), self.rad.sum() * (1 + error) + error * abs(self.mid).sum())

    def summed(self, places: Indices, size: int) -> Ball:
        """The total of the entries at each of `size` places."""
        if not len(places):
            return Ball.of(np.zeros(size))
        error = np.bincount(places, minlength=size)[places] * EPSILON
        rad = self.rad + error * (abs(self.mid) + self.rad)
        return Ball(np.bincount(places, self.mid, size), np.bincount(places, rad, size))

    def where(self, kept: Any) -> Ball:
        """Exactly 0 elsewhere."""
        return Ball(np.where(kept, self.mid, 0.0), np.where(kept, self.rad, 0.0))


def joined(parts: Sequence[Ball]) -> Ball:
    """One after another, or one above another."""
    if len(parts) == 1:
        return parts[0]
    return Ball(np.concatenate([part.mid for part in parts]), np.concatenate([part.rad for part in parts]))


def listed(numbers: Sequence[Any]) -> Ball:
    """Single numbers, exact or not, as an array."""
    balls = list(map(Ball.of, numbers))
    return Ball(np.array([ball.mid for ball in balls], float), np.array([ball.rad for ball in balls], float))
