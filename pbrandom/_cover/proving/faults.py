"""Closes in on where a formula is negative or NaN, so that no draw has to find it.

The bounds say in which boxes it may be. Most of those are innocent: they straddle an edge, as that
of `where(r < 1, sqrt(1 - r*r), 0)`, which no box can be kept clear of. Cutting tells the two apart.
Along an edge the suspects multiply, and around a small fault they stay few, so the search follows
the smallest families. Only a value at a point ever convicts.
"""

from contextlib import suppress
from functools import partial

import numpy as np
from numpy.typing import ArrayLike

from ..._allowance import allowance
from ..._density.bounding.operations import OPERATIONS
from ..._density.bounding.program import Ranger
from ..._density.formula import Formula, near_formula
from ..._density.graph import Graph, Node, Pool, in_order
from ..._density.intake.domain import ordinary_points, scatter
from ..._errors import SpentError
from ..._native import Array
from ..boxes import NARROWEST, Boxes, Splitter
from ..refinement import Cutter, subdivide
from .atlas import Atlas

# These trade speed against how small a fault set-up finds. A draw that meets one still raises.
FIRST_SUSPECTS = 16_384
LATER_SUSPECTS = 512  # a family that outgrows this is an edge
PARTS = 4096  # that each round cuts its suspects into
HALVINGS, MOST_HALVINGS = 32, 96  # on each axis, and on all together
FEWEST_HALVINGS = 2  # in a round
CORNER_WALKS = 2048
END_POINTS, BOX_HALVINGS, BOX_STEPS = 256, 12, 2e9  # where no boxes have been refined
PILOT_EACH, MOST_PILOT, PILOT_WORK = 16, 500_000, 10**8  # points, and their operations

# Past these, a function's own doubles overflow or underflow, and its author means nothing by them.
FAR = 1e30
FAINT = -745.0
INSET = 1e-9  # a corner is tried this far inside its box


def try_points(atlas: Atlas, boxes: Boxes, fractions: ArrayLike) -> None:
    """Raise if the density is negative or NaN at these fractions of the boxes."""
    points = boxes.at(fractions)
    sizes = np.abs(points)
    if (near := ((sizes < FAR) & ((sizes > NARROWEST) | (sizes == 0))).all(axis=1)).any():
        atlas.each(boxes.chart[near], partial(Formula.log_at, least=FAINT), points[near])


def search_for_faults(
    atlas: Atlas, boxes: Boxes, cutter: Cutter, along: list[int] | None = None
) -> None:
    """It cuts `along` these axes, or all."""
    along = along or list(range(boxes.ndim))
    boxes = _suspects(atlas, boxes[boxes.lower == -np.inf])
    _try_a_pilot(atlas, boxes[np.isfinite(boxes.log_volumes)])
    boxes = boxes[np.argsort(-boxes.log_volumes, kind="stable")[:FIRST_SUSPECTS]]
    boxes.node, boxes.upper = np.arange(len(boxes)), np.zeros(len(boxes))
    _walk_to_corners(atlas, boxes[np.arange(0, len(boxes), len(boxes) // CORNER_WALKS + 1)])
    axes = along * min(HALVINGS, MOST_HALVINGS // len(along))
    while (count := len(boxes)) and axes:
        for _ in range(min(len(axes), max(FEWEST_HALVINGS, int(np.log2(PARTS / count))))):
            axis, ones = axes.pop(), np.ones(len(boxes), np.intp)
            boxes = subdivide(boxes, axis * ones, ones, cutter, Splitter())
        boxes = _suspects(atlas, boxes)
        try_points(atlas, boxes, 0.5)
        family = np.bincount(boxes.node)[boxes.node]
        rows = np.lexsort([boxes.node, family])[: max(count // 2, LATER_SUSPECTS)]
        boxes = boxes[rows[family[rows] <= LATER_SUSPECTS]]


def check_for_faults(graph: Graph, log: bool, domain: Array) -> None:
    """For a formula that is covered by other means than flat boxes."""
    root, ranger = Pool().unpack(graph), Ranger(domain[:, 0], domain[:, 1])
    if ranger.is_defined(root) and (log or ranger(root)[0] >= 0):
        return
    formula = near_formula(domain, graph, log=log)
    low, high = np.maximum(formula.low, -FAR), np.minimum(formula.high, FAR)
    along = (log and _deciding_axes(root, ranger)) or list(range(len(domain)))
    others = np.setdiff1d(range(len(domain)), along)
    low[others], high[others] = np.sort(ordinary_points(domain, 2), axis=0)[:, others]
    atlas, boxes = Atlas(formula), Boxes.new(low[None], high[None], upper=0.0)
    unit = np.where(np.isinf(domain).any(axis=1), 1.0, high - low)
    cutter = Cutter(unit, formula.floor, np.clip(0, low, high))
    with suppress(SpentError), allowance(BOX_STEPS):
        for axis, side in np.argwhere(np.isfinite(domain)):  # most faults begin at an end
            points = ordinary_points(domain, END_POINTS)
            points[:, axis] += (1 - INSET) * (domain[axis, side] - points[:, axis])
            formula.log_at(points, least=FAINT)
        for turn in range(BOX_HALVINGS):
            if not len(boxes := _suspects(atlas, boxes)):
                return
            ones = np.ones(len(boxes), np.intp)
            boxes = subdivide(boxes, along[turn % len(along)] * ones, ones, cutter, Splitter())
        search_for_faults(atlas, boxes, cutter, along)


def _deciding_axes(root: Node, ranger: Ranger) -> list[int]:
    """Those of the steps at which a NaN may begin, and of the tests that may keep it out."""

    def decides(node: Node) -> bool:
        begins = not ranger.is_defined(node) and all(map(ranger.is_defined, node.args))
        return bool(node.args) and (begins or OPERATIONS[node.op].is_test)

    beneath = in_order(*filter(decides, in_order(root)))
    return sorted({int(node.numbers[0]) for node in beneath if node.op == "variable"})


def _try_a_pilot(atlas: Atlas, boxes: Boxes) -> None:
    """Points where trials would fall, in case an edge outnumbers a fault that lies among it."""
    n = min(PILOT_EACH * len(boxes), MOST_PILOT, PILOT_WORK // atlas.formulas[0].program.cost)
    if n:
        try_points(atlas, boxes.by_volume(n), scatter(n, boxes.ndim))


def _suspects(atlas: Atlas, boxes: Boxes) -> Boxes:
    return boxes[atlas.bounds(boxes)[2]]


def _logs(atlas: Atlas, boxes: Boxes, fractions: ArrayLike) -> np.ndarray:
    return atlas.each(boxes.chart, Formula.log_magnitude, boxes.at(fractions))  # type: ignore[no-any-return]


def _walk_to_corners(atlas: Atlas, boxes: Boxes) -> None:
    """A density mostly fades as it nears a fault, so go downhill, an axis at a time."""
    fractions = np.full(boxes.low.shape, 0.5)
    for axis in range(boxes.ndim):
        ends = []
        for end in INSET, 1 - INSET:
            fractions[:, axis] = end
            try_points(atlas, boxes, fractions)
            ends.append(_logs(atlas, boxes, fractions))
        fractions[:, axis] = np.where(ends[0] < ends[1], INSET, 1 - INSET)
