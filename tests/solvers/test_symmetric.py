"""Each engine against numpy's eigenvalues and solutions."""

import numpy as np
import pytest

from nlp_cli.core.matrices.triplets import Triplets
from nlp_cli.solvers.linalg.symmetric import Factor, unpivoted


def factorize(matrix):
    rows, columns = np.nonzero(np.tril(matrix))
    factor = Factor(len(matrix), rows, columns)
    return factor if factor.refactor(matrix[rows, columns]) else None


def saddle(n, m):
    rng = np.random.default_rng(n)
    hessian, rows = rng.normal(size=(n, n)), rng.normal(size=(m, n))
    return np.block([[hessian + hessian.T, rows.T], [rows, np.zeros((m, m))]])


@pytest.mark.parametrize(("n", "m"), [(1, 0), (5, 3), (350, 100)])
def test_inertia_and_solutions_with_a_zero_block(n, m):
    matrix = saddle(n, m)
    factor, eigenvalues = factorize(matrix), np.linalg.eigvalsh(matrix)
    assert factor.inertia == ((eigenvalues > 0).sum(), (eigenvalues < 0).sum(), 0)
    sides = np.random.default_rng(0).normal(size=n + m)
    assert factor.solve(sides) == pytest.approx(np.linalg.solve(matrix, sides), abs=1e-8)


def test_singular_empty_and_undefined_matrices():
    assert factorize(np.ones((2, 2))).inertia == (1, 0, 1)
    assert factorize(np.zeros((2, 2))).inertia == (0, 0, 2)
    assert factorize(np.zeros((0, 0))).solve(np.zeros(0)).shape == (0,)
    assert factorize(np.array([[np.nan]])) is None


def test_a_pattern_is_refactored_without_pivoting_and_then_with_it():
    n = 2500
    k = np.arange(n)
    factor = Factor(2 * n, np.r_[k, k, k], np.r_[k, k, n + k], signs=np.repeat([1.0, -1.0], n))
    for half in (1.0, -2.0):  # blocks [[2*half, 1], [1, 0]], with the corner given in two parts
        assert factor.refactor(np.repeat([half, half, 1.0], n))
        assert not factor.pivoted
        assert factor.inertia == (n, n, 0)
        assert factor.solve(np.ones(2 * n)) == pytest.approx(np.repeat([1, 1 - 2 * half], n), abs=1e-12)
    assert factor.stabilize()
    assert factor.inertia == (n, n, 0)
    assert not factor.stabilize()


def test_a_chain_of_zero_diagonals_needs_no_pivoting():
    """The KKT matrix of x[k] - x[k-1] = b[k] with no Hessian: both halves of the solution are running sums."""
    n = 50_000
    k = np.arange(n)
    factor = Factor(2 * n, np.r_[n + k, n + k[1:]], np.r_[k, k[:-1]], signs=np.repeat([1.0, -1.0], n))
    assert factor.refactor(np.r_[np.ones(n), -np.ones(n - 1)])
    assert (factor.pivoted, factor.inertia) == (False, (n, n, 0))
    np.testing.assert_allclose(factor.solve(np.ones(2 * n)), np.r_[k + 1, n - k], rtol=1e-10)


def test_pivoting_is_declined_in_a_large_null_space():
    n = 2500  # every row says x[0] + x[1] = 0
    k = np.arange(n)
    factor = Factor(2 * n, np.r_[k, n + k, n + k], np.r_[k, 0 * k, 0 * k + 1], signs=np.repeat([1.0, -1.0], n))
    assert factor.refactor(np.ones(3 * n))
    assert not factor.stabilize()


@pytest.mark.parametrize("make", [unpivoted.elimination, lambda lower, _: unpivoted.Wrapped(lower)])
def test_both_ways_to_qdldl_solve_and_notice_a_zero_pivot(make):
    matrix = saddle(6, 3) * (np.add.outer(np.arange(9), np.arange(9)) % 3 > 0) + np.diag([20.0] * 6 + [-20.0] * 3)
    columns, rows = np.nonzero(np.triu(matrix))
    elimination = make(Triplets(rows, columns, matrix[rows, columns], matrix.shape), np.sign(matrix.diagonal()))
    assert elimination.pivots(matrix[rows, columns]).prod() == pytest.approx(np.linalg.det(matrix))
    assert elimination.solve(np.arange(9.0)) == pytest.approx(np.linalg.solve(matrix, np.arange(9.0)))
    assert elimination.pivots(np.zeros(len(rows))) is None
