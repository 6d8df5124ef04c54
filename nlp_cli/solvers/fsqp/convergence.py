"""The stopping tests of the default loop. Each is relative, so none depends on units or origins."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, finite_part, highest
from nlp_cli.core.results.result import Multipliers
from nlp_cli.solvers.steps.point import Point
from nlp_cli.solvers.steps.scaling import IDLE, measured_noise

_FINEST = 1e-12  # the resolution of the QPs: of a scaled step, or of a gradient entry beside the largest
_SHORT = 1e-6  # a scaled step within which a small dual residual is believed to be near its zero
_CANCELLATION = 30.0  # J'y counts toward the dual residual's scale only up to this many times the objective's gradient
_NOISIEST = 1e-4  # of the objective: the most that is put down to rounding, however large x has become
_UNNOTICED = 1e3  # a decrease is no progress below this times the noise, plus the tolerance divided by this
_NOISY_STEPS = 3  # within the noise, after which a quasi-Newton step has nothing more to find


class Convergence:
    """`tolerance` is relative. `observe` takes in an iterate, and the other methods speak of that one."""

    def __init__(self, start: Point, tolerance: float) -> None:
        self.tolerance = tolerance
        self._first_value, self._first_gradient = abs(start.value), np.abs(start.gradients).max(axis=0)
        self._first_size = 0.0
        self._rounding_steps = 0  # steps in succession that rounding could account for
        self.noisy_steps = 0  # and those whose predicted decrease a black box's noise could hide
        self.measured, self._gradient_noise = 0.0, np.zeros(len(start.x))  # a black box's noise, in the Lagrangian

    def observe(self, point: Point, weights: Array, hessian: Array, scales: Array) -> None:
        """`weights` are those of the objective's pieces."""
        self._point, self._hessian, self._scales = point, hessian, scales
        self._gradient, self._known_size = weights @ np.abs(point.gradients), 0.0
        self._first_size = self._first_size or self._size
        value = abs(point.value)
        noise = 8 * EPSILON * (value + float(self._gradient @ np.abs(point.x)))
        self.noise = min(noise, _NOISIEST * max(value, self._first_size))  # a change in f that rounding can hide

    def take_noise(self, multipliers: Multipliers) -> Array:
        """Add a black box's noise to the rounding, as it enters the Lagrangian. Returns that of the constraints."""
        problem, x = self._point.problem, self._point.x
        self.measured, self._gradient_noise, constraints = 0.0, np.zeros(len(x)), np.zeros(problem.constraints.size)
        for function, weights in (
            (problem.objective, multipliers.pieces),
            (problem.constraints, multipliers.constraints),
        ):
            if errors := measured_noise(function, x):
                self.measured += 2 * float(np.abs(weights) @ errors[0])  # in the difference of two values
                self._gradient_noise += np.abs(weights) @ errors[1]
                constraints = errors[0] if function is problem.constraints else constraints
        self.noise += self.measured
        return constraints

    @property
    def is_coarse(self) -> bool:
        """Whether a black box's noise exceeds the tolerance, so that its differences may show a false minimum."""
        return self.measured > 0 and not self.is_negligible(self.noise + self.measured)

    def has_reached_noise(self, multipliers: Multipliers, decrease: float) -> bool:
        """Whether a black box can show no more: neither in its values, nor in the Lagrangian's gradient.

        It is asked once in each iteration, and counts the steps within the noise."""
        self.noisy_steps = self.noisy_steps + 1 if 0 < self.measured >= decrease else 0
        if not self.noisy_steps:
            return False
        residual = _kkt_errors(self._point, multipliers)[1]
        return self.noisy_steps > _NOISY_STEPS or bool((np.abs(residual) <= self._gradient_noise).all())

    def is_negligible(self, decrease: float) -> bool:
        """Whether decrease - noise <= tolerance * min(max(|f|, |f at the start|), `_size`)."""
        needed = (decrease - self.noise) / self.tolerance
        return needed <= max(abs(self._point.value), self._first_value) and needed <= self._size

    @property
    def negligible_decrease(self) -> float:
        """A decrease in the objective that is no sign of progress."""
        return _UNNOTICED * self.noise + self.tolerance / _UNNOTICED * min(self._size, self._first_size)

    @property
    def _size(self) -> float:
        """max over j of |g_j| s_j and |H_jj| s_j**2, for scales s. Unlike |f|, it ignores an added constant."""
        if not self._known_size:
            curved = np.abs(self._hessian.diagonal()) * self._scales
            self._known_size = highest(np.maximum(self._gradient, curved) * self._scales)
        return self._known_size

    @property
    def _rounding(self) -> Array:
        return 4 * EPSILON * np.abs(self._point.x) * (self._scales > IDLE)

    def is_lost_in_rounding(self, move: Array) -> bool:
        """Whether a Newton step is within the rounding error of x.

        It must be so in each variable; or twice running in the largest, since one variable's error moves the others.
        """
        steps, rounding = np.abs(move) / self._scales, _FINEST + self._rounding / self._scales
        self._rounding_steps = self._rounding_steps + 1 if highest(steps) <= highest(rounding) else 0
        return self._rounding_steps > 1 or bool((steps <= rounding).all())

    def is_stationary(self, multipliers: Multipliers, move: Array) -> bool:
        """The KKT test: the complementarity gap is negligible, and so is each entry r_j of the dual residual.

        r_j is negligible if its terms cancel, |r_j| <= tolerance * (|g_j| + (|J|'|y| + |z|)_j); or if the step is
        short and the curvature explains it, |r_j| <= tolerance * (|H| s)_j, for scales s.
        """
        gap, residual, constraint_terms = _kkt_errors(self._point, multipliers)
        if not self.is_negligible(gap):
            return False
        residual, scales, tolerance = np.abs(residual), self._scales, self.tolerance
        terms = self._gradient + np.minimum(constraint_terms, _CANCELLATION * self._size / scales)
        cancels = residual <= tolerance * terms + 100 * EPSILON * constraint_terms
        cancels |= (self._gradient == 0) & (residual * scales <= _FINEST * self._size)
        rounding = self._rounding
        small = residual <= np.abs(self._hessian) @ (tolerance * scales + rounding) + _FINEST * self._first_gradient
        return bool((cancels | (small & (np.abs(move) <= _SHORT * scales + rounding))).all())


def _kkt_errors(point: Point, multipliers: Multipliers) -> tuple[float, Array, Array]:
    """The complementarity gap, the dual residual grad f + J'y + z, and the size |J|'|y| + |z| of its terms."""
    problem, (pieces, y, z, _) = point.problem, multipliers
    gap = float(pieces @ (point.value - point.pieces))
    for signed, values, lower, upper in (
        (y, point.constraints, problem.constraint_lower, problem.constraint_upper),
        (z, point.x, problem.lower, problem.upper),
    ):
        gap += float(np.abs(signed) @ finite_part(np.abs(np.where(signed > 0, upper, lower) - values)))
    gradient = pieces @ point.gradients + y @ point.jacobian
    z = np.where(problem.lower == problem.upper, -gradient, z)  # no difference can be taken along a fixed variable
    return gap, gradient + z, np.abs(y) @ np.abs(point.jacobian) + np.abs(z)
