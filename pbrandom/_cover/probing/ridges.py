"""Follows the density's crest out along each infinite side, before any box is paid for.

At each distance along an axis, a climb on the other axes finds the crest and its widths. Height
times widths times distance is a rough shell. That is too rough to give a mass, but it shows how far
the mass goes, and whether it ever dies away.
"""

from typing import NamedTuple

import numpy as np

from ..._errors import at, cannot_tell, not_integrable
from ..._native import Array
from .climbing import climb
from .rims import DOUBLES, FARTHEST, OVERFLOW_FROM, short_of
from .space_survey import Cloud
from .summits import FINEST

# These protect the law.
FADED = 30.0  # in logs, below the heaviest shell
ROUGHNESS = 2.0  # in logs, for each axis: the error of a rough shell
LAST_RIM = 1e100  # no box goes farther

# Each distance over the last. Short steps keep hold of a narrow ridge until the doubles lose it.
GROWTHS = [2.0] * 4 + [4.0] * 6 + [32.0] * 10 + [1e4] * 8 + [1e15] * 16
SWEEPS = 12


class Reach(NamedTuple):
    """By axis and side."""

    ends: Array  # where the crest faded, or the last sound place on it
    is_open: Array  # whether it had not faded there


def follow(cloud: Cloud, centre: Array, unit: Array) -> Reach:
    reach = Reach(np.column_stack([centre, centre]), np.zeros(cloud.domain.shape, bool))
    first = np.minimum(unit / 4, 1 + np.abs(centre))
    for axis, i in np.argwhere(np.isinf(cloud.domain)):
        side = 2 * int(i) - 1
        points, shells, is_cut = _crest(cloud, centre, first, int(axis), side)
        if not len(points):
            continue
        reach.ends[axis, i] = points[-1, axis]
        far = abs(points[-1, axis] - centre[axis])
        if not is_cut and (far < OVERFLOW_FROM or shells[-1] < shells.max() - FADED):
            continue
        rough = ROUGHNESS * len(centre)
        if far > FARTHEST / 1e30 and (np.diff(shells[-4:]) > rough).all():
            raise not_integrable(f"it falls too slowly, or not at all, toward {at(points[-1])}")
        if shells[-1] > shells.max() - rough:
            raise cannot_tell(
                f"its mass has not died away at {at(points[-1])}, as far as probing can follow it"
            )
        if not is_cut:
            reach.ends[axis, i] = centre[axis] + side * min(short_of(far, unit[axis]), LAST_RIM)
            reach.is_open[axis, i] = True
    return reach


def _crest(
    cloud: Cloud, centre: Array, first: Array, axis: int, side: int
) -> tuple[Array, Array, bool]:
    """Its points and log shells, and whether it got too narrow for the doubles."""
    free, lengths = np.arange(len(centre)) != axis, np.diff(cloud.domain)[:, 0]
    point, windows = centre.copy(), first.copy()
    point[axis] += side * first[axis] / 2
    points, shells, is_cut = [], [], False
    for growth in GROWTHS:
        # The crest may run straight on from the centre, or keep to an axis.
        guesses = np.stack([centre + (point - centre) * growth] * 2)
        guesses[1, free] = point[free]
        if not np.abs(guesses).max() < FARTHEST:
            break
        start = guesses[cloud.evaluate(guesses)[1].argmax()]
        windows = np.minimum(windows * growth, lengths)
        found = climb(cloud.evaluate, start[None], windows, FINEST * first, free, SWEEPS)
        point, windows = found.points[0], found.windows[0]
        if found.heights[0] == -np.inf:
            break
        points.append(point)
        sizes = np.where(free, np.minimum(windows, lengths), abs(point[axis] - centre[axis]))
        shells.append(found.heights[0] + np.log(sizes).sum())
        if np.abs(point).max() < LAST_RIM:
            cloud.add(found.points, found.heights)
        is_far = np.abs(point) > 1e6 * (first + np.abs(centre))
        is_cut = bool((free & is_far & (windows < DOUBLES * np.spacing(np.abs(point)))).any())
        if is_cut or shells[-1] < max(shells) - FADED:
            break
    return np.array(points), np.array(shells), is_cut
