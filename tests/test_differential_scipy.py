"""Each special function, interpolator and series that can be traced gives its library's numbers."""

import numpy as np
import pytest
from differential import differences, ends_the_trace, grid, is_nan_at_infinity, sample
from numpy import inf, nan
from scipy import interpolate, special

from pbrandom._density.bounding.operations import OPERATIONS
from pbrandom._density.tracing import degenerate
from pbrandom._density.tracing.idioms import IDIOMS
from pbrandom._density.tracing.libraries import interpolators, series, special_functions

pytestmark = pytest.mark.filterwarnings("ignore")

VALUES = [inf, -inf, 0, 1, -1, 2, -3, 0.5, -0.5, 2.5, 0.3, 40.7]
FINITE = VALUES[2:]
UFUNCS = sorted(
    name
    for name in {*OPERATIONS, *IDIOMS}
    if type(getattr(special, name, None)) is np.ufunc and not hasattr(np, name)
)
# The leading arguments that must be constants.
CONSTANTS = {"lpmv": [(0, 0), (1, 3), (-2, 4)], "eval_jacobi": [(0, 1, 2), (3, -0.5, 2)]}
CONSTANTS |= {name: [(0, 1), (3, 0.5)] for name in ("eval_gegenbauer", "eval_genlaguerre")}
# Nothing is claimed for a negative argument of these, so their bounds end the proof there.
OF_GAMMAS = ("gamma", "gammaln", "beta", "betaln")
LACKS_LIMITS = np.isnan(special.betainc(0, 1, 0.5))  # as SciPy's earlier releases do


def is_outside_the_formula(name):
    """A special function means its mathematical value, and is NaN where none is claimed."""

    def excused(point, ours, theirs):
        is_degenerate = not np.isfinite(point).all() or min(point) <= 0
        is_pole = np.isinf(ours) and not np.isfinite(theirs)
        # SciPy has a rule of its own, or none, where a limit depends on the direction.
        is_corner = point.count(0) > 1 or np.isinf(point).sum() > 1
        is_bessel = name[0] in "ijky" and name != "kl_div" and (0 in point or np.isinf(point).any())
        is_later = name.startswith(("betainc", "fdtr")) and LACKS_LIMITS and is_degenerate
        return (
            (np.isnan(ours) and is_degenerate)
            or is_pole
            or (np.isnan(theirs) and (is_corner or is_bessel or is_later))
            or (name in ("yv", "yve") and point[1] == 0)
        )

    return excused


def of_ufunc(name):
    ufunc = getattr(special, name)
    if name.startswith("eval_") or name == "lpmv":
        leading = CONSTANTS.get(name, [(0,), (1,), (4,)])
        points = grid([-1, -0.5, 0, 0.3, 1] if name == "lpmv" else FINITE)
        return differences(lambda x: [ufunc(*args, x) for args in leading], points)
    values = [x for x in VALUES if x > 0 or name not in OF_GAMMAS]
    values = [x for x in values if x % 1 == 0 or name not in ("kn", "yn")]
    points, excused = grid(*[values] * ufunc.nin), is_outside_the_formula(name)
    return differences(ufunc, points, parameters=ufunc.nin, excused=excused)


@pytest.mark.parametrize("name", UFUNCS)
def test_a_ufunc(name):
    assert of_ufunc(name) == []


@pytest.mark.parametrize("name", ["stdtr", "gdtr", "exp1"])
def test_a_planted_disagreement_is_found(name, monkeypatch):
    monkeypatch.delitem(degenerate.RULES, name)
    assert of_ufunc(name)


def parts(z):
    return z.real, z.imag


def spherical(f, x, y, z):
    return [f(n, abs(x) + 0.1, derivative=d) for n in (0, 3) for d in (False, True)]


FORMS = {
    "logsumexp": [
        lambda f, *x: (f(x), f([x, x[::-1]], axis=0), f([x, x], 1, keepdims=True), f(x[0])),
        lambda f, *x: (f(x, b=[1, 2, 0.5]), f(x, b=2)),
        lambda f, *x: f(np.clip(x, -50, 50), b=[0, 2, -0.1]),
    ],
    "softmax": [lambda f, *x: (f(x), f([x, x[::-1]], axis=0))],
    "log_softmax": [lambda f, *x: (f(x), f([x, x[::-1]], axis=1))],
    "factorial": [lambda f, x, y, z: f(x)],
    "comb": [
        lambda f, x, y, z: (f(x, y), f(x, 2)),
        lambda f, x, y, z: f(np.fmin(abs(x), 50) + 0.1, np.fmin(abs(y), 50), repetition=True),
    ],
    "perm": [lambda f, x, y, z: (f(x, y), f(5, y))],
    "wofz": [lambda f, x, y, z: f(np.clip(x, -9, 9) + 0.5j).real],
    "zeta": [lambda f, x, y, z: (f(x), f(1.5 + abs(x), 0.5 + abs(y)))],
    "polygamma": [lambda f, x, y, z: [f(n, abs(x) + 0.1) for n in (0, 1, 4)]],
    **{f"spherical_{kind}n": [spherical] for kind in "jyik"},
    "sph_harm_y": [lambda f, x, y, z: [parts(f(3, m, x, y)) for m in (-2, 0, 1, 4)]],
    "sph_harm": [lambda f, x, y, z: [parts(f(m, 3, x, y)) for m in (-2, 0, 1)]],
}


@pytest.mark.parametrize(
    "name", [name for name in special_functions.FORMS if name in vars(special)]
)
def test_a_function_that_is_no_ufunc(name):
    f, points = getattr(special, name), sample(3, 200, [nan, *VALUES])

    def excused(point, ours, theirs):
        is_unclaimed = np.isnan(ours) and not np.isfinite(point).all()
        return is_unclaimed or is_nan_at_infinity(point, ours, theirs)

    for case in FORMS[name]:
        assert differences(lambda *x, case=case: case(f, *x), points, excused=excused) == []


def test_exact_counts():
    def function(n, k):
        counts = [special.comb(n, k, exact=True, repetition=again) for again in (False, True)]
        return *counts, special.perm(n, k, exact=True), special.factorial(n, exact=True)

    assert differences(function, grid(range(-2, 7), range(-2, 7)), integers=(0, 1)) == []


KNOTS, HEIGHTS = np.array([0.5, 1, 2, 2.25, 4, 5]), np.array([1, 4, 2, 3, 0.5, 1])
X = [nan, -7, 0, *KNOTS, *(KNOTS[1:] + KNOTS[:-1]) / 2, 0.6, 3.3, 5.5, 9.5]
LOGS, GAPS = np.array([0, 1, -inf, 1, 0, 2]), np.array([0, 1, nan, 1, 0, 2])
TABLE = np.outer(HEIGHTS, HEIGHTS[::-1]) + KNOTS
TCK = interpolate.splrep(KNOTS, HEIGHTS)
MODES = True, False, "periodic"


def with_modes(spline):
    return [
        lambda x, y, mode=mode: [spline(x, nu, extrapolate=mode) for nu in (0, 1)]
        for mode in (None, *MODES)
    ]


def on_x(f):
    return lambda x, y: f(x)


def on_both(f):
    return lambda x, y: (f((x, y)), f([x, y]), f([[x, y], [y, x]]))


def grids(values, *methods):
    return [
        on_both(interpolate.RegularGridInterpolator((KNOTS, KNOTS), values, method, False, fill))
        for method in methods
        for fill in (None, 7, nan)
    ]


SURFACE = interpolate.RectBivariateSpline(KNOTS, KNOTS, TABLE, ky=2)
KINDS = "linear", "nearest", "nearest-up", "previous", "next", "zero", "slinear", "cubic"
FILLS = {"fill_value": "extrapolate"}, {"bounds_error": False, "fill_value": (7, 8)}, {}
INTERPOLATORS = {
    "PPoly": with_modes(interpolate.CubicSpline(KNOTS, HEIGHTS))
    + with_modes(interpolate.PPoly(TABLE[:2, :4], [0.5, 1, 1, 4, 5])),
    "BPoly": with_modes(interpolate.BPoly(TABLE[:3, :5], KNOTS)),
    "BSpline": with_modes(interpolate.BSpline(*TCK))
    + with_modes(interpolate.BSpline([0, 0.5, 1, 1, 4, 5, 6], HEIGHTS[:5], 1))
    + [on_x(interpolate.make_interp_spline(KNOTS, HEIGHTS, 0))],
    "UnivariateSpline": [
        lambda x, y, ext=ext, nu=nu: interpolate.UnivariateSpline(KNOTS, HEIGHTS, s=0)(x, nu, ext)
        for ext in (0, 1, 2, 3, "const")
        for nu in (0, 1, 3)
    ],
    "RectBivariateSpline": [lambda x, y: (SURFACE(x, y), SURFACE.ev(x, y), SURFACE(x, [1, 2]))],
    "NdBSpline": [
        on_both(interpolate.NdBSpline((TCK[0], TCK[0]), TABLE, 3, extrapolate=mode))
        for mode in (True, False)
    ],
    "RegularGridInterpolator": grids(TABLE, "linear", "nearest", "cubic")
    + grids(TABLE + GAPS, "linear", "nearest")
    + grids(TABLE + LOGS, "linear", "nearest"),
    "interp1d": [
        on_x(interpolate.interp1d(KNOTS, values, kind, **fill))
        for values, kinds in ((HEIGHTS, KINDS), (LOGS, KINDS[:5]), (GAPS, KINDS[:5]))
        for kind in kinds
        for fill in FILLS[values is not HEIGHTS and kind == "linear" :]
    ],
    "splev": [
        lambda x, y: [interpolate.splev(x, TCK, der, ext) for der in (0, 2) for ext in (0, 1, 3)],
        lambda x, y: interpolate.splev(x, interpolate.BSpline(*TCK, extrapolate=False)),
    ],
    "interpn": [
        lambda x, y, method=method: interpolate.interpn(
            (KNOTS, KNOTS), TABLE, (x, y), method, False
        )
        for method in ("linear", "nearest")
    ],
}


@pytest.mark.parametrize("name", [*(x.__name__ for x in interpolators._FORMS), "splev", "interpn"])
def test_an_interpolator(name):
    points = grid(X, [nan, 0, 1, 3.125, 5])
    has_nan = np.isnan(points).any(axis=1)

    def is_nan_for_nan(point, ours, theirs):
        return np.isnan(ours)

    for case in INTERPOLATORS[name]:
        assert differences(case, points[~has_nan], atol=1e-11, parameters=2) == []
        assert differences(case, points[has_nan][:6], atol=1e-11, excused=is_nan_for_nan) == []


@pytest.mark.parametrize("name", series._FAMILIES)
def test_a_long_series(name):
    kind, function = series._FAMILIES[name]
    c = np.random.default_rng(0).normal(size=series.LONGEST_PLAIN + 2)
    whole = kind(c, domain=[0, 3])
    found = differences(lambda x: (whole(x), function(x, c), function([x, 1], c)), grid(X))
    assert found == []


@pytest.mark.parametrize(
    "function",
    [
        lambda x: special.logsumexp([x, 1], return_sign=True)[0],
        lambda x: special.wofz(x + 1j).imag,
        lambda x: special.erf(x, dtype=np.float32),
        lambda x: SURFACE(x, 1, dx=1),
        lambda x: interpolate.BSpline(*TCK)(x, 4),
        lambda x: interpolate.interp1d(KNOTS, LOGS, fill_value="extrapolate")(x),
        lambda x: interpolate.CubicSpline(KNOTS, HEIGHTS).integrate(0, x),
        lambda x: interpolate.interp1d(KNOTS[::-1], HEIGHTS, "next", 0, True, False, 0, True)(x),
        lambda x: interpolate.interpn((KNOTS, KNOTS), TABLE, (x + 1, 1), "splinef2d"),
    ],
)
def test_an_option_that_is_not_followed_ends_the_trace(function):
    assert ends_the_trace(function, 1)
