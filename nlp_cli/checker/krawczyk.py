"""A proof that an exact strict local minimum lies beside a point (Krawczyk, 1969; Rump, Acta Numerica 19, 2010).

Let F(u) = 0 be the KKT equations of the active set, in the free variables and the active multipliers u, and let [K]
hold their matrix over the box u ± r. If, for some matrix R,

    |R F(u)| + |I - R [K]| r < r,

then F has exactly one zero in the box. That zero is a strict local minimum if all of these hold over the whole box:
the inactive conditions, the signs of the multipliers, and the inertia of [K] (the second-order sufficient condition).
"""

from __future__ import annotations

import numpy as np

from nlp_cli.checker.form import Enclosed
from nlp_cli.checker.point import NEGLIGIBLE, Point
from nlp_cli.core.matrices.arrays import EPSILON, Array, Mask, largest
from nlp_cli.core.matrices.balls import Ball, joined

ORDER = 500  # variables and active constraints; the work grows as its cube, and is about a tenth of a second there
_INFLATIONS = 3  # boxes that are tried, each twice as wide as the last one's image


def proved_radius(point: Point, active: Mask) -> Array | None:
    """For each variable, how far the exact minimum can be; None if there is no proof."""
    form, n, enclosed = point.form, point.form.n, point.enclosed
    held = np.count_nonzero(active[n:])
    if not enclosed.rigorous or n + held > ORDER or held > n - np.count_nonzero(active[:n]):
        return None
    if max(part.dense_entries() for part, _ in enclosed.weighted + enclosed.parts) > ORDER**2:
        return None
    kkt, u = point.kkt(active), np.concatenate((point.z, point.y))
    values, vectors = kkt.eigen
    if np.count_nonzero(values > 0) != kkt.free or not values.all():
        return None
    basis = kkt.scale[:, None] * vectors / np.sqrt(np.abs(values))  # in which the matrix is diag(±1)
    inverse, identity = basis * np.sign(values) @ basis.T, np.eye(len(values))
    kept = np.concatenate((kkt.unknowns[: kkt.free], np.arange(n, n + held)))
    residual = joined([point.gradient, enclosed.constraints - point.limits()[n:]])[kkt.unknowns]
    image = newton = (inverse @ residual).magnitude
    radius = np.zeros(len(u))
    for _ in range(_INFLATIONS):
        radius[kkt.unknowns] = r = 2 * image + kkt.scale * (np.sqrt(EPSILON) * largest(image / kkt.scale) + NEGLIGIBLE)
        box = Ball(u, radius)
        over = Enclosed(form, box[:n])
        matrix = over.matrix(box[n:], active[n:])[kept[:, None], kept]
        spread = (inverse @ matrix - identity).magnitude @ Ball.of(r)
        if ((image := (spread + newton).magnitude) < r).all():
            break
    else:
        return None
    # Sylvester's law, with Gershgorin's discs: every matrix in [K] has the signs of `values`.
    discs = (basis.T @ (basis.T @ matrix).T - np.diag(np.sign(values))).magnitude.sum(axis=1)
    holds = (discs < 1 / 2).all() and _keeps_active_set(point, active, over, box[n:])
    return radius[:n] if holds and over.rigorous and (form.problem.structure.smooth or not over.switches) else None


def _keeps_active_set(point: Point, active: Mask, over: Enclosed, y: Ball) -> bool:
    """Over the box, an active condition's multiplier stays strictly inside its range, and the others keep their
    sides."""
    form, least, most = point.form, point.least_multiplier, point.most_multiplier
    bounds = -over.gradient(y) if active[: form.n].any() else Ball.of(np.zeros(form.n))
    values, multipliers = joined([over.box, over.constraints]), joined([bounds, y])
    if not (values.bounded.all() and multipliers.bounded.all() and over.objective.bounded):
        return False
    (low, high), (weakest, strongest) = values.ends(), multipliers.ends()
    inside = (form.lower <= low) & (high <= form.upper)
    beyond = np.where(point.multipliers > 0, low > form.upper, high < form.lower)  # an l1 term's sign
    others = np.where(point.multipliers == 0, inside, beyond)
    return bool(np.where(active, (least < weakest) & (strongest < most), others).all())
