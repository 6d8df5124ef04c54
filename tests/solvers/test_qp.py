import numpy as np
import pytest
from helpers import EFFORT
from pytest import approx

from nlp_cli.solvers.linalg import qp
from nlp_cli.solvers.steps.curvature import bfgs, convexified


def program(seed, rows):
    """A feasible program, with a repeated equality among its rows."""
    random = np.random.default_rng(seed)
    root, A = random.normal(size=(5, 5)), random.normal(size=(rows, 5))
    A[1] = A[0]
    lower, upper = -random.random(5 + rows), random.random(5 + rows)
    lower[5:7] = upper[5:7] = 0
    return root @ root.T + 0.1 * np.eye(5), 5 * random.normal(size=5), A, lower, upper


def assert_optimal(H, g, A, lower, upper, found, tolerance=1e-9):
    """For a convex program, the KKT conditions are the definition of the answer."""
    rows = np.vstack((np.eye(len(g)), A))
    values, multipliers = rows @ found.d, found.multipliers
    assert (values >= lower - 1e-9).all() and (values <= upper + 1e-9).all()
    assert H @ found.d + g + multipliers @ rows == approx(0 * g, abs=tolerance)
    assert multipliers * (np.where(multipliers > 0, upper, lower) - values) == approx(0 * multipliers, abs=tolerance)


@pytest.mark.parametrize("rows", [6, 3000])
def test_solutions_are_optimal(rows):
    for seed in range(20 * EFFORT):
        data = program(seed, rows)
        assert_optimal(*data, qp.solve(*data, persist=True))


def test_equalities_that_follow_from_others():
    for seed in range(30 * EFFORT):
        random = np.random.default_rng(seed)
        basis, root, g = random.normal(size=(8, 20)), random.normal(size=(20, 20)), random.normal(size=20)
        A, H, inside = random.normal(size=(15, 8)) @ basis / 8, root @ root.T + np.eye(20), random.normal(size=20)
        system = np.block([[H, basis.T], [basis, np.zeros((8, 8))]])
        free = np.full(20, np.inf)
        found = qp.solve(H, g, A, np.append(-free, A @ inside), np.append(free, A @ inside))
        assert found.d == approx(np.linalg.solve(system, np.append(-g, basis @ inside))[:20], abs=1e-7)


def test_an_optimum_that_daqp_calls_inexact_is_taken(monkeypatch):
    exact, data = qp.daqp.solve, program(0, 6)
    monkeypatch.setattr(qp.daqp, "solve", lambda *a, **k: (lambda d, f, _, info: (d, f, 4, info))(*exact(*a, **k)))
    assert_optimal(*data, qp.solve(*data))


def test_an_infeasible_program_has_no_solution():
    assert (
        qp.solve(np.eye(1), np.zeros(1), np.ones((1, 1)), np.array([0.0, 2]), np.array([1.0, 3]), persist=True) is None
    )


def test_minimax():
    # d^2/2 + max(2d, 1 - d) is least at the kink d = 1/3, with weights 2/9 and 7/9.
    free = np.array([np.inf])
    found, weights = qp.solve_minimax(
        np.eye(1), np.zeros(1), np.array([[2.0], [-1]]), np.array([0.0, 1]), np.zeros((0, 1)), -free, free, exact=True
    )
    assert found.d == approx([1 / 3]) and weights == approx([2 / 9, 7 / 9])


def test_bfgs_meets_the_secant_condition_and_stays_definite():
    step = np.array([1.0, 2])
    assert bfgs(np.eye(2), step, np.array([3.0, 1])) @ step == approx([3, 1])
    assert np.linalg.eigvalsh(bfgs(np.eye(2), step, -step)).min() > 0


def test_convexifying_leaves_curvature_along_the_constraints():
    H = convexified(np.array([[-5.0, 1], [1, 2]]), np.array([[1.0, 0]]), 1e-8, 1e-2)
    assert H[1] == approx([1, 2]) and np.linalg.eigvalsh(H).min() > 0
