"""Models with Gaussian axes, against dense linear algebra and quadrature over their scales."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pytest
from cases import HALF, INF
from helpers import P_FLOOR, law_p
from scipy import special, stats
from scipy.stats import norm

import pbrandom
from pbrandom import DensityError, Sampler

LINE = (-INF, INF)
RNG = np.random.default_rng(5)
X = np.c_[np.ones(60), RNG.normal(2000, 10, 60), RNG.normal(size=(60, 2))]
Y = X @ [3, 0.01, -1, 0.5] + RNG.normal(0, 0.7, 60)
GROUP, Z = np.r_[np.arange(6), RNG.integers(0, 6, 42)], RNG.normal(size=48)
MEMBER = np.eye(6)[GROUP]
W = RNG.normal(1, 1, 6)[GROUP] + (0.5 + RNG.normal(0, 0.6, 6))[GROUP] * Z + RNG.normal(0, 0.5, 48)


@dataclass
class Model:
    """The coefficients are normal about zero, and y is normal about `design` times them.

    `covariances` gives the prior's and the noise's from the scales, which come last, and are each
    half-normal. The truth is a sum over a grid of those.
    """

    log_density: Any
    y: Any
    design: Any
    covariances: Any
    scales: int
    coefficients: Any = lambda draws: draws

    def truth(self):
        count = {1: 600, 2: 70, 3: 22}[self.scales]
        roots, weights = special.roots_legendre(count)
        side, widths = 6 * ((roots + 1) / 2) ** 2, 3 * (roots + 1) * weights
        if self.scales > 1:  # the noise is known far better
            side = [side] * (self.scales - 1) + [0.75 + 0.5 * roots]
            widths = [widths] * (self.scales - 1) + [0.5 * weights]
        else:
            side, widths = [side], [widths]
        grid, cells = (np.reshape(np.meshgrid(*x), (self.scales, -1)).T for x in (side, widths))
        logs, means, spreads = np.log(cells).sum(1) + stats.halfnorm.logpdf(grid).sum(1), [], []
        for i, scales in enumerate(grid):
            prior, noise = self.covariances(*scales)
            precision = np.linalg.inv(prior) + self.design.T @ (self.design / noise[:, None])
            covariance = np.linalg.inv(precision)
            mean = covariance @ self.design.T @ (self.y / noise)
            logs[i] += norm.logpdf(self.y, self.design @ mean, noise**0.5).sum()
            logs[i] -= mean @ np.linalg.solve(prior, mean) / 2
            logs[i] -= (np.linalg.slogdet(prior)[1] + np.linalg.slogdet(precision)[1]) / 2
            means.append(mean)
            spreads.append(covariance)
        return special.logsumexp(logs), special.softmax(logs), np.array(means), np.array(spreads)

    def sampler(self, tilt=0.0):
        domain = [LINE] * self.design.shape[1] + [HALF] * self.scales

        def density(v):
            prior = stats.halfnorm.logpdf(v[-self.scales :]).sum()
            return self.log_density(v) + prior + tilt * v[0]

        return Sampler(density, domain, log=True, certify=True)

    def least_p(self, sampler, truth):
        _, weights, means, covariances = truth
        draws, n = self.coefficients(sampler.rvs(40_000, 1)), self.design.shape[1]
        heavy = weights > 1e-9
        thinnest = np.linalg.eigh(np.corrcoef(draws[:, :n].T))[1][:, 0] / draws[:, :n].std(0)
        ps = []
        for view in *np.eye(n)[[0, -2, -1]], thinnest:
            parts = norm(means[heavy] @ view, np.sqrt(covariances[heavy] @ view @ view))
            cdf = lambda x, parts=parts: parts.cdf(x[:, None]) @ weights[heavy]  # noqa: E731
            ps.append(law_p(draws[:, :n] @ view, cdf))
        return min(ps)


def regression(log_likelihood, weights=1.0):
    def log_density(v):
        return log_likelihood(v[:4], v[4]) + norm.logpdf(v[:4], 0, 3).sum()

    return Model(log_density, Y, X, lambda s: (9 * np.eye(4), s * s / weights * np.ones(60)), 1)


def by_hand(squares):
    return lambda b, s: -60 * np.log(s * np.sqrt(2 * np.pi)) - squares(b) / (2 * s * s)


def hierarchy(*spreads):
    """The covariance of groups' effects and then of their means, which have spread 3."""
    count = len(spreads)
    lift = np.block(
        [
            [np.eye(6 * count), np.kron(np.eye(count), np.ones((6, 1)))],
            [np.eye(count, 7 * count, 6 * count)],
        ]
    )
    return lift * np.r_[np.repeat(np.square(spreads), 6), [9] * count] @ lift.T


def centred(v):
    effects = norm.logpdf(v[:6], v[6], v[7]).sum() + norm.logpdf(v[6], 0, 3)
    return norm.logpdf(W, v[GROUP], v[8]).sum() + effects


def standardised(v):
    effects = norm.logpdf(v[:6]).sum() + norm.logpdf(v[6], 0, 3)
    return norm.logpdf(W, (v[6] + v[7] * v[:6])[GROUP], v[8]).sum() + effects


def two_effects(v):
    a, b, means, (tau_a, tau_b, sigma) = v[:6], v[6:12], v[12:14], v[14:]
    effects = norm.logpdf(a, means[0], tau_a).sum() + norm.logpdf(b, means[1], tau_b).sum()
    fit = norm.logpdf(W, a[GROUP] + b[GROUP] * Z, sigma).sum()
    return fit + effects + norm.logpdf(means, 0, 3).sum()


def intercepts(log_density, **fields):
    design = np.c_[MEMBER, np.zeros(48)]
    return Model(
        log_density, W, design, lambda t, s: (hierarchy(t), s * s * np.ones(48)), 2, **fields
    )


WEIGHTS = 1 + np.arange(60) % 3
MODELS = {
    "scipy": regression(lambda b, s: norm.logpdf(Y, X @ b, s).sum()),
    "a dot product": regression(by_hand(lambda b: (Y - X @ b) @ (Y - X @ b))),
    "a loop": regression(
        by_hand(lambda b: sum((y - x @ b) ** 2 for x, y in zip(X, Y, strict=True)))
    ),
    "multiplied out": regression(by_hand(lambda b: Y @ Y - 2 * (Y @ X) @ b + b @ (X.T @ X) @ b)),
    "weighted": regression(lambda b, s: norm.logpdf(Y, X @ b, s / WEIGHTS**0.5).sum(), WEIGHTS),
    "centred": intercepts(centred),
    "standardised": intercepts(
        standardised, coefficients=lambda v: np.c_[v[:, 6:7] + v[:, 7:8] * v[:, :6], v[:, 6]]
    ),
    "intercepts and slopes": Model(
        two_effects,
        W,
        np.c_[MEMBER, MEMBER * Z[:, None], np.zeros((48, 2))],
        lambda a, b, s: (hierarchy(a, b), s * s * np.ones(48)),
        3,
    ),
}


@pytest.mark.parametrize("model", MODELS.values(), ids=MODELS)
def test_the_draws_and_the_evidence(model):
    sampler, truth = model.sampler(), model.truth()
    low, high = sampler.log_mass
    assert low - 1e-4 < truth[0] < high + 1e-4 < low + 1
    assert sampler.adoption_rate > 0.5
    assert model.least_p(sampler, truth) > P_FLOOR
    trials = pbrandom.default_rng(2).pattern_block(sampler, 40_000, return_trials=True)[1]
    assert np.log(sampler.volume * 40_000 / trials) == pytest.approx(truth[0], abs=0.02)


def test_the_check_fails_on_a_planted_bias():
    model = MODELS["centred"]
    assert model.least_p(model.sampler(tilt=0.4), model.truth()) < P_FLOOR


def test_a_conjugate_model_in_closed_form():
    def log_posterior(mean, variance):
        prior = stats.invgamma.logpdf(variance, 3, scale=2) + norm.logpdf(mean[0], 0, variance**0.5)
        prior += norm.logpdf(mean[1], 0, variance**0.5)
        return norm.logpdf(W, mean[0] + mean[1] * Z, variance**0.5).sum() + prior

    sampler = Sampler(lambda v: log_posterior(v[:2], v[2]), [LINE, LINE, HALF], log=True)
    shape = 2 / 3 * (np.eye(48) + 1 + np.outer(Z, Z))
    low, high = sampler.log_mass
    assert low < stats.multivariate_t(np.zeros(48), shape, df=6).logpdf(W) < high < low + 0.01


@pytest.mark.parametrize("seed", range(12))
def test_random_quadratics_in_one_scale(seed):
    """Sparse squares with three kinds of factor, and a linear term that depends on the scale."""
    rng = np.random.default_rng(seed)
    n = rng.integers(2, 9)
    rows = np.vstack([np.eye(n), rng.normal(size=(2 * n, n)) * (rng.random((2 * n, n)) < 0.4)])
    offsets, powers, pull = rng.normal(size=3 * n), rng.integers(-1, 2, 3 * n), rng.normal(size=n)

    def density(v):
        x, s = v[:-1], v[-1]
        terms = zip(rows, offsets, powers.tolist(), strict=True)
        return s * (pull @ x) - sum(s**p * (row @ x - c) ** 2 for row, c, p in terms) / 2

    def log_integral(s):
        weights = s ** powers.astype(float)
        precision, linear = rows.T * weights @ rows, rows.T * weights @ offsets + s * pull
        height = linear @ np.linalg.solve(precision, linear) - weights @ offsets**2
        return (height - np.linalg.slogdet(precision / (2 * np.pi))[1]) / 2

    roots, weights = special.roots_legendre(200)
    truth = special.logsumexp([log_integral(1.6 + 1.4 * x) for x in roots], b=1.4 * weights)
    low, high = Sampler(density, [LINE] * n + [(0.2, 3)], log=True, certify=True).log_mass
    assert low < truth < high < low + 0.02


def test_a_sparse_design_with_a_variance_for_each_row_comes_apart():
    design = np.array([[0, 0.6, -0.6], [0, 1, 0], [0, 0, 0.2], [-0.7, 0, -0.7], [1.8, -1.1, 0]])
    y, known = [0.7, -4.1, 0.9, -0.6, -0.7], [1.9, 1.8, 0, 0.4, 0.3]

    def density(v):
        return norm.logpdf(y, design @ v[:3], np.sqrt(np.add(known, v[3] ** 2))).sum() - v[3]

    assert Sampler(density, [LINE] * 3 + [HALF], log=True, certify=True).adoption_rate > 0.99


def test_a_funnel():
    def density(v):
        return norm.logpdf(v[0], 0, 3) + norm.logpdf(v[1:], 0, np.exp(v[0] / 2)).sum()

    sampler = Sampler(density, [LINE] * 30, log=True)
    draws = sampler.rvs(50_000, 1)
    assert sampler.mass[0] < 1 < sampler.mass[1] < 1.01
    assert law_p(draws[:, 0], norm(0, 3).cdf) > P_FLOOR
    assert law_p(draws[:, 7] * np.exp(-draws[:, 0] / 2), norm.cdf) > P_FLOOR


def test_bounds_and_other_priors_are_rejected_against():
    """The last of twelve correlated axes has a bound and a Cauchy factor, so its law is known."""

    def density(v):
        return -np.sum(np.diff(v) ** 2) / 2 - v[-1] ** 2 / 2 - np.log1p(v[-1] ** 2 / 25)

    sampler = Sampler(density, [LINE] * 11 + [(-2, INF)], log=True, certify=True)
    grid = np.linspace(-2, 10, 100_001)
    heights = np.exp(-(grid**2) / 2) / (1 + grid**2 / 25)
    areas = np.r_[0, np.cumsum(heights[1:] + heights[:-1])] * (grid[1] - grid[0]) / 2
    draws = sampler.rvs(200_000, 1)
    assert law_p(draws[:, -1], lambda x: np.interp(x, grid, areas / areas[-1])) > P_FLOOR
    assert law_p(draws[:, 0] - draws[:, -1], norm(0, 11**0.5).cdf) > P_FLOOR
    assert 0 < sampler.mass[0] < areas[-1] * (2 * np.pi) ** 5.5 < sampler.mass[1]


@pytest.mark.parametrize(
    "prior", [stats.cauchy(0, 0.3), stats.laplace(0, 0.3)], ids=["cauchy", "laplace"]
)
def test_many_priors_that_are_not_normal(prior):
    """Given the spread, each group's mean has a posterior of its own, which a grid can sum."""
    rng = np.random.default_rng(3)
    y = rng.normal(rng.normal(0, 1, 12), 0.5, (60, 12))
    design = np.tile(np.eye(12), (60, 1))

    def density(v):
        return norm.logpdf(y.ravel(), design @ v[:12], v[12]).sum() + prior.logpdf(v[:12]).sum()

    means, spreads = np.linspace(-5, 5, 4001), np.linspace(0.4, 0.65, 101)[:, None, None]
    squares = 60 * (y.var(0)[:, None] + (y.mean(0)[:, None] - means) ** 2)
    logs = (
        prior.logpdf(means) - squares / spreads**2 / 2 - 60 * np.log(spreads * (2 * np.pi) ** 0.5)
    )
    by_spread = special.logsumexp(logs, axis=2, b=0.0025).sum(axis=1)
    first = special.softmax(by_spread) @ special.softmax(logs[:, 0], axis=1)

    sampler = Sampler(density, [LINE] * 12 + [HALF], log=True, certify=True)
    draws, trials = pbrandom.default_rng(1).pattern_block(sampler, 100_000, return_trials=True)
    assert trials < 100_000 / 0.5
    assert law_p(draws[:, 0], lambda x: np.interp(x, means, first.cumsum() - first / 2)) > P_FLOOR
    truth = special.logsumexp(by_spread, b=0.0025)
    assert np.log(sampler.volume * 100_000 / trials) == pytest.approx(truth, abs=0.01)
    assert sampler.log_mass[0] < truth < sampler.log_mass[1]


def test_a_far_centre_loses_no_digits():
    precision = np.linalg.inv(0.9 ** abs(np.subtract.outer(range(12), range(12))))
    sampler = Sampler(lambda v: -(v - 1e9) @ precision @ (v - 1e9) / 2, [LINE] * 12, log=True)
    truth = -np.linalg.slogdet(precision / (2 * np.pi))[1] / 2
    assert sampler.log_mass == pytest.approx((truth, truth), abs=2e-5)
    assert law_p(sampler.rvs(50_000, 1)[:, 5] - 1e9, norm.cdf) > P_FLOOR


def test_a_square_that_is_multiplied_out_loses_no_digits():
    m = 1e6
    sampler = Sampler(lambda x, y: -(x * x - 2 * m * x + m * m + 0.25 + y * y) / 2, log=True)
    assert np.mean(sampler.log_mass) == pytest.approx(np.log(2 * np.pi) - 0.125, abs=1e-10)


@pytest.mark.parametrize("start", [1e3, 1e7, 1.7e9])
def test_a_badly_conditioned_form_is_right_or_refused(start):
    """Generalised least squares on times far from zero, with a prior that is not normal."""
    times, weights = np.arange(10.0), np.linalg.inv(0.5 ** abs(np.subtract.outer(*[range(10)] * 2)))

    def sampler(origin):
        def density(a, b):
            residuals = W[:10] - a - b * (origin + times)
            return -residuals @ weights @ residuals / 2 - abs(b)

        return Sampler(density, log=True, certify=True)

    least, most = sampler(0.0).log_mass
    try:
        low, high = sampler(start).log_mass
    except DensityError as error:
        low, high = (-INF, INF) if start > 1e3 and "is not integrable" not in str(error) else (0, 0)
    assert max(low, least) <= min(high, most)


PROPER = {
    "flat only where it is zero": lambda x, y, z, t: np.where(
        t * t > 25, -(y * y + z * z + t * t + (x * np.maximum(t * t - 20, 0) + y) ** 2) / 2, -INF
    ),
    "stiff": lambda x, y, z, t: -1e14 * (x * x - 2 * x * y + y * y) - x * x - z * z - t * t,
    "slow to fall": lambda x, y, z, t: -abs(x - y) - abs(y - z) - abs(z - t) - 1e-9 * abs(t),
}


@pytest.mark.parametrize("density", PROPER.values(), ids=PROPER)
def test_a_proper_density_is_never_called_improper(density):
    try:
        verdict = repr(Sampler(density, log=True, certify=True))
    except DensityError as error:
        verdict = str(error)
    assert "is not integrable" not in verdict


IMPROPER = {
    "collinear": (
        lambda a, b, c, s: norm.logpdf(W, a + b * GROUP + c * (2 * GROUP + 1), s).sum(),
        [LINE] * 3 + [HALF],
        r"direction \(a: 0.5, b: 1, c: -0.5\)",
    ),
    "unused": (lambda a, b, s: norm.logpdf(W, a, s).sum(), [LINE, LINE, HALF], "x here is b alone"),
    "a flat prior on a log scale": (
        lambda v: centred(v) - np.log(v[7]) - v[7] - v[8],
        [LINE] * 7 + [HALF] * 2,
        r"toward x\[0\] = 0.0.*x here is \(x\[7\], x\[8\]\)",
    ),
    "too few rows": (
        lambda a, b, c, s: norm.logpdf(W[:4], a + b * Z[:4] + c * Z[4:8], s).sum(),
        [LINE] * 3 + [HALF],
        "x here is s alone",
    ),
    "a rate that levels off, however faintly": (
        lambda a, k, c: (
            -a * a - c * c - 500 * np.sum((np.exp(-abs(Z)) - a * np.exp(-k * abs(Z)) - c) ** 2)
        ),
        [LINE, HALF, LINE],
        r"toward x\[1\] = inf",
    ),
    "separable": (
        lambda a, b, c: -np.logaddexp(0, -np.sign(Z) * (a + b * Z + c * W)).sum(),
        [LINE] * 3,
        "does not fall along the (axis b|direction)",
    ),
}


@pytest.mark.parametrize(("density", "domain", "message"), IMPROPER.values(), ids=IMPROPER)
def test_an_improper_posterior_is_refused_by_its_axis(density, domain, message):
    with pytest.raises(DensityError, match=f"not integrable.*{message}"):
        Sampler(density, domain, log=True)


def test_a_flat_direction_that_bounds_close_is_no_fault():
    sampler = Sampler(lambda v: -((v.sum()) ** 2), [(-1, 1), (-1, 1), LINE], log=True, certify=True)
    assert sampler.mass[0] < 4 * np.sqrt(np.pi) < sampler.mass[1]
