"""Whole models with tables, likelihoods, complex numbers and matrices; and what is said when they are wrong."""

import numpy as np
import pytest
from helpers import json_lines, nlp, problem_of, refusal, solve, write
from pytest import approx
from scipy import optimize, special, stats

RANDOM = np.random.default_rng(5)
TABLE = {"xs": [0, 0.01, 0.03, 0.04, 0.1], "ys": [5, 2, 1, 3, 4]}


@pytest.mark.parametrize("start", [0.002, 0.01, 0.03, 0.09])
@pytest.mark.parametrize("name", ["interp", "pchip"])
def test_an_optimum_on_a_knot_is_verified(name, start):
    variables = {"x": {"start": start, "lower": 0, "upper": 0.1}}
    result = solve({"parameters": TABLE, "variables": variables, "minimize": f"{name}(x, xs, ys)"})
    assert result.success and result.x["x"] == approx(0.03, abs=1e-9)


def test_a_dispatch_with_a_convex_table_for_each_unit():
    """Nearly every unit ends on a knot. The cheapest segments are taken in turn."""
    slopes = np.sort(RANDOM.uniform(1, 9, (30, 4)), axis=1)
    cost = np.column_stack([np.zeros(30), 10 * slopes.cumsum(axis=1)])
    model = {
        "parameters": {"load": [0, 10, 20, 30, 40], "cost": cost},
        "variables": {"p[1..30]": {"lower": 0, "upper": 40}},
        "minimize": "sum(interp(p[g], load, cost[g, :]) for g in 1..30)",
        "subject_to": ["sum(p) == 605"],
    }
    result, cheapest = solve(model), np.sort(slopes.ravel())
    assert result.proved_global and result.objective == approx(10 * cheapest[:60].sum() + 5 * cheapest[60])


def test_a_long_table_is_fitted_to_a_long_column():
    xs, t = np.linspace(-5, 5, 3000), np.linspace(-3, 3, 4000)
    ys = np.exp(-(xs**2))
    y = 2 * np.interp(t - 0.3, xs, ys) + 0.01 * RANDOM.standard_normal(len(t))
    model = {"variables": {"a": 1, "s": 0}, "minimize": "sum((a*interp(t - s, xs, ys) - y)**2)"}
    result = solve(model | {"parameters": {"xs": xs, "ys": ys, "t": t, "y": y}})
    peer = optimize.least_squares(lambda p: p[0] * np.interp(t - p[1], xs, ys) - y, [1, 0])
    assert result.success and result.objective == approx(2 * peer.cost, rel=1e-6)


@pytest.mark.parametrize(
    ("objective", "said"),
    [
        ("interp(x, [1, 3, 2], [1, 2, 3])", "entry 3, 2, comes after 3"),
        ("spline(x, [1, 2, 2], [1, 2, 3])", "entries 2 and 3 are both 2"),
        ("pchip(x, [1, 2, 3], [1, 2])", "has 2 entries"),
        ("interp(x, [1, 2], [x, 2])", "must be constant"),
        ("interp(x, [1], [2])", "two points or more"),
        ("x*factorial(200)", "factorial(200) is undefined: it is too large"),
        ("x + gamma(200)", "gamma(200) is undefined: it is too large"),
        ("(x + 1j)**2", "the objective must be real"),
        ("re(floor(x + 1j))", "floor takes real numbers"),
        ("abs(max(x, 1j*x))", "max or min takes real numbers"),
        ("x*re(1/(1j - 1j*1))", "divides by zero"),
        ("det([[x, 1, 2], [3, 4, 5]])", "is 2 x 3"),
        ("x*sum(inv([[1, 2], [2, 4]]))", "the matrix is singular"),
        ("x*logdet(-eye(2))", "not positive definite"),
        ("sum(solve(x*eye(2), [1, 2, 3]))", "has 3 entries"),
        ("logdet(x*eye(201))", "the limit is 8,000,000"),
        ("gammaln(x)", "Write loggamma(x)."),
        ("pnorm(x)", "Write normcdf("),
        ("logit(x)", "Write log(p/(1 - p))."),
        ("sinc(x)", "It is not built in"),
        ("sqrtt(x)", "Did you mean 'sqrt'?"),
    ],
)
def test_a_fault_is_named(objective, said):
    error = refusal({"variables": ["x"], "minimize": objective})
    assert said in f"{error} {error.hint}"


@pytest.mark.parametrize("fault", ["log(5 - m)", "sinh(m)"])
def test_an_overflow_that_is_absorbed_is_not_blamed(fault):
    model = {"parameters": {"k": [400, 500]}, "variables": {"m": {"start": 900, "lower": 800}}}
    result = solve(model | {"maximize": f"sum(log(m**k*exp(-m)/factorial(k))) - {fault}"})
    assert result.status == "evaluation_error" and f"{fault} is undefined" in result.message


def test_declared_names_win():
    model = {"variables": {"re": 1, "beta": 1}, "define": {"det(u)": "u**2"}, "minimize": "det(re - 2) + det(beta - 3)"}
    assert solve(model).x == approx({"re": 2, "beta": 3})


def test_a_normal_likelihood_on_a_second_run_and_in_workers():
    y = RANDOM.normal(300, 20, 50)
    model = {"parameters": {"y": y}, "variables": {"mu": 0, "s": {"start": 1, "lower": 0}}, "define": {"v": "s**2"}}
    path = write(model | {"maximize": "log(prod(normpdf(y, mu, s)))"})
    s, top = y.std(), stats.norm.logpdf(y, y.mean(), y.std()).sum()
    for more in ((), (), (path, "--jobs", 2)):
        fit = json_lines(nlp("solve", path, *more, "--likelihood", "--json").stdout)[0]["fit"]
        assert fit["stderr"] == approx({"mu": s / 50**0.5, "s": s / 10, "v": s**2 / 5})
        assert fit["aic"] == approx(4 - 2 * top) and fit["correlation"][0][1] == approx(0, abs=1e-7)


def test_a_constrained_likelihood_and_the_note_that_suggests_the_flag():
    counts = np.array([30, 50, 20.0])
    model = {"parameters": {"n": counts}, "variables": {"p[1..3]": {"lower": 0}}, "subject_to": ["sum(p) == 1"]}
    fit = solve(model | {"minimize": "-sum(n*log(p))"}, likelihood=True).details["fit"]
    assert fit["stderr"]["p"] == approx(np.sqrt(counts * (100 - counts) / 1e6)) and fit["parameters"] == 2
    model = {"parameters": {"t": [1, 2, 6]}, "variables": {"k": 1}, "maximize": "sum(log(k*exp(-k*t)))"}
    result = solve(model)
    assert "fit" not in result.details and any("likelihood=True" in note for note in result.notes)


def test_a_zero_inflated_count_whose_factorials_overflow():
    k = np.append(np.zeros(10), RANDOM.poisson(400, 30))
    model = {"parameters": {"k": k}, "variables": {"w": {"start": 0.5, "lower": 0, "upper": 1}, "m": 100}}
    model |= {"define": {"pmf": "m**k*exp(-m)/factorial(k)"}, "maximize": "sum(log(w*(k == 0) + (1 - w)*pmf))"}
    result = solve(model, likelihood=True)
    assert result.x == approx({"w": 0.25, "m": k[10:].mean()})
    assert result.defined["pmf"] == approx(stats.poisson.pmf(k, k[10:].mean()))
    assert result.details["fit"]["stderr"]["m"] == approx((k[10:].mean() / 30) ** 0.5)


def test_likelihoods_without_errors_say_why():
    model = {"parameters": {"y": [1, 2, 4, 7, 9]}, "variables": {"m": 0, "b": {"start": 1, "lower": 0.01}}}
    result = solve(model | {"maximize": "sum(-log(2*b) - abs(y - m)/b)"}, likelihood=True)
    assert "fit" not in result.details and any("no standard errors" in note for note in result.notes)
    fit = solve(model | {"maximize": "-sum((y - m - b)**2)/2"}, likelihood=True).details["fit"]
    assert fit["undetermined"] == [["m", "b"]] and np.isnan(fit["stderr"]["m"])


@pytest.mark.parametrize("link", ["sigmoid(a + b*t)", "normcdf(a + b*t)", "1/(1 + exp(-a - b*t))"])
def test_separated_data_have_no_optimum(link):
    model = {"parameters": {"t": [1, 2, 3, 4, 5, 6], "y": [0, 0, 0, 1, 1, 1]}, "variables": ["a", "b"]}
    model |= {"define": {"p": link}, "maximize": "sum(y*log(p) + (1 - y)*log(1 - p))"}
    assert not solve(model, miter=300).success


def test_an_estimated_enclosure_gives_no_interval_proof():
    result = solve({"variables": {"x": 3}, "minimize": "besselj(0, x)"})
    assert result.success and result.proof is None and result.x["x"] == approx(special.jn_zeros(1, 1)[0])


def test_a_complex_fit_needs_no_start():
    w = np.geomspace(1, 1e6, 30)
    z = (5 + 80 / (1 + 1j * w * 2e-3)) + 0.1 * (RANDOM.standard_normal(30) + 1j * RANDOM.standard_normal(30))
    model = {"parameters": {"w": w, "u": z.real, "v": z.imag}, "variables": ["r", "R", "tau"]}
    result = solve(model | {"minimize": "sum((abs(r + R/(1 + 1j*w*tau) - u - 1j*v)/0.1)**2)"})

    def curve(_, r, R, tau):
        return (r + R / (1 + 1j * w * tau)).view(float)

    best, covariance = optimize.curve_fit(curve, None, z.view(float), [5, 80, 2e-3])
    assert list(result.x.values()) == approx(best, rel=1e-6) and result.details["fit"]["points"] == 60
    assert list(result.details["fit"]["stderr"].values()) == approx(covariance.diagonal() ** 0.5, rel=1e-3)


def test_a_complex_equation_is_two_constraints():
    result = solve({"variables": {"x": 1, "y": 1}, "define": {"z": "x + 1j*y"}, "subject_to": ["z**2 == 3 + 4j"]})
    assert result.defined == approx({"z.re": 2, "z.im": 1}) and list(result.rows) == ["c1.re", "c1.im"]
    assert "must be real" in str(refusal({"variables": ["x"], "subject_to": ["x <= 1j"]}))


def test_logdet_is_concave_only_on_positive_definite_matrices():
    model = {"variables": {"a": 1, "b": 0, "c": 1}, "define": {"X": [["a", "b"], ["b", "c"]]}}
    result = solve(model | {"maximize": "logdet(X) - trace([[2, 1], [1, 3]] @ X)"})
    assert result.proved_global and result.defined["X"] == approx(np.linalg.inv([[2, 1], [1, 3]]))
    assert np.isnan(problem_of(model | {"maximize": "logdet(X)"}).value(np.array([-1.0, 0, -1])))
    for other in ("log(det(X))", "logdet([[a, b], [-b, c]])", "-logdet(X)", "logdet(X*X)"):
        assert not problem_of(model | {"maximize": other}).is_convex


def test_solve_goes_by_names():
    model = {"parameters": {"A": {"u": {"u": 2, "v": 1}, "v": {"v": 4, "u": 0}}, "b": {"v": 8, "u": 4}}}
    model |= {"variables": {"s": {"fixed": 1}}, "define": {"x": "solve(s*A, b)", "y": "solve(A, s*b)"}, "minimize": "s"}
    assert solve(model).defined == {"x": approx({"u": 1, "v": 2}), "y": approx({"u": 1, "v": 2})}


@pytest.mark.parametrize(
    "objective",
    [
        "abs(x - 1j*z)**4 + (x + p)**2",
        "(x + p)**2 + interp(x + p, [-1, 0, 1], [1, 0, 1])",
        "det([[x + p, 1], [-1, x + p]])",
    ],
)
def test_a_sweep(objective):
    path = write({"parameters": {"p": 1, "z": "1j*p"}, "variables": {"x": 0.3}, "minimize": objective})
    lines = json_lines(nlp("solve", path, "--sweep", "p=1,2,3", "--json", "--jobs", 1).stdout)
    assert [line["x"]["x"] for line in lines] == approx([-1, -2, -3]) and all(
        line["status"] == "optimal" for line in lines
    )
