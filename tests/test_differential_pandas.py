"""A Series or a DataFrame that has met a coordinate gives the numbers that pandas gives."""

import numpy as np
import pandas as pd
import pytest
from differential import differences, ends_the_trace, is_nan_at_infinity, sample
from numpy import inf, nan
from test_differential_numpy import BY_NAME, MODERATE, UFUNCS

from pbrandom._density.tracing.libraries import labelled
from pbrandom._density.tracing.wrappers import Wrapper

LABELS = [3, 1, 2, 7]
ONES = pd.Series(1.0, LABELS)
GAPPY = pd.Series([0.3, nan, -1, 2.5], LABELS)
CAPS = pd.Series([nan, 0.3, 1, -inf], LABELS)
FRAME = pd.DataFrame({"a": GAPPY, "b": [1.0, 2, 0, 1], "T": nan})
LONG = pd.Series(np.tile([0.3, nan, -1, 2.5, 1], 6))


def series(x, y, z):
    return ONES * np.array([x, y, z, 0.3])


def found(case, values=MODERATE):
    def function(x, y, z):
        return case(series(x, y, z), x)

    return differences(function, sample(3, values=values), excused=is_nan_at_infinity)


def reductions(name):
    return [
        lambda s, x: [getattr(t, name)() for t in (s, s * GAPPY, s * nan, s > 0, LONG * x)],
        lambda s, x: (getattr(s, name)(skipna=False), getattr(np, name)(s)),
        lambda s, x: [getattr(FRAME * x, name)(axis=axis) for axis in (0, 1, "columns")],
    ]


def arithmetic(name):
    return [lambda s, x: [getattr(s, name)(other) for other in (GAPPY, 2, s, [1, 0, 2, -1])]]


def accumulations(name):
    return [
        lambda s, x: [getattr(t, name)() for t in (s, s * GAPPY, s > 0, FRAME * x)],
        lambda s, x: (getattr(s, name)(skipna=False), getattr(np, name)(s)),
        lambda s, x: getattr(FRAME * x, name)(axis=1),
    ]


def spreads(name):
    return [
        lambda s, x: (getattr(s, name)(), getattr(s * GAPPY, name)(ddof=2), getattr(np, name)(s)),
        lambda s, x: getattr(LONG * x, name)(),
    ]


BOUNDS = [None, nan, 0, 1, GAPPY, CAPS, [1, nan, 0, 2]]
# For each method, functions of a Series and a number.
CASES = {
    **{name: reductions(name) for name in labelled._REDUCTIONS},
    **{name: arithmetic(name) for name in labelled._ARITHMETIC},
    **{name: accumulations(name) for name in ("cumsum", "cumprod")},
    **{name: spreads(name) for name in ("var", "std")},
    "pow": [lambda s, x: (s.pow(2), s.pow(-0.5), s.pow([1, 0, 2, -1]))],
    "abs": [lambda s, x: (s.abs(), abs(s))],
    "dot": [lambda s, x: (s.dot(ONES), s @ s, ((FRAME * x) @ np.ones(3)).sum())],
    "clip": [
        lambda s, x: [s.clip(low, high) for low in BOUNDS for high in BOUNDS],
        lambda s, x: (s.clip(x, 1), s.clip(upper=x), s.clip(s * GAPPY, x), s.clip(0, s * GAPPY)),
        lambda s, x: (np.clip(s, 0, CAPS), np.clip(s, a_min=nan, a_max=1), np.clip(GAPPY, x, 1)),
        lambda s, x: (np.clip(x, 0, CAPS).sum(), (FRAME * x).clip(FRAME, 1)),
    ],
    "where": [lambda s, x: (s.where(s > 0), s.where(GAPPY > 0, x), s.where(s > 0, GAPPY))],
    "mask": [lambda s, x: (s.mask(s > 0), s.mask(GAPPY > 0, x), s.mask(s > 0, GAPPY))],
    "fillna": [lambda s, x: (s.fillna(2), s.fillna(GAPPY), (FRAME * x).fillna(x))],
    "astype": [lambda s, x: (s.astype(bool), (s > 0).astype(float), s.clip(-9, 9).astype(int))],
    "copy": [lambda s, x: s.copy()],
    "to_numpy": [lambda s, x: (s.to_numpy().sum(), s.values.sum(), sum(s), list(s))],
    "__getitem__": [
        lambda s, x: ((FRAME * x)["a"].sum(), (FRAME * x).b, s[GAPPY > 0].mean()),
        lambda s, x: (s[~(s > 0)].sum(), s[s != 0].prod(), (s[~(s > 1)] * 2).sum(skipna=False)),
    ],
    "__contains__": [lambda s, x: (7 in s, 0.3 in s, "a" in FRAME * x)],
}
METHODS = {name for name in vars(labelled.Labelled) if name[0] != "_"} - set(dir(Wrapper))
METHODS |= {*labelled._REDUCTIONS, *labelled._ARITHMETIC, "__getitem__", "__contains__"}


@pytest.mark.parametrize("name", sorted(METHODS - {"depth"}))
def test_a_method(name):
    for case in CASES[name]:
        assert found(case) == []


def test_a_planted_disagreement_is_found(monkeypatch):
    monkeypatch.setattr(labelled, "_bound", lambda bound, missing: bound)
    assert found(lambda s, x: s.clip(upper=CAPS))


# Its values are arbitrary; it has no result; and with a NaN their formulas are NaN on purpose.
LEFT_OUT = {"empty_like", "setitem", "median", "sort"}


def disagreements(case):
    """There are none if the trace ends. A sum shows whether the result skips NaN."""

    def function(x, y, z):
        result = case(series(x, y, z) * GAPPY, x)
        return result, np.sum(result)

    try:
        with np.errstate(all="ignore"):
            function(0.3, 1.0, 1.7)
    except (TypeError, ValueError, IndexError, KeyError, AttributeError, NotImplementedError):
        return []  # pandas itself refuses it
    points = np.array([[0.5, -3, 2], [1, 1, 1], [-1, 2.5, 0.3], [2, 0.3, -0.5]])
    return [] if ends_the_trace(function, 3) else differences(function, points)


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize("name", sorted({*BY_NAME, *UFUNCS} - LEFT_OUT))
def test_a_function_of_numpys_on_a_series(name):
    f = BY_NAME.get(name) or getattr(np, name)
    calls = [
        (1, lambda s, x: f(s)),
        (2, lambda s, x: f(s, 2)),
        (2, lambda s, x: f(s, GAPPY.copy())),
        (2, lambda s, x: f(GAPPY.copy(), np.array([x, 1, 2, 3]))),
        (3, lambda s, x: f(s > 0, s, 1)),
    ]
    for count, call in calls:
        if count == getattr(f, "nin", count):
            assert disagreements(call) == []


@pytest.mark.filterwarnings("ignore")
@pytest.mark.parametrize(
    "case",
    [
        lambda s, x: s.sum(min_count=4),
        lambda s, x: s.add(GAPPY, fill_value=0),
        lambda s, x: s.add(GAPPY, None, 0),
        lambda s, x: s.add(GAPPY[::-1]),
        lambda s, x: s.clip(upper=CAPS[::-1]),
        lambda s, x: s.cummax(),
        lambda s, x: s.count(),
        lambda s, x: s.median(),
        lambda s, x: s.diff(),
        lambda s, x: s[s > 0].var(),
        lambda s, x: s[s != 0].max(),
        lambda s, x: s[1],
        lambda s, x: s.where(lambda t: t > 0),
        lambda s, x: (s > 0).astype(int) // (GAPPY > 0).astype(int),
        lambda s, x: (s > 0).astype(int) % 0,
        lambda s, x: (FRAME * x).T.sum(),
        lambda s, x: (FRAME * x).var(),
        lambda s, x: (FRAME.fillna(1) @ (np.eye(3) * x)).sum(),
        lambda s, x: (pd.DataFrame([[1.0, 2], [3, 4]]) * x).where(pd.Series([True, False])).sum(),
        lambda s, x: (~(GAPPY.astype("Float64") > x)).sum(),
        lambda s, x: ONES.clip(upper=s) * x,
        lambda s, x: FRAME.assign(r=s)["r"].count(),
        lambda s, x: FRAME.assign(r=s)["r"].max(),
    ],
)
def test_another_method_or_option_agrees_or_ends_the_trace(case):
    assert disagreements(case) == []
