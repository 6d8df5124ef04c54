"""One iteration along the central path: choose mu, take Newton's step, and search along it."""

from __future__ import annotations

import math

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, largest
from nlp_cli.solvers.interior.barrier import Barrier, Errors
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.newton import Newton
from nlp_cli.solvers.interior.search import PULL, Filter, Found, Search, Step, longest

_BOUNDARY = (0.99, 1 - 1e-8)  # a step takes at most the share 1 - mu of a gap, but within these
_SPREAD = 1e10  # how far a gap times its multiplier may stray from mu
_LARGE_MULTIPLIER = 100.0  # beyond this on average, errors are taken relative to the multipliers
_SMALLEST_SIZE = 1e-12  # an objective that flattens, as x**4 does, is followed until it has shrunk so far
_NEAR = 1e-4  # a larger error is not worth comparing with rounding
_CLEARANCE = 20  # roundings, by which a constraint that is kept feasible must be able to stay inside its limit
_WHOLE = 0.9  # a step length that is as good as 1
_NIL = 10 * EPSILON  # a step of no more than this share of each variable is rounding


class Path:
    """The iterate, with `y` for the multipliers of the constraints and `z` for those of the bounds."""

    def __init__(self, form: Form, newton: Newton, point: Point, y: Array, z: Array, mu: float) -> None:
        self.form, self.newton, self.filter = form, newton, Filter(point.infeasibility)
        self.undefined: Array | None = None  # the latest trial point at which something had no value
        self.length = 1.0  # of the last step
        self.idle = 0  # steps in succession that changed nothing
        self._smooth, self._whole, self._ending = True, True, False
        self.move_to(point, y, z)
        self.barrier = Barrier(mu, self.errors, adaptive=form.anchor is None)

    def move_to(self, point: Point, y: Array, z: Array) -> None:
        form = self.form
        self.point, self.y, self.z = point, y, z
        self._affine: Step | None = None
        self.gradient, self.hessian = form.lagrangian_gradient(point, y), form.hessian(point, y)
        self.dual_residual = self.gradient - form.on_variables(form.sides * z)
        size = 1.0
        if form.anchor is None and not (form.model.problem.constant_objective and not form.model.terms):
            size = min(max(largest(point.gradient), largest(self.hessian.values), _SMALLEST_SIZE), 1.0)
        typical = (np.abs(y).sum() + z.sum()) / max(len(y) + len(z), 1)
        products = point.gap * z
        scale = max(size, typical / _LARGE_MULTIPLIER)
        if (dual := largest(self.dual_residual)) < _NEAR * scale:
            dual = form.dual_error(point, y, self.hessian, self.dual_residual)
        floor = _CLEARANCE * largest((y * point.rounding)[form.kept_feasible])
        self.errors = Errors(dual, point.violation * bool(point.infeasibility), products, size, scale, floor)

    def begin_end_game(self) -> None:
        """From here on every residual counts, mu does not rise, and a shift does not end the free mode."""
        self._ending, self.form.negligible, self.point.negligible = True, 0.0, 0.0

    def advance(self, tolerance: float) -> bool:
        """False if no acceptable step is found."""
        self.barrier.review(self.errors, tolerance, self._smooth, self._whole, self.idle > 0)
        if self._try():
            return True
        self.barrier.review(self.errors, tolerance, smooth=False, whole=False, stuck=False)
        self.newton.distrust()
        self._affine = None
        return self._try()

    def _try(self) -> bool:
        barrier, residual = self.barrier, self.point.unmet
        step, found = self.affine() if barrier.free or self._affine else self._factored(barrier.mu), None
        if step and self._affine:
            found = self._predicted_and_corrected(step) if barrier.free else None
            step = None if found else self._step(barrier.mu, residual)
        if step:
            found = self._search(step, barrier.mu)
        if found:
            self._accept(found)
        return found is not None

    def affine(self) -> Step | None:
        """Newton's step toward products of 0."""
        self._affine = self._affine or self._factored(0.0)
        return self._affine

    def _factored(self, mu: float) -> Step | None:
        """Newton's step toward products of mu, from fresh factors."""
        form, point = self.form, self.point
        diagonal, first = form.on_variables(self.z / point.gap), self._first(mu, mu)
        mean = float(self.errors.products.mean()) if len(self.z) else math.inf
        found = self.newton.factor(form, self.hessian, point.jacobian, diagonal, first, -point.unmet, mean)
        return found and self._completed(found, mu)

    def _predicted_and_corrected(self, affine: Step) -> Found | None:
        """Set mu by the step that aims at none. Then try Mehrotra's correction, unless it would shorten the step."""
        gap, z = self.point.gap, self.z
        primal, dual = longest(gap, affine.gap, 1.0), longest(z, affine.z, 1.0)
        reached = float((gap + primal * affine.gap) @ (z + dual * affine.z)) / len(z)
        worth = float(np.abs(self.y + affine.y) @ np.abs(self.point.unmet)) / len(z)
        self.barrier.probe(self.errors, reached, worth, self.newton.convex and not self._ending)
        if self.newton.shift:
            return None
        targets = self.barrier.mu - affine.gap * affine.z
        step = self._step(targets, self.point.unmet)
        longer = min(longest(gap, step.gap, 1.0), longest(z, step.z, 1.0)) >= min(primal, dual)
        return self._search(step, targets, most_trials=1) if longer else None

    def _first(self, targets: Array | float, mu: float) -> Array:
        """The right side's first block: minus the gradient of the barrier Lagrangian, for products of `targets`."""
        form = self.form
        return form.on_variables(form.sides * (targets / self.point.gap - PULL * mu * form.one_sided)) - self.gradient

    def _step(self, targets: Array | float, residual: Array) -> Step:
        return self._completed(self.newton.solve(self._first(targets, self.barrier.mu), -residual), targets)

    def _completed(self, solution: tuple[Array, Array], targets: Array | float) -> Step:
        """The step with dz, from the linearised complementarity z dgap + gap dz = targets - z gap."""
        gap = self.form.sides * solution[0][self.form.bounded]
        return Step(*solution, gap, (targets - self.z * gap) / self.point.gap - self.z)

    @property
    def share(self) -> float:
        """The fraction-to-the-boundary parameter."""
        return min(max(_BOUNDARY[0], 1 - self.barrier.mu / self.errors.size), _BOUNDARY[1])

    def _search(self, step: Step, targets: Array | float, most_trials: float = math.inf) -> Found | None:
        self.filter.use(self.barrier.mu)
        search = Search(self.form, self.filter, self.point, self.y, step, self.share, lambda c: self._step(targets, c))
        found = search.run(most_trials)
        self.undefined = self.undefined if search.undefined is None else search.undefined
        return found

    def _accept(self, found: Found) -> None:
        point, step, self.length, trials = found
        mu, before = self.barrier.mu, self.errors.at(self.barrier.mu)
        nil = (np.abs(point.v - self.point.v) <= _NIL * np.abs(point.v)).all()
        nil |= point.value == self.point.value and point.infeasibility == self.point.infeasibility
        dual = longest(self.z, step.z, self.share)
        z = self.z + dual * step.z
        y = self.y + self._least_residual(point, step.y, z, sorted((self.length, dual))) * step.y
        self.move_to(point, y, np.clip(z, mu / _SPREAD / point.gap, mu * _SPREAD / point.gap))
        self._smooth = trials == 1 and (self._ending or not self.newton.shift)
        self._whole = (self.newton.convex and point.infeasibility > 0) or min(self.length, dual) >= _WHOLE
        self.idle = self.idle + 1 if nil and self.errors.at(mu) > before / 2 else 0

    def _least_residual(self, point: Point, dy: Array, z: Array, lengths: list[float]) -> float:
        """The step length for y, between the primal and the dual one, that leaves the least dual residual."""
        form, (shorter, longer) = self.form, lengths
        if shorter == longer:
            return shorter
        residual = form.lagrangian_gradient(point, self.y) - form.on_variables(form.sides * z)
        change = form.lagrangian_gradient(point, dy) - point.gradient
        return min(longer, max(shorter, -float(residual @ change) / (float(change @ change) or 1.0)))
