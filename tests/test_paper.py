"""The paper's two examples, as built-ins."""

import numpy as np
import pytest
from helpers import P_FLOOR, counts_p, law_p, scripted, tabulated
from mpmath import mp
from scipy import special, stats

import pbrandom
from pbrandom._builtin import LEVEL_SET_AREA, MIXTURE_HEIGHTS

C = 2119 / 9970
B0, B1, B2, TOP4, TOP5 = MIXTURE_HEIGHTS
VOLUME = (
    64 * B0 + LEVEL_SET_AREA * (B1 - B0) + np.pi * (25 / 16 * (B2 - B1) + TOP4 - B1 + TOP5 - B2)
)


def mixture(x, y):
    return C * (np.exp(-x * x - y * y) + np.exp(-((x - 2) ** 2) - (y - 2) ** 2) / 2)


def trials_p(draws, trials, rate):
    return stats.binomtest(draws, trials, rate).pvalue


def test_singular_beta_law():
    x, trials = pbrandom.default_rng(3).pattern_block(
        "singular_beta", 4 * 10**6, return_trials=True
    )
    u = 2 / np.pi * np.arcsin(np.sqrt(x))
    cdf = tabulated(lambda u: 1 + np.sin(8 * np.pi * np.sin(np.pi * u / 2) ** 2), 0, 1)
    assert law_p(u, cdf) > P_FLOOR
    assert law_p(u**1.01, cdf) < P_FLOOR
    assert trials_p(len(x), trials, 2 / 3) > P_FLOOR


def test_singular_beta_stays_off_its_poles():
    assert 0 < scripted([0, 0]).pattern_block("singular_beta") < 1e-30
    assert scripted([int(2**64 * 0.9), 2**64 - 1]).pattern_block("singular_beta") == 1 - 2**-53


def test_singular_beta_blocks_cover_the_density():
    x = np.linspace(0, 1, 10**5, endpoint=False)
    assert (1 + np.sin(8 * np.pi * x) <= 2 - (8 * x).astype(int) % 2 + 1e-14).all()


def test_mixture_law():
    rng = pbrandom.default_rng(4)
    points, trials = rng.pattern_block("gaussian_mixture_2d", 4 * 10**6, return_trials=True)
    edges = np.r_[-4, np.linspace(-1.2, 3.0, 43), 4]
    near, far = (np.diff(special.erf(edges - mean)) for mean in (0, 2))
    shares = (np.outer(near, near) + np.outer(far, far) / 2).ravel()

    def grid_p(points):
        return counts_p(np.histogram2d(*points.T, [edges] * 2)[0].ravel(), shares / shares.sum())

    assert abs(points).max() < 4
    assert grid_p(points) > P_FLOOR
    assert grid_p(points + 0.01) < P_FLOOR
    assert trials_p(len(points), trials, 1 / VOLUME) > P_FLOOR


def test_the_papers_counts_and_figures():
    assert trials_p(10_000, 15_048, 2 / 3) > 0.05
    assert trials_p(500_000, 1_375_334, 1 / VOLUME) > 0.01
    assert pytest.approx(2.744488, abs=3e-6) == VOLUME


def test_mixture_blocks_cover_the_density():
    x, y = np.meshgrid(*[np.linspace(-4, 4, 2001)] * 2)
    f, near, far = mixture(x, y), np.hypot(x, y), np.hypot(x - 2, y - 2)
    assert np.maximum(abs(x - 0.875), abs(y - 0.875))[f >= B0].max() < 2.34375 - 0.004
    assert ((near < 1.25) | (far < 1))[f > B1].all()
    assert ((near < 1) | (far < 1))[f > B2].all()


@mp.workdps(30)
def test_raised_tops_clear_the_true_peaks():
    for start, top in (0, TOP5), (2, TOP4):
        at = mp.findroot(
            lambda t: t * mp.exp(-2 * t * t) + (t - 2) * mp.exp(-2 * (t - 2) ** 2) / 2, start
        )
        peak = mixture(float(at), float(at))
        assert mixture(start, start) < peak < top < peak + 1e-7


@pytest.mark.parametrize(("block", "offset"), [(3, -0.001356), (4, 0.000336)])
def test_the_compiled_blocks_reach_over_the_true_peaks(block, offset):
    sides, heights = [8, 4.6875, 2.5, 2, 2], [B0, B1 - B0, B2 - B1, TOP4 - B1, TOP5 - B2]
    ends = np.cumsum(np.square(sides) * heights)
    position = int(offset * 2**63) % 2**64
    for below_top, trials in (1e-9, 2), (2e-7, 1):
        pick = int((ends[block] - 4 * below_top) / ends[-1] * 2**64)
        rng = scripted([pick, position, position])
        assert rng.pattern_block("gaussian_mixture_2d", return_trials=True)[1] == trials


@mp.workdps(30)
def test_level_set_area():
    def excess(s):  # along the diagonal; across it, f falls as exp(-t^2)
        return mp.log((mp.exp(-s * s) + mp.exp(-((s - mp.sqrt(8)) ** 2)) / 2) * 40 * 2119 / 9970)

    ends = mp.findroot(excess, -1.4), mp.findroot(excess, 4)
    area = mp.quad(lambda s: 2 * mp.sqrt(abs(excess(s))), mp.linspace(*ends, 9))
    assert float(area) == LEVEL_SET_AREA
