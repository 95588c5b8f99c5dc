"""Samplers of arrays and of whole numbers keep the promises about streams, files and workers."""

import copy
import hashlib
import io
import pickle
from functools import cache

import numpy as np
import pytest
from helpers import BIT_GENERATORS, ONES, Scripted, by_pointer, on_path, scripted, state_of
from matplotlib.figure import Figure

import pbrandom
from pbrandom import Sampler
from pbrandom._saving import archive, covers
from pbrandom.parallel import dask_array, sample


def values(*shape):
    return (np.arange(np.prod(shape)).reshape(shape) * 37 % 101 // 4) ** 3


def marks(*lengths):
    return [np.arange(n) ** 2 / 7 - 3 for n in lengths]


ARRAYS = {
    "weights": lambda: Sampler.from_weights(values(1000)),
    "weights 3-D": lambda: Sampler.from_weights(values(5, 7, 9).astype(np.uint16)),
    "histogram": lambda: Sampler.from_histogram(values(99).astype(np.float32), marks(100)),
    "image": lambda: Sampler.from_histogram(values(20, 9) > 9, marks(21, 10), density=True),
    "grid": lambda: Sampler.from_grid(values(70), marks(70)),
    "grid 2-D": lambda: Sampler.from_grid(values(20, 9), marks(20, 9)),
    "grid 3-D": lambda: Sampler.from_grid(values(3, 4, 5), marks(3, 4, 5)),
}
MAKERS = ARRAYS | {
    "power law": lambda: Sampler(lambda k: k**-2.0, (1, None), integer=True),
    "long": lambda: Sampler(lambda k: 2 + k / 4e15, (-(10**15), 5 * 10**15), integer=True),
    "pairs": lambda: Sampler(lambda j, k: j + k, [(0, 99)] * 2, integer=True, max_blocks=50),
    "mixed": lambda: Sampler(
        lambda k, x: np.exp(-k / 3 - x * x * (k + 1)),
        [(0, None), (None, None)],
        integer=[True, False],
        max_blocks=500,
    ),
}
KNOWN = {
    "weights": "61e7119021e11609",
    "weights 3-D": "b49ac6576b147f96",
    "histogram": "1fcb6cf5ae2c0609",
    "image": "f451024ad39e3c50",
    "grid": "b6080c0571c73397",
    "grid 2-D": "6e22d317011793f2",
    "grid 3-D": "2a36eb000c422822",
}
each = pytest.mark.parametrize("name", MAKERS)


@cache
def made(name):
    return MAKERS[name]()


@pytest.mark.parametrize("name", ARRAYS)
def test_an_arrays_stream_is_frozen(name, cpu_path):
    """A file holds the array alone, so its stream rests on how the tables are laid."""
    draws = made(name).rvs(100_000, 2026).astype("<f8")
    assert hashlib.sha256(draws).hexdigest()[:16] == KNOWN[name]


@each
@pytest.mark.parametrize("kind", BIT_GENERATORS[:3])
def test_splitting_a_call_changes_nothing(name, kind, cpu_path):
    whole, split = pbrandom.Generator(kind(1)), pbrandom.Generator(kind(1))
    sizes = [7, 993, 0, 1, 8, 9, 511, 512, 513, 40_000, *[11] * 300]
    parts = [split.pattern_block(made(name), size) for size in sizes]
    parts += [np.array([split.pattern_block(made(name)) for _ in range(50)])]
    expected = whole.pattern_block(made(name), sum(sizes) + 50)
    np.testing.assert_array_equal(np.concatenate(parts), expected, strict=True)
    assert state_of(split) == state_of(whole)


@each
def test_paths_routes_and_types_agree(name, cpu_path):
    fast, plain = pbrandom.default_rng(3), by_pointer(np.random.PCG64(3))
    draws = fast.pattern_block(made(name), 300_001)
    with on_path("portable"):
        np.testing.assert_array_equal(draws, plain.pattern_block(made(name), 300_001, dtype=float))
    assert state_of(fast) == state_of(plain)
    narrow = pbrandom.default_rng(3).pattern_block(made(name), 50_000, dtype=np.float32)
    np.testing.assert_array_max_ulp(narrow, draws[:50_000].astype(np.float32))


@each
def test_no_word_is_taken_in_vain(name):
    bits = Scripted(np.random.PCG64(4).random_raw(30_000).tolist())
    rng = pbrandom.default_rng(4)
    for _ in range(3000):
        rng.pattern_block(made(name))
    pbrandom.Generator(bits).pattern_block(made(name), 3000)
    assert rng.bit_generator.state == np.random.PCG64(4).advance(bits.used).state


@each
@pytest.mark.parametrize("word", [0, ONES])
@pytest.mark.parametrize("size", [None, 100])
def test_a_constant_bit_generator_cannot_hang(name, word, size):
    try:
        outcome = np.isfinite(scripted([], then=word).pattern_block(made(name), size)).all()
    except RuntimeError as error:
        outcome = "stuck" in str(error)
    assert outcome


@pytest.mark.parametrize("width", [1, 3, 1000, 2**31 + 1, 3 * 2**47, 3 * 2**50])
def test_a_strip_gives_the_exact_product_even_beside_a_whole_number(width, cpu_path):
    sampler = Sampler(lambda k: 1 + 0 * k, (0, width - 1), integer=True)
    table = sampler._cover.table
    count = int(table.strips[0, 1])
    steps = [-(-(k * count // 7) * 2**52 // count) for k in range(8)]
    tops = [top for step in steps for top in range(step - 9, step + 9) if 0 <= top < 2**52]
    fair = [top for top in tops if top * count % 2**52 >= 2**52 % count]
    spare = 2**63 + 2**13  # the second try that each unfair word takes
    words = [w for top in tops for w in ([top << 12] if top in fair else [top << 12, spare])]
    expected = [top * count >> 52 if top in fair else spare * count >> 64 for top in tops]
    draws = scripted(words).pattern_block(sampler, len(tops))
    assert (draws - int(table.strips[0, 0])).tolist() == expected


@each
def test_files_and_pickles(name, tmp_path):
    sampler = made(name)
    sampler.save(tmp_path / "kept")
    twins = (
        pbrandom.load(tmp_path / "kept"),
        pickle.loads(pickle.dumps(sampler)),
        copy.copy(sampler),
    )
    for twin in twins:
        for part in "domain", "names", "log_mass", "certified":
            assert getattr(twin, part) == getattr(sampler, part)
        np.testing.assert_array_equal(twin.rvs(20_000, 1), sampler.rvs(20_000, 1), strict=True)


@pytest.mark.parametrize("name", ["weights", "image", "grid 2-D", "power law", "mixed"])
def test_threads_and_dask(name):
    draws = sample(made(name), 2**18 + 9, 5, workers=2)
    first = made(name).rvs(1000, np.random.SeedSequence(5).spawn(1)[0])
    np.testing.assert_array_equal(draws[:1000], first, strict=True)
    lazy = dask_array(made(name), 2**18 + 9, 5, chunks=2**18)
    assert lazy.dtype == draws.dtype
    np.testing.assert_array_equal(lazy.compute(scheduler="sync"), draws, strict=True)


@each
def test_plots(name):
    ax = made(name).plot(Figure().subplots())
    ax.figure.draw_without_rendering()
    assert "blocks" in ax.get_title()


@pytest.mark.parametrize("name", ["weights 3-D", "histogram", "image", "grid 2-D", "long", "mixed"])
def test_a_forged_file_cannot_crash(name):
    header, good = archive.unpack(io.BytesIO(covers.to_bytes(made(name)._cover)))
    del good["header"]
    rng, refused = np.random.default_rng(2), 0
    for _ in range(100):
        key = rng.choice([key for key in sorted(good) if good[key].size])
        array = good[key].copy()
        if rng.random() < 0.4:
            shapes = array[:-1], array[:0], array.ravel(), array[None], array.view(np.uint8)
            array = shapes[rng.integers(len(shapes))]
        else:
            array.view(np.uint8).flat[rng.integers(array.nbytes, size=3)] = rng.choice(
                [0, 127, 255]
            )
        kind = {"cells": rng.choice(["weights", "histogram", "grid", "other"])}
        content = archive.pack(header | kind if rng.random() < 0.2 else header, good | {key: array})
        try:
            pbrandom._sampler.restore(content).rvs(1000, 1)
        except ValueError:
            refused += 1
    assert 10 < refused < 100
