"""From random starts, in random units and from random origins, a verdict is right or says that it is not one."""

import math
import zlib

import numpy as np
import pytest
from disguises import INF, Case, Disguise
from helpers import EFFORT, solve

SOLVABLE = [
    Case("(x - 1)**2 + 3*(y + 2)**2 + x*y", minima=(-37 / 11,)),
    Case("100*(y - x**2)**2 + (1 - x)**2", minima=(0,)),
    Case("1 + (x - 1)**4 + (y - x)**2", minima=(1,)),
    Case("x**2 - y**2 + y**4", minima=(-0.25,)),
    Case("exp(x) - 2*x + cosh(y)", minima=(3 - 2 * math.log(2),)),
    Case("1 - exp(-(x - 1)**2 - (y + 1)**2)", minima=(0,)),
    Case("(x*y - 2)**2 + 1", minima=(1,)),
    Case("x + y", ("x**2 + y**2 == 2",), minima=(-2,)),
    Case("x + 2*y", ("x**2 + y**2 <= 5",), minima=(-5,)),
    Case("x**2 + 2*y**2", ("x**2 + y**2 >= 1",), minima=(1,)),
    Case("x**2 + y**2 + z**2", ("x*y*z == 1",), (0.1, 10), (3,)),
    Case("-3*x - 2*y", ("x + y <= 4", "x + 3*y <= 6"), (0, 3), (-11,)),
    Case("x + y", ("x + y >= 1", "2*x + 2*y >= 2"), (0, 3), (1,)),
    Case("-x*y*z", ("x + y + z <= 3",), (0, 3), (-1,)),
    Case("x*log(x) + y*log(y)", ("x + y == 1",), (0, 3), (-math.log(2),)),
    Case("abs(x - 1) + 2*abs(y + x) + abs(y)/2", minima=(0.5,)),
    Case("max(x**2 + y**2, (x - 2)**2 + y**2)", minima=(1,)),
    Case("sqrt((x - 1)**2 + y**2) + (x**2 + y**2)/4", minima=(0.25,)),
]
HOPELESS = [
    Case("exp(-x) + y**2"),
    Case("3 + 1/(1 + x**2) + (y - 1)**2"),
    Case("log(1 + exp(x - y)) + log(1 + exp(-x - 2*y))"),
    Case("x**2", ("x*y == 1",)),
    Case("x + (y - 1)**2", otherwise="unbounded"),
    Case("x**3 + y**2", otherwise="unbounded"),
    Case("-x - y", ("x - y <= 1",), (0, INF), otherwise="unbounded"),
    Case("x", ("x + y >= 3", "x + y <= 2.999"), otherwise="infeasible"),
    Case("x", ("x**2 + y**2 <= 1", "x + y >= 1.5"), otherwise="infeasible"),
]


def disguised_runs(case, count):
    random = np.random.default_rng(zlib.crc32(repr(case).encode()))
    for _ in range(count * EFFORT):
        disguise = Disguise(case, random)
        start = random.uniform(max(case.box[0], -2.5), min(case.box[1], 2.5), len(case.names))
        yield solve(disguise.problem(start), miter=500), disguise


@pytest.mark.parametrize("case", SOLVABLE, ids=lambda case: case.objective)
def test_an_optimum_is_a_true_one(case):
    solved = []
    for result, disguise in disguised_runs(case, 4):
        assert result.status not in ("infeasible", "unbounded"), result.message
        if result.success:
            assert any(abs(result.objective / disguise.factor - value) < 1e-5 for value in case.minima)
        solved.append(result.success)
    assert np.mean(solved) >= 0.75


@pytest.mark.parametrize("case", HOPELESS, ids=lambda case: " ".join((case.objective, *case.rows)))
def test_where_there_is_none_none_is_claimed(case):
    for result, _ in disguised_runs(case, 2):
        assert result.status in (case.otherwise, "stalled", "iteration_limit"), result.message
