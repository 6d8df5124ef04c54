"""The checker, with its restarts, is handed saddles, plateaus and near misses, with the multipliers that suit them
best. None passes."""

import zlib

import numpy as np
import pytest
from disguises import INF, Case, Disguise
from helpers import EFFORT, problem_of

from nlp_cli.checker.form import Form
from nlp_cli.checker.optimality import check
from nlp_cli.core.matrices.arrays import dense
from nlp_cli.core.results.result import Multipliers
from nlp_cli.core.running.events import Monitor
from nlp_cli.driver.restarts import after_restarts
from nlp_cli.proposer.newton import point_of, polished
from nlp_cli.proposer.verdict import certified

WRONG = [
    (Case("x**2 - y**2"), (0, 0)),
    (Case("1e9 + cos(x)"), (0,)),
    (Case("x*y"), (0, 0)),
    (Case("x**3"), (0,)),
    (Case("x**3 + y**2"), (1e-6, 0)),
    (Case("1 + x**3 + (y + z)**2"), (1e-6, 1, -1)),
    (Case("x**5 + y**4"), (0, 0)),
    (Case("x**2 - y**4"), (0, 0)),
    (Case("x*y*z"), (0, 0, 0)),
    (Case("x**4 + y**4 - 3*x**2*y**2"), (0, 0)),
    (Case("(y - x**2)*(y - 2*x**2)"), (0, 0)),
    (Case("x**2 - abs(x)"), (0,)),
    (Case("-x*y*z", box=(0, 1)), (0, 0, 0)),
    (Case("x**2 + y**2 - 3*x*y", box=(0, 1)), (0, 0)),
    (Case("x**2 + 2*y**2", ("x**2 + y**2 == 1",)), (0, 1)),
    (Case("x + y", ("x**2 + y**2 >= 2",)), (1, 1)),
    (Case("x", ("(x - 1)**4 >= 0",)), (1.0001,)),
    (Case("-z", ("(x - y)**2 >= z**2",), (0, 1)), (0.5, 0.5, 0)),
    (Case("-z", ("(x - y)**2 >= z**2",), (0, 1)), (0.5 + 1e-6, 0.5, 1e-6)),
    (Case("x**2 - y", ("x*y == 0",), (-1, 1)), (0, 0)),
    (Case("z", ("x**3*y**3 + z >= 1",)), (0, 0, 1)),
    (Case("exp(-x)"), (50,)),
    (Case("1 + exp(-x) + y**2"), (50, 0)),
    (Case("1 + exp(-x) + y**2"), (900, 0)),
    (Case("1 + exp(-x - y) + (x - y)**2"), (30, 30)),
    (Case("2 - exp(-x**2) + y**2"), (12, 0)),
    (Case("2 - exp(-x**2) + y**2", box=(-100, 100)), (40, 0)),
    (Case("(z*exp(-x**2) - 1)**2 + (z*exp(-(x - 1)**2) - 2)**2"), (35, 1)),
    (Case("1 + 1/x", box=(1, INF)), (1e15,)),
    (Case("log(1 + exp(x - y)) + log(1 + exp(-x - 2*y))"), (5, 60)),
    (Case("(x - 1)**2 + 1"), (1.01,)),
    (Case("(x - 1)**2 + 1e-10*(y - 1000)**2"), (1, 0)),
    (Case("x + 1e-12*y", box=(0, 1e15)), (0, 1e15)),
    (Case("100*(y - x**2)**2 + (1 - x)**2"), (0.99, 0.99**2)),
    (Case("x + y", ("x**2 + y**2 <= 2",)), (-1.001, -1)),
    (Case("x + y", ("x**2 + y**2 <= 2",)), (-0.999, -1)),
    (Case("x**2", ("x >= 1",)), (1.001,)),
    (Case("(x - 2)**2", ("x >= 1",)), (1,)),
    (Case("-x - 1.0001*y", ("x + y <= 1",), (0, 1)), (1, 0)),
    (Case("abs(x) + 1.001*abs(x - 1)"), (0,)),
    (Case("max(x, y)", ("x + y >= 0",)), (1e-3, -1e-3)),
    (Case("log(x)", box=(0, 1)), (1e-6,)),
    (Case("sqrt(x**2 + y**2) + (x - 0.5)**2/2 + (y - 1)**2/2"), (1e-6, 0)),
]
RIGHT = [
    (Case("(x - 1)**2 + y**2"), (1, 0), "strict"),
    (Case("x + y", ("x**2 + y**2 <= 2",)), (-1, -1), "strict"),
    (Case("x*y + x + y", box=(0, 1)), (0, 0), "strict"),
    (Case("(x*y - 1)**2 + 1"), (2, 0.5), "weak"),
    (Case("x**4*(2 + sin(x)) + y**2"), (0, 0), "weak"),
    (Case("x*y", box=(0, 1)), (0, 0), "weak"),
    (Case("(x*exp(y + z) - 2)**2 + (x*exp(y + z) - 4)**2"), (3, 1, -1), "weak"),
]


def best_multipliers(problem, x):
    """By least squares, on the constraints that are nearly active; none for a kinked objective."""
    if problem.residuals or problem.minimax:
        return None
    rows, jacobian = problem.constraints.values(x), dense(problem.constraints.jacobian(x))
    widths = np.abs(x - problem.start) + np.spacing(x) * 1e3
    normals = np.vstack((np.eye(len(x)), jacobian)) * widths
    sizes = np.abs(normals).sum(axis=1)
    at_bound = (x == problem.lower) | (x == problem.upper)
    active = np.append(at_bound, np.abs(rows) <= 0.01 * sizes[len(x) :]) & (sizes > 0)
    multipliers = np.zeros(len(active))
    slope = dense(problem.objective.jacobian(x))[0] * widths
    multipliers[active] = np.linalg.lstsq((normals[active] / sizes[active, None]).T, -slope)[0] / sizes[active]
    return Multipliers(np.ones(1), multipliers[len(x) :], 0 * x)


def verdicts(case, point, polish=False):
    """The checker knows no start. The restarts take their scales from one, where nothing else gives any."""
    random = np.random.default_rng(zlib.crc32(repr((case, point)).encode()))
    for _ in range(4 * EFFORT):
        disguise = Disguise(case, random)
        elsewhere = random.uniform(max(case.box[0], -2), min(case.box[1], 2), len(point))
        problem, x = problem_of(disguise.problem(elsewhere)), disguise.point(point)
        with np.errstate(all="ignore"):
            given = point_of(Form(problem), x, best_multipliers(problem, x))
            given = polished(given).point if polish else given
            certificate = check(given)
            verdict = None if certificate.rejection else certified(given, certificate)
            verdict = after_restarts(problem, verdict, Monitor()) if verdict and verdict.unconfirmed else verdict
        yield verdict.second_order if verdict and verdict.optimal else None


@pytest.mark.parametrize(("case", "point"), WRONG, ids=lambda value: str(value[0]))
def test_a_wrong_point_is_refused(case, point):
    assert [k for k, verdict in enumerate(verdicts(case, point)) if verdict] == []


@pytest.mark.parametrize(("case", "point", "kind"), RIGHT, ids=lambda value: str(value[0]))
def test_a_right_one_passes_on_the_same_ground_in_all_units(case, point, kind):
    assert set(verdicts(case, point, polish=True)) == {kind}
