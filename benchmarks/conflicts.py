"""Small infeasible problems, each beside the same problem with a limit that can be met."""

from __future__ import annotations

import json
import tempfile
from pathlib import Path
from statistics import median

from processes import NLP, row, run, table

import nlp_cli

# The constraints, with a number that makes them conflict and one that does not.
CASES = {
    "two lines": (["x + y >= 3", "x + y <= {}"], 1, 4),
    "two discs": (["x**2 + y**2 <= 1", "(x - 3)**2 + y**2 <= {}"], 1, 6),
    "two circles": (["x**2 - 2*x + y**2 == 0", "x**2 - {}*x + y**2 + y + 24 == 0"], 9.8, 14),
    "disc and hyperbola": (["x**2 + y**2 <= 1", "x*y >= {}"], 2, 0.2),
    "circle and line": (["x**2 + y**2 == 1", "x + y == {}"], 3, 1),
    "ellipse and half-plane": (["x**2 - x*y + y**2 == 2", "x - y >= {}"], 9, 0.5),
    "waves": (["sin(x) + cos(y) >= {}"], 3, 1.5),
    "double well": (["x**4 - 3*x**2 + y**2 + x*y <= {}"], -9, 0),
    "two curves": (["y >= x**2 + 1", "y == x**3 - x**4 + {}"], 0, 6),
}
REPEATS = 5


def timed(path: Path, constraints: list[str], status: str) -> tuple[float, float, bool]:
    """The seconds of the solve and of the whole process, and whether a conflict was proved."""
    model = {"variables": {"x": 1.5, "y": 0.5}, "minimize": "(x - 2)**2 + (y - 3)**2", "subject_to": constraints}
    path.write_text(json.dumps(model))
    results = [nlp_cli.solve(path, no_cache=True) for _ in range(REPEATS)]
    assert results[0].status == status, results[0].message
    whole = min(run(*NLP, "--no-cache", path).seconds for _ in range(REPEATS))
    proved = results[0].details.get("infeasibility", {}).get("proved", False)
    return min(result.solve_seconds for result in results), whole, proved


def main() -> None:
    table(["Constraints", "Infeasible (ms)", "Ratio of solves", "Ratio of processes", "Proved"])
    ratios = []
    with tempfile.TemporaryDirectory() as scratch:
        for name, (constraints, *numbers) in CASES.items():
            bad, good = (
                timed(Path(scratch, "problem.json"), [text.format(number) for text in constraints], status)
                for number, status in zip(numbers, ("infeasible", "optimal"), strict=True)
            )
            ratios.append((bad[0] / good[0], bad[1] / good[1]))
            row(name, f"{1000 * bad[0]:.0f}", *(f"{ratio:.1f}" for ratio in ratios[-1]), bad[2])
    row("Median", "", *(f"{median(side):.1f}" for side in zip(*ratios, strict=True)), "")


if __name__ == "__main__":
    main()
