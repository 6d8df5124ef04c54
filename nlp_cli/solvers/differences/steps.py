"""Difference steps from a function's own curvature and noise, whatever the units and origins of its variables.

Along each variable, parabolas are fitted over a ladder of ever longer steps. Neighbouring rungs disagree by the noise
while the steps are short, and by higher derivatives once they are long. The best steps lie at that turn. The forward
step then follows from the noise and curvature, as in Gill, Murray, Saunders and Wright (1983).
"""

from __future__ import annotations

import math
from functools import cache
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Mask
from nlp_cli.solvers.differences.region import Region, Site

_MESHES = EPSILON ** np.array([1 / 2, 1 / 3, 1 / 4])  # times max(1, |x|); the first is the FSQP guide's
_RATIO = 4 * math.pi  # between rungs; irrational, so that a staircase never looks straight
_FIRST = 3e-7  # of |x|: only where the search begins
_RUNGS = 36  # down from there at most, which spans 1e40
_FURTHEST = 1e16  # times max(1, |x|), for a variable that shows no effect
_CLEAR = 30.0  # a change this many times its error is resolved
_QUIET = 1e-6  # an error below this share of the change is too small to be worth a look further down
_EXACT = 1e-12  # and below this share, longer steps have nothing to add
_HOPELESS = 1e8  # growth of the error with nothing resolved: a kink, a cliff, or the bottom of x**4
_LOUDEST = 1e4  # times the noise; a rung with more error would drown the other variables in a mixed difference
_FORWARD_DIGITS = 1e8  # a forward step need change the function by no more than this many times its noise


class Steps(NamedTuple):
    """For each variable, the step of each kind of difference. The rest is for each component, and variable."""

    forward: Array
    central: Array
    second: Array
    noise: Array
    slope_errors: Array
    curvatures: Array


class _Rung(NamedTuple):
    """`change` is what the parabola spans, and `error` how far the next rung's departs from it. The curvature
    is that of the next, which has less noise."""

    step: float
    slope: Array
    curvature: Array
    change: Array
    error: Array
    rounding: Array

    @property
    def resolved(self) -> Mask:
        return self.change > _CLEAR * self.error


def mesh_steps(site: Site) -> Steps:
    """The usual fixed steps, which suit sizes near 1."""
    forward, central, second = _fitted(site.region, site.x, _MESHES[:, None] * np.maximum(np.abs(site.x), 1.0))
    noise = EPSILON * np.abs(site.base)
    return Steps(forward, central, second, noise, *np.zeros((2, len(noise), len(site.x))))


def observed_steps(site: Site, central: bool) -> Steps:
    """About ten evaluations for each variable, or four if only the forward step matters.

    A variable that shows no effect keeps the fixed steps.
    """
    site = site.clear_of_corners()
    steps = mesh_steps(site)
    ladders = {j: _climb(site, j, _EXACT if central else _QUIET) for j in np.flatnonzero(steps.forward).tolist()}
    resolved = {j: [rung for rung in rungs if rung.resolved.any()] for j, rungs in ladders.items()}
    for rungs in filter(None, resolved.values()):
        noise = np.minimum(rungs[-1].error, _RATIO * rungs[0].error) * rungs[-1].resolved
        np.maximum(steps.noise, noise, out=steps.noise)
    for j, rungs in ladders.items():
        if resolved[j]:
            top = _highest(resolved[j], _LOUDEST * steps.noise, np.inf)
            balanced = 2 * np.sqrt(steps.noise / np.abs(top.curvature))
            needed = np.fmin(balanced, _FORWARD_DIGITS * steps.noise / np.abs(top.slope))
            forward = needed[needed > 0].min(initial=top.step)
        elif rungs:  # a kink or a cliff, which calls for the shortest step; or noise alone, which calls for a long one
            top = _highest(rungs, _CLEAR * rungs[0].error, _RATIO**2 * steps.second[j])
            forward = top.step
        else:
            continue
        steps.forward[j], steps.central[j], steps.second[j] = forward, top.step, top.step * _widening(top)
        one_sided = np.abs(top.curvature) * forward / 2 + 2 * steps.noise / forward
        steps.slope_errors[:, j] = top.error / top.step if central or not resolved[j] else one_sided
        bent = np.abs(top.curvature) * (_RATIO * top.step) ** 2 > _CLEAR * top.error
        steps.curvatures[:, j] = top.curvature * bent
    return carried(steps, site.region, site.x, site.x)


def carried(steps: Steps, region: Region, centre: Array, x: Array) -> Steps:
    """Steps that were chosen at `centre`, for use at x. They grow with the way gone, as the rounding does."""
    forward, central, second = _fitted(region, x, np.maximum(steps[:3], _MESHES[:, None] * np.abs(x - centre)))
    return steps._replace(forward=forward, central=central, second=second)


def _highest(rungs: list[_Rung], error: Array, step: float) -> _Rung:
    """The last rung within these limits, or else the first."""
    return next((rung for rung in rungs[::-1] if (rung.error <= error).all() and rung.step <= step), rungs[0])


def _widening(rung: _Rung) -> float:
    """A second difference needs a longer step than a first, and the less noise there is, the more so."""
    return min(2 * _RATIO, float(np.fmax.reduce(rung.change / rung.error, initial=1.0)) ** 0.25)


def _fitted(region: Region, x: Array, steps: Array) -> Array:
    """Long enough to change x, and short enough for its bounds. A fixed variable gets 0."""
    return np.minimum(np.maximum(steps, _least(x)), (region.upper - region.lower) / 8)


def _least(x: Array) -> Array:
    return 4 * np.spacing(np.abs(x))


def _climb(site: Site, j: int, enough: float) -> list[_Rung]:
    """The rungs on which x[j] has an effect, from where the error is noise to where it stops being so.

    The climb also ends where the error is `enough` small beside the change.
    """
    size = abs(site.x[j])
    furthest = _FURTHEST * max(size, 1.0)

    def step(k: int) -> float:
        return _FIRST * (size or 1.0) * _RATIO**k

    @cache
    def parabola(k: int) -> tuple[Array, Array] | None:
        return site.parabola(j, step(k))

    def is_level(k: int) -> bool:
        return (found := parabola(k)) is not None and not (found[0].any() or found[1].any())

    def rung(k: int) -> _Rung | None:
        if (here := parabola(k)) is None or (above := parabola(k + 1)) is None:
            return None
        h, (slope, curvature) = step(k), here
        steepest = np.abs(slope) + np.abs(curvature) * h
        rounding = EPSILON * (np.abs(site.base) + steepest * (h + size))
        error = np.abs(above[0] - slope) * h + np.abs(above[1] - curvature) * h * h
        return _Rung(h, slope, above[1], steepest * h, np.maximum(error, rounding), rounding)

    def is_low_enough(k: int) -> bool:
        if is_level(k) or step(k - 1) < _least(site.x)[j] or k < -_RUNGS:
            return True
        found = rung(k)
        return found is not None and bool((found.error <= _CLEAR * found.rounding + _QUIET * found.change).all())

    def recovers(found: _Rung, k: int) -> bool:
        """Whether a turn was only seeming, because the rung before it had a small error by luck."""
        above = rung(k) if found.resolved.any() else None
        if above is None or (found.resolved & ~above.resolved).any():
            return False
        return not _has_turned(found, found, above, site.base)

    k = 0
    while is_level(k):
        if step(k := k + 3) > furthest:
            return []
    while not is_low_enough(k):
        k -= 1
    while is_level(k):
        k += 1
    rungs: list[_Rung] = []
    while step(k) <= furthest and (found := rung(k)) is not None:
        if rungs:
            found = found._replace(error=np.maximum(found.error, rungs[-1].error))  # noise never falls as steps grow
            if _has_turned(rungs[0], rungs[-1], found, site.base) and not recovers(found, k + 1):
                break
        rungs.append(found)
        if ((found.error <= enough * found.change) | (found.change == 0)).all():
            break
        k += 1
    return rungs


def _has_turned(first: _Rung, last: _Rung, found: _Rung, base: Array) -> bool:
    """Whether the rung `found` is worse than the `last`, for any component."""
    bent = found.error > _RATIO**2.5 * last.error  # noise grows at most as the step squared, and truncation as its cube
    proportional = (last.change > np.abs(base)) & (2 * found.error * last.change > last.error * found.change)
    hopeless = (first.change > 0) & (found.error > _HOPELESS * first.error) & ~found.resolved
    return bool((last.resolved & (bent | proportional) | hopeless).any())
