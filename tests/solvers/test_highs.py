import numpy as np
import pytest
from helpers import refusal, solve
from pytest import approx


def programme(c, A, b):
    parameters = {"c": c.tolist(), "A": A.tolist(), "b": b.tolist()}
    variables = {f"x[1..{len(c)}]": {"lower": 0}}
    return {"parameters": parameters, "variables": variables, "minimize": "c @ x", "subject_to": {"k": "A @ x <= b"}}


@pytest.mark.parametrize("decades", [0, 8])
def test_a_planted_vertex_and_its_multipliers_in_any_units(decades):
    random, n, m = np.random.default_rng(1), 60, 25
    A, y, x = random.normal(size=(m, n)), random.uniform(1, 2, m), random.uniform(1, 2, n) * (np.arange(n) < m)
    units, sizes = (10.0 ** random.integers(-decades, decades + 1, k) for k in (n, m))
    result = solve(programme((-y @ A + (x == 0)) * units, sizes[:, None] * A * units, sizes * (A @ x)))
    assert result.algorithm == "highs" and result.success and result.proved_global
    assert result.x["x"] * units == approx(x) and result.constraints.multipliers * sizes == approx(-y)


def test_a_conflict_and_a_ray():
    ones, first = np.ones(50), np.eye(50)[0]
    conflict = solve(programme(ones, np.array([ones, -ones, first]), np.array([1.0, -2.0, 5.0])))
    assert conflict.status == "infeasible" and set(conflict.conflict) == {"k[1]", "k[2]"}
    assert solve(programme(-ones, np.array([2 * first - ones]), np.ones(1))).status == "unbounded"


def test_it_refuses_what_is_not_linear():
    assert "not linear" in str(refusal({"variables": ["x"], "minimize": "x**2"}, algorithm="highs"))
