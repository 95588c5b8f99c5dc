"""Checks of a finished cover that share no assumption with how it was found."""

import numpy as np

from ..._density.bounding.operations import OPERATIONS
from ..._density.bounding.program import Program
from ..._density.formula import Formula
from ..._density.graph import Pool
from ..._density.intake.domain import scatter
from ..._drawing.found import FoundCover
from ..._errors import at
from ..boxes import log_gap, log_sum

# These protect the law.
BLUR = np.log(1e-4)  # the greatest share of the mass that rounding a trial's point may misplace
TIED = np.log(1e-12)  # a box with a smaller undecided share is not searched for a tie
SLIGHT_BOX = np.log(1e-12)  # a box with a smaller share may be judged by rough values
NOISE = 0.1  # the most that rounding may blur a typical value, in relative terms
NOISE_POINTS = 256  # at which that is measured


def doubt_of_grain(cover: FoundCover) -> str | None:
    """Trials are rounded, so about one double's worth of each box's gap can be misjudged."""
    boxes = cover.boxes
    grains = np.spacing(boxes.extent) / (boxes.high - boxes.low) * ~cover.whole
    if grains.max() < np.exp(BLUR) * cover.sure_rate:
        return None
    is_open = boxes.upper > boxes.lower
    boxes, grain = boxes[is_open], np.log(grains[is_open]).max(axis=1)
    blurred = log_gap(boxes.lower, boxes.upper) + boxes.log_size + np.minimum(grain, 0)
    blur = log_sum(blurred) - BLUR
    # The estimated adoption rate is believed only if it could not itself come from the blur.
    if blur < cover.log_mass[0] or blur < cover.log_volume + np.log(cover.adoption_rate) + BLUR:
        return None
    worst = cover.placed(boxes.chart, boxes.at(0.5))[blurred.argmax()]
    return f"it has a feature narrower than the doubles near {at(worst)}"


def doubt_of_noise(cover: FoundCover) -> str | None:
    """True bounds are not enough if the doubles cannot settle the trials between them."""
    if cover.sure_rate > 1 - NOISE:
        return None
    boxes = cover.typical_boxes(NOISE_POINTS)
    points = boxes.at(scatter(len(boxes), boxes.ndim))
    ends = cover.in_charts("enclosure", boxes.chart, points)
    least, most = np.exp(np.fmin(ends - boxes.upper, 0))
    if (most - least).sum() <= NOISE * most.sum():
        return None
    worst = cover.placed(boxes.chart, points)[(most - least).argmax()]
    return f"it cancels to rounding noise, as at {at(worst)}"


def doubt_of_ties(cover: FoundCover) -> str | None:
    """A test on rounded constants can be undecided over a whole region, and at each point of it."""
    if not (isinstance(cover.density, Formula) and cover.density.may_tie):
        return None
    boxes = cover.boxes
    boxes = boxes[log_gap(boxes.lower, boxes.upper) + boxes.log_size > cover.log_volume + TIED]
    points = boxes.at(scatter(len(boxes), boxes.ndim))
    least, most = cover.in_charts("enclosure", boxes.chart, points)
    is_tied = log_gap(least, most) > boxes.upper + BLUR
    if not is_tied.any():
        return None
    place = at(cover.placed(boxes.chart, points)[is_tied.argmax()])
    return f"the last bit of a rounded value decides one of its tests, as at {place}"


def doubt_of_stand_ins(cover: FoundCover) -> str | None:
    """Where SciPy would be too slow, a special function has bounds but only a rough value."""
    formula = cover.density
    assert isinstance(formula, Formula)
    if not any(op in OPERATIONS and OPERATIONS[op].is_faithful for op, _, _ in formula.graph):
        return None
    boxes = cover.placed_boxes
    boxes = boxes[boxes.log_volumes > cover.log_volume + SLIGHT_BOX]
    ranges = Program(Pool().unpack(formula.graph)).ranges(boxes.low.min(0), boxes.high.max(0))
    for node in ranges:
        is_faithful = OPERATIONS[node.op].is_faithful if node.args else None
        if is_faithful and not is_faithful(*(ranges[arg][1] for arg in node.args)):
            return "it has a special function whose order or shapes are too large to evaluate"
    return None
