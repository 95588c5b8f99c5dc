"""The rules that give planes over a log density on boxes, which may be unbounded.

The density comes in two parts. The *concave* part is under its tangent at any point, on any box.
The *rest* is under the planes of `bounding.planes` on a finite box, and under its plain upper bound
on any. A *linear hat* is their sum: the exponential of it is a product of truncated exponentials,
whose volume is known (Nygren and Nygren 2006).
"""

from functools import reduce
from typing import Any, NamedTuple

import numpy as np

from .._cover.boxes import log_sum
from .._density.bounding.intervals import EPSILON
from .._density.bounding.planes import Planes
from .._density.bounding.program import Program
from .._density.bounding.tape import Tape
from .._density.graph import Node
from .._density.rewriting.rolling import rolled
from .._native import Array
from .._progress import EVALUATIONS, advance
from .._util.caching import cached_property
from .frames import Frame
from .sloped import log_lengths

ROUNDING = 64 * EPSILON  # protects the law: of the sizes of a top's terms, which are few
# These tune speed.
WORK_IN_NUMPY = 2000  # for each axis of a box, in a tape's steps
SURE_REACH, SURE_WORK = 1.5, 4e8  # for the lower bound on the mass


class Parts(NamedTuple):
    """A log density is concave + rest where the guards all hold. Concavity holds on its domain."""

    concave: Node
    rest: Node
    guards: list[Node]


def _times(a: Array, b: Array) -> Array:
    return np.where((a == 0) | (b == 0), 0.0, a * b)


class Plane(NamedTuple):
    """`height + slopes (z - points)`, for each box."""

    height: Array
    slopes: Array
    points: Array

    def at(self, z: Array, rounding: float = ROUNDING) -> Array:
        """Return the heights at z, raised by a share of the sizes of their terms."""
        rises = _times(self.slopes, z - self.points)
        slack = rounding * (np.abs(self.height) + np.abs(rises).sum(axis=1))
        return self.height + rises.sum(axis=1) + slack  # type: ignore[no-any-return]


class Hats:
    """Proves planes over a density in a frame's coordinates, and counts the work."""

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
    def has_concave(self) -> bool:
        return self._concave.value is None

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

    def is_inside(self, low: Array, high: Array) -> Array:
        """Two rows: whether all of each box is within the limits and guards, and whether any is."""
        return self._is_inside.bounds(low, high)[0][0] > 0  # type: ignore[no-any-return]

    def of_concave(self, points: Array, low: Array, high: Array) -> Plane:
        """The gradient is known to rounding. An endless side takes the end that is safe for it."""
        height, *slopes = self._run(self._tangent, points)
        least, most = np.transpose(slopes[::2]), np.transpose(slopes[1::2])
        slope = np.where(high == np.inf, most, np.where(low == -np.inf, least, (least + most) / 2))
        misses = np.maximum(
            _times(most - slope, high - points), _times(least - slope, low - points)
        )
        return Plane(height + 2 * misses.clip(0).sum(axis=1), slope, points)

    def of_rest(self, low: Array, high: Array) -> list[Plane]:
        """A level plane, and a sloped one that is NaN on endless boxes."""
        zeros, finite = np.zeros(low.shape), np.isfinite(high - low).all(axis=1)
        if not self.has_rest:
            return [Plane(np.full(len(low), self._rest.data), zeros, zeros)]
        level, sloped = Plane(np.empty(len(low)), zeros, zeros), np.full_like(zeros, np.nan)
        plane = Plane(np.full(len(low), np.nan), sloped, sloped.copy())
        if not finite.all():
            tape = self._plain.tape(len(self.frame.centre), "plain")
            _, upper, _ = self._run(tape, low[~finite], high[~finite])
            level.height[~finite] = upper
        if finite.any():
            middles, halves = _middles(low[finite], high[finite])
            centre, error, _, upper, _, *slopes = self._run(self._planes, middles, halves)
            level.height[finite], plane.height[finite] = upper, centre + error
            plane.slopes[finite], plane.points[finite] = np.transpose(slopes), middles
        return [level, plane]

    def enclosure(self, z: Array) -> Array:
        """Two rows of bounds on the log density, as it is roofed."""
        return Program(self._concave + self._rest).bounds(z, z)[0][0]  # type: ignore[no-any-return]

    def log_sure_mass(self, low: Array, high: Array, points: Array) -> float:
        """Bound the log mass of disjoint boxes from below, by the first ones near their points."""
        points = np.clip(points, low, high)
        low, high = np.maximum(low, points - SURE_REACH), np.minimum(high, points + SURE_REACH)
        tape = self._planes_of(self._concave + self._rest)
        kept = np.flatnonzero(self.is_inside(low, high)[0])[: int(SURE_WORK / tape.work) + 1]
        if not len(kept):
            return -np.inf
        middles, halves = _middles(low[kept], high[kept])
        centre, error, lower, _, is_undefined, *rows = self._run(tape, middles, halves)
        rates, widths = np.abs(np.transpose(rows)), high[kept] - low[kept]
        rise = (rates * widths / 2).sum(axis=1)
        top = (
            centre
            - error
            + rise
            - ROUNDING * (np.abs(centre) + (rates * np.abs(middles)).sum(1) + rise)
        )
        sloped = top + log_lengths(rates, widths).sum(axis=1)
        masses = np.fmax(sloped, lower + np.log(widths).sum(axis=1))
        return log_sum(masses[(is_undefined == 0) & (masses < np.inf)])


def _middles(low: Array, high: Array) -> tuple[Array, Array]:
    middles = low / 2 + high / 2
    return middles, np.nextafter(np.maximum(high - middles, middles - low), np.inf)
