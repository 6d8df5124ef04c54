"""Differential equations: fits beside scipy's, and control problems with closed forms."""

import csv
import math
from pathlib import Path

import numpy as np
import pytest
from helpers import EXAMPLES, json_lines, nlp, refusal, solve, write
from scipy.integrate import quad, solve_ivp
from scipy.optimize import least_squares

import nlp_cli
from nlp_cli.batches.tasks import Task, prepare
from nlp_cli.driver.dynamics.refinement import Refinement

WALL = """
    parameters: {limit: 0.11}
    time: {to: 1}
    controls: [u]
    odes:
      x: {rate: v, initial: 0, final: 0, upper: limit}
      v: {rate: u, initial: 1, final: -1}
    minimize: integral(u**2)/2
"""  # Bryson and Denham's: the optimum is 4/(9*limit)
DECAY = "variables: {k: 1}\nodes: {x: {rate: -k*x, initial: 1}}\n"


def table(name, **columns):
    np.savetxt(name, np.column_stack(list(columns.values())), delimiter=",", header=",".join(columns), comments="")


def states(rates, initial, times):
    return solve_ivp(rates, (0, times[-1]), initial, "LSODA", times, rtol=1e-11, atol=1e-15).y


def by_scipy(residuals, start):
    """The estimates, their standard errors and the sum of squares."""
    fit = least_squares(residuals, start, "3-point", x_scale=np.abs(start), diff_step=1e-4, ftol=1e-12)
    variance = 2 * fit.cost / (len(fit.fun) - len(start))
    return fit.x, np.sqrt(variance * np.diag(np.linalg.inv(fit.jac.T @ fit.jac))), 2 * fit.cost


def assert_same_fit(result, names, expected):
    values = result.x | result.defined
    assert result.success and result.objective == pytest.approx(expected[2], rel=1e-5)
    assert [values[name] for name in names] == pytest.approx(expected[0], rel=1e-4)
    assert [result.details["fit"]["stderr"][name] for name in names] == pytest.approx(expected[1], rel=2e-3)


def test_an_oscillator_is_fitted_from_a_wrong_period_and_unknown_initial_values():
    times = np.linspace(0, 15, 61)

    def model(p):
        return states(lambda t, y: [y[1], -p[0] * math.sin(y[0]) - p[1] * y[1]], p[2:], times)[0]

    seen = model([4, 0.2, 1, 0.5]) + 0.03 * np.random.default_rng(0).normal(size=61)
    table("swing.csv", t=times, seen=seen)
    result = solve("""
        data: swing.csv
        variables: {g: 0.5, c: 0.1}
        odes: {x: {rate: v}, v: {rate: -g*sin(x) - c*v}}
        minimize: sum((x(t) - seen)**2)
    """)
    expected = by_scipy(lambda p: model(p) - seen, [4, 0.2, 1, 0.5])
    assert_same_fit(result, ["g", "c", "x.initial", "v.initial"], expected)
    assert set(result.x) == {"g", "c"} and result.details["fit"]["dof"] == 57
    assert (result.proof, result.proved_global) == (None, False) and "verified" not in result.message


def test_a_stiff_fit():
    times = np.geomspace(1e-4, 1e3, 15)

    def model(k):
        def rates(t, y):
            made, joined = k[0] * y[0] - 1e4 * y[1] * y[2], k[1] * y[1] ** 2
            return [-made, made - joined, joined]

        return states(rates, [1, 0, 0], times)[1]

    seen = model([0.04, 3e7]) * (1 + 0.02 * np.random.default_rng(1).normal(size=15))
    table("stiff.csv", s=times, b=seen)
    result = solve("""
        data: stiff.csv
        variables: {k1: 0.1, k2: 1e7}
        odes:
          A: {rate: -k1*A + 1e4*B*C, initial: 1}
          B: {rate: k1*A - 1e4*B*C - k2*B**2, initial: 0}
          C: {rate: k2*B**2, initial: 0}
        minimize: sum((B(s)/b - 1)**2)
    """)
    assert_same_fit(result, ["k1", "k2"], by_scipy(lambda k: model(k) / seen - 1, [0.04, 3e7]))


def test_a_family_of_states_is_read_row_by_row_and_needs_no_starts():
    hours, dose = np.tile([0.5, 1, 2, 4, 8, 12], 2), np.repeat([10.0, 40.0], 6)

    def model(p):  # Bateman's
        return dose / p[1] * 2 / (2 - p[0]) * (np.exp(-p[0] * hours) - np.exp(-2 * hours))

    level = model([0.3, 5]) + 0.05 * np.random.default_rng(2).normal(size=12)
    rows = (f"{'low' if d < 20 else 'high'},{h},{c}" for d, h, c in zip(dose, hours, level, strict=True))
    write("\n".join(["arm,hours,level", *rows]), "trial.csv")
    result = solve("""
        data: trial.csv
        parameters: {dose: {high: 40, low: 10}}
        variables: {k: {lower: 0}, V: {lower: 0}}
        define: {"C[s in arm]": "A[s]/V"}
        odes:
          gut[s in arm]: {rate: "-2*gut[s]", initial: "dose[s]"}
          A[s in arm]: {rate: "2*gut[s] - k*A[s]", initial: 0, lower: 0}
        minimize: sum((C[arm](hours) - level)**2)
    """)
    assert_same_fit(result, ["k", "V"], by_scipy(lambda p: model(p) - level, [0.3, 5]))
    path = result.trajectory
    assert path["gut"]["high"] == pytest.approx(40 * np.exp(-2 * path["t"]), abs=1e-3)
    assert path["C"]["low"] == pytest.approx(path["A"]["low"] / result.x["V"])


def test_a_likelihood_has_the_errors_of_its_closed_form():
    days = np.arange(1.0, 21)
    table("counts.csv", day=days, count=np.random.default_rng(3).poisson(50 * np.exp(-0.1 * days)))
    common = "data: counts.csv\nvariables: {a: 40, k: 0.2}\nmaximize: sum(count*log(mean) - mean)\n"
    closed = solve(common + "define: {mean: a*exp(-k*day)}", likelihood=True)
    result = solve(common + "define: {mean: x(day)}\nodes: {x: {rate: -k*x, initial: a}}", likelihood=True)
    for name in "ak":
        assert result.details["fit"]["stderr"][name] == pytest.approx(closed.details["fit"]["stderr"][name], rel=1e-4)
    assert result.details["fit"]["aic"] == pytest.approx(closed.details["fit"]["aic"], rel=1e-6)


def test_the_running_time_wins_over_a_column_and_jumps_and_knots_are_points_of_the_mesh():
    table("input.csv", t=np.array([0, 1.3, 2.9, 7.0]), flow=np.array([0, 2, 0.5, 1.0]))
    result = solve("""
        data: input.csv
        define: {dose: 100 if t - 3*floor(t/3) < 0.001 else 0}
        variables: [k]
        odes: {x: {rate: "k*interp(t, t, flow) + dose", initial: 0}}
        subject_to: [x(max(t)) == 10]
    """)
    assert result.x["k"] == pytest.approx((10 - 0.3) / (1.3 + 1.6 * 1.25 + 4.1 * 0.75), rel=1e-9)
    assert all(np.isclose(result.trajectory["t"], knot, rtol=1e-12).any() for knot in (1.3, 2.9, 3.001, 6))


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        # A pulse that falls between the points of the first mesh.
        (
            "variables: {k: 1}\nodes: {x: {rate: k*exp(-((t - 5.37)/0.003)**2), initial: 0}}\n"
            "minimize: (x(10) - 1)**2 + 1e-6*k**2",
            1e-6 / (1e-6 + math.pi * 0.003**2),
        ),
        # All that matters happens within its first interval. Riccati's equation gives tanh(100).
        ("time: {to: 100}\ncontrols: [u]\nodes: {x: {rate: u, initial: 1}}\nminimize: integral(x**2 + u**2)", 1.0),
    ],
)
def test_the_answer_is_right_though_the_first_mesh_is_too_coarse(model, optimum):
    prepared = prepare(Task(write(model), {}))
    run = Refinement(prepared.problem, prepared.options)
    last, first = run.run(), run.rounds[0]
    assert first.result.success and abs(first.result.objective / optimum - 1) > 0.01 and not first.agrees
    assert last.agrees and last.result.objective == pytest.approx(optimum, rel=1e-5)


@pytest.mark.parametrize(
    ("model", "optimum"),
    [
        # Full thrust, a cruise at the limit, and full braking.
        (
            "variables: [T]\ntime: {to: T}\ncontrols: {a: {lower: -1.7, upper: 1}}\nminimize: T\n"
            "subject_to: [v <= 15]\nodes: {x: {rate: v, initial: 0, final: 300}, v: {rate: a, initial: 0, final: 0}}",
            20 + 7.5 + 7.5 / 1.7,
        ),
        # A singular arc, along x = 0.
        (
            "time: {to: 2}\ncontrols: {u: {lower: -1, upper: 1}}\nodes: {x: {rate: u, initial: 0.93}}\n"
            "minimize: integral(x**2)",
            0.93**3 / 3,
        ),
        (
            "time: {to: 10}\ncontrols: {u: {lower: -1, upper: 1}}\nminimize: integral(abs(u))\n"
            "odes: {x: {rate: v, initial: 0, final: 10}, v: {rate: u, initial: 0, final: 0}}",
            10 - math.sqrt(60),
        ),
        (
            "time: {from: 1, to: 3}\ncontrols: [u]\nodes: {x: {rate: u, initial: sin(1)}}\nminimize: integral(u**2)\n"
            "subject_to: [x == sin(t)]",
            quad(lambda t: math.cos(t) ** 2, 1, 3)[0],
        ),
        # A fixed time in a horizon that stretches.
        (
            "variables: {T: 3}\ntime: {to: T}\ncontrols: {u: {lower: -1, upper: 1}}\nodes: {x: {rate: u, initial: 0}}\n"
            "minimize: T\nsubject_to: [x(1) == 0.5, x(T) == 2]",
            2.5,
        ),
        # Two regulators, as arrays and through a mass matrix.
        (
            "time: {to: 1}\ncontrols: ['u[1..2]']\nminimize: integral(sum(x**2) + 4*u[1]**2 + u[2]**2)\n"
            "odes: {'x[1..2]': {rate: 'solve([[0.5, 0], [0, 1]], u)', initial: [1, 2]}}",
            5 * math.tanh(1),
        ),
        ("time: {to: 2}\ncontrols: [u]\nodes: {x: {rate: u, initial: 0}}\nminimize: integral((x - t**2)**2)", 0.0),
    ],
)
def test_control(model, optimum):
    result = solve(model)
    assert result.success and result.objective == pytest.approx(optimum, rel=2e-5, abs=1e-12)
    assert (result.proof, result.proved_global) == (None, False)


def test_a_limit_for_all_times_binds_a_design_without_controls():
    result = solve("""
        variables: {v0: 1}
        time: {to: 3}
        odes: {x: {rate: v, initial: 0, upper: 2}, v: {rate: -9.81, initial: v0}}
        minimize: (v0 - 20)**2
    """)
    assert result.success and result.x["v0"] == pytest.approx(math.sqrt(2 * 9.81 * 2), rel=1e-4)


def test_a_kink_in_a_rate_is_not_taken_for_a_minimum():
    """At the start every derivative is 0, and the curvature is positive. The minima are at k = 5 and -5."""
    result = solve("variables: {k: 0}\nodes: {x: {rate: k**2 - 10*abs(k), initial: 0}}\nminimize: x(1)")
    assert result.success and result.objective == pytest.approx(-25)


def test_multipliers_sensitivity_and_drop_are_in_the_files_names():
    result = solve(WALL, sensitivity=True)
    assert list(result.rows) == ["x.upper", "x.final", "v.final"] and result.x == {}
    assert result.rows["x.upper"].value == pytest.approx(0.11)
    assert [result.rows["x.upper"].multiplier, result.sensitivity["limit"]] == pytest.approx(
        [-4 / 9 / 0.11**2] * 2, 1e-3
    )
    assert solve(WALL, drop=["x.upper"]).objective == pytest.approx(2)


def test_sweeps_on_workers_and_a_cached_run():
    run = nlp("solve", write(WALL), "--sweep", "limit=0.1,0.15", "--jobs", 2, "--json")
    assert [line["objective"] for line in json_lines(run.stdout)] == pytest.approx([4 / 0.9, 4 / 1.35], rel=1e-4)
    first, again = (nlp_cli.solve(EXAMPLES["fermenter"], fix={"Ks": 4}) for _ in range(2))
    assert first.success and first.x == again.x and first.x["Ks"] == 4 and first.details["fit"]["dof"] == 27


def test_a_global_search_on_workers():
    model = "variables: {w: {start: 9, lower: 0.5, upper: 10}}\nminimize: (x(1) - cos(2))**2 + (x(0.3) - cos(0.6))**2\n"
    result = solve(
        model + "odes: {x: {rate: v, initial: 1}, v: {rate: -w**2*x, initial: 0}}",
        search="multistart",
        starts=6,
        jobs=2,
    )
    assert result.success and result.x["w"] == pytest.approx(2, rel=1e-5) and not result.proved_global


def test_a_conflict_names_each_thing_once_and_is_no_proof():
    result = solve("""
        time: {to: 1}
        controls: {u: {lower: -1, upper: 1}}
        odes: {x: {rate: u, initial: 0, final: 5}}
        minimize: integral(u**2)
    """)
    assert result.status == "infeasible" and set(result.conflict) == {"x.final", "u.upper", "x.initial", "x.rate"}
    assert "u.upper (at t = 0 to 1)" in result.message and not result.details["infeasibility"]["proved"]


@pytest.mark.parametrize(
    ("model", "status", "words"),
    [
        (
            "variables: {k: 2}\nodes: {y: {rate: k*y**2, initial: 1}}\nminimize: y(1)",
            "evaluation_error",
            "y blows up near t = 0.5",
        ),
        (
            "variables: {k: 1}\nodes: {h: {rate: -k*sqrt(h) - 1, initial: 1}}\nminimize: h(5)",
            "evaluation_error",
            "rate of h is undefined",
        ),
        (
            "time: {to: 1}\ncontrols: [u]\nodes: {x: {rate: u, initial: 0}}\nmaximize: x(1)",
            "unbounded",
            "without limit",
        ),
        # Every mesh has an optimum, but the problem has none.
        (
            "time: {to: 1}\ncontrols: [u]\nodes: {x: {rate: u, initial: 1}}\nminimize: integral(x**2)",
            "stalled",
            "u grows",
        ),
    ],
)
def test_ill_posed_problems_are_explained(model, status, words):
    result = solve(model)
    assert result.status == status and words in result.message


@pytest.mark.parametrize(
    ("model", "words"),
    [
        (DECAY + "minimize: x**2", "changes with time"),
        (DECAY + "minimize: k**2", "how long the horizon is"),
        (DECAY + "time: {to: 1}\nminimize: x(2)", "x(2) asks for the time 2"),
        (DECAY + "minimize: x(k)", "a time is a number"),
        (DECAY + "time: {from: 2, to: 1}\nminimize: k", "run forward"),
        (DECAY.replace("-k*x", "-k*x(t - 1)") + "minimize: x(2)", "a time is a number"),
        (DECAY.replace("-k*x", "1 if t < k else 0") + "minimize: x(2)", "jumps at a time that the variables decide"),
        (DECAY.replace("initial: 1", "initial: x(1)") + "minimize: x(2)", "an initial value"),
        (DECAY.replace("rate", "final") + "minimize: x(2)", "needs a `rate`"),
        (DECAY.replace("{x:", "{k:") + "minimize: k", "declared twice"),
    ],
)
def test_bad_input(model, words):
    error = refusal(model)
    assert words in error.message and error.place.line


def test_the_json_the_table_the_picture_and_check():
    run = nlp("solve", EXAMPLES["lander"], "--json", "--table", "out.csv", "--plot", "out.svg")
    (found,) = json_lines(run.stdout)
    path, switch = found["trajectory"], (math.sqrt(17) - 2) / 1.5
    assert set(found["x"]) == {"T"} and set(path) == {"t", "height", "speed", "thrust"}
    times, thrust = np.array(path["t"]), np.array(path["thrust"])
    assert thrust[times < switch - 0.02] == pytest.approx(0) and thrust[times > switch + 0.02] == pytest.approx(3)
    assert found["mesh"]["state_error"] < 1e-6 and found["mesh"]["objective_error"] < 1e-5
    rows = [row for row in csv.DictReader(Path("out.csv").read_text().splitlines()) if row["kind"] == "control"]
    assert [(float(row["index"]), float(row["value"])) for row in rows] == list(zip(times, thrust, strict=True))
    assert "thrust" in Path("out.svg").read_text()
    shown = nlp("check", EXAMPLES["lander"]).stdout
    assert "dspeed/dt" in shown and "at all times" in shown
    assert "95% confidence band" in nlp("solve", EXAMPLES["fermenter"]).stdout
