"""Descent from piece to piece, for a problem whose solver has stopped at or near a kink, a jump or a case.

The smooth piece that holds the point is solved, which ends exactly on any border in the way. If the checker objects to
a piece beyond that border, that one is solved next.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import Rejection, check
from nlp_cli.checker.pieces import check_pieces, piece, sides_at
from nlp_cli.checker.point import Point
from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.problems.problem import Problem
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver.restarts import after_restarts, solved_aside
from nlp_cli.proposer.newton import point_of, polished
from nlp_cli.proposer.verdict import Verdict, certified, duals, standing

_PIECES = 12  # that are solved in turn


def across_pieces(problem: Problem, verdict: Verdict, monitor: Monitor) -> Verdict:
    """An optimum, or the same verdict with any `better` point that was reached."""
    assert problem.structure.switches
    form, x, m = Form(problem), verdict.x, problem.constraints.size
    sides, undecided, _ = sides_at(problem, x)
    switches = problem.structure.switches
    sides += undecided * ~switches.jumps * switches.spacing / 4  # a kink has no piece of its own
    for _ in range(_PIECES):
        posed = piece(problem, sides, np.isfinite(sides))
        outcome = solved_aside(posed, x, monitor)
        if not finite(outcome.x):
            break
        end = polished(point_of(Form(posed), outcome.x, outcome.multipliers)).point
        if not end.feasible:
            break
        x, own = end.z[: problem.n], np.delete(end.y, np.arange(m, posed.constraints.size))
        point = Point(form, form.variables(x), own)

        def multipliers(other: Form, x: Array = x, own: Array = own) -> Array:
            guess = np.insert(own, m, np.zeros(other.problem.constraints.size - m))
            return polished(Point(other, other.variables(x), guess), stay=True).point.y

        certificate = check_pieces(point, multipliers) if point.at_switch() else check(point)
        if not certificate.rejection:
            found = certified(point, certificate)
            if point.at_switch():  # the gradient there is that of no one piece
                found.duals = duals(end, m)
                found.value_resolution, found.margin = standing(end).value_resolution, standing(end).margin
            return after_restarts(problem, found, monitor) if found.unconfirmed else found
        if not problem.violation(x) and (not verdict.feasible or problem.value(x) < verdict.value - verdict.margin):
            verdict.better = x
        if certificate.rejection is Rejection.NOT_ATTAINED and verdict.better is None:
            verdict.reason = verdict.rejection = certificate.rejection
        if certificate.sides is None or not point.at_switch():
            break
        sides = certificate.sides
    return verdict
