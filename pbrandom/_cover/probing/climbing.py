"""Climbs from many points at once, to the last double if the slope goes on that far.

Each climber has a *window* on each axis, and looks at a few points across it. The window widens
while the best is at its edge, and narrows while the best stands out. So a climb ends on an axis
either *flat*, with a window that measures the peak, or *spent*: still steep, with no doubles left.
It needs no derivative, and follows a cusp or a pole as well as a smooth peak.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._native import Array
from ..boxes import Indices

# These protect the law.
FLAT = 0.01  # in logs, across a window: a weaker pole is not seen
APART = 0.7  # of a window: nearer points may be level only because a pole lies between them
FEWEST_DOUBLES = 4  # in a window, so that its steps differ

# These tune speed.
STEPS = np.linspace(-1, 1, 9)
ZOOM = 4.0
STRIDES = np.array([0.5, 1, 2, 4, 8, 16])  # along a sweep's whole move, which follows a ridge

Heights = Callable[[Array], tuple[Array, Array]]  # the points, moved into range, and their heights


@dataclass
class Climbers:
    points: Array
    heights: Array
    windows: Array
    is_flat: Any  # by climber and axis
    is_spent: Any


def climb(
    heights: Heights, starts: Array, windows: Array, finest: Array, free: Any, sweeps: int
) -> Climbers:
    """Only the `free` axes move. No window gets narrower than `finest`."""
    free = np.broadcast_to(free, starts.shape)
    windows = np.broadcast_to(windows, starts.shape).copy()
    climbers = Climbers(*heights(starts), windows, ~free, np.zeros(starts.shape, bool))
    rows = np.arange(len(starts))
    for _ in range(sweeps):
        if not len(rows):
            break
        origins, before = climbers.points[rows], climbers.heights[rows]
        for axis in range(starts.shape[1]):
            _along(heights, climbers, rows[free[rows, axis]], axis, finest[axis])
        moves = climbers.points[rows] - origins
        is_oblique = (moves != 0).sum(axis=1) > 1
        _onward(heights, climbers, rows[is_oblique], moves[is_oblique])
        is_settled = (climbers.is_flat | climbers.is_spent)[rows].all(axis=1)
        is_rising = climbers.heights[rows] > before + FLAT
        rows = rows[(is_rising | ~is_settled) & (climbers.heights[rows] > -np.inf)]
    return climbers


def _look(heights: Heights, points: Array) -> tuple[Array, Array]:
    moved, values = heights(points.reshape(-1, points.shape[-1]))
    return moved.reshape(points.shape), values.reshape(points.shape[:-1])


def _along(heights: Heights, climbers: Climbers, rows: Indices, axis: int, finest: float) -> None:
    if not len(rows):
        return
    here, window, each = climbers.points[rows], climbers.windows[rows, axis], np.arange(len(rows))
    least = np.maximum(FEWEST_DOUBLES * np.spacing(np.abs(here[:, axis])), finest)
    window = np.maximum(window, least)
    line = np.stack([here] * len(STEPS))
    line[..., axis] += STEPS[:, None] * window
    wanted = line[..., axis].copy()
    line, values = _look(heights, line)
    middle = len(STEPS) // 2
    best = np.where(values.max(axis=0) > values[middle], values.argmax(axis=0), middle)
    top, place = values[best, each], line[best, each]

    # The higher side counts, so that the edge of a plateau is flat.
    apart = np.abs(line[..., axis] - place[:, axis]) >= APART * window
    is_flat = top - np.where(apart, values, -np.inf).max(axis=0) < FLAT
    is_beyond = (np.abs(STEPS[best]) == 1) & (wanted[best, each] == place[:, axis])
    climbers.points[rows], climbers.heights[rows] = place, top
    climbers.is_flat[rows, axis] = is_flat & ~is_beyond
    climbers.is_spent[rows, axis] = ~is_flat & ~is_beyond & (window <= least)
    climbers.windows[rows, axis] = window * np.select([is_beyond, is_flat], [ZOOM, 1], 1 / ZOOM)


def _onward(heights: Heights, climbers: Climbers, rows: Indices, moves: Array) -> None:
    if not len(rows):
        return
    line, values = _look(heights, climbers.points[rows] + STRIDES[:, None, None] * moves)
    better = np.flatnonzero(values.max(axis=0) > climbers.heights[rows])
    best = values.argmax(axis=0)[better], better
    climbers.points[rows[better]], climbers.heights[rows[better]] = line[best], values[best]
