"""Merges boxes back up their tree. Finding the mass can take more boxes than max_blocks allows."""

import heapq
from typing import Any

import numpy as np

from .boxes import Boxes, Indices, Tree, log_sizes


def coarsen(boxes: Boxes, holes: Indices, tree: Tree, limit: int) -> Boxes:
    """At most `limit` boxes that cover `boxes` and avoid the leaves `holes`, if so few can."""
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
    blocked[holes] = True
    blocked[boxes.node] = False
    chart = np.full(n, -1)  # of a node's boxes, if it has any
    chart[boxes.node] = boxes.chart
    node: Any
    for node in tree.parents_from_last():
        left, right = lefts[node], lefts[node] + 1
        for column, join in (
            (low, np.minimum),
            (high, np.maximum),
            (lower, np.minimum),
            (upper, np.maximum),
            (volume, np.logaddexp),
            (chart, np.maximum),
        ):
            column[node] = join(column[left], column[right])
        is_mixed = (chart[left] != chart[right]) & (np.minimum(chart[left], chart[right]) >= 0)
        blocked[node] = blocked[left] | blocked[right] | is_mixed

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
    coarse = Boxes.new(low[nodes], high[nodes], lower[nodes], upper[nodes])
    coarse.chart = chart[nodes]
    return coarse
