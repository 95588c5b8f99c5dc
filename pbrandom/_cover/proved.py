"""Finds and proves a cover for a traced formula."""

from functools import lru_cache

import numpy as np

from .._density.domain import ordinary_points
from .._density.formula import Formula
from .._density.graph import Graph
from .._errors import NoProofError
from .._native import Array
from .assembly import assemble, check_not_zero
from .boxes import NARROWEST, NEGLIGIBLE, Boxes, Tree, log_sum
from .found import FoundCover
from .interval_bounder import IntervalBounder
from .peeling import peel
from .poles import split_off_poles
from .refinement import Budget, Cutter, refine, subdivide
from .tails import FARTHEST, beyond_reach, check_rays, check_tails

# By dimension: the most boxes, and the undecided share at which refinement stops.
_DEFAULTS = {1: (60_000, 0.003), 2: (60_000, 0.02), 3: (120_000, 0.05)}
_DEFAULT_ABOVE = (250_000, 0.1)
_WORK = 6e7  # operations on boxes that are thought ample: about a second's worth


@lru_cache(4)
def proved_cover(
    graph: Graph, log: bool, ends: tuple[tuple[float, float], ...], max_blocks: int | None
) -> FoundCover:
    """Raises NoProofError if the bounds fail, and DensityError if the density does."""
    domain = np.array(ends)
    with np.errstate(all="ignore"):
        attempt = _on_a_line if len(domain) == 1 else _in_space
        found = attempt(graph, log, domain, max_blocks)
        check_tails(found.tails, found.mass)
        estimated = Boxes.join(found.poles, found.tails)
        return assemble(
            found.formula, domain, found.boxes, estimated, found.tree, max_blocks, certified=True
        )


class _Attempt:
    """Refinement out to `reach` on infinite sides, and to within `floor` of a pole at zero."""

    def __init__(
        self,
        graph: Graph,
        log: bool,
        domain: Array,
        max_blocks: int | None,
        reach: float,
        floor: float,
    ) -> None:
        infinite = np.isinf(domain)
        finite = np.abs(np.where(infinite, 0, domain)).max(axis=1, keepdims=True)
        low, high = np.where(
            infinite, np.sign(domain) * np.maximum(reach, np.minimum(1e11 * finite, 1e303)), domain
        ).T
        self.formula = formula = Formula(graph, log, low, high, floor)
        examples = ordinary_points(domain, 32)
        formula.log_at(examples, least=-745)
        if reach == FARTHEST:
            check_rays(domain, examples[0], formula.least_log)

        self.tree, root = Tree(), Boxes.new(low[None], high[None])
        cutter = Cutter(
            np.where(infinite.any(axis=1), 1.0, high - low), floor, np.clip(0, low, high)
        )
        if len(domain) == 1:
            root.upper[:] = 0  # not yet known to hold a pole
            boxes = subdivide(root, np.zeros(1, np.intp), np.array([7]), cutter, self.tree)
            boxes.upper[:] = np.inf
        else:
            boxes = peel(root, formula, cutter, self.tree)
        bounder = IntervalBounder(formula)
        bounder.bound(boxes)
        boxes = refine(boxes, bounder, cutter, self.tree, _budget(formula, len(domain), max_blocks))
        check_not_zero(boxes, examples[0])
        bounder.search_for_faults(boxes)
        self.boxes, self.poles = split_off_poles(boxes, formula.log_magnitude, floor)
        self.tails = beyond_reach(self.boxes, domain, root, formula.log_magnitude)
        self.mass = self.boxes.log_sure_mass
        at_floor = (self.poles.high - self.poles.low <= 2 * floor).any(axis=1)
        self.log_left = log_sum(np.r_[self.tails.log_volumes, self.poles.log_volumes[at_floor]])


def _budget(formula: Formula, ndim: int, max_blocks: int | None) -> Budget:
    boxes, tolerance = _DEFAULTS.get(ndim, _DEFAULT_ABOVE)
    if max_blocks is not None:
        return Budget(max(max_blocks, 2048), tolerance if max_blocks <= boxes else tolerance / 20)
    ample = max(1024, int(_WORK / (formula.program.cost * (ndim + 2))))
    return Budget(min(boxes, 32 * ample), tolerance, ample)


def _least_reach(graph: Graph) -> float:
    """Well past any place that the formula's constants could name."""
    sizes = [abs(x) for _, _, numbers in graph for x in numbers if 0 < abs(x) < np.inf]
    return min(FARTHEST, max(1e30, 1e15 * max(sizes, default=1), 1e15 / min(sizes, default=1)))


def _on_a_line(graph: Graph, log: bool, domain: Array, max_blocks: int | None) -> _Attempt:
    """In 1-D all the doubles cost little more than a few, so they come first."""
    try:
        return _Attempt(graph, log, domain, max_blocks, FARTHEST, NARROWEST)
    except NoProofError:
        if not np.isinf(domain).any():
            raise
        nearer = _Attempt(graph, log, domain, max_blocks, _least_reach(graph), NARROWEST)
        if nearer.log_left > nearer.mass - 14:
            raise
        return nearer


def _mass_further_out(found: _Attempt, everywhere: Formula) -> bool:
    """Whether the density comes back past the reach, on a line along an axis through its bulk."""
    start = found.boxes.at(0.5)[(found.boxes.lower + found.boxes.log_size).argmax()]
    distances = np.geomspace(1e-3, FARTHEST, 1200)
    x = np.r_[-distances, distances]
    for axis in np.flatnonzero(
        (everywhere.low < found.formula.low) | (everywhere.high > found.formula.high)
    ):
        points = np.tile(start, (len(x), 1))
        points[:, axis] = np.clip(start[axis] + x, everywhere.low[axis], everywhere.high[axis])
        masses = everywhere.least_log(points) + np.log(np.abs(points[:, axis] - start[axis]))
        beyond = (points[:, axis] < found.formula.low[axis]) | (
            points[:, axis] > found.formula.high[axis]
        )
        if masses[beyond].max(initial=-np.inf) > masses[~beyond].max() + NEGLIGIBLE:
            return True
    return False


def _in_space(graph: Graph, log: bool, domain: Array, max_blocks: int | None) -> _Attempt:
    """Above 1-D, look further out and closer in only while the mass there matters."""
    low, high = np.clip(domain, -FARTHEST, FARTHEST).T
    everywhere = Formula(graph, log, low, high, 1e-60)
    if np.isinf(domain).any():
        examples = ordinary_points(domain, 32)
        everywhere.log_at(examples, least=-745)
        check_rays(domain, examples[0], everywhere.least_log)
    reach = _least_reach(graph)
    floor = max(NARROWEST, 1e-60 * min(1, np.diff(domain).min(), 1e30 / reach))
    found = _Attempt(graph, log, domain, max_blocks, reach, floor)
    for reach, floor in (1e100, 1e-140), (FARTHEST, NARROWEST):
        if found.log_left < found.mass + NEGLIGIBLE and not _mass_further_out(found, everywhere):
            break
        if reach < FARTHEST and found.log_left == np.inf:
            continue
        try:
            found = _Attempt(
                graph,
                log,
                domain,
                max_blocks,
                max(reach, _least_reach(graph)),
                min(floor, found.formula.floor),
            )
        except NoProofError:
            break
    return found
