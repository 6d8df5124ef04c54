"""Linear programmes, by HiGHS's dual simplex method (Huangfu and Hall, 2018).

    minimise c'x  subject to  lower <= (x, A x) <= upper

HiGHS's tolerances are absolute, and it drops entries below 1e-9. So it is given the problem in scales of our own.
"""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, Mask, largest
from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.solvers.linalg.equilibration import fitted_logarithms

TOLERANCE = 1e-9  # of the scaled problem; HiGHS allows none below 1e-10
_SWEEPS = 8
_ORDINARY = 2.0**7  # entries within this factor of 1 need no scaling
_FEW, _REMOVABLE = 10_000, 0.05  # entries, and a share of the constraints
_BY_ROWS, _MINIMISE = 2, 1  # HiGHS's codes


class Vertex(NamedTuple):
    """Vectors over the bounds and then the constraints."""

    x: Array
    multipliers: Array  # positive at an upper limit
    room: Array  # the scaled distance inside the nearer limit
    iterations: int


def _scales(A: Triplets) -> tuple[Array, Array]:
    """Powers of two for the columns and rows."""
    logs = A.holding(np.log2(np.abs(A.values)))
    rows, columns = fitted_logarithms(logs, _SWEEPS if largest(logs.values) > math.log2(_ORDINARY) else 0)
    return np.exp2(np.rint(columns)), np.exp2(-np.rint(rows))


def _typical(values: Array) -> float:
    """A power of two near the median size, or 1 if that is ordinary."""
    sizes = np.sort(np.abs(values[np.isfinite(values) & (values != 0)]))
    size = float(np.exp2(np.rint(np.log2(sizes[len(sizes) // 2])))) if len(sizes) else 1.0
    return 1.0 if 1 / _ORDINARY < size < _ORDINARY else size


def _repays_presolve(A: Triplets, equal: Mask) -> bool:
    """Presolve and postsolve take as long as an easy solve. They repay that by removing constraints on one variable,
    and equations in two (Andersen and Andersen, 1995)."""
    lengths = np.bincount(A.rows, minlength=len(equal))
    return len(A.rows) < _FEW or bool(np.mean(lengths <= 1 + equal) > _REMOVABLE)


def solve(
    c: Array,
    A: Triplets,
    lower: Array,
    upper: Array,
    seconds: float = math.inf,
    cone: bool = False,
    scaled: bool = False,
) -> Vertex | str:
    """An optimal vertex; or else "infeasible", "unbounded" or "failed". In a `cone`, each scaled |x| is at most 1.

    A problem that is `scaled` already is passed as it is."""
    import highspy

    A = A.where(A.values != 0)
    (m, n), order = A.shape, np.argsort(A.rows, kind="stable")
    columns, rows = (np.ones(n), np.ones(m)) if scaled else _scales(A)
    scales = np.append(columns, 1 / rows)
    scales *= 1.0 if scaled else _typical(np.append(lower / scales, upper / scales))
    lower, upper, objective = lower / scales, upper / scales, 1.0 if scaled else _typical(c * scales[:n])
    box = np.clip([lower[:n], upper[:n]], *(-1.0, 1.0) if cone else (-np.inf, np.inf))
    entries = (A.values * rows[A.rows] * columns[A.columns])[order]
    starts = np.searchsorted(A.rows[order], np.arange(m))
    solver = highspy.Highs()
    tolerances = {"primal_feasibility_tolerance": TOLERANCE, "dual_feasibility_tolerance": TOLERANCE}
    for name, value in ({"output_flag": False, "threads": 1, "time_limit": float(seconds)} | tolerances).items():
        solver.setOptionValue(name, value)
    solver.setOptionValue("presolve", "choose" if _repays_presolve(A, lower[n:] == upper[n:]) else "off")
    vectors = c * scales[:n] / objective, *box, lower[n:], upper[n:], starts, A.columns[order], entries, np.zeros(n)
    solver.passModel(n, m, len(entries), _BY_ROWS, _MINIMISE, 0.0, *vectors)
    solver.run()
    if (status := solver.getModelStatus().name) != "kOptimal":
        return {"kInfeasible": "infeasible", "kUnbounded": "unbounded"}.get(status, "failed")
    found = solver.getSolution()
    values, duals = np.append(found.col_value, found.row_value), np.append(found.col_dual, found.row_dual)
    room, iterations = np.minimum(values - lower, upper - values), solver.getInfo().simplex_iteration_count
    return Vertex((values * scales)[:n], 0.0 - duals * objective / scales, room, iterations)
