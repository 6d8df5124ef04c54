"""The table's functions of x that have a shape or an order too: incomplete gamma and beta, Bessel's, and Voigt's.

Their derivatives in x are closed forms. Those in a shape or an order have none, and are central differences of order 8,
good to about ten digits. No error here has a proved bound, so none of these entries is rigorous.
"""

from __future__ import annotations

import math
from collections.abc import Callable
from functools import partial
from typing import Any, TypeAlias

import numpy as np

from nlp_cli.algebra.functions import tails
from nlp_cli.algebra.functions.entries import CEPHES, Operator, Rule, estimated, special, where
from nlp_cli.core.matrices.arrays import EPSILON

Entries: TypeAlias = dict[str, Operator]

# The weights of f(x + k*h) - f(x - k*h) in h*f', and of f(x + k*h) - 2*f(x) + f(x - k*h) in h**2*f'' (Fornberg, 1988).
_WEIGHTS = {1: (4 / 5, -1 / 5, 4 / 105, -1 / 280), 2: (8 / 5, -1 / 5, 8 / 315, -1 / 560)}
_STEP = 0.01  # of the distance over which a function changes: truncation and rounding then both leave about 1e-13
_NOISE = CEPHES * EPSILON
_LORENTZIAN, _TERMS = 10.0, 30  # |x + i*gamma|/sigma beyond which Voigt's asymptotic series is exact; and its length


def _difference(f: Rule, order: int, steps: list[Any], arguments: tuple[Any, ...]) -> Any:
    """The derivative of f(arguments + t*steps) at t = 0."""

    def at(t: int) -> Any:
        return f(*(u + t * h for u, h in zip(arguments, steps, strict=True)))

    centre = at(0)
    pairs = ((at(k), at(-k)) for k in range(1, 5))
    changes = (up - down if order == 1 else up - centre + (down - centre) for up, down in pairs)
    return where(np.isinf(centre), 0.0, sum(w * change for w, change in zip(_WEIGHTS[order], changes, strict=True)))


def _partials(name: str, f: Rule, shapes: int, step: Rule, size: Rule) -> Entries:
    """name_i and name_ij, the derivatives of f in its first `shapes` arguments. Its error is relative to `size`."""

    def derivative(axes: tuple[int, ...], *arguments: Any) -> Any:
        def along(*signs: int) -> Any:
            sign = dict(zip(axes, signs, strict=True))
            return _difference(
                f, len(axes), [sign[k] * step(u) if k in sign else 0 for k, u in enumerate(arguments)], arguments
            )

        change = (along(1, 1) - along(1, -1)) / 4 if len(set(axes)) == 2 else along(*[1] * len(axes))
        return change / math.prod(step(arguments[k]) for k in axes)

    def error(axes: tuple[int, ...], *arguments: Any) -> Any:
        return np.nan_to_num(_NOISE * size(*arguments), posinf=0.0) / math.prod(step(arguments[k]) for k in axes)

    every = [(i,) for i in range(shapes)] + [(i, j) for i in range(shapes) for j in range(i, shapes)]
    return {
        f"{name}_{''.join(map(str, axes))}": estimated(
            partial(derivative, axes), shapes + 1, error=partial(error, axes), spellings=None
        )
        for axes in every
    }


def _shape_step(a: Any) -> Any:
    """A tail is singular at a = 0, and for large a it changes over a standard deviation."""
    return _STEP * np.minimum(a, np.sqrt(a))


def _log_tail(name: str, f: Rule, shapes: int, sign: float, density: Callable[..., Any]) -> Entries:
    """T, the logarithm of a lower tail (sign 1) or an upper one (-1), for which dT/dx = sign*exp(log(density) - T)."""

    def first(call: Rule, T: Any, *arguments: Any) -> list[Any]:
        in_x = sign * call("exp", density(call, *arguments)[0] - T)
        return [*(call(f"{name}_{i}", *arguments) for i in range(shapes)), in_x]

    def second(call: Rule, T: Any, *arguments: Any) -> dict[tuple[int, int], Any]:
        own, scores = first(call, T, *arguments), density(call, *arguments)[1]
        found = {(i, j): (call(f"{name}_{i}{j}", *arguments), 1.0) for i in range(shapes) for j in range(i, shapes)}
        return found | {(i, shapes): (own[-1], scores[i] - own[i]) for i in range(shapes + 1)}

    def size(*arguments: Any) -> Any:
        """Where T is next to 0 it changes by large factors, and truncation adds to the error of a difference."""
        return (T := np.abs(f(*arguments))) + np.sqrt(T)

    entry = estimated(f, shapes + 1, first, second, monotone=True, spellings=None)
    return {name: entry} | _partials(name, f, shapes, _shape_step, size)


def _tail(name: str, shapes: int, density: Callable[..., Any]) -> Entries:
    """The lower tail itself, whose derivative in x is finite at the ends of its range if the density is."""

    def first(call: Rule, F: Any, *arguments: Any) -> list[Any]:
        in_shapes = (F * call(f"log{name}_{i}", *arguments) for i in range(shapes))
        return [*in_shapes, call("exp", density(call, *arguments)[0])]

    def second(call: Rule, F: Any, *arguments: Any) -> dict[tuple[int, int], Any]:
        (logarithm, scores), T = density(call, *arguments), [call(f"log{name}_{i}", *arguments) for i in range(shapes)]
        pairs = [(i, j) for i in range(shapes) for j in range(i, shapes)]
        found = {(i, j): (F, call(f"log{name}_{i}{j}", *arguments) + T[i] * T[j]) for i, j in pairs}
        at = call("exp", logarithm)
        return found | {(i, shapes): (call("where", at, at * scores[i], 0.0), 1.0) for i in range(shapes + 1)}

    return {name: estimated(special(name), shapes + 1, first, second, monotone=True)}


def _gamma_density(call: Rule, a: Any, x: Any) -> tuple[Any, list[Any]]:
    """Its logarithm, and the derivatives of that in each argument."""
    scores = [call("log", x) - call("digamma", a), call("ratio", a - 1.0, x) - 1.0]
    return call("xlogy", a - 1.0, x) - x - call("loggamma", a), scores


def _beta_density(call: Rule, a: Any, b: Any, x: Any) -> tuple[Any, list[Any]]:
    scale, both = call("loggamma", a + b) - call("loggamma", a) - call("loggamma", b), call("digamma", a + b)
    scores = [call("log", x) + both - call("digamma", a), call("log1p", -x) + both - call("digamma", b)]
    scores.append(call("ratio", a - 1.0, x) - call("ratio", b - 1.0, 1.0 - x))
    return call("xlogy", a - 1.0, x) + call("xlogy", b - 1.0, 1.0 - x) + scale, scores


def _bessel(name: str, library: str, below: float, above: float) -> Entries:
    """2 f'(n, x) = below*f(n - 1, x) + above*f(n + 1, x)."""
    f = special(library)

    def in_x(of: Rule, n: Any) -> Any:
        return 0.5 * below * of(n - 1.0) + 0.5 * above * of(n + 1.0)

    def first(call: Rule, _: Any, n: Any, x: Any) -> list[Any]:
        return [call(f"{name}_0", n, x), in_x(lambda m: call(name, m, x), n)]

    def second(call: Rule, _: Any, n: Any, x: Any) -> dict[tuple[int, int], Any]:
        twice = in_x(lambda k: in_x(lambda m: call(name, m, x), k), n)
        mixed = in_x(lambda m: call(f"{name}_0", m, x), n)
        return {(0, 0): (call(f"{name}_00", n, x), 1.0), (0, 1): (mixed, 1.0), (1, 1): (twice, 1.0)}

    def size(n: Any, x: Any) -> Any:
        """At a root, the next order shows the amplitude. Roots lie only beyond x = n."""
        return np.abs(f(n, x)) + where(np.abs(x) > n, np.abs(f(n + 1, x)), 0.0)

    entry = estimated(f, 2, first, second, error=lambda n, x: _NOISE * size(n, x) * (x != 0))
    return {name: entry} | _partials(name, f, 1, lambda n: _STEP, size)


def _scaled_bessel() -> Operator:
    """besseli(n, x)/cosh(x), which does not overflow. Its order is constant."""

    def mean(call: Rule, n: Any, x: Any, step: float) -> Any:
        return 0.5 * (call("besselicosh", n - step, x) + call("besselicosh", n + step, x))

    def second(call: Rule, f: Any, n: Any, x: Any) -> dict[tuple[int, int], Any]:
        t = call("tanh", x)
        return {(1, 1): (0.5 * (mean(call, n, x, 2.0) - f) + 2.0 * t * (t * f - mean(call, n, x, 1.0)), 1.0)}

    return estimated(
        lambda n, x: special("ive")(n, x) * 2 / (1 + np.exp(-2 * np.abs(x))),
        2,
        lambda call, f, n, x: [0.0, mean(call, n, x, 1.0) - f * call("tanh", x)],
        second,
        spellings=None,
    )


def _voigt(order: int, x: Any, sigma: Any, gamma: Any) -> Any:
    """A derivative of F(z) = wofz(z/(sigma*sqrt(2)))/(sigma*sqrt(2*pi)) at z = x + i*gamma, whose real part is the
    profile. Since sigma**2*F' = i/pi - z*F, each follows from the two before it. That cancels far out, where
    F = (i/pi)*sum((2m - 1)!! * sigma**(2m) / z**(2m + 1)), which holds at sigma = 0 too."""
    z, sigma = np.broadcast_arrays(np.asarray(x + 1j * gamma), where((sigma < 0) | (gamma < 0), np.nan, sigma))
    before, value = -1j / math.pi, special("wofz")(z / (sigma * math.sqrt(2))) / (sigma * math.sqrt(math.tau))
    for k in range(order):
        before, value = value, -(z * value + max(k, 1) * before) / sigma**2
    value, far = np.array(value), np.abs(z) > _LORENTZIAN * sigma
    if np.any(far):
        terms = [math.prod(range(1, 2 * m, 2)) * math.perm(2 * m + order, order) for m in range(_TERMS, -1, -1)]
        series = np.polyval(np.array(terms, float), (sigma[far] / z[far]) ** 2)
        value[far] = 1j / math.pi * (-1) ** order * series / z[far] ** (order + 1)
    return value[()]


def _voigt_part(order: int, part: Rule, *rules: Rule, **facts: Any) -> Operator:
    def error(x: Any, sigma: Any, gamma: Any) -> Any:
        """Each step of the recurrence multiplies it by |z|/sigma**2."""
        reach = np.hypot(np.hypot(x, gamma), sigma)
        return _NOISE / reach * where(reach > _LORENTZIAN * sigma, 1 / reach, np.divide(reach, sigma**2)) ** order

    return estimated(lambda *arguments: part(_voigt(order, *arguments)), 3, *rules, error=error, **facts)


def _voigt_first(call: Rule, _: Any, x: Any, sigma: Any, gamma: Any) -> list[Any]:
    """F obeys the heat equation, dF/dsigma = sigma*F''."""
    re1, re2, im1 = (call(f"voigt_{part}", x, sigma, gamma) for part in ("real1", "real2", "imag1"))
    return [re1, sigma * re2, -im1]


def _voigt_second(call: Rule, _: Any, x: Any, sigma: Any, gamma: Any) -> dict[tuple[int, int], Any]:
    parts = ("real2", "real3", "real4", "imag2", "imag3")
    re2, re3, re4, im2, im3 = (call(f"voigt_{part}", x, sigma, gamma) for part in parts)
    found = {(0, 0): re2, (0, 1): sigma * re3, (0, 2): -im2, (1, 1): re2 + sigma * sigma * re4, (1, 2): -sigma * im3}
    return {place: (value, 1.0) for place, value in (found | {(2, 2): -re2}).items()}


SHAPED: Entries = {
    **_tail("gammainc", 1, _gamma_density),
    **_tail("betainc", 2, _beta_density),
    **_log_tail("loggammainc", tails.log_gamma_lower, 1, 1.0, _gamma_density),
    **_log_tail("loggammaincc", tails.log_gamma_upper, 1, -1.0, _gamma_density),
    **_log_tail("logbetainc", tails.log_beta_lower, 2, 1.0, _beta_density),
    **_bessel("besselj", "jv", 1, -1),
    **_bessel("bessely", "yv", 1, -1),
    **_bessel("besseli", "iv", 1, 1),
    **_bessel("besselk", "kv", -1, -1),
    "besselicosh": _scaled_bessel(),
    "voigt": _voigt_part(0, np.real, _voigt_first, _voigt_second, homogeneity=-1),
    **{f"voigt_real{order}": _voigt_part(order, np.real, spellings=None) for order in (1, 2, 3, 4)},
    **{f"voigt_imag{order}": _voigt_part(order, np.imag, spellings=None) for order in (1, 2, 3)},
}
