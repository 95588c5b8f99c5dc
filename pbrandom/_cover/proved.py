"""Finds and proves a cover for a traced formula.

An *attempt* refines boxes out to a reach on endless sides, and in to a floor at poles, and then
accounts for what lies past those. On a line, all the doubles cost little more than a few, so the
far attempt comes first. In space the near one does, and is kept if nothing lies past it.
"""

from dataclasses import replace
from functools import cached_property, lru_cache

import numpy as np

from .._density.domain import ordinary_points, scatter
from .._density.formula import Formula
from .._density.graph import Graph
from .._errors import DensityError, NoProofError, at
from .._native import Array
from .assembly import assemble, check_not_zero
from .atlas import Atlas
from .boxes import NARROWEST, NEGLIGIBLE, Boxes, Tree, log_gap, log_sum
from .faults import FAINT, search_for_faults
from .found import FoundCover
from .frontiers import find_frontiers, inside
from .interval_bounder import IntervalBounder
from .outlands import check_rays, mass_past_blocks, mass_within_doubles
from .peeling import peel
from .refinement import Budget, Cutter, refine, subdivide
from .remainder import SHORT, SLIGHT, TWICE, LooseBoundsError, estimate_remainder

FARTHEST = 1e300
FINEST = NARROWEST / 1024  # so that the boxes beside the floor can be cut too
NEAR_ENOUGH = np.log(1e-12)  # the greatest share that may lie past the near attempt's frontiers
NOISE = 0.1  # the most that rounding may blur a typical value, in logs; protects the law

# These tune speed. By dimension: the most boxes, and the undecided share at which refinement stops.
_DEFAULTS = {1: (60_000, 0.003), 2: (60_000, 0.02), 3: (120_000, 0.05)}
_DEFAULT_ABOVE = (250_000, 0.1)
_WORK = 6e7  # operations on boxes that are thought ample: about a second's worth
_NEAR_REACH, _NEAR_FLOOR = 1e30, 1e-60
_SHELL_CUTS = 30_000  # in all the shells together
_SEARCH_CUTS = 2000  # past the near attempt's frontiers


@lru_cache(4)
def proved_cover(
    graph: Graph, log: bool, ends: tuple[tuple[float, float], ...], max_blocks: int | None
) -> FoundCover:
    """Raises NoProofError if the bounds fail, and DensityError if the density does."""
    domain = np.array(ends)
    with np.errstate(all="ignore"):
        widest = _compiled(graph, log, domain, FARTHEST, NARROWEST)
        examples = ordinary_points(domain, 32)
        widest.log_at(examples, least=FAINT)
        check_rays(domain, examples[0], widest)

        def far() -> _Attempt:
            return _Attempt(widest, widest, domain, max_blocks)

        def near() -> _Attempt:
            reach = _least_reach(graph)
            floor = _NEAR_FLOOR * min(1, np.diff(domain).min(), _NEAR_REACH / reach)
            floor = NARROWEST if len(domain) == 1 else max(floor, NARROWEST)
            return _Attempt(_compiled(graph, log, domain, reach, floor), widest, domain, max_blocks)

        first = near() if len(domain) > 1 else None
        if first and first.is_final:
            return first.cover()
        try:
            return far().cover()
        except NoProofError:
            if not first and not np.isinf(domain).any():
                raise
            return (first or near()).cover()


def _compiled(graph: Graph, log: bool, domain: Array, reach: float, floor: float) -> Formula:
    infinite = np.isinf(domain)
    finite = np.abs(np.where(infinite, 0, domain)).max(axis=1, keepdims=True)
    reaches = np.maximum(reach, np.minimum(1e11 * finite, 1e303))
    low, high = np.where(infinite, np.sign(domain) * reaches, domain).T
    return Formula(graph, log, low, high, floor)


def _least_reach(graph: Graph) -> float:
    """Well past any place that the formula's constants could name."""
    sizes = [abs(x) for _, _, numbers in graph for x in numbers if 0 < abs(x) < np.inf]
    furthest = max(max(sizes, default=1), 1 / min(sizes, default=1))
    return min(FARTHEST, max(_NEAR_REACH, 1e15 * furthest))


def _budget(formula: Formula, max_blocks: int | None) -> Budget:
    ndim = len(formula.low)
    boxes, tolerance = _DEFAULTS.get(ndim, _DEFAULT_ABOVE)
    if max_blocks is not None:
        return Budget(max(max_blocks, 2048), tolerance if max_blocks <= boxes else tolerance / 20)
    return Budget(min(boxes, 32 * _ample(formula)), tolerance, _ample(formula))


def _ample(formula: Formula) -> int:
    return max(1024, int(_WORK / (formula.program.cost * (len(formula.low) + 2))))


def _rough_log_mass(boxes: Boxes, atlas: Atlas) -> float:
    """What "negligible" is measured against. In many dimensions little of the mass is sure."""
    sure, volume = boxes.log_sure_mass, log_sum(boxes.log_volumes)
    if sure > volume - TWICE or not np.isfinite(volume):
        return sure
    some = boxes.by_volume(1024)
    logs = atlas.each(some.chart, Formula.least_log, some.at(scatter(len(some), some.ndim)))
    return max(sure, volume + log_sum(logs - some.upper) - np.log(len(some)))


def _doubt_of_noise(cover: FoundCover) -> str | None:
    """True bounds are not enough if the doubles cannot settle the trials between them."""
    if cover.sure_rate > 1 - NOISE:
        return None
    boxes = cover.typical_boxes(256)
    points = boxes.at(scatter(len(boxes), boxes.ndim))
    least, most = np.exp(
        np.fmin(cover.in_charts("enclosure", boxes.chart, points) - boxes.upper, 0)
    )
    if (most - least).sum() <= NOISE * most.sum():
        return None
    worst = cover.placed(boxes.chart, points)[(most - least).argmax()]
    return f"it cancels to rounding noise, as at {at(worst)}"


class _Attempt:
    def __init__(
        self, formula: Formula, widest: Formula, domain: Array, max_blocks: int | None
    ) -> None:
        self._widest, self._domain, self._max_blocks = widest, domain, max_blocks
        self._is_far = formula is widest
        self._atlas, self._tree = Atlas(formula), Tree()
        low, high = formula.low, formula.high
        unit = np.where(np.isinf(domain).any(axis=1), 1.0, high - low)
        self._cutter = cutter = Cutter(unit, formula.floor, np.clip(0, low, high), FINEST)

        root = Boxes.new(low[None], high[None])
        if len(domain) == 1:
            root.upper[:] = 0  # not yet known to hold a pole
            boxes = subdivide(root, np.zeros(1, np.intp), np.array([7]), cutter, self._tree)
            boxes.upper[:] = np.inf
        else:
            boxes = peel(root, formula, cutter, self._tree)
        bounder = IntervalBounder(self._atlas, cutter.unit)
        bounder.bound(boxes)
        bounder.settle(boxes)
        self._boxes = boxes = refine(
            boxes, bounder, cutter, self._tree, _budget(formula, max_blocks)
        )
        check_not_zero(boxes, ordinary_points(domain, 1)[0])
        if bounder.met_suspects:
            search_for_faults(self._atlas, boxes, cutter)
        self._frontiers = find_frontiers(boxes, self._atlas, domain)
        self._bounded = inside(boxes, self._atlas, self._frontiers)
        self._mass = _rough_log_mass(self._bounded, self._atlas)
        cuts = min(_SHELL_CUTS, _ample(formula))
        self._remainder = estimate_remainder(
            boxes, self._mass, self._frontiers, bounder, cutter, cuts, self._is_far
        )

    @cached_property
    def _outside(self) -> float:
        """A lower bound on the log of the mass that is past the frontiers."""
        boxes, atlas, widest = self._boxes, self._atlas, self._widest
        last = [frontier for frontier in self._frontiers if self._is_far or frontier.is_noise]
        masses = [mass_past_blocks(boxes, frontier, atlas) for frontier in last]
        if others := [frontier for frontier in self._frontiers if frontier not in last]:
            enough, cuts = self._mass + NEGLIGIBLE, min(_SEARCH_CUTS, _ample(widest) // 32)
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
        if remainder.fault:
            raise remainder.fault
        if self._outside > max(remainder.log_mass + TWICE, self._mass + SLIGHT):
            if not self._is_far or any(frontier.is_noise for frontier in self._frontiers):
                raise NoProofError("it has mass where its bounds fail, far out or beside a pole")
            raise DensityError(
                f"the density has mass nearer than {NARROWEST:g} to a point, or further than "
                f"{FARTHEST:g}, where no block can hold it. Change its units"
            )
        cover = assemble(
            atlas.formulas[0],
            self._domain,
            self._bounded,
            Boxes.join(self._bounded[np.arange(0)], *remainder.parts),
            self._tree,
            self._max_blocks,
            certified=True,
            charts=atlas.formulas[1:],
            holes=np.setdiff1d(self._boxes.node, self._bounded.node),
        )
        if doubt := self._doubt_of_rounding() or remainder.doubt or _doubt_of_noise(cover):
            return replace(cover, certified=False, doubt=doubt)
        return cover

    def _doubt_of_rounding(self) -> str | None:
        """Raises NoProofError if a box too narrow for its trials carries weight."""
        boxes = self._bounded[self._bounded.upper > self._bounded.lower]
        gaps = log_gap(boxes.lower, boxes.upper) + boxes.log_size - self._mass
        # About one double's worth of each box's gap can be misjudged, as its trials are rounded.
        blurred = gaps + np.log(np.spacing(boxes.extent) / (boxes.high - boxes.low)).max(axis=1)
        if log_sum(blurred) > SHORT:
            worst = self._atlas.middles(boxes)[blurred.argmax()]
            raise NoProofError(f"it has a feature narrower than the doubles near {at(worst)}")
        noisy = boxes.stalled & (boxes.extent > self._cutter.floor).all(axis=1)
        if (share := log_sum(gaps[noisy])) > SHORT:
            worst = self._atlas.middles(boxes[noisy])[gaps[noisy].argmax()]
            doubt = f"it overflows, or cancels to rounding noise, near {at(worst)}"
            if share > TWICE:
                raise NoProofError(doubt)
            return doubt
        return None
