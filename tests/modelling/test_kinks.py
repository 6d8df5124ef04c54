import numpy as np
import pytest
from helpers import solve
from pytest import approx

DISTANCE = "(x - 3)**2 + (y - 1)**2"


@pytest.mark.parametrize(
    ("objective", "rows", "x", "value"),
    [
        (DISTANCE, ["abs(x) <= 1"], [1, 1], 4),
        (DISTANCE, ["abs(x) + abs(y) <= 1"], [1, 0], 5),
        (DISTANCE, ["max(x, y + 1.5) <= 2"], [2, 0.5], 1.25),
        (DISTANCE, ["min(-x, 5 - y) >= -2"], [2, 1], 1),
        (DISTANCE + " + 4*abs(x) + 4*abs(y)", [], [1, 0], 9),
        (DISTANCE + " + 3*max(x, 2) + 3*max(y, 0)", [], [2, 0], 8),
        ("max(abs(x - 1), abs(x - 3)) + abs(y)", [], [2, 0], 1),
        ("(abs(x) + abs(y))**2 - 2*x", [], [1, 0], -1),
        (DISTANCE + " + max(0, x - 1)**2", [], [2, 1], 2),
    ],
)
def test_convex_positions_are_exact(objective, rows, x, value):
    result = solve({"variables": {"x": -4, "y": 7}, "minimize": objective, "subject_to": rows})
    assert result.success and not [note for note in result.notes if "convex" in note]
    assert list(result.x.values()) == approx(x, abs=1e-7) and result.objective == approx(value)
    assert len(result.constraints.values) == len(rows)


def test_a_rewritten_row_reports_its_own_value_and_multiplier():
    rows = solve(
        {"variables": ["x", "y"], "minimize": DISTANCE, "subject_to": ["abs(x) + abs(y) <= 1", "abs(y) <= 5"]}
    ).constraints
    assert (
        rows.values == approx([0, -5], abs=1e-9)
        and rows.multipliers == approx([-4, 0])
        and list(rows.active) == [True, False]
    )


def test_families_of_kinks():
    result = solve(
        {
            "variables": ["p[1..3]"],
            "maximize": "min(i*p[i] for i in 1..3)",
            "subject_to": ["sum(abs(p[i]) for i in 1..3) <= 11", "max(p[j] for j in 1..i) <= 100 for i in 1..3"],
        }
    )
    assert result.objective == approx(6) and result.x["p"] == approx(np.array([6, 3, 2]))


def test_a_kink_on_a_bound_does_not_hold_the_point():
    assert solve({"variables": {"x": {"lower": 0, "upper": 1}}, "minimize": "x/10 - abs(x)"}).objective == approx(-0.9)


def test_other_positions_get_a_warning():
    result = solve({"variables": {"x": 2}, "minimize": "x**2", "subject_to": ["abs(x) >= 1"]})
    assert result.x["x"] == approx(1) and "abs(x) (line 1) is not in a convex position" in result.notes[0]


@pytest.mark.parametrize("objective", ["x**2 - abs(x)", "x**2 - max(x, 0)", "x**2 + min(-x, 0)"])
def test_a_concave_kink_is_not_taken_for_a_minimum(objective):
    assert solve({"variables": ["x"], "minimize": objective}).objective == approx(-0.25)
