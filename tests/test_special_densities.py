"""Densities that are written with scipy.special are proved, and follow their laws."""

import pickle

import numpy as np
import pytest
from helpers import P_FLOOR, counts_p, law_p, tabulated
from numpy import exp, log, pi, sin, sqrt
from scipy import special, stats

import pbrandom
from pbrandom import DensityError, Sampler
from pbrandom._density.tracing.libraries import series, special_functions

HALF, LINE = (0, None), (None, None)
HERMITE_7 = special.hermite(7)
LONG = np.polynomial.Legendre(np.cos(np.arange(40)), domain=[0, 3])
WOFZ, LONG_SERIES = special_functions.stand_in_for(special.wofz), series.stand_in_for(LONG)


def vasicek(u):
    z = special.ndtri(u)
    return exp(z * z / 2 - (sqrt(0.3) * z + 1) ** 2 / 1.4)


def normal_inverse_gaussian(x):
    return special.k1(2 * sqrt(1 + x * x)) / sqrt(1 + x * x) * exp(1.5 * x)


def lomax_tail(x):
    """1 / (1 + x)**2, by way of a complement that cancels in doubles."""
    return 1 - special.betainc(1, 2, x / (1 + x)) if x < 3 else special.betainc(2, 1, 1 / (1 + x))


# Each has a density, its domain, and its distribution function or else the range to tabulate.
LAWS = {
    "Rice": (lambda x: x * exp(-x * x / 2) * special.iv(0, 3 * x), HALF, stats.rice(3).cdf),
    "a negative order": (
        lambda x: exp(-((sqrt(x) - 2) ** 2) / 2) * x**-0.25 * special.ive(-0.5, 2 * sqrt(x)),
        HALF,
        stats.ncx2(1, 4).cdf,
    ),
    "past SciPy's reach": (
        lambda x: special.ive(1, x) / x,
        HALF,
        lambda x: 1 - special.i0e(x) - special.i1e(x),
    ),
    "a pole of K": (
        lambda x: special.kv(0.5, x - 1),
        (1, None),
        stats.gamma(0.5, loc=1).cdf,
    ),
    "hyperbolic": (normal_inverse_gaussian, LINE, (-20, 80)),
    "Airy": (
        lambda r: special.j1(r) ** 2 / r,
        HALF,
        lambda r: 1 - special.j0(r) ** 2 - special.j1(r) ** 2,
    ),
    "a pole of Y": (
        lambda x: x * special.y0(x) ** 2 + special.jv(-0.3, x + 1) ** 2,
        (0, 30),
        (0, 30),
    ),
    "a sphere": (lambda x: special.spherical_jn(2, x, True) ** 2, (0, 20), (1e-9, 20)),
    "an oscillator": (lambda x: special.eval_hermite(100, x) ** 2 * exp(-x * x), LINE, (-18, 18)),
    "an object": (lambda x: HERMITE_7(x) ** 2 * exp(-x * x), LINE, (-9, 9)),
    "touching zero": (lambda x: 1 + special.eval_chebyt(12, x), (-1, 1), (-1, 1)),
    "Ferrers": (lambda t: special.lpmv(3, 20, np.cos(t)) ** 2 * sin(t), (0, pi), (0, pi)),
    "a long series": (lambda x: LONG_SERIES(x) ** 2, (0, 3), (0, 3)),
    "Vasicek": (
        vasicek,
        (0, 1),
        lambda u: special.ndtr((sqrt(0.3) * special.ndtri(u) + 1) / sqrt(0.7)),
    ),
    "erfinv": (
        lambda y: exp(special.erfinv(y) ** 2 / 2),
        (-1, 1),
        lambda y: special.ndtr(special.erfinv(y)),
    ),
    "1 - gammainc": (lambda x: 1 - special.gammainc(1, x), HALF, stats.expon.cdf),
    "a shape": (lambda a: special.gammainc(a, 5.0), HALF, (1e-9, 40)),
    "betainc": (lomax_tail, HALF, stats.lomax(1).cdf),
    "Voigt": (lambda x: special.voigt_profile(x, 1, 0.2), (-50, 50), (-50, 50)),
    "Faddeeva": (lambda x: np.real(WOFZ((x + 0.2j) / sqrt(2))), (-50, 50), (-50, 50)),
    "zeta": (lambda s: exp(-50 * log(special.zeta(s)) - 20 * s), (1, None), (1, 9)),
    "trigamma": (lambda a: special.polygamma(1, a) * a**2 * exp(-a), HALF, (1e-9, 50)),
}
COUNTS = {
    "Skellam": (
        lambda k: special.iv(k, 2 * sqrt(15)) * (5 / 3) ** (k / 2),
        LINE,
        stats.skellam(5, 3),
    ),
    "binomial": (lambda k: special.binom(20, k) * 0.25**k, HALF, stats.binom(20, 0.2)),
    "waiting": (lambda k: special.binom(k + 1.5, k) * 0.7**k, HALF, stats.nbinom(2.5, 0.3)),
    "Yule": (
        lambda k: special.poch(1, k - 1) / special.poch(5, k - 1),
        (1, None),
        stats.yulesimon(3),
    ),
}


@pytest.mark.parametrize("name", LAWS)
def test_a_law_is_proved_and_drawn_in_c(name):
    density, domain, law = LAWS[name]
    sampler = Sampler(density, domain, certify=True)
    assert not sampler._cover.density.program.tape(1).calls_python
    cdf = law if callable(law) else tabulated(density, *law)
    assert law_p(sampler.rvs(100_000, random_state=2), cdf) > P_FLOOR


@pytest.mark.parametrize("name", COUNTS)
def test_a_law_of_whole_numbers(name):
    density, domain, law = COUNTS[name]
    draws = Sampler(density, domain, integer=True, certify=True).rvs(100_000, random_state=3)
    first, last = law.ppf([0.001, 0.999]).astype(int)
    seen = np.bincount(draws.clip(first, last) - first)
    assert counts_p(seen, np.diff(np.r_[0, law.cdf(np.arange(first, last)), 1])) > P_FLOOR


def test_an_order_is_a_coordinate():
    """The integral of x**v K_v(x) is 2**(v - 1) sqrt(pi) gamma(v + 1/2) (DLMF 10.43.19)."""
    sampler = Sampler(
        lambda v, x: x**v * special.kv(v, x), [(1, 4), HALF], certify=True, max_blocks=3000
    )
    law = tabulated(lambda v: 2**v * special.gamma(v + 0.5), 1, 4)
    assert law_p(sampler.rvs(50_000, random_state=4)[:, 0], law) > P_FLOOR


def test_a_gaussian_copula_with_poles_at_its_corners():
    def density(u, v):
        x, y = special.ndtri(u), special.ndtri(v)
        return exp(-(0.25 * (x * x + y * y) - x * y) / 1.5)

    draws = Sampler(density, [(0, 1)] * 2, certify=True).rvs(100_000, random_state=7)
    assert law_p(special.ndtri(draws) @ [1, -1], special.ndtr) > P_FLOOR
    assert law_p(draws[:, 0], lambda u: u) > P_FLOOR


@pytest.mark.skipif(not hasattr(special, "sph_harm_y"), reason="this SciPy is older")
def test_a_spherical_harmonic():
    def density(polar, azimuth):
        return special.sph_harm_y(2, 1, polar, azimuth).real ** 2 * sin(polar)

    draws = Sampler(density, [(0, pi), (0, 2 * pi)], certify=True).rvs(50_000, random_state=5)
    assert law_p(np.cos(draws[:, 0]), lambda c: 0.5 + (c**3 / 3 - c**5 / 5) * 15 / 4) > P_FLOOR
    assert law_p(draws[:, 1], lambda a: (a + sin(2 * a) / 2) / (2 * pi)) > P_FLOOR


@pytest.mark.parametrize("name", ["hyperbolic", "Airy", "Vasicek", "betainc", "Voigt", "zeta"])
def test_it_is_saved_and_pickled(name, tmp_path):
    sampler = Sampler(*LAWS[name][:2])
    sampler.save(tmp_path / "saved")
    draws = sampler.rvs(20_000, random_state=6)
    for copy in pbrandom.load(tmp_path / "saved"), pickle.loads(pickle.dumps(sampler)):
        assert (copy.rvs(20_000, random_state=6) == draws).all()


@pytest.mark.parametrize(
    ("density", "domain"),
    [
        (lambda s: special.zeta(s) ** 2, (-3, 0.5)),
        (lambda x: special.digamma(x) ** 2, (-0.9, -0.1)),
        (lambda x: special.betainc(1e9, 1e9, x), (0.49995, 0.50002)),
        (lambda x: special.jv(1500, x) ** 2, (1400, 1600)),
        (lambda x: special.eval_legendre(2.5, x) ** 2, (0, 1)),
    ],
)
def test_what_is_not_claimed_is_not_certified(density, domain):
    with pytest.raises(DensityError, match=r"cannot be proved|adoption rate"):
        Sampler(density, domain, certify=True, max_blocks=2000)


@pytest.mark.parametrize(
    ("density", "domain"),
    [
        (lambda x: 1 + 10 * special.yv(12_000, x), (30_000, 30_050)),
        (lambda x: 1 + special.betainc(2e8, 1e9, x) / 100, (1 / 6 - 5e-5, 1 / 6 + 5e-5)),
    ],
)
def test_a_rough_value_is_not_certified_though_its_bounds_are_true(density, domain):
    with pytest.raises(DensityError, match="too large to evaluate"):
        Sampler(density, domain, certify=True)
