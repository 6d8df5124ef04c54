"""A fit of differential equations, as a careful user of scipy would write it: ode_fits.py CSV."""

from __future__ import annotations

import json
import sys
from pathlib import Path
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp
from scipy.optimize import least_squares

table = np.genfromtxt(sys.argv[1], delimiter=",", skip_header=1).T


def states(rates: Any, initial: Any, times: Any, least: float = 1e-10) -> Any:
    found = solve_ivp(rates, (0, times[-1]), initial, "LSODA", times, rtol=1e-8, atol=least)
    return found.y if found.success else np.full((len(initial), len(times)), 1e10)


def doses(p: Any) -> Any:
    def rates(_: float, y: Any) -> Any:
        return [-p[0] * y[0], p[0] * y[0] / p[1] - p[2] * y[1] / (p[3] + y[1])]

    arms = zip((100, 400, 1200), np.split(table[1], 3), strict=True)
    return np.concatenate([states(rates, [dose, 0], hours)[1] for dose, hours in arms]) - table[2]


def epidemic(p: Any) -> Any:
    def rates(_: float, y: Any) -> Any:
        return [-p[0] * y[0] * y[1] / 50_000, p[0] * y[0] * y[1] / 50_000 - p[1] * y[1]]

    return states(rates, [50_000 - p[2], p[2]], table[0])[1] - table[1]


def pinene(k: Any) -> Any:
    def rates(_: float, y: Any) -> Any:
        a, _, c, _, e = y
        return [-(k[0] + k[1]) * a, k[0] * a, k[1] * a - (k[2] + k[3]) * c + k[4] * e, k[2] * c, k[3] * c - k[4] * e]

    return (states(rates, [100, 0, 0, 0, 0], table[0]) - table[1:]).ravel()


def predators(p: Any) -> Any:
    def rates(_: float, y: Any) -> Any:
        return [y[0] * (p[0] - p[1] * y[1]), y[1] * (p[3] * y[0] - p[2])]

    return (states(rates, p[4:], table[0]) - table[1:]).ravel()


def stiff(k: Any) -> Any:
    def rates(_: float, y: Any) -> Any:
        made, joined = k[0] * y[0] - k[2] * y[1] * y[2], k[1] * y[1] ** 2
        return [-made, made - joined, joined]

    return (states(rates, [1, 0, 0], table[0], 1e-14)[:2] / table[1:] - 1).ravel()


residuals, start = {
    "doses": (doses, [1, 50, 1, 1]),
    "epidemic": (epidemic, [0.5, 0.2, 10]),
    "pinene": (pinene, [1e-4] * 5),  # the file gives none
    "predators": (predators, [1, 0.1, 1, 0.1, 30, 5]),
    "stiff": (stiff, [0.1, 1e7, 1e3]),
}[Path(sys.argv[1]).stem]
fit = least_squares(residuals, start, bounds=(0, np.inf), x_scale="jac", diff_step=1e-5)
print(json.dumps({"status": "optimal" if fit.success else "failed", "objective": 2 * fit.cost}))
