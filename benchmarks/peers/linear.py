"""scipy's linprog on the tables that benchmarks/linear.py writes. It prints the optimum."""

import json
import sys

import numpy as np
from scipy.optimize import linprog
from scipy.sparse import csr_array

entries, columns, limits = (
    np.loadtxt(f"{sys.argv[1]}/{name}.csv", delimiter=",", skiprows=1, usecols=used, ndmin=2)
    for name, used in (("entries", (0, 1, 2)), ("columns", (1, 2)), ("limits", (1,)))
)
A = csr_array((entries[:, 2], entries[:, :2].T.astype(int) - 1), (len(limits), len(columns)))
found = linprog(columns[:, 0], A, limits[:, 0], bounds=np.column_stack([0 * columns[:, 1], columns[:, 1]]))
print(json.dumps({"status": "optimal" if found.success else "failed", "objective": found.fun}))
