"""The minimiser of the merit's model along a line, passing as many breakpoints as it pays to."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array


class Stop(NamedTuple):
    t: float
    term: int | None  # the one that becomes zero there, if any does
    passed: int
    decrease: float  # of the model


def along(values: Array, rates: Array, jumps: Array, slope: float, curvature: float, longest: float) -> Stop:
    """Minimise slope*t + curvature*t^2/2, where the slope rises by jumps*|rates| as each values + t*rates crosses 0."""
    crossings = -values / rates
    ahead = np.flatnonzero((crossings > 0) & (crossings <= longest))
    nearest = 64
    while True:  # sort only as many as it takes
        order = ahead[np.argpartition(crossings[ahead], nearest)[:nearest]] if nearest < len(ahead) else ahead
        order = order[np.argsort(crossings[order])]
        times, rises = crossings[order], jumps[order] * np.abs(rates[order])
        after = slope + np.cumsum(rises)
        turned = np.flatnonzero(after + curvature * times >= 0)
        if len(turned) or len(order) == len(ahead):
            break
        nearest *= 32
    k = int(turned[0]) if len(turned) else len(order)
    before = float(after[k - 1]) if k else slope
    t = min(-before / curvature if curvature > 0 else longest, longest)
    term = None
    if k < len(order) and times[k] <= t:
        t, term = float(times[k]), int(order[k])
    return Stop(t, term, k, -(slope * t + curvature * t * t / 2 + float(rises[:k] @ (t - times[:k]))))
