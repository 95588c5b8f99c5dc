"""Boxes with bounds on the density, and the tree of cuts that made them."""

from __future__ import annotations

from dataclasses import dataclass, replace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._density.formula import NARROWEST as NARROWEST
from .._native import Array

Indices = NDArray[np.intp]
Mask = NDArray[np.bool_]

# Protects the law.
NEGLIGIBLE = -64 * np.log(2)  # the log of a share of the mass that no simulation could notice
# These tune speed.
FAINTEST = -200.0  # lesser terms of a sum are raised to here, where exp is still fast
LEAST_GAP = 1e-300  # as a share of its box's height, so that a closed gap has a finite log


def log_sum(logs: Array) -> float:
    top = float(logs.max(initial=-np.inf))
    if not np.isfinite(top):
        return top
    return top + float(np.log(np.exp(np.maximum(logs - top, FAINTEST)).sum()))


def log_gap(lower: Array, upper: Array) -> Array:
    """log(exp(upper) - exp(lower))."""
    return upper + np.log(-np.expm1(np.fmin(lower - upper, 0.0)) + LEAST_GAP)


def log_sizes(low: Array, high: Array) -> Array:
    logs = np.log(high - low)
    return logs[:, 0] if logs.shape[1] == 1 else logs @ np.ones(logs.shape[1])


@dataclass
class Boxes:
    """Rows of corners, and bounds on the log density. Each box is a sure and an undecided block."""

    low: Array
    high: Array
    lower: Array
    upper: Array
    log_size: Array
    node: Indices  # in the Tree
    stalled: NDArray[np.bool_]  # cutting it would not help
    chart: Indices  # the origin that its corners are measured from; 0 is the user's
    estimated: NDArray[np.bool_]  # it has no bounds, but a height that holds a guessed mass

    @staticmethod
    def new(low: Array, high: Array, lower: Any = -np.inf, upper: Any = np.inf) -> Boxes:
        n = len(low)
        bounds = np.full(n, lower), np.full(n, upper)
        node, chart = np.zeros((2, n), np.intp)
        stalled, estimated = np.zeros((2, n), bool)
        return Boxes(low, high, *bounds, log_sizes(low, high), node, stalled, chart, estimated)

    @staticmethod
    def join(*parts: Boxes) -> Boxes:
        return Boxes(
            *map(np.concatenate, zip(*(vars(part).values() for part in parts), strict=True))
        )

    def __len__(self) -> int:
        return len(self.lower)

    def __getitem__(self, rows: NDArray[Any]) -> Boxes:
        rows = np.flatnonzero(rows) if rows.dtype == bool else rows
        return Boxes(*(column.take(rows, axis=0) for column in vars(self).values()))

    @property
    def ndim(self) -> int:
        return self.low.shape[1]  # type: ignore[no-any-return]

    @property
    def extent(self) -> Array:
        """How far each box reaches from zero, on each axis."""
        return np.maximum(-self.low, self.high)

    @property
    def log_volumes(self) -> Array:
        return self.upper + self.log_size

    @property
    def log_sure_mass(self) -> float:
        return log_sum(self.lower + self.log_size)

    def at(self, fractions: Any) -> Array:
        return self.low + (self.high - self.low) * fractions  # type: ignore[no-any-return]

    def by_volume(self, n: int) -> Boxes:
        """n boxes, picked evenly through the running volume."""
        return self[self.rows_by_volume(n)]

    def rows_by_volume(self, n: int) -> Indices:
        shares = np.cumsum(np.exp(self.log_volumes - self.log_volumes.max()))
        return np.searchsorted(shares, (np.arange(n) + 0.5) / n * shares[-1])  # type: ignore[no-any-return]

    def resized(self, low: Array, high: Array) -> Boxes:
        """The same rows with other corners, less any that those leave empty."""
        boxes = replace(self, low=low, high=high)[np.flatnonzero((low < high).all(axis=1))]
        boxes.log_size = log_sizes(boxes.low, boxes.high)
        return boxes


class Splitter:
    """Cuts boxes and records no cuts, so that parts keep their parent's `node` as a label."""

    def __init__(self) -> None:
        self.dropped: list[Boxes] = []  # a certificate must account for these

    def keep(self, boxes: Boxes, is_kept: Mask) -> Boxes:
        """Return the boxes that are kept, and record the others."""
        if is_kept.all():
            return boxes
        self.dropped.append(boxes[~is_kept])
        return boxes[is_kept]

    def split(self, boxes: Boxes, axis: Indices, cut: Array) -> Boxes:
        """All the left parts and then all the right, each with its parent's bounds."""
        rows, parts = np.arange(len(boxes)), Boxes.join(boxes, boxes)
        parts.high[rows, axis] = parts.low[rows + len(boxes), axis] = cut
        parts.log_size = log_sizes(parts.low, parts.high)
        return parts


class Tree(Splitter):
    """The cuts made so far. Node 0 is the root, and a cut's two sides are consecutive nodes."""

    def __init__(self) -> None:
        super().__init__()
        self._size = 1
        self._cuts: list[tuple[Indices, Indices, Array, Indices]] = []

    def split(self, boxes: Boxes, axis: Indices, cut: Array) -> Boxes:
        parts, left = super().split(boxes, axis, cut), self._size + 2 * np.arange(len(boxes))
        parts.node = np.concatenate([left, left + 1])
        self._cuts.append((boxes.node, axis, cut, left))
        self._size += len(parts)
        return parts

    def arrays(self) -> tuple[Indices, Array, Indices]:
        """Each node's axis, cut and left child. A leaf's child is 0."""
        axes, cuts, lefts = (
            np.zeros(self._size, np.intp),
            np.zeros(self._size),
            np.zeros(self._size, np.intp),
        )
        for parents, *columns in self._cuts:
            axes[parents], cuts[parents], lefts[parents] = columns
        return axes, cuts, lefts

    def parents_from_last(self) -> list[Indices]:
        """The nodes that were cut, in groups, each after the groups that hold its children."""
        return [parents for parents, *_ in reversed(self._cuts)]

    def rows_above(self, nodes: Indices) -> Indices:
        """Return for every node the row of `nodes` that it is or descends from, or else -1."""
        rows = np.full(self._size, -1)
        rows[nodes] = np.arange(len(nodes))
        for parents, _, _, lefts in self._cuts:
            for children in lefts, lefts + 1:
                rows[children] = np.maximum(rows[children], rows[parents])
        return rows

    def locate(self, points: Array, nodes: Indices) -> Indices:
        """The leaves that hold the points, starting from nodes known to hold them."""
        axes, cuts, lefts = self.arrays()
        nodes = nodes.copy()
        moving = np.flatnonzero(lefts[nodes])
        while moving.size:
            here = nodes[moving]
            nodes[moving] = below = lefts[here] + (points[moving, axes[here]] >= cuts[here])
            moving = moving[lefts[below] > 0]
        return nodes
