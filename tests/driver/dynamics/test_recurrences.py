"""Recurrences under `define`, and cumsum, beside plain loops."""

import math

import numpy as np
import pytest
from helpers import problem_of, refusal, solve
from scipy.optimize import minimize

from nlp_cli.core.options import Options
from nlp_cli.driver.dynamics.refinement import Refinement


def test_the_reduced_form_has_the_values_and_derivatives_of_a_plain_loop():
    """Two families with several lags, one of them through an array, with a case, a kink and a sum over the past."""
    shell = problem_of("""
        variables: {a: 0.4, b: 0.3}
        define:
          gap: p - q
          p[t in 1..40]: a*t if t <= 3 else a*p[t-3] + tanh(gap[t-1]) + b*max(q[t], 0.1)
          q[t in 1..40]: b if t == 1 else sum(q[j] for j in 1..t-1)/t + b/(1 + p[t-1]**2)
        minimize: sum(exp(gap/9))
    """)

    def loop(x):
        (a, b), p, q = x, [], []
        for t in range(1, 41):
            q.append(b if t == 1 else sum(q) / t + b / (1 + p[-1] ** 2))
            p.append(a * t if t <= 3 else a * p[-3] + math.tanh(p[-1] - q[-2]) + b * max(q[-1], 0.1))
        return sum(math.exp((one - other) / 9) for one, other in zip(p, q, strict=True))

    objective, x, steps = Refinement(shell, Options()).first().problem.objective, shell.start, 1e-4 * np.eye(2)
    gradient = [(loop(x + h) - loop(x - h)) / 2e-7 for h in steps / 1000]
    hessian = [
        [(loop(x + h + k) - loop(x + h - k) - loop(x - h + k) + loop(x - h - k)) / 4e-8 for h in steps] for k in steps
    ]
    assert objective.values(x)[0] == pytest.approx(loop(x), rel=1e-13)
    assert objective.jacobian(x)[0] == pytest.approx(gradient, rel=1e-6)
    assert objective.hessian(x, np.ones(1)) == pytest.approx(np.array(hessian), rel=1e-3)
    assert objective.values(x + 0.2)[0] == pytest.approx(loop(x + 0.2), rel=1e-13)


def test_a_garch_likelihood():
    random, variance, returns = np.random.default_rng(0), 1.0, []
    for shock in random.normal(size=300):
        returns.append(shock * variance**0.5)
        variance = 0.1 + 0.2 * returns[-1] ** 2 + 0.7 * variance

    def misfit(p):
        h, total = 1.0, 0.0
        for r in returns:
            total, h = total + (math.log(h) + r * r / h) / 2, p[0] + p[1] * r * r + p[2] * h
        return total

    expected = minimize(misfit, [0.1, 0.2, 0.7], method="Nelder-Mead", options={"xatol": 1e-8, "fatol": 1e-12})
    result = solve(
        {
            "parameters": {"r": returns},
            "variables": {name: {"start": 0.3, "lower": 0} for name in "wab"},
            "define": {"h[t in 1..300]": "1 if t == 1 else w + a*r[t-1]**2 + b*h[t-1]"},
            "minimize": "sum(log(h) + r**2/h)/2",
        },
        likelihood=True,
    )
    assert result.success and list(result.x.values()) == pytest.approx(expected.x, rel=1e-5)
    assert result.details["fit"]["parameters"] == 3 and result.defined["h"].shape == (300,)


def test_constants_are_worked_out_at_once_and_a_recurrence_may_run_backward():
    result = solve("""
        parameters:
          F[i in 1..20]: 1 if i <= 2 else F[i-1] + F[i-2]
        variables: {last: {upper: "F[20]"}}
        define:
          V[t in 1..30]: last if t == 30 else 0.9*V[t+1]
        maximize: V[1]
    """)
    assert result.objective == pytest.approx(6765 * 0.9**29) and result.proved_global


def test_a_decision_at_every_step():
    """Eating a cake: the share of step t is in proportion to 0.9**t."""
    result = solve("""
        variables: {"c[1..30]": {start: 0.01, lower: 0}}
        define:
          left[t in 0..30]: 1 if t == 0 else left[t-1] - c[t]
        maximize: sum(0.9**t*log(c[t]) for t in 1..30)
        subject_to: ["left[30] >= 0"]
    """)
    weights = 0.9 ** np.arange(1, 31)
    assert result.x["c"] == pytest.approx(weights / weights.sum()) and result.proved_global
    assert set(result.x) == {"c"} and list(result.rows) == ["c1"]


def test_a_long_cumsum_has_derivatives_in_proportion_to_its_length():
    model = "variables: ['x[1..3000]']\nminimize: sum(x**2)\nsubject_to: ['cumsum(x - 2) >= 0']"
    problem = Refinement(problem_of(model), Options()).first().problem
    assert len(problem.constraints.jacobian_triplets(problem.start).values) < 5 * 3000
    result = solve(model)
    assert result.objective == pytest.approx(4 * 3000) and result.proved_global


@pytest.mark.parametrize(
    ("definitions", "words"),
    [
        ("'a[t in 1..5]': 'k if t == 1 else b[t] + a[t-1]', 'b[t in 1..5]': '2*a[t]'", "b[2] -> a[2] -> b[2]"),
        ("'a[t in 1..3]': 'k + a[t % 3 + 1]'", "a[1] -> a[2] -> a[3] -> a[1]"),
        ("a: b + k, b: a", "a -> b -> a"),
        ("'a[t in 1..5]': 'k*a[t-1]'", "a[0] is out of range"),
    ],
)
def test_a_circle_is_shown(definitions, words):
    assert words in refusal(f"variables: [k]\ndefine: {{{definitions}}}\nminimize: k**2").message


def test_a_member_that_overflows_is_named():
    result = solve("variables: {k: 2}\ndefine: {'h[t in 1..90]': 'k if t == 1 else h[t-1]**2'}\nminimize: h[90]")
    assert result.status == "evaluation_error" and "h[11] is infinite" in result.message


def test_whole_variables_are_kept_whole():
    """Batches of 7 must cover a need of 3 in each of six periods. The later they come, the less the stock."""
    result = solve("""
        variables: {"batches[1..6]": {integer: true, lower: 0, upper: 3}}
        define:
          stock[t in 0..6]: 0 if t == 0 else stock[t-1] + 7*batches[t] - 3
        minimize: sum(stock)
        subject_to: [stock >= 0]
    """)
    assert result.objective == pytest.approx(4 + 1 + 5 + 2 + 6 + 3) and result.proved_global
    model = "variables: {k: {integer: true}}\nodes: {x: {rate: -k*x, initial: 1}}\nminimize: (x(1) - 0.5)**2"
    assert "differential equations" in refusal(model).message
    assert solve(model, relax=True).x["k"] == pytest.approx(math.log(2))
