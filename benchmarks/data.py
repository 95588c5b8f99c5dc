"""Proved set-up for posteriors, on the whole line or plane, as their data grow."""

import tracemalloc
from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np
from densities import afresh
from scipy.special import expit, gammaln
from timing import heading, judged, medians, readable, row, seconds

LINE, HALF = (None, None), (0, None)
Posterior = tuple[Callable[..., Any], Any]


def normal(rng: np.random.Generator, rows: int) -> Posterior:
    y = rng.normal(3, 2, rows)
    return lambda m, s: np.sum(-np.log(s) - (y - m) ** 2 / (2 * s * s)), [LINE, HALF]


def logistic(rng: np.random.Generator, rows: int) -> Posterior:
    x = rng.normal(size=rows)
    y = rng.random(rows) < expit(0.5 + x)
    return lambda a, b: np.sum(y * (a + b * x) - np.log1p(np.exp(a + b * x))), [LINE, LINE]


def gamma(rng: np.random.Generator, rows: int) -> Posterior:
    y = rng.gamma(3, 0.5, rows)
    return lambda a, b: np.sum(a * np.log(b) - gammaln(a) + (a - 1) * np.log(y) - b * y), [HALF] * 2


def student(rng: np.random.Generator, rows: int) -> Posterior:
    y = 1 + rng.standard_t(4, rows)
    return lambda m: -2.5 * np.sum(np.log1p((y - m) ** 2 / 4)), LINE


def set_up(model: Callable[..., Posterior], rows: int) -> Callable[[], Any]:
    return partial(afresh, *model(np.random.default_rng(1), rows), log=True, certify=True)


def run() -> None:
    heading("Set-up with data", "rows", "time", "target", "adoption rate")
    for label, model, rows in (
        ("a normal's mean and spread", normal, 5000),
        ("logistic regression, 2 parameters", logistic, 200),
        ("a gamma's shape and rate", gamma, 25),
        ("Student location", student, 5000),
    ):
        work = set_up(model, rows)
        [time] = medians(work, rounds=3)
        verdict = judged("2 s", time <= 2)
        row(label, f"{rows:,}", readable(time), verdict, f"{work().adoption_rate:.3g}")

    sizes = 1000, 10_000, 100_000
    heading("Time and peak memory", *(f"{rows:,} rows" for rows in sizes))
    for model in normal, student, logistic:
        cells = []
        for work in (set_up(model, rows) for rows in sizes):
            tracemalloc.start()
            time = seconds(work)
            cells.append(f"{readable(time)}, {tracemalloc.get_traced_memory()[1] / 1e6:.0f} MB")
            tracemalloc.stop()
        row(model.__name__, *cells)
