"""Large sure blocks under groups of small boxes, so that most trials use few rows of the table.

The rows of a hundred thousand boxes do not fit a CPU's nearer caches. But a few neighbours that
tile a larger box share the least of their lower bounds. The block under that height is their
*plinth*, and each keeps only what lies above it. The same volume is covered, and covered once.
"""

from typing import Any, NamedTuple

import numpy as np

from .._cover.boxes import Boxes, Indices, Tree

# These tune speed.
FEWEST_BOXES = 8192  # a smaller table fits the cache as it is
PLINTHS = 1000  # about so many, if all the boxes had one


class Plinths(NamedTuple):
    boxes: Boxes  # with equal bounds
    under: Indices  # for each box of the cover, its plinth; -1 if it has none


def plinths_under(boxes: Boxes, tree: Tree) -> Plinths | None:
    """`boxes` must be the tree's leaves, but for any that are `estimated`."""
    if boxes.ndim == 1 or len(boxes) < FEWEST_BOXES:
        return None
    lefts, most = tree.arrays()[2], 1.5 * len(boxes) / PLINTHS
    rows = np.flatnonzero(~boxes.estimated & (boxes.chart == 0) & (boxes.lower > -np.inf))
    low, high = np.zeros((2, len(lefts), boxes.ndim))
    lower, count = np.zeros(len(lefts)), np.full(len(lefts), np.inf)  # no count: it is not tiled
    leaves = boxes.node[rows]
    low[leaves], high[leaves], lower[leaves] = boxes.low[rows], boxes.high[rows], boxes.lower[rows]
    count[leaves] = 1

    joined = []
    for nodes in tree.parents_from_last():
        nodes = nodes[count[lefts[nodes]] + count[lefts[nodes] + 1] <= most]
        nodes = nodes[_tile_a_box(low, high, lefts[nodes], lefts[nodes] + 1)]
        left, right = lefts[nodes], lefts[nodes] + 1
        low[nodes], high[nodes] = low[left], high[right]
        lower[nodes], count[nodes] = (
            np.minimum(lower[left], lower[right]),
            count[left] + count[right],
        )
        joined.append(nodes)

    top = np.arange(len(lefts))
    for nodes in reversed(joined):
        top[lefts[nodes]] = top[lefts[nodes] + 1] = top[nodes]
    rows = rows[top[leaves] != leaves]
    under = np.full(len(boxes), -1)
    tops, under[rows] = np.unique(top[boxes.node[rows]], return_inverse=True)
    return Plinths(Boxes.new(low[tops], high[tops], lower[tops], lower[tops]), under)


def _tile_a_box(low: Any, high: Any, left: Indices, right: Indices) -> Any:
    is_alike = (low[left] == low[right]) & (high[left] == high[right])
    touches = high[left] == low[right]
    return (is_alike | touches).all(axis=1) & (touches.sum(axis=1) == 1)
