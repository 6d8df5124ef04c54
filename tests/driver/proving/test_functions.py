"""Each function as SCIP gets it has the extremes that it has on a fine grid."""

import numpy as np
import pytest

import nlp_cli
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.modelling.scip.functions import IMPASSABLE, RULES

UNARY = [name for name in RULES if OPERATORS[name].arity == 1 and not OPERATORS[name].jumps]
OTHERS = {
    "x**(x/2 + 1)": lambda x: x ** (x / 2 + 1),
    "x*log(x)": lambda x: x * np.log(x),
    "max(x, 1 - x, 0.8)": lambda x: np.maximum(np.maximum(x, 1 - x), 0.8),
    "tanh(40*x - 20)": lambda x: np.tanh(40 * x - 20),
    "softplus(30*x - 40) + sigmoid(20 - 30*x)": lambda x: np.logaddexp(30 * x - 40, 0) + 1 / (1 + np.exp(30 * x - 20)),
    "interp(x, [0.5, 1, 2], [3, 0, 1])": lambda x: np.interp(x, [0.5, 1, 2], [3, 0, 1]),
    "(sqrt(x - 1) + 2 if x > 1 else -sqrt(2 - x))": lambda x: np.where(
        x > 1, abs(x - 1) ** 0.5 + 2, -(abs(2 - x) ** 0.5)
    ),
}


def test_every_operator_is_written_or_declared_impassable():
    assert not IMPASSABLE & set(RULES) and {*RULES, *IMPASSABLE} <= set(OPERATORS)
    assert [name for name in OPERATORS if name not in RULES and not {name, name.split("_")[0]} & IMPASSABLE] == []


@pytest.mark.parametrize(
    ("objective", "least"),
    [
        ("0.7*x - floor(x)", -0.6),
        ("ceil(x) - 0.7*x", -0.3),
        ("round(x) + 3*(x - 0.1)**2", 0),
        ("sign(x) + 3*(x + 0.2)**2", -1),
    ],
)
def test_jumps(objective, least):
    model = {"variables": {"x": {"lower": -1.3, "upper": 2.2 if "floor" in objective else 1.4}}, "minimize": objective}
    result = nlp_cli.solve(model, search="prove")
    assert result.proved_global and (result.objective, result.bound) == pytest.approx((least, least), abs=1e-4)


@pytest.mark.parametrize("name", [*UNARY, *OTHERS])
def test_the_bound_is_the_extreme(name):
    low, high = (0.1, 3.0) if name in OTHERS else np.clip((-1.3, 1.4), *(np.add(OPERATORS[name].domain, (0.05, -0.05))))
    text, function = (name, OTHERS[name]) if name in OTHERS else (f"{name}(x)", OPERATORS[name].on_arrays)
    grid = np.linspace(low, high, 200_001)
    for sense, extreme in (("minimize", np.min), ("maximize", np.max)):
        model = {"variables": {"x": {"lower": low, "upper": high}, "n": {"binary": True}}, sense: f"{text} - 0.7*x + n"}
        result = nlp_cli.solve(model)
        expected = extreme(function(grid) - 0.7 * grid) + (sense == "maximize")
        assert result.algorithm == "scip" and result.bound == pytest.approx(expected, abs=1e-4)
        assert result.objective == pytest.approx(expected, abs=1e-4)
