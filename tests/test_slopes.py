"""Planes, tangents and roofs hold at random points; and sloped covers give the right law."""

import numpy as np
import pytest
from cases import HALF, INF, UNIT, axis, each_case, logged, radius
from helpers import P_FLOOR, law_p, tabulated
from scipy import special, stats
from test_random_formulas import Doubles, expression
from test_terms import CONCAVE, piece_for

from pbrandom import DensityError, Sampler
from pbrandom._cover.sloping import refining
from pbrandom._density.bounding.planes import Planes
from pbrandom._density.bounding.program import Program
from pbrandom._density.bounding.tape import Tape
from pbrandom._envelopes.joined import Stack
from pbrandom._envelopes.sloped import Sloped
from pbrandom._quiet import quiet
from pbrandom._structure.blocks import Blocks
from pbrandom._structure.concavity import by_concavity
from pbrandom._structure.planning import planned

LINE = (-INF, INF)
DATA = np.random.default_rng(0).normal(1, 2, 30)
WITH_DATA = [
    lambda x: stats.t.logpdf(DATA, 3, x[0], np.exp(x[1])).sum(),
    lambda x: np.logaddexp(-((DATA - x[0]) ** 2), x[1] - abs(DATA + x[0])).sum(),
    lambda x: -np.sum((DATA - x[0] / (4 + x[1] + DATA**2)) ** 2) + special.gammaln(4 + x[1]),
    lambda x: np.sum(np.log(3.5 + x[0] * np.sin(DATA * x[1]))) + (x[0] + 3.1) ** -1.5 + x[1] ** 3,
]


@pytest.mark.parametrize("seed", range(64))
@quiet
def test_planes_hold_on_random_boxes(seed):
    rng, ndim = np.random.default_rng(seed), 2 + (seed >= len(WITH_DATA)) * (seed % 2)
    formula = expression(rng, ndim, 3)
    density = WITH_DATA[seed] if seed < len(WITH_DATA) else lambda x: formula(Doubles, x)
    root = piece_for(density, [(-3, 3)] * ndim).as_node()
    program = Program(root)
    ranges = program.ranges(np.full(ndim, -3.0), np.full(ndim, 3.0))
    middles, halves = rng.uniform(-2, 2, (300, ndim)), 10 ** rng.uniform(-5, 0, (300, ndim))
    centre, error, low, high, _, *slopes = Tape(Planes(root, ranges, {}).record, 2, ndim)(
        middles, halves
    )
    for _ in range(20):
        points = middles + halves * rng.uniform(-1.3, 1.3, middles.shape).clip(-0.999999, 0.999999)
        least, most = program.bounds(points, points)[0][0]
        plane = centre + (np.transpose(slopes) * (points - middles)).sum(axis=1)
        slack = error + 1e-15 * abs(plane)
        assert not ((least > plane + slack) | (most < plane - slack)).any()
        assert not ((least > high) | (most < low)).any()
    if seed < len(WITH_DATA):  # and they are of the second order
        is_small = halves.max(axis=1) < 1e-3
        assert np.median(error[is_small] / halves[is_small].max(axis=1) ** 2) < 1e4


@pytest.mark.parametrize("density", CONCAVE.values(), ids=CONCAVE)
@quiet
def test_tangents_hold_at_any_distance(density):
    program = Program(by_concavity(piece_for(density, [LINE] * 2))[0].as_node())
    rng = np.random.default_rng(1)
    points = rng.normal(0, 2, (2000, 2)).round(1)  # some are on corners
    steps = rng.normal(size=points.shape) * 10 ** rng.uniform(-6, 2, (2000, 1))
    height, *slopes = Tape(program.record_tangent, 1, 2)(points)
    rises = np.maximum(np.transpose(slopes[::2]) * steps, np.transpose(slopes[1::2]) * steps)
    roofs = height + rises.sum(axis=1)
    assert (program.values(points + steps)[0] <= roofs + 1e-12 * (1 + abs(roofs))).all()


def roof_over(sloped, points):
    z = np.linalg.solve(sloped.matrix, (points - sloped.centre).T).T[:, None]
    low, high = np.sort([sloped.corners, sloped.ends], axis=0)
    roofs = sloped.tops - (sloped.rates * abs(z - sloped.corners)).sum(axis=2)
    return np.where(((low <= z) & (z <= high)).all(axis=2), roofs, -INF).max(axis=1)


@pytest.mark.parametrize("seed", range(16))
@quiet
def test_roofs_cover_random_formulas(seed, monkeypatch):
    monkeypatch.setattr(refining, "MOST_BOXES", 1000)
    rng, ndim = np.random.default_rng(seed), 2 + seed % 2
    formula, mix = expression(rng, ndim, 2), np.eye(ndim) + rng.normal(0, 0.4, (ndim, ndim))

    def density(v):
        return np.tanh(formula(Doubles, v)) - np.sum(np.hypot(1, mix @ v)) - v @ v / 9

    domain = rng.choice([LINE, (-3, 3), (-0.3, INF)], ndim)
    sloped = (
        Blocks(piece_for(density, domain), np.empty((0, ndim)), is_ours=False).sloped().envelope
    )
    points = rng.normal(0, 2, (2000, ndim))
    points = points[((domain[:, 0] < points) & (points < domain[:, 1])).all(axis=1)][:200]
    logs = np.array([density(point) for point in points])
    is_dropped = logs < sloped.weight.volume - 50
    assert ((logs <= roof_over(sloped, points) + 1e-9) | is_dropped).all()


SHEAR = np.array([[1, 0, 0, 0], [30, 1, 0, 0], [-2, 0.5, 0.01, 0], [1, 1, 1, 1]])
T = np.linspace(0, 5, 30)
CURVE = 3 * np.exp(-0.7 * T) + np.random.default_rng(1).normal(0, 0.2, 30)


def rate_of_decay(k):
    """The marginal, with the height and the spread integrated out by hand."""
    shapes = np.exp(-np.multiply.outer(k, T))
    squares = (shapes**2).sum(axis=-1)
    return squares**-0.5 * (CURVE @ CURVE - (shapes @ CURVE) ** 2 / squares) ** -14


def in_an_orthant(x):
    """One axis of a normal with every correlation 1/2: they share a normal term."""
    shared = np.linspace(-8, 8, 161)
    given = stats.norm.pdf(np.subtract.outer(x * 2**0.5, shared))
    return given @ (stats.norm.pdf(shared) * stats.norm.cdf(shared) ** 5)


EVEN = np.linalg.inv((np.eye(6) + 1) / 2)
CASES = {
    "sheared logistics": logged(
        lambda v: stats.logistic.logpdf(SHEAR @ v).sum(),
        [LINE] * 4,
        [(lambda p, row=row: p @ row, stats.logistic.cdf) for row in SHEAR],
        adoption=0.6,
        mass=100,
    ),
    "a cone": logged(
        lambda v: -np.sqrt(v @ v), [LINE] * 5, [(radius, stats.gamma(5).cdf)], 0.6, 64 * np.pi**2
    ),
    "a Student law": logged(
        lambda v: -4.5 * np.log1p(np.sum((SHEAR @ v) ** 2) / 5),
        [LINE] * 4,
        [(lambda p: radius(p @ SHEAR.T) ** 2 / 4, stats.f(4, 5).cdf)],
        adoption=0.5,
        mass=100 / stats.multivariate_t(np.zeros(4), df=5).pdf(np.zeros(4)),
    ),
    "an orthant": logged(
        lambda v: -v @ EVEN @ v / 2,
        [HALF] * 6,
        [(axis(2), tabulated(in_an_orthant, 0, 8))],
        adoption=0.5,
        mass=np.linalg.det(EVEN / (2 * np.pi)) ** -0.5 / 7,
    ),
    "a simplex": logged(
        lambda v: np.log(v) @ [1, 2, 3, 4] + 2 * np.log(1 - v.sum()) if v.sum() < 1 else -INF,
        [UNIT] * 4,
        [(axis(1), stats.beta(3, 14).cdf), (lambda p: p.sum(axis=1), stats.beta(14, 3).cdf)],
        adoption=0.5,
        mass=special.gamma([2, 3, 4, 5, 3]).prod() / special.gamma(17),
    ),
    "a decay": logged(
        lambda a, k, s: stats.norm.logpdf(CURVE, a * np.exp(-k * T), s).sum(),
        [(-20, 20), (0, 3), HALF],
        [(axis(1), tabulated(rate_of_decay, 0, 3))],
        adoption=0.5,
    ),
}


@each_case(CASES)
def test_law(case):
    sampler = case.sampler(certify=True)
    envelope = sampler._cover.envelope
    assert isinstance(envelope.parts[0] if isinstance(envelope, Stack) else envelope, Sloped)
    case.check(sampler, 100_000)


def test_the_check_fails_on_a_planted_bias():
    case = CASES["a cone"]
    biased = logged(lambda v: -1.02 * np.sqrt(v @ v), case.domain, case.laws, 0)
    with pytest.raises(AssertionError):
        biased.check(biased.sampler(), 100_000)


@pytest.mark.parametrize("domain", [LINE, (-100, 100)])
def test_a_far_narrow_mode_that_the_search_misses_gets_its_blocks(domain):
    """A maximum is no sum, so nothing takes the two apart."""

    def density(v):
        needle = 4 * np.log(1e4) - 1e8 * np.sum((v - [61.3, -47.1, 33.7, 52.9]) ** 2) / 2
        return np.maximum(-v @ v / 2, needle)

    piece = piece_for(density, [domain] * 4)
    modes = quiet(lambda: Blocks(piece, np.empty((0, 4)), is_ours=False)._modes)()
    assert [abs(mode.centre).max() < 1 for mode in modes] == [True]
    sampler = Sampler(density, [domain] * 4, log=True, certify=True)
    draws = sampler.rvs(40_000, 1)
    is_far = draws[:, 0] > 30
    assert stats.binomtest(is_far.sum(), len(draws), 0.5).pvalue > P_FLOOR
    assert law_p(draws[is_far, 1], stats.norm(-47.1, 1e-4).cdf) > P_FLOOR
    assert sampler.mass[0] < 2 * (2 * np.pi) ** 2 < sampler.mass[1]


def test_a_curve_fit_whose_ridge_runs_off_is_proved():
    """A small rate trades the height against the floor, and the spread has no least value."""

    def density(floor, height, rate, sigma):
        fit = stats.norm.logpdf(CURVE, floor + height * np.exp(-rate * T), sigma).sum()
        return fit + stats.norm.logpdf([floor, height, rate, sigma], 0, 5).sum()

    sampler = Sampler(density, [LINE, HALF, HALF, HALF], log=True, certify=True)
    assert sampler.adoption_rate > 0.3


def test_a_spent_budget_ends_with_the_cover_or_the_rate(monkeypatch):
    monkeypatch.setattr(refining, "AIMS", (refining.Aim(1.5e6, 0.9),))
    case = CASES["sheared logistics"]
    sampler = Sampler(lambda v: case.density(v) + 0.0, case.domain, log=True)
    assert sampler.certified
    assert len(sampler._cover.envelope.tops) < 300
    planned.cache_clear()

    def many(v):
        return -np.sum((v - v.mean()) ** 2) - v @ v / 99 - 20 * np.sum(abs(v - 3))

    with pytest.raises(DensityError, match=r"adoption rate would be under 0.0001 \(.*MCMC"):
        Sampler(many, [LINE] * 30, log=True, certify=True)
