"""From file to answer: whole processes, ours and a peer's in turn, one worker each, with the answers compared."""

from __future__ import annotations

import argparse
import os
import sys
import tempfile
from pathlib import Path
from statistics import median

from processes import NLP, PEERS, large_models, row, run, table


def compare(title: str, files: list[Path], warm: bool, peer: str, script: list[object], repeats: int) -> None:
    ours = [*NLP, "--jobs", 1, *files, *([] if warm else ["--no-cache"])]
    run(*ours)  # fills the caches: ours, if it is in use, and the system's
    pairs = [(run(*ours), run(sys.executable, *script)) for _ in range(repeats)]
    a, b = pairs[0][0].objectives, pairs[0][1].objectives
    assert len(a) == len(b) == len(files), f"{title}: a run gave no answer"
    good = sum(x is not None and (y is None or x <= y + 1e-5 * max(1, abs(y))) for x, y in zip(a, b, strict=True))
    solved = [sum(value is not None for value in side) for side in (a, b)]
    seconds = [f"{median(pair[k].seconds for pair in pairs):.2f}" for k in (0, 1)]
    ratio = median(x.seconds / y.seconds for x, y in pairs)
    row(f"{title}, {'warm' if warm else 'cold'}", peer, *seconds, f"{ratio:.2f}", f"{solved[0]} / {solved[1]} / {good}")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("corpus", type=Path, help="a folder with the files hs*.yaml")
    parser.add_argument("scale", type=Path, nargs="?", help="a folder with the three large models and make_data.py")
    parser.add_argument("--repeats", type=int, default=5)
    given = parser.parse_args()
    table(["Work", "Peer", "Ours (s)", "Peer (s)", "Ratio", "Solved: ours / peer / ours no worse"])
    with tempfile.TemporaryDirectory() as scratch:
        os.environ["NLP_CACHE_DIR"] = scratch
        every = sorted(given.corpus.glob("hs*.yaml"))
        for title, files, repeats in (
            ("hs32", [given.corpus / "hs32.yaml"], 3 * given.repeats),
            (f"{len(every)} hs files", every, given.repeats),
        ):
            compare(title, files, False, "sympy + SLSQP", [PEERS / "flat.py", "slsqp", *files], repeats // 2 + 1)
            for warm in (True, False):
                compare(title, files, warm, "CasADi + Ipopt", [PEERS / "flat.py", "ipopt", *files], repeats)
        if given.scale:
            large_models(given.scale, folder := Path(scratch), 30_000)
            for name, title, peer, data, repeats in (
                ("fit", "fit, 30,000 rows", "Ipopt on the slack form", [folder / "fit.csv"], 1),
                ("mixture", "mixture", "SLSQP, numpy gradient", [folder / "mixture.csv"], 3),
                ("network", "network", "CasADi + Ipopt", [], 3),
            ):
                compare(title, [folder / f"{name}.yaml"], False, peer, [PEERS / "large.py", name, *data], repeats)


if __name__ == "__main__":
    main()
