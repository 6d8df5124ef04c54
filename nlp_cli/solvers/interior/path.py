"""Following the central path: one iteration chooses the barrier parameter mu, takes Newton's step, and searches."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, largest
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.newton import Newton
from nlp_cli.solvers.interior.search import PULL, Filter, Found, Search, Step, longest

_SOLVED, _LINEAR, _SUPERLINEAR = 10.0, 0.2, 1.5  # mu falls once the error is within 10 mu, to 0.2 mu or mu**1.5
_BOUNDARY = 0.99
_SPREAD = 1e10  # how far z*gap may stray from mu
_LARGE_MULTIPLIER = 100.0
_SMALLEST_SIZE = 1e-12
_MEMORY, _PROGRESS = 4, 0.9999
ADAPT = 1


class Errors(NamedTuple):
    dual: float
    primal: float
    products: Array
    scale: float

    def at(self, mu: float) -> float:
        return max(self.dual / self.scale, self.primal, largest(self.products - mu) / self.scale)


class Path:
    def __init__(self, form: Form, newton: Newton, point: Point, y: Array, z: Array, mu: float) -> None:
        self.form, self.newton, self.mu = form, newton, mu
        self.filter = Filter(point.infeasibility)
        self.undefined: Array | None = None
        self.size = 1.0
        self.free = bool(ADAPT) and len(z) > 0 and form.anchor is None
        self.most_mu = 1e3 * max(mu, float(point.gap @ z) / max(len(z), 1))
        self._references: list[float] = []
        self.idle = self._blocked = self._shortened = 0
        self.move_to(point, y, z)

    def move_to(self, point: Point, y: Array, z: Array) -> None:
        form = self.form
        self.point, self.y, self.z = point, y, z
        self.slopes = form.lagrangian_gradient(point, y)
        self.hessian = form.hessian(point, y)
        mean = (np.abs(y).sum() + z.sum()) / max(len(y) + len(z), 1)
        if form.anchor is None and not form.model.problem.constant_objective:
            self.size = float(np.clip(max(largest(point.gradient), largest(self.hessian.values)), _SMALLEST_SIZE, 1))
        dual = np.abs(self.slopes - form.on_variables(form.sides * z))
        primal = np.abs(point.residual) - 4 * form.row_rounding(point)
        scale = max(self.size, mean / _LARGE_MULTIPLIER)
        self.errors = Errors(largest(dual), float(primal.max(initial=0.0)), point.gap * z, scale)

    @property
    def error(self) -> float:
        return self.errors.at(0.0)

    def _first(self, targets: Array | float, mu: float) -> Array:
        form = self.form
        return form.on_variables(form.sides * (targets / self.point.gap - PULL * mu * form.one_sided)) - self.slopes

    def _completed(self, solution: tuple[Array, Array], targets: Array | float) -> Step:
        gap = self.form.sides * solution[0][self.form.bounded]
        return Step(*solution, gap, (targets - self.z * gap) / self.point.gap - self.z)

    def factored(self, mu: float) -> Step | None:
        form, point = self.form, self.point
        diagonal = form.on_variables(self.z / point.gap)
        found = self.newton.factor(form, self.hessian, point.jacobian, diagonal, self._first(mu, mu), -point.residual)
        return found and self._completed(found, mu)

    def _step(self, targets: Array | float, residual: Array) -> Step:
        return self._completed(self.newton.solve(self._first(targets, self.mu), -residual), targets)

    def _set_mu(self, mu: float) -> None:
        if mu != self.mu:
            self.mu, self.filter.pairs = mu, []

    def _choose_mode(self, tolerance: float) -> None:
        errors, floor = self.errors, tolerance * self.size / (_SOLVED + 1)
        if ADAPT and len(self.z) and self.form.anchor is None:
            quality = float(np.mean((self.slopes - self.form.on_variables(self.form.sides * self.z)) ** 2))
            quality += float(np.mean(errors.products**2)) + float(self.point.residual @ self.point.residual) / max(
                self.form.m, 1
            )
            progress = len(self._references) < _MEMORY or quality <= _PROGRESS * max(self._references)
            solved = errors.at(self.mu) * self.size <= _SOLVED * self.mu
            if self.free and (not progress or self.idle or (1 and self.newton.shift) or self._shortened >= 1):
                self.free = False
                self._set_mu(min(max(0.8 * float(errors.products.mean()), floor), self.most_mu))
            elif not self.free and progress and solved and not (1 and self.newton.shift):
                self.free = True
            if self.free:
                self._references = [*self._references[1 - _MEMORY :], quality]
                return
        forced = self.idle > 0
        while self.mu > floor and (forced or errors.at(self.mu) * self.size <= _SOLVED * self.mu):
            relative = self.mu / self.size
            self._set_mu(max(floor, self.size * min(_LINEAR * relative, relative**_SUPERLINEAR)))
            forced = False

    def advance(self, tolerance: float) -> bool:
        """False if no acceptable step is found."""
        self._choose_mode(tolerance)
        point = self.point
        step = self.factored(0.0 if self.free else self.mu)
        if step is None:
            return False
        found = None
        if self.free:
            mean = float(self.errors.products.mean())
            primal, dual = longest(point.gap, step.gap, 1.0), longest(self.z, step.z, 1.0)
            reached = float((point.gap + primal * step.gap) @ (self.z + dual * step.z)) / len(self.z)
            floor = tolerance * self.size / (_SOLVED + 1)
            sigma = max(min((reached / mean) ** 3, 1), 1e-4)
            self._set_mu(min(max(sigma * mean, floor, min(mean, 0 * self.errors.primal)), self.most_mu))
            if 1 and not (1 and self.newton.shift):
                weight = 1.0 if 1 == 1 else primal * dual
                targets = self.mu - weight * step.gap * step.z
                bent = self._step(targets, point.residual)
                if min(longest(point.gap, bent.gap, 1.0), longest(self.z, bent.z, 1.0)) >= 1 * min(primal, dual):
                    found = self._search(bent, targets, 1)
            step = None if found else self._step(self.mu, point.residual)
        found = found or self._search(step, self.mu, np.inf)
        if found is None:
            return False
        self._accept(found)
        return True

    def _share(self) -> float:
        return min(max(_BOUNDARY, 1 - self.mu / self.size), 1 - 1e-8)

    def _search(self, step: Step, targets: Array | float, trials: float) -> Found | None:
        search = Search(
            self.form, self.filter, self.point, self.y, step, self.mu, self._share(), lambda c: self._step(targets, c)
        )
        found = search.run(trials)
        self.undefined = self.undefined if search.undefined is None else search.undefined
        self._blocked = self._blocked + 1 if search.blocked else 0
        if self._blocked >= 5:
            self.filter.pairs, self._blocked = [], 0
            self.filter.ceiling = max(self.filter.ceiling / 10, 10 * self.point.infeasibility, 1e-4)
        return found

    def _accept(self, found: Found) -> None:
        point, step, length, trials = found
        still = (np.abs(point.v - self.point.v) <= 10 * EPSILON * np.abs(point.v)).all()
        before = self.errors.at(self.mu)
        self._shortened = self._shortened + 1 if trials > 1 else 0
        dual = longest(self.z, step.z, self._share())
        z = self.z + dual * step.z
        z = np.clip(z, self.mu / _SPREAD / point.gap, self.mu * _SPREAD / point.gap)
        self.move_to(point, self.y + length * step.y, z)
        self.idle = self.idle + 1 if still and self.errors.at(self.mu) > before / 2 else 0
