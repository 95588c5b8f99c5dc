"""Black boxes are probed, and get the right law or an error."""

import ctypes
import math

import numpy as np
import pytest
from cases import HALF, INF, UNIT, Case, axis, each_case, logged, radius
from helpers import P_FLOOR, law_p, mixture_cdf, tabulated
from numpy import exp
from scipy import integrate, interpolate, special, stats
from scipy.stats import norm
from scipy.stats._distr_params import distcont
from test_formulas import LINE, SPACE, bell

import pbrandom
from pbrandom import CoverError, DensityError, Sampler, UncertifiedWarning


def masked(x):
    y = np.zeros_like(x)
    y[x > 2] = exp(2 - x[x > 2]) / np.sqrt(x[x > 2] - 2)
    return y


def scalar_only(x):
    return {True: math.exp(-abs(x)), False: 0}[math.isfinite(x)]


def by_quadrature(x):
    return integrate.quad(lambda t: math.exp(-t), x, x + 1)[0]


class Parabola(stats.rv_continuous):
    def _pdf(self, x):
        return 3 * x * x


DATA = np.r_[np.random.default_rng(1).normal(1e4, 1, 40), 2e4]
KDE = stats.gaussian_kde(DATA, 1e-4)
KDE_2D = stats.gaussian_kde(np.random.default_rng(2).normal(size=(2, 12)), 0.3)
HISTOGRAM = stats.rv_histogram(([1, 0, 5, 1000, 2], [0, 1, 2, 3, 3 + 1e-7, 9]), density=False)
SPLINE = interpolate.CubicSpline([0, 1, 2, 3], [0, 3, 4, 0])
GRID = interpolate.RegularGridInterpolator(([0, 1], [0, 1, 2]), np.array([[0.0, 0, 0], [1, 3, 1]]))
COVARIANCE = np.array([[1, 0.9], [0.9, 1]])
SUM = [(lambda p: p[:, 0] + p[:, 1], norm(0, 3.8**0.5).cdf)]
COMPILED = ctypes.CFUNCTYPE(ctypes.c_double, ctypes.c_double)(lambda x: math.exp(-x))

BLACK_BOXES = {
    "masked_with_a_pole": Case(masked, None, stats.gamma(0.5, 2).cdf, 0.98),
    "piecewise": Case(
        lambda x: np.piecewise(x, [x < 1, x >= 1], [lambda t: t, lambda t: 2 - t]),
        (0, 2),
        stats.triang(0.5, 0, 2).cdf,
    ),
    "vectorize_that_truncates": Case(
        lambda x: np.vectorize(lambda t: 0 if t < 1 else math.exp(-t))(x),
        (0, 40),
        stats.expon(1).cdf,
    ),
    "tests_the_whole_batch": Case(
        lambda x: 0 * x if np.any(x > 700) else np.vectorize(float)(x),
        HALF,
        lambda x: (x / 700) ** 2,
        options={"max_blocks": 3000},
    ),
    "scalar_only": Case(scalar_only, None, stats.laplace.cdf),
    "quad": Case(by_quadrature, HALF, stats.expon.cdf, 0.98, options={"max_blocks": 1000}),
    "compiled": Case(COMPILED, HALF, stats.expon.cdf),
    "bessel": Case(special.k0, HALF, lambda x: 2 / np.pi * special.iti0k0(x)[1]),
    "spline": Case(SPLINE, None, tabulated(SPLINE, 0, 3)),
    "narrow_bump": Case(
        lambda x: 1 + 1e4 * np.maximum(0, 1 - abs(x - 0.71234) * 2e4),
        UNIT,
        mixture_cdf((2, stats.uniform()), (1, stats.triang(0.5, 0.71229, 1e-4))),
    ),
    "named_needle": Case(
        lambda x: bell(x) + 1e9 * bell(x, 123.456, 1e-9),
        None,
        mixture_cdf((1, norm()), (1, norm(123.456, 1e-9))),
        options={"points": [123.456]},
    ),
    "far_kde": Case(
        KDE, None, mixture_cdf(*[(1, norm(d, KDE.covariance[0, 0] ** 0.5)) for d in DATA]), 0.98
    ),
    "histogram": Case(HISTOGRAM, None, HISTOGRAM.cdf),
    "subclass": Case(Parabola(a=0, b=1), None, lambda x: x**3),
    "bound_pdf": Case(
        stats.beta(0.1, 0.3, 5, 2).pdf,
        None,
        stats.beta(0.1, 0.3, 5, 2).cdf,
        0.98,
        1,
        (5 + 1e-10, 7 - 1e-10),
    ),
    "bound_logpdf": logged(norm(1e8, 1e-3).logpdf, None, norm(1e8, 1e-3).cdf),
    "unfrozen_with_args": Case(stats.gamma, None, stats.gamma(3).cdf, options={"args": (3,)}),
    "very_far_tail": Case(norm(), (-INF, -200), stats.truncnorm(-INF, -200).cdf),
    "inner_pole": Case(stats.dgamma(0.3, 7), None, stats.dgamma(0.3, 7).cdf, 0.98, 1),
    "frozen_2d": Case(stats.multivariate_normal([1e3, -1e3], COVARIANCE), None, SUM, 0.7),
    "student_2d": Case(
        stats.multivariate_t([0, 0], COVARIANCE, 3), None, [(axis(0), stats.t(3).cdf)], 0.5
    ),
    "frozen_4d": Case(
        stats.multivariate_normal(np.arange(4), np.eye(4) + 0.3),
        None,
        [(axis(3), norm(3, 1.3**0.5).cdf)],
        0.05,
    ),
    "kde_2d": Case(
        KDE_2D,
        None,
        [
            (
                axis(1),
                mixture_cdf(
                    *[(1, norm(d, KDE_2D.covariance[1, 1] ** 0.5)) for d in KDE_2D.dataset[1]]
                ),
            )
        ],
        0.7,
    ),
    "grid": Case(GRID, None, [(axis(0), lambda x: x * x)], 0.9),
    "rows": Case(
        lambda p: norm.pdf(p[:, 0]) * norm.pdf(p[:, 1], 0, 2),
        [(-9, 9)] * 2,
        [(axis(1), norm(0, 2).cdf)],
        0.8,
    ),
    "columns": Case(
        lambda p: norm.pdf(p[0]) * norm.pdf(p[1], 0, 2),
        [(-9, 9)] * 2,
        [(axis(1), norm(0, 2).cdf)],
        0.8,
    ),
    "scalar_2d": Case(
        lambda x, y: scalar_only(math.hypot(x, y)), None, [(radius, stats.gamma(2).cdf)], 0.5
    ),
}
if hasattr(stats, "Mixture"):
    MIXTURE = stats.Mixture(
        [stats.Normal(mu=-50, sigma=0.1), stats.Uniform(a=3, b=4)], weights=[0.3, 0.7]
    )
    BLACK_BOXES["new_classes"] = Case(MIXTURE, None, MIXTURE.cdf)

# Formulas whose values in doubles are sound, and whose peaks are wide enough to be found.
FORMULAS = [
    "tiny_units",
    "logistic",
    "logistic_by_tanh",
    "gumbel",
    "lognormal",
    "levy",
    "very_heavy_tail",
    "student",
    "heavy_poles",
    "pole_past_the_doubles",
    "inner_pole",
    "arcsine",
    "semicircle",
    "log_pole",
    "planck",
    "sinc_squared",
    "fejer",
    "two_decays",
    "smooth_box",
    "double_well",
    "guarded_root",
    "staircase",
    "table",
    "polynomial",
    "fast_wave",
    "constant",
    "log_far_tail",
    "log_softplus",
    "bumps_2d",
    "banana",
    "cauchy_2d",
    "funnel",
    "simplex",
    "petals",
]


@each_case(BLACK_BOXES | {f"formula_{name}": (LINE | SPACE)[name] for name in FORMULAS})
def test_black_box(case):
    sampler = case.sampler(certify=False)
    assert not sampler.certified
    loose = Case(
        None,
        None,
        case.laws,
        min(case.adoption, 0.97 if sampler.ndim == 1 else 0.1),
        case.mass,
        case.between,
    )
    (case if case in BLACK_BOXES.values() else loose).check(sampler)


QUICK = [
    row
    for row in distcont
    if row[0] not in ("ksone", "kstwo", "levy_stable", "studentized_range", "vonmises")
]


@pytest.mark.parametrize(("name", "shapes"), [*QUICK[::5], ("levy", ()), ("invweibull", (10.58,))])
def test_scipy_distribution(name, shapes):
    law = getattr(stats, name)(*shapes)
    Case(law, None, law.cdf, mass=1).check(Sampler(law, certify=False), 100_000)


def test_one_warning_names_the_obstacle_and_the_callers_line():
    with pytest.warns(UncertifiedWarning, match="calls expn.*For a proof") as caught:
        pbrandom.default_rng(1).pattern_block(lambda x: special.expn(2, x), 5, domain=HALF)
    assert [warning.filename for warning in caught] == [__file__]
    with pytest.raises(DensityError, match=r"cannot be proved.*calls expn"):
        Sampler(lambda x: special.expn(2, x), HALF, certify=True)


def test_a_missed_peak_is_an_error_that_names_the_point():
    hidden = []
    sampler = Sampler(lambda x: x + 1 + len(hidden) * (x > 0.5), UNIT, certify=False)
    hidden.append(1)
    with pytest.raises(CoverError, match=r"at x = 0\.[5-9].*points="):
        sampler.rvs(10**5, 1)
    hidden.clear()
    assert sampler.rvs(10**5, 1).mean() == pytest.approx(5 / 9, abs=0.005)


@pytest.mark.parametrize("domain", [(-30, 30), None])
def test_evaluations_are_limited_and_the_cover_is_reproducible(domain):
    sizes = []

    def counted(x):
        sizes.append(np.size(x))
        return norm.pdf(x)

    first = Sampler(counted, domain, certify=False)
    assert sum(sizes) <= 200_000
    np.testing.assert_array_equal(
        first.rvs(99, 1), Sampler(counted, domain, certify=False).rvs(99, 1)
    )


@pytest.mark.parametrize("pole", [0.1, 0.5, 0.76, 0.8, 0.99])
def test_the_cover_reaches_an_inner_pole_from_both_sides(pole):
    sampler = pbrandom.Sampler(lambda x: abs(x - pole) ** -0.5, (0, 1), certify=False)

    def area(x):
        return np.sign(x - pole) * np.sqrt(abs(x - pole)) + np.sqrt(pole)

    assert law_p(sampler.rvs(50_000, 1), lambda x: area(x) / area(1)) > P_FLOOR
