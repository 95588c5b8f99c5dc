"""A Family whose formula differs from its function for some parameters only."""

import math
import pickle

import numpy as np
import pytest
from helpers import P_FLOOR, counts_p, law_p, state_of, tabulated
from scipy import special, stats

import pbrandom
from pbrandom import DensityError, Family
from pbrandom._each import intake, roofs

HALF, N = (0, None), 5000


def binomial(choose):
    return lambda k, n, p: choose(n, k) * p**k * (1 - p) ** (n - k)


def guarded(k, n, p):
    return binomial(math.comb)(k, n, p) if k <= n else 0


def validated(k, n, p):
    if not 0 < p < 1:
        raise ValueError("p is no probability")
    return guarded(k, n, p)


def by_gammas(n, k):
    return 1 / special.gamma(k + 1) / special.gamma(n - k + 1)


def shifted_gamma(x, a):
    """It is negative for an a under 1, where the formula has its absolute value."""
    return x ** (a - 1) * np.exp(-x) / special.gamma(a - 1)


@pytest.mark.parametrize(
    ("density", "domain"),
    [
        (guarded, HALF),
        (validated, HALF),
        (binomial(special.binom), (0, 50)),
        (binomial(by_gammas), (0, 6)),
    ],
)
def test_ways_to_write_a_binomial(density, domain):
    # A pickle cannot trace again, so this also shows that these values are drawn from the formula.
    family = pickle.loads(pickle.dumps(Family(density, domain, integer=True)))
    seen = np.bincount(family.rvs(6, 0.4, size=N, random_state=1), minlength=7)
    assert counts_p(seen, stats.binom.pmf(range(7), 6, 0.4)) > P_FLOOR
    assert counts_p(seen, stats.binom.pmf(range(7), 6, 0.43)) < P_FLOOR


def test_few_integers_are_listed_if_the_formula_has_no_proof():
    draws = Family(binomial(by_gammas), (0, 10), integer=True).rvs(3, 0.4, size=N, random_state=1)
    assert counts_p(np.bincount(draws), stats.binom.pmf(range(4), 3, 0.4)) > P_FLOOR


def test_a_guard_that_no_first_point_passes():
    draws = Family(guarded, (30, None), integer=True).rvs(31, 0.5, size=N, random_state=1)
    assert counts_p(np.bincount(draws - 30), [31 / 32, 1 / 32]) > P_FLOOR


def test_a_difference_refuses_only_the_values_that_have_it():
    family, rng = Family(shifted_gamma, HALF), pbrandom.default_rng(1)
    assert law_p(family.rvs(2.5, size=N, random_state=1), stats.gamma(2.5).cdf) > P_FLOOR
    before = state_of(rng)
    with pytest.raises(DensityError, match=r"element 2, with a = 0\.5: the density is negative"):
        rng.pattern_block(family, given=([2, 3, 0.5],))
    assert state_of(rng) == before
    for draw in family.rvs, family:
        with pytest.raises(DensityError, match="negative"):
            draw(0.5)


def test_a_difference_that_needs_parameters_of_mixed_kinds():
    """Beyond n both factors are negative by turns, and the formula has the sign of only one."""

    def density(k, n, a, b):
        return special.binom(n, k) * special.beta(k + a, n - k + b)

    family = pickle.loads(pickle.dumps(Family(density, (0, 10), integer=True)))
    with pytest.raises(DensityError, match="may differ"):
        family.rvs(2.5, 7.3, 1)


SPECIAL_VALUES = [
    (lambda x, a: stats.gamma.cdf(x, a, scale=2), (0.0,)),
    (lambda x, a: stats.gamma.cdf(x, a - 2.3), (2.3,)),
    (lambda x, a, b: stats.gamma.cdf(x, a + b - 1), (0.625, 0.375)),
    (lambda x, a, b: stats.gamma.cdf(x, a - b), (1.7, 1.7)),
    (lambda x, a: stats.norm.pdf(x) + stats.gamma.pdf(x, a), (0.0,)),
    (lambda x, a: stats.skewnorm.pdf(x, a), (np.inf,)),
    (lambda x, a: x * x + math.exp(math.log(a)), (0.0,)),
]


@pytest.mark.parametrize(("density", "given"), SPECIAL_VALUES)
def test_a_special_value_at_which_the_function_has_none(density, given):
    with pytest.raises(DensityError, match=r"is NaN|raises ValueError"):
        Family(density, (-3, 5)).rvs(*given, size=3)


def test_a_limit_is_traced_again():
    family, df = Family(lambda x, df: stats.t.cdf(x, df), (-3, 3)), np.tile([1, np.inf], N)
    draws = pbrandom.default_rng(1).pattern_block(family, given=(df,), high=1)
    cauchy, normal = (tabulated(law.cdf, -3, 1) for law in (stats.cauchy, stats.norm))
    assert law_p(draws[::2], cauchy) > P_FLOOR
    assert law_p(draws[1::2], normal) > P_FLOOR > law_p(draws[1::2], cauchy)


def test_a_limit_that_only_a_constant_can_be_proved_at():
    family = Family(lambda x, s, g: special.voigt_profile(x, s, g), (-9, 9))
    assert law_p(family.rvs(1, 0, size=N, random_state=1), stats.norm.cdf) > P_FLOOR


@pytest.fixture
def all_unverified(monkeypatch):
    monkeypatch.setattr(intake, "unverified_region", lambda *_: (("constant", (), (1.0,)),))


def test_splitting_a_call_changes_nothing(all_unverified, monkeypatch):
    monkeypatch.setattr(roofs, "MOST_PROVED", 2)
    family, means = Family(lambda x, m: -abs(x - m), log=True), np.array([0, 0, 100, 0, 200, 300])
    rng, together = pbrandom.default_rng(1), family.rvs(means, random_state=1)
    assert np.abs(together - means).max() < 20
    np.testing.assert_array_equal([family.rvs(m, random_state=rng) for m in means], together)


def test_a_function_that_has_changed_is_not_traced_again(all_unverified):
    rates = [1.0]
    family = Family(lambda x, a: -a * rates[0] * x, HALF, log=True)
    rates[0] = 2.0
    with pytest.raises(DensityError, match="has changed"):
        family.rvs(3)


def test_a_pickle_refuses_what_it_cannot_check():
    family = pickle.loads(pickle.dumps(Family(shifted_gamma, HALF)))
    assert family.rvs(3) > 0
    with pytest.raises(DensityError, match="a pickled Family has only the formula"):
        family.rvs(0.5)
