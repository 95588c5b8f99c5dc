"""Double-double arithmetic and the least-squares reduction, against exact fractions."""

from fractions import Fraction

import numpy as np
import pytest

from pbrandom._density.bounding.program import Program
from pbrandom._density.graph import Pool
from pbrandom._density.rewriting import least_squares
from pbrandom._density.rewriting.affine import translated
from pbrandom._density.rewriting.double_double import DoubleDouble, zeros

as_fractions = np.frompyfunc(Fraction, 1, 1)
NOISE = np.random.default_rng(0).normal(size=(4, 300))
ONES, STEPS = np.ones(300), np.arange(300.0)


def exact(x):
    return as_fractions(x.high) + as_fractions(x.low)


def test_arithmetic_keeps_thirty_digits():
    a, b, c, d = NOISE * 10.0 ** np.random.default_rng(1).integers(-20, 20, NOISE.shape)
    x, y = DoubleDouble(a) / b, DoubleDouble(c) * d
    p, q = as_fractions(a) / as_fractions(b), as_fractions(c) * as_fractions(d)
    assert (exact(y) == q).all()
    for ours, truth, size in [
        (x, p, abs(p)),
        (x * y, p * q, abs(p * q)),
        (x - y, p - q, abs(p) + abs(q)),
        (x.sum(), p.sum(), abs(p).sum()),
    ]:
        assert np.all(abs(exact(ours) - truth) < 1e-30 * size)


def reduction_of(*columns, roots=ONES, centre=None):
    matrix = zeros(300, len(columns))
    matrix.high[:] = np.column_stack(columns)
    count = len(columns) - 1
    return least_squares.reduced(
        matrix, roots, count, np.zeros(count) if centre is None else centre
    )


def pivots(matrix):
    """The squared diagonal of the Cholesky factor of matrix' matrix."""
    gram, found = matrix.T @ matrix, []
    while len(gram):
        found.append(float(gram[0, 0]))
        gram = (gram - np.outer(gram[0], gram[0]) / gram[0, 0])[1:, 1:]
    return found


DESIGNS = {
    "ordinary": (ONES, NOISE[0], NOISE[1]),
    "an offset in the response": (ONES, STEPS, 1.7e9 + STEPS + 1e-5 * NOISE[1]),
    "an offset in a predictor": (ONES, 1.7e12 + NOISE[0], NOISE[1]),
    "both": (ONES, 1.7e9 + STEPS, 1.7e9 + 1.00001 * STEPS + 1e-5 * NOISE[1]),
    "a parabola in Julian days": (ONES, 2459000 + STEPS, (2459000 + STEPS) ** 2, NOISE[1]),
    "tiny units": (1e-200 * ONES, 1e-180 * (1e9 + NOISE[0]), 1e-190 * (1e9 + NOISE[1])),
}


@pytest.mark.parametrize("columns", DESIGNS.values(), ids=DESIGNS)
def test_every_pivot_keeps_its_digits(columns):
    roots, units = np.exp(NOISE[2]), 2.0 ** np.ceil(np.log2(np.abs(columns).max(axis=1)))
    matrix = as_fractions(np.column_stack(columns) / units) * as_fractions(roots)[:, None]
    rows = reduction_of(*columns, roots=roots).rows.high / units
    np.testing.assert_allclose(np.diag(rows) ** 2, pivots(matrix), 1e-12)


def test_the_rows_are_about_the_centre():
    x, centre = STEPS, np.array([-1.7e9, -1.0])
    y = 1.7e9 + x + 1e-5 * NOISE[1]
    rows = reduction_of(ONES, x, y, centre=centre).rows.high
    step = np.array([1e-6, -1e-8])
    a, b = as_fractions(centre) + as_fractions(step)
    truth = float(np.square(a + b * as_fractions(x) + as_fractions(y)).sum())
    assert np.square(rows @ [*step, 1]).sum() == pytest.approx(truth, rel=1e-12, abs=0)


@pytest.mark.parametrize(("x", "is_exact"), [(STEPS, True), (NOISE[0], False)])
def test_a_dependent_column_says_whether_it_was_rounded(x, is_exact):
    reduction = reduction_of(ONES, x, 3 * x + 1, NOISE[1])
    assert (reduction.pivots, reduction.is_exact) == ([0, 1, 3], is_exact)


def test_a_heavy_row_makes_no_column_dependent():
    a, b = NOISE[:2].copy()
    a[0], b[0] = 1e17, -1e17
    assert reduction_of(a, b, NOISE[2]).pivots == [0, 1, 2]


def test_the_error_bound_sees_a_faulty_factor(monkeypatch):
    plain = least_squares.triangular
    monkeypatch.setattr(least_squares, "triangular", lambda matrix: plain(matrix) * (1 + 1e-5))
    assert reduction_of(*DESIGNS["ordinary"]) is None


def test_a_translated_formula_cancels_exactly():
    pool, centre = Pool(), np.array([1.7e9 + 0.1, 1.1])
    a, b, y = pool.variable(0), pool.variable(1), 1.7e9 + 0.1 + 1.1 * STEPS + 1e-5 * NOISE[0]
    total = (((pool.column(y) - a - b * pool.column(STEPS)) / 0.3) ** 2).to("total", numbers=(300,))
    ours, test = Program(translated(total, centre), translated(a < centre[0], centre)).values(
        np.array([[-1e-9, 1e-18]])
    )[:, 0]
    p, q = as_fractions(centre) + as_fractions([-1e-9, 1e-18])
    truth = np.square((as_fractions(y) - p - q * as_fractions(STEPS)) / Fraction(0.3)).sum()
    assert (ours, test) == (pytest.approx(float(truth), rel=1e-13, abs=0), 1)
