"""Linear constraints in one variable become bounds.

`x[0] == 0` beside `x >= 0` leaves no interior, whereas a fixed variable needs none. And a bound, unlike a constraint,
holds at every iterate, so it keeps a root or a logarithm defined.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.problem import Problem


class Presolved:
    """The tightened bounds, and the constraints that are left. One that contradicts a bound is left too."""

    def __init__(self, problem: Problem, eligible: Mask) -> None:
        self.lower, self.upper = problem.lower.copy(), problem.upper.copy()
        self.kept = problem.limited
        self._rows = self._columns = np.zeros(0, np.intp)
        self._coefficients = self._low = self._high = np.zeros(0)
        if (eligible := eligible & problem.linear & self.kept).any():
            self._tighten(problem, eligible)

    def _tighten(self, problem: Problem, eligible: Mask) -> None:
        jacobian, fixed = problem.constraints.jacobian_triplets(problem.start), problem.lower == problem.upper
        live = (jacobian.values != 0) & ~fixed[jacobian.columns]
        counts = np.bincount(jacobian.rows[live], minlength=len(eligible))
        single = live & (eligible & (counts == 1))[jacobian.rows]
        rows, columns, coefficients = jacobian.rows[single], jacobian.columns[single], jacobian.values[single]
        at_zero = problem.start.copy()
        at_zero[columns] = 0.0  # which gives each constraint's constant term without rounding
        values = problem.constraints.values(at_zero)
        self.kept &= ~(problem.linear & (counts == 0) & (problem.violations(values) == 0))
        ends = [
            (limits[rows] - values[rows]) / coefficients
            for limits in (problem.constraint_lower, problem.constraint_upper)
        ]
        low, high = np.minimum(*ends), np.maximum(*ends)
        np.maximum.at(self.lower, columns, low)
        np.minimum.at(self.upper, columns, high)
        crossed = ~(self.lower <= self.upper)
        self.lower[crossed], self.upper[crossed] = problem.lower[crossed], problem.upper[crossed]
        used = ~crossed[columns]
        self._rows, self._columns, self._coefficients = rows[used], columns[used], coefficients[used]
        self._low, self._high = low[used], high[used]
        self.kept[self._rows] = False

    def hand_back(self, rows: Array, bounds: Array) -> None:
        """Move each bound's multiplier to the constraint that the bound came from."""
        multipliers = bounds[self._columns]
        source = np.where(
            multipliers > 0, self._high == self.upper[self._columns], self._low == self.lower[self._columns]
        )
        columns, first = np.unique(self._columns[source], return_index=True)
        chosen = np.flatnonzero(source)[first]
        rows[self._rows[chosen]] = multipliers[chosen] / self._coefficients[chosen]
        bounds[columns] = 0.0
