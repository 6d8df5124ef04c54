"""The active set at a point, its multiplier estimates, and the paper's directions.

Lengths and angles are taken in the metric of reweighted least squares, so nothing depends on the data's units or on
how alike the parameters are.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import EPSILON, Array, Indices
from nlp_cli.solvers.l1.terms import Terms, Trial
from nlp_cli.solvers.steps.curvature import independent, positive

_INDEPENDENT = 1e-6
_SLACK = 1e-9  # a multiplier may exceed its range by this share, or a non-unique minimiser would cycle


class Frame:
    """The active terms, with Jacobian A; the gradient g of the others; and multipliers u that minimise |g + A'u|.

    `carried` terms were active in the last step. Others join if they are within a scaled distance `eps` of zero, and
    count as zero within `rounding`. Z spans A's null space, and rho = |Z'g|.
    """

    def __init__(
        self,
        terms: Terms,
        here: Trial,
        derivatives: tuple[Array, Array],
        scales: Array,
        eps: float,
        carried: Indices,
        rounding: float,
    ) -> None:
        self.terms, self.here, (self.smooth, self.jacobian) = terms, here, derivatives
        n, values = len(scales), here.terms
        sizes = np.abs(self.jacobian) @ scales
        self.gradient_size = float(terms.weights @ sizes[: terms.count] + np.abs(self.smooth) @ scales)
        self.distances = np.abs(values) / np.maximum(sizes, 1e-300)
        rounding = max(rounding, 64 * EPSILON)
        self.zero = np.flatnonzero(self.distances <= rounding)
        if len(values) > 2 * n + 1:  # among many residuals some are small by chance; only those far smaller count
            eps = min(eps, 0.05 * float(np.partition(self.distances, 2 * n)[2 * n]))
        self.near = np.union1d(np.flatnonzero(self.distances <= max(eps, rounding)), carried)
        self.farthest = float(self.distances[self.near].max(initial=0.0))
        self.metric = self._metric(scales)
        nearest_first = self.near[np.argsort(self.distances[self.near], kind="stable")]
        chosen, basis = independent(self.jacobian[nearest_first] @ self.metric, n, _INDEPENDENT)
        self.active = nearest_first[chosen]
        self.Z = np.linalg.qr(basis, mode="complete")[0][:, len(self.active) :]
        self.inverse = np.linalg.pinv(self.jacobian[self.active] @ self.metric, rcond=1e-15)
        self.subgradient = terms.subgradient(values)
        self.subgradient[self.active] = self.subgradient[self.zero] = 0.0
        self.gradient = (self.smooth + self.subgradient @ self.jacobian) @ self.metric
        self.u = -self.gradient @ self.inverse
        self.rho = float(np.linalg.norm(self.gradient @ self.Z))

    def _metric(self, scales: Array) -> Array:
        """Columns along which the reweighted least-squares model has unit curvature."""
        terms = self.terms
        sizes, jacobian = np.abs(self.here.terms[: terms.count]), self.jacobian[: terms.count]
        self.scale = max(float(terms.weights @ sizes), 1e-10 * self.gradient_size, 1e-300)
        typical = max(float(np.median(sizes[:: 1 + len(sizes) // 2000])), 0.01 * self.scale / terms.weights.sum())
        weighted = jacobian * np.sqrt(terms.weights / np.maximum(sizes, typical))[:, None]
        matrix = weighted.T @ weighted + np.diag(1e-10 * self.scale / scales**2)
        units = np.sqrt(matrix.diagonal())
        values, vectors = positive(matrix / units / units[:, None], 0.0)
        return vectors / np.sqrt(values) / units[:, None]

    def full_subgradient(self) -> Array:
        subgradient = self.subgradient.copy()
        subgradient[self.active] = np.clip(self.u, self.terms.below[self.active], self.terms.above[self.active])
        return subgradient

    def horizontal(self, Q: Array, floor: float) -> Array:
        """-Z (Z'QZ)^-1 Z'g, with the curvature made positive and at least `floor`."""
        Z = self.metric @ self.Z
        values, vectors = positive(Z.T @ Q @ Z, floor)
        return -Z @ vectors @ (self.gradient @ self.Z @ vectors / values)

    def vertical(self, values: Array, active: Indices) -> Array:
        """The shortest step that brings the active terms, with these values, to zero."""
        normals = self.jacobian[active] @ self.metric
        norms = np.maximum(np.linalg.norm(normals, axis=1), 1e-300)
        return -self.metric @ np.linalg.lstsq(normals / norms[:, None], values[active] / norms, rcond=1e-10)[0]

    def to_drop(self) -> int | None:
        """Which active term to release: of those whose multiplier is out of range, the one that descends most."""
        below, above = self.terms.below[self.active], self.terms.above[self.active]
        reach = np.linalg.norm(self.inverse, axis=0)
        allowed = _SLACK * np.where(np.isfinite(above), above, np.sqrt(self.scale) * reach)
        excess = np.maximum(self.u - above, below - self.u) - allowed
        return int(np.argmax(excess / reach)) if len(excess) and excess.max() > 0 else None

    def dropping(self, k: int) -> Array:
        """The shortest direction that moves one active term off zero and keeps the others there."""
        return self.metric @ self.inverse[:, k] * np.sign(self.u[k] - self.terms.below[self.active[k]])

    def full_test(self) -> tuple[Array, Array, float]:
        """For a degenerate point: the subgradient of least norm, over all near terms.

        Also returns the steepest descent direction, which is minus what is left over, and its length.
        """
        from scipy.optimize import lsq_linear

        near, subgradient = self.near, self.subgradient.copy()
        subgradient[near] = 0.0
        gradient, normals = (self.smooth + subgradient @ self.jacobian) @ self.metric, self.jacobian[near] @ self.metric
        norms = np.linalg.norm(normals, axis=1)
        near, normals, norms = near[norms > 0], normals[norms > 0], norms[norms > 0]
        if len(near):
            size = float(np.linalg.norm(gradient)) or 1.0
            limits = self.terms.below[near] * norms / size, self.terms.above[near] * norms / size
            found = lsq_linear((normals / norms[:, None]).T, -gradient / size, limits, "bvls", tol=1e-14, max_iter=2000)
            subgradient[near] = found.x * size / norms
        left = gradient + subgradient[near] @ normals
        return subgradient, -self.metric @ left, float(np.linalg.norm(left))
