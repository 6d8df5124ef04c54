"""A program gives the same numbers however it is run."""

import numpy as np
from helpers import problem_of
from pytest import approx


def test_a_scalar_program_is_unchanged_once_it_has_been_compiled():
    text = "-x*y**3 - exp(x/y) + 2.5*atan2(x, y) + (log(x) if y > 1 else 7) - y"
    objective, x = problem_of({"variables": ["x", "y"], "minimize": text}).objective, np.array([0.5, 2.0])
    values = {objective.values(x)[0] for _ in range(500)}
    assert list(values) == approx([-4 - np.exp(0.25) + 2.5 * np.arctan2(0.5, 2) + np.log(0.5) - 2])
    assert np.isnan(objective.values(np.array([-1.0, 2.0]))[0])


def test_arithmetic_in_place_spares_the_point_the_constants_and_shared_terms():
    model = {"parameters": {"c": [1, 2, 3]}, "variables": ["x[1..3]"], "define": {"u": "c*x + 1"}}
    model["subject_to"] = ["2*x/c - u*u + u <= 0", "3*u[i] + x[4 - i]*c[i] <= 0 for i in 1..3", "2*u[1..2] <= 0"]
    constraints, x, c = problem_of(model).constraints, np.array([0.5, -1.0, 2.0]), np.arange(1, 4)
    u = c * x + 1
    expected = np.concatenate([2 * x / c - u * u + u, 3 * u + x[::-1] * c, 2 * u[:2]])
    assert constraints.values(x) == approx(expected) and constraints.values(x) == approx(expected)
    assert x.tolist() == [0.5, -1.0, 2.0]
