"""A function may fail in a solver at points of our choosing, and messages suit its scale."""

import numpy as np
import pytest
from helpers import P_FLOOR, law_p, tabulated
from scipy import linalg, stats

from pbrandom import DensityError, Sampler

HALF = (0, None)
Y = np.array([1.0, 0.0])


def covariance(s):
    return np.array([[1 + s, 1], [1, 1 + s]])


def by_numpy(s):
    return -(Y @ np.linalg.solve(covariance(s), Y) + np.linalg.slogdet(covariance(s))[1]) / 2 - s


def by_cholesky(s):
    factor = linalg.cho_factor(covariance(s))
    return -Y @ linalg.cho_solve(factor, Y) / 2 - np.log(np.diag(factor[0])).sum() - s


def by_scipy(s):
    return stats.multivariate_normal.logpdf(Y, cov=[[1 + s, 1], [1, 1 + s]]) - s


@pytest.mark.filterwarnings("ignore::pbrandom.UncertifiedWarning")
@pytest.mark.parametrize("log_density", [by_numpy, by_cholesky, by_scipy])
def test_a_covariance_that_is_singular_at_an_end(log_density):
    def cdf(rate):
        return tabulated(
            lambda s: np.exp(-(1 + s) / (2 * s * (s + 2)) - rate * s) / np.sqrt(s * (s + 2)), 0, 40
        )

    draws = Sampler(log_density, HALF, log=True).rvs(20_000, 1)
    assert law_p(draws, cdf(1)) > P_FLOOR > law_p(draws, cdf(1.2))


def test_scipy_gives_up_well_short_of_the_end():
    def log_density(s):
        return stats.multivariate_normal.logpdf(Y, cov=np.diag([s * s, 1]))

    draws = Sampler(log_density, (0, 5), log=True, certify=False).rvs(5000, 1)
    assert law_p(draws, tabulated(lambda s: np.exp(-0.5 / s**2) / s, 0, 5)) > P_FLOOR


def test_a_failure_beside_mass_is_raised_with_its_place():
    def density(x):
        return 1 + np.linalg.cholesky([[x - 0.001]])[0, 0]

    with pytest.raises(np.linalg.LinAlgError, match="That was at x = "):
        Sampler(density, (0, 1), certify=False)


def test_the_functions_own_error_is_never_passed_over():
    def density(x):
        if x > 1e6:
            raise ValueError("too far")
        return np.exp(-x)

    with pytest.raises(ValueError, match="too far"):
        Sampler(density, HALF, certify=False)


@pytest.mark.parametrize(("log", "zero"), [(False, "0"), (True, "-inf")])
def test_the_advice_suits_the_scale(log, zero):
    for certify in True, False:
        with pytest.raises(DensityError, match=f"return {zero} outside"):
            Sampler(np.sqrt, (-1, 1), log=log, certify=certify)
    with pytest.raises(DensityError, match="zero at every point") as caught:
        Sampler(lambda x: float(zero), (0, 1), log=log, certify=False)
    assert ("log=True" in str(caught.value)) != log


@pytest.mark.filterwarnings("ignore::pbrandom.UncertifiedWarning")
def test_a_ridge_too_thin_for_our_own_solver_gets_a_plain_refusal():
    def log_density(a, b, c):
        return -((a - b) ** 2) * 1e40 / 2 - (a * a + b * b + c * c + a * c) / 2

    with pytest.raises(DensityError):
        Sampler(log_density, log=True)
