import pickle

import numpy as np
import pytest
from helpers import EFFORT, problem_of

import nlp_cli

# x, y and v are free; p, q and w are positive.
VARIABLES = {"x": 1, "y": 1, "v[1..3]": 1} | {name: {"lower": 0, "start": 1} for name in ("p", "q", "w[1..3]")}
TABLES = {
    "c": [0, 1, 1],
    "t": [-1, 2, 3],
    "S": [[2, 1, 1], [1, 1, 1], [1, 1, 1]],
    "N": [[2, 1, 1], [1, 1, 1], [1, 1, 0.999]],
}


def model(objective="x", rows=()):
    return problem_of({"parameters": TABLES, "variables": VARIABLES, "minimize": objective, "subject_to": list(rows)})


CONVEX = """
x**2 + y**2 - 2*x*y + exp(x)
1e-30*x**2 + 1e30*y**2 + 1.99*x*y
sum(S[i,j]*v[i]*v[j] for i in 1..3 for j in 1..3)
sqrt(sum(v[i]*sum(S[i,j]*v[j] for j in 1..3) for i in 1..3))
sqrt(x**2 - 2*x + 1.5)
sum(sqrt((x - t[i])**2 + y**2) for i in 1..3)
sum(abs(v[i])**3 for i in 1..3)**(1/3)
log(sum(exp(t[i]*v[i]) for i in 1..3))
sum(log(1 + exp(x + t[i]*y)) - c[i]*(x + t[i]*y) for i in 1..3)
-sum(c[i]*log(1/(1 + exp(t[i]*x))) + (1 - c[i])*log(1 - 1/(1 + exp(t[i]*x))) for i in 1..3)
-log(exp(x)/(exp(x) + exp(y)))
sum(w[i]*log(w[i]/sum(w)) for i in 1..3) + x*log(x) + p*log(2*p)
(x**2 + (y - 1)**2)/p
-sqrt(p*q) - p**0.3*q**0.7 - prod(w[i] for i in 1..3)**(1/3)
1/(p*q) + p**3 + p*sqrt(p) + 2**x
-log(1 - x**2 - y**2) - sqrt(x) + log(cosh(y))
sum(abs(x + t[i]*y - c[i]) for i in 1..3) + max(x**2, y) + max(0, 1 - y)**2
max(exp(x), y**4, -log(p))
"""
NOT_CONVEX = """
x*y
1e-30*x**2 + 1e30*y**2 + 2.01*x*y
sum(N[i,j]*v[i]*v[j] for i in 1..3 for j in 1..3)
sum(t[i]*v[i]**2 for i in 1..3)
sqrt(x**2 - 2*x + 0.5)
(y - x**2)**2
x**3
1/x
x**2/y
p/q
-p*q
-sqrt(x*y)
sqrt(abs(x) + abs(y))
log(exp(x) - 1)
log(1 + x**2)
abs(x**2 - 1) + abs(y)
x*log(y)
sin(x)
"""


@pytest.mark.parametrize("objective", CONVEX.strip().splitlines())
def test_everyday_convex_objectives_are_proved(objective):
    assert model(objective).structure.convex()


@pytest.mark.parametrize("objective", NOT_CONVEX.strip().splitlines())
def test_others_are_not(objective):
    assert not model(objective).structure.convex()


@pytest.mark.parametrize(
    ("row", "convex"),
    [
        ("x**2 + y**2 <= 1", True),
        ("x**2 + y**2 >= 1", False),
        ("x**2 + y**2 == 1", False),
        ("log(x) + sqrt(y) >= x**2", True),
        ("v[i]**2 + x**2 - v[i]*x <= 1 for i in 1..3", True),
        ("v[i]**2 + x**2 - t[i]*v[i]*x <= 1 for i in 1..3", False),
        ("t[i]*x**2 <= 1 for i in 1..3", False),  # although their sum is convex
    ],
)
def test_a_row_is_judged_by_its_sides_and_member_by_member(row, convex):
    proved = pickle.loads(pickle.dumps(model("x*y", [row]).structure.convex))
    assert proved.constraints == convex and not proved() and not proved.quadratic


@pytest.mark.parametrize(("objective", "quadratic"), [("x*y + abs(x - y)", True), ("x", True), ("x**4", False)])
def test_quadratic_programmes_are_recognised(objective, quadratic):
    assert model(objective, ["x + y <= 1"]).structure.convex.quadratic == quadratic


@pytest.mark.parametrize(("cross", "convex"), [(1.0, True), (1.01, False)])
def test_a_large_sparse_form(cross, convex):
    """The sum of (x[i] - 2 x[i+1] + x[i+2])**2, multiplied out, is singular and not diagonally dominant."""
    terms = f"x[i]**2 + 4*x[i+1]**2 + x[i+2]**2 + 2*x[i]*x[i+2] - {4 * cross}*x[i+1]*(x[i] + x[i+2])"
    assert (
        problem_of({"variables": {"x[1..2000]": 0}, "minimize": f"sum({terms} for i in 1..1998)"}).structure.convex()
        == convex
    )


@pytest.mark.parametrize(("shift", "convex"), [("+ i", True), ("- i", False), ("+ 15000 - i", False)])
def test_every_member_of_a_long_family_counts(shift, convex):
    objective = f"sum((exp(x*i/20000)*i {shift})**2 for i in 1..20000)"
    assert problem_of({"variables": ["x"], "minimize": objective}).structure.convex() == convex


_SHAPES = """A + B; A - B
2*A + 1; 1 - A; -A; A*B; A/B; 1/A; A**2; A**2 + B**2; A**3; A**1.5; A**0.3; A**-2; 0.5**A; sqrt(A)
exp(A); log(A); log1p(A); abs(A); max(A, B); min(A, B); A*log(A); A*log(A/B); A*log(1 + A); tanh(A); cosh(A); erfc(A)
sin(A); cos(A); asin(A); acos(A); cbrt(A); sqrt(A**2 + B**2); sqrt(A*B); log(exp(A) + B); A**2/B; A**2 + A*B + B**2
sum(t[i]*A for i in 1..3); sum(c[i]*A + B for i in 1..3); prod(A + c[i] for i in 1..3); max(A*t[i] for i in 1..3)"""


def random_expression(rng, depth, indices=0):
    if not depth:
        return rng.choice(["x", "p", "q", "(x - p)", "(p + 1)", "(-q)", *(f"w[i{k}]" for k in range(indices))])
    shape = rng.choice(_SHAPES.replace("\n", "; ").split("; "))
    inner = indices + (" for " in shape)
    a, b = (random_expression(rng, rng.integers(depth), inner) for _ in "AB")
    shape = shape.replace("[i]", f"[i{indices}]").replace(" i ", f" i{indices} ")
    return f"({shape.replace('A', a).replace('B', b)})"


def test_no_midpoint_refutes_a_proof():
    rng, proved = np.random.default_rng(0), 0
    for _ in range(80 * EFFORT):
        text = rng.choice(["", "-"]) + random_expression(rng, rng.integers(1, 5))
        try:
            problem = model(text)
        except nlp_cli.InputError:
            continue
        if problem.affine or not problem.structure.convex():
            continue
        proved += 1
        for _ in range(40):
            ends = rng.normal(size=(2, problem.n)) * rng.choice([0.3, 1, 4])
            a, b = np.where(problem.lower == 0, np.abs(ends), ends)
            fa, fb, middle = (problem.value(problem.starting_at(x).start) for x in (a, b, (a + b) / 2))
            assert not middle > (fa + fb) / 2 + 1e-9 * (1 + abs(fa) + abs(fb)), text
    assert proved >= 5 * EFFORT
