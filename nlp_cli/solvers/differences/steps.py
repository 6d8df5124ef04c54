"""Difference steps that balance a function's noise against its higher derivatives, with bounds on the errors left.

With noise e, a central difference errs by e/h + T h^2, and a second difference by 4e/h^2 + Q h^2. T and Q are bounded
by how far neighbouring rungs of a variable's ladder disagree. The forward step follows from the noise and the
curvature, as in Gill, Murray, Saunders and Wright (1983).
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.solvers.differences.ladder import RATIO, Rung, climb, least_steps, noisy_rung
from nlp_cli.solvers.differences.noise import noise_bound
from nlp_cli.solvers.differences.region import Region, Site

_MESHES = EPSILON ** np.array([1 / 2, 1 / 3, 1 / 4])  # times max(1, |x|); the first is the FSQP guide's
_TRIED = RATIO ** np.arange(0.25, 1.1, 0.25)  # steps from one rung up to the next
_BELOW = RATIO ** np.arange(-2, 0.1, 0.25)  # and up to the lowest rung
_INSIDE = 3.0  # steps by which a second difference may move off a boundary
_ONE_SIDED = 4.0  # times the noise of a central difference: (3 + 4 + 1)/2
_SIGNIFICANT = 20.0  # times the noise, of which a rung's error may hold about 5
_SURE = 3.0  # times its error: a curvature that is known to be there
_AS_GOOD = 1.25  # times the least error; of such steps the shortest is taken
_FORWARD_DIGITS = 1e8  # a forward step need change the function by no more than this many times its noise


class Steps(NamedTuple):
    """For each variable, the step of each kind of difference. The rest is for each component, and variable."""

    forward: Array
    central: Array
    second: Array
    noise: Array
    derivative_errors: Array
    curvatures: Array


def mesh_steps(site: Site) -> Steps:
    """The usual fixed steps, which suit sizes near 1."""
    forward, central, second = _fitted(site.region, site.x, _MESHES[:, None] * np.maximum(np.abs(site.x), 1.0))
    noise = EPSILON * np.abs(site.base)
    return Steps(forward, central, second, noise, *np.zeros((2, len(noise), len(site.x))))


def observed_steps(site: Site, central: bool) -> Steps:
    """About twelve evaluations for each variable, and twelve more. A variable with no effect keeps the fixed steps."""
    site = site.clear_of_corners()
    steps = mesh_steps(site)
    ladders = {j: rungs for j in np.flatnonzero(steps.forward).tolist() if (rungs := climb(site, j))}
    noise = noise_bound(site, {j: rung for j, rungs in ladders.items() if (rung := noisy_rung(rungs))})
    shortest, longest = least_steps(site.x), _longest(site.region)
    for j, rungs in ladders.items():
        steps.central[j], errors, rung = _best_step(rungs, noise, 1, shortest[j], longest[j])
        steps.second[j], curvature_errors, wider = _best_step(rungs, noise, 2, shortest[j], longest[j])
        curvature = (wider.above if steps.second[j] > wider.step * RATIO**0.5 else wider.parabola).curvature
        steps.curvatures[:, j] = curvature * (np.abs(curvature) > _SURE * curvature_errors)
        own, curved = np.maximum(noise, rung.rounding), np.abs(curvature) + curvature_errors
        needed = np.fmin(2 * np.sqrt(own / curved), _FORWARD_DIGITS * own / np.abs(rung.parabola.derivative))
        forward = steps.forward[j] = max(needed[needed > 0].min(initial=steps.central[j]), shortest[j])
        steps.derivative_errors[:, j] = (
            errors if central else np.maximum(errors, curved * forward / 2 + 2 * own / forward)
        )
    return carried(steps._replace(noise=noise), site.region, site.x, site.x)


def carried(steps: Steps, region: Region, centre: Array, x: Array) -> Steps:
    """Steps that were chosen at `centre`, for use at x. They grow with the way gone, as the rounding does."""
    forward, central, second = _fitted(region, x, np.maximum(steps[:3], _MESHES[:, None] * np.abs(x - centre)))
    return steps._replace(forward=forward, central=central, second=second)


def _best_step(
    rungs: list[Rung], noise: Array, order: int, shortest: float, longest: float
) -> tuple[float, Array, Rung]:
    """For the first or second derivative: the step that serves all components best, their errors, and its rung."""
    found: list[tuple[float, Array, Rung]] = []
    seen = np.zeros(len(noise))  # truncation that has stood out from the noise on a lower rung, scaled to this one
    for rung in rungs:
        one_sided = bool(rung.above.side)
        weight = np.maximum(noise, rung.rounding) * (_ONE_SIDED if one_sided or order == 2 else 1.0)
        power = 1 if one_sided and order == 2 else 2
        gap, rounding = np.abs(rung.above[order - 1] - rung.parabola[order - 1]), weight / rung.step**order
        significant = rung.error > _SIGNIFICANT * weight
        truncation = np.maximum((gap + rounding) / (RATIO**power - 1) * (_INSIDE if power == 1 else 1.0), seen)
        if one_sided and order == 1:  # the curvatures show the third derivative too, should the fourth hide it here
            shown = np.abs(rung.above.curvature - rung.parabola.curvature) * rung.step - rounding
            truncation = np.maximum(truncation, shown / (3 * (RATIO - 1)))
        # At a kink, or beyond the function's scale, no power of the step describes the error.
        truncation = np.where(significant & rung.broken, np.maximum(rung.error / rung.step**order, seen), truncation)
        shares = _TRIED
        if rung is rungs[0]:
            shares = np.append(1.0 if (significant & rung.broken).any() else _BELOW, _TRIED)
        for step in np.clip(shares * rung.step, shortest, longest).tolist():
            found.append((step, weight / step**order + truncation * (step / rung.step) ** power, rung))
        seen = np.where(significant & (gap > rounding), truncation, seen) * RATIO**power
    errors = np.array([entry[1] for entry in found])[:, np.any([rung.change > 0 for rung in rungs], axis=0)]
    regrets = np.fmax.reduce(errors / errors.min(axis=0), axis=1, initial=1.0)
    return found[int(np.argmax(regrets <= _AS_GOOD * regrets.min()))]


def _fitted(region: Region, x: Array, steps: Array) -> Array:
    """Long enough to change x, and short enough for its bounds. A fixed variable gets 0."""
    return np.minimum(np.maximum(steps, least_steps(x)), _longest(region))


def _longest(region: Region) -> Array:
    return (region.upper - region.lower) / 8
