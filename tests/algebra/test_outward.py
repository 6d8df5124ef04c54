"""Bounds over wide boxes hold every value that is taken in them."""

import zlib

import numpy as np
import pytest
from helpers import EFFORT, problem_of

from nlp_cli.algebra.compiler import compile_function
from nlp_cli.algebra.graph import Graph
from nlp_cli.algebra.operators import OPERATORS

ENDS = [-np.inf, -1e300, -700, -40, -np.pi, -1, -0.5, -1e-200, 0, 1e-200, 0.5, 1, 2, np.pi, 40, 700, 1e300, np.inf]


@np.errstate(all="ignore")
def assert_enclosed(function, n, rng):
    shape = (2, 60 * EFFORT, n)
    ends = np.where(rng.random(shape) < 0.5, rng.choice(ENDS, shape), rng.normal(size=shape) * 3)
    lower, upper = np.minimum(ends.min(axis=0), 1e300), np.maximum(ends.max(axis=0), -1e300)
    low, high = function.value_bounds(lower, upper)
    for k in range(len(lower)):
        for _ in range(4):
            x = np.clip(rng.choice([*ENDS[1:-1], *rng.normal(size=20) * 3], n), lower[k], upper[k])
            values = function.values(x)
            assert ((low[k] <= values) & (values <= high[k]) | ~np.isfinite(values)).all(), (x, lower[k], upper[k])


@pytest.mark.parametrize("name", [name for name, entry in OPERATORS.items() if entry.rigorous and name != "increment"])
def test_every_operator(name):
    graph, n = Graph(), OPERATORS[name].arity
    function = compile_function(graph, [(graph.call(name, *map(graph.variable, range(n))), None)], n)
    assert_enclosed(function, n, np.random.default_rng(zlib.crc32(name.encode())))


@pytest.mark.parametrize(
    "text",
    [
        "x[1]/x[2] - 2/x[3] + x[1]**3*x[2]**-2",
        "x[1]**1.5 + 2**x[2] - sqrt(x[1]*x[3])",
        "sum(x[i]*exp(-i*x[1]) for i in 1..3)",
        "sum(sin(k*x[i]) for i in 1..3) + x[k] for k in 1..3",
        "logsumexp(x)",
        "(log(x[1]) if x[2] > x[3]/x[1] else floor(x[2]))",
    ],
)
def test_formulas(text):
    left, _, family = text.partition(" for k")
    constraint = f"{left} == 1" + f" for k{family}" * bool(family)
    problem = problem_of({"variables": {"x[1..3]": 1}, "minimize": "0", "subject_to": [constraint]})
    assert_enclosed(problem.constraints, problem.n, np.random.default_rng(0))
