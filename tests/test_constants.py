"""Other libraries' constants and limits, within a traced function."""

import mpmath
import numpy as np
import pytest
from helpers import P_FLOOR, law_p
from scipy import stats

from pbrandom import DensityError, Family, Sampler

HALF = (0, None)


def has_scale(scale):
    sampler = Sampler(lambda x: np.exp(-x / scale()), HALF, certify=True)
    return sampler.mass[0] <= scale() <= sampler.mass[1] < 1.01 * scale()


def test_mpmaths_constants():
    assert has_scale(lambda: float(mpmath.sqrt(2 * mpmath.euler)))


def test_astropys_constants_and_units():
    units, constants = map(pytest.importorskip, ["astropy.units", "astropy.constants"])
    assert has_scale(lambda: constants.k_B.value)
    assert has_scale(lambda: constants.k_B.to_value(units.eV / units.K))
    assert has_scale(lambda: np.sqrt(np.float64(2) * constants.G * constants.M_sun).cgs.value)
    assert has_scale(lambda: float(units.Quantity(2, "km") / units.m))
    with pytest.raises(DensityError, match="combines a coordinate with units"):
        Sampler(lambda x: np.sin(x * units.deg).value, (0, 1), certify=True)


def test_students_t_with_some_infinite_degrees_of_freedom():
    family, df = Family(lambda x, df: stats.t.logpdf(x, df), log=True), np.tile([3, np.inf], 5000)
    draws = family.rvs(df, random_state=1)
    assert law_p(stats.t.cdf(draws, df), stats.uniform.cdf) > P_FLOOR
    assert law_p(stats.t.cdf(draws, 3), stats.uniform.cdf) < P_FLOOR
