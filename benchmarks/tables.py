"""Weights, counts, grids and images, beside the usual tools for each."""

import tracemalloc
from functools import partial

import numpy as np
from scipy import stats
from scipy.stats.sampling import DiscreteAliasUrn
from timing import MILLION, Call, heading, judged, medians, race, readable, row

import pbrandom
from pbrandom import Sampler

SIDE = 4096  # of the image


def lintsampler_on(values: np.ndarray, axes: tuple[np.ndarray, ...]) -> dict[str, Call]:
    try:
        from lintsampler import DensityGrid, LintSampler
    except ImportError:
        return {}
    grid = DensityGrid(axes, lambda points: values.ravel(), vectorizedpdf=True)
    return {"lintsampler": partial(LintSampler(grid, seed=1).sample, MILLION)}


def draws() -> None:
    ours, numpys = pbrandom.default_rng(1), np.random.default_rng(1)
    p = numpys.dirichlet(np.ones(1000))
    x = np.linspace(-4, 4, 257)
    bumps = np.exp(-(x[:, None] ** 2 + x**2) / 2) * (1.5 + np.sin(3 * x[:, None] * x))

    def million(sampler: Sampler) -> Call:
        return partial(ours.pattern_block, sampler, MILLION)

    heading("Arrays and counts, a draw")
    urn = partial(DiscreteAliasUrn(p, random_state=numpys).rvs, MILLION)
    race("1,000 weights", million(Sampler.from_weights(p)), {"DiscreteAliasUrn": urn}, 4)
    mine, theirs = (partial(rng.choice, 1000, MILLION, p=p) for rng in (ours, numpys))
    race("`choice(1000, p=...)`", mine, {"NumPy": theirs}, 8)
    poisson = {"NumPy": partial(numpys.poisson, 30, MILLION)}
    race("`Sampler(stats.poisson(30))`", million(Sampler(stats.poisson(30))), poisson, 10)
    grid = million(Sampler.from_grid(bumps, (x, x)))
    race("a 257 x 257 grid", grid, lintsampler_on(bumps, (x, x)), 20)


def images() -> None:
    title = f"A {SIDE} x {SIDE} image"
    heading(title, "set-up", "target", "peak memory over its own", "target", "a draw")
    pixels, rng = np.random.default_rng(1).random((SIDE, SIDE)) * 256, pbrandom.default_rng(1)
    for dtype in "float64", "float32", "uint16", "uint8":
        image = pixels.astype(dtype)
        tracemalloc.start()
        sampler = Sampler.from_histogram(image)
        peak = tracemalloc.get_traced_memory()[1] / image.nbytes
        tracemalloc.stop()
        calls = partial(Sampler.from_histogram, image), partial(rng.pattern_block, sampler, MILLION)
        time, drawn = medians(*calls, rounds=3)
        set_up = readable(time), judged("3 s", time <= 3)
        row(dtype, *set_up, f"{peak:.2f}x", judged("4x", peak <= 4), readable(drawn / MILLION))


def run() -> None:
    draws()
    images()
