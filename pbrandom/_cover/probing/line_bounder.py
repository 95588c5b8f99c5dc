"""Bounds for a 1-D black box, from the evaluations in and around each box.

Between points that resolve it, a density stays near their range. So a box's bounds are that range,
with a margin that grows as the values around it turn. This is no proof: a pilot tries the bounds,
and draws go on checking them.
"""

from typing import Any

import numpy as np

from ..._density.bounding.special_bounds import RangeExtremes
from ..._density.intake.domain import scatter
from ..._native import Array
from ..boxes import Boxes, Indices
from .line_survey import Survey

# These protect the law.
LEAST_MARGIN = 1e-4
RIPPLE = 0.01  # a smaller fault is put down to noise, which any box may have
RIPPLE_MARGIN = 3  # times the greatest such fault
RIPPLING = 0.02  # the share of points at which values turn slightly, if they have such noise
FEW_DOUBLES = 1e12  # in a wider box, no simulation is likely to round to an end
END_MARGIN, GREATEST_END_STEP = 2, 1  # in a narrower one: times the last step in the logs, capped
CAUTION = 1.5  # the growth of the margin on rough boxes, after each pilot that fails
CLOSE, AROUND, WIDE = 1, 5, 16  # points looked at on each side of a box
ROUGH_TURNS, EACH_TURN = 2, 4  # a box is rough with so many turns around, and fewer points to each
TURNING_MARGIN, MONOTONE_MARGIN = 1.5, 0.2  # times the range of the values

# These tune speed.
INNER_FROM, INNER_SPAN = 0.3, 0.4  # of a box: where its inner point falls
CROWDED = 3  # a box with more points needs none


class LineBounder:
    drops = True

    def __init__(self, survey: Survey, stretches: Boxes) -> None:
        """No box looks outside its own stretch, since a pole may be there."""
        self._survey, self._stretches = survey, stretches
        self._caution, self._least_margin = 1.0, LEAST_MARGIN

    def bound(self, boxes: Boxes) -> None:
        survey, low, high = self._survey, boxes.low[:, 0], boxes.high[:, 0]
        # An irregular inner point, so that no period can hide between evenly spaced ones.
        inner = boxes.at(INNER_FROM + INNER_SPAN * scatter(len(boxes), 1, len(survey.x)))[:, 0]
        crowded = np.searchsorted(survey.x, high) - np.searchsorted(survey.x, low) > CROWDED
        survey.add(np.r_[low, inner[~crowded], high])
        self._set_bounds(boxes)

    def _rows(self, boxes: Boxes) -> tuple[Indices, Indices]:
        """The survey's first and last point for each box."""
        x = self._survey.x
        first = np.searchsorted(x, boxes.low[:, 0], "right") - 1
        return np.maximum(first, 0), np.minimum(np.searchsorted(x, boxes.high[:, 0]), len(x) - 1)

    def _set_bounds(self, boxes: Boxes) -> None:
        survey, (first, last) = self._survey, self._rows(boxes)
        owners = np.searchsorted(self._stretches.low[:, 0], boxes.low[:, 0], "right") - 1
        fences = self._rows(self._stretches[owners])
        extremes, steps = RangeExtremes(survey.logs), np.sign(np.nan_to_num(np.diff(survey.logs)))
        moving = np.flatnonzero(steps)
        turns = moving[1:][steps[moving[1:]] != steps[moving[:-1]]]
        plateaus = moving[:-1][steps[moving[1:]] != steps[moving[:-1]]] + 1  # where each turn began

        def window(extra: int) -> tuple[Any, ...]:
            """The least, the most and the number of turns, with `extra` more points a side."""
            start, stop = (np.clip(i, *fences) for i in (first - extra, last + extra))
            return *extremes(start, stop), np.searchsorted(plateaus, stop) - np.searchsorted(
                turns, start, "right"
            )

        # Monotone values nearly bound themselves. By a turn the margin is the range of those
        # around, and among several turns, which are noise or unresolved waves, of many more.
        own, close, around, wide = window(0), window(CLOSE), window(AROUND), window(WIDE)
        is_rough = (around[2] >= ROUGH_TURNS) & (around[2] * EACH_TURN > last - first)
        cases = [is_rough, close[2] >= 1]
        least, most = (np.select(cases, [wide[i], close[i]], own[i]) for i in (0, 1))
        ratio = np.nan_to_num(np.exp(least - most))
        margin = np.select(cases, [TURNING_MARGIN] * 2, MONOTONE_MARGIN) * (1 - ratio)
        margin = margin * np.where(is_rough, self._caution, 1)
        margin += max(self._least_margin, min(RIPPLE_MARGIN * _ripple(survey.logs), RIPPLE))
        boxes.upper, boxes.lower = (
            most + np.log1p(margin),
            most + np.log(np.maximum(ratio - margin, 0)),
        )
        self._allow_for_ends(boxes, first, last)

    def _allow_for_ends(self, boxes: Boxes, first: Indices, last: Indices) -> None:
        """The domain's ends are not evaluated, but trials in a box of few doubles round to them."""
        x, logs = self._survey.x, self._survey.logs
        low, high = boxes.low[:, 0], boxes.high[:, 0]
        is_few = high - low < FEW_DOUBLES * np.spacing(np.maximum(-low, high))
        for is_past, step in (low < x[first], logs[:2]), (high > x[last], logs[-2:]):
            boxes.upper[is_few & is_past] += END_MARGIN * np.fmin(np.ptp(step), GREATEST_END_STEP)
            boxes.lower[is_few & is_past] = -np.inf

    def excesses(self, boxes: Boxes) -> Array:
        """For each box, how far in logs its points go outside its bounds."""
        least, most = RangeExtremes(self._survey.logs)(*self._rows(boxes))
        ceiling = np.logaddexp(boxes.upper, np.log(self._survey.function.noise))
        return np.fmax(np.fmax(most - ceiling, boxes.lower - least), 0)  # type: ignore[no-any-return]

    def mend(self, boxes: Boxes, excesses: Array) -> None:
        """Bound all afresh. A pilot meets only some of the faults, so the other boxes widen too."""
        self._caution *= CAUTION
        ripple = excesses[excesses < RIPPLE].max(initial=0)
        self._least_margin = min(self._least_margin + RIPPLE_MARGIN * ripple, RIPPLE)
        self._set_bounds(boxes)

    def revise(self, boxes: Boxes) -> None:
        """On a line, refinement puts new points only in new boxes."""

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        return np.zeros(cuts.shape)


def _ripple(logs: Array) -> float:
    """The usual size of the noise. A box whose few values happen to be in order has it too."""
    steps = np.diff(logs)
    turns = np.maximum(np.abs(steps[1:]), np.abs(steps[:-1]))[steps[1:] * steps[:-1] < 0]
    slight = turns[turns < RIPPLE]
    return float(np.median(slight)) if len(slight) > RIPPLING * len(logs) else 0.0
