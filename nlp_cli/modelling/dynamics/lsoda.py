"""scipy's LSODA (Petzold, 1983), which changes between Adams's and Gear's methods as the stiffness does."""

from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable
from functools import cache
from importlib import import_module
from types import ModuleType
from typing import Any, NamedTuple

import numpy as np

from nlp_cli.core.matrices.arrays import Array, finite

_STEPS, _HEADWAY = 500, 1e-5  # so many steps must add this share to the time that has passed


class Settings(NamedTuple):
    relative: float
    absolute: Array
    longest: float  # step, or 0 for any
    restarts: int


@cache
def _odeint() -> Any:
    """scipy.integrate.odeint. That package imports most of scipy, which takes longer than a small fit. So its one
    module is imported through an empty package that shares the folder, unless scipy has moved it."""
    import scipy

    package = sys.modules["_nlp_integrate"] = ModuleType("_nlp_integrate")
    package.__path__ = [os.path.join(scipy.__path__[0], "integrate")]
    try:
        return import_module("_nlp_integrate._odepack_py").odeint
    except (ImportError, AttributeError):
        return import_module("scipy.integrate").odeint


def lsoda(rate: Callable[[Array, float], Array], y: Array, times: Array, settings: Settings) -> Array:
    """y at these times, which rise from 0; NaN from where it fails.

    It begins afresh whenever it has taken many steps. Where the solution is a polynomial, LSODA never revises its first
    estimate of the stiffness, and would keep to tiny steps for ever."""
    found, done, t = np.full((len(times), len(y)), np.nan), 0, 0.0
    limits = {"rtol": settings.relative, "atol": settings.absolute, "hmax": settings.longest, "mxstep": _STEPS}
    for _ in range(settings.restarts):
        wanted = np.append(t, times[done:])
        with warnings.catch_warnings(action="ignore"):
            values, facts = _odeint()(rate, y, wanted, full_output=True, tcrit=times[-1:], **limits)
        if facts["message"] == "Integration successful.":
            found[done:] = values[1:]
            break
        reached = int(((facts["tcur"] < wanted[1:]) & (wanted[1:] > t)).argmax())
        found[done : done + reached] = values[1 : 1 + reached]
        before, y, t, done = t, values[1 + reached], facts["tcur"][reached], done + reached
        if not (facts["message"].startswith("Excess work") and finite(y) and t - before > _HEADWAY * t):
            break
    return found
