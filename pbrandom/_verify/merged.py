"""Checks an envelope whose boxes were merged from leaves, to keep within `max_blocks`.

The leaves that went into one box are its *group*. A group fills a box of its own, so boxes that lie
within their groups cannot overlap.
"""

import numpy as np

from .._cover.boxes import Boxes, Indices, Mask
from .._native import Array
from .certificates import require
from .tiling import Words, fingerprints


def covered_leaves(
    boxes: Boxes, leaves: Boxes, singular: Boxes, merged_into: Indices, origins: Array
) -> Mask:
    """Check the groups and the squeezes, and say which leaves lie under the envelope."""
    members = Boxes.join(leaves, singular)[merged_into >= 0]
    _check_groups(boxes, members, merged_into[merged_into >= 0], origins)
    rows = merged_into[: len(leaves)]
    own = boxes[rows]
    is_covered = (rows >= 0) & (leaves.upper <= own.upper)
    is_covered &= (origins[leaves.chart] == origins[own.chart]).all(axis=(1, 2))
    is_covered &= ((own.low <= leaves.low) & (leaves.high <= own.high)).all(axis=1)
    holding = np.flatnonzero(is_covered & (own.lower <= leaves.lower))
    filled = _sums(fingerprints(leaves.low[holding], leaves.high[holding]), rows[holding], boxes)
    has_squeeze = filled == fingerprints(boxes.low, boxes.high)
    require(has_squeeze | (boxes.lower == -np.inf), "a merged box's squeeze does not hold")
    return is_covered


def _check_groups(boxes: Boxes, members: Boxes, rows: Indices, origins: Array) -> None:
    """A group may have several origins, so this works in the user's coordinates."""
    low, high = _placed(members, origins)
    first, last = np.full(boxes.low.shape, np.inf), np.full(boxes.low.shape, -np.inf)
    np.minimum.at(first, rows, low)
    np.maximum.at(last, rows, high)
    is_filled = _sums(fingerprints(low, high), rows, boxes) == fingerprints(first, last)
    low, high = _placed(boxes, origins)
    require(is_filled & ((first <= low) & (high <= last)).all(axis=1), "merged boxes may overlap")


def _placed(boxes: Boxes, origins: Array) -> tuple[Array, Array]:
    coarse, fine = origins[boxes.chart, 0], origins[boxes.chart, 1]
    return coarse + (fine + boxes.low), coarse + (fine + boxes.high)


def _sums(words: Words, rows: Indices, boxes: Boxes) -> Words:
    sums = np.zeros(len(boxes), np.uint64)
    np.add.at(sums, rows, words)
    return sums
