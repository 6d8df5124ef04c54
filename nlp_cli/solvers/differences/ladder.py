"""A function's scale along one variable, whatever that variable's units and origin.

Parabolas are fitted over a ladder of ever longer steps. Neighbouring rungs disagree by the noise while the steps are
short, and by higher derivatives once they are long. The noise of a rounded term beside an exact one stays hidden until
a step changes its last digit, so the ladder goes on past rungs that agree perfectly.
"""

from __future__ import annotations

import math
from functools import cache
from itertools import pairwise
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask
from nlp_cli.solvers.differences.region import Parabola, Site

RATIO = 4 * math.pi  # between rungs; irrational, so that a staircase never looks straight
_FIRST = 3e-7  # of |x|: only where the search begins
_RUNGS = 36  # down from there at most, which spans 1e40
_FAR_ENOUGH = 5e-4  # of |x|: the rung above this changes the last of four digits
_FURTHEST = 1e16  # times max(1, |x|), for a variable that shows no effect
_CLEAR = 10.0  # a change this many times its error is resolved
_UNLIKE = 0.3  # of what a parabola spans
_QUIET = 1e-6  # an error below this share of the change is too small to be worth a look further down
_EXACT = 1e-12  # and below this share, longer steps have nothing to add
_CURVED = 1e-3  # and truncation above this share shows that the function's scale is near
# From rung to rung, noise stays level, the error at a kink grows as the step, and truncation as its cube or 4th power.
_LEVEL, _TRUNCATION, _JUMP = RATIO**0.75, RATIO**2.5, RATIO**4.5


class Rung(NamedTuple):
    """For each component, `change` is what the parabola spans, and `error` the most by which the next one has
    departed from it on this rung or any below."""

    step: float
    parabola: Parabola
    above: Parabola
    change: Array
    error: Array
    rounding: Array

    @property
    def resolved(self) -> Mask:
        return self.change > _CLEAR * self.error

    @property
    def broken(self) -> Mask:
        """Whether the next parabola is much unlike this one, over its own span."""
        derivative, curvature, reach = self.parabola.derivative, self.parabola.curvature, RATIO * self.step
        departure = np.abs(self.above.derivative - derivative) + np.abs(self.above.curvature - curvature) * reach
        return departure > _UNLIKE * (np.abs(derivative) + np.abs(curvature) * reach)


def least_steps(x: Array) -> Array:
    return 4 * np.spacing(np.abs(x))


def climb(site: Site, j: int) -> list[Rung]:
    """The rungs on which x[j] has an effect, from where the error is noise to where it stops being so."""
    size = abs(site.x[j]) or 1.0
    furthest = _FURTHEST * max(size, 1.0)

    def step(k: int) -> float:
        return _FIRST * size * RATIO**k

    @cache
    def parabola(k: int) -> Parabola | None:
        return site.parabola(j, step(k))

    def is_level(k: int) -> bool:
        return (found := parabola(k)) is not None and not (found.derivative.any() or found.curvature.any())

    def rung(k: int) -> Rung | None:
        if (here := parabola(k)) is None or (above := parabola(k + 1)) is None:
            return None
        h = step(k)
        steepest = np.abs(here.derivative) + np.abs(here.curvature) * h
        rounding = EPSILON * (np.abs(site.base) + steepest * (h + abs(site.x[j])))
        error = np.abs(above.derivative - here.derivative) * h + np.abs(above.curvature - here.curvature) * h * h
        return Rung(h, here, above, steepest * h, np.maximum(error, rounding), rounding)

    def is_low_enough(k: int) -> bool:
        if is_level(k) or step(k - 1) < least_steps(site.x[j]) or k < -_RUNGS:
            return True
        found = rung(k)
        return found is not None and bool((found.error <= _CLEAR * found.rounding + _QUIET * found.change).all())

    k = 0
    while is_level(k):
        if step(k := k + 3) > furthest:
            return []
    while not is_low_enough(k):
        k -= 1
    while is_level(k):
        k += 1
    rungs: list[Rung] = []
    before = np.ones(len(site.base))
    while step(k) <= furthest and (found := rung(k)) is not None:
        last = rungs[-1] if rungs else found
        rungs.append(found := found._replace(error=np.maximum(found.error, last.error)))
        growth = found.error / last.error
        if ((np.minimum(growth, before) > _TRUNCATION) & (found.error > _CURVED * found.change)).any():
            break
        # Once the values change by their own size, their rounding grows too.
        enough = np.where(RATIO * found.change > np.abs(site.base), _CURVED, _EXACT)
        level = (np.minimum(growth, before) < _LEVEL) & (growth < _TRUNCATION)  # one mild rise may be chance
        improving = level & (found.change > 0) & (found.error > enough * found.change)
        if found.step >= _FAR_ENOUGH * size and not (improving | (np.fmax(growth, before) > _JUMP)).any():
            break
        k, before = k + 1, growth
    return rungs


def noisy_rung(rungs: list[Rung]) -> Rung | None:
    """The lowest that shows all of the noise: where the error last levels off after a steep rise. None at a kink."""
    found, risen = next((rung for rung in rungs if rung.resolved.any()), None), True
    for low, high in pairwise(rungs):
        risen = risen or bool((high.error > _TRUNCATION * low.error).any())
        if risen and (high.resolved & (high.error < _LEVEL * low.error)).any():
            found, risen = high, False
    return found
