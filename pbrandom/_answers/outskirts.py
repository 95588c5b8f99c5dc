"""Past the first and last boxes: the far tails, and where the support ends.

A cover drops what no simulation could meet, but `sf(30)` of a normal is still a number. So cells
go on outward, ever wider, until the mass underflows, the density is zero, or its values fail.
"""

import numpy as np

from .._cover.boxes import NARROWEST
from .._native import Array
from .cells import Cells, measured, placed
from .line import Line
from .values import ONE_BY_ONE

# These protect the answers.
FAINTEST = 1e-305  # of the mass
MOST_DROPPED = 1e-13  # of the mass: a cell with more holds noise, or what probing missed
VANISHING = -1e5  # a formula's log that is so low may only have overflowed to zero
FADED = -200.0  # and so may a function's, this far under its peak
OVERFLOW_FROM = 1e50  # as may any value so far out
AT_ZERO = 1e-30  # of the cells' extent: an underflow so near zero ends there
# These tune speed.
FAINTEST_ONE_BY_ONE = 1e-60
GROWTH = 4.0
CAUTION = 8  # one more cell at once for each so many passed: far values may take hours


def walked(line: Line, chart: int, edge: float, width: float, side: int) -> tuple[Cells, float]:
    """The cells on one side of `edge`, and the mass that was met and that the cover lacks."""
    edges = _edges(line, edge, width, float(line.reach(chart)[max(side, 0)]), side)
    low, high = np.sort([edges[:-1], edges[1:]], axis=0)
    charts, ceiling = np.full(len(low), chart), np.full(len(low), -np.inf)
    faintest = FAINTEST if line.formulas or line.budget > ONE_BY_ONE else FAINTEST_ONE_BY_ONE
    parts, done = [measured(line, low[:0], high[:0], charts[:0], ceiling[:0])], 0
    while done < len(low):
        part = slice(done, done := done + 1 + done // CAUTION)
        try:
            cells = measured(line, low[part], high[part], charts[part], ceiling[part])
        except Exception:  # its author never meant it to be called here
            break
        is_heavy = cells.mass > MOST_DROPPED
        for last in np.flatnonzero(is_heavy | (cells.mass < faintest))[:1]:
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
    if abs(goal) < OVERFLOW_FROM:
        places = np.r_[places, goal - closing[np.abs(closing) > NARROWEST]]
    places = side * (np.floor(places) if line.is_whole else places)
    return side * np.unique(
        np.r_[side * edge, places[(side * edge < places) & (places <= side * end)]]
    )


def end_of_support(line: Line, cells: Cells, side: int) -> float | None:
    """Where the density stops on one side of the ordered cells, if it is known to."""
    live = np.flatnonzero(cells.top > -np.inf)
    row = live[0 if side < 0 else -1]
    edge = float(placed(cells.low if side < 0 else cells.high, cells.origin)[0][row])
    if row == (0 if side < 0 else len(cells) - 1):
        return None
    extent = float(np.abs(cells.high[cells.mass.argmax()] - cells.low[cells.mass.argmax()]))
    return stops_at(line, edge, side, cells.top[row], cells.top.max(), extent)


def stops_at(
    line: Line, edge: float, side: int, log: float, peak: float, scale: float
) -> float | None:
    """The density has this `log` just before `edge`, and is zero just past it."""
    if abs(edge) < AT_ZERO * scale:
        edge = 0.0
    elif abs(edge) > OVERFLOW_FROM * scale or log < (VANISHING if line.formulas else peak + FADED):
        return None
    return edge if not line.formulas or _is_zero_past(line, edge, side) else None


def _is_zero_past(line: Line, edge: float, side: int) -> bool:
    """By a formula's bounds, which may need a few doubles' room."""
    room = 1.0 if line.is_whole else max(64 * np.spacing(abs(edge)), NARROWEST)
    start = edge if line.is_whole else edge + side * room
    edges = _edges(line, start, room, float(line.reach(0)[max(side, 0)]), side)
    low, high = np.sort([edges[:-1], edges[1:]], axis=0)
    if not len(low):
        return True
    upper = line.bounds(np.zeros(len(low), np.intp), low, high - line.is_whole)[1]
    return bool((upper == -np.inf).all())
