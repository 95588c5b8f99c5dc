"""The paper's three layouts built by hand, and blocks on two other measure spaces."""

from typing import Any

import numpy as np
from scipy import stats

import pbrandom
from pbrandom.blocks import Ball, Box, Curve, Region, ziggurat


# Section 3.1: the Ziggurat, for any decreasing density.
def bell(x: Any) -> Any:
    return np.exp(-(x**2) / 2)


half_normal = pbrandom.Sampler(bell, (0, np.inf), blocks=ziggurat(bell, layers=256))


# Section 3.2: two poles, under eight multiples of the Beta(1/2, 1/2) density.
def singular(x: Any) -> Any:
    return (1 + np.sin(8 * np.pi * x)) / (np.pi * np.sqrt(x * (1 - x)))


curves = [Curve(stats.beta(0.5, 0.5), (i / 8, (i + 1) / 8), scale=2 - i % 2) for i in range(8)]
singular_beta = pbrandom.Sampler(singular, (0, 1), blocks=curves)

# Section 4: two bumps, under a square, a level set and three discs.
c = 2119 / 9970
b0, b1, b2, b3 = 1 / 40, 1 / 15, c * (np.exp(-8) + 1 / 2), c * (1 + np.exp(-8) / 2)


def bumps(x: Any, y: Any) -> Any:
    return c * (np.exp(-(x**2) - y**2) + np.exp(-((x - 2) ** 2) - (y - 2) ** 2) / 2)


square = [(-4, 4)] * 2
five_blocks = [
    Box(square, (0, b0)),
    Region(lambda x, y: bumps(x, y) >= b0, [(-2, 3.5)] * 2, (b0, b1), area=11.7927026),
    Ball((0, 0), 5 / 4, (b1, b2)),
    Ball((2, 2), 1, (b1, b2 + 4e-7)),  # the true peaks are a little above the paper's tops
    Ball((0, 0), 1, (b2, b3 + 5e-8)),
]
mixture = pbrandom.Sampler(bumps, square, blocks=five_blocks)


class Zone:
    """The band of the unit sphere between two values of z, up to a height."""

    def __init__(self, low: float, high: float, height: float) -> None:
        self.low, self.high, self.height = low, high, height
        self.volume = 2 * np.pi * (high - low) * height

    def sample(self, rng: np.random.Generator, n: int) -> tuple[Any, Any]:
        z, angle = rng.uniform(self.low, self.high, n), rng.uniform(0, 2 * np.pi, n)
        radius = np.sqrt(1 - z**2)
        points = np.column_stack([radius * np.cos(angle), radius * np.sin(angle), z])
        return points, rng.uniform(0, self.height, n)


zones = [Zone(z, z + 0.25, np.exp(3 * (z + 0.25))) for z in np.arange(-1, 1, 0.25)]
von_mises_fisher = pbrandom.Sampler(lambda x, y, z: np.exp(3 * z), blocks=zones)


class Run:
    """The integers from `first` to 2 * first - 1, up to the height of the first."""

    def __init__(self, first: int) -> None:
        self.first, self.volume = first, 1 / first

    def sample(self, rng: np.random.Generator, n: int) -> tuple[Any, Any]:
        return rng.integers(self.first, 2 * self.first, n), rng.random(n) / self.first**2


zipf_to_1023 = pbrandom.Sampler(lambda k: 1 / k**2, blocks=[Run(2**i) for i in range(10)])

if __name__ == "__main__":
    rng = pbrandom.default_rng(42)
    for name in "half_normal", "singular_beta", "mixture", "von_mises_fisher", "zipf_to_1023":
        draws, trials = rng.pattern_block(globals()[name], 100_000, return_trials=True)
        print(f"{name:18} adoption {len(draws) / trials:.4f}, mean {draws.mean(axis=0).round(3)}")
