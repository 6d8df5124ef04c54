"""The end of the path, and the bounds that are active there.

Along the affine step, dgap/gap + dz/z = -1 for each bound. As mu falls, the first term tends to -1 if the bound is
active, to 0 if it is not, and to -1/2 if its gap and its multiplier both vanish: these are Tapia's indicators. The path
is followed until each is near one of those limits, and the affine step then reaches its end. Beside a singular arc
of a control, multipliers are as small as the cube of the mesh, and that takes a mu of 1e-16 or less.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, largest
from nlp_cli.solvers.interior.form import Point
from nlp_cli.solvers.interior.journal import Journal
from nlp_cli.solvers.interior.path import Path

_CLEAR, _DEGENERATE = 0.01, 0.03  # how near an indicator must be to 0 or -1, or else to -1/2
_CLOSED, _SHRUNK = 1e-11, 1e-2  # a gap so small, and so much smaller than it was, has only rounding for an indicator
_LEAST_MU = 1e-22
_FLOOR = 0.1  # of |y|'(the constraints' rounding): with a duality gap below this, the path is following rounding
_FEW = 10  # unclear bounds, which are then left to the proposer
_PROGRESS, _PATIENCE = 0.7, 4  # so many steps may leave the mean product above this share of the least so far
_SHIFTED = 0.03  # a step with a shifted Hessian counts for only this much, since leaving a saddle takes many
_CORRECTIONS = 2
_MARGIN = 4  # roundings, by which it aims inside a constraint that is kept feasible
_VIOLATION = 1e-7  # that the last step may cause


class End(NamedTuple):
    """A point with exact zeros for the multipliers of its inactive bounds and constraints."""

    point: Point
    y: Array
    z: Array


def active_bounds(path: Path, journal: Journal, at_once: bool) -> Mask | None:
    """Go on from a nearly optimal point until they are clear, unless `at_once`. None if there is no affine step."""
    first, least, waited, unclear = path.point.gap, np.inf, 0.0, len(path.z) + 1
    path.begin_end_game()
    while step := path.affine():
        gap, products = path.point.gap, path.errors.products
        closed, primal, dual = (gap < _CLOSED) & (gap < _SHRUNK * first), step.gap / gap, step.z / path.z
        lesser = np.minimum(np.abs(primal), np.abs(dual)) * ~closed
        before, unclear = unclear, int(((lesser > _CLEAR) & (np.abs(lesser - 0.5) > _DEGENERATE)).sum())
        floor = _FLOOR * float(np.abs(path.y) @ path.point.rounding) + _LEAST_MU * path.errors.scale * len(gap)
        done = at_once or not unclear or (before <= unclear <= _FEW and products.sum() <= floor)
        if done or waited >= _PATIENCE or journal.spent or not path.advance(_LEAST_MU):
            return closed | (primal < dual)
        journal.stepped(path)
        if (mean := path.errors.products.mean()) < _PROGRESS * least:
            least, waited = mean, 0.0
        else:
            waited += _SHIFTED if path.newton.shift else 1
    return None


def end_of(path: Path, active: Mask | None) -> End:
    """The affine step's end on these bounds, with second-order corrections from the same factors.

    Without them, or if that point is less feasible, it is the iterate as it is."""
    form, point, y, z = path.form, path.point, path.y.copy(), path.z
    step, active = (None, point.gap < z) if active is None else (path.affine(), active)
    free, allowed = form.on_variables(active * 1.0) == 0, max(largest(point.residual), _VIOLATION)
    if step:
        v, multipliers = point.v + step.v, y + step.y
        margins = np.append(np.zeros(form.n), (_MARGIN * point.rounding * form.kept_feasible)[form.owners])
        for left in range(_CORRECTIONS, -1, -1):
            v[form.bounded[active]] = (form.bounds + form.sides * margins[form.bounded])[active]
            if (there := form.point(v)).admitted and not (there.defined and form.differentiate(there)):
                break
            if there.admitted and largest(there.residual) <= allowed:
                point, y, z = there, multipliers, np.maximum(path.z + step.z, np.finfo(float).tiny)
            if left:
                gradient = form.lagrangian_gradient(there, multipliers) * free if there.admitted else 0 * v
                dv, dy = path.newton.solve(-gradient, -there.residual)
                v, multipliers = there.v + dv, multipliers + dy
    inactive = np.flatnonzero(free[form.n :])
    y[form.owners[inactive]] = 0.0 - form.signs[inactive] * form.cost[inactive]
    return End(point, y, z * active)
