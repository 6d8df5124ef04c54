"""A primal-dual interior-point method with a filter line search (Waechter and Biegler, 2006)."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array, largest
from nlp_cli.core.events import Monitor
from nlp_cli.core.options import Options
from nlp_cli.core.problem import Problem
from nlp_cli.core.result import Outcome, Status
from nlp_cli.solvers.interior import face, start
from nlp_cli.solvers.interior.form import Anchor, Form, Point, main_form
from nlp_cli.solvers.interior.model import Model
from nlp_cli.solvers.interior.newton import Newton
from nlp_cli.solvers.interior.path import Path
from nlp_cli.solvers.interior.presolve import Presolved
from nlp_cli.solvers.interior.search import longest, merit

_ITERATIONS = 3000
_TOLERANCES = (1e-8, 1e-10, 1e-12, 1e-14)
_FAR = 1e15


def interior(problem: Problem, options: Options, monitor: Monitor) -> Outcome:
    with np.errstate(all="ignore"):
        return _Run(problem, options, monitor).solve()


class _Run:
    def __init__(self, problem: Problem, options: Options, monitor: Monitor) -> None:
        self.problem, self.options, self.monitor = problem, options, monitor
        self.budget = monitor.budget(options.miter, _ITERATIONS)
        self.model = Model(problem, Presolved(problem, np.ones(problem.rows.size, bool)), monitor)
        self.newton = Newton()

    def solve(self) -> Outcome:
        model, problem = self.model, self.problem
        v = start.pushed(np.append(problem.start, np.zeros(model.n - problem.n)), model.lower, model.upper)
        start.choose_units(model, model.x(v), True)
        form = main_form(model, np.zeros(model.m, bool))
        point = start.first_point(form, v / model.units.lengths, start.FIRST_MU)
        if not (point.defined and form.differentiate(point)):
            return Outcome(point.x, Status.EVALUATION_ERROR)
        self.origin = point
        path = start.first_path(form, self.newton, point, start.FIRST_MU)
        self._visit(path)
        best = None
        for tolerance in _TOLERANCES:
            stop = self._follow(path, tolerance)
            if stop is not None and (stop is not Status.STALLED or path.error > 1e-3):
                break
            found = face.finish(path)
            best = found if found and (best is None or found.error < best.error) else best
            if stop or (best and best.error <= 1e-11):
                break
        if best and best.error <= max(path.error, 1e-9):
            self.monitor.iterations += 1
            self._report(best.point, best.error, "face")
            return self._outcome(path, best, None)
        return self._outcome(
            path, face.Finish(path.point, path.y, path.z, path.error), stop if path.error > 1e-8 else None
        )

    def _outcome(self, path: Path, end: face.Finish, stop: Status | None) -> Outcome:
        form = path.form
        multipliers = self.model.multipliers(end.point.x, end.y, -form.on_variables(form.sides * end.z))
        return Outcome(
            end.point.x, stop, multipliers=multipliers, origin=self.origin.x, ktnorm=end.error, undefined=path.undefined
        )

    def _follow(self, path: Path, tolerance: float) -> Status | None:
        least, waited = np.inf, 0
        while path.error > tolerance:
            if self.monitor.iterations >= self.budget:
                return Status.ITERATION_LIMIT
            least, waited = (path.error, 0) if path.error < least / 2 else (least, waited + 1)
            if path.idle > 10 or (waited > 15 and path.error < 1e-6):
                return Status.STALLED
            if largest(path.point.v[: path.form.n]) > _FAR * max(1.0, largest(self.origin.v)):
                return Status.UNBOUNDED
            if path.advance(tolerance):
                self.monitor.iterations += 1
                self._visit(path)
            elif path.errors.primal <= 1e-2 * tolerance or path.error < 1e-6:
                return Status.STALLED
            elif stop := self._restore(path):
                return stop
        return None

    def _restore(self, path: Path) -> Status | None:
        outer, point, model = path.form, path.point, self.model
        path.filter.add(point.infeasibility, merit(outer, point, path.mu))
        mu = max(path.mu, largest(point.residual))
        elastic = np.flatnonzero(model.kept & ~outer.guarded)
        centre = point.v[: model.n]
        metric = 1 / np.maximum(np.abs(centre), 1) ** 2
        form = Form(model, outer.guarded, elastic, np.full(len(elastic), 1e3), Anchor(centre, np.sqrt(mu) * metric))
        shared = outer.slacks.stop
        common = outer.bounded < shared
        gap = np.zeros(len(form.bounded))
        z = gap.copy()
        inner = form.bounded < shared
        gap[inner] = point.gap[common]
        first = form.point(np.concatenate([point.v[:shared], np.zeros(2 * len(elastic))]), gap)
        start.balance_elastics(form, first, mu)
        form.differentiate(first)
        z = mu / first.gap
        z[inner] = np.minimum(path.z[common], 1e3)
        inside = Path(form, self.newton, first, np.zeros(model.m), z, mu)
        while True:
            if self.monitor.iterations >= self.budget:
                return Status.ITERATION_LIMIT
            moved = inside.advance(1e-9)
            if inside.mu != mu:
                mu = inside.mu
                form.anchor = Anchor(centre, np.sqrt(mu) * metric)
                again = form.point(inside.point.v, inside.point.gap)
                form.differentiate(again)
                inside.move_to(again, inside.y, inside.z)
            self.monitor.iterations += 1
            self._visit(inside)
            gap = np.zeros(len(outer.bounded))
            gap[common] = inside.point.gap[inner]
            trial = outer.point(np.concatenate([inside.point.v[:shared], np.zeros(outer.size - shared)]), gap)
            start.balance_elastics(outer, trial, path.mu)
            ended = not moved or inside.error <= 1e-9 or inside.idle > 10
            if not (trial.defined and outer.differentiate(trial)):
                if ended:
                    return Status.STALLED
                continue
            closer = trial.infeasibility <= 0.9 * point.infeasibility
            if closer and (ended or path.filter.allows(trial.infeasibility, merit(outer, trial, path.mu))):
                dz = (path.mu - path.z * (trial.gap - point.gap)) / point.gap - path.z
                z = path.z + longest(path.z, dz, 0.99) * dz
                z = np.ones(len(z)) if largest(z) > 1e3 else z
                if ended:
                    path.filter.pairs = []
                path.free = False
                path.move_to(trial, np.zeros(model.m), z)
                return None
            if ended:
                path.move_to(trial, path.y, path.z)
                return Status.INFEASIBLE if path.errors.primal > 1e-6 else Status.STALLED

    def _visit(self, path: Path) -> None:
        self._report(path.point, path.error, "restoration" if path.form.anchor else "")

    def _report(self, point: Point, error: float, step: str) -> None:
        violation = float(self.problem.excess(point.own_rows).max(initial=0.0))
        self.monitor.visit(
            point.x, point.objective, violation, error, phase=1 if step == "restoration" else 2, step=step
        )
