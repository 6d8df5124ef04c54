"""Common shapes on everyday axes, fitted beside scipy from a near start and from none.

    python benchmarks/shapes.py [--seed N] [--only REGEX] [--l1]

Each shape is drawn on an axis from 0 to 1 with height 1, where scipy finds the reference from the true parameters. It
is then posed in raw units. A fit is right if it is claimed optimal at the reference's sum of squares, and false if it
is claimed optimal above that without being a strict local optimum. Without a start scipy gets ones, as from curve_fit.
With --l1 a tenth of the readings are wild, and a fit is right if it is as good as scipy's robust one.
"""

from __future__ import annotations

import argparse
import json
import re
import tempfile
import time
from collections import Counter
from collections.abc import Callable, Iterator
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
from scipy import optimize, special

import nlp_cli

AXES = {  # origin and span
    "plain": (0.0, 10.0),
    "years": (1975.0, 45.0),
    "unix": (1.7e9, 86400.0),
    "hertz": (2.4e9, 2e6),
    "metres": (4e-7, 3e-7),
}
HEIGHTS = (1e-12, 1e-6, 1.0, 1e3, 1e9)
FUNCTIONS = {"exp": np.exp, "sin": np.sin, "cos": np.cos, "tanh": np.tanh, "erf": special.erf, "sqrt": np.sqrt}
FUNCTIONS |= {"max": np.maximum, "atan": np.arctan, "pi": np.pi}

# What each kind of parameter becomes on an axis with origin o and span s, at height h; and how far a near start is off.
KINDS: dict[str, tuple[Callable[..., float], float]] = {
    "height": (lambda v, o, s, h: v * h, 0.2),
    "slope": (lambda v, o, s, h: v * h / s, 0.2),
    "position": (lambda v, o, s, h: o + v * s, 0.03),
    "width": (lambda v, o, s, h: v * s, 0.2),
    "rate": (lambda v, o, s, h: v / s, 0.2),
    "period": (lambda v, o, s, h: v * s, 0.02),
    "frequency": (lambda v, o, s, h: v / s, 0.02),
    "number": (lambda v, o, s, h: v, 0.2),
}


class Shape(NamedTuple):
    """`t0` in a formula is the axis's origin. Each parameter has its kind, and the range that it is drawn from."""

    formula: str
    parameters: dict[str, tuple[str, float, float]]
    reach: float = np.inf  # the farthest origin, in spans, at which double precision can hold the raw parameters


def _peak(k: str, low: float, high: float) -> dict[str, tuple[str, float, float]]:
    return {f"A{k}": ("height", 0.4, 1), f"m{k}": ("position", low, high), f"s{k}": ("width", 0.02, 0.07)}


def _polynomial(degree: int, reach: float) -> Shape:
    terms = range(degree + 1)
    return Shape(" + ".join(f"c{k}*t**{k}" for k in terms), {f"c{k}": ("number", -1, 1) for k in terms}, reach)


BASE, HEIGHT, PHASE = {"c": ("height", 0.1, 2)}, {"A": ("height", 0.5, 1)}, {"p": ("number", -3, 3)}
GAUSS = "A{0}*exp(-(t - m{0})**2/(2*s{0}**2))"
# fmt: off
SHAPES = {
    "gaussian": Shape(GAUSS.format("") + " + c", _peak("", 0.2, 0.8) | BASE),
    "lorentzian": Shape("A*s**2/((t - m)**2 + s**2) + c", _peak("", 0.2, 0.8) | BASE),
    "dip-on-slope": Shape("c + b*(t - t0) - A/(1 + ((t - m)/s)**2)",
                          _peak("", 0.2, 0.8) | BASE | {"b": ("slope", 1, 2)}),
    "two-peaks": Shape(" + ".join(map(GAUSS.format, "12")) + " + c",
                       _peak("1", 0.2, 0.4) | _peak("2", 0.5, 0.8) | BASE),
    "three-peaks": Shape(
        " + ".join(map(GAUSS.format, "123")), _peak("1", 0.15, 0.3) | _peak("2", 0.45, 0.55) | _peak("3", 0.7, 0.85)
    ),
    "logistic": Shape("A/(1 + exp(-r*(t - m)))", HEIGHT | {"r": ("rate", 8, 40), "m": ("position", 0.3, 0.7)}),
    "tanh-step": Shape("c + A*tanh((t - m)/s)", _peak("", 0.2, 0.8) | BASE),
    "erf-step": Shape("c - A*erf((t - m)/s)", _peak("", 0.2, 0.8) | BASE),
    "gompertz": Shape("A*exp(-exp(-r*(t - m)))", HEIGHT | {"r": ("rate", 6, 20), "m": ("position", 0.2, 0.5)}),
    "hinge": Shape("c + b*max(t - m, 0)", BASE | {"b": ("slope", 1, 2), "m": ("position", 0.3, 0.7)}),
    "decay": Shape("A*exp(-(t - t0)/tau) + c", HEIGHT | BASE | {"tau": ("width", 0.05, 0.5)}),
    "growth": Shape("A*exp(r*t)", HEIGHT | {"r": ("rate", 1, 4)}, 100),
    "two-decays": Shape(
        "A*exp(-k*(t - t0)) + c*exp(-q*(t - t0))", HEIGHT | BASE | {"k": ("rate", 15, 40), "q": ("rate", 1, 3)}
    ),
    "saturation": Shape("A*(t - t0)/(K + t - t0)", HEIGHT | {"K": ("width", 0.05, 0.4)}),
    "sine": Shape("A*sin(w*t + p) + c", HEIGHT | BASE | PHASE | {"w": ("frequency", 10, 90)}),
    "period": Shape("A*cos(2*pi*t/T + p) + c", HEIGHT | BASE | PHASE | {"T": ("period", 0.08, 0.4)}),
    "seasons": Shape(
        "c + b*t + A*sin(2*pi*f*t) + B*cos(2*pi*f*t)",
        HEIGHT | BASE | {"B": ("height", 0.1, 0.5), "b": ("slope", 2, 6), "f": ("frequency", 3, 12)},
    ),
    "ring-down": Shape(
        "A*exp(-(t - t0)/tau)*cos(w*(t - t0) + p)",
        HEIGHT | PHASE | {"tau": ("width", 0.2, 0.6), "w": ("frequency", 20, 80)}
    ),
    "line": _polynomial(1, np.inf),
    "parabola": _polynomial(2, np.inf),
    "cubic": _polynomial(3, 100),
}
# fmt: on


class Case(NamedTuple):
    name: str
    formula: str
    t: Any
    y: Any
    near: dict[str, float]
    best: float


def model(formula: str, t: Any, values: dict[str, float]) -> Any:
    return eval(formula, FUNCTIONS | {"t": t, "t0": 0.0} | values)  # the formulas are this file's own


def raw(
    name: str, shape: Shape, values: dict[str, float], origin: float, span: float, height: float
) -> dict[str, float]:
    """The parameters that give the same curve in raw units."""
    found = {key: KINDS[shape.parameters[key][0]][0](value, origin, span, height) for key, value in values.items()}
    if "c0" in values:
        line = np.polynomial.Polynomial([-origin / span, 1 / span])
        return dict(zip(values, height * np.polynomial.Polynomial(list(values.values()))(line).coef, strict=True))
    if name == "growth":
        found["A"] *= np.exp(-found["r"] * origin)
    elif name in ("sine", "period"):
        found["p"] = (found["p"] - origin * (found.get("w") or 2 * np.pi / found["T"])) % (2 * np.pi)
    elif name == "seasons":
        wave = complex(found["A"], found["B"]) * np.exp(-2j * np.pi * found["f"] * origin)
        found |= {"A": wave.real, "B": wave.imag, "c": found["c"] - found["b"] * origin}
    return found


def cases(seed: int, l1: bool) -> Iterator[Case]:
    for index, ((name, shape), (axis, (origin, span))) in enumerate(
        (s, a) for s in SHAPES.items() for a in AXES.items()
    ):
        if origin / span > shape.reach or (l1 and "max" in shape.formula):  # no l1 method takes kinks within kinks
            continue
        random = np.random.default_rng([seed, index])
        count, height = random.choice([60, 150, 400]), random.choice(HEIGHTS)
        t = origin + span * (np.linspace(0, 1, count) if random.random() < 0.6 else np.sort(random.random(count)))
        true = {key: random.uniform(low, high) for key, (_, low, high) in shape.parameters.items()}
        y = model(shape.formula, (t - origin) / span, true) + random.choice([0.003, 0.03]) * random.normal(size=count)
        y += l1 * (random.random(count) < 0.1) * random.normal(1, 2, count)
        near = {key: v * (1 + KINDS[shape.parameters[key][0]][1] * random.uniform(-1, 1)) for key, v in true.items()}
        misses = fitted(
            shape.formula, (t - origin) / span, y, true, **({"loss": "soft_l1", "f_scale": 1e-3} if l1 else {})
        )
        best = height * np.abs(misses).sum() if l1 else height**2 * (misses @ misses)
        formula = shape.formula.replace("t0", repr(origin))
        yield Case(f"{name}/{axis}", formula, t, height * y, raw(name, shape, near, origin, span, height), best)


def fitted(formula: str, t: Any, y: Any, start: dict[str, float], **settings: Any) -> Any:
    """The residuals at scipy's fit."""

    def residuals(x: Any) -> Any:
        return model(formula, t, dict(zip(start, x, strict=True))) - y

    try:
        tight = dict.fromkeys(("ftol", "xtol", "gtol"), 1e-14)
        return optimize.least_squares(residuals, list(start.values()), x_scale="jac", **tight, **settings).fun
    except ValueError:  # undefined at the start
        return y * np.inf


def ours(case: Case, started: bool, l1: bool, folder: str) -> Any:
    residual = re.sub(r"\bt\b", "t[i]", case.formula) + " - y[i]"
    problem = {
        "parameters": {"t": case.t.tolist(), "y": case.y.tolist()},
        "variables": {key: float(value) for key, value in case.near.items()} if started else list(case.near),
        "minimize": f"sum({f'abs({residual})' if l1 else f'({residual})**2'} for i in 1..len(t))",
    }
    path = Path(folder, f"{case.name.replace('/', '-')}-{'near' if started else 'none'}.json")
    path.write_text(json.dumps(problem))
    return nlp_cli.solve(path, no_cache=True)


@np.errstate(all="ignore")
def main(seed: int, only: str, l1: bool, keep: str | None) -> None:
    tally: Counter[str] = Counter()
    seconds = []
    with tempfile.TemporaryDirectory() as folder:
        for case in (case for case in cases(seed, l1) if re.search(only, case.name)):
            tally["cases"] += 1
            enough = case.best * (1 + 1e-4)  # the raw polynomials cannot be evaluated more closely
            for start in ("near", "none"):
                began = time.process_time()
                result = ours(case, start == "near", l1, keep or folder)
                seconds.append(time.process_time() - began)
                right = result.success and result.objective <= enough
                tally[start] += right
                tally["false"] += result.success and not right and result.second_order != "strict"
                tally[f"searched {start}"] += any("search" in note for note in result.notes)
                if not right:
                    print(
                        f"{case.name:22} {start} {result.status:10} {result.objective / case.best:.6g} times the best"
                    )
                if not l1:
                    given = case.near if start == "near" else dict.fromkeys(case.near, 1.0)
                    tally[f"scipy {start}"] += bool(
                        np.sum(fitted(case.formula, case.t, case.y, given, method="lm") ** 2) <= enough
                    )
    for start, words in (("near", "a near start"), ("none", "no start")):
        peer = "" if l1 else f" (scipy {tally[f'scipy {start}']})"
        print(
            f"From {words}: {tally[start]} of {tally['cases']} right{peer}, with {tally[f'searched {start}']} searches"
        )
    print(
        f"False optima: {tally['false']}. "
        f"CPU seconds for a fit: median {np.median(seconds):.2f}, most {max(seconds):.2f}"
    )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument("--seed", type=int, default=0)
    parser.add_argument("--only", default="")
    parser.add_argument("--l1", action="store_true")
    parser.add_argument("--keep", help="write the problem files into this folder")
    main(**vars(parser.parse_args()))
