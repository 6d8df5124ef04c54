import numpy as np
import pytest
from pytest import approx

from nlp_cli.core.problems.function import Function
from nlp_cli.solvers.differences.function import Differenced
from nlp_cli.solvers.differences.region import Region
from nlp_cli.solvers.reformulations.embedding import Affine, Embedded, Joined

FREE = Region(np.full(2, -np.inf), np.full(2, np.inf))
POINT = np.array([0.3, 0.7])
VALUE = np.exp(0.3) * np.sin(0.7)
GRADIENT = np.exp(0.3) * np.array([np.sin(0.7), np.cos(0.7)])
HESSIAN = np.array([[VALUE, GRADIENT[1]], [GRADIENT[1], -VALUE]])

pytestmark = pytest.mark.filterwarnings("ignore::RuntimeWarning")


class Wave(Function):
    """exp(x) sin(y), rounded to a multiple of `grain`."""

    size, exact = 1, False

    def __init__(self, unit=1.0, origin=0.0, grain=0.0):
        self.unit, self.origin, self.grain, self.seen = unit, origin, grain, []

    def values(self, z):
        self.seen.append(z)
        x, y = (z - self.origin) / self.unit
        value = np.array([np.exp(x) * np.sin(y)])
        return np.round(value / self.grain) * self.grain if self.grain else value


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-18, 0), (1e18, 0), (1, 1e6), (1e-9, -1e-3)])
def test_derivatives_in_any_units(unit, origin):
    function, z = Differenced(Wave(unit, origin), FREE, central=False), origin + unit * POINT
    assert function.jacobian(z)[0] * unit == approx(GRADIENT, rel=1e-4 if origin else 1e-6)
    own = function.independent()
    assert own.jacobian(z)[0] * unit == approx(GRADIENT, rel=1e-5 if origin else 1e-9)
    assert own.hessian(z, np.ones(1)) * unit**2 == approx(HESSIAN, rel=1e-3 if origin else 1e-6)
    assert not function.central


@pytest.mark.parametrize("grain", [1e-13, 1e-10, 1e-7, 1e-5])
def test_the_noise_is_found_and_bounds_the_errors(grain):
    rows = Joined(
        Affine(np.ones((1, 2))), Embedded(Differenced(Wave(grain=grain), FREE, False), np.zeros(2), factors=-2.0)
    )
    own = rows.independent()
    values, slopes = own.noise(POINT)
    assert values[0] == 0 and grain / 10 <= values[1] <= 100 * grain
    assert (np.abs(own.jacobian(POINT)[1] + 2 * GRADIENT) <= 10 * slopes[1]).all() and slopes.max() < grain**0.5 * 30


def test_no_step_leaves_the_bounds():
    wave = Wave()
    own = Differenced(wave, Region(POINT, POINT + 1e-2), central=True)
    assert own.jacobian(POINT)[0] == approx(GRADIENT, rel=1e-8)
    assert own.hessian(POINT, np.ones(1)) == approx(HESSIAN, rel=1e-2)
    assert ((np.array(wave.seen) >= POINT) & (np.array(wave.seen) <= POINT + 1e-2)).all()


def test_classic_takes_the_guide_s_mesh():
    wave, x = Wave(), np.array([0.5, 4.0])
    Differenced(wave, FREE, central=False, classic=True).jacobian(x)
    assert np.array(wave.seen[1:]) - x == approx(np.diag([1, 4]) * np.finfo(float).eps ** 0.5)


ROUNDINGS = {"single": (lambda v: float(np.float32(v)), 2.0**-24), "six digits": (lambda v: float(f"{v:.6g}"), 5e-6)}


class Simulated(Function):
    """1 + exp(x) sin(y), rounded where it is between 1 and 2; and perhaps an exact term beside it."""

    size, exact = 1, False

    def __init__(self, rounded, tilt):
        self.rounded, self.tilt = rounded, tilt

    def values(self, z):
        return np.array([self.rounded(1 + np.exp(z[0]) * np.sin(z[1])) + self.tilt * z.sum()])


@pytest.mark.parametrize("on_bounds", [False, True])
@pytest.mark.parametrize("tilt", [0, 1e-3, 1])
@pytest.mark.parametrize("rounding", ROUNDINGS)
def test_the_bounds_on_a_rounded_function_are_honest_and_tight(rounding, tilt, on_bounds):
    rounded, error = ROUNDINGS[rounding]
    for z in np.random.default_rng(0).uniform(0.2, 0.5, (8, 2)):
        region = FREE._replace(lower=z) if on_bounds else FREE
        own = Differenced(Simulated(rounded, tilt), region, central=False).independent()
        (value_noise,), (gradient_noise,) = own.noise(z)
        sine, cosine = np.exp(z[0]) * np.sin(z[1]), np.exp(z[0]) * np.cos(z[1])
        assert error / 2 <= value_noise <= 3 * error
        assert (np.abs(own.jacobian(z)[0] - tilt - [sine, cosine]) <= 3 * gradient_noise).all()
        assert gradient_noise.max() <= 30 * error ** (2 / 3)
        tolerance = 20 * error ** (1 / 3 if on_bounds else 1 / 2)
        assert own.hessian(z, np.ones(1)) == approx(np.array([[sine, cosine], [cosine, -sine]]), abs=tolerance)


@pytest.mark.parametrize("distance", [0, 1e-9, 1e-5])
@pytest.mark.parametrize("feature", [abs, lambda t: float(t > 0)])
def test_a_kink_or_a_jump_is_not_taken_for_noise(feature, distance):
    function = Simulated(float, 0)
    function.values = lambda z: np.array([1 + np.exp(z).sum() + feature(z[0] - POINT[0] - distance)])
    assert Differenced(function, FREE, central=True).noise(POINT)[0][0] < 1e-10
