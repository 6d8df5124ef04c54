"""The qualifying conditions over the whole box: proved by interval arithmetic where that succeeds, else sampled.

With J the Jacobian of F, a problem qualifies if condition 1 and one of cases 2, 3 and 4 hold:
  1  the objective improves with every z, and every row sum of |J| is below 1
  2  J >= 0
  3  J <= 0, the objective's derivatives are all equal, and every column sum of |J| is below 1
  4  every column sum of |J| is below dmin/(dmin + dmax), for the extreme derivatives of the objective
"""

from __future__ import annotations

from collections.abc import Iterator
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite
from nlp_cli.core.problems.problem import Problem, once_per_problem
from nlp_cli.solvers.flipschitz.form import Form, scaled, sparse

_MARGIN = 1e-12  # for rounding


class Qualification(NamedTuple):
    form: Form
    gamma: Array
    case: int | None  # 2, 3 or 4
    proved: bool
    alpha: float  # the largest row sum of |J|
    account: str


class _Range(NamedTuple):
    """Entrywise bounds on G's Jacobian; at one point, they are equal."""

    low: Any
    high: Any
    x: Array | None = None


@once_per_problem
def qualify(problem: Problem) -> Qualification:
    form = Form(problem)
    if form.variable is None:
        account = "the constraints cannot be paired with the variables so that each bounds its own variable"
        return Qualification(form, np.ones(problem.n), None, False, np.nan, account)
    rows = problem.constraints.jacobian_range(problem.lower, problem.upper)
    gradients = problem.objective.jacobian_range(problem.lower, problem.upper)
    if rows and gradients and all(map(finite, rows)):
        box = _Range(*_ordered(*map(form.arranged, rows)))
        ends = _ordered(*(scaled(sparse(end), -np.ones(end.shape[0]), form.sign) for end in gradients))
        found = _judged(form, [box], [ends], True)
        if found.case:
            return found
    ranges, samples = [], []
    for x in _samples(form):
        matrix, gradient = form.arranged(problem.constraints.jacobian(x)), sparse(problem.objective.jacobian(x))
        if finite(matrix) and finite(gradient):
            ranges.append(_Range(matrix, matrix, x))
            samples.append((scaled(gradient, -np.ones(gradient.shape[0]), form.sign),) * 2)
    if not ranges:
        return Qualification(form, np.ones(problem.n), None, False, np.nan, "the derivatives are undefined in the box")
    return _judged(form, ranges, samples, False)


def _ordered(a: Any, b: Any) -> tuple[Any, Any]:
    return a.minimum(b), a.maximum(b)


def _samples(form: Form) -> Iterator[Array]:
    """The two extreme corners, the middle, then other corners and inner points. An open side is cut off."""
    problem, random = form.problem, np.random.default_rng(0)
    reach = 10 * np.maximum(np.abs(form.middle), 1.0)
    low = np.where(np.isfinite(problem.lower), problem.lower, form.middle - reach)
    high = np.where(np.isfinite(problem.upper), problem.upper, form.middle + reach)
    yield from (low, high, form.middle)
    for k in range(0 if problem.linear.all() and problem.objective.affine else 60 if problem.n <= 1000 else 4):
        shares = random.random(problem.n)
        yield low + (high - low) * (shares if k % 2 else shares.round())


def _judged(form: Form, ranges: list[_Range], gradients: list[Any], proved: bool) -> Qualification:
    """Try gamma = 1/max(dG_i/dz_i), which makes J's diagonal non-negative; then 1/min, and then 1."""
    least = np.min([low.sum(axis=0) for low, _ in gradients], axis=0)
    most = np.max([high.sum(axis=0) for _, high in gradients], axis=0)
    objective = ""
    if not (least > 0).all() or min(low.min() for low, _ in gradients) < 0:
        name = form.problem.variable_name(int(np.argmin(least)))
        objective = f"condition 1 fails: the objective does not improve steadily along {name}"
    diagonals = np.max([r.high.diagonal() for r in ranges], axis=0), np.min([r.low.diagonal() for r in ranges], axis=0)
    first = None
    for diagonal in (*diagonals, np.ones(len(least))):
        gamma = 1 / np.where(diagonal > 0, diagonal, 1.0)
        failures: dict[int, str] = {1: objective} if objective else {}
        alpha = max(_check(form, part, gamma, float(least.min()), float(most.max()), failures) for part in ranges)
        case = None if 1 in failures else next((k for k in (2, 3, 4) if k not in failures), None)
        how = (
            "proved over the box by interval arithmetic"
            if proved
            else f"seen at {len(ranges)} sample points, not proved"
        )
        account = f"case {case} holds, {how}" if case else failures.get(1) or "; ".join(failures[k] for k in (2, 3, 4))
        found = Qualification(form, gamma, case, proved, alpha, account)
        if case:
            return found
        first = first or found
    assert first
    return first


def _check(form: Form, part: _Range, gamma: Array, least: float, most: float, failures: dict[int, str]) -> float:
    """Record the first failure of each condition, and return the largest row sum."""
    high, low = form.contraction(part.low, gamma), form.contraction(part.high, gamma)
    size = abs(low).maximum(abs(high))
    rows, columns = size.sum(axis=1), size.sum(axis=0)
    at = (
        ""
        if part.x is None
        else " at x = (" + ", ".join(f"{v:.4g}" for v in part.x[:6]) + ", ..." * (len(part.x) > 6) + ")"
    )

    def fail(number: int, why: str) -> None:
        failures.setdefault(number, f"{'condition' if number == 1 else 'case'} {number} fails: {why}")

    def entry(matrix: Any, k: int) -> str:
        row = int(np.searchsorted(matrix.indptr, k, "right")) - 1
        return (
            f"{form.name(row)} has derivative {matrix.data[k]:.3g} in "
            f"{form.problem.variable_name(int(matrix.indices[k]))}{at}"
        )

    widest = f"the column sum for {form.problem.variable_name(int(columns.argmax()))} is {columns.max():.4g}{at}"
    if not rows.max() < 1 - _MARGIN:
        fail(1, f"the row sum for {form.name(int(rows.argmax()))} is {rows.max():.4g}{at}, not below 1")
    if low.data.min(initial=0.0) < -_MARGIN:
        fail(2, entry(low, int(low.data.argmin())))
    if form.problem.vector:
        fail(3, "the objective is a vector")
        fail(4, "the objective is a vector")
    if most > least * (1 + _MARGIN):
        fail(3, "the objective's derivatives are not all equal")
    if high.data.max(initial=0.0) > _MARGIN:
        fail(3, entry(high, int(high.data.argmax())))
    if not columns.max() < 1 - _MARGIN:
        fail(3, f"{widest}, not below 1")
    if not columns.max() < (limit := least / (least + most) if least > 0 else 0.0) - _MARGIN:
        fail(4, f"{widest}, not below {limit:.4g}")
    return float(rows.max())
