"""Searches for the linear hat that holds least over each box.

The rules that make a hat true are in `Hats`. The best point for a tangent is its hat's centroid.
"""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._envelopes.hats import ROUNDING, Hats, Plane
from ..._envelopes.sloped import log_lengths
from ..._native import Array

# These tune speed.
MOST_MOVES = 8  # of a tangent's point
WARINESS = 3.0  # the curvature's rise after a bad move, and its greatest fall after a good one
RETREAT = 0.7  # toward the centre, from a point where the density has no value
WORTH_MOVING = 0.06  # twice the fall in a roof's log volume that a move must promise


@dataclass
class Cells:
    """Boxes in z. A roof is `top` at its box's highest corner, and falls from there."""

    low: Array
    high: Array
    points: Array  # of the tangents
    slopes: Array
    top: Array
    log_volumes: Array
    chances: Array  # an estimate of each one's adoption rate
    witnesses: Array  # the low, the high and the tangent point that each hat was proved with

    def __len__(self) -> int:
        return len(self.top)

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(*(column[rows] for column in vars(self).values()))

    @staticmethod
    def join(*parts: "Cells") -> "Cells":
        return Cells(*map(np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)))

    @property
    def corners(self) -> Array:
        return np.where(self.slopes > 0, self.high, self.low)

    def inherit(self, corners: Array) -> None:
        """Keep the roofs of larger boxes, whose highest corners those were."""
        is_roofed, plane = self.log_volumes < np.inf, Plane(self.top, self.slopes, corners)
        self.top = np.where(is_roofed, plane.at(self.corners), np.inf)
        lengths = log_lengths(np.abs(self.slopes), self.high - self.low)
        self.log_volumes = np.where(is_roofed, self.top + lengths.sum(axis=1), np.inf)

    @property
    def is_finite(self) -> Any:
        return np.isfinite(self.high - self.low).all(axis=1)


def centroids(peaks: Array, curvature: Any, low: Array, high: Array) -> Array:
    """Roughly, of the best roof over a parabola that peaks there."""
    is_low = ~(high - peaks < peaks - low)
    depth, width = np.where(is_low, peaks - low, high - peaks), high - low
    if_endless = depth / 2 + np.sqrt(depth**2 / 4 + 1 / curvature)
    fall = curvature * (width / 2 - depth) * width / (6 + curvature * width**2 / 2)
    inward = np.fmin(if_endless, width / 2 / (1 + fall))
    return np.where(np.isinf(depth), peaks, np.where(is_low, low + inward, high - inward))


class _Search:
    """For each box's best tangent. From the best so far, it takes the density for a parabola."""

    def __init__(self, points: Array, other_slopes: Array) -> None:
        self._others, count = other_slopes, len(points)
        self._points, self._slopes = points.copy(), np.full(points.shape, np.nan)
        self._volumes, self._curvatures = np.full(count, np.inf), np.ones(count)

    def next(
        self, rows: Any, tangent: Plane, volumes: Array, low: Array, high: Array
    ) -> tuple[Any, Array]:
        """Which of the boxes are worth another tangent, and where."""
        moves, h = tangent.points - self._points[rows], self._curvatures[rows]
        seen = ((self._slopes[rows] - tangent.slopes) * moves).sum(axis=1) / (moves**2).sum(axis=1)
        is_valid = np.isfinite(tangent.height) & np.isfinite(tangent.slopes).all(axis=1)
        is_better = is_valid & ~(np.fmin(volumes, np.inf) > self._volumes[rows])
        eased = np.where(np.isnan(seen), h, np.fmax(seen, h / WARINESS))
        h = self._curvatures[rows] = np.where(is_better, eased, np.fmax(seen, h * WARINESS))
        better = rows[is_better]
        self._points[better] = tangent.points[is_better]
        self._slopes[better] = tangent.slopes[is_better]
        self._volumes[better] = np.fmin(volumes[is_better], np.inf)

        best, h = self._points[rows], h[:, None]
        points = centroids(best + (self._slopes[rows] + self._others[rows]) / h, h, low, high)
        is_lost = np.isnan(points).any(axis=1)  # it has met only points with no value
        points[is_lost] = tangent.points[is_lost] * RETREAT
        promise = (h * (points - best) ** 2).sum(axis=1)
        return (self._volumes[rows] == np.inf) | (promise > WORTH_MOVING), points


def lower_hats(cells: Cells, hats: Hats) -> None:
    """Lower each roof if a better one is found. The points are a first guess."""
    rests, rows, points = (
        hats.of_rest(cells.low, cells.high),
        np.arange(len(cells)),
        cells.points.copy(),
    )
    search = _Search(points, np.nan_to_num(rests[-1].slopes))
    for _ in range(MOST_MOVES if hats.has_concave else 1):
        low, high = cells.low[rows], cells.high[rows]
        tangent = hats.of_concave(hats.frame.pulled_in(points), low, high)
        volumes = np.fmin.reduce([_offer(cells, rows, tangent, rest) for rest in rests])
        is_going, points = search.next(rows, tangent, volumes, low, high)
        if not len(rows := rows[is_going]):
            return
        points = points[is_going]


def _offer(cells: Cells, rows: Any, a: Plane, b: Plane) -> Array:
    """Take the sum of two planes as the roof wherever it holds less. Gives its volumes."""
    b = Plane(b.height[rows], b.slopes[rows], b.points[rows])
    low, high, slopes = cells.low[rows], cells.high[rows], a.slopes + b.slopes
    corners = np.where(slopes > 0, high, low)
    top = a.at(corners) + b.at(corners)
    blur = np.where(b.slopes == 0, 0, ROUNDING * np.abs(slopes) * (high - low))
    top = np.where(b.height == -np.inf, -np.inf, top + blur.sum(axis=1))
    volumes: Array = top + log_lengths(np.abs(slopes), high - low).sum(axis=1)
    volumes[(top > -np.inf) & ~np.isfinite(corners).all(axis=1)] = np.inf
    is_lower = volumes < cells.log_volumes[rows]
    better = rows[is_lower]
    cells.slopes[better], cells.points[better] = slopes[is_lower], a.points[is_lower]
    cells.top[better], cells.log_volumes[better] = top[is_lower], volumes[is_lower]
    cells.witnesses[better] = np.stack([low[is_lower], high[is_lower], a.points[is_lower]], axis=1)
    return volumes
