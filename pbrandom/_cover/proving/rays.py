"""Evidence from single points on the way into a pole, or out along a tail.

Shells are known to a few per cent, and only where they hold mass. Bounds at a point are good to
rounding, however faint the density is there. So points have the last word on what the shells only
suggest, and can look past a frontier, where no box has useful bounds.
"""

import numpy as np

from ..._density.formula import Formula
from ..._density.intake.domain import scatter
from ..._errors import at
from ..._native import Array
from ..boxes import NEGLIGIBLE, Boxes, Mask
from ..trend import BEND, keeps_level
from .atlas import Atlas
from .frontiers import SPACING, Frontier

# These protect the law.
DEEP = 40.0  # in logs: a coordinate this far from its usual size is on the way to a limit too
GAIN = 0.01  # in logs: a lesser term that gains this much on the greater may take over
KNOWN = 0.1  # in logs: bounds this near each other say what the density is
ROUNDING = 1e-12  # of a logarithm's size
RAY_ERROR = 1e-8  # in the log masses along a ray
LAST_POLE, LAST_TAIL = 1e-323, 1.7e308

# These trade speed against what is seen.
POINTS = 64  # from a shell
RUNGS = 256  # on the way past a frontier
RAYS = 64  # into a faint pole


def _points(shell: Boxes, n: int) -> tuple[Boxes, Array]:
    boxes = shell.by_volume(n)
    return boxes, boxes.at(scatter(n, shell.ndim))


def _at_depth(frontier: Frontier, points: Array, spacings: float) -> Array:
    """The points, moved along its axis to so many shells before the frontier."""
    moved = points.copy()
    moved[:, frontier.axis] = frontier.side * frontier.back(spacings * frontier.spacing).limit
    return moved


def _deep(frontier: Frontier, points: Array, unit: Array) -> Mask:
    """Which coordinates on the other axes are on their way to a point, or to infinity, too."""
    is_deep = np.abs(np.log(np.abs(points)) - np.log(unit)) > DEEP
    is_deep[:, frontier.axis] = False
    return is_deep  # type: ignore[no-any-return]


def shows_no_fall(frontier: Frontier, unit: Array, shell: Boxes, atlas: Atlas) -> bool:
    """Whether some point of the last shell has as much mass around it as one nearer the body.

    A shell can grow merely by reaching further along another axis, as for `(x * y) ** -0.999`.
    """
    boxes, points = _points(shell, POINTS)
    steps = np.where(_deep(frontier, points, unit), np.log(unit) - np.log(np.abs(points)), 0)
    steps[:, frontier.axis] = np.log(frontier.scale) - np.log(np.abs(points[:, frontier.axis]))
    nearer, shift = points * np.exp(SPACING * steps), SPACING * steps.sum(axis=1)
    most = atlas.each(boxes.chart, Formula.enclosure, points)[1]
    least = atlas.each(boxes.chart, Formula.least_log, nearer) + shift
    return bool((most >= least - ROUNDING * np.abs(steps).sum(axis=1)).any())


def is_level_along_rays(frontier: Frontier, unit: Array, cover: Boxes, atlas: Atlas) -> bool:
    """For a pole too faint or too steep for shells. Some rays pass near the body of the mass."""
    boxes = frontier.between(cover[cover.upper == np.inf], atlas, 0, frontier.limit)
    if not len(boxes):
        return False
    boxes = boxes[np.arange(0, len(boxes), len(boxes) // RAYS + 1)]
    body = cover.at(0.5)[(cover.lower + cover.log_size).argmax()]
    points = np.vstack(
        [boxes.at(scatter(len(boxes), boxes.ndim)), body.clip(boxes.low, boxes.high)]
    )
    boxes, masses = Boxes.join(boxes, boxes), []
    for spacings in 2, 1, 0:
        moved = _at_depth(frontier, points, spacings)
        logs = atlas.each(boxes.chart, Formula.least_log, moved)
        masses.append(logs + np.log(np.abs(moved[:, frontier.axis])))
    # A faint ray may be on its way up to a ridge that it will cross, unless it is a power law's.
    earlier, later = np.diff(masses, axis=0)
    is_straight = np.abs(later - earlier) <= BEND * np.abs(earlier) + RAY_ERROR
    matters = masses[-1] + ROUNDING * np.abs(masses[-1]) > cover.log_sure_mass + NEGLIGIBLE
    is_broad = ~_deep(frontier, points, unit).any(axis=1)  # any ray straight into a point rises
    return bool((never_falls(np.array(masses)) & (is_straight | matters) & is_broad).any())


def never_falls(masses: Array) -> Mask:
    """For rays' lower bounds at three depths. Rounding can hide a fall, but makes no rise."""
    error = ROUNDING * np.abs(masses[-1])
    is_clear = (error < RAY_ERROR) | (masses[-1] > masses[-2] + error)
    return is_clear & keeps_level(masses, np.maximum(error, RAY_ERROR))  # type: ignore[no-any-return]


def change_across(frontier: Frontier, unit: Array, shell: Boxes, atlas: Atlas) -> float:
    """How much the fall toward the frontier differs over its last shell, in logs for each depth.

    Coordinates that are closing in on a point of their own are held still.
    """
    boxes, points = _points(shell, POINTS)
    same = boxes.chart == boxes.chart[POINTS // 2]
    boxes, points = boxes[same], points[same]
    points = np.where(_deep(frontier, points, unit).all(axis=0), points[0], points)
    first, last = (
        atlas.each(boxes.chart, Formula.log_magnitude, _at_depth(frontier, points, spacings))
        for spacings in (1, 0)
    )
    falls = (first - last)[np.isfinite(first - last)]
    return float(np.std(falls) / frontier.spacing) if len(falls) else 0.0


def takeover(frontier: Frontier, unit: Array, shell: Boxes, atlas: Atlas) -> str | None:
    """Where a term that is slight at the frontier gains on another, so that no trend foretells it.

    Each sum of the formula is watched along a ray, and so is each test.
    """
    boxes, points = _points(shell, 1)
    if _deep(frontier, points, unit).any():
        return None  # the shells close in on a point, and a ray along one axis would leave them
    formula = atlas.formulas[boxes.chart[0]]
    end = LAST_TAIL if frontier.is_tail else LAST_POLE
    distances = np.r_[
        frontier.back(frontier.spacing).limit, np.geomspace(frontier.limit, end, RUNGS)
    ]
    ray = np.repeat(points, len(distances), axis=0)
    ray[:, frontier.axis] = frontier.side * distances
    (low, high), tests = formula.terms_at(ray)
    depths = np.log(distances) - np.log(frontier.limit)
    is_greater = (low[..., 1] >= low[:, ::-1, 1]).argmax(axis=1)
    sums = np.arange(len(low))
    greater, lesser = low[sums, is_greater], (low[sums, 1 - is_greater], high[sums, 1 - is_greater])
    # Past the frontier the greater term may be noise, and then it is taken to keep its trend.
    trend = greater[:, 1:2] + (greater[:, :1] - greater[:, 1:2]) * depths / depths[0]
    is_known = high[sums, is_greater] - greater < KNOWN
    ratios = lesser[0] - np.where(is_known, greater, trend)
    changes = (ratios > lesser[1][:, 1:2] - greater[:, 1:2] + GAIN).any(axis=0)
    changes |= ((tests[:, 0] == tests[:, 1]) & (tests[:, 0] == 1 - tests[:, 0, 1:2])).any(axis=0)
    if frontier.is_noise:  # where the density has bounds again, `outlands` weighs it
        least, most = formula.enclosure(ray)
        changes &= ~(most - least < KNOWN)
    return at(formula.placed(ray[2:][changes[2:]][0])) if changes[2:].any() else None
