"""From a nearly feasible point to one that is feasible to rounding."""

from __future__ import annotations

import numpy as np

from nlp_cli.checker.form import Form
from nlp_cli.checker.point import Point
from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.proposer.active_set import CANCELLED, NOISE
from nlp_cli.solvers.linalg.kkt import KKT

_STEPS = 60  # from afar, each only halves the variables of a product
_PATIENCE = 6  # steps in which the violation must halve


def projected(form: Form, z: Array, lengths: Array, fixed: Mask | None = None) -> Point | None:
    """A feasible point near z, by Gauss-Newton steps that are shortest in these units. None if that fails.

    The `fixed` variables do not move."""
    n, diagonal = form.n, np.arange(form.n)
    metric = Triplets(diagonal, diagonal, np.where(lengths > 0, lengths, 1.0) ** -2.0, (n, n))
    held = (form.lower == form.upper) & (form.weights == np.inf)
    held[:n] |= False if fixed is None else fixed
    history: list[float] = []
    for _ in range(_STEPS):
        point = Point(form, form.clipped(z))
        if point.feasible or not point.values.bounded.all():
            break
        held = held | point.violated | np.append(point.z != z, np.zeros(len(point.y), bool))
        violation = np.where(held, point.values.mid - point.limits(), 0.0)
        violation[np.abs(violation) <= NOISE * point.values.rad] = 0.0
        history.append(float(np.abs(violation).sum()))
        if len(history) > _PATIENCE and not history[-1] < history[-1 - _PATIENCE] / 2:
            break
        try:
            step = KKT(metric, form.jacobian(point.z, held[n:]), held).step(np.append(np.zeros(n), violation[n:]))[:n]
        except np.linalg.LinAlgError:  # the gradients have overflowed
            break
        z = np.where(np.abs(point.z + step) > CANCELLED * np.abs(step), point.z + step, 0.0)
    return point if point.feasible else None
