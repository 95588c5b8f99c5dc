"""Merges boxes back up their tree. Finding the mass can take more boxes than max_blocks allows."""

import heapq
from typing import Any

import numpy as np

from .boxes import Boxes, Tree, log_sizes


def coarsen(boxes: Boxes, fixed: Boxes, tree: Tree, limit: int) -> Boxes:
    """At most `limit` boxes that cover `boxes` and keep clear of `fixed`, if so few can."""
    if len(boxes) <= limit:
        return boxes
    lefts = tree.arrays()[2]
    n = len(lefts)
    low, high = np.full((n, boxes.ndim), np.inf), np.full((n, boxes.ndim), -np.inf)
    lower, upper = np.full(n, -np.inf), np.full(n, -np.inf)
    volume = upper.copy()
    for column, values in zip(
        (low, high, lower, upper, volume),
        (boxes.low, boxes.high, boxes.lower, boxes.upper, boxes.log_volumes),
        strict=True,
    ):
        column[boxes.node] = values
    blocked = np.zeros(n, bool)
    blocked[tree.locate(fixed.at(0.5), np.zeros(len(fixed), np.intp))] = True
    blocked[boxes.node] = False
    node: Any
    for node in tree.parents_from_last():
        left, right = lefts[node], lefts[node] + 1
        for column, join in (
            (low, np.minimum),
            (high, np.maximum),
            (lower, np.minimum),
            (upper, np.maximum),
            (volume, np.logaddexp),
        ):
            column[node] = join(column[left], column[right])
        blocked[node] = blocked[left] | blocked[right]

    # From the root down, undo the merge that wastes most, while there is room.
    merged = upper + log_sizes(low, high)
    waste = np.where(
        blocked, np.inf, merged + np.log(np.maximum(-np.expm1(volume - merged), 1e-300))
    )
    waste[lefts == 0] = -np.inf
    heap: list[tuple[float, Any]] = [(-waste[0], 0)]
    while heap[0][0] == -np.inf or (len(heap) < limit and heap[0][0] < np.inf):
        node = heapq.heappop(heap)[1]
        for child in lefts[node], lefts[node] + 1:
            if upper[child] > -np.inf:
                heapq.heappush(heap, (-waste[child], child))
    nodes = [node for _, node in heap]
    return Boxes.new(low[nodes], high[nodes], lower[nodes], upper[nodes])
