"""Logarithms of the tails of the gamma and beta distributions, wherever scipy's own values underflow or round to 1.

Far in a tail they come from the continued fractions of DLMF 8.9 and 8.17.22, which converge there within a few terms.
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from nlp_cli.algebra.functions.entries import special

_UNDERFLOW = 1e-280  # below it, a tail is about to lose digits
_TERMS = 40

_gammaln, _lower, _upper = map(special, ("gammaln", "gammainc", "gammaincc"))


def _logarithm(tail: Any, other: Callable[..., Any], far: Callable[..., Any], *arguments: Any) -> Any:
    """`other` gives 1 - tail, and `far` the logarithm itself."""
    found = np.array(np.log(tail))
    for chosen, rule in ((tail > 0.5, lambda *own: np.log1p(-other(*own))), (tail < _UNDERFLOW, far)):
        if np.any(chosen):
            found[chosen] = rule(*(np.broadcast_to(u, found.shape)[chosen] for u in arguments))
    return found[()]


def _fraction(numerator: Callable[[int], Any], denominator: Callable[[int], Any]) -> Any:
    """b(0) + a(1)/(b(1) + a(2)/(b(2) + ...))."""
    value = denominator(_TERMS)
    for k in range(_TERMS, 0, -1):
        value = denominator(k - 1) + numerator(k) / value
    return value


def log_gamma_lower(a: Any, x: Any) -> Any:
    def far(a: Any, x: Any) -> Any:
        fraction = _fraction(lambda k: -(a + k // 2) * x if k % 2 else k // 2 * x, lambda k: a + k)
        return a * np.log(x) - x - _gammaln(a) - np.log(fraction)

    return _logarithm(_lower(a, x), _upper, far, a, x)


def log_gamma_upper(a: Any, x: Any) -> Any:
    def far(a: Any, x: Any) -> Any:
        fraction = _fraction(lambda k: k * (a - k), lambda k: x + 2 * k + 1 - a)
        return np.where(x == np.inf, -np.inf, a * np.log(x) - x - _gammaln(a) - np.log(fraction))

    return _logarithm(_upper(a, x), _lower, far, a, x)


def log_beta_lower(a: Any, b: Any, x: Any) -> Any:
    def far(a: Any, b: Any, x: Any) -> Any:
        def numerator(k: int) -> Any:
            m = k // 2
            return (-(a + m) * (a + b + m) if k % 2 else m * (b - m)) * x / ((a + k - 1) * (a + k))

        return (
            a * np.log(x) + b * np.log1p(-x) - special("betaln")(a, b) - np.log(a * _fraction(numerator, lambda k: 1))
        )

    return _logarithm(special("betainc")(a, b, x), special("betaincc"), far, a, b, x)
