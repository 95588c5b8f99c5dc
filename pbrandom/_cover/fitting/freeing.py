"""*Free* coordinates, which range over the whole line on every axis.

A half line takes the logarithm of the distance from its end, and an interval takes the logit. With
the Jacobian, a density falls toward every end, so its modes are inside. Each axis is measured from
an *anchor*, whose free coordinate is 0, so that no digits are lost near there however far the ends.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._density.bounding.slots import where
from ..._density.intake.domain import strictly_contains
from ..._native import Array

# These protect nothing.
LEAST_STEP = 1e-9  # of a large end: the least distance of a default anchor from it
NEAR_END = 1e-3  # of an interval: zero is no anchor if it is so near an end


def placed_on_axis(free: Any, low: float, anchor: float, high: float) -> Any:
    """From arrays or slots. A point is measured from the nearest of the ends and the anchor."""
    if low == -np.inf:
        if high == np.inf:
            return anchor + free
        return -placed_on_axis(-free, -high, -anchor, np.inf)
    below, above = anchor - low, high - anchor
    if high == np.inf:
        return where(free < -1, low + below * np.exp(free), anchor + below * np.expm1(free))
    is_below, inward = free < 0, -abs(free)
    room, odds = where(is_below, below, -above), where(is_below, below / above, above / below)
    shrunk = np.exp(inward)
    step = room / (1 + odds * shrunk)
    from_end, from_anchor = step * shrunk * (1 + odds), step * np.expm1(inward)
    is_near_end = abs(from_end) < abs(from_anchor)
    return where(is_near_end, where(is_below, low, high) + from_end, anchor + from_anchor)


@dataclass(frozen=True)
class Freeing:
    """The change of variables. Its methods take and give a row for each point."""

    domain: Array
    anchor: Array

    @staticmethod
    def of(domain: Array) -> "Freeing":
        anchors = []
        for low, high in domain.tolist():
            if high - low < np.inf:
                margin = NEAR_END * (high - low)
                anchors.append(0.0 if low + margin < 0 < high - margin else low + (high - low) / 2)
            elif low < 0 < high:
                anchors.append(0.0)
            elif high == np.inf:
                anchors.append(low + max(1, LEAST_STEP * low))
            else:
                anchors.append(high - max(1, LEAST_STEP * -high))
        return Freeing(domain, np.array(anchors))

    def placed(self, free: Array) -> Array:
        """In the user's coordinates."""
        axes = zip(free.T, self.domain.tolist(), self.anchor.tolist(), strict=True)
        return np.column_stack([placed_on_axis(u, low, at, high) for u, (low, high), at in axes])

    def freed(self, points: Array) -> Array:
        low, high = self.domain.T
        free = self._log_ratios(points, low) - self._log_ratios(points, high)
        return np.where(np.isinf(self.domain).all(axis=1), points - self.anchor, free)

    def _log_ratios(self, points: Array, ends: Array) -> Array:
        """Of each point's distance from an end to the anchor's; 0 where there is no end."""
        change = (points - self.anchor) / (self.anchor - ends)
        far = np.log(np.abs(points - ends)) - np.log(np.abs(self.anchor - ends))
        return np.where(np.isinf(ends), 0, np.where(np.abs(change) < 1 / 2, np.log1p(change), far))

    def log_slopes(self, points: Array) -> Array:
        """Of each user's coordinate against its free one. They sum to the log Jacobian."""
        low, high = self.domain.T
        lengths = points - low, high - points, high - low
        below, above, width = (np.log(np.where(x < np.inf, x, 1.0)) for x in lengths)
        return below + above - width  # type: ignore[no-any-return]

    def is_inner(self, points: Array) -> Any:
        return strictly_contains(self.domain, points)
