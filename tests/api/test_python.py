import math

import numpy as np
import pytest
import sympy as sp
from helpers import EXAMPLES
from pytest import approx
from scipy import sparse
from scipy.optimize import (
    Bounds,
    LinearConstraint,
    NonlinearConstraint,
    OptimizeResult,
    OptimizeWarning,
    minimize,
    rosen,
    rosen_der,
)

import nlp_cli

x, y = sp.symbols("x y")


def test_public_names():
    assert all(getattr(nlp_cli, name) for name in nlp_cli.__all__)
    model = nlp_cli.load(EXAMPLES["can"], set={"volume": 2 * math.pi}, config="nonmonotone")
    assert model.variables == ["radius", "height"] and model.solve(algorithm="sqp").x == approx(
        {"radius": 1, "height": 2}
    )
    for options in ({"mitre": 3}, {"json": True}, {"set": {"volume": 1}}):
        with pytest.raises(nlp_cli.InputError):
            model.solve(**options)


def test_from_sympy():
    model = nlp_cli.from_sympy(
        x * y, {"budget": sp.Eq(x + 2 * y, 4)}, start={x: 1}, bounds={"y": (0, None)}, maximize=True
    )
    result = model.solve()
    assert result.x == approx({"x": 2, "y": 1}) and result.constraints.multipliers == approx([1])


def test_a_sign_assumption_is_a_bound():
    assert nlp_cli.from_sympy((sp.Symbol("p", positive=True) + 3) ** 2).solve().x == {"p": 0}


def test_a_vector_constraint_that_is_undefined_at_the_start():
    rows = {"type": "ineq", "fun": lambda v: [1 - math.log(v[0]), v[1]]}
    found = minimize(lambda v: ((v - 3) ** 2).sum(), [0, 1], method=nlp_cli.fsqp, bounds=[(0, 5)] * 2, constraints=rows)
    assert found.x == approx([math.e, 3], abs=1e-6)


def test_sympy_s_structures_are_recognised():
    i, p = sp.Symbol("i"), sp.IndexedBase("p")
    assert nlp_cli.from_sympy(abs(x - 1) + 2 * abs(x - sp.pi)).solve().algorithm == "l1"
    assert nlp_cli.from_sympy(sp.Max(x**2, (x - 2) ** 2)).solve().objective == approx(1)
    assert nlp_cli.from_sympy(sp.Sum((p[i] - i) ** 2, (i, 1, 2))).solve().x == approx({"p[1]": 1, "p[2]": 2})
    assert nlp_cli.from_sympy(sp.Piecewise((x**2, x > 1), ((x + 2) ** 2, True)), [x <= 0.5]).solve().x == approx(
        {"x": -2}
    )
    assert "log(x - 1) is undefined at x = 0" in nlp_cli.from_sympy(sp.log(x - 1)).solve().message


@pytest.mark.parametrize("arguments", [(x, [x + y == 1]), ("x**2",), (sp.I * x,), (sp.zeta(x),)])
def test_what_from_sympy_refuses(arguments):
    with pytest.raises(nlp_cli.InputError):
        nlp_cli.from_sympy(*arguments)


@pytest.mark.parametrize("jac", [None, rosen_der, True])
@pytest.mark.parametrize("n", [2, 10])
def test_minimize_on_rosenbrock(n, jac):
    fun = (lambda v: (rosen(v), rosen_der(v))) if jac is True else rosen
    found = minimize(fun, np.zeros(n), method=nlp_cli.fsqp, jac=jac)
    assert (
        isinstance(found, OptimizeResult)
        and found.success
        and found.status == 0
        and found.x == approx(np.ones(n), abs=1e-3)
    )


@pytest.mark.parametrize("bounds", [[(0, None), (None, 5)], Bounds([0, -np.inf], 5), None])
@pytest.mark.parametrize(
    "constraints",
    [
        {"type": "ineq", "fun": lambda v, top: top - v.sum(), "args": (2,)},
        [{"type": "eq", "fun": lambda v: v.sum() - 2, "jac": lambda v: np.ones(2)}],
        LinearConstraint(sparse.csr_array([[1.0, 1]]), ub=2),
        [NonlinearConstraint(lambda v: [v @ v, v[0]], -np.inf, [2, 9]), LinearConstraint([1, 0], 0)],
    ],
)
def test_scipy_s_forms(bounds, constraints):
    found = minimize(
        lambda v, c: ((v - c) ** 2).sum(), [4, 0], (3,), nlp_cli.fsqp, bounds=bounds, constraints=constraints
    )
    assert found.success and found.x == approx([1, 1], abs=1e-6) and found.jac == approx([-4, -4], abs=1e-4)


@pytest.mark.parametrize("gradient", ["forward", "central"])
@pytest.mark.parametrize("start", [[0.1, 0.2], [3, -4], [0, 1], [1, 0]])
def test_an_objective_that_is_undefined_outside_its_constraints(start, gradient):
    calls = []

    def fun(v):
        calls.append(v)
        assert v @ v <= 1 and v[0] >= 0
        return (1 - v @ v) ** 2 - 3 * v[0] - 4 * v[1]

    disc = {"type": "ineq", "fun": lambda v: 1 - v @ v}
    found = minimize(
        fun,
        start,
        method=nlp_cli.fsqp,
        bounds=[(0, None), (None, None)],
        constraints=disc,
        options={"gradient": gradient},
    )
    assert found.success and found.x == approx([0.6, 0.8], abs=1e-6) and found.nfev == len(calls)


def test_callbacks_limits_and_failures():
    points = []
    found = minimize(rosen, [-1, 1], method=nlp_cli.fsqp, callback=points.append, options={"maxiter": 3})
    assert (found.success, found.nit, len(points)) == (False, 3, 3) and list(points[-1]) == list(found.x)

    def stop(intermediate_result):
        raise StopIteration

    assert minimize(rosen, [-1, 1], method=nlp_cli.fsqp, callback=stop).status == 99
    impossible = minimize(
        lambda v: 1 / 0, [1.0], method=nlp_cli.fsqp, constraints={"type": "ineq", "fun": lambda v: -1 - v @ v}
    )
    assert (impossible.verdict, impossible.nfev) == ("infeasible", 0)
    assert minimize(lambda v: v[0] - math.log(v[0]), [9.0], method=nlp_cli.fsqp).x == approx([1], abs=1e-6)
    with pytest.warns(OptimizeWarning, match="ftol"):
        minimize(rosen, [0, 0], method=nlp_cli.fsqp, options={"ftol": 1})
    with pytest.raises(KeyError):
        minimize(lambda v: {}["bug"], [0], method=nlp_cli.fsqp)
