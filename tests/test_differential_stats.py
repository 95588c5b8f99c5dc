"""Each formula for an object of scipy.stats gives the numbers that SciPy gives."""

from dataclasses import replace

import numpy as np
import pytest
from differential import differences, ends_the_trace, grid, is_nan_at_infinity, sample
from numpy import inf, nan
from scipy import stats
from scipy.stats._distr_params import distcont, distdiscrete

from pbrandom._density.tracing.libraries import distributions, multivariate
from pbrandom._density.tracing.libraries.continuous import CONTINUOUS
from pbrandom._density.tracing.libraries.discrete import DISCRETE

pytestmark = pytest.mark.filterwarnings("ignore")

FAMILIES = CONTINUOUS | DISCRETE
SHAPES = {name: shapes for name, shapes in [*distcont, *distdiscrete][::-1] if type(name) is str}
each_family = pytest.mark.parametrize("name", [name for name in FAMILIES if hasattr(stats, name)])
DISTANCES = 10.0 ** np.array([-30, -9, -4, 0, 1, 1.5, 2, 2.7, 5, 12, 30])
LEVELS = [nan, -0.1, 0, 1e-200, 1e-20, 1e-9, 0.1, 0.25, 0.5, 0.75, 0.9, 1 - 1e-12, 1, 1.1]
# Their normalising constants are traced only for constant shapes.
FIXED_SHAPES = ("gausshyper", "nchypergeom_fisher", "zipfian")


def methods(name):
    family = FAMILIES[name]
    density = "logpmf" if name in DISCRETE else "logpdf"
    return [density, *["cdf", "sf"] * bool(family.cdf or family.sf)]


def calling(name):
    dist, names = getattr(stats, name), methods(name)
    return lambda *args, **options: [getattr(dist, m)(*args, **options) for m in names]


def excused_at_the_ends(name):
    """At an end of the support or at infinity, one side may be NaN where the other has a limit."""

    def excused(point, ours, theirs):
        is_at_end = point[0] in getattr(stats, name).support(*point[1 : 1 + len(SHAPES[name])])
        is_underflow = theirs == -inf and ours < -70  # as log(cos(pi / 2)**2) is
        is_a_step = FAMILIES[name].interpolates and point[0] % 1 and np.isnan(ours)
        is_limit = is_at_end and (np.isnan([ours, theirs]).any() or is_underflow)
        if np.isinf(point[0]) and theirs in (0, 1):  # a datum that is censored at infinity
            return False
        return is_nan_at_infinity(point, ours, theirs) or is_limit or is_a_step

    return excused


def degenerate_points(name):
    """Return x and the shapes: one of them at a time is infinite, or at a limit."""
    dist, shapes = getattr(stats, name), SHAPES[name]
    middle = dist.support(*shapes)[0] + 1 if name in DISCRETE else dist.ppf(0.4, *shapes)
    middle = middle if np.isfinite(middle) else 1
    points = [[x, *shapes] for x in (inf, -inf, 0, middle, middle + 0.5, *dist.support(*shapes))]
    for i in range(len(shapes) * (name not in FIXED_SHAPES)):
        changed = [[*shapes[:i], value, *shapes[i + 1 :]] for value in (0, 1, -1, 0.5, inf, -inf)]
        points += [[x, *others] for others in changed for x in (middle, 0)]
    return points


def at_degenerate_points(name):
    call, shapes, excused = calling(name), SHAPES[name], excused_at_the_ends(name)
    function = (lambda x, *_: call(x, *shapes)) if name in FIXED_SHAPES else call
    options = {"parameters": 1 + len(shapes), "rtol": 1e-7, "excused": excused}
    return differences(function, degenerate_points(name), **options)


@each_family
def test_a_family_at_degenerate_points(name):
    assert at_degenerate_points(name) == []


@each_family
def test_a_family_with_missing_data_and_a_traced_location(name):
    call, shapes = calling(name), SHAPES[name]
    data = np.array([nan, degenerate_points(name)[3][0]])

    def function(loc, scale):
        return call(data, *shapes, loc, *[scale] * (name in CONTINUOUS))

    points = [[0, 1], [-1, 1.7], [0, 0], [0, -1]]
    assert differences(function, points, parameters=2, rtol=1e-7) == []


def in_the_tails(name):
    """The probabilities must agree in relative terms, but where SciPy's are 1 less the other."""
    dist, shapes = getattr(stats, name), SHAPES[name]
    low, high = dist.support(*shapes)
    x = np.r_[low + DISTANCES, high - DISTANCES, DISTANCES, -DISTANCES]
    x = np.unique(np.floor(x[abs(x) < 1e6]) if name in DISCRETE else x)
    x = x[(x > low) & (x < high)] if name in CONTINUOUS else x

    def function(x):
        logs = calling(name)(x, *shapes)
        return [logs[0], *[np.log(chance) for chance in logs[1:]]]

    def excused(point, ours, theirs):
        is_rounded = np.exp(theirs) > 1e-17 and abs(np.exp(ours) - np.exp(theirs)) < 1e-14
        return is_rounded or np.isnan(theirs) or (theirs == -inf and ours < -34) or theirs < -700

    return differences(function, x[:, None], rewritten=True, rtol=1e-6, atol=1e-6, excused=excused)


@each_family
def test_a_family_in_its_far_tails(name):
    assert in_the_tails(name) == []


def at_extreme_levels(name):
    dist = getattr(stats, name)(*SHAPES[name], 0, 1.7)

    def is_scipys_rounding(point, ours, theirs):
        """Before 1.15, SciPy's Cauchy quantiles lose a small level."""
        return name == "cauchy" and abs(dist.ppf(1e-20)) < 1e17 and not 1e-6 < point[0] < 1 - 1e-6

    quantiles = lambda q: (dist.ppf(q), dist.isf(q))  # noqa: E731
    return differences(quantiles, grid(LEVELS), atol=1e-15, excused=is_scipys_rounding)


@pytest.mark.parametrize("name", [name for name, x in FAMILIES.items() if x.ppf or x.isf])
def test_quantiles(name):
    assert at_extreme_levels(name) == []


@pytest.mark.parametrize(
    ("name", "planted", "check"),
    [
        ("expon", {"isf": lambda q: -np.log1p(-(1 - q))}, at_extreme_levels),
        ("wald", {"sf": None}, in_the_tails),
        ("gamma", {"valid": lambda a: a >= 0}, at_degenerate_points),
    ],
)
def test_a_planted_disagreement_is_found(name, planted, check, monkeypatch):
    monkeypatch.setitem(CONTINUOUS, name, replace(CONTINUOUS[name], **planted))
    assert check(name)


X = [nan, inf, -inf, -30, -4, -1, 0, 1e-9, 0.5, 1, 2, 2.05, 3, 5, 9, 30]
OLD = "pdf logpdf cdf logcdf sf logsf"
NEW = "pdf logpdf cdf ccdf logcdf logccdf"
NORMAL = lambda: stats.Normal(mu=1, sigma=2)  # noqa: E731
# For each class, an object and its methods.
OBJECTS = {
    "rv_continuous_frozen": (lambda: stats.gamma(2, loc=-1, scale=3), OLD),
    "rv_discrete_frozen": (lambda: stats.poisson(2, loc=-1), OLD.replace("pdf", "pmf")),
    "rv_histogram": (lambda: stats.rv_histogram(([1, 0, 3], [0, 1, 2, 5]), density=True), OLD),
    "rv_sample": (
        lambda: stats.rv_discrete(values=([-4, 0, 3], [0.2, 0.5, 0.3])),
        "pmf logpmf cdf sf",
    ),
    "Normal": (NORMAL, NEW + " icdf iccdf"),
    "StandardNormal": (lambda: stats.Normal(), NEW + " icdf iccdf"),
    "Logistic": (lambda: stats.Logistic(), NEW + " icdf iccdf"),
    "Uniform": (lambda: stats.Uniform(a=1, b=3), NEW + " icdf iccdf"),
    "Binomial": (lambda: stats.Binomial(n=5, p=0.3), NEW.replace("pdf", "pmf")),
    "made": (lambda: stats.make_distribution(stats.gamma)(a=2.5), NEW),
    "moved": (lambda: 1 - 2 * stats.Logistic(), NEW + " icdf iccdf"),
    "truncated": (lambda: stats.truncate(NORMAL(), 0, 3), "pdf logpdf"),
    "folded": (lambda: abs(NORMAL()), "pdf logpdf"),
    "monotonic": (lambda: stats.exp(NORMAL()), "pdf logpdf"),
    "Mixture": (lambda: stats.Mixture([NORMAL(), stats.Logistic()], weights=[0.2, 0.8]), NEW),
}


@pytest.mark.parametrize("name", sorted({*OBJECTS, *distributions._CLASSES}))
def test_an_object_that_holds_its_parameters(name):
    if not name.startswith("rv_") and not hasattr(stats, "Binomial"):
        pytest.skip("it needs SciPy's newer classes")
    make, names = OBJECTS[name]
    dist = make()
    for method in names.split():
        points = grid(LEVELS if method[0] == "i" else X)
        if name == "Binomial" and "cdf" in method:  # which is NaN between the integers
            points = np.floor(points)
        f = getattr(dist, method)
        call = lambda x, f=f: (f(x), f(x + np.array([nan, 0])))  # noqa: E731
        assert differences(call, points[1:], parameters=1, excused=is_nan_at_infinity) == []


COV = np.array([[2, 0.9], [0.9, 1]])
DATA = np.random.default_rng(0).normal(size=(2, 9))
MULTIVARIATE = {
    "multivariate_normal": [
        lambda f, x, y, s: (f.logpdf([x, y], [1, 0], COV), f.pdf([[x, y], [s, 1]], cov=COV)),
        lambda f, x, y, s: (f.pdf([x, y], [1, 0], [2, 3]), f.pdf([x, y], [0, 0], 3), f.pdf([x, y])),
        lambda f, x, y, s: f([y, 0], [[1 + s * s, s], [s, 2]]).logpdf([x, 1]),
        lambda f, x, y, s: f([1, 0], np.tril(COV), allow_singular=True).logpdf([x, y]),
    ],
    "multivariate_t": [
        lambda f, x, y, s: (f.logpdf([x, y], [1, 0], COV, 3), f([s, 0], COV, df=inf).pdf([x, y])),
        lambda f, x, y, s: f.logpdf([x, y], shape=COV, df=1 + s * s),
    ],
    "dirichlet": [lambda f, x, y, s: (f.logpdf([x, y], [2, 1, 3]), f([s, 1.5]).pdf([x, 1 - x]))],
    "gaussian_kde": [
        lambda f, x, y, s: (f(DATA)([x, y]), f(DATA[0], 0.3, DATA[1] ** 2).logpdf([x, s])),
        lambda f, x, y, s: (f(DATA).evaluate([[x, s], [y, 1]]), f(DATA[0], "silverman").pdf(x)),
    ],
}


@pytest.mark.parametrize("name", [*multivariate._FAMILIES, "gaussian_kde"])
def test_a_multivariate_distribution(name):
    f, points = getattr(stats, name), sample(3, values=[nan, 0, 0.2, 0.3, 0.5, 1, -2, 25])
    for case in MULTIVARIATE[name]:
        assert differences(lambda *x, case=case: case(f, *x), points) == []


@pytest.mark.parametrize(
    "function",
    [
        lambda x: stats.gamma.ppf(x, 2),
        lambda x: stats.gamma.isf(x, 2),
        lambda x: stats.norm.interval(x)[0],
        lambda x: stats.norm(x).entropy(),
        lambda x: stats.multivariate_normal.cdf([x, 0], [0, 0]),
        lambda x: stats.multivariate_normal([0, 0], [1, 1e-12], True).pdf([x, 0]),
    ],
)
def test_what_has_no_formula_ends_the_trace(function):
    assert ends_the_trace(function, 1)


@pytest.mark.skipif(not hasattr(stats, "Binomial"), reason="needs SciPy's newer classes")
def test_an_option_of_the_newer_classes_ends_the_trace():
    assert ends_the_trace(lambda x: NORMAL().cdf(x, 2), 1)
    assert ends_the_trace(lambda x: NORMAL().cdf(x, method="quadrature"), 1)
    assert ends_the_trace(lambda x: stats.Normal(mu=x, sigma=1, tol=0.1).pdf(0), 1)
