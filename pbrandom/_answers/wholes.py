"""The distribution of one whole number.

The numbers in the cover's narrowest boxes are *listed*: each has its own mass. The others are too
many, and are summed through polynomials, as on a real line. That needs a density which is smooth
from one number to the next. One with a *period*, such as the even numbers alone, is smooth along
each class of residues, so each class is summed apart. The distribution function is the sum of those
parts, and `ppf` searches that very function, so that it undoes it exactly.
"""

from __future__ import annotations

import math
from dataclasses import dataclass

import numpy as np

from .._cover.boxes import Boxes
from .._density.intake.domain import LAST_WHOLE
from .._native import Array
from .._util.caching import cached_property
from .cells import SAFETY, Cells, of_boxes
from .line import Line
from .outskirts import is_proved_end, walked
from .refining import refined
from .rests import LARGEST, fitted
from .running import Running, least_reaching, running_sum

# These protect the answers.
LONGEST_PERIOD = 64
RUNS, RUN = 16, 2048  # so many runs of so many numbers are looked at for a period
ORDER = 4  # of the differences that show a run to be rough
SMOOTH = 1e-11  # a lesser roughness is rounding, which averages out
CLEARLY = 1e3  # a period must make the runs so many times smoother
TIE, TIE_OF_STEP = 1e-13, 1e-3  # a q so little above a value of cdf means that value
LAST_DOUBLING = 30.0  # times its mass may lie past 2**53, if no power fits
FADED = -25.0  # the log of a share: a function that is zero past less may have underflowed
NOISE_ORDERS = 8, 12  # of the differences that show noise
HEAVY = -7.0  # the log of a share: numbers with more are too few to look smooth
LOUDEST = 1e-4  # in logs: what is rougher is the density's own shape
EXACT_FROM = -40.0  # the log of a share: a listed number so heavy is the unit of mass
# This tunes speed.
LISTED_PART = 16  # of the budget is listed, if not all the numbers can be


@dataclass(frozen=True)
class Wholes:
    numbers: Array  # those listed, in order
    masses: Array
    support: tuple[float, float]
    classes: tuple[tuple[int, Running], ...] = ()  # with their residues
    period: int = 1
    scale: float = 1.0  # of the classes' masses

    @cached_property
    def _from_left(self) -> Array:
        return running_sum(self.masses)

    @cached_property
    def _from_right(self) -> Array:
        return running_sum(self.masses[::-1])[::-1]

    @cached_property
    def total(self) -> float:
        return float(
            sum((self.scale * part.total for _, part in self.classes), self._from_left[-1])
        )

    def _past(self, x: Array, residue: int) -> Array:
        """The first place of a class that is past x."""
        return (np.floor(x) - residue) // self.period + 1  # type: ignore[no-any-return]

    def cdf(self, x: Array) -> Array:
        masses = self._from_left[np.searchsorted(self.numbers, x, "right")]
        for residue, part in self.classes:
            masses += self.scale * part.below(self._past(x, residue))
        return masses / self.total

    def sf(self, x: Array) -> Array:
        masses, total = (
            self._from_right[np.searchsorted(self.numbers, x, "right")],
            self._from_right[0],
        )
        for residue, part in self.classes:
            masses += self.scale * part.mirrored.below(-self._past(x, residue))
            total += self.scale * part.mirrored.total
        return masses / total  # type: ignore[no-any-return]

    @cached_property
    def _marks(self) -> tuple[Array, Array]:
        """Numbers between which cdf is nearly straight, and its values there."""
        if not self.classes:
            return np.r_[self.numbers[0] - 1, self.numbers], self._from_left / self.total
        edges = [
            (self.period * np.union1d(part.low, part.high) + residue - 1).clip(-LARGEST, LARGEST)
            for residue, part in self.classes
        ]
        # One class marks out the way for all.
        ends = [end for own in edges for end in (own[0], own[-1])]
        marks = np.unique(np.r_[self.numbers - 1, self.numbers, max(edges, key=len), ends])
        return marks, self.cdf(marks)

    def ppf(self, q: Array) -> Array:
        """For q strictly between 0 and 1. A tie, as at the median of a fair binomial, goes to the
        lower number whichever way it was rounded."""
        k, below, above = self._least(q)
        is_tie = (q - below < np.minimum(TIE * q, TIE_OF_STEP * (above - below))) & (below > 0)
        k[is_tie] = self._least(below[is_tie])[0]
        return k

    def _least(self, q: Array) -> tuple[Array, Array, Array]:
        """The least numbers at which cdf reaches q, with its values just before and there."""
        marks, shares = self._marks
        found = np.searchsorted(shares, q)
        rows = found.clip(1, len(marks) - 1)
        ends, values = (np.array([x[rows - 1], x[rows]]) for x in (marks, shares))
        ends[:, found != rows] = np.where(found > 0, np.inf, -np.inf)[found != rows]
        values[:, found != rows] = 0
        if self.classes:
            least_reaching(lambda k, _: self.cdf(k), q, ends, values)
        return ends[1], values[0], values[1]


def of_weights(numbers: Array, weights: Array) -> Wholes:
    rows = np.flatnonzero(weights > 0)
    numbers, weights = numbers[rows], weights[rows]
    masses = np.ldexp(weights, -np.frexp(weights.max())[1])  # exactly, so that ties stay ties
    return Wholes(numbers, masses, (float(numbers[0]), float(numbers[-1])))


def of_cover(line: Line) -> tuple[Wholes, float, float]:
    """Also its mass, and the likely error in that, in the line's unit."""
    boxes = line.boxes
    listed, wide = _narrowest(boxes, line.budget)
    numbers = _numbers_in(listed)
    logs = line.logs_in(0, numbers)
    is_live = np.isfinite(logs)
    period, error = _period(line, wide)
    error += _error_of_noise(logs[is_live])

    classes, measured = [], []
    for residue in range(period):
        own = Line(line.cover, period, residue)
        running, cells, own_error = _class(own, wide, boxes)
        error += own_error
        measured.append(cells[cells.top > -np.inf])
        if len(running.low):
            classes.append((residue, running))
    support = _support(line, numbers[is_live], logs[is_live], measured)
    top = float(logs[is_live].max(initial=-np.inf))
    unit = top if top > EXACT_FROM else 0.0  # so that equal masses sum exactly
    masses, scale = np.exp(logs[is_live] - unit), float(np.exp(-unit))
    wholes = Wholes(numbers[is_live], masses, support, tuple(classes), period, scale)
    return wholes, wholes.total / scale, error


def _narrowest(boxes: Boxes, budget: int) -> tuple[Boxes, Boxes]:
    """The boxes to list, and the others. The highest come first, since they are the roughest."""
    widths = (boxes.high - boxes.low)[:, 0]
    if widths.sum() <= budget // 2:
        return boxes, boxes[np.arange(0)]
    order = np.lexsort([-boxes.upper, widths])
    is_listed = widths == 1
    is_listed[order[np.cumsum(widths[order]) <= budget // LISTED_PART]] = True
    return boxes[is_listed], boxes[~is_listed]


def _numbers_in(boxes: Boxes) -> Array:
    boxes = boxes[np.argsort(boxes.low[:, 0])]
    counts = (boxes.high - boxes.low)[:, 0].astype(np.intp)
    steps = np.arange(counts.sum()) - (np.cumsum(counts) - counts).repeat(counts)
    return boxes.low[:, 0].repeat(counts) + steps  # type: ignore[no-any-return]


def _period(line: Line, boxes: Boxes) -> tuple[int, float]:
    """The least period that makes runs of numbers smooth, and the mass that it leaves rough."""
    low, high = line.reach(0)
    if not len(boxes) or high - low < RUN:
        return 1, 0.0
    starts = np.floor(boxes.by_volume(RUNS).at(0.5)).clip(low, high - RUN)
    logs = np.nan_to_num(line.logs_in(0, starts + np.arange(RUN)), nan=-np.inf, neginf=-np.inf)
    values = np.nan_to_num(np.exp(logs - logs.max(axis=1, keepdims=True)))
    roughness = np.empty(LONGEST_PERIOD)
    for period in range(1, LONGEST_PERIOD + 1):
        differences = values
        for _ in range(ORDER):
            differences = (differences[:, period:] - differences[:, :-period]) / 2
        # The few roughest runs are passed over: a lone jump is for the cells to find.
        shares = np.abs(differences).mean(axis=1) / np.maximum(values.mean(axis=1), 1 / RUN)
        roughness[period - 1] = np.sort(shares)[-RUNS // 4]
    best = int(np.argmax(roughness <= max(SMOOTH, CLEARLY * roughness.min())))
    rough = roughness[best] if roughness[best] > SMOOTH else 0.0
    return best + 1, float(rough * np.exp(boxes.log_volumes - line.log_unit).sum())


def _error_of_noise(logs: Array) -> float:
    """Differences of a smooth density shrink with their order, and those of rounding do not."""
    logs = logs[logs < HEAVY]
    if len(logs) < RUN:
        return 0.0
    masses = np.exp(logs)
    sums = np.cumsum(masses)
    rows = np.searchsorted(sums, (np.arange(RUN) + 0.5) / RUN * sums[-1])
    runs = logs[
        rows.clip(max=len(logs) - NOISE_ORDERS[1] - 1)[:, None] + np.arange(NOISE_ORDERS[1] + 1)
    ]
    coarse, fine = (
        np.median(np.abs(np.diff(runs, n))) / math.sqrt(math.comb(2 * n, n)) for n in NOISE_ORDERS
    )
    is_noise = coarse / 2 < fine < LOUDEST
    return float(SAFETY * fine * np.sqrt(np.square(masses).sum())) if is_noise else 0.0


def _class(line: Line, wide: Boxes, boxes: Boxes) -> tuple[Running, Cells, float]:
    """One class, in the wide boxes and past all `boxes`: its sum, measured cells, and error."""
    cells = of_boxes(line, wide.resized(line.first_at(wide.low), line.first_at(wide.high)))
    error, beyond, tails = 0.0, [0.0, 0.0], []
    for side, row in (-1, boxes.low.argmin()), (1, boxes.high.argmax()):
        low, high = line.first_at(np.r_[boxes.low[row], boxes.high[row]])
        more, missed = walked(line, 0, low if side < 0 else high, max(high - low, 1), side)
        cells, error = Cells.join(cells, more), error + missed
    cells = refined(line, cells)
    for end, side in enumerate((-1, 1)):
        reach, last = side * line.reach(0)[end], side * line.cover.domain[0, end]
        outer = cells.mass[side * (cells.low, cells.high)[end] > reach / 2].sum()
        if last <= LAST_WHOLE or not outer:
            continue
        rest = fitted(line, 0, 0.0, side, True, reach)
        if rest.error == np.inf:
            error += LAST_DOUBLING * outer
            continue
        farthest = min(last, LARGEST) / line.period
        tails.append(rest.cells(line, farthest))
        beyond[end] = float(rest.past(np.array(farthest))) if last == np.inf else 0.0
        error += rest.error
    running = Running.of(Cells.join(cells, *tails), (beyond[0], beyond[1]))
    return running, cells, error + cells.total_error


def _support(line: Line, numbers: Array, logs: Array, classes: list[Cells]) -> tuple[float, float]:
    """From the numbers with mass, and each class's cells with mass."""
    period, ends = len(classes), (line.cover.domain[0] - [0, 1]).tolist()
    logs = np.concatenate([logs, *(cells.top for cells in classes)])
    firsts = np.concatenate([numbers, *(period * c.low + r for r, c in enumerate(classes))])
    lasts = np.concatenate([numbers, *(period * (c.high - 1) + r for r, c in enumerate(classes))])
    for end, side, row in (0, -1, firsts.argmin()), (1, 1, lasts.argmax()):
        last = float((firsts, lasts)[end][row])
        if last == ends[end] or abs(last) >= LAST_WHOLE - period:
            continue
        if line.formulas:
            is_end = is_proved_end(line, last + end, side, logs[row])
        else:
            past = (last + side * np.arange(1, LONGEST_PERIOD + 1)).clip(*ends)
            is_end = logs[row] > FADED and bool((line.logs_in(0, past) == -np.inf).all())
        if is_end:
            ends[end] = last
    return ends[0], ends[1]
