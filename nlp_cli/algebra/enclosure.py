"""Rigorous bounds on a compiled function and its derivatives, by running its program on Balls."""

from __future__ import annotations

from functools import cached_property, partial
from typing import Any

import numpy as np

from nlp_cli.algebra.assembly import Pattern, spelled
from nlp_cli.algebra.functions.matrices import MATRIX_FUNCTIONS, estimate
from nlp_cli.algebra.groups import Groups, leader, peak, summit
from nlp_cli.algebra.intervals import Interval, hull
from nlp_cli.algebra.operators import ALL, Operator
from nlp_cli.algebra.program import Matrices, Program
from nlp_cli.core.matrices.arrays import EPSILON, finite
from nlp_cli.core.matrices.balls import TINY, Ball, joined, listed
from nlp_cli.core.problems.function import Enclosure
from nlp_cli.core.problems.switches import knots_around

_SHORT = 5_000  # entries of a matrix


def applied(entry: Operator, report: Enclosure, *arguments: Any) -> Ball:
    """The operator's image, widened by the error of its library function. It tells `report` of a switch, and of a
    ball that reaches outside the domain, of which only the part inside is then taken."""
    balls = list(map(Ball.of, arguments))
    ends = [Interval(*map(_numpy, ball.ends())) for ball in balls]
    report.rigorous &= entry.rigorous
    if entry.domain != ALL:
        (low, high), first = entry.domain, ends[0]
        outside = (first.low < low) | (first.high > high)
        if np.count_nonzero(outside):
            report.rigorous &= not (outside & (low <= balls[0].mid) & (balls[0].mid <= high)).any()
            ends[0] = Interval(np.maximum(first.low, low), np.minimum(first.high, high))
    if entry.switch:
        u = balls[0] - (balls[1] if entry.arity == 2 else entry.switch.offset)
        knots = entry.switch.knots
        nearest = np.rint(u.mid) * entry.switch.periodic if knots is None else knots_around(knots, u.low)[1]
        varies = sum(ball.rad for ball in balls) > 0
        report.switches |= bool(np.any(varies & (u.low <= nearest) & (nearest <= u.high)))
    mid, image = entry.on_arrays(*[_numpy(ball.mid) for ball in balls]), entry.image(*ends)
    rad = hull(image.high - mid, mid - image.low).high
    if isinstance(mid, float):  # the arithmetic that follows is quicker on plain floats
        mid, rad = float(mid), float(rad)
    if not entry.ulps:
        return Ball(mid, rad * (1 + EPSILON))
    error = (entry.ulps + 1) * EPSILON * (abs(mid) + rad + entry.cancels)
    return Ball(mid, rad + error + TINY * (abs(balls[0].mid) + balls[0].rad > 0))


def _numpy(value: Any) -> Any:
    """So that what is undefined gives NaN, and does not raise."""
    return value if isinstance(value, np.ndarray) else np.float64(value)


def _total(values: Ball, groups: Groups | None = None) -> Ball:
    return values.sum() if groups is None else values.summed(groups.index, groups.count)


def _peak(report: Enclosure, values: Ball, groups: Groups | None = None) -> Ball:
    report.switches |= bool(_leader(values, groups).rad.any())
    return Ball(peak(values.mid, groups), peak(values.rad, groups))


def _summit(values: Ball, groups: Groups | None = None) -> Ball:
    """Any constant would do."""
    return Ball.of(summit(values.mid, groups))


def _leader(values: Ball, groups: Groups | None = None) -> Ball:
    """Unbounded for an entry that may or may not be the largest of its group."""
    marks, least = leader(values.mid, groups), peak(values.low, groups)
    rivals = (marks == 0) & (values.high >= (least if groups is None else least[groups.index]))
    return Ball(marks, np.where(rivals, np.inf, 0.0))


class _Numbers:
    """A vector's entries in plain floats, made when they are asked for: a program may use few of many."""

    def __init__(self, ball: Ball) -> None:
        self.mid, self.rad = ball.mid.item, ball.rad.item

    def __getitem__(self, k: int) -> Ball:
        return Ball(self.mid(k), self.rad(k))


class CompiledEnclosure(Enclosure):
    """The chain rule is that of `derivatives.py`: with T = du/dx,  J = Jx + Ju T,  and H = M + M' for
    M = Mxx + T'(Mux + Muu T)."""

    def __init__(self, function: Any, x: Ball) -> None:
        self.function, self.x = function, x
        self.rigorous, self.switches = True, False
        parts = self._run(function.program)
        if function.sizes:
            sizes = (1 if size is None else size for size in function.sizes)
            self.values = joined([Ball.of(part).spread(size) for part, size in zip(parts, sizes, strict=True)])
        else:
            self.values = listed(parts)

    def _run(self, program: Program, weights: Ball | None = None) -> list[Any]:
        names: dict[str, Any] = {name: partial(applied, entry, self) for name, entry in program.operators.items()}
        names |= {"total": _total, "peak": partial(_peak, self), "leader": _leader, "summit": _summit}
        if matrices := MATRIX_FUNCTIONS.keys() & program.functions:
            names, self.rigorous = names | dict.fromkeys(matrices, estimate), False
        inputs: list[Any] = [self.x, weights, None if program.parameters is None else Ball.of(program.parameters)]
        if program.scalar:  # plain floats are quicker
            inputs = [ball and _Numbers(ball) for ball in inputs]
        return program.bound_to(names)(*inputs)

    def _matrices(self, matrices: Matrices, weights: Ball | None = None) -> list[_Entries]:
        shares = matrices.shared(self._run(matrices.program, weights))
        return list(map(_Entries, matrices.patterns, shares))

    @cached_property
    def _first(self) -> list[_Entries]:
        return self._matrices(self.function.first)

    def gradient(self, weights: Ball) -> Ball:
        """In reverse mode, which multiplies no two matrices."""
        stages = self._first
        total = stages[-2].left_product(weights)
        if len(stages) == 2:
            return total
        adjoints = stages[-1].left_product(weights)
        for direct, chained in zip(stages[-4::-2], stages[-3::-2], strict=True):
            earlier = chained.pattern.shape[1]
            own = adjoints[earlier:]
            total, adjoints = total + direct.left_product(own), adjoints[:earlier] + chained.left_product(own)
        return total

    @cached_property
    def _stages(self) -> list[Ball]:
        stages: list[Ball] = []
        for direct, chained in zip(self._first[::2], self._first[1::2], strict=True):
            stage = direct.dense()
            stages.append(stage + chained.times(joined(stages)) if chained.pattern.entries else stage)
        return stages

    def jacobian(self) -> Ball:
        return self._stages[-1]

    def hessian(self, weights: Ball) -> Ball:
        if self.function.affine:
            return Ball.of(np.zeros((len(self.x.mid),) * 2))
        direct, mixed, inner = self._matrices(self.function.second, weights)
        half = direct.dense()
        if mixed.pattern.entries or inner.pattern.entries:
            chain = joined(self._stages[:-1])
            half = half + chain.T @ (mixed.dense() + inner.times(chain))
        return half + half.T

    def dense_entries(self) -> float:
        if self.function.second is None:
            return np.inf
        patterns = self.function.first.patterns + self.function.second.patterns
        chained = self.function.first.patterns[1::2] + patterns[-1:]
        heights = [p.shape[0] for p in patterns] + [p.entries for p in chained if not p.is_dense]
        return max(heights) * len(self.x.mid)


def _folded(constants: Any) -> Any:
    """The rounding error of constants that were worked out when the code was written."""
    return EPSILON * abs(constants)


class _Entries:
    """A matrix as runs of (rows, columns, values), in which a place may come more than once."""

    def __init__(self, pattern: Pattern, values: list[Any]) -> None:
        self.pattern, self.values = pattern, values

    @cached_property
    def runs(self) -> list[tuple[Any, Any, int, Ball]]:
        """A short list of entries is one run. Long runs stay apart, since joining them would copy them."""
        pattern, singles = self.pattern, len(self.pattern.single)
        if pattern.entries <= _SHORT:
            balls = list(map(Ball.of, self.values))
            rows, columns, mid, _ = pattern.triplets([ball.mid for ball in balls])
            rad, varying = pattern.triplets([ball.rad for ball in balls]).values, singles
            varying += sum(size for *_, size in pattern.families)
            rad[varying:] = _folded(mid[varying:])
            return [(rows, columns, len(mid), Ball(mid, rad))]
        runs: list[Any] = [(*run, Ball.of(v)) for run, v in zip(pattern.families, self.values[singles:], strict=True)]
        if singles:
            runs.append((*np.divmod(pattern.single, pattern.shape[1]), singles, listed(self.values[:singles])))
        return runs + [(*run, Ball(value, _folded(value))) for *run, value in pattern.fixed]

    def left_product(self, weights: Ball) -> Ball:
        """weights @ matrix. A weight of exactly 0 hides an entry that is not finite."""
        width, total = self.pattern.shape[1], None
        for rows, columns, size, values in self.runs:
            factors = weights[rows]
            terms = (factors * values).spread(size)
            if not finite(terms.rad):
                terms = terms.where(~factors.is_zero)
            if isinstance(columns, int):
                total = total or Ball.of(np.zeros(width))
                total[columns] = total[columns] + terms.sum()
            else:
                part = terms.summed(spelled(columns, size), width)
                total = total + part if total else part
        assert total
        return total

    def dense(self) -> Ball:
        height, width = shape = self.pattern.shape
        places = np.concatenate([spelled(rows, size) * width + columns for rows, columns, size, _ in self.runs])
        flat = joined([values.spread(size) for *_, size, values in self.runs]).summed(places, height * width)
        return Ball(flat.mid.reshape(shape), flat.rad.reshape(shape))

    def times(self, right: Ball) -> Ball:
        """matrix @ right, without building a matrix that may be long both ways."""
        if self.pattern.is_dense:
            return self.dense() @ right
        width = right.mid.shape[1]
        total = Ball.of(np.zeros(self.pattern.shape[0] * width))
        for rows, columns, size, values in self.runs:
            terms = values.spread(size)[:, None] * right[spelled(columns, size)]
            places = spelled(rows, size)[:, None] * width + np.arange(width)
            total = total + Ball(terms.mid.ravel(), terms.rad.ravel()).summed(places.ravel(), len(total.mid))
        return Ball(total.mid.reshape(-1, width), total.rad.reshape(-1, width))
