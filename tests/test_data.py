"""Data stay arrays from the tracer on, and posteriors made of them have the right law and mass."""

import math
import pickle

import numpy as np
import pytest
from cases import HALF, INF, UNIT
from helpers import P_FLOOR, law_p, tabulated
from numpy import exp, log, pi
from scipy import special, stats

from pbrandom import DensityError, Sampler
from pbrandom._density.bounding.program import Program
from pbrandom._density.function import Function
from pbrandom._density.graph import MAX_ROWS, Pool
from pbrandom._density.intake.domain import scatter, whole_space
from pbrandom._density.tracing.verification import traced

LINE, N = (-INF, INF), 500
RNG = np.random.default_rng(1)
D, W = RNG.normal(3, 2, N), RNG.uniform(0.5, 2, N)
K, MASK = RNG.poisson(2, N), RNG.random(N) < 0.3
X, P = RNG.normal(size=(N, 2)), np.array([[2.0, 1.0], [1.0, 3.0]])
HOLES = np.where(MASK, np.nan, D)
POINTS = 4 * scatter(40, 2) - 2


def in_place(v):
    r = D - v[0]
    view = r[:, None]
    r *= v[1]
    r += W
    return (view**2).sum()


def stale_slice(v):
    r = D[:30] - v[0]
    part = r[1:]
    r += v[1]
    return part.sum()


WHOLE = {
    "sum": lambda v: np.sum((D - v[0]) ** 2 * v[1]),
    "builtin sum": lambda v: sum(abs(D - v[0])) + math.fsum(W * v[1]),
    "list": lambda v: np.sum(np.cos(D.tolist() - v[0])),
    "mean and var": lambda v: np.sin(D * v[0]).mean() + np.var(D * v[1], ddof=1),
    "dot": lambda v: (D - v[0]) @ (W * v[1]) + np.dot(W, np.tanh(D - v[0])),
    "design": lambda v: np.sum(np.logaddexp(0, X @ v)) + (v @ X.T).max(),
    "gram": lambda v: (X.T @ np.sin(D - v[0])) @ v,
    "einsum": lambda v: exp(-np.einsum("ni,ij,nj->n", X - v, P, X - v)).sum(),
    "rows of vectors": lambda v: np.linalg.norm(X - v, axis=1).min() + ((X - v) ** 2).sum(0)[1],
    "transposed": lambda v: (
        (abs(X - v).T[0] * W).sum() + (X.T - v[:, None]).sum(1, keepdims=True)[0, 0]
    ),
    "mixture": lambda v: special.logsumexp(-((D[:, None] - v) ** 2), axis=1).sum(),
    "stacked": lambda v: special.logsumexp([-abs(D - v[0]), -abs(D - v[1])], axis=0).sum(),
    "log of all": lambda v: special.logsumexp(D * v[0]),
    "product": lambda v: np.prod(1 + np.sin(D * v[0]) / 100),
    "where": lambda v: np.where(MASK, v[0], np.where(v[1] > D, D, 0)).sum(),
    "clip and interp": lambda v: np.interp(np.clip(D - v[0], -1, 1), [-1, 0, 1], [0, 3, 1]).sum(),
    "polyval": lambda v: np.polyval([1, v[1], 3], D - v[0]).sum(),
    "counts": lambda v: np.sum(v[0] > D) + np.any(v[1] > D + 4) + 2 * np.all(v[1] < D + 4),
    "whole powers": lambda v: np.sum(v[0] ** K),
    "xlogy": lambda v: special.xlogy(K, v[0] ** 2).sum(),
    "mask and slices": lambda v: (D - v[0])[MASK].sum() + ((D * v[0])[1:] * (D - v[1])[:-1]).sum(),
    "one row": lambda v: (D * v[0])[7] + len(D - v[1]),
    "missing data": lambda v: np.nansum((HOLES - v[0]) ** 2),
    "guarded": lambda v: 1.0 if np.isfinite(log(W - v[0]).sum()) else 2.0,
    "single precision": lambda v: np.sum(D.astype(np.float32) * v[0]),
    "reshaped": lambda v: np.ravel((D - v[0]).reshape(-1, 1) * v[1]).flatten() @ W,
    "in place": in_place,
    "loop": lambda v: sum(math.cos(d * v[0]) for d in D),
}
ROW_BY_ROW = {
    "running sum": lambda v: np.cumsum(D - v[0])[::50].prod() / 1e25,
    "iterated": lambda v: max(r for r in D * v[0]),
    "stale slice": stale_slice,
}


@pytest.mark.parametrize("name", [*WHOLE, *ROW_BY_ROW])
@np.errstate(all="ignore")
def test_the_graph_is_the_function(name):
    function = Function((WHOLE | ROW_BY_ROW)[name], (), True, POINTS[:8], "vector")
    graph = traced(function, whole_space(function.ndim)).graph
    ours = Program(Pool().unpack(graph)).values(POINTS)[0]
    np.testing.assert_allclose(ours, function.one_by_one(POINTS), 1e-10, 1e-10)
    assert len(graph) < 100 or name in ROW_BY_ROW


def normal_evidence(data):
    """For a flat prior on the mean and the spread, without the factors of 2 pi."""
    n, squares = len(data), np.var(data) * len(data)
    return (
        log(2 * pi / n) / 2 + special.gammaln(n / 2 - 1) - (n / 2 - 1) * log(squares / 2) - log(2)
    )


def normal_fits(data):
    n = len(data)
    return {
        "by rows": lambda m, s: np.sum(-log(s) - (data - m) ** 2 / (2 * s * s)),
        "standardised": lambda m, s: -n * log(s) - 0.5 * np.sum(((data - m) / s) ** 2),
        "densities": lambda m, s: np.sum(log(exp(-0.5 * ((data - m) / s) ** 2) / s)),
    }


@pytest.mark.parametrize("style", normal_fits(D))
@pytest.mark.parametrize(("rows", "offset"), [(30, 0), (5000, 1e9), (100_000, 0)])
def test_a_normal_fit_collapses(style, rows, offset):
    data = np.random.default_rng(2).normal(offset, 2, rows)
    sampler = Sampler(normal_fits(data)[style], [LINE, HALF], log=True, certify=True)
    assert len(sampler._cover.density.graph) < 40
    assert sampler.log_mass[0] < normal_evidence(data) < sampler.log_mass[1]
    mean, spread = sampler.rvs(200_000, 1).T
    squares = data.var() * rows
    assert law_p(squares / spread**2, stats.chi2(rows - 2).cdf) > P_FLOOR
    assert law_p((mean - data.mean()) / spread * rows**0.5, stats.norm.cdf) > P_FLOOR
    assert law_p(squares / spread**2, stats.chi2(rows - 2 + rows**0.5 / 10).cdf) < P_FLOOR


def test_a_weighted_line():
    y = 1 + 2 * D + RNG.normal(size=N) * W
    sampler = Sampler(
        lambda a, b: -0.5 * np.sum(((y - a - b * D) / W) ** 2), log=True, certify=True
    )
    (slope, _), covariance = np.polyfit(D, y, 1, w=1 / W, cov="unscaled")
    law = stats.norm(slope, covariance[0, 0] ** 0.5)
    assert law_p(sampler.rvs(200_000, 1)[:, 1], law.cdf) > P_FLOOR


LINES = {
    "student": (lambda m: -2.5 * np.log1p((D - m) ** 2 / 4).sum(), LINE, (2, 4)),
    "laplace": (lambda m: -abs(D - m).sum(), LINE, (2, 4)),
    "kernels": (lambda m: special.logsumexp(-8 * (D - m) ** 2), LINE, (-8, 14)),
    "poisson": (lambda r: np.sum(special.xlogy(K, r) - r - special.gammaln(K + 1)), HALF, (1, 3)),
    "bernoulli": (lambda p: log(np.prod(np.where(MASK, p, 1 - p))), UNIT, (0.1, 0.5)),
    "dispersion": (
        lambda a: (
            np.sum(special.gammaln(K[:40] + a) - special.gammaln(a) - K[:40] * log(a + 2)) - a
        ),
        HALF,
        (1e-9, 80),
    ),
    "censored": (lambda r: np.sum(np.where(MASK, 0, log(r)) - r * W), HALF, (0.3, 0.9)),
}


@pytest.mark.parametrize(("density", "domain", "window"), LINES.values(), ids=LINES)
def test_a_posterior_on_a_line(density, domain, window):
    sampler = Sampler(density, domain, log=True, certify=True)
    grid = np.linspace(*window, 4001)
    logs = np.array([density(x) for x in grid])
    cdf = tabulated(lambda x: exp(np.interp(x, grid, logs - logs.max())), *window)
    draws = sampler.rvs(50_000, 1)
    assert law_p(draws, cdf) > P_FLOOR
    assert (
        sampler.log_mass[0] < special.logsumexp(logs) + log(grid[1] - grid[0]) < sampler.log_mass[1]
    )
    np.testing.assert_array_equal(pickle.loads(pickle.dumps(sampler)).rvs(50_000, 1), draws)


def test_data_with_holes():
    sampler = Sampler(lambda m: -np.nansum((HOLES - m) ** 2) / 2, log=True, certify=True)
    law = stats.norm(np.nanmean(HOLES), (~MASK).sum() ** -0.5)
    assert law_p(sampler.rvs(100_000, 1), law.cdf) > P_FLOOR


@pytest.mark.parametrize("unit", [1e-170, 1e170])
def test_data_in_units_whose_squares_are_no_doubles(unit):
    y = D[:30] * unit
    low, high = Sampler(lambda m: -np.sum(((y - m * unit) / unit) ** 2), log=True).log_mass
    assert low < log(pi / 30) / 2 - 30 * D[:30].var() < high


def test_a_shift_far_from_zero():
    y = 1e14 + D[:30]
    low, high = Sampler(lambda m: np.sum(m - y), (1e14 - 50, y.min()), log=True).log_mass
    assert low < np.sum(y.min() - y) - log(30) < high


def test_poles_at_the_data():
    places = np.linspace(0.1, 0.9, 25)
    low, high = Sampler(lambda x: np.sum(abs(x - places) ** -0.9), UNIT, certify=True).mass
    assert low < 10 * np.sum(places**0.1 + (1 - places) ** 0.1) < high


def test_a_perfect_fit_is_improper():
    with pytest.raises(DensityError, match="integrable"):
        Sampler(normal_fits(np.full(50, 0.1))["by rows"], [LINE, HALF], log=True)


def test_too_many_rows_are_refused_at_once():
    data, calls = np.zeros(MAX_ROWS + 1), []
    with pytest.raises(DensityError, match=r"1,000,001 rows.*at most 1,000,000"):
        Sampler(lambda m: calls.append(1) or -abs(data - m).sum(), LINE, log=True)
    assert len(calls) < 10
