"""A control problem by Radau collocation in CasADi, solved once by Ipopt: collocation.py NAME INTERVALS.

The controls are constant on each interval, as in CasADi's own example. Nothing checks the mesh.
"""

from __future__ import annotations

import json
import sys
from typing import Any

import casadi as ca

name, intervals = sys.argv[1], int(sys.argv[2])
x, u, opti = ca.SX.sym("x", 2), ca.SX.sym("u"), ca.Opti()
problems: dict[str, Any] = {  # the rates, the integrand and the initial state
    "catalyst": ([u * (10 * x[1] - x[0]), u * (x[0] - 10 * x[1]) - (1 - u) * x[1]], 0, [1, 0]),
    "dash": ([x[1], u], 0, [0, 0]),
    "regulator": ([u, 0], x[0] ** 2 + u**2, [1, 0]),
    "wall": ([x[1], u], u**2 / 2, [0, 1]),
}
rates, integrand, initial = problems[name]
horizon = opti.variable() if name == "dash" else 1.0
derivatives, _, weights = ca.collocation_coeff(ca.collocation_points(3, "radau"))

nodes, step = ca.SX.sym("nodes", 2, 4), ca.SX.sym("step")
slopes, costs = ca.Function("f", [x, u], [ca.vertcat(*rates), integrand]).map(3)(nodes[:, 1:], u)
interval = ca.Function("interval", [nodes, u, step], [nodes @ derivatives - step * slopes, step * costs @ weights])
states, controls = opti.variable(2, 3 * intervals + 1), opti.variable(1, intervals)
columns = [3 * k + j for k in range(intervals) for j in range(4)]
defects, integrals = interval.map(intervals)(states[:, columns], controls, horizon / intervals)
opti.subject_to([ca.vec(defects) == 0, states[:, 0] == initial])
opti.set_initial(states, ca.repmat(ca.DM(initial), 1, 3 * intervals + 1))

objective, last = ca.sum2(integrals), states[:, -1]
if name == "catalyst":
    objective = last[0] + last[1] - 1
    opti.subject_to(opti.bounded(0, controls, 1))
elif name == "dash":
    objective = horizon
    opti.subject_to([opti.bounded(-2, controls, 1), horizon >= 1, last == [300, 0]])
    opti.set_initial(horizon, 50)
elif name == "wall":
    opti.subject_to([states[0, :] <= 1 / 9, last == [0, -1]])
opti.minimize(objective)
opti.solver("ipopt", {"print_time": False, "detect_simple_bounds": True}, {"print_level": 0, "sb": "yes"})
print(json.dumps({"status": "optimal", "objective": float(opti.solve().value(objective))}))
