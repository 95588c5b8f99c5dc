"""Past the first and last boxes: the far tails, and where the support ends.

A cover drops what no simulation could meet, but `sf(30)` of a normal is still a number. So cells
go on outward, ever wider, until the mass underflows, the density is zero, or its values fail.
"""

import numpy as np

from .._cover.boxes import NARROWEST
from .._native import Array
from .cells import Cells, measured, placed
from .line import Line

# These protect the answers.
FAINTEST = 1e-305  # of the mass
MOST_DROPPED = 1e-13  # of the mass: a cell with more holds noise, or what probing missed
VANISHING = -1e5  # a formula's log that is so low may only have overflowed to zero
ROOM = 64  # doubles past an edge, where bounds may still see its other side
OUTER = 1e-3  # the stretch before an edge that holds this share is the unit of the next three
AT_ZERO = 1e-30  # an underflow so near zero ends there
AT_END = 1e-6  # a function's edge so near the domain's end is put down to rounding
LAST_PART, FADED = 0.1, 1e-12  # and so is one with less than this share so near it
PAST_ZERO = 10.0 ** np.arange(-15, 1, 3)  # where a function that seems to end at zero is tried
# These tune speed.
SLOW, FAINTEST_IF_SLOW = 1_000_000, 1e-60  # a function with a lesser budget is followed less far
GROWTH = 4.0
ENDLESS_FROM = 1e30  # an end so far out is only the reach
CAUTION = 8  # one more cell at once for each so many passed: far values may take hours


def walked(line: Line, chart: int, edge: float, width: float, side: int) -> tuple[Cells, float]:
    """The cells on one side of `edge`, and the mass that was met and that the cover lacks."""
    edges = _edges(line, edge, width, float(line.reach(chart)[max(side, 0)]), side)
    low, high = np.sort([edges[:-1], edges[1:]], axis=0)
    charts, ceiling = np.full(len(low), chart), np.full(len(low), -np.inf)
    faintest = FAINTEST if line.formulas or line.budget > SLOW else FAINTEST_IF_SLOW
    parts, done = [measured(line, low[:0], high[:0], charts[:0], ceiling[:0])], 0
    while done < len(low):
        part = slice(done, done := done + 1 + done // CAUTION)
        try:
            cells = measured(line, low[part], high[part], charts[part], ceiling[part])
        except Exception:  # its author never meant it to be called here
            break
        is_heavy = cells.mass > MOST_DROPPED
        for last in np.flatnonzero(is_heavy | (cells.mass + cells.error < faintest))[:1]:
            missed = float(cells.mass[last]) if is_heavy[last] and not line.formulas else 0.0
            return Cells.join(*parts, cells[np.arange(last + (not is_heavy[last]))]), missed
        parts.append(cells)
    return Cells.join(*parts), 0.0


def _edges(line: Line, edge: float, width: float, end: float, side: int) -> Array:
    """They widen from `edge`, and close in on zero or on the end, where a pole may be."""
    if side * (end - edge) <= 0:
        return np.array([edge])
    steps = np.exp(np.arange(0, -2 * np.log(NARROWEST), np.log(GROWTH)) / 2)
    goal = 0.0 if side * edge < 0 < side * end else end
    closing = (goal - edge) / steps / steps
    places = np.r_[edge + side * width * steps * steps, goal, end]
    if abs(goal) < ENDLESS_FROM:
        places = np.r_[places, goal - closing[np.abs(closing) > NARROWEST]]
    places = side * (np.floor(places) if line.is_whole else places)
    places = places[(side * edge < places) & (places <= side * end)]
    return np.multiply(side, np.unique(np.r_[side * edge, places]))  # type: ignore[no-any-return]


def end_of_support(line: Line, cells: Cells, side: int) -> float | None:
    """Where a real density stops on one side of the ordered cells, if it is known to."""
    row = np.flatnonzero(cells.top > -np.inf)[0 if side < 0 else -1]
    low, high = (placed(ends, cells.origin)[0] for ends in (cells.low, cells.high))
    edge = float((low if side < 0 else high)[row])
    if cells.has_edge[row] and np.nextafter(low[row], np.inf) == high[row]:
        edge = min(float(low[row]), float(high[row]), key=lambda x: len(repr(x)))  # either will do
    sums = np.cumsum(cells.mass)
    inner = np.searchsorted(sums, sums[-1] * (OUTER if side < 0 else 1 - OUTER))
    distance = max(abs(low[inner] - edge), abs(high[inner] - edge))
    edge = 0.0 if abs(edge) < AT_ZERO * distance else edge
    if line.formulas:
        return edge if is_proved_end(line, edge, side, cells.top[row]) else None
    if row == (0 if side < 0 else len(cells) - 1) and not _is_zero_past_zero(line, edge, side):
        return None
    # A function also comes to zero by underflow, by overflow and by cancellation.
    is_last = (high > edge - LAST_PART * distance) & (low < edge + LAST_PART * distance)
    is_faded = cells.mass[is_last].sum() < FADED
    is_at_end = abs(line.cover.domain[0, max(side, 0)] - edge) < AT_END * distance
    return None if is_faded or is_at_end else edge


def _is_zero_past_zero(line: Line, edge: float, side: int) -> bool:
    """For cells whose mass underflowed as they closed in on zero."""
    if edge or not side * line.reach(0)[max(side, 0)] > 1:
        return False
    try:
        return bool((line.logs_in(0, side * PAST_ZERO) == -np.inf).all())
    except Exception:
        return False


def is_proved_end(line: Line, edge: float, side: int, log: float) -> bool:
    """Whether a formula, which has this `log` just before `edge`, is zero past it."""
    if log < VANISHING:
        return False
    room = 1.0 if line.is_whole else max(ROOM * np.spacing(abs(edge)), NARROWEST)
    start = edge if line.is_whole else edge + side * room
    edges = _edges(line, start, room, float(line.reach(0)[max(side, 0)]), side)
    low, high = np.sort([edges[:-1], edges[1:]], axis=0)
    if not len(low):  # nothing is known past the reach
        return False
    upper = line.bounds(np.zeros(len(low), np.intp), low, high - line.is_whole)[1]
    return bool((upper == -np.inf).all())
