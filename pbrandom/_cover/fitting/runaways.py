"""Looks for a direction in which a density never falls, to say why it is improper.

From a high point, one endless axis is pushed out tenfold at a time, and the others climb back to
the crest. If the crest keeps its height all the way, the straight line to its far end is checked.
"""

from functools import partial

import numpy as np

from ..._native import Array
from ..._quiet import quiet
from .freeing import Freeing
from .modes import live_starts
from .newton import Climber, climb
from .searches import Logs, Search, Terrain, relayed

# These only choose a message.
REACHES = 10.0 ** np.arange(-2, 10)  # times the size of the high point's coordinate, or 1
FALL = 2.0  # in logs: less is no fall
TINY = 1e-6  # of a direction's largest entry
FIRST_STEPS, CREST_STEPS = 60, 12
TETHER = 0.05  # in logs, for each e-fold of the squared distance that a climb goes


@quiet
def runaway(logs: Logs, domain: Array, starts: Array, evaluations: int) -> Array | None:
    """A direction whose largest entry is 1 in size, or None if none was seen."""
    terrain = Terrain(logs, Freeing.of(domain), evaluations, has_jacobian=False)
    points, heights = live_starts(terrain, starts)
    if not len(points):
        return None
    top = Climber.at(points[0], heights[0])
    terrain.run([_tethered(top, FIRST_STEPS)])
    base = terrain.freeing.placed(top.point[None])[0]
    ways = [
        (axis, 2.0 * side - 1, bool(is_alone))
        for is_alone in (True, False)  # an axis is the plainer answer, and the cheaper
        for side in (1, 0)
        for axis in np.flatnonzero(np.isinf(domain[:, side])).tolist()
    ]
    for axis, sign, is_alone in ways:
        search = _pushed(terrain.freeing, base, top.height - FALL, axis, sign, is_alone)
        for direction in terrain.run([search]):
            if direction is not None:
                return direction
    return None


def _pushed(
    freeing: Freeing, base: Array, floor: float, axis: int, sign: float, is_alone: bool
) -> Search[Array | None]:
    move = np.zeros(len(base))  # for a reach of 1
    move[axis] = sign * max(abs(base[axis]), 1)
    is_endless = np.isinf(freeing.domain)
    for reach in [] if is_alone else REACHES:
        point = freeing.freed(base[None] + reach * move)[0]
        [height] = yield point[None]
        if height == -np.inf:
            return None
        crest = Climber.at(np.delete(point, axis), height)
        if height < floor + FALL / 2 and len(base) > 1:
            pin = partial(np.insert, obj=axis, values=point[axis], axis=1)
            yield from relayed(_tethered(crest, CREST_STEPS), place=pin)
        if crest.height < floor:
            return None
        move = (freeing.placed(np.insert(crest.point, axis, point[axis])[None])[0] - base) / reach
        move[~np.where(move > 0, is_endless[:, 1], is_endless[:, 0])] = 0
    heights = yield freeing.freed(base + REACHES[:, None] * move)
    if heights.min() < floor:
        return None
    direction = move / np.abs(move).max()
    return np.where(np.abs(direction) < TINY, 0.0, direction)


def _tethered(climber: Climber, steps: int) -> Search[None]:
    """A climb that does not wander along a level crest until rounding stops it."""
    start, units = climber.point, np.maximum(np.abs(climber.point), 1)

    def drag(rows: Array) -> Array:
        return TETHER * np.log1p((((rows - start) / units) ** 2).sum(axis=-1))  # type: ignore[no-any-return]

    yield from relayed(climb(climber, steps), cost=drag)
    climber.height += float(drag(climber.point))
