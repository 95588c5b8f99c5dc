"""Spikes, poles, heavy tails and edges: each gets the right law and mass, or a true refusal."""

import numpy as np
import pytest
from cases import HALF, INF, UNIT, Known, each_case, quad
from numpy import cos, exp, floor, hypot, log, maximum, pi, sin, sqrt
from scipy import special
from scipy.special import beta, gamma, gammaln

from pbrandom import DensityError, Sampler, UncertifiedWarning

LINE, BOTH = (-INF, INF), (-1, 1)


def near_end(a, distance):
    """The share of Beta(a, a) within this distance of one end."""
    return special.betainc(a, a, distance)


SPIKES = {
    "guarded_root": Known(
        lambda x: 1 / sqrt(maximum(1 - x * x, 1e-300)),
        BOTH,
        pi,
        lambda x: abs(x) > 1 - 1e-6,
        2 * near_end(0.5, 5e-7),
    ),
    "guarded_log": Known(
        lambda p: -0.7 * log(1 - p + 1e-30),
        UNIT,
        (1 - 1e-9) / 0.3,
        lambda x: x > 1 - 1e-12,
        1e-12**0.3,
        log=True,
    ),
    "guard_makes_it_integrable": Known(
        lambda x: 1 / (abs(x - 0.3) + 1e-40),
        UNIT,
        log(0.21e80),
        lambda x: abs(x - 0.3) < 1e-10,
        log(1e60) / log(0.21e80),
    ),
    "guard_moves_the_pole": Known(
        lambda x: abs(x - 1 + 1e-30) ** -0.95, (0, 2), 40, lambda x: abs(x - 1) < 1e-10, 10**-0.5
    ),
    "clipped": Known(lambda x: (1 - np.clip(x, 0, 1 - 2.0**-52)) ** -0.9, UNIT, 10 - 9 * 2**-5.2),
    "capped": Known(
        lambda x: np.minimum(abs(x - 7) ** -2.0, 1e60), (0, 9), 4e30, lambda x: x == 7, 1.0
    ),
    "narrower_than_a_double": Known(
        lambda x: 1 + 1e25 * exp(-abs(x - 0.7) * 1e25), UNIT, 3, lambda x: x == 0.7, 2 / 3
    ),
    "narrow_and_far": Known(
        lambda x: exp(-((x - 1e15) ** 2) / 0.02),
        None,
        sqrt(0.02 * pi),
        lambda x: x == 1e15,
        special.erf(0.0625 / sqrt(0.02)),
    ),
    "shifted_pole": Known(
        lambda x: (x - 5) ** -0.9 * exp(-((x - 5) ** 0.1)),
        (5, INF),
        10,
        lambda x: x - 5 <= 1e-6,
        1 - exp(-(1e-6**0.1)),
    ),
    "loc_and_scale": Known(
        lambda x: ((z := (x - 100.1) / 0.7) * (1 - z)) ** -0.9,
        (100.1, 100.1 + 0.7),
        0.7 * beta(0.1, 0.1),
        lambda x: x > 100.8 - 7e-8,
        near_end(0.1, 1e-7),
    ),
    "irrational_pole": Known(
        lambda x: x * abs(x * x - 2) ** -0.9,
        (0, 2),
        10 * 2**0.1,
        lambda x: x > 1.5,
        0.5 - 8**-0.1 / 2,
    ),
    "rounded_square": Known(
        lambda x: (0.09 - x * x) ** -0.8, (-0.3, 0.3), 0.3**-0.6 * beta(0.5, 0.2)
    ),
    "end_past_the_pole": Known(lambda x: (0.3 - x) ** -0.5, (0, 0.1 + 0.2), 2 * sqrt(0.3)),
    "sine": Known(lambda x: sin(x) ** -0.9, (0, pi), beta(0.05, 0.5), lambda x: x > pi / 2, 0.5),
    "many_poles": Known(lambda x: abs(cos(pi * x)) ** -0.8, (0, 12), 12 * beta(0.1, 0.5) / pi),
    "tangent": Known(lambda x: np.tan(x) ** 0.9, (0, pi / 2), pi / 2 / cos(0.45 * pi)),
    "double_root": Known(lambda x: (1 + cos(x)) ** -0.45, (0, 2 * pi), 2**0.55 * beta(0.05, 0.5)),
    "logarithm_at_one": Known(lambda x: (-log(x)) ** -0.9, UNIT, gamma(0.1)),
    "kumaraswamy": Known(lambda x: x**1.5 * (1 - x**2.5) ** -0.95, UNIT, 8),
    "cancels_at_zero": Known(lambda x: (1 - x) ** 2 * (1 - (1 - x) ** 3) ** -0.95, UNIT, 20 / 3),
    "xlog1py": Known(lambda x: special.xlog1py(-0.9, -x), UNIT, 10, log=True),
    "arccosine": Known(
        lambda x: np.arccos(x) ** -0.9 / sqrt(1 - x * x), (0, 1), 10 * (pi / 2) ** 0.1
    ),
    "fraction": Known(lambda x: (x % 1) ** -0.9, (0.5, 3.5), 30),
    "inner_edge": Known(
        lambda x: np.where(x * x < 3, (3 - x * x) ** -0.7, 0), None, 3**-0.2 * beta(0.5, 0.3)
    ),
    "half_past_the_doubles": Known(lambda x: (1 - x) ** -0.999, UNIT, 1000),
    "cusp": Known(
        lambda x, y: exp(-hypot(x - 1, y)) / hypot(x - 1, y) ** 1.5,
        None,
        2 * pi**1.5,
        lambda x, y: hypot(x - 1, y) < 1e-4,
        special.gammainc(0.5, 1e-4),
    ),
    "two_cusps": Known(
        lambda x, y: sum(
            k * exp(-(r := hypot(x - a, y - b))) / r**1.9 for k, a, b in [(1, 0.3, 2), (3, -7, 0.1)]
        ),
        None,
        8 * pi * gamma(0.1),
        lambda x, y: hypot(x - 0.3, y - 2) < 1e-9,
        special.gammainc(0.1, 1e-9) / 4,
    ),
    "softened_cusp_in_3d": Known(
        lambda x, y, z: (
            exp(-(r := sqrt((x - 1) ** 2 + (y + 2) ** 2 + (z - 3) ** 2 + 1e-80))) / r**2.5
        ),
        None,
        4 * pi**1.5,
        lambda x, y, z: (x - 1) ** 2 + (y + 2) ** 2 + (z - 3) ** 2 < 1e-8,
        special.gammainc(0.5, 1e-4),
    ),
    "corner": Known(
        lambda x, y: 1 / (1 - x + y * y),
        [UNIT] * 2,
        log(2) + pi / 2,
        lambda x, y: y > 0.5,
        quad(lambda y: np.log1p(y**-2), 0.5, 1) / (log(2) + pi / 2),
    ),
    "far_corner": Known(lambda x, y: 1 / (1 - x * y), [UNIT] * 2, pi**2 / 6),
    "all_sides": Known(
        lambda x, y: ((1 - x * x) * (1 - y * y)) ** -0.9,
        [BOTH] * 2,
        beta(0.5, 0.1) ** 2,
        lambda x, y: (x > 1 - 2e-9) & (y < 2e-9 - 1),
        near_end(0.1, 1e-9) ** 2,
    ),
}

LOPSIDED = {
    "unlike_powers": Known(
        lambda x, y: (x + y * y) ** -1.49,
        [UNIT] * 2,
        (50 - quad(lambda y: (1 + y * y) ** -0.49, 0, 1)) / 0.49,
        lambda x, y: y < 1e-59,
        0.06732,
    ),
    "cone": Known(lambda x, y: (y < x * x) / x**2.5, [UNIT] * 2, 2, lambda x, y: x < 0.01, 0.1),
    "survival_copula": Known(
        lambda u, v: 3 * ((1 - u) * (1 - v)) ** -3 * ((1 - u) ** -2 + (1 - v) ** -2 - 1) ** -2.5,
        [UNIT] * 2,
        1,
        lambda u, v: u > 0.99,
        0.01,
    ),
    "gumbel_copula": Known(
        lambda u, v: (
            exp(-(a := hypot(log(u), log(v)))) * log(u) * log(v) / (u * v) * (1 + a) / a**3
        ),
        [UNIT] * 2,
        1,
        lambda u, v: v > 0.99,
        0.01,
    ),
    "scale_near_zero": Known(
        lambda m, s: exp(-abs(m - 1) / s - s) / s**1.5,
        [LINE, HALF],
        2 * sqrt(pi),
        lambda m, s: s < 1,
        special.erf(1),
    ),
    "variance_near_zero": Known(
        lambda m, v: -((m - 2.5) ** 2) / (2 * v) - v - 1.3 * log(v),
        [LINE, HALF],
        sqrt(2 * pi) * gamma(0.2),
        lambda m, v: v < 1e-8,
        special.gammainc(0.2, 1e-8),
        log=True,
    ),
    "line_in_3d": Known(
        lambda x, y, z: exp(-hypot(x, y - 1) - z) / hypot(x, y - 1) ** 1.5,
        [LINE, LINE, HALF],
        2 * pi**1.5,
        lambda x, y, z: z > 1,
        exp(-1),
    ),
    "heavy_tail_on_one_axis": Known(
        lambda x, y: x**-1.01 * exp(-y), [(1, INF), HALF], 100, lambda x, y: x > 1e300, 1e-3
    ),
}

PLAIN = {
    "rounded_line": Known(
        lambda x: 1.0 * (x < 50) + 500 * (round(x, 2) == 70.01),
        (0, 100),
        55,
        lambda x: x > 60,
        1 / 11,
    ),
    "plateau": Known(lambda x: 1.0 + 9 * (np.clip(x, 0, 0.7) * 3 == 0.7 * 3), UNIT, 3.7),
    "checkerboard": Known(lambda x, y: 1.0 * ((floor(x) + floor(y)) % 2 == 0), [(0, 4)] * 2, 8),
    "stripes": Known(lambda x: (floor(x / 0.1) % 3 == 1) * 1.0, (0, 3), 1),
    "two_ordered": Known(lambda x, y: exp(-y) * (0 < x < y), None, 1),
    "three_ordered": Known(
        lambda x, y, z: exp(-z) * (0 < x < y < z), None, 1, lambda x, y, z: x > 1, exp(-1)
    ),
    "ordered_by_masks": Known(lambda x, y: exp(-y) * (x >= 0) * (y >= x), None, 1),
    "ordered_normals": Known(
        lambda x, y, z: exp(-(x * x + y * y + z * z)) * (x < y < z), None, pi**1.5 / 6
    ),
    "gamma_ratio": Known(
        lambda a: gammaln(a + 1) - gammaln(a + 3),
        HALF,
        log(2),
        lambda a: a < 1,
        np.log2(4 / 3),
        True,
    ),
    "gamma_quotient": Known(lambda a: gamma(2 * a + 1) / gamma(2 * a + 3), HALF, log(2) / 2),
    "yule": Known(lambda k: beta(k, 2), (1, INF), log(2)),
    "beta_in_both": Known(
        lambda a, b: special.betaln(a, b) - log(b) * 3,
        [(1, INF), (2, 3)],
        quad(lambda b: quad(lambda a: beta(a, b), 1, INF) / b**3, 2, 3),
        log=True,
    ),
    "degrees_of_freedom": Known(
        lambda v: gammaln((v + 1) / 2) - gammaln(v / 2) - 2.5 * log(v),
        (1, INF),
        quad(lambda v: special.poch(v / 2, 0.5) / v**2.5, 1, INF),
        log=True,
    ),
    "zero_over_zero_off_centre": Known(
        lambda x: (sin(x - 3) - (x - 3) * cos(x - 3)) ** 2 / (x - 3) ** 6, None, 2 * pi / 15
    ),
}


@each_case(SPIKES | LOPSIDED | PLAIN)
def test_is_proved(case):
    case.check(Sampler(case.density, case.domain, log=case.log, certify=True))


def test_the_check_fails_on_a_planted_bias():
    case = SPIKES["shifted_pole"]
    biased = Sampler(lambda x: case.density(x) * (1 + 0.05 * (x < 5 + 1e-6)), case.domain)
    with pytest.raises(AssertionError):
        Known(None, None, np.mean(biased.mass), case.event, case.chance).check(biased)


UNSTEADY = {
    "tail": Known(lambda x: 1 / (x * log(x) ** 1.5), (2, INF), 2 / sqrt(log(2))),
    "pole": Known(lambda x: 1 / ((1 - x) * log(1 - x) ** 2), (0.5, 1), 1 / log(2)),
    "family": Known(lambda x, a: a * x ** (a - 1), [UNIT] * 2, 1, lambda x, a: a < 0.3, 0.3),
}


@each_case(UNSTEADY)
def test_a_remainder_that_is_no_power_law_is_not_certified(case):
    with pytest.warns(UncertifiedWarning, match="only estimated"):
        sampler = Sampler(case.density, case.domain)
    assert not sampler.certified
    assert sampler.unproved_mass > 1e-4
    case.check(sampler)
    with pytest.raises(DensityError, match=r"cannot be proved.*only estimated"):
        Sampler(case.density, case.domain, certify=True)


DIVERGES, UNKNOWN = "is not integrable", "cannot tell whether the density is integrable"
REFUSED = {
    "lopsided": (lambda x, y: 1 / (x * x + y**4), [BOTH] * 2, DIVERGES),
    "lopsided, just": (lambda x, y: (1 - x + y * y) ** -1.5, [UNIT] * 2, DIVERGES),
    "cone": (lambda x, y: (y < x * x) / x**3, [UNIT] * 2, DIVERGES),
    "face": (lambda x, y: exp(-y) / (1 - x), [UNIT] * 2, DIVERGES),
    "faint": (lambda x: exp(-x) + 1e-9 / abs(x - 3), (0, 10), DIVERGES + ".* x = 3"),
    "fainter": (lambda x: x**-0.5 + 1e-60 / (1 - x), UNIT, DIVERGES + ".* x = 1"),
    "faint point": (
        lambda x, y: 1 + 1e-12 / ((x - 0.3) ** 2 + (y - 0.6) ** 2),
        [UNIT] * 2,
        DIVERGES,
    ),
    "faint tail": (lambda x, y: exp(-x - y) + 1e-15 * exp(-y) / (1 + x), [HALF] * 2, DIVERGES),
    "one side only": (lambda x: np.where(x < 2, (2 - x) ** -0.5, 1 / (x - 2)), (0, 3), DIVERGES),
    "rounded end": (lambda x: 1 / cos(x), (0, pi / 2), DIVERGES),
    "gamma ratio": (lambda a: gamma(a + 1) / gamma(a + 2), HALF, DIVERGES),
    "iterated logarithm": (lambda x: 1 / (x * log(x) * log(log(x))), (20, INF), UNKNOWN),
    "mass past the doubles": (lambda x: x**-1.001, (1, INF), "past 1e"),
    "mass among the denormals": (lambda x: x**-0.5 + 1e306 * (x < 1e-306), UNIT, "no block can"),
    "negative corners": (
        lambda *v: 1 + 1.05 * np.prod([1 - 2 * x for x in v]),
        [UNIT] * 6,
        "negative",
    ),
    "negative spot": (
        lambda x, y: (x - 0.3) ** 2 + (y - 0.4) ** 2 - 1e-12,
        [UNIT] * 2,
        r"negative at x = \(0\.(3|29)",
    ),
    "negative spot beside an innocent edge": (
        lambda x, y: np.where(x + y < 1, sqrt(1 - x - y), 0) * (hypot(x - 0.3, y - 0.4) - 1e-7),
        [UNIT] * 2,
        r"negative at x = \(0\.(3|29)",
    ),
    "nan corner": (lambda x, y: sqrt(1 - x * x - y * y), [(-0.70711, 0.70711)] * 2, "NaN"),
    "nan spot in 3-D": (
        lambda x, y, z: log((x - 0.2) ** 2 + (y - 0.7) ** 2 + z * z - 1e-8) ** 2,
        [BOTH] * 3,
        "NaN",
    ),
}


@pytest.mark.parametrize(("density", "domain", "message"), REFUSED.values(), ids=REFUSED)
def test_is_refused(density, domain, message):
    with pytest.raises(DensityError, match=message):
        Sampler(density, domain)
