"""The table's special functions of one argument. Those with no spellings serve derivatives and stable logarithms."""

from __future__ import annotations

import math
from typing import Any

import numpy as np

from nlp_cli.algebra.functions.entries import (
    ABOVE,
    ALL,
    BELOW,
    CEPHES,
    LIBM,
    RISING,
    S_SHAPED,
    STEEPENING,
    Operator,
    flat,
    smooth,
    special,
    where,
    with_argument_error,
)
from nlp_cli.algebra.intervals import Image, Interval, between_poles, monotone

_ERF, _ROOT_TAU = 2 / math.sqrt(math.pi), math.sqrt(math.tau)
DEFERRED = "vast_gamma"


def _lambert_w(u: Any) -> Any:
    """The principal branch, which is real from -1/e upwards."""
    w = special("lambertw")(u)
    return where(u == -1 / math.e, -1.0, where(w.imag == 0, w.real, math.nan))


def _trigamma(u: Any) -> Any:
    """By reflection below 0, where scipy's series would take |u| terms."""
    series = special("polygamma", 1)
    return where(u < 0, (math.pi / np.sin(math.pi * (u - np.rint(u)))) ** 2 - series(1 + abs(u)), series(abs(u)))


def _trigamma_image(u: Interval) -> Interval:
    """It falls for u > 0. Below, it is its reflection, whose first term is least half-way between two poles."""
    ends, middle = monotone(_trigamma)(u), np.floor(u.low) + 0.5
    nearest, reflected = u.nearest(middle), monotone(lambda v: _trigamma(1 + abs(v)))(u)
    low = _trigamma(nearest) + _trigamma(1 + abs(nearest)) - reflected.high
    found = ends.unless(u.low < 0, low, ends.high + (reflected.high - reflected.low))
    return found.unless(np.ceil(u.low) <= np.minimum(u.high, 0.0), -np.inf, np.inf)


def _tetragamma(u: Any) -> Any:
    series, angle = special("polygamma", 2), math.pi * (u - np.rint(u))
    return where(u < 0, series(1 + abs(u)) - 2 * np.cos(angle) * (math.pi / np.sin(angle)) ** 3, series(abs(u)))


def _sigmoid(u: Any) -> Any:
    return np.exp(np.minimum(u, 0.0)) / (1 + np.exp(-np.abs(u)))


def _softplus(u: Any) -> Any:
    return np.maximum(u, 0.0) + np.log1p(np.exp(-np.abs(u)))


@np.errstate(all="ignore")
def _mills(u: Any) -> Any:
    """The inverse Mills ratio, normpdf(u)/normcdf(u)."""
    below = 2 / _ROOT_TAU / _erfcx(np.abs(u) / math.sqrt(2))
    return where(u < 0, below, np.exp(-u * u / 2) / _ROOT_TAU / _normcdf(u))


def _polarity(u: Any) -> Any:
    return where(u == 0, math.nan, np.sign(u))


def _steep(f: Any) -> Image:
    """Monotone, with a relative error that grows as u**2 does, as if from rounding u."""
    return with_argument_error(monotone(f))


def _sign(f: Any, image: Image) -> Operator:
    """Constant but where it is undefined, so that it has no jump to cross."""
    return Operator(f, lambda *_: [0.0], flat, image, ulps=0, spellings=None)


_digamma, _erfcx, _normcdf, _gammasign = map(special, ("psi", "erfcx", "ndtr", "gammasgn"))
_gamma_image = between_poles(special("gamma"), lambda u: special("gamma")(u) * _digamma(u))
_GAMMA: dict[str, Any] = {"ulps": CEPHES, "convex": ABOVE}

# fmt: off
SPECIAL: dict[str, Operator] = {
    "erf": smooth(special("erf"), lambda call, u, f: _ERF * call("exp", -(u**2)),
                   lambda call, u, f, d: (-2.0 * u * d, 1.0), on_floats=math.erf, ulps=2 * LIBM, **S_SHAPED),
    "erfc": smooth(special("erfc"), lambda call, u, f: -_ERF * call("exp", -(u**2)),
                   lambda call, u, f, d: (-2.0 * u * d, 1.0), on_floats=math.erfc, ulps=CEPHES,
                   convex=ABOVE, concave=BELOW, decreasing=ALL, log_curvature=-1),
    "gamma": smooth(special("gamma"), lambda call, u, f: f * call("digamma", u),
                    lambda call, u, f, d: (d * call("digamma", u) + f * call("trigamma", u), 1.0),
                    lambda f: _gamma_image, on_floats=math.gamma, **_GAMMA),
    "loggamma": smooth(special("gammaln"), lambda call, u, f: call("digamma", u),
                       lambda call, u, f, d: (call("trigamma", u), 1.0), lambda f: between_poles(f, _digamma),
                       on_floats=math.lgamma, cancels=True, **_GAMMA),
    "digamma": smooth(_digamma, lambda call, u, f: call("trigamma", u),
                      lambda call, u, f, d: (call("tetragamma", u), 1.0),
                      lambda f: with_argument_error(between_poles(f)),
                      ulps=CEPHES, cancels=True, concave=ABOVE, increasing=ABOVE),
    "trigamma": Operator(_trigamma, None, None, _trigamma_image, ulps=CEPHES, spellings=None),
    "lambertw": smooth(_lambert_w, lambda call, u, f: call("exp", -f) / (1.0 + f),
                       lambda call, u, f, d: (-d * (2.0 + f) / (1.0 + f), d),
                       lambda f: with_argument_error(monotone(lambda u: f(np.maximum(u, -1 / math.e)))),
                       ulps=CEPHES, domain=(-1 / math.e, math.inf), spellings=("LambertW",), **RISING),
    "tetragamma": Operator(_tetragamma, None, None, with_argument_error(between_poles(_tetragamma)),
                           ulps=CEPHES / 2, cancels=True, spellings=None),
    "gammasign": _sign(_gammasign, between_poles(_gammasign)),
    "polarity": _sign(_polarity, lambda u: monotone(np.sign)(u).unless((u.low <= 0) & (u.high >= 0), -np.inf, np.inf)),
    "erfcx": smooth(_erfcx, lambda call, u, f: 2.0 * u * f - _ERF, lambda call, u, f, d: (2.0 * (f + u * d), 1.0),
                    _steep, ulps=CEPHES, convex=ALL, decreasing=ALL, log_curvature=1),
    "erfinv": smooth(special("erfinv"), lambda call, u, f: call("exp", f**2) / _ERF,
                     lambda call, u, f, d: (2.0 * f * d, d), ulps=CEPHES, domain=(-1.0, 1.0), **STEEPENING),
    "normcdf": smooth(_normcdf, lambda call, u, f: call("exp", -0.5 * u**2) / _ROOT_TAU,
                      lambda call, u, f, d: (-u * d, 1.0), _steep, ulps=CEPHES, log_curvature=-1, **S_SHAPED),
    "norminv": smooth(special("ndtri"), lambda call, u, f: _ROOT_TAU * call("exp", 0.5 * f**2),
                      lambda call, u, f, d: (f * d, d),
                      ulps=CEPHES, domain=(0.0, 1.0), convex=(0.5, 1.0), concave=(0.0, 0.5), increasing=ALL),
    "lognormcdf": smooth(special("log_ndtr"), lambda call, u, f: call("mills", u),
                         lambda call, u, f, d: (-d, u + d), _steep, ulps=CEPHES, spellings=None, **RISING),
    "mills": Operator(_mills, None, None, _steep(_mills), ulps=CEPHES, spellings=None),
    "sigmoid": smooth(_sigmoid, lambda call, u, f: f * call("sigmoid", -u),
                      lambda call, u, f, d: (-d, call("tanh", 0.5 * u)), ulps=3 * LIBM, log_curvature=-1, **S_SHAPED),
    "softplus": smooth(_softplus, lambda call, u, f: call("sigmoid", u),
                       lambda call, u, f, d: (d, call("sigmoid", -u)),
                       ulps=3 * LIBM, convex=ALL, increasing=ALL, log_curvature=-1),
    # gamma(u) for a constant u at which that overflows. It is left for a logarithm or a quotient to take apart.
    DEFERRED: Operator(special("gamma"), lambda *_: [0.0], flat, _gamma_image,
                       ulps=CEPHES, spellings=None),
    # A shift that cancels from the expression that holds it, as m does in m + log(exp(a - m) + exp(b - m)).
    "larger": Operator(np.maximum, lambda *_: [0.0, 0.0], flat, monotone(np.maximum), 2, ulps=0, spellings=None),
}
# fmt: on
