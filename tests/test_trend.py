"""The sum past three shells, against integrals that are known."""

import numpy as np
import pytest

from pbrandom._cover.trend import keeps_level, trend

DEPTHS = np.array([500.0, 600, 700])


def test_a_power_law_is_steady():
    seen = trend(DEPTHS, -0.002 * DEPTHS)
    assert seen.is_steady
    assert np.exp(seen.log_rest) == pytest.approx(np.exp(-1.4) / 0.002)


@pytest.mark.parametrize("power", [1.5, 2, 4])
def test_a_logarithmic_factor_is_summed_but_is_not_steady(power):
    seen = trend(DEPTHS, -power * np.log(DEPTHS))
    assert not seen.is_steady
    assert np.exp(seen.log_rest) == pytest.approx(700 ** (1 - power) / (power - 1), rel=0.02)


def test_a_fall_that_quickens_is_not_steady():
    assert not trend(DEPTHS, -((DEPTHS / 1000) ** 2)).is_steady


@pytest.mark.parametrize("masses", [0 * DEPTHS, DEPTHS, -np.log(DEPTHS * np.log(DEPTHS))])
def test_a_divergent_series_has_no_sum(masses):
    assert trend(DEPTHS, masses).log_rest == np.inf


def test_a_rise_toward_a_far_peak_shows_no_divergence():
    series = np.column_stack([0 * DEPTHS, DEPTHS, -((DEPTHS - 1000) ** 2), -DEPTHS])
    assert keeps_level(series, 1e-6).tolist() == [True, True, False, False]
