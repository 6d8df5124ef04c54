import math

import numpy as np
import pytest
from helpers import EFFORT, EXAMPLES, refusal, solve
from pytest import approx

import nlp_cli
from nlp_cli.core.problems.problem import BASES, NOISES, SignalSpec
from nlp_cli.signals.design import Design
from nlp_cli.signals.noise import Kernel, normalised


def design(noise="gaussian", basis="sine-sine", signals=8):
    return Design(SignalSpec(noise, basis, signals, 50, math.sqrt(10), 1.0), "set")


@pytest.mark.parametrize("noise", NOISES)
def test_closed_forms_agree_with_quadrature_of_the_density(noise):
    d = np.linspace(-6, 6, 40)
    with np.errstate(all="ignore"):
        closed, table = Kernel(noise, 7), Kernel(normalised(noise), 7)
    for order, tolerance in enumerate((1e-7, 1e-5, 1e-3)):
        assert table(d, order) == approx(closed(d, order), rel=tolerance, abs=tolerance)


@pytest.mark.parametrize(
    ("basis", "facets", "area", "box"),
    [("sine-sine", 8, 534.871, [16.6251, 15.8427]), ("sine-cosine", 10, 812.299, [16.6251, 15.8114])],
)
def test_the_polygon(basis, facets, area, box):
    shape = design(basis=basis)
    assert 2 * len(shape.facets) == facets and shape.half_widths == approx(box, abs=1e-4)
    assert math.exp(shape.log_area) == approx(area, rel=0.02)


def test_the_distance_ignores_labels():
    shape = design()
    a, b = shape.sample(np.random.default_rng(0), 2)
    assert shape.distances(a, np.array([a.reshape(8, 2)[::-1].ravel(), b]))[0] == 0 < shape.distances(a, b)[0]


def test_the_result_holds_by_the_paper_s_own_formula():
    result = nlp_cli.solve(EXAMPLES["cauchy-sine-sine-8"], seed=7)
    t = np.arange(1, 51)
    signals = result.x["alpha"] @ (0.2 * np.sin(2 * np.pi * np.outer([10, 11], t) / 50))
    nearest = min(np.log(1 + (a - b) ** 2 / 4).sum() for k, a in enumerate(signals) for b in signals[:k])
    assert result.objective == approx(-nearest) == approx(-22.730541) and np.abs(signals).max() <= math.sqrt(10) + 1e-9


@pytest.mark.parametrize("algorithm", ["fsqp", "sqp"])
@pytest.mark.parametrize("basis", BASES)
@pytest.mark.parametrize("noise", NOISES)
def test_every_random_start_reaches_a_local_minimum(noise, basis, algorithm):
    result = solve(
        {"signal_set": {"noise": noise, "basis": basis}}, search="multistart", starts=6 * EFFORT, algorithm=algorithm
    )
    assert result.details["search"]["failed"] == 0


@pytest.mark.parametrize(("strategy", "starts"), [("mlsl", 100), ("es", 1), ("homotopy", 40)])
def test_the_paper_s_strategies(strategy, starts):
    result = nlp_cli.solve(EXAMPLES["laplacian-sine-cosine-8"], search=strategy, starts=starts)
    assert result.success and result.objective == approx(-84.463370)


def test_a_density_and_a_basis_of_one_s_own():
    basis = ["sin(2*pi*10*t/T)", "3*cos(2*pi*10*t/T)"]
    own = {"noise": {"density": "7*exp(-sqrt(2)*abs(tau))"}, "basis": basis}
    assert solve({"signal_set": own}, starts=50).objective == approx(-84.463370)


@pytest.mark.parametrize(
    ("basis", "signals", "nearest"),
    [([1], 5, 6 * 0.5**2 / 8), (["t % 3 == 0", "t % 3 == 1", "t % 3 == 2"], 8, 2 * 2**2 / 8)],
)
def test_other_dimensions_have_closed_forms(basis, signals, nearest):
    basis = [f"Piecewise((1, {f}), (0, True))" if isinstance(f, str) else f for f in basis]
    result = solve(
        {"signal_set": {"basis": basis, "signals": signals, "samples": 6, "amplitude": 1, "sigma": 2}}, starts=100
    )
    assert result.objective == approx(-nearest) and result.x["alpha"].shape == (signals, len(basis))


def test_a_skewed_density_counts_both_orders():
    # For Gumbel noise K(d) = exp(d) - d - 1, and two signals lie 2 apart.
    entry = {"noise": {"density": "exp(-tau - exp(-tau))"}, "basis": [1], "signals": 2, "samples": 1, "amplitude": 1}
    assert solve({"signal_set": entry}, starts=10).objective == approx(-(math.exp(-2) + 1))


@pytest.mark.parametrize(
    ("entry", "words"),
    [
        ({"noise": "laplace"}, "Did you mean 'laplacian'?"),
        ({"signals": 1}, "between 2 and"),
        ({"samples": 20}, "not independent"),
        ({"basis": ["t", "2*t"]}, "linearly independent"),
        ({"noise": {"density": "1 - tau**2"}}, "positive everywhere"),
        ({"noise": {"density": "1 + tau**2"}}, "no finite integral"),
    ],
)
def test_a_fault_in_a_signal_set(entry, words):
    assert words in str(refusal({"signal_set": entry}))
