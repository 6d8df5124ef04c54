"""A sweep on one worker, against a loop over one parametric CasADi + Ipopt solver: whole processes, in turn."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from processes import NLP, PEERS, row, run, table

MODEL = """
parameters: {a: 1}
variables: [x, y]
minimize: 100*(y - x**2)**2 + (a - x)**2
subject_to:
  - x**2 + y**2 <= 1
"""


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--points", type=int, default=2000)
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    table(["Each Ipopt solve begins at", "Ours (s)", "Peer (s)", "Ratio", "Largest difference in the optimum"])
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NLP_CACHE_DIR"] = scratch
        (path := Path(scratch, "valley.yaml")).write_text(MODEL)
        ours = [*NLP, path, "--jobs", 1, "--sweep", f"a=0:2:{given.points}"]
        for start, title in (("cold", "the model's start"), ("warm", "the previous optimum")):
            peer = [sys.executable, PEERS / "parametric.py", given.points, start]
            pairs = [(run(*ours), run(*peer)) for _ in range(given.repeats)]
            mine, theirs = (side.objectives for side in pairs[0])
            assert len(mine) == given.points and None not in mine + theirs, "a point was not solved"
            seconds = [f"{median(pair[k].seconds for pair in pairs):.2f}" for k in (0, 1)]
            gap = max(abs(a - b) for a, b in zip(mine, theirs, strict=True))
            row(title, *seconds, f"{median(a.seconds / b.seconds for a, b in pairs):.2f}", f"{gap:.0e}")


if __name__ == "__main__":
    main()
