"""Other libraries' objects as densities. Those that are not installed have stand-ins."""

import functools
import sys
from types import ModuleType

import numpy as np
import pytest
from helpers import P_FLOOR, law_p, tabulated
from scipy import interpolate, stats

from pbrandom import DensityError, Sampler

PROBED = {"certify": False, "max_blocks": 300}


class Dispatcher:
    """As numba's, it checks no index. It fails the test where numba would read out of bounds."""

    __module__ = "numba.core.registry"

    def __init__(self, function):
        self.py_func = self.__wrapped__ = function

    def __call__(self, *args):
        try:
            return self.py_func(*args)
        except IndexError:
            if np.ndim(args[0]):
                pytest.fail(f"read out of bounds, in shape {np.shape(args[0])}")
            raise TypeError("cannot index a number") from None


@pytest.fixture(params=["stand-in", "numba"])
def jit(request):
    return Dispatcher if request.param == "stand-in" else pytest.importorskip("numba").njit


def plane(x):
    return np.exp(-(x[0] ** 2 + (x[1] - 3) ** 2) / 2)


def as_global(kernel):
    module = ModuleType("kernels")
    module.kernel = kernel
    return eval("lambda x: kernels.kernel(np.atleast_1d(x))", {"kernels": module, "np": np})


def as_method(kernel):
    class Model:
        inner = staticmethod(kernel)

        def pdf(self, x):
            return self.inner(x)

    return Model()


class Holder:
    def __init__(self, kernel):
        self.kernels = {"main": [kernel]}

    def __call__(self, x):
        return self.kernels["main"][0](x)


WRAPPERS = {
    "bare": lambda kernel: kernel,
    "closure": lambda kernel: lambda x: 2 * kernel(np.array(x, float, ndmin=1)),
    "default": lambda kernel: lambda x, f=kernel: f(x),
    "partial": lambda kernel: functools.partial(lambda f, x: f(x), kernel),
    "global": as_global,
    "class": as_method,
    "attribute": Holder,
}


def is_the_plane(sampler):
    return sampler.ndim == 2 and law_p(sampler.rvs(5000, 1)[:, 1], stats.norm(3).cdf) > P_FLOOR


@pytest.mark.parametrize("wrapper", WRAPPERS)
def test_a_compiled_function_of_a_vector_gets_its_dimension(wrapper, jit):
    density = WRAPPERS[wrapper](jit(plane))
    assert is_the_plane(Sampler(density, **PROBED))
    with pytest.raises(IndexError) as caught:
        Sampler(density, (0, 1), **PROBED)
    assert "Is the domain right?" in caught.value.__notes__[0]


def test_compiled_functions_that_call_others_or_come_in_args(jit):
    inner = jit(plane)
    assert is_the_plane(Sampler(jit(lambda x: inner(x)), **PROBED))
    assert is_the_plane(Sampler(lambda x, f: f(x), args=(inner,), **PROBED))


def test_a_compiled_function_of_columns_is_not_given_a_row(jit):
    density = jit(lambda x: np.exp(-(x[0, :] ** 2 + (x[1, :] - 3) ** 2) / 2))
    assert is_the_plane(Sampler(density, [(-6, 6), (-3, 9)], **PROBED))


def test_a_compiled_function_of_a_number_needs_no_domain(jit):
    density = jit(lambda x, p: np.exp(-((x - p[2]) ** 2) / 2))
    sampler = Sampler(density, args=(np.arange(3.0),), **PROBED)
    assert law_p(sampler.rvs(5000, 1), stats.norm(2).cdf) > P_FLOOR


def test_a_dimension_in_doubt_is_asked_for(jit, monkeypatch):
    def imports(x):
        import some_kernels

        return some_kernels.kernel(x)

    monkeypatch.setitem(sys.modules, "some_kernels", module := ModuleType("some_kernels"))
    module.kernel = jit(plane)
    for density in jit(lambda x: x[2] if x[0] > 1e9 else x[0] * x[1]), imports:
        with pytest.raises(DensityError, match=r"compiled.*Pass a domain"):
            Sampler(density)
    assert is_the_plane(Sampler(imports, [(-6, 6), (-3, 9)], **PROBED))


def test_numbas_other_kinds():
    numba = pytest.importorskip("numba")
    assert is_the_plane(Sampler(numba.njit("f8(f8[:])")(plane), **PROBED))
    two = numba.vectorize(["f8(f8, f8)"])(lambda x, y: np.exp(-(x * x + (y - 3) ** 2) / 2))
    assert is_the_plane(Sampler(two, **PROBED))
    bell = lambda x: np.exp(-x * x / 2)  # noqa: E731
    callback = numba.cfunc("f8(f8)")(bell)
    for density in numba.vectorize(bell), numba.njit("f8(f8)")(bell), callback, callback.ctypes:
        assert law_p(Sampler(density, **PROBED).rvs(5000, 1), stats.norm.cdf) > P_FLOOR

    @numba.guvectorize(["(f8[:], f8[:])"], "(n)->()")
    def general(x, out):
        out[0] = np.exp(-(x[0] ** 2 + (x[1] - 3) ** 2) / 2)

    @numba.experimental.jitclass([])
    class Model:
        def __init__(self):
            pass

        def pdf(self, x):
            return np.exp(-(x[0] ** 2 + (x[1] - 3) ** 2) / 2)

    pointer = numba.cfunc("f8(CPointer(f8))")(plane)
    for density in general, Model(), pointer:
        with pytest.raises(DensityError, match=r"compiled.*Pass a domain"):
            Sampler(density)
        assert is_the_plane(Sampler(density, [(-6, 6), (-3, 9)], **PROBED))


class Estimate:
    """As statsmodels' KDEUnivariate, whose `support` is a grid that stops short of the tails."""

    def __init__(self, data):
        self.data = data

    def fit(self, bw, gridsize):
        self.bw, self.support = bw, np.linspace(-1, 4, gridsize)

    def evaluate(self, points):
        return stats.norm.pdf(np.atleast_1d(points), self.data[:, None], self.bw).mean(axis=0)


@pytest.mark.parametrize("real", [False, True])
def test_a_support_that_is_a_grid_is_no_domain(real):
    kind = pytest.importorskip("statsmodels.nonparametric.kde").KDEUnivariate if real else Estimate
    estimate = kind(data := np.array([0.0, 0.5, 3.0]))
    estimate.fit(bw=0.7, gridsize=64)
    for density in estimate, estimate.evaluate:
        sampler = Sampler(density, **PROBED)
        assert sampler.domain == (-np.inf, np.inf)
        cdf = lambda x: stats.norm.cdf(x, data[:, None], 0.7).mean(axis=0)  # noqa: E731
        assert law_p(sampler.rvs(20_000, 1), cdf) > P_FLOOR


def test_a_support_that_cannot_be_read_is_an_error():
    estimate = Estimate(np.zeros(1))
    estimate.support = {"low": 0}
    with pytest.raises(DensityError, match="support, a dict"):
        Sampler(estimate)


@pytest.mark.parametrize("ndim", [1, 2])
def test_splines_of_several_axes(ndim):
    """Each is x, on (0, 2), times a constant on (1, 4)."""
    knots = (np.array([-1.0, 0, 2, 5]), np.array([1.0, 4]))[:ndim]
    weights = np.array([0.0, 2]).reshape((2, 1)[:ndim])
    breaks = (np.array([0.0, 2]), np.array([1.0, 4]))[:ndim]
    powers = np.array([1.0, 0]).reshape((2, 1, 1, 1)[: 2 * ndim])
    for spline in (
        interpolate.NdBSpline(knots, weights, (1, 0)[:ndim]),
        interpolate.NdPPoly(powers, breaks),
    ):
        sampler = Sampler(spline, **PROBED)
        assert np.ravel(sampler.domain).tolist() == [0, 2, 1, 4][: 2 * ndim]
        x = sampler.rvs(20_000, 1).reshape(-1, ndim)[:, 0]
        assert law_p(x, tabulated(lambda x: x, 0, 2)) > P_FLOOR


class Quantity(np.ndarray):
    """As astropy's, it will not part with its unit."""

    unit = "m"

    def __getitem__(self, index):
        return np.array(super().__getitem__(index)).view(Quantity)

    def __float__(self):
        raise TypeError("only dimensionless scalar quantities can be converted")

    def __repr__(self):
        return f"{np.asarray(self)} m"

    def tolist(self):
        raise NotImplementedError


@pytest.mark.parametrize("real", [False, True])
def test_a_domain_with_units_gets_the_cure(real):
    unit = pytest.importorskip("astropy.units").m if real else np.ones(()).view(Quantity)
    for domain in (0, 2 * unit), [0, 2] * unit, [[0, 2]] * unit, [(0, 1), [0, 2] * unit]:
        with pytest.raises(DensityError, match="to_value"):
            Sampler(lambda x: x, domain)


class Expression:
    __module__ = "sympy.core.expr"
    free_symbols = frozenset("x")


@pytest.mark.parametrize("real", [False, True])
def test_a_sympy_expression_gets_the_cure(real):
    expression = pytest.importorskip("sympy").sympify("exp(-x**2)") if real else Expression()
    for density in expression, lambda x: expression:
        with pytest.raises(DensityError, match=r"SymPy expression.*lambdify"):
            Sampler(density, (0, 1))
