"""Xoshiro256x8, against a scalar version whose jumps come from squaring its step's matrix."""

import copy
import gc
import pickle
import threading
from functools import cache

import dask.array
import numpy as np
import pytest
from helpers import ONES, P_FLOOR, law_p, state_of
from numpy.random.bit_generator import ISeedSequence
from scipy import stats

import pbrandom
from pbrandom import Xoshiro256x8


def rotl(x, k):
    return (x << k | x >> 64 - k) & ONES


def step(s):
    """The authors' order of operations. Gives the word, and the next state."""
    a, b, c, d = s
    word, t = rotl(a + d & ONES, 23) + a & ONES, b << 17 & ONES
    c ^= a
    d ^= b
    b ^= c
    a ^= d
    return word, [a, b, c ^ t, rotl(d, 45)]


def words(s, n):
    for _ in range(n):
        word, s = step(s)
        yield word


def as_bits(s):
    return np.unpackbits(np.array(s, np.uint64).view(np.uint8)).astype(np.float32)


def as_words(bits):
    return np.packbits(bits.astype(np.uint8)).view(np.uint64).tolist()


@cache
def matrix(doublings):
    if not doublings:
        return np.array([as_bits(step(as_words(row))[1]) for row in np.eye(256)])
    return matrix(doublings - 1) @ matrix(doublings - 1) % 2


def advanced(s, doublings):
    return as_words(as_bits(s) @ matrix(doublings) % 2)


def lanes_of(bits):
    return bits.state["state"]["s"].tolist()


def with_state(s, lane=0):
    bits = Xoshiro256x8(0)
    bits.state = bits.state | {"state": {"s": s, "lane": lane}}
    return bits


def test_the_published_words():
    first = [41943041, 58720359, 3588806011781223, 3591011842654386, 9228616714210784205]
    assert list(words([1, 2, 3, 4], 5)) == first
    assert with_state([[1, 2, 3, 4]] * 8).random_raw(40)[3::8].tolist() == first


@pytest.mark.parametrize("seed", [0, 42, [1, 2**100]])
def test_each_lane_is_the_last_after_a_jump(seed):
    lane = np.random.SeedSequence(seed).generate_state(4, np.uint64).tolist()
    bits = Xoshiro256x8(seed)
    start, raw = lanes_of(bits), bits.random_raw(800).reshape(-1, 8)
    for i in range(8):
        assert start[i] == lane
        assert raw[:, i].tolist() == list(words(lane, 100))
        lane = advanced(lane, 128)


@pytest.mark.parametrize("doublings", [0, 1, 7, 63])
def test_jumped(doublings):
    bits = Xoshiro256x8(1)
    bits.random_raw(3)
    before, other = lanes_of(bits), bits.jumped(2**doublings)
    assert lanes_of(other) == [advanced(lane, 192 + doublings) for lane in before]
    assert (other.state["state"]["lane"], lanes_of(bits)) == (3, before)


def test_jumps_add_up():
    bits = Xoshiro256x8(2)
    assert lanes_of(bits.jumped().jumped(2)) == lanes_of(bits.jumped(3))
    assert lanes_of(bits.jumped(10**99).jumped(-(10**99))) == lanes_of(bits.jumped(0))
    assert lanes_of(bits.jumped(0)) == lanes_of(bits)


@pytest.mark.parametrize("lane", range(8))
def test_lanes_give_the_words_in_turn_from_any_start(lane, cpu_path):
    ours, raw = (with_state(lanes_of(Xoshiro256x8(3)), lane) for _ in range(2))
    rng = pbrandom.Generator(ours)
    for size in 8, 9, 15, 16, 513, 2000:
        expected = (raw.random_raw(size) >> 11) * 2.0**-53
        np.testing.assert_array_equal(rng.uniform(size=size), expected)
    assert lanes_of(ours) == lanes_of(raw)


def test_numpys_generator_takes_the_top_of_each_word():
    rng, raw = np.random.Generator(Xoshiro256x8(4)), Xoshiro256x8(4).random_raw(6)
    assert rng.random(3).tolist() == ((raw[:3] >> 11) * 2.0**-53).tolist()
    assert rng.integers(2**32, size=3, dtype=np.uint32).tolist() == (raw[3:] >> 32).tolist()


def test_normals_follow_their_law_and_lanes_are_unrelated():
    draws = pbrandom.Generator(Xoshiro256x8(5)).standard_normal(2 * 10**6)
    assert law_p(draws, stats.norm.cdf) > P_FLOOR

    def sums_p(bits):
        rounds = pbrandom.Generator(bits).random((10**5, 8))
        return law_p(stats.norm.ppf(rounds).sum(axis=1), stats.norm(0, 8**0.5).cdf)

    lanes = lanes_of(Xoshiro256x8(5))
    assert sums_p(with_state(lanes)) > P_FLOOR > sums_p(with_state(lanes[:7] + lanes[:1]))


@pytest.mark.parametrize("again", [copy.deepcopy, lambda x: pickle.loads(pickle.dumps(x))])
@pytest.mark.parametrize("kind", [pbrandom.Generator, np.random.Generator, np.random.RandomState])
def test_a_copy_goes_on_from_the_same_place(again, kind):
    rng = kind(Xoshiro256x8(6))
    rng.standard_normal(13)
    np.testing.assert_array_equal(again(rng).standard_normal(99), rng.standard_normal(99))


def test_spawn():
    bits = pickle.loads(pickle.dumps(Xoshiro256x8(7)))
    children = [lanes_of(Xoshiro256x8(child)) for child in np.random.SeedSequence(7).spawn(3)]
    assert list(map(lanes_of, bits.spawn(2))) == children[:2]
    assert lanes_of(pbrandom.Generator(bits).spawn(1)[0].bit_generator) == children[2]
    assert lanes_of(Xoshiro256x8()) != lanes_of(Xoshiro256x8())


GOOD = [[1, 2, 3, ONES]] * 8


@pytest.mark.parametrize(
    ("state", "error", "message"),
    [
        ({"s": np.zeros((8, 4), np.uint64), "lane": 0}, ValueError, "all zero"),
        ({"s": [*GOOD[1:], [0] * 4], "lane": 0}, ValueError, "all zero"),
        ({"s": GOOD[1:], "lane": 0}, ValueError, "shape"),
        ({"s": [[-1] * 4] * 8, "lane": 0}, ValueError, "from 0"),
        ({"s": [[2**64] * 4] * 8, "lane": 0}, ValueError, "from 0"),
        ({"s": np.ones((8, 4)), "lane": 0}, TypeError, "integer"),
        ({"s": GOOD, "lane": 8}, ValueError, "lane"),
        ({"s": GOOD, "lane": -1}, ValueError, "lane"),
        ({"s": GOOD}, ValueError, "lane"),
    ],
)
def test_a_bad_state_is_refused_and_changes_nothing(state, error, message):
    rng = pbrandom.Generator(bits := with_state(GOOD, 5))
    before = state_of(rng)
    with pytest.raises(error, match=message):
        bits.state = bits.state | {"state": state}
    with pytest.raises(ValueError, match="Xoshiro256x8"):
        bits.state = np.random.PCG64().state
    assert state_of(rng) == before
    assert lanes_of(bits) == GOOD


def test_a_second_init_leaves_its_generators_working():
    class Zeros(ISeedSequence):
        def generate_state(self, n_words, dtype=np.uint32):
            return np.zeros(n_words, dtype)

    bits = Xoshiro256x8(1)
    rng = np.random.Generator(bits)
    bits.__init__(2)
    for seed, error in (-1, ValueError), (1.5, TypeError), (Zeros(), ValueError):
        with pytest.raises(error):
            bits.__init__(seed)
    assert bits.random_raw() == Xoshiro256x8(2).random_raw()
    del bits
    gc.collect()
    assert rng.random() == np.random.Generator(Xoshiro256x8(2)).random(2)[1]


@pytest.mark.parametrize(("given", "error"), [(42, AttributeError), (Xoshiro256x8, ValueError)])
def test_a_generator_needs_an_instance(given, error):
    with pytest.raises(error, match=r"Xoshiro256x8\(42\)"):
        pbrandom.Generator(given)


@pytest.mark.parametrize(
    "use",
    [
        lambda bits: bits.state,
        lambda bits: setattr(bits, "state", pbrandom.Xoshiro256x8(2).state),
        lambda bits: bits.jumped(),
        lambda bits: bits.random_raw(3),
        lambda bits: bits.__init__(2),
        lambda bits: np.random.Generator(bits).random(),
        lambda bits: np.random.RandomState(bits).rand(),
        pickle.dumps,
    ],
)
def test_the_state_is_used_only_under_the_lock(use):
    bits = pbrandom.Xoshiro256x8(1)
    other = threading.Thread(target=use, args=(bits,))
    with bits.lock:
        other.start()
        other.join(0.2)
        assert other.is_alive()
        use(bits)  # its holder does not wait
    other.join()


def test_dask_draws_from_it():
    rng = dask.array.random.default_rng(pbrandom.Xoshiro256x8(1))
    children = pbrandom.Xoshiro256x8(1).spawn(2)
    expected = [pbrandom.Generator(child).normal(size=3) for child in children]
    np.testing.assert_array_equal(rng.normal(size=6, chunks=3).compute(), np.ravel(expected))
    assert sorted(rng.permutation(dask.array.arange(5)).compute()) == [0, 1, 2, 3, 4]
    assert sorted(rng.choice(5, 5, replace=False).compute()) == [0, 1, 2, 3, 4]
