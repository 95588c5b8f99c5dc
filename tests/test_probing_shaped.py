"""Black boxes of several dimensions get a fitted cover, and the right law or an error."""

import dataclasses
import math
import pickle

import numpy as np
import pytest
from helpers import P_FLOOR, law_p, mixture_cdf, on_path
from scipy import special, stats
from scipy.stats import norm

import pbrandom
from pbrandom import CoverError, DensityError, Sampler, _building, _native
from pbrandom._cover.fitting.mixtures import Mixture
from pbrandom._cover.probing.probed import probed_cover
from pbrandom._drawing.target import with_cover
from pbrandom._envelopes.students import Students

LINE, POSITIVE, UNIT = (-np.inf, np.inf), (0, np.inf), (0, 1)
DRAWS = 10_000


class Scalar:
    """A log density that takes no batches, and counts its calls."""

    def __init__(self, function):
        self.function, self.calls = function, 0

    def __call__(self, point):
        coordinates = [float(x.item()) for x in point]
        self.calls += 1
        return self.function(*coordinates)


def probe(function, domain, **options):
    return Sampler(Scalar(function), domain, log=True, certify=False, **options)


def with_envelope(sampler, **changes):
    envelope = dataclasses.replace(sampler._cover.envelope, **changes)
    return with_cover(Sampler, dataclasses.replace(sampler._cover, envelope=envelope))


def each_kind_of_axis(a, b, c, d):
    """A Student variate, a gamma, a beta, and a mirrored exponential whose rate is the gamma."""
    student = -2 * math.log1p((a - 1e6) ** 2 / 3)
    return student + 3 * math.log(b) - b + math.log(c - 2) + 4 * math.log(3 - c) + b * (d - 1)


EACH_KIND = [LINE, POSITIVE, (2, 3), (-np.inf, 1)]
EACH_LAW = [
    (lambda p: p[:, 0], stats.t(3, 1e6).cdf),
    (lambda p: p[:, 1], stats.gamma(3).cdf),
    (lambda p: p[:, 2], stats.beta(2, 5, 2).cdf),
    (lambda p: p[:, 1] * (1 - p[:, 3]), stats.expon.cdf),
]


def least_p(sampler, laws):
    draws = sampler.rvs(DRAWS, 1)
    return min(law_p(view(draws), cdf) for view, cdf in laws)


@pytest.fixture(scope="module")
def fitted():
    return probe(each_kind_of_axis, EACH_KIND)


def test_the_law_and_the_mass_are_right_on_each_kind_of_axis(fitted):
    assert isinstance(fitted._cover.envelope, Students)
    assert not fitted.certified
    assert fitted.adoption_rate > 0.1
    assert least_p(fitted, EACH_LAW) > P_FLOOR
    low, high = fitted.mass
    assert low < np.pi * 3**0.5 / 2 * 2 * special.beta(2, 5) < high < 1.3 * low


def test_a_planted_bias_is_seen(fitted, monkeypatch):
    """The trials' points are a little narrower than the envelope that judges them."""
    envelope = fitted._cover.envelope
    narrow = dataclasses.replace(envelope, roots=0.75 * envelope.roots)
    monkeypatch.setitem(vars(envelope), "_tape", narrow._tape)
    assert least_p(fitted, EACH_LAW) < P_FLOOR


def test_a_value_above_the_envelope_is_an_error(fitted):
    low = with_envelope(fitted, log_volumes=fitted._cover.envelope.log_volumes - 1.5)
    with pytest.raises(CoverError, match=r"at x = \(.*Probing missed.*points="):
        low.rvs(DRAWS, 1)


def test_draws_depend_on_neither_the_batches_nor_the_cpu(fitted):
    whole, rng = fitted.rvs(300, 1), pbrandom.default_rng(1)
    np.testing.assert_array_equal(whole, np.vstack([fitted.rvs(n, rng) for n in (1, 7, 292)]))
    for path in _native.PATHS:
        with on_path(path):
            np.testing.assert_array_equal(whole, fitted.rvs(300, 1))


def test_it_pickles(fitted):
    np.testing.assert_array_equal(fitted.rvs(99, 1), pickle.loads(pickle.dumps(fitted)).rvs(99, 1))


@pytest.mark.parametrize(
    ("field", "damage"),
    [
        ("roots", lambda x: 0 * x),
        ("centres", lambda x: x[1:]),
        ("flares", lambda x: x - 1),
        ("log_volumes", lambda x: x * np.nan),
        ("anchor", lambda x: -x),
        ("reach", lambda x: x[:, ::-1]),
        ("least", lambda x: x + 9),
    ],
)
def test_a_damaged_envelope_is_refused(fitted, field, damage):
    with pytest.raises(ValueError, match=r"\b(its?|a) "):
        with_envelope(fitted, **{field: damage(getattr(fitted._cover.envelope, field))})


def test_a_mixtures_density_is_scipys():
    rng = np.random.default_rng(0)
    centres, roots, points = (
        rng.normal(size=(2, 3)),
        rng.normal(size=(2, 3, 3)),
        rng.normal(size=(9, 3)),
    )
    plain = stats.multivariate_t(centres[0], roots[0] @ roots[0].T, 6).pdf(points)
    white = np.linalg.solve(roots[1], (points - centres[1]).T).T
    flared = stats.multivariate_t(np.zeros(3), df=6).pdf(np.arcsinh(2 * white) / 2)
    flared /= np.hypot(1, 2 * white).prod(axis=1) * abs(np.linalg.det(roots[1]))
    mixture = Mixture.of(centres, roots, [0, 2], np.log([3, 5]))
    np.testing.assert_allclose(np.exp(mixture.logs(points)), 3 * plain + 5 * flared)


def test_a_recursion_has_its_conjugate_posterior_within_the_budget():
    y = np.random.default_rng(0).normal(size=31).cumsum() + 1000
    pairs = list(zip(y[:-1].tolist(), y[1:].tolist(), strict=True))

    def log_posterior(level, memory, sigma):
        squares = sum((now - level - memory * last) ** 2 for last, now in pairs)
        return -squares / sigma**2 / 2 - 31 * math.log(sigma)

    counted = Scalar(log_posterior)
    sampler = Sampler(counted, [LINE, LINE, POSITIVE], log=True, certify=False)
    assert counted.calls < 60_000
    line = stats.linregress(y[:-1], y[1:])
    squares = ((y[1:] - line.intercept - line.slope * y[:-1]) ** 2).sum()
    laws = [
        (lambda p: p[:, 1], stats.t(28, line.slope, line.stderr).cdf),
        (lambda p: squares / p[:, 2] ** 2, stats.chi2(28).cdf),
    ]
    assert least_p(sampler, laws) > P_FLOOR
    assert sampler.adoption_rate > 0.3


def two_modes(place, width):
    def log_density(*x):
        far = -((math.dist(x, [place] * 4) / width) ** 2) / 2 - 4 * math.log(width)
        return float(np.logaddexp(-(math.hypot(*x) ** 2) / 2, far))

    return log_density


@pytest.mark.parametrize(
    ("place", "width", "hints"), [(20, 0.5, None), (77, 1e-6, [[77 + 1e-6] * 4])]
)
def test_a_far_mode_gets_its_share(place, width, hints):
    sampler = probe(two_modes(place, width), [LINE] * 4, points=hints)
    cdf = mixture_cdf((1, norm()), (1, norm(place, width)))
    assert least_p(sampler, [(lambda p: p[:, 3], cdf)]) > P_FLOOR


def test_exact_draws_of_a_valley_with_a_cliff_all_lie_under_the_cover():
    def log_density(x, y, z):
        return -(x * x + z * z) / 2 - 4 * (y - x * x) ** 2 if z > x else -math.inf

    x, y, z = np.random.default_rng(0).normal(size=(3, 100_000))
    points = np.c_[x, x * x + y / 8**0.5, z][z > x]
    envelope = probe(log_density, [LINE] * 3)._cover.envelope
    assert ((envelope.reach[:, 0] < points) & (points < envelope.reach[:, 1])).all()
    with np.errstate(all="ignore"):
        assert envelope._chances(points).mean() > 0.05


def test_a_slanted_plane_gets_a_shape_and_a_round_one_boxes():
    assert len(probe(lambda x, y: -x * x - 1e4 * (x - y) ** 2, [LINE] * 2).blocks) == 1
    assert len(probe(lambda x, y: -x * x - y * y, [LINE] * 2).blocks) > 100


def test_a_strong_pole_on_a_face_is_left_to_boxes():
    sampler = probe(lambda x, y, z: -0.9 * math.log1p(-x), [UNIT] * 3)
    assert sampler.unproved_mass > 0.01


def test_a_pole_within_the_domain_is_left_to_boxes():
    def logs(a, b, c):
        return -a * a - b * b - c * c - math.log(abs(b - 1) + 1e-300) / 2

    laws = [(lambda p: p[:, 2], norm(0, 0.5**0.5).cdf)]
    assert least_p(probe(logs, [(-4, 4)] * 3), laws) > P_FLOOR


def test_a_traced_formula_takes_the_place_of_the_function_in_the_search(monkeypatch):
    def logs(a, b, c):
        return -(a * a + b * b + c * c) / 2

    formula, counted = Sampler(logs, log=True).density, Scalar(logs)
    monkeypatch.setattr(_building, "probed_cover", lambda *job: probed_cover(*job[:5], formula))
    sampler = Sampler(counted, [LINE] * 3, log=True, certify=False)
    assert counted.calls < 22_000
    assert least_p(sampler, [(lambda p: p[:, 2], norm.cdf)]) > P_FLOOR
    assert counted.calls > 22_000 + DRAWS


REFUSED = {
    "unused axis": (lambda a, b, c: -a * a - c * c, r"not to be integrable.*axis 1 goes to inf"),
    "collinear": (lambda a, b, c: -((a + 2 * b) ** 2) - c * c, r"direction \(1, -0.5, 0\)"),
    "NaN": (lambda a, b, c: float(np.log(a + 2)) - a * a - b * b - c * c, "is NaN at"),
    # Climbs stall in it, so a cover that trusted them would lose its tails in silence.
    "heavy band": (
        lambda a, b, c: -math.log1p(a * a) - c * c if abs(a - b) < 1 else -math.inf,
        "along a ridge.*Change variables",
    ),
}


@pytest.mark.parametrize(("function", "message"), REFUSED.values(), ids=REFUSED)
def test_refusal(function, message):
    counted = Scalar(function)
    with pytest.raises(DensityError, match=message):
        Sampler(counted, [LINE] * 3, log=True, certify=False)
    assert counted.calls < 2_200_000
