import numpy as np
from helpers import solve
from pytest import approx

T = np.arange(8.0)


def broken_line(corner):
    y = np.maximum(T - 3, 0) + corner * (T == 3)
    objective = "sum((c + b*max(t - m, 0) - y)**2)"
    return y, {"parameters": {"t": T, "y": y}, "variables": {"c": 0, "b": 1, "m": 2.5}, "minimize": objective}


def with_corner_at(m, y):
    line, (squares,), *_ = np.linalg.lstsq(np.c_[np.ones(8), np.maximum(T - m, 0)], y)
    return np.append(line, m), squares


def test_a_corner_that_settles_on_a_data_point_is_an_optimum():
    y, problem = broken_line(-0.3)
    x, squares = min((with_corner_at(m, y) for m in np.linspace(1, 5, 201)), key=lambda found: found[1])
    result = solve(problem)
    assert x[2] == 3 and result.variables.values == approx(x) and result.objective == approx(squares)
    assert result.success and not result.variables.active.any()
