"""Where the interior-point method overtakes FSQP, and how far `auto` is from the better of the two."""

from __future__ import annotations

import argparse
import math
from pathlib import Path

from processes import NLP, row, run, table

# For each model, the value of its parameter n that gives about so many variables.
SIZED = {
    "beam": lambda size: size // 3,
    "cam": lambda size: size,
    "chain": lambda size: size // 2,
    "drone": lambda size: size // 2,
    "electrons": lambda size: size // 3,
    "heating": lambda size: round(math.sqrt(size / 2)),
    "rocket": lambda size: size // 4,
    "shipping": lambda size: round(math.sqrt(size)),
    "soap": lambda size: round(math.sqrt(size)),
    "valley": lambda size: size,
}


def seconds(path: Path, n: int, algorithm: str, limit: float) -> float:
    """For the whole process; infinite if the problem is not solved within the limit."""
    found = run(*NLP, path, "--no-cache", "--set", f"n={n}", "--algorithm", algorithm, "--time-limit", limit)
    return found.seconds if found.objectives and found.objectives[0] is not None else math.inf


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("large", type=Path, help="a folder with the sparse models")
    parser.add_argument("--models", nargs="+", default=list(SIZED), choices=SIZED)
    parser.add_argument("--sizes", nargs="+", type=int, default=[50, 100, 200, 500, 1900], help="numbers of variables")
    parser.add_argument("--limit", type=float, default=20.0, help="seconds for each run")
    given = parser.parse_args()
    table(["Model", "Variables", "fsqp", "interior", "auto", "auto over the better"])
    for name in given.models:
        for size in given.sizes:
            path, n = given.large / f"{name}.yaml", SIZED[name](size)
            times = [seconds(path, n, algorithm, given.limit) for algorithm in ("fsqp", "interior", "auto")]
            row(name, f"{size:,}", *(f"{t:.2f}" for t in times), f"{times[2] / min(times[:2]):.2f}")


if __name__ == "__main__":
    main()
