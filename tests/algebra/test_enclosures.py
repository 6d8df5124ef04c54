"""Every operator's enclosure holds the value that mpmath computes, anywhere in the ball."""

import zlib

import mpmath as mp
import numpy as np
import pytest
from helpers import EFFORT, problem_of
from scipy import special

from nlp_cli.algebra.enclosure import applied
from nlp_cli.algebra.intervals import Interval
from nlp_cli.algebra.operators import OPERATORS
from nlp_cli.core.matrices.balls import Ball
from nlp_cli.core.problems.function import Enclosure

mp.mp.prec = 300
EXACT = {
    "cbrt": lambda u: mp.sign(u) * mp.cbrt(abs(u)),
    "loggamma": lambda u: mp.log(abs(mp.gamma(u))),
    "trigamma": lambda u: mp.psi(1, u) if u > 0 else (mp.pi / mp.sinpi(u)) ** 2 - mp.psi(1, 1 - u),
    "tetragamma": lambda u: mp.psi(2, u) if u > 0 else mp.psi(2, 1 - u) - 2 * mp.cospi(u) * (mp.pi / mp.sinpi(u)) ** 3,
    "vast_gamma": mp.gamma,
    "gammasign": lambda u: mp.sign(mp.gamma(u)),
    "polarity": lambda u: u / abs(u),
    "erfcx": lambda u: mp.erfc(u) * mp.exp(u * u),
    "normcdf": mp.ncdf,
    "norminv": lambda p: (
        mp.findroot(lambda u: mp.log(mp.ncdf(u) / p), special.ndtri(float(p))) if 0 < p < 1 else mp.nan
    ),
    "lognormcdf": lambda u: mp.log(mp.ncdf(u)) if u < 0 else mp.log1p(-mp.ncdf(-u)),
    "mills": lambda u: mp.npdf(u) / mp.ncdf(u),
    "softplus": lambda u: mp.log1p(mp.exp(u)),
    "larger": max,
    "increment": lambda u: 0,
    "pow": mp.power,
    "xlogy": lambda a, b: a * mp.log(b) if a else 0,
    "ratio": lambda a, b: a / b if a else 0,
    "abs": abs,
    "maximum": max,
    "where": lambda test, a, b: a if test else b,
    "round": mp.nint,
    "lt": lambda a, b: a < b,
    "le": lambda a, b: a <= b,
    "gt": lambda a, b: a > b,
    "ge": lambda a, b: a >= b,
    "eq": lambda a, b: a == b,
    "ne": lambda a, b: a != b,
}
RIGOROUS = [name for name, entry in OPERATORS.items() if entry.rigorous]


def voigt(order, x, sigma, gamma):
    def whole(z):
        return mp.exp(-(z**2) / (2 * sigma**2)) * mp.erfc(-1j * z / (sigma * mp.sqrt(2))) / (sigma * mp.sqrt(2 * mp.pi))

    return mp.diff(whole, x + 1j * gamma, order)


ESTIMATED = {
    "gammainc": lambda a, x: mp.gammainc(a, 0, x, regularized=True),
    "betainc": lambda a, b, x: mp.betainc(a, b, 0, x, regularized=True),
    "loggammainc": lambda a, x: mp.log(ESTIMATED["gammainc"](a, x)),
    "loggammaincc": lambda a, x: mp.log1p(-ESTIMATED["gammainc"](a, x)),
    "logbetainc": lambda a, b, x: mp.log(ESTIMATED["betainc"](a, b, x)),
    **{f"bessel{kind}": getattr(mp, f"bessel{kind}") for kind in "jyik"},
    "besselicosh": lambda n, x: mp.besseli(n, x) / mp.cosh(x),
    "voigt": lambda *point: voigt(0, *point).real,
}


def estimated_value(name, point):
    """f_01 is the derivative of f in its first two arguments, and voigt_imag2 a part of a second derivative."""
    function, _, suffix = name.partition("_")
    if suffix[:4] in ("real", "imag"):
        return getattr(voigt(int(suffix[4]), *point), suffix[:4])
    return mp.diff(ESTIMATED[function], point, [suffix.count(str(k)) for k in range(len(point))])


SPECIAL = [0, 1, -1, 2, 0.5, -0.5, 3, np.pi / 2, np.pi, -1 / np.e, 1.4616321449683623, -2.5, 26.0, -745.0, 170.0]


def random_ball(random):
    """Ordinary, vast and tiny numbers, and those beside a root, a pole or a turning point."""
    size = 10 ** random.choice([random.uniform(-1, 1), random.uniform(-4, 2.5), random.uniform(-200, -4)])
    mid = random.choice([-size, size])
    if random.random() < 0.4:
        mid = random.choice(SPECIAL) + mid * random.choice([0, 1e-15, 1e-7])
    return Ball(float(mid), float(random.choice([0, 1e-14 * abs(mid), 1e-6, 0.3])))


def within(ball, random):
    return mp.mpf(ball.mid) + mp.mpf(ball.rad) * random.choice([-1, 0, 1, random.uniform(-1, 1)])


def holds(ball, value):
    return abs(mp.mpf(float(ball.mid)) - value) <= mp.mpf(float(ball.rad))


def real_value(name, point):
    try:
        value = mp.mpmathify((EXACT.get(name) or getattr(mp, name))(*point) * 1)
    except (ValueError, ZeroDivisionError):
        return None
    return value if isinstance(value, mp.mpf) and mp.isfinite(value) else None


@pytest.mark.parametrize("name", RIGOROUS)
@np.errstate(all="ignore")
def test_an_operator_s_enclosure_holds_its_values(name):
    random, checked = np.random.default_rng(zlib.crc32(name.encode())), 0
    for _ in range(200 * EFFORT):
        balls = [random_ball(random) for _ in range(OPERATORS[name].arity)]
        found = applied(OPERATORS[name], Enclosure(), *balls)
        point = [within(ball, random) for ball in balls]
        if found.bounded and (value := real_value(name, point)) is not None:
            assert holds(found, value), [(ball.mid, ball.rad) for ball in balls]
            checked += 1
    assert checked > 30


@pytest.mark.parametrize("name", [name for name in OPERATORS if name not in RIGOROUS])
@np.errstate(all="ignore")
def test_an_estimated_enclosure_holds_its_values_and_proves_nothing(name):
    random, entry = np.random.default_rng(zlib.crc32(name.encode())), OPERATORS[name]
    for _ in range(3 * EFFORT):
        mids = 10 ** random.uniform(-1.3, 1.3, entry.arity)
        mids[-1] = random.random() if "beta" in name else mids[-1]
        balls, report = [Ball(mid, mid * random.choice([0, 1e-14])) for mid in mids.tolist()], Enclosure()
        report.rigorous = True
        found = applied(entry, report, *balls)
        with mp.workprec(200):
            value = estimated_value(name, [within(ball, random) for ball in balls])
        assert holds(found, value) and abs(found.mid - value) < 1e-7 * (1 + abs(value)) and not report.rigorous, mids


@pytest.mark.parametrize("name", [name for name, entry in OPERATORS.items() if entry.arity == 1 and entry.ulps])
@np.errstate(all="ignore")
def test_an_enclosure_of_a_point_is_narrow(name):
    u = 1.75 if name == "acosh" else 0.75
    found = applied(OPERATORS[name], Enclosure(), Ball(u, 0.0))
    assert 0 < found.rad < 1e-12 and holds(found, real_value(name, [mp.mpf(u)]))


@pytest.mark.parametrize("name", [name for name, entry in OPERATORS.items() if entry.arity == 1])
@np.errstate(all="ignore")
def test_the_image_of_a_wide_interval_and_the_stated_shape(name):
    entry, random = OPERATORS[name], np.random.default_rng(0)
    for _ in range(30):
        u = np.linspace(*np.clip(np.sort(random.uniform(-8, 8, 2)), *entry.domain), 101)
        image, values = entry.image(Interval(u[0], u[-1])), entry.on_arrays(u)
        slack = 1e-12 * np.abs(values)
        assert not ((values + slack < image.low) | (values - slack > image.high)).any()
    for span, order, sign in (
        (entry.increasing, 1, 1),
        (entry.decreasing, 1, -1),
        (entry.convex, 2, 1),
        (entry.concave, 2, -1),
    ):
        if span[0] < span[1]:
            u = np.linspace(*np.clip(np.clip(span, -8, 8), *entry.domain), 101)[1:-1]
            assert (sign * np.diff(entry.on_arrays(u), order) >= -1e-12).all()


@pytest.mark.parametrize("name", [name for name, entry in OPERATORS.items() if entry.spellings is not None])
def test_a_function_that_files_may_call_has_every_rule(name):
    assert OPERATORS[name].first and OPERATORS[name].second


@np.errstate(all="ignore")
def test_arithmetic():
    random = np.random.default_rng(0)
    for _ in range(500 * EFFORT):
        a, b = random_ball(random), random_ball(random)
        x, y = within(a, random), within(b, random)
        assert holds(a + b, x + y) and holds(a - b, x - y) and holds(a * b, x * y) and holds(a * b.mid, x * b.mid)
        assert mp.mpf(a.low) <= x <= mp.mpf(a.high) and (not (a / b).bounded or holds(a / b, x / y))
    assert (Ball(1e-200, 0.0) * 1e-200).rad > 0 and (Ball(0.0, 0.0) * Ball(3.0, 1.0)).is_zero


@np.errstate(all="ignore")
def test_a_model_s_derivatives_through_sums_and_picks():
    objective = "log(sum(exp(x[i]*x[i % 3 + 1]) for i in 1..3))**2 + sum(s[i % 3 + 1]*x[i] for i in 1..3)"
    model = {"variables": {"x[1..3]": 0}, "define": {"s[i in 1..3]": "sin(x[i])/(2 + i)"}, "minimize": objective}

    def exact(*x):
        pairs = [(i, (i + 1) % 3) for i in range(3)]
        return mp.log(sum(mp.exp(x[i] * x[j]) for i, j in pairs)) ** 2 + sum(
            mp.sin(x[j]) / (3 + j) * x[i] for i, j in pairs
        )

    box, random, axes = (
        Ball(np.array([0.3, -1.2, 0.7]), np.full(3, 1e-9)),
        np.random.default_rng(0),
        np.eye(3, dtype=int),
    )
    found, one = problem_of(model).objective.enclose(box), Ball.of(np.ones(1))
    gradient, jacobian, hessian = found.gradient(one), found.jacobian(), found.hessian(one)
    point = [within(box[j], random) for j in range(3)]
    assert found.rigorous and holds(found.values[0], exact(*point)) and hessian.rad.max() < 1e-7
    for i in range(3):
        first = mp.diff(exact, point, axes[i].tolist())
        assert holds(gradient[i], first) and holds(jacobian[0, i], first)
        assert all(holds(hessian[i, j], mp.diff(exact, point, (axes[i] + axes[j]).tolist())) for j in range(3))
