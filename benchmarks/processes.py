"""Timing whole processes, for the benchmarks."""

from __future__ import annotations

import json
import os
import shutil
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

NLP = [str(Path(sys.executable).with_name("nlp")), "solve", "--json"]
PEERS = Path(__file__).with_name("peers")


class Run(NamedTuple):
    seconds: float
    megabytes: float
    objectives: list[float | None]  # None where the problem was not solved


def run(*command: object) -> Run:
    """One process with one BLAS thread, which prints a JSON line for each problem."""
    with tempfile.TemporaryFile() as output:
        began = time.perf_counter()
        child = subprocess.Popen(
            list(map(str, command)),
            stdout=output,
            stderr=subprocess.DEVNULL,
            env=os.environ | {"OPENBLAS_NUM_THREADS": "1"},
        )
        _, _, usage = os.wait4(child.pid, 0)
        seconds = time.perf_counter() - began
        output.seek(0)
        # Only the start of each line is read. A child inherits this process's peak memory, so that must stay small.
        heads = [line for line in iter(lambda: output.readline(100_000), b"") if line.startswith(b"{")]
    results = [json.loads(head.partition(b',"x":')[0] + b"}" * (b',"x":' in head)) for head in heads]
    objectives = [result["objective"] if result["status"] == "optimal" else None for result in results]
    return Run(seconds, usage.ru_maxrss / (1e6 if sys.platform == "darwin" else 1e3), objectives)


def large_models(source: Path, folder: Path, rows: int) -> None:
    """Copy fit.yaml, mixture.yaml and network.yaml into the folder, and write their data there."""
    for model in source.glob("*.yaml"):
        shutil.copy(model, folder)
    subprocess.run([sys.executable, source / "make_data.py", folder, str(rows)], check=True)


def table(headings: list[str]) -> None:
    row(*headings)
    print("|" + "---|" * len(headings))


def row(*cells: object) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
