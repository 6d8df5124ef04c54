"""Time and memory as the large models grow tenfold, their loading time, and the gain from a second worker."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path

from processes import NLP, large_models, row, run, table

LOAD = (
    "import sys, nlp_cli; p = nlp_cli.load(sys.argv[1], no_cache=True)._prepared.problem; [f.first for f in "
    "(p.objective, p.constraints, p.residuals) if f]"
)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scale", type=Path, help="a folder with the three large models and make_data.py")
    source = parser.parse_args().scale
    with tempfile.TemporaryDirectory() as scratch:
        folder = Path(scratch)
        table(["Model", "Size", "Seconds", "Peak MB", "Objective"])
        for name in ("fit", "network"):
            for size in (10_000, 100_000, 1_000_000):
                large_models(source, folder, size if name == "fit" else 100_000)
                found = run(
                    *NLP, "--no-cache", folder / f"{name}.yaml", *(["--set", f"n={size}"] * (name == "network"))
                )
                row(name, f"{size:,}", f"{found.seconds:.2f}", f"{found.megabytes:.0f}", f"{found.objectives[0]:.10g}")
        print()
        table(["Loading and differentiating", "Seconds", "Over `import sympy`"])
        for name in ("fit", "mixture", "network"):
            ours, peer = (
                min(run(sys.executable, "-c", code, folder / f"{name}.yaml").seconds for _ in range(3))
                for code in (LOAD, "import sympy")
            )
            row(name, f"{ours:.2f}", f"{ours / peer:.2f}")
    batch = [*NLP, "can.yaml", "--no-cache", "--sweep", "volume=100:2000:1500"]
    one, two = (run(*batch, "--jobs", jobs) for jobs in (1, 2))
    assert one.objectives == two.objectives
    print(
        f"\nA sweep of 1,500 solves: {one.seconds:.1f} s with one worker, {two.seconds:.1f} s with two, "
        f"{one.seconds / two.seconds:.2f} times as fast."
    )


if __name__ == "__main__":
    main()
