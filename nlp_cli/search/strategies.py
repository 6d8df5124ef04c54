"""Multistart, and multi-level single linkage (Rinnooy Kan and Timmer; as stated by Kearsley, section 4.1)."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.options import Options
from nlp_cli.search.region import Region
from nlp_cli.search.tally import Tally

_STARTS = 100
_SAMPLES = 1000
_BATCH = 100
_FIRST = 16  # starts that go ahead, so that the rest can recognise their minima


def multistart(tally: Tally, region: Region, options: Options) -> None:
    random, total = np.random.default_rng(options.seed), options.starts or _STARTS
    for done in range(0, total, 5 * _BATCH):  # in batches, so that a time limit is not spent on sampling
        starts = list(region.sample(random, min(5 * _BATCH, total - done)))
        first = 0 if done else _FIRST
        for offset, part in ((done, starts[:first]), (done + first, starts[first:])):
            tally.solve(part, lambda count, offset=offset: (offset + count, total))


def critical_distance(region: Region, samples: int, zeta: float) -> float:
    """(Gamma(1 + n/2) * volume * zeta * log(N)/N)**(1/n) / sqrt(pi), for N samples in n dimensions."""
    n, samples = region.dimension, max(samples, 2)
    logarithm = math.lgamma(1 + n / 2) + region.log_volume() + math.log(zeta * math.log(samples) / samples)
    return math.exp(logarithm / n) / math.sqrt(math.pi)


def mlsl(tally: Tally, region: Region, options: Options) -> None:
    """Start a local solve from each sample point that has no better one within the critical distance."""
    random, total = np.random.default_rng(options.seed), options.starts or _SAMPLES
    points, values = np.zeros((0, tally.problem.n)), np.zeros(0)
    nearest_better, started = np.zeros(0), np.zeros(0, bool)
    while len(points) < total:
        old, fresh = len(points), region.sample(random, min(_BATCH, total - len(points)))
        points, values = np.concatenate((points, fresh)), np.append(values, [_merit(tally, region, x) for x in fresh])
        nearest_better, started = (
            np.append(nearest_better, np.full(len(fresh), np.inf)),
            np.pad(started, (0, len(fresh))),
        )
        radius = critical_distance(region, len(points), options.zeta) if options.radius is None else options.radius
        for i in range(old, len(points)):
            nearest_better[i] = region.distances(points[i], points[values < values[i]]).min(initial=np.inf)
            worse = np.flatnonzero((values[:old] > values[i]) & ~started[:old])
            nearest_better[worse] = np.minimum(nearest_better[worse], region.distances(points[worse], points[i]))
            tally.monitor.check_time()
        due = ~started & (nearest_better >= radius)
        started |= due
        tally.facts |= {"samples": len(points), "radius": radius}
        tally.solve(list(points[due]), lambda count, old=old: (old, total))
        tally.progress(len(points), total)


def _merit(tally: Tally, region: Region, x: Array) -> float:
    """The objective at a point that meets the inequalities. Others rank behind all of those, by their violation."""
    if violation := region.violation(x):
        return 1e200 * (1 + min(violation, 1e100)) if np.isfinite(violation) else math.inf
    tally.monitor.ncallf += 1
    value = tally.problem.value(x)
    return value if math.isfinite(value) else math.inf
