"""SCIP's model as it is built: variables, constraints, and the few operations that all functions are made of.

SCIP's tolerances are absolute, so each variable, constraint and argument that is far from 1 in magnitude is scaled.
Every feasible point of the problem must be one of the model, with the same objective, or SCIP's bound would be false.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from functools import reduce
from typing import Any

import numpy as np
import pyscipopt as scip

from nlp_cli.algebra import intervals
from nlp_cli.algebra.intervals import Interval
from nlp_cli.algebra.operators import ABOVE, ALL, OPERATORS, Span
from nlp_cli.core.matrices.arrays import Array
from nlp_cli.modelling.scip.job import Job
from nlp_cli.modelling.scip.sums import Atom, Choice, Sum, combined, scale_for

ALWAYS = Sum({}, 1.0)
_MOST_CHOICES = 1000  # values of an integer variable, up to which a function of it may be tabulated
_MOST_OPERATIONS = 200  # in a nonlinear argument; a larger one gets a variable, since SCIP takes trees and not graphs
_TINY = 1e-5  # a coefficient; SCIP's tolerance on reduced costs is 1e-7, and 1e-9 is 0
_SOUND = 0.1  # what it is raised to
_BESIDE_POLE = 1e-9  # how far SCIP keeps an argument from one
_BIG_M = 1e4  # times the size of an inequality's terms; beyond it, the integrality tolerance would loosen it too much


class Impassable(Exception):
    """The problem has something that SCIP cannot be given exactly."""


class Builder:
    """`cases` has the tests under which the expression that is being built is used, from the outermost inwards.

    With `clears_poles`, ranges leave out what lies beside a pole, as SCIP does."""

    def __init__(self, model: Any, job: Job, clears_poles: bool = False) -> None:
        self.clears_poles, self.has_pole = clears_poles, False
        self.model, self.job = model, job
        self.cases: tuple[Sum, ...] = ()
        self.guarded = 0  # how often the cases have mattered
        self._atoms: list[Atom] = []
        self._made: dict[Any, Sum] = {}
        self._x = job.lower
        self._growth: dict[Atom, float] = {}  # the factor by which each variable's scale is too small
        discrete = set(job.discrete.variables.tolist()) if job.discrete else set()
        self.variables = [self._variable(j, j in discrete) for j in range(len(job.lower))]

    def _variable(self, j: int, is_discrete: bool) -> Sum:
        job, low, high = self.job, float(self.job.lower[j]), float(self.job.upper[j])
        if low == high:
            return Sum.of(low)
        is_listed = bool(job.discrete and j in job.discrete.catalogues)
        x = self.new(lambda: self._x[j], (low, high), float(job.sizes[j]), whole=is_discrete and not is_listed)
        if not (job.discrete and is_discrete and (is_listed or high - low < _MOST_CHOICES)):
            return x
        choice = Choice(x, job.discrete.values(j, low, high))
        if is_listed:
            self.indicators(choice)
        return x.tabulated(choice, choice.values)

    def point(self, solution: Any) -> Array:
        """The problem's variables in one of SCIP's solutions."""
        for x in self.variables:
            for atom in x.terms:
                atom.value = atom.scale * self.model.getSolVal(solution, atom.expression)
        return np.array([x.value for x in self.variables])

    def solution(self, x: Array, heuristic: Any = None) -> Any:
        """A point of the problem as one of the model, or None if it has no value there."""
        self._x = x
        for atom in self._atoms:
            atom.value = float(atom.compute())
        variables = [atom for atom in self._atoms if not atom.operations]
        if not all(math.isfinite(atom.value) for atom in variables):
            return None
        solution = self.model.createOrigSol(heuristic)
        for atom in variables:
            self.model.setSolVal(solution, atom.expression, atom.value / atom.scale)
        return solution

    def expression(self, u: Sum, divisor: float) -> Any:
        """SCIP's, for u over the divisor. A tiny coefficient on a wide range is lost in SCIP's tolerances, and its
        bound is then false. It shows that the variables in that term are larger than was thought."""
        for atom, c in u.terms.items():
            reach, coefficient = max(-atom.low, atom.high) / atom.scale, abs(c) * atom.scale / divisor
            if 0 < coefficient < _TINY and coefficient * reach > _TINY:
                variables = atom.variables()
                for variable in variables:
                    factor = (_SOUND / coefficient) ** (1 / len(variables))
                    self._growth[variable] = max(self._growth.get(variable, 1.0), factor)
        return u.expression(divisor)

    def larger_sizes(self) -> Array | None:
        """The variables' magnitudes as the coefficients show them; None if the present ones will do."""
        sizes = self.job.sizes.copy()
        for j, x in enumerate(self.variables):
            for atom in x.terms.keys() & self._growth.keys():
                sizes[j] = max(sizes[j], min(atom.scale * self._growth[atom], max(-atom.low, atom.high)))
        return sizes if list(map(scale_for, sizes)) != list(map(scale_for, self.job.sizes)) else None

    def once(self, key: Any, make: Callable[[], Sum]) -> Sum:
        if key not in self._made:
            self._made[key] = make()
        return self._made[key]

    # Variables and constraints

    def new(
        self, compute: Callable[[], Any], span: Span, size: float = 1.0, whole: bool = False, scale: float = 0.0
    ) -> Sum:
        """A variable. `compute` gives the value that it has at a point of the problem."""
        scale = 1.0 if whole else scale or scale_for(size)
        low, high = (end / scale if abs(end / scale) < self.model.infinity() else None for end in span)
        kind = "C" if not whole else "B" if span == (0, 1) else "I"
        self._atoms.append(Atom(self.model.addVar("", kind, low, high), scale, size, *span, compute, 0, whole))
        return Sum({self._atoms[-1]: 1.0})

    def binary(self, compute: Callable[[], Any]) -> Sum:
        return self.new(compute, (0, 1), whole=True)

    def require(self, u: Sum, low: float = -math.inf, high: float = math.inf, divisor: float = 0.0) -> None:
        """low <= u <= high. It is scaled down only as far as its smallest term, and up only as far as its largest."""
        if not math.isfinite(u.constant):
            u, low, high = ALWAYS, -math.inf, 0.0  # what has no value cannot hold
        sizes = u.sizes or [max([abs(u.constant), *(abs(end) for end in (low, high) if math.isfinite(end))])]
        divisor = divisor or u.divisor(min(max(1.0, min(sizes)), max(sizes)))
        ends = ((end - u.constant) / divisor if math.isfinite(end) else None for end in (low, high))
        self.model.addCons(scip.ExprCons(self.expression(Sum(u.terms), divisor), *ends))

    def forbid(self, test: Sum) -> None:
        """A test may not hold where the current case does."""
        self.require(test + self.guard(), high=1.0)

    def implies(self, test: Sum, u: Sum) -> None:
        """u <= 0 wherever a test, which is 0 or 1, is 1."""
        most = float(u.range.high)
        if most <= 0 or test.range.high <= 0:
            return
        if test.range.low >= 1:
            self.require(u, high=0.0)
        elif most <= _BIG_M * u.size:
            self.require(u - most * (1 - test), high=0.0)
        else:
            switch, u = self.named(test, is_test=True), self.named(u) if u.operations else u
            self.model.addConsIndicator(self.expression(u, u.divisor(u.size)) <= 0, next(iter(switch.terms)).expression)

    def named(self, u: Sum, span: Span | None = None, is_test: bool = False) -> Sum:
        """A variable that equals u. `span` is a narrower range than its terms show."""

        def make() -> Sum:
            ends = span or (float(u.range.low), float(u.range.high))
            v = self.binary(lambda: u.value) if is_test else self.new(lambda: u.value, ends, u.size)
            self.require(v - u, 0.0, 0.0)
            return v

        return self.once(("named", u.key, is_test), make)

    # Cases

    @contextmanager
    def case(self, test: Sum) -> Iterator[None]:
        outer = self.cases
        self.cases = (*outer, test)
        try:
            yield
        finally:
            self.cases = outer

    def guard(self) -> Sum:
        """Whether the current cases all hold."""
        self.guarded += bool(self.cases)
        return reduce(self.both, self.cases, ALWAYS)

    def both(self, a: Sum, b: Sum) -> Sum:
        """Whether two tests hold."""

        def make() -> Sum:
            held = self.binary(lambda: a.value * b.value)
            for excess in (held - a, held - b, a + b - 1 - held):
                self.require(excess, high=0.0)
            return held

        if not (a.terms and b.terms) or a.key == b.key:
            return b * a.constant if not a.terms else a * b.constant if not b.terms else a
        return self.once(("both", frozenset((a.key, b.key))), make)

    def within(self, u: Sum, domain: Span, pole: bool = False) -> Sum:
        """An argument for a function with this domain, and perhaps a pole at its end or at 0.

        SCIP keeps every argument in its domain. So in a case, it gets a variable that is u only if the case holds."""
        low, high = max(domain[0], float(u.range.low)), min(domain[1], float(u.range.high))
        is_inside = (low, high) == (u.range.low, u.range.high) and not (pole and low <= 0 <= high)
        if is_inside or not (guard := self.guard()).terms:
            return u
        if low > high or (pole and low == high == 0):
            self.forbid(ALWAYS)
            return Sum.of(min(max(1.0, domain[0]), domain[1]))
        spare = min(max(u.size, low), high) or max(-u.size, low)
        v = self.new(lambda: u.value if guard.value else spare, (low, high), u.size)
        for test, excess in ((guard, v - u), (1 - guard, v - spare)):
            self.implies(test, excess)
            self.implies(test, -excess)
        return v

    def positive(self, u: Sum) -> Sum:
        """1 if u > 0, and otherwise 0. Where a continuous u is 0, the model allows both."""
        if u.range.low > 0 or u.range.high <= 0:
            return Sum.of(u.range.low > 0)
        u = u * (1 / max(map(abs, u.terms.values())))

        def make() -> Sum:
            test = self.binary(lambda: u.value > u.step / 2)
            self.implies(test, self.clearance(u) - u)
            self.implies(1 - test, u)
            if (opposite := self._made.get(("positive", (-u).key))) is not None:
                self.require(test + opposite, high=1.0)
            return test

        return self.once(("positive", u.key), make)

    def clearance(self, u: Sum) -> float:
        """By how much u must pass a breakpoint, to be strictly beyond it."""
        return u.step or self.job.margin * u.size

    def chosen(self, test: Sum, u: Sum) -> Sum:
        """u if a test holds, and otherwise 0."""
        low, high = min(float(u.range.low), 0.0), max(float(u.range.high), 0.0)
        if not (u.terms and test.terms) or (u.operations and high - low <= _BIG_M * u.size):
            return self.product(test, u)
        if u.step == 1 and (low, high) == (0, 1):
            return self.both(test, u)
        v = self.new(lambda: u.value if test.value else 0.0, (low, high), u.size)
        for held, excess in ((test, v - u), (1 - test, v)):
            self.implies(held, excess)
            self.implies(held, -excess)
        return v

    def largest(self, parts: list[Sum]) -> Sum:
        low, high = (float(max(getattr(part.range, end) for part in parts)) for end in ("low", "high"))
        if surely := [part for part in parts if all(part.range.low >= p.range.high for p in parts if p is not part)]:
            return surely[0]
        top = self.new(lambda: max(part.value for part in parts), (low, high), max(part.size for part in parts))
        leaders = self.one_of(len(parts), lambda: np.argmax([part.value for part in parts]))
        for leads, part in zip(leaders, parts, strict=True):
            self.require(part - top, high=0.0)
            self.implies(leads, top - part)
        return top

    def one_of(self, count: int, which: Callable[[], Any]) -> list[Sum]:
        """Tests of which exactly one holds."""
        tests = [self.binary(lambda k=k: which() == k) for k in range(count if count > 2 else 1)]  # type: ignore[misc]
        if count == 2:
            return [tests[0], 1 - tests[0]]
        self.require(combined([(1.0, test) for test in tests]), 1.0, 1.0)
        return tests

    def indicators(self, choice: Choice) -> list[Sum]:
        x, values = choice.variable, choice.values
        if not choice.indicators and values.tolist() == [0, 1] and x.step:
            choice.indicators = [1 - x, x]
        elif not choice.indicators:
            choice.indicators = self.one_of(len(values), lambda: np.abs(values - x.value).argmin())
            self.require(x - combined(list(zip(values.tolist(), choice.indicators, strict=True))), 0.0, 0.0)
        return choice.indicators

    def lookup(self, choice: Choice, table: Array) -> Sum:
        """The function of a discrete variable that has these values. Where it has none, the variable may not go."""
        tests, defined = self.indicators(choice), np.isfinite(table)
        for k in np.flatnonzero(~defined):
            self.forbid(tests[k])
        table = np.where(defined, table, 0.0)
        return combined(list(zip(table.tolist(), tests, strict=True))).tabulated(choice, table)

    # SCIP's own operations

    def _operand(self, u: Sum, scaled: bool = True) -> tuple[Any, float]:
        """SCIP's expression for u over a scale, and that scale."""
        u = self.named(u) if u.operations > _MOST_OPERATIONS else u
        scale = u.divisor(u.size) if scaled else 1.0
        return scip.scip.buildGenExprObj(self.expression(u, scale)), scale

    def _operation(
        self, expression: Any, scale: float, size: float, image: Interval, compute: Callable[[], Any], *operands: Sum
    ) -> Sum:
        low, high = float(np.fmax(image.low, -np.inf)), float(np.fmin(image.high, np.inf))
        if not 0 < scale < math.inf:
            raise Impassable("the problem's numbers are too far from 1 for SCIP")
        size = min(max(size, low, -high), max(-low, high)) or 1.0
        count = sum(1 + u.operations * (u.operations <= _MOST_OPERATIONS) for u in operands)
        self._atoms.append(Atom(expression, scale, size, low, high, compute, count, operands=operands))
        return Sum({self._atoms[-1]: 1.0})

    def _at_pole(self, image: Interval, low: float, high: float, harmless: bool) -> Interval:
        """`low` and `high` are the values that SCIP lets a function reach."""
        if harmless or not (image.low < low or image.high > high):
            return image
        self.has_pole = True
        return Interval(*np.clip([image.low, image.high], low, high)) if self.clears_poles else image

    def product(self, a: Sum, b: Sum) -> Sum:
        def make() -> Sum:
            (p, s), (q, t) = self._operand(a), self._operand(b)
            return self._operation(p * q, s * t, a.size * b.size, a.range * b.range, lambda: a.value * b.value, a, b)

        if not (a.terms and b.terms):
            return a * b.constant if a.terms else b * a.constant
        return self.once(("product", frozenset((a.key, b.key))), make)

    def power(self, u: Sum, p: float) -> Sum:
        def make() -> Sum:
            base, scale = self._operand(u)
            ends = Interval(*np.maximum([u.range.low, u.range.high], 0.0 if p % 1 else -np.inf))
            image = intervals.power(ends, Interval.of(p))
            scale, size, most = np.power([scale, u.size, _BESIDE_POLE * scale], p).tolist()
            image = self._at_pole(image, -most, most, bool(u.step)) if p < 0 else image
            return self._operation(base**p, scale, size, image, lambda: u.value**p, u)

        if p in (0, 1):
            return u if p else ALWAYS
        u = self.within(u, ABOVE if p % 1 else ALL, pole=p < 0) if p % 1 or p < 0 else u
        if p < 0 and u.step:  # SCIP would let an integer come within its tolerance of the pole
            self.forbid(1 - self.positive(u) - self.positive(-u))
        return self.once(("power", u.key, p), make) if u.terms else Sum.of(u.value**p)

    def native(self, name: str, u: Sum, tame: bool = False) -> Sum:
        """exp, log, sin or cos. A scale is taken out of the first two: log(s*v) = log(s) + log(v).

        A `tame` logarithm is multiplied by its argument, so its pole does not matter."""
        entry = OPERATORS[name]

        def make() -> Sum:
            argument, scale = self._operand(u, scaled=name == "log")
            image = entry.image(Interval(*np.clip([u.range.low, u.range.high], *entry.domain))) - math.log(scale)
            if name == "log":
                image = self._at_pole(image, math.log(_BESIDE_POLE), math.inf, tame or bool(u.step))
            factor = scale_for(float(np.clip(1.0, image.low, image.high))) if name == "exp" else 1.0
            function = getattr(scip, name)(argument - math.log(factor) if factor != 1 else argument)
            atom = self._operation(function, factor, 1.0, image, lambda: entry.on_arrays(u.value / scale), u)
            return atom + math.log(scale)

        u = self.within(u, entry.domain, pole=name == "log")
        return self.once((name, u.key, tame), make) if u.terms else Sum.of(entry.on_arrays(u.value))
