"""Formulas of many kinds get a proved cover and the right law."""

import numpy as np
import pytest
from cases import HALF, INF, UNIT, Case, axis, each_case, logged, radius
from helpers import mixture_cdf, tabulated
from numpy import exp, log, pi, sin, sqrt
from scipy import special, stats
from scipy.stats import norm, uniform


def bell(x, mean=0.0, width=1.0):
    return exp(-(((x - mean) / width) ** 2) / 2)


def on_grid(density, domain, low=None, high=None, **fields):
    low, high = (domain[0] if low is None else low), (domain[1] if high is None else high)
    return Case(density, domain, tabulated(density, low, high), **fields)


def form_factor(x):
    return (sin(x) - x * np.cos(x)) ** 2 / x**6


def smooth_box(x):
    return special.ndtr((x + 3) / 0.2) - special.ndtr((x - 5) / 0.2)


def logistic_fit(b):
    x, y = np.linspace(-2, 2, 30), np.arange(30) % 7 < np.linspace(0, 7, 30)
    p = 1 / (1 + exp(-b * x))
    return np.sum(y * log(p) + (1 - y) * log(1 - p), axis=-1) - np.sum(b * b, axis=-1) / 20


def distance_from_pole(t):
    return (np.minimum(t, 0.3) ** 0.15 + t**0.15) / (0.3**0.15 + 0.7**0.15)


DATA = np.random.default_rng(1).normal(50, 3, 1000)
MEANS = np.random.default_rng(2).uniform(0, 500, 1000)
KNOTS = [0, 1, 1.01, 1.02, 3, 4, 7], [0, 2, 90, 1, 0, 0, 3]

LINE = {
    "needle": Case(
        lambda x: bell(x) + 1e7 * bell(x, -7.77, 1e-7),
        None,
        mixture_cdf((1, norm()), (1, norm(-7.77, 1e-7))),
    ),
    "modes_far_apart": Case(
        lambda x: bell(x) + bell(x, 1e12, 5) / 5, None, mixture_cdf((1, norm()), (1, norm(1e12, 5)))
    ),
    "mode_past_1e30": Case(
        lambda x: bell(x) + bell(x, 2e45, 1e43) / 1e43,
        None,
        mixture_cdf((1, norm()), (1, norm(2e45, 1e43))),
    ),
    "tiny_units": Case(
        lambda x: bell(x, 3e-34, 1e-35), None, norm(3e-34, 1e-35).cdf, mass=1e-35 * sqrt(2 * pi)
    ),
    "huge_scale": Case(lambda x: 1e300 * bell(x) * 1e300, None, norm.cdf),
    "underflows_throughout": Case(bell, (100, 101), stats.truncnorm(100, 101).cdf),
    "overflowing_power": Case(lambda x: x**400 * exp(-x), HALF, stats.gamma(401).cdf),
    "logistic": Case(lambda x: exp(-x) / (1 + exp(-x)) ** 2, None, stats.logistic.cdf, mass=1),
    "logistic_by_expit": Case(
        lambda x: special.expit(x) * (1 - special.expit(x)), None, stats.logistic.cdf, mass=1
    ),
    "logistic_by_tanh": Case(lambda x: 1 - np.tanh(x / 2) ** 2, None, stats.logistic.cdf, mass=4),
    "sech": Case(lambda x: 1 / np.cosh(x), None, stats.hypsecant.cdf, mass=pi),
    "gumbel": Case(lambda x: exp(-x - exp(-x)), None, stats.gumbel_r.cdf, mass=1),
    "lognormal": Case(
        lambda x: bell(log(x), 30, 20) / x, HALF, stats.lognorm(20, scale=exp(30)).cdf
    ),
    "levy": Case(lambda x: exp(-1 / (2 * x)) / x**1.5, HALF, stats.levy.cdf, mass=sqrt(2 * pi)),
    "very_heavy_tail": Case(
        lambda x: x**-1.01, (1, INF), stats.pareto(0.01).cdf, mass=100, between=(0, 1e299)
    ),
    "student": Case(lambda x: (1 + x * x / 0.1) ** -0.55, None, stats.t(0.1).cdf),
    "rational": Case(lambda x: 1 / (x * x - x + 1), None, stats.cauchy(0.5, sqrt(0.75)).cdf),
    "heavy_poles": Case(
        lambda x: (x * (1 - x)) ** -0.9,
        UNIT,
        stats.beta(0.1, 0.1).cdf,
        mass=special.beta(0.1, 0.1),
        between=(0, 1 - 1e-12),
    ),
    "pole_past_the_doubles": Case(
        lambda x: x**-0.998 * exp(-x), HALF, stats.gamma(0.002).cdf, between=(1e-299, INF)
    ),
    "inner_pole": Case(
        lambda x: abs(x - 0.3) ** -0.85,
        UNIT,
        [(lambda x: abs(x - 0.3), distance_from_pole)],
        mass=(0.3**0.15 + 0.7**0.15) / 0.15,
        between=(1e-13, 1),
    ),
    "arcsine": Case(lambda x: 1 / sqrt(1 - x * x), (-1, 1), stats.arcsine(-1, 2).cdf, mass=pi),
    "semicircle": Case(
        lambda x: sqrt(4 - x**2), (-2, 2), stats.semicircular(0, 2).cdf, mass=2 * pi
    ),
    "log_pole": Case(lambda x: -log(x), UNIT, lambda x: x - x * log(x), mass=1),
    "entropy": Case(
        lambda x: -special.xlogy(x, x), UNIT, lambda x: x * x * (1 - 2 * log(x)), mass=0.25
    ),
    "planck": on_grid(lambda x: x**3 / (exp(x) - 1), HALF, high=60, mass=pi**4 / 15),
    "sinc_squared": Case(
        lambda x: np.sinc(x) ** 2,
        None,
        lambda x: 0.5 + (special.sici(2 * pi * x)[0] - sin(pi * x) ** 2 / (pi * x)) / pi,
        mass=1,
    ),
    "fejer": on_grid(lambda x: (1 - np.cos(x)) / x**2, (-20, 30.5)),
    "form_factor": Case(
        form_factor,
        (0, 15),
        tabulated(lambda x: (special.spherical_jn(1, x + 1e-9) / (x + 1e-9)) ** 2, 0, 15),
    ),
    "two_decays": Case(
        lambda x: exp(-x) - exp(-2 * x), HALF, lambda x: (1 - exp(-x)) ** 2, mass=0.5
    ),
    "smooth_box": on_grid(smooth_box, (-INF, INF), -6, 8, mass=8),
    "ex_gaussian": Case(
        lambda x: exp(-x) * (1 - special.erf((1 - x) / sqrt(2))), None, stats.exponnorm(1).cdf
    ),
    "rice": Case(lambda x: x * exp(-x * x / 2) * special.i0(40 * x), HALF, stats.rice(40).cdf),
    "over_gamma": on_grid(lambda x: 3**x / special.gamma(x + 1), HALF, high=40),
    "double_well": on_grid(lambda x: exp(3 * x**2 - x**4 + 0.3 * x), (-INF, INF), -4, 4),
    "hidden_support": Case(
        lambda x: np.where((x >= 5e6) & (x <= 5e6 + 0.01), 1.0, 0.0), None, uniform(5e6, 0.01).cdf
    ),
    "masked_decay": Case(
        lambda x: (x > 0) * exp(-x) + (x < -1) * exp(x + 1),
        None,
        lambda x: np.where(x < -1, exp(np.minimum(x, 0) + 1) / 2, 1 - exp(-np.maximum(x, 0)) / 2),
        mass=2,
    ),
    "guarded_root": Case(
        lambda x: np.where(x > 0, exp(-x) / sqrt(x), 0), None, stats.gamma(0.5).cdf, mass=sqrt(pi)
    ),
    "staircase": on_grid(lambda x: np.floor(x) % 3 + np.heaviside(x - 4.5, 0), (0, 10)),
    "select": on_grid(
        lambda x: np.select([x < 1, x < 2], [x, 3 - x], np.clip(5 - x, 0, 1)), (0, 6)
    ),
    "table": on_grid(lambda x: np.interp(x, *KNOTS), (0, 7)),
    "polynomial": on_grid(lambda x: np.polyval([1, -4, 6, -4, 1], x), (-1, 2.5)),
    "fast_wave": on_grid(lambda x: 1 + sin(300 * x) * np.arctan(x) / 2, (0, 3), adoption=0.98),
    "constant": Case(lambda x: 7, (1e9, 1e9 + 3), uniform(1e9, 3).cdf, mass=21),
    "log_far_tail": logged(lambda x: -(x**2) / 2, (1e3, INF), stats.truncnorm(1e3, INF).cdf),
    "log_softplus": logged(
        lambda x: 3 * x - 7 * log(1 + exp(x)),
        None,
        lambda x: stats.beta(3, 4).cdf(special.expit(x)),
    ),
    "log_likelihood": logged(
        lambda m: -np.sum((DATA - m) ** 2) / 18, None, norm(DATA.mean(), 3 / sqrt(1000)).cdf
    ),
    "likelihood": Case(
        lambda m: np.prod(bell(DATA, m, 3)), None, norm(DATA.mean(), 3 / sqrt(1000)).cdf
    ),
    "mask_beside_underflow": Case(lambda x: exp(-x) + (x < 1), (742, 800), stats.expon(742).cdf),
    "log_of_a_masked_sum": logged(
        lambda x: log(0.9 * bell(x) + 0.1 * (abs(x) < 1)) - (x - 77) ** 2 / 2,
        None,
        norm(38.5, sqrt(0.5)).cdf,
    ),
    "sigmoid_by_hand": Case(
        lambda x: (p := 1 / (1 + exp(-x))) * (1 - p), None, stats.logistic.cdf, mass=1
    ),
    "logistic_regression": logged(
        logistic_fit, None, tabulated(lambda b: exp(logistic_fit(b[:, None])), -5, 9)
    ),
    "log_of_one_minus": Case(
        lambda x: -log(1 - exp(-x)),
        HALF,
        lambda x: 1 - special.spence(-np.expm1(-x)) * 6 / pi**2,
        mass=pi**2 / 6,
    ),
    "mean_of_kernels": Case(
        lambda x: np.mean(bell(x, DATA[:20])) + np.zeros_like(x),
        None,
        lambda x: norm.cdf(x[:, None], DATA[:20]).mean(axis=1),
    ),
    "thousand_terms": Case(
        lambda x: sum(bell(x, m, 0.3) for m in MEANS),
        None,
        lambda x: norm.cdf(x[:, None], MEANS, 0.3).mean(axis=1),
        adoption=0.8,
    ),
}


def gaussian(ndim, rho, scales=1.0, mean=0.0, **fields):
    covariance = (rho + (1 - rho) * np.eye(ndim)) * np.outer(*[scales * np.ones(ndim)] * 2)
    precision, weights = np.linalg.inv(covariance), np.cos(np.arange(ndim) * 3) / scales
    laws = [
        (lambda p, w=w: (p - mean) @ w, norm(0, sqrt(w @ covariance @ w)).cdf)
        for w in (weights, abs(weights))
    ]
    return logged(
        lambda v: -(v - mean) @ precision @ (v - mean) / 2, [(None, None)] * ndim, laws, **fields
    )


def two_bumps(*x):
    return exp(-sum(c**2 for c in x)) + 0.5 * exp(-sum((c - 2) ** 2 for c in x))


BUMPS = [(axis(-1), mixture_cdf((2, norm(0, 0.5**0.5)), (1, norm(2, 0.5**0.5))))]

SPACE = {
    "bumps_2d": Case(two_bumps, [(-6, 7)] * 2, BUMPS, 0.95, 1.5 * pi),
    "bumps_5d": Case(two_bumps, [(None, None)] * 5, BUMPS, 0.25, 1.5 * pi**2.5),
    "banana": Case(
        lambda x, y: exp(-((1 - x) ** 2) / 20 - 5 * (y - x * x) ** 2),
        None,
        [
            (axis(0), norm(1, sqrt(10)).cdf),
            (lambda p: p[:, 1] - p[:, 0] ** 2, norm(0, sqrt(0.1)).cdf),
        ],
        0.7,
    ),
    "funnel": logged(
        lambda v, x: -(v**2) / 18 - v / 2 - x**2 / (2 * exp(v)),
        None,
        [(axis(0), norm(0, 3).cdf), (lambda p: p[:, 1] * exp(-p[:, 0] / 2), norm.cdf)],
        0.8,
    ),
    "thin_ridge": gaussian(2, 0.9999, adoption=0.4),
    "unlike_scales": gaussian(
        3, 0.5, np.array([1e-9, 1, 1e12]), np.array([1e-3, -1e6, 0]), adoption=0.7
    ),
    "correlated_5d": gaussian(5, 0.5, adoption=0.2),
    "normal_10d": gaussian(10, 0, adoption=1e-3),
    "cube_10d": Case(
        lambda v: 1 + np.sum(v),
        [UNIT] * 10,
        [(axis(9), lambda x: (5.5 * x + x * x / 2) / 6)],
        0.7,
        6,
    ),
    "far_islands": Case(
        lambda x, y: bell(x, 1e4) * bell(y, -3e5, 0.01) * 100 + bell(x) * bell(y),
        None,
        [(axis(0), mixture_cdf((1, norm()), (1, norm(1e4))))],
        0.9,
        4 * pi,
    ),
    "cauchy_2d": Case(
        lambda x, y: (1 + x * x + x * y + y * y) ** -1.5,
        None,
        [(axis(0), stats.cauchy(0, sqrt(4 / 3)).cdf)],
        0.85,
    ),
    "heavy_product": Case(
        lambda x, y: (1 + x * x) ** -0.6 * exp(-y),
        [(None, None), HALF],
        [(axis(0), stats.t(0.2, 0, sqrt(5)).cdf), (axis(1), stats.expon.cdf)],
        0.8,
    ),
    "galaxy": Case(
        lambda v: 1 / (np.linalg.norm(v) * (1 + np.linalg.norm(v)) ** 3),
        [(None, None)] * 3,
        [(radius, lambda r: (r / (1 + r)) ** 2)],
        0.6,
        2 * pi,
    ),
    "point_pole": Case(
        lambda x, y: exp(-np.hypot(x - 1, y + 2)) / np.hypot(x - 1, y + 2) ** 1.5,
        None,
        [(lambda p: radius(p - [1, -2]), stats.gamma(0.5).cdf)],
        0.8,
    ),
    "edge_poles": Case(
        lambda x, y: x**-0.5 * (1 - y) ** -0.9 * exp(-x),
        [HALF, UNIT],
        [
            (axis(1), stats.beta(1, 0.1).cdf),
            (lambda p: p[p[:, 1] > 1 - 1e-15, 0], stats.gamma(0.5).cdf),
        ],
        0.8,
        10 * sqrt(pi),
        (0, 1 - 1e-12),
    ),
    "poles_that_meet": Case(
        lambda x, y: (x * (1 - x) * (1 - y * y)) ** -0.5,
        [UNIT, (-1, 1)],
        [(axis(0), stats.arcsine.cdf)],
        0.8,
        pi**2,
    ),
    "second_mode_at_1e43": Case(
        lambda x, y: bell(y) * (bell(log(x)) + bell(log(x), 100)) / x,
        [HALF, (None, None)],
        [(lambda p: log(p[:, 0]), mixture_cdf((1, norm()), (1, norm(100))))],
        0.8,
        4 * pi,
    ),
    "simplex": Case(
        lambda x, y: x * y**2 * np.maximum(1 - x - y, 0) ** 3,
        [UNIT] * 2,
        [(axis(0), stats.beta(2, 7).cdf)],
        0.9,
    ),
    "small_far_disc": Case(
        lambda x, y: (x - 300) ** 2 + (y + 7) ** 2 < 1e-4,
        None,
        [(lambda p: radius(p - [300, -7]) ** 2, uniform(0, 1e-4).cdf)],
        0.95,
        pi * 1e-4,
    ),
    "ball": Case(
        lambda x, y, z, w: x * x + y * y + z * z + w * w < 1,
        None,
        [(lambda p: radius(p) ** 4, uniform.cdf)],
        0.7,
    ),
    "petals": Case(
        lambda x, y: bell(np.hypot(x, y)) * (1 + np.cos(3 * np.arctan2(y, x))),
        None,
        [(lambda p: np.arctan2(p[:, 1], p[:, 0]), lambda a: (a + pi + sin(3 * a) / 3) / (2 * pi))],
        0.9,
    ),
    "mean_and_spread": logged(
        lambda m, s: -31 * log(s) - np.sum((DATA[:30] - m) ** 2) / (2 * s**2),
        [(None, None), HALF],
        [(axis(0), stats.t(29, DATA[:30].mean(), stats.sem(DATA[:30])).cdf)],
        0.8,
    ),
}


@each_case(LINE | SPACE)
def test_formula(case):
    sampler = case.sampler(certify=True)
    assert sampler.certified
    case.check(sampler)


def test_the_check_fails_on_a_planted_bias():
    case = LINE["gumbel"]
    biased = Case(lambda x: case.density(x) * (1 + 0.05 * np.tanh(x)), None, case.laws)
    with pytest.raises(AssertionError):
        biased.check(biased.sampler())
