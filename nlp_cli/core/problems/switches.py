"""A problem's kinks, jumps and cases, laid open so that each smooth piece can be posed by itself."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.problems.function import Function


def knots_around(knots: Array, u: Array) -> tuple[Array, Array]:
    """The last knot at or below u, and the first at or above it; infinite where there is none."""
    ends = np.concatenate([[-np.inf], knots, [np.inf]])
    return ends[np.searchsorted(knots, u, "right")], ends[np.searchsorted(knots, u, "left") + 1]


class Switches(NamedTuple):
    """Each switch has an argument u, and changes as that passes a breakpoint.

    The functions take x and then a value for each u, which decides the switch in its place. They are smooth in x.
    """

    objective: Function
    constraints: Function  # the problem's, and then every u
    residuals: Function | None
    linear: Mask  # which u are affine
    jumps: Mask  # which have a jump, and not only a kink
    periodic: Mask  # whether the breakpoints are all the integers, or else 0 alone
    complete: bool  # False if a maximum over a family is left, whose pieces are not listed
    tables: tuple[tuple[slice, Array], ...] = ()  # runs of u whose breakpoints are instead these knots

    def arguments(self, x: Array) -> Array:
        """u at x, in plain floating point. One may depend on the switches inside it."""
        u, first = np.zeros(len(self.linear)), self.constraints.size - len(self.linear)
        for _ in range(len(u)):
            previous, u = u, self.constraints.values(np.append(x, u))[first:]
            if np.array_equal(u, previous, equal_nan=True):
                break
        return u

    def around(self, u: Array) -> tuple[Array, Array]:
        """The breakpoints on the two sides of each u. Both are u itself if it is one."""
        below = np.where(self.periodic, np.floor(u), np.where(u < 0, -np.inf, 0.0))
        above = np.where(self.periodic, np.ceil(u), np.where(u > 0, np.inf, 0.0))
        for run, knots in self.tables:
            below[run], above[run] = knots_around(knots, u[run])
        return below, above

    def nearest(self, u: Array) -> Array:
        below, above = self.around(u)
        return np.where(u - below < above - u, below, above)

    @property
    def spacing(self) -> Array:
        """The least distance between two breakpoints of each switch, or 1 if it has a single one."""
        found = np.ones(len(self.linear))
        for run, knots in self.tables:
            found[run] = np.diff(knots).min()
        return found
