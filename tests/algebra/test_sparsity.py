"""Derivatives as triplets agree with the matrices, which test_derivatives holds to independent ones."""

import numpy as np
import pytest

from nlp_cli.core.matrices.arrays import dense
from nlp_cli.modelling.loading.files import load

NESTED = """
parameters: {n: %d}
variables: {"x[i in 1..n]": {start: 1 + sin(i)/2}, t: {start: 2}}
define:
  link[i in 1..n-1]: x[i]*exp(x[i+1]/t)
  pair[i in 1..n-2]: sum(link[j]**2 for j in i..i+1)
minimize: log(sum(x[i]**2 for i in 1..n)) + t*x[1]
subject_to:
  - pair[i]*link[i+1] + 0*t <= 9 for i in 1..n-2
  - sum(x[i] for i in 1..n) == 3*t
"""


@pytest.mark.parametrize("n", [5, 800])  # the second is sparse, and its objective's Hessian too full to list
def test_triplets_are_the_matrices(tmp_path, n):
    (tmp_path / "p.yaml").write_text(NESTED % n)
    problem = load(str(tmp_path / "p.yaml"), {}, use_cache=False).problem
    for function in (problem.objective, problem.constraints):
        for x in (problem.start, problem.start[::-1].copy()):
            weights = np.cos(np.arange(function.size))
            for listed, matrix in (
                (function.jacobian_triplets(x), dense(function.jacobian(x))),
                (function.hessian_triplets(x, weights), np.tril(dense(function.hessian(x, weights)))),
            ):
                spelled = np.zeros(listed.shape)
                spelled[listed.rows, listed.columns] = listed.values
                assert np.allclose(spelled, matrix, rtol=1e-12, atol=1e-14)
