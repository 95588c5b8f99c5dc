"""Found covers: their tables, streams, attributes and refusals."""

import dataclasses
import tracemalloc

import numpy as np
import pytest
from cases import HALF, INF, UNIT
from helpers import (
    ONES,
    P_FLOOR,
    Scripted,
    by_pointer,
    counts_p,
    edges_p,
    law_p,
    on_path,
    scripted,
    state_of,
)
from scipy import stats
from streams import BUILTINS

import pbrandom
from pbrandom import DensityError, Sampler
from pbrandom._cover.boxes import Boxes
from pbrandom._cover.proving.proved import proved_cover
from pbrandom._drawing.table import _by_weight, lay_out
from pbrandom._drawing.target import with_cover
from pbrandom._native import tables


def bell(*x):
    return np.exp(-sum(c * c for c in x) / 2)


def with_a_pole(*x):
    """Its first axis is measured from two origins, and the others are a bell's."""
    return abs(x[0] - 1) ** -0.9 * bell(*x[1:])


SAMPLERS = [(bell, 1, None), (bell, 1, 8), (bell, 2, 5000), (bell, 3, 300), (bell, 5, 3000)]
SAMPLERS += [(with_a_pole, 1, 300), (with_a_pole, 2, 3000)]


@pytest.fixture(scope="module", params=SAMPLERS, ids=lambda p: f"{p[0].__name__}{p[1:]}")
def sampler(request):
    density, ndim, max_blocks = request.param
    return Sampler(density, [(-4, 4)] * ndim, max_blocks=max_blocks)


def draw(rng, sampler, size, **options):
    return rng.pattern_block(sampler, size, return_trials=True, **options)


@pytest.mark.parametrize("kind", [np.random.PCG64, np.random.MT19937])
def test_splitting_a_call_changes_nothing(sampler, kind, cpu_path):
    whole, split = pbrandom.Generator(kind(1)), pbrandom.Generator(kind(1))
    parts, trials = zip(
        *(draw(split, sampler, size) for size in (7, 993, 0, 1, 30_000)), strict=True
    )
    expected = draw(whole, sampler, 31_001)
    np.testing.assert_array_equal(np.concatenate(parts), expected[0])
    assert sum(trials) == expected[1]
    singles = [split.pattern_block(sampler) for _ in range(150)]
    np.testing.assert_array_equal(singles, whole.pattern_block(sampler, 150))
    assert state_of(split) == state_of(whole)


def test_paths_routes_and_dtypes_agree(sampler, cpu_path):
    values = pbrandom.default_rng(2).pattern_block(sampler, 50_000)
    rounded = pbrandom.default_rng(2).pattern_block(sampler, 50_000, dtype=np.float32)
    np.testing.assert_array_equal(rounded, values.astype(np.float32))
    with on_path("portable"):
        assert (
            values.tobytes()
            == by_pointer(np.random.PCG64(2)).pattern_block(sampler, 50_000).tobytes()
        )


def test_all_randomness_is_the_bit_generators_words(sampler):
    bits, rng = Scripted(np.random.PCG64(4).random_raw(50_000).tolist()), pbrandom.default_rng(4)
    np.testing.assert_array_equal(
        pbrandom.Generator(bits).pattern_block(sampler, 40), rng.pattern_block(sampler, 40)
    )
    assert rng.bit_generator.state == np.random.PCG64(4).advance(bits.used).state


def test_few_blocks_still_give_the_law(sampler):
    def pole_cdf(x):
        return (5**0.1 + np.sign(x - 1) * abs(x - 1) ** 0.1) / (5**0.1 + 3**0.1)

    x = sampler.rvs(100_000, 3).reshape(-1, sampler.ndim)
    if sampler._cover.charts:
        assert edges_p(x[:, 0], np.array([-1, 1 - 1e-9, 1 + 1e-13, 1.0001, 2]), pole_cdf) > P_FLOOR
        assert sum(block.volume for block in sampler.blocks) == pytest.approx(sampler.volume)
    else:
        assert law_p(x[:, -1], stats.truncnorm(-4, 4).cdf) > P_FLOOR


@pytest.mark.parametrize("word", [0, ONES])
def test_a_constant_bit_generator_cannot_hang(sampler, word):
    try:
        outcome = np.isfinite(scripted([], word).pattern_block(sampler, 500)).all()
    except RuntimeError as error:
        outcome = "stuck" in str(error)
    assert outcome


def test_memory_is_the_output_and_a_batch():
    sampler = Sampler(bell, [(-4, 4)] * 2)
    sampler.rvs(1, 1)
    tracemalloc.start()
    output = sampler.rvs(3 * 10**6, 1)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < output.nbytes + 4 * 10**6


@pytest.mark.parametrize(
    "weights",
    [
        np.ones(1),
        np.ones(1533),
        np.array([1, 1e-25]),
        10 ** np.random.default_rng(1).uniform(-28, 0, 5000),
    ],
    ids=["one", "equal", "lopsided", "spread"],
)
def test_weights_are_right_down_to_the_tiniest(weights):
    alias, sums, order = _by_weight(weights)
    own = (alias & 0xFFF).astype(float)
    shares = own + np.bincount(alias >> 12, tables.COLUMN_WEIGHT - own, len(alias))
    shares[order] += shares[len(weights)] * np.diff(sums, prepend=0) / sums[-1]
    assert not shares[len(weights) + 1 :].any()
    np.testing.assert_allclose(
        shares[: len(weights)] / shares[: len(weights)].sum(), weights / weights.sum(), rtol=1e-9
    )


def flat_cover(heights):
    """Unit squares in a row, each sure up to its height."""
    low = np.column_stack([np.arange(len(heights)), np.zeros(len(heights))]).astype(float)
    boxes = Boxes.new(low, low + 1, np.log(heights), np.log(heights))
    cover = dataclasses.replace(Sampler(bell, [UNIT] * 2)._cover, boxes=boxes, table=lay_out(boxes))
    return with_cover(Sampler, cover)


def test_a_block_of_weight_1e_25_can_be_drawn():
    sampler = flat_cover([1, 1e-25])
    [column] = np.flatnonzero((sampler._cover.table.alias & 0xFFF > 0) & (np.arange(4) == 2))
    to_remainders = [2**63 | int(column), 2**63, 0]
    assert scripted([*to_remainders, 2**63]).pattern_block(sampler)[0] // 1 == 0
    assert scripted([*to_remainders, *[0] * 6, 2**63]).pattern_block(sampler)[0] // 1 == 1


def test_remainders_are_drawn_by_weight():
    heights = np.array([1, 1e-5, 2e-5, 3e-5, 4e-5, 1e-4, 0.3])
    x = flat_cover(heights).rvs(8 * 10**6, 1)[:, 0]
    assert counts_p(np.bincount(x.astype(int)), heights / heights.sum()) > P_FLOOR


def test_strips_and_pieces_add_up_to_each_box():
    cover = Sampler(lambda x: abs(np.sin(x)) * x**-0.5 * (abs(x - 7) > 1), (0, 20))._cover
    strips, pieces = cover.table.strips, cover.table.pieces
    middles = pieces[:, 0] + pieces[:, 1] / 2
    strip = np.searchsorted(strips[:, 0], middles) - 1
    under = (strip >= 0) & (middles < strips.sum(axis=1)[strip])
    heights = np.where(under, np.exp(cover.log_volume) / tables.STRIPS / strips[strip, 1], 0)
    np.testing.assert_allclose(pieces[:, 3] * np.exp(pieces[:, 5]), heights, rtol=1e-11)
    assert (heights <= np.exp(pieces[:, 4]) * (1 + 1e-12)).all()
    assert len(strips) > 4000


def test_plinths_and_pieces_add_up_to_each_box():
    cover = Sampler(lambda x, y: bell(x, y) * (x * x + y * y > 0.3), [(-3, 3)] * 2)._cover
    plinths, pieces = np.split(cover.table.pieces, [-len(cover.boxes)])
    pieces = pieces[::20]
    middles = (pieces[:, :2] + pieces[:, 2:4] / 2)[:, None]
    holds = ((plinths[:, :2] < middles) & (middles < plinths[:, :2] + plinths[:, 2:4])).all(axis=2)
    np.testing.assert_allclose(pieces[:, 5] * np.exp(pieces[:, 7]), holds @ np.exp(plinths[:, 7]))
    volumes = np.exp(cover.table.pieces[:, 7]) * cover.table.pieces[:, 2:4].prod(axis=1)
    assert volumes @ (1 - cover.table.pieces[:, 5]) == pytest.approx(cover.volume, rel=1e-12)
    assert volumes[: len(plinths)].sum() > cover.volume / 2


def test_a_line_gets_the_same_boxes_on_every_path(cpu_path):
    def boxes():
        proved_cover.cache_clear()
        cover = Sampler(lambda x: bell(x) + bell(3 * x - 20))._cover
        return cover.boxes.low[:, 0], cover.boxes.high[:, 0], cover.boxes.upper

    with on_path("portable"):
        wanted = boxes()
    np.testing.assert_array_equal(boxes(), wanted)


def test_a_bound_lowered_on_purpose_is_caught():
    cover = Sampler(bell, (-4, 4), max_blocks=64)._cover
    boxes = cover.boxes[np.arange(len(cover.boxes))]
    boxes.upper[40] = (boxes.upper[40] + boxes.lower[40]) / 2
    spoiled = with_cover(Sampler, dataclasses.replace(cover, boxes=boxes, table=lay_out(boxes)))
    with pytest.raises(pbrandom.CoverError, match=r"at x = .* outside the bounds"):
        spoiled.rvs(10**6, 1)


def test_the_cache_follows_the_formula_and_not_the_function():
    mean = 0.0

    def shifted(x):
        return bell(x - mean)

    rng, first = pbrandom.default_rng(1), Sampler(shifted)
    assert Sampler(lambda x: bell(x))._cover is first._cover
    mean = 100.0
    assert rng.pattern_block(shifted, 1000).mean() == pytest.approx(100, abs=0.2)
    assert first.rvs(1000, rng).mean() == pytest.approx(0, abs=0.2)
    assert first.density([0, 1]) == pytest.approx([1, np.exp(-0.5)])


@pytest.mark.parametrize("max_blocks", [16, 100, 1000, 3000])
@pytest.mark.parametrize("ndim", [1, 2])
def test_max_blocks_is_a_limit(max_blocks, ndim):
    sampler = Sampler(
        lambda *x: bell(*(c - 500 for c in x)), [(None, None)] * ndim, max_blocks=max_blocks
    )
    assert max_blocks / 2 <= len(sampler.blocks) <= max_blocks
    assert sampler.mass[0] <= (2 * np.pi) ** (ndim / 2) <= sampler.mass[1]
    assert sum(block.volume for block in sampler.blocks) == pytest.approx(sampler.volume)


def test_attributes():
    sampler = Sampler(lambda x, rate: -rate * x + 2000, [0, None], log=True, args=(2,))
    assert (sampler.ndim, sampler.domain, sampler.unproved_mass) == (1, HALF, 0)
    assert (
        sampler.log_mass[0] < 2000 - np.log(2) < sampler.log_mass[1] < sampler.log_mass[0] + 0.004
    )
    assert sampler.mass[1] == INF
    assert Sampler(lambda x: (1 - x) ** -0.99, UNIT).unproved_mass == pytest.approx(1e-3, rel=0.01)
    assert Sampler(lambda x: x**-1.01, (1, INF)).unproved_mass == pytest.approx(1e-3, rel=0.05)


def test_rvs_follows_scipy():
    sampler = Sampler(bell, (-4, 4))
    assert isinstance(sampler.rvs(), float)
    assert sampler.rvs(random_state=5) == pbrandom.default_rng(5).pattern_block(sampler)
    assert sampler.rvs(None, np.random.default_rng(5)) == sampler.rvs(random_state=5)
    legacy = sampler.rvs(3, np.random.RandomState(5))
    np.random.seed(5)  # noqa: NPY002
    np.testing.assert_array_equal(sampler.rvs(3), legacy)


@pytest.mark.parametrize("name", BUILTINS)
def test_builtins_have_the_same_attributes(name):
    sampler = pbrandom.builtin(name)
    assert (sampler.certified, sampler.unproved_mass) == (True, 0)
    assert sum(block.volume for block in sampler.blocks) == pytest.approx(sampler.volume, rel=1e-11)
    low, high = Sampler(lambda *x: 1 * sampler.density(*x), sampler.domain).mass
    assert low < sampler.mass[0] < sampler.mass[1] < high
    _, trials = draw(pbrandom.default_rng(1), sampler, 10**6)
    assert stats.binomtest(10**6, trials, sampler.adoption_rate).pvalue > P_FLOOR
    assert all(
        len(block.sample(np.random.default_rng(1), 3)[1]) == 3 for block in sampler.blocks[:6]
    )


PLANE = [(None, None)] * 2
REFUSALS = {
    "negative": (np.sin, (0, 4), r"negative at x = 3\."),
    "negative in a sliver": (lambda x: (x - 0.7) ** 2 - 1e-9, UNIT, r"negative at x = 0\.(69|70)"),
    "negative tail": (lambda x: (1 + x**3 / 200) * bell(x), None, "negative at x = -"),
    "nan": (lambda x: np.sqrt(x) * bell(x), None, "NaN at x = -"),
    "nan in a sliver": (lambda x: np.sqrt((x - 0.7) ** 2 - 1e-9), UNIT, r"NaN at x = 0\.(69|70)"),
    "nan in a sum of logs": (
        lambda x: np.exp(np.log(x) + np.log(1 + np.exp(x)) - np.exp(x)),
        (-0.001, 1000),
        "NaN at x = -",
    ),
    "zero": (lambda x: 0 * x, None, "zero throughout"),
    "zero in 2-D": (lambda x, y: (x > 2) * y, [UNIT] * 2, "zero throughout"),
    "one point": (lambda x: x == 0.25, UNIT, "isolated points"),
    "flat": (lambda x: 1.0, None, "not integrable"),
    "offset": (lambda x: bell(x) + 1e-30, None, "not integrable"),
    "missing minus": (lambda x: np.exp(x * x), None, "not integrable"),
    "slow tail": (lambda x: 1 / (x * np.log(x)), (2, INF), "cannot tell.* integrable"),
    "waving tail": (lambda x: abs(np.sin(x)) / x, (1, INF), "integrable"),
    "pole": (lambda x: 1 / abs(x - 0.3), UNIT, "not integrable.* toward x = 0.3"),
    "slow pole": (lambda x: -1 / (x * np.log(x)), (0, 0.5), "cannot tell.* integrable"),
    "essential pole": (lambda x: np.exp(1 / x), UNIT, "not integrable"),
    "tangent": (lambda x: abs(np.tan(x)), (0, 2), "not integrable.* toward x = 1.57"),
    "pole in 2-D": (lambda x, y: 1 / (x * x + y * y), [(-1, 1)] * 2, "not integrable"),
    "tail in 2-D": (lambda x, y: 1 / (1 + x * x + y * y), PLANE, "not integrable"),
    "flat axis": (lambda x, y: bell(x), PLANE, "not integrable"),
    "flat ridge": (lambda x, y: bell(x - y), PLANE, "integrable"),
    "hopeless": (lambda x, y, z: bell((x - y) * 1e9, z), [UNIT] * 3, "adoption rate.*MCMC"),
    "empty domain": (bell, (1, 1), "domain .* is empty"),
    "nan domain": (bell, (0, np.nan), "domain .* NaN"),
    "ragged domain": (bell, [(0, 1), (0, 1, 2)], "domain"),
    "text domain": (bell, "01", "domain"),
    "too few axes": (lambda x, y: x + y, UNIT, "domain has dimension 1"),
    "too many axes": (lambda x, y: x + y, [UNIT] * 3, "domain has dimension 3"),
    "11 dimensions": (lambda v: np.exp(np.prod(v)), [UNIT] * 11, "11 dimensions.*MCMC"),
    "2,001 dimensions": (bell, [UNIT] * 2001, "2001 dimensions.*at most 2,000"),
}


@pytest.mark.parametrize(("density", "domain", "message"), REFUSALS.values(), ids=REFUSALS)
def test_refusals(density, domain, message):
    with pytest.raises(DensityError, match=message):
        Sampler(density, domain)
