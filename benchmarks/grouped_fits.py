"""Fits to many groups with no starts, beside scipy's sparse least_squares started from the truth.

python benchmarks/grouped_fits.py [--groups 50 1000] [--seed 0]
"""

from __future__ import annotations

import argparse
import tempfile
import time
from pathlib import Path

import numpy as np
from scipy.optimize import least_squares
from scipy.sparse import csr_array

import nlp_cli

POINTS = 20
# The formula, the range of each group's own parameters, and the values of the shared ones.
MODELS: dict[str, tuple[str, dict[str, tuple[float, float]], dict[str, float]]] = {
    "decay": ("A*exp(-k*t) + c", {"A": (1, 5), "k": (0.1, 2)}, {"c": 0.5}),
    "peak": ("A*exp(-((t - m)/s)**2) + c", {"A": (1e3, 5e3), "m": (2, 8), "s": (0.7, 1.5)}, {"c": 1e4}),
    "dose": ("A*t**h/(k**h + t**h) + B", {"A": (50, 100), "k": (1, 5), "B": (0, 20)}, {"h": 2.5}),
    "two rates": ("A*exp(-p*t) + B*exp(-q*t)", {"A": (1, 5), "B": (1, 5)}, {"p": 0.2, "q": 2.0}),
}


def compare(name: str, count: int, seed: int, folder: Path) -> str:
    formula, own, shared = MODELS[name]
    random, group = np.random.default_rng(seed), np.arange(count).repeat(POINTS)
    t = np.tile(np.linspace(0.1, 10, POINTS), count)
    columns = [k * count + group for k in range(len(own))] + [
        0 * group + len(own) * count + k for k in range(len(shared))
    ]

    def curve(x: np.ndarray) -> np.ndarray:
        return eval(
            formula, {"exp": np.exp, "t": t} | {key: x[j] for key, j in zip(own | shared, columns, strict=True)}
        )

    truth = np.concatenate([*(random.uniform(*ends, count) for ends in own.values()), list(shared.values())])
    y = curve(truth) + 0.01 * own["A"][0] * random.standard_normal(len(t))
    pattern = csr_array(
        (np.ones(len(t) * len(columns)), (np.tile(np.arange(len(t)), len(columns)), np.hstack(columns)))
    )
    began = time.process_time()
    peer = least_squares(lambda x: curve(x) - y, truth, jac_sparsity=pattern, x_scale="jac", ftol=1e-12, xtol=1e-12)
    peer_seconds = time.process_time() - began
    (folder / "data.csv").write_text(
        "g,t,y\n" + "".join(f"G{g},{a},{b}\n" for g, a, b in zip(group, t, y, strict=True))
    )
    indexed = "".join(f"{letter}[g]" if letter in own else letter for letter in formula)
    variables = ", ".join([*(f'"{key}[g]"' for key in own), *shared])
    (folder / "fit.yaml").write_text(f"data: data.csv\nvariables: [{variables}]\nminimize: sum(({indexed} - y)**2)\n")
    began = time.process_time()
    result = nlp_cli.solve(folder / "fit.yaml", no_cache=True)
    seconds, ratio = time.process_time() - began, (result.total or np.nan) / (2 * peer.cost)
    errors = "with errors" if "fit" in result.details else "no errors"
    return (
        f"{name:10}{count:6} {result.status:9}{result.algorithm:5} sum of squares x{ratio:.6f}, {errors}, "
        f"{seconds:5.1f} s of CPU, x{seconds / peer_seconds:.1f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--groups", type=int, nargs="+", default=[50, 1000])
    parser.add_argument("--seed", type=int, default=0)
    arguments = parser.parse_args()
    with tempfile.TemporaryDirectory() as scratch:
        for model in MODELS:
            for groups in arguments.groups:
                print(compare(model, groups, arguments.seed, Path(scratch)), flush=True)
