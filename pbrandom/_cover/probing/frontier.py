"""Follows a black box's mass outward until it fades, so that no cover stops short of it.

Rays go straight out from the centre. They leave a thin ridge at once, so the *front*, which is the
outermost points on one side of one axis, is also pushed on by the differences between its points.
Those lie along the ridge, whatever its slope, and grow as the front goes out.
"""

import numpy as np

from ..._errors import at
from ..._native import Array
from ..fitting.mixtures import Mixture
from .sightings import FADED, WEIGHTY, MisfitError, Sightings, past_reach

# These protect the law, by what they let the search find.
RAY_GROWTH, RAY_STEPS, FADED_STEPS = 1.5, 240, 2
LEVELS = FADED / 2, FADED  # the least log shares of a front; the first keeps nearer a crest
FRONT, LEADERS, TRIES = 256, 4, 6  # points that it holds, that steps start from, and in a round
GAIN, PATIENCE, ROUNDS = 1.05, 2, 80  # a front is left after so many rounds without such a gain
FAR, FAR_PATIENCE = 10.0, 6  # past so many units it is on a ridge or a heavy tail, and gets more
DISTANT = 100.0  # standard deviations from every part of the core
ASIDE, THIN = 0.05, 10.0  # a step, as a share of the distance; and a fall over it, in logs


def cast_rays(seen: Sightings, steps: Array) -> None:
    """Both ways along each of these."""
    steps = np.vstack([steps, -steps])
    last, shares = np.tile(seen.centre, (len(steps), 1)), np.full(len(steps), -np.inf)
    faded = np.zeros(len(steps), int)
    for _ in range(RAY_STEPS):
        free, heights = seen.look(seen.centre + steps)
        # Mass that ends in a NaN or an overflow, and not in a zero, may well go on.
        for point in seen.freeing.placed(free[(heights == -np.inf) & (shares > WEIGHTY)]):
            if not seen.cloud.function.logs(seen.cloud.inside(point[None]))[0] < np.inf:
                raise past_reach(point)
        shares = seen.shares(free, heights)
        faded = np.where(shares > FADED, 0, faded + 1)
        goes_on = (faded < FADED_STEPS) & (free != last).any(axis=1)
        steps, last, shares, faded = (x[goes_on] for x in (RAY_GROWTH * steps, free, shares, faded))
        if not len(steps):
            break


class _Front:
    def __init__(self, seen: Sightings, free: Array, outward: Array, level: float) -> None:
        self._seen, self._outward, self._level = seen, outward, level
        free = free[np.argsort(-free @ outward)]
        # Points from all the way in give long differences.
        self._points = free[np.unique(np.geomspace(1, len(free), FRONT).astype(int)) - 1]
        self._mark, self._idle = self._extent, 0
        self._far = FAR * abs(seen.unit @ outward)

    @property
    def _extent(self) -> float:
        return float((self._points[0] - self._seen.centre) @ self._outward)

    @property
    def is_moving(self) -> bool:
        return self._idle < (FAR_PATIENCE if self._extent > self._far else PATIENCE)

    def tries(self, rng: np.random.Generator) -> Array:
        n = len(self._points)
        starts, outer = self._points[rng.integers(min(LEADERS, n), size=(2, TRIES))]
        inner = self._points[(n ** np.sqrt(rng.random(TRIES))).astype(int) % n]
        return starts + rng.random((TRIES, 1)) ** 2 * (outer - inner)  # type: ignore[no-any-return]

    def take(self, free: Array, heights: Array) -> None:
        points = np.vstack([self._points, free[self._seen.shares(free, heights) > self._level]])
        self._points, self._idle = points[np.argsort(-points @ self._outward)], self._idle + 1
        if self._extent > GAIN * self._mark:
            self._mark, self._idle = self._extent, 0


def push_fronts(seen: Sightings, rng: np.random.Generator) -> None:
    fronts, axes = [], np.eye(len(seen.unit))
    for level in LEVELS:
        if len(free := seen.unfaded(level)[0]):
            fronts += [_Front(seen, free, outward, level) for outward in np.vstack([axes, -axes])]
    for _ in range(ROUNDS):
        if not (fronts := [front for front in fronts if front.is_moving]):
            break
        free, heights = seen.look(np.vstack([front.tries(rng) for front in fronts]))
        for i, front in enumerate(fronts):
            front.take(free[i * TRIES :][:TRIES], heights[i * TRIES :][:TRIES])


def check_ridges(seen: Sightings, core: Mixture) -> None:
    """Refuse mass that is both distant and thin. Fronts can stall on it, and the rest be lost."""
    free, heights = seen.unfaded(LEVELS[0])
    for axis in range(free.shape[1]):
        for row in free[:, axis].argmin(), free[:, axis].argmax():
            offset = free[row, axis] - seen.centre[axis]
            is_distant = (core.whitened(free[[row]]) ** 2).sum(axis=1).min() > DISTANT**2
            if not is_distant or abs(offset) < DISTANT * seen.unit[axis]:
                continue
            aside = free[[row, row]]
            aside[:, axis] += ASIDE * offset * np.array([-1, 1])
            if seen.look(aside)[1].max() < heights[row] - THIN:
                point = seen.freeing.placed(free[[row]])
                raise MisfitError(
                    f"its mass runs along a ridge, as through {at(point)}, that is too long and "
                    "thin to follow. Change variables so that it lies along an axis"
                )
