"""Finds the poles of a black box in several dimensions, as coordinates on each axis.

A pole on a face has one such coordinate, and a pole at a point has one on every axis. A climb that
ends spent on an axis has found one. A pole along a slope or a curve has endlessly many, and no
boxes can keep clear of it, so it is refused.
"""

from dataclasses import dataclass

import numpy as np

from ..._errors import NoProofError, at
from ..._native import Array
from ..boxes import NARROWEST
from .climbing import FLAT, Climbers, climb
from .rims import closest
from .space_survey import Cloud

# These protect the law. The first two are shares of an axis's unit.
FINEST = 1e-30  # a climb toward zero stops here
ASIDE = 1e-6  # the step off a pole to see whether it goes on; a pole so near an end is on it
LEAST_ASIDE = 64  # that step, in a rim's least distances
MOVED = 1e-3, 1e3  # of that step: a pole that is met again so far along lies on a curve
PRESSED = np.array([[1], [16]])  # the distances from a face that are compared, in the least one
SWEEPS = 160  # 50 narrow a window to FINEST, and an oblique cusp takes a few times that
CLOSER = 10.0 ** -np.arange(1, 6)  # of the way left to a face: where an overflow is looked for
SNAP_WINDOWS, SNAP_DOUBLES = 16, 4  # a climb that ends so near a face, or zero, is on it
NEIGHBOURS = np.array([0, -1, 1, -2, 2])  # the doubles among which a pole is looked for
SAME_RIMS, SAME_FINEST = 4, 64  # poles within so many least distances, or FINESTs, are one

# These tune speed.
NARROW = 1e-5  # of the unit: a narrower peak gets soft anchors
MOST_POLES = 24  # on one axis
MOST_PEAKS = 3


@dataclass
class Pole:
    point: Array  # a summit on it
    axes: Array  # 1 on the axes on which that summit is singular


class Summits:
    def __init__(self, cloud: Cloud, unit: Array) -> None:
        self._cloud, self._unit = cloud, unit
        self.poles: list[dict[float, Pole]] = [{} for _ in unit]
        self.peaks: list[dict[float, float]] = [{} for _ in unit]  # each with its width

    def try_faces(self, points: Array) -> None:
        """Climb from wherever the density rises as these points are pressed to a face, or to 0."""
        cloud, starts = self._cloud, []
        for axis, (low, high) in enumerate(cloud.domain):
            for face, side in (low, 1), (high, -1), (0.0, 1), (0.0, -1):
                if np.isinf(face) or (face == 0 and not low <= side * NARROWEST <= high):
                    continue
                near = max(closest(face), FINEST * self._unit[axis])
                pressed = np.stack([points, points])
                pressed[..., axis] = face + side * near * PRESSED
                logs = cloud.evaluate(pressed.reshape(-1, points.shape[1]))[1].reshape(2, -1)
                rising = np.flatnonzero(logs[0] > logs[1] + FLAT)
                if len(rising):
                    starts.append((pressed[0, rising[logs[0, rising].argmax()]], axis, near))
        if starts:
            places, axes, windows = map(np.array, zip(*starts, strict=True))
            free = np.arange(len(self._unit)) == axes[:, None]
            self._record(self._climb(places, windows[:, None], free))

    def climb_from(self, starts: Array, windows: Array) -> bool:
        """Whether a new pole was found."""
        known = sum(map(len, self.poles))
        climbers = self._climb(starts, windows, True)
        self._cloud.add(climbers.points, climbers.heights)
        self._record(climbers)
        return sum(map(len, self.poles)) > known

    def _climb(self, starts: Array, windows: Array, free: Array | bool) -> Climbers:
        return climb(self._cloud.evaluate, starts, windows, FINEST * self._unit, free, SWEEPS)

    def _record(self, climbers: Climbers) -> None:
        for i in np.argsort(-climbers.heights):
            if climbers.heights[i] == -np.inf:
                break
            point, window = climbers.points[i].copy(), climbers.windows[i]
            is_narrow, is_pole = window < NARROW * self._unit, climbers.is_spent[i].copy()
            for axis in np.flatnonzero(is_narrow):
                is_pole[axis] |= self._snap(point, int(axis), window[axis], is_pole[axis])
            new = [a for a in np.flatnonzero(is_pole) if not self._is_known(int(a), point[a])]
            if new and is_pole.sum() > 1:
                self._check_is_straight(point, is_pole)
            for axis in new:
                self.poles[axis][float(point[axis])] = Pole(point, 1.0 * is_pole)
                if len(self.poles[axis]) > MOST_POLES:
                    raise _too_many(point)
            for axis in np.flatnonzero(is_narrow & ~is_pole & climbers.is_flat[i]):
                peaks, width = self.peaks[axis], window[axis]
                is_new = all(
                    abs(point[axis] - known) > NARROW * self._unit[axis] for known in peaks
                )
                if is_new and len(peaks) < MOST_PEAKS:
                    peaks[float(point[axis])] = max(width, closest(point[axis]))

    def _snap(self, point: Array, axis: int, window: float, is_spent: bool) -> bool:
        """Move `point` onto the pole that it stopped beside. Did an overflow stop it?"""
        x, function = point[axis], self._cloud.function
        usual = np.array([*self._cloud.domain[axis], 0.0])
        nearest = usual[np.abs(usual - x).argmin()]
        is_overflow = False
        if abs(nearest - x) < ASIDE * self._unit[axis]:
            line = np.stack([point] * len(CLOSER))
            line[:, axis] = nearest + (x - nearest) * CLOSER
            is_overflow = not (function.logs_if_defined(line) < np.inf).any()
        if is_overflow or abs(nearest - x) <= SNAP_WINDOWS * window + SNAP_DOUBLES * np.spacing(
            abs(x)
        ):
            point[axis] = nearest
        elif is_spent:
            line = np.stack([point] * len(NEIGHBOURS))
            line[:, axis] = x + np.spacing(abs(x)) * NEIGHBOURS
            point[axis] = line[(~(function.logs_if_defined(line) < np.inf)).argmax(), axis]
        return is_overflow

    def _is_known(self, axis: int, x: float) -> bool:
        near = max(SAME_RIMS * closest(x), SAME_FINEST * FINEST * self._unit[axis])
        return any(abs(x - known) <= near for known in self.poles[axis])

    def _check_is_straight(self, point: Array, is_pole: Array) -> None:
        """Step aside on one axis, and climb on the others. A curve is met again, at a new place."""
        aside = np.maximum(ASIDE * self._unit, [LEAST_ASIDE * closest(x) for x in point])
        steps = np.diag(aside)[np.flatnonzero(is_pole)]
        steps = np.vstack([steps, -steps])
        again = self._climb(point + steps, aside, steps == 0)
        shifts = np.abs(again.points - point)
        is_moved = (shifts > MOVED[0] * aside) & (shifts < MOVED[1] * aside)
        if (again.is_spent & is_moved).any():
            raise _too_many(point)


def _too_many(point: Array) -> NoProofError:
    return NoProofError(
        f"it has no bound at very many places, as along a curve through {at(point)}. A pole must "
        "be a point, or lie along the axes; change variables to straighten it"
    )
