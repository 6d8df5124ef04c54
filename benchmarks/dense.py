"""The solver alone against SLSQP on the same compiled functions: Table 1's problems, and larger dense ones."""

from __future__ import annotations

import json
import sys
import tempfile
from pathlib import Path
from statistics import median

import numpy as np
import rivals
from processes import row, run, table

from nlp_cli.core.bundled import examples
from nlp_cli.modelling.loading.files import load

MODEL = """
parameters: {n: 100}
variables:
  x[1..n]: {lower: -1, upper: 0.6}
define:
  mixed[k in 1..n//2]: sum(sin(i*k + k)*x[i] for i in 1..n)/sqrt(n)
minimize: sum((x[i] - cos(i))**2 + x[i]**4 for i in 1..n) + sum(exp(mixed[k]) for k in 1..n//2)
subject_to:
  - mixed[k]**2 + x[k]**2 <= 0.2 for k in 1..n//2
"""


def main() -> None:
    problems = [load(str(path), {}).problem for path in examples().values() if path.parent.name == "table1"]
    table(["Problem", "nlp (s)", "SLSQP (s)", "Ratio", "nlp (MB)", "SLSQP (MB)"])
    times = [
        [min(solver(problem).seconds for _ in range(7)) for solver in (rivals.ours, rivals.slsqp)]
        for problem in problems
    ]
    row(
        "Table 1, median",
        *(f"{median(side):.4f}" for side in zip(*times, strict=True)),
        f"{median(a / b for a, b in times):.2f}",
        "",
        "",
    )
    with tempfile.TemporaryDirectory() as scratch:
        (path := Path(scratch, "dense.yaml")).write_text(MODEL)
        for n, repeats in ((100, 7), (1000, 1)):
            pairs = [[run(sys.executable, __file__, who, path, n) for who in ("ours", "slsqp")] for _ in range(repeats)]
            ours, peer = sorted(pairs, key=lambda pair: pair[0].objectives[1] / pair[1].objectives[1])[repeats // 2]
            (value, seconds), (peer_value, peer_seconds) = ours.objectives, peer.objectives
            assert value <= peer_value + 1e-6 * abs(peer_value)
            row(
                f"{n:,} variables, {n // 2} constraints",
                f"{seconds:.3f}",
                f"{peer_seconds:.3f}",
                f"{seconds / peer_seconds:.2f}",
                f"{ours.megabytes:.0f}",
                f"{peer.megabytes:.0f}",
            )


if __name__ == "__main__":
    np.seterr(all="ignore")
    if len(sys.argv) == 1:
        main()
    else:  # one solve in a process of its own, for its peak memory
        model = load(sys.argv[2], {"n": sys.argv[3]}, use_cache=False).problem
        answer = getattr(rivals, sys.argv[1])(model)
        for figure in (model.value(answer.x), answer.seconds):
            print(
                json.dumps(
                    {"status": "optimal" if answer.claimed or sys.argv[1] == "slsqp" else "failed", "objective": figure}
                )
            )
