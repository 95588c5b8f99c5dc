"""Boxes that another cover has taken, so that a proof need only cover what lies around them.

A hole is given a level density with about its true mass. So it is never cut, and what is negligible
outside it is measured against the whole.
"""

from typing import Any, NamedTuple

import numpy as np

from ..._native import Array
from ..boxes import Boxes, Tree, log_sizes

RINGS = 256.0**4, 256.0**2, 256.0, 16.0, 4.0, 2.0  # times a hole's size; these tune speed
OVERRATED = np.log(4)  # a hole's mass may be no further over its true one


class Hole(NamedTuple):
    low: tuple[float, ...]
    high: tuple[float, ...]
    log_mass: float

    @staticmethod
    def of(ends: Array, log_mass: float) -> "Hole":
        return Hole(tuple(ends[:, 0].tolist()), tuple(ends[:, 1].tolist()), float(log_mass))

    def holds(self, points: Array) -> Any:
        return ((self.low < points) & (points < self.high)).all(axis=1)


def in_holes(holes: tuple[Hole, ...], points: Array) -> Any:
    return np.any([hole.holds(points) for hole in holes], axis=0)


def carved(root: Boxes, holes: tuple[Hole, ...], domain: Array, tree: Tree) -> Boxes:
    """The root, cut along each hole's faces, and along those of ever larger boxes around it."""
    boxes = root
    for hole in holes:
        ends = np.column_stack(hole[:2])
        middles = ends.mean(axis=1, keepdims=True)
        for size in RINGS:
            wider = middles + size * (ends - middles)
            # A finite end of the domain is approached by magnitudes too, as a pole may be there.
            near = np.where(np.isfinite(domain), domain + (ends - domain) / size, wider)
            low, high = np.maximum(wider, near)[:, 0], np.minimum(wider, near)[:, 1]
            boxes = _cut_along(boxes, low, high, tree)
        boxes = _cut_along(boxes, ends[:, 0], ends[:, 1], tree)
    return boxes


def _cut_along(boxes: Boxes, low: Array, high: Array, tree: Tree) -> Boxes:
    for axis in range(boxes.ndim):
        for face in low[axis], high[axis]:
            is_cut = ((boxes.low < high) & (low < boxes.high)).all(axis=1)
            is_cut &= (boxes.low[:, axis] < face) & (face < boxes.high[:, axis])
            if count := int(is_cut.sum()):
                parts = tree.split(boxes[is_cut], np.full(count, axis), np.full(count, face))
                boxes = Boxes.join(boxes[~is_cut], parts)
    return boxes


def fill(boxes: Boxes, holes: tuple[Hole, ...], middles: Array) -> None:
    for hole in holes:
        height = hole.log_mass - log_sizes(np.array([hole.low]), np.array([hole.high]))[0]
        rows = hole.holds(middles)
        boxes.lower[rows] = boxes.upper[rows] = height
