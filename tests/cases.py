"""A density with its right answer, and the test that holds a Sampler against it."""

from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pytest
from helpers import P_FLOOR, law_p
from scipy import integrate, stats

import pbrandom

INF = np.inf
HALF = (0, INF)
UNIT = (0, 1)


@dataclass
class Case:
    """`laws` is a distribution function, or a list of (view of the draws, its function)."""

    density: Any
    domain: Any
    laws: Callable | list
    adoption: float = 0.99
    mass: float | None = None
    between: tuple = (-INF, INF)  # where the doubles can resolve the law
    options: dict = field(default_factory=dict)

    def sampler(self, **options):
        return pbrandom.Sampler(self.density, self.domain, **self.options | options)

    def check(self, sampler, size=300_000):
        size = min(size, int(3e6 * sampler.adoption_rate))
        draws, trials = pbrandom.default_rng(11).pattern_block(sampler, size, return_trials=True)
        assert np.isfinite(draws).all()
        for view, cdf in self.laws if isinstance(self.laws, list) else [(lambda x: x, self.laws)]:
            assert law_p(view(draws), cdf, self.between) > P_FLOOR
        assert size / trials >= self.adoption
        assert sampler.adoption_rate == pytest.approx(
            size / trials, rel=0.05 if self.adoption > 0.1 else 0.3
        )
        if self.mass:
            assert sampler.mass[0] <= self.mass <= sampler.mass[1]


@dataclass
class Known:
    """A density, its mass, and the chance of one event."""

    density: Any
    domain: Any
    mass: float
    event: Any = None
    chance: float = 0.0
    log: bool = False

    def check(self, sampler):
        low, high = sampler.mass
        assert low <= self.mass * (1 + 1e-8)
        assert self.mass * (1 - 1e-8) <= high < 3 * low
        draws = sampler.rvs(200_000, 1)
        ends = np.reshape(sampler.domain, (-1, 2))
        assert ((draws >= ends[:, 0]) & (draws <= ends[:, 1])).all()
        if self.event:
            happened = self.event(*draws.reshape(len(draws), -1).T)
            assert stats.binomtest(happened.sum(), len(draws), self.chance).pvalue > P_FLOOR


def quad(f, low, high):
    return integrate.quad(f, low, high, epsabs=0, epsrel=1e-10, limit=500)[0]


def logged(*args, **fields):
    return Case(*args, options={"log": True}, **fields)


def axis(i):
    return lambda points: points[:, i]


def radius(points):
    return np.linalg.norm(points, axis=1)


def each_case(cases):
    return pytest.mark.parametrize("case", cases.values(), ids=cases)
