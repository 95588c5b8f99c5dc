"""Arrays come as people have them."""

import tracemalloc
from decimal import Decimal

import numpy as np
import pandas as pd
import pytest
from scipy import sparse

import pbrandom
from pbrandom import DensityError, Sampler

CLEAN = np.array([[3.0, 0, 1], [0, 7, 2]])
EDGES = [np.array([0, 1, 2.5]), np.array([-1, 0, 4, 5.0])]
MASKED = np.ma.masked_invalid(np.where(CLEAN == 0, np.nan, CLEAN))
BUILDERS = [Sampler.from_weights, Sampler.from_histogram, Sampler.from_grid]
FORMS = {code: CLEAN.astype(code) for code in "u1 i1 >u2 i2 i4 u8 f2 f4 >f8 g O".split()} | {  # noqa: SIM905
    "list": CLEAN.tolist(),
    "tuple of rows": tuple(CLEAN),
    "Fortran": np.asfortranarray(CLEAN),
    "strided": CLEAN[::-1].repeat(2, axis=1)[::-1, ::2],
    "unaligned": np.frombuffer(b"\0" + CLEAN.tobytes(), float, offset=1).reshape(2, 3),
    "negative zero": np.where(CLEAN == 0, -0.0, CLEAN),
    "decimals": [[Decimal(x) for x in row] for row in CLEAN],
    "frame": pd.DataFrame(CLEAN, index=[9, 2]),
    "nullable": pd.DataFrame(CLEAN).astype("Int64"),
    "sparse": sparse.csr_array(CLEAN),
    "masked": MASKED,
    "masked negative": np.ma.masked_less(np.where(CLEAN == 0, -9, CLEAN).astype("i2"), 0),
    "masked rows": list(np.ma.masked_equal(np.where(CLEAN == 0, 9, CLEAN), 9)),
    "masked items": [list(row) for row in MASKED],
}


def same(a, b):
    assert (a.domain, a.log_mass) == (b.domain, b.log_mass)
    np.testing.assert_array_equal(a.rvs(500, 1), b.rvs(500, 1), strict=True)


@pytest.mark.parametrize("form", FORMS)
def test_each_form_gives_what_the_clean_array_gives(form):
    for build in BUILDERS:
        same(build(FORMS[form]), build(CLEAN))


def test_flags_series_and_ranges():
    same(Sampler.from_weights(CLEAN > 0), Sampler.from_weights(np.sign(CLEAN)))
    same(Sampler.from_weights(range(3)), Sampler.from_weights(pd.Series([0, 1, 2], [5, 3, 1])))
    series = pd.Series([1, 2, 4], [7, 5, 1])
    same(Sampler.from_grid(series, series.index), Sampler.from_grid([4, 2, 1], [[1, 5, 7]]))
    same(Sampler.from_grid(series, series), Sampler.from_grid([1, 2, 4], (1, 2, 4)))
    same(Sampler.from_grid(CLEAN, [None, range(3)]), Sampler.from_grid(CLEAN))


def test_descending_axes():
    flipped = Sampler.from_histogram(CLEAN[:, ::-1], [EDGES[0], EDGES[1][::-1]])
    same(flipped, Sampler.from_histogram(CLEAN, EDGES))
    axes = np.array([0, 9], np.uint8), [1, 2, 7]
    same(Sampler.from_grid(MASKED[::-1], [axes[0][::-1], axes[1]]), Sampler.from_grid(CLEAN, axes))


@pytest.mark.parametrize("bins", [1, 2, 3, (2, 3), (1, 2)])
def test_what_numpys_histograms_return(bins):
    x, y = np.random.default_rng(1).normal(size=(2, 50))
    first = np.ravel(bins)[0]
    for result, twin in (
        (np.histogram(x, first), np.histogramdd([x], first)),
        (np.histogram2d(x, y, bins), np.histogramdd([x, y], bins)),
    ):
        for arguments in (
            [result],
            [twin],
            (result[0], result[1:] if len(result) > 2 else result[1]),
        ):
            same(Sampler.from_histogram(*arguments), Sampler.from_histogram(*twin))


def test_empty_bins_may_have_no_width_or_no_end():
    result = np.histogram([0.5, 1, 1.5], [-np.inf, 0, 1, 1, 2, np.inf])
    same(Sampler.from_histogram(*result), Sampler.from_histogram([1, 2]))


def test_later_changes_do_not_reach_the_sampler():
    values, edges = CLEAN.copy(), [x.copy() for x in EDGES]
    histogram = Sampler.from_histogram(values, edges, density=True)
    grid = Sampler.from_grid(values, [x[1:] for x in edges])
    for array in values, *edges:
        array[...] = np.nan
    same(histogram, Sampler.from_histogram(CLEAN, EDGES, density=True))
    same(grid, Sampler.from_grid(CLEAN, [x[1:] for x in EDGES]))
    assert histogram.density(2, 1) == 7


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ([[1, 2], [np.nan, 3]], r"\[1, 0\] is NaN"),
        ([1, None], r"\[1\] is NaN"),
        (pd.DataFrame([[1, 2], [3, None]], dtype="Int64"), r"\[1, 1\] is NaN"),
        ([1, 2, -5e-324], r"\[2\] is negative"),
        (np.array([1, -1], np.int8), r"\[1\] is negative \(-1\)"),
        (np.r_[np.ones(2**20 + 5, "f4"), np.inf], r"\[1048581\] is infinite"),
        ([0, 0], "zero or masked"),
        (np.ma.masked_all(3), "zero or masked"),
        (np.ones((2, 0)), "empty"),
        (3, "array or a list"),
        ({1: 2}, "real numbers"),
        (np.exp, "real numbers"),
        ([[1, 2], [3]], "rows of one length"),
        ([1, 10**400], "too large"),
        ([Decimal("4e-324"), Decimal("7e-324")], "too small for doubles"),
        (["1", "2"], "not text"),
        (pd.Series(["1", "2"]), "not text"),
        ([1j, 2], "not complex"),
        (np.broadcast_to(1.0, (10**6, 10**6)), "limit is 134,217,728"),
        (sparse.coo_array((10**6, 10**6)), "limit"),
        (range(10**12), "limit"),
    ],
)
def test_bad_cells(values, message):
    for build in BUILDERS:
        with pytest.raises(DensityError, match=message):
            build(values)


@pytest.mark.parametrize(
    ("marks", "message"),
    [
        ([0, 1], "has shape .* needs 3"),
        (np.ones((3, 3)), "has shape"),
        ([0, 2, 1], "must ascend or descend"),
        ([0, 1, 1], "has 1.0 twice"),
        (2**60 + np.arange(3), "has .* twice"),
        ([0, np.nan, 2], "is NaN or masked at index 1"),
        (np.ma.masked_equal([0, 1, 2], 1), "is NaN or masked"),
        ([0, 1, np.inf], "runs .* too wide"),
        ([-1e308, 0, 1e308], "runs .* too wide"),
        (np.arange(3).astype("M8[D]"), "must hold real numbers"),
    ],
)
def test_bad_axes(marks, message):
    with pytest.raises(DensityError, match=f"axis 1 of edges {message}"):
        Sampler.from_histogram(np.ones((2, 2)), [[0, 1, 2], marks])
    with pytest.raises(DensityError, match=f"axis 1 of axes {message}"):
        Sampler.from_grid(np.ones((3, 3)), [[0, 1, 2], marks])


def test_too_few_axes_or_nodes():
    for marks in 3, [], [0, 1, 2], [[0, 1, 2]], iter([]), "ab":
        with pytest.raises(DensityError, match="an array for each"):
            Sampler.from_histogram(CLEAN, marks)
    with pytest.raises(DensityError, match="axis 0 of values has one node"):
        Sampler.from_grid([[1, 2]])


def test_a_bad_cell_is_named_as_the_user_has_it():
    with pytest.raises(DensityError, match=r"counts\[0\] is negative"):
        Sampler.from_histogram([-1, 1, 1], [3, 2, 1, 0])


def test_an_image_of_bytes_needs_under_four_times_its_memory():
    image = np.ones((4096, 4096), np.uint8)
    image[4095, 37] = 0
    tracemalloc.start()
    sampler = Sampler.from_histogram(image)
    assert len(sampler.blocks) == image.size - 1
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    assert peak < 4 * image.nbytes


def test_float32_is_refused_where_it_would_change_an_index():
    sampler = Sampler.from_weights(np.broadcast_to(True, 2**24 + 2))
    with pytest.raises(ValueError, match="use int64"):
        pbrandom.default_rng(1).pattern_block(sampler, 5, dtype=np.float32)
