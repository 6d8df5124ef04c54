"""The large fit by least squares, as a careful user of scipy would write it: squares.py CSV."""

from __future__ import annotations

import json
import sys
from typing import Any

import numpy as np
from scipy.optimize import least_squares

t, y = np.loadtxt(sys.argv[1], delimiter=",", skiprows=1, unpack=True)


def residuals(x: Any) -> Any:
    return x[0] * np.exp(-x[1] * t) * np.cos(x[2] * t + x[3]) + x[4] * np.exp(-x[5] * t) - y


def jacobian(x: Any) -> Any:
    decay, angle, tail = np.exp(-x[1] * t), x[2] * t + x[3], np.exp(-x[5] * t)
    wave, turn = decay * np.cos(angle), -x[0] * decay * np.sin(angle)
    return np.column_stack((wave, -x[0] * t * wave, t * turn, turn, tail, -x[4] * t * tail))


found = least_squares(residuals, [2, 2, 7, 0, -2, 1], jacobian, method="lm")
print(json.dumps({"status": "optimal" if found.success else "failed", "objective": 2 * found.cost}))
