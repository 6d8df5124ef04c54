"""Answers do not depend on units or origins, and multipliers are sensitivities."""

from dataclasses import replace

import numpy as np
import pytest
from helpers import EFFORT, EXAMPLES, TABLE1, solve
from pytest import approx

from nlp_cli.core.options import Options
from nlp_cli.core.problems.function import Function
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver import solve as driver
from nlp_cli.modelling.loading.files import load
from nlp_cli.solvers.fsqp.method import fsqp, sqp
from nlp_cli.solvers.reformulations.auxiliary import with_objective


class Disguised(Function):
    """`factors` times a function of x, in terms of z = origins + units*x."""

    def __init__(self, inner, factors, units, origins):
        self.inner, self.factors, self.units, self.origins = inner, factors, units, origins
        self.size, self.affine = inner.size, inner.affine

    def _x(self, z):
        return (z - self.origins) / self.units

    def values(self, z):
        return self.factors * self.inner.values(self._x(z))

    def jacobian(self, z):
        return self.factors[:, None] * self.inner.jacobian(self._x(z)) / self.units

    def hessian(self, z, weights):
        return self.inner.hessian(self._x(z), weights * self.factors) / self.units / self.units[:, None]


def disguised(p, seed, shift):
    """The problem with units from 1e-18 to 1e18 (powers of 2, which do not round), and origins up to `shift` away."""
    random = np.random.default_rng(seed)
    f, r, units = (2.0 ** random.integers(-60, 61, count) for count in (1, p.constraints.size, p.n))
    origins = units * np.round(shift ** random.random(p.n)) * random.choice([-1, 1], p.n) * (shift > 0)
    moved = {name: origins + units * getattr(p, name) for name in ("start", "lower", "upper")}
    plain = with_objective(p, Disguised(p.objective, f, units, origins))
    rows = Disguised(p.constraints, r, units, origins)
    return replace(
        plain,
        constraints=rows,
        constraint_lower=p.constraint_lower * r,
        constraint_upper=p.constraint_upper * r,
        **moved,
    ), rows._x


@pytest.mark.parametrize("options", [{}, {"algorithm": "sqp"}, {"hessian": "bfgs"}], ids=str)
@pytest.mark.parametrize("name", [*TABLE1, "cb2"])
def test_units_change_no_iterate(name, options):
    p, settings = load(str(EXAMPLES[name]), {}).problem, Options(**options)
    p = p.starting_at(p.start + np.random.default_rng(0).normal(size=p.n))  # which needs a projection, or phase 1
    paths = []
    for problem, back in ((p, np.array), disguised(p, 1, 0)):
        seen = []
        with np.errstate(all="ignore"):
            (sqp if "algorithm" in options else fsqp)(problem, settings, Monitor([seen.append]))
        paths.append(np.array([back(iterate.x) for iterate in seen]))
    assert paths[1] == approx(paths[0], rel=1e-9, abs=1e-9)


@pytest.mark.parametrize("shift", [1e4, 1e9])
@pytest.mark.parametrize("name", TABLE1)
def test_origins_change_no_answer(name, shift):
    loaded = load(str(EXAMPLES[name]), {})
    for seed in range(EFFORT):
        problem, back = disguised(loaded.problem, seed, shift)
        result = driver.solve(problem, Options(bigbnd=np.inf))
        assert result.success, result.message
        value = loaded.problem.value(back(result.variables.values))
        assert value == approx(loaded.expect.objective, rel=1e-6 + 1e-13 * shift, abs=1e-8)


@pytest.mark.parametrize(
    "name", ["p12", "p29", "p31", "p43", "p76", "p93", "p113", "can", "dice-mixture", "fit-in-a-disc", "radio-network"]
)
def test_multipliers_agree_with_solving_again(name):
    loaded = load(str(EXAMPLES[name]), {})
    p, options, h = loaded.problem, Options(**loaded.options), 1e-5
    result = driver.solve(p, options)
    for k, multiplier in enumerate(np.append(result.constraints.multipliers, result.variables.multipliers)):
        rows, bounds = np.split(h * np.eye(p.constraints.size + p.n)[k], [p.constraints.size])
        ends = [
            replace(
                p,
                constraint_lower=p.constraint_lower + s * rows,
                constraint_upper=p.constraint_upper + s * rows,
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
