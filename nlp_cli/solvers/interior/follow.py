"""The main loop, and the reasons for leaving it."""

from __future__ import annotations

import math
from collections.abc import Callable

from nlp_cli.core.matrices.arrays import largest
from nlp_cli.core.results.result import Status
from nlp_cli.solvers.interior.form import Point
from nlp_cli.solvers.interior.journal import Journal
from nlp_cli.solvers.interior.newton import HUGE_MULTIPLIER
from nlp_cli.solvers.interior.path import Path
from nlp_cli.solvers.interior.restoration import restore

_NEAR = 1e-6  # an error below which a failure is put down to rounding or degeneracy, and the last step is taken
PROMISING = 1e-3  # the same, where the steps have become short
_PATIENCE = 10  # iterations there that lower neither error nor objective, or anywhere that move nothing
_FAR = 1e15  # times the start's size, or its scale: no digit of the start is left
_JAMMED, _SHORT = 8, 1e-3  # so many steps in succession that change the infeasibility by less than this share
_STRAINED = 0.1  # the same share, while the multipliers are huge


def follow(
    path: Path, journal: Journal, tolerance: float, arrived: Callable[[Point], bool] = lambda _: False
) -> Status | None:
    """Iterate until the error is within the tolerance, or a point has `arrived`; or say why not."""
    least = lowest = math.inf
    waited, short, n = 0, 0, path.form.n
    restored_at: list[float] = []  # the infeasibility at which each restoration began
    far = _FAR * max(1.0, largest(path.point.v[:n]))
    while (error := path.errors.overall) > tolerance and not arrived(path.point):
        value, waited = path.point.value, waited + 1
        if error < least / 2 or value < lowest - _SHORT * abs(value):
            least, lowest, waited = min(error, least), min(value, lowest), 0
        if journal.spent:
            return Status.ITERATION_LIMIT
        if path.idle > _PATIENCE or (waited > _PATIENCE and error < (PROMISING if path.length < _SHORT else _NEAR)):
            return Status.STALLED
        if largest(path.point.v[:n]) > far:
            return Status.UNBOUNDED
        before = path.point.infeasibility
        if short < _JAMMED and path.advance(tolerance):
            journal.stepped(path)
            wanted = _STRAINED if largest(path.y) > HUGE_MULTIPLIER / 10 else _SHORT
            stayed = path.errors.primal > _NEAR and abs(path.point.infeasibility - before) < wanted * before
            short = short + 1 if stayed else 0
        elif path.errors.primal <= _NEAR:  # there is nothing to restore
            return Status.STALLED
        elif any(abs(before - earlier) < _SHORT * before for earlier in restored_at):  # it is going round in a circle
            return Status.INFEASIBLE
        elif stop := restore(path, journal):
            return stop
        else:
            short, restored_at = 0, [*restored_at, before]
    return None
