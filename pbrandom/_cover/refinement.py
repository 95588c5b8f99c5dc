"""The one refinement loop. Proved and probed covers differ only in their `Bounder`.

A box's *gap* is the volume between its two bounds, where a trial must ask the density. Each round
cuts the boxes with the greatest gaps and bounds their parts, until the gaps together are a small
share of the sure mass. A cut of *depth* d halves a box d times over.

The parts of a box tile it, so the boxes are a cover after every round. Which are cut, and where,
decides only how fast the draws are. The one loss is of boxes whose upper bounds make them
negligible. Masses, volumes and gaps are all held as logs.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple, Protocol

import numpy as np
from numpy.typing import NDArray

from .._allowance import is_running_out
from .._errors import NoProofError, at
from .._native import Array, tapes
from .boxes import NARROWEST, NEGLIGIBLE, Boxes, Indices, Splitter, Tree, log_gap, log_sum

# These protect the law. They are logs of shares of the sure mass.
DROPPED = NEGLIGIBLE - 17  # so that even 10^7 dropped boxes are negligible together
FORGOTTEN = -230.0  # until then they are kept, since even a faint pole may diverge

# These tune speed, by saying when to stop.
MAX_UNBOUNDED = 20_000
MAX_ROUNDS = 2000
CUTS_PER_BOX, SPARE_CUTS = 4, 20_000  # cuts outnumber the budget's boxes, as parts are dropped
AMPLE_TOLERANCE = 0.25  # the undecided share that will do past `Budget.ample` boxes
NEARLY_FULL = 200  # room for one box in this many is not worth a round

# So do these. A spike is a few boxes whose gaps are this far, in logs, above the sure mass.
LOOMING, FEW_LOOMING = 5.0, 256
# A round takes at least one box in this many; but of few boxes, only half and a handful more.
ROUND_DIVISOR, HANDFUL = 16, 16

# So do these, for a line, where the best depth can be foretold. All but the last are logs.
BELOW_MEAN = 3  # a gap further under the mean is not cut
MARGIN = 0.3  # the aim is this far under the tolerance, to spare a last round
WORTH_HALVING = 0.7  # a gap is cut once it is about twice what each part's should be
ROUGH = 3  # while the gaps are this far above the sure mass, every cut is of the greatest depth
DEEPEST = 3


class Pace(NamedTuple):
    """How much a round takes on, to be worth its overhead."""

    fewest_boxes: int
    spike_parts: int  # that the poles and spikes are cut into, all together
    spike_depth: int  # at most


# These tune speed.
ON_LINE = Pace(fewest_boxes=96, spike_parts=256, spike_depth=6)
IN_SPACE = Pace(fewest_boxes=256, spike_parts=64, spike_depth=3)


@dataclass(frozen=True)
class Budget:
    """Refine until the undecided share is `tolerance`, or there are `boxes` boxes.

    Past `ample` boxes, which matters when the density is slow, `ample_tolerance` will do.
    """

    boxes: int
    tolerance: float
    ample: int = 10**9
    ample_tolerance: float = AMPLE_TOLERANCE


@dataclass
class Cutter:
    """Where to cut. `unit` is an axis's typical length, `floor` the closest look at a pole."""

    unit: Array
    floor: float
    origin: Array  # the domain's nearest point to zero
    finest: float = NARROWEST  # the least width of a part
    whole: Any = False  # for each axis, whether it may be cut only at whole numbers

    def cuts(self, low: Array, high: Array, axes: Any, unbounded: Any) -> Array:
        """The middle, or for an interval that spans magnitudes, its middle magnitude."""
        cuts = tapes.cuts(low, high, self.unit[axes], unbounded, self.floor, self.finest)
        return self.allowed(cuts, low, high, axes)

    def allowed(self, cuts: Array, low: Array, high: Array, axes: Any = ...) -> Array:
        if not np.any(self.whole):
            return cuts
        whole = np.clip(np.rint(cuts), low + 1, high - 1)
        return np.where(
            self.whole[axes], np.where((low < whole) & (whole < high), whole, np.nan), cuts
        )

    def all_cuts(self, boxes: Boxes) -> Array:
        """A cut on every axis; NaN where the doubles have run out."""
        return self.cuts(boxes.low, boxes.high, ..., (boxes.upper == np.inf)[:, None])

    def widths(self, boxes: Boxes) -> Array:
        """Comparable between axes and between magnitudes."""
        distance = np.maximum(np.maximum(boxes.low - self.origin, self.origin - boxes.high), 0)
        return (boxes.high - boxes.low) / (self.unit + distance)


class Bounder(Protocol):
    drops: bool  # may boxes be forgotten once their bounds make them negligible?

    def bound(self, boxes: Boxes) -> None:
        """Set the bounds of new boxes, which arrive with their parents'."""

    def revise(self, boxes: Boxes) -> None:
        """Change any bounds that what was learned since has shown to be wrong."""

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        """How much a cut on each axis promises; -inf where it would be of no use.

        It may move any of `cuts`, in place, to where it knows better.
        """


@np.errstate(all="ignore")
def refine(boxes: Boxes, bounder: Bounder, cutter: Cutter, tree: Tree, budget: Budget) -> Boxes:
    """Cut the boxes of most undecided volume, round after round. `boxes` have their bounds."""
    cuts_left = CUTS_PER_BOX * budget.boxes + SPARE_CUTS
    for _ in range(MAX_ROUNDS):
        mass = boxes.log_sure_mass
        gaps = np.where(boxes.stalled, -np.inf, log_gap(boxes.lower, boxes.upper) + boxes.log_size)
        live, count = (
            _live(boxes, mass) if bounder.drops else (np.ones(len(boxes), bool), len(boxes))
        )
        chosen, depths = _choose(boxes, gaps, mass, count, budget)
        if not len(chosen) or cuts_left <= 0 or is_running_out():
            return tree.keep(boxes, live)
        live[chosen] = True
        tree.dropped.append(boxes[~live])
        live[chosen] = False
        parts, stalled = cut(boxes[chosen], depths, bounder, cutter, tree)
        bounder.bound(parts)
        cuts_left -= len(parts) // 2
        boxes = Boxes.join(boxes[live], stalled, parts)
        bounder.revise(boxes)
    return boxes


def _live(boxes: Boxes, mass: float) -> tuple[NDArray[np.bool_], int]:
    """Which boxes to keep for now, and how many of them the cover would keep."""
    volumes = boxes.log_volumes
    return volumes > mass + FORGOTTEN, int((volumes > mass + DROPPED).sum())


def _choose(
    boxes: Boxes, gaps: Array, mass: float, count: int, budget: Budget
) -> tuple[Indices, Indices]:
    """Which boxes to cut, and to what depths. `count` is of the boxes that are not negligible."""
    pace = ON_LINE if boxes.ndim == 1 else IN_SPACE
    # Poles and spikes come first. Closing in takes many rounds, and must not use up the budget.
    if len(spikes := _poles_or_spikes(boxes, gaps, mass)):
        depth = int(np.clip(np.log2(pace.spike_parts / len(spikes)), 1, pace.spike_depth))
        return spikes, np.full(len(spikes), depth)

    total, room = log_sum(gaps), budget.boxes - count
    enough = mass + np.log(budget.tolerance if count < budget.ample else budget.ample_tolerance)
    if total <= enough or room <= budget.boxes // NEARLY_FULL:
        return np.empty(0, np.intp), np.empty(0, np.intp)
    mean = total - np.log(count)
    threshold = _threshold_on_line(gaps, mean, enough) if boxes.ndim == 1 else mean
    # While a few loose bounds dwarf the rest, the threshold picks too few to be worth a round.
    worthwhile = int((gaps > enough - np.log(budget.boxes)).sum())
    fewest = min(max(pace.fewest_boxes, count // ROUND_DIVISOR), count // 2 + HANDFUL, worthwhile)
    wanted = min(max(int((gaps >= threshold).sum()), fewest, 1), room)
    chosen = np.argpartition(-gaps, wanted - 1)[:wanted]
    if boxes.ndim > 1:
        return chosen, np.ones(wanted, np.intp)
    return chosen, _depths_on_line(gaps[chosen] - threshold, room, is_rough=total > mass + ROUGH)


def _poles_or_spikes(boxes: Boxes, gaps: Array, mass: float) -> Indices:
    unbounded = np.flatnonzero(gaps == np.inf)
    if len(unbounded) > MAX_UNBOUNDED:
        raise NoProofError(
            f"it has no bound at very many places, as along a curve through "
            f"{at(boxes[unbounded[-1:]].at(0.5))}. A pole must be a point, or lie along the axes"
        )
    looming = np.flatnonzero(gaps > mass + LOOMING)
    return unbounded if len(unbounded) or len(looming) > FEW_LOOMING else looming


def _threshold_on_line(gaps: Array, mean: float, enough: float) -> float:
    """The least gap to cut, so that the fewest parts bring the total down to `enough`.

    Cutting a box in m divides its gap by m, so the best m goes as the gap's square root. Each part
    is then left with a gap of (enough / the sum of those roots) ** 2.
    """
    each_part = 2 * (enough - MARGIN - log_sum(gaps / 2))
    return max(mean - BELOW_MEAN, each_part + WORTH_HALVING)


def _depths_on_line(excess: Array, room: int, *, is_rough: bool) -> Indices:
    """`excess` is of each gap over the threshold. A halving leaves each part a quarter of it."""
    depths: Indices = np.clip(np.nan_to_num(excess / np.log(4) + 1), 1, DEEPEST).astype(np.intp)
    if is_rough:
        depths[:] = DEEPEST
    if (2**depths - 1).sum() > room:
        depths[:] = 1
    return depths


def cut(
    boxes: Boxes, depths: Indices, bounder: Bounder, cutter: Cutter, tree: Splitter
) -> tuple[Boxes, Boxes]:
    """The parts, and the boxes that proved not worth cutting."""
    cuts = cutter.all_cuts(boxes)
    usual = cuts.copy()
    ratings = bounder.rate_axes(boxes, cuts, cutter.widths(boxes))
    cuts = cutter.allowed(cuts, boxes.low, boxes.high)
    ratings[np.isnan(cuts)] = -np.inf
    boxes.stalled = ratings.max(axis=1) == -np.inf
    rows = np.flatnonzero(~boxes.stalled)
    axes = ratings.argmax(axis=1)[rows]
    parts = tree.split(boxes[rows], axes, cuts[rows, axes])
    deeper = np.where(cuts[rows, axes] == usual[rows, axes], depths[rows] - 1, 0)
    parts = subdivide(parts, np.tile(axes, 2), np.tile(deeper, 2), cutter, tree)
    return parts, boxes[boxes.stalled]


def subdivide(
    boxes: Boxes, axes: Indices, depths: Indices, cutter: Cutter, tree: Splitter
) -> Boxes:
    """Cut each box along its axis, and its parts again, to its depth."""
    done = []
    while len(boxes) and depths.max() > 0:
        rows = np.arange(len(boxes))
        ends = boxes.low[rows, axes], boxes.high[rows, axes]
        cuts = cutter.cuts(*ends, axes, boxes.upper == np.inf)
        going = (depths > 0) & ~np.isnan(cuts)
        if not going.all():
            done.append(boxes[~going])
            boxes, axes, depths, cuts = boxes[going], axes[going], depths[going], cuts[going]
        boxes = tree.split(boxes, axes, cuts)
        axes, depths = np.concatenate([axes, axes]), np.concatenate([depths, depths]) - 1
    return Boxes.join(*done, boxes) if done else boxes
