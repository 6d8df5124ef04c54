import pytest
from helpers import problem_of, refusal, solve, write
from pytest import approx

import nlp_cli

PLAIN = """\
description: Température
variables:
  µ: {start: -.5, lower: -1e1}
  y: {start: 1.d-8, upper: .inf}
minimize: (µ - 3)**2 + (y - 2)**2
subject_to:
  - cap: µ + y <= 3
"""


@pytest.mark.parametrize(
    "saved",
    [
        *(
            PLAIN.encode(name)
            for name in ("utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252")
        ),
        PLAIN.replace("\n", "\r\n").encode(),
        PLAIN.replace("\n", "\r").encode(),
        PLAIN.replace("\n", " \t\n").encode(),
        PLAIN.replace(" ", "\u00a0").encode(),
        f"```yaml\n{PLAIN}```\n".replace("(", "（").encode(),
        PLAIN.replace("- ", "– ").encode(),
        PLAIN.replace("minimize", "Minimise").replace("subject_to", "Subject To").replace("start", "START").encode(),
        PLAIN.replace("subject_to:\n  - ", "constraints:\n  ").encode(),
    ],
)
def test_a_file_however_it_was_saved(saved):
    assert solve(saved).x == approx({"µ": 2, "y": 1})


def test_scalars_are_text():
    problem = problem_of("variables: {no: 010, on: 1e1, y: -.5}\nminimize: no + on + y")
    assert list(problem.start) == [10, 10, -0.5]


def test_a_missing_start_is_zero_moved_inside_the_bounds():
    assert list(problem_of("variables: {a: {lower: 2}, b: {upper: -pi/pi}, c: }\nminimize: a").start) == [2, -1, 0]


def test_what_only_looks_like_a_fault():
    text = (
        "parameters: {c: [1,2,3, 4,5,6], d: [1,2]}\nvariables: [x]\nsubject_to:\n  - x\n    - c[6] >= d[2]\nminimize: x"
    )
    assert solve(text).objective == 8
    assert solve({"name": "𝜃", "variables": ["x"]}, "problem.json").name == "𝜃"


def test_names_that_may_not_be_what_was_meant_get_a_warning():
    notes = " ".join(solve("minimize (E - e)**2\nE >= 0", "problem.nlp").notes)
    assert "No variable stands in c1" in notes and "e is taken for a variable" in notes


def test_anchors_and_merges():
    problem = problem_of(
        "variables:\n  a: &box {lower: 1, upper: 2}\n  b: *box\n  c: {<<: *box, upper: 5}\nminimize: a"
    )
    assert list(problem.upper) == [2, 2, 5]


def test_rows_are_named_by_position():
    result = solve("variables: [x]\nminimize: x**2\nsubject_to: [x <= 5, low: x >= 1, x <= 6]")
    assert [family.name for family in result.constraints.families] == ["c1", "low", "c3"]


def test_without_an_objective_a_feasible_point_is_found():
    result = solve("variables: {x: 3, y: 1}\nsubject_to: [x**2 + y**2 == 1, x >= 0.5, y**3 >= 0.1]")
    assert result.success and result.x["x"] ** 2 + result.x["y"] ** 2 == approx(1) and result.x["y"] ** 3 >= 0.1


ALIASES = "a0: &a0 [1, 1]\n" + "".join(f"a{k}: &a{k} [*a{k - 1}, *a{k - 1}, *a{k - 1}]\n" for k in range(1, 40))


@pytest.mark.parametrize(
    ("text", "line", "words"),
    [
        ("variables: [x]\nminimze: x", 2, "Did you mean 'minimize'?"),
        ("variables:\n  x: {lowr: 1}", 2, "Did you mean 'lower'?"),
        ("variables: [x]\nminimize: x\nMinimise: x", 3, "given twice"),
        ("variables:\n  x: 1\n  x: 2", 3, "given twice"),
        ("variables: [x]\nminimize: x\nmaximize: x", 3, "not both"),
        ("variables: [x]\nminimize:\n", 2, "has nothing"),
        ("variables:\n  x: {lower: 2, upper: 1}", 2, "bounds of x cross"),
        ("variables:\n\tx: 1", 2, "tab"),
        ("variables:\n  x: {start: 0,5}", 2, "decimal comma"),
        ("variables:\n  x: {start:1}", 2, "space after the colon"),
        ("variables:\n  x: {start: max(1, 2)}", 2, "quotes"),
        ("parameters: {c: [1]}\nvariables:\n  x: {start: c[1]}", 3, "quotes"),
        ("variables: [x, y]\nsubject_to: [max(x, y) <= 1]", 2, "quotes"),
        ("variables: [x, y]\nsubject_to:\n  -x <= 1\n  -y <= 2", 3, "dash and a space"),
        ("variables: [x, y]\nsubject_to:\n  - x <= 1\n   - y <= 1", 4, "Line the dashes up"),
        ("parameters: {c: [1,5, 2,5]}", 1, "one number or two"),
        ("parameters: {c: [1,000]}", 1, "one number or two"),
        ("variables:\n  x[1..2, 1..3]: [[1, 2], [3, 4], [5, 6]]", 2, "a 3 x 2 table is given for a 2 x 3 family"),
        ("variables:\n  x: [0, 5]", 2, "{lower: 0, upper: 5}"),
        ("variables: [x]\nsubject_to:\n  - x + 1", 3, "needs one comparison"),
        ("variables: [x]\nsubject_to:\n  - 2 <= x <= 1", 3, "cross"),
        ("variables: [x]\nsubject_to:\n  - c2: x <= 1\n  - x >= 0", 4, "two constraints are named"),
        ("variables: [x]\noptions: {mdoe: 1}", 2, "Did you mean 'mode'?"),
        ("variables: [x]\noptions: {mode: 2}", 2, "between 0 and 1"),
        ("variables: [x]\noptions: {trace: ../notes.jsonl}", 2, "under the current folder"),
        ("variables: [x]\noptions: {scheduler: somewhere}", 2, "cannot set"),
        ("variables: [x]\nalgorithm: fspq", 2, "Did you mean 'fsqp'?"),
        ("variables: [x]\nexpect: {x: {z: 1}}", 2, "not a variable"),
        ("variables: !!python/object/apply:os.getcwd []", 1, "nothing in it is run"),
        ("variables: [x]\n---\nvariables: [y]", 3, "second document"),
        ("parameters: {a: b, b: a}\nvariables: [x]", 1, "in terms of itself"),
        ("variables: " + "[" * 5000, 1, "nested more than"),
        (ALIASES, 13, "aliases expanded"),
        ("# nothing\n", 1, "empty"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_fault_in_the_file(text, line, words):
    error = refusal(text)
    assert error.place.line == line and words in str(error)


def test_limits_on_files():
    assert "larger than the limit" in str(refusal(b"#" * 10_000_001))
    assert "binary" in str(refusal(bytes(range(256))))
    write("variables: [x]", "model.yaml")
    with pytest.raises(nlp_cli.InputError, match=r"Did you mean 'model\.yaml'"):
        nlp_cli.solve("modle.yaml")


def test_definitions_that_double_at_every_level_are_refused(monkeypatch):
    monkeypatch.setattr("nlp_cli.core.running.limits.FUNCTION_CALLS", 5000)
    define = {"f0(u)": "u"} | {f"f{k}(u)": f"f{k - 1}(u) + f{k - 1}(u + {k})" for k in range(1, 40)}
    assert "too large" in str(refusal({"variables": ["x"], "define": define, "minimize": "f39(1)*x"}))


def test_the_expression_format():
    result = solve(
        """
        # comments, continued lines, bounds and natural order
        let k = 4, E = 2
        let square(u) = u**2
        minimize square(x10 - 1) +
          k*(x2 - E)**2 + (beta
             - 5)**2
        subject to
          cap: Eq(x2 + x10, 3)   # a row
          2*beta - 1 <= 5
          0 <= x2 <= 7
        start x2 = 0.5
        options mode = 1, M = 3
        """,
        "problem.nlp",
    )
    assert list(result.x) == ["beta", "x2", "x10"] and list(result.x.values()) == approx([3, 2, 1])
    assert [family.name for family in result.constraints.families] == ["cap"]
    assert list(result.variables.upper[:2]) == [3, 7]


@pytest.mark.parametrize(
    ("text", "place", "words"),
    [
        ("minimze x**2", (1, 1), "Did you mean 'minimize'?"),
        ("minimize x**2 +\n   lgo(x)", (2, 4), "Did you mean 'log'?"),
        ("minimize x\nx >= 2\nx <= 1", (3, 1), "cross"),
        ("minimize x**2\nstart x = 0,5", (2, 13), "decimal comma"),
        ("minimize x**2\nimport os", (2, 8), "never run"),
        ("minimize (x**2\nx >= 1", (2, 1), "missing"),
    ],
)
def test_a_fault_in_the_expression_format(text, place, words):
    error = refusal(text, "problem.nlp")
    assert error.place[1:3] == place and words in str(error)
