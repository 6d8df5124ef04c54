"""Fits to many groups, against scipy started from the truth."""

import numpy as np
import pytest
from helpers import solve, write
from pytest import approx
from scipy.optimize import least_squares

T = np.linspace(0, 10, 25)
# The formula; the ranges of each group's own parameters; the shared ones' values.
MODELS = {
    "decay": ("A*exp(-k*t) + c", {"A": (1, 5), "k": (0.1, 2)}, {"c": 300.0}),
    "peak": ("A*exp(-((t - m)/s)**2)", {"A": (1e3, 5e3), "m": (2, 8), "s": (0.6, 1.5)}, {}),
    "step": ("A/(1 + exp(-h*(t - m))) + c", {"A": (1, 5), "m": (3, 7)}, {"h": 1.5, "c": 0.2}),
    "global": ("A*exp(-p*t) + B*exp(-q*t)", {"A": (1, 5), "B": (1, 5)}, {"p": 0.2, "q": 2.0}),
}


def grouped(name, count, **more):
    """The problem, and the least sum of squares with its standard errors."""
    formula, own, shared = MODELS[name]
    random, well, t = np.random.default_rng(1), np.arange(count).repeat(len(T)), np.tile(T, count)

    def curve(x):
        values = {key: x[k * count + well] for k, key in enumerate(own)} | dict(
            zip(shared, x[len(own) * count :], strict=True)
        )
        return eval(formula, {"exp": np.exp, "t": t} | values)

    truth = np.concatenate([*(random.uniform(*ends, count) for ends in own.values()), list(shared.values())])
    y = curve(truth) + 0.01 * own["A"][0] * random.standard_normal(len(t))
    write("well,t,y\n" + "".join(f"W{g},{a},{b}\n" for g, a, b in zip(well, t, y, strict=True)), "wells.csv")
    peer = least_squares(lambda x: curve(x) - y, truth, method="lm", x_scale="jac")
    errors = np.sqrt(np.linalg.inv(peer.jac.T @ peer.jac).diagonal() * 2 * peer.cost / (len(t) - len(truth)))
    for key in own:
        formula = formula.replace(key, f"{key}[well]")
    variables = {f"{key}[well]": {} for key in own} | {key: {} for key in shared}
    return (
        {"data": "wells.csv", "variables": variables, "minimize": f"sum(({formula} - y)**2)"} | more,
        2 * peer.cost,
        errors,
    )


def errors_of(result):
    found = result.details["fit"]["stderr"]
    return np.hstack([list(e.values()) if isinstance(e, dict) else e for e in map(found.get, result.x)])


@pytest.mark.parametrize("count", [12, 60])
@pytest.mark.parametrize("name", MODELS)
def test_a_fit_to_groups_needs_no_start(name, count):
    model, least, errors = grouped(name, count)
    result = solve(model)
    assert result.success and result.algorithm == "lsq" and result.objective == approx(least)
    assert np.sort(errors_of(result)) == approx(np.sort(errors), rel=1e-3)


def test_statistics_with_a_constraint_and_a_bound():
    model, least, errors = grouped("decay", 60, subject_to=["c <= 400"])
    result = solve(model)
    assert result.objective == approx(least) and errors_of(result) == approx(errors, rel=1e-3)
    held = solve(model | {"subject_to": ["c == 299.99"]})
    model["variables"]["c"] = {"upper": 299.99}
    bounded = solve(model)
    assert bounded.details["fit"]["at_bound"] == ["c"] and errors_of(held)[:-1] == approx(errors_of(bounded)[:-1])


def test_groups_that_the_data_cannot_tell_apart():
    model = grouped("decay", 60)[0] | {"minimize": "sum((A[well] + k[well]*t + c - y)**2)"}
    fit = solve(model).details["fit"]
    assert [len(names) for names in fit["undetermined"]] == [61] and fit["dof"] == 60 * 23
    assert np.isnan(fit["stderr"]["c"]) and fit["stderr"]["k"]["W3"] > 0


def test_a_penalty_s_terms_are_no_outliers():
    t = np.linspace(0, 1, 40)
    y = 50 + 90 * t + np.random.default_rng(0).uniform(-0.01, 0.01, 40)
    model = {"parameters": {"t": t, "y": y}, "variables": ["a", "b"]}
    result = solve(model | {"minimize": "sum((a + b*t - y)**2) + 1e-4*(a**2 + (b - 1)**2)"})
    assert result.details["fit"]["outlier_count"] == 0
