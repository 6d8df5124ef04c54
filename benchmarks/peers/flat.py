"""The scripts that a user would otherwise write, for YAML files with scalar variables: flat.py slsqp|ipopt FILE...

They run the files' formulas as Python, as such scripts do, so give them trusted files only.
"""

from __future__ import annotations

import json
import math
import re
import sys
from typing import Any

import yaml


def read(path: str) -> tuple[list[str], list[list[float]], str, list[tuple[str, float, float]]]:
    with open(path) as stream:
        document = yaml.load(stream, yaml.CSafeLoader)
    usual = {"start": 0, "lower": -math.inf, "upper": math.inf}
    columns = [[float(entry.get(key, usual[key])) for entry in document["variables"].values()] for key in usual]
    rows = []
    for row in document.get("subject_to", ()):
        sides = re.split("<=|>=|==", row)
        if len(sides) == 3:
            rows.append((sides[1], float(sides[0]), float(sides[2])))
        else:
            rows.append(
                (f"({sides[0]}) - ({sides[1]})", -math.inf if "<=" in row else 0.0, math.inf if ">=" in row else 0.0)
            )
    return list(document["variables"]), columns, document["minimize"], rows


def slsqp(path: str) -> tuple[bool, float]:
    import numpy as np
    import sympy
    from scipy.optimize import Bounds, minimize

    names, (start, lower, upper), objective, rows = read(path)
    x = sympy.symbols(names)

    def compiled(formulas: list[Any]) -> dict[str, Any]:
        slopes = [[formula.diff(symbol) for symbol in x] for formula in formulas]
        values, jacobian = sympy.lambdify([x], formulas), sympy.lambdify([x], slopes)
        return {
            "fun": lambda point: np.array(values(point), float),
            "jac": lambda point: np.array(jacobian(point), float),
        }

    kinds: dict[str, list[Any]] = {"eq": [], "ineq": []}
    for text, low, high in rows:
        row = sympy.sympify(text)
        kinds["eq" if low == high else "ineq"] += [row - low] * (low > -math.inf) + [high - row] * (
            low < high < math.inf
        )
    goal, constraints = compiled([sympy.sympify(objective)]), [{"type": k} | compiled(v) for k, v in kinds.items() if v]
    with np.errstate(all="ignore"):
        found = minimize(
            lambda point: goal["fun"](point)[0],
            start,
            jac=lambda point: goal["jac"](point)[0],
            method="SLSQP",
            bounds=Bounds(lower, upper),
            constraints=constraints,
        )
    return bool(found.success), float(found.fun)


def ipopt(path: str) -> tuple[bool, float]:
    import casadi

    names, (start, lower, upper), objective, rows = read(path)
    x = casadi.SX.sym("x", len(names))
    space = vars(casadi) | {name: x[k] for k, name in enumerate(names)}
    program = {"x": x, "f": eval(objective, space), "g": casadi.vertcat(*(eval(row[0], space) for row in rows))}
    solver = casadi.nlpsol("solver", "ipopt", program, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
    found = solver(x0=start, lbx=lower, ubx=upper, lbg=[row[1] for row in rows], ubg=[row[2] for row in rows])
    return solver.stats()["success"], float(found["f"])


if __name__ == "__main__":
    for file in sys.argv[2:]:
        success, value = {"slsqp": slsqp, "ipopt": ipopt}[sys.argv[1]](file)
        print(json.dumps({"status": "optimal" if success else "failed", "objective": value}))
