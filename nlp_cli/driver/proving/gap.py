"""What counts as a closed gap."""

from __future__ import annotations

import math
from typing import NamedTuple

from nlp_cli.modelling.scip.job import TOLERANCE

_NEAR_ZERO = 1e-2  # of the objective's size; with the default gap, it makes the absolute gap SCIP's usual 1e-6
_ZERO = 1e-9  # of the same: a best value so small is taken for 0
_FINEST, _COARSEST = 1e-6, 1e6  # the least scale, in the same terms; and the largest value that SCIP is given unscaled


class Gap(NamedTuple):
    """(best - bound) / |best|. That says nothing of an optimum of 0, so the denominator has a floor."""

    wanted: float
    size: float  # the objective's typical magnitude

    def denominator(self, best: float) -> float:
        return max(abs(best), _NEAR_ZERO * min(self.size, 1.0))

    def between(self, best: float, bound: float) -> float:
        return (best - bound) / self.denominator(best) if math.isfinite(best) else math.inf

    def is_closed(self, best: float, bound: float) -> bool:
        return self.between(best, bound) <= max(self.wanted, TOLERANCE)

    def is_beaten(self, best: float, bound: float) -> bool:
        """Whether a point lies further below a bound than tolerances explain."""
        return self.between(best, bound) < -10 * TOLERANCE

    def scale(self, best: float) -> float:
        """What the objective is divided by, so that SCIP's absolute tolerances are small beside the best value."""
        size = min(self.size, 1.0)
        if not math.isfinite(best):
            return 2.0 ** round(math.log2(max(size, self.size / _COARSEST)))
        magnitude = max(abs(best), _FINEST * size) if abs(best) > _ZERO * size else _NEAR_ZERO * size
        return 2.0 ** round(math.log2(max(min(magnitude, 1.0), magnitude / _COARSEST)))
