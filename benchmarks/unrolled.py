"""Models written out row by row by Pyomo, beside the same ones indexed in YAML: loading, and one full evaluation."""

from __future__ import annotations

import argparse
import tempfile
import time
import timeit
from pathlib import Path

import numpy as np
import pyomo.environ as pyo
from processes import row, table

from nlp_cli.core.problems.problem import Problem
from nlp_cli.modelling.loading.files import load

# An objective's term and a row, each for every i. Both languages read these spellings.
MODELS = {
    "valley": ("100*(x[i + 1] - x[i]**2)**2 + (1 - x[i])**2", "3*x[i]**3 + sin(x[i] - x[i + 1])*exp(x[i + 2]) <= 8"),
    "chain": ("x[i]*sqrt(1 + (x[i + 1] - x[i])**2)", "x[i] - 2*x[i + 1] + x[i + 2] + exp(x[i + 1])/i == 0"),
    "smoothing": ("(x[i] - 1/i)**2", "x[i] - 2*x[i + 1] + x[i + 2] >= 0"),
}


def write_both(folder: Path, term: str, relation: str, n: int) -> list[Path]:
    model = pyo.ConcreteModel()
    model.x = pyo.Var(range(1, n + 3), initialize=0.5)
    names = {"x": model.x, "sin": pyo.sin, "exp": pyo.exp, "sqrt": pyo.sqrt}
    model.cost = pyo.Objective(expr=sum(map(eval(f"lambda i: {term}", names), range(1, n + 1))))
    model.rows = pyo.Constraint(range(1, n + 1), rule=eval(f"lambda _, i: {relation}", names))
    model.write(str(folder / "model.nl"))
    (folder / "model.yaml").write_text(
        f"variables:\n  x[1..{n + 2}]: {{start: 0.5}}\nminimize: sum({term} for i in 1..{n})\n"
        f"subject_to:\n  - {relation} for i in 1..{n}\n"
    )
    return [folder / "model.nl", folder / "model.yaml"]


def evaluate(problem: Problem) -> None:
    for function in (problem.objective, problem.constraints):
        function.values(problem.start)
        function.jacobian_triplets(problem.start)
        function.hessian_triplets(problem.start, np.ones(function.size))


def measure(path: Path) -> tuple[float, float]:
    """Seconds to load and differentiate, and to evaluate the values and both derivatives."""
    began = time.process_time()
    problem = load(str(path), {}, use_cache=False).problem
    evaluate(problem)
    loading = time.process_time() - began
    return loading, min(timeit.repeat(lambda: evaluate(problem), timer=time.process_time, number=5, repeat=5)) / 5


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--rows", type=int, default=20_000)
    rows = parser.parse_args().rows
    table(["Model", "Loading .nl, s", "Loading YAML, s", "Evaluating .nl, ms", "Over YAML"])
    for name, (term, relation) in MODELS.items():
        with tempfile.TemporaryDirectory() as scratch:
            unrolled, indexed = map(measure, write_both(Path(scratch), term, relation, rows))
        row(
            name,
            f"{unrolled[0]:.2f}",
            f"{indexed[0]:.2f}",
            f"{1e3 * unrolled[1]:.1f}",
            f"{unrolled[1] / indexed[1]:.2f}",
        )


if __name__ == "__main__":
    main()
