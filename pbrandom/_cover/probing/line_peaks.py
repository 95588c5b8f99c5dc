"""Closes in on the peaks that a sweep of the line has touched.

A box is bounded by the values in and beside it, which is sound only where they resolve the density.
So each peak gets new points between its neighbours, until those are about as high as it is, or the
doubles run out and it may be a pole.
"""

import numpy as np

from ..._native import Array
from ..boxes import NARROWEST
from .line_survey import RESOLVED, WIDEST_INF, WIDEST_NAN, Survey, reach_of_pole

# These protect the law.
FINE = 0.01  # of the distance from zero: points this close are expected to resolve a peak
MOST_ROUNDS = 60  # of a climb; each narrows a peak four times
LEAST_WIDTH = 4 * NARROWEST  # a climb toward zero stops here
FAINTEST_BUMP = 1e-8  # in logs; well above rounding
CALM = 12  # points from a bump, where all must be smooth again
ABOVE_CALM = 30  # times the roughness there
GREATEST_LOG = 1e4  # past this, rounding makes bumps of its own

# These tune speed.
EACH_PEAK, EACH_BUMP = 200, 300  # points allowed
BESIDE_PEAK, ACROSS_BUMP = 5, 13  # points in a round
GREATEST_DROP = 1e3  # in logs: a sharper peak promises no more


def sharpest_peak(survey: Survey) -> float:
    """How far, in logs, a point stands above both of its neighbours, away from 0."""
    logs = np.where(survey.logs < np.inf, survey.logs, np.nan)
    rises = logs[1:-1] - np.maximum(logs[:-2], logs[2:])
    is_fine = survey.x[2:] - survey.x[:-2] < FINE * np.abs(survey.x[1:-1])
    return float(np.fmax.reduce(rises[is_fine], initial=0))


def climb(survey: Survey, n: int, *, troughs: bool = False) -> None:
    """Spend up to n points closing in on peaks, however low, until each is resolved.

    A trough is where a density may dip below zero.
    """
    most, limit = n // EACH_PEAK + 1, len(survey.x) + n
    for _ in range(MOST_ROUNDS):
        logs = np.where(np.isfinite(survey.logs), -survey.logs if troughs else survey.logs, -np.inf)
        logs = np.r_[-np.inf, logs, -np.inf]
        here, sides = logs[1:-1], np.stack([logs[:-2], logs[2:]])
        # The lower neighbour counts, unless it is zero: then this is an edge, and no peak.
        is_inner = sides.min(axis=0) > -np.inf
        drop = here - np.where(is_inner, sides.min(axis=0), sides.max(axis=0))
        x = np.r_[survey.x[0], survey.x, survey.x[-1]]
        width = x[2:] - x[:-2]
        is_open = width > np.maximum(2 * np.spacing(np.abs(survey.x)), LEAST_WIDTH)
        if troughs:
            is_open &= is_inner & (width > WIDEST_NAN * np.abs(survey.x))
            promise = -np.minimum(*sides) + np.log(width)
        else:  # sharp on both sides, or holding much mass
            promise = here + np.log(width) + np.minimum(drop, GREATEST_DROP)
        for pole, blind in survey.poles.items():
            is_open[slice(*np.searchsorted(survey.x, reach_of_pole(pole, blind)))] = False
        is_peak = (here > sides[0]) & (here >= sides[1]) & (drop > RESOLVED)
        peaks = np.flatnonzero(is_peak & is_open)
        # Those nearest to being resolved go first, so that some are within the budget.
        is_close = width[peaks] < WIDEST_INF * np.abs(survey.x[peaks])
        peaks, count = peaks[np.lexsort([-promise[peaks], ~is_close])[:most]], len(survey.x)
        survey.add(
            np.r_[
                np.linspace(x[peaks], x[peaks + 1], BESIDE_PEAK),
                np.linspace(x[peaks + 1], x[peaks + 2], BESIDE_PEAK),
            ].ravel()
        )
        if not count < len(survey.x) < limit:
            return


def chase_bumps(survey: Survey, n: int) -> None:
    """Close in on points that stand above the curve through their neighbours.

    On a slope, the foot of a faint pole or a narrow peak makes such a bump, but no peak.
    """
    x, limit = _bumps(survey.x, survey.logs, n // EACH_BUMP + 1), survey.spent + n
    while len(x) and survey.spent < limit:
        rows = np.clip(np.searchsorted(survey.x, x), 1, len(survey.x) - 2)
        lines = np.linspace(survey.x[rows - 1], survey.x[rows + 1], ACROSS_BUMP).T
        lines = lines[np.diff(lines).min(axis=1) > 0]
        survey.add(lines.ravel())
        logs = survey.logs[np.searchsorted(survey.x, survey.inside(lines))]
        rises = logs - np.linspace(logs[:, 0], logs[:, -1], ACROSS_BUMP).T
        tops = lines[np.arange(len(lines)), np.nan_to_num(rises).argmax(axis=1)]
        # At a peak, climbing takes over; a kink flattens out.
        is_peak = logs.max(axis=1) > np.maximum(logs[:, 0], logs[:, -1]) + RESOLVED
        x = tops[(rises.max(axis=1) > FAINTEST_BUMP) & ~is_peak]


def _bumps(x: Array, logs: Array, most: int) -> Array:
    if len(x) < 5:  # a bump and two points on each side
        return x[:0]
    slopes = np.diff(logs) / np.diff(x)
    bends = -np.diff(slopes) / (x[2:] - x[:-2])
    # A bump bends down between two places that bend up, if the smooth part is taken away.
    rises = (bends[1:-1] - (bends[2:] + bends[:-2]) / 2) * (x[3:-1] - x[1:-3]) ** 2
    rises = np.pad(np.nan_to_num(rises, posinf=0, neginf=0), 2 + CALM)
    calm = np.maximum(np.abs(rises[: -2 * CALM]), np.abs(rises[2 * CALM :]))
    here, left, right = (rises[CALM + i :][: len(x)] for i in (0, -1, 1))
    is_bump = (
        (here > np.maximum(FAINTEST_BUMP, ABOVE_CALM * calm)) & (here > left) & (here >= right)
    )
    rows = np.flatnonzero(is_bump & (np.abs(logs) < GREATEST_LOG))
    promise = np.log(here[rows] * (x[rows + 1] - x[rows])) + logs[rows]
    return x[rows[np.argsort(-promise)[:most]]]
