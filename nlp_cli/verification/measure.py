"""What counts as small at a point, in any units and from any origin.

Each variable's length is the way that it has come, stretched until its derivatives matter as much as any other's.
Lengths only condition the linear algebra. Tolerances come from rounding and from the objective's own size, and |x|
enters through rounding alone.
"""

from __future__ import annotations

from functools import cached_property
from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, Mask, finite, largest
from nlp_cli.core.triplets import Triplets
from nlp_cli.verification.cell import Cell, Curvature

TOLERANCE = 1e-8  # the share of the objective's size that may be left to gain
PRECISION = 1e-11  # a variable is taken as known to this share of the way that it has come
ROUNDING = 8 * EPSILON  # of a short calculation
_DUST = 1e-13  # a move that matters this little is rounding that a solver left in place of none
_STRETCHES = 3  # passes, each of which gives lengths to the neighbours of variables that have one
_SAMPLES = 11  # enough for the median of the third differences to ignore one jump
_SAMPLE_STEP = 1e-9  # of the way come: far enough to change every rounding, too near for curvature to show
_AMPLIFIED = 1e3  # a row's tolerance is checked against a real move of so many times the variables' own
_STEEP = 1e4  # stands for an infinite slope, against the largest finite one


def scattered(n: int, seed: int = 0) -> Array:
    """Entries of size 1/2 to 1 with mixed signs: as good as random, repeatable, and with nothing to import."""
    turns = np.arange(1.0, n + 1) ** 2 * np.sqrt(2.0 + 3 * seed) % 1
    return np.where(turns < 0.5, turns - 1, turns)


class Noise(NamedTuple):
    """Rounding errors that were observed in the objective and the constraints."""

    value: float = 0.0
    constraints: Array | float = 0.0


def sampled_noise(cell: Cell, z: Array, reach: Array) -> Noise:
    """From third differences along a short line (Moré and Wild, 2011). This sees cancellation inside a formula."""
    x, rows = cell.x(z), np.zeros(len(cell.lower))
    if not cell.exact:
        value, errors = cell.objective.noise(x), cell.rows.noise(x)
        rows[cell.n : cell.n + cell.rows.size] = errors[0] if errors else 0.0
        return Noise(largest(value[0]) if value else 0.0, rows)
    spacing = np.spacing(np.abs(z))
    step = np.round((100 * spacing + _SAMPLE_STEP * reach) / spacing * scattered(cell.n)) * spacing
    step = np.where(np.isfinite(step), step, _SAMPLE_STEP * reach)
    for turn in (-1.0, 0.0):
        step = np.where(cell.clipped(end := z + _SAMPLES * step) == end, step, turn * step)
    table = np.array([np.append(cell.value(p), cell.constraints(p)) for p in z + np.arange(_SAMPLES)[:, None] * step])
    third = np.diff(table, 3, axis=0)
    wavers = (third > 0).any(axis=0) & (third < 0).any(axis=0) & np.isfinite(third).all(axis=0)
    found = np.where(wavers, np.sort(np.abs(third), axis=0)[len(third) // 2], 0.0)
    return Noise(float(found[0]), found[1:])


class Measure:
    """The values and derivatives at z, and the scales that follow from them. Check `defined` first.

    `reach` is the furthest that each variable has been from its start, and `slop` the rounding of the step that led
    here. `units` has the variables' lengths, then how far each other constraint moves over them; `unit` is the same
    for the objective.
    """

    def __init__(
        self, cell: Cell, z: Array, prices: Array, reach: Array, noise: Noise, slop: Array | float, curved: bool = True
    ) -> None:
        self.cell, self.z, self.prices, self.reach, self.sampled, n = cell, z, prices, reach, noise, cell.n
        self.values = cell.constraints(z)
        self.defined = finite(self.values) and cell.may_evaluate(self.values) and self._differentiated()
        if not self.defined:
            return
        self.excess = cell.excess(self.values)
        self.curvature = (
            cell.curvature(z, prices) if curved else Curvature(Triplets.of(np.zeros((0, 0)))._replace(shape=(n, n)))
        )
        self.slopes = self.jacobian.holding(np.abs(self.jacobian.values))
        self.bends = self.curvature.matrix.holding(np.abs(self.curvature.matrix.values))
        root = self.curvature.root
        self._root_bends = None if root is None else np.abs(root.T @ root)
        self.terms = self.own + self.slopes.transposed_times(np.abs(prices[n:]))
        self.rounding = ROUNDING * np.maximum(np.abs(z), reach) / 4 + slop
        self._scale()
        self._tolerances()

    def _differentiated(self) -> bool:
        cell = self.cell
        self.value = cell.value(self.z)
        if not np.isfinite(self.value):
            return False
        self.gradient, self.own, self.jacobian = cell.slopes(self.z)
        # An infinite slope that presses a variable against its bound, as that of sqrt(x) at 0, is merely large.
        pressed = self.z == np.where(self.gradient > 0, cell.lower[: cell.n], cell.upper[: cell.n])
        self.pinned = np.isinf(self.gradient) & pressed
        if self.pinned.any():
            steep = _STEEP * (largest(self.gradient[~self.pinned]) or 1.0)
            self.gradient = np.where(self.pinned, np.sign(self.gradient) * steep, self.gradient)
            self.own = np.where(self.pinned, 0.0, self.own)
        return finite(self.gradient) and finite(self.jacobian.values)

    def bent(self, moves: Array) -> Array:
        """|H| times these moves: the most that they can change the gradient."""
        return self.bends.times(moves) + (0.0 if self._root_bends is None else self._root_bends @ moves)

    def spans(self, moves: Array) -> Array:
        """The most that these moves can change each constraint, to first order."""
        return np.concatenate((moves, self.slopes.times(moves)))

    def _scale(self) -> None:
        cell, n, matrix = self.cell, self.cell.n, self.bends
        diagonal = np.bincount(matrix.rows, matrix.values * (matrix.rows == matrix.columns), n)
        diagonal = diagonal + (0.0 if self._root_bends is None else self._root_bends.diagonal())
        self.unit = largest(self.terms * self.reach + self.bent(self.reach) * self.reach) or abs(self.value) or 1.0
        effect = self.terms / self.unit + np.sqrt(diagonal / self.unit)  # per unit move, on the objective
        weighty = np.abs(self.prices[n:]) * self.slopes.times(self.reach) > TOLERANCE * self.unit
        felt = (self.own + self.slopes.transposed_times(np.abs(self.prices[n:]) * weighty)) / self.unit
        felt += np.sqrt(diagonal / self.unit)
        lengths = np.where((felt > 0) & (felt * self.reach < _DUST), 0.0, self.reach)
        room = np.minimum(np.abs(self.values - cell.lower), np.abs(cell.upper - self.values))[n:]
        widths = np.where(cell.equal[:n], 0.0, cell.upper[:n] - cell.lower[:n])
        for _ in range(_STRETCHES):
            spans = self.slopes.times(lengths)
            on_rows = self.slopes.transposed_times(np.where(spans > 0, 1 / (spans + room), 0.0))
            total = effect + self.bent(lengths) / self.unit + on_rows
            lengths = np.maximum(lengths, np.where(total > 1e-150, np.minimum(1 / total, widths), 0.0))
            if (known := (lengths > 0) | cell.equal[:n]).all():
                break
        if not known.all():  # nothing here tells these lengths, and walks along them try every scale
            on_rows = self.slopes.transposed_times(np.where(room > 0, 1 / room, 0.0))
            guess = np.where(
                on_rows > 0, 1 / on_rows, np.where(widths < np.inf, widths, np.abs(self.z) + (self.z == 0))
            )
            lengths = np.where(known, lengths, np.minimum(guess, widths))
        self.lengths = lengths
        self.units = self.spans(lengths)
        self.units[self.units == 0] = 1.0

    def _tolerances(self) -> None:
        """`noise` is the change in the objective that rounding can hide, and `size` its scale: a constant that is
        added to it does not count, nor does a fall from a far start."""
        rounding, reach, magnitude = self.rounding, self.reach, abs(self.value)
        curved = float(reach @ self.bent(reach))
        self.size = min(magnitude, float(self.terms @ self.lengths + self.lengths @ self.bent(self.lengths)))
        self.noise = ROUNDING * magnitude + float((self.terms + self.bent(rounding)) @ rounding)
        self.noise += self.sampled.value + min(2 * magnitude, PRECISION**2 * curved)
        self.tolerance = TOLERANCE * self.size + self.noise
        self.blur = rounding + PRECISION * reach
        self.fixed_errors = ROUNDING * np.abs(self.values) + self.sampled.constraints
        self.allowed = self.spans(self.blur) + self.fixed_errors

    def within(self, blur: Array) -> Mask:
        """Which constraints would hold after a move of `blur`. Beside a pole or sqrt(0) a slope is so steep that it
        would excuse any miss, so a nonlinear one must really move that much."""
        cell, excess = self.cell, self.excess - self.fixed_errors
        near = excess <= self.spans(blur)
        if (near & ~cell.linear & (excess > 0)).any():
            trials = (
                cell.clipped(self.z + _AMPLIFIED * blur * sign * scattered(cell.n, k))
                for k, sign in enumerate((1, -1, 1))
            )
            moved = np.fmax.reduce([np.abs(cell.constraints(trial) - self.values) for trial in trials])
            near &= cell.linear | (excess <= np.nan_to_num(moved) / np.sqrt(_AMPLIFIED))
        return near

    @cached_property
    def feasible(self) -> bool:
        return bool(self.within(self.blur).all())

    def residual(self, prices: Array) -> Array:
        """The gradient of the Lagrangian, without the bounds' part."""
        return self.gradient + self.jacobian.transposed_times(prices[self.cell.n :])

    def rates(self, move: Array) -> Array:
        """The change in each constraint, to first order."""
        return np.concatenate((move, self.jacobian.times(move)))

    def curved(self, move: Array) -> Array:
        """H times the move."""
        matrix, root = self.curvature
        return matrix.times(move) + (0.0 if root is None else root.T @ (root @ move))
