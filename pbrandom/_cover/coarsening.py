"""Merges boxes back up their tree. Finding the mass can take more boxes than max_blocks allows.

Each node of the tree stands for the *hull* of the boxes under it, with the least of their lower
bounds and the greatest of their upper. From the root down, the hull that wastes most volume gives
way to its two children, while there is room.

A hull's bounds hold for each of its boxes, and the hulls of different branches do not overlap. A
hull is never kept over a *hole*, a leaf without bounds, nor over boxes of different charts.
"""

import heapq
from typing import Any, NamedTuple

import numpy as np

from .._native import Array
from .boxes import LEAST_GAP, Boxes, Indices, Tree, log_sizes


class Hulls(NamedTuple):
    """A row for each node of the tree."""

    low: Array
    high: Array
    lower: Array
    upper: Array
    chart: Indices  # -1 for a node with no boxes
    waste: Array  # the log of the volume that merging adds; inf if it is barred, -inf for a leaf


def coarsen(boxes: Boxes, holes: Indices, tree: Tree, limit: int) -> Boxes:
    """At most `limit` boxes that cover `boxes` and avoid the leaves `holes`, if so few can."""
    if len(boxes) <= limit:
        return boxes
    lefts = tree.arrays()[2]
    hulls = _hulls(boxes, holes, tree, lefts)
    nodes = _least_wasteful(hulls, lefts, limit)
    coarse = Boxes.new(hulls.low[nodes], hulls.high[nodes], hulls.lower[nodes], hulls.upper[nodes])
    coarse.chart, coarse.node = hulls.chart[nodes], np.array(nodes)
    return coarse


def _hulls(boxes: Boxes, holes: Indices, tree: Tree, lefts: Indices) -> Hulls:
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
    chart = np.full(n, -1)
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

    merged = upper + log_sizes(low, high)
    waste = np.where(
        blocked, np.inf, merged + np.log(np.maximum(-np.expm1(volume - merged), LEAST_GAP))
    )
    waste[lefts == 0] = -np.inf
    return Hulls(low, high, lower, upper, chart, waste)


def _least_wasteful(hulls: Hulls, lefts: Indices, limit: int) -> list[Any]:
    """The nodes that are left once the worst merges, and all the barred ones, are undone."""
    waste = hulls.waste
    heap: list[tuple[float, Any]] = [(-waste[0], 0)]
    while heap[0][0] == -np.inf or (len(heap) < limit and heap[0][0] < np.inf):
        node = heapq.heappop(heap)[1]
        for child in lefts[node], lefts[node] + 1:
            if hulls.upper[child] > -np.inf:
                heapq.heappush(heap, (-waste[child], child))
    return [node for _, node in heap]
