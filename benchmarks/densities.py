"""Found covers: drawing and setting up."""

import math
import time
import tracemalloc
from functools import partial
from types import SimpleNamespace
from typing import Any

import numpy as np
from built_ins import mixture_in_numpy
from scipy.stats.sampling import NumericalInversePolynomial
from timing import MILLION, heading, medians, race, readable, row

import pbrandom
from pbrandom._cover.proving.proved import proved_cover
from pbrandom._structure.planning import planned


def two_modes(x: Any, exp: Any = np.exp) -> Any:
    return exp(-x * x / 2) + 0.5 * exp(-((x - 4) ** 2))


def two_bumps(*x: Any) -> Any:
    return np.exp(-sum(c**2 for c in x)) + 0.5 * np.exp(-sum((c - 2) ** 2 for c in x))


def himmelblau(x: Any, y: Any) -> Any:
    return (x**2 + y - 11) ** 2 + (x + y**2 - 7) ** 2


def galaxy(x: Any, y: Any, z: Any) -> Any:
    """Hernquist's profile."""
    r = np.sqrt(x**2 + y**2 + z**2)
    return 1 / (r * (1 + r) ** 3)


def afresh(*arguments: Any, **options: Any) -> pbrandom.Sampler:
    proved_cover.cache_clear()
    planned.cache_clear()
    return pbrandom.Sampler(*arguments, **options)


def run() -> None:
    ours, numpy = pbrandom.default_rng(1), np.random.default_rng(1)
    inversion = partial(
        NumericalInversePolynomial,
        SimpleNamespace(pdf=lambda x: two_modes(x, math.exp)),
        random_state=numpy,
    )
    scipy = {"SciPy's inversion": partial(inversion().rvs, MILLION)}
    proved, probed = afresh(two_modes), afresh(two_modes, certify=False)
    heading("Found blocks")
    race(
        "two modes in 1-D, a draw of 10^6", partial(ours.pattern_block, proved, MILLION), scipy, 10
    )
    race("the same, probed", partial(ours.pattern_block, probed, MILLION), scipy, 4)
    race("its set-up", partial(afresh, two_modes), {"SciPy's inversion": inversion}, 1, per=1)
    race(
        "one draw alone",
        partial(ours.pattern_block, proved),
        {"NumPy's normal": numpy.standard_normal},
        1 / 3,
        per=1,
        repeats=2000,
    )
    mixture = partial(ours.pattern_block, afresh(two_bumps, [(-4, 4)] * 2), MILLION)
    race(
        "the paper's mixture, a draw of 10^6",
        mixture,
        {"NumPy code": partial(mixture_in_numpy, cut=False)},
        5,
    )
    stars = afresh(galaxy)
    for label, sampler, target in (
        ("Himmelblau's function in 2-D", afresh(himmelblau, [(-5, 5)] * 2), 2),
        ("a galaxy in 3-D", stars, 1),
    ):
        normals = {"NumPy's normals": partial(numpy.standard_normal, (MILLION, sampler.ndim))}
        race(label, partial(ours.pattern_block, sampler, MILLION), normals, target)
    one, two = (partial(pbrandom.parallel.sample, stars, 2**23, 1, workers=n) for n in (1, 2))
    race("the galaxy on two threads", two, {"one thread": one}, 1.7, per=2**23)

    heading("Set-up", "time", "target", "peak memory", "blocks", "adoption rate")
    means = np.linspace(0, 500, 1000)
    for label, density, domain, target in (
        ("two poles in 1-D", pbrandom.builtin("singular_beta").density, (0, 1), "150 ms"),
        ("1,000 terms in 1-D", lambda x: np.exp(-((x - means) ** 2) * 9).sum(), None, ""),
        ("Himmelblau's function in 2-D", himmelblau, [(-5, 5)] * 2, "0.5 s"),
        ("the mixture in 2-D", two_bumps, [(-4, 4)] * 2, "0.5 s"),
        ("the mixture in 6-D", two_bumps, [(-4, 4)] * 6, "3 s"),
        ("the mixture in 10-D", two_bumps, [(-4, 4)] * 10, ""),
    ):
        tracemalloc.start()
        sampler = afresh(density, domain)
        peak = tracemalloc.get_traced_memory()[1]
        tracemalloc.stop()
        [duration] = medians(partial(afresh, density, domain), rounds=3)
        row(
            label,
            readable(duration),
            target,
            f"{peak / 1e6:.0f} MB",
            f"{len(sampler.blocks):,}",
            f"{sampler.adoption_rate:.3g}",
        )

    heading("Probing", "time", "evaluations", "target")
    for label, delay, target in (
        ("vectorised", 0, "200,000 evaluations"),
        ("scalar only, 1 ms a call", 1e-3, "30 s"),
    ):
        sizes: list[int] = []

        def counted(x: Any, delay: float = delay, sizes: list[int] = sizes) -> Any:
            value = two_modes(x, math.exp if delay else np.exp)
            time.sleep(delay)
            sizes.append(np.size(x))
            return value

        start = time.perf_counter()
        pbrandom.Sampler(counted, certify=False)
        row(label, readable(time.perf_counter() - start), f"{sum(sizes):,}", target)
