"""Any folder of problems through nlp, SLSQP and Ipopt: who solves what, at what cost, and a performance profile.

A claim of success is `solved` if the point is feasible to 1e-6, and is a Kuhn-Tucker point or has the best objective
that any solver found, each to 1e-5. It is `wrong` if it is infeasible by 1e-4, or misses both others by 1e-3.
"""

from __future__ import annotations

import argparse
from functools import partial
from statistics import median

import numpy as np
import rivals
from processes import row, table

from nlp_cli.batches.batch import problem_files
from nlp_cli.core.problems.problem import Problem
from nlp_cli.modelling.loading.files import load

SOLVERS = {
    "nlp": rivals.ours,
    "nlp, fsqp alone": partial(rivals.ours, algorithm="fsqp"),
    "SLSQP": rivals.slsqp,
    "Ipopt": rivals.ipopt,
}


def judged(problem: Problem) -> dict[str, tuple[str, rivals.Answer]]:
    answers = {}
    for name, solver in SOLVERS.items():
        try:
            answers[name] = solver(problem)
        except (NameError, TypeError) as error:  # a function that CasADi lacks
            print(f"{name} cannot take {problem.statement.name}: {error}")
            answers[name] = rivals.Answer(False, problem.start, 0, 0.0)
    measures = {name: rivals.measured(problem, answer.x) for name, answer in answers.items()}
    best = min((value for value, violation, _ in measures.values() if violation <= 1e-6), default=np.inf)
    verdicts = {}
    for name, (value, violation, error) in measures.items():
        off = min((value - best) / max(abs(best), 1.0) if best < np.inf else np.inf, error)
        verdict = (
            "solved" if violation <= 1e-6 and off <= 1e-5 else "wrong" if violation > 1e-4 or off > 1e-3 else "failed"
        )
        verdicts[name] = verdict if answers[name].claimed else "failed", answers[name]
    return verdicts


def profile(results: list[dict[str, tuple[str, rivals.Answer]]], path: str) -> None:
    """Dolan and Moré's: the share of problems that each solver solves within a factor of the cheapest."""
    from matplotlib.figure import Figure

    figure, names = Figure(figsize=(10, 3.8), layout="constrained"), [name for name in SOLVERS if "," not in name]
    for axes, cost, title in zip(
        figure.subplots(1, 2), ("evaluations", "seconds"), ("Objective evaluations", "Time in the solver"), strict=True
    ):
        costs = np.array(
            [[max(getattr(r[n][1], cost), 1e-9) if r[n][0] == "solved" else np.inf for n in names] for r in results]
        )
        factors = np.geomspace(1, 100, 300)
        for name, ratios in zip(names, (costs / costs.min(axis=1, keepdims=True)).T, strict=True):
            axes.plot(factors, (ratios[:, None] <= factors).mean(axis=0), label=name)
        axes.set(
            xscale="log",
            xlabel="factor of the cheapest solver",
            ylabel="share of problems solved",
            title=title,
            ylim=(0, 1),
        )
        axes.legend(loc="lower right")
    figure.savefig(path, dpi=90)


@np.errstate(all="ignore")
def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("paths", nargs="+")
    parser.add_argument("--profile", metavar="FILE", help="draw the performance profile")
    parser.add_argument("--perturb", type=int, metavar="SEED", help="move each start by up to half of max(1, |x|)")
    given = parser.parse_args()
    results = {}
    for path in problem_files(given.paths):
        problem = load(path, {}).problem
        if isinstance(problem, Problem):
            if given.perturb is not None:
                shift = np.random.default_rng(given.perturb).uniform(-0.5, 0.5, problem.n)
                problem = problem.starting_at(problem.start + shift * np.maximum(np.abs(problem.start), 1))
            results[problem.statement.name] = judged(problem)
    table(["Solver", f"Solved, of {len(results)}", "Wrong", "Evaluations / SLSQP's", "Median ms", "Longest s"])
    for name in SOLVERS:
        verdicts, answers = zip(*(result[name] for result in results.values()), strict=True)
        both = [r for r in results.values() if r[name][0] == r["SLSQP"][0] == "solved"]
        ratio = median([r[name][1].evaluations / max(r["SLSQP"][1].evaluations, 1) for r in both] or [np.nan])
        seconds = [answer.seconds for answer in answers]
        row(
            name,
            verdicts.count("solved"),
            verdicts.count("wrong"),
            f"{ratio:.2f}",
            f"{1e3 * median(seconds):.1f}",
            f"{max(seconds):.1f}",
        )
    print("\nNot solved by nlp:")
    for problem_name, result in results.items():
        if result["nlp"][0] != "solved":
            print(
                f"  {problem_name} ({result['nlp'][0]}); solved by",
                ", ".join(n for n in SOLVERS if result[n][0] == "solved") or "none",
            )
    if given.profile:
        profile(list(results.values()), given.profile)


if __name__ == "__main__":
    main()
