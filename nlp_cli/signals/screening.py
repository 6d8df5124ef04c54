"""Thousands of random sets improved at once, as array work, so that local solves start only from the best.

The hardest optima attract under 1% of starts. A local solve costs as much as a hundred starts screened here.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array
from nlp_cli.core.running.events import Monitor
from nlp_cli.signals.design import Design

_TABLE = 4096
_MOMENTUM = 0.7
_BLOCK = 200_000  # numbers in one array, so that the work stays in the processor's cache


class Screen:
    """Gradient ascent on a soft minimum of the log-distances, which is sharpened as the steps shrink."""

    def __init__(self, design: Design, monitor: Monitor) -> None:
        self.design, self.monitor = design, monitor
        grid = np.linspace(-design.reach, design.reach, _TABLE + 1)
        self.cell = grid[1] - grid[0]
        self.values, self.derivatives = (design.kernel(grid, order).astype(np.float32) for order in (0, 1))
        # In these coordinates the samples have unit covariance, so the steps suit any basis.
        self.frame = np.linalg.inv(
            np.linalg.cholesky((design.rows.T * design.weights) @ design.rows / design.weights.sum())
        )
        self.frame *= design.reach / 2
        self.rows = (design.rows @ self.frame.T / self.cell).astype(np.float32)
        self.facets = (design.facets @ self.frame.T).astype(np.float32)
        self.weights = design.weights.astype(np.float32)
        self.incidence = (np.eye(design.M)[design.first] - np.eye(design.M)[design.second]).astype(np.float32)

    def improved(
        self, sets: Array, steps: int, sharpness: tuple[float, float], stride: tuple[float, float]
    ) -> tuple[Array, Array]:
        """The sets after so many steps, and each one's least distance."""
        design = self.design
        count = max(_BLOCK // (len(self.incidence) * len(self.rows)), 1)
        results, scores = [], []
        for first in range(0, len(sets), count):
            points = sets[first : first + count].reshape(-1, design.M, design.K) @ np.linalg.inv(self.frame)
            points = np.ascontiguousarray(points.transpose(1, 0, 2), np.float32)  # signal, set, coefficient
            velocity = np.zeros_like(points)
            for sharp, length in zip(
                np.geomspace(*sharpness, steps).tolist(), np.geomspace(*stride, steps).tolist(), strict=True
            ):
                push = self._ascent(points, sharp)[0]
                velocity = _MOMENTUM * velocity + length / design.M ** (1 / design.K) * push
                moved = self._inside(points + velocity)
                points, velocity = moved, moved - points
            scores.append(self._ascent(points, 1.0)[1])
            results.append((points.transpose(1, 0, 2) @ self.frame).reshape(points.shape[1], -1))
            self.monitor.check_time()
        return design.pulled_in(np.concatenate(results)), np.concatenate(scores)

    def _ascent(self, points: Array, sharp: float) -> tuple[Array, Array]:
        signals, sets, k = points.shape
        gaps = (self.incidence @ points.reshape(signals, -1)).reshape(-1, k)
        cells = (gaps @ self.rows.T + np.float32(_TABLE / 2 + 0.5)).astype(np.intp)
        distances = (self.values.take(cells, mode="clip") @ self.weights).reshape(-1, sets) + np.float32(1e-20)
        gradients = self.derivatives.take(cells, mode="clip") @ (self.rows * self.weights[:, None])
        least = distances.min(axis=0)
        shares = np.exp(np.maximum(sharp * np.log(least / distances), -30)) * (least / distances)
        push = (self.incidence.T @ (shares.reshape(-1, 1) * gradients).reshape(len(shares), -1)).reshape(points.shape)
        return push / (np.sqrt((push * push).sum(axis=0) @ np.ones(k, np.float32)) + np.float32(1e-30))[:, None], least

    def _inside(self, points: Array) -> Array:
        """Onto the most violated facet, so that points slide along the boundary; twice, for corners; then radially."""
        flat, normals = points.reshape(-1, points.shape[-1]), self.facets / (self.facets**2).sum(axis=1)[:, None]
        each = np.arange(len(flat))
        for _ in range(2):
            levels = flat @ self.facets.T
            worst = np.abs(levels).argmax(axis=1)
            level = levels[each, worst]
            flat = flat - (level - np.clip(level, -1, 1))[:, None] * normals[worst]
        return (flat / np.maximum(np.abs(self.facets @ flat.T).max(axis=0), 1)[:, None]).reshape(points.shape)
