"""Where a survey of the line first looks.

Nothing is known of a black box's scale. So points go evenly over a finite domain, and evenly in the
logarithm of their distance from each end and from zero, most thickly at the usual scales.
"""

from typing import Any

import numpy as np

from ..._density.intake.domain import scatter
from ..._native import Array
from ..boxes import NEGLIGIBLE, log_sum
from .line_survey import Survey

# These protect the law, by what they let a sweep find. A band is its first and last powers of ten,
# and then its share of the points, or how many times fewer it has.
INFINITE_BANDS = (-3, 6, 0.72), (-36, 36, 0.22), (-300, 300, 0.06)
END_BANDS = (-18, 0, 100), (-300, 0, 150)
BODY_BAND = -3, 6, 8  # for a named law, as the next
NAMED_END_BANDS = (-18, 0, 40), (-300, 0, 80)
EVEN_SHARE, MOST_EVEN = 0.9, 40_000  # of the points on a finite domain
JITTER = 0.2  # of a grid's step
FEWEST = 4  # points in a grid
FADED = 5  # in logs below what is negligible: where a walk stops

# These tune speed.
BODY = 0.8, 0.2  # the quantiles that give a walk its scale
LEAST_SCALE = 1e-3  # of the distance from zero, if those quantiles are equal
STEPS = np.arange(6.0)  # taken at once
FAR, FAR_GROWTH = 1e6, 1e3  # past so many scales, steps grow by this and not by 2


def sweep(survey: Survey, n: int) -> None:
    """About n points: evenly over a finite domain, and at all distances from ends and 0."""
    anchors = _anchors(survey)
    if survey.infinite.any():
        each = n // (2 * len(anchors))
        bands = [_magnitudes(first, last, each * share) for first, last, share in INFINITE_BANDS]
        around(survey, anchors, np.concatenate(bands))
    else:
        even = min(n * EVEN_SHARE, MOST_EVEN)
        evenly(survey, survey.low, survey.high, even)
        around(survey, anchors, (survey.high - survey.low) * _bands(END_BANDS, even))


def walk_out(survey: Survey, start: Array, n: int) -> None:
    """For a law known to have one body near `start`: go outward only until it has vanished."""
    survey.add(start)
    center = float(np.median(start))
    scale = np.subtract(*np.quantile(start, BODY)) or LEAST_SCALE * max(1, abs(center))
    for side, edge in enumerate([survey.low, survey.high]):
        x, distance = np.array([center]), scale
        while x[-1] != edge:
            steps = distance * (2 if distance < FAR * scale else FAR_GROWTH) ** STEPS
            x = np.clip(center + (2 * side - 1) * steps, survey.low, survey.high)
            survey.add(x)
            last = survey.logs[np.searchsorted(survey.x, survey.inside(x))] + np.log(steps)
            faded = ~(last > log_sum(survey.log_masses()) + NEGLIGIBLE - FADED) & (
                steps > np.ptp(start)
            )
            if faded.any() and np.isfinite(survey.log_masses().max()):
                survey.trim(side, x[faded.argmax()])
                break
            distance = 2 * steps[-1]
    around(survey, [center], scale * _bands([BODY_BAND], n))
    around(survey, _anchors(survey), scale * np.r_[_bands(NAMED_END_BANDS, n), 0])


def evenly(survey: Survey, low: float, high: float, n: float) -> None:
    survey.add(np.r_[low, _grid(low, high, n), high])


def around(survey: Survey, anchors: Any, distances: Array) -> None:
    survey.add(np.add.outer(anchors, np.r_[-distances, 0, distances]).ravel())


def _magnitudes(first: float, last: float, n: float) -> Array:
    return 10 ** _grid(first, last, n)


def _grid(low: float, high: float, n: float) -> Array:
    """Uneven, so that no period hides in it, but with no gap over 1.2 times the mean."""
    n = max(int(n), FEWEST)
    return low + (np.arange(n) + (1 - JITTER) / 2 + JITTER * scatter(n, 1)[:, 0]) * (
        (high - low) / n
    )


def _anchors(survey: Survey) -> list[float]:
    """The finite ends, and zero if it is inside."""
    ends = survey.low, survey.high
    anchors = [end for end, far in zip(ends, survey.infinite, strict=True) if not far]
    if survey.low < 0 < survey.high:
        anchors.append(0.0)
    return anchors


def _bands(bands: Any, n: float) -> Array:
    return np.concatenate([_magnitudes(first, last, n / fewer) for first, last, fewer in bands])
