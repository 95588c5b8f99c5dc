"""The boxes that refinement starts from."""

import numpy as np

from ..._density.bounding.intervals import EPSILON
from ..._density.formula import Formula
from ..._native import tapes
from ..boxes import Boxes, Tree
from ..refinement import FORGOTTEN, LOOMING, Budget, Cutter, subdivide
from .atlas import CRAMPED
from .peeling import peel

# These tune speed.
FIRST_DEPTH = 7  # halvings of a line
ROOM = 8192  # a line that needs more boxes may gain from tight bounds, which only Python weighs
MOST_WORK = 5000  # steps for a box, so that C is soon back to let Ctrl-C in


def first_boxes(formula: Formula, cutter: Cutter, tree: Tree) -> Boxes:
    """They have no bounds yet."""
    root = Boxes.new(formula.low[None], formula.high[None])
    if root.ndim > 1:
        return peel(root, formula, cutter, tree)
    root.upper[:] = 0  # not yet known to hold a pole
    boxes = subdivide(root, np.zeros(1, np.intp), np.array([FIRST_DEPTH]), cutter, tree)
    boxes.upper[:] = np.inf
    return boxes


def roughed_out(
    formula: Formula, cutter: Cutter, budget: Budget, tree: Tree
) -> tuple[Boxes, bool] | None:
    """A line's boxes from C, and whether they are finished. They are in no tree."""
    tape = formula.bounding_tape()
    if len(formula.low) > 1 or formula.whole[0] or tape.calls_python or tape.work > MOST_WORK:
        return None
    ends, (lower, upper, _), is_tight = tapes.rough_out(
        tape.view,
        formula.low[0],
        formula.high[0],
        ROOM,
        cutter=(cutter.floor, cutter.finest),
        unit=cutter.unit[0],
        tolerance=budget.tolerance,
        looming=LOOMING,
        cramped=CRAMPED * EPSILON,
    )
    boxes = Boxes.new(ends[0, :, None], ends[1, :, None], lower, upper)
    if is_tight:
        boxes = tree.keep(boxes, boxes.log_volumes > boxes.log_sure_mass + FORGOTTEN)
    return boxes, is_tight
