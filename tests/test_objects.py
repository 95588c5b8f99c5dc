"""An object that is passed as the density means what its own methods say, on its own domain."""

import pickle

import numpy as np
import pytest
from helpers import P_FLOOR, counts_p, law_p, tabulated
from scipy import interpolate, special, stats

from pbrandom import DensityError, Family, Sampler
from pbrandom._density.intake.objects import describe

DATA = [0.1, 0.2, 0.5, 2.0]
PROBED = {"certify": False, "max_blocks": 300}
WIDE = stats.norm(0, 2)


def wide(self, x, *_, **__):
    return WIDE.pdf(x)


def log_wide(self, x, *_, **__):
    return WIDE.logpdf(x)


def subclass(base, name, method=wide):
    return type("Changed", (base,), {name: method})


def patched(instance, name, method=wide):
    setattr(instance, name, method.__get__(instance))
    return instance


class Model:
    def pdf(self, x):
        return stats.norm.pdf(x)

    def logpdf(self, x):
        return stats.norm.logpdf(x)


NORM, KDE = type(stats.norm), stats.gaussian_kde
OVERRIDES = {
    "evaluate": lambda: subclass(KDE, "evaluate")(DATA),
    "evaluate, through pdf": lambda: subclass(KDE, "evaluate")(DATA).pdf,
    "__call__": lambda: subclass(KDE, "__call__")(DATA),
    "an instance's evaluate": lambda: patched(KDE(DATA), "evaluate").pdf,
    "_pdf": lambda: subclass(NORM, "_pdf")(),
    "_pdf, frozen": lambda: subclass(NORM, "_pdf")()(),
    "_pdf, through pdf": lambda: subclass(NORM, "_pdf")()().pdf,
    "pdf": lambda: subclass(NORM, "pdf")(),
    "_logpdf": lambda: subclass(NORM, "_logpdf", log_wide)(),
    "an instance's _pdf": lambda: patched(NORM(name="norm"), "_pdf"),
    "a frozen instance's pdf": lambda: patched(stats.norm(), "pdf"),
    "a class that is not SciPy's": lambda: subclass(Model, "pdf")(),
}


@pytest.mark.parametrize("name", OVERRIDES)
def test_an_override_is_not_bypassed(name):
    density = OVERRIDES[name]()
    draws = Sampler(density, (-12, 12), **PROBED).rvs(5000, 1)
    assert law_p(draws, WIDE.cdf) > P_FLOOR > law_p(draws, special.ndtr)


def with_a_line(original):
    """Return the method with a line added that is too narrow for the check to find."""
    return lambda self, x, *args: original(self, x, *args) + 100 * (abs(x - 0.613) < 1e-6)


@pytest.mark.parametrize(
    ("make", "name", "call"),
    [
        (lambda: KDE(DATA), "evaluate", lambda kde, x: kde.pdf(x)),
        (lambda: NORM(name="norm"), "pdf", lambda dist, x: dist.pdf(x)),
        (lambda: NORM(name="norm"), "_pdf", lambda dist, x: dist.pdf(x)),
        (lambda: interpolate.interp1d([0, 1], [1, 2]), "_evaluate", lambda f, x: f(x)),
    ],
)
@pytest.mark.parametrize("owner", ["class", "instance"])
def test_a_replaced_method_ends_the_trace(make, name, call, owner, monkeypatch):
    thing = make()
    assert Sampler(lambda x: call(thing, x), (0, 1)).certified
    method = with_a_line(getattr(type(thing), name))
    if owner == "class":
        monkeypatch.setattr(type(thing), name, method)
    else:
        patched(thing, name, method)
    with pytest.raises(DensityError, match="cannot be proved"):
        Sampler(lambda x: call(thing, x), (0, 1), certify=True)


X, Y = np.linspace(1, 3, 9), np.linspace(0.5, 2, 7)
PLANE = np.stack(np.meshgrid(X, Y, indexing="ij"), -1).reshape(-1, 2)
SURFACE = interpolate.RectBivariateSpline(X, Y, np.outer(X, Y))
CURVES = {
    "InterpolatedUnivariateSpline": (X, X),
    "UnivariateSpline": (X, X),
    "LSQUnivariateSpline": (X, X, [2]),
    "BarycentricInterpolator": (X, X),
    "KroghInterpolator": (X, X),
    "FloaterHormannInterpolator": (X, X),
    "AAA": (X, X),
}
SURFACES = {
    "RectBivariateSpline": lambda: SURFACE,
    "ev": lambda: SURFACE.ev,
    "SmoothBivariateSpline": lambda: interpolate.SmoothBivariateSpline(*PLANE.T, PLANE.prod(1)),
    "LinearNDInterpolator": lambda: interpolate.LinearNDInterpolator(PLANE, PLANE[:, 0]),
    "rescaled": lambda: interpolate.NearestNDInterpolator(PLANE, PLANE[:, 0], rescale=True),
    "CloughTocher": lambda: interpolate.CloughTocher2DInterpolator(PLANE, PLANE[:, 0]),
    "RBFInterpolator": lambda: interpolate.RBFInterpolator(PLANE, PLANE[:, 0]),
    "Rbf": lambda: interpolate.Rbf(*PLANE.T, PLANE[:, 0]),
}


@pytest.mark.parametrize("name", [name for name in CURVES if hasattr(interpolate, name)])
def test_a_curve_is_drawn_between_its_knots(name):
    sampler = Sampler(getattr(interpolate, name)(*CURVES[name]), **PROBED)
    assert sampler.domain == (1, 3)
    assert law_p(sampler.rvs(5000, 1), tabulated(lambda x: x, 1, 3)) > P_FLOOR


@pytest.mark.parametrize("name", SURFACES)
def test_a_surface_is_drawn_between_its_knots(name):
    sampler = Sampler(SURFACES[name](), **PROBED)
    np.testing.assert_allclose(sampler.domain, [(1, 3), (0.5, 2)])
    assert sampler.rvs(5000, 1)[:, 0].mean() == pytest.approx(13 / 6, abs=0.04)


def ramp(x):
    return x


@pytest.mark.parametrize(
    ("otype", "shares"), [(int, [0, 1, 2]), (bool, [1, 1, 1]), ("d", [1, 3, 5])]
)
def test_vectorize_casts_to_its_otypes(otype, shares):
    sampler = Sampler(np.vectorize(ramp, otypes=[otype]), (0, 3), certify=True)
    assert sampler.names == ("x",)
    seen, shares = np.bincount(sampler.rvs(5000, 1).astype(int)), np.divide(shares, sum(shares))
    assert not seen[shares == 0].any()
    assert counts_p(seen[shares > 0], shares[shares > 0]) > P_FLOOR


def test_a_family_is_cast_too():
    family = Family(np.vectorize(lambda x, a: a * x, otypes=[int]), (0, 3))
    seen = np.bincount(family.rvs(1.0, size=5000, random_state=1).astype(int))
    assert seen[0] == 0
    assert counts_p(seen[1:], [1 / 3, 2 / 3]) > P_FLOOR


def test_vectorize_to_a_narrow_type_is_probed():
    density = np.vectorize(ramp, otypes=[np.uint8])
    with pytest.raises(DensityError, match="converts a value to uint8"):
        Sampler(density, (0, 3), certify=True)
    assert pickle.loads(pickle.dumps(Sampler(density, (0, 3), **PROBED))).rvs(1000, 1).min() >= 1


LARGE = [
    ("hypergeom", (300_000, 100_000, 40)),
    ("nchypergeom_fisher", (200_000, 80_000, 50_000, 2.5)),
    ("nchypergeom_fisher", (200_000, 80_000, 9, 0.01)),
    ("nchypergeom_fisher", (200_000, 30, 150_000, 1e6)),
    ("zipfian", (0.5, 150_000)),
    ("zipfian", (1, 150_000)),
    ("zipfian", (2.5, 150_000)),
    ("poisson_binom", (np.linspace(0, 1, 120),)),
]


@pytest.mark.parametrize(("name", "shapes"), [x for x in LARGE if hasattr(stats, x[0])])
@np.errstate(all="ignore")
def test_the_quick_formula_for_large_parameters_is_scipys(name, shapes):
    dist = getattr(stats, name)(*shapes, loc=3)
    described = describe(dist, False, ())
    [(logpmf, _)] = described.functions
    assert described.is_slow
    k = np.round(dist.mean() + dist.std() * np.array([-3, -1, 0, 1, 3]))
    k = np.r_[k, k[2] + 0.5, np.add(dist.support(), [-1, 1])]
    np.testing.assert_allclose(np.exp(logpmf(k)), dist.pmf(k), 1e-7)


@pytest.mark.parametrize(
    ("dist", "mean"),
    [
        (stats.hypergeom(10**12, 5 * 10**11, 12), 6),
        (stats.hypergeom(10**15, 30, 10**14), 3),
        (stats.nchypergeom_fisher(2 * 10**12, 10**12, 12, 2), 8),
        (stats.zipfian(0.5, 2 * 10**9), 2 * 10**9 / 3),  # SciPy 1.18 takes n below 2**31
    ],
)
def test_scipy_is_not_called_where_it_would_take_minutes(dist, mean):
    draws = Sampler(dist, certify=True).rvs(20_000, 1)
    assert abs(draws.mean() - mean) < 5 * draws.std() / 20_000**0.5
