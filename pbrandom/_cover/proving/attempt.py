"""One search for flat boxes, out to a cutoff on each unbounded side and down to one at each pole.

An *attempt* refines boxes within its cutoffs, accounts for what lies beyond them, and proposes a
cover with its certificate.
"""

import math
from dataclasses import replace
from typing import NamedTuple

import numpy as np

from ..._density.formula import FARTHEST, Formula
from ..._density.intake.domain import scatter
from ..._drawing.assembly import assemble, check_not_zero
from ..._drawing.found import FoundCover
from ..._errors import DensityError, NoProofError, at
from ..._native import Array
from ..._util.caching import cached_property
from ..._verify.certificates import OMITTED, FlatCertificate, least_log_mass
from ..boxes import NARROWEST, Boxes, Mask, Tree, log_gap, log_sum
from ..refinement import AMPLE_TOLERANCE, Budget, Cutter, refine
from .atlas import Atlas
from .far_bound import FarBound, far_bound
from .faults import search_for_faults
from .frontiers import find_frontiers, partition
from .holes import OVERRATED, Hole, carved, fill, in_holes
from .interval_bounder import IntervalBounder
from .outlands import mass_past_blocks
from .remainder import SHORT, SLIGHT, TWICE, LooseBoundsError, estimate_remainder
from .review import doubt_of_grain, doubt_of_noise, doubt_of_stand_ins, doubt_of_ties
from .starting import first_boxes, roughed_out
from .whole_numbers import (
    check_each_number,
    cut_at_last_whole,
    within_last_whole,
)

# These protect the law.
FINEST = NARROWEST / 1024  # so that the boxes beside the floor can be cut too
FAR_SHARE = OMITTED - np.log(2)  # for what lies past the frontiers; dropped boxes need far less

_CURE = "For a proof, narrow the domain, or change variables, as to the logarithm"

# These tune speed. By dimension: the most boxes, and the undecided share at which refinement stops.
_DEFAULTS = {1: (60_000, 0.003), 2: (60_000, 0.02), 3: (120_000, 0.05)}
_DEFAULT_ABOVE = (250_000, 0.1)
_WORK = 6e7  # operations on boxes that are thought ample: about a second's worth
_MOST_LOOSENING = 6.0
_WITH_SLOPES = 3  # times the work, for the tight bounds that a sum over data needs
_FEWEST_AMPLE = 1024  # boxes
_MOST_AMPLE = 32  # times the ample boxes are never exceeded
_FEWEST_BOXES = 2048  # to find the mass with, however small max_blocks is
_GENEROUS = 20  # a max_blocks above the default divides the tolerance by this
_MASS_POINTS = 1024  # for a rough mass, where little of it is sure
_SHELL_CUTS = 30_000  # in all the shells together


class Proposal(NamedTuple):
    """A cover that is not certified yet. It lacks its boxes in any holes."""

    cover: FoundCover
    certificate: FlatCertificate


def _budget(formula: Formula, max_blocks: int | None) -> Budget:
    ndim = len(formula.low)
    boxes, tolerance = _DEFAULTS.get(ndim, _DEFAULT_ABOVE)
    if max_blocks is not None:
        if max_blocks > boxes:
            tolerance /= _GENEROUS
        return Budget(max(max_blocks, _FEWEST_BOXES), tolerance)
    ample = _ample(formula)
    # Set-up must grow no faster than the data, so a formula that costs more settles for less.
    loosening = min((ample / _affordable(formula)) ** (1 / 3), _MOST_LOOSENING)
    return Budget(
        min(boxes, _MOST_AMPLE * ample),
        tolerance,
        int(ample / loosening),
        AMPLE_TOLERANCE * loosening,
    )


def _affordable(formula: Formula) -> int:
    work = formula.program.cost * (len(formula.low) + 2)  # a bound, and one to rate each axis
    return math.ceil(_WORK / (work * (_WITH_SLOPES if formula.program.folds else 1)))


def _ample(formula: Formula) -> int:
    return max(_FEWEST_AMPLE, _affordable(formula))


def _rough_log_mass(boxes: Boxes, atlas: Atlas) -> float:
    """What "negligible" is measured against. In many dimensions little of the mass is sure."""
    sure, volume = boxes.log_sure_mass, log_sum(boxes.log_volumes)
    if sure > volume - TWICE or not np.isfinite(volume):
        return sure
    some = boxes.by_volume(_MASS_POINTS)
    logs = atlas.each(some.chart, Formula.least_log, some.at(scatter(len(some), some.ndim)))
    return max(sure, volume + log_sum(logs - some.upper) - np.log(len(some)))


class Attempt:
    def __init__(
        self,
        formula: Formula,
        widest: Formula,
        domain: Array,
        max_blocks: int | None,
        holes: tuple[Hole, ...],
    ) -> None:
        self._holes = holes
        self._widest, self._domain, self._max_blocks = widest, domain, max_blocks
        self._is_far = formula is widest
        self._atlas, self._tree = Atlas(formula), Tree()
        low, high = formula.low, formula.high
        unit = np.where(np.isinf(domain).any(axis=1), 1.0, high - low)
        self._cutter = cutter = Cutter(
            unit, formula.floor, np.clip(0, low, high), FINEST, formula.whole
        )

        boxes, bounder = self._refined(formula)
        boxes = cut_at_last_whole(boxes, formula.whole, self._tree, bounder)
        self._boxes, self._bounder = boxes, bounder
        check_each_number(boxes, formula)
        check_not_zero(boxes, domain)
        if bounder.met_suspects:
            search_for_faults(self._atlas, boxes, cutter)
        self._frontiers = find_frontiers(boxes, self._atlas, domain)
        self._bounded, self._beyond = partition(boxes, self._atlas, self._frontiers)
        if len(self._beyond):
            trimmed = self._bounded[rows := np.flatnonzero(self._touches_a_pole())]
            bounder.bound_trimmed(trimmed)
            self._bounded.lower[rows], self._bounded.upper[rows] = trimmed.lower, trimmed.upper
        self._mass = _rough_log_mass(self._bounded, self._atlas)
        cuts = min(_SHELL_CUTS, _ample(formula))
        self._remainder = estimate_remainder(
            boxes,
            self._mass,
            self._frontiers,
            bounder,
            cutter,
            cuts,
            self._is_far,
            max_blocks and max_blocks // 2,
        )

    def _touches_a_pole(self) -> Mask:
        boxes, touches = self._bounded, np.zeros(len(self._bounded), bool)
        for pole in (frontier for frontier in self._frontiers if not frontier.is_tail):
            touches |= np.maximum(boxes.low, -boxes.high)[:, pole.axis] == pole.limit
        return touches

    def _refined(self, formula: Formula) -> tuple[Boxes, IntervalBounder]:
        cutter, budget = self._cutter, _budget(formula, self._max_blocks)
        rough = (
            roughed_out(formula, cutter, budget, self._tree) if self._max_blocks is None else None
        )
        boxes, is_tight = rough or (self._first_boxes(formula), False)
        bounder = IntervalBounder(self._atlas, cutter.unit)  # only now, as peeling sets the units
        bounder.is_beside_mass = bool(self._holes)
        if not is_tight:
            bounder.bound(boxes)
            bounder.settle(boxes)
            if self._holes:
                fill(boxes, self._holes, self._atlas.middles(boxes))
                bounder.revise(boxes)
            boxes = refine(boxes, bounder, cutter, self._tree, budget)
        return boxes, bounder

    def _first_boxes(self, formula: Formula) -> Boxes:
        if not self._holes:
            return first_boxes(formula, self._cutter, self._tree)
        low, high = np.array(self._holes[0][:2])
        self._cutter.unit, self._cutter.origin = high - low, (low + high) / 2
        root = Boxes.new(formula.low[None], formula.high[None])
        return carved(root, self._holes, self._domain, self._tree)

    @cached_property
    def _least_mass(self) -> float:
        """The log of a mass no greater than that which the verifier measures omissions against."""
        if self._holes:  # their masses are estimates
            return least_log_mass(-np.inf, max(hole.log_mass for hole in self._holes) - OVERRATED)
        boxes = self._bounded
        return least_log_mass(boxes.log_sure_mass, log_sum(boxes.log_volumes))

    @cached_property
    def _far_bound(self) -> FarBound:
        goal = self._least_mass + FAR_SHARE
        return far_bound(
            self._beyond,
            self._frontiers,
            self._atlas,
            self._widest,
            self._cutter,
            goal,
            self._remainder.last_shells,
        )

    @property
    def _is_bounded_far_out(self) -> bool:
        return bool(self._far_bound.log_mass[1] <= self._least_mass + FAR_SHARE)

    @cached_property
    def _outside(self) -> float:
        """A lower bound on the log of the mass that is past the frontiers."""
        last = [frontier for frontier in self._frontiers if self._is_far or frontier.is_noise]
        masses = [mass_past_blocks(self._boxes, frontier, self._atlas) for frontier in last]
        return log_sum(np.array([*masses, self._far_bound.log_mass[0]]))

    @property
    def is_final(self) -> bool:
        """Whether the far attempt would add nothing."""
        if isinstance(self._remainder.fault, LooseBoundsError):
            return True
        boxes, negligible = self._bounded, self._mass + OMITTED
        at_floor = (boxes.extent <= self._cutter.floor).any(axis=1) & boxes.stalled
        if log_sum(boxes.log_volumes[at_floor]) > self._mass + SHORT:
            return False
        is_slight = self._remainder.log_mass < negligible and self._outside < negligible
        return bool(is_slight and self._is_bounded_far_out)

    @cached_property
    def proposal(self) -> Proposal:
        remainder, atlas, tree = self._remainder, self._atlas, self._tree
        estimated = Boxes.join(self._bounded[np.arange(0)], *remainder.parts)
        bounded, estimated, leaves = within_last_whole(
            self._bounded, estimated, self._mass, self._bounder, self._cutter
        )
        if remainder.fault:
            raise remainder.fault
        self._check_outside()
        dropped = len(tree.dropped)
        cover = assemble(
            atlas.formulas[0],
            self._domain,
            bounded,
            estimated,
            tree,
            self._max_blocks,
            charts=atlas.formulas[1:],
            holes=np.setdiff1d(self._boxes.node, bounded.node) if self._max_blocks else None,
        )
        leaves += [*tree.dropped[:dropped], bounded] if self._max_blocks else tree.dropped
        cover = self._reviewed(cover)
        if self._holes:
            middles = cover.placed(cover.boxes.chart, cover.boxes.at(0.5))
            cover = replace(cover, boxes=cover.boxes[~in_holes(self._holes, middles)])
        return Proposal(cover, self._certificate(cover, leaves))

    def _reviewed(self, cover: FoundCover) -> FoundCover:
        """Return the cover, with the reason why it cannot be certified if there is one."""
        if doubt := doubt_of_grain(cover) or doubt_of_ties(cover) or doubt_of_stand_ins(cover):
            raise NoProofError(doubt)
        doubt = self._doubt_of_stalls() or self._remainder.doubt or doubt_of_noise(cover)
        if not doubt and not self._is_bounded_far_out:
            doubt = self._far_bound.doubt
        return replace(cover, doubt=f"{doubt}. {_CURE}") if doubt else cover

    def _certificate(self, cover: FoundCover, leaves: list[Boxes]) -> FlatCertificate:
        far, formulas = self._far_bound, self._atlas.formulas
        near = Boxes.join(self._bounded[np.arange(0)], *leaves)
        if self._holes and len(near):
            near = near[~in_holes(self._holes, self._atlas.middles(near))]
        outer, singular = (replace(x, chart=x.chart + len(formulas)) for x in far[1:3])
        others, merged_into = Boxes.join(near, outer), None
        if self._max_blocks:
            rows = self._tree.rows_above(cover.boxes.node[~cover.boxes.estimated])
            merged_into = np.append(rows, -1)[np.r_[others.node, singular.node]]
        root = np.column_stack([self._widest.low, self._widest.high])
        return FlatCertificate(
            [*formulas, *far.formulas], root, others, singular, far.cutoffs, merged_into
        )

    def _check_outside(self) -> None:
        """Raise if more mass is proved to lie past the frontiers than the remainder allows."""
        if self._outside > max(self._remainder.log_mass + TWICE, self._mass + SLIGHT):
            if not self._is_far or any(frontier.is_noise for frontier in self._frontiers):
                raise NoProofError("it has mass where its bounds fail, far out or beside a pole")
            raise DensityError(
                f"the density has mass nearer than {NARROWEST:g} to a point, or further than "
                f"{FARTHEST:g}, where no block can hold it. Change its units"
            )

    def _doubt_of_stalls(self) -> str | None:
        """Boxes that rounding left undecided are settled in doubles, as well as they can be."""
        boxes = self._bounded
        if not boxes.stalled.any():
            return None
        boxes = boxes[boxes.stalled & (boxes.extent > self._cutter.floor).all(axis=1)]
        gaps = log_gap(boxes.lower, boxes.upper) + boxes.log_size - self._mass
        if log_sum(gaps) < SHORT:
            return None
        worst = self._atlas.middles(boxes)[gaps.argmax()]
        doubt = f"it overflows, or cancels to rounding noise, near {at(worst)}"
        if log_sum(gaps) > TWICE:
            raise NoProofError(doubt)
        return doubt
