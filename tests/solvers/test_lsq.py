import numpy as np
import pytest
from helpers import EFFORT, solve, write
from pytest import approx
from scipy.optimize import curve_fit, least_squares, lsq_linear

import nlp_cli

U = np.linspace(0, 1, 60)
NOISE = np.random.default_rng(0).normal(0, 0.02, 60)


def fit(model, t, y, variables, term="({})**2", **more):
    objective = f"sum({term.format(f'{model} - y')})"
    return {"parameters": {"t": t, "y": y}, "variables": variables, "minimize": objective} | more


def searched(result):
    return any(note.startswith("A search") for note in result.notes)


def best(model, start, y):
    """By scipy, from the true parameters, on an axis from 0 to 1."""
    return 2 * least_squares(lambda p: model(*p) - y, start, ftol=1e-14, xtol=1e-14).cost


@pytest.mark.parametrize(("origin", "span", "degree"), [(1.7e12, 1e9, 1), (1.7e9, 86400, 2), (2000, 25, 4)])
def test_a_polynomial_far_from_the_origin_takes_one_step(origin, span, degree):
    y = np.cos(3 * U) + NOISE
    model = " + ".join(f"c[{k}]*t**{k}" for k in range(degree + 1))
    result = solve(fit(model, origin + span * U, y, [f"c[0..{degree}]"]))
    (squares,) = np.polynomial.Polynomial.fit(U, y, degree, full=True)[1][0]
    assert (result.status, result.algorithm, result.iterations) == ("optimal", "lsq", 1)
    assert result.objective == approx(squares, rel=1e-4)


def test_linear_fits_within_bounds_match_bvls():
    for seed in range(10 * EFFORT):
        random = np.random.default_rng(seed)
        X, y = random.normal(size=(12, 6)) + 1, random.normal(size=12)
        variables = {"b[1..6]": {"lower": -0.1, "upper": 0.2}}
        result = solve({"parameters": {"X": X, "y": y}, "variables": variables, "minimize": "sum((X @ b - y)**2)"})
        assert result.success and result.iterations == 1
        assert result.x["b"] == approx(lsq_linear(X, y, (-0.1, 0.2), "bvls").x)


SHAPES = {
    "A*exp(-(t - m)**2/(2*s**2)) + c": (
        lambda A, m, s, c: A * np.exp(-((U - m) ** 2) / 2 / s**2) + c,
        (1, 0.6, 0.05, 2),
    ),
    "A/(1 + exp(-s*(t - m)))": (lambda A, m, s: A / (1 + np.exp(-s * (U - m))), (1, 0.4, 15)),
    "A*sin(2*pi*t/s + m) + c": (lambda A, m, s, c: A * np.sin(2 * np.pi * U / s + m) + c, (1, 1, 0.13, 2)),
}


@pytest.mark.parametrize("model", SHAPES)
@pytest.mark.parametrize(("origin", "span", "height", "start"), [(1.7e9, 600, 1e-12, None), (4e-7, 3e-7, 1e9, 1)])
def test_raw_units_from_no_start_or_a_useless_one(model, origin, span, height, start):
    shape, true = SHAPES[model]
    y, names = shape(*true) + NOISE, list("Amsc"[: len(true)])
    result = solve(fit(model, origin + span * U, height * y, dict.fromkeys(names, start) if start else names))
    assert result.success and searched(result) and result.x["A"] > 0 and result.x["s"] > 0
    assert result.objective / height**2 == approx(best(shape, true, y), rel=1e-6)


def test_a_good_start_costs_no_search_however_noisy_the_data():
    u = np.linspace(0, 1, 3000)
    y = np.exp(-4 * u) + np.random.default_rng(1).normal(0, 1, 3000)
    result = solve(fit("a*exp(-k*t)", u, y, {"a": 2, "k": 3}))
    assert result.success and result.details["fit"]["r2"] < 0.1 and not searched(result)
    assert result.variables.values == approx(curve_fit(lambda t, a, k: a * np.exp(-k * t), u, y, [2, 3])[0], rel=1e-3)


def test_a_plateau_of_huge_terms_that_cancel_is_left():
    y = np.arctan((U - 0.4) / 0.02) + NOISE
    result = solve(fit("a*atan((t - m)/s) + c", 1e9 + 1e6 * U, y, dict.fromkeys("amsc", 1)))
    assert result.objective == approx(best(lambda a, m, s, c: a * np.arctan((U - m) / s) + c, (1, 0.4, 0.02, 0), y))


def test_an_inner_sum_of_decays_is_searched_and_a_cached_copy_gives_the_same():
    y = 3 * np.exp(-30 * U) + np.exp(-2 * U) + NOISE / 10
    objective = "sum((sum(a[k]*exp(-t[i]/tau[k]) for k in 1..2) - y[i])**2 for i in 1..60)"
    variables = {"a[1..2]": {"lower": 0}, "tau[1..2]": {"lower": 0}}
    path = write({"parameters": {"t": 1e-9 * U, "y": y}, "variables": variables, "minimize": objective})
    cold, warm = nlp_cli.solve(path), nlp_cli.solve(path)
    assert cold.objective == approx(best(lambda a, b, p, q: a * np.exp(-p * U) + b * np.exp(-q * U), (3, 1, 30, 2), y))
    assert searched(warm) and warm.variables.values == approx(cold.variables.values)


def test_a_rival_is_mentioned():
    y = np.exp(-(((U - 0.25) / 0.05) ** 2)) + 0.99 * np.exp(-(((U - 0.75) / 0.05) ** 2))
    result = solve(fit("a*exp(-((t - m)/0.05)**2)", U, y, ["a", "m"]))
    assert result.x["m"] == approx(0.25, abs=1e-3) and "m = 0.7" in result.notes[-1]


def test_a_nonlinear_parameter_at_its_bound():
    y = np.exp(-4 * U) + NOISE
    result = solve(fit("a*exp(-k*t)", U, y, {"a": 1, "k": {"start": 1, "upper": 3.5}}))
    column = np.exp(-3.5 * U)
    assert result.success and result.x == {"a": approx(column @ y / (column @ column)), "k": 3.5}
    assert result.details["fit"]["at_bound"] == ["k"] and np.isnan(result.details["fit"]["stderr"]["k"])


def test_large_residuals_converge_quickly():
    """Brown and Dennis's function, on which Gauss-Newton takes hundreds of steps (More, Garbow and Hillstrom, 16)."""
    terms = "sum(((a + b*i/5 - exp(i/5))**2 + (c + d*sin(i/5) - cos(i/5))**2)**2 for i in 1..20)"
    result = solve({"variables": {"a": 25, "b": 5, "c": -5, "d": -1}, "minimize": terms})
    assert result.success and result.objective == approx(85822.2, abs=0.05) and result.iterations < 30


def test_many_points_are_fitted_on_a_sample_first():
    t = np.linspace(0, 5, 100_001)
    y = 2 * np.exp(-t) * np.cos(7 * t - 1) + np.random.default_rng(2).normal(0, 0.3, len(t))
    write("t,y\n" + "\n".join(map("{:.17g},{:.17g}".format, t, y)), "d.csv")
    objective = "sum((a*exp(-k*t)*cos(w*t + p) - y)**2)"
    result = solve({"data": "d.csv", "variables": {"a": 1, "k": 2, "w": 6, "p": 0}, "minimize": objective})
    x, covariance = curve_fit(lambda t, a, k, w, p: a * np.exp(-k * t) * np.cos(w * t + p), t, y, [2, 1, 7, -1])
    assert result.iterations <= 4 and result.variables.values == approx(x, rel=1e-5)
    assert list(result.details["fit"]["stderr"].values()) == approx(np.sqrt(covariance.diagonal()), rel=1e-4)


@pytest.mark.parametrize("absolute", [False, True])
def test_errors_match_curve_fit(absolute):
    sigma = 0.01 + 0.05 * U
    y = 2 * np.exp(-3 * U) + 1 + sigma * NOISE / 0.01
    problem = fit("a*exp(-k*t) + c", U, y, {"a": 1, "k": 1, "c": 0}, "(({})/sigma)**2", define={"half": "log(2)/k"})
    problem["parameters"]["sigma"], problem["minimize"] = sigma, f"sqrt({problem['minimize']}/60)"
    found = solve(problem, absolute_sigma=absolute).details["fit"]
    x, covariance = curve_fit(lambda t, a, k, c: a * np.exp(-k * t) + c, U, y, [2, 3, 1], sigma, absolute, ftol=1e-14)
    errors, chi2 = np.sqrt(covariance.diagonal()), (((x[0] * np.exp(-x[1] * U) + x[2] - y) / sigma) ** 2).sum()
    assert list(found["stderr"].values()) == approx([*errors, np.log(2) / x[1] ** 2 * errors[1]], rel=1e-5)
    assert found["correlation"] == approx(covariance / errors / errors[:, None], abs=1e-5)
    assert (found["points"], found["dof"], found["reduced_chi2"]) == (60, 57, approx(chi2 / 57))
    assert found["r2"] == approx(1 - chi2 / (((y - np.average(y, weights=sigma**-2)) / sigma) ** 2).sum())


def test_parameters_that_cannot_be_told_apart_have_no_errors_but_their_product_has():
    y = 3 * U + 1 + NOISE
    found = solve(fit("a*b*t + c", U, y, {"a": 1, "b": 1, "c": 0}, define={"slope": "a*b"})).details["fit"]
    errors = np.sqrt(np.polyfit(U, y, 1, cov=True)[1].diagonal())
    assert found["undetermined"] == [["a", "b"]] and found["dof"] == 58
    assert list(found["stderr"].values()) == approx([np.nan, np.nan, errors[1], errors[0]], nan_ok=True)


def test_a_fit_with_a_row_needs_no_start_and_has_the_errors_of_the_reduced_model():
    y = 0.7 * np.exp(-5 * U) + 0.3 + NOISE
    result = solve(fit("a*exp(-t/tau) + c", 1e-6 * U, y, ["a", "tau", "c"], subject_to=["a + c == 1"]))
    x, covariance = curve_fit(lambda t, a, tau: a * np.exp(-t / tau) + 1 - a, U, y, [0.7, 0.2], ftol=1e-14)
    a, tau = np.sqrt(covariance.diagonal())
    assert result.success and result.algorithm != "lsq" and result.x["a"] == approx(x[0])
    assert result.details["fit"]["stderr"] == approx({"a": a, "tau": 1e-6 * tau, "c": a}, rel=1e-5)


def test_outliers_are_named_and_clean_data_have_none():
    y = 3 * U + NOISE
    assert solve(fit("a + b*t", U, y, ["a", "b"])).details["fit"]["outliers"] == []
    y[[9, 40]] += [0.5, -0.8]
    assert [entry["point"] for entry in solve(fit("a + b*t", U, y, ["a", "b"])).details["fit"]["outliers"]] == [41, 10]


@pytest.mark.parametrize("start", [None, 1])
def test_an_l1_fit_in_raw_units_needs_no_start(start):
    y = 1 / (1 + ((U - 0.3) / 0.08) ** 2) + 2 * (np.arange(60) % 7 == 3)
    variables = dict.fromkeys("Ams", start) if start else list("Ams")
    result = solve(fit("A/(1 + ((t - m)/s)**2)", 5e9 + 1e4 * U, 1e-9 * y, variables, "abs({})"))
    assert (result.status, result.algorithm) == ("optimal", "l1") and searched(result)
    assert [result.x["A"], result.x["m"] - 5e9, result.x["s"]] == approx([1e-9, 3000, 800], rel=1e-6)


def test_an_l1_parabola_on_julian_days():
    y = (U - 0.5) ** 2 + (np.arange(60) % 7 == 3)
    result = solve(fit("a + b*t + c*t**2", 2460000 + 59 * U, y, list("abc"), "abs({})"))
    assert result.success and result.objective == approx(9, rel=1e-4)
