"""`choice` gives NumPy's values, errors and final state."""

import numpy as np
import pandas as pd
import pytest
from helpers import BIT_GENERATORS, state_of

import pbrandom
from pbrandom import _choice
from pbrandom._native.cells import Guide

N = 2 * _choice.FEWEST_DRAWS
P = np.array([0, 0.25, 0, 0, 0.125, 0.625, 0])
LONG = np.random.default_rng(1).dirichlet(np.full(5000, 0.05))
TOLERANCE = np.sqrt(np.finfo(float).eps)
TABLE = np.arange(21).reshape(3, 7)

FAST = [
    (7, N, True, P),
    (np.uint8(7), np.int32(N), True, P.tolist()),
    (7, (3, np.int64(N)), True, tuple(P), 5, False),
    (7, [N, 2], True, pd.Series(P, range(7, 0, -1))),
    (7, N, True, P.repeat(2).astype(">f8")[::2]),
    (7, N, True, P.astype("f4") * np.float32(1.0001)),
    (7, N, True, P.astype("f2")),
    (7, N, True, P * (1 + 0.9 * TOLERANCE)),
    (1, N, True, [1]),
    (5000, N, True, LONG),
    (5000, 3 * _choice.RUN + 5, True, LONG),
    (list("abcdefg"), N, True, P),
    (np.array([None, *range(6)]), N, True, P),
    (pd.Series(P), N, True, P),
    (TABLE, (2, N), True, P, 1),
    (TABLE.T, N, True, P, -2),
]
UNUSUAL = [
    *[(7, size, True, P) for size in (None, (), 0, 5, -N, (-N, -1), 1e3, True, "9", 2**62)],
    (7, np.array([N]), True, P),
    *[(a, N, True, P) for a in (0, -7, 6, 7.0, True, np.array(7), "abcdefg", [], [[1], [2, 3]])],
    *[(7, N, True, P * (1 + k * TOLERANCE)) for k in (-1.001, -0.999, 0.999, 1.001)],
    *[(2, N, True, p) for p in ([np.nan, 1], [-1, 2], [np.inf, -np.inf], [1e308] * 2, [0, 0])],
    *[(2, N, True, p) for p in ([True, False], ["0.5"] * 2, [None, 1], [[1], [0]], [[1], 0], 1.0)],
    (7, N, True, pd.Series(P * 1.0001, dtype="f4")),
    (7, N, True, np.ma.masked_equal(P, 0.25)),
    (7, N, True, P.astype(complex)),
    (7, N, True, P.astype("g")),
    (0, N, True, []),
    *[(TABLE, N, True, P, axis) for axis in (0, 2, -3, None, 1.0, True)],
    *[(5000, N, replace, LONG) for replace in (False, 1, None)],
    (7, N, True, P, 0, np.ones(2)),
    (7, N),
]


def outcome(rng, arguments):
    rng.integers(9, dtype=np.uint32)  # which leaves half a word pending
    try:
        result = rng.choice(*arguments)
    except Exception as error:
        return type(error), str(error), state_of(rng)
    array = np.asarray(result)
    return type(result), array.dtype, array.flags.owndata, array.tolist(), state_of(rng)


@pytest.mark.parametrize("arguments", FAST)
@pytest.mark.parametrize("kind", BIT_GENERATORS)
def test_usual_calls_are_ours(arguments, kind, monkeypatch):
    monkeypatch.setattr(pbrandom._generator, "_numpy_choice", None)
    ours = outcome(pbrandom.Generator(kind(1)), arguments)
    assert ours == outcome(np.random.Generator(kind(1)), arguments)
    assert ours[0] is np.ndarray


@pytest.mark.parametrize("arguments", UNUSUAL)
def test_unusual_calls(arguments):
    ours, numpys = pbrandom.default_rng(1), np.random.default_rng(1)
    assert outcome(ours, arguments) == outcome(numpys, arguments)


def test_a_subclass_keeps_its_own_uniforms():
    class Fixed(pbrandom.Generator):
        def random(self, size):
            return np.zeros(size)

    assert (Fixed(np.random.PCG64(1)).choice(7, N, p=P) == 1).all()


@pytest.mark.parametrize("p", [P, LONG, np.ones(1), np.full(64, 1 / 64), 0.5 ** np.arange(1, 999)])
@pytest.mark.parametrize("buckets", [1, 8, 4096])
def test_the_search_is_numpys_on_and_beside_every_boundary(p, buckets):
    sums = p.cumsum() / p.cumsum()[-1]
    marks = np.r_[sums, np.arange(buckets) / buckets]
    u = np.r_[marks, np.nextafter(marks, -1), np.nextafter(marks, 2), np.nan]
    expected = sums.searchsorted(u, "right")
    Guide(sums, buckets).search(u)
    np.testing.assert_array_equal(u.view(np.int64), expected)
