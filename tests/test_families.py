"""The uniform and the gamma family, against NumPy and scipy.stats."""

import numpy as np
import pytest
from helpers import BIT_GENERATORS, P_FLOOR, law_p, state_of
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp
from scipy import stats

import pbrandom

INF, NAN = np.inf, np.nan
SHAPES = [1e-3, 0.05, 0.5, 1 - 1e-9, 1, 1 + 1e-9, 2.5, 40, 1e7]
LAWS = [("gamma", (a, 3), stats.gamma(a, 0, 3)) for a in SHAPES]
LAWS += [("chisquare", (df,), stats.chi2(df)) for df in (0.01, 1, 2, 4, 1e7)]
LAWS += [("standard_t", (df,), stats.t(df)) for df in (0.05, 1, 1.99, 2, 5, 1e7)]
PAIRS = [
    (1e-3, 1e-3),
    (0.0025, 4),
    (0.5, 0.5),
    (0.9, 1.1),
    (1, 1),
    (2, 5),
    (30, 0.2),
    (1e7, 1e7),
    (0.5, 1e7),
]
LAWS += [("beta", pair, stats.beta(*pair)) for pair in PAIRS]
LAWS += [
    ("f", pair, stats.f(*pair)) for pair in [(0.05, 0.1), (1, 7), (9, 1.5), (20, 30), (1e7, 3)]
]
LAWS += [
    ("lognormal", (1, 30), stats.lognorm(30, 0, np.e)),
    ("rayleigh", (2,), stats.rayleigh(0, 2)),
]
ARITY = {"uniform": 2, "normal": 2, "exponential": 1, "standard_gamma": 1} | {
    name: len(p) for name, p, _ in LAWS
}


@pytest.mark.parametrize(("name", "parameters", "law"), LAWS, ids=[f"{n}{p}" for n, p, _ in LAWS])
def test_law(name, parameters, law):
    x = getattr(pbrandom.default_rng(1), name)(*parameters, size=10**6)
    assert not np.isnan(x).any()
    assert (
        law_p(
            x,
            law.cdf,
            (-1e150, 1e150)
            if name == "standard_t"
            else (1e-300, 1 - 1e-12 if name == "beta" else 1e12),
        )
        > P_FLOOR
    )


@pytest.mark.parametrize("shape", [0.3, 2.5])
def test_a_planted_bias_is_seen(shape):
    assert (
        law_p(pbrandom.default_rng(1).gamma(shape * 1.02, size=10**6), stats.gamma(shape).cdf)
        < P_FLOOR
    )


@pytest.mark.parametrize(
    "alpha", [[1e-3, 2e-3, 1e-3], [0.3, 0.9], [0.01, 1, 7], [1e7, 2e7], [0.5] * 700]
)
def test_dirichlet(alpha):
    x = pbrandom.default_rng(1).dirichlet(alpha, 2 * 10**6 // max(len(alpha), 10))
    np.testing.assert_allclose(x.sum(axis=1), 1, rtol=1e-14)
    for i in 0, -1:
        assert (
            law_p(x[:, i], stats.beta(alpha[i], sum(alpha) - alpha[i]).cdf, (1e-300, 1 - 1e-12))
            > P_FLOOR
        )


def test_underflow():
    rng, n = pbrandom.default_rng(1), 10**6
    x = rng.beta(0.0025, 0.0025, n)
    for limit in 2.0**-1074, 2.0**-1050:
        share = float(mp.betainc(0.0025, 0.0025, 0, mp.mpf(limit) / 2, regularized=True))
        assert stats.binomtest(int((x < limit / 2 + 5e-324).sum()), n, share).pvalue > P_FLOOR
    assert not rng.beta(1e-49, 1e-40, n).any()
    assert (rng.beta(1e308, 1e308, 100) == 0.5).all()
    assert (rng.dirichlet([1e308] * 4, 9) == 0.25).all()
    for x in rng.beta(1e-320, 3e-320, n), rng.dirichlet([1e-320, 3e-320, 0], n)[:, 0]:
        assert set(np.unique(x)) == {0, 1}
        assert stats.binomtest(int(x.sum()), n, 0.25).pvalue > P_FLOOR
    assert not np.isnan(
        [rng.f(5e-324, 5e-324, 99), rng.f(1e-320, 1e308, 99), rng.standard_t(5e-324, 99)]
    ).any()


@pytest.mark.parametrize("name", ARITY)
def test_array_parameters_give_what_single_calls_give(name, cpu_path):
    shapes = 10 ** np.random.default_rng(1).uniform(-2, 1.5, (ARITY[name], 1500)).cumsum(axis=0)
    shapes = np.sort(shapes, axis=0)
    whole, single = (getattr(pbrandom.default_rng(2), name) for _ in range(2))
    np.testing.assert_array_equal(whole(*shapes), [single(*pair) for pair in shapes.T])
    for first in 0.4, 3:
        scalars = [first, 5][: ARITY[name]]
        np.testing.assert_array_equal(
            whole(*(np.full(9000, p) for p in scalars)), single(*scalars, size=9000)
        )


@pytest.mark.parametrize("kind", BIT_GENERATORS)
def test_uniforms_are_numpys(kind, cpu_path):
    ours, theirs = pbrandom.Generator(kind(1)), np.random.Generator(kind(1))
    for size in None, 1, 1001, (3,), 1000, (2,), (1,), 300_001, (7, 99), (0,):
        for call in (
            lambda rng, size: rng.random(size, np.float32),
            lambda rng, size: rng.random(size),
            lambda rng, size: rng.uniform(-3, 0.1, size),
            lambda rng, size: rng.uniform(np.arange(700.0), [[1e3], [2e3]]),
            lambda rng, size: rng.random(dtype="f4", out=np.empty((5, 2), "f4", order="F")),
        ):
            np.testing.assert_array_equal(call(ours, size), call(theirs, size), strict=True)
            assert state_of(ours) == state_of(theirs)


ODD = [0.0, NAN, INF, 0.5, 2.0]


@pytest.mark.parametrize("name", ARITY)
def test_zero_nan_and_infinity_give_what_numpy_gives(name, cpu_path):
    def kinds(module, parameters):
        try:
            x = getattr(module.default_rng(1), name)(*parameters, size=200)
        except (ValueError, OverflowError) as error:
            return type(error)
        return {str(v) if v == 0 or not np.isfinite(v) else "ordinary" for v in abs(x).tolist()}

    for parameters in {(a, b)[: ARITY[name]] for a in ODD for b in ODD}:
        assert kinds(pbrandom, parameters) == kinds(np.random, parameters), parameters


@pytest.mark.parametrize("alpha", [[0, 0], [0, 0.01], [NAN, 1], [INF, 1, 2], [], [3]])
def test_odd_dirichlets_give_what_numpy_gives(alpha):
    np.testing.assert_allclose(
        pbrandom.default_rng(1).dirichlet(alpha, 2), np.random.default_rng(1).dirichlet(alpha, 2)
    )


VALUES = st.sampled_from(
    [
        0,
        0.5,
        3,
        -1,
        -0.0,
        True,
        np.float32(2),
        np.array(4),
        None,
        "1",
        1j,
        [],
        [1, 2],
        [[1.0], [2.0]],
        [1, -1],
        np.ones((2, 3), int),
        np.ones(3)[::-1],
    ]
)
SIZES = st.sampled_from([None, (), 0, 2, 3, 400, (2, 2), [2, 3], (np.int64(4), 2), -1, 2.0, "2"])


@settings(max_examples=1500)
@given(name=st.sampled_from(sorted(ARITY)), values=st.tuples(VALUES, VALUES), size=SIZES)
def test_shapes_types_and_errors_are_numpys(name, values, size):
    def outcome(rng, values, size):
        try:
            x = getattr(rng, name)(*values[: ARITY[name]], size=size)
        except Exception as error:
            assert state_of(rng) == state_of(np.random.default_rng(1))
            return type(error)
        return type(x), np.shape(x), np.result_type(x)

    ours, theirs = (
        outcome(module.default_rng(1), values, size) for module in (pbrandom, np.random)
    )
    if ours is TypeError and any(value is None or isinstance(value, str) for value in values):
        return  # beside an array, NumPy reads None as NaN and "1" as 1
    if isinstance(theirs, type) and ours != theirs:  # of several faults, either may be found first
        alone = [(values, None), ((values[0], 9), None), ((1, values[1]), None), ((1, 2), size)]
        assert ours in [outcome(np.random.default_rng(1), *arguments) for arguments in alone]
    else:
        assert ours == theirs


def test_standard_gamma_fills_out():
    out, shapes = np.empty((2, 3), np.float32), [0.5, 1, 2]
    assert pbrandom.default_rng(1).standard_gamma(shapes, dtype="f4", out=out) is out
    np.testing.assert_array_equal(
        out, pbrandom.default_rng(1).standard_gamma(shapes, (2, 3)).astype("f4")
    )
    with pytest.raises(ValueError, match="C-contiguous"):
        pbrandom.default_rng(1).standard_gamma(1, out=np.empty((2, 3), order="F"))
