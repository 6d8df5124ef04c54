"""K(d), the Kullback-Leibler distance between a noise density and its shift by d, with two derivatives."""

from __future__ import annotations

import math
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from nlp_cli.core.errors import InputError
from nlp_cli.core.matrices.arrays import Array, finite, finite_part

LogDensity: TypeAlias = Callable[[Array], Array]

_ROOT2 = math.sqrt(2)
_QUARTIC = (math.gamma(1 / 4) / math.gamma(3 / 4)) ** 2  # a**4 of the generalized Gaussian with variance 1
_QUARTER_PI = math.pi / 4
_TABLE = 300  # intervals on each side of 0


def _log_cosh(u: Array) -> Array:
    return np.abs(u) + np.log1p(np.expm1(-2 * np.abs(u)) / 2)  # safe from overflow, and accurate near 0


# For sigma = 1: the log of the density up to a constant, K, K' and K''.
_CLOSED_FORMS: dict[str, tuple[Callable[[Array], Array], ...]] = {
    "gaussian": (lambda x: -x * x / 2, lambda d: d * d / 2, lambda d: d, np.ones_like),
    "laplacian": (
        lambda x: -_ROOT2 * np.abs(x),
        lambda d: _ROOT2 * np.abs(d) + np.expm1(-_ROOT2 * np.abs(d)),
        lambda d: -_ROOT2 * np.sign(d) * np.expm1(-_ROOT2 * np.abs(d)),
        lambda d: 2 * np.exp(-_ROOT2 * np.abs(d)),
    ),
    "hyperbolic-secant": (
        lambda x: -_log_cosh(2 * _QUARTER_PI * x),
        lambda d: 2 * _log_cosh(_QUARTER_PI * d),
        lambda d: 2 * _QUARTER_PI * np.tanh(_QUARTER_PI * d),
        lambda d: 2 * _QUARTER_PI**2 * (1 - np.tanh(_QUARTER_PI * d) ** 2),
    ),
    "generalized-gaussian": (
        lambda x: -(x**4) / _QUARTIC,
        lambda d: d * d * (6 + d * d) / _QUARTIC,
        lambda d: d * (12 + 4 * d * d) / _QUARTIC,
        lambda d: 12 * (1 + d * d) / _QUARTIC,
    ),
    "cauchy": (
        lambda x: -np.log1p(x * x),
        lambda d: np.log1p(d * d / 4),
        lambda d: 2 * d / (4 + d * d),
        lambda d: 2 * (4 - d * d) / (4 + d * d) ** 2,
    ),
}


class Kernel:
    """A built-in noise by name, or any log-density, for which K is tabulated by quadrature on [-reach, reach]."""

    def __init__(self, noise: str | LogDensity, reach: float) -> None:
        self.name, self.spline, self.symmetric = noise if isinstance(noise, str) else "", None, True
        if not isinstance(noise, str):
            from scipy.interpolate import CubicSpline

            side = np.sinh(np.linspace(0, math.asinh(4 * reach), _TABLE + 1)[1:]) / 4  # closer together near 0
            shifts = np.concatenate((-side[::-1], [0.0], side))
            values = _divergences(normalised(noise), shifts)
            self.symmetric = bool(np.abs(values - values[::-1]).max() <= 1e-7 * values.max())
            self.spline = CubicSpline(shifts, (values + values[::-1]) / 2 if self.symmetric else values)

    def __call__(self, d: Array, order: int = 0) -> Array:
        return _CLOSED_FORMS[self.name][order + 1](d) if self.spline is None else self.spline(d, order)


def normalised(noise: str | LogDensity) -> LogDensity:
    """The log-density, with its constant."""
    from scipy.integrate import tanhsinh

    shape = _CLOSED_FORMS[noise][0] if isinstance(noise, str) else noise
    peak = float(np.max(shape(np.linspace(-10, 10, 401))))
    halves = tanhsinh(lambda x: np.exp(shape(x) - peak), np.array([-np.inf, 0.0]), np.array([0.0, np.inf]), minlevel=5)
    mass = float(halves.integral.sum())
    if not (0 < mass < 1e12 and halves.error.sum() <= 1e-4 * mass):
        raise InputError("the noise density has no finite integral", None, "It must fall off on both sides of tau = 0.")
    return lambda x: shape(x) - peak - math.log(mass)


def mixture(first: LogDensity, second: LogDensity, share: float) -> LogDensity:
    return lambda x: np.logaddexp(first(x) + math.log1p(-share), second(x) + math.log(share))


def _divergences(log_density: LogDensity, shifts: Array) -> Array:
    """The integral of p(x) log(p(x)/p(x - d)), split where a kink at the density's centre would fall."""
    from scipy.integrate import tanhsinh

    def integrand(x: Array, d: Array) -> Array:
        here = log_density(x)
        terms = np.exp(here) * (here - log_density(x - d))
        return np.where(here > -60, terms, finite_part(terms))  # tails that underflow

    edges = np.array([shifts * 0 - np.inf, np.minimum(shifts, 0), np.maximum(shifts, 0), shifts * 0 + np.inf])
    found = tanhsinh(integrand, edges[:-1], edges[1:], args=(shifts,), atol=1e-12, rtol=1e-10, minlevel=4, maxlevel=8)
    values = found.integral.sum(axis=0)
    if not finite(values):
        hint = "Write it as exp(...) of something, so that its far tails do not round to zero."
        raise InputError("the distance between signals is infinite for this density", None, hint)
    return values
