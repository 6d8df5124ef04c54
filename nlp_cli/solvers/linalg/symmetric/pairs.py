"""2 x 2 pivots that are chosen before the elimination, by a matching (Duff and Pralet, 2005).

An equality has 0 on the diagonal of a KKT matrix K, and so has a variable that enters linearly. Neither can be a pivot
alone, but together they are a good one. Adding t times the constraint's row and column to the variable's turns it into
two ordinary pivots, and keeps the inertia:

    [h  a]      [h + 2ta  a]
    [a  0]  ->  [a        0]

For all pairs at once that is the congruence T K T'. Along a discretised differential equation the pairs are each state
and the equation that gives it, and elimination becomes a Riccati recursion.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Indices
from nlp_cli.core.matrices.triplets import Triplets

_THRESHOLD = 0.3  # entries of a constraint within this factor of each other are equally good pivots
_ROUNDS = 6
_LONGEST = 20  # entries of a constraint; the variable of a longer one would inherit too many neighbours
_MULTIPLE = 1e-3  # |t|, for entries near 1. Rounding is magnified by 1/t, and by t**2 times the constraint's pivot.


class Pairs:
    """`lower` is the lower triangle by columns, with its whole diagonal. Constraints come last, with `signs` of -1."""

    def __init__(self, lower: Triplets, signs: Array) -> None:
        rows, columns, values, _ = lower
        chosen = _matching(lower.absolute(), signs)
        self.constraints, self.variables = rows[chosen], columns[chosen]
        self.t = _MULTIPLE * np.sign(values[chosen])
        self.leaders = np.arange(len(signs))  # of a paired constraint its variable, and of any other node itself
        self.leaders[self.constraints] = self.variables

    def congruence(self, lower: Triplets) -> tuple[Indices, Triplets]:
        """Entry k of the triangle of T K T' - K is the k-th returned value times entry `sources[k]` of K's."""
        t = np.zeros(len(self.leaders))
        t[self.constraints] = self.t
        sources = np.flatnonzero(t.take(lower.rows))
        rows, columns = lower.rows.take(sources), lower.columns.take(sources)
        factors, leaders, own = t.take(rows), self.leaders.take(rows), np.flatnonzero(rows == columns)
        added = leaders, columns, factors * (1 + (leaders == columns))
        squares = leaders[own], leaders[own], factors[own] ** 2
        return np.append(sources, sources[own]), Triplets.joined([added, squares], lower.shape)

    def times(self, b: Array) -> Array:
        """T b, in place."""
        b[self.variables] += self.t * b.take(self.constraints)
        return b

    def transposed_times(self, x: Array) -> Array:
        """T' x, in place."""
        x[self.constraints] += self.t * x.take(self.variables)
        return x


def _matching(sizes: Triplets, signs: Array) -> Indices:
    """Entries that share no row or column. In each round, every constraint that is left asks for the last of its large
    entries, and every variable takes the last that asks; so a regular chain is matched in one round.

    Constraints with a small diagonal go first. The others are inequalities, whose diagonals may shrink later."""
    rows, columns, values, (order, _) = sizes
    diagonal, free = values[rows == columns], np.ones(order, bool)
    free &= np.bincount(rows) <= _LONGEST
    entries = np.flatnonzero((signs.take(rows) < signs.take(columns)) & (values > 0))
    urgent, chosen = _THRESHOLD * values.take(entries) > diagonal.take(rows.take(entries)), [entries[:0]]
    for turn in range(_ROUNDS):
        if turn in (0, _ROUNDS // 2):
            left = entries if turn else entries[urgent]
        left = left[free.take(rows.take(left)) & free.take(columns.take(left))]
        if not len(left):
            continue
        among = Triplets(rows.take(left), columns.take(left), values.take(left), sizes.shape)
        asked = left[among.values >= _THRESHOLD * among.row_maxima().take(among.rows)]
        for ends in (rows, columns):
            last = np.full(order, -1)
            np.maximum.at(last, ends.take(asked), asked)
            asked = last[last >= 0]
        chosen.append(asked)
        free[rows[asked]] = free[columns[asked]] = False
    return np.concatenate(chosen)
