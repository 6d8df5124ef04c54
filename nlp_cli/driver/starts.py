"""Other starts near a given one: for a further attempt, or to replace a point where something is undefined."""

from __future__ import annotations

from dataclasses import replace
from functools import cached_property
from itertools import chain

import numpy as np

from nlp_cli.core.matrices.arrays import Array, dense, finite, unit
from nlp_cli.core.problems.problem import Problem
from nlp_cli.driver import choice
from nlp_cli.solvers.steps.projection import project
from nlp_cli.solvers.steps.scaling import Objective, bound_scales, known_hessian, variable_scales

_NUDGES = (1e-4,) * 4 + (1e-2,) * 4 + (0.3,) * 4  # in scales
_CLEARANCES = (0.3, 0.03, 1e-3, 1e-6)  # shares of the distance from a bound


class Starts:
    def __init__(self, problem: Problem, seed: int) -> None:
        self.problem, self.seed = problem, seed

    @cached_property
    def random(self) -> np.random.Generator:
        return np.random.default_rng(self.seed)  # only when needed: numpy.random is slow to import

    def thrown(self, x: Array, distance: float) -> Array:
        """A random point near x, reflected into the bounds."""
        problem = self.problem
        step = distance * self.scales(x) * self.random.uniform(-1, 1, problem.n)
        outside = (x + step < problem.lower) | (x + step > problem.upper)
        return np.clip(x + np.where(outside, -step, step), problem.lower, problem.upper)

    def scales(self, x: Array) -> Array:
        problem = self.problem
        if not choice.fits_dense_methods(problem):
            return bound_scales(problem, x)
        values, objective, known = problem.constraints.values(x), problem.objective, None
        if objective.exact and not problem.violations(values)[problem.inequality].any():
            pieces = objective.values(x)
            hessian = known_hessian(objective, x, unit(len(pieces), pieces.argmax()))
            known = Objective(pieces, dense(objective.jacobian(x)), hessian)
        return variable_scales(problem, x, values, dense(problem.constraints.jacobian(x)), known)

    def nudged(self, x: Array) -> Array | None:
        """A point where all is defined, to replace x. A value that is undefined at the user's own start is mended
        only by leaving a bound: anything more would hide a mistake."""
        problem = self.problem
        may_ask = problem.objective.exact or problem.violation(x) == 0
        has_values = finite(problem.constraints.values(x)) and (not may_ask or np.isfinite(problem.value(x)))
        is_own = np.array_equal(x, problem.start)
        free = has_values or not is_own or (x == problem.lower) | (x == problem.upper)
        functions = [
            problem.constraints,
            *filter(None, [problem.objective if problem.objective.exact else None, problem.residuals]),
        ]
        nearby = (self._projected(np.where(free, self.thrown(x, distance), x), 0) for distance in _NUDGES)
        # A projection tends to end on a bound, or beyond a logarithm's zero. So also try keeping clear of both.
        inside = (self._projected(self.thrown(problem.start, 0.01), share) for share in _CLEARANCES * (not is_own))
        for near in chain(inside, nearby):
            if near is not None and not np.array_equal(near, x) and all(f.is_defined(near) for f in functions):
                return near
        return None

    def _projected(self, x: Array, share: float) -> Array | None:
        """Onto the linear constraints, keeping this share of each variable's distance from its bound, or from 0."""
        problem = self.problem
        if share:
            lower = np.where(np.isinf(problem.lower) & (x > 0), 0.0, problem.lower)
            lower, upper = (np.where(np.isinf(end), end, end + share * (x - end)) for end in (lower, problem.upper))
            problem = replace(problem, lower=lower, upper=upper)
        return project(problem, x) if choice.fits_dense_methods(problem) else x
