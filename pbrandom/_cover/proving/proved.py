"""Finds and proves a cover for a traced formula.

An *attempt* refines boxes out to a reach on endless sides, and in to a floor at poles, and then
accounts for what lies past those. On a line, all the doubles cost little more than a few, so the
far attempt comes first. In space, or with a sum over data, the near one does, and is kept if
nothing lies past it.
"""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import lru_cache, partial
from typing import Any

import numpy as np

from ..._allowance import EACH_NODE, allowance
from ..._density.formula import FARTHEST, NEAR_FLOOR, NEAR_REACH, Formula, PlainFormula, least_reach
from ..._density.graph import Graph, Pool, pack
from ..._density.intake.domain import EXAMPLES, ordinary_points, scatter
from ..._density.rewriting.collapsing import collapsed
from ..._density.rewriting.rolling import unrolled
from ..._drawing.assembly import assemble, check_not_zero
from ..._drawing.found import FoundCover
from ..._errors import DensityError, NoProofError, SpentError, at
from ..._native import Array
from ..._util.caching import cached_property
from ..boxes import NARROWEST, NEGLIGIBLE, Boxes, Tree, log_gap, log_sum
from ..refinement import AMPLE_TOLERANCE, Budget, Cutter, refine
from .atlas import Atlas
from .faults import FAINT, search_for_faults
from .frontiers import find_frontiers, inside
from .holes import Hole, carved, fill
from .interval_bounder import IntervalBounder
from .outlands import check_axes, check_rays, mass_past_blocks, mass_within_doubles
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
NEAR_ENOUGH = np.log(1e-12)  # the greatest share that may lie past the near attempt's frontiers
_PAST_END = 1e11  # an endless side reaches this many times as far as its axis's finite end
_LAST_REACH = 1e303  # but no further than this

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
_SEARCH_CUTS = 1000  # past the near attempt's frontiers
_AMPLE_PER_SEARCH_CUT = 128  # boxes, so that a slow formula is searched less
COVERS_KEPT = 4
COMPILATIONS = 8  # that a proof is allowed besides its steps
_STEPS, _STEPS_AROUND_HOLES, _STEPS_ON_LINE = 3e10, 1e10, 1e12  # one takes up to a nanosecond
_MOST_UNROLLED = 20_000  # nodes, for a second try at a proof

Ends = tuple[tuple[float, ...], ...]


def proved_afresh(
    graph: Graph,
    log: bool,
    ends: Ends,
    max_blocks: int | None,
    whole: tuple[bool, ...] | bool = False,
    holes: tuple[Hole, ...] = (),
    is_ours: bool = False,
) -> FoundCover:
    """Raises NoProofError if the bounds fail, and DensityError if the density does.

    A formula that `is_ours` is long, and would overflow far out however it were guarded. So it is
    only searched there, as it stands.
    """
    domain = np.array(ends)
    steps = _STEPS_AROUND_HOLES if holes else _STEPS if len(domain) > 1 else _STEPS_ON_LINE
    steps += 0 if holes else COMPILATIONS * EACH_NODE * len(graph)
    with np.errstate(all="ignore"), allowance(steps):
        compiled = partial(_compiled, graph, log, domain, whole)
        widest = compiled(0.0, FARTHEST, NARROWEST)
        if offset := widest.best_offset:
            widest = compiled(offset, FARTHEST, NARROWEST)
        if is_ours:
            widest = PlainFormula(
                graph, log, widest.low, widest.high, NARROWEST, None, whole, offset
            )
        examples = ordinary_points(domain, EXAMPLES)
        widest.log_at(examples, least=FAINT)
        check_rays(domain, examples[0], widest)
        check_axes(domain, examples[0], widest)

        def far() -> _Attempt:
            return _Attempt(widest, widest, domain, max_blocks, holes)

        def near() -> _Attempt:
            reach = least_reach(graph)
            floor = NEAR_FLOOR * min(1, np.diff(domain).min(), NEAR_REACH / reach)
            floor = NARROWEST if len(domain) == 1 else max(floor, NARROWEST)
            return _Attempt(compiled(offset, reach, floor), widest, domain, max_blocks, holes)

        is_endless = np.isinf(domain).any()
        first = near() if len(domain) > 1 or (is_endless and widest.program.folds) else None
        if first and (is_ours or first.is_final):
            return first.cover()
        try:
            return far().cover()
        except NoProofError:
            if not first and not is_endless:
                raise
            return (first or near()).cover()


proved_cover = lru_cache(COVERS_KEPT)(proved_afresh)


def best_proof(graph: Graph, domain: Array, prove: Callable[[Graph], FoundCover]) -> FoundCover:
    """Sums over data are collapsed if they can be. If that gives no proof, they are spelled out."""
    if all(op != "column" for op, _, _ in graph):
        return prove(graph)
    root = Pool().unpack(graph)
    try:
        return prove(pack(collapsed(root, *domain.T)))
    except NoProofError as error:
        if isinstance(error, SpentError) or (by_rows := unrolled(root, _MOST_UNROLLED)) is root:
            raise
    return prove(pack(by_rows))


def _compiled(
    graph: Graph, log: bool, domain: Array, whole: Any, offset: float, reach: float, floor: float
) -> Formula:
    infinite = np.isinf(domain)
    finite = np.abs(np.where(infinite, 0, domain)).max(axis=1, keepdims=True)
    reaches = np.maximum(reach, np.minimum(_PAST_END * finite, _LAST_REACH))
    low, high = np.where(infinite, np.sign(domain) * reaches, domain).T
    return Formula(graph, log, low, high, floor, None, whole, offset)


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


class _Attempt:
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
        boxes = cut_at_last_whole(boxes, formula.whole, self._tree)
        self._boxes, self._bounder = boxes, bounder
        check_each_number(boxes, formula)
        check_not_zero(boxes, domain)
        if bounder.met_suspects:
            search_for_faults(self._atlas, boxes, cutter)
        self._frontiers = find_frontiers(boxes, self._atlas, domain)
        self._bounded = inside(boxes, self._atlas, self._frontiers)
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

    def _refined(self, formula: Formula) -> tuple[Boxes, IntervalBounder]:
        cutter, budget = self._cutter, _budget(formula, self._max_blocks)
        rough = roughed_out(formula, cutter, budget) if self._max_blocks is None else None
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
    def _outside(self) -> float:
        """A lower bound on the log of the mass that is past the frontiers."""
        boxes, atlas, widest = self._boxes, self._atlas, self._widest
        last = [frontier for frontier in self._frontiers if self._is_far or frontier.is_noise]
        masses = [mass_past_blocks(boxes, frontier, atlas) for frontier in last]
        if others := [frontier for frontier in self._frontiers if frontier not in last]:
            enough = self._mass + NEGLIGIBLE
            cuts = min(_SEARCH_CUTS, _ample(widest) // _AMPLE_PER_SEARCH_CUT)
            masses += [
                mass_within_doubles(boxes, enough, others, atlas, widest, self._cutter, cuts)
            ]
        return log_sum(np.array(masses))

    @property
    def is_final(self) -> bool:
        """Whether the far attempt would add nothing."""
        if isinstance(self._remainder.fault, LooseBoundsError):
            return True
        boxes, negligible = self._bounded, self._mass + NEAR_ENOUGH
        at_floor = (boxes.extent <= self._cutter.floor).any(axis=1) & boxes.stalled
        if log_sum(boxes.log_volumes[at_floor]) > self._mass + SHORT:
            return False
        return bool(self._remainder.log_mass < negligible and self._outside < negligible)

    def cover(self) -> FoundCover:
        remainder, atlas = self._remainder, self._atlas
        estimated = Boxes.join(self._bounded[np.arange(0)], *remainder.parts)
        bounded, estimated = within_last_whole(
            self._bounded, estimated, self._mass, self._bounder, self._cutter
        )
        if remainder.fault:
            raise remainder.fault
        self._check_outside()
        cover = assemble(
            atlas.formulas[0],
            self._domain,
            bounded,
            estimated,
            self._tree,
            self._max_blocks,
            certified=True,
            charts=atlas.formulas[1:],
            holes=np.setdiff1d(self._boxes.node, bounded.node) if self._max_blocks else None,
        )
        if doubt := doubt_of_grain(cover) or doubt_of_ties(cover) or doubt_of_stand_ins(cover):
            raise NoProofError(doubt)
        if doubt := self._doubt_of_stalls() or remainder.doubt or doubt_of_noise(cover):
            return replace(cover, certified=False, doubt=f"{doubt}. {_CURE}")
        return cover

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


def doubt_of_saved(cover: FoundCover) -> str | None:
    """Why a cover of format version 1, whose proof had gaps, turns out unsound; if it does."""
    formula = cover.density
    assert isinstance(formula, Formula)
    doubt = doubt_of_grain(cover)
    try:
        fresh = proved_cover(formula.graph, formula.log, as_ends(cover.domain), None)
    except DensityError as error:
        doubt = f"it cannot be proved again: {error}"
    else:
        (low, high), (saved_low, saved_high) = fresh.log_mass, cover.log_mass
        if saved_high < low or high < saved_low:
            doubt = "its mass is not what a new proof gives"
        elif fresh.doubt:
            doubt = fresh.doubt
    return (
        doubt and f"its saved cover is unsound, and may give wrong draws ({doubt}). Build it again"
    )


def as_ends(domain: Array) -> Ends:
    """A domain as a key for the cache."""
    return tuple(map(tuple, domain.tolist()))
