import numpy as np
import pytest
from helpers import problem_of, refusal, solve, write
from pytest import approx


def test_families_lists_and_overrides():
    text = """
        parameters:
          n: 2
          B: [[1, 2], [3, 4]]
          grid[i in 1..n]: i/10
        variables:
          a[m in 0..n-1, k in 1..2]: {start: m/k}
        minimize: sum((a[m,k] - grid[m + 1]*B[2,k])**2 for m in 0..n-1, k in 1..2)
        """
    assert list(problem_of(text).start) == [0, 0, 1, 0.5]
    assert solve(text, set={"n": 3}).x["a"] == approx(np.outer([0.1, 0.2, 0.3], [3, 4]))
    assert "Did you mean 'grid'?" in str(refusal(text, set={"gird": 1}))


def test_a_triangular_family_has_gaps():
    result = solve(
        {"variables": ["u[i in 1..2, j in i..2]"], "minimize": "sum((u[i,j] - i - j)**2 for i in 1..2, j in i..2)"}
    )
    assert result.x["u"] == approx(np.array([[2, 3], [np.nan, 4]]), nan_ok=True)


def test_compiled_code_does_not_grow_with_the_family():
    text = {
        "parameters": {"n": 1},
        "variables": ["p[1..n]"],
        "subject_to": ["p[i]**2 <= sin(i)*p[i+1] for i in 1..n-1"],
    }
    small, large = (problem_of(text, n=n).constraints for n in ("10", "200000"))
    assert small.first.program.steps == large.first.program.steps
    assert large.jacobian(np.ones(200_000)).nnz == 2 * 199_999


def test_an_edge_filter_is_not_expanded():
    n = 50_000  # nodes times edges is far past the limit on terms
    write("dst\n" + "\n".join(str(e * 7 % n + 1) for e in range(2 * n)), "edges.csv")
    row = f"sum(x for e in 1..len(dst) if dst[e] == i) <= 0 for i in 1..{n}"
    assert set(
        problem_of({"data": "edges.csv", "variables": ["x"], "subject_to": [row]}).constraints.values(np.ones(1))
    ) == {2}


def test_an_earlier_condition_guards_a_later_one():
    row = "x >= i for i in 1..3 if i > 1 and c[i - 1] > 5"
    assert solve({"parameters": {"c": [9, 0]}, "variables": ["x"], "minimize": "x", "subject_to": [row]}).objective == 2


@pytest.mark.parametrize(
    ("objective", "words"),
    [
        ("sum(p[i + 1] for i in 1..3)", "p[4] is out of range for i = 3: 'p' runs over 1..3"),
        ("c[0]*p[1]", "c[0] is out of range: 'c' runs over 1..2"),
        ("sum(p[i/2] for i in 1..3)", "whole number, but is 0.5 for i = 1"),
        ("p[p[1]]", "must be constant"),
        ("p[1, 1]", "takes 1 subscript"),
        ("p**2", "needs a subscript"),
        ("sum(p[i] for i in range(3))", "expected a range"),
        ("sum(p[i] for i in 1..3 if p[i] > 0)", "filter cannot depend"),
        ("sum(p[i]*log(c[1] - i) for i in 1..3)", "undefined for i = 1"),
        ("max(p[i] for i in 1..0)", "no terms"),
        ("sum(p[1] for i in 1..10**12)", "the limit is"),
        ("sum(p[1] for i in 1..10**5, j in 1..10**5)", "the limit is"),
    ],
)
def test_a_fault_in_an_indexed_model(objective, words):
    assert words in str(refusal({"parameters": {"c": [1, 2]}, "variables": ["p[1..3]"], "minimize": objective}))


def test_size_limits_are_refused_with_the_limit():
    assert "limit is 10,000,000" in str(refusal({"variables": ["p[1..10**9]"]}))
    assert "3 values are given for 2" in str(refusal({"variables": {"p[1..2]": [1, 2, 3]}}))
