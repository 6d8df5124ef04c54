"""Where a difference may step: never outside the bounds, and for an objective never outside the inequalities."""

from __future__ import annotations

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, dense, finite, moved
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.linalg import qp
from nlp_cli.solvers.steps.scaling import variable_scales

_ROOM = 3.0  # steps: two at once for a mixed difference, and one for the constraints' curvature
_BOUND_ROOM = 1.1  # one, and its rounding
_SHRINKS = 0.1 ** np.arange(7)
_CLEARANCE = 1e-4  # in scales


class Region(NamedTuple):
    """A box, and perhaps the `kept` constraints of a problem."""

    lower: Array
    upper: Array
    problem: Problem | None = None
    kept: Mask | bool = False

    @classmethod
    def of(cls, problem: Problem) -> Region:
        kept = problem.inequality
        return cls(problem.lower, problem.upper, problem if kept.any() else None, kept)

    def violations(self, x: Array) -> Array:
        problem = self.problem
        return np.where(self.kept, problem.violations(problem.constraints.values(x)), 0.0) if problem else np.zeros(0)


class Parabola(NamedTuple):
    """Each component's derivatives along one variable. `side` is 1 or -1 if all points lay on that side, or else 0."""

    derivative: Array
    curvature: Array
    side: int


class Site:
    """A point from which differences are taken. No step may violate a constraint by more than the point itself does."""

    def __init__(self, function: Callable[[Array], Array], region: Region, x: Array, base: Array) -> None:
        self.function, self.region, self.x, self.base = function, region, x, base
        self._violations = region.violations(x)

    def allows(self, point: Array) -> bool:
        region = self.region
        boxed = (point >= region.lower).all() and (point <= region.upper).all()
        return bool(boxed and (region.problem is None or (region.violations(point) <= self._violations).all()))

    def at(self, point: Array) -> Site | None:
        if self.allows(point) and finite(base := self.function(point)):
            return Site(self.function, self.region, point, base)
        return None

    def line(self, j: int, step: float) -> Array | None:
        """The derivative along x[j] from one more point, or None if neither side can be used."""
        for point in (moved(self.x, j, step), moved(self.x, j, -step)):
            if self.allows(point) and finite(derivative := (self.function(point) - self.base) / (point[j] - self.x[j])):
                return derivative
        return None

    def parabola(self, j: int, step: float) -> Parabola | None:
        """Along x[j], from two more points: on both sides if that is possible."""
        for stencil in ((1, -1), (1, 2), (-1, -2)):
            points = [moved(self.x, j, k * step) for k in stencil]
            if all(map(self.allows, points)):
                a, b = (point[j] - self.x[j] for point in points)
                first, second = (self.function(point) - self.base for point in points)
                curvature = 2 * (second / b - first / a) / (b - a)
                if finite(curvature):
                    return Parabola(first / a - curvature * a / 2, curvature, int(np.sign(sum(stencil))))
        return None

    def inside(self, steps: Array) -> tuple[Site, Array] | None:
        """The nearest site with room for any two of these steps, and the steps, which a narrow place may shorten."""
        region, x, problem = self.region, self.x, self.region.problem
        A, lower, upper = np.zeros((0, len(x))), region.lower - x, region.upper - x
        units = np.where(steps > 0, steps, 1.0)
        if problem:
            A, values = dense(problem.constraints.jacobian(x)) * steps, problem.constraints.values(x)
            norms = np.abs(A).max(axis=1)
            kept = (norms > 0) & region.kept
            lower = np.append(lower, (problem.constraint_lower - values)[kept])
            upper = np.append(upper, (problem.constraint_upper - values)[kept])
            A, units = A[kept] / norms[kept, None], np.append(units, norms[kept])
        room = np.append(np.where(steps > 0, _BOUND_ROOM, 0.0), np.full(len(A), _ROOM))
        for share in _SHRINKS:
            lows, highs = lower / (share * units) + room, upper / (share * units) - room
            if (lows <= 0).all() and (highs >= 0).all():
                return self, share * steps
            found = qp.solve(np.eye(len(x)), np.zeros(len(x)), A, lows, highs) if (lows <= highs).all() else None
            if found and (site := self.at(np.clip(x + share * steps * found.d, region.lower, region.upper))):
                return site, share * steps
        return None

    def loosened(self) -> Site:
        """For a region with no interior. It gives up the linear constraints, and those that are violated already."""
        region, problem = self.region, self.region.problem
        if problem is None:
            return self
        kept = region.kept & ~problem.linear & (self._violations == 0)
        return Site(self.function, region._replace(kept=kept), self.x, self.base)

    def roomy(self, steps: Array) -> tuple[Site, Array]:
        """As `inside`, but with the best that can be had if there is no interior."""
        return self.inside(steps) or (loose := self.loosened()).inside(steps) or (loose, steps)

    def clear_of_corners(self) -> Site:
        """This site, or one near it, from which each variable can move some way on one side at least."""
        problem, x = self.region.problem, self.x
        if problem is None:
            return self
        scales = variable_scales(problem, x, problem.constraints.values(x), dense(problem.constraints.jacobian(x)))
        steps = _CLEARANCE * scales * (problem.lower < problem.upper)
        free = (self.allows(moved(x, j, step)) or self.allows(moved(x, j, -step)) for j, step in enumerate(steps))
        return self if all(free) else self.roomy(steps)[0]
