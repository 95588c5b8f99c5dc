"""Functions as people write them are traced, and so proved, with no change of meaning."""

import contextlib
import dataclasses
import functools
import math
import math as maths
import sys
import threading
import warnings
from math import cos, exp, lgamma, sqrt

import numpy as np
import pytest
from cases import HALF, UNIT, Case, axis, each_case, logged, radius
from helpers import mixture_cdf, tabulated
from scipy import special, stats
from scipy.stats import norm

import pbrandom
from pbrandom import DensityError, Sampler


def trapezoid(x):
    if x < 0 or x > 4:
        return 0
    elif 1 <= x < 3:
        return 1
    return x if not x >= 1 and True else 4 - x


def guarded(x):
    if x < 0 or x > 50:
        raise ValueError("out of range")
    return maths.pow(x, 2) * exp(-x)


def with_loop(x):
    total = 0.0
    for weight, mean in (1, -3), (2, 0), (3, 5):
        total += weight * helper(x - mean)
    return total


def helper(z, width=1):
    import math

    return math.e ** (-0.5 * pow(z / width, 2))


def converts(x):
    x = np.asarray(x, dtype=float)
    with np.errstate(over="ignore"):
        return float(np.exp(-np.abs(x)))


def by_type(x):
    return math.exp(-x * x / 2) if isinstance(x, float) and np.isscalar(x) else 1 / (1 + x * x)


def decorated(function):
    @functools.wraps(function)
    def wrapper(*args, **kwargs):
        return 2 * function(*args, **kwargs)

    return wrapper


@dataclasses.dataclass(frozen=True)
class Well:
    depth: float

    @property
    def beta(self):
        return 1 / self.depth

    @staticmethod
    def shape(x):
        return 1 - cos(x)

    def energy(self, x):
        return self.shape(x) / self.beta

    def __call__(self, x):
        return math.exp(-self.energy(x))


class DeeperWell(Well):
    def energy(self, x):
        return 2 * super().energy(x)


class Model:
    def logpdf(self, x):
        self.last = x
        return 2 * math.log(x) - 3 * x - lgamma(3)

    def support(self):
        return 0, None


class Triangle:
    support = UNIT

    def pdf(self, x):
        return min(x, 1 - x)


class Posterior:
    @property
    def allowed(self):
        return self.x < 0.5

    def __call__(self, x):
        self.x = x
        return -x * x / 2 if self.allowed else -np.inf


def checks_its_prior(x):
    prior = -np.log(x) if 1 < x < 10 else -np.inf
    return prior - np.log(x) if np.isfinite(prior) else -np.inf


def steeper_to_the_right(x):
    return np.exp(-((x / 2) ** np.where(x < 0, 2, 4)))


TERMS = [lambda x: helper(x), lambda x: helper(x - 6)]
PRECISION = np.linalg.inv([[1, 0.8], [0.8, 1]])
SUM = [(lambda p: p.sum(axis=1), norm(0, sqrt(3.6)).cdf)]
SPHERICAL = [(lambda p: radius(p) ** 2, stats.chi2(2).cdf)]
PLANE = [(None, None)] * 2
DATA = np.random.default_rng(1).standard_cauchy(1000) + 3
DESIGN = np.column_stack([np.ones(200), np.linspace(0, 3, 200)])
RESPONSE = DESIGN @ [1, 2] + np.random.default_rng(2).normal(size=200)
FIT = np.linalg.lstsq(DESIGN, RESPONSE)[0], np.linalg.inv(DESIGN.T @ DESIGN)


def unpacks(v):
    x, y = v
    return math.exp(-(math.hypot(x, y) ** 2) / 2)


def cauchy_likelihood(m):
    return -np.log1p((DATA - m) ** 2).sum()


STYLES = {
    "branches": Case(trapezoid, None, stats.trapezoid(0.25, 0.75, 0, 4).cdf, mass=3),
    "guards": Case(guarded, (0, 50), stats.gamma(3).cdf),
    "loop_and_helper": Case(with_loop, None, mixture_cdf((1, norm(-3)), (2, norm()), (3, norm(5)))),
    "conversions": Case(converts, None, stats.laplace.cdf),
    "isinstance": Case(by_type, None, norm.cdf),
    "decorator": Case(decorated(helper), None, norm.cdf),
    "partial": Case(functools.partial(helper, width=3), None, norm(0, 3).cdf),
    "args": Case(helper, None, norm(0, 2).cdf, options={"args": (2,)}),
    "default_is_a_math_function": Case(lambda x, e=math.exp: e(-x), HALF, stats.expon.cdf),
    "math_function_itself": Case(math.sin, (0, math.pi), stats.anglit(math.pi / 2, 2).cdf),
    "ufunc": Case(special.erfc, HALF, tabulated(special.erfc, 0, 6)),
    "vectorize": Case(
        np.vectorize(trapezoid), np.array([-1, 5]), stats.trapezoid(0.25, 0.75, 0, 4).cdf
    ),
    "list_of_functions": Case(
        lambda x: math.fsum(f(x) for f in TERMS), None, mixture_cdf((1, norm()), (1, norm(6)))
    ),
    "many_maxima": Case(
        lambda x: max(1 - abs(x - 2 * k) for k in range(20)),
        (0, 38),
        tabulated(lambda x: abs(x % 2 - 1), 0, 38),
        0.98,
    ),
    "callable_object": Case(Well(2), (-math.pi, math.pi), stats.vonmises(2).cdf),
    "super": Case(DeeperWell(2).__call__, (-math.pi, math.pi), stats.vonmises(4).cdf),
    "logpdf_object": Case(Model(), None, stats.gamma(3, 0, 1 / 3).cdf),
    "pdf_object": Case(Triangle(), None, stats.triang(0.5).cdf),
    "bound_pdf": Case(Triangle().pdf, (-1, 0.5), lambda x: 4 * x * x),
    "one_element_vector": Case(lambda v: helper(v[0]), [(None, None)], norm.cdf),
    "polynomial": Case(np.polynomial.Polynomial([0, 0, 3]), UNIT, lambda x: x**3),
    "log_likelihood": logged(
        cauchy_likelihood,
        None,
        tabulated(
            lambda m: np.exp(
                np.interp(
                    m,
                    grid := np.linspace(2.5, 3.5, 4001),
                    [cauchy_likelihood(g) - cauchy_likelihood(3) for g in grid],
                )
            ),
            2.5,
            3.5,
        ),
        0.8,
    ),
    "property": logged(Posterior(), None, stats.truncnorm(-np.inf, 0.5).cdf),
    "isfinite": logged(checks_its_prior, None, lambda x: (1 - 1 / x) / 0.9, mass=0.9),
    "nan_to_num": Case(
        lambda x: np.nan_to_num(np.sqrt(1 - x * x)), (-2, 2), stats.semicircular.cdf
    ),
    "nan_to_num_at_a_lone_point": Case(
        lambda p: -np.nan_to_num(p * np.log(p)), UNIT, lambda x: x * x * (1 - 2 * np.log(x))
    ),
    "fmax": Case(lambda x: np.fmax(np.sqrt(x), 0), (-1, 1), lambda x: x**1.5, mass=2 / 3),
    "varying_power": Case(steeper_to_the_right, (-3, 5), tabulated(steeper_to_the_right, -3, 5)),
    "sum_of_tests": Case(
        lambda x: np.sum([x < 1.5, x > 1]), (0, 2), lambda x: (x + np.clip(x - 1, 0, 0.5)) / 2.5
    ),
    "logsumexp": logged(
        lambda x: special.logsumexp([-(x**2) / 2, -((x - 6) ** 2) / 2]),
        None,
        mixture_cdf((1, norm()), (1, norm(6))),
    ),
    "unpacking": Case(unpacks, None, SPHERICAL, 0.9),
    "quadratic_form": logged(lambda v: -0.5 * v @ PRECISION @ v, None, SUM, 0.9),
    "dot": logged(lambda v: -np.dot(v, np.dot(PRECISION, v)) / 2, PLANE, SUM, 0.9),
    "einsum": logged(lambda v: -np.einsum("...i,ij,...j", v, PRECISION, v) / 2, PLANE, SUM, 0.9),
    "stacked": logged(
        lambda x, y: -np.array([x, y]).dot(PRECISION).dot([x, y]) / 2, None, SUM, 0.9
    ),
    "prod": Case(lambda v: np.prod(np.exp(-(v**2) / 2), axis=-1), PLANE, SPHERICAL, 0.9),
    "norm": Case(lambda v: np.exp(-(np.linalg.norm(v, axis=-1) ** 2) / 2), PLANE, SPHERICAL, 0.9),
    "all": Case(
        lambda v: v[..., 0] * np.all(v > 0) * (np.abs(v).max() < 1),
        [(-2, 2)] * 2,
        [(axis(0), lambda x: x * x)],
        0.9,
    ),
    "counts_tests": Case(
        lambda v: np.sum(v > 0.5),
        [UNIT] * 2,
        [(axis(0), tabulated(lambda x: 0.5 + (x > 0.5), 0, 1))],
        0.9,
    ),
    "rows": Case(lambda p: np.exp(-(p**2).sum(axis=1) / 2), PLANE, SPHERICAL, 0.9),
    "regression": logged(
        lambda b: -0.5 * np.sum((RESPONSE - DESIGN @ b) ** 2),
        None,
        [(axis(1), norm(FIT[0][1], sqrt(FIT[1][1, 1])).cdf)],
        0.9,
    ),
}


@each_case(STYLES)
def test_style(case):
    case.check(case.sampler(certify=True), 100_000)


def test_tracing_leaves_the_users_things_alone():
    model, seen = Model(), []

    def watcher(x):
        thread = threading.Thread(target=lambda: seen.append(sys.modules["math"].exp))
        thread.start()
        thread.join()
        return model.logpdf(x)

    Sampler(watcher, HALF, log=True)
    assert set(seen) == {exp}
    assert type(model.last) is np.float64
    assert helper.__globals__["math"] is math


def needle_if(condition):
    """Differs from a plain bell only in a place that no spot check would find."""
    return lambda x: math.exp(-x * x) + (1e3 if condition(x) and 0.3 < x < 0.3002 else 0)


def catches(x):
    try:
        math.sqrt(abs(x - 0.3001) - 1e-4)
    except ValueError:
        return True
    return False


def swallows(x):
    with contextlib.suppress(Exception):
        return int(x) == 0
    return False


@pytest.mark.parametrize(
    "condition",
    [
        catches,
        swallows,
        lambda x: type(x) in (float, np.float64),
        lambda x: isinstance(x, float),
        lambda x: hasattr(x, "is_integer"),
        lambda x: np.ndim(x) == 0,
        functools.cache(lambda x: True),
    ],
)
def test_a_function_that_could_tell_it_is_traced_keeps_its_meaning(condition):
    with warnings.catch_warnings(action="ignore"):
        x = Sampler(needle_if(condition), UNIT).rvs(20_000, 1)
    assert ((x > 0.3) & (x < 0.3002)).mean() == pytest.approx(0.2 / (0.2 + 0.7468), abs=0.02)


def test_too_many_paths_are_probed():
    def steps(x):
        return sum(1 if x > k / 12 else 0 for k in range(12))

    with pytest.warns(pbrandom.UncertifiedWarning, match="more than 512 paths"):
        sampler = Sampler(steps, UNIT)
    Case(steps, UNIT, tabulated(lambda x: np.ceil(12 * x), 0, 1)).check(sampler)


def test_an_endless_loop_on_a_traced_value_ends():
    def sawtooth(x):
        while x > 1:
            x -= 1
        return x

    with pytest.raises(DensityError, match="paths"):
        Sampler(sawtooth, (0, 3), certify=True)


def test_the_size_limit_is_stated():
    data = np.arange(1.0, 10**5)
    with pytest.raises(DensityError, match="more than 200,000 operations"):
        Sampler(lambda m: -sum(abs(row - m) for row in data), log=True, certify=True)
