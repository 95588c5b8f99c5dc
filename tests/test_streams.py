"""The promises about streams."""

import json
import threading
from pathlib import Path

import numpy as np
import pytest
from helpers import BIT_GENERATORS, ONES, PATHS, Scripted, by_pointer, on_path, scripted, state_of
from hypothesis import given
from hypothesis import strategies as st
from streams import BUILTINS, STREAMS

import pbrandom
from pbrandom import _native
from pbrandom._native import routes

KNOWN = json.loads((Path(__file__).parent / "data" / "known_answers.json").read_text())
each_stream = pytest.mark.parametrize("name", STREAMS)
each_pcg = pytest.mark.parametrize("kind", [np.random.PCG64, np.random.PCG64DXSM])
IN_PLACE = [kind for kind in BIT_GENERATORS if kind is not np.random.Philox]
each_route = pytest.mark.parametrize("kind", IN_PLACE)


@each_stream
def test_known_answers(name, cpu_path):
    rng = pbrandom.default_rng(2026)
    values, known = STREAMS[name](rng, 100_000).ravel().astype(float), KNOWN[name]
    assert values[:4].tolist() == known["first"]
    assert values[-2:].tolist() == known["last"]
    assert abs(values).sum() == pytest.approx(known["total"], rel=1e-13)
    assert int(rng.bit_generator.random_raw()) == known["next_word"]


@each_stream
@pytest.mark.parametrize("kind", BIT_GENERATORS)
def test_splitting_a_call_changes_nothing(name, kind, cpu_path):
    whole, split = pbrandom.Generator(kind(1)), pbrandom.Generator(kind(1))
    sizes = [7, 993, 0, 1, 8, 9, 511, 512, 513, 2049, 4000]
    parts = [STREAMS[name](split, size) for size in sizes]
    parts += [np.array([STREAMS[name](split, None) for _ in range(50)], parts[0].dtype)]
    np.testing.assert_array_equal(np.concatenate(parts), STREAMS[name](whole, sum(sizes) + 50))
    assert state_of(split) == state_of(whole)


@pytest.mark.parametrize("name", BUILTINS)
def test_trials_add_up_over_a_split(name, cpu_path):
    def trials(sizes):
        rng = pbrandom.default_rng(2)
        return sum(rng.pattern_block(name, size, return_trials=True)[1] for size in sizes)

    assert trials([None, 3, 299_996]) == trials([300_000]) > 300_000


@each_stream
@each_route
def test_paths_and_routes_agree(name, kind, cpu_path):
    fast, plain = pbrandom.Generator(kind(3)), by_pointer(kind(3))
    values = STREAMS[name](fast, 300_001)
    with on_path("portable"):
        assert values.tobytes() == STREAMS[name](plain, 300_001).tobytes()
    assert state_of(fast) == state_of(plain)


@each_route
def test_each_kind_and_its_subclasses_are_stepped_in_place(kind):
    subclass = type("Subclass", (kind,), {})
    found = {pbrandom.Generator(k(0))._stream._c.route for k in (kind, subclass)}
    assert len(found) == 1
    assert _native.lib.PB_POINTER not in found


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937, np.random.SFC64])
def test_a_layout_that_is_not_known_is_left_alone(kind):
    class Changed(kind):
        state = kind(1).state

    code = getattr(_native.lib, f"PB_{kind.__name__}")
    assert routes.route_of(Changed(1), code).code == code
    assert routes.route_of(Changed(2), code) is None


@pytest.mark.parametrize("place", [0, 1, 2, 311, 600, 621, 622, 623, 624])
@pytest.mark.parametrize("size", [1, 8, 311, 312, 313, 1500])
def test_mt19937_twists_where_numpy_does(place, size, cpu_path):
    ours, numpys = np.random.MT19937(1), np.random.MT19937(1)
    for bits in ours, numpys:
        bits.state = bits.state | {"state": {"key": bits.state["state"]["key"], "pos": place}}
    rng, plain = pbrandom.Generator(ours), by_pointer(numpys)
    np.testing.assert_array_equal(rng.standard_normal(size), plain.standard_normal(size))
    assert state_of(rng) == state_of(plain)


def test_the_global_state_is_followed_when_it_is_seeded_again():
    sampler, legacy = pbrandom.builtin("normal"), np.random.RandomState(1)
    rng = pbrandom.default_rng(legacy)
    for seed in 2, 3:
        legacy.seed(seed)
        expected = by_pointer(np.random.RandomState(seed)._bit_generator).standard_normal(999)
        np.testing.assert_array_equal(rng.pattern_block(sampler, 999), expected)


@each_route
@pytest.mark.parametrize("dtype", [np.float32, np.float64])
def test_uniforms_are_numpys(kind, dtype, cpu_path):
    ours, numpys = pbrandom.Generator(kind(8)), np.random.Generator(kind(8))
    for size in 301, 1, 4000, 777, 778:
        np.testing.assert_array_equal(ours.random(size, dtype), numpys.random(size, dtype))
        np.testing.assert_array_equal(ours.uniform(1, 3, 9), numpys.uniform(1, 3, 9))
    assert ours.integers(2**32, size=3).tolist() == numpys.integers(2**32, size=3).tolist()


DIGITS = st.sampled_from([0, 1, 2**31 - 1, 2**31, 2**32 - 1]) | st.integers(0, 2**32 - 1)
WIDE = st.lists(DIGITS, min_size=4, max_size=4).map(
    lambda d: sum(x << 32 * i for i, x in enumerate(d))
)


@each_pcg
@pytest.mark.parametrize("path", PATHS)
@given(state=WIDE, change=WIDE, size=st.integers(8, 700))
def test_lanes_give_numpys_words_from_extreme_states(kind, path, state, change, size):
    multiplier = (
        0x2360ED051FC65DA44385DF649FCCF645 if kind is np.random.PCG64 else 0xDA942042E4DD58B5
    )
    increment = (change - (multiplier - 1) * state) % 2**128
    if kind is np.random.PCG64:  # its first word shows the next state
        state = (state - increment) * pow(multiplier, -1, 2**128) % 2**128
    results = []
    for make in pbrandom.Generator, by_pointer:
        bits = kind()
        bits.state = bits.state | {"state": {"state": state, "inc": increment | 1}}
        with on_path(path):
            results.append((make(bits).standard_normal(size).tobytes(), bits.state))
    assert results[0] == results[1]


@each_stream
def test_all_randomness_is_the_bit_generators_words(name):
    bits = Scripted(np.random.PCG64(4).random_raw(30_000).tolist())
    rng = pbrandom.default_rng(4)
    np.testing.assert_array_equal(
        STREAMS[name](pbrandom.Generator(bits), 999), STREAMS[name](rng, 999)
    )
    assert rng.bit_generator.state == np.random.PCG64(4).advance(bits.used).state


@each_stream
@pytest.mark.parametrize("kind", BIT_GENERATORS)
def test_state_is_a_whole_checkpoint(name, kind):
    rng = pbrandom.Generator(kind(5))
    STREAMS[name](rng, 13)
    checkpoint = rng.bit_generator.state
    first = STREAMS[name](rng, 100)
    rng.bit_generator.state = checkpoint
    np.testing.assert_array_equal(STREAMS[name](rng, 100), first)


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.PCG64DXSM, np.random.SFC64])
def test_a_pending_half_survives_a_fill(kind, cpu_path):
    rng = pbrandom.Generator(kind(6))
    halves = np.random.Generator(kind(6)).integers(2**32, size=2, dtype=np.uint32)
    assert rng.integers(2**32, dtype=np.uint32) == halves[0]
    rng.standard_normal(5000)
    assert rng.integers(2**32, dtype=np.uint32) == halves[1]


@pytest.mark.parametrize("size", [None, 100, 5000])
def test_threads_neither_lose_nor_repeat_a_word(size):
    bits, parts = np.random.PCG64(7), []

    def work():
        rng = pbrandom.Generator(bits)
        parts.extend([rng.standard_normal(size) for _ in range(300)])

    threads = [threading.Thread(target=work) for _ in range(4)]
    for thread in threads:
        thread.start()
    for thread in threads:
        thread.join()
    alone = pbrandom.default_rng(7).standard_normal(1200 * (size or 1))
    np.testing.assert_array_equal(np.sort(parts, axis=None), np.sort(alone))


@each_stream
@pytest.mark.parametrize("word", [0, ONES])
@pytest.mark.parametrize("size", [None, 1000])
def test_a_constant_bit_generator_cannot_hang(name, word, size, cpu_path):
    rng = scripted([], then=word)
    try:
        outcome = np.isfinite(STREAMS[name](rng, size)).all()
    except RuntimeError as error:
        outcome = "stuck" in str(error)
    assert outcome
    assert not rng.bit_generator.lock.locked()
