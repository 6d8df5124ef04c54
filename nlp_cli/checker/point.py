"""The backward-error test, which every `optimal` must pass.

The KKT conditions are evaluated in interval arithmetic over the box (z, y)(1 ± TOLERANCE). Each passes if its interval
holds a value that satisfies it exactly. So every condition is measured against its own rounding error, as by Oettli and
Prager (1964), and no units, scales or norms enter.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from nlp_cli.checker.form import Enclosed, Form
from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, dense
from nlp_cli.core.matrices.balls import Ball, joined
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.solvers.linalg.kkt import KKT

TOLERANCE = 64 * EPSILON  # Newton's method ends within a few roundings, and dependent constraints share out a few more
_DUAL_SLACK = 16  # at a degenerate bound, the gradient inherits the forward error of the variables
_BLOCK = 4096  # rows, which fit in the processor's cache
NEGLIGIBLE = 1e-150  # the root of the underflow threshold: a width that stands for "next to none" in any units


def widened(values: Array) -> Ball:
    return Ball(values, TOLERANCE * np.abs(values))


class Point:
    """Variables z and multipliers y, which are positive at an upper limit. All else here follows from them."""

    def __init__(self, form: Form, z: Array, y: Array | None = None) -> None:
        self.form, self.z, self.y = form, z, np.zeros(len(form.lower) - form.n) if y is None else y
        self.enclosed = Enclosed(form, widened(z))
        self.values = values = joined([Ball.of(z), self.enclosed.constraints])
        if (switches := form.problem.structure.switches) and self.enclosed.switches and switches.jumps.any():
            # An interval across a jump holds values that are never taken, so the point's own piece decides.
            sides, m = Ball.of(switches.arguments(z[: form.problem.n])), form.problem.constraints.size
            values[form.n : form.n + m] = switches.constraints.enclose(joined([self.enclosed.x, sides])).values[:m]
        # Complementarity: each multiplier must lie in [least, most], the subdifferential of w*dist(c, [lower, upper]).
        (low, high), w = values.ends(), form.weights
        self.least_multiplier = np.where(low <= form.lower, -w, np.where(low > form.upper, w, 0.0))
        self.most_multiplier = np.where(high >= form.upper, w, np.where(high < form.lower, -w, 0.0))
        self.violated = ~values.bounded | (self.least_multiplier == np.inf) | (self.most_multiplier == -np.inf)
        self.feasible = not self.violated.any()
        self._factors: dict[bytes, KKT] = {}

    @cached_property
    def value(self) -> Ball:
        """The whole objective, l1 terms included."""
        form, value = self.form, self.enclosed.objective
        if form.problem.residuals:
            terms = self.enclosed.constraints[form.spans[-1]]
            value = value + (Ball(np.abs(terms.mid), terms.rad) * form.problem.weights).sum()
        return value

    @cached_property
    def gradient(self) -> Ball:
        """Of the Lagrangian f + y'c."""
        return self.enclosed.gradient(widened(self.y))

    @cached_property
    def gradient_tolerance(self) -> Array:
        return self.gradient.rad * (_DUAL_SLACK if self.form.exact else 1)

    @cached_property
    def defined(self) -> bool:
        """A derivative may be infinite only where it presses on a bound, as that of sqrt(x) does at 0."""
        if not (self.values.bounded.all() and self.form.may_evaluate(self.z) and self.value.bounded):
            return False
        bounded = self.gradient.bounded
        return bool(bounded.all() or (bounded | self._pressed).all())

    @cached_property
    def _pressed(self) -> Mask:
        n, slope = self.form.n, self.gradient.mid
        down, up = self.least_multiplier[:n] == -np.inf, self.most_multiplier[:n] == np.inf
        return (down & up) | (down & (slope == np.inf)) | (up & (slope == -np.inf))

    @cached_property
    def failed(self) -> Mask:
        """Stationarity in each variable, and then feasibility and complementarity for each c."""
        multipliers = joined([Ball(-self.gradient.mid, self.gradient_tolerance), Ball.of(self.y)])
        low, high = multipliers.ends()
        passed = (low <= self.most_multiplier) & (high >= self.least_multiplier) & multipliers.bounded
        if not passed.all():
            passed[: self.form.n] |= self._pressed
            passed[: self.form.n] |= self._gap_is_rounding(~passed[: self.form.n])
        return ~passed | self.violated

    def _gap_is_rounding(self, failed: Mask) -> Mask:
        """Where the Lagrangian is affine in a variable, the most that it can gain is |derivative| * distance to the
        bound ahead. That duality gap may be as large as the rounding error of the objective."""
        form, n, gradient = self.form, self.form.n, self.gradient
        # One that is much narrower than the box hardly depends on its variable, and is taken as constant.
        affine = failed & (gradient.rad < TOLERANCE / 2 * np.abs(gradient.mid)) & (self.z != 0)
        if not affine.any():
            return affine
        ahead = np.where(gradient.mid > 0, form.lower[:n], form.upper[:n])
        return affine & (np.abs(gradient.mid * (ahead - self.z))[affine].sum() <= self.value.rad)

    @cached_property
    def multipliers(self) -> Array:
        """Of all conditions. A bound takes up what is left of the gradient, unless that may be 0."""
        gradient, n = self.gradient, self.form.n
        held = (self.least_multiplier < self.most_multiplier)[:n] & ~(
            gradient.bounded & (np.abs(gradient.mid) <= self.gradient_tolerance)
        )
        return np.concatenate((np.where(held, -gradient.mid, 0.0), self.y))

    @property
    def active(self) -> Mask:
        return self.least_multiplier < self.most_multiplier

    def strongly_active(self, change: Array | float = 0.0) -> Mask:
        """Strict complementarity, for multipliers that may be off by `change`."""
        least, most, multipliers = self.least_multiplier, self.most_multiplier, self.multipliers
        above, below = (
            (least == -np.inf) | (multipliers - change > least),
            (most == np.inf) | (multipliers + change < most),
        )
        return above & below & self.active

    def limits(self) -> Array:
        """For each condition, the limit that is nearer to its value."""
        form, values = self.form, self.values.mid
        return np.where(np.abs(values - form.lower) <= np.abs(form.upper - values), form.lower, form.upper)

    def at_switch(self) -> bool:
        """Whether a kink, jump or case may change sides here."""
        box = self.enclosed.box
        return (
            not self.form.problem.structure.smooth and Enclosed(self.form, Ball(box.mid, box.rad + NEGLIGIBLE)).switches
        )

    def kkt(self, active: Mask) -> KKT:
        """The KKT matrix of the problem in which these conditions hold as equations, and the others are dropped."""
        form, key = self.form, active.tobytes()
        if key not in self._factors:
            jacobian, last, root = form.jacobian(self.z, active[form.n :]), form.last_factored, None
            if form.fit and not active[form.n :].any():
                root = self._root
            if not (last and np.array_equal(last.active, active) and last.equals(self.hessian, jacobian)):
                last = form.last_factored = KKT(self.hessian, jacobian, active, form.exact, form.problem.facts, root)
            self._factors[key] = last
        return self._factors[key]

    @cached_property
    def hessian(self) -> Triplets:
        if self.form.fit and not self.y.any():
            jacobian, second = self._root
            return Triplets.of(2 * (jacobian.T @ jacobian + second))
        return self.form.hessian(self.z, self.y)

    @cached_property
    def _root(self) -> tuple[Array, Array]:
        """J and S of a fit, whose Hessian is 2(J'J + S). Of a tall J, the triangular factors of its blocks serve."""
        fit = self.form.fit
        assert fit
        jacobian = dense(fit.jacobian(self.z))
        if fit.size > _BLOCK:
            jacobian = np.vstack([np.linalg.qr(jacobian[k : k + _BLOCK], "r") for k in range(0, fit.size, _BLOCK)])
        return jacobian, dense(fit.hessian(self.z, fit.values(self.z)))
