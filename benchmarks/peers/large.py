"""Hand-written scripts for the three large models: large.py fit|mixture|network [CSV]."""

from __future__ import annotations

import json
import sys
from typing import Any

import numpy as np


def _ipopt(program: dict[str, Any], **limits: Any) -> tuple[bool, Any]:
    import casadi

    solver = casadi.nlpsol("solver", "ipopt", program, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    found = solver(**limits)
    return solver.stats()["success"], found["f"]


def fit(path: str) -> tuple[bool, float]:
    """Ipopt on the slack form: each residual is the difference of two non-negative variables."""
    import casadi

    t, y = np.loadtxt(path, delimiter=",", skiprows=1).T
    x, above, below = (casadi.MX.sym("v", size) for size in (6, len(t), len(t)))
    model = x[0] * casadi.exp(-x[1] * t) * casadi.cos(x[2] * t + x[3]) + x[4] * casadi.exp(-x[5] * t)
    program = {"x": casadi.vertcat(x, above, below), "f": casadi.sum1(above + below), "g": model - y - above + below}
    return _ipopt(
        program,
        x0=np.r_[2, 2, 7, 0, -2, 1, np.ones(2 * len(t))],
        lbx=np.r_[[-np.inf] * 6, np.zeros(2 * len(t))],
        lbg=0,
        ubg=0,
    )


def mixture(path: str) -> tuple[bool, float]:
    """SLSQP with a numpy gradient."""
    from scipy.optimize import minimize

    z = np.loadtxt(path, skiprows=1)
    A = np.exp(-((z[:, None] - np.linspace(-6, 6, 200)) ** 2) / 2) / np.sqrt(2 * np.pi)
    total = {"type": "eq", "fun": lambda w: w.sum() - 1, "jac": lambda w: np.ones(200)}
    found = minimize(
        lambda w: -np.log(A @ w).mean(),
        np.full(200, 1 / 200),
        jac=lambda w: -(1 / (A @ w)) @ A / len(z),
        method="SLSQP",
        bounds=[(0, None)] * 200,
        constraints=[total],
        options={"ftol": 1e-10, "maxiter": 2000},
    )
    return found.success, found.fun


def network() -> tuple[bool, float]:
    import casadi

    n = 100_000
    p, i = casadi.MX.sym("p", n), np.arange(n)
    near, far = p[(i + 1) % n], p[(i + 7) % n]
    margin = (2 + np.sin(i)) * p - (0.1 + 0.4 * near + 0.3 * far + 0.01 * p**2 * near**2)
    return _ipopt({"x": p, "f": casadi.sum1(p), "g": margin}, x0=1, lbx=0.001, ubx=1, lbg=0)


if __name__ == "__main__":
    success, value = {"fit": fit, "mixture": mixture, "network": network}[sys.argv[1]](*sys.argv[2:])  # type: ignore[operator]
    print(json.dumps({"status": "optimal" if success else "failed", "objective": float(value)}))
