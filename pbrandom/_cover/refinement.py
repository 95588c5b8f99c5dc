"""The one refinement loop. Proved and probed covers differ only in their `Bounder`."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np

from .._errors import NoProofError, at
from .._native import Array, tapes
from .boxes import NARROWEST, NEGLIGIBLE, Boxes, Indices, Splitter, Tree, log_gap, log_sum

MAX_UNBOUNDED = 20_000
MAX_ROUNDS = 2000
# These tune speed. A spike is a few boxes whose gaps are this far, in logs, above the sure mass.
LOOMING, FEW_LOOMING = 5.0, 256
DROPPED = NEGLIGIBLE - 17  # so that even 10^7 dropped boxes are negligible together
FORGOTTEN = -230.0  # until then they are kept, since even a faint pole may diverge


@dataclass(frozen=True)
class Budget:
    """Refine until the undecided share is `tolerance`, or there are `boxes` boxes.

    Past `ample` boxes, which matters when the density is slow, a share of a quarter will do.
    """

    boxes: int
    tolerance: float
    ample: int = 10**9


@dataclass
class Cutter:
    """Where to cut. `unit` is an axis's typical length, `floor` the closest look at a pole."""

    unit: Array
    floor: float
    origin: Array  # the domain's nearest point to zero
    finest: float = NARROWEST  # the least width of a part

    def cuts(self, low: Array, high: Array, unit: Array, unbounded: Any) -> Array:
        """The middle, or for an interval that spans magnitudes, its middle magnitude."""
        return tapes.cuts(low, high, unit, unbounded, self.floor, self.finest)

    def all_cuts(self, boxes: Boxes) -> Array:
        """A cut on every axis; NaN where the doubles have run out."""
        return self.cuts(boxes.low, boxes.high, self.unit, (boxes.upper == np.inf)[:, None])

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
    cuts_left = 4 * budget.boxes + 20_000
    for _ in range(MAX_ROUNDS):
        mass = boxes.log_sure_mass
        gaps = np.where(boxes.stalled, -np.inf, log_gap(boxes.lower, boxes.upper) + boxes.log_size)
        live, count = np.ones(len(boxes), bool), len(boxes)
        if bounder.drops:
            volumes = boxes.log_volumes
            live, count = volumes > mass + FORGOTTEN, int((volumes > mass + DROPPED).sum())
        chosen, depths = _choose(boxes, gaps, mass, count, budget)
        if not len(chosen) or cuts_left <= 0:
            return boxes[live]
        live[chosen] = False
        parts, stalled = cut(boxes[chosen], depths, bounder, cutter, tree)
        bounder.bound(parts)
        cuts_left -= len(parts) // 2
        boxes = Boxes.join(boxes[live], stalled, parts)
        bounder.revise(boxes)
    return boxes


def _choose(
    boxes: Boxes, gaps: Array, mass: float, count: int, budget: Budget
) -> tuple[Indices, Indices]:
    """Which boxes to cut, and how many times over."""
    unbounded = np.flatnonzero(gaps == np.inf)
    if len(unbounded) > MAX_UNBOUNDED:
        raise NoProofError(
            f"it has no bound at very many places, as along a curve through "
            f"{at(boxes[unbounded[-1:]].at(0.5))}. A pole must be a point, or lie along the axes"
        )
    # Poles and spikes come first. Closing in takes many rounds, and must not use up the budget.
    looming = np.flatnonzero(gaps > mass + LOOMING)
    first = unbounded if len(unbounded) or len(looming) > FEW_LOOMING else looming
    if len(first):
        spare = (256 if boxes.ndim == 1 else 64) / len(first)
        depth = int(np.clip(np.log2(spare), 1, 6 if boxes.ndim == 1 else 3))
        return first, np.full(len(first), depth)

    total, room = log_sum(gaps), budget.boxes - count
    enough = mass + np.log(budget.tolerance if count < budget.ample else 0.25)
    if total <= enough or room <= budget.boxes // 200:
        return unbounded, unbounded
    threshold = total - np.log(count)
    if boxes.ndim == 1:
        # Cutting a box in m divides its gap by m, so the best m goes as the gap's square root.
        threshold = max(threshold - 3, 2 * (enough - 0.3 - log_sum(gaps / 2)) + 0.7)
    # While a few loose bounds dwarf the rest, the mean picks too few to be worth a round.
    least = min(max(96 if boxes.ndim == 1 else 256, count // 16), count // 2 + 16)
    wanted = max(
        int((gaps >= threshold).sum()),
        min(least, int((gaps > enough - np.log(budget.boxes)).sum())),
        1,
    )
    wanted = min(wanted, room)
    chosen = np.argpartition(-gaps, wanted - 1)[:wanted]
    depths = np.ones(wanted, np.intp)
    if boxes.ndim == 1:
        depths = np.clip(np.nan_to_num((gaps[chosen] - threshold) / np.log(4) + 1), 1, 3).astype(
            np.intp
        )
        depths[:] = 3 if total > mass + 3 else depths
        if (2**depths - 1).sum() > room:
            depths[:] = 1
    return chosen, depths


def cut(
    boxes: Boxes, depths: Indices, bounder: Bounder, cutter: Cutter, tree: Splitter
) -> tuple[Boxes, Boxes]:
    """The parts, and the boxes that proved not worth cutting."""
    cuts = cutter.all_cuts(boxes)
    usual = cuts.copy()
    ratings = bounder.rate_axes(boxes, cuts, cutter.widths(boxes))
    ratings[np.isnan(cuts)] = -np.inf
    boxes.stalled = ratings.max(axis=1) == -np.inf
    rows = np.flatnonzero(~boxes.stalled)
    axes = ratings.argmax(axis=1)[rows]
    parts = tree.split(boxes[rows], axes, cuts[rows, axes])
    deeper = np.where(cuts[rows, axes] == usual[rows, axes], depths[rows] - 1, 0)
    return subdivide(parts, np.tile(axes, 2), np.tile(deeper, 2), cutter, tree), boxes[
        boxes.stalled
    ]


def subdivide(
    boxes: Boxes, axes: Indices, depths: Indices, cutter: Cutter, tree: Splitter
) -> Boxes:
    """Cut each box along its axis, and its parts again, to its depth."""
    done = []
    while len(boxes) and depths.max() > 0:
        rows = np.arange(len(boxes))
        ends = boxes.low[rows, axes], boxes.high[rows, axes]
        cuts = cutter.cuts(*ends, cutter.unit[axes], boxes.upper == np.inf)
        going = (depths > 0) & ~np.isnan(cuts)
        if not going.all():
            done.append(boxes[~going])
            boxes, axes, depths, cuts = boxes[going], axes[going], depths[going], cuts[going]
        boxes = tree.split(boxes, axes, cuts)
        axes, depths = np.concatenate([axes, axes]), np.concatenate([depths, depths]) - 1
    return Boxes.join(*done, boxes) if done else boxes
