"""Gaussian axes where doubles run short: large offsets, tiny spreads and stiff squares.

The references are worked out from the data in 80 digits.
"""

import pickle

import mpmath
import numpy as np
import pytest
from cases import HALF, INF
from helpers import P_FLOOR, law_p
from scipy import special, stats
from scipy.stats import norm

import pbrandom
from pbrandom import DensityError, Sampler
from pbrandom._density.graph import Pool
from pbrandom._errors import NoProofError
from pbrandom._structure import gaussian
from pbrandom._structure.terms import Facts, piece_of

mp = mpmath.mp.clone()
mp.dps = 80
precise = np.frompyfunc(mp.mpf, 1, 1)
LINE, UNIX = (-INF, INF), 1.7e9


class Fit:
    """Of exp(-sum(((y - design @ v) / spreads)**2) / 2)."""

    def __init__(self, design, y, spreads=1.0):
        rows = precise(np.c_[design, y]) / np.reshape(precise(spreads), (-1, 1))
        gram, p = mp.matrix((rows.T @ rows).tolist()), design.shape[1]
        covariance = gram[:p, :p] ** -1
        self.mean = covariance * gram[:p, p]
        self.squares = float(gram[p, p] - (gram[p, :p] * self.mean)[0])
        self.log_width = float(mp.log(mp.det(2 * mp.pi * covariance)) / 2)
        self.log_mass = self.log_width - self.squares / 2
        self.spreads = [float(mp.sqrt(covariance[i, i])) for i in range(p)]

    def cdf(self, axis, law=norm):
        """Of draws that are each rounded once, for the chance of lying below a double."""

        def cdf(x):
            edges = precise(x) - precise(x - np.nextafter(x, -INF)) / 2 - self.mean[axis]
            return law.cdf(edges.astype(float) / self.spreads[axis])

        return cdf

    def p(self, draws, axis, law=norm):
        """`law_p` counts a draw that is on an edge as below it."""
        return law_p(draws[:, axis], lambda x: self.cdf(axis, law)(np.nextafter(x, INF)))


def line(n, x0, y0, slope, sigma):
    rng = np.random.default_rng(n)
    steps, spreads = 1.1 * np.arange(n), sigma * rng.uniform(0.5, 2, n)
    return x0 + steps, y0 + slope * steps + spreads * rng.normal(size=n), spreads


LINES = {
    "Unix times": line(3000, 0, UNIX, 1.00001, 1e-4),
    "a few Julian days": line(12, 0, 2459000.5, 59.9, 1e-6),
    "in the predictor": line(100, UNIX, 3, 0.01, 0.1),
    "in both": line(100, UNIX, UNIX, 1.00001, 1e-4),
    "milliseconds in both": line(30, 1000 * UNIX, 1000 * UNIX, 1.00001, 0.1),
}


def encloses(sampler, log_mass):
    return sampler.certified and sampler.log_mass[0] < log_mass < sampler.log_mass[1]


@pytest.mark.parametrize(("x", "y", "spreads"), LINES.values(), ids=LINES)
def test_a_weighted_line(x, y, spreads):
    fit = Fit(np.c_[x**0, x], y, spreads)
    sampler = Sampler(lambda a, b: -np.sum(((y - (a + b * x)) / spreads) ** 2) / 2, log=True)
    assert encloses(sampler, fit.log_mass)
    assert fit.p(sampler.rvs(100_000, 1), 1) > P_FLOOR


@pytest.mark.parametrize(("x", "y", "spreads"), LINES.values(), ids=LINES)
def test_a_line_with_an_unknown_spread(x, y, spreads):
    def density(a, b, s):
        return -np.sum(((y - a - b * x) / (s * spreads)) ** 2) / 2 - (len(y) + 1) * np.log(s)

    fit, df = Fit(np.c_[x**0, x], y, spreads), len(y) - 2
    sampler = Sampler(density, [LINE, LINE, HALF], log=True)
    marginal = special.gammaln(df / 2) - np.log(2) - df / 2 * np.log(fit.squares / 2)
    assert encloses(sampler, fit.log_width + marginal)
    draws, student = sampler.rvs(100_000, 1), stats.t(df, 0, (fit.squares / df) ** 0.5)
    assert min(fit.p(draws, 0, student), fit.p(draws, 1, student)) > P_FLOOR
    assert law_p(fit.squares / draws[:, 2] ** 2, stats.chi2(df).cdf) > P_FLOOR


def test_the_check_fails_on_a_bias_of_half_a_double():
    x, y, spreads = LINES["Unix times"]
    fit = Fit(np.c_[x**0, x], y, spreads)
    offsets = fit.spreads[0] * np.random.default_rng(0).normal(size=(100_000, 1))
    mean = float(fit.mean[0])
    offsets += float(fit.mean[0] - mean)
    assert fit.p(mean + offsets, 0) > P_FLOOR > fit.p(mean + (offsets + np.spacing(mean) / 2), 0)


def test_flat_boxes():
    x, y, spreads = line(3000, 0, 1e7, 1e-7, 1e-7)
    fit = Fit(np.c_[x**0, x], y, spreads)
    sampler = Sampler(
        lambda a, b: -np.sum(((y - a - b * x) / spreads) ** 2) / 2, log=True, max_blocks=60_000
    )
    assert encloses(sampler, fit.log_mass)
    assert fit.p(sampler.rvs(100_000, 1), 1) > P_FLOOR


def log_integral(log_density, low, high):
    roots, weights = special.roots_legendre(40)
    logs = [log_density(low + (high - low) * (x + 1) / 2) for x in roots]
    return special.logsumexp(logs, b=weights * (high - low) / 2)


@pytest.mark.parametrize("prior", [10.0, 1e8])
def test_priors_beside_an_offset_predictor(prior):
    x, y, _ = LINES["in the predictor"]
    design = np.c_[x**0, x, np.cos(x)]

    def density(v):
        return -np.sum((y - design @ v[:3]) ** 2) / (2 * v[3] ** 2) - v[:3] @ v[:3] / (2 * prior**2)

    def given(s):
        return Fit(np.r_[design, np.eye(3)], np.r_[y, 0, 0, 0], [s] * 100 + [prior] * 3).log_mass

    sampler = Sampler(density, [LINE] * 3 + [(0.5, 1)], log=True)
    assert encloses(sampler, log_integral(given, 0.5, 1))


@pytest.mark.parametrize("is_centred", [True, False])
def test_a_hierarchy(is_centred):
    rng, group = np.random.default_rng(2), np.arange(60) % 4
    y = UNIX + 1e-5 * (rng.normal(size=4)[group] + rng.normal(size=60))

    def density(v):
        z, mean, tau = v[:4], v[4], v[5]
        if is_centred:
            return norm.logpdf(y, z[group], 1e-5).sum() + norm.logpdf(z, mean, tau).sum()
        return norm.logpdf(y, (mean + tau * z)[group], 1e-5).sum() + norm.logpdf(z).sum()

    def given(tau):
        design = np.r_[np.eye(4, 5)[group], np.c_[np.eye(4), -np.ones(4)]]
        spreads = np.r_[[1e-5] * 60, [tau] * 4]
        return Fit(design, np.r_[y, [0] * 4], spreads).log_mass + norm.logpdf(0, 0, spreads).sum()

    sampler = Sampler(density, [LINE] * 5 + [(1e-6, 3e-5)], log=True)
    assert encloses(sampler, log_integral(given, 1e-6, 3e-5))


def test_correlated_errors():
    x, y, _ = line(10, 0, UNIX, 1.00001, 1e-5)
    root = 2.0**16 * (np.eye(10) - np.eye(10, k=1) / 2)
    design, precision = np.c_[x**0, x, x % 2], root.T @ root
    fit = Fit(precise(root) @ design, precise(root) @ y)
    sampler = Sampler(
        lambda v: -(y - design @ v) @ precision @ (y - design @ v) / 2, [LINE] * 3, log=True
    )
    assert encloses(sampler, fit.log_mass)
    assert fit.p(sampler.rvs(100_000, 1), 0) > P_FLOOR


def test_a_bound_is_tested_before_the_offset_is_added(tmp_path):
    """The spread is one double. Half of `a` is cut off, which `b` shows in all its digits."""
    ulp = np.spacing(UNIX)

    def density(v):
        return -(((v[0] - UNIX) / ulp) ** 2 + np.sum((v[1:] - (v[0] - UNIX) / ulp) ** 2)) / 2

    sampler = Sampler(density, [(UNIX, INF)] + [LINE] * 11, log=True)
    draws = sampler.rvs(100_000, 1)
    assert encloses(sampler, np.log(ulp / 2) + 6 * np.log(2 * np.pi))
    assert draws[:, 0].min() == UNIX
    assert law_p(draws[:, 1], stats.skewnorm(1, 0, 2**0.5).cdf) > P_FLOOR
    sampler.save(tmp_path / "sampler.npz")
    for again in pbrandom.load(tmp_path / "sampler.npz"), pickle.loads(pickle.dumps(sampler)):
        np.testing.assert_array_equal(again.rvs(100, 1), draws[:100])


def ordered_means(offset, low, *, is_soft=False):
    """Two means a < b are normal about m with the spread exp(t). Each has one datum."""

    def density(t, m, a, b):
        prior = -((a - m) ** 2 + (b - m) ** 2) / (2 * np.exp(t) ** 2) - 2 * t
        log = prior - ((offset - a) ** 2 + (offset + 1 - b) ** 2) / 2
        if is_soft:
            return log + special.log_ndtr(1e30 * (b - a))
        return log if a < b else -np.inf

    return Sampler(density, [(low, 3), LINE, LINE, LINE], log=True, certify=True)


@pytest.mark.parametrize("offset", [10, UNIX, 1e15])
def test_a_guard_is_tested_before_the_offset_is_added(offset):
    t = np.linspace(-18, 3, 100_001)
    v = 1 + np.exp(2 * t)
    weights = np.cumsum(np.exp(-1 / (4 * v)) / v**0.5 * norm.cdf(np.exp(t) / np.sqrt(2 * v)))
    draws = ordered_means(offset, -18).rvs(100_000, 1)
    assert law_p(draws[:, 0], lambda x: np.interp(x, t, weights / weights[-1])) > P_FLOOR


@pytest.mark.parametrize("is_soft", [False, True])
def test_a_constraint_that_rounding_would_decide_is_not_certified(is_soft):
    with pytest.raises(DensityError, match=r"cannot be proved|adoption rate"):
        ordered_means(10, -50, is_soft=is_soft)


def test_the_refusal_names_the_cause():
    def density(v):
        t, x = v[0], v[1:]
        chain = -np.sum(np.diff(x) ** 2) / (2 * np.exp(t) ** 2) - 11 * t - (x[0] - 1) ** 2
        return chain if x[:6].sum() < x[6:].sum() else -np.inf

    with pytest.raises(DensityError, match="spread so little"):
        Sampler(density, [(-50, 0)] + [LINE] * 12, log=True)


@pytest.mark.parametrize("weight", [1e20, 1e28, 1e100])
@pytest.mark.parametrize("ndim", [2, 3, 12])
def test_a_stiff_normal(ndim, weight):
    sampler = Sampler(lambda v: -(weight * (v[0] - v[1]) ** 2 + v @ v) / 2, [LINE] * ndim, log=True)
    assert encloses(sampler, (ndim * np.log(2 * np.pi) - np.log1p(2 * weight)) / 2)
    assert law_p(sampler.rvs(50_000, 1)[:, 0], norm(0, 0.5**0.5).cdf) > P_FLOOR


def test_a_pinned_axis_keeps_the_misfit_of_the_others():
    def density(a, b, c):
        return -(1e60 * (a - 1) ** 2 + (a + b) ** 2 + b * b + (b - c) ** 2) / 2

    truth = 1.5 * np.log(2 * np.pi) - np.log(2e60) / 2 - 0.25
    assert encloses(Sampler(density, log=True), truth)


STIFF = {
    "multiplied out": lambda a, b: 1e20 * (a**2 - 2 * a * b + b**2) + a**2,
    "with a cross term": lambda a, b: 1e100 * (a - b) ** 2 + a**2 + a * b + b**2,
}


@pytest.mark.parametrize("form", STIFF.values(), ids=STIFF)
def test_a_drowned_term_is_not_taken_for_a_flat_direction(form):
    pool, facts = Pool(), Facts(np.array([LINE] * 2), np.zeros(2, bool))
    piece = piece_of(-form(pool.variable(0), pool.variable(1)), facts, (0, 1))
    with pytest.raises(NoProofError, match="differ so much in weight"):
        gaussian.split_of(piece, 0b11)


@pytest.mark.parametrize(
    ("x", "verdict"),
    [(np.arange(30.0), "is not integrable"), (np.linspace(0, 4, 30), "cannot tell")],
)
def test_only_exact_collinearity_is_called_improper(x, verdict):
    with pytest.raises(DensityError, match=f"{verdict}.*along the direction"):
        Sampler(lambda a, b, c: -np.sum((np.sin(x) - a - b * x - c * (x + 1)) ** 2), log=True)


@pytest.mark.parametrize("residuals", [lambda y, c, d: y - c - d, lambda y, c, d: y - (c + d)])
def test_a_line_through_unix_times_with_correlated_errors(residuals):
    """Whitening has weights of both signs, whose products with the data nearly cancel."""
    i = np.arange(60.0)
    root = np.linalg.cholesky(1e-10 * np.exp(-abs(i[:, None] - i) / 100))
    y, whiten = 1.7e9 + root @ np.random.default_rng(0).normal(size=60), np.linalg.inv(root)
    design = whiten @ np.c_[np.ones(60), i]
    [misfit] = np.linalg.lstsq(design, whiten @ (y - 1.7e9))[1]  # the subtraction is exact
    truth = np.log(2 * np.pi) - np.linalg.slogdet(design.T @ design)[1] / 2 - misfit / 2
    sampler = Sampler(lambda c, b: -np.sum((whiten @ residuals(y, c, b * i)) ** 2) / 2, log=True)
    assert sampler.certified
    assert sampler.log_mass[0] < truth < sampler.log_mass[1]


def test_squares_that_are_multiplied_out_to_noise_are_refused():
    x = 1.7e9 + np.arange(6)
    y = 4.7e14 + 3 * (x - 1.7e9) + np.random.default_rng(0).normal(size=6)
    with pytest.raises(DensityError, match="no cover was found"):
        Sampler(lambda a, b: -np.sum(y * y - 2 * y * (a + b * x) + (a + b * x) ** 2) / 2, log=True)
