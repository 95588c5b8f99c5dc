"""The method on the counting measure."""

import math
from fractions import Fraction

import numpy as np
import pytest
from helpers import ONES, P_FLOOR, counts_p, law_p, scripted
from mpmath import mp, mpf
from scipy import interpolate, special, stats

import pbrandom
from pbrandom import DensityError, Sampler, UncertifiedWarning
from pbrandom._density.bounding.intervals import Interval
from pbrandom._density.bounding.operations import OPERATIONS

FROM_0, FROM_1, ALL = (0, None), (1, None), (None, None)
WEIGHTS = np.array([3, 0, 1, 4, 1, 5.5])


def proved(density, domain=None, **options):
    return Sampler(density, domain, **{"integer": True, "certify": True} | options)


def listed_p(draws, numbers, weights):
    """The numbers that are too light to test are pooled."""
    shares = np.divide(weights, math.fsum(weights))
    assert np.isin(draws, numbers[shares > 0]).all()
    seen = np.bincount(np.searchsorted(numbers, draws), minlength=len(numbers))
    is_heavy = shares * len(draws) > 20
    pooled = [np.r_[x[is_heavy], x[~is_heavy].sum()] for x in (seen, shares)]
    return counts_p(*(x[pooled[1] > 0] for x in pooled))


# Each is summed by calling it, on the numbers from -300 to 300 that are in its domain.
LIGHT = {
    "a die": (lambda k: k, (1, 6)),
    "a fair die": (lambda k: 1, (1, 6)),
    "ends that are not whole": (lambda k: k, (0.5, 4.5)),
    "factorial": (lambda k: 3**k / math.factorial(k), FROM_0),
    "long integers": (lambda k: 100**k / math.factorial(k), FROM_0),
    "comb": (lambda k: math.comb(20, k) * 0.3**k * 0.7 ** (20 - k), FROM_0),
    "perm": (lambda k: math.perm(9, k) / 4.0**k, (0, 12)),
    "two combs": (lambda k: math.comb(30, k) * math.comb(50, 20 - k), (0, 20)),
    "SciPy's factorial": (lambda k: 5.0**k / special.factorial(k) ** 1.5, FROM_0),
    "SciPy's comb": (lambda k: special.comb(k + 3, k) * 0.6**k, FROM_0),
    "an exact comb": (lambda k: special.comb(12, k, exact=True), (-3, 40)),
    "binom": (lambda k: special.binom(12, k), (0, 30)),
    "poch": (lambda k: special.poch(2.5, k) / special.gamma(k + 1) * 0.5**k, FROM_0),
    "a discrete normal": (lambda k: math.exp(-((k + 3.3) ** 2) / 50), ALL),
    "to the left": (lambda k: 2.0**k, (None, 3)),
    "even": (lambda k: (k % 2 == 0) * 0.9**k, FROM_0),
    "signs": (lambda k: (2 + (-1) ** k) * 0.8**k, FROM_0),
    "halves": (lambda k: 0.7 ** (k // 2), FROM_0),
    "a spike": (lambda k: 30 if k == 137 else 0.95**k, FROM_0),
    "inflated": (lambda k: 0.3 * (k == 0) + 0.7 * stats.poisson.pmf(k, 4), FROM_0),
    "zero at zero": (lambda k: k * k * np.exp(-abs(k)), ALL),
    "a power of zero": (lambda k: 0.0**k + 0.5**k, FROM_0),
    "an array": (lambda k: WEIGHTS[k], (0, 5)),
    "from its end": (lambda k: WEIGHTS[k], (-6, 2)),
    "a list": (lambda k: [1, 2, 7][k], (0, 2)),
    "a dict": (lambda k: {1: 0.2, 2: 0.5, 4: 0.3}.get(k, 0), (0, 9)),
    "a loop": (lambda k: sum(1 / j for j in range(1, k + 1)), (0, 9)),
    "bits": (lambda k: bin(k).count("1"), (0, 300)),
    "a product": (lambda k: math.prod(3 / j for j in range(1, k + 1)), (0, 600)),
    "fractions": (lambda k: Fraction(1, 1 + k), (0, 50)),
    "a remainder": (lambda k: k * k % 7, (0, 300)),
    "a continuous family": (stats.norm(2, 3), ALL),
}


@pytest.mark.parametrize("name", LIGHT)
@np.errstate(all="ignore")
def test_light_tails(name):
    density, domain = LIGHT[name]
    sampler = proved(density, domain)
    numbers = np.arange(max(sampler.domain[0], -300), min(sampler.domain[1], 300) + 1)
    weights = [float(getattr(density, "pdf", density)(int(k))) for k in numbers]
    weights = np.nan_to_num(weights, posinf=0)  # where a factor has overflowed
    draws = sampler.rvs(100_000, 1)
    assert draws.dtype == np.int64
    assert listed_p(draws, numbers, weights) > P_FLOOR
    assert sampler.mass[0] <= math.fsum(weights) * (1 + 1e-6)
    assert math.fsum(weights) <= sampler.mass[1] < 2.1 * math.fsum(weights)


def test_the_test_sees_a_bias():
    draws = proved(lambda k: k, (1, 6)).rvs(100_000, 1)
    assert listed_p(draws, np.arange(1, 7), np.arange(1, 7) + 0.1) < P_FLOOR


@pytest.mark.parametrize("power", [1.5, 2, 3.5])
def test_heavy_tails(power):
    sampler = proved(lambda k: k**-power, FROM_1)
    assert sampler.mass[0] < special.zeta(power) < sampler.mass[1]
    edges = np.array([1, 2, 3, 10, 100, 10**4, 10**8])[: 4 if power > 3 else 6 + (power < 2)]
    shares = -np.diff(np.r_[special.zeta(power, edges), 0]) / special.zeta(power)
    seen = np.bincount(np.searchsorted(edges, sampler.rvs(10**6, 1), "right"))[1:]
    assert counts_p(seen, shares) > P_FLOOR
    assert sampler.unproved_mass < 1e-7


@pytest.mark.parametrize("mean", [1e3, 1e6, 1e9, 1e12, 1e15])
@pytest.mark.parametrize("is_normalised", [False, True])
def test_a_large_mean_written_by_hand(mean, is_normalised):
    def log_pmf(k):
        return k * np.log(mean) - special.gammaln(k + 1) - is_normalised * mean

    sampler = proved(log_pmf, FROM_0, log=True)
    draws = sampler.rvs(200_000, 1)
    spread = draws - mean + np.random.default_rng(0).random(len(draws)) - 0.5
    assert law_p(spread / mean**0.5, stats.pearson3(mean**-0.5).cdf) > P_FLOOR
    assert counts_p(np.bincount(draws % 16), np.full(16, 1 / 16)) > P_FLOOR
    assert sampler.adoption_rate > 0.95
    with mp.workprec(200):  # log(mean) is a rounded constant
        truth = mp.exp(mpf(np.log(mean))) - is_normalised * mean
        assert sampler.log_mass[0] < truth < sampler.log_mass[1]


@pytest.mark.parametrize(
    ("density", "domain", "numbers", "weights"),
    [
        (lambda k: 1, (2**53 - 4, 2**53 - 1), 2**53 - 4 + np.arange(4), [1, 1, 1, 1]),
        (lambda k: k - 10**15, (10**15, 10**15 + 3), 10**15 + np.arange(4), [0, 1, 2, 3]),
        (lambda k: (k == 3) + 2.0 * (k == -(10**15)), ALL, np.array([-(10**15), 3]), [2, 1]),
        (lambda k: 5, (7, 7), np.array([7, 8]), [1, 0]),
    ],
)
def test_far_and_narrow(density, domain, numbers, weights):
    draws = proved(density, domain).rvs(50_000, 1)
    assert set(draws) == set(numbers[np.flatnonzero(weights)])
    assert len(set(draws)) == 1 or listed_p(draws, numbers, weights) > P_FLOOR


@pytest.mark.parametrize("ndim", [1, 2])
def test_each_number_of_a_vast_side_is_as_likely(ndim):
    """Scaling a 52-bit fraction would give each third number twice the chance of the others."""
    sampler = proved(lambda k: 1 + 0 * np.sum(k), [(0, 3 * 2**50 - 1)] * ndim, max_blocks=1)
    draws = sampler.rvs(30_000, 1).ravel()
    assert counts_p(np.bincount(draws % 3), [1 / 3] * 3) > P_FLOOR


@pytest.mark.parametrize("word", [0, ONES, 1 << 63])
def test_extreme_words_stay_in_the_domain(word):
    draws = scripted([], word).pattern_block(proved(lambda k: 1, (-2, 10**9)), 9)
    assert ((draws >= -2) & (draws <= 10**9)).all()


def test_in_the_plane():
    def pmf(a, b):
        return math.comb(a + b, a) * 0.3**a * 0.4**b

    sampler = proved(pmf, [FROM_0] * 2)
    assert sampler.domain == ((0, np.inf), (0, np.inf))
    assert sampler.mass[0] < 1 / 0.3 < sampler.mass[1]
    draws = sampler.rvs(100_000, 1)
    assert (draws.dtype, draws.shape) == (np.int64, (100_000, 2))
    assert listed_p(draws.sum(axis=1), np.arange(200), 0.7 ** np.arange(200)) > P_FLOOR


def test_a_vector_of_spins():
    sampler = proved(lambda s: np.exp(0.7 * np.sum(s[1:] == s[:-1])), [(0, 1)] * 8)
    agreeing = (np.diff(sampler.rvs(50_000, 1)) == 0).sum(axis=1)
    weights = stats.binom.pmf(np.arange(8), 7, special.expit(0.7))
    assert listed_p(agreeing, np.arange(8), weights) > P_FLOOR


def test_whole_and_real_axes_together():
    means = np.array([-3.0, 0.5, 9.0])

    def density(k, x):
        return (k + 1) * np.exp(-abs(x - means[k])) / np.sqrt(abs(x - means[k]))

    sampler = proved(density, [(0, 2), ALL], integer=[True, False])
    k, x = sampler.rvs(100_000, 1).T
    assert listed_p(k, np.arange(3), [1, 2, 3]) > P_FLOOR
    assert law_p(x - means[k.astype(int)], stats.dgamma(0.5).cdf) > P_FLOOR


def test_a_count_its_rate_and_a_reading_of_that():
    """Far out, the reading's term has the widest bounds, but only cuts in n lower the upper one."""

    def density(n, rate, reading):
        return stats.poisson.pmf(n, rate) * np.exp(-rate / 2 - (reading - rate) ** 2)

    sampler = proved(density, [FROM_0, FROM_0, ALL], integer=[True, False, False])
    counts = sampler.rvs(50_000, 1)[:, 0]
    assert listed_p(counts, np.arange(99), (2 / 3) ** np.arange(99)) > P_FLOOR


@pytest.mark.parametrize(
    ("density", "domain", "integer"),
    [
        (lambda k, x: k * x / np.expm1(k * x), [(0, 5), (0, 1)], [True, False]),
        (lambda k, x: (k - 77) * x / np.sinh((k - 77) * x), [(0, 200), (0, 1)], [True, False]),
        (lambda k, x: np.exp(-k * np.log(k)) * x, [(0, 5), (0, 1)], [True, False]),
        (lambda x: WEIGHTS[int(x)] / np.expm1(WEIGHTS[int(x)] * x), (0.5, 2.5), False),
    ],
)
def test_a_region_of_zero_over_zero_is_no_zero(density, domain, integer):
    with pytest.raises(DensityError, match="NaN"):
        Sampler(density, domain, integer=integer)


@pytest.mark.parametrize(
    ("density", "first", "mass"),
    [
        (lambda k: stats.binom.pmf(10**15, k, 0.5), 10**15, 2),
        (lambda k: stats.nbinom.pmf(10**15, k, 0.5), 1, 1),
        (lambda k: stats.gamma.pdf(1e15, k), 1, 1),
    ],
)
def test_a_vast_count_as_the_datum(density, first, mass):
    sampler = proved(density, (first, 4 * 10**15))
    assert 0.99 * mass < sampler.mass[0] < mass < sampler.mass[1] < 1.01 * mass


def test_our_own_rounded_constants_are_not_certified():
    with pytest.raises(DensityError, match="cannot be proved"):
        proved(lambda k: stats.invgamma.logpdf(1e-15, k), (1, 4 * 10**15), log=True)


def test_a_gap_between_log_gammas_may_be_zero():
    def log_density(k, x):
        return special.gammaln(x + k / x) - special.gammaln(x) - k

    counts = proved(log_density, [(0, 3), (1e4, 1e5)], integer=[True, False], log=True).rvs(9999, 1)
    assert listed_p(counts[:, 0], np.arange(4), np.exp(-np.arange(4))) > P_FLOOR


def test_the_face():
    rng, options = pbrandom.default_rng(1), {"domain": (1, 6), "integer": True}
    assert type(rng.pattern_block(lambda k: k, **options)) is int
    assert rng.pattern_block(lambda k: k, 3, dtype=float, **options).dtype == np.float64
    assert rng.pattern_block(lambda k: k, out=np.zeros(9, np.int64), **options).min() >= 1
    assert proved(lambda k: k, (1, 6)).domain == (1, 6)
    with pytest.raises(TypeError, match="dtype"):
        rng.pattern_block(lambda x: x, 3, domain=(1, 6), dtype=np.int64)
    with pytest.raises(ValueError, match="has its own"):
        rng.pattern_block("normal", 3, integer=True)


MISTAKES = {
    "a slow tail": (lambda k: k**-1.1, FROM_1, r"past 2\*\*53"),
    "a long geometric tail": (lambda k: np.exp(-k / 1e15), FROM_0, r"past 2\*\*53"),
    "a far mode": (lambda k: np.exp(-(((k - 1e20) / 1e18) ** 2)) + 0.5**k, FROM_0, r"past 2\*\*53"),
    "a far mean": (stats.poisson(1e17), None, r"past 2\*\*53"),
    "a vast domain": (lambda k: 1, (0, 10**18), r"past 2\*\*53"),
    "a far domain": (lambda k: 1, (10**18, None), r"past 2\*\*53"),
    "harmonic": (lambda k: 1 / k, FROM_1, "not integrable"),
    "a pole": (lambda k: np.float64(k) ** -2.0, FROM_0, "infinite at x = 0"),
    "a lone NaN": (lambda k: np.sin(k) ** 2 / np.float64(k) ** 2, (-9, 9), "NaN at x = 0"),
    "a lone negative": (lambda k: 0.9**k - 2 * (k == 41), FROM_0, "negative at x = 41"),
    "zero": (lambda k: k * (k - 1), (0, 1), "zero"),
    "no number": (lambda k: 1, (0.2, 0.8), "no whole number"),
}


@pytest.mark.parametrize("name", MISTAKES)
def test_mistakes(name):
    density, domain, message = MISTAKES[name]
    with pytest.raises(DensityError, match=message):
        Sampler(density, domain, integer=True)


@pytest.mark.parametrize("integer", [[True], "yes", [True, 2], None])
def test_flags_that_do_not_fit(integer):
    with pytest.raises(DensityError, match="integer is"):
        Sampler(lambda a, b: 1, [(0, 1)] * 2, integer=integer)


def test_a_remainder_that_doubles_would_get_wrong_is_not_certified():
    with pytest.raises(DensityError, match="cannot be proved"):
        proved(lambda k: 1 + (k * k % 4 == 1), (10**8, 10**8 + 10**6))


SINGLES = np.round(np.random.default_rng(0).random(3001), 2).astype(np.float32)
LONG, DIVISORS, ZEROS = np.full(3001, 5), np.ones(3001, int), np.ones(3001)
LONG[1234], DIVISORS[1234], ZEROS[1234] = 2**53 + 1, 0, -0.0
HOLED = interpolate.interp1d(np.arange(1000), np.r_[np.ones(499), 1000, np.nan, np.ones(499)])
TIES = {
    "float32": lambda k: 1.0 * (SINGLES[k] >= 0.95),
    "float32 and a quotient": lambda k: 1.0 * (SINGLES[k] >= k % 100 / 100),
    "a long power": lambda k: k**5 % 7,
    "a long quotient": lambda k: k**5 // 7 % 2,
    "a long comparison": lambda k: 1 + 50 * (k**5 + 1 > k**5),
    "a long entry": lambda k: 1 + 5000 * (LONG[k] > 2**53),
    "Catalan's numbers": lambda k: math.comb(2 * k, k) // (k + 1) / 4**k,
    "a tenth": lambda k: 1 + (k / 10) // 0.1 % 2,
    "digits": lambda k: round(k / 100, 1),
    "a NaN beside a knot": lambda k: np.nan_to_num(HOLED(k % 1000)),
    "no divisor": lambda k: 1 + 5000 * (5 // DIVISORS[k] == 0) + np.mod(1000, k - 777) ** 2,
    "a zero's sign": lambda k: 4 + np.arctan2(ZEROS[k], -1),
    "a branch cut": lambda k: np.sqrt(np.conj(abs(k - 777) - 0.5 + 0j)).imag + 1,
    "powers of i": lambda k: 1 + 5000 * ((1j**k).real == 0),
    "a squared root": lambda k: 1 + 500 * (np.sqrt(k) ** 2 == k),
}


@pytest.mark.parametrize("name", TIES)
@np.errstate(all="ignore")
def test_where_the_last_bit_decides_the_function_does(name):
    values = [float(TIES[name](k)) for k in range(2001)]
    sampler = proved(TIES[name], (0, 2000), max_blocks=100_000)
    np.testing.assert_allclose(np.exp(sampler.density.log_at(np.c_[:2001.0])), values, 1e-9)
    assert sampler.mass[0] < sum(values) < sampler.mass[1] < 1.001 * sum(values)


def test_a_whole_shape_at_its_least():
    sampler = proved(
        lambda k, x: stats.beta.pdf(x, k + 1, 3), [(0, 5), (0, 1)], integer=[True, False]
    )
    assert 5.5 < sampler.mass[0] < 6 < sampler.mass[1] < 6.5
    assert proved(stats.invgamma(5, scale=30), FROM_0).rvs(1000, 1).min() > 0


def opaque(density):
    return lambda *k: density(*map(int, map(str, k)))


BLACK_BOXES = {
    "a factorial": (opaque(lambda k: 60.0**k / math.factorial(k)), FROM_0, stats.poisson(60), None),
    "a heavy tail": (opaque(lambda k: k**-2), FROM_1, stats.zipf(2), None),
    "a second mode": (
        opaque(lambda k: stats.poisson.pmf(k, [3, 5000]).sum()),
        FROM_0,
        stats.rv_discrete(
            values=(k := np.arange(6000), stats.poisson.pmf(k, [[3], [5000]]).mean(0))
        ),
        None,
    ),
    "a step for each unit": (
        lambda n: 0.5**n * special.eval_laguerre(n, 0.0),
        FROM_0,
        stats.geom(0.5, loc=-1),
        None,
    ),
    "both sides": (opaque(lambda k: 0.9 ** abs(k)), ALL, stats.dlaplace(-np.log(0.9)), None),
    "far away": (
        opaque(lambda k: math.exp(k * math.log(1e6) - 1e6 - math.lgamma(k + 1))),
        FROM_0,
        stats.poisson(1e6),
        [10**6],
    ),
    "a family": (stats.nchypergeom_wallenius(140, 80, 60, 0.5), None, None, None),
}


@pytest.mark.parametrize("name", BLACK_BOXES)
def test_what_cannot_be_traced_is_probed(name):
    density, domain, law, points = BLACK_BOXES[name]
    sampler = Sampler(density, domain, integer=True, points=points, certify=False)
    draws, law = sampler.rvs(20_000, 1), law or density
    edges = np.unique(np.quantile(draws[:500], np.linspace(0.05, 0.95, 12), method="lower"))
    seen = np.bincount(np.searchsorted(edges, draws[500:]))
    assert counts_p(seen, np.diff(np.r_[0, law.cdf(edges), 1])) > P_FLOOR
    assert not sampler.certified


def test_probing_warns_and_knows_its_limits():
    with pytest.warns(UncertifiedWarning, match="probed"):
        sampler = Sampler(opaque(lambda a, b: 0.5 ** (a + 2 * b)), [FROM_0] * 2, integer=True)
    assert listed_p(sampler.rvs(20_000, 1)[:, 1], np.arange(40), 0.25 ** np.arange(40)) > P_FLOOR
    with pytest.raises(DensityError, match=r"past 2\*\*53"):
        Sampler(opaque(lambda k: k**-1.1), FROM_1, integer=True)
    with pytest.raises(DensityError, match="cannot be probed"):
        Sampler(lambda k, x: float(str(x)), [(0, 1)] * 2, integer=[True, False])


TRUTH = {
    "deviance": lambda k, m: (k * mp.log(k / m) if k else 0) - k + m,
    "stirling": lambda k: (k * mp.log(k) if k else 0) - k - mp.loggamma(k + 1),
}


@pytest.mark.parametrize("name", TRUTH)
@mp.workprec(1300)
@np.errstate(all="ignore")
def test_the_parts_of_a_poisson_term_are_enclosed(name):
    entry, rng = OPERATIONS[name], np.random.default_rng(0)
    for _ in range(400):
        k = 10 ** rng.uniform(-3, rng.choice([2, 16, 300])) * (rng.random() > 0.05)
        m = (k or 1) * np.exp(rng.normal() * 10 ** rng.uniform(-9, 0.5))
        starts = np.array([k, m][: entry.arity])
        ends = starts * (1 + 10 ** rng.uniform(-12, 0, entry.arity) * rng.integers(2))
        bound = entry.bound(*(boxes := list(map(Interval, starts, ends))))
        first = TRUTH[name](*map(mpf, starts))
        assert float(entry.value(*starts)) == pytest.approx(float(first), rel=1e-13, abs=1e-13)
        for i, slope in enumerate(entry.slopes(bound, *boxes)):
            moved = TRUTH[name](*map(mpf, [*starts[:i], ends[i], *starts[i + 1 :]]))
            assert bound.low <= min(first, moved) <= max(first, moved) <= bound.high
            if ends[i] > starts[i]:
                assert slope.low <= (moved - first) / (mpf(ends[i]) - starts[i]) <= slope.high


@pytest.mark.parametrize("count", [5, 13])
def test_equal_chances_whose_strips_would_fill_every_slot(count):
    draws = pbrandom.Sampler(lambda k: 1.0 + 0 * k, (1, count), integer=True).rvs(50_000, 1)
    assert stats.chisquare(np.bincount(draws)[1:]).pvalue > P_FLOOR


@pytest.mark.parametrize("step", [np.multiply, np.add])
def test_a_step_that_a_longer_run_shares_is_still_exact(step):
    def density(k):
        inner = step(k, 0.1)
        return np.where((inner >= step(2, 0.1)) & (step(inner, 1.37) < 9.1), 1, 0.2)

    sampler = pbrandom.Sampler(lambda x: density(np.floor(x)), (0, 31))
    assert sampler.certified
    assert sampler.mass[0] <= density(np.arange(31)).sum() <= sampler.mass[1]
