"""The CPU time to load a transport model of named routes from three tables, beside Pyomo's to build it.

python benchmarks/names.py [ROUTES]
"""

import csv
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import pyomo.environ as pyo

import nlp_cli

MODEL = """
data: [plants.csv, markets.csv, routes.csv]
variables:
  ship[(p, m) in cost]: {lower: 0}
minimize: sum(cost[p,m]*ship[p,m] for (p, m) in cost)
subject_to:
  - sum(ship[p,m] for m in market if (p, m) in cost) <= capacity[p] for p in plant
  - sum(ship[p,m] for p in plant if (p, m) in cost) >= demand[m] for m in market
"""
SOURCES = 5  # routes into each market


def write(folder: Path, routes: int) -> None:
    random, plants, markets = np.random.default_rng(0), routes // 20, routes // SOURCES
    pairs = [(p, m) for m in range(markets) for p in random.choice(plants, SOURCES, replace=False)]
    tables = {
        "plants": ["plant,capacity", *(f"Plant {p},100" for p in range(plants))],
        "markets": ["market,demand", *(f"Market {m},10" for m in range(markets))],
        "routes": ["from,to,cost", *(f"Plant {p},Market {m},{random.random():.3f}" for p, m in pairs)],
    }
    for name, lines in tables.items():
        (folder / f"{name}.csv").write_text("\n".join(lines))
    (folder / "transport.yaml").write_text(MODEL)


def with_pyomo(folder: Path) -> None:
    def table(name: str) -> dict[tuple[str, ...], float]:
        rows = list(csv.reader((folder / f"{name}.csv").read_text().splitlines()))
        return {tuple(row[:-1]): float(row[-1]) for row in rows[1:]}

    cost, model, ends = table("routes"), pyo.ConcreteModel(), defaultdict(list)
    model.ship = pyo.Var(list(cost), bounds=(0, None))
    for route in cost:
        for end in route:
            ends[end].append(model.ship[route])
    model.cost = pyo.Objective(expr=sum(price * model.ship[route] for route, price in cost.items()))
    model.rows = pyo.ConstraintList()
    for (plant,), capacity in table("plants").items():
        model.rows.add((None, sum(ends[plant]), capacity) if ends[plant] else pyo.Constraint.Feasible)
    for (market,), demand in table("markets").items():
        model.rows.add(sum(ends[market]) >= demand)


def main() -> None:
    routes = int(sys.argv[1]) if sys.argv[1:] else 100_000
    with tempfile.TemporaryDirectory() as name:
        write(folder := Path(name), routes)
        began = time.process_time()
        nlp_cli.load(folder / "transport.yaml", no_cache=True)
        ours = time.process_time() - began
        with_pyomo(folder)
        theirs = time.process_time() - began - ours
    print(f"{routes:,} routes: nlp {ours:.2f} s, Pyomo {theirs:.2f} s, ratio {ours / theirs:.2f}")


if __name__ == "__main__":
    main()
