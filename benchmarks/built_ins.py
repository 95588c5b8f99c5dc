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
    fastest = pbrandom.Generator(pbrandom.Xoshiro256x8(1))
    for name, rng, targets in ("Xoshiro256x8", fastest, (10, 1.8, 1.3)), ("PCG64", ours, (7, 1, 1)):
        own = partial(rng.standard_normal, MILLION)
        race(f"normal, {name}", own, their_normal, targets[0])
        race(f"normal, {name}", own, peers.NORMAL, targets[1])
        own = partial(rng.standard_exponential, MILLION)
        race(f"exponential, {name}", own, peers.EXPONENTIAL, targets[2])
    for cap, target in ("avx512", 7), ("avx2", 3.5), ("portable", 1):
        if _native.select_path(cap) == cap != _native.path:
            race(f"normal, PCG64, {cap} path", normal, their_normal, target)
            own = partial(fastest.standard_normal, MILLION)
            race(f"normal, Xoshiro256x8, {cap} path", own, their_normal, target)
    _native.select_path(_native.path)
    for name, target in ("PCG64DXSM", 4), ("MT19937", 4), ("SFC64", 4), ("Philox", 1.5):
        kind = getattr(np.random, name)
        mine, theirs = (
            partial(m.Generator(kind(1)).standard_normal, MILLION) for m in (pbrandom, np.random)
        )
        race(f"normal, {name}", mine, {"NumPy, on the same": theirs}, target)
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

    heading("10^7 normals", "values that repeat an earlier one")
    sources = {"ours, Xoshiro256x8": partial(fastest.standard_normal, MILLION)} | peers.NORMAL
    for name, draw in sources.items():
        values = np.concatenate([draw() for _ in range(10)])
        row(name, f"{len(values) - len(np.unique(values)):,}")
