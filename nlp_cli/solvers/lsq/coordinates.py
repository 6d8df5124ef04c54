"""Coordinates in which a phase is measured at the middle of the data.

In sin(2*pi*t/T + p), with t far from 0, a slight change of T must be met by many turns of p. That valley is too
narrow and too curved to follow. With the argument's mean in place of p, it is gone.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, dense
from nlp_cli.core.problems.fitting import Offsets
from nlp_cli.core.problems.problem import Problem


class Centred:
    """Bounds that hold a whole period are kept by wrapping. An offset with any others stays as it is."""

    def __init__(self, offsets: Offsets, problem: Problem) -> None:
        self.centres = offsets.centres
        lower, upper = problem.lower[offsets.variables], problem.upper[offsets.variables]
        self.used = np.where(
            np.isinf(offsets.periods), np.isinf(lower) & np.isinf(upper), upper - lower >= offsets.periods
        )
        self.variables, self.periods = offsets.variables[self.used], offsets.periods[self.used]
        half = np.nan_to_num(self.periods / 2, posinf=0.0)
        self.home = np.clip(problem.start[self.variables], lower[self.used] + half, upper[self.used] - half)

    def basis(self, x: Array) -> Array:
        """The change in x for a unit change in each coordinate."""
        jacobian, basis = dense(self.centres.jacobian(x))[self.used], np.eye(len(x))
        own = jacobian[np.arange(len(jacobian)), self.variables]
        basis[self.variables] = -jacobian / own[:, None]
        basis[self.variables, self.variables] = 1 / own
        return basis

    def curvature(self, x: Array, gradient: Array) -> Array:
        """What the coordinates' own bending adds to a Hessian, given the gradient in them."""
        weights = np.zeros(len(self.used))
        weights[self.used] = -gradient[self.variables]
        return dense(self.centres.hessian(x, weights))

    def moved(self, x: Array, trial: Array, step: Array, basis: Array) -> Array:
        """The trial point, with its offsets set so that each centre has moved from x by just its step."""
        trial[self.variables] = x[self.variables]
        remainder = step[self.variables] + (self.centres.values(x) - self.centres.values(trial))[self.used]
        trial[self.variables] += remainder * basis[self.variables, self.variables]
        return self.wrapped(trial)

    def wrapped(self, x: Array) -> Array:
        """With each phase in the turn that is nearest to its start."""
        turns = np.round((x[self.variables] - self.home) / self.periods)
        x[self.variables] -= np.where(turns == 0, 0.0, turns * self.periods)
        return x
