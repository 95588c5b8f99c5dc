"""The mass that no cell can measure: beside a pole, and past the farthest place.

The cover estimates such a *rest* to within a factor of two. Here the density before it is fitted
by a power of the distance, which is summed exactly. Four points give three slopes, and how those
differ gives the error. Wide spans beat rounding, and narrow ones beat a bend, so several are tried.
If no power fits, the cover's estimate stands, and all of it counts as error.
"""

from dataclasses import dataclass, replace

import numpy as np

from .._cover.boxes import Boxes
from .._native import Array
from . import polynomials
from .cells import Cells
from .line import Line

# These protect the answers.
SPANS = 2.0 ** np.array([1, 4, 16, 100])  # the ratios of distance between points
ROUGH = 0.1  # a fit with a greater relative error is no better than the cover's
GOOD = 1e-13  # of the mass: a fit with a greater error is tried further from a noisy point
RETREATS = 2.0 ** np.arange(1, 25)  # times as far
STEP = 2**0.125  # between the ends of a rest's cells

LARGEST, SMALLEST = float(np.finfo(float).max), 5e-324


@dataclass(frozen=True)
class Rest:
    """`mass` lies past the distance `limit` from `anchor`, and falls by `fall` each e-fold."""

    chart: int
    anchor: float
    side: int
    is_tail: bool
    limit: float
    mass: float
    fall: float
    error: float

    def past(self, distances: Array) -> Array:
        depths = (np.log(distances) - np.log(self.limit)) * (1 if self.is_tail else -1)
        return self.mass * np.exp(-self.fall * depths)  # type: ignore[no-any-return]

    def cells(self, line: Line, end: float = LARGEST) -> Cells:
        """A tail's go as far as the distance `end`."""
        ends = (self.limit, end) if self.is_tail else (SMALLEST, self.limit)
        inner = np.exp(np.arange(np.log(ends[0]), np.log(ends[1]), np.log(STEP))[1:])
        edges = np.unique(np.r_[ends, inner.clip(*ends), [] if self.is_tail else [0]])
        near, far = edges[:-1], edges[1:]
        nodes = polynomials.NODES[:: self.side]
        power = -1 - self.fall if self.is_tail else self.fall - 1
        values = (1 + np.where(near > 0, (far - near) / near, 0)[:, None] * nodes) ** power
        series = polynomials.through(np.broadcast_to(polynomials.NODES, values.shape), values)
        series *= (np.abs(np.diff(self.past(edges))) / polynomials.means(series))[:, None]
        low, high = np.sort(self.side * np.array([near, far]), axis=0)
        origin = line.origins[self.chart] + [self.anchor, 0]
        return Cells.known(low, high, origin, series, np.zeros(len(low)))


def fitted(line: Line, chart: int, anchor: float, side: int, is_tail: bool, limit: float) -> Rest:
    """The error is infinite if nothing fits."""
    best = Rest(chart, anchor, side, is_tail, limit, 0.0, 1.0, np.inf)
    low, high = line.reach(chart)
    for span in SPANS:
        places = anchor + side * limit * span ** (np.arange(4.0) * (-1 if is_tail else 1))
        if line.is_whole:
            places = np.minimum(np.floor(places), high - 1)
        if not ((low <= places) & (places <= high)).all():
            continue
        depths = np.log(np.abs(places - anchor))
        logs = line.logs_in(chart, places) + depths
        falls = np.diff(logs) / np.abs(np.diff(depths))
        mass, fall = float(np.exp(logs[0]) / falls[0]), float(falls[0])
        # The fall is this unsure, and may go on changing over the depth that holds the rest.
        error = mass * np.ptp(falls) / fall * (1 + 1 / (fall * np.log(span)))
        if fall > 0 and error < min(best.error, ROUGH * mass):
            best = Rest(chart, anchor, side, is_tail, limit, mass, fall, float(error))
    return best


def rests_of(line: Line) -> tuple[list[Rest], Boxes]:
    """The rests for a cover's estimated boxes, and those boxes that no power fits."""
    boxes = line.cover.boxes[line.cover.boxes.estimated]
    boxes = boxes[np.lexsort([boxes.low[:, 0], boxes.chart])]
    rests, unfitted = [], [boxes[np.arange(0)]]
    for chart in np.unique(boxes.chart).tolist():
        own = boxes[boxes.chart == chart]
        apart = own.low[1:, 0] > np.maximum.accumulate(own.high[:-1, 0])
        for rows in np.split(np.arange(len(own)), np.flatnonzero(apart) + 1):
            ways = _ways(line, chart, own[rows])
            best = min(ways, key=lambda way: sum(rest.error for rest in way))
            if all(rest.error < np.inf for rest in best):
                rests += best
            else:
                unfitted.append(own[rows])
    return rests, Boxes.join(*unfitted)


def _ways(line: Line, chart: int, run: Boxes) -> list[list[Rest]]:
    """A cover does not record what a run of estimated boxes stands for, so each reading is tried.
    A formula's pole is at its chart's origin; a function's, at an end of the highest box."""
    low, high, highest = float(run.low.min()), float(run.high.max()), run.upper.argmax()
    anchors = [0.0] if line.formulas else [run.low[highest, 0], run.high[highest, 0]]
    ways = [
        [
            _beside(line, chart, float(anchor), side, float(limit))
            for side, limit in ((-1, anchor - low), (1, high - anchor))
            if limit > 0
        ]
        for anchor in anchors
        if low <= anchor <= high
    ]
    side, limit = (1, low) if low > 0 else (-1, -high)
    is_tail = np.isinf(line.cover.domain[0, max(side, 0)]) and high - low >= limit > 0
    if is_tail or not ways:
        ways.append([fitted(line, chart, 0.0, side, True, limit)])
    return ways


def _beside(line: Line, chart: int, anchor: float, side: int, limit: float) -> Rest:
    rest = fitted(line, chart, anchor, side, False, limit)
    if line.formulas:
        return _clear_of_noise(line, rest)
    return _capped(line, rest) if rest.error < np.inf else rest


def _clear_of_noise(line: Line, rest: Rest) -> Rest:
    """Beside a 0/0, a fit from further off is better, if it keeps within the noise nearer in."""
    chart, side, boxes = rest.chart, rest.side, line.cover.boxes
    room = (side * boxes.at(0.5)[boxes.chart == chart]).max()
    distances = rest.limit * np.r_[1, RETREATS]
    distances = distances[distances < room]
    for i in range(1, len(distances)):
        if rest.error < GOOD:
            break
        other = fitted(line, chart, 0.0, side, False, float(distances[i]))
        lower, upper = line.bounds(np.full(i, chart), side * distances[:i], side * distances[:i])
        logs = np.log(other.past(distances[:i]) * other.fall / distances[:i])
        if other.error < rest.error and ((lower <= logs) & (logs <= upper)).all():
            rest = other
    return rest


def _capped(line: Line, rest: Rest) -> Rest:
    """A finite value on a pole shows a guard, which ends the power between the doubles."""
    try:
        [cap] = line.logs_in(0, np.array([rest.anchor]))
    except Exception:  # a sound density may raise anything there
        return rest
    rise = cap - np.log(rest.mass * rest.fall / rest.limit)
    if not (0 < rise < np.inf and rest.fall < 1 - ROUGH / 100):
        return rest
    doubtful = rest.mass * np.exp(-rise * rest.fall / (1 - rest.fall))
    return replace(rest, error=rest.error + float(doubtful))


def without(boxes: Boxes, rests: list[Rest]) -> Boxes:
    """What the rests leave of the boxes."""
    low, high = boxes.low.copy(), boxes.high.copy()
    for rest in rests:
        if not rest.is_tail:
            near = (low if rest.side > 0 else high)[:, 0]
            distances = rest.side * (near - rest.anchor)
            rows = (boxes.chart == rest.chart) & (distances >= 0) & (distances < rest.limit)
            near[rows] = rest.anchor + rest.side * rest.limit
    return boxes.resized(low, high)


def flat(line: Line, boxes: Boxes) -> Cells:
    """Estimated boxes as they are. Those beside a probed pole may share their doubles."""
    masses = np.exp(boxes.log_volumes - line.log_unit)
    series = masses[:, None] * (np.arange(polynomials.TERMS) == 0)
    return Cells.known(boxes.low[:, 0], boxes.high[:, 0], line.origins[boxes.chart], series, masses)
