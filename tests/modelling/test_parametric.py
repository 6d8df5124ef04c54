"""A model that is loaded for many values must be, at each, what a plain load gives."""

import pickle

import numpy as np
import pytest
from helpers import write
from pytest import approx

from nlp_cli import InputError
from nlp_cli.algebra.codegen import generate
from nlp_cli.core.matrices.arrays import dense
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.modelling.loading.files import Template, load

BASE = {"parameters": {"a": 1, "b": "2*a", "c": [1, 2]}, "variables": {"x": 1, "y": 1}, "define": {"d": "b*x"}}


def is_shared(problem):
    return getattr(problem.objective, "program", None) is not None and problem.objective.program.parameters is not None


def facts(problem):
    x, functions = np.linspace(0.7, 1.3, problem.n), (problem.objective, problem.constraints)
    numbers = [
        problem.start,
        problem.lower,
        problem.upper,
        problem.constraint_lower,
        problem.constraint_upper,
        problem.statement.defined.values.values(x),
    ]
    numbers += [problem.statement.sides.limits.values(x), list(problem.statement.inputs.scalars.values())]
    for f in functions:
        numbers += [f.values(x), dense(f.jacobian(x)), dense(f.hessian(x, np.ones(f.size)))]
        numbers += [f.jacobian_triplets(x).times(x), f.hessian_triplets(x, np.ones(f.size)).times(x)]
        if f.size:
            box = f.enclose(Ball.of(x))
            numbers += [box.values.mid, box.gradient(Ball.of(np.ones(f.size))).mid, *(f.value_range(x, x) or ())]
    numbers += [generate([node for part in problem.structure.formulas() for node, _ in part])(x)[0]]
    numbers += [problem.statement.sides.signs, dense(problem.statement.defined.values.jacobian(x))]
    shape = (
        problem.structure.convex.quadratic,
        problem.structure.norms is None,
        problem.structure.convex(),
        problem.structure.convex.constraints,
        problem.structure.smooth,
        problem.structure.squares is None,
        problem.n,
    )
    return shape, np.concatenate([np.ravel(part) for part in numbers])


@pytest.mark.parametrize(
    ("model", "once"),
    [
        ({"minimize": "100*(y - x**2)**2 + (a - x)**2", "subject_to": ["x**2 + y**2 <= 1"]}, True),
        ({"minimize": "x**2 + y**2 + a*x*y"}, True),  # convex only up to a = 2
        ({"maximize": "b*x + y", "subject_to": ["x**2 + a*y**2 <= b"]}, True),
        ({"minimize": "exp(x) + y", "subject_to": ["(a*x - x)*y <= 1", "c*a*x >= y"]}, True),  # linear at a = 1
        ({"minimize": "x**a + y"}, True),
        ({"minimize": "x/(a + 1) + y", "subject_to": ["b + 1 >= x + y", "exp(x - a) + (y - a)**4 <= 9"]}, True),
        ({"maximize": "sqrt(a**2*x) + log(x + a + 1) + y", "subject_to": ["(x - a)**3 <= y"]}, True),
        ({"minimize": "abs(x - a) + y**4", "subject_to": ["abs(x - b) + max(y, a) <= 9"]}, True),
        ({"minimize": "max(x - a, y**2, a*y)"}, True),
        ({"minimize": "floor(a*x) + y**2"}, True),
        ({"minimize": "a*logdet([[x + 9, y], [y, y + 9]])"}, True),
        ({"minimize": "sqrt((x - a)**2 + y**2) + x/2"}, False),
        ({"minimize": "(x - 1)**2 + (y - x)**2 + a"}, False),
        ({"minimize": "x**4 + abs(a)*y"}, False),
        ({"minimize": "a*abs(x) + y**2"}, False),
        ({"minimize": "(x - 1)**2 + (y - x)**2 + a*y**2"}, False),
        ({"minimize": "x + y", "subject_to": ["-5 <= x*y <= a"]}, False),
        ({"minimize": "sum(x**i for i in 1..4 if i > a) + y"}, False),
        ({"minimize": "x*y if a > 1 else x"}, False),
        ({"variables": {"x": {"upper": "a"}, "y": 1}, "minimize": "x*y"}, False),
    ],
)
def test_each_value_gives_what_a_plain_load_gives(model, once):
    path = write(BASE | model)
    template = Template(path)
    for a in (1.25, 1.0, -0.5, 0.0, 0.5, 3.0, 1.5, 2.75):
        swept, plain = template.load({"a": a}).problem, load(path, {"a": repr(a)}, False).problem
        (shape, numbers), (plain_shape, plain_numbers) = facts(swept), facts(plain)
        assert shape == plain_shape and numbers == approx(plain_numbers)
        assert not (swept.linear & ~plain.linear).any() and swept.objective.affine <= plain.objective.affine
    assert is_shared(swept) == once
    assert facts(pickle.loads(pickle.dumps(swept)))[1] == approx(plain_numbers)


def test_a_value_that_leaves_a_constant_undefined_is_refused():
    template = Template(write(BASE | {"minimize": "log(a)*x**4 + y"}))
    assert is_shared(template.load({"a": "2"}).problem)
    with pytest.raises(InputError, match=r"log\(a\) is undefined"):
        template.load({"a": "-2"})
