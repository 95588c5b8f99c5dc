"""The four built-ins."""

import tracemalloc
from functools import partial

import numpy as np
import peers
from numpy.typing import NDArray
from timing import MILLION, heading, medians, race, readable, row

import pbrandom
from pbrandom import _native

ours, numpy = pbrandom.default_rng(1), np.random.default_rng(1)


def singular_beta_in_numpy() -> NDArray[np.float64]:
    edges = 2 / np.pi * np.arcsin(np.sqrt(np.arange(9) / 8))
    widths, tops = np.diff(edges), np.tile([2.0, 1.0], 4)
    pick, across, up = numpy.random((3, MILLION * 3 // 2))
    block = np.searchsorted(np.cumsum(widths * tops)[:-1], 1.5 * pick)
    x = np.sin(np.pi / 2 * (edges[block] + across * widths[block])) ** 2
    return x[up * tops[block] <= 1 + np.sin(8 * np.pi * x)]


def mixture_in_numpy(*, cut: bool) -> NDArray[np.float64]:
    points = numpy.normal(0, 0.5**0.5, (MILLION, 2))
    points += 2 * (numpy.random((MILLION, 1)) < 1 / 3)
    return points[(abs(points[:, 0]) < 4) & (abs(points[:, 1]) < 4)] if cut else points


def run() -> None:
    heading("A draw, of 10^6")
    normal = partial(ours.standard_normal, MILLION)
    their_normal = {"NumPy": partial(numpy.standard_normal, MILLION)}
    race("normal", normal, their_normal, 7)
    race("normal", normal, peers.NORMAL, 1.5)
    race("exponential", partial(ours.standard_exponential, MILLION), peers.EXPONENTIAL, 1.5)
    for cap, target in ("avx2", 3.5), ("portable", 1):
        race(f"normal, {_native.select_path(cap)} path", normal, their_normal, target)
    _native.select_path(_native.path)
    for kind in np.random.PCG64DXSM, np.random.MT19937, np.random.Philox, np.random.SFC64:
        mine, theirs = (
            partial(m.Generator(kind(1)).standard_normal, MILLION) for m in (pbrandom, np.random)
        )
        race(f"normal, {kind.__name__}", mine, {"NumPy": theirs}, 1.5)
    for name, peer, target in (
        ("singular_beta", singular_beta_in_numpy, 4),
        ("gaussian_mixture_2d", partial(mixture_in_numpy, cut=True), 1.5),
    ):
        race(name, partial(ours.pattern_block, name, MILLION), {"NumPy code": peer}, target)

    heading("Normals", "time a draw", "memory beyond the output")
    for size in 10**6, 10**7, 10**8:
        [time] = medians(partial(ours.standard_normal, size), rounds=3)
        tracemalloc.start()
        ours.standard_normal(size)
        row(
            f"{size:,}", readable(time / size), f"{tracemalloc.get_traced_memory()[1] - 8 * size} B"
        )
        tracemalloc.stop()
