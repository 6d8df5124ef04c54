import math
import random
from functools import partial

import numpy as np
import pytest
from helpers import EFFORT, write
from nl_files import FREE, nl_problem, nl_text

import nlp_cli
from nlp_cli.core.matrices.arrays import dense
from nlp_cli.driver.answer import written_constraints
from nlp_cli.modelling.loading.files import load
from nlp_cli.modelling.passes.dropping import without
from nlp_cli.solvers.reformulations.apexes import smoothed

A, B = 0.6, -1.7
NAMED = {37: "tanh", 38: "tan", 39: "sqrt", 40: "sinh", 41: "sin", 42: "log10", 43: "log", 44: "exp", 45: "cosh"}
NAMED |= {46: "cos", 47: "atanh", 49: "atan", 50: "asinh", 51: "asin", 53: "acos", 13: "floor", 14: "ceil"}
VALUES = {f"o{code} v0": getattr(math, name)(A) for code, name in NAMED.items()} | {
    "o52 o16 v1": math.acosh(-B),
    "o1 v0 v1": A - B,
    "o3 v0 v1": A / B,
    "o3 v0 n4": A / 4,
    "o2 n0 v0": 0,
    "o2 o2 n0 v0 v1": 0,
    "o2 n3 n4": 12,
    "o2 o2 n3 n4 o16 v0": -12 * A,
    "o4 v1 v0": math.fmod(B, A),
    "o5 v0 v1": A**B,
    "o5 n2 v1": 2**B,
    "o6 v0 v1": A - B,
    "o6 v1 v0": 0,
    "o11 3 v0 v1 n0": B,
    "o12 3 v0 v1 n0": A,
    "o12 9 v0 v1 n0 n-1 o44 v0 v1 o16 v1 n1 v0": math.exp(A),
    "o11 9 v0 v1 n0 n-1 o44 v0 v1 o16 v1 n1 v0": B,
    "o12 2 o12 2 v1 o11 2 v0 o11 2 n1 n0.3 o12 1 v1": 0.3,
    "o15 v1": -B,
    "o48 v0 v1": math.atan2(A, B),
    "o54 0": 0,
    "o55 v1 v0": -2,
    "o56 o2 n1000 o2 v1 v1 n2": 2900,
    "o57 o2 v1 v0 n1": -1,
    "o58 v1 n0": -1,
    "o59 3 o22 v1 v0 o29 v1 v0 o30 v1 v0": 2,
    "o64 3 n-1 n-1 n2 n0.5 n4 v0": 2 * 0.5 + 4 * (A - 0.5),
    "o64 3 n-1 n-1 n2 n0.5 n4 v1": -2 - (B + 1),
    "o35 o21 o23 v1 v0 o28 v0 n0 n1 o43 v1": 1,
    "o35 o20 o24 v1 v0 o34 o22 v1 n0 n1 n2": 2,
    "o35 o70 3 o22 v1 v0 o22 v1 n0 o22 v0 n0 n1 n2": 2,
    "o35 o71 3 o22 v1 v0 o22 v1 n0 o22 v0 n0 n1 n2": 1,
    "o35 o72 o22 v1 v0 o22 v0 n0 n1 n1 n2": 2,
    "o35 o73 o22 v0 v1 o22 v0 n0 n1 n2": 1,
    "o79 v1": 1 / (1 + math.exp(-B)),
    "o80 v1 n1.5": -((-B) ** 1.5),
}


@pytest.mark.parametrize("copies", [1, 70], ids=["alone", "in families"])
def test_every_operator(copies):
    """Equalities, so that nothing is rewritten."""
    for group in [list(VALUES)] if copies > 1 else [[expression] for expression in VALUES]:
        rows = [
            (e.replace("v1", f"V{2 * k + 1}").replace("v0", f"V{2 * k}").lower(), {}, 0, 0)
            for k in range(copies)
            for e in group
        ]
        problem = nl_problem(nl_text([A, B] * copies, None, rows))
        assert (problem.rewriting or problem).constraints.values(problem.start) == pytest.approx(
            [VALUES[e] for e in group] * copies
        ), group


def random_shape(chance, depth):
    """Words, with # for a number and ? for a variable."""
    if not depth or chance.random() < 0.15:
        return chance.choice(["?", "?", "?", "#"])
    count = chance.choice([3, 10])
    pattern = ["o0 . .", "o1 . .", "o2 . .", "o2 # .", "o3 . #", "o16 .", "o41 .", "o5 . n2", "o3 . o45 o46 ."]
    words = chance.choice([*pattern, f"o54 {count}" + " ." * count]).split()
    return " ".join(
        random_shape(chance, depth - 1 - (len(words) > 6)) if w == "." and depth > 1 else w.replace(".", "?")
        for w in words
    )


def evaluated(words, x):
    word = next(words)
    if word[0] != "o":
        return x[int(word[1:])] if word[0] == "v" else float(word[1:])
    if word == "o54":
        return sum([evaluated(words, x) for _ in range(int(next(words)))])
    if unary := {"o16": np.negative, "o41": np.sin, "o45": np.cosh, "o46": np.cos}.get(word):
        return unary(evaluated(words, x))
    binary = {"o0": np.add, "o1": np.subtract, "o2": np.multiply, "o3": np.divide, "o5": np.power}[word]
    return binary(evaluated(words, x), evaluated(words, x))


@pytest.mark.parametrize("seed", range(12 * EFFORT))
def test_random_models_agree_with_their_trees(seed):
    """Derivatives are checked by complex steps, and the Hessian by differences of those."""
    chance = random.Random(seed)
    n, shapes = chance.choice([1, 3, 21, 22]), [random_shape(chance, 3) for _ in range(3)]

    def expression(known):
        fill = {"?": lambda: f"v{chance.randrange(known)}", "#": lambda: f"n{chance.choice([1, -1, 0.5, 1.25])}"}
        return " ".join(fill[w]() if w in fill else w for w in chance.choice(shapes).split())

    def terms():
        return {j: chance.choice([0, 1, -0.5]) for j in chance.sample(range(n), chance.randrange(n + 1))}

    defined = [(f"o41 {expression(n + k)}" if k % 3 else "n1", terms()) for k in range(chance.choice([0, 7]))]
    known, sides = n + len(defined), [(0, 0), (0, math.inf), (-math.inf, 1), FREE]
    rows = [(expression(known), terms(), *chance.choice(sides)) for _ in range(chance.choice([2, 25]))]
    objective = "o54 12 " + " ".join(expression(known) for _ in range(12))

    def reference(x):
        x = list(x)
        for words, linear, *_ in [*defined, (objective, {}), *rows]:
            x.append(evaluated(iter(words.split()), x) + sum(c * x[j] for j, c in linear.items()))
        return np.array(x[known:])

    def slopes(x):
        return np.transpose([reference(x + 1e-30j * axis).imag * 1e30 for axis in np.eye(n)])

    x, along, weights = (np.array([chance.uniform(-1, 1) for _ in range(k)]) for k in (n, n, 1 + len(rows)))
    problem = nl_problem(nl_text(x.tolist(), objective, rows, defined=defined))
    functions = (problem.objective, problem.constraints)
    assert np.concatenate([f.values(x) for f in functions]) == pytest.approx(reference(x))
    assert np.vstack([dense(f.jacobian(x)) for f in functions]) == pytest.approx(slopes(x), abs=1e-9)
    bend = sum(f.hessian(x, w) @ along for f, w in zip(functions, np.split(weights, [1]), strict=True))
    assert bend == pytest.approx(weights @ (slopes(x + 1e-6 * along) - slopes(x - 1e-6 * along)) / 2e-6, 1e-5, 1e-5)
    assert problem.constraint_upper.tolist() == [row[3] for row in rows]


def chain(n):
    rows = [(f"o2 n{i + 1} o2 v{i} o41 v{i + 1}" if i % 2 else "n0", {i: 1, i + 1: -i}, 0, 0) for i in range(n - 1)]
    return nl_text([1] * n, "o0 " * n + " ".join(f"o5 o1 v{i} n{i} n4" for i in range(n)) + " n0", rows)


def test_the_code_does_not_grow_with_the_model():
    small, large = (nl_problem(chain(n)) for n in (100, 3000))
    for part in ("objective", "constraints"):
        assert len({len(getattr(p, part).second.program.steps) for p in (small, large)}) == 1
    assert large.linear.tolist() == [i % 2 == 0 for i in range(2999)]


def test_deep_expressions_and_definitions_do_not_recurse():
    x, depth = 0.5, 1500
    for _ in range(2 * depth):
        x = math.sin(x)
    defined = [(f"o41 v{k}", {}) for k in range(depth)]
    problem = nl_problem(nl_text([0.5], "o41 " * depth + f"v{depth}", defined=defined))
    assert problem.value(problem.start) == pytest.approx(x)


def test_definitions_that_double_at_each_level_are_built_once():
    defined = [(f"o0 o41 v{k} o46 v{k}", {}) for k in range(100)]
    problem = nl_problem(nl_text([0.5], "v100", defined=defined))
    value = problem.value(problem.start)
    assert value == pytest.approx(math.sin(value) + math.cos(value))


def is_convex():
    return load("model.nl", {}).problem.structure.convex()


def solved(*model, **more):
    return nlp_cli.solve(write(nl_text(*model, **more), "model.nl"))


def test_a_deeply_nested_maximum_is_a_minimax():
    problem = nl_problem(nl_text([0], "o12 2 " * 1999 + " ".join(f"o5 o1 v0 n{k} n2" for k in range(2000))))
    assert problem.structure.smooth and problem.objective.values(problem.start).tolist() == [k * k for k in range(2000)]


@pytest.mark.parametrize("count", [3, 200])
def test_rows_and_bounds_can_be_dropped(count):
    write("".join(f"cap[{count - j}]\n" for j in range(count)), "model.row")
    rows = [(f"o5 v{j} n2", {}, -math.inf, 1) if j % 2 else ("n0", {j: 1}, -math.inf, 1) for j in range(count)]
    path = write(
        nl_text([0] * count, total([f"o5 o1 v{j} n3 n2" for j in range(count)]), rows, [(0, 2)] * count), "model.nl"
    )
    problem = load(path, {}, edit=partial(without, [f"cap[{count}]", "x[1].upper"])).problem
    assert (problem.constraints.size, problem.constraint_name(count - 2), problem.upper[0]) == (
        count - 1,
        f"cap[{count - 1}]",
        math.inf,
    )
    assert problem.constraints.values(np.arange(count) + 1.0).tolist() == [
        (j + 1) ** (1 + j % 2) for j in range(count - 1, 0, -1)
    ]


def total(terms):
    return f"o54 {len(terms)} " + " ".join(terms)


@pytest.mark.parametrize("count", [6, 80])
class TestAutoSeesTheStructure:
    @pytest.mark.parametrize("square", ["o5 {0} n2", "o2 o2 n{1} {0} {0}"])
    def test_squares(self, count, square):
        residuals = [f"o0 o2 v0 o44 o2 n{-t / count} v1 n{-3 * math.exp(-2 * t / count)}" for t in range(count)]
        result = solved([1, 1], total([square.format(r, k + 1) for k, r in enumerate(residuals)]))
        assert (result.algorithm, result.status) == ("lsq", "optimal")
        assert result.x["x"] == pytest.approx([3, 2])

    def test_absolute_values(self, count):
        terms = [f"o15 o54 3 v0 o2 n{t} v1 n{-1 - 2 * t - 50 * (t == 3)}" for t in range(count)]
        result = solved([0, 0], total(terms))
        assert (result.algorithm, result.status) == ("l1", "optimal")
        assert result.x["x"] == pytest.approx([1, 2])

    def test_a_simplex_and_convexity(self, count):
        terms = [f"o2 n{-1 - j} o43 v{j}" for j in range(count)]
        row = ("n0", dict.fromkeys(range(count), 1), 1, 1)
        result = solved([1 / count] * count, total(terms), [row], [(0, math.inf)] * count)
        assert result.algorithm == "conopt" and is_convex()
        assert result.x["x"] == pytest.approx(np.arange(1, count + 1) / (count * (count + 1) / 2))

    def test_norms_keep_to_the_same_rows(self, count):
        cones = [(f"o39 o0 o5 v{j} n2 o5 v{j + 1} n2", {}, -math.inf, 9) for j in range(count)]
        rows = [row for j, cone in enumerate(cones) for row in (cone, ("n0", {j: 1}, -5, math.inf))]
        problem = nl_problem(nl_text([3, 4] * count, "v0", rows))
        x, norms = problem.start, problem.structure.norms
        relaxed = smoothed(problem, norms, np.zeros(count))
        assert relaxed.constraints.values(x) == pytest.approx(problem.constraints.values(x))
        assert written_constraints(problem, x) == pytest.approx([5, 3, 5, 4] * (count // 2))

    def test_rewritten_constraints_keep_their_order_and_prices(self, count):
        """Each x[j] is pushed up at the price j + 1, against |x[j]| <= 2 or x[j]**2 <= 4 in turn."""
        rows = [(f"o15 v{j}", {}, -math.inf, 2) if j % 2 else (f"o5 v{j} n2", {}, -math.inf, 4) for j in range(count)]
        result = solved([0.5] * count, "n0", rows, maximize=True, gradient={j: j + 1 for j in range(count)})
        assert result.success and is_convex()
        assert result.constraints.values == pytest.approx([row[3] for row in rows])
        assert result.constraints.multipliers == pytest.approx([(j + 1) / (1 if j % 2 else 4) for j in range(count)])


@pytest.mark.parametrize("count", [3, 200])
@pytest.mark.parametrize(
    ("expression", "words"),
    [
        ("o43 o0 v{} n-3", "log(-2) is undefined"),
        ("o3 n1 o0 v{} n-1", "1/0 is infinite"),
        ("o39 o0 v{} n-1", "sqrt(0) has no derivative"),
        ("o35 o22 v{0} n0 o43 o16 v{0} o51 o2 n2 v{0}", "asin(2) is undefined"),
    ],
)
def test_an_undefined_value_is_explained_by_its_row(count, expression, words):
    write("".join(f"flow[{count - i}]\n" for i in range(count)), "model.row")
    rows = [(expression.format(i) if i == 1 else f"o43 v{i}", {}, 0, 0) for i in range(count)]
    problem = nl_problem(nl_text([1] * count, "v0", rows))
    assert problem.statement.explain(problem.start) == f"In constraint flow[{count - 1}], {words}."
