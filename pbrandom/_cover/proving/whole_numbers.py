"""What a proof must add on axes of whole numbers.

The boxes are refined as any others are, but are cut only at whole numbers, and are bounded on
those that they hold. Two things differ. A single point now has mass, so a lone NaN or pole is a
fault. And no draw can lie past 2**53, so the mass that is there must be shown not to matter.
"""

from typing import Any

import numpy as np

from ..._density.formula import Formula
from ..._density.intake.domain import LAST_WHOLE, numbers_in, scatter
from ..._drawing.found import FoundCover
from ..._errors import NoProofError, at, past_last_whole
from ..._native import Array
from ..boxes import NEGLIGIBLE, Boxes, Mask, Splitter, Tree, log_sum
from ..refinement import DROPPED, Cutter
from .faults import FAINT
from .interval_bounder import IntervalBounder
from .remainder import SLIGHT, TWICE
from .weighing import log_means, weigh

CUTS = 8192  # to weigh what lies past 2**53; tunes speed


def check_each_number(boxes: Boxes, formula: Formula) -> None:
    """Raise if the density is NaN, negative or infinite where a box is a single point."""
    if not formula.whole.all():
        return
    is_point = (boxes.high - boxes.low == 1).all(axis=1) & (boxes.upper > -np.inf)
    points = boxes.low[is_point & (boxes.extent < LAST_WHOLE).all(axis=1)]
    for point in points[formula.log_at(points, least=FAINT) == np.inf][:1]:
        raise NoProofError(f"its formula is infinite at {at(point)}, or overflows")


def cut_at_last_whole(boxes: Boxes, whole: Any, tree: Tree, bounder: IntervalBounder) -> Boxes:
    for axis in np.flatnonzero(whole):
        for place in -LAST_WHOLE, LAST_WHOLE:
            across = (boxes.low[:, axis] < place) & (place < boxes.high[:, axis])
            if count := across.sum():
                parts = tree.split(boxes[across], np.full(count, axis), np.full(count, place))
                bounder.bound_trimmed(parts)
                boxes = Boxes.join(boxes[~across], parts)
    return boxes


def within_last_whole(
    bounded: Boxes, estimated: Boxes, mass: float, bounder: IntervalBounder, cutter: Cutter
) -> tuple[Boxes, Boxes, list[Boxes]]:
    """A slight mass past 2**53 becomes an estimate, and is drawn at the last whole number.

    This returns the bounded boxes, the estimated ones, and the leaves that lie past 2**53.
    """
    whole = cutter.whole
    if not whole.any():
        return bounded, estimated, []

    def is_known(lower: Array, upper: Array) -> Mask:
        return (upper < mass + NEGLIGIBLE) | (upper - lower < TWICE / 2)  # type: ignore[no-any-return]

    past, guessed = bounded[is_past := _is_past(bounded, whole)], _is_past(estimated, whole)
    past.node[:], splitter = 0, Splitter()
    [least], [most], past = weigh(
        past, 1, bounder, cutter, is_known, CUTS, mass + DROPPED, splitter
    )
    rest = log_sum(estimated.log_volumes[guessed])
    if np.logaddexp(most, rest) > mass + SLIGHT:
        # The mass within may have been missed, so only its upper bound can convict.
        least, within = np.logaddexp(least, rest), log_sum(bounded.log_volumes[~is_past])
        if least > within + SLIGHT - TWICE:
            share = np.exp(least - np.logaddexp(least, within))
            raise past_last_whole(f"a share of about {share:.1g} lies there, or more")
        raise NoProofError("its bounds are too loose past 2**53 to show that no mass lies there")
    leaves = Boxes.join(past, *splitter.dropped)
    leaves.node[:] = -1  # they are in no tree
    past.lower = past.upper = log_means(past, bounder)
    estimated = _drawn_in(Boxes.join(estimated, past[past.upper > -np.inf]), whole)
    return bounded[~is_past], estimated, [leaves]


def _is_past(boxes: Boxes, whole: Any) -> Mask:
    return ((boxes.extent > LAST_WHOLE) & whole).any(axis=1)  # type: ignore[no-any-return]


def _drawn_in(boxes: Boxes, whole: Any) -> Boxes:
    """The same volumes, within 2**53."""
    low = np.where(whole, boxes.low.clip(-LAST_WHOLE, LAST_WHOLE - 1), boxes.low)
    high = np.where(whole, boxes.high.clip(1 - LAST_WHOLE, LAST_WHOLE), boxes.high)
    moved = boxes.resized(low, high)
    moved.upper = boxes.log_volumes - moved.log_size
    moved.lower = moved.upper.copy()
    return moved


def numbers_to_check(cover: FoundCover, most: int) -> Array:
    """Those with mass; and those around them, which the formula may wrongly call zero."""
    points, whole = _heaviest_numbers(cover, most), cover.whole
    if not len(points):
        return points
    domain, low, high = (
        cover.domain[whole],
        points.min(axis=0)[whole],
        points.max(axis=0)[whole] + 1,
    )
    for margin in np.inf, high - low, 0:
        window = np.clip(np.c_[low - margin, high + margin], domain[:, :1], domain[:, 1:])
        if np.diff(window).prod() <= 2 * most:
            numbers = numbers_in(window)
            around = points[np.arange(len(numbers)) % len(points)]
            around[:, whole] = numbers
            return around if whole.all() else np.vstack([points, around])
    return points


def _heaviest_numbers(cover: FoundCover, most: int) -> Array:
    """A point for each value of the whole axes that has mass, from the heaviest boxes first."""
    whole, boxes = cover.whole, cover.boxes[~cover.boxes.estimated & (cover.boxes.chart == 0)]
    sides = np.where(whole, boxes.high - boxes.low, 1)
    order = np.argsort(np.log(sides).sum(axis=1) - boxes.log_volumes, kind="stable")
    # Beside real axes, many boxes hold the same numbers.
    corners = np.hstack([boxes.low[:, whole], sides])[order]
    order = order[np.sort(np.unique(corners, axis=0, return_index=True)[1])]
    counts = np.diff(np.minimum(np.r_[0, sides[order].prod(axis=1).cumsum()], most)).astype(np.intp)
    rows = order.repeat(counts)
    rest = np.arange(len(rows)) - (counts.cumsum() - counts).repeat(counts)
    points = boxes[rows].at(scatter(len(rows), boxes.ndim))
    for axis in np.flatnonzero(whole):
        rest, step = np.divmod(rest, sides[rows, axis])
        points[:, axis] = boxes.low[rows, axis] + step
    return points
