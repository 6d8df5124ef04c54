"""Models that Pyomo wrote, against Pyomo's own values and gradients."""

import math
import random

import numpy as np
import pyomo.environ as pyo
import pytest
from helpers import EFFORT
from pyomo.core.expr.calculus.derivatives import differentiate
from pyomo.repn.plugins.nl_writer import NLWriter

import nlp_cli
from nlp_cli.core.files import Files
from nlp_cli.core.matrices.arrays import dense
from nlp_cli.modelling.nl.translation import translate

# Each c() is a new constant, and each u() a new subexpression. Every form is defined everywhere.
PRODUCTS = [
    lambda c, u: c() * u(),
    lambda c, u: u() * c(),
    lambda c, u: u() / c(),
    lambda c, u: -u(),
    lambda c, u: u() * u(),
    lambda c, u: c() * u() * u(),
    lambda c, u: u() * (u() * c()) / c(),
]
OTHERS = [
    lambda c, u: u() + u(),
    lambda c, u: u() - u(),
    lambda c, u: c() - u(),
    lambda c, u: c() * u() + c() + u() * c(),
    lambda c, u: u() ** 2,
    lambda c, u: (same := u()) * c() * same,
    lambda c, u: (c() * pyo.sin(u())) ** 3,
    lambda c, u: u() / (c() * (2 + pyo.cos(u()))),
    lambda c, u: c() / (1 + u() ** 2),
    lambda c, u: 1.5 ** pyo.sin(u()),
    lambda c, u: (2 + pyo.sin(u())) ** c(),
    lambda c, u: (2 + pyo.sin(u())) ** pyo.cos(u()),
    lambda c, u: pyo.exp(c() * pyo.atan(u())),
    lambda c, u: pyo.log(1.5 + u() ** 2),
    lambda c, u: pyo.log10(2 + pyo.cos(u())),
    lambda c, u: pyo.sqrt(0.5 + u() ** 2),
    lambda c, u: pyo.asin(pyo.sin(u()) / 2) - pyo.acos(0.3 * pyo.cos(u())),
    lambda c, u: pyo.tan(pyo.cos(u())),
    lambda c, u: abs(u() + math.e),
]


def written(model, **options):
    with open("model.nl", "w", newline="\n") as stream:
        return NLWriter().write(
            model, stream, **{"linear_presolve": False, "skip_trivial_constraints": False} | options
        )


def random_model(chance):
    """A few shapes are repeated with other constants and variables, so that large models are gathered into families."""
    model, n = pyo.ConcreteModel(), chance.choice([2, 5, 20])
    model.x = pyo.Var(range(n + 1), initialize=lambda *_: chance.uniform(-1.2, 1.2))
    model.x[n].fix()
    model.p = pyo.Param(initialize=-0.7, mutable=True)
    model.named = pyo.Expression(pyo.Any)
    leaves, shapes = list(model.x.values()), [chance.random() for _ in range(3)]

    def constant():
        return chance.choice([1, -1, 2, model.p, model.x[n], chance.uniform(0.3, 2), chance.uniform(-2, -0.3)])

    def nested(shape, depth):
        if not depth or shape.random() < 0.1:
            return chance.choice(leaves)
        return shape.choice(shape.choice([PRODUCTS, PRODUCTS, OTHERS]))(constant, lambda: nested(shape, depth - 1))

    def expression(depth):
        return nested(random.Random(chance.choice(shapes)), depth)

    for k in range(chance.choice([0, 2, 6])):
        model.named[k] = pyo.sin(expression(2)) * constant() + constant() * model.x[0] if k % 2 else expression(1)
        leaves.append(model.named[k])
    terms = [expression(3) for _ in range(chance.choice([1, 12]))]
    model.cost = pyo.Objective(expr=sum(terms) + pyo.sin(model.x[0]), sense=chance.choice([1, -1]))
    model.equations = pyo.ConstraintList()
    for _ in range(chance.choice([2, 15])):
        model.equations.add(expression(chance.choice([2, 4])) + model.x[1] == chance.uniform(-2, 2))
    return model


@pytest.mark.parametrize("seed", range(40 * EFFORT))
def test_random_nested_expressions(seed):
    chance = random.Random(seed)
    model = random_model(chance)
    info = written(model, export_defined_variables=chance.random() < 0.8)
    problem, columns, rows = translate("model.nl", Files())
    x = np.zeros(len(columns))
    x[columns] = [variable.value for variable in info.variables]
    point = problem.starting_at(x).start
    bodies = [constraint.body - constraint.upper for constraint in info.constraints]

    def gradient(expression):
        return differentiate(expression, wrt_list=info.variables)

    constraints = problem.rewriting or problem
    assert problem.statement.sign * problem.value(point) == pytest.approx(pyo.value(model.cost), 1e-9, 1e-9)
    residuals = (constraints.constraints.values(point) - constraints.constraint_upper)[rows]
    assert residuals == pytest.approx(list(map(pyo.value, bodies)), 1e-9, 1e-9)
    jacobian = dense(constraints.constraints.jacobian(point))[rows][:, columns]
    assert jacobian == pytest.approx(np.array(list(map(gradient, bodies))), 1e-8, 1e-8)
    if not (problem.rewriting or problem.residuals or problem.minimax):
        found = problem.statement.sign * dense(problem.objective.jacobian(point))[0, columns]
        assert found == pytest.approx(gradient(model.cost.expr), 1e-8, 1e-8)


def test_a_constant_inside_a_product_inside_a_product():
    """The can of least area has its height equal to its diameter."""
    model = pyo.ConcreteModel()
    d, h = model.d, model.h = pyo.Var(bounds=(1, 50), initialize=5), pyo.Var(bounds=(1, 50), initialize=5)
    model.area = pyo.Objective(expr=math.pi * d * (d / 2 + h))
    model.volume = pyo.Constraint(expr=math.pi * d * d / 4 * h == 330)
    written(model)
    assert nlp_cli.solve("model.nl").x["x"] == pytest.approx([(4 * 330 / math.pi) ** (1 / 3)] * 2)


def blend(fixed, *constraints, bounds=(0, None), **options):
    """The least (x - 1)**2 + (y - 1)**2, under constraints on x, y and the sum of some fixed variables."""
    model = pyo.ConcreteModel()
    x, y = model.x, model.y = pyo.Var(bounds=bounds), pyo.Var(bounds=bounds)
    model.share = pyo.Var(range(len(fixed)), initialize=dict(enumerate(fixed)))
    model.share.fix()
    model.cost = pyo.Objective(expr=(x - 1) ** 2 + (y - 1) ** 2)
    model.rules = pyo.ConstraintList()
    for constraint in constraints:
        model.rules.add(constraint(x, y, sum(model.share.values())))
    written(model, **options)
    return nlp_cli.solve("model.nl")


@pytest.mark.parametrize(
    ("fixed", "constraints", "options", "objective"),
    [
        ([0.7, 0.2, 0.1], [lambda x, y, s: s == 1], {}, 0),
        ([1e-4] * 10_000, [lambda x, y, s: s >= 1], {}, 0),
        ([0.1, 0.2], [lambda x, y, s: s + x <= 0.3], {}, 1),
        ([0.1, 0.2], [lambda x, y, s: s + x + 2 * y == 0.3], {}, 2),
        ([1e-21, 2e-21, 7e-21], [lambda x, y, s: s == 1e-20], {}, 0),
        ([1e6 + 0.3], [lambda x, y, s: s + x <= 1e6 + 0.1 + 0.3 + 0.2 - 0.2], {"bounds": (0.1, None)}, 0.81),
        ([1000.2], [lambda x, y, s: s - x - y <= 1000], {"bounds": (0, 0.1)}, 1.62),
        ([0.1, 0.2], [lambda x, y, s: s + x <= 0.3, lambda x, y, s: x >= 0], {"bounds": (None, None)}, 1),
        ([0.1, 0.2], [lambda x, y, s: s + x - y == 0.3, lambda x, y, s: x == y], {"bounds": (None, 0)}, 2),
        ([0.1, 0.2], [lambda x, y, s: s + x * pyo.exp(y - 1) <= 0.3], {}, 1),
        ([0.1], [lambda x, y, s: s + x + y == 0.3], {"bounds": (0.1, None), "linear_presolve": True}, 1.62),
    ],
)
def test_the_writers_rounding_is_no_conflict(fixed, constraints, options, objective):
    result = blend(fixed, *constraints, **options)
    assert result.status == "optimal" and result.objective == pytest.approx(objective, abs=1e-9)
    assert "rounding error" in result.warnings[0]


@pytest.mark.parametrize("unit", [1e-30, 1e-17, 1e-9, 1, 1e9])
@pytest.mark.parametrize("constraint", [lambda x, s: s + x, lambda x, s: s], ids=["with a variable", "without"])
def test_a_conflict_stays_one_in_any_unit(constraint, unit):
    result = blend([0.1 * unit, 0.2 * unit], lambda x, y, s: constraint(x, s) <= 0.2999 * unit)
    assert result.status == "infeasible" and not result.warnings


@pytest.mark.parametrize("limit", [1e-17, 0.5, 2**-20, 1000.2 - 1000.1, float(np.float32(0.001))])
def test_a_limit_that_can_be_met_is_kept(limit):
    result = blend([], lambda x, y, s: x + y <= limit)
    assert not result.warnings and translate("model.nl", Files()).problem.constraint_upper.tolist() == [limit]
