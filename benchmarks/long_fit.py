"""A least-squares fit to a million rows, from file to answer and errors, beside np.loadtxt and MINPACK."""

from __future__ import annotations

import argparse
import sys
import tempfile
from pathlib import Path
from statistics import median

from processes import NLP, PEERS, large_models, row, run, table


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("scale", type=Path, help="a folder with fit.yaml and make_data.py")
    parser.add_argument("--rows", type=int, default=1_000_000)
    parser.add_argument("--repeats", type=int, default=3)
    given = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        large_models(given.scale, Path(scratch), given.rows)
        model, data = Path(scratch, "fit.yaml"), Path(scratch, "fit.csv")
        model.write_text(model.read_text().replace("abs(h(t[i]) - y[i])", "(h(t[i]) - y[i])**2"))
        pairs = [
            (run(*NLP, "--no-cache", model), run(sys.executable, PEERS / "squares.py", data))
            for _ in range(given.repeats)
        ]
    table(["Solver", "Seconds", "MB", "Sum of squares"])
    for name, runs in zip(("nlp", "scipy"), zip(*pairs, strict=True), strict=True):
        row(name, f"{median(r.seconds for r in runs):.2f}", f"{runs[0].megabytes:.0f}", runs[0].objectives[0])
    print(f"\nRatio of times: {median(ours.seconds / peer.seconds for ours, peer in pairs):.2f}")


if __name__ == "__main__":
    main()
