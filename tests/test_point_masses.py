"""A point mass in a continuous density is warned of, and other special cases are not."""

import math
import warnings

import numpy as np
import pytest
from numpy import exp, inf, log, sin, where
from scipy import special, stats

from pbrandom import Family, Sampler
from pbrandom._density.function import Function
from pbrandom._density.intake.domain import EXAMPLES, first_points
from pbrandom._density.tracing.point_masses import warn_of_point_masses
from pbrandom._density.tracing.verification import traced

LINE, HALF, UNIT = (-inf, inf), (0, inf), (0, 1)
ATOMS = np.linspace(1, 5, 300)


@np.errstate(all="ignore")
def warnings_of(density, domain, logs=False):
    domain = np.array(domain, float).reshape(-1, 2)
    examples = first_points(domain, np.zeros(len(domain), bool), EXAMPLES)
    function = Function(density, (), logs, examples)
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        warn_of_point_masses(function, traced(function, domain).graph, domain)
    return len(said)


def safe_sinc(x):
    safe = where(x == 0, 1, x)
    return where(x == 0, 1, sin(safe) / safe) ** 2


def sphere(q):
    return 1 / 3 if abs(q) < 1e-4 else abs(sin(q) - q * np.cos(q)) / abs(q) ** 3


MASSES = {
    "where": (lambda y: where(y == 0, 0.4, 0.6 * exp(-y)), HALF),
    "if": (lambda y: 0.4 if y == 0 else 0.6 * math.exp(-y), HALF),
    "unequal": (lambda y: 0.6 * exp(-y) if y != 0 else 0.4, HALF),
    "truth": (lambda y: 0.6 * exp(-y) if y else 0.4, HALF),
    "mask": (lambda y: 0.3 * (y == 0) + 0.7 * stats.norm.pdf(y), LINE),
    "even mix": (lambda y: where(y == 0, 0.5, 0.5 * exp(-y)), HALF),
    "even masks": (lambda y: 0.5 * (y == 0) + 0.5 * (y > 0) * exp(-y), HALF),
    "logs": (lambda y: log(0.4) if y == 0 else log(0.6) - y, HALF, True),
    "isclose": (lambda y: where(np.isclose(y, 0), 0.4, 0.6 * exp(-y)), HALF),
    "isclose elsewhere": (lambda y: where(np.isclose(y, 2.7), 0.4, 0.6 * exp(-y)), HALF),
    "math.isclose": (lambda y: 0.4 if math.isclose(y, 2.7) else 0.6 * exp(-y), HALF),
    "tolerance": (lambda y: 0.4 if abs(y - 0.3) < 1e-9 else 0.6, UNIT),
    "two-sided": (lambda y: 0.9 if -1e-9 < y < 1e-9 else 0.1 * exp(-y * y), LINE),
    "censored": (lambda y: stats.norm.cdf(y, 1) if y <= 0 else stats.norm.pdf(y, 1), HALF),
    "upper end": (lambda y: 1.6 * y if y < 1 else 0.2, UNIT),
    "beside a pole": (lambda y: where(y == 0, 0.4, 0.6 * stats.gamma.pdf(y, 0.5)), HALF),
    "beside nothing": (lambda y: where(y > 0, 0.6 * stats.lognorm.pdf(y, 1), 0.4), HALF),
    "large units": (lambda y: where(y == 0, 0.4, 0.6e-9 * exp(-y / 1e9)), HALF),
    "solved": (lambda y: where(3 * y - 1 == 0, 0.4, 0.6), UNIT),
    "one of many": (lambda y: np.sum(y == ATOMS) / 300 + exp(-y), HALF),
    "counts": (lambda y: stats.poisson.pmf(y, 2) + exp(-y), HALF),
    "spike and slab": (lambda a, b: exp(-a * a) * where(b == 0, 0.8, exp(-b * b)), [LINE] * 2),
    "origin": (lambda x, y: 0.3 if x == 0 and y == 0 else exp(-x * x - y * y), [LINE] * 2),
    "corner": (lambda x, y: 0.3 if x == 1 and y == 0.5 else 0.7, [UNIT] * 2),
    "radius": (lambda x, y: 0.3 if x * x + y * y == 0 else exp(-x * x - y * y), [LINE] * 2),
    "diagonal": (lambda x, y: where(x == y, 3, 1) * exp(-x - y), [HALF] * 2),
    "vector": (lambda v: where(np.all(v == 0), 0.3, exp(-v @ v)), [LINE] * 40),
}
OTHERS = {
    "sinc": (lambda x: where(x == 0, 1, sin(x) / x) ** 2, LINE),
    "scaled sinc": (lambda x: 9.0 if x == 0 else (sin(3 * x) / x) ** 2, LINE),
    "safe sinc": (safe_sinc, LINE),
    "close sinc": (lambda x: where(np.isclose(x, 2), 3, sin(3 * (x - 2)) / (x - 2)) ** 2, LINE),
    "cancelling": (lambda x: 0.5 if x == 0 else (1 - np.cos(x)) / x**2, LINE),
    "series": (sphere, HALF),
    "Bose": (lambda x: x / np.expm1(x) if x > 0 else 1.0, HALF),
    "Airy": (lambda x: where(x != 0, (special.j1(x) / x) ** 2, 0.25), HALF),
    "Box-Cox": (lambda x, p: exp(-((log(x) if p == 0 else (x**p - 1) / p) ** 2)), [(1, 9), UNIT]),
    "zero at a pole": (lambda x: 0 if x == 0 else x**-0.5, UNIT),
    "infinite at a pole": (lambda x: inf if x == 0 else x**-0.5, UNIT),
    "kept off a pole": (lambda x: where(x == 0, 1e-10, x) ** -0.5, UNIT),
    "capped pole": (lambda x: 1e4 if x < 1e-8 else x**-0.5, UNIT),
    "floor": (lambda x: -x if x > 0 else -1e30, HALF, True),
    "step": (lambda x: np.heaviside(x, 0.5) * exp(-abs(x)), LINE),
    "closed step": (lambda x: np.heaviside(x, 1) * exp(-abs(x)), LINE),
    "shared end": (lambda x: (x <= 0) * exp(-abs(x)) + (x >= 0) * exp(-2 * abs(x)), LINE),
    "xlogy": (lambda x, y: special.xlogy(x, y) - x, [UNIT] * 2, True),
    "narrow with mass": (lambda x: 1e7 if abs(x - 0.3) < 1e-7 else 1, UNIT),
    "small units": (lambda x: where(x < 1e-20, 3, 1) * exp(-x / 1e-20), HALF),
    "a period's end": (lambda x: 2 if x % 1 < 0.5 else 1, (0, 4)),
    "a step's end": (lambda x: 2 if np.floor(x) == 4 else 1, (0, 4)),
    "a library's end": (lambda x: stats.uniform.pdf(x) + exp(-x), (1, inf)),
}


@pytest.mark.parametrize("name", MASSES)
def test_a_point_mass_is_warned_of(name):
    assert warnings_of(*MASSES[name]) == 1


@pytest.mark.parametrize("name", OTHERS)
def test_other_special_cases_are_not(name):
    assert warnings_of(*OTHERS[name]) == 0


def test_a_sampler_warns_at_the_callers_line():
    with pytest.warns(UserWarning, match=r"special case at x = 0\.0, ") as said:
        assert Sampler(*MASSES["where"]).certified
    assert [warning.filename for warning in said] == [__file__]


@pytest.mark.parametrize(
    "density",
    [
        lambda y, p: where(y == 0, p, (1 - p) * exp(-y)),
        lambda y, m: 0.3 if y == m else exp(-y),
        lambda y, m, s: stats.norm.pdf(y, m, s) if y > 0 else stats.norm.cdf(0, m, s),
    ],
)
def test_a_family_warns(density):
    with pytest.warns(UserWarning, match="point mass"):
        Family(density, HALF)


@pytest.mark.parametrize(
    "density",
    [
        lambda x, m, s: stats.uniform.pdf(x, m, s),
        lambda x, m, s: m ** (abs(x) ** s),
        lambda x, m, s: stats.pearson3.pdf(x, m, 0, s),
        lambda x, m, s: np.nan_to_num(exp(-abs(x - m) / s), nan=0.5),
    ],
)
def test_the_tracers_own_special_cases_are_no_point_masses(density):
    with warnings.catch_warnings(record=True) as said:
        warnings.simplefilter("always")
        Family(density)
    assert said == []


def test_integers_and_parameters_may_have_special_cases():
    inflated = Family(lambda k, p: p if k == 0 else 0.5**k, HALF, integer=True)
    assert np.mean(inflated.rvs(3, size=4000, random_state=1) == 0) == pytest.approx(0.75, abs=0.03)
    assert Family(lambda x, a: 2.0 if a == 0 else exp(-a * x), UNIT).rvs(0) < 1
