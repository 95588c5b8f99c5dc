"""Bounds the mass between an attempt's cutoffs and the limits of the doubles.

A fit of `a * x**-k` with a flat prior on `a` looks settled out to 1e30, and has nearly all its mass
at 1e300. To look there and find nothing proves nothing. So boxes are cut until their upper bounds
show that the mass is negligible, their lower bounds show that it is not, or the budget is spent.
"""

from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._allowance import allowance
from ..._density.far_formula import FarFormula
from ..._density.formula import Formula
from ..._errors import SpentError, at
from ..._native import Array
from ..._verify.certificates import Cutoff
from ..boxes import Boxes, Mask, Splitter, log_sum
from ..refinement import Cutter, cut
from .atlas import Atlas
from .frontiers import Frontier
from .interval_bounder import GREATEST_FALL, TELLING_FALL, IntervalBounder

# A ridge that is slight at 1e300, but still rising, has nearly all the mass beyond there. So the
# goal falls as a power of the distance: a power law that leaves 1e-12 beyond 1e30 falls as 0.4. But
# it stays this far, in logs, over the last shells, as a tail may fall as a power of the logarithm.
LEAST_FALL, GREATEST_RISE = 0.3, 10.0
# These tune speed.
MOST_CUTS, MOST_ROUNDS, STEPS = 1_000_000, 400, 1e10
NEEDLESS = 1000.0  # is taken off the rating of an axis that need not be cut
SETTLED = 16.0  # in logs: boxes this far under the goal are set aside, as all together are slight


class Weighting(NamedTuple):
    """Adds to a box's log volume for its distance beyond `reach`, but at most `most`."""

    reach: float
    most: float

    def __call__(self, boxes: Boxes) -> Array:
        beyond = np.maximum(boxes.extent.max(axis=1) / self.reach, 1)
        return boxes.log_volumes + np.minimum(LEAST_FALL * np.log(beyond), self.most)  # type: ignore[no-any-return]


class FarBound(NamedTuple):
    """The boxes beyond an attempt's cutoffs. Their `chart` indexes `formulas`."""

    formulas: Sequence[Formula]
    leaves: Boxes
    singular: Boxes  # those nearer to a singularity than any bound can go
    cutoffs: Sequence[Cutoff]
    weighted: Weighting

    @property
    def log_mass(self) -> tuple[float, float]:
        """Lower and upper bounds on the log of the leaves' mass, the upper weighted by distance."""
        return self.leaves.log_sure_mass, log_sum(self.weighted(self.leaves))

    @property
    def doubt(self) -> str:
        """Why the mass is not shown to be negligible."""
        worst = self.leaves[np.array([self.weighted(self.leaves).argmax()])]
        place = self.formulas[worst.chart[0]].placed(worst.at(0.5))
        return f"its bounds are too loose to show that it has no mass as far out as {at(place)}"


def far_bound(
    near_poles: Boxes,
    frontiers: list[Frontier],
    atlas: Atlas,
    widest: Formula,
    cutter: Cutter,
    goal: float,
    last_shells: float,
) -> FarBound:
    """Try to show that the log of the mass is under `goal`, in the tails and in these boxes.

    `last_shells` is the log of the mass just inside the attempt's cutoffs on its tails.
    """
    cutoffs = {
        Cutoff(f.axis, f.origin, f.limit if f.is_noise else widest.floor): None
        for f in frontiers
        if not f.is_tail
    }
    near = atlas.formulas[0]
    tails, reach = _tails(near, widest), float(np.abs([near.low, near.high]).max())
    weighted = Weighting(reach, max(goal - last_shells - GREATEST_RISE, 0))
    if len(tails):  # most fall so fast that no other formula need be compiled
        tails.lower, tails.upper, _ = widest.bounds(tails.low, tails.high)
    is_settled = weighted(tails) < goal - SETTLED
    is_singular = _is_singular(near_poles, atlas, cutoffs)
    settled, singular = tails[is_settled], near_poles[is_singular]
    boxes = Boxes.join(tails[~is_settled], near_poles[~is_singular])
    if not len(boxes):
        settled.chart[:] = len(atlas.formulas)
        return FarBound([*atlas.formulas, widest], settled, singular, [*cutoffs], weighted)

    atlas = atlas.recompiled(FarFormula.like(widest))
    bounder = _FarBounder(atlas, cutter.unit, goal)
    leaves, more = _refined(
        boxes, bounder, replace(cutter, floor=widest.floor), cutoffs, goal, weighted
    )
    settled.chart[:] = len(atlas.formulas)
    formulas = [*atlas.formulas, widest]
    return FarBound(
        formulas, Boxes.join(settled, leaves), Boxes.join(singular, more), [*cutoffs], weighted
    )


def _tails(near: Formula, widest: Formula) -> Boxes:
    """Return slabs that tile what the near formula's box leaves of the widest one's."""
    rest = Boxes.new(widest.low[None], widest.high[None])
    slabs = [rest[np.arange(0)]]
    for side, ends in enumerate([near.low, near.high]):
        for axis in np.flatnonzero(ends != (widest.low, widest.high)[side]):
            parts = Splitter().split(rest, np.array([axis]), ends[[axis]])
            slabs.append(parts[np.array([side])])
            rest = parts[np.array([1 - side])]
    tails = Boxes.join(*slabs)
    tails.node[:] = -1  # they are in no tree
    return tails


def _is_singular(boxes: Boxes, atlas: Atlas, cutoffs: dict[Cutoff, None]) -> Mask:
    is_singular = np.zeros(len(boxes), bool)
    for axis, origin, radius in cutoffs:
        is_near = boxes.extent[:, axis] <= radius
        is_singular |= is_near & atlas.charts_at(axis, origin)[boxes.chart]
    return is_singular


def _add_cutoffs(boxes: Boxes, atlas: Atlas, cutoffs: dict[Cutoff, None]) -> None:
    """A singularity may show only far out, as that of `x / y` does once x is vast."""
    floor = atlas.formulas[0].floor
    rows, axes = np.nonzero(boxes.extent <= floor)
    for axis, index in sorted(
        set(zip(axes.tolist(), atlas.origins_of(boxes)[rows, axes].tolist(), strict=True))
    ):
        cutoffs[Cutoff(axis, atlas.origins[axis][index].place, floor)] = None


def _refined(
    boxes: Boxes,
    bounder: IntervalBounder,
    cutter: Cutter,
    cutoffs: dict[Cutoff, None],
    goal: float,
    weighted: Weighting,
) -> tuple[Boxes, Boxes]:
    """Return the leaves, and the boxes that are beyond a cutoff. It may add to the cutoffs."""
    settled, singular = [boxes[np.arange(0)]], [boxes[np.arange(0)]]
    boxes.stalled[:], cuts_left = False, MOST_CUTS
    boxes.lower[:], boxes.upper[:] = -np.inf, np.inf
    with suppress(SpentError), allowance(STEPS):
        bounder.bound(boxes)
        for _ in range(MOST_ROUNDS):
            is_open = weighted(boxes) > goal - SETTLED
            settled.append(boxes[~is_open])
            _add_cutoffs(boxes := boxes[is_open], bounder.atlas, cutoffs)
            is_singular = _is_singular(boxes, bounder.atlas, cutoffs)
            singular.append(boxes[is_singular])
            boxes = boxes[~is_singular]
            volumes = weighted(boxes)
            is_hopeless = max(boxes.log_sure_mass, log_sum(volumes[boxes.stalled])) > goal
            if log_sum(volumes) < goal - 1 or is_hopeless or cuts_left <= 0:
                break
            is_chosen = ~boxes.stalled & (volumes > goal - 2 - np.log(len(boxes)))
            if not (count := int(is_chosen.sum())):
                break
            parts, stalled = cut(
                boxes[is_chosen], np.ones(count, np.intp), bounder, cutter, Splitter()
            )
            bounder.bound(parts)
            boxes, cuts_left = Boxes.join(boxes[~is_chosen], stalled, parts), cuts_left - count
    return Boxes.join(*settled, boxes), Boxes.join(*singular)


class _FarBounder(IntervalBounder):
    """Bounds boxes that are never drawn from, and have only to be brought under a goal."""

    def __init__(self, atlas: Atlas, unit: Array, goal: float) -> None:
        super().__init__(atlas, unit)
        self._mass = goal

    def _set_bounds(self, boxes: Boxes) -> Mask:
        """A NaN is not looked for here, where it may only mean that a step has overflowed."""
        return super()._set_bounds(boxes) & False

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        """Break ties by the width in the logarithm, since near a pole every width is tiny."""
        nearest = np.maximum(boxes.low, -boxes.high)
        in_logs = np.log1p((boxes.high - boxes.low) / nearest)
        return super().rate_axes(boxes, cuts, np.where(nearest > 0, in_logs, np.log1p(widths)))

    def _rate_bounded(self, boxes: Boxes, tie_break: Array) -> Array:
        """Pass over any axis that could be left whole, unless pinning one alone would do.

        A misfit over a tiny spread falls only with all the other axes together. To cut the spread
        first would leave the misfit to be found in each part.
        """
        if boxes.ndim == 2:
            return super()._rate_bounded(boxes, tie_break)
        each_axis, excess = np.eye(boxes.ndim, dtype=bool), boxes.log_volumes - self._mass
        falls = self._falls(boxes, each_axis)
        ratings = np.log1p(np.where(falls > TELLING_FALL * excess[:, None], falls, 0)) + tie_break
        if len(rows := np.flatnonzero(falls.max(axis=1) < excess)):
            is_needless = self._falls(boxes[rows], ~each_axis) > excess[rows, None]
            none_needed = is_needless.all(axis=1)
            is_needless[none_needed] = each_axis[falls[rows].argmax(axis=1)[none_needed]]
            ratings[rows] -= NEEDLESS * is_needless
        return ratings

    def _falls(self, boxes: Boxes, pins: Mask) -> Array:
        upper = self._pinned(boxes, pins, self._middle)[1]
        return np.fmin(boxes.upper[:, None] - upper, GREATEST_FALL).clip(0)

    def _want_origins(self, boxes: Boxes, wanting: Mask) -> None:
        """The attempt has put an origin at each pole, and far out no one point is special."""

    def is_too_narrow(self, boxes: Boxes) -> Mask:
        """No trial is rounded here, so a box may be a few doubles wide on its other axes."""
        return np.zeros(len(boxes), bool)
