"""What generated code may call: one set of functions for plain floats, and one for arrays."""

from __future__ import annotations

import math
import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from nlp_cli.core.arrays import Array, Indices


class Groups:
    """Which of `count` results each entry of a vector goes to."""

    def __init__(self, index: Indices, count: int) -> None:
        self.index, self.count = index, count
        width = len(index) // max(count, 1)
        regular = width * count == len(index) > 0 and (index.reshape(count, width) == np.arange(count)[:, None]).all()
        self.width = width if regular else 0  # equal consecutive groups reduce as the rows of a table


def _total(values: Array, groups: Groups | None = None) -> Any:
    if groups is None:
        return values.sum()
    if groups.width:
        return values.reshape(groups.count, groups.width) @ np.ones(groups.width)
    return np.bincount(groups.index, values, groups.count).astype(float, copy=False)


def _peak(values: Array, groups: Groups | None = None) -> Any:
    if groups is None:
        return values.max()
    peaks = np.full(groups.count, -np.inf)
    np.maximum.at(peaks, groups.index, values)
    return peaks


def _leader(values: Array, groups: Groups | None = None) -> Array:
    """1 at the first largest entry of each group, 0 elsewhere."""
    marks = np.zeros(len(values))
    if groups is None:
        marks[values.argmax()] = 1
    else:
        tops = np.flatnonzero(values == _peak(values, groups)[groups.index])
        marks[tops[np.unique(groups.index[tops], return_index=True)[1]]] = 1
    return marks


def _where(test: Any, a: Any, b: Any) -> Any:
    chosen: Any = np.where(test, a, b)
    return chosen[()]  # a scalar, not an array with no axes


def _special(name: str, *leading: int) -> Callable[[Any], Any]:
    def call(u: Any) -> Any:
        from scipy import special  # slow to import, and most problems never need it

        return getattr(special, name)(*leading, u)

    return call


def _lambert_w(u: Any) -> Any:
    """The principal branch, which is real from -1/e upwards."""
    w = _special("lambertw")(u)
    return _where(u == -1 / math.e, -1.0, _where(w.imag == 0, w.real, math.nan))


_SAME_NAME = "sqrt cbrt exp expm1 log log1p pow floor ceil sin cos tan sinh cosh tanh".split()
_SAME_NAME += "asin acos atan atan2 asinh acosh atanh".split()
_TESTS = {name: getattr(operator, name) for name in ("lt", "le", "gt", "ge", "eq", "ne")}

ON_ARRAYS: dict[str, Any] = {name: getattr(np, name) for name in _SAME_NAME} | {
    **{name: (lambda a, b, test=test: test(a, b) * 1.0) for name, test in _TESTS.items()},
    "abs": np.abs,
    "sign": np.sign,
    "round": np.rint,
    "maximum": np.maximum,
    "sech": lambda u: 1 / np.cosh(u),
    "erf": _special("erf"),
    "erfc": _special("erfc"),
    "gamma": _special("gamma"),
    "loggamma": _special("gammaln"),
    "digamma": _special("psi"),
    "trigamma": _special("polygamma", 1),
    "lambertw": _lambert_w,
    "xlogy": lambda a, b: _where(a == 0, 0.0, a * np.log(b)),
    "ratio": lambda a, b: _where(a == 0, 0.0, np.divide(a, b)),
    "where": _where,
    "total": _total,
    "peak": _peak,
    "leader": _leader,
    "inf": math.inf,
    "nan": math.nan,
}

# These raise where the array forms give NaN or infinity; callers then fall back on the array forms.
ON_FLOATS: dict[str, Any] = ON_ARRAYS | {
    **{name: getattr(math, name) for name in (*_SAME_NAME, "erf", "erfc", "gamma")},
    "abs": abs,
    "sech": lambda u: 1 / math.cosh(u),
    "loggamma": math.lgamma,
    "xlogy": lambda a, b: a * math.log(b) if a else 0.0,
    "where": lambda test, a, b: a if test else b,
}
