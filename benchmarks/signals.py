"""How often each global strategy reaches the best known value of the bundled signal sets, and at what cost."""

from __future__ import annotations

import argparse
import time
from statistics import mean

from processes import row, table

from nlp_cli.batches.batch import run_batch
from nlp_cli.batches.tasks import Task
from nlp_cli.core.bundled import examples
from nlp_cli.core.options import Options

STRATEGIES = ("default", "multistart", "mlsl", "es", "homotopy")
GROUPS = {"M = 8, sine-sine": "sine-sine-8", "M = 8, sine-cosine": "sine-cosine-8", "M = 16": "-16"}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("strategies", nargs="*", default=STRATEGIES)
    parser.add_argument("--seeds", type=int, default=3)
    parser.add_argument("--groups", nargs="+", default=GROUPS.values(), choices=GROUPS.values(), metavar="ENDING")
    given = parser.parse_args()
    table(["Strategy", "Instances", "Runs that hit", "Worst miss", "Seconds a run"])
    for strategy in given.strategies:
        began, settings = time.perf_counter(), {} if strategy == "default" else {"search": strategy}
        for title, ending in GROUPS.items():
            paths = [str(path) for name, path in examples().items() if name.endswith(ending) and ending in given.groups]
            runs = list(
                run_batch(
                    [Task(path, settings | {"seed": seed}) for path in paths for seed in range(given.seeds)], Options()
                )
            )
            if runs:
                misses = [1 - run.result.objective / run.expect.objective for run in runs]
                hits, seconds = sum(miss <= 1e-5 for miss in misses), mean(run.result.solve_seconds for run in runs)
                row(
                    strategy,
                    title,
                    f"{hits} of {len(runs)}",
                    f"{max(0, *misses):.2%}",
                    f"{seconds:.1f}",
                )
        print(f"({strategy}: {(time.perf_counter() - began) / given.seeds:.0f} s a seed, on all cores)")


if __name__ == "__main__":
    main()
