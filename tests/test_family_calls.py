"""A Family's arguments, and what it refuses."""

import math

import numpy as np
import pytest
from helpers import state_of
from scipy import special, stats

import pbrandom
from pbrandom import DensityError, Family

HALF = (0, None)


# Arguments


def test_broadcasting(rate):
    rng = pbrandom.default_rng(1)
    assert type(rng.pattern_block(rate, given=(3, 0.5))) is float
    assert type(rng.pattern_block(rate, given=(np.array(3), np.float32(0.5)))) is float
    assert rng.pattern_block(rate, (), given=(3, 0.5)).shape == ()
    assert rng.pattern_block(rate, given=([[1], [2]], [0, 1, 2])).shape == (2, 3)
    assert rng.pattern_block(rate, (4, 2, 3), given=([[1], [2]], 0), low=[0, 1, 2]).shape == (
        4,
        2,
        3,
    )
    assert rng.pattern_block(rate, given=([], 0)).shape == (0,)
    assert rng.pattern_block(rate, 3, given=(1, 0), dtype="f4").dtype == np.float32
    with pytest.raises(ValueError, match="Output size"):
        rng.pattern_block(rate, 1, given=([1, 2], 0))
    with pytest.raises(ValueError, match=r"count \(2,\), mean \(3,\)"):
        rng.pattern_block(rate, given=([1, 2], [0, 1, 2]))


def test_whole_numbers_are_ints():
    family = Family(lambda k, p: p**k, HALF, integer=True)
    assert type(family.rvs(0.5)) is int
    assert family.rvs([0.5, 0.1]).dtype == np.int64


def test_each_element_gets_its_own_values():
    places = np.arange(6.0).reshape(2, 3).T * 100
    family = Family(lambda x, m, shift: -((x - m - shift) ** 2), log=True)
    draws = family.rvs(places, [[0, 1000]], size=(5000, 3, 2), random_state=1)
    assert np.abs(draws - places - [0, 1000]).max() < 6


def test_out_may_be_a_parameter_too():
    family, places = Family(lambda x, m: -((x - m) ** 2), log=True), np.arange(10_000.0) * 100
    expected = family.rvs(places[::-1], random_state=1)
    pbrandom.default_rng(1).pattern_block(family, given=places[::-1], out=places)
    np.testing.assert_array_equal(places, expected)


def test_defaults():
    family = Family(
        lambda x, mean, scale=1e-3, data=(1, 2): -abs(x - mean - data[1]) / scale, log=True
    )
    assert repr(family) == "<pbrandom.Family: x given mean, scale>"
    assert (
        family.rvs(5, random_state=1)
        == family.rvs(5, 1e-3, random_state=1)
        == pytest.approx(7, abs=0.1)
    )
    with pytest.raises(TypeError, match=r"\(mean, scale\), but 3"):
        family.rvs(1, 2, 3)


def test_a_function_with_given_is_short_for_a_family(gamma):
    draws = pbrandom.default_rng(1).pattern_block(
        lambda x, a: (a - 1) * np.log(x) - x, given=([1, 2],), domain=HALF, log=True
    )
    np.testing.assert_array_equal(draws, gamma.rvs([1, 2], random_state=1))


def test_a_sampler_for_some_values(gamma, tmp_path):
    sampler = gamma(2.5)
    assert (sampler.certified, sampler.names) == (True, ("x",))
    assert sampler.mass[0] <= special.gamma(2.5) <= sampler.mass[1]
    sampler.save(tmp_path / "gamma.npz")
    assert pbrandom.load(tmp_path / "gamma.npz").rvs(random_state=1) == sampler.rvs(random_state=1)
    with pytest.raises(TypeError, match="given="):
        gamma([1, 2])


def test_it_is_traced_once():
    calls = []
    family = Family(lambda x, a: calls.append(1) or -a * x * x, log=True)
    before = len(calls)
    family.rvs([1, 2, 3])
    family(4).rvs()
    assert len(calls) == before


# Refusals


@pytest.mark.parametrize(
    ("density", "domain", "good", "bad", "message"),
    [
        (lambda x, a: x**-a, (1, None), 2, 1, "not integrable"),
        (lambda x, a: x**-a, (0, 1), 0.5, 1, "not integrable"),
        (lambda x, a: 1 / (x * np.log(x) ** a), (2, None), 30, 1, "integrable"),
        (lambda x, a: np.exp(-x * x) + a, None, 0, 1e-12, "not integrable"),
        (lambda x, a: np.exp(-a * x * x), None, 1, -1, "not integrable"),
        (lambda x, a: a * np.exp(-x * x), None, 1, 0, "zero"),
        (lambda x, a: a * np.exp(-x * x), None, 1, -1, "negative"),
        (lambda x, a: 1 + a * np.cos(x), (0, 7), 1, 1.0001, "negative"),
        (lambda x, a: np.sqrt(x - a), (0, 1), 0, 0.001, "NaN"),
        (lambda x, a: np.exp(-x * x + x * a / a), None, 1, 0, "NaN"),
        (lambda x, a: stats.gamma.pdf(x, a), None, 1, -1, "NaN"),
        (lambda x, a: np.exp(-a * x * x), None, 1, np.nan, "a is NaN"),
    ],
)
def test_an_element_with_no_distribution_is_named(density, domain, good, bad, message):
    family, rng = Family(density, domain), pbrandom.default_rng(1)
    values = np.full((3, 4), float(good))
    assert np.isfinite(rng.pattern_block(family, given=values)).all()
    values[2, 1] = bad
    with pytest.raises(
        DensityError, match=rf"element \(2, 1\), with a = {float(bad)}: .*{message}"
    ):
        rng.pattern_block(family, given=values)
    with pytest.raises(DensityError, match=rf"^with a = {bad}: .*{message}"):
        rng.pattern_block(family, given=(bad,))


def test_a_refusal_uses_no_word(gamma):
    rng = pbrandom.default_rng(1)
    before = state_of(rng)
    with pytest.raises(DensityError, match="element 999,"):
        rng.pattern_block(gamma, given=np.r_[1:1000, -1])
    assert state_of(rng) == before


def test_mass_past_the_last_whole_number_is_refused():
    with pytest.raises(DensityError, match=r"2\*\*53"):
        Family(lambda k, a: k**-a, (1, None), integer=True).rvs(1.1)


def test_a_parameter_that_must_be_whole_or_positive():
    with pytest.raises(DensityError, match=r"element 1.*an int for n"):
        Family(lambda k, n: math.comb(n, k), HALF, integer=True).rvs([3, 2.5])
    with pytest.raises(DensityError, match="only where n is not negative"):
        Family(lambda x, n: 1 + sum(x**j for j in range(min(n, 3))), (0, 1)).rvs(-1)
    with pytest.raises(DensityError, match="the density is negative"):
        Family(lambda x, a, b: np.exp(b - x * x) / special.gamma(a)).rvs(-0.5, -1)


@pytest.mark.parametrize(
    ("density", "domain", "message"),
    [
        (lambda x, a: np.exp(-(float(str(x)) ** 2) * a), None, "must be traced.*string"),
        (lambda x: np.exp(-x * x), None, "use Sampler"),
        (stats.gamma.pdf, None, "names its point"),
        (lambda x, a: np.exp(-a * x * x), [(0, 1), (0, 1)], "one number"),
    ],
)
def test_functions_that_make_no_family(density, domain, message):
    with pytest.raises(DensityError, match=message):
        Family(density, domain)


def test_the_functions_own_error_is_seen():
    with pytest.raises(NameError):
        Family(lambda x, a: missing * x)  # noqa: F821


@pytest.mark.parametrize(
    "mistake",
    [
        lambda: pbrandom.Sampler(lambda x, a: np.exp(-a * x * x), args=(np.arange(1.0, 9),)),
        lambda: pbrandom.Sampler(lambda x, a: math.exp(-a * x * x), args=([1, 2, 3],)),
        lambda: pbrandom.Sampler(lambda x: np.exp(-x), (np.arange(5.0), None)),
        lambda: pbrandom.Sampler(lambda x: np.exp(-x), (np.arange(5.0), np.arange(5.0) + 1)),
        lambda: pbrandom.Sampler(stats.norm([1, 2, 3])),
        lambda: pbrandom.Sampler(lambda x: np.exp(-x), np.c_[0:5, 1:6]),
        lambda: pbrandom.Sampler(lambda x: np.exp(-x), (np.zeros(2), np.ones(2))),
    ],
)
def test_arrays_in_the_wrong_place_name_the_right_one(mistake):
    with pytest.raises(DensityError, match=r"given=.*low= and high="):
        mistake()
