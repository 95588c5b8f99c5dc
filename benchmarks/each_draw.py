"""Draws that each have their own bounds or parameters."""

import math
from functools import partial

import numpy as np
from scipy import special, stats
from scipy.stats.sampling import TransformedDensityRejection
from timing import heading, judged, medians, race, readable, row

import pbrandom

DRAWS, FEW = 20_000, 500
ours, numpy = pbrandom.default_rng(1), np.random.default_rng(1)


def decades(low: float, high: float) -> np.ndarray:
    return 10 ** numpy.uniform(low, high, DRAWS)


class Rate:
    """For SciPy, in plain Python and scaled to its peak. It is told about where that is."""

    def __init__(self, count: float, mean: float) -> None:
        self.count, self.mean, self.center = count, mean, math.log(count + 0.5)
        self.top = self.log(self.center)

    def log(self, x: float) -> float:
        return self.count * x - math.exp(min(x, 700)) - (x - self.mean) ** 2 / 2

    def pdf(self, x: float) -> float:
        return math.exp(self.log(x) - self.top)

    def dpdf(self, x: float) -> float:
        return self.pdf(x) * (self.count - math.exp(min(x, 700)) - (x - self.mean))


def by_scipy(pairs: list[tuple[float, float]]) -> None:
    for pair in pairs:
        law = Rate(*pair)
        TransformedDensityRejection(law, center=law.center, random_state=numpy).rvs()


def races() -> None:
    heading("Each with its own, a draw")
    low = numpy.normal(size=DRAWS)
    high = low + decades(-2, 1)
    mine = partial(ours.pattern_block, "normal", low=low, high=high)
    theirs = partial(stats.truncnorm.rvs, low, high, random_state=numpy)
    race("normals between bounds", mine, {"truncnorm.rvs": theirs}, 8, per=DRAWS)

    rate = pbrandom.Family(
        lambda x, count, mean: count * x - np.exp(x) - (x - mean) ** 2 / 2, log=True
    )
    given = numpy.poisson(decades(-1, 2.7)), numpy.normal(size=DRAWS)
    pairs = list(zip(*(values[:FEW].tolist() for values in given), strict=True))
    together, singly, peer = medians(
        partial(ours.pattern_block, rate, given=given),
        lambda: [ours.pattern_block(rate, given=pair) for pair in pairs],
        partial(by_scipy, pairs),
    )
    for work, time, target in (
        (f"a Poisson's log rate, {DRAWS:,} pairs", together / DRAWS, 100),
        ("the same, a call for each", singly / FEW, 10),
    ):
        ratio = peer / FEW / time
        verdict = judged(f"{target}x", ratio >= target)
        row(work, readable(time), "SciPy's TDR", readable(peer / FEW), f"{ratio:.1f}x", verdict)


def families() -> None:
    heading("A Family, a draw", "each its own parameters", "all the same")
    normal, half = numpy.normal(size=DRAWS), (0, None)
    for name, family, given in (
        (
            "a normal, at any place and scale",
            pbrandom.Family(lambda x, m, s: -(((x - m) / s) ** 2) / 2, log=True),
            (1e4 * normal, decades(-4, 4)),
        ),
        (
            "a gamma, with a pole or none",
            pbrandom.Family(lambda x, a: (a - 1) * np.log(x) - x, half, log=True),
            (decades(-1.3, 3),),
        ),
        (
            "two wells",
            pbrandom.Family(lambda x, a, b: b * x - a * (x * x - 1) ** 2, log=True),
            (decades(-0.5, 3), normal),
        ),
        (
            "`stats.t.pdf`, with all three",
            pbrandom.Family(lambda x, df, loc, scale: stats.t.pdf(x, df, loc, scale)),
            (decades(-0.5, 3), 1e3 * normal, decades(-3, 3)),
        ),
        (
            "Conway and Maxwell's counts",
            pbrandom.Family(
                lambda k, a, b: k * np.log(a) - b * special.gammaln(k + 1),
                half,
                log=True,
                integer=True,
            ),
            (decades(-1, 1), decades(-0.3, 0.3)),
        ),
    ):
        calls = (
            partial(ours.pattern_block, family, DRAWS, given=own)
            for own in (given, [values[0] for values in given])
        )
        row(name, *(readable(time / DRAWS) for time in medians(*calls, rounds=5)))


def run() -> None:
    races()
    families()
