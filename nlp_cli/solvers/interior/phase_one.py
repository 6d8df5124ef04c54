"""Under --feasible: reaching a point strictly inside the inequalities, with no evaluation of the objective."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.results.result import Outcome, Status
from nlp_cli.solvers.interior import start
from nlp_cli.solvers.interior.follow import follow
from nlp_cli.solvers.interior.form import Anchor, Form, Point
from nlp_cli.solvers.interior.journal import Journal
from nlp_cli.solvers.interior.model import ScaledProblem
from nlp_cli.solvers.interior.presolve import Presolved
from nlp_cli.solvers.reformulations.embedding import Affine

_PULL = 1e-2  # toward the start: weak beside the barrier, but it keeps an open region's centre near
_TOLERANCE = 1e-12
_ROOM = 0.5  # phase 1 ends once each constraint is inside its limit by this share of its slack's gap
_NO_INTERIOR = (
    "No point was found strictly inside the inequalities, which the interior method needs if it is to keep to them. "
    "If two of them pin a value, write one equality."
)


def phase_one(problem: Problem, presolved: Presolved, journal: Journal) -> Outcome:
    """The outcome's `stop` is None on success."""
    zero = Affine(np.zeros((1, problem.n)))
    bare = replace(problem, objective=zero, residuals=None, weights=None, constant_objective=True)
    model = ScaledProblem(bare, presolved, journal.monitor)
    v = start.placed(model, problem.start, push=True)
    form = Form(model, np.zeros(model.m, bool), np.zeros(0, np.intp), np.zeros(0), Anchor(v, _PULL))
    point, slacks = start.first_point(form, v), form.bounded >= form.n
    if not (point.defined and form.differentiate(point)):
        return Outcome(point.x, Status.EVALUATION_ERROR)

    def inside(point: Point, share: float = _ROOM) -> bool:
        room = form.gaps(point.v + np.concatenate([np.zeros(form.n), point.residual[form.slacked]]))
        return bool((room > share * point.gap)[slacks].all())

    if inside(point, 0.0):
        return Outcome(point.x)
    path = start.first_path(form, point)
    journal.show(form, point, path.dual_residual)
    stop = follow(path, journal, _TOLERANCE, inside)
    if inside(path.point, 0.0):
        return Outcome(path.point.x)
    if stop in (Status.INFEASIBLE, Status.ITERATION_LIMIT):
        return Outcome(path.point.x, stop, "No feasible point was found.")
    return Outcome(path.point.x, Status.STALLED, advice=_NO_INTERIOR)
