"""A signal set as a minimax problem: push the two nearest signals apart, with every sample within the amplitude."""

from __future__ import annotations

import copy
import math
from dataclasses import replace
from functools import cached_property
from typing import Any

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, Indices, Matrix
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.core.problems.families import Family
from nlp_cli.core.problems.function import Function
from nlp_cli.core.problems.problem import Problem, SignalSpec, Structure
from nlp_cli.core.problems.statement import Statement
from nlp_cli.core.running import limits
from nlp_cli.signals.noise import Kernel
from nlp_cli.solvers.linalg import lp
from nlp_cli.solvers.reformulations.embedding import Affine

_ROUNDING = 1e-10  # of the amplitude
_HULL_DIMENSIONS = 5  # beyond this, finding the facets costs more than keeping every sample's constraint
_WORK = 50_000_000  # pairs times samples


def basis_values(spec: SignalSpec) -> Array:
    if not isinstance(spec.basis, str):
        return spec.basis
    angles = math.tau * np.arange(1, spec.samples + 1) / spec.samples
    second = np.sin(11 * angles) if spec.basis == "sine-sine" else np.cos(10 * angles)
    return math.sqrt(2 / spec.samples) * np.column_stack((np.sin(10 * angles), second))


def _distinct(rows: Array, up_to_sign: bool) -> tuple[Array, Array]:
    """The different non-zero rows, and how often each occurs."""
    rounded = np.round(rows / np.abs(rows).max(), 11) + 0.0
    rows, rounded = rows[rounded.any(axis=1)], rounded[rounded.any(axis=1)]
    signs = np.sign(rounded[np.arange(len(rows)), (rounded != 0).argmax(axis=1)])[:, None] if up_to_sign else 1.0
    _, first, counts = np.unique(rounded * signs + 0.0, axis=0, return_index=True, return_counts=True)
    return (rows * signs)[first], counts.astype(float)


class Distances(Function):
    """Minus the distance between each pair of `count` points, whose coefficients follow one another in x."""

    def __init__(self, design: Design, first: Indices, second: Indices, count: int) -> None:
        self.kernel, self.rows, self.weights = design.kernel, design.rows, design.weights
        self.first, self.second, self.count, self.size = first, second, count, len(first)

    def _samples(self, x: Array, pairs: Indices | slice = slice(None)) -> Array:
        points = x.reshape(self.count, -1)
        return (points[self.first[pairs]] - points[self.second[pairs]]) @ self.rows.T

    def values(self, x: Array) -> Array:
        return -self.kernel(self._samples(x)) @ self.weights

    def jacobian(self, x: Array) -> Matrix:
        gradients = (self.kernel(self._samples(x), 1) * self.weights) @ self.rows
        matrix, each = np.zeros((self.size, self.count, gradients.shape[1])), np.arange(self.size)
        matrix[each, self.first], matrix[each, self.second] = -gradients, gradients
        return matrix.reshape(self.size, -1)

    def hessian(self, x: Array, weights: Array) -> Matrix:
        pairs, k = np.flatnonzero(weights), self.rows.shape[1]
        curvatures = self.kernel(self._samples(x, pairs), 2) * self.weights * weights[pairs, None]
        blocks = (self.rows.T * curvatures[:, None, :]) @ self.rows
        matrix, a, b = np.zeros((self.count, self.count, k, k)), self.first[pairs], self.second[pairs]
        np.add.at(matrix, (np.r_[a, b, a, b], np.r_[b, a, a, b]), np.concatenate((blocks, blocks, -blocks, -blocks)))
        return matrix.transpose(0, 2, 1, 3).reshape(len(x), len(x))


class Design:
    """Also the Region of its own global searches: a set is M independent points of one polytope."""

    def __init__(self, spec: SignalSpec, name: str, description: str = "") -> None:
        self.spec, self.name, self.description = spec, name, description
        self.basis = basis_values(spec)
        self.M, self.K = spec.signals, self.basis.shape[1]
        self.dimension = self.M * self.K
        if (
            np.linalg.matrix_rank(self.basis, 1e-9 * max(np.abs(self.basis).max(), isinstance(spec.basis, str)))
            < self.K
        ):
            raise InputError(
                f"with {spec.samples} samples the basis functions are not independent", None, "Change `samples`."
            )
        self.reach = 2.2 * spec.amplitude / spec.sigma
        self._use(Kernel(spec.noise, self.reach))
        self.facets = self._facets() / spec.amplitude  # a point is allowed if |facets @ point| <= 1
        if (
            self.M**2 * len(self.rows) > _WORK
            or self.dimension * self.M * (len(self.facets) + self.M) > limits.DENSE_ENTRIES
        ):
            raise InputError(
                "this signal set is too large for the dense methods", None, "Use fewer signals or samples."
            )

    def _use(self, kernel: Kernel) -> None:
        self.kernel = kernel
        self.rows, self.weights = _distinct(self.basis / self.spec.sigma, kernel.symmetric)
        # A skewed noise tells a from b better than b from a, so both orders count.
        self.first, self.second = np.nonzero(np.tri(self.M, k=-1).T if kernel.symmetric else 1 - np.eye(self.M))

    def under(self, kernel: Kernel) -> Design:
        other = copy.copy(self)
        other._use(kernel)
        return other

    def _facets(self) -> Array:
        """Only a sample whose basis row is a vertex of the hull of all rows, and their negatives, can bind."""
        rows = _distinct(self.basis, True)[0]
        if self.K == 1:
            return rows[[np.abs(rows).argmax()]]
        if self.K > _HULL_DIMENSIONS:
            return rows
        from scipy.spatial import ConvexHull

        return rows[
            np.unique(ConvexHull(np.concatenate((rows, -rows)) / np.abs(rows).max(axis=0)).vertices % len(rows))
        ]

    @cached_property
    def half_widths(self) -> Array:
        """The bounding box of one signal's polytope, which is symmetric: one LP for each coefficient."""
        limits, sides = np.append(np.full(self.K, np.inf), np.ones(len(self.facets))), Triplets.of(self.facets)
        corners: list[Any] = [lp.solve(-axis, sides, -limits, limits) for axis in np.eye(self.K)]
        return np.array([corner.x for corner in corners]).diagonal()

    def gauge(self, points: Array) -> Array:
        """Each point's peak sample, as a share of the amplitude."""
        return np.abs(points @ self.facets.T).max(axis=-1)

    def violation(self, x: Array) -> float:
        return max(float(self.gauge(x.reshape(-1, self.K)).max()) - 1 - _ROUNDING, 0.0)

    def pulled_in(self, x: Array) -> Array:
        points = x.reshape(*x.shape[:-1], -1, self.K)
        return (points / np.maximum(self.gauge(points), 1.0)[..., None]).reshape(x.shape)

    def sample(self, random: np.random.Generator, count: int) -> Array:
        """Uniform sets, by rejecting single signals from the box. Where few survive, the rest are pulled in instead."""
        points = self.half_widths * random.uniform(-1, 1, (count * self.M, self.K))
        for _ in range(200):
            outside = np.flatnonzero(self.gauge(points) > 1)
            if not len(outside):
                break
            points[outside] = self.half_widths * random.uniform(-1, 1, (len(outside), self.K))
        return self.pulled_in(points.reshape(count, -1))

    @cached_property
    def log_area(self) -> float:
        inside = self.gauge(self.half_widths * np.random.default_rng(0).uniform(-1, 1, (20_000, self.K))) <= 1
        return float(np.log(2 * self.half_widths).sum() + math.log(max(inside.mean(), 1e-5)))

    def log_volume(self) -> float:
        """A^M/M!, for sets that differ only in their labels are one. With the printed A, every sample would start."""
        return self.M * self.log_area - math.lgamma(self.M + 1)

    def distances(self, a: Array, b: Array) -> Array:
        """The paper's dist: each of a's signals but the last takes the nearest of b's that is still free."""
        a, b = (side.reshape(-1, self.M, self.K) for side in np.broadcast_arrays(a, b))
        squares = ((a[:, :, None] - b[:, None]) ** 2).sum(axis=-1)
        total, each = np.zeros(len(a)), np.arange(len(a))
        for m in range(self.M - 1):
            taken = squares[:, m].argmin(axis=1)
            total += squares[each, m, taken]
            squares[each, :, taken] = np.inf
        return np.sqrt(total)

    def problem(self) -> Problem:
        subscripts = np.argwhere(np.ones((self.M, self.K))) + 1
        limit = np.full(self.M * len(self.facets), self.spec.amplitude)
        free = np.full(self.dimension, np.inf)
        return Problem(
            self.sample(np.random.default_rng(0), 1)[0],
            -free,
            free,
            Distances(self, self.first, self.second, self.M),
            Affine(np.kron(np.eye(self.M), self.facets * self.spec.amplitude)),
            -limit,
            limit,
            np.ones(len(limit), bool),
            Statement(
                self.name,
                (Family("alpha", 0, self.dimension, subscripts),),
                (Family("amplitude", 0, len(limit), np.argwhere(np.ones((self.M, len(self.facets)))) + 1),),
                description=self.description,
            ),
            Structure(transcendental=np.zeros(self.dimension, bool), typical=np.tile(self.half_widths, self.M)),
        )

    def outline(self) -> Array:
        """The corners of the polytope's section in the first two coefficients, as a closed path for drawing."""
        if self.K == 1:
            return np.array([[-1.0, 0.0], [1.0, 0.0]]) * self.half_widths
        from scipy.spatial import ConvexHull

        normals = np.concatenate((self.facets[:, :2], -self.facets[:, :2]))
        sides = normals[ConvexHull(normals).vertices]  # in two dimensions these come in order
        corners = np.linalg.solve(np.stack((sides, np.roll(sides, 1, axis=0)), axis=1), np.ones(2))
        return np.concatenate((corners, corners[:1]))


def over_copies(design: Design, problem: Problem, objective: Function, copies: int) -> Problem:
    """The problem with several copies of each signal, of which the first is bounded."""
    first_copy = np.kron(np.eye(design.M), np.kron(np.eye(1, copies), design.facets * design.spec.amplitude))
    n = design.dimension * copies
    free = np.full(n, np.inf)
    return (
        replace(
            problem, start=np.zeros(n), lower=-free, upper=free, objective=objective, constraints=Affine(first_copy)
        )
        .knowing(typical=np.tile(design.half_widths, design.M * copies), transcendental=np.zeros(n, bool))
        .stating(variable_families=(Family("copy", 0, n),))
    )
