"""Piecewise polynomials, of degree 3 at most, as operators: what `interp`, `pchip` and `spline` make of a table."""

from __future__ import annotations

import hashlib
import math
from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.algebra.functions.entries import NONE, Operator, Rule, Span, Switch, Unlisted
from nlp_cli.algebra.intervals import Interval
from nlp_cli.core.matrices.arrays import EPSILON, Array

_HORNER = 8 * EPSILON  # of the sum of a cubic's terms: the rounding of x - origin, and of three steps of Horner's rule


def straight_lines(xs: Array, ys: Array) -> Piecewise:
    """Through the points, and constant beyond their ends."""
    slopes = np.concatenate([[0.0], np.diff(ys) / np.diff(xs), [0.0]])
    return Piecewise(xs, np.array([slopes, np.append(ys[0], ys)]), kinked=True)


def cubics(xs: Array, coefficients: Array) -> Piecewise:
    """From scipy's coefficients for each interval. The first and last cubics go on beyond the ends."""
    return Piecewise(xs[:-1], np.column_stack([coefficients[:, 0], coefficients]))


class Piecewise(Unlisted):
    """Piece k lies before knot k, and the last after all. `coefficients[:, k]` are those of its powers of
    x - (the knot before it, or else the first), the highest first. A knot takes the piece on its right, but the last
    the one on its left, so that the derivative at both ends of a table is the inward one."""

    knots: Array
    coefficients: Array
    kinked: bool

    def __new__(cls, knots: Array, coefficients: Array, kinked: bool = False) -> Piecewise:
        digest = hashlib.blake2b(knots.tobytes() + coefficients.tobytes() + bytes([kinked]), digest_size=12)
        self = super().__new__(cls, "table_" + digest.hexdigest())
        self.knots, self.coefficients, self.kinked = knots, coefficients, kinked
        return self

    def __reduce__(self) -> tuple[Any, ...]:
        return Piecewise, (self.knots, self.coefficients, self.kinked)

    @cached_property
    def origins(self) -> Array:
        return np.append(self.knots[0], self.knots)

    @cached_property
    def derivative(self) -> Piecewise:
        return Piecewise(self.knots, self.coefficients[:-1] * np.arange(len(self.coefficients) - 1, 0, -1)[:, None])

    @cached_property
    def entry(self) -> Operator:
        degree = len(self.coefficients) - 1
        return Operator(
            self.values,
            lambda call, f, u: [call(self.derivative, u) if degree else 0.0],
            lambda call, f, u: {(0, 0): (call(self.derivative.derivative, u), 1.0)} if degree > 1 else {},
            self._image,
            ulps=0,
            switch=Switch(self._line, knots=self.knots) if self.kinked else None,
            spellings=None,
            **(self._shape() if self.kinked else {}),
        )

    def _pieces(self, x: Any) -> Any:
        return np.searchsorted(self.knots, x, "right") - (x == self.knots[-1]) * (len(self.knots) > 1)

    def values(self, x: Any) -> Any:
        pieces = self._pieces(x)
        return np.where(np.isnan(x), np.nan, _horner(self.coefficients[:, pieces], x - self.origins[pieces]))[()]

    def _line(self, call: Rule, side: Any, u: Any) -> Any:
        """The straight piece that holds `side`, at u."""
        slope, value, origin = (call(Piecewise(self.knots, c[None]), side) for c in (*self.coefficients, self.origins))
        return value + slope * (u - origin)

    def _shape(self) -> dict[str, Any]:
        """Of straight lines: the widest span that holds the whole table, on which each property holds."""
        slopes = self.coefficients[0]
        bends = np.diff(slopes)

        def span(holds: Any) -> Span:
            ends = -math.inf if holds[0] else self.knots[0], math.inf if holds[-1] else self.knots[-1]
            return ends if holds[1:-1].all() else NONE

        signs = {"increasing": slopes >= 0, "decreasing": slopes <= 0, "convex": bends >= 0, "concave": bends <= 0}
        return {name: span(holds) for name, holds in signs.items()}

    def _enclosed(self, x: Any, pieces: Any) -> Interval:
        coefficients, step = self.coefficients[:, pieces], x - self.origins[pieces]
        value, error = _horner(coefficients, step), _HORNER * _horner(np.abs(coefficients), np.abs(step))
        error = np.where(np.isinf(value) | (step == 0) | ~coefficients[:-1].any(axis=0), 0.0, error)
        return Interval(value - error, value + error)

    @cached_property
    def _extremes(self) -> tuple[Array, Interval]:
        """In order, where an extreme may lie: on both sides of each knot, and at the roots of the derivative."""
        a, b, c = np.vstack([np.zeros((3, len(self.origins))), self.derivative.coefficients])[-3:]
        q = -(b + np.copysign(np.sqrt(b * b - 4 * a * c), b)) / 2
        roots = np.concatenate([self.origins + q / a, self.origins + c / q])
        roots, count = roots[np.isfinite(roots)], np.arange(len(self.knots))
        places = np.concatenate([self.knots, self.knots, roots])
        order = np.argsort(places)
        return places[order], self._enclosed(places, np.concatenate([count, count + 1, self._pieces(roots)]))[order]

    def _image(self, u: Interval) -> Interval:
        low, high = np.broadcast_arrays(u.low, u.high)
        (places, extremes), a, b = self._extremes, *(self._enclosed(end, self._pieces(end)) for end in (low, high))
        first, last = np.searchsorted(places, low, "left"), np.searchsorted(places, high, "right")
        spans = (first < last) & (low < high)
        runs = np.column_stack([first[spans], last[spans]]).ravel()
        ends = []
        for pick, side in ((np.minimum, "low"), (np.maximum, "high")):
            end = np.where(np.isnan(low) | np.isnan(high), np.nan, pick(getattr(a, side), getattr(b, side)))
            if len(runs):
                end[spans] = pick(end[spans], pick.reduceat(np.append(getattr(extremes, side), 0.0), runs)[::2])
            ends.append(end)
        return Interval(*ends)


def _horner(coefficients: Array, step: Any) -> Any:
    """A zero coefficient hides an infinite step."""
    value = coefficients[0]
    for coefficient in coefficients[1:]:
        value = np.where(value == 0, 0.0, value * step) + coefficient
    return value
