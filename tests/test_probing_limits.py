"""Probing where the doubles run out, where it must refuse, and what it spends."""

import math
import time

import numpy as np
import pytest
from cases import HALF, INF, UNIT, Case, axis, each_case, radius
from helpers import P_FLOOR, law_p, mixture_cdf
from numpy import exp, hypot, log, pi, sqrt
from scipy import special, stats

from pbrandom import DensityError, Sampler

SQUARE, LINE, EPS = [UNIT] * 2, (-INF, INF), 2.0**-52
BELOW_ONE = (0, 1 - 1e-12)


def guarded(guard):
    mass = 1 - guard**0.1
    return Case(
        lambda x: (1 - x + guard) ** -0.9,
        UNIT,
        lambda x: (1 - (1 - x + guard) ** 0.1) / mass,
        mass=10 * mass,
        between=BELOW_ONE,
    )


def in_space(density, domain, view, cdf, mass, between=LINE):
    return Case(density, domain, [(view, cdf)], 0.2, mass, between)


def around(x, y):
    return lambda points: radius(points - [x, y])


HARD = {
    "guard_past_the_doubles": guarded(1e-20),
    "guard_of_one_double": guarded(EPS),
    "guard_of_ten_doubles": guarded(1e-15),
    "one_high_double": Case(lambda x: 1 + 1e30 * (x == 0.5), UNIT, lambda x: x, mass=1),
    "narrow_step": Case(
        lambda x: 1.0 * (x < 50) + 500 * (np.round(x, 2) == 70),
        (0, 100),
        mixture_cdf((50, stats.uniform(0, 50)), (5, stats.uniform(69.995, 0.01))),
    ),
    "overflow_at_zero": Case(
        lambda x: x**3 / x**3.99, UNIT, lambda x: x**0.01, mass=100, between=(1e-290, 1)
    ),
    "cancels_at_zero": Case(
        lambda x: exp(-x) / sqrt(1 - exp(-x)), HALF, lambda x: sqrt(-np.expm1(-x)), mass=2
    ),
    "logarithmic_pole": Case(
        lambda x: 1 / (x * log(x) ** 2), (0, 0.5), lambda x: log(0.5) / log(x), between=(1e-290, 1)
    ),
    "ripple": Case(
        lambda x: exp(-x * x / 2) * (1 + 1e-3 * np.sin(1e9 * x)), None, stats.norm.cdf, 0.97
    ),
    "strong_faces": in_space(
        lambda x, y: (x * (1 - x)) ** -0.9 * 2 * y,
        SQUARE,
        axis(0),
        stats.beta(0.1, 0.1).cdf,
        special.beta(0.1, 0.1),
        BELOW_ONE,
    ),
    "part_of_a_face": in_space(
        lambda x, y: 1 + (abs(y - 0.4) < 0.01) * 25 / sqrt(1 - x),
        SQUARE,
        axis(0),
        lambda x: (x + 1 - sqrt(1 - x)) / 2,
        2,
    ),
    "inner_line": in_space(
        lambda x, y: abs(x - 0.3) ** -0.7 * exp(-y),
        [(-0.7, 1.3), HALF],
        lambda p: abs(p[:, 0] - 0.3),
        lambda t: t**0.3,
        2 / 0.3,
        (1e-12, 1),
    ),
    "point_off_centre": in_space(
        lambda x, y: hypot(x - 1, y - 2) ** -1.9 * exp(-hypot(x - 1, y - 2)),
        None,
        around(1, 2),
        stats.gamma(0.1).cdf,
        2 * pi * special.gamma(0.1),
        (1e-12, INF),
    ),
    "cancels_on_a_face": in_space(
        lambda x, y: 2 * y * exp(-x) / sqrt(1 - exp(-x)),
        [HALF, UNIT],
        axis(0),
        lambda x: sqrt(-np.expm1(-x)),
        2,
    ),
    "overflow_on_a_face": in_space(
        lambda x, y: x * special.kv(5 / 3, x), [(0, 50), UNIT], axis(1), lambda y: y, 5 * pi / 3
    ),
    "heavy_tail_in_2d": in_space(
        lambda x, y: x**-1.05 * 2 * y, [(1, INF), UNIT], axis(0), lambda x: 1 - x**-0.05, 20
    ),
    "light_band": in_space(
        lambda x, y: (abs(x - y) < 1) * exp(-abs(x)), None, axis(0), stats.laplace.cdf, 4
    ),
    "tails_along_the_axes": in_space(
        lambda x, y: 1 / ((1 + x * x) * (1 + y * y)), None, axis(0), stats.cauchy.cdf, pi**2
    ),
}


@each_case(HARD)
def test_law(case):
    case.check(case.sampler(certify=False))


def test_a_pole_that_differs_by_axis():
    sampler = Sampler(lambda x, y: (x + y * y) ** -1.49, SQUARE, certify=False)
    assert sampler.mass[0] < 100.2377 < sampler.mass[1]
    y = sampler.rvs(400_000, 1)[:, 1]
    for small in 1e-59, 1e-120:  # the second is past where the density overflows
        assert (y < small).mean() == pytest.approx(small**0.02 / 0.0098 / 100.2377, rel=0.1)


def test_a_tail_that_an_overflow_cuts_off_keeps_its_mass():
    sampler = Sampler(lambda x: (1 + x * x) ** -0.51, certify=False)
    beyond = 100 * 1e155**-0.02 / special.beta(0.5, 0.01)
    assert (abs(sampler.rvs(10**6, 1)) > 1e155).mean() == pytest.approx(beyond, rel=0.2)


@pytest.mark.parametrize(
    ("density", "freedom"),
    [
        (lambda x, y: exp(-((y - x) ** 2)) * (1 + x * x / 3) ** -2, 3),
        (lambda x, y: exp(-((y - 10 * sqrt(abs(x))) ** 2)) / (1 + x * x), 1),
    ],
)
def test_a_ridge_that_boxes_can_follow_keeps_its_tail(density, freedom):
    x = Sampler(density, certify=False).rvs(10**6, 1)[:, 0]
    for share in 1e-3, 1e-4:
        beyond = int((abs(x) > stats.t(freedom).isf(share / 2)).sum())
        assert stats.binomtest(beyond, len(x), share).pvalue > P_FLOOR


def test_a_ridge_too_thin_for_boxes_gets_a_shape():
    sampler = Sampler(lambda x, y, z: 1 / (1e-18 + (x - y) ** 2), [UNIT] * 3, certify=False)
    x, y, _ = sampler.rvs(50_000, 1).T
    assert min(law_p(x, lambda t: t), law_p((x - y) * 1e9, stats.cauchy.cdf)) > P_FLOOR


RIDGE = "runs along a ridge.*Change variables"
SHOWN, UNKNOWN = "is not integrable", "cannot tell whether"
REFUSED = {
    "pole": (lambda x: 1 / abs(x - 0.3), UNIT, SHOWN),
    "tail": (lambda x: 1 / (1 + abs(x)), None, SHOWN),
    "lopsided pole": (lambda x, y: 1 / (x * x + y**4), [(-1, 1)] * 2, SHOWN),
    "face": (lambda x, y: y / (1 - x), SQUARE, SHOWN),
    "floor": (lambda x, y: exp(-x * x - y * y) + 1e-30, None, SHOWN),
    "faint pole on a slope": (lambda x: exp(-x) + 1e-9 / abs(x - 3), (0, 10), "integrable"),
    "parabolic ridge": (lambda x, y: exp(-((x * x - y) ** 2)), None, "integrable"),
    "pole times a slope": (lambda x: (2 - x) / (1 - x), UNIT, SHOWN),
    # These are integrable.
    "heavy band": (lambda x, y: (abs(x - y) < 1) / (1 + x * x), None, RIDGE),
    "heavy curved band": (lambda x, y: (abs(x * x - y) < 1) / (1 + x * x), None, RIDGE),
    "heavy ridge": (lambda x, y: exp(-((y - x) ** 2)) / (1 + x * x), None, RIDGE),
    "widening ridge": (lambda x, y: exp(-((y - x) ** 2) / (2 * x)) / x**2, [(1, INF), LINE], RIDGE),
    "crossed ridges": (lambda x, y: 1 / (1 + (x + y) ** 2) / (1 + (x - y) ** 2), None, RIDGE),
    "two strong faces": (lambda x, y: (x * y) ** -0.995 * exp(-x - y), [HALF] * 2, UNKNOWN),
    "three faces": (lambda x, y, z: (x * y * z) ** -0.95 * exp(-x - y - z), [HALF] * 3, UNKNOWN),
    "three strong faces": (lambda x, y, z: (x * y * z) ** -0.99, [UNIT] * 3, "no cover"),
    "barely a finite pole": (lambda x: x ** (1e-8 - 1) * exp(-x), HALF, UNKNOWN),
    "barely a finite tail": (lambda x: x ** (-1 - 1e-7), (1, INF), UNKNOWN),
    "guarded": (lambda x: 1 / (1 - x + 1e-30), UNIT, UNKNOWN),
    "overflows": (lambda x: exp(1000 - x * x), None, UNKNOWN + ".*log=True"),
    "cancels": (lambda a: exp(special.gammaln(a + 1) - special.gammaln(a + 3)), HALF, UNKNOWN),
    "slow tail": (lambda x: 1 / (x * log(x) ** 1.5), (2, INF), UNKNOWN),
    "pole on a diagonal": (lambda x, y: abs(x - y) ** -0.5, SQUARE, "along a curve"),
    "pole on a circle": (lambda x, y: abs(x * x + y * y - 0.5) ** -0.3, SQUARE, "along a curve"),
    # Invalid in a small part.
    "sliver": (lambda x: (x - 0.7) ** 2 - 1e-13, UNIT, r"negative at x = 0\.(69|70)"),
    "dip": (lambda x, y: (x - 0.3) ** 2 + (y - 0.6) ** 2 - 1e-8, SQUARE, "negative"),
    "corners": (lambda x, y: sqrt(1 - x * x - y * y), [(-0.7072, 0.7072)] * 2, "NaN"),
    "far side": (lambda x, y: sqrt(5 + x) * exp(-(x * x + y * y) / 2), None, "NaN"),
}


@pytest.mark.parametrize(("density", "domain", "message"), REFUSED.values(), ids=REFUSED)
def test_refusal(density, domain, message):
    with pytest.raises(DensityError, match=message):
        Sampler(density, domain, certify=False)


def test_a_tail_that_drowns_in_noise_is_not_called_divergent():
    def log_density(x):  # it falls as x ** -1.5
        return x * log(x) - x - special.gammaln(x + 1) - np.log1p(x)

    # Which of the two is seen first depends on the last bits of NumPy's log.
    with pytest.raises(DensityError, match=f"{UNKNOWN}|rounding noise"):
        Sampler(log_density, HALF, log=True, certify=False)


class Counted:
    def __init__(self, function):
        self.function, self.points = function, 0

    def __call__(self, *x):
        value = self.function(*x)
        self.points += np.size(value)
        return value


def test_an_endless_ridge_is_refused_before_any_boxes():
    ridge = Counted(lambda x, y: exp(-((x - y) ** 2)))
    with pytest.raises(DensityError, match="integrable"):
        Sampler(ridge, [LINE] * 2, certify=False)
    assert ridge.points < 150_000


@pytest.mark.parametrize("domain", [(-9, 9), LINE])
def test_a_smooth_function_of_single_points_gets_few(domain):
    bell = Counted(lambda x: math.exp(-x * x / 2))
    assert Sampler(bell, domain, certify=False).adoption_rate > 0.99
    assert bell.points < 25_000


def test_a_rough_function_stays_within_the_limit():
    rough = Counted(lambda x: (2 + np.sin(1e9 * x)) / (1 + x * x))
    Sampler(rough, LINE, certify=False)
    assert rough.points < 200_000


def test_a_named_law_gets_very_few(monkeypatch):
    monkeypatch.setattr(special, "xlogy", counted := Counted(special.xlogy))  # as its logpdf does
    Sampler(stats.gamma(3), certify=False)
    assert 0 < counted.points < 5000


@pytest.mark.parametrize("place", np.random.default_rng(3).uniform(0.01, 0.99, 6))
def test_a_peak_of_a_ten_thousandth_is_met_without_batches(place):
    sampler = Sampler(lambda x: 1 + 1e4 * (place < x < place + 1e-4), UNIT, certify=False)
    assert sampler.mass[0] < 2 < sampler.mass[1] < 2.1


def test_the_clock_decides_nothing(monkeypatch):
    def draws():
        return Sampler(lambda x: math.exp(-x * x), (-5, 5), certify=False).rvs(1000, 1)

    quick, seconds = draws(), iter(range(10**9))
    for name in "perf_counter", "monotonic", "process_time":
        monkeypatch.setattr(time, name, lambda: float(next(seconds)))
    np.testing.assert_array_equal(quick, draws())
