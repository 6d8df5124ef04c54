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
from nlp_cli.core.arrays import dense
from nlp_cli.core.files import Files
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
    assert problem.sign * problem.value(point) == pytest.approx(pyo.value(model.cost), 1e-9, 1e-9)
    residuals = (constraints.rows.values(point) - constraints.row_upper)[rows]
    assert residuals == pytest.approx(list(map(pyo.value, bodies)), 1e-9, 1e-9)
    jacobian = dense(constraints.rows.jacobian(point))[rows][:, columns]
    assert jacobian == pytest.approx(np.array(list(map(gradient, bodies))), 1e-8, 1e-8)
    if not (problem.rewriting or problem.residuals or problem.minimax):
        found = problem.sign * dense(problem.objective.jacobian(point))[0, columns]
        assert found == pytest.approx(gradient(model.cost.expr), 1e-8, 1e-8)


def test_a_constant_inside_a_product_inside_a_product():
    """The can of least area has its height equal to its diameter."""
    model = pyo.ConcreteModel()
    d, h = model.d, model.h = pyo.Var(bounds=(1, 50), initialize=5), pyo.Var(bounds=(1, 50), initialize=5)
    model.area = pyo.Objective(expr=math.pi * d * (d / 2 + h))
    model.volume = pyo.Constraint(expr=math.pi * d * d / 4 * h == 330)
    written(model)
    assert nlp_cli.solve("model.nl").x["x"] == pytest.approx([(4 * 330 / math.pi) ** (1 / 3)] * 2)
