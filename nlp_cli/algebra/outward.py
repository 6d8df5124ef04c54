"""Rigorous bounds on a function over many wide boxes at once, by running its program on intervals.

Every result is rounded outward, by far more than its own error. Points where the function is undefined are left out.
No condition is decided: every case counts in every box.
"""

from __future__ import annotations

import operator
from functools import partial, partialmethod
from typing import Any

import numpy as np

from nlp_cli.algebra.functions.matrices import MATRIX_FUNCTIONS, Stack
from nlp_cli.algebra.groups import Groups
from nlp_cli.algebra.intervals import Interval
from nlp_cli.algebra.operators import ALL, OPERATORS, Operator
from nlp_cli.algebra.program import Program
from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.matrices.balls import TINY

_MARGIN = 64 * EPSILON  # also covers constants that were folded, and the tolerance with which a point is feasible
_HUGE = float(np.finfo(float).max)  # a lower end that has overflowed is only known to be above this
_ENTRIES = 1_000_000  # of an array over several boxes


class _Outward:
    """Intervals, with a row for each box. An end that could not be found is infinite."""

    __array_ufunc__ = None

    def __init__(self, ends: Interval, relative: float = _MARGIN, absolute: Any = TINY) -> None:
        if not relative:  # they are exact
            self.ends = ends
            return
        low, high = np.minimum(ends.low, _HUGE), np.maximum(ends.high, -_HUGE)
        self.ends = Interval(
            np.fmax(low - (relative * abs(low) + absolute), -np.inf),
            np.fmin(high + (relative * abs(high) + absolute), np.inf),
        )

    def __getitem__(self, index: Any) -> _Outward:
        return _Outward(self.ends[:, [index] if isinstance(index, int) else index], 0.0)

    def __neg__(self) -> _Outward:
        return _Outward(-self.ends, 0.0)

    def _with(self, operation: Any, other: Any) -> _Outward:
        return _Outward(operation(self.ends, other.ends if isinstance(other, _Outward) else other))

    __add__ = __radd__ = partialmethod(_with, operator.add)
    __mul__ = __rmul__ = partialmethod(_with, operator.mul)
    __sub__, __rsub__ = partialmethod(_with, operator.sub), partialmethod(_with, Interval.__rsub__)
    __truediv__, __rtruediv__ = partialmethod(_with, operator.truediv), partialmethod(_with, Interval.__rtruediv__)


def _ends(value: Any) -> Interval:
    return value.ends if isinstance(value, _Outward) else Interval.of(value)


def _image(entry: Operator, *arguments: Any) -> _Outward:
    first, *others = map(_ends, arguments)
    if entry is OPERATORS["where"] or (entry.jumps and others):  # a comparison is false where a side is undefined
        shape = np.broadcast(first.low, *(other.low for other in others)).shape
        first = Interval(np.zeros(shape), np.ones(shape))
        if len(others) == 1:
            return _Outward(first, 0.0)
    if entry.domain != ALL:
        first = Interval(np.clip(first.low, *entry.domain), np.clip(first.high, *entry.domain))
    image, error = entry.image(first, *others), _MARGIN + entry.ulps * EPSILON
    return _Outward(
        image.unless(not entry.rigorous, -np.inf, np.inf), error, TINY * bool(entry.ulps) + error * entry.cancels
    )


def _gathered(ufunc: np.ufunc, values: Array, groups: Groups | None) -> Array:
    if groups is None:
        return ufunc.reduce(values, axis=1, keepdims=True)
    results = np.full((groups.count, len(values)), 0.0 if ufunc is np.add else -np.inf)
    ufunc.at(results, groups.index, values.T)
    return results.T


def _total(values: _Outward, groups: Groups | None = None) -> _Outward:
    """Rounding moves a sum of k terms as much as a change of k*epsilon in each would."""
    terms = _Outward(values.ends, (values.ends.low.shape[1] + 1) * EPSILON).ends
    return _Outward(Interval(_gathered(np.add, terms.low, groups), _gathered(np.add, terms.high, groups)))


def _peak(values: _Outward, groups: Groups | None = None) -> _Outward:
    return _Outward(Interval(*(_gathered(np.maximum, end, groups) for end in (values.ends.low, values.ends.high))))


def _unbounded(count: int, stack: Stack, *_: Any) -> _Outward:
    far = np.full((count, stack.size or 1), np.inf)
    return _Outward(Interval(-far, far))


@np.errstate(all="ignore")
def value_bounds(program: Program, sizes: list[int | None], lower: Array, upper: Array) -> tuple[Array, Array] | None:
    """A row for each box, or None if there are too many. `sizes` has each output's family size, or is empty."""
    count, constants = len(lower), [each for each in program.registers if isinstance(each, np.ndarray | Groups)]
    longest = max(np.size(each.index if isinstance(each, Groups) else each) for each in (lower[0], *constants))
    if count > 1 and count * longest > _ENTRIES:
        return None
    names: dict[str, Any] = {name: partial(_image, entry) for name, entry in program.operators.items()}
    names |= {"total": _total, "peak": _peak, "summit": _peak}
    names |= dict.fromkeys(MATRIX_FUNCTIONS, partial(_unbounded, count))
    x, p = _Outward(Interval(lower, upper), absolute=0.0), program.parameters
    values = list(map(_ends, program.bound_to(names)(x, None, p if p is None else _Outward(Interval.of(p[None])))))
    shapes = [(count, size or 1) for size in sizes or [1] * len(values)]
    low, high = (
        np.hstack([np.broadcast_to(getattr(value, end), shape) for value, shape in zip(values, shapes, strict=True)])
        for end in ("low", "high")
    )
    return low, high
