"""Probes a function of whole numbers, by calling it at each.

A *window* around the likeliest place is doubled until the density has died away at its rim, and
every number in it gets its own box, whose bounds are exact. Only on a line is there more: the rest
is cut into stretches that widen with distance, whose bounds are guessed from a few numbers in each.
"""

import numpy as np
from scipy import ndimage

from ..._density.function import LOG_SLACK, Function
from ..._density.intake.domain import LAST_WHOLE, numbers_in
from ..._drawing.assembly import assemble
from ..._drawing.found import FoundCover
from ..._errors import DensityError, NoProofError, at, past_last_whole, try_logarithm
from ..._native import Array
from ..boxes import NARROWEST, NEGLIGIBLE, Boxes, Tree, log_sum
from ..refinement import Budget, Cutter, refine

# These protect the law.
FAINT = np.log(1e-12)  # of the greatest value: beside less, a NaN is taken for an overflow
MOST_PAST = np.log(1e-7)  # the share that the last doubling before 2**53 may hold
MARGIN = 0.01  # in logs, beyond the spread of a stretch's values
# These trade speed against what is seen.
MOST_NUMBERS = 2**18  # in a window
MOST_ON_LINE = 2**15
FIRST_RADIUS = 8
WIDENING = 1 + 1 / 32  # of a stretch's distance from where it is measured
SAFE_REACH = 10_000  # how far a function is followed, at the least, past what is known of it
MOST_STARTS = 16
RUN = 7  # numbers in a row that are tried in a stretch, for a density that has a period
BUDGET = Budget(20_000, 0.05)


def can_list(domain: Array) -> bool:
    return bool(np.diff(domain).prod() <= MOST_NUMBERS)


def listed_logs(function: Function, window: Array) -> Array:
    """The log density, in the window's shape. Raises where it is negative, infinite or NaN."""
    points = numbers_in(window)
    values = function.values(points)
    logs = values if function.log else np.log(np.abs(values))
    shape = np.diff(window)[:, 0].astype(int)
    matters = logs > logs[np.isfinite(logs)].max(initial=-np.inf) + FAINT
    is_lost = ~(logs < np.inf)
    is_near = ndimage.binary_dilation((matters & ~is_lost).reshape(shape)).ravel()
    is_negative = (values < 0) & (not function.log)
    faults = is_lost & (is_near | is_lost.all()) | (is_negative | (logs == np.inf)) & matters
    for point in points[faults][:1]:
        if function.logs(point[None])[0] == np.inf:
            raise DensityError(
                f"the density is infinite at {at(point)}. Leave that out of the domain"
                + try_logarithm("has overflowed", log=function.log)
            )
        raise function.fault_at(point)
    return np.where(is_lost | is_negative, -np.inf, logs).reshape(shape)


def counted_cover(
    function: Function, domain: Array, places: Array, max_blocks: int | None
) -> FoundCover:
    """`places` are where mass is said to be."""
    if not function.whole.all():
        raise NoProofError("a density of both whole numbers and real ones cannot be probed")
    domain_within = domain.clip(-LAST_WHOLE, LAST_WHOLE)
    places = np.clip(np.floor(places), domain_within[:, 0], domain_within[:, 1] - 1)
    nearest = np.clip(0, domain_within[:, 0], domain_within[:, 1] - 1)
    start = places[function.logs(places).argmax()] if len(places) else nearest
    window, logs, has_died = _window(function, domain_within, start, places)
    points, logs = numbers_in(window), logs.ravel()
    boxes = Boxes.new(points, points + 1, logs - LOG_SLACK, logs + LOG_SLACK)
    if len(domain) == 1:
        known = np.r_[window[0], places[:, 0]]
        sides = zip((known.min(), known.max()), domain_within[0], strict=True)
        reach = np.array([_reach(function, *side, log_sum(logs)) for side in sides])
        starts = np.r_[start, places[:: len(places) // MOST_STARTS + 1, 0]]
        boxes = _with_stretches(function, boxes, reach, starts, has_died)
        _check_far_end(boxes, domain[0])
    elif not has_died:
        raise NoProofError(f"its mass is spread over more than {MOST_NUMBERS:,} points")
    if not len(boxes := boxes[boxes.upper > -np.inf]):
        raise DensityError(
            f"the density is zero at every point probed, as at {at(start)}. Name a place where it "
            "is not, in points=" + try_logarithm("underflows", log=function.log)
        )
    boxes = boxes[boxes.log_volumes > log_sum(boxes.log_volumes) + 2 * NEGLIGIBLE]
    if max_blocks is not None and len(boxes) > max_blocks:
        raise DensityError(f"probing it takes {len(boxes):,} blocks; raise max_blocks")
    none = boxes[np.arange(0)]
    return assemble(function, domain, boxes, none, Tree(), len(boxes), certified=False)


def _reach(function: Function, start: float, end: float, mass: float) -> float:
    """Not far past where it has died away: a call may take a step for each unit of its number."""
    distance, side = SAFE_REACH, np.sign(end - start)
    while distance + RUN < abs(end - start):
        logs = function.logs(start + side * (distance + np.arange(RUN))[:, None])
        if not (logs + np.log(distance) > mass + NEGLIGIBLE).any():
            return float(start + side * distance)
        distance *= 2
    return end


def _window(
    function: Function, domain: Array, start: Array, places: Array
) -> tuple[Array, Array, bool]:
    """Also its logs, and whether the density has died away in the last doubling."""
    most, radius = MOST_ON_LINE if len(domain) == 1 else MOST_NUMBERS, FIRST_RADIUS / 2

    def around(radius: float) -> Array:
        return np.clip(start[:, None] + [-radius, radius], domain[:, :1], domain[:, 1:])

    if can_list(domain):
        return domain, listed_logs(function, domain), True
    if np.diff(around(2 * radius)).prod() > most:
        raise NoProofError(f"its mass is spread over more than {MOST_NUMBERS:,} points")
    while True:
        inner, window = around(radius), around(radius := 2 * radius)
        logs = listed_logs(function, window)
        rim = logs.copy()
        rim[tuple(slice(*ends) for ends in (inner - window[:, :1]).astype(int))] = -np.inf
        has_died = bool(rim.max() < logs.max() + NEGLIGIBLE)
        if len(domain) > 1:
            has_died &= bool(((window[:, 0] <= places) & (places < window[:, 1])).all())
        if has_died or np.diff(around(2 * radius)).prod() > most:
            return window, logs, has_died


def _with_stretches(
    function: Function, window: Boxes, reach: Array, starts: Array, has_died: bool
) -> Boxes:
    first, last = window.low.min(), window.high.max()
    distances = np.unique(
        np.floor(WIDENING ** np.arange(np.log(4 * LAST_WHOLE) / np.log(WIDENING)))
    )
    edges = np.r_[first, last, np.add.outer(starts, np.r_[-distances, 0, distances]).ravel()]
    edges = np.unique(edges.clip(*reach))
    boxes = Boxes.new(edges[:-1, None], edges[1:, None])
    boxes = boxes[(boxes.high[:, 0] <= first) | (boxes.low[:, 0] >= last)]
    bounder = _Sampled(function, has_died)
    bounder.bound(boxes)
    window.stalled[:] = True
    cutter = Cutter(np.ones(1), NARROWEST, starts[:1], whole=function.whole)
    budget = Budget(BUDGET.boxes + len(window) + len(boxes), BUDGET.tolerance)
    return refine(Boxes.join(window, boxes), bounder, cutter, Tree(), budget)


def _check_far_end(boxes: Boxes, ends: Array) -> None:
    is_last = (boxes.low[:, 0] >= LAST_WHOLE / 2) & (ends[1] > LAST_WHOLE)
    is_last |= (boxes.high[:, 0] <= -LAST_WHOLE / 2) & (ends[0] < -LAST_WHOLE)
    if log_sum(boxes.log_volumes[is_last]) > log_sum(boxes.log_volumes) + MOST_PAST:
        raise past_last_whole("it has not died away by then, and may not be summable")


class _Sampled:
    """Bounds on a stretch, from its ends and a run of numbers in its middle."""

    drops = False

    def __init__(self, function: Function, has_died: bool) -> None:
        self._function, self._has_died = function, has_died

    def bound(self, boxes: Boxes) -> None:
        low, last = boxes.low, boxes.high - 1
        run = np.clip(np.floor(boxes.at(0.5)) + np.arange(RUN) - RUN // 2, low, last)
        points, places = np.unique(np.hstack([low, run, last]), return_inverse=True)
        logs = self._function.logs(points[:, None])
        if not self._has_died and not (logs < np.inf).all():
            self._check_is_overflow(points, logs)
        logs = np.where(logs < np.inf, logs, -np.inf)[places.reshape(-1, RUN + 2)]
        least, most = logs.min(axis=1), logs.max(axis=1)
        spread = np.fmax(most - np.where(logs > -np.inf, logs, np.inf).min(axis=1), 0)
        is_listed = (last - low < RUN)[:, 0]
        margin = np.where(is_listed, LOG_SLACK, np.fmin(spread, -FAINT) + MARGIN)
        boxes.lower, boxes.upper = least - margin, most + margin

    def _check_is_overflow(self, points: Array, logs: Array) -> None:
        is_lost = ~(logs < np.inf)
        matters = ~is_lost & (logs > logs[~is_lost].max(initial=-np.inf) + FAINT)
        for point in points[is_lost & (ndimage.binary_dilation(matters) | is_lost.all())][:1]:
            raise self._function.fault_at(point[None])

    def revise(self, boxes: Boxes) -> None:
        """No bound depends on another box."""

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        return np.zeros(cuts.shape)
