"""The checker's verdict on a point is the same in any order of the variables, in any units, and among unrelated
ones."""

import re
import zlib

import numpy as np
import pytest
from helpers import EFFORT, problem_of

from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import Rejection, check
from nlp_cli.checker.point import Point

INF = np.inf
# The objective, the constraints, their multipliers, the box, the point, and the verdict by calculus.
CASES = [
    ("(x - 1)**2 + (y - x)**2 + cos(z)", [], [], (-INF, INF), (1, 1, np.pi), "interval"),
    ("x + y + z**2", ["x**2 + y**2 - 2 <= 0"], [0.5], (-INF, INF), (-1, -1, 0), "interval"),
    ("x*y + x + y + 2*z", [], [], (0, 1), (0, 0, 0), "interval"),
    ("x**2 + y**2 + z**2", ["x*y*z - 1 == 0"], [-2], (0.1, 10), (1, 1, 1), "interval"),
    (
        "x**2 + y**2 + cos(z)",
        ["x + y - 1 == 0", "2*x + 2*y - 2 == 0"],
        [-1, 0],
        (-INF, INF),
        (0.5, 0.5, np.pi),
        "strict",
    ),
    ("(x + y - 2)**2 + z**2", [], [], (-INF, INF), (1.5, 0.5, 0), "convexity"),
    ("(x*y - 1)**2 + z**2", [], [], (-INF, INF), (2, 0.5, 0), "weak"),
    ("x**4 + y**4 - z**4", [], [], (-1, 1), (0, 0, 0), "weak"),
    ("(x - 1)**3 + y**2 + z**2", [], [], (-INF, INF), (1 + 1e-15, 0, 0), Rejection.OPEN_VALLEY),
    ("x**2 + y**2 - z**2", [], [], (-1, 1), (0, 0, 0), Rejection.NEGATIVE_CURVATURE),
    ("x**2 + 2*y**2 + z**2", ["x**2 + y**2 - 1 == 0"], [-2], (-INF, INF), (0, 1, 0), Rejection.NEGATIVE_CURVATURE),
    ("x**2 + y**2 + z**2 - max(0, z)", [], [], (-INF, INF), (0, 0, 0), Rejection.SWITCH),
    ("(x - 1)**2 + y**2 + z**2", [], [], (-INF, INF), (1 + 1e-9, 0, 0), Rejection.NOT_STATIONARY),
    ("x + y**2 + z**2", ["1 - x <= 0"], [-1], (-INF, INF), (1, 0, 0), Rejection.NOT_STATIONARY),
    ("y**2 + z**2", ["x*exp(60*y + 60) - 5 == 0"], [0], (-INF, INF), (5.8e-22, 0, 0), Rejection.INFEASIBLE),
    ("(x - y)**2 - x - y + z**2", [], [], (-INF, INF), (5e18, 5e18, 0), Rejection.LOST_CONSTANT),
    ("z**2", ["1 - x + y <= 0", "x - y <= 0"], [0, 0], (-INF, INF), (1e17, 1e17, 0), Rejection.LOST_CONSTANT),
    ("(x - 1)**2 + z**2", ["(x - 1)*y - 1 == 0"], [0], (-INF, INF), (1 + 4e-15, 2.5e14, 0), Rejection.LOST_CONSTANT),
    ("y**2 + z**2", ["1 - x/(2 + x) <= 0"], [0], (0, INF), (2e16, 0, 0), Rejection.ASYMPTOTE),
    ("2 - exp(-x**2) + y**2 + z**2", [], [], (-100, 100), (40, 0, 0), Rejection.UNDERFLOW),
    ("exp(-x - y) + (x - y)**2 + z**2", [], [], (-INF, INF), (30, 30, 0), Rejection.OPEN_VALLEY),
]


@np.errstate(all="ignore")
def verdict(case, random=None, others=0):
    objective, constraints, multipliers, box, point, _ = case
    order = random.permutation(3) if random else range(3)
    units, (factor, *sizes) = (
        2.0 ** (random.integers(-40, 41, k) if random else np.zeros(k)) for k in (3, 1 + len(constraints))
    )

    def written(text):
        return re.sub(r"\b[xyz]\b", lambda name: f"({name[0]}/{units['xyz'.index(name[0])]:.17g})", text)

    extra = {f"w[1..{others}]": 0} if others else {}
    own = {"xyz"[j]: {"lower": f"{box[0] * units[j]:.17g}", "upper": f"{box[1] * units[j]:.17g}"} for j in order}
    model = {
        "variables": extra | own,
        "minimize": f"{factor:.17g}*({written(objective)})"
        + f" + sum((w[i] - i)**2 for i in 1..{others})" * bool(others),
        "subject_to": [f"{size:.17g}*({written(c[:-5])}){c[-5:]}" for c, size in zip(constraints, sizes, strict=True)],
    }
    x = np.append(np.arange(1.0, others + 1), (np.array(point) * units)[order])
    found = check(Point(Form(problem_of(model)), x, factor * np.array(multipliers, float) / sizes))
    return found.rejection or found.proof or ("strict" if found.strict else "weak")


@pytest.mark.parametrize("case", CASES, ids=lambda case: " ".join([case[0], *case[1]]))
def test_the_verdict_is_that_of_the_mathematics(case):
    random = np.random.default_rng(zlib.crc32(repr(case).encode()))
    assert verdict(case) == verdict(case, others=200) == case[-1]
    assert {verdict(case, random) for _ in range(4 * EFFORT)} == {case[-1]}
    assert verdict(case, random, 200) == case[-1]
