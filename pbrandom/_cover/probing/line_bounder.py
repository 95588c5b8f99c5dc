"""Bounds for a 1-D black box, from the evaluations in and around each box."""

from typing import Any

import numpy as np

from ..._density.domain import scatter
from ..._density.special_bounds import RangeExtremes
from ..._native import Array
from ..boxes import Boxes
from .line_survey import Survey

LEAST_MARGIN = 1e-4


class LineBounder:
    drops = True

    def __init__(self, survey: Survey) -> None:
        self._survey = survey

    def bound(self, boxes: Boxes) -> None:
        survey, low, high = self._survey, boxes.low[:, 0], boxes.high[:, 0]
        # An irregular inner point, so that no period can hide between evenly spaced ones.
        inner = boxes.at(0.3 + 0.4 * scatter(len(boxes), 1, len(survey.x)))[:, 0]
        crowded = np.searchsorted(survey.x, high) - np.searchsorted(survey.x, low) > 3
        survey.add(np.r_[low, inner[~crowded], high])
        first = np.searchsorted(survey.x, low, "right") - 1
        last = np.searchsorted(survey.x, high)

        extremes, steps = RangeExtremes(survey.logs), np.sign(np.nan_to_num(np.diff(survey.logs)))
        moving = np.flatnonzero(steps)
        turns = moving[1:][steps[moving[1:]] != steps[moving[:-1]]]
        plateaus = moving[:-1][steps[moving[1:]] != steps[moving[:-1]]] + 1  # where each turn began

        def window(extra: int) -> tuple[Any, ...]:
            """The least, the most and the number of turns, with `extra` more points a side."""
            start, stop = (np.clip(i, 0, len(survey.x) - 1) for i in (first - extra, last + extra))
            ends = extremes(start, stop).ends
            return *ends.reshape(2, -1), np.searchsorted(plateaus, stop) - np.searchsorted(
                turns, start, "right"
            )

        # Monotone values nearly bound themselves. By a turn the margin is the range of those
        # around, and among several turns, which are noise or unresolved waves, of many more.
        own, close, around, wide = window(0), window(1), window(5), window(16)
        is_rough = (around[2] >= 2) & (around[2] * 4 > last - first)
        cases = [is_rough, close[2] >= 1]
        least, most = (np.select(cases, [wide[i], close[i]], own[i]) for i in (0, 1))
        ratio = np.nan_to_num(np.exp(least - most))
        margin = np.select(cases, [1.5, 1.5], 0.2) * (1 - ratio) + LEAST_MARGIN
        boxes.upper, boxes.lower = (
            most + np.log1p(margin),
            most + np.log(np.maximum(ratio - margin, 0)),
        )
        for start, end in survey.poles:
            touching = (low <= end) & (high >= start)
            boxes.lower[touching], boxes.upper[touching] = -np.inf, np.inf

    def revise(self, boxes: Boxes) -> None:
        """On a line, new points fall only in new boxes."""

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        poles = self._survey.poles
        within = ((boxes.low >= poles[:, 0]) & (boxes.high <= poles[:, 1])).any(
            axis=1, keepdims=True
        )
        return np.where(within, -np.inf, 0.0)
