"""Counting the iterations, and reporting each iterate in the problem's terms."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running.events import Monitor
from nlp_cli.solvers.interior.form import Form, Point
from nlp_cli.solvers.interior.path import Path


class Journal:
    def __init__(self, monitor: Monitor, budget: int) -> None:
        self.monitor, self.budget = monitor, budget
        self.silent = False  # whether the points are only the inner work of one step
        self.ktnorm: float | None = None

    @property
    def spent(self) -> bool:
        return self.monitor.iterations >= self.budget

    def stepped(self, path: Path, step: str = "") -> None:
        self.monitor.iterations += 1
        for label, value in (("mu", path.barrier.mu), ("shift", path.newton.shift), ("step length", path.length)):
            self.monitor.detail(label, value)
        self.show(path.form, path.point, path.dual_residual, step)

    def show(self, form: Form, point: Point, dual_residual: Array, step: str = "") -> None:
        """Phase 1 is any search for feasibility in which no constraint is kept feasible."""
        if self.silent:
            return self.monitor.check_time()
        model, objective, self.ktnorm = form.model, point.objective, None
        seeking = form.anchor is not None and not form.kept_feasible.any()
        if form.anchor is None:
            self.ktnorm = (
                float(np.linalg.norm(dual_residual[: form.n] / model.scaling.variables)) / model.scaling.objective
            )
        elif not seeking and objective is None:
            objective = model.objective(point.x, point.v)[2]
        violation = float(model.problem.violations(point.own_constraints).max(initial=0.0))
        return self.monitor.visit(point.x, objective, violation, self.ktnorm, phase=2 - seeking, step=step)
