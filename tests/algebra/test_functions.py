"""Special functions, stable logarithms, tables, complex numbers and matrices, against mpmath, scipy and numpy."""

import pickle

import mpmath as mp
import numpy as np
import pytest
from helpers import problem_of
from pytest import approx
from scipy.interpolate import CubicSpline, PchipInterpolator

from nlp_cli.algebra.functions import piecewise
from nlp_cli.algebra.intervals import Interval
from nlp_cli.core.matrices.arrays import dense
from nlp_cli.core.matrices.balls import Ball

POINT = np.array([0.7, 1.3, 0.4])


def compiled(text, **more):
    """It goes through a pickle, as it does into the cache."""
    function = problem_of({"variables": ["a", "b", "c"], "subject_to": [f"{text} == 0"]} | more).constraints
    return pickle.loads(pickle.dumps(function))


def assert_agrees(function, exact, x=POINT, rel=1e-7):
    axes = np.eye(len(x), dtype=int)
    with mp.workprec(100):
        point = list(map(mp.mpf, x))
        value, gradient = exact(*point), [float(mp.diff(exact, point, axis.tolist())) for axis in axes]
        hessian = [float(mp.diff(exact, point, (axes[i] + axes[j]).tolist())) for i in range(3) for j in range(i + 1)]
    assert function.values(x)[0] == approx(float(value), rel=1e-11, abs=1e-300)
    for ours, theirs in (
        (dense(function.jacobian(x))[0], gradient),
        (dense(function.hessian(x, np.ones(1)))[np.tril_indices(3)], hessian),
    ):
        assert ours == approx(theirs, rel=rel, abs=1e-10 * np.abs(theirs).max())
    with np.errstate(all="ignore"):
        found = function.enclose(Ball(x, 1e-15 * x))
        slopes = found.gradient(Ball.of(np.ones(1)))
    assert abs(found.values.mid[0] - value) <= found.values.rad[0] < 1e-7 * (1 + abs(value))
    assert (np.abs(slopes.mid - gradient) <= slopes.rad + 1e-20).all() and slopes.rad.max() < 1e-5 * np.abs(
        gradient
    ).max()


def lower(a, x):
    return mp.gammainc(a, 0, x, regularized=True)


def upper(a, x):
    return mp.gammainc(a, x, mp.inf, regularized=True)


def voigt(x, sigma, gamma):
    z = (x + 1j * gamma) / (sigma * mp.sqrt(2))
    return (mp.exp(-z * z) * mp.erfc(-1j * z)).real / (sigma * mp.sqrt(2 * mp.pi))


def matrix(a, b, c):
    return mp.matrix([[a, b * c, 1], [c, a + b, b], [2, a * a, 3 + c]])


def circuit(a, b, c):
    return a + 1 / (b * (2j * c) ** a + 1 / (c + 1))


CASES = {
    "normcdf(a, b, c) + normpdf(a, b, c)": lambda a, b, c: mp.ncdf(a, b, c) + mp.npdf(a, b, c),
    "norminv(a*c)*erfcx(b - 3*c)": lambda a, b, c: (
        mp.sqrt(2) * mp.erfinv(2 * a * c - 1) * mp.erfc(b - 3 * c) * mp.exp((b - 3 * c) ** 2)
    ),
    "binomial(5*b, a)*beta(b, c)": lambda a, b, c: mp.binomial(5 * b, a) * mp.beta(b, c),
    "sigmoid(a - b)*softplus(b*c)": lambda a, b, c: mp.sigmoid(a - b) * mp.log(1 + mp.exp(b * c)),
    "gammainc(a*b, c + b)": lambda a, b, c: lower(a * b, c + b),
    "betainc(a, 3*b, c)": lambda a, b, c: mp.betainc(a, 3 * b, 0, c, regularized=True),
    "besselj(a, 5*b) + bessely(2.5, c)": lambda a, b, c: mp.besselj(a, 5 * b) + mp.bessely(2.5, c),
    "besseli(0, a*b)*besselk(c, b)": lambda a, b, c: mp.besseli(0, a * b) * mp.besselk(c, b),
    "voigt(a, b, c)": voigt,
    "voigt(9*a, b/2, c)": lambda a, b, c: voigt(9 * a, b / 2, c),
    "voigt(30*a, b, c)": lambda a, b, c: voigt(30 * a, b, c),
    # Each of these overflows, underflows or cancels as it is written.
    "logsumexp([900*a, 485*b, c])": lambda a, b, c: mp.log(mp.exp(900 * a) + mp.exp(485 * b) + mp.exp(c)),
    "logsumexp(2000*a, 1077*b)": lambda a, b, c: mp.log(mp.exp(2000 * a) + mp.exp(1077 * b)),
    "log((500*a)**700*exp(-500*a)/factorial(700))": lambda a, b, c: 700 * mp.log(500 * a) - 500 * a - mp.loggamma(701),
    "log(binomial(3000, 1400)*c**(1400*b)*(1 - c)**(1600*a))": lambda a, b, c: mp.log(
        mp.binomial(3000, 1400) * c ** (1400 * b) * (1 - c) ** (1600 * a)
    ),
    "gamma(300 + a)/gamma(300 + b)": lambda a, b, c: mp.gamma(300 + a) / mp.gamma(300 + b),
    "log(normcdf(-60*a)*normpdf(50*b))": lambda a, b, c: mp.log(mp.ncdf(-60 * a) * mp.npdf(50 * b)),
    "log(1 - normcdf(60*a))": lambda a, b, c: mp.log(mp.ncdf(-60 * a)),
    "log(1 - (1 + erf(60*a))/2) + log(Q(40*b))": lambda a, b, c: mp.log(mp.erfc(60 * a) / 2 * mp.ncdf(-40 * b)),
    "log(normcdf(60*a + c) - normcdf(60*a))": lambda a, b, c: mp.log(mp.ncdf(-60 * a) - mp.ncdf(-60 * a - c)),
    "log(1 - gammainc(a, 900*b))": lambda a, b, c: mp.log(upper(a, 900 * b)),
    "log(gammainc(400*a, b))": lambda a, b, c: mp.log(lower(400 * a, b)),
    "log(gammainc(a, 70*b) - gammainc(a, 69*b))": lambda a, b, c: mp.log(upper(a, 69 * b) - upper(a, 70 * b)),
    "log(1 - betainc(a, 2000*b, c))": lambda a, b, c: mp.log(mp.betainc(2000 * b, a, 0, 1 - c, regularized=True)),
    "log(1 - 1/(1 + exp(-100*a*b)))": lambda a, b, c: -mp.log(1 + mp.exp(100 * a * b)),
    "log(c*normpdf(65*a) + (1 - c)*normpdf(35*b))": lambda a, b, c: mp.log(
        c * mp.npdf(65 * a) + (1 - c) * mp.npdf(35 * b)
    ),
    "log(prod(c/(1 + (i - a)**2) for i in 1..150))": lambda a, b, c: sum(
        mp.log(c / (1 + (i - a) ** 2)) for i in range(1, 151)
    ),
    "log(besseli(0, 900*b)*besseli(1, c))": lambda a, b, c: mp.log(mp.besseli(0, 900 * b) * mp.besseli(1, c)),
    "log(normpdf(60*a) if b > 1 else normcdf(c))": lambda a, b, c: mp.log(mp.npdf(60 * a)),
    "sum(([0, 2]/b)**a)": lambda a, b, c: (2 / b) ** a,
    "sum(log(betainc(a, c, [0.5, 1]) - betainc(a, c, [0, 0.5])))": lambda a, b, c: mp.log(
        mp.betainc(a, c, 0, 0.5, regularized=True) * mp.betainc(a, c, 0.5, 1, regularized=True)
    ),
    "log(1 - exp(-1e-20*a*b))": lambda a, b, c: mp.log(-mp.expm1(-1e-20 * a * b)),
    "sum(log(normpdf(60*a*i) if i > 0 else normcdf(c)) for i in 0..2)": lambda a, b, c: mp.log(
        mp.ncdf(c) * mp.npdf(60 * a) * mp.npdf(120 * a)
    ),
    "sum(log(gamma([150, 2] + a)/factorial([150, 2]) + c))": lambda a, b, c: sum(
        mp.log(mp.gamma(k + a) / mp.factorial(k) + c) for k in (150, 2)
    ),
    "log(factorial(900)/prod(factorial([200, 300, 400]))*prod([a, b, c]**[200, 300, 400]))": lambda a, b, c: mp.log(
        mp.factorial(900) * mp.fprod(p**k / mp.factorial(k) for p, k in ((a, 200), (b, 300), (c, 400)))
    ),
    "im(sqrt(-a*b + 0j))": lambda a, b, c: mp.sqrt(a * b),
    "log(-exp(a)*(b - 2)*c)": lambda a, b, c: a + mp.log((2 - b) * c),
    "abs(Z - (1 + 2j))**2 + arg(Z)*im(conj(Z)**3)": lambda *x: (
        abs(circuit(*x) - (1 + 2j)) ** 2 + mp.arg(circuit(*x)) * (circuit(*x).conjugate() ** 3).imag
    ),
    "re(tanh(sqrt(Z))*exp(1j*a) + log(Z)*sin(Z)/cosh(Z) + 2**Z)": lambda *x: (
        (mp.tanh(mp.sqrt(z := circuit(*x))) * mp.expj(x[0]) + mp.log(z) * mp.sin(z) / mp.cosh(z) + 2**z).real
    ),
    "det(M) + trace(M @ M)": lambda *x: mp.det(matrix(*x)) + sum((matrix(*x) ** 2)[i, i] for i in range(3)),
    "logdet(M) + logdet(M @ M.T)": lambda *x: 3 * mp.log(mp.det(matrix(*x))),
    "sum(solve(M, [1, a, b])**2)": lambda *x: mp.norm(mp.lu_solve(matrix(*x), [1, x[0], x[1]])) ** 2,
    "trace(inv(M) @ inv(M + eye(3)))": lambda *x: sum(
        (matrix(*x) ** -1 * (matrix(*x) + mp.eye(3)) ** -1)[i, i] for i in range(3)
    ),
    "sum(logdet(M + k*eye(3))*sum(solve(M*k, [1, 2, k])) for k in 1..2)": lambda *x: sum(
        mp.log(mp.det(matrix(*x) + k * mp.eye(3))) * sum(mp.lu_solve(matrix(*x) * k, [1, 2, k])) for k in (1, 2)
    ),
    "abs(sum(solve(M + 1j*b*eye(3), [1, 2j, a])))": lambda *x: abs(
        sum(mp.lu_solve(matrix(*x) + 1j * x[1] * mp.eye(3), [1, 2j, x[0]]))
    ),
    "det(G)": lambda a, b, c: mp.det(mp.matrix([[c / (a + i + b * j) + (i == j) for j in range(7)] for i in range(7)])),
}
DEFINED = {
    "Z": "a + 1/(b*(2j*c)**a + 1/(c + 1))",
    "M": [["a", "b*c", 1], ["c", "a + b", "b"], [2, "a*a", "3 + c"]],
    "G[i in 0..6, j in 0..6]": "c/(a + i + b*j) + (1 if i == j else 0)",
}


@pytest.mark.parametrize("text", CASES)
def test_values_and_derivatives(text):
    is_far = "1 - gammainc" in text or "1 - betainc" in text  # second differences of a logarithm of -1,000
    used = {name: body for name, body in DEFINED.items() if name[0] in text}
    assert_agrees(compiled(text, **{"define": used} if used else {}), CASES[text], rel=1e-4 if is_far else 1e-7)


@pytest.mark.parametrize(
    "text", ["log(exp(a)*(b - 2))", "log(gamma(a - 1)*exp(b))", "log(prod(i - 2*a for i in 1..20))"]
)
def test_a_logarithm_that_is_taken_apart_keeps_its_domain(text):
    assert np.isnan(compiled(text).values(POINT)[0])


def test_whole_powers_of_a_negative_base_keep_their_sign():
    function = compiled("log((a - 2)**k*b)", parameters={"k": [0, 4, 5, 2000]})
    assert function.values(POINT) == approx(np.array([1, 5, np.nan, 2001]) * np.log(1.3), nan_ok=True)


def test_a_small_determinant_has_derivatives_where_it_is_zero():
    assert dense(compiled("det([[a, b], [c, 2]])").jacobian(np.array([1.0, 2.0, 1.0]))).tolist() == [[2, -1, -2]]


XS, YS = np.array([-1, 0, 0.5, 2, 2.1, 4]), np.array([3, -1, 0, 5, 4.5, 4.5])


@pytest.mark.parametrize("name", ["interp", "pchip", "spline"])
def test_a_table_is_numpy_s_or_scipy_s(name):
    t = np.linspace(-3, 6, 41)
    function = compiled(f"{name}(a*t, xs, ys)", parameters={"xs": XS, "ys": YS, "t": t})
    if name == "interp":
        assert function.values(POINT) == approx(np.interp(0.7 * t, XS, YS))
        return
    exact = (PchipInterpolator if name == "pchip" else CubicSpline)(XS, YS)
    assert function.values(POINT) == approx(exact(0.7 * t))
    assert dense(function.jacobian(POINT))[:, 0] == approx(t * exact(0.7 * t, 1))
    assert dense(function.hessian(POINT, t))[0, 0] == approx(t**3 @ exact(0.7 * t, 2))


@np.errstate(all="ignore")
def test_the_image_of_a_table_and_of_its_derivatives():
    ends = np.sort(np.random.default_rng(0).choice([*XS, *np.linspace(-2, 5, 30)], (2, 200)), axis=0)
    for table in (piecewise.straight_lines(XS, YS), piecewise.cubics(XS, CubicSpline(XS, YS).c)):
        for own in (table, table.derivative):
            image, values = own.entry.image(Interval(*ends)), own.values(np.linspace(*ends, 4001))
            assert (image.low <= values).all() and (values <= image.high).all()
            assert own is not table or image.high - image.low == approx(np.ptp(values, axis=0), abs=0.02)
