"""How far constraints are violated, measured so that neither their units nor the variables' matter."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Matrix
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.problem import Problem
from nlp_cli.solvers.linalg.equilibration import fitted_logarithms

_ROUNDINGS = 16  # of a constraint's terms, each by half a unit in the last place
_SWEEPS = 20
_COMPARABLE = 1e3


def constraint_rounding(problem: Problem, x: Array, values: Array, jacobian: Matrix) -> Array:
    """The violation that each constraint could have from rounding alone, or from a black box's noise."""
    noise = problem.constraints.noise(x)
    terms = np.abs(values) + np.nan_to_num(abs(jacobian) @ np.abs(x), posinf=0.0)
    return _ROUNDINGS * (EPSILON * terms + (noise[0] if noise else 0.0))


def clear_violations(problem: Problem, x: Array) -> Array:
    """Each constraint's violation, or 0 if that is only rounding. NaN where the constraint is undefined."""
    values = problem.constraints.values(x)
    violations = problem.violations(values)
    return np.where(
        violations <= constraint_rounding(problem, x, values, problem.constraints.jacobian(x)), 0.0, violations
    )


def balanced_sizes(jacobian: Matrix) -> Array:
    """A size for each constraint, up to a common factor, that follows any change in the units of constraints or
    variables.

    It comes from least squares on the logarithms of the entries (Curtis and Reid, 1972).
    """
    entries = Triplets.of(jacobian)
    entries = entries.where(np.isfinite(entries.values) & (entries.values != 0))
    sizes, _ = fitted_logarithms(entries.holding(np.log(np.abs(entries.values))), _SWEEPS)
    return np.exp(sizes - np.median(sizes))


def constraint_sizes(jacobian: Matrix, violations: Array) -> Array:
    """What to divide the violations by, so that the worst is 1. The constraints' own units stand as far as they are
    comparable."""
    sizes = balanced_sizes(jacobian)
    sizes = np.clip(1.0, sizes / _COMPARABLE, sizes * _COMPARABLE)
    return sizes * (violations / sizes).max()
