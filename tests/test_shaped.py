"""Products and sums in many dimensions, and the promises that every shaped cover keeps."""

import io
import pickle
from dataclasses import replace
from functools import cache

import numpy as np
import pytest
from cases import HALF, INF, UNIT, Case, axis, each_case, logged
from helpers import P_FLOOR, law_p, mixture_cdf, on_path, scripted, state_of
from scipy import special, stats

import pbrandom
from pbrandom import CoverError, DensityError, Sampler, _native
from pbrandom._drawing.target import with_cover
from pbrandom._envelopes.cover import ShapedCover
from pbrandom._quiet import quiet
from pbrandom._saving import archive, covers
from pbrandom._structure import planning

LINE = (-INF, INF)
SHAPES = 0.5 + np.arange(15) / 3
POINTS = np.random.default_rng(0).normal(size=(3, 40))
BUMP = stats.norm(0, 0.5**0.5)

CASES = {
    "independent axes": logged(
        lambda v: np.sum((SHAPES - 1) * np.log(v) - v),
        [HALF] * 15,
        [(axis(0), stats.gamma(0.5).cdf), (lambda p: p.sum(1), stats.gamma(SHAPES.sum()).cdf)],
        adoption=0.95,
        mass=special.gamma(SHAPES).prod(),
    ),
    "pairs, with poles off zero": Case(
        lambda v: np.prod((v[::2] < v[1::2]) * (1 - v[1::2]) ** -0.5),
        [UNIT] * 12,
        [(axis(3), stats.beta(2, 0.5).cdf), (lambda p: p[:, 4] / p[:, 5], stats.uniform.cdf)],
        adoption=0.8,
        mass=(4 / 3) ** 6,
    ),
    "a mixture of normals, cut": Case(
        lambda v: np.exp(-v @ v) + np.exp(-(v - 2) @ (v - 2)) / 2,
        [(-4, 9)] * 12,
        [(axis(7), mixture_cdf((2, BUMP), (1, stats.norm(2, 0.5**0.5))))],
        mass=np.pi**6 * (special.ndtr(32**0.5) ** 12 + 0.5),
    ),
    "a mixture of products": Case(
        lambda v: np.exp(-v[0]) * (np.prod(np.exp(-v[1:])) + 3 * np.prod(v[1:] * np.exp(-v[1:]))),
        [HALF] * 12,
        [(lambda p: p.sum(1), mixture_cdf((1, stats.gamma(12)), (3, stats.gamma(23))))],
        adoption=0.95,
        mass=4,
    ),
    "a kernel estimate": Case(
        (KDE := stats.gaussian_kde(POINTS)),
        None,
        [
            (
                axis(1),
                mixture_cdf(*((1, stats.norm(x, KDE.covariance[1, 1] ** 0.5)) for x in POINTS[1])),
            )
        ],
        mass=1,
    ),
    "a chain of bananas": logged(
        lambda v: -(v[0] ** 2) - np.sum((v[1:] - v[:-1] ** 2 / 4) ** 2),
        [LINE] * 5,
        [(lambda p: p[:, 3] - p[:, 2] ** 2 / 4, BUMP.cdf)],
        mass=np.pi**2.5,
    ),
}


@each_case(CASES)
def test_law(case):
    sampler = case.sampler(certify=True)
    assert isinstance(sampler._cover, ShapedCover)
    case.check(sampler, 100_000)


def test_the_check_fails_on_a_planted_bias():
    case = CASES["a mixture of products"]
    biased = replace(case, density=lambda v: case.density(v) + np.exp(-v.sum()) / 9, mass=None)
    with pytest.raises(AssertionError):
        biased.check(biased.sampler(), 100_000)


def test_whole_numbers_beside_normal_axes():
    def density(*v):
        return stats.poisson.logpmf(v[0], 4) + sum(stats.norm.logpdf(x, v[0]) for x in v[1:])

    sampler = Sampler(density, [HALF] + [LINE] * 11, log=True, integer=[True] + [False] * 11)
    draws = sampler.rvs(50_000, 1)
    assert sampler.certified
    assert law_p(draws[:, 0], stats.poisson(4).cdf) > P_FLOOR
    assert law_p(draws[:, 5] - draws[:, 0], stats.norm.cdf) > P_FLOOR


def test_many_whole_axes_give_ints():
    sampler = Sampler(lambda v: np.prod(0.5**v), [HALF] * 12, integer=True)
    draws = sampler.rvs(50_000, 1)
    assert draws.dtype == np.int64
    assert stats.binomtest((draws == 0).sum(), draws.size, 0.5).pvalue > P_FLOOR
    assert sampler.mass[0] < 2**12 < sampler.mass[1]


def test_a_thousand_dimensions():
    sampler = Sampler(lambda v: -(v[0] ** 2 + np.sum(np.diff(v) ** 2)) / 2, [LINE] * 1000, log=True)
    assert sampler.log_mass == pytest.approx([500 * np.log(2 * np.pi)] * 2, abs=2e-5)
    assert law_p(sampler.rvs(5000, 1)[:, -1], stats.norm(0, 1000**0.5).cdf) > P_FLOOR


@pytest.mark.parametrize(
    ("density", "options", "message"),
    [
        (lambda v: -np.cosh(v.sum()) - np.sum(v**4), {}, "12 dimensions.*at most 10 axes.*MCMC"),
        (lambda v: -v @ v, {"certify": False}, "12 dimensions cannot be probed"),
        (lambda v: -np.linalg.eigvalsh(np.outer(v, v))[-1], {}, "eigvalsh"),
        (lambda v: np.log(v[3] + 1) - v @ v, {}, "NaN"),
    ],
)
def test_refusals(density, options, message):
    with pytest.raises(DensityError, match=message):
        Sampler(density, [LINE] * 12, log=True, **options)


def test_a_fault_is_found_however_little_mass_is_near_it():
    def negative(x, y, z, s):
        return np.exp(-(x * x + z * z + (s - 3) ** 2 + (y / s) ** 2) / 2) / s

    with pytest.raises(DensityError, match="negative"):
        Sampler(negative, [LINE] * 3 + [(-0.001, 10)])
    with pytest.raises(DensityError, match="NaN"):
        Sampler(lambda v: np.log(200 - v.sum()) - v @ v, [LINE] * 4, log=True)


def test_a_nan_in_a_mean_is_found():
    def density(a, b, x, y):
        mean = np.sqrt((a - 1) ** 2 + (b - 1) ** 2 - 0.001)
        return -((x - mean) ** 2) - (y - x) ** 2 - a * a - b * b

    with pytest.raises(DensityError, match="NaN"):
        Sampler(density, log=True)


def test_a_term_stays_within_its_branches_guards():
    def density(v):
        if v[0] - v[1] > (0 if v[2] > 0 else 1):
            return np.log(v[0] - v[1]) - v @ v
        return -INF

    def branching(v):
        return density(v) if v[2] > 0 else density(v) + 0.5

    draws = Sampler(branching, [LINE] * 11, log=True, certify=True).rvs(1000, 1)
    assert (draws[:, 0] - draws[:, 1] > (draws[:, 2] <= 0)).all()


def test_blocks_past_the_memory_limit_are_refused(monkeypatch):
    monkeypatch.setattr(planning, "MOST_NUMBERS", 30_000)
    with pytest.raises(DensityError, match="too many parts"):
        Sampler(lambda v: np.sum(SHAPES * np.log(v) - 2 * v), [HALF] * 15, log=True)


def test_max_blocks_asks_for_flat_boxes():
    sampler = Sampler(lambda x, y: np.exp(-x * x - y * y), max_blocks=500)
    assert 100 < len(sampler.blocks) <= 500


def regression(a, b, sigma):
    return stats.norm.logpdf(POINTS[0], a + b * POINTS[1], sigma).sum() - np.log1p(b * b / 9)


def robust(a, b, sigma):
    return stats.t.logpdf(POINTS[0], 4, a + b * POINTS[1], sigma).sum()


def black_box(a, b, c, d):
    return float(-np.linalg.eigvalsh(np.outer([a, b - a, c, d], [a, b - a, c, d]))[-1])


KINDS = {
    "normals": lambda: CASES["a mixture of normals, cut"].sampler(),
    "stacked products": lambda: CASES["a mixture of products"].sampler(),
    "charts": lambda: CASES["pairs, with poles off zero"].sampler(),
    "thinned": lambda: Sampler(regression, [LINE, LINE, HALF], log=True),
    "cored": lambda: Sampler(robust, [LINE, LINE, HALF], log=True),
    "probed": lambda: Sampler(black_box, log=True, certify=False),
}
built = cache(lambda kind: KINDS[kind]())
each_kind = pytest.mark.parametrize("kind", KINDS)


@each_kind
def test_splitting_a_call_changes_nothing(kind):
    sampler, (whole, split) = built(kind), map(pbrandom.default_rng, [3, 3])
    draws, trials = whole.pattern_block(sampler, 2000, return_trials=True)
    parts = [split.pattern_block(sampler, n, return_trials=True) for n in (1, 0, 7, 1492, 499)]
    last, more = split.pattern_block(sampler, return_trials=True)
    assert np.array_equal(draws, np.vstack([*(part for part, _ in parts), last]))
    assert trials == more + sum(count for _, count in parts)
    assert state_of(whole) == state_of(split)
    narrow = pbrandom.default_rng(3).pattern_block(sampler, 50, dtype=np.float32)
    assert np.array_equal(narrow, draws[:50].astype(np.float32))


@each_kind
def test_every_path_gives_the_same_bits(kind):
    draws = built(kind).rvs(2000, 1)
    for path in _native.PATHS:
        with on_path(path):
            assert np.array_equal(built(kind).rvs(2000, 1), draws)


@each_kind
def test_a_stored_sampler_is_the_same(kind, tmp_path):
    sampler = built(kind)
    sampler.save(tmp_path / "fit.npz")
    loaded = pbrandom.load(tmp_path / "fit.npz", black_box if kind == "probed" else None)
    for twin in loaded, pickle.loads(pickle.dumps(sampler)):
        assert np.array_equal(twin.rvs(500, 1), sampler.rvs(500, 1))
        for name in "certified", "log_mass", "volume", "names", "domain", "adoption_rate":
            assert getattr(twin, name) == getattr(sampler, name)


def test_a_stored_sampler_checks_its_density(tmp_path):
    built("cored").save(path := tmp_path / "fit.npz")
    assert pbrandom.load(path, robust).certified
    with pytest.raises(CoverError, match="does not fit"):
        pbrandom.load(path, regression)
    built("probed").save(path)
    with pytest.raises(ValueError, match="was probed"):
        pbrandom.load(path)
    with pytest.raises(CoverError, match="does not fit"):
        pbrandom.load(path, lambda a, b, c, d: 1.1 * black_box(a, b, c, d))


@pytest.mark.parametrize("kind", ["normals", "stacked products", "thinned", "cored"])
def test_a_forged_file_is_refused_or_draws(kind):
    header, arrays = archive.unpack(io.BytesIO(covers.to_bytes(built(kind)._cover)))
    rng, refused = np.random.default_rng(0), 0
    for turn in range(12):
        forged = dict(arrays, contents=arrays["contents"].copy())
        if turn % 2:
            spots = rng.integers(len(forged["contents"]), size=20)
            forged["contents"][spots] = rng.choice([np.nan, INF, -1e300, 7e9, -1], 20)
        else:
            text = arrays["outline"].tobytes()
            spot = rng.choice([i for i, byte in enumerate(text) if chr(byte).isdigit()])
            forged["outline"] = np.frombuffer(text[:spot] + b"97" + text[spot + 1 :], np.uint8)
        try:
            with_cover(Sampler, *covers.from_parts(archive.pack(header, forged))).rvs(20, 1)
        except (ValueError, RuntimeError):
            refused += 1
    assert refused >= 6


@pytest.mark.parametrize("kind", ["normals", "thinned"])
def test_threads_do_not_change_the_draws(kind):
    one, two = (pbrandom.parallel.sample(built(kind), 2**18 + 99, 1, workers=n) for n in (1, 2))
    assert np.array_equal(one, two)


@pytest.mark.parametrize("kind", ["charts", "thinned", "cored", "probed"])
def test_the_block_is_the_cover(kind):
    sampler = built(kind)
    [block] = sampler.blocks
    points, heights = block.sample(np.random.default_rng(1), 20_000)
    with np.errstate(all="ignore"):
        values = sampler.density(points)
        shares = heights / (values if kind == "charts" else np.exp(values))
    assert (block.volume, block.domain) == (sampler.volume, sampler.domain)
    assert (shares < 1).mean() == pytest.approx(sampler.adoption_rate, abs=0.03)
    assert law_p(shares[shares < 1], stats.uniform.cdf) > P_FLOOR
    assert sampler.mass[0] < sampler.volume * sampler.adoption_rate < sampler.mass[1]


def test_pdf_is_normalised():
    point = np.full(15, 2.0)
    truth = stats.gamma.logpdf(point, SHAPES).sum()
    assert CASES["independent axes"].sampler().logpdf(point) == pytest.approx(truth, abs=1e-3)
    assert Sampler(KDE).pdf([0, 1, 0]) == pytest.approx(KDE([0, 1, 0]), rel=1e-9)


def lowered(envelope):
    match type(envelope).__name__:
        case "Stack":
            return replace(envelope, parts=(lowered(envelope.parts[0]), *envelope.parts[1:]))
        case "Product":
            part = envelope.parts[0]
            return replace(
                envelope, parts=(replace(part, bounds=part.bounds - 0.01), *envelope.parts[1:])
            )
        case "Sloped":
            return replace(envelope, tops=envelope.tops - 0.3)
    return replace(envelope, top=envelope.top - 0.01)


@pytest.mark.parametrize("kind", ["charts", "thinned", "cored"])
def test_every_value_is_held_against_its_block(kind):
    cover = built(kind)._cover
    damaged = with_cover(Sampler, replace(cover, envelope=quiet(lowered)(cover.envelope)))
    with pytest.raises(CoverError, match="past the bound"):
        damaged.rvs(20_000, 1)


def test_a_stuck_generator_is_noticed():
    with pytest.raises(RuntimeError, match="stuck"):
        scripted([], then=2**64 - 1).pattern_block(built("cored"), 5000)
