"""Where boxes are cut, and where a box is looked at.

An *anchor* is a coordinate from which the density changes as a power of the distance: a pole, or
the middle of a law with tails. A box that spans magnitudes of that distance is cut, and sampled,
evenly in its logarithm. So any depth is reached in a few cuts, wherever the origin lies.
"""

from typing import Any

import numpy as np

from ..._native import Array
from ..boxes import Boxes, Indices, Tree

SPANNING = 3.0  # the ratio of a box's two distances past which logarithms suit it; tunes speed


class Frames:
    """Boxes, each with its own scale on each axis: even, or logarithmic about an origin."""

    def __init__(self, boxes: Boxes, origin: Array) -> None:
        self.boxes, self._origin = boxes, origin
        self._first = boxes.low - origin
        self._span = np.log(np.abs(boxes.high - origin)) - np.log(np.abs(self._first))
        self.is_spanning = np.isfinite(self._span) & (np.abs(self._span) > np.log(SPANNING))

    def at(self, fractions: Any) -> Array:
        boxes = self.boxes
        if not self.is_spanning.any():
            return boxes.at(fractions)
        points = np.clip(self._origin + self._offsets(fractions), boxes.low, boxes.high)
        return np.where(self.is_spanning, points, boxes.at(fractions))

    def log_shares(self, fractions: Array) -> Array:
        """How much of its box each of several evenly spread points stands for."""
        logs = np.where(self.is_spanning, self._span * fractions, 0).sum(axis=-1)
        return logs - np.logaddexp.reduce(logs)  # type: ignore[no-any-return]

    def _offsets(self, fractions: Any) -> Array:
        logs = np.log(np.abs(self._first)) + self._span * fractions
        return np.sign(self._first) * np.exp(logs)  # type: ignore[no-any-return]


class Chart:
    def __init__(self, anchors: list[dict[float, float]], unit: Array) -> None:
        """For each axis, the anchors with their *softness*: how far around each all is flat."""
        self.unit = unit
        self._anchors = [
            np.array([(-np.inf, 0), *sorted(axis.items()), (np.inf, 0)]).T for axis in anchors
        ]

    def anchors(self, axis: int) -> Array:
        return self._anchors[axis][0, 1:-1]

    def origins(self, boxes: Boxes) -> tuple[Array, Array]:
        """The nearest anchors below and above each box, moved away by their softness."""
        below, above = np.empty((2, *boxes.low.shape))
        for axis, (places, softness) in enumerate(self._anchors):
            rows = np.searchsorted(places, boxes.low[:, axis], "right") - 1
            below[:, axis] = (places - softness)[rows]
            above[:, axis] = (places + softness)[rows + 1]
        return below, above

    def room(self, boxes: Boxes) -> Array:
        """Each box's distance from an anchor, on each axis; the unit where there is none."""
        below, above = self.origins(boxes)
        nearest = np.minimum(boxes.low - below, above - boxes.high)
        return np.where(nearest < np.inf, nearest, self.unit)

    def distances(self, points: Array) -> Array:
        """Each point's distance from an anchor, on each axis; inf where there is none."""
        distances = np.empty(points.shape)
        for axis, (places, softness) in enumerate(self._anchors):
            each = np.abs(points[:, axis, None] - places) + softness
            distances[:, axis] = each.min(axis=1)
        return distances

    def frames(self, boxes: Boxes, enlarged: Boxes | None = None) -> Frames:
        """For the boxes, or for enlargements of them that keep clear of their origins."""
        below, above = self.origins(boxes)
        origin = np.where(boxes.low - below < above - boxes.high, below, above)
        return Frames(boxes if enlarged is None else enlarged, origin)


class ChartedTree(Tree):
    """Moves the cut of a box that spans magnitudes to its middle magnitude."""

    def __init__(self, chart: Chart) -> None:
        super().__init__()
        self._chart = chart

    def split(self, boxes: Boxes, axis: Indices, cut: Array) -> Boxes:
        which = np.arange(len(boxes)), axis
        frames = self._chart.frames(boxes)
        middles = frames.at(0.5)[which]
        is_inside = (boxes.low[which] < middles) & (middles < boxes.high[which])
        return super().split(
            boxes, axis, np.where(frames.is_spanning[which] & is_inside, middles, cut)
        )

    def split_at(self, boxes: Boxes, axis: int, cut: float) -> Boxes:
        """Cut, exactly here, every box that lies across."""
        across = (boxes.low[:, axis] < cut) & (cut < boxes.high[:, axis])
        n = int(across.sum())
        parts = super().split(boxes[across], np.full(n, axis), np.full(n, cut))
        return Boxes.join(boxes[~across], parts)
