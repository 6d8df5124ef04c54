"""The rounding error that a modelling system leaves in the limits that it writes.

A writer moves a constraint's constants, fixed variables included, to the right side. With a and b fixed at 0.1 and 0.2,
a + b + x <= 0.3 arrives as x <= -5.6e-17, which conflicts with x >= 0. The terms are lost, but their precision is not:
a difference of floats is a whole multiple of their last place, here -1 * 2**-54. So a limit's lowest set bit is the
unit of its rounding error. A number that is only small, such as 1e-17, has bits down to 1e-33, and is as good as exact.

A limit moves by no more than that error: to 0, if it is all error, and to where the bounds allow it to be met.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.modelling.nl.sums import Sums
from nlp_cli.reading.nl.opcodes import VARIABLE

# Units in the last place. Ten thousand shares of 1e-4 miss 1 by 845, and a number that was not left by cancellation
# has as few bits as this once in 2**41.
_UNITS = 2**12
# No error is larger. A coarser last place is that of a round number, such as 0.5. Pyomo's writer allows the same
# violation of a constraint without variables.
_LARGEST_ERROR = 1e-8
_BITS = np.finfo(float).nmant + 1


def uncrossed(lower: Array, upper: Array) -> tuple[Array, Array]:
    """Limits that cross by the error of one both become the other. Eliminating a variable leaves such bounds."""
    errors = _error(lower), _error(upper)
    meet = (lower > upper) & (lower - upper <= np.maximum(*errors))
    surer = np.where(errors[0] <= errors[1], lower, upper)
    return np.where(meet, surer, lower), np.where(meet, surer, upper)


def attainable(lower: Array, upper: Array, sums: Sums, bounds: tuple[Array, Array]) -> tuple[Array, Array]:
    """The limits of the constraints, which are the first of the sums, without the writer's rounding error."""
    least, most = (end[: len(lower)] for end in _ranges(sums, *bounds))
    equal = lower == upper
    lower = _corrected(lower, np.where(equal, least, -np.inf), most)
    upper = _corrected(upper, least, np.where(equal, most, np.inf))
    return np.minimum(lower, upper), upper


def _corrected(limits: Array, least: Array, most: Array) -> Array:
    error = _error(limits)
    meant = np.clip(np.where(np.abs(limits) <= error, 0.0, limits), least, most)
    return np.where(np.abs(meant - limits) <= error, meant, limits)


def _error(limits: Array) -> Array:
    fraction, exponent = np.frexp(np.where(np.isfinite(limits), limits, 0.0))
    whole = np.ldexp(fraction, _BITS).astype(np.int64)
    last_place = np.ldexp((whole & -whole).astype(float), exponent - _BITS)
    return np.where(last_place <= _LARGEST_ERROR, np.minimum(_UNITS * last_place, _LARGEST_ERROR), 0.0)


def _ranges(sums: Sums, lower: Array, upper: Array) -> tuple[Array, Array]:
    """The least and the most that each sum can be within the bounds. A nonlinear term may be anything."""
    linear = sums.op == VARIABLE
    variables = np.where(linear, sums.operand, 0)
    ends = sums.coefficient * np.where(linear, [lower[variables], upper[variables]], [[-np.inf], [np.inf]])
    least, most = (sums.constant + np.bincount(sums.owner, end, len(sums.size)) for end in (ends.min(0), ends.max(0)))
    return least, most
