"""Bounds on the masses of several regions at once, each refined for its own sake.

A cover spends its boxes where the mass is, so it knows little of a far shell but that it is light.
Here a box's `node` is the number of its region.
"""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from ..._density.formula import Formula
from ..._density.intake.domain import scatter
from ..._native import Array
from ..boxes import Boxes, Indices, Mask, Splitter, log_gap
from ..refinement import Cutter, cut
from .interval_bounder import IntervalBounder

# These tune speed: a region that they cut short gets wider bounds, which are still true.
MOST_ROUNDS = 48
FEW = 128  # boxes, for which a round's overhead outweighs its work, so that it may cut deeper
MOST_CUTS = 8192  # in a region
FEWEST_CUTS = 128  # that a region may have, however many there are
DEPTH_ON_LINE, DEPTH_OF_FEW = 4, 2  # halvings in a round; many boxes in space get one
ROUND_DIVISOR, HANDFUL = 3, 16  # a round cuts a third of a region's boxes, and a handful more
SLIGHT = 14.0  # in logs: a gap this far under its region's sure mass is not worth a cut

GAUSS = 0.5 / np.sqrt(3)  # the two points of Gauss's rule lie this far from an interval's middle


class Weights(NamedTuple):
    """Logs of masses, one for each region."""

    lower: Array
    upper: Array
    boxes: Boxes


def weigh(
    boxes: Boxes,
    regions: int,
    bounder: IntervalBounder,
    cutter: Cutter,
    is_known: Callable[[Array, Array], Mask],
    budget: int,
    least: float,
    splitter: Splitter,
) -> Weights:
    """Cut until `is_known(lower, upper)` holds for each region, or it has had its share of cuts.

    Boxes whose log volume is under `least` are dropped, and the splitter records them.
    """
    cuts_left = np.full(regions, np.clip(budget // regions, FEWEST_CUTS, MOST_CUTS))
    boxes.stalled[:] = False
    bounder.bound(boxes)
    for rounds_left in reversed(range(MOST_ROUNDS)):
        boxes = splitter.keep(boxes, boxes.log_volumes > least)
        lower, upper = (
            log_sums(bound + boxes.log_size, boxes.node, regions)
            for bound in (boxes.lower, boxes.upper)
        )
        gaps = log_gap(boxes.lower, boxes.upper) + boxes.log_size
        is_open = ~is_known(lower, upper) & (cuts_left > 0)
        rows = np.flatnonzero(
            is_open[boxes.node] & ~boxes.stalled & (gaps > lower[boxes.node] - SLIGHT)
        )
        if not len(rows) or not rounds_left:
            break
        chosen = _worst_of_each_region(boxes, rows, gaps)
        depths = np.full(len(chosen), _depth(boxes.ndim, len(chosen)))
        parts, stalled = cut(boxes[chosen], depths, bounder, cutter, splitter)
        bounder.bound(parts)
        cuts_left -= np.bincount(parts.node, minlength=regions) // 2
        boxes = Boxes.join(boxes[np.delete(np.arange(len(boxes)), chosen)], stalled, parts)
        bounder.settle(boxes)
    return Weights(lower, upper, boxes)


def _worst_of_each_region(boxes: Boxes, rows: Indices, gaps: Array) -> Indices:
    rows = rows[np.lexsort([-gaps[rows], boxes.node[rows]])]
    region = boxes.node[rows]
    rank = np.arange(len(rows)) - np.searchsorted(region, region)
    worst: Indices = rows[rank < HANDFUL + np.bincount(boxes.node)[region] // ROUND_DIVISOR]
    return worst


def _depth(ndim: int, count: int) -> int:
    if ndim == 1:
        return DEPTH_ON_LINE
    return DEPTH_OF_FEW if count <= FEW else 1


def log_means(boxes: Boxes, bounder: IntervalBounder) -> Array:
    """An estimate of each box's mean density. The signs vary, so that cross terms cancel."""
    steps = np.where(scatter(len(boxes), boxes.ndim) < 0.5, -GAUSS, GAUSS)
    logs = [
        bounder.atlas.each(boxes.chart, Formula.log_magnitude, boxes.at(0.5 + side * steps))
        for side in (-1, 1)
    ]
    mean = np.logaddexp(*np.fmax(logs, -np.inf)) - np.log(2)
    return np.clip(mean, boxes.lower, boxes.upper)  # type: ignore[no-any-return]


def log_sums(logs: Array, groups: Indices, count: int) -> Array:
    top = np.full(count, -np.inf)
    np.maximum.at(top, groups, logs)
    shares = np.exp(np.fmin(logs - top[groups], 0.0))
    return top + np.log(np.maximum(np.bincount(groups, shares, count), 1.0))  # type: ignore[no-any-return]
