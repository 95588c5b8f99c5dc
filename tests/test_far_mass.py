"""Mass beyond a near cutoff is bounded or found, or else there is no certificate."""

import copy
import lzma
from pathlib import Path

import numpy as np
import pytest
from scipy import special, stats

import pbrandom
from pbrandom import DensityError, Sampler, UncertifiedWarning
from pbrandom._cover.proving.proved import widest_like
from pbrandom._cover.proving.saved import doubt_of_saved
from pbrandom._density.far_formula import FarFormula
from pbrandom._envelopes.cover import ShapedCover
from pbrandom._envelopes.flat import Flat
from pbrandom._envelopes.joined import Product

DATA = Path(__file__).parent / "data"
REAL, POSITIVE = (None, None), (0, None)
RNG = np.random.default_rng(0)
NOISE, WAITS = RNG.normal(size=12), RNG.gamma(3, 2, 25)


def claim(density, domain, **options):
    """The bounds on the log mass, if they are certified."""
    try:
        return Sampler(density, domain, log=True, certify=True, **options).log_mass
    except DensityError:
        return None


@pytest.mark.parametrize("most", [15, 40, 90])
def test_an_amplitude_with_a_flat_prior(most):
    """Given the rate the amplitude is normal, so the mass is a sum over rates. It lies far out."""
    t = np.linspace(6, 7, 12)
    y = np.exp(12 - 2 * t) + 0.1 * NOISE
    k = np.linspace(0, most, 100_001)
    e = np.exp(-k[:, None] * (t - 6))
    ee = (e * e).sum(axis=1)
    logs = np.log(2 * np.pi * 0.01 / ee) / 2 + 6 * k - (y @ y - (e @ y) ** 2 / ee) / 0.02
    truth = special.logsumexp(logs) + np.log(k[1])
    bounds = claim(lambda a, k: -np.sum((y - a * np.exp(-k * t)) ** 2) / 0.02, [REAL, (0, most)])
    assert bounds is None or bounds[0] - 0.01 < truth < bounds[1] + 0.01


@pytest.mark.parametrize("first", [1e6, 1e14])
def test_a_ridge_that_still_rises_at_the_last_doubles_is_not_certified(first):
    """Within 1e300 it holds about exp(-86) of the mass, and beyond it has nearly all."""
    x = first * np.linspace(1, 3, 12)
    y = (x / first) ** -2 + 0.03 * NOISE
    assert claim(lambda a, k: -np.sum((y - a * x**-k) ** 2) / 0.0018, [REAL, (0, 100)]) is None


@pytest.mark.parametrize(("ridge", "depth"), [(np.square, 170), (np.abs, 400)])
def test_a_faint_ridge_is_not_certified(ridge, depth):
    def density(a, b):
        return np.logaddexp(-(a * a + b * b) / 2, -ridge(a - 2 * b) - depth)

    assert claim(density, [REAL] * 2) is None


@pytest.mark.parametrize("place", [-400, 400])
def test_a_second_mode_far_along_the_logarithm(place):
    def density(x, y):
        modes = np.logaddexp(-(np.log(x) ** 2), -((np.log(x) - place) ** 2))
        return modes - np.log(x) - (y - np.tanh(x)) ** 4

    low, high = claim(density, [POSITIVE, REAL], max_blocks=20_000)
    assert low < np.log(2 * np.pi**0.5 * 2 * special.gamma(1.25)) < high < low + 0.5


ORDINARY = {
    "rate": (lambda a, b: stats.gamma.logpdf(WAITS, a, scale=1 / b).sum(), [POSITIVE] * 2),
    "scale": (lambda a, s: stats.gamma.logpdf(WAITS, a, scale=s).sum() - s / 9, [POSITIVE] * 2),
    "correlated": (lambda a, b: -(a * a + b * b - 1.98 * a * b) / 2 - abs(a), [REAL] * 2),
    "heavy": (lambda a, b: -3 * np.log1p(a * a + b * b - a * b), [REAL] * 2),
}


@pytest.mark.parametrize("name", ORDINARY)
def test_a_formula_that_overflows_far_out_keeps_its_proof(name):
    assert claim(*ORDINARY[name])


@pytest.mark.parametrize("tight", [False, True])
@pytest.mark.parametrize("name", ORDINARY)
def test_far_bounds_agree_with_the_formula_at_points(name, tight):
    density, domain = ORDINARY[name]
    cover = Sampler(density, domain, log=True)._cover
    formula = widest_like(cover.density, cover.domain)
    sizes = 10 ** RNG.uniform(-290, 290, (4000, 1)) * 10 ** RNG.uniform(-2, 2, (4000, 2))
    points = sizes * (1 if domain[0] == POSITIVE else RNG.choice([-1, 1], sizes.shape))
    low, high = points - sizes * RNG.random(sizes.shape) / 2, points + sizes / 9
    with np.errstate(all="ignore"):
        lower, upper, _ = FarFormula.like(formula).bounds(low, high, tight=tight)
        least, most = formula.enclosure(points)
    assert ((lower <= most) & (least <= upper)).all()
    assert (upper < np.inf).mean() > 0.99


@pytest.fixture
def loaded(tmp_path):
    def load(name):
        path = tmp_path / "old.npz"
        path.write_bytes(lzma.decompress((DATA / f"{name}.npz.xz").read_bytes()))
        return pbrandom.load(path)

    return load


def test_a_sound_file_of_format_2_is_certified(loaded):
    sampler = loaded("v2_plane")
    assert sampler.rvs(random_state=2026).tolist() == [0.19851042539888458, 0.1901611087173986]
    assert sampler.certified
    assert copy.copy(sampler).certified


def test_an_unsound_file_of_format_2_opens_with_a_warning(loaded):
    with pytest.warns(UncertifiedWarning, match="as far out as.*Build it again"):
        sampler = loaded("v2_unsound_faint_ridge")
    assert sampler.rvs(random_state=2026).tolist() == [-0.6022781236269529, -0.25579177296286043]
    with pytest.warns(UncertifiedWarning, match="Build it again"):
        assert not copy.copy(sampler).certified

    for part, is_sound in (sampler._cover, False), (loaded("v2_plane")._cover, True):
        with np.errstate(all="ignore"):
            product = Product((Flat.of(part),) * 2, (0, 1, 2, 3), 0.0)
            shaped = ShapedCover(part.density, np.tile(part.domain, (2, 1)), product)
            assert (doubt_of_saved(shaped, 2) is None) == is_sound
