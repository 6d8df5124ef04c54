"""Reading data files, beside np.loadtxt and the csv module: CPU time, and the peak of allocated memory.

python benchmarks/tables.py
"""

import csv
import tempfile
import time
import tracemalloc
from collections.abc import Callable
from pathlib import Path

import numpy as np

from nlp_cli.core.files import Files
from nlp_cli.reading.source import Snippet
from nlp_cli.reading.tables.entry import DataFile
from nlp_cli.reading.tables.table import read_table

REPEATS = 3


def ours(path: Path, names: list[str]) -> list[object]:
    table = read_table(DataFile(str(path), Snippet.alone(path.name, "benchmark")), Files(), names)
    return [table.texts(k) if table.is_text(k) else table.numbers(k) for k in range(len(table.header))]


def by_numpy(path: Path, names: list[str]) -> object:
    return np.loadtxt(path, delimiter=",", skiprows=1)


def by_csv(path: Path, names: list[str]) -> list[object]:
    with path.open(newline="") as stream:
        columns = zip(*csv.reader(stream), strict=True)
        return [np.array(list(map(float, cells))) if name in names else cells for name, *cells in columns]


def cost(read: Callable[[Path, list[str]], object], path: Path, names: list[str]) -> tuple[float, float]:
    times = []
    for _ in range(REPEATS):
        began = time.process_time()
        read(path, names)
        times.append(time.process_time() - began)
    tracemalloc.start()
    read(path, names)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return min(times), peak / 1e6


def main() -> None:
    random, wide = np.random.default_rng(0), [f"c{k}" for k in range(500)]
    numbers = (f"{t:.9g},{y:.9g}" for t, y in random.random((1_000_000, 2)).tolist())
    routes = (f"Plant {i},Market {j},{random.random():.3f}" for i in range(200) for j in range(500))
    sites = (f"Site {i}," + ",".join(f"{value:.4f}" for value in random.random(500)) for i in range(1000))
    cases = [
        ("1,000,000 rows of 2 numbers", [], ["t", "y"], numbers, "np.loadtxt", by_numpy),
        ("100,000 rows with 2 text keys", ["from", "to"], ["cost"], routes, "csv", by_csv),
        ("1,000 rows of 500 numbers and a name", ["site"], wide, sites, "csv", by_csv),
    ]
    print("| Table | Seconds | Peer | Ratio | MB (peer's) |\n|---|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "table.csv"
        for title, keys, names, rows, peer, read in cases:
            path.write_text("\n".join([",".join(keys + names), *rows, ""]))
            (seconds, memory), (theirs, their_memory) = cost(ours, path, names), cost(read, path, names)
            print(f"| {title} | {seconds:.2f} | {peer} | {seconds / theirs:.2f} | {memory:.0f} ({their_memory:.0f}) |")


if __name__ == "__main__":
    main()
