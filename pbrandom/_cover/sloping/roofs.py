"""Planes that lie over a log density on boxes, which may be endless.

The density comes in two parts. The *concave* part is under its tangent at any point, on any box.
The *rest* is under the planes of `bounding.planes` on a finite box, and under its plain upper bound
on any. A *roof* is their sum: the exponential of it is a product of truncated exponentials, whose
volume is known (Nygren and Nygren 2006). The best point for a tangent is its roof's own centroid.
"""

from dataclasses import dataclass
from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from ..._density.bounding.intervals import EPSILON
from ..._density.bounding.planes import Planes
from ..._density.bounding.program import Program
from ..._density.bounding.tape import Tape
from ..._density.graph import Node
from ..._density.rewriting.rolling import rolled
from ..._envelopes.sloped import log_lengths
from ..._native import Array
from ..._progress import EVALUATIONS, advance
from ..._util.caching import cached_property
from .frames import Frame

ROUNDING = 64 * EPSILON  # protects the law: of the sizes of a top's terms, which are few
# These tune speed.
MOST_MOVES = 8  # of a tangent's point
WARINESS = 3.0  # the curvature's rise after a bad move, and its greatest fall after a good one
RETREAT = 0.7  # toward the centre, from a point where the density has no value
WORTH_MOVING = 0.06  # twice the fall in a roof's log volume that a move must promise
WORK_IN_NUMPY = 2000  # for each axis of a box, in a tape's steps


class Parts(NamedTuple):
    """A log density is concave + rest where the guards all hold. Concavity holds on its domain."""

    concave: Node
    rest: Node
    guards: list[Node]


@dataclass
class Cells:
    """Boxes in z. A roof is `top` at its box's highest corner, and falls from there."""

    low: Array
    high: Array
    points: Array  # of the tangents
    slopes: Array
    top: Array
    log_volumes: Array
    chances: Array  # an estimate of each one's adoption rate

    def __len__(self) -> int:
        return len(self.top)

    def __getitem__(self, rows: Any) -> "Cells":
        return Cells(*(column[rows] for column in vars(self).values()))

    @staticmethod
    def join(*parts: "Cells") -> "Cells":
        return Cells(*map(np.concatenate, zip(*(vars(x).values() for x in parts), strict=True)))

    @property
    def corners(self) -> Array:
        return np.where(self.slopes > 0, self.high, self.low)

    def inherit(self, corners: Array) -> None:
        """Keep the roofs of larger boxes, whose highest corners those were."""
        is_roofed, plane = self.log_volumes < np.inf, _Plane(self.top, self.slopes, corners)
        self.top = np.where(is_roofed, plane.at(self.corners), np.inf)
        lengths = log_lengths(np.abs(self.slopes), self.high - self.low)
        self.log_volumes = np.where(is_roofed, self.top + lengths.sum(axis=1), np.inf)

    @property
    def is_finite(self) -> Any:
        return np.isfinite(self.high - self.low).all(axis=1)


def _times(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


class _Plane(NamedTuple):
    """`height + slopes (z - points)`, for each box."""

    height: Array
    slopes: Array
    points: Array

    def at(self, z: Array) -> Array:
        rises = _times(self.slopes, z - self.points)
        slack = ROUNDING * (np.abs(self.height) + np.abs(rises).sum(axis=1))
        return self.height + rises.sum(axis=1) + slack  # type: ignore[no-any-return]


def centroids(peaks: Array, curvature: Any, low: Array, high: Array) -> Array:
    """Roughly, of the best roof over a parabola that peaks there."""
    is_low = ~(high - peaks < peaks - low)
    depth, width = np.where(is_low, peaks - low, high - peaks), high - low
    if_endless = depth / 2 + np.sqrt(depth**2 / 4 + 1 / curvature)
    fall = curvature * (width / 2 - depth) * width / (6 + curvature * width**2 / 2)
    inward = np.fmin(if_endless, width / 2 / (1 + fall))
    return np.where(np.isinf(depth), peaks, np.where(is_low, low + inward, high - inward))


class _Search:
    """For each box's best tangent. From the best so far, it takes the density for a parabola."""

    def __init__(self, points: Array, other_slopes: Array) -> None:
        self._others, count = other_slopes, len(points)
        self._points, self._slopes = points.copy(), np.full(points.shape, np.nan)
        self._volumes, self._curvatures = np.full(count, np.inf), np.ones(count)

    def next(
        self, rows: Any, tangent: _Plane, volumes: Array, low: Array, high: Array
    ) -> tuple[Any, Array]:
        """Which of the boxes are worth another tangent, and where."""
        moves, h = tangent.points - self._points[rows], self._curvatures[rows]
        seen = ((self._slopes[rows] - tangent.slopes) * moves).sum(axis=1) / (moves**2).sum(axis=1)
        is_valid = np.isfinite(tangent.height) & np.isfinite(tangent.slopes).all(axis=1)
        is_better = is_valid & ~(np.fmin(volumes, np.inf) > self._volumes[rows])
        eased = np.where(np.isnan(seen), h, np.fmax(seen, h / WARINESS))
        h = self._curvatures[rows] = np.where(is_better, eased, np.fmax(seen, h * WARINESS))
        better = rows[is_better]
        self._points[better] = tangent.points[is_better]
        self._slopes[better] = tangent.slopes[is_better]
        self._volumes[better] = np.fmin(volumes[is_better], np.inf)

        best, h = self._points[rows], h[:, None]
        points = centroids(best + (self._slopes[rows] + self._others[rows]) / h, h, low, high)
        is_lost = np.isnan(points).any(axis=1)  # it has met only points with no value
        points[is_lost] = tangent.points[is_lost] * RETREAT
        promise = (h * (points - best) ** 2).sum(axis=1)
        return (self._volumes[rows] == np.inf) | (promise > WORTH_MOVING), points


class Roofer:
    def __init__(self, parts: Parts, frame: Frame) -> None:
        self.frame, self.work, ndim = frame, 0, len(frame.centre)
        pool = parts.rest.pool
        x = [pool.variable(axis) for axis in range(ndim)]
        tests = [*parts.guards]
        for axis, (low, high) in zip(x, frame.limits.tolist(), strict=True):
            tests += [axis > low] * (low > -np.inf) + [axis < high] * (high < np.inf)
        is_inside = reduce(lambda a, b: a.to("both", b), tests, pool.constant(1))
        concave, rest, is_inside, *x = frame.within(parts.concave, parts.rest, is_inside, *x)
        self._concave, self._rest = rolled(concave, rest)
        self._is_inside, self._plain = Program(is_inside), Program(self._rest)
        self._tangent = Tape(Program(self._concave).record_tangent, 1, ndim)
        self._limits = dict(zip(x, map(tuple, frame.limits.tolist()), strict=True))

    @property
    def has_rest(self) -> bool:
        return self._rest.value is None

    @property
    def work_of_tangent(self) -> int:
        return self._tangent.work + WORK_IN_NUMPY * len(self.frame.centre)

    @cached_property
    def _planes(self) -> Tape:
        return self._planes_of(self._rest)

    def _planes_of(self, root: Node) -> Tape:
        ranges = Program(root).ranges(*self.frame.hull(), self._limits)
        return Tape(Planes(root, ranges, self._limits).record, 2, len(self.frame.centre))

    def _run(self, tape: Tape, *inputs: Array) -> Any:
        self.work += len(inputs[0]) * (tape.work + WORK_IN_NUMPY * len(self.frame.centre))
        advance(EVALUATIONS, len(inputs[0]))
        return tape(*inputs)

    def is_inside(self, cells: Cells) -> Array:
        """Two rows: whether all of each box is within the limits and guards, and whether any is."""
        return self._is_inside.bounds(cells.low, cells.high)[0][0] > 0  # type: ignore[no-any-return]

    def roof(self, cells: Cells) -> None:
        """Lower each roof if a better one is found. The points are a first guess."""
        rests, rows, points = self._of_rest(cells), np.arange(len(cells)), cells.points.copy()
        search = _Search(points, np.nan_to_num(rests[-1].slopes))
        for _ in range(MOST_MOVES if self._concave.value is None else 1):
            low, high = cells.low[rows], cells.high[rows]
            tangent = self._of_concave(self.frame.pulled_in(points), low, high)
            volumes = np.fmin.reduce([self._offer(cells, rows, tangent, rest) for rest in rests])
            is_going, points = search.next(rows, tangent, volumes, low, high)
            if not len(rows := rows[is_going]):
                return
            points = points[is_going]

    def _of_concave(self, points: Array, low: Array, high: Array) -> _Plane:
        """The gradient is known to rounding. An endless side takes the end that is safe for it."""
        height, *slopes = self._run(self._tangent, points)
        least, most = np.transpose(slopes[::2]), np.transpose(slopes[1::2])
        slope = np.where(high == np.inf, most, np.where(low == -np.inf, least, (least + most) / 2))
        misses = np.maximum(
            _times(most - slope, high - points), _times(least - slope, low - points)
        )
        return _Plane(height + 2 * misses.clip(0).sum(axis=1), slope, points)

    def _of_rest(self, cells: Cells) -> list[_Plane]:
        """A level plane, and a sloped one that is NaN on endless boxes."""
        zeros, finite = np.zeros(cells.low.shape), cells.is_finite
        if not self.has_rest:
            return [_Plane(np.full(len(cells), self._rest.data), zeros, zeros)]
        level, sloped = _Plane(np.empty(len(cells)), zeros, zeros), np.full_like(zeros, np.nan)
        plane = _Plane(np.full(len(cells), np.nan), sloped, sloped.copy())
        if not finite.all():
            tape = self._plain.tape(len(self.frame.centre), "plain")
            _, upper, _ = self._run(tape, cells.low[~finite], cells.high[~finite])
            level.height[~finite] = upper
        if finite.any():
            middles, halves = _middles(cells.low[finite], cells.high[finite])
            centre, error, _, upper, _, *slopes = self._run(self._planes, middles, halves)
            level.height[finite], plane.height[finite] = upper, centre + error
            plane.slopes[finite], plane.points[finite] = np.transpose(slopes), middles
        return [level, plane]

    @staticmethod
    def _offer(cells: Cells, rows: Any, a: _Plane, b: _Plane) -> Array:
        """Take the sum of two planes as the roof wherever it holds less. Gives its volumes."""
        b = _Plane(b.height[rows], b.slopes[rows], b.points[rows])
        low, high, slopes = cells.low[rows], cells.high[rows], a.slopes + b.slopes
        corners = np.where(slopes > 0, high, low)
        top = a.at(corners) + b.at(corners)
        blur = np.where(b.slopes == 0, 0, ROUNDING * np.abs(slopes) * (high - low))
        top = np.where(b.height == -np.inf, -np.inf, top + blur.sum(axis=1))
        volumes: Array = top + log_lengths(np.abs(slopes), high - low).sum(axis=1)
        volumes[(top > -np.inf) & ~np.isfinite(corners).all(axis=1)] = np.inf
        is_lower = volumes < cells.log_volumes[rows]
        better = rows[is_lower]
        cells.slopes[better], cells.points[better] = slopes[is_lower], a.points[is_lower]
        cells.top[better], cells.log_volumes[better] = top[is_lower], volumes[is_lower]
        return volumes

    def enclosure(self, z: Array) -> Array:
        """Two rows of bounds on the log density, as it is roofed."""
        return Program(self._concave + self._rest).bounds(z, z)[0][0]  # type: ignore[no-any-return]

    def log_sure_masses(self, cells: Cells, most_work: float) -> Array:
        """Under the lower planes of the first boxes, which are finite."""
        tape = self._planes_of(self._concave + self._rest)
        cells = cells[self.is_inside(cells)[0]][: int(most_work / tape.work) + 1]
        if not len(cells):
            return np.empty(0)
        middles, halves = _middles(cells.low, cells.high)
        centre, error, lower, _, is_undefined, *rows = self._run(tape, middles, halves)
        rates, widths = np.abs(np.transpose(rows)), cells.high - cells.low
        rise = (rates * widths / 2).sum(axis=1)
        top = (
            centre
            - error
            + rise
            - ROUNDING * (np.abs(centre) + (rates * np.abs(middles)).sum(1) + rise)
        )
        sloped = top + log_lengths(rates, widths).sum(axis=1)
        masses = np.fmax(sloped, lower + np.log(widths).sum(axis=1))
        return masses[(is_undefined == 0) & (masses < np.inf)]  # type: ignore[no-any-return]


def _middles(low: Array, high: Array) -> tuple[Array, Array]:
    middles = low / 2 + high / 2
    return middles, np.nextafter(np.maximum(high - middles, middles - low), np.inf)
