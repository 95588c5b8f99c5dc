"""No rewrite may change what the function's own rounding decides, or add rounding of its own."""

import operator

import numpy as np
import pytest
from cases import HALF, UNIT, Known, each_case, quad
from numpy import ceil, cos, exp, floor, log, pi, sin
from scipy import special
from scipy.special import gammaln

from pbrandom import DensityError, Sampler, UncertifiedWarning

EPS = 2.0**-52
COUNTS = np.random.default_rng(0).poisson(3, 30)


def on_cells(density, low, high, ndim=1):
    """A density of whole numbers. Its mass is what Python itself adds up."""
    cells = np.mgrid[(slice(low, high),) * ndim].reshape(ndim, -1).T * 1.0
    mass = sum(density(*cell) for cell in cells)
    return Known(lambda *x: density(*map(floor, x)), [(low, high)] * ndim, mass)


def pole_mass(left, right):
    return 10 * (left**0.1 + right**0.1)


def penalised(size):
    mass = quad(lambda x: exp(x - x * x), 0, 5)
    chance = quad(lambda x: exp(x - x * x), 0, 0.3) / mass
    return Known(
        lambda x: -x * x + x - size * (1 - (x > 0)), (-5, 5), mass, lambda x: x < 0.3, chance, True
    )


PROVED = {
    "square of tenths": on_cells(lambda k: 1.0 * ((k / 10) * (k / 10) <= 1), -30, 30),
    "ceiling of a square": on_cells(lambda k: 1 + ceil((k / 5) * (k / 5)), 0, 12),
    "parity of a quadratic": on_cells(lambda k: 1.0 * ((3 * k**2 + 2 * k + 1) % 2 == 0), 0, 60),
    "parity of a cube": on_cells(lambda k: 1 + k**3 % 7, 0, 20),
    "disc": on_cells(lambda i, j: 1.0 * (i * i + j * j <= 25), -6, 6, 2),
    "ellipse": on_cells(lambda i, j: 1.0 * (2 * i * i + 2 * i * j + 3 * j * j <= 18), -6, 6, 2),
    "sum of whole data": on_cells(lambda k: 1 + np.sum(k - COUNTS) % 3, 0, 6),
    "squares of whole data": on_cells(
        lambda k: 1 + (np.sum((k - COUNTS) ** 2) <= np.sum((2 - COUNTS) ** 2)), 0, 6
    ),
    "no tie": on_cells(lambda k: 1 + (cos(k) > 0.2), 0, 12),
    "step beside a pole": Known(
        lambda x: (1 + 9 * (floor(x * 10) / 10 <= 0.3)) * abs(x - 0.35) ** -0.9,
        (0.31, 0.39),
        10 * pole_mass(0.04, 0.04),
    ),
    "half beside a pole": Known(
        lambda x: (1 + np.rint(np.clip(x, 0, 0.5))) * abs(x - 0.75) ** -0.9,
        (0.5, 1),
        pole_mass(0.25, 0.25),
    ),
    "guard of one double": Known(
        lambda x: (1 + EPS - x * x) ** -0.9,
        (-1, 1),
        special.beta(0.5, 0.1) - 10 * EPS**0.1,
    ),
    "guarded divergence": Known(lambda x: 1 / (1 + EPS - x * x), (-1, 1), log(4 / EPS)),
    "end one double short": Known(lambda x: 1 / (1 - x * x), (0, 1 - EPS / 2), log(4 / EPS) / 2),
    "ends two doubles short": Known(
        lambda x: 1 / sin(x), (1e-15, pi - 1e-15), log(4 / 1e-15 / sin(pi - 1e-15))
    ),
    "thirds of a gammaln": Known(
        lambda x: 3 * gammaln(x + 1) / 3 - gammaln(x + 3), HALF, log(2), log=True
    ),
    "fifths of a gammaln": Known(
        lambda x: sum(gammaln(x + k) for k in range(1, 6)) / 5 - gammaln(x + 6),
        HALF,
        quad(lambda x: np.prod((x + np.arange(1, 6)) ** -(np.arange(1, 6) / 5)), 0, np.inf),
        log=True,
    ),
    "tenths that cancel": Known(
        lambda x: 0.1 * (x + 1) * 10 - x - 2 * log(1 + x), HALF, np.e, log=True
    ),
    "large penalty": penalised(1e14),
    "huge penalty": penalised(1e30),
    "squared penalty": Known(
        lambda x: -x * x - 1e40 * (x - np.clip(x, 0, 1)) ** 2,
        (-5, 5),
        pi**0.5 / 2 * special.erf(1),
        log=True,
    ),
}


@each_case(PROVED)
def test_is_proved(case):
    case.check(Sampler(case.density, case.domain, log=case.log, certify=True))


TIED = {
    "cosine": on_cells(lambda k: 1.0 + (1 - cos(pi * k) > 0), 0, 12),
    "power of two": on_cells(lambda i, j: 1 + 50 * (2**i == j), 0, 9, 2),
    "share of many": on_cells(lambda k: 1 + (np.sum((np.arange(30) > k) / 30) >= 6 / 30), 20, 26),
    "share of a few": on_cells(lambda k: 1 + (np.sum((np.arange(20) > k) * 0.1) > 0.7), 9, 15),
    "digits": on_cells(lambda k: 1 + (np.log10(k) >= 3), 995, 1005),
}


@each_case(TIED)
def test_a_tie_between_rounded_values_is_left_to_the_function(case):
    with pytest.warns(UncertifiedWarning, match="last bit|differs"):
        case.check(Sampler(case.density, case.domain))


def test_weights_that_round_still_cancel():
    with pytest.raises(DensityError, match="is not integrable"):
        Sampler(
            lambda x: 0.7 * gammaln(x + 1) + 0.3 * gammaln(x + 2) - gammaln(x + 2), HALF, log=True
        )


def test_a_maximum_keeps_a_nan():
    with pytest.raises(DensityError, match="NaN"):
        Sampler(lambda x: np.maximum(0, log(x) * exp(-x * x)))


YES, CAP = True, 0.0


def gap(x):
    return abs(float(x) - 0.7005) - 0.0005


@pytest.mark.parametrize(
    "is_inside",
    [
        lambda x: (gap(x) < 0) is YES,
        lambda x: operator.is_(gap(x) < 0, True),
        lambda x: max(gap(x), CAP) is CAP,
        lambda x: isinstance(max(gap(x), 0), int),
    ],
)
def test_what_a_value_is_gets_a_true_answer(is_inside):
    low, high = Sampler(lambda x: 1 + 1000.0 * is_inside(x), UNIT, certify=True).mass
    assert low < 2 < high


@pytest.mark.parametrize(
    "is_complex", [np.iscomplex, lambda z: isinstance(z, complex), lambda z: z.imag != 0]
)
def test_asking_whether_a_root_is_complex_ends_the_trace(is_complex):
    with pytest.raises(DensityError, match="complex"):
        Sampler(lambda x: 1 + 1000.0 * is_complex(gap(x) ** 0.5), UNIT, certify=True)
