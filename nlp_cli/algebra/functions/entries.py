"""What an entry in the table of operators holds, and the usual ways to make one."""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import reduce
from itertools import product
from typing import Any, NamedTuple, TypeAlias

import numpy as np

from nlp_cli.algebra.intervals import Image, Interval, monotone
from nlp_cli.core.matrices.arrays import EPSILON, Array

Span: TypeAlias = tuple[float, float]
Rule: TypeAlias = Callable[..., Any]

ALL, NONE, BELOW, ABOVE = (-math.inf, math.inf), (math.inf, -math.inf), (-math.inf, 0.0), (0.0, math.inf)
LIBM = 4.0  # numpy's vectorised functions are within so many units in the last place
CEPHES = 1024.0  # and scipy.special's, in the worst of their ranges
_NARROW = 1e-5  # the relative width up to which a function's values at the corners of a box stand for its range

S_SHAPED: dict[str, Any] = {"convex": BELOW, "concave": ABOVE, "increasing": ALL}
STEEPENING: dict[str, Any] = {"convex": ABOVE, "concave": BELOW, "increasing": ALL}
RISING: dict[str, Any] = {"concave": ALL, "increasing": ALL}


class Switch(NamedTuple):
    """Where a function is not smooth: as u passes 0, or any integer if it is `periodic`, or any of its `knots`.
    u is its first argument, less its second or else less `offset`.

    At a kink, `piece(call, side, *arguments)` is the smooth function that it equals where u has the sign of `side`.
    Without a `piece`, it is constant between jumps."""

    piece: Rule | None = None
    periodic: bool = False
    offset: float = 0.0
    knots: Array | None = None


class Operator(NamedTuple):
    """The rules for derivatives build graph expressions, from `call`, the function's value f and its arguments.

    `first` gives one derivative for each argument. `second` gives the non-zero ones by (i, j) with i <= j. Each is a
    pair of factors, which the chain rule applies to the two sides in turn, so that no square need overflow.
    """

    on_arrays: Rule
    first: Rule | None  # None for a function that appears only in second derivatives
    second: Rule | None
    image: Image  # of intervals, but for rounding
    arity: int = 1
    on_floats: Rule | None = None  # quicker; it may raise where the other gives NaN or infinity
    ulps: float = LIBM  # the error of `on_arrays`, relative to its value
    cancels: bool = False  # near a root, the error is relative to 1 instead
    domain: Span = ALL
    convex: Span = NONE
    concave: Span = NONE
    increasing: Span = NONE
    decreasing: Span = NONE
    log_curvature: int = 0  # 1 if its logarithm is convex, -1 if concave
    homogeneity: float | None = None  # p, if f(c*u) = c**p * f(u) for c > 0
    switch: Switch | None = None
    spellings: tuple[str, ...] | None = ()  # other names in a file; None if a file cannot call it
    period: float = math.inf
    rigorous: bool = True  # False if the error of `on_arrays` is only estimated, so that no proof may rest on it

    @property
    def jumps(self) -> bool:
        return bool(self.switch and not self.switch.piece)


class Unlisted(str):
    """The name of an operator that is made from a model's own data. It carries its entry, wherever it is sent."""

    @property
    def entry(self) -> Operator:
        raise NotImplementedError


def smooth(
    f: str | Rule, first: Rule, second: Rule | None, image: Callable[[Rule], Image] = monotone, **facts: Any
) -> Operator:
    """Of one argument: f' from (call, u, f), and the two factors of f'' from (call, u, f, f')."""
    if isinstance(f, str):
        facts = {"on_floats": getattr(math, f), "spellings": ("arc" + f[1:],) * f.startswith("a")} | facts
    function = getattr(np, f) if isinstance(f, str) else f
    return Operator(
        function,
        lambda call, f, u: [first(call, u, f)],
        second and (lambda call, f, u: {(0, 0): second(call, u, f, first(call, u, f))}),
        image(function),
        **facts,
    )


def flat(*_: Any) -> dict[tuple[int, int], Any]:
    return {}


def where(test: Any, a: Any, b: Any) -> Any:
    chosen: Any = np.where(test, a, b)
    return chosen[()]  # a scalar, not an array with no axes


def special(name: str, *leading: int) -> Rule:
    def call(*arguments: Any) -> Any:
        from scipy import special  # slow to import, and most problems never need it

        return getattr(special, name)(*leading, *arguments)

    return call


def with_argument_error(image: Image) -> Image:
    """For a library function whose error near a singularity is that of a few roundings of its argument."""

    def widened(u: Interval) -> Interval:
        return image(Interval(u.low - 4 * EPSILON * abs(u.low), u.high + 4 * EPSILON * abs(u.high)))

    return widened


def estimated(f: Rule, arity: int, first: Rule | None = None, second: Rule | None = None, **facts: Any) -> Operator:
    """For a function with no bound on its error. `error(*arguments)` estimates the part that is not relative to its
    value. Unless it is `monotone` in each argument, it has an image only on a narrow box."""
    error, is_monotone = facts.pop("error", lambda *_: 0.0), facts.pop("monotone", False)

    def image(*box: Interval) -> Interval:
        ends = [(u.low,) if np.all(u.low == u.high) else (u.low, u.high) for u in box]
        values, margin = [f(*corner) for corner in product(*ends)], np.fmax(error(*(u.high for u in box)), 0.0)
        found = Interval(reduce(np.fmin, values) - margin, reduce(np.fmax, values) + margin)
        if is_monotone:
            return found.unless(np.isnan(sum(values)) & ~_is_narrow(box), -np.inf, np.inf)
        return found.unless(~_is_narrow(box), -np.inf, np.inf)

    quiet = np.errstate(all="ignore")(f)
    return Operator(quiet, first, second, image, arity, ulps=CEPHES, rigorous=False, **facts)


def _is_narrow(box: tuple[Interval, ...]) -> Any:
    return reduce(np.logical_and, (u.high - u.low < _NARROW * np.fmax(np.abs(u.low), _NARROW) for u in box))
