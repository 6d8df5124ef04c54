import math
import random

import numpy as np
import pytest
from helpers import EFFORT, write
from nl_files import DISC, nl_binary, nl_problem, nl_text

from nlp_cli import InputError

X = np.array([0.3, -0.7])
WITH_EXTRAS = DISC.replace("x2\n", "S4 1 scaling_factor\n1 2.5\nd1\n0 1.5\nk1\n2\nx2\n")


def refused(content):
    with pytest.raises(InputError) as caught:
        nl_problem(content)
    return caught.value


@pytest.mark.parametrize(
    "content",
    [
        DISC,
        WITH_EXTRAS,
        nl_binary(WITH_EXTRAS),
        nl_binary(WITH_EXTRAS, ">"),
        DISC.replace("\n", "\r\n"),
        DISC.replace("\n", "\t# débit, F0 1 1 f\n"),
        DISC.replace("\n", "  \n\n "),
        DISC.encode("utf-16"),
        DISC.encode("utf-8-sig"),
        DISC.replace("g3 1 1 0", "g"),
        DISC.replace("\n3\nJ0", "\n0 -Infinity Infinity\nJ0"),
    ],
    ids=range(11),
)
def test_every_form_of_a_file_reads_alike(content):
    problem = nl_problem(content)
    assert problem.value(X) == pytest.approx(2.7**2 + 2.7**2 + 1)
    assert problem.constraints.values(X) == pytest.approx([0.58, -0.775])
    assert [*problem.start, *problem.lower, *problem.upper] == [0.5, 0, 0, -math.inf, 10.5, math.inf]
    assert [*problem.constraint_upper, *problem.linear] == [1, 0, False, True]


@pytest.mark.parametrize("form", [str, nl_binary])
@pytest.mark.parametrize(
    ("old", "new", "named"),
    [
        ("r\n1 1\n", "r\n5 1 2\n", "complementarity is not supported; the constraint disc"),
        ("x2\n", "L0\no24\nv0\nv1\nx2\n", "logical constraints"),
        ("V2", "F0 0 1 gsl_sf_gamma\nV2", "imported function 'gsl_sf_gamma'"),
        ("x2\n", "S4 1 sosno\n0 1\nx2\n", "special ordered sets"),
        ("o54", "o74", "'alldiff'"),
        ("o54", "o99", "no operator number 99"),
        ("v2\n", "v3\n", "no such variable"),
        ("n-2\n", "v2\n", "used before it is defined"),
        ("l1\n", "", "not complete"),
        ("l1\n", "l1\nn4\n", "more than one expression"),
        ("C1\n", "C0\n", "this constraint is given twice"),
        (" 2 2 1 0 0", " 2 900000000000 1 0 0", "promises more"),
        (" 2 2 1 0 0", " 90000000 2 1 0 0", "the limit is 10,000,000"),
        ("0 0 10.5", "0 11 10.5", "the limits of x cross: 11 and 10.5"),
    ],
)
def test_what_cannot_be_solved_is_refused_by_name(form, old, new, named):
    write("x\ny\n", "model.col")
    write("disc\nwedge\ncost\n", "model.row")
    assert old in DISC
    assert named in refused(form(DISC.replace(old, new))).message


def test_a_fault_in_a_text_file_has_its_line():
    error = refused(DISC.replace("n-3\n", "n-3,5\n"))
    assert (error.place.line, error.place.text) == (DISC.splitlines().index("n-3") + 1, "n-3,5")


@pytest.mark.parametrize("content", [DISC.encode(), nl_binary(DISC)], ids=["text", "binary"])
def test_a_file_cut_anywhere_is_refused(content):
    for end in range(len(content) - content.endswith(b"\n")):
        assert refused(content[:end]).place


def test_a_last_number_that_may_be_cut_gets_a_warning():
    assert nl_problem(DISC).statement.warnings == ()
    assert "may have been cut short" in nl_problem(DISC.rstrip()).statement.warnings[0]


@pytest.mark.parametrize("content", [WITH_EXTRAS.encode(), nl_binary(WITH_EXTRAS)], ids=["text", "binary"])
def test_damage_gives_an_input_error_or_a_working_problem(content):
    chance, outcomes = random.Random(1), set()
    pieces = [b"", b"\n", b"-", b"9", b"1e999", b"nan", b"\xff\xff\xff\x7f", b"\0", *content.splitlines(True)]
    for _ in range(200 * EFFORT):
        damaged = content
        for _ in range(chance.choice([1, 1, 3])):
            at = chance.randrange(len(damaged))
            damaged = damaged[:at] + chance.choice(pieces) + damaged[at + chance.choice([0, 1, 1, 4]) :]
        try:
            problem = nl_problem(damaged)
            with np.errstate(all="ignore"):
                outcomes.add(problem.constraints.jacobian(problem.start).shape == (problem.constraints.size, problem.n))
        except InputError as error:
            outcomes.add(error.place and "refused")
    assert outcomes == {True, "refused"}


def test_names_become_families_in_their_own_order():
    write("p[2,'New York']\nlevel\nq[10]\np[1,Leeds]\nq[9]\nb[1].x\n", "model.col")
    problem = nl_problem(nl_text([1, 2, 3, 4, 5, 6], "o1 v0 v4"))
    names = [problem.variable_name(j) for j in range(6)]
    assert names == ["p[1,Leeds]", "p[2,New York]", "level", "q[9]", "q[10]", "b[1].x"]
    assert (problem.start.tolist(), problem.value(problem.start)) == ([4, 1, 2, 5, 3, 6], -4)


def test_names_left_from_another_model_are_not_used():
    write("a\nb\nc\n", "model.col")
    problem = nl_problem(DISC)
    assert problem.variable_name(1) == "x[2]" and "model.col are not used" in problem.statement.warnings[0]
