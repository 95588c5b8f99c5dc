"""Follows the density's crest out along each infinite side, before any box is paid for.

At each distance along an axis, a climb on the other axes finds the crest and its widths. Height
times widths times distance is a rough shell. That is too rough to give a mass, but it shows how far
the mass goes, and whether it ever dies away.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._density.intake.domain import scatter
from ..._errors import at, cannot_tell, not_integrable
from ..._native import Array
from ..boxes import NARROWEST
from .climbing import climb
from .rims import DOUBLES, FARTHEST, OVERFLOW_FROM, check_no_return, short_of
from .space_survey import Cloud

# These protect the law.
FADED = 30.0  # in logs, below the heaviest shell
ROUGHNESS = 2.0  # in logs, for each axis: the error of a rough shell
LAST_RIM = 1e100  # no box goes farther

# Each distance over the last. Short steps keep hold of a narrow ridge until the doubles lose it.
GROWTHS = [2.0] * 4 + [4.0] * 6 + [32.0] * 10 + [1e4] * 8 + [1e15] * 16
SWEEPS = 30
RAYS = 8


class Reach(NamedTuple):
    """By axis and side."""

    ends: Array  # where the crest faded, or the last sound place on it
    is_open: NDArray[np.bool_]  # whether it had not faded there


def _check_rays(cloud: Cloud, centre: Array) -> None:
    """A floor under the density, however low, outweighs the crest in the end."""
    is_infinite, ndim = np.isinf(cloud.domain), len(centre)
    if not is_infinite.any():
        return
    signs = np.where(scatter(RAYS, ndim, start=17) < 0.5, -1, 1)
    signs[0], signs[1] = -1, 1
    signs = np.where(is_infinite.all(axis=1), signs, np.diff(1 * is_infinite)[:, 0])
    radii = np.geomspace(1, FARTHEST / 2, 61)
    for direction in signs * (scatter(RAYS, ndim) + 0.5):
        points, logs = cloud.evaluate(centre + radii[:, None] * direction)
        shells = logs + np.count_nonzero(direction) * np.log(radii)
        live = np.flatnonzero(logs > -np.inf)
        if len(live) and radii[live[-1]] > LAST_RIM and shells[live[-1]] > shells[:4].max() + FADED:
            check_no_return(points[live], logs[live])
            if live[-1] == len(radii) - 1 and (np.diff(shells[-4:]) > 0).all():
                raise not_integrable(f"it falls too slowly, or not at all, toward {at(points[2])}")


def follow(cloud: Cloud, centre: Array, unit: Array) -> Reach:
    _check_rays(cloud, centre)
    reach = Reach(np.column_stack([centre, centre]), np.zeros(cloud.domain.shape, bool))
    first = np.minimum(unit / 4, 1 + np.abs(centre))
    for axis, i in np.argwhere(np.isinf(cloud.domain)):
        side = 2 * int(i) - 1
        points, shells, is_cut = _crest(cloud, centre, first, int(axis), side)
        if not len(points):
            continue
        reach.ends[axis, i] = points[-1, axis]
        far = abs(points[-1, axis] - centre[axis])
        if not is_cut and far < OVERFLOW_FROM:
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
    points: list[Array] = []
    shells, is_cut = [], False
    for growth in GROWTHS:
        # The crest may run straight on from the centre, keep to an axis, or curve as a power.
        guesses = np.stack([centre + (point - centre) * growth] * 3)
        if not np.abs(guesses).max() < FARTHEST:
            break
        guesses[1, free] = point[free]
        if len(points) > 1:
            powers = np.log(point / points[-2])
            curved = point * (guesses[0, axis] / point[axis]) ** (powers / powers[axis])
            guesses[2] = np.where(free & (np.abs(curved) < FARTHEST), curved, guesses[0])
        start = guesses[cloud.evaluate(guesses)[1].argmax()]
        windows = np.minimum(windows * growth, lengths)
        found = climb(
            cloud.evaluate, start[None], windows, np.full(len(free), NARROWEST), free, SWEEPS
        )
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
