"""`low` and `high`, for every kind of 1-D target."""

import math
import pickle
import tracemalloc
from functools import cache

import numpy as np
import pytest
from helpers import BIT_GENERATORS, ONES, P_FLOOR, law_p, on_path, scripted, state_of
from scipy import special, stats

import pbrandom
from pbrandom import DensityError, Sampler

N = 5000
RNG = np.random.default_rng(14)


def decades(low, high):
    return 10 ** RNG.uniform(low, high, N)


def by_cdf(law):
    return lambda x, a, b: (law.cdf(x) - law.cdf(a)) / (law.cdf(b) - law.cdf(a))


def by_table(logs):
    """For whole numbers: a uniform point of each draw's own step."""

    def one(k, low, high, u):
        first = math.ceil(low)
        weights = special.softmax(logs[first : int(min(high, len(logs))) + 1])
        return weights[: k - first].sum() + u * weights[k - first]

    return lambda k, a, b: np.vectorize(one)(k, a, b, np.random.default_rng(0).random(len(k)))


def singular_beta_cdf(x, low, high):
    angles = np.linspace(0, np.pi / 2, 200_001)
    heights = 1 + np.sin(8 * np.pi * np.sin(angles) ** 2)
    areas = np.r_[0, np.cumsum(heights[1:] + heights[:-1])]
    a, b, c = (np.interp(np.arcsin(np.sqrt(end)), angles, areas) for end in (low, x, high))
    return (b - a) / (c - a)


def grid_cdf(x, low, high):
    """Of heights 0, 2 and 1, at 0, 1 and 3."""

    def area(x):
        return np.where(x < 1, x * x, 1 + 2 * (x - 1) - (x - 1) ** 2 / 4)

    return (area(x) - area(low)) / (area(np.minimum(high, 3)) - area(low))


FAR, NEAR, UNIT, COUNTS = (
    RNG.uniform(-60, 60, N),
    RNG.normal(0, 1.5, N),
    RNG.random(N),
    RNG.integers(0, 900, N),
)
EDGES, BINS = np.sort(RNG.normal(0, 4, 30)), RNG.random(29)
STEEP, POISSON = 700 - 1.4 * np.arange(1000), stats.poisson.logpmf(np.arange(2000), 20)
TRUNCATED = stats.truncnorm.cdf

TARGETS = {
    "normal": lambda: "normal",
    "exponential": lambda: "exponential",
    "singular_beta": lambda: "singular_beta",
    "proved": lambda: Sampler(lambda x: np.exp(-x * x / 2)),
    "coarse": lambda: Sampler(lambda x: np.exp(-x * x / 2), max_blocks=8),
    "cauchy": lambda: Sampler(stats.cauchy()),
    "poles": lambda: Sampler(stats.beta(0.1, 0.6)),
    "probed": lambda: Sampler(lambda x: -x * x / 2, log=True, certify=False),
    "counts": lambda: Sampler(stats.poisson(20)),
    "probed counts": lambda: Sampler(
        lambda k: k * math.log(20) - math.lgamma(k + 1),
        (0, None),
        log=True,
        integer=True,
        certify=False,
    ),
    "weights": lambda: Sampler.from_weights(np.exp(STEEP)),
    "histogram": lambda: Sampler.from_histogram(BINS, EDGES),
    "grid": lambda: Sampler.from_grid([0, 2, 1], [0, 1, 3]),
    "own blocks": lambda: Sampler(
        lambda x: x, (0, 1), blocks=[pbrandom.blocks.Box((0, 1), (0, 1))]
    ),
}
# fmt: off
CASES = [
    ("normal", FAR, FAR + decades(-6, 2), TRUNCATED),
    ("normal", NEAR, NEAR + decades(-1, 1), TRUNCATED),
    ("normal", -np.inf, NEAR, TRUNCATED),
    ("exponential", abs(FAR), abs(FAR) + decades(-3, 2),
        lambda x, a, b: np.expm1(a - x) / np.expm1(a - b)),
    ("singular_beta", UNIT / 2, UNIT / 2 + 0.5, singular_beta_cdf),
    ("proved", FAR, FAR + decades(-6, 2), TRUNCATED),
    ("proved", NEAR, np.inf, TRUNCATED),
    ("coarse", NEAR, NEAR + decades(-2, 1), TRUNCATED),
    ("cauchy", decades(-2, 200), np.inf, lambda x, a, _: 1 - np.arctan(1 / x) / np.arctan(1 / a)),
    ("poles", 0, decades(-100, 0), by_cdf(stats.beta(0.1, 0.6))),
    ("poles", 1 - decades(-9, 0), 1, lambda x, a, _: by_cdf(stats.beta(0.6, 0.1))(1 - x, 0, 1 - a)),
    ("probed", NEAR, NEAR + decades(-3, 1), TRUNCATED),
    ("probed", 60 + UNIT / 2, 60.5 + decades(-3, 1), TRUNCATED),
    ("counts", COUNTS, COUNTS + RNG.integers(0, 50, N), by_table(POISSON)),
    ("counts", 40 * UNIT, np.inf, by_table(POISSON)),
    ("probed counts", COUNTS // 8, COUNTS // 8 + RNG.integers(0, 50, N), by_table(POISSON)),
    ("weights", COUNTS, COUNTS + RNG.integers(0, 50, N), by_table(STEEP)),
    ("histogram", NEAR / 2, NEAR / 2 + decades(-3, 1),
        by_cdf(stats.rv_histogram((BINS, EDGES), density=False))),
    ("grid", 2.9 * UNIT, 2.9 * UNIT + decades(-2, 1), grid_cdf),
    ("own blocks", UNIT / 2, UNIT, lambda x, a, b: (x * x - a * a) / (b * b - a * a)),
]
# fmt: on
each_case = pytest.mark.parametrize(
    ("name", "low", "high", "cdf"), CASES, ids=[case[0] for case in CASES]
)


@cache
def target(name):
    return TARGETS[name]()


def drawn(name, size=None, **bounds):
    return pbrandom.default_rng(1).pattern_block(target(name), size, **bounds)


@each_case
def test_each_draw_follows_its_own_law(name, low, high, cdf):
    draws = drawn(name, low=low, high=high)
    assert ((low <= draws) & (draws <= high)).all()
    assert stats.kstest(cdf(draws, low, high), "uniform").pvalue > P_FLOOR


def test_that_test_sees_draws_that_are_only_uniform():
    low, high = CASES[1][1:3]
    assert stats.kstest(TRUNCATED(RNG.uniform(low, high), low, high), "uniform").pvalue < P_FLOOR


@each_case
def test_splitting_a_call_changes_nothing_on_any_path(name, low, high, cdf, cpu_path):
    low, high = (ends[:400] for ends in np.broadcast_arrays(low, high))
    whole, split = pbrandom.default_rng(2), pbrandom.default_rng(2)
    draws = whole.pattern_block(target(name), low=low, high=high)
    with on_path("portable"):
        first = [
            split.pattern_block(target(name), low=a, high=b)
            for a, b in zip(low[:30], high[:30], strict=True)
        ]
        rest = split.pattern_block(target(name), low=low[30:], high=high[30:])
    assert np.r_[first, rest].tobytes() == draws.tobytes()
    assert state_of(split) == state_of(whole)


@pytest.mark.parametrize("name", ["normal", "proved"])
@pytest.mark.parametrize(
    ("low", "high"),
    [(-1, 0.9), (-0.5, 1.6), (0, 1.2), (0, 1.3), (-3.3, -3), (1, np.inf), (-np.inf, -60), (5, 5.3)],
)
def test_a_million_normals_between_two_bounds(name, low, high):
    assert law_p(drawn(name, 10**6, low=low, high=high), stats.truncnorm(low, high).cdf) > P_FLOOR


@pytest.mark.parametrize("name", ["normal", "exponential", "proved", "probed", "cauchy"])
@pytest.mark.parametrize("low", [0.7, 60.0])
def test_bounds_a_few_doubles_apart(name, low):
    """A real number is rounded to the nearest, so the two ends have half a share each."""
    steps = (drawn(name, 8000, low=low, high=low + 4 * np.spacing(low)) - low) / np.spacing(low)
    assert (
        stats.chisquare(np.bincount(steps.astype(int)), [1000, 2000, 2000, 2000, 1000]).pvalue
        > P_FLOOR
    )


def test_a_normal_whose_tail_is_narrower_than_the_doubles():
    low = np.array([1e10, 1e200, np.finfo(float).max])
    np.testing.assert_array_equal(drawn("normal", low=low), low)
    np.testing.assert_array_equal(drawn("normal", high=-low), -low)


@pytest.mark.parametrize("certify", [True, False])
def test_a_mode_that_the_cover_dropped_is_found(certify):
    sampler = Sampler(
        lambda x: np.logaddexp(-x * x / 2, -450 - ((x - 37) / 1e-7) ** 2 / 2),
        log=True,
        certify=certify,
        points=[37],
    )
    draws = pbrandom.default_rng(3).pattern_block(
        pickle.loads(pickle.dumps(sampler)) if certify else sampler, 20_000, low=30.5
    )
    share = special.expit(-450 + np.log(1e-7) - stats.norm.logsf(30.5))
    assert stats.binomtest(int((draws > 36).sum()), len(draws), share).pvalue > P_FLOOR


def test_a_valley_between_two_modes():
    sampler = Sampler(lambda x: np.exp(-((x - 40) ** 2) / 2) + np.exp(-((x + 40) ** 2) / 2))
    draws = pbrandom.default_rng(4).pattern_block(sampler, 50_000, low=-5, high=5)
    assert law_p(abs(draws) - 40, stats.truncnorm(-np.inf, -35).cdf) > P_FLOOR
    assert stats.binomtest(int((draws > 0).sum()), len(draws)).pvalue > P_FLOOR


@pytest.mark.parametrize("count", [1, 2, 3])
def test_probed_bounds_at_the_domains_end_that_hold_few_doubles(count):
    sampler = Sampler(lambda x: -x * x / 2, (60, 61), log=True, certify=False)
    draws = pbrandom.default_rng(1).pattern_block(sampler, 4000, high=60 + count * np.spacing(60.0))
    assert ((draws - 60) / np.spacing(60.0)).mean() == pytest.approx(count / 2, rel=0.1)


def test_a_probed_pole_at_a_bound():
    sampler = Sampler(lambda x: abs(x - 0.3) ** -0.5, (0, 1), certify=False)
    draws = pbrandom.default_rng(1).pattern_block(sampler, 50_000, low=0.2, high=0.3)
    assert law_p(0.3 - draws, lambda x: np.sqrt(x / 0.1)) > P_FLOOR


@pytest.mark.parametrize(
    ("density", "domain", "low", "high"),
    [
        (lambda x: x**-1.1, (1, None), 1e290, 1e300),
        (lambda x: math.exp(-x * x / 2), None, 38.55, 39),
    ],
)
def test_a_probed_tail_that_underflows_is_refused(density, domain, low, high):
    with pytest.raises(DensityError, match="log=True"):
        pbrandom.default_rng(1).pattern_block(
            Sampler(density, domain, certify=False), low=low, high=high
        )


def test_a_float32_draw_stays_between_its_bounds():
    draws = drawn("normal", 1000, low=0.7, high=0.7 + 2e-7, dtype="f4").astype(float)
    assert 0.7 <= draws.min() < draws.max() <= 0.7 + 2e-7
    for low, high in (0.7, 0.7 + 1e-9), (1e39, np.inf):
        with pytest.raises(DensityError, match="no float32"):
            drawn("normal", low=low, high=high, dtype="f4")


@pytest.mark.parametrize("low", [2**53 - 1, 2**53 + 1])
def test_whole_bounds_past_the_doubles_are_refused(low):
    sampler = Sampler(lambda k: k**-2.0, (1, None), integer=True)
    with pytest.raises(DensityError, match=r"2\*\*53"):
        pbrandom.default_rng(1).pattern_block(sampler, low=low, high=2**53 + 1)


def test_faint_slices_of_an_array_are_not_all_held_at_once():
    weights = np.r_[1, np.full(300_000, 1e-300)]
    sampler = Sampler.from_weights(weights)
    tracemalloc.start()
    pbrandom.default_rng(1).pattern_block(sampler, low=np.arange(1, 17))
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 12 * weights.nbytes


def test_whole_numbers_may_equal_their_bounds():
    assert drawn("counts", low=[3, 2.5, -9], high=[3, 3.5, 0]).tolist() == [3, 3, 0]
    assert type(drawn("weights", low=7, high=7.0)) is int


def test_broadcasting():
    assert type(drawn("normal", low=0)) is type(drawn("proved", high=np.array(1.0))) is float
    assert drawn("normal", (4, 2, 3), low=[[0], [1]], high=[2, 3, 4]).shape == (4, 2, 3)
    assert drawn("proved", 0, low=1).shape == (0,)
    draws, trials = pbrandom.default_rng(1).pattern_block("normal", 1000, low=0, return_trials=True)
    assert len(draws) < trials < 1500


@pytest.mark.parametrize(
    ("name", "low", "high", "message"),
    [
        ("normal", 2, 1, "reversed"),
        ("normal", np.nan, 1, "NaN"),
        ("proved", 0, np.nan, "NaN"),
        ("normal", 1, 1, "no mass"),
        ("normal", np.inf, np.inf, "no mass"),
        ("exponential", -2, -1, "no mass"),
        ("counts", 2.25, 2.75, "no whole number"),
        ("counts", np.inf, np.inf, "no whole number"),
        ("weights", 1000, 2000, "no whole number"),
    ],
)
def test_bad_bounds_are_named_before_any_draw(name, low, high, message):
    rng, lows, highs = pbrandom.default_rng(1), np.zeros(10_000), np.ones(10_000)
    lows[-1], highs[-1] = low, high
    values = f"low = {float(low)}, high = {float(high)}"
    with pytest.raises(DensityError, match=f"element 9999, with {values}: .*{message}"):
        rng.pattern_block(target(name), low=lows, high=highs)
    with pytest.raises(DensityError, match=message):
        rng.pattern_block(target(name), low=low, high=high)
    assert state_of(rng) == state_of(pbrandom.default_rng(1))


@pytest.mark.parametrize(
    "make",
    [
        lambda: Sampler(lambda x: 1.0 * (abs(x - 2) > 1), (0, 4)),
        lambda: Sampler(lambda x: 1.0 * (abs(x - 2) > 1), (0, 4), certify=False),
        lambda: Sampler.from_histogram([1, 0, 0, 1]),
        lambda: Sampler.from_grid([1, 0, 0, 0, 1]),
        lambda: Sampler.from_weights([1, 1, 0, 1]),
    ],
)
def test_bounds_in_a_gap_are_named(make):
    with pytest.raises(DensityError, match=r"element 1, with low = 1\.5, high = 2\.5: .*zero"):
        pbrandom.default_rng(1).pattern_block(make(), low=[0, 1.5, 0], high=[3, 2.5, 1])


def test_what_cannot_take_bounds():
    rng = pbrandom.default_rng(1)
    with pytest.raises(TypeError, match="1-D target"):
        rng.pattern_block("gaussian_mixture_2d", low=0)
    with pytest.raises(TypeError, match="needs a Family"):
        rng.pattern_block("normal", given=(1,))
    with pytest.raises(TypeError, match="low must be real"):
        rng.pattern_block("normal", low=["1"])
    with pytest.raises(ValueError, match="masked"):
        rng.pattern_block("normal", low=np.ma.masked_less([0, 1], 1))


@pytest.mark.parametrize("kind", BIT_GENERATORS)
@pytest.mark.parametrize("name", ["normal", "exponential"])
def test_no_word_is_taken_in_vain(kind, name):
    whole, split = pbrandom.Generator(kind(5)), pbrandom.Generator(kind(5))
    low, high = abs(NEAR), abs(NEAR) + 2 * UNIT
    draws = [split.pattern_block(name, low=a, high=b) for a, b in zip(low, high, strict=True)]
    np.testing.assert_array_equal(whole.pattern_block(name, low=low, high=high), draws)
    assert state_of(split) == state_of(whole)


@pytest.mark.parametrize("name", ["normal", "exponential", "proved", "weights"])
@pytest.mark.parametrize("word", [0, ONES])
def test_a_constant_bit_generator_cannot_hang(name, word):
    try:
        outcome = (
            scripted([], then=word).pattern_block(target(name), 3, low=[1, 3, 9], high=10).min()
            >= 1
        )
    except RuntimeError as error:
        outcome = "stuck" in str(error)
    assert outcome
