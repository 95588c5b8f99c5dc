"""The answers for whole numbers, for covers made from arrays, and above 1-D."""

import math
from types import SimpleNamespace

import mpmath
import numpy as np
import pytest
from numpy import exp, inf, log, nan, pi
from numpy.testing import assert_allclose, assert_array_equal
from scipy import special, stats
from scipy.special import gammaln, zeta

import pbrandom
from pbrandom import Sampler
from pbrandom._drawing.target import with_cover

LEVELS = np.r_[1e-12, 1e-5, np.linspace(0.001, 0.999, 199), 1 - 1e-5]
TIGHT = 1e-11


def zipf(power):
    return lambda k: 1 - zeta(power, k + 1) / zeta(power)


@np.vectorize
def huge_poisson(k):
    """Edgeworth's series, whose next term is under 1e-15."""
    with mpmath.workdps(40):
        mean = mpmath.exp(log(1e15))
        z = (mpmath.mpf(k) + 0.5 - mean) / mpmath.sqrt(mean)
        return float(mpmath.ncdf(z) - mpmath.npdf(z) * (z * z - 1) / 6 / mpmath.sqrt(mean))


def sevenths(k):
    firsts = np.arange(7)
    masses = firsts * exp(-firsts / 3e5)
    return -np.expm1(-((k[:, None] - firsts) // 7 + 1) * 7 / 3e5) @ masses / masses.sum()


WHOLE = {
    "poisson": (lambda k: 3**k / math.factorial(k), (0, None), stats.poisson(3).cdf, {}),
    "probed": (
        lambda k: 3**k / math.factorial(k),
        (0, None),
        stats.poisson(3).cdf,
        {"certify": False},
    ),
    "mass_past_2_53": (lambda k: k**-1.5, (1, None), zipf(1.5), {}),
    "probed_tail": (lambda k: k**-2.0, (1, None), zipf(2), {"certify": False}),
    "leftward": (lambda k: (-k) ** -1.5, (None, -1), lambda k: zeta(1.5, -k) / zeta(1.5), {}),
    "even": (lambda k: (k % 2 == 0) * k**-1.5, (1, None), lambda k: zipf(1.5)(k // 2), {}),
    "period_of_seven": (lambda k: exp(-k / 3e5) * (k % 7), (0, None), sevenths, {}),
    "huge_mean": (lambda k: k * log(1e15) - gammaln(k + 1), (0, None), huge_poisson, {"log": True}),
    "wide": (lambda k: 1, (1, 10**14), lambda k: k / 1e14, {}),
    "lone_number": (
        lambda k: 1.0 * (k < 10**10) + 1e9 * (k == 12345678901),
        (0, None),
        lambda k: (np.minimum(k + 1, 1e10) + 1e9 * (k >= 12345678901)) / 1.1e10,
        {},
    ),
}


@pytest.mark.parametrize("name", WHOLE)
def test_whole_numbers(name):
    density, domain, cdf, options = WHOLE[name]
    sampler = Sampler(density, domain, integer=True, **options)
    k = sampler.ppf(LEVELS)
    levels, k = LEVELS[abs(k) < 2**53], k[abs(k) < 2**53]
    shares, before = sampler.cdf(k), sampler.cdf(k - 1)
    assert_allclose(shares, cdf(k), rtol=0, atol=TIGHT)
    assert_allclose(sampler.sf(k), 1 - cdf(k), rtol=0, atol=TIGHT)
    assert_allclose(sampler.pmf(k), shares - before, rtol=0, atol=1e-14)
    assert ((before < levels) & (shares >= levels - 1e-13) & (sampler.pmf(k) > 0)).all()
    assert_array_equal(sampler.ppf(shares)[shares < 1], k[shares < 1])
    assert (np.diff(sampler.cdf(np.unique(k[:, None] + np.arange(-20, 20)))) >= 0).all()


@pytest.mark.parametrize("method", ["pmf", "logpmf", "cdf", "sf", "ppf"])
def test_scipys_conventions(method):
    sampler, law = Sampler(lambda k: math.comb(5, k), (0, 5), integer=True), stats.binom(5, 0.5)
    x = np.array([-inf, -1, 0, 0.1, 0.5, 1, 2.5, 5, 5.5, 6, nan])
    assert_allclose(getattr(sampler, method)(x), getattr(law, method)(x), atol=1e-14)
    assert sampler.support() == (0, 5)
    assert type(sampler.support()[0]) is int


def test_a_tie_goes_to_the_lower_number():
    sampler, k = Sampler(lambda k: math.comb(21, k), (0, 21), integer=True), np.arange(22)
    exact = np.cumsum([math.comb(21, i) for i in k]) / 2**21
    assert_array_equal(sampler.ppf(exact), k)


def test_a_far_tail_keeps_its_digits():
    sampler = Sampler(lambda k: k * log(30) - gammaln(k + 1), (0, None), integer=True, log=True)
    k = np.arange(0, 300, 10)
    assert_allclose(sampler.sf(k), stats.poisson(30).sf(k), rtol=1e-9)


def test_rough_or_noisy_numbers_warn():
    rough = Sampler(lambda k: (1 + 50 * (k % 1000 == 7)) / k, (1, 10**12), integer=True)
    noisy = Sampler(
        lambda k: k * log(1e9) - gammaln(k + 1) - 19723265837,
        (10**9 - 2 * 10**5, 10**9 + 2 * 10**5),
        integer=True,
        log=True,
        certify=False,
    )
    for sampler in rough, noisy:
        with pytest.warns(RuntimeWarning, match="may be off"):
            sampler.cdf(10**9)


def test_a_question_of_the_wrong_kind_is_refused():
    whole, plane = Sampler(lambda k: 1, (1, 6), integer=True), Sampler(max, [(0, 1)] * 2)
    for call, words in [
        (lambda: whole.logpdf(1), "use logpmf"),
        (lambda: plane.pmf([0, 0]), "use pdf"),
        (lambda: plane.cdf(0), "needs a 1-D"),
        (plane.support, "needs a 1-D"),
    ]:
        with pytest.raises(TypeError, match=words):
            call()
    with pytest.raises(ValueError, match="last axis"):
        plane.pdf([0, 0, 0])


def of_segments(edges, left, right, is_whole=False):
    """A Sampler whose cover is only what the answers need of one that is made from an array."""
    edges, left, right = (np.array(row, float) for row in (edges, left, right))

    def log_at(points):
        i = (np.searchsorted(edges, points[:, 0], "right") - 1).clip(max=len(left) - 1)
        return log(left[i] + (right - left)[i] * (points[:, 0] - edges[i]) / np.diff(edges)[i])

    cover = SimpleNamespace(
        density=SimpleNamespace(log_at=log_at),
        domain=edges[None, [0, -1]],
        whole=np.array([is_whole]),
        log_mass=(log(np.diff(edges) @ (left + right) / 2),) * 2,
        segments=lambda: (edges, left, right),
    )
    return with_cover(Sampler, cover)


def test_weights():
    weights = [0, 3, 0, 1, 4, 0]
    sampler = of_segments(range(7), weights, weights, is_whole=True)
    assert_array_equal(sampler.cdf(range(6)), np.cumsum(weights) / 8)
    assert_allclose(sampler.pmf(range(7)), np.r_[weights, 0] / 8)
    assert_array_equal(sampler.ppf([0, 0.1, 3 / 8, 0.376, 0.5, 0.51, 1]), [0, 1, 1, 3, 3, 4, 4])


def test_roundings_do_not_pile_up_over_many_weights():
    n = 10**6
    sampler, k = of_segments(np.arange(n + 1), *np.full((2, n), 0.1), True), np.arange(0, n, 997)
    assert_allclose(sampler.cdf(k), (k + 1) / n, rtol=0, atol=2e-13)


def test_a_histogram_and_a_grid():
    counts, edges = np.array([3, 0, 40, 1, 7]), np.array([0, 1, 2, 2.05, 6, 7])
    heights = counts / np.diff(edges)
    for sampler, law in [
        (of_segments(edges, heights, heights), stats.rv_histogram((counts, edges), density=False)),
        (of_segments([0, 1, 3, 4], [0, 5, 5], [5, 5, 0]), stats.trapezoid(0.25, 0.75, 0, 4)),
    ]:
        x = sampler.ppf(LEVELS)
        assert_allclose(law.cdf(x), LEVELS, rtol=0, atol=1e-14)
        assert_allclose([sampler.cdf(x), 1 - sampler.sf(x)], [LEVELS] * 2, rtol=0, atol=1e-14)
        assert_allclose(sampler.pdf(x), law.pdf(x))


def ball(*x):
    return 1.0 * (sum(c * c for c in x) < 1)


SPACE = {
    "smooth": (lambda x, y: exp(-x * x - y * y + x * y), None, {}, 2 * pi / 3**0.5, 1e-10),
    "probed": (lambda x, y: exp(-x * x - y * y), None, {"certify": False}, pi, 1e-10),
    "sliver": (lambda x, y: 1.0 + (x < 0.50001), [(0, 1)] * 2, {}, 1.50001, 1e-6),
    "poles": (lambda x, y: (1 - x) ** -0.9 * (1 + y), [(0, 1)] * 2, {}, 15, 1e-6),
    "ball": (ball, [(-1, 1)] * 4, {"max_blocks": 20_000}, pi**2 / 2, 3e-4),
    "mixed": (
        lambda k, x: 3**k / special.gamma(k + 1) * exp(-((x - k) ** 2)),
        [(0, None), (None, None)],
        {"integer": [True, False]},
        exp(3) * pi**0.5,
        1e-10,
    ),
    "whole": (lambda k, j: 0.5**k * 0.9**j, [(0, None)] * 2, {"integer": True}, 20, 1e-12),
}


@pytest.mark.parametrize("name", SPACE)
def test_the_normalising_constant_above_one_dimension(name):
    density, domain, options, mass, error = SPACE[name]
    sampler = Sampler(density, domain, **options)
    answer, origin = sampler.pmf if name == "whole" else sampler.pdf, np.zeros(sampler.ndim)
    assert answer(origin) == pytest.approx(density(*origin) / mass, rel=error)
    if "integer" in options:
        assert_array_equal(answer([[[0.5, 0], [-1, 0], [0, nan], [0, inf]]]), [[0, 0, nan, 0]])


def test_the_papers_mixture():
    sampler = pbrandom.builtin("gaussian_mixture_2d")
    mass = pi * (math.erf(4) ** 2 + (math.erf(6) + math.erf(2)) ** 2 / 8)
    assert sampler.pdf([0, 0]) == pytest.approx((1 + exp(-8) / 2) / mass, rel=1e-12)
