"""Scalar expressions on their way to SCIP, as sums of multiples of atoms. All numbers here are in the user's units."""

from __future__ import annotations

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass, field
from fractions import Fraction
from functools import cached_property
from typing import Any

import numpy as np
import pyscipopt as scip

from nlp_cli.algebra.intervals import Interval
from nlp_cli.core.matrices.arrays import Array

_MODERATE = (2.0**-5, 2.0**10)  # magnitudes that SCIP's absolute tolerances suit as they are
_LEAST_COEFFICIENT = 1e-4  # to which scaling may shrink one; SCIP takes 1e-9 for 0
_DENOMINATOR = 10_000  # the largest that is recognised in a coefficient


def scale_for(size: float) -> float:
    """1 for a moderate magnitude, and otherwise the nearest power of 2, by which dividing is exact."""
    return 1.0 if _MODERATE[0] <= size <= _MODERATE[1] or not 0 < size < math.inf else 2.0 ** round(math.log2(size))


@dataclass(eq=False)
class Atom:
    """A variable of SCIP's or a nonlinear operation. Its value is `scale` times that of `expression`."""

    expression: Any
    scale: float
    size: float  # its typical magnitude
    low: float
    high: float
    compute: Callable[[], Any]  # its value at a point, once earlier atoms have theirs
    operations: int = 0  # in its tree, where shared parts count each time; 0 for a variable
    whole: bool = False
    operands: tuple[Sum, ...] = ()
    value: float = math.nan

    def variables(self) -> set[Atom]:
        """The continuous ones that it is made of."""
        seen, pending = {self}, [self]
        while pending:
            fresh = {atom for u in pending.pop().operands for atom in u.terms} - seen
            seen |= fresh
            pending += fresh
        return {atom for atom in seen if not (atom.operations or atom.whole)}


@dataclass(eq=False)
class Choice:
    """A discrete variable with few values. Any function of it alone is linear in a binary variable for each."""

    variable: Sum
    values: Array
    indicators: list[Sum] = field(default_factory=list)  # made when first needed


class Sum:
    """If it depends on one Choice and nothing else, `table` has its value for each of that variable's."""

    __array_ufunc__ = None

    def __init__(self, terms: dict[Atom, float], constant: float = 0.0) -> None:
        self.terms, self.constant = terms, constant
        self.choice: Choice | None = None
        self.table: Any = constant

    @classmethod
    def of(cls, value: Sum | float) -> Sum:
        return value if isinstance(value, Sum) else Sum({}, float(value))

    def tabulated(self, choice: Choice, table: Array) -> Sum:
        copy = Sum(self.terms, self.constant)
        copy.choice, copy.table = choice, table
        return copy if self.terms else self

    def __add__(self, other: Sum | float) -> Sum:
        return combined([(1.0, self), (1.0, Sum.of(other))])

    def __sub__(self, other: Sum | float) -> Sum:
        return combined([(1.0, self), (-1.0, Sum.of(other))])

    def __rsub__(self, other: float) -> Sum:
        return Sum.of(other) - self

    def __mul__(self, factor: float) -> Sum:
        return combined([(factor, self)])

    def __neg__(self) -> Sum:
        return self * -1.0

    __radd__ = __add__
    __rmul__ = __mul__

    @cached_property
    def key(self) -> Any:
        return frozenset(self.terms.items()), self.constant

    @cached_property
    def range(self) -> Interval:
        if self.choice:
            return Interval(self.table.min(), self.table.max())
        low = high = np.float64(self.constant)
        for atom, c in self.terms.items():
            low, high = low + c * (atom.low if c > 0 else atom.high), high + c * (atom.high if c > 0 else atom.low)
        return Interval(np.fmax(low, -np.inf), np.fmin(high, np.inf))

    @property
    def value(self) -> Any:
        return np.float64(self.constant + sum(c * atom.value for atom, c in self.terms.items()))

    @property
    def operations(self) -> int:
        return sum(atom.operations for atom in self.terms)

    @property
    def sizes(self) -> list[float]:
        """The typical magnitude of each term but the constant."""
        return [abs(c) * atom.size for atom, c in self.terms.items()]

    @property
    def size(self) -> float:
        return min(max([abs(self.constant), *self.sizes]), float(max(-self.range.low, self.range.high))) or 1.0

    @cached_property
    def step(self) -> float:
        """A number that its values are all whole multiples of; 0 if none is seen."""
        if not all(atom.whole for atom in self.terms):
            return 0.0
        unit, denominator = min(map(abs, self.terms.values()), default=1.0), 1
        for number in {self.constant, *self.terms.values()}:
            fraction = Fraction(number / unit).limit_denominator(_DENOMINATOR)
            denominator = math.lcm(denominator, fraction.denominator)
            if denominator > _DENOMINATOR or not math.isclose(fraction, number / unit, rel_tol=1e-14):
                return 0.0
        return unit / denominator

    def divisor(self, size: float) -> float:
        """The scale for this magnitude, or a smaller one if that would make a coefficient too small."""
        least = min((abs(c) * atom.scale for atom, c in self.terms.items()), default=1.0)
        return scale_for(min(size, max(least / _LEAST_COEFFICIENT, 1.0)))

    def expression(self, divisor: float) -> Any:
        """SCIP's, for this sum over the divisor."""
        terms = [(atom.operations, c * atom.scale / divisor * atom.expression) for atom, c in self.terms.items()]
        parts = [scip.quicksum(term for curved, term in terms if not curved) + self.constant / divisor]
        parts += [term for curved, term in terms if curved]
        while len(parts) > 1:  # in pairs, since each addition copies both sides
            parts = [a + b for a, b in zip(parts[::2], parts[1::2], strict=False)] + parts[len(parts) // 2 * 2 :]
        return parts[0]


def common_choice(parts: Iterable[Sum]) -> Choice | None:
    choices = {part.choice for part in parts if part.terms}
    return choices.pop() if len(choices) == 1 else None


def combined(parts: list[tuple[float, Sum]]) -> Sum:
    """The sum of coefficient * part."""
    terms: dict[Atom, float] = {}
    for factor, part in parts:
        for atom, c in part.terms.items():
            terms[atom] = terms.get(atom, 0.0) + factor * c
    total = Sum({atom: c for atom, c in terms.items() if c}, sum(factor * part.constant for factor, part in parts))
    choice = common_choice(part for _, part in parts)
    return total.tabulated(choice, sum(factor * part.table for factor, part in parts)) if choice else total  # type: ignore[arg-type]
