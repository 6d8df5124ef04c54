"""Answers do not depend on units, and multipliers are sensitivities."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import EFFORT, EXAMPLES, TABLE1, solve
from pytest import approx

from nlp_cli.core.function import Function
from nlp_cli.core.options import Options
from nlp_cli.driver import solve as driver
from nlp_cli.modelling.loading import load


class Rescaled(Function):
    def __init__(self, inner, outputs, inputs):
        self.inner, self.outputs, self.inputs, self.size, self.affine = inner, outputs, inputs, inner.size, inner.affine

    def values(self, x):
        return self.outputs * self.inner.values(x / self.inputs)

    def jacobian(self, x):
        return self.outputs[:, None] * self.inner.jacobian(x / self.inputs) / self.inputs

    def hessian(self, x, weights):
        return self.inner.hessian(x / self.inputs, weights * self.outputs) / self.inputs / self.inputs[:, None]


@pytest.mark.parametrize("factor", [1e-6, 1e6])
@pytest.mark.parametrize("name", TABLE1)
def test_rescaling_the_objective_a_row_or_a_variable(name, factor):
    loaded = load(str(EXAMPLES[name]), {})
    p, m = loaded.problem, loaded.problem.rows.size
    for k in [0, *(1 + np.random.default_rng(0).permutation(m + p.n)[: 5 * EFFORT])]:
        f, r, v = np.split(np.where(np.arange(1 + m + p.n) == k, factor, 1.0), [1, 1 + m])
        sides = {
            "start": p.start * v,
            "lower": p.lower * v,
            "upper": p.upper * v,
            "row_lower": p.row_lower * r,
            "row_upper": p.row_upper * r,
        }
        result = driver.solve(
            replace(p, objective=Rescaled(p.objective, f, v), rows=Rescaled(p.rows, r, v), **sides), Options()
        )
        assert result.success, (k, result.message)
        x = result.variables.values / v
        if p.value(x) != approx(loaded.expect.objective, rel=1e-6, abs=1e-8):  # then it must be another local minimum
            again = driver.solve(p.starting_at(x), Options())
            assert again.success and again.objective == approx(p.value(x), rel=1e-7), k


@pytest.mark.parametrize(
    "name", ["p12", "p29", "p31", "p43", "p76", "p93", "p113", "can", "dice-mixture", "fit-in-a-disc", "radio-network"]
)
def test_multipliers_agree_with_solving_again(name):
    loaded = load(str(EXAMPLES[name]), {})
    p, options, h = loaded.problem, Options(**loaded.options), 1e-5
    result = driver.solve(p, options)
    for k, multiplier in enumerate(np.append(result.constraints.multipliers, result.variables.multipliers)):
        rows, bounds = np.split(h * np.eye(p.rows.size + p.n)[k], [p.rows.size])
        ends = [
            replace(
                p,
                row_lower=p.row_lower + s * rows,
                row_upper=p.row_upper + s * rows,
                lower=p.lower + s * bounds,
                upper=p.upper + s * bounds,
            )
            for s in (1, -1)
        ]
        above, below = (driver.solve(end.starting_at(result.variables.values), options).objective for end in ends)
        assert (above - below) / (2 * h) == approx(multiplier, rel=1e-3, abs=1e-4), k


def test_the_signs_of_multipliers_and_values():
    result = solve(
        {"variables": {"x": {"upper": 2}, "y": 0}, "maximize": "3*x - y**2", "subject_to": ["1 <= y <= 4", "9 >= x"]}
    )
    assert result.constraints.values == approx([1, 7]) and result.constraints.multipliers == approx([-2, 0])
    assert result.variables.multipliers == approx([3, 0]) and result.objective == approx(5)
