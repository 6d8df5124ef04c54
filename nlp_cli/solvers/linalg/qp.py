"""Convex quadratic programs, by daqp (Arnström, Bemporad and Axehill), with fallbacks for when it fails."""

from __future__ import annotations

from typing import NamedTuple

import daqp
import numpy as np

from nlp_cli.core.matrices.arrays import Array, highest

_TOLERANCE = 1e-12  # daqp's own 1e-6 would let iterates leave the feasible set
_ACCEPTED = 1e-10  # the violation allowed in a returned solution, for constraints and steps of order 1
# daqp takes a constraint for zero if a'inv(H)a is below this, and equalities for dependent at its root. Its own 1e-11
# drops constraints when H is large; below 1e-24, the root is rounding and dependent equalities look independent.
_ZERO = 1e-22
_MANY = 300
_SOLVED = (1, 4)  # daqp's flags; 4 is an optimum that violates a constraint by rounding, which is checked here
_INFEASIBLE = -1  # the other flags mean cycling, an iteration limit, dependent equalities, or H not convex


class Solution(NamedTuple):
    d: Array
    multipliers: Array  # bounds, then constraints; positive at an upper limit


def solve(H: Array, g: Array, A: Array, lower: Array, upper: Array, persist: bool = False) -> Solution | None:
    """Minimise d'Hd/2 + g'd subject to lower <= (d, A d) <= upper, for a positive definite H.

    None means that no solution was found. `persist` is for programs known to have one: it tries the fallbacks.
    """
    if len(A) > _MANY + 4 * len(g):
        return _by_working_set(H, g, A, lower, upper, persist)
    return _whole(H, g, A, lower, upper, persist)


def _by_working_set(H: Array, g: Array, A: Array, lower: Array, upper: Array, persist: bool) -> Solution | None:
    """Start from the constraints nearest to d = 0, and add the most violated until none is. The answer is exact."""
    n = len(g)
    chosen = lower[n:] == upper[n:]
    violations = np.maximum(lower[n:], -upper[n:])
    batch = _MANY // 3 + n
    while True:
        violations[chosen] = -np.inf
        chosen[np.argpartition(-violations, min(batch, len(A) - 1))[:batch]] = True
        kept = np.concatenate([np.arange(n), n + np.flatnonzero(chosen)])
        found = _whole(H, g, A[chosen], lower[kept], upper[kept], persist)
        if found is None:
            return None
        values = A @ found.d
        violations = np.maximum(lower[n:] - values, values - upper[n:])
        if violations[~chosen].max(initial=0.0) <= _TOLERANCE:
            multipliers = np.zeros(len(lower))
            multipliers[kept] = found.multipliers
            return Solution(found.d, multipliers)
        batch += batch // 2


def _whole(H: Array, g: Array, A: Array, lower: Array, upper: Array, persist: bool) -> Solution | None:
    found, flag = _daqp(H, g, A, lower, upper)
    if found or (flag == _INFEASIBLE and not persist):
        return found
    # Dependent equalities, or constraints that look parallel in the metric of an ill-conditioned H.
    size = max(H.diagonal().max(), np.abs(g).max())
    for slack, shift in ((_TOLERANCE, 0.0), (_TOLERANCE, 1e-9), (_TOLERANCE * 10, 1e-6), (_TOLERANCE * 10, 1e-3)):
        found, _ = _daqp(H + shift * size * np.eye(len(g)), g, A, lower - slack, upper + slack)
        if found:
            return found
    return None


def _daqp(H: Array, g: Array, A: Array, lower: Array, upper: Array) -> tuple[Solution | None, int]:
    d, _, flag, info = daqp.solve(
        np.ascontiguousarray(H),
        np.ascontiguousarray(g),
        np.ascontiguousarray(A),
        upper,
        lower,
        np.zeros(len(lower), np.intc),
        primal_tol=_TOLERANCE,
        zero_tol=_ZERO,
        eps_prox=0,  # H is made definite by the caller
        iter_limit=1000 + 10 * len(lower),
    )
    if flag not in _SOLVED:
        return None, flag
    return _polished(d, info["lam"], A, lower, upper), flag


def _polished(d: Array, multipliers: Array, A: Array, lower: Array, upper: Array) -> Solution | None:
    """A dual method meets its active limits only to the accuracy of H's factor; put d back on them."""
    for attempt in range(2):
        values = np.concatenate((d, A @ d))
        violation = highest(np.maximum(lower - values, values - upper))
        if violation <= _TOLERANCE or violation <= (_ACCEPTED if attempt else _TOLERANCE) * (1 + np.abs(d).max()):
            return Solution(d, multipliers)
        if attempt or not violation < np.inf:
            break
        active = (multipliers != 0) | (values < lower) | (values > upper)
        targets = np.where(multipliers > 0, upper, np.where(multipliers < 0, lower, np.clip(values, lower, upper)))
        d = d + np.linalg.lstsq(np.concatenate((np.eye(len(d)), A))[active], (targets - values)[active], rcond=1e-13)[0]
    return None


def solve_minimax(
    H: Array,
    g: Array,
    pieces: Array,
    offsets: Array,
    A: Array,
    lower: Array,
    upper: Array,
    persist: bool = False,
    exact: bool = False,
) -> tuple[Solution, Array] | None:
    """The same with max(offsets + pieces d) added to the objective; also returns the pieces' weights.

    The epigraph variable has no curvature, which a dual method needs. Giving it a little only rescales
    H, by a factor that tends to 1 as the step shrinks. With `exact`, that bias is iterated away.
    """
    n, m, count = len(g), len(A), len(offsets)
    if count == 1:
        found = solve(H, g + pieces[0], A, lower, upper, persist)
        return (found, np.ones(1)) if found else None
    steepness = np.abs(pieces).max(axis=1)
    slope = max(steepness[offsets.argmax()], 1e-3 * steepness.max(), 1e-150)
    norms = np.maximum(steepness, slope)
    hessian, rows = np.zeros((n + 1, n + 1)), np.zeros((m + count, n + 1))
    hessian[:n, :n], rows[:m, :n], rows[m:, :n], rows[m:, n] = H, A, pieces / norms[:, None], -slope / norms
    lows = np.concatenate((lower[:n], [-np.inf], lower[n:], np.full(count, -np.inf)))
    highs = np.concatenate((upper[:n], [np.inf], upper[n:], (offsets.max() - offsets) / norms))
    curvature, level = 1e-2 * min(slope, H.diagonal().max() * 1e2), 0.0
    for _ in range(40):
        hessian[n, n] = curvature
        found = solve(hessian, np.append(g, slope - curvature * level), rows, lows, highs, persist)
        if found is None:
            return None
        bias, level = curvature * abs(found.d[n] - level) / slope, found.d[n]
        if bias <= (1e-12 if exact else 0.1):
            break
        curvature *= 0.03 if bias > 0.1 else 1.0
    assert found
    weights = found.multipliers[n + 1 + m :] * slope / norms
    total = weights.sum()
    if not total > 0:
        return None
    multipliers = np.concatenate((found.multipliers[:n], found.multipliers[n + 1 : n + 1 + m])) * (slope / total)
    return Solution(found.d[:n], multipliers), weights / total
