"""The peer of sweep.py: one CasADi + Ipopt solver, called for each value. Arguments: the count, and cold or warm."""

import json
import sys

import casadi
import numpy as np

x, y, a = map(casadi.SX.sym, "xya")
model = {"x": casadi.vertcat(x, y), "p": a, "f": 100 * (y - x**2) ** 2 + (a - x) ** 2, "g": x**2 + y**2}
solver = casadi.nlpsol("sweep", "ipopt", model, {"print_time": False, "ipopt": {"print_level": 0, "sb": "yes"}})
start = [0, 0]
for value in np.linspace(0, 2, int(sys.argv[1])):
    found = solver(x0=start, p=value, ubg=1)
    start = found["x"] if sys.argv[2] == "warm" else start
    print(json.dumps({"status": "optimal" if solver.stats()["success"] else "failed", "objective": float(found["f"])}))
