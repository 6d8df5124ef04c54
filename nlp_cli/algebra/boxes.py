"""Bounds on a function or its Jacobian over a wide box, by running its program on intervals.

The ends are not rounded outward, so whoever uses them must leave a margin.
"""

from __future__ import annotations

from functools import partial
from typing import Any

import numpy as np

from nlp_cli.algebra.assembly import Pattern, added, product
from nlp_cli.algebra.functions.matrices import MATRIX_FUNCTIONS, Stack
from nlp_cli.algebra.groups import REDUCTIONS, Groups
from nlp_cli.algebra.intervals import Interval
from nlp_cli.algebra.operators import Operator
from nlp_cli.algebra.program import Program
from nlp_cli.core.matrices.arrays import Array, Matrix, stack


def _image(entry: Operator, *arguments: Any) -> Interval:
    return entry.image(*map(Interval.of, arguments))


def _reduced(name: str, values: Interval, groups: Groups | None = None) -> Interval:
    return Interval(REDUCTIONS[name](values.low, groups), REDUCTIONS[name](values.high, groups))


def _unbounded(stack: Stack, *_: Any) -> Interval:
    far = np.full(stack.size or (), np.inf)
    return Interval(-far, far)


def _run(program: Program, lower: Array, upper: Array) -> list[Interval]:
    names: dict[str, Any] = {name: partial(_image, entry) for name, entry in program.operators.items()}
    names |= {name: partial(_reduced, name) for name in ("total", "peak", "summit")} | dict.fromkeys(
        MATRIX_FUNCTIONS, _unbounded
    )
    p = None if program.parameters is None else Interval.of(program.parameters)
    return list(map(Interval.of, program.bound_to(names)(Interval(lower, upper), None, p)))


@np.errstate(all="ignore")
def jacobian_range(
    program: Program, patterns: list[Pattern], lower: Array, upper: Array
) -> tuple[Matrix, Matrix] | None:
    if any(entry.switch for entry in program.operators.values()) or "leader" in program.functions:
        return None  # the function may have a jump
    values, ranges = _run(program, lower, upper), []
    for pattern in patterns:
        own, values = values[: pattern.count], values[pattern.count :]
        ranges.append((pattern([value.low for value in own]), pattern([value.high for value in own])))
    stages: list[tuple[Matrix, Matrix]] = []
    for direct, chained, pattern in zip(ranges[::2], ranges[1::2], patterns[1::2], strict=True):
        if pattern.entries:
            low, high = _matrix_product(chained, (stack([s[0] for s in stages]), stack([s[1] for s in stages])))
            direct = added(direct[0], low), added(direct[1], high)
        stages.append(direct)
    return stages[-1]


@np.errstate(all="ignore")
def value_range(program: Program, sizes: list[int | None], lower: Array, upper: Array) -> tuple[Array, Array]:
    """`sizes` has each output's family size, and is empty if all are scalars."""
    values = _run(program, lower, upper)
    counts = [1 if size is None else size for size in sizes] or [1] * len(values)
    low, high = (
        [np.broadcast_to(getattr(v, end), k) for v, k in zip(values, counts, strict=True)] for end in ("low", "high")
    )
    return np.concatenate(low), np.concatenate(high)


def _matrix_product(left: tuple[Matrix, Matrix], right: tuple[Matrix, Matrix]) -> tuple[Matrix, Matrix]:
    """Each factor is split into its positive and negative parts, so that a product of known sign keeps it."""

    def parts(low: Matrix, high: Matrix) -> list[tuple[Matrix, Matrix]]:
        return [((abs(low) + low) / 2, (abs(high) + high) / 2), ((abs(high) - high) / 2, (abs(low) - low) / 2)]

    (a_plus, a_minus), (b_plus, b_minus) = parts(*left), parts(*right)

    def end(k: int) -> Matrix:
        gain = added(product(a_plus[k], b_plus[k]), product(a_minus[k], b_minus[k]))
        return added(gain, -added(product(a_plus[1 - k], b_minus[1 - k]), product(a_minus[1 - k], b_plus[1 - k])))

    return end(0), end(1)
