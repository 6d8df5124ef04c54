"""The scipy method: what it accepts, and functions whose variables are large, small, coarse or fenced in."""

import math

import numpy as np
import pytest
from pytest import approx
from scipy.optimize import Bounds, LinearConstraint, NonlinearConstraint, minimize, rosen

import nlp_cli

BELOW_2 = {"type": "ineq", "fun": lambda v: 2 - v.sum()}


def bowl(v):
    return ((v - 3) ** 2).sum()


@pytest.mark.parametrize(
    "arguments",
    [
        lambda: {"constraints": (row for row in [BELOW_2])},
        lambda: {"constraints": {"budget": BELOW_2}.values()},
        lambda: {"constraints": np.array([BELOW_2])},
        lambda: {"constraints": iter([])},
        lambda: {"constraints": [{"type": "ineq", "fun": lambda v: np.zeros(0)}, BELOW_2]},
        lambda: {"constraints": {"type": "eq", "fun": lambda v: []}},
        lambda: {"bounds": [(0, 1)]},
        lambda: {"bounds": [(np.array([0]), np.array([1])), (None, np.array([2]))]},
        lambda: {"bounds": zip([0, 0], [1, 2], strict=True)},
        lambda: {"constraints": BELOW_2, "tol": 0},
        lambda: {"bounds": [(np.nan, 1), (0, np.nan)]},
        lambda: {"bounds": Bounds([np.nan, 4], [2, np.nan])},
    ],
)
def test_it_takes_what_slsqp_takes(arguments):
    found = minimize(bowl, [0, 0.5], method=nlp_cli.fsqp, **arguments())
    assert found.success and found.x == approx(minimize(bowl, [0, 0.5], method="SLSQP", **arguments()).x, abs=1e-5)


@pytest.mark.parametrize("tol", [0, 1e-14, 1e-2, 10])
def test_any_tolerance_gives_a_verified_answer(tol):
    found = minimize(lambda v: math.cosh(v[0] - 1) + (v[1] - v[0]) ** 2, [3, 0], method=nlp_cli.fsqp, tol=tol)
    assert found.success and found.x == approx([1, 1], abs=1e-5)


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        ({"bounds": [(0, 1), (2, 1)]}, r"x\[1\] cross"),
        ({"bounds": Bounds(np.inf, np.inf)}, r"x\[0\] cross"),
        ({"bounds": [(0, 1)] * 3}, "3 limits for the 2"),
        ({"bounds": (0, 1)}, "a pair"),
        ({"constraints": [BELOW_2, NonlinearConstraint(np.square, [0, 2], 1)]}, r"constraints\[1\]\[1\] cross"),
        ({"constraints": LinearConstraint([[1, 1]], 2, 1)}, r"constraints\[0\]\[0\] cross"),
        ({"constraints": LinearConstraint([[1, 1, 1]], 0, 1)}, "3 columns"),
    ],
)
def test_what_it_refuses(arguments, words):
    with pytest.raises(nlp_cli.InputError, match=words):
        minimize(bowl, [0, 0], method=nlp_cli.fsqp, **arguments)


def test_a_domain_error_shortens_the_step_and_the_user_s_own_error_is_passed_on():
    assert minimize(lambda v: v[0] - 2 * math.sqrt(v[0]), [50.0], method=nlp_cli.fsqp).x == approx([1], abs=1e-5)

    def fussy(v):
        raise ValueError("expected a list of three")

    with pytest.raises(ValueError, match="list of three"):
        minimize(fussy, [1.0], method=nlp_cli.fsqp)


@pytest.mark.parametrize("gradient", ["forward", "central"])
@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-15, 0), (1e15, 0), (1, 1e9), (1e-6, 1e2)])
@pytest.mark.parametrize("height", [1e-12, 1e12])
def test_a_dip_in_any_units(unit, origin, height, gradient):
    def dip(z):
        x, y = (z - origin) / unit
        return -height * math.exp(-((x - 0.5) ** 2) - (x + y) ** 2)

    found = minimize(dip, [origin, origin], method=nlp_cli.fsqp, options={"gradient": gradient})
    assert found.success and (found.x - origin) / unit == approx([0.5, -0.5], abs=1e-4)


@pytest.mark.parametrize(
    "blurred",
    [lambda f, v: float(np.float32(f)), lambda f, v: round(f, 7), lambda f, v: f + 1e-8 * math.sin(1e13 * v[0])],
)
def test_a_coarse_function(blurred):
    found = minimize(lambda v: blurred(math.cosh(v[0] - 1) + (v[1] - v[0]) ** 2, v), [2, 0], method=nlp_cli.fsqp)
    assert found.success and found.x == approx([1, 1], abs=3e-3)


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-9, 0), (1, 1e6)])
def test_the_objective_is_never_called_outside_a_corner(unit, origin):
    def discs(z):  # a lens, whose upper tip is (0, 4)
        x, y = (z - origin) / unit
        return np.array([25 - (x - 3) ** 2 - y**2, 25 - (x + 3) ** 2 - y**2])

    def depth(z):
        assert (discs(z) >= 0).all()
        return -math.exp((z[1] - origin) / unit) + (z[0] - origin) / unit

    start = origin + unit * np.array([7.0, 1])
    found = minimize(depth, start, method=nlp_cli.fsqp, constraints={"type": "ineq", "fun": discs})
    assert found.success and (found.x - origin) / unit == approx([0, 4], abs=1e-6)


@pytest.mark.parametrize("height", [1, 1e-9])
def test_slsqp_s_default_eps_fails_no_call_and_a_large_one_stops_early(height):
    def run(eps):
        seen = []
        found = minimize(
            lambda v: height * rosen(v), [-1.2, 1], method=nlp_cli.fsqp, options={"eps": eps}, callback=seen.append
        )
        return found, len(seen)

    (found, steps), (early, fewer) = run(math.sqrt(np.finfo(float).eps)), run(max(height, 1e-5))
    assert found.success and found.x == approx([1, 1], abs=1e-4)
    assert fewer < steps <= found.nit and rosen(early.x) > 1e-6


def test_a_failure_names_no_flag():
    found = minimize(lambda v: (v[0] - 1) ** 4 + v[1] ** 2, [5, 5], method=nlp_cli.fsqp, options={"maxiter": 1})
    assert not found.success and "--" not in found.message


@pytest.mark.parametrize("rounded", [lambda v: float(np.float32(v)), lambda v: float(f"{v:.6g}")])
@pytest.mark.parametrize("kind", ["ineq", "eq"])
def test_a_simulator_with_rounded_outputs_and_an_exact_cost_is_solved_promptly(rounded, kind):
    def loss(v):  # with v[0] = 300, it is least where exp(-v[1]/500) = 0.1
        return 2e-4 * v[1] - rounded(v[0] / 300 - math.exp(-v[1] / 500))

    limit = {"type": kind, "fun": lambda v: 2 - rounded(1 + (v[0] / 300) ** 2)}
    found = minimize(loss, [250, 300], method=nlp_cli.fsqp, bounds=[(200, 400), (10, 3600)], constraints=limit)
    assert found.success and found.fun == approx(0.1 * math.log(10) - 0.9, abs=2e-5) and found.nfev < 400
