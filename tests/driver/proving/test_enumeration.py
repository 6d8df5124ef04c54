"""Small random integer problems in raw units, against trying every combination."""

import itertools
import math

import numpy as np
import pytest
from helpers import EFFORT

import nlp_cli

NAMES = {"abs": abs, "max": max, "min": min, "floor": math.floor, "ceil": math.ceil, "erf": math.erf}
NAMES |= {"exp": math.exp, "sqrt": math.sqrt, "sin": math.sin, "log": math.log}
TERMS = (
    "{a}",
    "{a}*{b}",
    "({a} - {b})**2",
    "{a}**3/9",
    "abs({a} - {b} - 0.5)",
    "max({a}, 1 - {b})",
    "min({a}*{b}, 2)",
    "(3 if {a} > {b} + 0.123 else {b})",
    "(log({a}) if {a} > 0.3 else -1)",
    "floor(({a} + {b})/3 + 0.0123)",
    "exp(0.3*{a})",
    "sqrt({a} + 5)",
    "sin({a} + {b})",
    "{a}/(6 + {b})",
    "erf({a}/2)",
)


def random_problem(random):
    """The model, each variable's values, and the objective and constraints as Python's own expressions."""
    variables, choices, plain = {}, {}, []
    for name in "abc":
        kind, low = random.integers(3), int(random.integers(-3, 1))
        unit = 10.0 ** int(random.integers(-9, 9)) if kind == 2 else 1.0
        listed = sorted((unit * random.uniform(-3, 4, 4)).tolist())
        variables[name] = [{"binary": True}, {"integer": True, "lower": low, "upper": low + 5}, {"values": listed}][
            kind
        ]
        choices[name] = [range(2), range(low, low + 6), listed][kind]
        plain.append(f"({name}/{unit!r})")

    def formula(count):
        terms = (random.choice(TERMS).format(a=a, b=b) for a, b, _ in (random.permutation(plain) for _ in range(count)))
        return " + ".join(f"{random.normal():.3f}*{term}" for term in terms)

    def unit():
        return f"1e{random.integers(-9, 10)}"

    constraints = [f"{unit()}*({formula(2)} - {random.normal() + 0.5:.5f})" for _ in range(random.integers(3))]
    return variables, choices, f"{unit()}*({formula(4)})", constraints


@pytest.mark.parametrize("seed", range(40 * EFFORT))
def test_against_enumeration(seed):
    variables, choices, objective, constraints = random_problem(np.random.default_rng(seed))
    points = [dict(zip(choices, values, strict=True)) for values in itertools.product(*choices.values())]
    feasible = [point for point in points if all(eval(text, NAMES, point) <= 0 for text in constraints)]
    sense, best = ("maximize", max) if seed % 2 else ("minimize", min)
    result = nlp_cli.solve({"variables": variables, sense: objective, "subject_to": [f"{c} <= 0" for c in constraints]})
    if not feasible:
        assert result.status == "infeasible" and result.details["infeasibility"]["proved"]
        return
    values = [eval(objective, NAMES, point) for point in feasible]
    assert (result.status, result.proved_global, result.proof) == ("optimal", True, "bound")
    assert result.x in feasible
    assert result.objective == pytest.approx(best(values), rel=1e-6, abs=1e-9 * max(map(abs, values)))
    assert best(result.bound, result.objective) == result.bound and result.gap <= 1e-4
