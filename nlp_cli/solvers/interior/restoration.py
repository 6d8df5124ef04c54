"""When no step is acceptable: lower the infeasibility alone (Waechter and Biegler, 2006, section 3.3).

    minimise penalty * sum(p + n) + sqrt(mu)/2 * |x - x0|**2  subject to  c(x) - p + n = target,  p, n >= 0

That is solved by the same iteration, and left as soon as the filter allows the point. Constraints that are kept
feasible stay inelastic.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import largest
from nlp_cli.core.results.result import Status
from nlp_cli.solvers.interior.form import Anchor, Form, Point
from nlp_cli.solvers.interior.journal import Journal
from nlp_cli.solvers.interior.path import Path
from nlp_cli.solvers.interior.search import longest, merit

_PENALTY = 1e3
_CLOSER = 0.9  # the share of the infeasibility that may be left
_TOLERANCE = 1e-8  # at which the point is one of least infeasibility
_VIOLATED = 1e-6  # a residual above this is no mere failure to converge
_PATIENCE = 5  # steps that change nothing


def restore(path: Path, journal: Journal) -> Status | None:
    """Move the path to a point of less violation. If the filter allows none, move it to the least found and say why."""
    form, left = path.form, path.point
    path.filter.use(path.barrier.mu)
    path.filter.add(left.infeasibility, merit(form, left, path.barrier.mu))
    inner = _elastic_path(path)
    while not journal.spent:
        mu = inner.barrier.mu
        ended = not inner.advance(_TOLERANCE) or inner.errors.overall <= _TOLERANCE or inner.idle > _PATIENCE
        journal.stepped(inner, "restoration")
        if inner.barrier.mu != mu:
            _loosen(inner)
        point = _carried(inner.point, inner.form, form, path.barrier.mu)
        closer = point.defined and point.infeasibility <= _CLOSER * left.infeasibility
        allowed = closer and path.filter.allows(point.infeasibility, merit(form, point, path.barrier.mu))
        if not (allowed or ended):
            continue
        usable = point.defined and form.differentiate(point)
        if usable and (allowed or (closer and point.violation <= _VIOLATED)):
            _resume(path, point, forget=not allowed)
            return None
        if ended and usable:
            path.move_to(point, path.y, path.z)
        if ended:
            return Status.INFEASIBLE if usable and point.violation > _VIOLATED else Status.STALLED
    return Status.ITERATION_LIMIT


def _elastic_path(path: Path) -> Path:
    outer, model = path.form, path.form.model
    mu = max(path.barrier.mu, largest(path.point.residual))
    elastic, centre = np.flatnonzero(model.kept & ~outer.kept_feasible), path.point.v[: model.n]
    form = Form(model, outer.kept_feasible, elastic, np.full(len(elastic), _PENALTY), Anchor(centre, np.sqrt(mu)))
    point = _carried(path.point, outer, form, mu)
    form.differentiate(point)
    z, y, shared = mu / point.gap, np.zeros(model.m), form.slacks.stop
    y[elastic] = _PENALTY - mu / point.v[shared : shared + len(elastic)]
    common = form.bounded < shared
    z[common] = np.minimum(np.maximum(path.z[outer.bounded < shared], z[common]), _PENALTY)
    return Path(form, path.newton, point, y, z, mu)


def _loosen(inner: Path) -> None:
    """The proximal term's weight falls with mu, so that in the end only the infeasibility counts."""
    form = inner.form
    assert form.anchor
    form.anchor = form.anchor._replace(weight=np.sqrt(inner.barrier.mu))
    point = form.point(inner.point.v, inner.point.gap)
    form.differentiate(point)
    inner.move_to(point, inner.y, inner.z)


def _carried(point: Point, source: Form, form: Form, mu: float) -> Point:
    """The same variables and slacks in another form, with its own elastic pairs."""
    shared, gap = form.slacks.stop, np.zeros(len(form.bounded))
    gap[form.bounded < shared] = point.gap[source.bounded < shared]
    moved = form.point(np.concatenate([point.v[:shared], np.zeros(form.size - shared)]), gap)
    form.balance_elastics(moved, mu)
    return moved


def _resume(path: Path, point: Point, forget: bool) -> None:
    """The whole phase counts as one step for the bounds' multipliers. Those of the constraints begin again."""
    gap = path.point.gap
    change = (path.barrier.mu - path.z * (point.gap - gap)) / gap - path.z
    z = path.z + longest(path.z, change, path.share) * change
    path.move_to(point, np.zeros(len(path.y)), z if largest(z) <= _PENALTY else np.ones(len(z)))
    path.barrier.free, path.idle = False, 0
    if forget:
        path.filter.pairs.clear()
