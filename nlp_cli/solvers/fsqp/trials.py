"""Trial points, counted and shown as the guide does. The objective is evaluated only at feasible ones."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, finite
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.fsqp.merit import Merit
from nlp_cli.solvers.fsqp.subproblem import Subproblem
from nlp_cli.solvers.steps.point import Point


class Found(NamedTuple):
    point: Point
    t: float


class Trials:
    """`kept` marks the nonlinear constraints that are kept feasible. `counted` is False in phase 1."""

    def __init__(self, kept: Mask, merit: Merit, monitor: Monitor, counted: bool) -> None:
        self.kept, self.merit, self.monitor, self.counted = kept, merit, monitor, counted
        self.any_kept = bool(kept.any())
        self.nonlinear = int((kept | merit.penalised).sum())
        self.undefined: Array | None = None  # the latest trial point at which something had no value
        self.noise = 0.0  # of a black box: by how much it may raise the merit, and each constraint
        self.constraint_noise = np.zeros(len(kept))

    def at(self, model: Subproblem, step: Array) -> Point:
        point = Point(model.point.problem, model.moved(step))
        self.monitor.ncallc += self.nonlinear
        return point

    def admits(self, point: Point) -> bool:
        if self.nonlinear and not finite(point.constraints):
            self.undefined = point.x
            return False
        return not (self.any_kept and np.count_nonzero(point.violations[self.kept]))

    def evaluate(self, point: Point) -> bool:
        if self.counted:
            self.monitor.ncallf += 1
        else:
            self.monitor.ncallc += point.problem.objective.size
        defined = point.evaluate()
        if self.merit.recent:  # the start is not a trial
            self.monitor.detail("trial objective", point.problem.statement.sign * point.value)
        if not defined:
            self.undefined = point.x
        return defined

    def accepts(self, point: Point, threshold: float) -> bool:
        if not self.merit(point) <= threshold:
            return False
        if not (smooth := point.differentiate()):
            self.undefined = point.x
        return smooth

    def show(self, t: float, point: Point, constraints: Array) -> None:
        if self.monitor.detailed:
            self.monitor.detail("trial step", t)
            self.monitor.detail("trial point", point.x[: point.problem.declared])
            if len(constraints):
                self.monitor.detail("trial constraints", constraints)

    def show_direction(self, model: Subproblem, d0: Array, d1: Array, rho: float, d: Array) -> None:
        if self.monitor.detailed:
            norms = [float(np.linalg.norm(model.scales * direction)) for direction in (d0, d1, d)]
            for item in (
                ("d0norm", norms[0]),
                ("d1norm", norms[1]),
                ("d", model.scales * d),
                ("dnorm", norms[2]),
                ("rho", rho),
            ):
                self.monitor.detail(*item)

    def show_correction(self, model: Subproblem, correction: Array) -> None:
        self.monitor.detail("dtilde", model.scales * correction)
        self.monitor.detail("dtnorm", float(np.linalg.norm(model.scales * correction)))
