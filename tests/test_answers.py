"""A 1-D Sampler's pdf, cdf, sf and ppf agree with SciPy, mpmath and closed forms."""

import math
import pickle
import subprocess
import sys
from concurrent.futures import ThreadPoolExecutor

import mpmath
import numpy as np
import pytest
from helpers import mixture_cdf
from numpy import exp, inf, log, nan, pi, sin, sqrt
from numpy.testing import assert_allclose, assert_array_equal
from scipy import integrate, special, stats
from scipy.stats import norm

import pbrandom
from pbrandom import Sampler, UncertifiedWarning
from pbrandom.blocks import Box

UNIT, HALF = (0, 1), (0, None)
LEVELS = np.r_[1e-12, 1e-9, 1e-5, np.linspace(0.001, 0.999, 499), 1 - 1e-7]
TIGHT = 1e-11


def bell(x, mean=0.0, width=1.0):
    return exp(-(((x - mean) / width) ** 2) / 2) / width


def inner_pole(power):
    def cdf(x):
        return (0.3**power + np.sign(x - 0.3) * abs(x - 0.3) ** power) / (0.3**power + 0.7**power)

    return lambda x: abs(x - 0.3) ** (power - 1), UNIT, cdf


def doubles_about(points, count=40):
    steps = np.arange(-count, count)
    return np.sort(np.ravel(points[:, None] + np.spacing(np.abs(points))[:, None] * steps))


EITHER_WAY = {
    "gamma": (lambda x: exp(-x) / sqrt(x), HALF, stats.gamma(0.5).cdf),
    "cauchy": (lambda x: 1 / (1 + x * x), None, stats.cauchy.cdf),
    "steep_pole": (lambda x: x**-0.998 * exp(-x), HALF, stats.gamma(0.002).cdf),
    "poles_at_both_ends": (lambda x: (x * (1 - x)) ** -0.9, UNIT, stats.beta(0.1, 0.1).cdf),
    "inner_pole": inner_pole(0.01),
    "one_sided_pole": (
        lambda x: (x - 0.3) ** -0.7 if x > 0.3 else 1.0,
        UNIT,
        lambda x: (
            (np.minimum(x, 0.3) + np.maximum(x - 0.3, 0) ** 0.3 / 0.3) / (0.3 + 0.7**0.3 / 0.3)
        ),
    ),
    "two_powers": (lambda x: x**-0.99 + x**-0.98, UNIT, lambda x: (2 * x**0.01 + x**0.02) / 3),
    "pole_with_a_log": (lambda x: -log(x) * x**-0.98, UNIT, lambda x: x**0.02 * (1 - log(x) / 50)),
    "tail_past_the_doubles": (lambda x: x**-1.01, (1, None), stats.pareto(0.01).cdf),
    "unnamed_jump": (
        lambda x: 1 + 2.0 * (x * x > 0.5),
        UNIT,
        lambda x: (x + 2 * np.maximum(x - sqrt(0.5), 0)) / (3 - sqrt(2)),
    ),
    "kinks": (
        lambda x: abs(sin(x)),
        (0, 50 * pi),
        lambda x: (2 * np.floor(x / pi) + 1 - np.cos(x % pi)) / 100,
    ),
    "wave": (
        lambda x: sin(100 * x) ** 2,
        (0, 3),
        lambda x: (x - sin(200 * x) / 200) / (3 - sin(600) / 200),
    ),
    "tiny": (lambda x: bell(x, 3e-34, 1e-35), None, norm(3e-34, 1e-35).cdf),
    "far": (lambda x: bell(x, 1e9), (1e9 - 50, 1e9 + 50), norm(1e9).cdf),
}
TRACED = {
    "faint_needle": (
        lambda x: bell(x) + 1e-9 * bell(x, 0.7312, 1e-7),
        None,
        mixture_cdf((1, norm()), (1e-9, norm(0.7312, 1e-7))),
    ),
    "modes_far_apart": (
        lambda x: bell(x) + bell(x, 1e12, 5),
        None,
        mixture_cdf((1, norm()), (1, norm(1e12, 5))),
    ),
    "between_doubles": (lambda x: bell(x, 1e15, 0.1), None, norm(1e15, 0.1).cdf),
    "far_jumps": (
        lambda x: np.where((x >= 5e6) & (x <= 5e6 + 2**-7), 1.0, 0.0),
        None,
        stats.uniform(5e6, 2**-7).cdf,
    ),
}


def check(sampler, cdf):
    x = sampler.ppf(LEVELS)
    before, after = (sampler.cdf(np.nextafter(x, end)) for end in (-inf, inf))
    is_finite = np.isfinite(x)
    assert ((before <= LEVELS + TIGHT) & (after >= LEVELS - TIGHT))[is_finite].all()
    x = x[is_finite & (x != 0)]
    assert_allclose(sampler.cdf(x), cdf(x), rtol=0, atol=TIGHT)
    assert_allclose(sampler.sf(x), 1 - cdf(x), rtol=0, atol=TIGHT)
    points = sampler.ppf(doubles_about(LEVELS[::2]))
    assert (points[1:] >= points[:-1]).all()
    points = doubles_about(x[::2])
    assert (np.diff(sampler.cdf(points)) >= 0).all()
    assert (np.diff(sampler.sf(points)) <= 0).all()


@pytest.mark.parametrize("name", EITHER_WAY | TRACED)
def test_a_formula(name):
    density, domain, cdf = (EITHER_WAY | TRACED)[name]
    check(Sampler(density, domain), cdf)


@pytest.mark.parametrize("name", EITHER_WAY)
def test_a_probed_function(name):
    density, domain, cdf = EITHER_WAY[name]
    check(Sampler(density, domain, certify=False), cdf)


def test_low_narrow_steps_are_all_found():
    sampler = Sampler(lambda x: 1 + 0.01 * (x % 1 < 0.01), (0, 100))
    assert_allclose(sampler.cdf(np.arange(101)), np.arange(101) / 100, 0, 1e-11)


def test_beside_a_zero_over_zero():
    sampler = Sampler(lambda x: (sin(x) - x * np.cos(x)) ** 2 / x**6, (0, 3))
    masses = [
        integrate.fixed_quad(lambda x: (special.spherical_jn(1, x) / x) ** 2, 0, end, n=30)[0]
        for end in (1e-7, 1e-3, 1, 3)
    ]
    shares = np.divide(masses, masses[-1])
    assert_allclose(sampler.cdf([1e-7, 1e-3, 1, 3]), shares, rtol=0, atol=TIGHT)


@pytest.mark.parametrize("certify", [None, False])
@pytest.mark.parametrize(
    ("density", "domain", "law"),
    [
        (bell, None, norm),
        (lambda x: 1 / (1 + x * x), None, stats.t(1)),
        (lambda x: x**2 * exp(-x), HALF, stats.gamma(3)),
    ],
)
def test_the_tails_keep_their_digits(density, domain, law, certify):
    sampler, shares = Sampler(density, domain, certify=certify), 10.0 ** -np.arange(3, 100, 7)
    left, right = sampler.ppf(shares), law.isf(shares)
    assert_allclose(law.cdf(left), shares, rtol=1e-8)
    assert_allclose(sampler.sf(right), law.sf(right), rtol=1e-8)
    assert_allclose(sampler.logpdf(right), law.logpdf(right), rtol=1e-12)


@pytest.mark.parametrize("certify", [None, False])
def test_no_quantile_lies_in_a_gap(certify):
    def density(x):
        return 1.0 * ((x * x > 2) & (x * x < 9))

    sampler = Sampler(density, (-5, 5), certify=certify)
    assert density(sampler.ppf(doubles_about(np.array([0.5]), 1000))).all()
    assert sampler.support() == (-3, 3)
    assert sampler.cdf(-1) == sampler.cdf(1) == pytest.approx(0.5, abs=1e-14)


@pytest.mark.parametrize("certify", [None, False])
@pytest.mark.parametrize(
    ("density", "domain", "support"),
    [
        (lambda x: max(0, 1 - abs(x)), None, (-1, 1)),
        (lambda x: np.where(x > 0, x * x * exp(-x), 0), None, (0, inf)),
        (lambda x: exp(-x - exp(-x)), None, (-inf, inf)),
        (lambda x: exp(-1 / (2 * x)) / x**1.5, HALF, (0, inf)),
        (lambda x: special.expit(x) * (1 - special.expit(x)), None, (-inf, inf)),
    ],
)
def test_support_ends_at_a_true_zero_only(density, domain, support, certify):
    assert Sampler(density, domain, certify=certify).support() == support


@pytest.mark.parametrize("method", ["pdf", "logpdf", "cdf", "sf", "ppf"])
def test_scipys_conventions(method):
    ours, theirs = (getattr(d, method) for d in (Sampler(lambda x: x, UNIT), stats.beta(2, 1)))
    x = np.array([[-inf, -1, 0], [0.25, 1, 2], [inf, nan, 0.5]])
    with np.errstate(all="raise"):
        found = ours(x)
    assert_allclose(found, theirs(x), atol=1e-14)
    assert type(ours(0.5)) is type(ours(1)) is np.float64
    assert ours([]).shape == (0,)
    assert ours([[0.5]]).shape == (1, 1)
    with pytest.raises(TypeError, match="real numbers"):
        ours(1j)


def test_pdf_where_the_function_has_no_value():
    assert Sampler(lambda x: sin(x) / x, (-1, 1)).pdf(0) == pytest.approx(0.5 / special.sici(1)[0])
    assert Sampler(lambda x: x**-0.5, UNIT).pdf(0) == inf
    assert Sampler(lambda x: x**40 * math.exp(-x), HALF, certify=False).pdf(1e200) == 0


def test_what_cannot_be_summed_warns_at_every_call():
    with pytest.warns(UncertifiedWarning):
        slow = Sampler(lambda x: 1 / (x * log(x) ** 2), (2, None))
    assert slow.support() == (2, inf)
    noisy = Sampler(lambda x: 2 + 1e-4 * math.sin(1e9 * x), UNIT, certify=False)
    for sampler in slow, noisy:
        for method in sampler.cdf, sampler.cdf, sampler.ppf, sampler.pdf:
            with pytest.warns(RuntimeWarning, match="may be off by about") as caught:
                method(0.5)
            assert caught[0].filename == __file__


@pytest.mark.parametrize(("name", "law"), [("normal", norm), ("exponential", stats.expon)])
def test_built_ins(name, law):
    check(pbrandom.builtin(name), law.cdf)
    assert pbrandom.builtin(name).logpdf(900) == pytest.approx(law.logpdf(900), rel=1e-14)


def test_the_papers_singular_density():
    def wave(u):
        return 1 + mpmath.sin(8 * mpmath.pi * mpmath.sin(mpmath.pi * u / 2) ** 2)

    share = float(mpmath.quad(wave, mpmath.linspace(0, mpmath.mpf(1) / 3, 9)))
    assert pbrandom.builtin("singular_beta").cdf(0.25) == pytest.approx(share, abs=TIGHT)


def test_the_users_own_blocks():
    class Die:
        volume = 6.0

        def sample(self, rng, n):
            return rng.integers(1, 7, n), rng.random(n)

    for density in (lambda x: x), (lambda x: float(repr(float(x)))):
        check(Sampler(density, UNIT, blocks=[Box(UNIT, UNIT)]), np.square)
    with pytest.raises(ValueError, match="blocks of your own class"):
        Sampler(lambda k: 1.0, blocks=[Die()]).cdf(3)


def test_nothing_depends_on_what_was_asked_before(tmp_path):
    def fresh():
        return Sampler(lambda x: (1 - x) ** -0.5, UNIT)

    sampler = fresh()
    pickled, draws = pickle.dumps(sampler), sampler.rvs(100, 1)
    points = sampler.ppf(LEVELS)
    assert pickle.dumps(sampler) == pickled
    assert_array_equal(sampler.rvs(100, 1), draws)
    sampler.save(tmp_path / "saved")
    for other in pickle.loads(pickled), pbrandom.load(tmp_path / "saved"):
        assert_array_equal(other.sf(points), sampler.sf(points))
        assert_array_equal([other.ppf(q) for q in LEVELS[::-9]], points[::-9])
    with ThreadPoolExecutor(3) as pool:
        assert_array_equal(list(pool.map(fresh().ppf, [LEVELS] * 3)), [points] * 3)


def test_importing_the_package_loads_none_of_this():
    code = "import sys, pbrandom; print('pbrandom._answers' in sys.modules)"
    assert subprocess.check_output([sys.executable, "-c", code], text=True).strip() == "False"
