"""The quadratic model of a sum of squares in its nonlinear parameters, and the step that minimises it in a ball."""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask
from nlp_cli.solvers.lsq.linear import RANK, column_norms, range_of

_REGULAR = 1e-7  # the least singular value, of scaled columns, at which parameters still have effects of their own
_DEFINITE = 1e-13  # the least ratio of eigenvalues that a Hessian formed in full can show
_SLACK = 1.1  # by which a step may exceed the radius


class GaussNewtonModel:
    """|R @ step + q|**2, where the `linear` parameters follow the `moving` ones (Kaufman, 1975).

    `sizes` are what the columns' rounding is relative to. `scale` is the norm of the trust region. It keeps each
    column's greatest length so far, so that a parameter that is losing its effect does not run off (More, 1978).
    """

    def __init__(self, R: Array, q: Array, sizes: Array, linear: Mask, moving: Mask, scale: Array) -> None:
        self.linear, self.moving = linear, moving
        basis, self._inverse = range_of(R[:, linear])
        self._pending = q @ basis * moving.any()  # what the linear parameters alone could still remove
        self._along = basis.T @ R[:, moving]
        reduced = R[:, moving] - basis @ self._along
        own = column_norms(reduced)
        alive = own > RANK * sizes[moving]
        self.scale = scale.copy()
        self.scale[moving] = np.maximum(scale[moving], own * alive)
        self._units = np.where(self.scale[moving] > 0, self.scale[moving], np.inf)
        self._reduced, self._full = reduced * alive, R[:, moving]
        U, singular, Vt = np.linalg.svd(self._reduced / self._units, full_matrices=False)
        kept = singular > RANK * (np.abs(Vt) @ (alive * sizes[moving] / self._units))
        self._axes, self._curvatures = Vt[kept].T, singular[kept] ** 2
        self._gradient = singular[kept] * ((q - basis @ (q @ basis)) @ U[:, kept])

    @property
    def decrease(self) -> float:
        """The fall of the model at its minimum."""
        return float(self._gradient @ (self._gradient / self._curvatures) + self._pending @ self._pending)

    @property
    def regular(self) -> bool:
        """Whether each parameter has an effect that the others cannot make up for."""
        units = column_norms(self._full)
        if self._inverse.shape[1] < self.linear.sum() or not units.all() or len(self._full) < len(units):
            return False
        return bool((np.linalg.svd(self._reduced / units, compute_uv=False) > _REGULAR).all())

    def add(self, second: Array) -> None:
        """Take in the residuals' own curvature, sum(r*Hessian of r), if the model then still has a minimum."""
        mixed = self._inverse.T @ second[np.ix_(self.linear, self.moving)]
        cross = self._along.T @ mixed
        extra = second[np.ix_(self.moving, self.moving)] - cross - cross.T - mixed.T @ mixed
        hessian = (self._reduced.T @ self._reduced + extra) / self._units / self._units[:, None]
        live = np.isfinite(self._units)
        if live.any() and np.isfinite(hessian).all():
            values, vectors = np.linalg.eigh(hessian[np.ix_(live, live)])
            if values[0] > _DEFINITE * values[-1] > 0:
                axes = np.eye(len(live))[:, live] @ vectors
                self._axes, self._curvatures, self._gradient = axes, values, self._axes @ self._gradient @ axes

    def step(self, radius: float) -> tuple[Array, bool]:
        """The minimiser within the radius, by Hebden's iteration; and whether the radius held it back."""
        damping = 0.0
        for _ in range(30):
            along = -self._gradient / (self._curvatures + damping)
            length = float(np.hypot.reduce(along, initial=0.0))
            if not length > _SLACK * radius:
                break
            damping += (length / radius - 1) / float((along / length) ** 2 @ (1 / (self._curvatures + damping)))
        step = np.zeros(len(self.moving))
        step[self.moving] = self._axes @ along / self._units
        return step, damping > 0

    def fall(self, step: Array) -> float:
        along = (step * self.scale)[self.moving] @ self._axes
        return float(self._pending @ self._pending - along @ (2 * self._gradient + self._curvatures * along))

    def follow(self, step: Array) -> Array:
        """The change in the linear parameters that goes with a step."""
        return -self._inverse @ (self._along @ step[self.moving] + self._pending)
