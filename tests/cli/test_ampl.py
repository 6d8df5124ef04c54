import math
import os
import signal
import subprocess
import sys
from pathlib import Path

import pyomo.environ as pyo
import pytest
from helpers import NLP, json_lines, nlp, solve, write
from nl_files import DISC, nl_binary, nl_text
from pyomo.contrib.solver.solvers.ipopt import Ipopt

from nlp_cli import __version__
from nlp_cli.cli.ampl import run

CORNER = [4 / math.sqrt(17), 1 / math.sqrt(17)]
VALLEY = nl_text([-1.2, 1], "o0 o2 n100 o5 o1 v1 o5 v0 n2 n2 o45 o1 n1 v0")


def answer(stub="model"):
    """The message, the numbers that follow `Options`, and the code."""
    message, _, rest = Path(f"{stub}.sol").read_text().partition("\n\nOptions\n")
    numbers, _, ending = rest.partition("objno 0 ")
    return message, [float(word) for word in numbers.split()], int(ending.split()[0])


@pytest.mark.parametrize(("content", "stub"), [(DISC, "a.b"), (nl_binary(DISC), "a.b.nl")], ids=["text", "binary"])
def test_the_sol_file(content, stub, capsys):
    write(content, "a.b.nl")
    assert run([stub, "-AMPL"]) == 0
    message, numbers, code = answer("a.b")
    assert (numbers[:8], code) == ([3, 1, 1, 0, 2, 2, 2, 2], 0)
    assert numbers[8:] == pytest.approx([1 - 14 / math.sqrt(17), -40 / 17, *CORNER])
    assert capsys.readouterr().out == message + "\n" and message.startswith(f"nlp {__version__}: optimal")


def test_the_headers_tolerance_is_handed_back():
    write(DISC.replace("g3 1 1 0", "g3 1 3 0 1e-7"), "model.nl")
    run(["model", "-AMPL"])
    assert answer()[1][:9] == [5, 1, 3, 0, 2, 2, 2, 2, 1e-7]


@pytest.mark.parametrize(
    ("variable", "arguments", "code"),
    [
        ("miter = 1 algorithm 'sqp'", [], 400),
        ("miter=1", ["max_iter=500"], 0),
        ("", ['algorithm="fsqp"', "classic=True", "feasible", "miter", "1", "wantsol=1"], 400),
        ("", ["time_limit=1e-9"], 401),
    ],
)
def test_options(variable, arguments, code, monkeypatch):
    monkeypatch.setenv("nlp_options", variable)
    assert run([write(VALLEY, "model.nl"), "-AMPL", *arguments]) == 0
    assert answer()[2] == code and "--" not in answer()[0]


@pytest.mark.parametrize(
    ("arguments", "words"),
    [
        (["model", "algoritm=sqp"], "Did you mean 'algorithm'?"),
        (["model", "miter=many"], "miter must be a number"),
        (["model", "trace=model.nl"], "unknown option 'trace'"),
        (["model", "option_file_name=lost.opt"], "cannot read 'lost.opt'"),
        (["missing"], "cannot read 'missing.nl'"),
        ([], "no .nl file is named"),
    ],
)
def test_bad_input_writes_no_answer(arguments, words, capsys):
    write(VALLEY, "model.nl")
    assert run([*arguments, "-AMPL"]) == 2
    assert words in capsys.readouterr().err and not list(Path().glob("*.sol"))


def test_ipopts_tuning_is_ignored_aloud():
    run([write(VALLEY, "model.nl"), "-AMPL", "tol=1e-8", "linear_solver=ma57"])
    assert answer()[2] == 0 and "ignored (tol, linear_solver)" in answer()[0]


def test_an_option_file_yields_to_the_arguments():
    write("# for a quick look\nalgorithm sqp\n\nfeasible no\nmax_iter 1  # only\nma57_pivtol 1e-4\n", "my options.opt")
    arguments = [write(VALLEY, "model.nl"), "-AMPL", 'option_file_name="my options.opt"']
    assert run(arguments) == 0 and answer()[2] == 400
    assert "Iterations (sqp): 1;" in answer()[0] and "ignored (ma57_pivtol)" in answer()[0]
    assert run([*arguments, "miter=500"]) == 0 and answer()[2] == 0


@pytest.mark.parametrize(
    ("line", "words"),
    [("miter many", "bad.opt:2: miter must be a number"), ("obj_scaling_factor -1", "bad.opt:2: unknown option")],
)
def test_a_fault_in_an_option_file_is_placed(line, words, capsys):
    assert run([write(VALLEY, "model.nl"), "-AMPL", "option_file_name=" + write(f"tol 1\n{line}\n", "bad.opt")]) == 2
    assert words in capsys.readouterr().err


def test_every_listed_option_is_known(capsys):
    assert run(["-="]) == 0
    names = [line.split()[0] for line in capsys.readouterr().out.splitlines()]
    assert {"algorithm", "time_limit", "search", "M"} <= set(names)
    for name in names:
        run(["missing", "-AMPL", f"{name}=1"])
    assert "unknown option" not in capsys.readouterr().err


def imported(*arguments):
    done = subprocess.run([sys.executable, "-X", "importtime", *NLP[1:], *arguments], capture_output=True, text=True)
    return done.stdout, {line.split("|")[-1].strip() for line in done.stderr.splitlines()}


def test_nothing_needless_is_imported():
    printed, modules = imported("-v")
    assert printed == f"nlp {__version__}\n" and not modules & {"numpy", "click"}
    printed, modules = imported(write(DISC, "model.nl"), "-AMPL")
    assert "optimal" in printed and not modules & {"click", "rich", "yaml", "scipy"}


@pytest.mark.skipif(os.name == "nt", reason="Windows ends a process without telling it")
def test_a_terminated_run_still_answers():
    """It prints more than a pipe holds, so it cannot finish before the signal comes."""
    terms = [f"o2 n100 o5 o1 v{j + 1} o5 v{j} n2 n2 o45 o1 n1 v{j}" for j in range(99)]
    command = [*NLP, write(nl_text([-1.2] * 100, "o54 198 " + " ".join(terms)), "model.nl"), "-AMPL", "iprint=3"]
    with subprocess.Popen(command, stdout=subprocess.PIPE) as process:
        process.stdout.readline()
        process.send_signal(signal.SIGTERM)
        process.communicate(timeout=30)
    _, numbers, code = answer()
    assert (process.returncode, code, numbers[7]) == (0, 402, 100)


def test_the_other_commands_take_nl_files():
    write("y\nx\n", "model.col")
    write("disc\nwedge\ndistance\n", "model.row")
    [result] = json_lines(nlp("solve", write(DISC, "model.nl"), "--json").stdout)
    assert result["x"] == pytest.approx(dict(zip("yx", CORNER, strict=True)))
    assert [row["name"] for row in result["constraints"]] == ["disc", "wedge"]
    assert [nlp(command, "model.nl").exit_code for command in ("test", "check", "compare")] == [0, 0, 0]
    assert "has no parameters" in nlp("solve", "model.nl", "--set", "a=1").stderr


def with_pyomo(model, **options):
    solver = pyo.SolverFactory("asl:nlp")
    return solver.solve(model, symbolic_solver_labels=True, load_solutions=False, options=options)


@pytest.mark.parametrize("sign", [1, -1], ids=["minimising", "maximising"])
def test_pyomo_and_yaml_agree(sign):
    n = 40
    model = pyo.ConcreteModel()
    x = model.x = pyo.Var(range(1, n + 1), bounds=(0.2, 1.3), initialize=1)
    model.gap = pyo.Expression(x.index_set(), rule=lambda _, i: x[i] - i / 10)
    cost = sum(model.gap[i] ** 2 + model.gap[i] ** 4 for i in x)
    model.cost = pyo.Objective(expr=sign * cost, sense=sign)
    model.budget = pyo.Constraint(expr=sum(x.values()) == 35)
    model.floor = pyo.Constraint(expr=pyo.log(x[3]) + pyo.log(x[5]) >= -1)
    model.pair = pyo.Constraint(range(1, 15), rule=lambda _, i: x[i + 10] ** 2 + pyo.exp(x[i + 20]) <= 3 + i / 9)
    for name in ("dual", "ipopt_zL_out", "ipopt_zU_out"):
        setattr(model, name, pyo.Suffix(direction=pyo.Suffix.IMPORT))
    results = with_pyomo(model)
    model.solutions.load_from(results)
    same = solve(f"""
        variables: {{"x[1..{n}]": {{lower: 0.2, upper: 1.3, start: 1}}}}
        {"minimize" if sign > 0 else "maximize"}: {sign}*sum((x[i] - i/10)**2 + (x[i] - i/10)**4 for i in 1..{n})
        subject_to:
          budget: sum(x[i] for i in 1..{n}) == 35
          floor: log(x[3]) + log(x[5]) >= -1
          pair: x[i + 10]**2 + exp(x[i + 20]) <= 3 + i/9 for i in 1..14
        """)
    assert pyo.check_optimal_termination(results) and same.success
    assert [v.value for v in x.values()] == pytest.approx(same.x["x"], abs=1e-6)
    duals = [model.dual[row] for row in model.component_data_objects(pyo.Constraint)]
    assert duals == pytest.approx(same.constraints.multipliers, abs=1e-5)
    low, high = ([suffix[v] for v in x.values()] for suffix in (model.ipopt_zL_out, model.ipopt_zU_out))
    assert list(map(sum, zip(low, high, strict=True))) == pytest.approx(same.variables.multipliers, abs=1e-5)
    # Raising a lower limit costs, and raising an upper one pays.
    assert min(sign * duals[1], sign * low[0], -sign * high[-1], max(-sign * dual for dual in duals[2:])) > 0.01


def plane(objective, **rows):
    model = pyo.ConcreteModel()
    model.x, model.y = pyo.Var(initialize=-1.2), pyo.Var(initialize=1)
    model.cost = pyo.Objective(expr=objective(model.x, model.y))
    for name, row in rows.items():
        setattr(model, name, pyo.Constraint(expr=row(model.x, model.y)))
    return model


def test_pyomo_is_told_of_a_conflict_by_name():
    rows = {"far": lambda x, y: x + y >= 3, "idle": lambda x, y: x - y <= 9, "disc": lambda x, y: x**2 + y**2 <= 1}
    told = with_pyomo(plane(lambda x, y: x, **rows)).solver
    assert told.termination_condition == "infeasible"
    assert [name in told.message for name in rows] == [True, False, True]


@pytest.mark.parametrize(
    ("objective", "options", "condition"),
    [
        (lambda x, y: x + y**2, {}, "unbounded"),
        (lambda x, y: 100 * (y - x**2) ** 2 + pyo.cosh(1 - x), {"max_iter": 2}, "maxIterations"),
        (lambda x, y: pyo.log(-1 - x**2) + y, {}, "internalSolverError"),
    ],
)
def test_pyomo_is_told_of_other_endings(objective, options, condition):
    assert with_pyomo(plane(objective), **options).solver.termination_condition == condition


@pytest.mark.parametrize("iprint", [1, 3])
def test_pyomos_ipopt_interface(iprint):
    """It parses what is printed, and sends every option that Ipopt's command line lacks in a file."""
    model = plane(lambda x, y: (x - 3) ** 2 + (y - 4) ** 2, disc=lambda x, y: x**2 + y**2 <= 1)
    model.x.setlb(0.8)
    options = {"algorithm": "sqp", "feasible": False, "iprint": iprint, "tol": 1e-8, "mumps_mem_percent": 500}
    results = Ipopt(executable="nlp").solve(model, solver_options=options, time_limit=60)
    assert (model.x.value, model.y.value, results.incumbent_objective) == pytest.approx((0.8, 0.6, 16.4))
    assert results.solution_loader.get_duals()[model.disc] == pytest.approx(-17 / 3)
    assert results.solution_loader.get_reduced_costs()[model.x] == pytest.approx(14 / 3)
    assert results.extra_info.iteration_count > 0 and "(sqp)" in results.extra_info.solver_message


def test_pyomos_ipopt_interface_is_told_of_a_conflict():
    model = plane(lambda x, y: x, far=lambda x, y: x + y >= 3, disc=lambda x, y: x**2 + y**2 <= 1)
    solver = Ipopt(executable="nlp", raise_exception_on_nonoptimal_result=False, symbolic_solver_labels=True)
    results = solver.solve(model)
    assert results.solution_status.name == "infeasible" and "far" in results.extra_info.solver_message


def test_crossed_bounds_are_infeasible():
    assert run([write(DISC.replace("0 0 10.5", "0 11 10.5"), "model.nl"), "-AMPL"]) == 0
    assert answer()[1:] == ([3, 1, 1, 0, 2, 0, 2, 0], 200)
