"""Newton's equations, and the correction of their inertia (Waechter and Biegler, 2006, section 3.1).

    [ H + D + shift   A' ] [dv]   [first ]
    [ A          -damping] [dy] = [second]

D is the barrier's diagonal, and infinite for a fixed or active variable. The auxiliary variables are eliminated, which
leaves only a diagonal term in their rows.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite, largest, scattered
from nlp_cli.core.matrices.triplets import Triplets, summed
from nlp_cli.solvers.interior.form import Form
from nlp_cli.solvers.linalg.symmetric import Factor

# The paper's, but for the first shift. One that barely suffices gives a wild step, so ours is the Hessian's size.
_LEAST_SHIFT, _MOST_SHIFT = 1e-20, 1e40
_LATE, _FIRST_SHIFT = 1e-3, 100.0  # below that mu, it is at most this times mu
_HASTY_GROWTH, _GROWTH, _DECAY = 100.0, 8.0, 1 / 3
# An uneven shift breaks the symmetry of a saddle everywhere at once, where an even one leaves it as a slow front.
_UNEVEN, _EVEN, _LONG = 0.7, 1e-9, 5_000  # by this share, down to this mu, from so many variables
_STEADY = 5  # rises of the shift before it grows hastily
_LONGEST_SPELL = 16  # iterations for which pivoting is kept up before elimination without it is tried again
_DAMPING = 1e-10  # for dependent constraints, in a matrix scaled to entries near 1
_HEAVY_DAMPING = 1e-7  # the same, where there is no pivoting: it outweighs the shift that stands in for that
HUGE_MULTIPLIER = 1e8  # no step changes one by much more than this
_HABIT = 3  # once a remedy has been needed so many times in succession, doing without it is tried only as rarely
_JACOBIAN_SHARE = 1e-2  # how far a variable's Jacobian entries count toward its scale, beside its curvature
_NEGLIGIBLE = 1e-11  # an absolute residual that will do, however small the right side
_TINY = 1e-100  # stands for a zero that must be divided by
_REFINED, _ACCURATE = 1e-6, 1e-3  # relative residuals: that which is aimed at, and that which will do
_CHAIN = 100.0  # the aim is at most this over the order squared, for the condition of a chain grows so


class Newton:
    """Forms that share a model may share one of these, and so its analysis of the pattern."""

    def __init__(self, form: Form) -> None:
        self._form = form
        self.shift = 0.0  # that of the present factors
        self.convex = True  # so far as is known: no shift has been needed yet
        self._last_shift, self._shifted, self._dependent = 0.0, 0, 0
        self._unstable = self._pivot_for = 0
        self._patterns: tuple[Triplets, Triplets] | None = None
        self._factor: Factor

    def factor(
        self,
        form: Form,
        hessian: Triplets,
        jacobian: Triplets,
        diagonal: Array,
        first: Array,
        second: Array,
        mu: float = np.inf,
    ) -> tuple[Array, Array] | None:
        """Factor with the least shift found to give a minimum's inertia, and solve. None if there is no such shift.

        Negative curvature that only now shows was outweighed by the barrier, so a new shift begins near `mu`."""
        self._analyse(hessian, jacobian)
        if form is not self._form:  # what the last matrices needed is no guide
            self._last_shift, self._pivot_for, self._unstable = 0.0, 0, 0
        self._form, self._pivot_for = form, self._pivot_for - 1
        diagonal = diagonal.copy()
        diagonal[: form.n] += np.where(form.model.fixed, np.inf, form.anchor.weight if form.anchor else 0.0)
        fresh = _DECAY * self._last_shift or min(largest(hessian.values) or 1.0, 1.0)
        fresh = max(fresh if self._shifted or mu > _LATE else min(fresh, _FIRST_SHIFT * mu), _LEAST_SHIFT)
        shift = fresh if self._shifted >= _HABIT and self._shifted % _HABIT else 0.0
        damping = _DAMPING if self._dependent > _HABIT and self._dependent % _HABIT else 0.0
        self._relaxation = np.abs(second) / HUGE_MULTIPLIER  # so that a constraint which cannot be met yields
        curvatures = np.abs(hessian.values)
        self._curvatures = (summed(hessian.rows, curvatures, form.n) + summed(hessian.columns, curvatures, form.n)) / 2
        self._column_norms = _JACOBIAN_SHARE * summed(jacobian.columns, jacobian.values**2, form.n)
        while shift < _MOST_SHIFT:
            form.model.monitor.check_time()
            shifts = (
                shift * (1 + _UNEVEN * scattered(len(diagonal))) if shift and mu > _EVEN and form.n >= _LONG else shift
            )
            step = self._attempt(hessian, jacobian, diagonal + shifts, damping, first, second)
            if step is not None:
                self.shift, self._last_shift = shift, shift or self._last_shift
                self.convex &= not shift
                self._shifted = self._shifted + 1 if shift else 0
                self._dependent = self._dependent + 1 if damping else 0
                return step
            if damping < _HEAVY_DAMPING and form.m and self._factor.inertia.negative <= form.m:
                damping = _HEAVY_DAMPING if damping else _DAMPING
            elif shift:
                shift *= _GROWTH if shift < _GROWTH**_STEADY * (self._last_shift or 1.0) else _HASTY_GROWTH
            else:
                shift = fresh
        return None

    def distrust(self) -> None:
        """Take the constraints as dependent. Rounding can hide that from the inertia, and give a useless step."""
        self._dependent = _HABIT + 1

    def _analyse(self, hessian: Triplets, jacobian: Triplets) -> None:
        if self._patterns and all(map(Triplets.same_pattern, self._patterns, (hessian, jacobian))):
            return
        m, n = jacobian.shape
        rows = np.concatenate([hessian.rows, jacobian.rows + n, np.arange(n + m)])
        columns = np.concatenate([hessian.columns, jacobian.columns, np.arange(n + m)])
        self._factor = Factor(n + m, rows, columns, np.repeat([1.0, -1.0], [n, m]), self._form.model.problem.facts)
        self._patterns = hessian, jacobian

    def _attempt(
        self, hessian: Triplets, jacobian: Triplets, diagonal: Array, damping: float, first: Array, second: Array
    ) -> tuple[Array, Array] | None:
        factor, wanted = self._factor, (self._form.n, self._form.m, 0)
        # Under --feasible a slack takes up the step's error, and even a slight one can then reverse the descent.
        pivot = self._pivot_for > 0 or bool(self._form.kept_feasible.any())
        if not factor.refactor(self._scaled(hessian, jacobian, diagonal, damping), pivot=pivot):
            return None
        while factor.inertia == wanted or (factor.inertia.negative < self._form.m and not factor.pivoted):
            if factor.inertia == wanted:
                step = self.solve(first, second)
                hopeless = damping >= (_DAMPING if factor.pivoted else _HEAVY_DAMPING)
                if factor.error <= _ACCURATE or (factor.error < 1 and (hopeless or self._left <= _NEGLIGIBLE)):
                    self._unstable *= factor.pivoted
                    return step if finite(step[0]) else None
            if not factor.stabilize():
                break
            self._unstable += 1
            self._pivot_for = min(2 ** (self._unstable - 1), _LONGEST_SPELL)
        return None

    def _scaled(self, hessian: Triplets, jacobian: Triplets, diagonal: Array, damping: float) -> Array:
        """The matrix's values, scaled so that the pivots would be about 1 if the variables went first."""
        form, n = self._form, self._form.n
        self._inverse = 1 / np.maximum(diagonal[n:], _TINY)
        sizes = self._curvatures + diagonal[:n] + self._column_norms
        columns = 1 / np.sqrt(np.where(sizes > 0, sizes, 1.0))
        entries, corner = (
            jacobian.values * columns.take(jacobian.columns),
            form.on_constraints(self._inverse) + self._relaxation,
        )
        sizes = summed(jacobian.rows, entries**2, form.m) + corner
        empty = sizes == 0  # nothing can move such a constraint, so its multiplier is left as it is
        rows = np.where(empty, 0.0, 1 / np.sqrt(sizes + empty))
        self._scales = np.concatenate([columns, rows])
        return np.concatenate(
            [
                hessian.values * columns.take(hessian.rows) * columns.take(hessian.columns),
                entries * rows.take(jacobian.rows),
                np.where(columns > 0, diagonal[:n] * columns**2, 1.0),
                -(corner * rows**2 + damping + empty),
            ]
        )

    def solve(self, first: Array, second: Array) -> tuple[Array, Array]:
        """dv and dy, with the present factors."""
        form, n = self._form, self._form.n
        right = np.concatenate([first[:n], second - form.on_constraints(form.signs * self._inverse * first[n:])])
        right *= self._scales
        solution = self._scales * self._factor.solve(right, min(_REFINED, _CHAIN / len(right) ** 2))
        self._left = self._factor.error * largest(right)
        dy = solution[n:]
        return np.concatenate([solution[:n], self._inverse * (first[n:] - form.signs * dy[form.owners])]), dy
