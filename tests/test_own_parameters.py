"""A Family's draws. Each goes through its own distribution function, and must come out uniform."""

import contextlib
import math
import pickle
import runpy
import threading
import tracemalloc
from pathlib import Path

import numpy as np
import pytest
from helpers import (
    BIT_GENERATORS,
    ONES,
    P_FLOOR,
    Scripted,
    law_p,
    on_path,
    scripted,
    state_of,
    tabulated,
)
from scipy import special, stats

import pbrandom
from pbrandom import DensityError, Family

N = 6000
RNG = np.random.default_rng(13)
HALF = (0, None)


def decades(low, high):
    return 10 ** RNG.uniform(low, high, N)


def spread(size=1.0):
    return RNG.normal(0, size, N)


def between(low, high):
    return RNG.uniform(low, high, N)


def stepped(law):
    """For whole numbers: a uniform point of each draw's own step."""
    return lambda k, *given: (
        law.cdf(k, *given) - np.random.default_rng(0).random(len(k)) * law.pmf(k, *given)
    )


def uniform_p(values):
    return stats.kstest(values, "uniform").pvalue


def proofs(family):
    """How many rows C could not roof."""
    return family._source._usual.proof.cache_info().misses


def mixture(x, gap, weight, width):
    return weight * stats.norm.pdf(x, -gap, width) + (1 - weight) * stats.norm.pdf(x, gap)


def mixture_cdf(x, gap, weight, width):
    return weight * stats.norm.cdf(x, -gap, width) + (1 - weight) * stats.norm.cdf(x, gap)


def branching(x, kind, scale):
    if kind > 1:
        return -x / scale
    return -x * x / 2 / scale**2


def triangle(x, start, rise, fall):
    if x < start or x > start + rise + fall:
        return 0.0
    return (x - start) / rise if x < start + rise else (start + rise + fall - x) / fall


def planck_cdf(x, heat):
    return sum(special.gammainc(4, n * x / heat) / n**4 for n in range(1, 99)) / special.zeta(4)


def zipf_cdf(k, a):
    rest = special.zeta(a, k + 1.0) + np.random.default_rng(0).random(len(k)) * k**-a
    return 1 - rest / special.zeta(a)


LOG, WHOLE = {"log": True}, {"integer": True}
# fmt: off
FAMILIES = {
    "any place and scale": (lambda x, m, s: -((x - m) / s) ** 2 / 2, None, LOG,
        (spread(1e4), decades(-4, 4)), stats.norm.cdf),
    "vast units": (lambda x, m, s: np.exp(-(x - m) ** 2 / (2 * s * s)), None, {},
        (spread(1e42), decades(38, 44)), stats.norm.cdf),
    "a place that is not named": (lambda x, h, p: h * x - p * x * x / 2, None, LOG,
        (spread(100), decades(-2, 3)), lambda x, h, p: stats.norm.cdf(x, h / p, p**-0.5)),
    "two poles": (lambda x, a, b: x ** (a - 1) * (1 - x) ** (b - 1), (0, 1), {},
        (decades(-1.3, 3), decades(-0.5, 3)), stats.beta.cdf),
    "a moving pole": (lambda x, c, a: (a - 1) * np.log(abs(x - c)) - abs(x - c), None, LOG,
        (spread(10), between(0.3, 2)), lambda x, c, a: stats.dgamma.cdf(x - c, a)),
    "poles at moving edges": (lambda x, a: 1 / np.sqrt(a * a - x * x) if abs(x) < a else 0.0, None,
        {},
        (decades(-3, 3),), lambda x, a: 0.5 + np.arcsin(x / a) / np.pi),
    "poles at a root": (lambda x, e, k: (2 * e - k * x * x) ** -0.5 if k * x * x < 2 * e else 0.0,
        None, {}, (decades(-3, 3), decades(-3, 3)),
        lambda x, e, k: 0.5 + np.arcsin(x * np.sqrt(k / e / 2)) / np.pi),
    "scipy's gamma": (lambda x, a, s: stats.gamma.logpdf(x, a, scale=s), None, LOG,
        (decades(-1.5, 6), decades(-9, 9)), lambda x, a, s: stats.gamma.cdf(x / s, a)),
    "a normaliser with no sign": (lambda x, a: x ** (a - 1) * np.exp(-x) / special.gamma(a), HALF,
        {},
        (decades(-1.5, 2),), stats.gamma.cdf),
    "heavy tails": (lambda x, n, m, s: stats.t.pdf(x, n, m, s), None, {},
        (decades(-0.5, 3), spread(1e3), decades(-3, 3)), stats.t.cdf),
    "a tail of many decades": (lambda x, a: x**-a, (1, None), {},
        (1 + decades(-1.3, 2),), lambda x, a: stats.pareto.cdf(x, a - 1)),
    "a tail whose terms compete": (lambda x, m, n: -1.5 * np.log(x) - n * (x
        - m) ** 2 / (2 * m * m * x), HALF,
        LOG, (decades(-2, 2), decades(-2, 2)), lambda x, m, n: stats.invgauss.cdf(x / n, m / n)),
    "a power of either sign": (lambda x, k, s: (k - 1) * np.log(x / s) - (x / s) ** k, HALF, LOG,
        (decades(-1, 2), decades(-3, 3)), lambda x, k, s: stats.weibull_min.cdf(x / s, k)),
    "no line at its pole": (lambda x, heat: x**3 / np.expm1(x / heat), HALF, {},
        (decades(-3, 3),), planck_cdf),
    "two modes": (mixture, None, {}, (decades(-1, 4), between(0, 1), decades(-3, 1)), mixture_cdf),
    "many modes": (lambda x, k: 1 + np.cos(k * x), (0, 1), {},
        (decades(0, 2.3),), lambda x, k: (x + np.sin(k * x) / k) / (1 + np.sin(k) / k)),
    "a branch on a parameter": (branching, HALF, LOG, (between(0, 2), decades(-3, 3)),
        lambda x, kind, s: np.where(kind > 1, stats.expon.cdf(x / s), stats.halfnorm.cdf(x / s))),
    "moving corners": (triangle, None, {}, (spread(5), decades(-2, 1), decades(-2, 1)),
        lambda x, start, a, b: stats.triang.cdf(x, a / (a + b), start, a + b)),
    "jumps at rounded edges": (lambda x, m, s: stats.uniform.pdf(x, m, s), None, {},
        (spread(5), decades(-2, 2)), stats.uniform.cdf),
    "a pole and an edge that are spelled apart": (lambda x, c, m, s: stats.genpareto.logpdf(x, c, m,
        s), None,
        LOG, (between(-2, 1), spread(5), decades(-2, 2)), stats.genpareto.cdf),
    "a sum over data": (lambda x, s: (-((np.arange(50.0) - x) / s) ** 2 / 2).sum(), None, LOG,
        (decades(-2, 2),), lambda x, s: stats.norm.cdf(x, 24.5, s / 50**0.5)),
    "counts": (lambda k, rate: k * np.log(rate) - special.gammaln(k + 1), HALF, LOG | WHOLE,
        (decades(-3, 7),), stepped(stats.poisson)),
    "a parameter that is an int": (lambda k, n, p: math.comb(n, k) * p**k * (1 - p) ** (n - k),
        HALF, WHOLE,
        (decades(0, 3).astype(int), between(0, 1)), stepped(stats.binom)),
    "log-gammas that cancel": (lambda k, n, p: special.gammaln(k + n)
        - special.gammaln(k + 1) + k * np.log1p(-p),
        HALF, LOG | WHOLE, (decades(-1, 3), decades(-3, -0.01)), stepped(stats.nbinom)),
    "counts that end at a log-gamma's poles": (lambda k, n, odds: k * np.log(odds)
        - special.gammaln(k + 1)
        - special.gammaln(n - k + 1), HALF, LOG | WHOLE,
        (decades(0, 3).astype(int), decades(-2, 2)),
        lambda k, n, odds: stepped(stats.binom)(k, n, odds / (1 + odds))),
    "counts that end at a sum": (lambda k, a, n: float(a <= k <= a + n - 1), None, WHOLE,
        (np.round(spread(50)), decades(0, 3).astype(int)),
        lambda k, a, n: stepped(stats.randint)(k, a, a + n)),
    "a heavy tail of counts": (lambda k, a: -a * np.log(k), (1, None), LOG | WHOLE,
        (between(1.6, 4),), zipf_cdf),
    "counts past 2**24": (lambda k, p: k * np.log1p(-p), (1, None), LOG | WHOLE,
        (decades(-12, -0.01),), stepped(stats.geom)),
}
# fmt: on


@pytest.mark.parametrize("name", FAMILIES)
def test_each_draw_follows_its_own_law(name):
    density, domain, options, given, cdf = FAMILIES[name]
    family = Family(density, domain, **options)
    draws = family.rvs(*given, random_state=1)
    assert uniform_p(cdf(draws, *given)) > P_FLOOR
    assert family.certified
    assert proofs(family) == 0
    # Many draws for one row show what is lost among many rows.
    for row in range(3):
        own = [values[row] for values in given]
        assert uniform_p(cdf(family.rvs(*own, size=20_000, random_state=2), *own)) > P_FLOOR


@pytest.mark.parametrize(
    ("density", "given"),
    [
        (
            lambda v, n, s: n * (v / 2 * np.log(v / 2) - special.gammaln(v / 2) - v * s / 2),
            (40, 1.1),
        ),
        (lambda a, k, n: k * np.log(a) - a + special.gammaln(a) - special.gammaln(a + n), (2, 300)),
        (lambda x, a, b: -b * abs(x * x - a) ** 0.5, (-3, 1)),
    ],
)
def test_full_conditionals_against_quadrature(density, given):
    family = Family(density, HALF, log=True)
    draws = family.rvs(*given, size=100_000, random_state=1)
    top = density(np.median(draws), *given)
    assert law_p(draws, tabulated(lambda x: np.exp(density(x, *given) - top), 0, 60)) > P_FLOOR
    assert proofs(family) == 0


def test_a_weight_that_cancels_to_rounding_makes_no_tail():
    family = Family(
        lambda x, c: c * x * np.log(c * x) - c * x - special.gammaln(c * x), HALF, log=True
    )
    for c in 0.3, 0.6, 1.1:  # it grows as the root of x
        with pytest.raises(DensityError):
            family.rvs(c)


def test_scales_at_the_ends_of_the_doubles():
    shape = Family(
        lambda x, c: c * x * np.log(c * x) - special.gammaln(c * x) - 2 * c * x, HALF, log=True
    )
    cdf = tabulated(lambda u: np.exp(u * np.log(u) - special.gammaln(u) - 2 * u), 0, 40)
    assert law_p(1e40 * shape.rvs(1e40, size=20_000, random_state=1), cdf) > P_FLOOR
    arc = Family(lambda x, c, p: np.where(c * x * x < p, (p - c * x * x) ** -0.5, 0))
    with contextlib.suppress(DensityError):
        draws = arc.rvs(1e300, 7e-24, size=2000, random_state=1)
        assert abs(draws).max() * 1e150 == pytest.approx(7e-24**0.5, rel=1e-3, abs=0)


def test_that_test_sees_a_planted_bias(gamma):
    shapes = decades(-1, 2)
    assert uniform_p(stats.gamma.cdf(gamma.rvs(1.04 * shapes, random_state=1), shapes)) < P_FLOOR


@pytest.mark.parametrize("shape", [0.05, 1, 3.7, 4e4])
def test_a_million_draws_from_one_cover(gamma, shape):
    assert law_p(gamma.rvs(shape, size=10**6, random_state=3), stats.gamma(shape).cdf) > P_FLOOR


def test_a_pole_past_the_doubles_has_its_share(gamma):
    draws = gamma.rvs(0.002, size=100_000, random_state=4)
    for place in 1e-320, 1e-200, 1e-5:
        share = np.exp(0.002 * np.log(place) - special.gammaln(1.002))
        assert stats.binomtest(int((draws <= place).sum()), len(draws), share).pvalue > P_FLOOR


def test_a_far_needle_that_no_anchor_marks_is_found():
    family = Family(lambda x, a: np.logaddexp(-x * x / 2, -1e12 * (x**3 - a) ** 2 + 20), log=True)
    place = 77.7
    share = special.expit(20 + np.log(1e-6 / (3 * place**2) / 2**0.5))
    hits = family.rvs(place**3, size=20_000, random_state=5) > 70
    assert stats.binomtest(int(hits.sum()), len(hits), share).pvalue > P_FLOOR


@pytest.mark.parametrize("bounds", [{}, {"high": 1}])
def test_a_pole_beyond_the_last_double_is_not_moved_onto_it(bounds):
    family = Family(
        lambda x, gap: np.where(1 - x + gap > 0, (1 - x + gap) ** -0.98, 0), (0, 2 if bounds else 1)
    )
    draws = pbrandom.default_rng(1).pattern_block(family, 20_000, given=(1e-17,), **bounds)
    share = (1 - 0.001**0.02) / (1 - 1e-17**0.02)
    assert stats.binomtest(int((draws < 0.999).sum()), len(draws), share).pvalue > P_FLOOR


def test_edges_that_round_onto_a_pole_keep_its_mass():
    family = Family(
        lambda x, m, s: np.where(abs(x - m) < s, abs(x - m) ** -0.9, 0) + np.exp(-abs(x - m))
    )
    draws = family.rvs(1.7e9, 1e-7, size=20_000, random_state=1)
    share = 1 - 1 / (1 + 10 * 1e-7**0.1)
    assert stats.binomtest(int((draws == 1.7e9).sum()), len(draws), share).pvalue > P_FLOOR
    with pytest.raises(DensityError):
        Family(lambda x, m, s: np.where(abs(x - m) < s, (x - m) ** -2, 0) + np.exp(-x * x)).rvs(
            1, 1e-17
        )


def test_a_pole_less_a_pole_is_nan():
    log = special.gammaln
    family = Family(
        lambda k, n, a: log(k + a) - log(k + 1) + log(n - k + a) - log(n - k + 1),
        (0, 50),
        log=True,
        integer=True,
    )
    draws = family.rvs(30, 2.5, size=20_000, random_state=1)
    assert uniform_p(stepped(stats.betabinom)(draws, 30, 2.5, 2.5)) > P_FLOOR
    for a in 1, 2:
        with pytest.raises(DensityError, match="NaN"):
            family.rvs(30, a)


def test_every_whole_number_of_a_wide_roof_is_as_likely():
    family = Family(lambda k, scale: -k / scale, HALF, log=True, integer=True)
    draws = family.rvs(3e14, size=60_000, random_state=6)
    for modulus in 2, 3, 1024:
        assert stats.chisquare(np.bincount(draws % modulus)).pvalue > P_FLOOR


def test_bounds_and_parameters_together(gamma):
    shapes, low = decades(-1, 1.5), decades(-3, 2.5)
    high = low * (1 + decades(-2, 1))
    draws = pbrandom.default_rng(7).pattern_block(gamma, given=(shapes,), low=low, high=high)
    below, within, above = (
        np.where(low > shapes, -special.gammaincc(shapes, x), special.gammainc(shapes, x))
        for x in (low, draws, high)
    )
    assert uniform_p((within - below) / (above - below)) > P_FLOOR


def test_a_row_that_c_cannot_roof_gets_a_whole_proof():
    family = Family(
        lambda k, rate: k * np.log(rate) - special.gammaln(k + 1), HALF, log=True, integer=True
    )
    rates = np.tile([3.0, 1e13, 1e13], 3000)
    draws = family.rvs(rates, random_state=8)
    assert proofs(family) == 1
    assert uniform_p(stats.norm.cdf(draws[rates > 3], 1e13, 1e13**0.5)) > P_FLOOR
    assert uniform_p(stepped(stats.poisson)(draws[::3], 3.0)) > P_FLOOR


def test_a_step_that_only_python_can_run():
    from pbrandom._each import roofs

    family = Family(lambda x, a: (a - 1) * np.log(x) - x, HALF, log=True)
    shapes = decades(-1, 2)[:300]
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(roofs, "MOST_WORK", 0)
        slow = Family(lambda x, a: (a - 1) * np.log(x) - x, HALF, log=True).rvs(
            shapes, random_state=9
        )
    np.testing.assert_array_equal(slow, family.rvs(shapes, random_state=9))


@pytest.mark.parametrize(
    ("density", "values", "mean"),
    [
        (lambda x, a: -abs(x - (5 if a == 1 else 0)), (1, 1 + 1e-15), (5, 0)),
        (lambda x, a: -abs(x - (5 if np.isinf(a) else 0)), (np.inf, 1e308), (5, 0)),
        (lambda x, a: -abs(x - (5 if 0.1 + a > 0.3 else 0)), (0.2, 0.1999), (5, 0)),
        (lambda x, n: -((x - 5) ** n), (2, 4), (5, 5)),
        (lambda x, a: -abs(x - 5 * np.sign(a)), (-3, 0.0), (-5, 0)),
    ],
)
def test_one_value_of_a_parameter_is_a_whole_density(density, values, mean):
    draws = Family(density, log=True).rvs(values, size=(2000, 2), random_state=10)
    np.testing.assert_allclose(draws.mean(axis=0), mean, atol=0.2)


def test_a_tie_in_a_rounded_parameter_is_left_to_the_function():
    family = Family(lambda x, a: -abs(x - (5 if 10**a >= 1000 else 0)), log=True)
    np.testing.assert_allclose(
        family.rvs([2.9, 3.1], size=(2000, 2), random_state=1).mean(0), [0, 5], atol=0.2
    )
    assert family.rvs(3, size=2000, random_state=1).mean() == pytest.approx(5, abs=0.2)
    with pytest.raises(DensityError, match=r"a = 3\b"):
        pickle.loads(pickle.dumps(family)).rvs(3)


@pytest.mark.parametrize(
    ("limit", "given"),
    [
        (lambda a, b, c: a ** (c / b), (8, 3, 1)),
        (lambda a, b, c: math.fsum([a, b, c]), (1.4, 2.8, 1.8)),
        (lambda a, b, c: math.fsum([a, b, c]), (1e16, 3, -1e16)),
    ],
)
def test_a_tie_at_the_last_count_is_left_to_the_function(limit, given):
    family = Family(lambda k, a, b, c: float(k <= limit(a, b, c)), (0, 12), integer=True)
    last = math.floor(limit(*np.array(given, float)))
    assert family(*given).rvs(1000, 1).max() == last
    loaded = pickle.loads(pickle.dumps(family))
    for draw in lambda: loaded.rvs(*given, size=1000, random_state=1), lambda: loaded(*given):
        with pytest.raises(DensityError, match="last bit"):
            draw()


def test_halves_add_with_no_tie():
    family = Family(lambda k, a, b, c: float(k - a - b <= c), (0, 12), integer=True)
    assert family.rvs(2.5, 1.5, 1, size=999, random_state=1).max() == 5
    assert family(2.5, 1.5, 1).rvs(999, 1).max() == 5


# Streams


def mixed_shapes():
    shapes = np.random.default_rng(1).choice([0.3, 2.0, 50.0], 9000)
    shapes[3000:6000] = 7
    shapes[6000:] = decades(-1, 2)[:3000]
    return shapes


@pytest.mark.parametrize("kind", BIT_GENERATORS)
def test_splitting_a_call_changes_nothing(gamma, kind, cpu_path):
    shapes, whole, split = mixed_shapes(), *(pbrandom.Generator(kind(1)) for _ in range(2))
    draws, trials = whole.pattern_block(gamma, given=shapes, return_trials=True)
    singles = [split.pattern_block(gamma, given=(a,), return_trials=True) for a in shapes[:20]]
    first = [split.pattern_block(gamma, given=(a,)) for a in shapes[20:50].tolist()]
    rest = [
        split.pattern_block(gamma, given=part)
        for part in np.split(shapes[50:], [3, 3100, 3101, 7000])
    ]
    np.testing.assert_array_equal(np.concatenate([[x for x, _ in singles], first, *rest]), draws)
    assert state_of(split) == state_of(whole)
    assert len(shapes) < trials < 3 * len(shapes)


def test_an_array_of_equal_values_gives_what_the_number_gives(gamma):
    np.testing.assert_array_equal(
        gamma.rvs(np.full(5000, 0.7), random_state=1), gamma.rvs(0.7, size=5000, random_state=1)
    )


@pytest.mark.parametrize("name", ["two modes", "heavy tails", "two poles", "counts past 2**24"])
def test_paths_agree_and_a_pickle_does_too(name, cpu_path):
    density, domain, options, given, _ = FAMILIES[name]
    family, given = Family(density, domain, **options), [values[:500] for values in given]
    draws = family.rvs(*given, random_state=1)
    with on_path("portable"):
        again = pickle.loads(pickle.dumps(family)).rvs(*given, random_state=1)
    assert draws.tobytes() == again.tobytes()


def test_a_damaged_pickle_is_refused(gamma):
    restore, [content] = gamma.__reduce__()
    with pytest.raises(ValueError, match="cannot load the pickled Family"):
        restore(content[:200] + b"?" + content[201:])


def test_a_trial_takes_three_words(gamma):
    bits = Scripted(np.random.PCG64(4).random_raw(9000).tolist())
    draws, trials = pbrandom.Generator(bits).pattern_block(
        gamma, given=np.arange(1, 900), return_trials=True
    )
    np.testing.assert_array_equal(draws, gamma.rvs(np.arange(1, 900), random_state=4))
    assert bits.used == 3 * trials


@pytest.mark.parametrize("word", [0, ONES])
def test_a_constant_bit_generator_cannot_hang(rate, word):
    try:
        outcome = math.isfinite(scripted([], then=word).pattern_block(rate, given=(3, 0)))
    except RuntimeError as error:
        outcome = "stuck" in str(error)
    assert outcome


def test_threads_may_share_a_new_family():
    density, domain, options, given, _ = FAMILIES["two poles"]
    family, results = Family(density, domain, **options), {}

    def work(seed):
        results[seed] = family.rvs(*given, random_state=seed)

    threads = [threading.Thread(target=work, args=(seed,)) for seed in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    for seed in range(4):
        np.testing.assert_array_equal(results[seed], family.rvs(*given, random_state=seed))


def test_memory_is_the_output_and_a_batch(rate):
    counts, out = np.arange(400_000, dtype=np.int32) % 100, np.empty(400_000)
    rate.rvs(1, 0)
    tracemalloc.start()
    pbrandom.default_rng(1).pattern_block(rate, given=(counts, 0), out=out)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < out.nbytes / 4


def test_the_gibbs_sampler_finds_the_posterior():
    example = runpy.run_path(Path(__file__).parents[1] / "examples" / "censored.py")
    seen, left = example["study"]()
    shapes, rates = example["gibbs"](seen, left, chains=600, steps=120)
    a, b = np.meshgrid(np.linspace(0.05, 9, 500), np.linspace(0.01, 4, 400), indexing="ij")
    logs = stats.gamma.logpdf(seen, a[..., None], scale=1 / b[..., None]).sum(axis=2) - (a + b) / 10
    logs += np.log(special.gammaincc(a[..., None], b[..., None] * left)).sum(axis=2)
    weights = special.softmax(logs)

    def p(draws, grid, margin):
        return stats.kstest(
            draws, lambda x: np.interp(x, grid, margin.cumsum() - margin / 2)
        ).pvalue

    assert len(left) > 5
    assert p(shapes, a[:, 0], weights.sum(axis=1)) > P_FLOOR
    assert p(rates, b[0], weights.sum(axis=0)) > P_FLOOR
    ignored = example["gibbs"](np.r_[seen, left[1:]], left[:1], chains=600, steps=120)[1]
    assert p(ignored, b[0], weights.sum(axis=0)) < P_FLOOR
