"""Points that are proposed in place of one with rounding errors where there should be zeros.

A proposal may depend on units and origins, since it is taken only if it is no worse, and is then judged like any other.
"""

from __future__ import annotations

import numpy as np

from nlp_cli.core.arrays import Array
from nlp_cli.verification.measure import Measure

_DUST = 1e-7  # of the longest way come: a move that may be only a solver's rounding
_NEARLY = 1e-3  # of its own way come: how near to 0 a variable must be to be put there


def without_dust(at: Measure) -> Measure | None:
    """Each variable that has all but stayed at its start is put back there. Flows that should be 0 are left at 1e-13;
    taken for the way come, that makes rows of them seem missed, and their prices vast."""
    cell, n = at.cell, at.cell.n
    dust = (at.travel > 0) & (at.travel < _DUST * np.minimum(cell.upper[:n] - cell.lower[:n], at.travel.max()))
    if not (dust.any() and cell.exact):
        return None
    z, room = np.where(dust, cell.start, at.z), at.spans(_DUST * at.reach * ~dust)
    if not (cell.excess(cell.constraints(z)) <= at.excess + at.errors + room).all():
        return None
    moved = at.spans(np.where(dust, 0.0, at.travel)) > 0
    swept = Measure(cell, z, at.prices * (moved | (at.spans(dust * 1.0) == 0)))
    return swept if swept.defined and swept.value <= at.value + at.tolerance else None


def cleared(at: Measure, prices: Array) -> Measure | None:
    """Each variable that has all but reached 0 is put there. Elsewhere a slow approach ends at rounding, but at 0 it
    would never end."""
    cell = at.cell
    z = cell.clipped(np.where(np.abs(at.z) < _NEARLY * at.travel, 0.0, at.z))
    if np.array_equal(z, at.z) or not (cell.excess(values := cell.constraints(z)) <= at.allowed).all():
        return None
    if not (cell.may_evaluate(values) and cell.value(z) <= (at.value if at.feasible else max(at.value, 0.0))):
        return None
    return following if (following := Measure(cell, z, prices, at)).defined else None
