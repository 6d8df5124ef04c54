"""Whole processes: fits of differential equations beside solve_ivp inside least_squares, control problems beside
CasADi's collocation with Ipopt, and recurrences of 10,000 and 100,000 steps."""

from __future__ import annotations

import argparse
import math
import random
import sys
import tempfile
from pathlib import Path
from statistics import median

from processes import NLP, PEERS, Run, row, run, table

FITS = {
    "doses": 8.15940474,
    "epidemic": 4250367.89,
    "pinene": 19.8721669,
    "predators": 449.687365,
    "stiff": 0.0155585502,
}
CONTROLS = {"catalyst": -0.0480557, "dash": 30.0, "regulator": math.tanh(1), "wall": 4.0}
INTERVALS = 200  # of the peer's one mesh


def error(found: Run, optimum: float) -> str:
    return f"{abs(found.objectives[0] / optimum - 1):.0e}" if found.objectives and found.objectives[0] else "failed"


def compare(name: str, optimum: float, ours: list[object], theirs: list[object], repeats: int) -> None:
    pairs = [(run(*NLP, "--no-cache", *ours), run(sys.executable, *theirs)) for _ in range(repeats)]
    cells = [(f"{median(r.seconds for r in runs):.2f}", error(runs[0], optimum)) for runs in zip(*pairs, strict=True)]
    row(name, *cells[0], *cells[1], f"{median(own.seconds / peer.seconds for own, peer in pairs):.2f}")


def lengthened(source: Path, folder: Path, steps: int) -> None:
    """The two recurrences with so many steps. The returns are simulated from the model itself."""
    generator, variance, returns = random.Random(0), 1e-4, ["r"]
    for _ in range(steps):
        returns.append(repr(change := generator.gauss(0, variance**0.5)))
        variance = 2e-6 + 0.1 * change**2 + 0.88 * variance
    (folder / "volatility.csv").write_text("\n".join(returns))
    for name in ("volatility.yaml", "inventory.yaml"):
        (folder / name).write_text((source / name).read_text().replace("3650", str(steps)))


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("models", type=Path, help="a folder with doses.yaml, catalyst.yaml and the rest")
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    table(["Fit", "nlp, seconds", "Error", "scipy, seconds", "Error", "Ratio"])
    for name, optimum in FITS.items():
        model = given.models / f"{name}.yaml"
        compare(name, optimum, [model], [PEERS / "ode_fits.py", model.with_suffix(".csv")], given.repeats)
    print()
    table(["Control", "nlp, seconds", "Error", "CasADi, seconds", "Error", "Ratio"])
    for name, optimum in CONTROLS.items():
        compare(
            name, optimum, [given.models / f"{name}.yaml"], [PEERS / "collocation.py", name, INTERVALS], given.repeats
        )
    print()
    table(["Recurrence", "Steps", "Seconds", "MB", "Solved"])
    with tempfile.TemporaryDirectory() as scratch:
        for steps in (10_000, 100_000):
            lengthened(given.models, Path(scratch), steps)
            for name in ("volatility", "inventory"):
                found = run(*NLP, "--no-cache", Path(scratch, f"{name}.yaml"))
                row(
                    name,
                    f"{steps:,}",
                    f"{found.seconds:.2f}",
                    f"{found.megabytes:.0f}",
                    "yes" if any(found.objectives) else "no",
                )


if __name__ == "__main__":
    main()
