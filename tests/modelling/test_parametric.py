"""A model that is loaded for many values must be, at each, what a plain load gives."""

import pickle

import numpy as np
import pytest
from helpers import write
from pytest import approx

from nlp_cli import InputError
from nlp_cli.core.matrices.arrays import dense
from nlp_cli.modelling.loading.files import Template, load
from nlp_cli.modelling.loading.parametric import Bound

BASE = {"parameters": {"a": 1, "b": "2*a", "c": [1, 2]}, "variables": {"x": 1, "y": 1}, "define": {"d": "b*x"}}


def facts(problem):
    x, functions = np.linspace(0.7, 1.3, problem.n), (problem.objective, problem.constraints)
    numbers = [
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
    shape = (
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
    for a in (1.0, -0.5, 0.0, 0.5, 1.5, 3.0):
        swept, plain = template.load({"a": a}).problem, load(path, {"a": repr(a)}, False).problem
        (shape, numbers), (plain_shape, plain_numbers) = facts(swept), facts(plain)
        assert shape == plain_shape and numbers == approx(plain_numbers)
        assert not (swept.linear & ~plain.linear).any() and swept.objective.affine <= plain.objective.affine
    assert isinstance(swept.objective, Bound) == once
    assert facts(pickle.loads(pickle.dumps(swept)))[1] == approx(plain_numbers)


def test_a_value_that_leaves_a_constant_undefined_is_refused():
    template = Template(write(BASE | {"minimize": "log(a)*x**4 + y"}))
    assert isinstance(template.load({"a": "2"}).problem.objective, Bound)
    with pytest.raises(InputError, match=r"log\(a\) is undefined"):
        template.load({"a": "-2"})
