"""What the verifier adds to a set-up."""

import statistics
import time
from collections.abc import Callable
from contextvars import Context
from typing import Any
from unittest import mock

import numpy as np
from densities import afresh, galaxy, himmelblau, two_modes
from scipy import stats
from timing import heading, judged, readable, row, seconds

from pbrandom._envelopes.hats import Hats
from pbrandom._verify import verdicts

REAL, POSITIVE, MOST = (None, None), (0, None), 0.25
RNG = np.random.default_rng(0)
WAITS, DESIGN = RNG.gamma(3, 2, 25), RNG.normal(size=(200, 6))


def logistic(b: Any) -> Any:
    return -np.logaddexp(0, DESIGN[:, : len(b)] @ b).sum() - b @ b / 50


CASES: dict[str, tuple[Any, Any, dict[str, Any]]] = {
    "two modes in 1-D": (two_modes, REAL, {}),
    "two poles in 1-D": (lambda x: (x * (1 - x)) ** -0.5, (0, 1), {}),
    "counts": (lambda k: 0.9**k * (k + 1), POSITIVE, {"integer": True}),
    "Himmelblau's function in 2-D": (himmelblau, [(-5, 5)] * 2, {}),
    "a gamma's shape and rate": (
        lambda a, b: stats.gamma.logpdf(WAITS, a, scale=1 / b).sum(),
        [POSITIVE] * 2,
        {"log": True},
    ),
    "a galaxy in 3-D": (galaxy, [REAL] * 3, {}),
    "logistic regression, 2 parameters": (logistic, [REAL] * 2, {"log": True}),
    "logistic regression, 6 parameters": (logistic, [REAL] * 6, {"log": True}),
    "20 independent axes": (lambda v: -np.arange(1, 21) @ v**4, [REAL] * 20, {"log": True}),
}


class TimedContext:
    """Stands in for the context that each check runs in, and adds up their times."""

    total = 0.0

    def run(self, check: Callable[..., Any], *args: Any, **kwargs: Any) -> Any:
        start = time.perf_counter()
        result = Context().run(check, *args, **kwargs)
        TimedContext.total += time.perf_counter() - start
        return result


def times(density: Any, domain: Any, options: dict[str, Any]) -> tuple[float, float]:
    """Return the time of one set-up without its checks, and that of the checks.

    The verifier also computes the lower bound on the mass of sloped boxes. That is no check, and
    is needed in any case, so it counts as the rest of set-up.
    """

    def log_sure_mass(*args: Any, own: Callable[..., float] = Hats.log_sure_mass) -> float:
        start, mass = time.perf_counter(), own(*args)
        TimedContext.total -= time.perf_counter() - start
        return mass

    TimedContext.total = 0.0
    with (
        mock.patch.object(verdicts, "Context", TimedContext),
        mock.patch.object(Hats, "log_sure_mass", log_sure_mass),
    ):
        whole = seconds(lambda: afresh(density, domain, certify=True, **options))
    return whole - TimedContext.total, TimedContext.total


def run() -> None:
    heading("The verifier", "the rest of set-up", "verifier", "added", "target")
    for label, case in CASES.items():
        rest, own = map(statistics.median, zip(*(times(*case) for _ in range(7)), strict=True))
        verdict = judged(f"{MOST:.0%}", own <= MOST * rest)
        row(label, readable(rest), readable(own), f"{own / rest:.0%}", verdict)
