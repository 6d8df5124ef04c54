"""Sparse linear programmes from tables, as whole cold processes, beside a script that calls scipy's linprog.

python benchmarks/linear.py [VARIABLES ...]
"""

import sys
import tempfile
from pathlib import Path

import numpy as np
from processes import NLP, PEERS, row, run, table

MODEL = """
data: [entries.csv, columns.csv, limits.csv]
variables:
  x[j in 1..len(cost)]: {lower: 0, upper: "most[j]"}
minimize: sum(cost*x)
subject_to:
  - sum(a[k]*x[col[k]] for k in 1..len(a) if row[k] == i) <= limit[i] for i in 1..len(limit)
"""
REPEATS = 3  # of which the median ratio is shown
BAND = 20  # constraints among which a variable of the staircase has its entries


def transport(n: int, random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Five routes into each market."""
    markets, plants = n // 5, max(n // 20, 5)
    sources = (random.integers(plants, size=(markets, 1)) + np.arange(5) * (plants // 5)) % plants
    rows = np.column_stack([sources.ravel(), plants + np.arange(n) // 5])
    limits = np.repeat([100.0, -10.0], [plants, markets])
    return rows, np.tile([1.0, -1.0], (n, 1)), random.random(n).round(3), np.full(n, 10.0), limits


def staircase(n: int, random: np.random.Generator) -> tuple[np.ndarray, ...]:
    """Random entries in a band, with a degenerate feasible point planted."""
    m = n // 2
    rows = (np.arange(n)[:, None] // 2 + np.argsort(random.random((n, BAND)))[:, :4]) % m
    values, x = random.normal(size=rows.shape).round(3), random.integers(0, 3, n)
    limits = np.bincount(rows.ravel(), (values * x[:, None]).ravel()) + random.integers(0, 2, m)
    return rows, values, random.normal(size=n).round(3), x + 2.0, limits.round(3)


def write(folder: Path, *problem: np.ndarray) -> None:
    rows, values, cost, most, limits = problem
    columns = np.arange(len(cost)).repeat(rows.shape[1])
    tables = {
        "entries": ("row,col,a", [rows.ravel() + 1, columns + 1, values.ravel()]),
        "columns": ("variable,cost,most", [np.arange(len(cost)) + 1, cost, most]),
        "limits": ("constraint,limit", [np.arange(len(limits)) + 1, limits]),
    }
    for name, (header, cells) in tables.items():
        np.savetxt(folder / f"{name}.csv", np.column_stack(cells), "%.10g", ",", header=header, comments="")
    (folder / "lp.yaml").write_text(MODEL)


def main() -> None:
    table(["Family", "Variables", "Ours (s)", "linprog (s)", "Ratio"])
    for n in map(int, sys.argv[1:] or (100, 1000, 10_000, 100_000)):
        for family in (transport, staircase):
            with tempfile.TemporaryDirectory() as folder:
                write(Path(folder), *family(n, np.random.default_rng(0)))
                commands = (*NLP, "--no-cache", Path(folder, "lp.yaml")), (sys.executable, PEERS / "linear.py", folder)
                pairs = [[run(*command) for command in commands] for _ in range(REPEATS)]
            ours, peer = sorted(pairs, key=lambda pair: pair[0].seconds / pair[1].seconds)[REPEATS // 2]
            agrees = ours.objectives[0] is not None and np.allclose(ours.objectives, peer.objectives, rtol=1e-7)
            ratio = f"{ours.seconds / peer.seconds:.2f}" if agrees else "another answer"
            row(family.__name__, f"{n:,}", f"{ours.seconds:.2f}", f"{peer.seconds:.2f}", ratio)


if __name__ == "__main__":
    main()
