"""The modes of a log density, each with the normal law that fits it there.

Climbs start from the highest points, in waves. After each wave, a start is dropped if the way from
it to a known mode is uphill throughout. A mode that no start leads to is missed.
"""

from dataclasses import dataclass

import numpy as np

from ..._density.intake.domain import ordinary_points
from ..._native import Array
from ..._quiet import quiet
from .freeing import Freeing
from .moments import Hill, weighed
from .newton import BEND, Climber, climb, step_cost
from .searches import Logs, Search, Terrain

# These decide what is found, and so tune speed for a caller that proves its cover.
STARTS_PART = 4  # the starts may take one part in so many of the budget, and so may each sifting
OWN_STARTS = 32, 1024  # the second, if none of the first has any density
USUAL_STEPS = 40  # of a climb
FIRST_WAVE, WAVE, MOST_WAVES = 3, 6, 12
FRUITLESS_WAVES = 2  # in a row, that find no new mode
WAY = np.array([0.003, 0.05, 0.25, 0.5, 0.75, 0.95])  # where the way to a mode is looked at
DIP = 0.05  # in logs: a lesser fall is no valley
SAME, SAME_ROUGH = 0.3, 1.0  # standard deviations between two finds of one mode
LEAST_FALL = 0.1  # one standard deviation from a smooth summit; a normal falls by 0.5
VAST = 1e150  # a hill beyond here is made by overflow
SLIGHT = np.log(1e-20)  # a share of the heaviest mode's mass


@dataclass(frozen=True)
class Mode:
    """A peak of the density in free coordinates, carried back to the user's.

    If it is not smooth, as at a cusp or a cliff, the fields are a weighted sample's moments.
    """

    centre: Array
    covariance: Array
    log_mass: float  # an estimate; Laplace's, if it is smooth
    root: Array  # times its transpose, the covariance; it keeps the digits that the product loses


@quiet
def modes_of(logs: Logs, domain: Array, starts: Array, evaluations: int) -> list[Mode]:
    """Heaviest first. `logs` is given rows strictly inside the domain, `evaluations` at most."""
    terrain = Terrain(logs, Freeing.of(domain), evaluations)
    points, heights = live_starts(terrain, starts)
    hills: list[Hill] = []
    fruitless = 0
    for wave in range(MOST_WAVES):
        if not len(points) or fruitless == FRUITLESS_WAVES:
            break
        affordable = terrain.left // (USUAL_STEPS * step_cost(len(domain)))
        rows = _spread_out(points, min(max(affordable, 1), WAVE if wave else FIRST_WAVE))
        known = len(hills)
        for hill in terrain.run([_ascent(points[i], heights[i]) for i in rows]):
            if hill is None or not np.abs(terrain.freeing.placed(hill.centre[None])).max() < VAST:
                continue
            if not np.linalg.slogdet(hill.root)[0]:  # a ridge that is thinner than the doubles
                continue
            if not any(_is_same(hill, other) for other in hills):
                hills.append(hill)
        fruitless = 0 if len(hills) > known else fruitless + 1
        points, heights = np.delete(points, rows, axis=0), np.delete(heights, rows)
        if len(hills) > known:
            points, heights = _beyond_valleys(terrain, points, heights, hills)
    hills.sort(key=lambda hill: -hill.log_mass)
    weighty = [hill for hill in hills if hill.log_mass > hills[0].log_mass + SLIGHT]
    return [_as_mode(hill, terrain.freeing) for hill in weighty]


def live_starts(terrain: Terrain, starts: Array) -> tuple[Array, Array]:
    """Those that have any density, in free coordinates, and their heights; highest first."""
    freeing, most = terrain.freeing, max(terrain.left // STARTS_PART, 1)
    starts = np.reshape(starts, (-1, len(freeing.domain)))
    for count in OWN_STARTS:
        own = np.vstack([freeing.anchor, ordinary_points(freeing.domain, count)])
        starts = np.vstack([starts, own])
        points = np.unique(freeing.freed(starts[freeing.is_inner(starts)][:most]), axis=0)
        heights = terrain.heights(points)
        if heights.max(initial=-np.inf) > -np.inf:
            break
        starts = starts[:0]
    order = np.argsort(-heights, kind="stable")[: (heights > -np.inf).sum()]
    return points[order], heights[order]


def _spread_out(points: Array, n: int) -> list[int]:
    """The first, and then in turn the one furthest from those chosen, for its place in the list."""
    ranks = np.argsort(np.argsort(points, axis=0, kind="stable"), axis=0)
    rows, gaps = [0], np.full(len(points), np.inf)
    while len(rows) < min(n, len(points)):
        gaps = np.minimum(gaps, np.abs(ranks - ranks[rows[-1]]).sum(axis=1))
        rows.append(int((gaps / np.sqrt(np.arange(len(points)) + 1)).argmax()))
    return rows


def _ascent(point: Array, height: float) -> Search[Hill | None]:
    climber = yield from climb(Climber.at(point, height))
    if (hill := (yield from _summit(climber))) is not None:
        return hill
    if (rough := (yield from weighed(climber.point, climber.root))) is None:
        return None
    # What stopped the climb may have been only an edge on its way.
    [height] = yield rough.centre[None]
    if height == -np.inf:
        return rough
    climber = yield from climb(Climber(rough.centre, height, rough.root * np.sqrt(BEND)))
    return (yield from _summit(climber)) or rough


def _summit(climber: Climber) -> Search[Hill | None]:
    """None unless the curvature tells the hill's width, as it does not at a cusp."""
    if not climber.is_at_summit:
        return None
    root = climber.root
    heights = yield climber.point + np.vstack([root.T, -root.T])
    if (climber.height - heights.reshape(2, -1).mean(axis=0)).min() < LEAST_FALL:
        return None
    log_room = len(root) / 2 * np.log(2 * np.pi) + np.linalg.slogdet(root)[1]
    return Hill(climber.point, root, float(climber.height + log_room), is_smooth=True)


def _is_same(a: Hill, b: Hill) -> bool:
    apart = max(a.distances(b.centre[None])[0], b.distances(a.centre[None])[0])
    return bool(apart < (SAME if a.is_smooth and b.is_smooth else SAME_ROUGH))


def _beyond_valleys(
    terrain: Terrain, points: Array, heights: Array, hills: list[Hill]
) -> tuple[Array, Array]:
    """The starts whose way to the nearest hill dips. Those that the budget leaves untried stay."""
    n = min(len(points), terrain.left // (STARTS_PART * len(WAY)))
    if n <= 0:
        return points, heights
    nearest = np.argmin([hill.distances(points[:n]) for hill in hills], axis=0)
    centres = np.array([hill.centre for hill in hills])[nearest]
    way = points[:n] + WAY[:, None, None] * (centres - points[:n])
    along = np.vstack([heights[:n], terrain.heights(np.vstack(list(way))).reshape(-1, n)])
    is_kept = np.ones(len(points), bool)
    is_kept[:n] = (along < np.maximum.accumulate(along) - DIP).any(axis=0)
    return points[is_kept], heights[is_kept]


def _as_mode(hill: Hill, freeing: Freeing) -> Mode:
    centre = freeing.placed(hill.centre[None])
    root = np.exp(freeing.log_slopes(centre)).T * hill.root
    return Mode(centre[0], root @ root.T, hill.log_mass, root)
