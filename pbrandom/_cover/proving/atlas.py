"""The origins that a cover is measured from, and the formula about each.

A box only a few doubles wide is *cramped*: its trials would round onto its ends, and so onto any
spike that it holds. Where such a box matters, an *origin* is put beside it on that axis, and every
box within a small radius is measured from there instead. A choice of one origin for each axis is a
*chart*. Chart 0 is the user's own coordinates. A draw is rounded once, when its origin is added.

Moving a box is exact, as two doubles within a factor of two subtract exactly. Where an origin
is put decides only how many boxes are needed: the bounds are proved about any.
"""

from collections.abc import Callable
from typing import Any, NamedTuple

import numpy as np

from ..._density.formula import Formula
from ..._density.rewriting.centring import BLUR
from ..._native import Array
from ..boxes import Boxes, Indices, Mask
from ..charts import each_chart

# Protects the law: in a wider box, rounding a trial's point is a small part of a small gap.
CRAMPED = 2**16  # doubles
# These tune speed.
RADIUS = 2.0**-12  # of an origin's distance from zero
NEARBY = RADIUS / 4  # what is this near a place will be well within the radius of an origin there
MOST_ORIGINS = 1024
GRID = 512  # boxes in each closer look for the highest


class Origin(NamedTuple):
    parent: int  # the origin on the same axis that `offset` is measured from
    offset: float
    radius: float
    moves: tuple[float, ...]  # the offsets from the user's origin to this one; at most two

    @property
    def place(self) -> tuple[float, ...]:
        return tuple(move for move in self.moves if move)


def is_cramped(boxes: Boxes) -> Mask:
    """For each box and axis."""
    return boxes.high - boxes.low <= CRAMPED * np.spacing(boxes.extent)


class Atlas:
    def __init__(self, formula: Formula) -> None:
        self.formulas = [formula]
        self.origins = [[Origin(-1, 0.0, np.inf, ())] for _ in formula.low]
        self._keys = np.zeros((1, len(formula.low)), np.intp)  # each chart's origin on each axis

    def recompiled(self, formula: Formula) -> "Atlas":
        """The same charts, for a formula with another reach and floor."""
        atlas = Atlas(formula)
        atlas.origins = [list(origins) for origins in self.origins]
        for key in self._keys[1:]:
            atlas._chart(key)
        return atlas

    def bounds(self, boxes: Boxes, *, tight: bool = False) -> tuple[Array, Array, Mask]:
        return self.each(  # type: ignore[no-any-return]
            boxes.chart,
            lambda f, low, high: f.bounds(low, high, tight=tight),
            boxes.low,
            boxes.high,
        )

    def each(self, charts: Indices, method: Callable[..., Any], *arrays: Array) -> Any:
        return each_chart(self.formulas, charts, method, *arrays)

    def middles(self, boxes: Boxes) -> Array:
        """In the user's coordinates."""
        return self.each(boxes.chart, Formula.placed, boxes.at(0.5))  # type: ignore[no-any-return]

    def origins_of(self, boxes: Boxes) -> Indices:
        """For each box and axis, an index into `origins`."""
        return self._keys[boxes.chart]

    def charts_at(self, axis: int, place: tuple[float, ...]) -> Mask:
        """For each chart, whether its origin on this axis is at this place."""
        return np.array([o.place == place for o in self.origins[axis]])[self._keys[:, axis]]

    def add_origins(self, boxes: Boxes, wanting: Mask, unit: Array) -> bool:
        """Put an origin in each run of boxes that want one on an axis; say whether any was put."""
        wanting = wanting & ~self.formulas[0].whole
        if not wanting.any():
            return False
        count, parents = self._count(), self.origins_of(boxes)
        for axis, origins in enumerate(self.origins):
            for parent in np.unique(parents[wanting[:, axis], axis]).tolist():
                if len(moves := origins[parent].moves) == 2:
                    continue
                for run in _runs(boxes[wanting[:, axis] & (parents[:, axis] == parent)], axis):
                    offset = self._best_place(run, axis)
                    is_new = all((o.parent, o.offset) != (parent, offset) for o in origins)
                    if is_new and (offset or not moves) and self._count() < MOST_ORIGINS:
                        radius = RADIUS * (abs(offset) or unit[axis])
                        origins.append(Origin(parent, offset, radius, (*moves, offset)))
        return self._count() > count

    def _count(self) -> int:
        return sum(len(origins) - 1 for origins in self.origins)

    def _best_place(self, run: Boxes, axis: int) -> float:
        """Zero, an end or a constant of the formula, if one is there; else the highest place."""
        formula = self.formulas[run.chart[0]]
        run = run[run.upper == run.upper.max()]
        start, end = run.low[:, axis].min(), run.high[:, axis].max()
        constants = [numbers[0] for op, _, numbers in formula.graph if op == "constant"]
        constants = np.r_[constants, np.negative(constants)] - np.nansum(formula.origin[:, axis])
        named = np.r_[0, formula.low[axis], formula.high[axis], constants]
        misses = np.nan_to_num(np.abs(named - np.clip(named, start, end)), nan=np.inf)
        if misses.min() <= end - start + BLUR * np.spacing(abs(end)):
            return float(named[misses.argmin()])
        low, high = (np.tile(corner[0], (GRID, 1)) for corner in (run.low, run.high))
        width = np.inf
        while 0 < end - start < width / 2:
            width, ends = end - start, np.linspace(start, end, GRID + 1)
            low[:, axis], high[:, axis] = ends[:-1], ends[1:]
            upper = formula.bounds(low, high)[1]
            top = np.flatnonzero(upper == upper.max())
            start, end = ends[top[0]], ends[top[-1] + 1]
        return float(start + (end - start) / 2)

    def move(self, boxes: Boxes) -> Mask:
        """Move, in place, the boxes that are within an origin's radius; say which."""
        moved = np.zeros(len(boxes), bool)
        if not self._count():
            return moved
        keys = self.origins_of(boxes)
        for axis, origins in enumerate(self.origins):
            low, high, key = boxes.low[:, axis], boxes.high[:, axis], keys[:, axis]
            for index, (parent, offset, radius, _) in enumerate(origins[1:], 1):
                rows = np.flatnonzero((low >= offset - radius) & (high <= offset + radius))
                if len(rows := rows[key[rows] == parent]):
                    low[rows] -= offset
                    high[rows] -= offset
                    key[rows], moved[rows] = index, True
        if moved.any():
            distinct, which = np.unique(keys[moved], axis=0, return_inverse=True)
            boxes.chart[moved] = np.array([self._chart(key) for key in distinct])[which.ravel()]
            boxes.lower[moved], boxes.upper[moved], boxes.stalled[moved] = -np.inf, np.inf, False
        return moved

    def _chart(self, key: Indices) -> int:
        if len(known := np.flatnonzero((self._keys == key).all(axis=1))):
            return int(known[0])
        own = self.formulas[0]
        low, high, place = own.low.copy(), own.high.copy(), np.full((2, len(key)), np.nan)
        for axis, index in enumerate(key):
            *_, radius, moves = self.origins[axis][index]
            place[: len(moves), axis] = moves
            for offset in moves:
                low[axis], high[axis] = low[axis] - offset, high[axis] - offset
            low[axis], high[axis] = max(low[axis], -2 * radius), min(high[axis], 2 * radius)
        self.formulas.append(own.about(place, low, high))
        self._keys = np.vstack([self._keys, key])
        return len(self._keys) - 1


def _runs(boxes: Boxes, axis: int) -> list[Boxes]:
    """Groups that touch on this axis, or nearly: rounding leaves a ragged edge."""
    boxes = boxes[np.argsort(boxes.low[:, axis], kind="stable")]
    low, high = boxes.low[:, axis], np.maximum.accumulate(boxes.high[:, axis])
    apart = low[1:] - high[:-1] > NEARBY * np.abs(low[1:])
    return [boxes[rows] for rows in np.split(np.arange(len(boxes)), np.flatnonzero(apart) + 1)]
