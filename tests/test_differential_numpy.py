"""Each of NumPy's and Python's functions that can be traced gives the same numbers when it is."""

import math
from functools import partial

import numpy as np
import pytest
from differential import (
    VALUES,
    differences,
    ends_the_trace,
    grid,
    is_nan_at_infinity,
    is_sequence,
    sample,
)
from numpy import inf, nan

from pbrandom._density.bounding.operations import OPERATIONS
from pbrandom._density.tracing import complex_numbers, stand_ins
from pbrandom._density.tracing.arrays import FUNCTIONS
from pbrandom._density.tracing.idioms import IDIOMS
from pbrandom._density.tracing.kinds import BITWISE
from pbrandom._errors import NoProofError

MODERATE = [x for x in VALUES if not 1e9 < abs(x) < inf and not 0 < abs(x) < 1e-9]
FINITE = [x for x in MODERATE if np.isfinite(x)]
KNOTS, TIED = [-1.0, 0, 0.3, 1, 2.5], [-1.0, 0, 0, 1, 2.5]
LONG = np.random.default_rng(0).choice([-1.0, 0, 0.3, 1, 2.5], 30)
MATRIX = np.array([[2.0, 1, 0], [1, 3, -1], [0.5, 0, 1]])
UFUNCS = sorted(
    name for name in {*OPERATIONS, *IDIOMS, *BITWISE} if type(getattr(np, name, None)) is np.ufunc
)


def is_floor_of_infinity(point, ours, theirs):
    """`a // b` means floor(a / b), so it has no rule of its own for an infinite operand."""
    return np.isinf(point).any()


@pytest.mark.parametrize("name", UFUNCS)
def test_a_ufunc(name):
    ufunc = getattr(np, name)
    if name in BITWISE:
        assert not differences(lambda *x: ufunc(*(a > 0 for a in x)), grid(*[VALUES] * ufunc.nin))
        return
    excused = {"floor_divide": is_floor_of_infinity, "hypot": is_nan_at_infinity}.get(name)
    if ufunc.nin == 1:
        assert not differences(ufunc, grid(VALUES))
        return
    if "power" in name:  # an exponent that is not finite may end the trace
        bases = [x for x in VALUES if x != -inf]  # whose roots are NaN in the formula
        assert not differences(ufunc, grid(bases, FINITE), parameters=1)
        assert not differences(lambda x: [ufunc(x, c) for c in FINITE], grid(bases))
        assert not differences(lambda p: [ufunc(c, p) for c in FINITE], grid(FINITE), parameters=1)
        return
    # With a constant operand, the tracer takes other routes.
    for c in VALUES:
        both = lambda x, c=c: (ufunc(x, c), ufunc(c, x))  # noqa: E731
        found = differences(both, grid(VALUES))
        assert [x for x in found if not (excused and excused([*x[0], c], *x[1:]))] == []
    assert not differences(ufunc, grid(VALUES, VALUES), excused=excused)


def each(*cases):
    return cases


def of_vector(*options):
    return tuple(lambda f, v, args=args: f(v, *args) for args in options or [()])


def square(v):
    return np.stack([v, v[::-1] * 2, v**2])


def whole(v):
    return np.clip(np.nan_to_num(v), -50, 50).astype(int)


VECTOR, SQUARE = of_vector(), each(lambda f, v: f(square(v)))
ALONG = (*VECTOR, lambda f, v: (f(square(v), 0), f(square(v), axis=-1)), lambda f, v: f(v > 0))
REDUCING = (
    *ALONG,
    lambda f, v: f(square(v), axis=1, keepdims=True),
    lambda f, v: f(v[0] * LONG + v[1]),
    lambda f, v: f(whole(v)),
)
PAIRS = each(lambda f, v: f(v, v[::-1]), lambda f, v: f(MATRIX[2], v), lambda f, v: f(v > 0, v > 1))
JOINING = each(lambda f, v: f([v, v > 0, np.arange(3)]))
LIKE = each(lambda f, v: (f(v), f(v > 0), f(v, dtype=int)))

# For each name, functions of that function and of a vector of three numbers.
CASES = {
    "all any max amax min amin nanmax nanmin nansum nanprod count_nonzero": REDUCING,
    "mean nanmean average var std": REDUCING,
    "sum prod": (*REDUCING, lambda f, v: (f(v, initial=2.5), f(v > 0, dtype=float))),
    "max min": each(lambda f, v: f(v, initial=0.3)),
    "var std": each(lambda f, v: (f(v, ddof=1), f(v, ddof=3))),
    "average": each(lambda f, v: f(v, weights=[1, 0, 3], returned=True)),
    "cumsum cumprod": ALONG,
    "cumulative_sum cumulative_prod": (*VECTOR, lambda f, v: f(v, include_initial=True)),
    "diff": (*ALONG, lambda f, v: (f(v, 2), f(v, prepend=0.5, append=v[0]))),
    "ediff1d": (*VECTOR, lambda f, v: f(v, to_begin=1.5, to_end=[2])),
    "ptp median sort argmax argmin nonzero flatnonzero": VECTOR,
    "argsort": each(lambda f, v: f(v, kind="stable"), lambda f, v: v[f(v)]),
    "real imag isreal iscomplex isrealobj iscomplexobj copy fix isposinf isneginf sinc i0": VECTOR,
    "atleast_1d atleast_2d atleast_3d ndim shape size ravel squeeze flip diag diagflat": VECTOR,
    "diag diagonal trace tril triu rot90": (*SQUARE, lambda f, v: f(square(v), 1)),
    "fliplr flipud transpose matrix_transpose unstack": SQUARE,
    "swapaxes moveaxis": each(lambda f, v: f(square(v), 0, 1)),
    "rollaxis": each(lambda f, v: f(square(v), 1)),
    "split array_split hsplit vsplit": each(lambda f, v: f(square(v), [1])),
    "concatenate stack hstack vstack dstack column_stack block": JOINING,
    "append broadcast_arrays meshgrid kron dot inner outer vdot convolve correlate": PAIRS,
    "isclose allclose array_equal isin": PAIRS[:2],
    "isclose allclose": each(lambda f, v: f(v, v[::-1], 0.5, atol=0.2)),
    "convolve correlate": each(lambda f, v: f(v, [1, 2], "same")),
    "cross": PAIRS[:2],
    "roll repeat tile delete vander": of_vector([2]),
    "expand_dims": of_vector([0]),
    "reshape": of_vector([(3, 1)]),
    "broadcast_to": of_vector([(2, 3)]),
    "insert": each(lambda f, v: (f(v, 1, 2), f(whole(v), 1, 2.5), f(v > 0, 0, 0.5))),
    "pad": (
        *of_vector([1], [2, "edge"], [2, "reflect"], [2, "symmetric"], [2, "wrap"]),
        lambda f, v: f(whole(v), 1, constant_values=2.5),
    ),
    "take": each(
        lambda f, v: (f(v, [2, 0]), f(v, 4, mode="wrap"), f(v, -1, mode="clip")),
        lambda f, v: [f(LONG, whole(v)[0], mode=mode) for mode in ("wrap", "clip")],
    ),
    "take_along_axis": each(lambda f, v: f(v, np.array([2, 0]), 0)),
    "apply_along_axis": each(lambda f, v: f(np.sum, 0, square(v))),
    "trapezoid trapz": each(lambda f, v: (f(v), f(v, dx=0.5), f([1, 2, 4], v))),
    "zeros_like ones_like": LIKE,
    "empty_like": each(lambda f, v: f(v).shape),
    "full_like": each(lambda f, v: (f(v, v[0]), f(whole(v), 2.5), f(v, 2.5, dtype=int))),
    "result_type": each(lambda f, v: (f(v, int) == np.float64, f(v > 0, whole(v)) == np.int64)),
    "where": each(lambda f, v: (f(v, 1, 2.5), f(v > 0, v, v[::-1]), f([1, nan, 0], v, 7))),
    "select": each(lambda f, v: (f([v > 1, v > 0], [v, 2]), f([v < 0], [1], default=v[0]))),
    "clip": each(lambda f, v: (f(*v), f(v, 1, 0), f(v, None, 1), f(v, nan, 1), f(0.5, v, None))),
    "round around": (*of_vector([], [1]), lambda f, v: f(whole(v) * 5, -1) // 10),
    "angle": each(lambda f, v: (f(v), f(v, deg=True))),
    "nan_to_num": each(lambda f, v: (f(v), f(v, nan=2, posinf=3, neginf=4), f(whole(v)))),
    "interp": each(
        lambda f, v: (f(v, KNOTS, LONG[:5]), f(v, TIED, [1, 2, 4, 3, 0], left=7, right=8)),
        lambda f, v: f(v, KNOTS, [0, 1, -inf, 1, 0]),
        lambda f, v: f(v, KNOTS, [-inf, -inf, 1, inf, -inf]),
        lambda f, v: f(v, KNOTS, [1, nan, 1, 2, -inf], 7, 8),
        lambda f, v: f(v, TIED, [1, -inf, 2, 3, 4]),
        lambda f, v: f(np.maximum(v, -9), [-inf, 0, 1], [5, 1, 2]),
    ),
    "searchsorted": each(lambda f, v: (f(TIED, v), f(TIED, v, "right"), f([-inf, 0, inf], v))),
    "digitize": each(lambda f, v: [f(v, b, r) for b in (TIED, TIED[::-1]) for r in (False, True)]),
    "piecewise": each(lambda f, v: f(v, [v < 0, v < 1], [np.exp, 2, lambda t: -t])),
    "polyval": each(lambda f, v: (f([1, 0, 2], v), f(v, 0.5), f([3], v))),
    "einsum": each(lambda f, v: (f("i,ij->j", v, MATRIX), f(v, [0], v, [0]), f("ii", square(v)))),
    "tensordot": each(lambda f, v: (f(square(v), MATRIX), f(v, MATRIX, 1))),
    "matrix_power": each(lambda f, v: (f(square(v), 2), f(square(v), 0))),
    "multi_dot": each(lambda f, v: f([v, MATRIX, v])),
    "solve": each(lambda f, v: f(MATRIX, v)),
    "norm vector_norm": each(
        lambda f, v: [f(v, ord=p) for p in (2, 0, 1, 3, -1, inf, -inf)],
        lambda f, v: (f(square(v)), f(square(v), axis=0, keepdims=True)),
    ),
    "getitem": each(lambda f, v: (f(v, (v[0] > 0) * 2), f(v, v > 0).sum(), f(v, v > 0))),
    "setitem": each(lambda f, v: (f(w := whole(v), v > 0, 2.5), w)[1]),
}
BY_NAME = {f.__name__: f for f in FUNCTIONS}


def cases_of(name):
    return [case for names, cases in CASES.items() if name in names.split() for case in cases]


def array_differences(function, case):
    points = sample(3, values=MODERATE)
    is_ordering = function.__name__ in ("argmax", "argmin", "argsort", "median", "sort")

    def excused(point, ours, theirs):
        """A NaN that would have to be put in order makes the whole formula NaN."""
        is_unordered = is_ordering and np.isnan(point).any() and np.isnan(ours)
        return is_unordered or is_nan_at_infinity(point, ours, theirs)

    return differences(lambda *x: case(function, np.array(x)), points, excused=excused)


@pytest.mark.filterwarnings("ignore:`trapz` is deprecated")
@pytest.mark.parametrize("name", sorted(BY_NAME))
def test_a_function_of_arrays(name):
    assert len(BY_NAME) == len(FUNCTIONS)
    assert cases_of(name), "a function that can be traced needs a case"
    for case in cases_of(name):
        assert array_differences(BY_NAME[name], case) == []


@pytest.mark.parametrize(
    ("function", "planted"),
    [
        (np.nanmax, FUNCTIONS[np.max]),  # at NaN only
        (np.digitize, lambda x, bins, right: FUNCTIONS[np.searchsorted](np.sort(bins), x)),
        (np.clip, lambda a, low, high: np.fmin(a if low is None else np.fmax(a, low), high or inf)),
        (np.isposinf, lambda x: np.isinf(x)),  # at -inf only
    ],
)
def test_a_planted_disagreement_is_found(function, planted, monkeypatch):
    monkeypatch.setitem(FUNCTIONS, function, planted)
    assert any(array_differences(function, case) for case in cases_of(function.__name__))


MASK = np.array([True, False, True])
# Each must end the trace, or else agree.
OPTIONS = [
    lambda v: np.sum(v, where=MASK),
    lambda v: np.mean(v, where=MASK),
    lambda v: np.max(v, where=MASK, initial=0),
    lambda v: np.exp(v, where=MASK, out=np.zeros_like(v)),
    lambda v: np.sum(v, dtype=int),
    lambda v: np.sum(v, dtype=np.float32),
    lambda v: np.sum(whole(v) * 9, dtype=np.int8),
    lambda v: np.mean(v, dtype=int),
    lambda v: np.nanmean(v, dtype=np.float16),
    lambda v: np.nansum(v, dtype=int),
    lambda v: np.var(v, dtype=np.float32),
    lambda v: np.var(v, mean=0.5),
    lambda v: np.std(v, correction=1),
    lambda v: np.cumsum(v, dtype=int),
    lambda v: np.trace(square(v), dtype=int),
    lambda v: np.exp(v, dtype=np.float32),
    lambda v: np.add(v, 1, dtype=int, casting="unsafe"),
    lambda v: np.add(v, 1, out=whole(v), casting="unsafe"),
    lambda v: np.add(v, 1, out=np.zeros_like(v, dtype=np.float32)),
    lambda v: np.sum(square(v), 0, out=whole(v)),
    lambda v: np.matmul(v, MATRIX, dtype=np.float32),
    lambda v: np.einsum("i,i", v, v, dtype=np.float32, casting="unsafe"),
    lambda v: np.concatenate([v, v], dtype=int, casting="unsafe"),
    lambda v: np.stack([v, v], dtype=np.float32),
    lambda v: np.array(v, dtype=np.float16),
    lambda v: np.asarray(whole(v), dtype=np.uint8),
    lambda v: np.array(square(v), order="F").ravel("K"),
    lambda v: np.array(v, ndmin=2, dtype=bool),
    lambda v: np.ascontiguousarray(v[0]),
    lambda v: np.asanyarray(v, int),
    lambda v: v.astype(np.float32),
    lambda v: v.astype(int, casting="unsafe"),
    lambda v: (v > 0).astype(np.uint8) - np.uint8(1),
    lambda v: np.float32(v[0]),
    lambda v: np.int8(whole(v)[0] * 9),
    lambda v: np.full(2, v[0], dtype=int),
    lambda v: np.fromiter(v, np.float32),
    lambda v: np.vectorize(lambda t: t * 1.5)(v[0]),
    lambda v: np.vectorize(lambda t: t * 1.5, otypes=[int])(v[0]),
    lambda v: np.vectorize(lambda t: t, otypes=[bool])(v[0]),
    lambda v: np.vectorize(lambda t: t, otypes=[np.float32])(v[0]),
    lambda v: np.vectorize(lambda t: t if t > 0 else 0)(v),
    lambda v: np.vectorize(lambda t: t if t > 0 else 0)(list(v)),
    lambda v: np.vectorize(lambda t: t * v[0] if t > 0 else 0)([-1.0, 1.5]),
    lambda v: np.apply_along_axis(
        lambda r: r[0] if r[1] else r[0] > 0, 0, np.stack([v, [0, 1, 1]])
    ),
    lambda v: np.pad(v, 1, "maximum"),
    lambda v: np.pad(whole(v), 1, "mean"),
    lambda v: np.pad(v, 2, "reflect", reflect_type="odd"),
    lambda v: np.isclose(v, v, equal_nan=True),
    lambda v: np.array_equal(v, v, equal_nan=True),
    lambda v: np.isin(v, [0, 1], invert=True),
    lambda v: np.interp(v, KNOTS, LONG[:5], period=2),
    lambda v: np.interp(v, KNOTS[::-1], LONG[:5]),
    lambda v: np.searchsorted([2, 0, 1], v, sorter=[1, 2, 0]),
    lambda v: np.median(square(v), axis=0),
    lambda v: np.linalg.norm(square(v), 1),
    lambda v: np.cross(square(v), MATRIX, axis=0),
    lambda v: np.zeros_like(v, shape=2),
    lambda v: np.sum(v + 1j, initial=1).imag,
    lambda v: np.add.reduce(v + 1j, initial=1).imag,
    lambda v: np.diff(v + 1j, prepend=1).imag,
    lambda v: np.sum(v + 1j, None, np.complex64).real,
    lambda v: np.subtract.reduce(v),
    lambda v: np.subtract.reduce(LONG * v[0]),
    lambda v: np.maximum.accumulate(v),
    lambda v: np.logaddexp.reduce(LONG * v[0]),
    lambda v: np.subtract.outer(v, v),
    lambda v: np.add.reduceat(v, [0, 2]),
]


@pytest.mark.parametrize("case", OPTIONS)
def test_an_option_or_a_cast_is_followed_or_ends_the_trace(case):
    def function(*x):
        return case(np.array(x))

    assert ends_the_trace(function, 3) or not differences(function, sample(3, values=FINITE))


@pytest.mark.parametrize("name", sorted(BY_NAME))
def test_an_unknown_keyword_ends_the_trace(name, monkeypatch):
    """NumPy itself refuses one today, so the stand-in is given it as by a later NumPy."""
    function = BY_NAME[name]
    monkeypatch.setitem(FUNCTIONS, function, partial(FUNCTIONS[function], unheard_of=1))
    with pytest.raises(NoProofError):
        array_differences(function, cases_of(name)[0])


OF_PYTHON = {
    math.log: each(math.log, lambda x, base: math.log(x, base)),
    math.hypot: each(lambda x, y, z: math.hypot(x, y, z)),
    math.dist: each(lambda x, y, z: math.dist((x, y), (z, 1))),
    math.fsum: each(lambda x, y, z: math.fsum([x, y, z])),
    math.isclose: each(
        lambda x, y: (math.isclose(x, y), math.isclose(x, y, rel_tol=0.5, abs_tol=0.4))
    ),
    min: each(lambda x, y, z: (min(x, y, z), min([x, 0.3]), min(x, y, key=abs))),
    max: each(lambda x, y, z: (max(x, y, z), max([0.3, x]), max([x], default=y))),
}


@pytest.mark.parametrize("function", stand_ins._TRACED_FORMS, ids=repr)
def test_a_function_of_pythons(function):
    name = function.__name__
    if function in OF_PYTHON:
        for case in OF_PYTHON[function]:
            points = grid(*[MODERATE] * (1 if case is math.log else case.__code__.co_argcount))
            assert not differences(case, points, excused=is_nan_at_infinity)
    elif function.__module__ == "cmath":
        call = function if name == "rect" else lambda x, y: function(x + 1j * y)
        assert not differences(lambda x, y: parts(call(x, y)), grid(FINITE, FINITE))
    elif name in ("factorial", "comb", "perm"):
        count = 1 if name == "factorial" else 2
        assert not differences(function, grid(*[range(-1, 9)] * count), integers=range(count))
    else:
        count = 2 if name in ("atan2", "copysign", "fmod", "pow", "fmax", "fmin") else 1
        values = [x for x in VALUES if "gamma" not in name or x > 0]  # nothing is claimed below 0
        values, parameters = (FINITE, 1) if name == "pow" else (values, 0)
        assert not differences(function, grid(*[values] * count), parameters=parameters)


def making(f, x, y):
    return f(x), f([x, y > 0]), f([[x], [2]], dtype=int), f((x, y), bool)


def converting(f, x, y):
    return f(x), f(x > y), f(2.5), np.array([x, y], f), isinstance(f(x), f)


OTHERS = {
    **dict.fromkeys([np.array, np.asarray, np.asanyarray, np.ascontiguousarray], making),
    **dict.fromkeys([float, int, np.float64], converting),
    complex: lambda f, x, y: (*parts(f(x, y)), *parts(f(x))),
    sum: lambda f, x, y: (f([x, y], 2), f([x > 0, y > 0]), f(LONG * x)),
    isinstance: lambda f, x, y: [f(t, k) for t in (x, int(x), x > 0) for k in (float, int, bool)],
    issubclass: lambda f, x, y: (f(x.dtype.type, float), f(float, int)),
    np.issubdtype: lambda f, x, y: (f(x.dtype, float), f((x > 0).dtype, np.floating)),
}


def test_the_other_built_ins():
    assert {*map(id, OTHERS), *map(id, stand_ins._TRACED_FORMS)} == set(stand_ins._STAND_INS)
    for f, case in OTHERS.items():
        assert differences(partial(case, f), grid(FINITE, FINITE), parameters=2) == []


def parts(z):
    return z if is_sequence(z) else (np.real(z), np.imag(z))


@pytest.mark.parametrize("name", complex_numbers._RULES)
def test_a_ufunc_of_complex_numbers(name):
    ufunc, points = getattr(np, name), sample(3, values=FINITE)

    def function(x, y, t):
        z = np.array([x + 1j * y, y + 0.5j])
        others = [z[::-1] * t, MATRIX[:2, :2] + 1j] if name == "matmul" else [t, 3, -2, 0.5, 1 - 2j]
        return [parts(ufunc(z, w)) for w in others] if ufunc.nin == 2 else parts(ufunc(z))

    points = points[(points[:, :2] != 0).any(axis=1) & (points[:, 2] != 0)]  # which are poles
    assert not differences(function, points, parameters=1)
