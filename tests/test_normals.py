"""A mixture of normals: its law, the bounds on its mass, and the promises about its stream."""

import dataclasses
import itertools
from fractions import Fraction

import mpmath
import numpy as np
import pytest
from helpers import (
    BIT_GENERATORS,
    ONES,
    P_FLOOR,
    Scripted,
    by_pointer,
    counts_p,
    law_p,
    mixture_cdf,
    on_path,
)
from scipy import stats

import pbrandom
from pbrandom._envelopes import normals as module
from pbrandom._envelopes.cover import rehearsal
from pbrandom._envelopes.normals import Normals
from pbrandom._native import Stream

WHOLE = [-np.inf, np.inf]
ROOTS = {
    "full": lambda roots: roots,
    "lower": np.tril,
    "upper": np.triu,
    "diagonal": lambda roots: roots * np.eye(roots.shape[1]),
    "shared": lambda roots: np.broadcast_to(roots[0], roots.shape),
}
# Components, axes and roots: each loop in C, and each way for the lanes to overhang the axes.
FORMS = [(k, 1, "full") for k in (1, 2, 4, 5)] + [(3, 1, "shared"), (9, 1, "shared")]
FORMS += itertools.product((1, 2, 3, 7), [2], ("full", "diagonal", "shared"))
FORMS += [(1, 3, "full"), (3, 3, "diagonal"), (2, 4, "shared"), (5, 5, "lower"), (1, 9, "diagonal")]
FORMS += [(2, 10, "upper"), (1, 30, "lower"), (3, 64, "full")]
each_form = pytest.mark.parametrize("form", FORMS, ids=str)


def mixture(k, d, kind, *, cut=False):
    rng = np.random.default_rng([k, d])
    roots = ROOTS[kind](rng.normal(size=(k, d, d)) / d**0.5 + np.eye(d))
    means, domain = rng.normal(size=(k, d)), np.array([WHOLE] * d)
    if cut:
        domain[0, 1], domain[-1, 0] = means[0, 0] + 0.5, means[0, -1] - 1
    return Normals(rng.normal(size=k), means, roots, domain)


def standard(*domain):
    d = len(domain)
    return Normals(np.zeros(1), np.zeros((1, d)), np.eye(d)[None], np.array(domain, float))


def points_at(log_weights, d):
    """Each draw is its component's number."""
    k = len(log_weights)
    means = np.repeat(np.arange(k, dtype=float)[:, None], d, axis=1)
    return Normals(np.array(log_weights, float), means, np.zeros((k, d, d)), np.array([WHOLE] * d))


def drawn(law, n, bits=None, dtype=float):
    out = np.empty((n, law.ndim), dtype)
    law.fill(Stream(bits or np.random.PCG64(1)), out)
    return out


def proposed(law, n):
    points, chances = rehearsal(law, n)
    assert set(chances.tolist()) <= {0, 1}
    return points[chances == 1]


def projections_p(law, points):
    """Along any direction, the law is a mixture of normals on a line."""
    directions = [*np.eye(law.ndim)[[0, -1]], *np.random.default_rng(0).normal(size=(3, law.ndim))]
    ps = []
    for v in directions:
        parts = map(stats.norm, law.means @ v, np.linalg.norm(v @ law.roots, axis=1))
        ps.append(law_p(points @ v, mixture_cdf(*zip(np.exp(law.log_weights), parts, strict=True))))
    return min(ps)


@each_form
@pytest.mark.parametrize("draw", [drawn, proposed])
def test_the_law(form, draw):
    law = mixture(*form)
    assert projections_p(law, draw(law, 20_000)) > P_FLOOR


@pytest.mark.parametrize("form", [(2, 2, "full"), (5, 5, "lower")], ids=str)
def test_a_planted_bias_is_seen(form):
    law = mixture(*form)
    heavier = law.log_weights + np.eye(form[0])[law.log_weights.argmax()]
    faults = [{"roots": law.roots.mT}, {"roots": law.roots * 1.1}, {"log_weights": heavier}]
    for fault in [*faults, {"means": law.means + 0.15}]:
        assert projections_p(law, drawn(dataclasses.replace(law, **fault), 20_000)) < P_FLOOR


@each_form
def test_the_domain_only_drops_trials(form, cpu_path):
    law, out = mixture(*form, cut=True), np.empty((2000, form[1]))
    cut, free = np.random.PCG64(2), np.random.PCG64(2)
    trials = law.fill(Stream(cut), out)
    points = drawn(mixture(*form), trials, free)
    is_inside = ((law.domain[:, 0] <= points) & (points <= law.domain[:, 1])).all(axis=1)
    np.testing.assert_array_equal(out, points[is_inside])
    assert trials > len(out)
    assert is_inside[-1]
    assert cut.state == free.state


@pytest.mark.parametrize("draw", [drawn, proposed])
def test_a_cut_normal(draw):
    x, y = draw(standard([-1, 0.5], [0.25, np.inf]), 100_000).T
    assert law_p(x, stats.truncnorm(-1, 0.5).cdf) > P_FLOOR
    assert law_p(y, stats.truncnorm(0.25, np.inf).cdf) > P_FLOOR


@pytest.mark.parametrize("d", [1, 2, 3, 30])
def test_one_component_takes_no_word_to_pick(d):
    bits, rng = np.random.PCG64(3), pbrandom.default_rng(3)
    points = drawn(standard(*[WHOLE] * d), 5000, bits)
    np.testing.assert_array_equal(points, rng.standard_normal((5000, d)))
    assert bits.state == rng.bit_generator.state


@each_form
def test_splitting_a_call_changes_nothing(form, cpu_path):
    law, sizes = mixture(*form, cut=True), [7, 993, 0, 1, 8, 9, 511, 512, 513, *[1] * 50]
    whole, split = np.random.PCG64(4), np.random.PCG64(4)
    parts = [drawn(law, size, split) for size in sizes]
    assert np.concatenate(parts).tobytes() == drawn(law, sum(sizes), whole).tobytes()
    assert split.state == whole.state


def test_runs_change_nothing_and_are_reported(monkeypatch):
    law, counts = mixture(2, 2, "diagonal", cut=True), []
    whole = drawn(law, 1000)
    monkeypatch.setattr(module, "RUN_WORK", 50)
    monkeypatch.setattr(module, "advance", lambda _, count: counts.append(count))
    np.testing.assert_array_equal(drawn(law, 1000), whole)
    assert sum(counts) == 1000
    assert max(counts) <= 25


@each_form
def test_paths_and_routes_agree(form, cpu_path):
    law, fast, plain = mixture(*form, cut=True), np.random.PCG64(5), by_pointer(np.random.PCG64(5))
    points = drawn(law, 20_001 // law.ndim, fast)
    with on_path("portable"):
        law.fill(plain._stream, expected := np.empty_like(points))
    assert points.tobytes() == expected.tobytes()
    assert fast.state == plain.bit_generator.state


@pytest.mark.parametrize("kind", BIT_GENERATORS)
@pytest.mark.parametrize("form", [(2, 2, "full"), (5, 5, "lower")], ids=str)
def test_other_bit_generators(kind, form):
    law, whole, split = mixture(*form), kind(6), kind(6)
    points = np.concatenate([drawn(law, size, split) for size in (3, 19_997)])
    np.testing.assert_array_equal(points, drawn(law, 20_000, whole))
    assert repr(split.state) == repr(whole.state)
    assert projections_p(law, points) > P_FLOOR


@each_form
@pytest.mark.parametrize("dtype", [np.float64, np.float32])
def test_only_the_output_is_written_and_a_float_is_the_double_rounded(form, dtype, cpu_path):
    law = mixture(*form, cut=True)
    for n in 1, 9, 1001:
        rows = np.full((n + 20, law.ndim), 7, dtype)
        law.fill(Stream(np.random.PCG64(1)), rows[10:-10])
        np.testing.assert_array_equal(rows[10:-10], drawn(law, n).astype(dtype))
        assert (rows[:10] == 7).all()
        assert (rows[-10:] == 7).all()


def test_a_kernel_estimates_many_components():
    weights = np.random.default_rng(7).uniform(1, 3, 100_000)
    picks = drawn(points_at(np.log(weights), 1), 2_000_000)[:, 0].astype(int)
    assert counts_p(np.bincount(picks, minlength=len(weights)), weights / weights.sum()) > P_FLOOR


@pytest.mark.parametrize(("k", "d"), [(2, 1), (4, 2), (5, 2), (3, 3)])
def test_tiny_weights_get_their_share_of_the_words(k, d):
    """Within a column, a component's words lie in one run, whose end is found by bisection."""
    log_weights = np.array([0.0, -30, -1, -800, -33][:k])
    law, columns = points_at(log_weights, d), 8

    def component(column, high):
        bits = Scripted(itertools.chain([high * columns + column], itertools.repeat(0)))
        return int(drawn(law, 1, bits)[0, 0])

    counts, top = [0] * k, 2**64 // columns
    for column in range(columns):
        start = 0
        while start < top:
            own, low, high = component(column, start), start, top
            while high - low > 1:
                middle = (low + high) // 2
                low, high = (middle, high) if component(column, middle) == own else (low, middle)
            counts[own], start = counts[own] + high - start, high
    weights = [Fraction(w) for w in np.exp(log_weights)]
    for count, weight in zip(counts, weights, strict=True):
        assert abs(Fraction(count, 2**64) - weight / sum(weights)) < 2.0**-51


@pytest.mark.parametrize(
    "ends", [(-4, 4), (0, np.inf), (3, 3.001), (-np.inf, -30), (20, 21), (50, 60), (-1e300, 1e300)]
)
def test_the_mass_on_a_line_is_tightly_bounded(ends):
    volume, least, most, *_ = standard(ends).weight
    with mpmath.workdps(1000):
        low, high = (mpmath.ncdf(np.clip(end, -100, 100)) for end in np.array(ends, float))
        truth = float(mpmath.log(high - low))
    assert least <= truth <= most <= volume == 0
    assert most - least < 1e-7 or truth < np.log(1e-300)


@each_form
def test_the_bounds_hold_the_adoption_rate(form):
    law, n = mixture(*form, cut=True), 10_000
    volume, least, most, *_ = law.weight
    assert np.exp(volume) == pytest.approx(np.exp(law.log_weights).sum())
    trials = law.fill(Stream(np.random.PCG64(8)), np.empty((n, law.ndim)))
    assert least - 5 / n**0.5 < volume + np.log(n / trials) < most + 5 / n**0.5


def test_a_point_on_an_end_is_inside():
    law = dataclasses.replace(points_at([0], 1), domain=np.array([[0.0, 1.0]]))
    assert law.weight.least == pytest.approx(0, abs=1e-11)
    assert drawn(law, 9).tolist() == proposed(law, 9).tolist() == [[0]] * 9


@pytest.mark.parametrize("word", [0, ONES])
@pytest.mark.parametrize("d", [1, 2, 3])
@pytest.mark.parametrize("n", [1, 100])
def test_a_stuck_generator_is_reported(word, d, n):
    with pytest.raises(RuntimeError, match="stuck"):
        drawn(standard(*[[0.1, np.inf]] * d), n, Scripted(itertools.repeat(word)))


@pytest.mark.parametrize("d", [1, 3])
def test_a_low_adoption_rate_is_not_taken_for_a_stuck_generator(d, monkeypatch):
    monkeypatch.setattr(module, "RUN_WORK", 3000)  # most runs then give no draw
    law = standard([stats.norm.isf(1e-4), np.inf], *[WHOLE] * (d - 1))
    trials = sum(law.fill(Stream(np.random.PCG64(n)), np.empty((n, d))) for n in (1, 2, 97))
    assert 0.6e6 < trials < 1.6e6


@pytest.mark.parametrize(
    "fields",
    [
        {"log_weights": np.zeros(3)},
        {"log_weights": [0.0, 0.0]},
        {"log_weights": np.array([0, np.nan])},
        {"log_weights": np.array([0, np.inf])},
        {"means": np.zeros(2)},
        {"means": np.zeros((2, 2), np.float32)},
        {"means": np.full((2, 2), np.nan)},
        {"roots": np.ones((1, 2, 2))},
        {"roots": np.full((2, 2, 2), np.nan)},
        {"roots": np.full((2, 2, 2), 1e307)},
        {"domain": np.array([WHOLE])},
        {"domain": np.zeros((2, 2))},
        {"domain": np.array([WHOLE, [0, np.nan]])},
        {"log_weights": np.zeros(0), "means": np.zeros((0, 2)), "roots": np.zeros((0, 2, 2))},
    ],
)
def test_bad_fields_are_refused(fields):
    with pytest.raises(ValueError, match="normal"):
        dataclasses.replace(mixture(2, 2, "full"), **fields)


def test_too_many_axes_are_refused():
    with pytest.raises(ValueError, match="axes"):
        standard(*[WHOLE] * 65)


@pytest.mark.parametrize(
    "out", [np.empty((4, 2), np.float16), np.empty((4, 4))[:, ::2], np.empty((4, 3))]
)
def test_a_bad_output_is_refused(out):
    with pytest.raises(ValueError, match=r"out must|reshape"):
        mixture(2, 2, "full").fill(Stream(np.random.PCG64(0)), out)


@pytest.mark.parametrize(("uniforms", "normals"), [(3, 0), (0, 2), (1, 1), (2, 5), (600, 3)])
def test_variates_are_the_words_in_order(uniforms, normals, cpu_path):
    rows, bits, rng = 6000 // (uniforms + normals), np.random.PCG64(9), pbrandom.default_rng(9)
    for row in Stream(bits).variates(rows, uniforms, normals):
        words = rng.bit_generator.random_raw(uniforms)
        assert row.tolist() == [*((words >> 11 | 1) / 2**53), *rng.standard_normal(normals)]
    assert bits.state == rng.bit_generator.state
