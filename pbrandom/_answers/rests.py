"""The mass that no cell can measure: beside a pole, and past the farthest place.

The cover estimates such a *rest* to within a factor of two. Here the density before it is fitted
by a power of the distance, or by two, which are summed exactly. The fit is made three times, each a
step further back, and how those differ gives the error. Long steps beat rounding, and short ones
beat a bend, so several are tried. If nothing fits,
the cover's estimate stands, and all of it counts as error.
"""

from dataclasses import dataclass, replace
from typing import Any

import numpy as np

from .._cover.boxes import Boxes
from .._native import Array
from . import polynomials
from .cells import Cells
from .line import Line

# These protect the answers.
SPANS = 2.0 ** np.array([1, 2, 4, 16, 40, 100])  # the ratios of distance between points
ROUGH = 0.1  # a fit with a greater relative error is no better than the cover's
GOOD = 1e-13  # of the mass: with a greater error, a better fit is looked for
RETREATS = 2.0 ** np.arange(1, 25)  # times as far
FLATTEST = 0.999  # a greater fall is a finite density's, not a pole's
STEP = 2**0.125  # between the ends of a rest's cells

LARGEST, SMALLEST = float(np.finfo(float).max), 5e-324


@dataclass(frozen=True)
class Rest:
    """What lies past the distance `limit` from `anchor`: `masses`, each of which falls by its own
    entry of `falls` in each e-fold. The slowest is first. Two may be complex conjugates."""

    chart: int
    anchor: float
    side: int
    is_tail: bool
    limit: float
    masses: tuple[complex, ...] = (0.0,)
    falls: tuple[complex, ...] = (1.0,)
    error: float = np.inf

    @property
    def fall(self) -> float:
        return self.falls[0].real

    def _terms(self, distances: Any) -> Any:
        depths = (np.log(distances) - np.log(self.limit)) * (1 if self.is_tail else -1)
        terms = np.exp(-np.multiply.outer(depths, self.falls)) * self.masses
        return np.where(np.isinf(depths)[..., None], 0, terms)

    def past(self, distances: Any) -> Any:
        return self._terms(distances).sum(axis=-1).real

    def log_at(self, distances: Any) -> Any:
        return np.log((self._terms(distances) @ self.falls).real) - np.log(distances)

    def cells(self, line: Line, end: float = LARGEST) -> Cells:
        """A tail's go as far as the distance `end`."""
        ends = (self.limit, end) if self.is_tail else (SMALLEST, self.limit)
        inner = np.exp(np.arange(np.log(ends[0]), np.log(ends[1]), np.log(STEP))[1:])
        edges = np.unique(np.r_[ends, inner.clip(*ends), [] if self.is_tail else [0]])
        near, far = edges[:-1], edges[1:]
        ratios = 1 + np.where(near > 0, (far - near) / near, 0)[:, None] * polynomials.NODES
        powers = np.array(self.falls) * (-1 if self.is_tail else 1) - 1
        shares = self._terms(np.maximum(near, SMALLEST)) * self.falls
        values = (shares[:, None] * ratios[:, :: self.side, None] ** powers).sum(axis=-1).real
        series = polynomials.through(np.broadcast_to(polynomials.NODES, values.shape), values)
        series = np.nan_to_num(series / polynomials.means(series)[:, None], posinf=0, neginf=0)
        series *= np.abs(np.diff(self.past(edges)))[:, None]
        low, high = np.sort(self.side * np.array([near, far]), axis=0)
        origin = line.origins[self.chart] + [self.anchor, 0]
        return Cells.known(low, high, origin, series, np.zeros(len(low)))


def fitted(line: Line, chart: int, anchor: float, side: int, is_tail: bool, limit: float) -> Rest:
    """The error is infinite if nothing fits."""
    best = Rest(chart, anchor, side, is_tail, limit)
    low, high = line.reach(chart)
    for model, count in (_one_power, 4), (_two_powers, 6):
        for span in SPANS if best.error > GOOD else ():
            places = anchor + side * limit * span ** (np.arange(count) * (-1.0 if is_tail else 1))
            if line.is_whole:
                places = np.where(places == high, high - 1, np.floor(places))
            if not ((low <= places) & (places <= high)).all():
                continue
            depths = np.log(np.abs(places - anchor))
            rest = model(best, np.abs(depths - depths[0]), line.logs_in(chart, places) + depths)
            if rest.fall > 0 and rest.error < min(best.error, ROUGH * rest.past(limit)):
                best = rest
    return best


def _one_power(rest: Rest, depths: Array, logs: Array) -> Rest:
    """From the logs of the mass for each e-fold, at so many e-folds before the limit."""
    falls = np.diff(logs) / np.diff(depths)
    mass, fall = np.exp(logs[0]) / falls[0], falls[0]
    # The fall is this unsure, and may go on changing over the depth that holds the rest.
    error = mass * np.ptp(falls) / fall * (1 + 1 / (fall * depths[1]))
    return replace(rest, masses=(mass,), falls=(fall,), error=float(error))


def _two_powers(rest: Rest, depths: Array, logs: Array) -> Rest:
    """Prony's method on each four points in a row. A logarithmic factor gives two near powers."""
    step, level = depths[1], logs[1] - logs[0]
    values, fits = np.exp(logs - logs[0] - level * np.arange(len(logs))), []
    for start in range(len(values) - 3):
        a, b, c, d = values[start : start + 4]
        half_sum, product = (a * d - b * c) / (a * c - b * b) / 2, (b * d - c * c) / (a * c - b * b)
        roots = half_sum + np.array([-1, 1]) * np.sqrt(half_sum**2 - product + 0j)
        sizes = np.array([a * roots[1] - b, b - a * roots[0]]) / (roots[1] - roots[0])
        falls = (np.log(roots) + level) / step
        fits.append((np.exp(logs[0]) * sizes / roots**start / falls, falls))
    masses, falls = fits[0]
    # Noise gives a second power that turns, or does not fall.
    if not (falls.real > np.abs(falls.imag)).all():
        return replace(rest, error=np.inf)
    error = np.ptp([each.sum().real for each, _ in fits]) * (1 + 1 / (falls[0].real * step))
    error += np.abs(masses).sum() * np.finfo(float).eps
    return replace(rest, masses=tuple(masses), falls=tuple(falls), error=float(error))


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
    A formula's pole is at its chart's origin; a function's, at an end of the highest box, or a
    double past it if the function is cut off there."""
    low, high, highest = float(run.low.min()), float(run.high.max()), run.upper.argmax()
    ends = np.r_[run.low[highest], run.high[highest]]
    anchors = [0.0] if line.formulas else np.r_[ends, np.nextafter(ends, [-np.inf, np.inf])]
    first, last = np.nextafter([low, high], [-np.inf, np.inf]).clip(*line.reach(chart))
    ways = [
        [
            _beside(line, chart, float(anchor), side, float(limit))
            for side, limit in ((-1, anchor - low), (1, high - anchor))
            if limit > 0
        ]
        for anchor in anchors
        if first <= anchor <= last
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
        logs = other.log_at(distances[:i])
        if other.error < rest.error and ((lower <= logs) & (logs <= upper)).all():
            rest = other
    return rest


def _capped(line: Line, rest: Rest) -> Rest:
    """A finite value on a pole shows a guard, which ends the power between the doubles."""
    try:
        [cap] = line.logs_in(0, np.array([rest.anchor]))
    except Exception:  # a sound density may raise anything there
        return rest
    rise = cap - rest.log_at(rest.limit)
    if not (0 < rise < np.inf and rest.fall < FLATTEST):
        return rest
    doubtful = rest.past(rest.limit) * np.exp(-rise * rest.fall / (1 - rest.fall))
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
