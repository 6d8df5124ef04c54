"""The noise in a function's values, from what a polynomial leaves of them along a line.

The idea is that of Moré and Wild's ECnoise (2011). A fit at uneven points takes the place of their table of
differences, since even spacing can fall in step with a rounded output.
"""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, finite
from nlp_cli.solvers.differences.ladder import RATIO, Rung
from nlp_cli.solvers.differences.region import Site

_GOLDEN = (math.sqrt(5) - 1) / 2  # its multiples, modulo 1, are spread evenly with no period
_SHARES = np.sqrt([2, 3, 5, 7, 11, 13, 17, 19, 23, 29, 31, 47]) % 1  # of the line; they lie on no common grid
_DEGREE = 4  # which leaves 7 degrees of freedom, and a deviation that is seldom below half the true one
_LENGTH = RATIO / 2  # in steps of the noisy rung, and so within the rung above it
_NEAREST = 0.25  # of the line's length; the site itself is left out, lest a kink or a jump there pass for noise
_DEVIATIONS = 3.0  # in the bound; a rounding error is at most 1.73 of them
_SHRINKS = 3  # tries for a line within the region


def noise_bound(site: Site, rungs: dict[int, Rung]) -> Array:
    """For each component, given each variable's noisy rung. It costs 12 evaluations."""
    floor = EPSILON * np.abs(site.base)
    if not rungs:
        return floor
    shown = np.max([rung.error for rung in rungs.values()], axis=0)
    line = np.zeros(len(site.x))
    for j, rung in rungs.items():  # uneven too, so that the line does not run along a valley such as x = y
        line[j] = (rung.above.side or 1) * _LENGTH * rung.step * (1 - j * _GOLDEN % 1 / 2) / math.sqrt(len(rungs))
    basis = np.linalg.qr(np.vander(2 * _SHARES - 1, _DEGREE + 1))[0]
    for shrink in range(_SHRINKS):
        points = site.x + np.outer(_NEAREST + (1 - _NEAREST) * _SHARES, line / 4**shrink)
        if all(map(site.allows, points)) and finite(values := np.array([site.function(x) for x in points])):
            values = values - values[0]
            deviation = np.hypot.reduce(values - basis @ (basis.T @ values)) / math.sqrt(len(values) - _DEGREE - 1)
            # Far more than the ladders saw is no noise, but a kink that only the line has crossed.
            return np.maximum(np.minimum(_DEVIATIONS * deviation, RATIO * shown), floor)
    return np.maximum(shown, floor)
