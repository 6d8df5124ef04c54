"""When the default loop has converged. Every test compares like with like, so none depends on units or origins."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array
from nlp_cli.core.results.result import Multipliers
from nlp_cli.solvers.steps.point import Point
from nlp_cli.solvers.steps.scaling import IDLE, measured_noise

_FINEST = 1e-12  # a step in lengths, or a force beside the largest, that the programs cannot tell from 0
_SHORT = 1e-6  # a step, in lengths, within which a small slope is believed to be near its zero
_CANCELLATION = 30.0  # the constraints' forces count as sizes only up to this many times the objective's
_NOISIEST = 1e-4  # of the objective; more than that is a slope on its way to infinity, not rounding
_UNNOTICED = 1e3  # times the noise, or one part in so many of the tolerance
_NOISY_STEPS = 3  # within the noise, after which a quasi-Newton step has nothing more to find


class Convergence:
    """`tolerance` is relative. `observe` takes in an iterate, and the other methods speak of that one."""

    def __init__(self, start: Point, tolerance: float) -> None:
        self.tolerance = tolerance
        self._first_value, self._first_slopes = abs(start.value), np.abs(start.gradients).max(axis=0)
        self._first_size = 0.0
        self._blurred = 0  # steps in a row that rounding could account for
        self.noisy_steps = 0  # and those whose predicted decrease a black box's noise could hide
        self.measured, self._gradient_noise = 0.0, np.zeros(len(start.x))  # that noise, in the Lagrangian

    def observe(self, point: Point, weights: Array, hessian: Array, lengths: Array) -> None:
        """`weights` are those of the objective's pieces."""
        self._point, self._hessian, self._lengths = point, hessian, lengths
        self._slopes, self._known_size = weights @ np.abs(point.gradients), 0.0
        self._first_size = self._first_size or self._size
        value = abs(point.value)
        noise = 8 * EPSILON * (value + float(self._slopes @ np.abs(point.x)))
        self.noise = min(noise, _NOISIEST * max(value, self._first_size))  # the change in it that rounding can hide

    def take_noise(self, multipliers: Multipliers) -> Array:
        """Add a black box's noise to the rounding, as it enters the Lagrangian. Returns that of the constraints."""
        problem, x = self._point.problem, self._point.x
        self.measured, self._gradient_noise, rows = 0.0, np.zeros(len(x)), np.zeros(problem.constraints.size)
        for function, weights in (
            (problem.objective, multipliers.pieces),
            (problem.constraints, multipliers.constraints),
        ):
            if errors := measured_noise(function, x):
                self.measured += 2 * float(np.abs(weights) @ errors[0])  # in the difference of two values
                self._gradient_noise += np.abs(weights) @ errors[1]
                rows = errors[0] if function is problem.constraints else rows
        self.noise += self.measured
        return rows

    @property
    def is_coarse(self) -> bool:
        """Whether a black box's noise exceeds the tolerance, so that its differences may show a false minimum."""
        return self.measured > 0 and not self.is_negligible(self.noise + self.measured)

    def has_reached_noise(self, multipliers: Multipliers, decrease: float) -> bool:
        """Whether a black box can show no more: neither in its values, nor in the Lagrangian's gradient."""
        self.noisy_steps = self.noisy_steps + 1 if 0 < self.measured >= decrease else 0
        if not self.noisy_steps:
            return False
        residual = _kkt_errors(self._point, multipliers)[1]
        return self.noisy_steps > _NOISY_STEPS or bool((np.abs(residual) <= self._gradient_noise).all())

    def is_negligible(self, fall: float) -> bool:
        """Whether a fall in the objective is within tolerance, both of its value and of its size."""
        needed = (fall - self.noise) / self.tolerance
        return needed <= max(abs(self._point.value), self._first_value) and needed <= self._size

    @property
    def unnoticed_fall(self) -> float:
        """A fall in the objective that is no sign of progress."""
        return _UNNOTICED * self.noise + self.tolerance / _UNNOTICED * min(self._size, self._first_size)

    @property
    def _size(self) -> float:
        """The change in the objective over one length. Unlike its value, this ignores an added constant."""
        if not self._known_size:
            curved = np.abs(self._hessian.diagonal()) * self._lengths
            self._known_size = float(np.maximum.reduce(np.maximum(self._slopes, curved) * self._lengths))
        return self._known_size

    @property
    def _blur(self) -> Array:
        return 4 * EPSILON * np.abs(self._point.x) * (self._lengths > IDLE)

    def is_lost_in_rounding(self, move: Array) -> bool:
        """Whether a Newton step is. The rounding of one variable moves the others too, but that must show twice."""
        steps, blur = np.abs(move) / self._lengths, _FINEST + self._blur / self._lengths
        self._blurred = self._blurred + 1 if steps.max() <= blur.max() else 0
        return self._blurred > 1 or bool((steps <= blur).all())

    def is_stationary(self, multipliers: Multipliers, move: Array) -> bool:
        """Whether the multipliers are complementary, and each component of the Lagrangian's gradient negligible.

        It is if its terms cancel; or if the step is short, and it is small for the curvature or for the first slope.
        """
        gap, residual, forces = _kkt_errors(self._point, multipliers)
        if not self.is_negligible(gap):
            return False
        residual, lengths, tolerance = np.abs(residual), self._lengths, self.tolerance
        terms = self._slopes + np.minimum(forces, _CANCELLATION * self._size / lengths)
        cancels = residual <= tolerance * terms + 100 * EPSILON * forces
        cancels |= (self._slopes == 0) & (residual * lengths <= _FINEST * self._size)
        blur = self._blur
        small = residual <= np.abs(self._hessian) @ (tolerance * lengths + blur) + _FINEST * self._first_slopes
        return bool((cancels | (small & (np.abs(move) <= _SHORT * lengths + blur))).all())


def _kkt_errors(point: Point, multipliers: Multipliers) -> tuple[float, Array, Array]:
    """The complementarity gap, the dual residual grad f + J'y + z, and the size |J|'|y| + |z| of its terms."""
    problem, (pieces, y, z, _) = point.problem, multipliers
    gap = float(pieces @ (point.value - point.pieces))
    for signed, values, lower, upper in (
        (y, point.rows, problem.constraint_lower, problem.constraint_upper),
        (z, point.x, problem.lower, problem.upper),
    ):
        gap += float(np.abs(signed) @ np.nan_to_num(np.abs(np.where(signed > 0, upper, lower) - values), posinf=0.0))
    gradient = pieces @ point.gradients + y @ point.jacobian
    z = np.where(problem.lower == problem.upper, -gradient, z)  # no difference can be taken along a fixed variable
    return gap, gradient + z, np.abs(y) @ np.abs(point.jacobian) + np.abs(z)
