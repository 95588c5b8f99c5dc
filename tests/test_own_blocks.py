"""The user's own blocks: the examples' laws, and the checks on what is handed in."""

import runpy
from pathlib import Path
from types import SimpleNamespace

import numpy as np
import pytest
from cases import HALF, UNIT
from helpers import P_FLOOR, counts_p, law_p, mixture_cdf, state_of, tabulated
from scipy import stats

import pbrandom
from pbrandom import CoverError, DensityError, Sampler
from pbrandom.blocks import Ball, Block, Box, Curve, Region, ziggurat


@pytest.fixture(scope="module")
def example():
    return SimpleNamespace(
        **runpy.run_path(Path(__file__).parents[1] / "examples" / "own_blocks.py")
    )


def check(sampler, cdf, rate=None, view=lambda x: x):
    draws, trials = pbrandom.default_rng(1).pattern_block(sampler, 100_000, return_trials=True)
    assert law_p(view(draws), cdf) > P_FLOOR
    assert rate is None or stats.binomtest(len(draws), trials, rate).pvalue > P_FLOOR


def test_the_papers_layouts(example):
    check(example.half_normal, stats.halfnorm.cdf, np.sqrt(np.pi / 2) / example.half_normal.volume)
    in_u = tabulated(lambda u: 1 + np.sin(8 * np.pi * np.sin(np.pi * u / 2) ** 2), 0, 1)
    check(example.singular_beta, in_u, 2 / 3, lambda x: 2 / np.pi * np.arcsin(np.sqrt(x)))
    marginal = mixture_cdf(
        (2, stats.norm(0, 0.5**0.5)), (0.9953, stats.truncnorm(-9, 8**0.5, 2, 0.5**0.5))
    )
    check(example.mixture, marginal, 0.36437, lambda p: p[:, 1])
    assert example.singular_beta.volume == pytest.approx(1.5)
    assert example.mixture.adoption_rate == pytest.approx(0.36437, abs=2e-3)
    assert not example.mixture.certified


def test_other_measure_spaces(example):
    check(
        example.von_mises_fisher, tabulated(lambda z: np.exp(3 * z), -1, 1), view=lambda p: p[:, 2]
    )
    k = example.zipf_to_1023.rvs(100_000, 1).astype(int)
    shares = 1 / np.arange(1, 1024) ** 2
    assert (
        counts_p(
            np.bincount(k.clip(max=40))[1:], np.r_[shares[:39], shares[39:].sum()] / shares.sum()
        )
        > P_FLOOR
    )
    assert isinstance(example.zones[0], Block)


def test_integer_points_can_index_a_table(example):
    table = np.array([0, 1, 0.25, 0.05])
    k = Sampler(lambda k: table[k], blocks=[example.Run(1), example.Run(2)]).rvs(20_000, 1)
    assert counts_p(np.bincount(k.astype(int))[1:], table[1:] / table.sum()) > P_FLOOR


@pytest.mark.parametrize("name", ["half_normal", "singular_beta", "mixture"])
def test_splitting_a_call_changes_nothing(example, name):
    whole, split, sampler = pbrandom.default_rng(2), pbrandom.default_rng(2), getattr(example, name)
    parts = [sampler.rvs(7, split), [sampler.rvs(None, split)], sampler.rvs(292, split)]
    np.testing.assert_array_equal(np.concatenate(parts), sampler.rvs(300, whole))
    assert state_of(split) == state_of(whole)


def test_ziggurat_finds_the_classic_layers(example):
    blocks = example.half_normal.blocks
    assert len(blocks) == 256
    assert blocks[-2].domain[1] == pytest.approx(3.6541528853610088, rel=1e-6)
    np.testing.assert_allclose([block.volume for block in blocks], 4.92867323399e-3, rtol=1e-4)


@pytest.mark.parametrize(
    ("density", "options", "cdf"),
    [
        (lambda x: 1 / (1 + x * x), {"layers": 4}, stats.halfcauchy.cdf),
        (lambda x: np.maximum(1 - x, 0), {"layers": 32}, stats.triang(0).cdf),
        (lambda x: np.exp(-x * 1e9), {"edges": [0, 1e-9, 2e-9]}, stats.expon(0, 1e-9).cdf),
        (lambda x: 1.0 * (x < 1) + (x < 3), {}, tabulated(lambda x: 1.0 + (x < 1), 0, 3)),
    ],
)
def test_ziggurat_of_any_decreasing_density(density, options, cdf):
    check(Sampler(density, HALF, blocks=ziggurat(density, **options)), cdf)


def test_each_shape_samples_itself_uniformly():
    rng = np.random.default_rng(1)
    points, heights = Ball((1, 2, 3), 2, (1, 3)).sample(rng, 50_000)
    assert law_p((np.linalg.norm(points - [1, 2, 3], axis=1) / 2) ** 3, stats.uniform.cdf) > P_FLOOR
    assert law_p(heights, stats.uniform(1, 2).cdf) > P_FLOOR
    points, _ = Region(lambda x, y: y < x, [UNIT] * 2, UNIT, 0.5).sample(rng, 50_000)
    assert law_p(points[:, 0], lambda x: x * x) > P_FLOOR
    x, heights = Curve(stats.norm(), (10, np.inf), 2).sample(rng, 50_000)
    assert law_p(x, stats.truncnorm(10, np.inf).cdf) > P_FLOOR
    assert law_p(heights / stats.norm.pdf(x), stats.uniform(0, 2).cdf) > P_FLOOR


def test_blocks_may_stick_out_of_the_domain():
    check(Sampler(np.sqrt, UNIT, blocks=[Box((-1, 2), UNIT)]), lambda x: x**1.5, 2 / 9)


def test_the_papers_own_tops_count_as_touching(example):
    tops = [Ball((2, 2), 1, (example.b1, example.b2)), Ball((0, 0), 1, (example.b2, example.b3))]
    sampler = Sampler(example.bumps, example.square, blocks=example.five_blocks[:3] + tops)
    assert sampler.volume == pytest.approx(2.744488, abs=1e-6)


@pytest.mark.parametrize(
    ("density", "domain", "blocks", "message"),
    [
        (lambda x: x, UNIT, [Box(UNIT, (0, 0.999))], r"gap under the graph at x = 0\.999"),
        (lambda x: x, UNIT, [Box(UNIT, (0.001, 1))], "gap"),
        (lambda x: x, UNIT, [Box(UNIT, (0, 0.3)), Box(UNIT, (0.301, 1))], "gap"),
        (lambda x: x, UNIT, [Box((0, 0.5), UNIT), Box((0.501, 1), UNIT)], r"gap .* x = 0\.500"),
        (lambda x: np.exp(-x * x), None, [Box((-5, 5), UNIT)], "gap"),
        (
            lambda x: 1 + np.exp(-(((x - 0.37) * 1e5) ** 2)),
            UNIT,
            [Box(UNIT, (0, 1.5))],
            r"gap .* x = 0\.3(69|7)",
        ),
        (
            lambda x: x,
            UNIT,
            [Box((0, 0.51), UNIT), Box((0.5, 1), UNIT)],
            r"blocks\[.\] overlap at x = 0\.50",
        ),
        (
            lambda x, y: x,
            [UNIT] * 2,
            [Box([UNIT] * 2, UNIT), Ball((0.5, 0.5), 0.01, (0.9, 2))],
            "overlap",
        ),
        (
            lambda x, y: y < x,
            [UNIT] * 2,
            [Region(lambda x, y: y < x, [UNIT] * 2, UNIT, 0.51)],
            r"area .* 0\.51.* about 0\.5",
        ),
    ],
)
def test_a_faulty_cover_is_refused(density, domain, blocks, message):
    with pytest.raises(CoverError, match=message):
        Sampler(density, domain, blocks=blocks)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: Box(UNIT, (1, 1)), "heights"),
        (lambda: Box(HALF, UNIT), "finite domain"),
        (lambda: Ball(0, -1, UNIT), "radius"),
        (lambda: Curve(stats.expon(), (-2, -1), 1), "probability"),
        (lambda: Region(lambda x: x > 2, UNIT, UNIT, 1).sample(np.random.default_rng(), 1), "area"),
        (lambda: ziggurat(lambda x: x * np.exp(-x)), "decreasing"),
        (lambda: ziggurat(lambda x: np.exp(-x) / np.sqrt(x)), "bounded"),
        (lambda: ziggurat(lambda x: np.exp(-x), edges=[2, 1]), "ascending"),
        (lambda: Sampler(np.exp, UNIT, blocks=[]), "empty"),
        (lambda: Sampler(lambda x: 1, HALF, blocks=[Box(UNIT, UNIT)]), "not integrable"),
        (lambda: Sampler(np.exp, UNIT, blocks=[Box([UNIT] * 2, UNIT)]), "dimension"),
        (lambda: Sampler(np.exp, UNIT, blocks=[Box(UNIT, (0, 1e9))]), "adoption rate"),
        (lambda: Sampler(np.sin, (0, 4), blocks=[Box((0, 4), UNIT)]), "negative"),
    ],
)
def test_bad_blocks_are_refused(make, message):
    with pytest.raises(DensityError, match=message):
        make()
