"""A law cannot depend on where the origin lies, on units, or on how its density is spelled.

No right answer is needed: a density and its image under a change must agree with each other.
PBRANDOM_INVARIANCE_SEEDS sets how many random densities are tried.
"""

import os
import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace

import numpy as np
import pytest
from helpers import P_FLOOR
from scipy import stats

from pbrandom import Sampler

SEEDS = int(os.environ.get("PBRANDOM_INVARIANCE_SEEDS", 21))
SIZE = 100_000
PLACES = 0, 1, -1, 0.3, 2.5, -np.pi


@dataclass
class Problem:
    """`density(x, guard)` takes a list of coordinates. `back` undoes the change, on draws."""

    density: Callable
    domain: np.ndarray
    spot: np.ndarray  # where the trouble is
    log: bool = False
    guard: float = 0.0
    back: Callable = lambda draws: draws
    log_factor: float = 0.0  # of its mass over the original's

    def sampler(self):
        with warnings.catch_warnings(action="error"):
            return Sampler(
                lambda *x: self.density(x, self.guard), self.domain, log=self.log, max_blocks=8000
            )


def distance(x, spot, guard):
    return np.sqrt(sum((a - b) ** 2 for a, b in zip(x, spot, strict=True)) + guard**2)


# Each takes the coordinates, the spot, a strength under 1, and a guard.
TROUBLES = [
    lambda x, c, p, g: (abs(x[0] - c[0]) + g) ** -p,
    lambda x, c, p, g: distance(x, c, g) ** (1 - len(x) - p),
    lambda x, c, p, g: np.maximum(abs(x[0] - c[0]) + (x[-1] - c[-1]) ** 2, g) ** -p,
    lambda x, c, p, g: np.where(x[0] > c[0], (x[0] - c[0] + g) ** -p, 3.0),
    lambda x, c, p, g: np.log(1 + 1 / (distance(x, c, 0) + g)),
    lambda x, c, p, g: (abs(np.sin(x[-1] - c[-1])) + g) ** -p * (abs(x[-1] - c[-1]) < 2),
    lambda x, c, p, g: (abs(np.exp(x[0] - c[0]) - 1) + g) ** -p * (x[0] - c[0] < 3),
    lambda x, c, p, g: 1 + 1e-10 * (distance(x, c, g) + 1e-20) ** (-0.5 - len(x)),
    lambda x, c, p, g: np.exp(-(distance(x, c, g) ** p)),
]
EDGES = [
    lambda x, c: 1.0,
    lambda x, c: 1 + 4.0 * (x[-1] - c[-1] > 0.2),
    lambda x, c: 1 + np.floor(3 * np.tanh(x[0] - c[0])) % 2,
    lambda x, c: 1.0 if x[0] - c[0] < 0.5 + (x[-1] - c[-1]) / 2 else 0.0,
]
BODIES = [
    lambda x, c: np.exp(-sum((a - b - 0.3) ** 2 for a, b in zip(x, c, strict=True))),
    lambda x, c: np.prod([(1 + abs(a - b)) ** -3.0 for a, b in zip(x, c, strict=True)]),
]


def random_problem(rng):
    ndim, strength = rng.choice([1, 1, 2]), rng.choice([0.3, 0.5, 0.7, 0.85])
    trouble, edge, body = map(rng.choice, (TROUBLES, EDGES, BODIES))
    spot = rng.choice(PLACES, ndim)
    ends = rng.choice([[-np.inf, np.inf], [0, np.inf], [-1, 0], [0, 1], [-0.7, 2]], ndim)

    def density(x, guard):
        return trouble(x, spot, strength, guard) * edge(x, spot) * body(x, spot)

    return Problem(density, spot[:, None] + ends, spot)


def mapped(problem, shift, scale):
    """The law of shift + scale * x."""

    def density(y, guard):
        return problem.density(
            [(a - b) / k for a, b, k in zip(y, shift, scale, strict=True)], guard
        )

    return replace(
        problem,
        density=density,
        domain=np.sort(shift[:, None] + scale[:, None] * problem.domain),
        back=lambda draws: (draws - shift) / scale,
        log_factor=np.log(abs(scale)).sum(),
    )


def shifted(problem, rng):
    ones = np.ones_like(problem.spot)
    return mapped(problem, rng.choice([-problem.spot, ones, 0.1 * ones, -1000.7 * ones]), ones)


def reflected(problem, rng):
    return mapped(problem, rng.choice([0, 1]) + 0 * problem.spot, -np.ones_like(problem.spot))


def scaled(problem, rng):
    return mapped(problem, 0 * problem.spot, rng.choice([1e-12, 0.7, 3, 1e9], len(problem.spot)))


def permuted(problem, rng):
    return replace(
        problem,
        density=lambda x, guard: problem.density(x[::-1], guard),
        domain=problem.domain[::-1],
        back=lambda draws: draws[:, ::-1],
    )


def multiplied(problem, rng):
    k = rng.choice([1e-150, 7.0, 1e150])
    return replace(problem, density=lambda x, g: k * problem.density(x, g), log_factor=np.log(k))


def logged(problem, rng):
    k = rng.choice([0.0, -1e4])
    return replace(
        problem, density=lambda x, g: np.log(problem.density(x, g)) + k, log=True, log_factor=k
    )


def guarded(problem, rng):
    return replace(problem, guard=rng.choice([1e-50, 1e-100]))


CHANGES = [shifted, reflected, scaled, permuted, multiplied, logged, guarded]


def same_law_p(first, second, spot):
    """Two-sample tests of each signed distance from the spot, down to where the doubles blur it."""
    least = 1.0
    for a, b in zip((first - spot).T, (second - spot).T, strict=True):
        a, b = (np.where(abs(x) < 1e-9, 0, x) for x in (a, b))
        edges = np.unique(np.quantile(np.r_[a, b], np.arange(1, 40) / 40, method="lower"))
        counts = np.array([np.bincount(np.searchsorted(edges, x), minlength=40) for x in (a, b)])
        least = min(least, stats.chi2_contingency(counts[:, counts.any(axis=0)]).pvalue)
    return least


def check_alike(problem, image):
    original, changed = problem.sampler(), image.sampler()
    assert original.certified
    assert changed.certified
    low, high = np.subtract(changed.log_mass, image.log_factor)
    assert max(low, original.log_mass[0]) <= min(high, original.log_mass[1]) + 1e-7
    assert high - low < 1
    first, second = original.rvs((SIZE, 1), 1), changed.rvs((SIZE, 1), 2)
    first, second = first.reshape(SIZE, -1), image.back(second.reshape(SIZE, -1))
    assert same_law_p(first, second, problem.spot) > P_FLOOR


@pytest.mark.parametrize("seed", range(SEEDS))
def test_a_change_leaves_the_law_and_the_mass(seed):
    rng = np.random.default_rng(seed)
    problem = random_problem(rng)
    check_alike(problem, CHANGES[seed % len(CHANGES)](problem, rng))


# Log densities of four axes. Each comes apart in its own way until it is turned.
SMOOTH = [
    lambda x: -x @ x / 2,
    lambda x: np.logaddexp(-x @ x, -4 * (x - 1.5) @ (x - 1.5) + 2),
    lambda x: np.sum(x - np.exp(x)),
    lambda x: -np.sum(np.logaddexp(x, -2 * x)),
    lambda x: -x @ x / 2 + stats.norm.logcdf(4 * x[0]),
    lambda x: -6 * np.log1p(x @ x / 8),
    lambda x: -x @ x / 2 + np.sin(2 * x[0]) / 2,
]


def rotation(rng):
    return np.linalg.qr(rng.normal(size=(4, 4)))[0]


def shear(rng):
    return (np.eye(4) + np.tril(rng.normal(0, 2, (4, 4)), -1)) * rng.choice([1e-3, 1, 1e4], 4)


@pytest.mark.parametrize("seed", range(2 * SEEDS // 3))
def test_a_rotation_or_a_shear_leaves_the_law_and_the_mass(seed):
    rng, density = np.random.default_rng(seed), SMOOTH[seed % len(SMOOTH)]
    matrix, shift = [rotation, shear][seed % 2](rng), rng.normal(0, 10, 4)
    original, changed = (
        Sampler(f, [(None, None)] * 4, log=True, certify=True)
        for f in (density, lambda y: density(matrix @ y + shift))
    )
    low, high = changed.log_mass + np.linalg.slogdet(matrix)[1]
    assert max(low, original.log_mass[0]) <= min(high, original.log_mass[1]) + 1e-9
    assert changed.adoption_rate > 0.2
    first, second = original.rvs(SIZE, 1), changed.rvs(SIZE, 2) @ matrix.T + shift
    assert same_law_p(first, second, np.zeros(4)) > P_FLOOR


def test_a_guard_that_matters_is_noticed():
    """It takes 3% of the mass, and only from within 1e-10 of the pole."""
    problem = Problem(lambda x, g: (1 - x[0] + g) ** -0.85, np.array([[0, 1]]), np.ones(1))
    with pytest.raises(AssertionError):
        check_alike(problem, replace(problem, guard=1e-10))
    first, second = (
        p.sampler().rvs((SIZE, 1), 1) for p in (problem, replace(problem, guard=1e-10))
    )
    assert same_law_p(first, second, problem.spot) < P_FLOOR
