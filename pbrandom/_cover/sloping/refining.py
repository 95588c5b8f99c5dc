"""Lays a grid of sloped boxes over a frame, and cuts those that waste most.

The boxes tile the frame's limits after every round, and each roof is proved. So where they are cut,
and when that stops, decides only the adoption rate.
"""

import itertools
from typing import NamedTuple

import numpy as np

from ..._allowance import is_running_out
from ..._density.formula import Formula, near_formula
from ..._density.graph import Graph
from ..._density.intake.domain import scatter, strictly_contains
from ..._drawing.found import LEAST_ADOPTION
from ..._envelopes.frames import Frame
from ..._envelopes.hats import Hats, Parts
from ..._envelopes.sloped import TOUCHING, Sloped, distances
from ..._errors import NoProofError, SpentError, at
from ..._native import Array
from ..._verify.certificates import HatWitnesses, SlopedCertificate, SlopedLeaves
from ..boxes import Indices, log_sum
from ..refinement import DROPPED
from .roofs import Cells, centroids, lower_hats

# These protect the law.
GRAIN = 1e-7  # the share of a mode's width that rounding a point may move it
CHECKS = 64  # points at which the roofed density is held against the formula
NOISE = 1e-3  # in logs, the most that rounding may blur the formula there

# These tune speed.
FIRST_CUT = 0.5**0.5  # either side of a standard normal's mode, this is best for three roofs
MOST_BOXES = 250_000
MOST_OPEN = 20_000  # boxes with no roof yet
MOST_ROUNDS = 200
GROWTH, FEWEST_CUTS = 0.35, 64  # of the boxes, in a round
UNSEEN_WASTE = 0.05  # of a box, whatever its points say
NEAR = 2.0  # out to here in z a box is cut evenly, and beyond by magnitudes


class Aim(NamedTuple):
    work: float  # in a tape's steps, each of up to a nanosecond
    adoption: float


# Until so much work is done, refinement goes on toward this rate. After the last, it ends.
AIMS = Aim(2e8, 0.9), Aim(1e9, 0.7), Aim(4e9, 0.62), Aim(1.2e10, 0.28), Aim(2.5e10, 0.05)


def sloped_cover(
    graph: Graph, parts: Parts, frame: Frame
) -> tuple[Sloped, Hats, SlopedCertificate]:
    """Return sloped boxes, and what verifies them. `parts` is the same log density as `graph`."""
    widths = 1 / np.linalg.norm(np.linalg.inv(frame.matrix), axis=0)
    if (np.spacing(np.abs(frame.centre)) > GRAIN * widths).any():
        raise NoProofError(f"its peak at {at(frame.centre)} is too narrow for the doubles there")
    hats, formula = Hats(parts, frame), near_formula(frame.limits, graph)
    outside, omitted = list[Cells](), list[Cells]()

    def finished(new: Cells) -> Cells:
        """Give the cells hats and chances, and set aside those that hold nothing."""
        is_inside = hats.is_inside(new.low, new.high)[1]
        outside.append(new[~is_inside])
        if len(new := new[is_inside]):
            lower_hats(new, hats)
        omitted.append(new[is_empty := new.log_volumes == -np.inf])
        return _with_chances(new[~is_empty], hats, formula)

    cells = finished(_grid(hats))
    for _ in range(MOST_ROUNDS):
        if not len(chosen := _to_cut(cells, hats.work)):
            break
        others = np.ones(len(cells), bool)
        others[chosen] = False
        cells = Cells.join(cells[others], finished(_cut(cells[chosen], hats)))
    if not len(cells) or cells.log_volumes.max() == np.inf:
        kind = SpentError if hats.work > AIMS[-1].work else NoProofError
        raise kind("no sloped block covers its tails or its poles")
    cells = cells[np.argsort(-cells.log_volumes, kind="stable")]
    _check_same(cells.points[:CHECKS], hats, formula)
    is_kept = cells.log_volumes > log_sum(cells.log_volumes) + np.log(LEAST_ADOPTION) + DROPPED
    certificate = _certificate(
        cells[is_kept], Cells.join(*omitted, cells[~is_kept]), Cells.join(*outside)
    )
    cells = cells[is_kept]
    ends = np.where(cells.slopes > 0, cells.low, cells.high)
    boxes = cells.corners, ends, np.abs(cells.slopes), cells.top
    envelope = Sloped(graph, frame.limits, frame.centre, frame.matrix, *boxes, least=-np.inf)
    return envelope, hats, certificate


def _certificate(kept: Cells, omitted: Cells, outside: Cells) -> SlopedCertificate:
    witnesses = np.concatenate([kept.witnesses, omitted.witnesses])
    return SlopedCertificate(
        SlopedLeaves(omitted.low, omitted.high, omitted.slopes, omitted.top),
        HatWitnesses(*np.moveaxis(witnesses, 1, 0)),
        (outside.low, outside.high),
    )


def _check_same(z: Array, hats: Hats, formula: Formula) -> None:
    """What was roofed has new columns and squares, whose rounding may have changed it."""
    z = hats.frame.pulled_in(z)
    points, (low, high) = hats.frame.placed(z), hats.enclosure(z)
    logs = formula.log_magnitude(points)
    is_near = (low - TOUCHING < logs) & (logs < high + TOUCHING)
    if len(off := np.flatnonzero(~is_near & (logs > -np.inf))):
        least, most = formula.enclosure(points[off])
        is_same = (least - TOUCHING < high[off]) & (low[off] < most + TOUCHING)
        for i in off[~(is_same & (most - least < NOISE))][:1]:
            raise NoProofError(f"it cancels to rounding noise, as at {at(points[i])}")


def _grid(hats: Hats) -> Cells:
    """Three boxes along each axis; or two, along as many as the work allows no more."""
    low, high = hats.frame.hull()
    affordable = AIMS[-1].work / (2 * hats.work_of_tangent)
    thirds = np.log(affordable / 2 ** len(low)) / np.log(3 / 2)
    if thirds < 0:
        raise NoProofError("it has too many rows of data for so many axes")
    sides = []
    for axis, (first, last) in enumerate(zip(low, high, strict=True)):
        cuts = [-FIRST_CUT, FIRST_CUT] if axis + 1 <= thirds else [0.0]
        marks = [
            first,
            *(c for c in cuts if first + FIRST_CUT / 2 < c < last - FIRST_CUT / 2),
            last,
        ]
        sides.append(list(itertools.pairwise(marks)))
    low, high = np.moveaxis(np.array(list(itertools.product(*sides))), 2, 0).copy()
    points, unknown = centroids(np.zeros(low.shape), 1.0, low, high), np.full(len(low), np.inf)
    chances, witnesses = np.zeros(len(low)), np.stack([low, high, points], axis=1)
    return Cells(low, high, points, -points, unknown, unknown.copy(), chances, witnesses)


def _with_chances(cells: Cells, hats: Hats, formula: Formula) -> Cells:
    rows = np.flatnonzero(cells.log_volumes < np.inf)
    if len(rows):
        cells.chances[rows] = _chances(cells[rows], hats.frame, formula)
        hats.work += len(rows) * formula.program.cost
    return cells


def _chances(cells: Cells, frame: Frame, formula: Formula) -> Array:
    """Of one trial in each."""
    rates = np.abs(cells.slopes)
    steps = distances(scatter(*rates.shape), rates, cells.high - cells.low)
    points = frame.placed(cells.corners - np.where(cells.slopes > 0, steps, -steps))
    is_inside = strictly_contains(frame.limits, points)
    logs = np.full(len(cells), -np.inf)
    logs[is_inside] = formula.log_at(points[is_inside])
    return np.exp(np.fmin(logs - cells.top + (rates * steps).sum(axis=1), 0))  # type: ignore[no-any-return]


def _to_cut(cells: Cells, work: float) -> Indices:
    aim = next((aim.adoption for aim in AIMS if work < aim.work), None)
    if aim is None or is_running_out() or not 0 < len(cells) < MOST_BOXES:
        return np.empty(0, np.intp)
    if len(opened := np.flatnonzero(cells.log_volumes == np.inf)):
        return opened if len(opened) <= MOST_OPEN else opened[:0]
    shares = np.exp(cells.log_volumes - log_sum(cells.log_volumes))
    rate = shares @ cells.chances
    if rate - np.linalg.norm(shares * (cells.chances - rate)) >= aim and len(cells) > FEWEST_CUTS:
        return np.empty(0, np.intp)
    wastes = cells.log_volumes + np.log(1 + UNSEEN_WASTE - cells.chances)
    count = min(max(int(GROWTH * len(cells)), FEWEST_CUTS), len(cells))
    return np.argsort(-wastes, kind="stable")[:count]


def _cut(cells: Cells, hats: Hats) -> Cells:
    """A tangent misses by the spread of its roof, and the rest's plane by the width of its box."""
    rows, widths, rates = np.arange(len(cells)), cells.high - cells.low, np.abs(cells.slopes)
    is_roofed = (cells.log_volumes < np.inf)[:, None]
    by_width = (cells.is_finite & hats.has_rest)[:, None] | ~is_roofed
    spreads = np.where(by_width, widths, (12 / widths**2 + rates**2) ** -0.5)
    axes = np.minimum(spreads, 1e300 * (1 + 1 / (1 + np.abs(cells.points)))).argmax(axis=1)
    steps = distances(np.full(rates.shape, 0.6), rates, widths)
    in_roof = cells.corners - np.where(cells.slopes > 0, steps, -steps)
    middles = NEAR * np.sinh((np.arcsinh(cells.low / NEAR) + np.arcsinh(cells.high / NEAR)) / 2)
    nearest = np.clip(0, cells.low, cells.high)
    middles = np.where(
        np.isfinite(middles), middles, nearest + np.sign(middles) * (NEAR + abs(nearest))
    )
    cuts = np.nan_to_num(np.where(by_width, middles, in_roof)[rows, axes])
    cuts = np.clip(cuts, cells.low[rows, axes], cells.high[rows, axes])

    parts = Cells.join(cells, cells)
    corners, peaks = parts.corners, parts.points + parts.slopes
    parts.high[rows, axes] = parts.low[rows + len(cells), axes] = cuts
    parts.points = centroids(np.nan_to_num(peaks), 1.0, parts.low, parts.high)
    parts.inherit(corners)
    return parts[(parts.low < parts.high).all(axis=1)]
