"""Trial points, counted and shown as the guide does. The objective is evaluated only where the hard rows hold."""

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
    """`hard` marks the nonlinear rows that every iterate must meet. `counted` is False in phase 1."""

    def __init__(self, hard: Mask, merit: Merit, monitor: Monitor, counted: bool) -> None:
        self.hard, self.merit, self.monitor, self.counted = hard, merit, monitor, counted
        self.any_hard = bool(hard.any())
        self.nonlinear = int((hard | merit.soft).sum())
        self.undefined: Array | None = None  # the latest trial point at which something had no value
        self.noise = 0.0  # of a black box: by how much it may raise the merit, and each constraint
        self.row_noise = np.zeros(len(hard))

    def at(self, model: Subproblem, step: Array) -> Point:
        point = Point(model.point.problem, model.moved(step))
        self.monitor.ncallc += self.nonlinear
        return point

    def admits(self, point: Point) -> bool:
        if self.nonlinear and not finite(point.rows):
            self.undefined = point.x
            return False
        return not (self.any_hard and np.count_nonzero(point.excess[self.hard]))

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

    def accepts(self, point: Point, ceiling: float) -> bool:
        if not self.merit(point) <= ceiling:
            return False
        if not (smooth := point.differentiate()):
            self.undefined = point.x
        return smooth

    def show(self, t: float, point: Point, rows: Array) -> None:
        if self.monitor.detailed:
            self.monitor.detail("trial step", t)
            self.monitor.detail("trial point", point.x[: point.problem.declared])
            if len(rows):
                self.monitor.detail("trial constraints", rows)

    def show_direction(self, model: Subproblem, d0: Array, d1: Array, rho: float, d: Array) -> None:
        if self.monitor.detailed:
            norms = [float(np.linalg.norm(model.lengths * direction)) for direction in (d0, d1, d)]
            for item in (
                ("d0norm", norms[0]),
                ("d1norm", norms[1]),
                ("d", model.lengths * d),
                ("dnorm", norms[2]),
                ("rho", rho),
            ):
                self.monitor.detail(*item)

    def show_correction(self, model: Subproblem, bend: Array) -> None:
        self.monitor.detail("dtilde", model.lengths * bend)
        self.monitor.detail("dtnorm", float(np.linalg.norm(model.lengths * bend)))
