import numpy as np
import pytest
from helpers import json_lines, nlp, problem_of, solve, write
from pytest import approx

NORM = "sqrt(x**2 + y**2)"


@pytest.mark.parametrize(
    ("objective", "rows", "x", "value"),
    [
        (
            f"{NORM} + sqrt((x - 1)**2 + (y - 0.1)**2) + sqrt((x + 1)**2 + (y - 0.1)**2) + t**2",
            [],
            [0, 0, 0],
            2 * 1.01**0.5,
        ),
        (f"2*{NORM} + sqrt(x**2 + (y - 12)**2) + t**2", [], [0, 0, 0], 12),
        (f"((x - 0.6)**2 + (y - 0.8)**2)/2 + {NORM} + t**2", [], [0, 0, 0], 0.5),  # only just held there
        ("t + 0.3*x - 0.4*y", [f"{NORM} <= t"], [0, 0, 0], 0),
        ("(t + 2)**2 + (x - 0.5)**2 + y**2", [f"t >= {NORM}", "t >= 0"], [0, 0, 0], 4.25),
        ("sqrt((x - 1)**2 + (y - 2)**2 + t**2)", ["x + y <= 5"], [1, 2, 0], 0),
        (f"{NORM} + abs(x - 1)/2 + abs(t - 3) + max(y, t/5)/4", [], [0, 0, 3], 0.65),
        (f"max({NORM} + 1, x + y) + t**2", [], [0, 0, 0], 1),
    ],
)
def test_convex_problems_with_an_answer_at_a_tip(objective, rows, x, value):
    result = solve({"variables": {"x": 1, "y": 2, "t": 5}, "minimize": objective, "subject_to": rows})
    assert result.success and result.proved_global and result.objective == approx(value, abs=1e-9)
    assert list(result.x.values()) == approx(x, abs=1e-5)


def test_several_cones_at_their_apexes():
    rows = ["sqrt(x[i]**2 + y[i]**2) <= t[i] for i in 1..2", "x[i] >= -5 for i in 1..2"]
    result = solve(
        {"variables": {"x[1..2]": 1, "y[1..2]": 1, "t[1..2]": 3}, "minimize": "sum(2*t - x)", "subject_to": rows}
    )
    assert result.success and result.objective == approx(0, abs=1e-12)


def test_a_tip_of_a_problem_that_is_not_convex():
    result = solve({"variables": {"x": 0.9, "y": 0.2}, "minimize": "2*sqrt((x**2 - 1)**2 + (y - x)**2) + sin(x)"})
    assert result.success and not result.proved_global and result.objective == approx(np.sin(1))


def test_a_shared_budget_has_its_price():
    """The first group shrinks from length 5 to 2, where the objective falls by 2*(5 - 2) for each further unit."""
    rows = ["sqrt(b[1]**2 + b[2]**2) + sqrt(b[3]**2 + b[4]**2) <= 2"]
    model = {"parameters": {"a": [3, 4, 0.3, 0.4]}, "variables": {"b[1..4]": 0}, "minimize": "sum((b - a)**2)"}
    result = solve(model | {"subject_to": rows})
    assert (
        result.success and result.x["b"] == approx([1.2, 1.6, 0, 0]) and result.constraints.multipliers == approx([-6])
    )


@pytest.mark.parametrize(("groups", "unit", "origin"), [(300, 1, 0), (8, 1e-12, 0), (8, 1e12, 0), (8, 1, 1e7)])
def test_a_group_lasso_is_block_soft_thresholding(groups, unit, origin):
    a = np.random.default_rng(groups).normal(size=(groups, 3))
    fit = f"sum((b[g,k] - {origin} - a[g,k])**2 for g in 1..{groups} for k in 1..3)/2"
    penalty = f"{1.5 * unit}*sum(sqrt(sum((b[g,k] - {origin})**2 for k in 1..3)) for g in 1..{groups})"
    result = solve(
        {
            "parameters": {"a": a * unit},
            "variables": {f"b[1..{groups}, 1..3]": origin},
            "minimize": f"{fit} + {penalty}",
        }
    )
    shrunk = a * np.maximum(1 - 1.5 / np.linalg.norm(a, axis=1), 0)[:, None]
    assert result.success and (result.x["b"] - origin) / unit == approx(shrunk, abs=1e-7)


@pytest.mark.parametrize("objective", [f"-{NORM}", f"sin({NORM})", "sqrt(x**2 + y**2 + 1) + x/2", NORM])
def test_other_roots_are_left_alone(objective):
    assert problem_of({"variables": ["x", "y"], "minimize": objective}).structure.norms is None


def test_each_point_of_a_sweep_has_its_own_norms():
    write({"parameters": {"a": 0}, "variables": {"x": 3, "y": 2}, "minimize": "sqrt((x - a)**2 + y**2) + x/2"})
    results = json_lines(nlp("solve", "problem.yaml", "--sweep", "a=1,2,3,4", "--json", "--jobs", "1").stdout)
    assert [result["x"]["x"] for result in results] == approx([1, 2, 3, 4], abs=1e-10)
