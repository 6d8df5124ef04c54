"""Sets of names, and tables keyed by them. The optima are small enough to work out on paper."""

import json

import jsonschema
import numpy as np
import pytest
import yaml
from helpers import problem_of, refusal, solve, write
from pytest import approx

from nlp_cli.core.problems.families import Family
from nlp_cli.modelling.loading.files import load
from nlp_cli.reading.schema import problem_schema

SHIPPING = {
    "data": ["plants.csv", "routes.csv"],
    "parameters": {"need": {"São Paulo": 4, "007": 5}},
    "variables": {"ship[(p, m) in cost]": {"lower": 0}},
    "minimize": "sum(cost*ship)",
}


@pytest.fixture(autouse=True)
def tables():
    write("plant,kind,capacity\nSt. Ives,coal,6\nBank.B,gas,9\nIdle,gas,1\n", "plants.csv")
    write("plant,market,cost\nBank.B,007,3\nSt. Ives,007,1\nSt. Ives,São Paulo,2\n", "routes.csv")


def defined(model, **overrides):
    problem = load(model, overrides).problem
    values = problem.statement.defined.values.values(np.arange(1.0, problem.n + 1))
    return {family.name: family.nested(values) for family in problem.statement.defined.families}


def value(text, **more):
    return defined(SHIPPING | more | {"define": {"v": text}})["v"]


@pytest.mark.parametrize(
    "supply",
    [
        "sum(ship[p, m] for m in market if (p, m) in cost) <= capacity[p] for p in plant",
        "sum(ship[q, m] for q, m in routes if q == p) <= capacity[p] for p in plants",
        "sum(ship[p, m] for (p, m) in ship) <= capacity[p] for p in plant",
        "sum(ship[p, :]) <= capacity[p] for p in plant",
        "ship @ ones(2) <= capacity[rows(ship)]",
    ],
)
def test_a_transport_model_is_answered_by_name(supply):
    result = solve(SHIPPING | {"subject_to": {"supply": supply, "demand[m in need]": "sum(ship[:, m]) >= need[m]"}})
    assert result.x["ship"]["Bank.B"] == approx({"007": 3})
    assert result.x["ship"]["St. Ives"] == approx({"007": 2, "São Paulo": 4})
    assert result.constraints.families[1].keys() == [("São Paulo",), ("007",)]


@pytest.mark.parametrize(
    ("text", "wanted"),
    [
        ("cost[3] + cost['Bank.B', \"007\"] + capacity[Idle]", 6),
        ("sum(capacity[p] for p in plant if kind[p] == 'gas')", 10),
        ("sum(capacity if kind != 'gas' else 0)", 6),
        ("sum(capacity[p] for p in plant if kind[p] in ['coal', 'oil'] or p not in rows(cost))", 7),
        ("sum(1 for p in plant, q in plant if p < q) + len(plant) + len(routes)", 9),
        ("sum(capacity*(kind == 'gas'))", 10),
        ("sum(c for c in capacity)", 16),
        ("sum(capacity[p] for p in plant if kind[p] == k) for k in kind", {"coal": 6, "gas": 10}),
        ("ship*need", {"Bank.B": {"007": 5}, "St. Ives": {"007": 10, "São Paulo": 12}}),
        ("sum(ship*capacity)", 9 + 12 + 18),
        ("ship['St. Ives', :] - need", {"007": -3, "São Paulo": -1}),
        ("capacity + [1, 2, 3]", {"St. Ives": 7, "Bank.B": 11, "Idle": 4}),
    ],
)
def test_look_ups_filters_and_alignment(text, wanted):
    assert value(text) == wanted


@pytest.mark.parametrize(
    ("text", "said"),
    [
        ("capacity['St Ives']", "Did you mean 'St. Ives'?"),
        ("capacity[Idel]", "Did you mean 'Idle'?"),
        ("sum(cost[p, m] for p in plant, m in market)", "there is no cost[Bank.B,São Paulo] in routes.csv"),
        ("sum(1 for p in plant if kind[p] == 'caol')", "Did you mean 'coal'?"),
        ("cost['St. Ives']", "routes.csv:4:1: row 4, column 'plant': the key 'St. Ives' is also on row 3"),
        ("capacity - need", "'need' has no entry for St. Ives"),
        ("sum(p for p in plant)", "'p' stands for a name, such as 'St. Ives'"),
        ("kind*2", "'coal' is not a number"),
        ("sum(1 for (p, m) in need)", "'need' has 1 subscript, not 2"),
        ("sum(ship[p, :] @ ship[p, :] for p in plant)", "different members"),
        ("sum(capacity[p] for p in capacity)", "runs over its values"),
    ],
)
def test_a_fault_names_its_key(text, said):
    assert said in str(refusal(SHIPPING | {"define": {"v": text}}))


def test_sets_and_mappings():
    model = yaml.safe_load(
        """
        sets:
          - {season: ["no", "1.10", E], hour: 0..1, size: [10, 2.5], arcs: [[1, 900], [900, 7]]}
          - warm: s for s in season if s != "E"
        parameters:
          price: {E: [5, 6], "1.10": [3, 4], "no": [1, 2]}
        variables: {"x[season, hour]": {}}
        define:
          a: x*price
          b[size]: 1
          c[(i, j) in arcs]: i + j
          d: sum(x[s, 0] for s in warm)
        """
    )
    found = defined(model)
    assert {season: list(row) for season, row in found["a"].items()} == {"no": [1, 4], "1.10": [9, 16], "E": [25, 36]}
    assert (found["b"], found["c"], found["d"]) == ({"10": 1, "2.5": 1}, {"1": {"900": 901}, "900": {"7": 907}}, 4)


def test_numbers_are_keys_only_if_asked_for():
    write("id,load\n30,1\n10,2\n20,4\n", "buses.csv")
    write("id,limit\n10,7\n20,8\n30,9\n", "limits.csv")
    data = [{"file": name, "key": "id"} for name in ("buses.csv", "limits.csv")]
    model = {
        "data": data,
        "variables": {"v[b in id]": {"upper": "limit"}},
        "define": {"a": "load[10]", "b": "limit - load"},
    }
    assert defined(model) == {"a": 2, "b": {"30": 8, "10": 5, "20": 4}}
    assert problem_of(model).upper.tolist() == [9, 7, 8]
    assert "`key`" in str(refusal({"data": "buses.csv", "variables": ["x"], "minimize": "load[10]"}))


def test_padded_numbers_are_names_unless_the_model_has_only_numbers():
    write("agent,fee\n007,1\n002,2\n", "agents.csv")
    model = {"data": "agents.csv", "variables": ["x"]}
    assert defined(model | {"define": {"v[a in agent]": "fee[a]"}})["v"] == {"007": 1, "002": 2}
    assert defined(model | {"define": {"v": "agent[1] + fee[agent[2]]"}})["v"] == 9


def test_labelled_matrices_line_up_by_name_and_dates_count_days():
    write("date,B,A\n2024-02-28,1,4\n2024-03-01 12:00,3,8\n", "r.csv")
    parameters = {"R": {"file": "r.csv"}, "w": {"A": 1, "B": 10}}
    found = defined(
        {
            "parameters": parameters,
            "variables": ["x"],
            "define": {"m": "mean(R) @ w", "t": "days(rows(R))", "s": "cov(R) @ w"},
        }
    )
    assert (found["m"], list(found["t"].values()), found["s"]) == (26, [0, 2.5], {"B": 24, "A": 48})


def test_values_from_python():
    pd = pytest.importorskip("pandas")
    model = {
        "sets": {"city": ["York", "New Malden"]},
        "data": pd.DataFrame({"town": ["New Malden", "York"], "size": [2.0, 3.0]}),
        "parameters": {"w": {"York": 1, "New Malden": 1}, "M": np.eye(2)},
        "variables": ["x[city]"],
        "define": {"v": "M @ (w*size*x)"},
    }
    assert defined(model)["v"].tolist() == [3, 4]
    frame = pd.DataFrame({"New Malden": [1], "York": [10]}, index=["all"])
    assert defined(model, w=pd.Series({"New Malden": 5, "York": 7}), M=frame)["v"] == {"all": 230}
    assert defined(model, size={"York": 1, "New Malden": 0}, M={("a", "York"): 2, ("b", "New Malden"): 1})["v"] == {
        "a": 2,
        "b": 0,
    }
    with pytest.raises(ValueError, match=r"\[York\] is missing"):
        defined(model, w=pd.Series({"New Malden": 5, "York": np.nan}))


def test_expect_names_members_and_defined_values():
    expect = {"x": {"ship[St. Ives,São Paulo]": 4, "ship": {"Bank.B": {"007": 3}}}, "defined": {"total": 9}}
    model = SHIPPING | {"define": {"total": "sum(ship)"}}
    found = load(model | {"expect": expect}, {}).expect.x
    assert found == {"ship[St. Ives,São Paulo]": 4, "ship[Bank.B,007]": 3, "total": 9}
    assert "Did you mean 'ship[Bank.B,007]'?" in str(refusal(model | {"expect": {"x": {"ship[Bank B,007]": 1}}}))


def test_what_was_read_is_recorded():
    inputs = problem_of(SHIPPING | {"parameters": {"top": "max(capacity)", "n": "len(plant)"}}).statement.inputs
    assert [(table.file, table.rows) for table in inputs.tables] == [("plants.csv", 3), ("routes.csv", 3)]
    assert inputs.sets == (("plant", 3, ("St. Ives", "Bank.B", "Idle")),) and inputs.scalars == {"top": 9, "n": 3}


def test_sparse_pairs_are_never_expanded():
    count = 20_000  # their product is past the limit on terms
    write("a,b,c,w\n" + "".join(f"a{k},b{k},c{k},1\n" for k in range(count)), "far.csv")
    text = "sum(w[i, j, k] for i in a, j in b, k in c if (i, j, k) in w)"
    assert defined({"data": "far.csv", "variables": ["x"], "define": {"v": text}})["v"] == count


def test_a_family_nests_its_names_and_keeps_lists_for_its_numbers():
    family = Family.keyed("p", 0, [("G1", 1), ("G1", 2), ("G2", 1), ("G2", 2)])
    assert {unit: list(row) for unit, row in family.nested(np.arange(4.0)).items()} == {"G1": [0, 1], "G2": [2, 3]}
    assert (family.label(2), family.find("p['G2', 1]"), family.index()[1]) == ("p[G2,1]", 2, ["G1", 2])


def test_the_schema_takes_the_spellings_that_the_reader_takes():
    text = """
        Name: 12
        SETS: {s: [yes, 2]}
        Data: [{File: plants.csv, Key: plant, skip: [9]}]
        parameters: [{a: {x: 1}}]
        Variables: [y, {"x[s]": {Lower: 0, upper: ~, start: {"2": 1}}}, {z: }]
        define:
        Minimise: y**2
        Subject-To: [~, {7: y >= 1}]
        algorithm: FSQP
        options: {Time_Limit: 1e2, classic: "no"}
        expect: {Status: Optimal, x: {y: 1}}
        """
    assert problem_of(text).declared == 4
    jsonschema.validate(json.loads(json.dumps(yaml.safe_load(text))), problem_schema())


def test_a_parameter_may_be_a_name_and_a_member_may_be_set():
    model = SHIPPING | {"parameters": {"home": "St. Ives", "k": "gas"}}
    model |= {"define": {"v": "capacity[home] + sum(capacity if kind == k else 0)"}}
    assert defined(model)["v"] == 16
    assert defined(model, home="Idle", k="coal", **{"capacity[St. Ives]": "100"})["v"] == 101
    for setting, said in (({"home": "St Ives"}, "'St. Ives'?"), ({"capacity[Idel]": "1"}, "'capacity[Idle]'?")):
        assert said in str(refusal(model, set=setting))


def test_a_misspelt_key_that_a_filter_would_pass_over_is_pointed_out():
    write("from,to,cost\nBank.B,007,3\nSt Ives,007,1\nBank.B,York,2\n", "routes.csv")
    rows = ["sum(ship[p, :]) <= capacity[p] for p in plant"]
    assert problem_of(SHIPPING | {"subject_to": rows}).statement.warnings == (
        "'St Ives', on line 3 in routes.csv, is not in plant. Did you mean 'St. Ives'?",
    )


def test_a_pair_in_the_wrong_order_is_pointed_out():
    rows = ["sum(ship[m, p] for m in market if (m, p) in cost) <= 1 for p in plant"]
    assert (
        "never holds; the first key is Bank.B,007" in problem_of(SHIPPING | {"subject_to": rows}).statement.warnings[0]
    )


@pytest.mark.parametrize(
    ("total", "warns"),
    [
        ("sum(y*(fuel == 'gas'))", True),
        ("sum(y[p] for p in unit if fuel[p] != gas)", True),
        ("sum(y[p] for p in unit if fuel[p] in ['gas', 'oil'])", True),
        ("sum(sum(y[p] for p in unit if fuel[p] == chosen) for k in 1..2)", True),
        ("sum(y[p] for p in unit if fuel[p] in ['gas', 'Gas'])", False),
        ("sum(y[p] for p in unit if fuel[p] == 'oil')", False),
    ],
)
def test_a_filter_warns_of_the_name_in_another_case(total, warns):
    write("unit,fuel,y\nOil,oil,1\nB,gas,2\nC,Gas,4\n", "d.csv")
    model = {"data": "d.csv", "parameters": {"chosen": "gas"}, "variables": ["x"], "minimize": f"(x - {total})**2"}
    assert (
        problem_of(model).statement.warnings
        == ("'Gas', on line 4 in d.csv, is not 'gas', which a filter seeks.",) * warns
    )


def test_percentages_are_numbers_unless_the_model_uses_them_as_names():
    write("grade,share,price\n5%,10%,$3\n10%,50%,$4\n", "d.csv")
    result = solve({"data": "d.csv", "variables": ["x[grade]"], "minimize": "sum((x - share*price)**2)"})
    assert result.x["x"] == approx({"5%": 0.3, "10%": 2})
    assert [note.partition(",")[0] for note in result.data[0].notes] == ["In column 'share'", "In column 'price'"]
    for total, value in {"sum(price*(grade == '10%'))": 4, "sum(price*grade)": 0.55}.items():
        assert solve({"data": "d.csv", "variables": ["x"], "minimize": f"(x - {total})**2"}).x["x"] == approx(value)
