"""What counts as small for a problem, whatever its units. Solvers stop by it, and the verifier judges by it."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Matrix, dense, is_dense, largest, stack
from nlp_cli.core.problem import Problem
from nlp_cli.solvers.point import Point

_SAMPLED = 1000  # rows that are looked at
_ORDINARY = 1e3  # a length within this factor of 1 is taken to be 1
_CREDIBLE = 1e10  # a length beyond this factor of 1, unless the user wrote it, comes from rounding
_CANCELLATION = 30.0  # multiplier terms count as sizes only up to this many times the objective's own


def typical_lengths(problem: Problem, x: Array, slopes: Matrix, reach: Array, bends: Array | None = None) -> Array:
    """A length for each variable: its own size at x, or failing that how far it must move to matter.

    `slopes` is the Jacobian of any functions, `reach` a change in each that would matter, and `bends` the length that
    the objective's curvature suggests.
    """
    if problem.typical is not None:
        return problem.typical
    lengths = np.abs(x)
    rounded = (lengths < max(1 / _CREDIBLE, 1e-13 * lengths.max())) & (x != problem.start)  # left in place of a zero
    lengths[rounded] = np.abs(problem.start[rounded])
    unknown = lengths < 1 / _ORDINARY
    if unknown.any() and is_dense(slopes):
        slopes = np.abs(slopes[:: 1 + len(slopes) // _SAMPLED])
        reach = np.abs(reach[:: 1 + len(reach) // _SAMPLED]) + slopes @ lengths
        guesses = [reach[:, None] / slopes, np.abs([problem.lower, problem.upper])]
        table = np.concatenate(guesses if bends is None else [*guesses, bends[None]])[:, unknown]
        table = np.sort(np.where((table > 1 / _CREDIBLE) & (table < _CREDIBLE), table, np.inf), axis=0)
        middle = table[np.maximum(np.isfinite(table).sum(axis=0) - 1, 0) // 2, np.arange(table.shape[1])]
        own = lengths[unknown]
        lengths[unknown] = np.where(np.isfinite(middle), np.maximum(middle, own), own)
    ordinary = ((lengths >= 1 / _ORDINARY) & (lengths <= _ORDINARY)) | (lengths == 0)
    span = problem.upper - problem.lower
    if not (problem.objective.exact and problem.rows.exact):  # a slope that is only noise would suggest a vast length
        lengths = np.minimum(lengths, np.maximum(np.abs(x), 1.0))
    return np.minimum(np.where(ordinary, 1.0, lengths), np.where(span > 0, span * _ORDINARY, np.inf))


def row_reach(problem: Problem, rows: Array) -> Array:
    """How far each row is from its nearer limit."""
    return np.minimum(np.abs(rows - problem.row_lower), np.abs(problem.row_upper - rows))


class Yardstick:
    """Sizes taken where the objective was first evaluated."""

    def __init__(self, typical: Array, x: Array, value: float, slopes: Array, bends: Array | None = None) -> None:
        """`slopes` has the size of the objective's derivative in each variable, and `bends` of its second."""
        self.typical, self.value, self.slopes = typical, abs(value), slopes
        lengths = self.lengths(x)
        self.span = largest(slopes * lengths)
        if bends is not None:
            self.span = max(self.span, largest(bends * lengths**2))

    def lengths(self, x: Array) -> Array:
        return np.maximum(np.abs(x), self.typical)

    def revise(self, lengths: Array, G: Array, A: Array, H: Array) -> None:
        """Lengthen a short guess if it leaves its variable with no effect on any of these scaled derivatives."""
        if self.typical.min() < 1:
            top = max(largest(G), largest(H.diagonal())) or 1.0
            effect = np.maximum(np.abs(G).max(axis=0) / top, np.sqrt(np.abs(H.diagonal()) / top))
            effect = np.maximum(effect, np.abs(A).max(axis=0, initial=0.0))
            self.typical = np.where((effect < 1e-3) & (self.typical < 1), np.minimum(10 * lengths, 1.0), self.typical)

    def size(self, x: Array, value: float, terms: Array) -> float:
        """The objective's scale at x. A constant added to it, or a huge start, must not make that large."""
        return max(min(abs(value), float(terms @ np.abs(x))), min(1.0, self.span))

    def rounding(self, x: Array, value: float, terms: Array) -> float:
        """The change in the objective that rounding can hide. The cap is for a slope that is on its way to infinity."""
        noise = 8 * EPSILON * (abs(value) + float(terms @ np.abs(x)))
        return min(noise, 1e-6 * max(abs(value), self.value))

    def negligible(
        self, x: Array, value: float, residual: Array, own: Array, others: Array, bends: Array, tol: float
    ) -> tuple[bool, bool]:
        """Whether each component of the Lagrangian's gradient is negligible; and whether that is at least plausible.

        A component is negligible if its terms cancel (`own` from the objective, `others` from the constraints), or if
        it is small for the objective. A wrong length could fake that, so it must also have shrunk since the start, or
        promise little against the curvature (`bends`, which is |H| lengths). Plausible asks only for the latter.
        """
        lengths, residual, size = self.lengths(x), np.abs(residual), self.size(x, value, own)
        terms = own + np.minimum(others, _CANCELLATION * max(largest(own * x), size) / lengths)
        cancels = residual <= tol * terms + 100 * EPSILON * others
        small = residual * lengths <= tol * size
        spent = (residual <= 1e-3 * self.slopes) | (residual * residual * lengths <= tol * size * bends)
        spent |= (own == 0) & (residual * lengths <= 1e-12 * size)  # only the multipliers' rounding is left
        return bool((cancels | (small & spent)).all()), bool((cancels | spent | (residual <= 1e-3 * terms)).all())


def measure(point: Point, hessian: Array | None) -> Yardstick:
    """The yardstick at a point whose derivatives are known."""
    problem, x, value = point.problem, point.x, point.value
    slopes = np.abs(dense(point.gradients)).max(axis=0)
    functions, reach = [slopes[None], point.jacobian], [np.array([value]), row_reach(problem, point.rows)]
    if problem.residuals is not None:
        residuals, jacobian = problem.residuals.values(x), problem.residuals.jacobian(x)
        slopes, value = slopes + problem.weights @ abs(jacobian), value + problem.weights @ np.abs(residuals)
        functions.append(jacobian[:: 1 + len(residuals) // _SAMPLED])
        reach.append(residuals[:: 1 + len(residuals) // _SAMPLED])
    bends = None if hessian is None else np.abs(hessian.diagonal())
    curved = None if bends is None else np.maximum(slopes / bends, np.sqrt(abs(value) / bends))
    return Yardstick(
        typical_lengths(problem, x, stack(functions), np.concatenate(reach), curved), x, value, slopes, bends
    )


def row_tolerances(jacobian: Matrix, x: Array, lengths: Array, tol: float) -> Array:
    """The miss that each row may have: what a relative change of `tol` in x could cause, but never a larger
    distance than `tol` itself, unless rounding forces it."""
    size = abs(jacobian)
    steepest = size.max(axis=1, initial=0.0) if is_dense(size) else size.max(axis=1).toarray().ravel()
    return tol * np.minimum(size @ lengths, np.maximum(steepest, 1.0)) + 8 * EPSILON * (size @ np.abs(x))
