"""The two parts of a Poisson term that stay small however large its count is (Loader 2000).

    k log(m) - m - gammaln(k + 1)  =  stirling(k) - deviance(k, m)

At k = m = 1e15 the terms on the left are near 3e16, where the doubles are 4 apart. On the right,
`stirling(k)` is k log(k) - k - gammaln(k + 1), or about -log(2 pi k) / 2; and `deviance(k, m)` is
k log(k / m) - k + m, or about (k - m)**2 / 2m.
"""

import math
from typing import Any

import numpy as np

from . import intervals as iv
from .entries import HALF_LINE, Operation
from .intervals import EPSILON, EVERYTHING, Interval, choose
from .slots import where
from .special_bounds import STIRLING_FROM, special, stirling_rest

# These protect the law.
SERIES_WITHIN, SERIES_TERMS = 0.2, 12  # of (k - m) / (k + m): the next term is under an ulp
DEVIANCE_ERROR = (256 * EPSILON, 1e-320)  # past the series, its terms are 10 times the result
STIRLING_SLACK = 3e-9  # SciPy's allowed error in gammaln, short of the series, and to spare


def deviance(k: Any, m: Any) -> Any:
    gap = k - m
    v = (0.5 * gap) / (0.5 * k + 0.5 * m)
    series: Any = 0.0
    for j in range(SERIES_TERMS, 0, -1):
        series = (series + 2 / (2 * j + 1)) * (v * v)
    ratio = k / m
    log = where((ratio > 1e-300) & (ratio < 1e300), np.log(ratio), np.log(k) - np.log(m))
    far = where(m == math.inf, m, where(k == 0, m, k * (log - 1) + m))
    return where(abs(v) < SERIES_WITHIN, v * (gap + k * series), far)


def _bound_deviance(k: Interval, m: Interval) -> Interval:
    """It is zero where k = m, and rises as either leaves the other."""
    k = k.within(0, math.inf)
    above, below = deviance(k.low, m.high), deviance(k.high, m.low)
    low = where(k.low > m.high, above, where(k.high < m.low, below, 0.0))
    high = np.maximum(above, below)
    bound = iv.rounded(low, high, *DEVIANCE_ERROR).within(0, math.inf)
    return choose(m.low >= 0, bound, EVERYTHING)


def _deviance_slopes(_: Interval, k: Interval, m: Interval) -> list[Interval]:
    excess = (k - m) / m
    slopes = iv.monotone(np.log1p, domain=(-1, math.inf))(excess), -excess
    return [choose((m.low > 0) & (k.low >= 0), slope, EVERYTHING) for slope in slopes]


def stirling(k: Any) -> Any:
    small = where(k == 0, 0.0, k * np.log(k)) - k - special("gammaln")(k + 1)
    large = -0.5 * (math.log(2 * math.pi) + np.log(k)) - stirling_rest(k)
    return where(k < STIRLING_FROM, small, large)


def _bound_stirling(k: Interval) -> Interval:
    bound = iv.monotone(stirling, domain=HALF_LINE, falling=True)(k)
    return bound.widened(where(k.low < STIRLING_FROM, STIRLING_SLACK, 0.0))


def _stirling_slope(_: Interval, k: Interval) -> list[Interval]:
    """log(k) - digamma(k + 1), which lies between -1 / 2k and -1 / (2k + 1)."""
    return [choose(k.low > 0, -1 / (2 * k + Interval(0, 1)), EVERYTHING)]


ENTRIES = {
    "deviance": Operation(deviance, _bound_deviance, _deviance_slopes, HALF_LINE, arity=2),
    "stirling": Operation(stirling, _bound_stirling, _stirling_slope, HALF_LINE),
}
