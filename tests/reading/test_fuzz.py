"""Any input gives a result or an InputError."""

from contextlib import suppress

from helpers import EFFORT, EXAMPLES, write
from hypothesis import given, settings
from hypothesis import strategies as st

from nlp_cli import InputError, Status
from nlp_cli.batches.tasks import Task, perform, prepare

WORDS = "x y p i n c 0 1 2 -1 .5 1e308 inf + - * / ** % // ( ) [ ] , .. <= >= == != for in if and or not".split()
WORDS += "sum( prod( max( min( abs( log( sqrt( len( Piecewise( Sum( Eq( p[ c[ f( 1..n True : { } \n".split(" ")
SOUP = st.lists(st.sampled_from(WORDS), max_size=14).map(" ".join)
LEAVES = st.sampled_from(["x", "y", "p[1]", "p[n]", "c[2]", "0", "1", "-2", "0.5", "1e300", "n", "len(c)"])
SHAPES = ["({} + {})", "({} - {})", "{}*{}", "{}/{}", "({})**({})", "max({}, {})", "min({}, abs({}))", "f({})*log({})"]
SHAPES += ["sum(p[i]*{} for i in 1..n if i != 2)*{}", "max(abs(p[i] - {}) for i in 1..n) + {}", "sqrt({}) + exp({})"]
SHAPES += [
    "prod({} + i for i in 0..2) - {}",
    "Piecewise(({}, x < y), ({}, True))",
    "sum(abs({} - c[i]) for i in 1..2) + {}",
]
FORMULAS = st.recursive(
    LEAVES, lambda inner: st.builds(str.format, st.sampled_from(SHAPES), inner, inner), max_leaves=6
)
SMALL = [path for path in EXAMPLES.values() if path.parent.name != "signals"]


def model(objective, row):
    declared = {"parameters": {"n": 3, "c": [1, 2]}, "variables": {"x": 1, "y": {"lower": 0}, "p[1..n]": 0.5}}
    return write(declared | {"define": {"f(u)": "u**2"}, "minimize": objective, "subject_to": [row]})


def loads_or_explains(path):
    with suppress(InputError):
        assert prepare(Task(path, {"no_cache": True})).problem.n > 0


@settings(max_examples=150 * EFFORT)
@given(SOUP, SOUP)
def test_token_soup(first, second):
    loads_or_explains(model(first, "x <= 1"))
    loads_or_explains(model("x", second))
    loads_or_explains(write(f"minimize {first}\n{second}", "problem.nlp"))


@settings(max_examples=150 * EFFORT)
@given(
    st.sampled_from(SMALL),
    st.lists(st.tuples(st.floats(0, 1), st.integers(0, 6), SOUP | st.text(max_size=3)), max_size=3),
)
def test_damaged_examples(path, edits):
    text = path.read_text(encoding="utf-8")
    for where, length, insert in edits:
        at = int(where * len(text))
        text = text[:at] + insert[:12] + text[at + length :]
    loads_or_explains(write(text.encode(errors="replace"), "problem" + path.suffix))


@settings(max_examples=150 * EFFORT)
@given(
    st.binary(max_size=40)
    | st.text('ty12.,;\t" \n-e#', max_size=40).map(lambda text: b"t,y\n" * (len(text) % 2) + text.encode())
)
def test_any_bytes_as_data_or_as_a_problem(content):
    write(content, "d.csv")
    loads_or_explains(write("data: d.csv\nvariables: [x]\nminimize: sum(x*t[i] + y[i] for i in 1..len(t))"))
    loads_or_explains(write("parameters: {G: {file: d.csv}}\nvariables: [x]"))
    loads_or_explains(write(content))
    loads_or_explains(write(content, "problem.nlp"))


@settings(max_examples=30 * EFFORT)
@given(FORMULAS, FORMULAS, st.sampled_from(["<=", ">=", "=="]))
def test_any_well_formed_problem_ends_with_a_verdict(objective, row, relation):
    result = perform(Task(model(objective, f"{row} {relation} 1"), {"no_cache": True, "miter": 150})).result
    assert result.message
    assert (
        result.status is not Status.OPTIMAL
        or result.violation <= 1e-6 * max(1, *abs(result.variables.values))
        or "1e300" in row
    )
