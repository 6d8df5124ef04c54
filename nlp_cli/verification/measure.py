"""What counts as small at a point, in any units and from any origin.

Each variable's length is the way that it has come, stretched until its derivatives matter as much as any other's.
Lengths only condition the linear algebra. Tolerances come from rounding and from the objective's own size, and |x|
enters through rounding alone.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from nlp_cli.core.arrays import EPSILON, Array, finite, largest
from nlp_cli.core.triplets import Triplets, summed
from nlp_cli.verification.cell import Cell

TOLERANCE = 1e-8  # the share of the objective's size that may be left to gain
PRECISION = 1e-11  # the finest share of anything that is looked at: of the objective, or of the way come
ROUNDING = 8 * EPSILON  # of a short calculation
_CONSISTENT = 1e-9  # the share of its change since the start by which a row may miss, if no step mends it
_DUST = 1e-13  # a move that matters this little is rounding that a solver left in place of none
_VAST = 1e8  # a move that would change the objective by so many times its value is no length
_NOISY = 100 * EPSILON  # of a row's terms: a change so small says nothing of a length
_STUBBORN = 16  # roundings by which a row may miss, if no step mends it
_STRETCHES = 3  # passes, each of which gives lengths to the neighbours of variables that have one
_SAMPLES = 11  # enough for the median of the third differences to ignore one jump
_SAMPLE_STEP = 1e-9  # of the way come: far enough to change every rounding, too near for curvature to show
_LOUDEST = 1e-6  # the largest share of the objective that is put down to rounding
_UNRESOLVED = 1e-3  # and of a row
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


def sizes_at(matrix: Triplets, places: Triplets) -> Array:
    """The sizes of a matrix's entries at another's places; NaN where it has none."""
    keys, wanted = (part.rows * part.shape[1] + part.columns for part in (matrix, places))
    keys, sizes = np.append(keys, np.iinfo(np.intp).max), np.append(np.abs(matrix.values), 0.0)
    order = np.argsort(keys, kind="stable")
    found = order[np.searchsorted(keys[order], wanted)]
    return np.where((keys[found] == wanted) & (sizes[found] > 0), sizes[found], np.nan)


class Measure:
    """The values and derivatives at z, and the scales that follow from them. Check `defined` first.

    `travel` is the furthest that each variable has been from its start. `units` has the variables' lengths, then how
    far each other constraint moves over them; `unit` is the same for the objective.
    """

    def __init__(self, cell: Cell, z: Array, prices: Array, before: Measure | None = None, curved: bool = True) -> None:
        self.cell, self.z, self.prices, n = cell, z, prices, cell.n
        self.travel: Array = np.maximum(np.abs(z - cell.start), before.travel if before else 0.0)
        self.sampled: Noise = before.sampled if before else Noise()
        self.values = cell.constraints(z)
        self.defined = finite(self.values) and cell.may_evaluate(self.values) and self._differentiated()
        if not self.defined:
            return
        self.excess, self.rounding = cell.excess(self.values), ROUNDING / 4 * np.abs(z)
        self.curvature = matrix, root = cell.curvature(z, prices if curved else None)
        self.slopes = self.jacobian.holding(np.abs(self.jacobian.values))
        self.bends = matrix.holding(np.abs(matrix.values))
        self._root_bends = None if root is None else np.abs(root.T @ root)
        self.terms = self.own + self.slopes.transposed_times(np.abs(prices[n:]))
        self._scale()
        self._tolerate(refined=before is not None)

    def _differentiated(self) -> bool:
        cell = self.cell
        self.value = cell.value(self.z)
        if not np.isfinite(self.value):
            return False
        self.gradient, self.own, self.jacobian = cell.slopes(self.z)
        self.pinned = np.isinf(self.gradient)
        if self.pinned.any():  # an infinite slope that presses on a bound, as that of sqrt(x) at 0, is merely large
            self.pinned &= self.z == np.where(self.gradient > 0, cell.lower[: cell.n], cell.upper[: cell.n])
            steep = _STEEP * (largest(self.gradient[~self.pinned]) or 1.0)
            self.gradient = np.where(self.pinned, np.sign(self.gradient) * steep, self.gradient)
            self.own = np.where(self.pinned, 0.0, self.own)
        return finite(self.gradient) and finite(self.jacobian.values)

    def _scale(self) -> None:
        """`reach` is the travel, less any that is out of all proportion: a in a*exp(b*year) goes from 1 to 1e-41."""
        cell, n, matrix, magnitude = self.cell, self.cell.n, self.bends, abs(self.value)
        diagonal = summed(matrix.rows, matrix.values * (matrix.rows == matrix.columns), n)
        stiffness = np.sqrt(diagonal if self._root_bends is None else diagonal + self._root_bends.diagonal())
        longest = (
            1 / (self.terms / (_VAST * magnitude) + stiffness / np.sqrt(_VAST * magnitude)) if magnitude else np.inf
        )
        self.reach = reach = np.minimum(self.travel, np.maximum(longest, np.abs(self.z)))
        rounding = self.rounding / _LOUDEST  # the least reach over which anything can be seen
        resolved = float((self.terms + self.bent(rounding)) @ rounding) + ROUNDING * magnitude / _LOUDEST
        modelled = largest((self.terms + self.bent(reach)) * reach) or magnitude
        self.unit = unit = max(modelled, resolved) or 1.0
        prices = np.abs(self.prices[n:])
        weighty = prices * (prices * self.slopes.times(reach) > TOLERANCE * unit)
        felt = (self.own + self.slopes.transposed_times(weighty)) / unit + stiffness / np.sqrt(unit)
        lengths = np.where((felt > 0) & (felt * reach < _DUST), 0.0, reach)
        room = cell.gaps(self.values)[n:]
        unseen = _NOISY * (np.abs(self.values[n:]) + self.slopes.times(np.abs(self.z)))
        widths = cell.upper[:n] - cell.lower[:n]
        for _ in range(_STRETCHES):
            spans = self.slopes.times(lengths)
            effect = (self.terms + self.bent(lengths)) / unit + stiffness / np.sqrt(unit)
            effect += self.slopes.transposed_times(
                np.where((spans > 0) & (spans + room > unseen), 1 / (spans + room), 0.0)
            )
            lengths = np.maximum(lengths, np.where(effect > EPSILON**10, np.minimum(1 / effect, widths), 0.0))
            if (known := (lengths > 0) | cell.equal[:n]).all():
                break
        if not known.all():  # nothing here tells these lengths, and walks along them try every scale
            effect = self.slopes.transposed_times(np.where(room > unseen, 1 / room, 0.0))
            guess = np.where(widths < np.inf, widths, np.where(reach > 0, reach, np.abs(self.z) + (self.z == 0)))
            lengths = np.where(known, lengths, np.minimum(np.where(effect > 0, 1 / effect, guess), widths))
        self.lengths, self.units = lengths, self.spans(lengths)
        self.units[self.units == 0] = 1.0

    def _tolerate(self, refined: bool) -> None:
        """`noise` is the change in the objective that rounding can hide, and `size` its scale: a constant that is
        added to it does not count, nor does a fall from a far start. `errors` is the same noise for constraints."""
        cell, rounding, lengths, magnitude = self.cell, self.rounding, self.lengths, abs(self.value)
        self.size = min(magnitude, float((self.terms + self.bent(lengths)) @ lengths))
        noise = ROUNDING * magnitude + float((self.terms + self.bent(rounding)) @ rounding)
        if noise > _LOUDEST * magnitude:  # beside a pole, derivatives would make rounding seem to hide anything
            beside = cell.size_at(cell.clipped(self.z + rounding * scattered(cell.n) / _LOUDEST))
            noise = min(noise, _LOUDEST * float(np.fmax.reduce([magnitude, cell.first_size, beside])))
        if not magnitude:  # an objective that is 0 has no size but the one that it had on the way
            noise = max(noise, PRECISION**2 * self.unit * self.travel.any())
        self.noise = noise + self.sampled.value
        self.tolerance = TOLERANCE * self.size + self.noise
        if refined:  # what is left of a variable that should be 0 is the rounding of the rows that it is in
            spans, pattern = self.slopes.times(self.reach), self.slopes.holding(np.sign(self.slopes.values))
            shared = pattern.transposed_times(spans) / self.slopes.transposed_times(np.sign(spans))
            rounding = rounding + EPSILON * np.minimum(np.nan_to_num(shared), lengths)
        self.errors = 4 * self.spans(rounding) + ROUNDING * np.abs(self.values) + self.sampled.constraints
        change = np.abs(self.values - cell.first_values)
        # Dependent linear rows, such as a network's, share out the rounding of the largest among them all.
        passed_on = cell.linear * largest(self.errors[cell.n :][(cell.linear & cell.equal)[cell.n :]])
        leeway = np.fmin(self.spans(PRECISION * self.reach), _CONSISTENT * change + passed_on * cell.equal)
        # A long way come excuses a miss only through variables that have vanished on it, and have no rounding left.
        vanished = self.spans(PRECISION * self.reach * (np.abs(self.z) < _UNRESOLVED * self.reach))
        excused = np.minimum(leeway, vanished + _STUBBORN * self.errors + passed_on * cell.equal)
        if cell.exact and (~cell.linear & (self.excess > _UNRESOLVED * change) & (self.excess <= self.errors)).any():
            # Rounding excuses no miss through a slope that has grown vast, as where x*y == 1 has x all but 0.
            usual = self.slopes.holding(
                np.fmin(self.slopes.values, sizes_at(cell.first_slopes.jacobian, self.slopes) * _STEEP)
            )
            self.errors[cell.n :] -= (
                4
                * (self.slopes.times(rounding) - usual.times(rounding))
                * (self.excess > _UNRESOLVED * change)[cell.n :]
            )
        self.allowed = self.errors + excused
        self.feasible = bool((self.excess <= self.allowed).all())

    def allowed_after(self, move: Array, accuracy: Array | float) -> Array:
        """The misses that count as none after this move, whose own error reaches every constraint."""
        return self.allowed + accuracy * largest(move / self.units[: len(move)]) * self.units

    @property
    def diagonal(self) -> Array:
        """That of H."""
        matrix, root = self.curvature
        entries = summed(matrix.rows, matrix.values * (matrix.rows == matrix.columns), self.cell.n)
        return entries if root is None else entries + (root**2).sum(axis=0)

    def bent(self, moves: Array) -> Array:
        """|H| times these moves: the most that they can change the gradient."""
        return self.bends.times(moves) + (0.0 if self._root_bends is None else self._root_bends @ moves)

    def spans(self, moves: Array) -> Array:
        """The most that these moves can change each constraint, to first order."""
        return np.concatenate((moves, self.slopes.times(moves)))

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
