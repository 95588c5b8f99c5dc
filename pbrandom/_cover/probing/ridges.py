"""Follows the density's crest out along each long side, before any box is paid for.

At each distance along an axis, a climb on the other axes finds the crest and its widths. Height
times widths times distance is a rough shell. That is too rough to give a mass, but it shows how far
the mass goes, and whether it ever dies away.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from ..._density.intake.domain import ray_directions
from ..._errors import at, cannot_tell, not_integrable
from ..._native import Array
from ..boxes import NARROWEST
from .climbing import climb
from .rims import DOUBLES, FARTHEST, OVERFLOW_FROM, check_no_return, is_noise, short_of
from .space_survey import Cloud

# These protect the law.
FADED = 30.0  # in logs, below the heaviest shell
ROUGHNESS = 2.0  # in logs, for each axis: the error of a rough shell
LAST_RIM = 1e100  # no box goes farther
OUTERMOST = FARTHEST / 1e30  # shells that still rise here are taken to rise for ever
RISING = 4  # shells in a row
RAYS, RADII = 8, 61  # the rays along which a floor is looked for, and the points on each
BODY_RADII = 4  # the first of those, which stand for the body
FIRST_WINDOW = 1 / 4  # of the unit
# Each distance over the last. Short steps keep hold of a narrow ridge until the doubles lose it.
GROWTHS = [2.0] * 4 + [4.0] * 6 + [32.0] * 10 + [1e4] * 8 + [1e15] * 16
SWEEPS = 30
RETRIES = 6  # with a shorter step, on one crest
SCAN = 128  # points on each side of where a crest was expected, and not found
SCAN_FROM, SCAN_TO = 1e-2, 8.0  # of the first window, and of the step
FAR = 1e6  # first windows: so far out, a window of few doubles is a thin ridge, and no pole


class Crest(NamedTuple):
    """The highest points found on planes across `axis`, ever farther from `origin`."""

    axis: int
    origin: float
    points: Array
    heights: Array
    windows: Array
    shells: Array
    is_cut: bool  # it got too narrow for the doubles


class Reach(NamedTuple):
    """By axis and side."""

    ends: Array  # where the crest faded, or the last sound place on it
    is_open: NDArray[np.bool_]  # whether it had not faded there
    crests: list[Crest]


def _check_rays(cloud: Cloud, centre: Array) -> None:
    """A floor under the density, however low, outweighs the crest in the end."""
    if not np.isinf(cloud.domain).any():
        return
    radii = np.geomspace(1, FARTHEST / 2, RADII)
    for direction in ray_directions(cloud.domain, RAYS):
        points, logs = cloud.evaluate(centre + radii[:, None] * direction)
        shells = logs + np.count_nonzero(direction) * np.log(radii)
        live = np.flatnonzero(logs > -np.inf)
        body = shells[:BODY_RADII].max()
        if len(live) and radii[live[-1]] > LAST_RIM and shells[live[-1]] > body + FADED:
            check_no_return(points[live], logs[live])
            is_endless = live[-1] == len(radii) - 1 and not is_noise(points[live], logs[live])
            if is_endless and (np.diff(shells[-RISING:]) > 0).all():
                raise not_integrable(f"it falls too slowly, or not at all, toward {at(points[2])}")


def follow(cloud: Cloud, centre: Array, unit: Array, is_long: NDArray[np.bool_]) -> Reach:
    """Along the axes that are long for their mass, as all infinite ones are."""
    _check_rays(cloud, centre)
    reach = Reach(np.column_stack([centre, centre]), np.zeros(cloud.domain.shape, bool), [])
    first = np.minimum(unit * FIRST_WINDOW, 1 + np.abs(centre))
    for axis, i in np.argwhere(np.isinf(cloud.domain) | is_long[:, None]):
        side = 2 * int(i) - 1
        crest = _crest(cloud, centre, first, int(axis), side)
        points, shells, is_cut = crest.points, crest.shells, crest.is_cut
        if len(points) > 1:
            reach.crests.append(crest)
        if not len(points) or np.isfinite(cloud.domain[axis, i]):
            continue
        reach.ends[axis, i] = points[-1, axis]
        far = abs(points[-1, axis] - centre[axis])
        if not is_cut and far < OVERFLOW_FROM:
            continue
        rough = ROUGHNESS * len(centre)
        if far > OUTERMOST and (np.diff(shells[-RISING:]) > rough).all():
            raise not_integrable(f"it falls too slowly, or not at all, toward {at(points[-1])}")
        if shells[-1] > shells.max() - rough:
            raise cannot_tell(
                f"its mass has not died away at {at(points[-1])}, as far as probing can follow it"
            )
        if not is_cut:
            reach.ends[axis, i] = centre[axis] + side * min(short_of(far, unit[axis]), LAST_RIM)
            reach.is_open[axis, i] = True
    return reach


def _crest(cloud: Cloud, centre: Array, first: Array, axis: int, side: int) -> Crest:
    free, lengths = np.arange(len(centre)) != axis, np.diff(cloud.domain)[:, 0]
    point, window, finest = centre.copy(), first.copy(), np.full(len(free), NARROWEST)
    point[axis] += side * first[axis] / 2
    points: list[Array] = []
    heights, windows, shells, is_cut = [], [], [], False
    growths, retries = list(GROWTHS), RETRIES
    while growths:
        growth = growths.pop(0)
        guesses = _guesses(centre, [*points[-2:-1], point], axis, growth)
        if not np.abs(guesses[0]).max() < FARTHEST:
            break
        wider, logs = np.minimum(window * growth, lengths), cloud.evaluate(guesses)[1]
        if logs.max() == -np.inf:
            spans = wider + SCAN_TO * np.abs(guesses[0] - point)
            offsets = np.geomspace(SCAN_FROM * first, spans, SCAN)
            guesses = np.vstack([_scan(guess, offsets, free) for guess in guesses[::2]])
            logs = cloud.evaluate(guesses)[1]
        found = climb(cloud.evaluate, guesses[None, logs.argmax()], wider, finest, free, SWEEPS)
        if found.heights[0] == -np.inf:
            # The support may end here, or only bend. Two shorter steps tell which.
            if not (points and retries) or np.abs(guesses[0]).max() > OVERFLOW_FROM:
                break
            growths, retries = [growth**0.5] * 2 + growths, retries - 1
            continue
        if side * (found.points[0, axis] - (point if points else centre)[axis]) <= 0:
            break  # at a face of the domain
        point, window = found.points[0], found.windows[0]
        sizes = np.where(free, np.minimum(window, lengths), abs(point[axis] - centre[axis]))
        points.append(point)
        windows.append(window)
        heights.append(found.heights[0])
        shells.append(found.heights[0] + np.log(sizes).sum())
        if np.abs(point).max() < LAST_RIM:
            cloud.add(found.points, found.heights)
        is_far = np.abs(point) > FAR * (first + np.abs(centre))
        is_cut = bool((free & is_far & (window < DOUBLES * np.spacing(np.abs(point)))).any())
        if is_cut or shells[-1] < max(shells) - FADED:
            break
    columns = np.array(points), np.array(heights), np.array(windows), np.array(shells)
    return Crest(axis, centre[axis], *columns, is_cut)


def _guesses(centre: Array, last: list[Array], axis: int, growth: float) -> Array:
    """The crest may run straight on from the centre, keep to an axis, or curve as a power."""
    point, free = last[-1], np.arange(len(centre)) != axis
    guesses = np.stack([centre + (point - centre) * growth] * 3)
    guesses[1, free] = point[free]
    if len(last) > 1:
        powers = np.log(point / last[-2])
        curved = point * (guesses[0, axis] / point[axis]) ** (powers / powers[axis])
        guesses[2] = np.where(free & (np.abs(curved) < FARTHEST), curved, guesses[0])
    return guesses


def _scan(guess: Array, offsets: Array, free: NDArray[np.bool_]) -> Array:
    """The guess, and points beside it. A band that is zero outside has no slope to climb."""
    steps = np.vstack([offsets, -offsets])[:, None] * np.eye(len(guess))[free]
    return np.vstack([guess, guess + steps.reshape(-1, len(guess))])
