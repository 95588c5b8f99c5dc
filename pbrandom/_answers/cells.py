"""Stretches of a line, each with a polynomial for the density and an estimate of its error.

A cell is measured at nine nodes, and the last two terms of the series through them give its error.
A narrow peak can lie between the nodes. But a formula has proved bounds, and the volume between
those and the values seen is the most that a cell can have *hidden*.
"""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .._cover.boxes import NARROWEST, Boxes, Indices, Mask
from .._native import Array
from . import polynomials
from .line import Line
from .polynomials import NODES, TERMS

# These protect the answers.
FEWEST_STEPS = 16  # doubles or whole numbers in a cell, for its nodes to be distinct
APART = 1.25  # steps between nodes, at least, so that no two are rounded together
ASIDE = 2.0**-50  # of a cell: how far its end's node keeps from a named place
FEWEST_STUBBORN = 4  # cuts, after which what is hidden is taken to be real
SAFETY = 4.0  # times the errors' root sum of squares
# These tune speed.
MERGED = 128  # steps: narrower boxes are joined, since a straight line needs many more cuts
SPANNING = 4.0  # a cell whose ends are in a greater ratio is cut at its middle magnitude
CHUNK = 1 << 13  # cells at once


@dataclass
class Cells:
    low: Array
    high: Array
    chart: Indices
    origin: Array  # the two moves that `low` and `high` are measured from
    ceiling: Array  # the cover's upper bound on the log density
    series: Array
    mass: Array
    error: Array
    hidden: Array
    is_straight: Mask  # it is too narrow for a series, so its error is a bend's, and has one sign
    top: Array  # the greatest log that was seen
    has_edge: Mask  # the density is zero at some nodes, and not at all
    stubborn: Array  # how many cuts in a row have left what is hidden as high as it was

    @staticmethod
    def known(low: Array, high: Array, origin: Array, series: Array, error: Array) -> Cells:
        """Cells that were not measured, and are never cut."""
        n, mass = len(low), polynomials.means(series)
        charts, origins = np.zeros(n, np.intp), np.broadcast_to(origin, (n, 2))
        top, none, no = np.log(mass) - np.log(high - low), np.zeros(n), np.zeros(n, bool)
        return Cells(low, high, charts, origins, top, series, mass, error, none, no, top, no, none)

    @staticmethod
    def join(*parts: Cells) -> Cells:
        columns = zip(*(vars(part).values() for part in parts), strict=True)
        return Cells(*map(np.concatenate, columns))

    def __len__(self) -> int:
        return len(self.low)

    def __getitem__(self, rows: Indices | Mask) -> Cells:
        return Cells(*(column[rows] for column in vars(self).values()))

    def order(self) -> Indices:
        """From left to right, even where many cells lie between two doubles."""
        if not self.origin.any():
            return np.argsort(self.low, kind="stable")
        rounded, residue = placed(self.low, self.origin)
        return np.lexsort([self.low, residue, rounded])

    @property
    def total_error(self) -> float:
        """Errors of noise, of jumps and of unresolved waves have either sign."""
        errors = self.error[~self.is_straight]
        likely = min(errors.sum(), SAFETY * np.sqrt(np.square(errors).sum()))
        likely += self.error[self.is_straight].sum()
        return float(likely + self.hidden[self.stubborn >= FEWEST_STUBBORN].max(initial=0))


def placed(places: Array, origin: Array) -> tuple[Array, Array]:
    """In the user's coordinates, and what rounding left out."""
    coarse, fine = origin.T
    rounded = coarse + (fine + places)
    return rounded, ((coarse - rounded) + fine) + places


def middles(low: Array, high: Array, is_whole: bool) -> Array:
    """Where to cut. It is an end if the cell cannot be cut."""
    near, far = np.minimum(abs(low), abs(high)), np.maximum(abs(low), abs(high))
    is_at_floor = (near < NARROWEST) & (far <= 2 * NARROWEST)
    near = np.maximum(near, 1 if is_whole else NARROWEST)
    by_magnitude = np.sign(low + high) * np.sqrt(near) * np.sqrt(far)
    cuts = np.where(far > SPANNING * near, by_magnitude, low + (high - low) / 2)
    cuts = np.where((low < 0) & (high > 0), 0, cuts)
    return np.floor(cuts) if is_whole else np.where(is_at_floor, low, cuts)


def of_boxes(line: Line, boxes: Boxes) -> Cells:
    boxes = line.cut_at_names(_merged(line, boxes))
    ceiling = boxes.upper - line.log_unit
    return measured(line, boxes.low[:, 0], boxes.high[:, 0], boxes.chart, ceiling)


def _step(line: Line, low: Array, high: Array) -> Array:
    """The distance between the places that the density can be asked at."""
    return np.ones(len(low)) if line.is_whole else np.spacing(np.maximum(-low, high))


def _merged(line: Line, boxes: Boxes) -> Boxes:
    if not len(boxes):
        return boxes
    boxes = boxes[np.lexsort([boxes.low[:, 0], boxes.chart])]
    low, high = boxes.low[:, 0], boxes.high[:, 0]
    span = MERGED * _step(line, low, high)
    joins = (low[1:] == high[:-1]) & (np.diff(boxes.chart) == 0)
    joins &= np.floor(low[1:] / span[1:]) == np.floor(low[:-1] / span[1:])
    joins &= (high - low < span)[1:]
    firsts = np.flatnonzero(np.r_[True, ~joins])
    lasts = np.r_[firsts[1:], len(boxes)] - 1
    merged = boxes[firsts].resized(boxes.low[firsts], boxes.high[lasts])
    merged.upper = np.maximum.reduceat(boxes.upper, firsts)
    return merged


def measured(line: Line, low: Array, high: Array, charts: Indices, ceiling: Array) -> Cells:
    parts = [slice(start, start + CHUNK) for start in range(0, max(len(low), 1), CHUNK)]
    return Cells.join(*(_measured(line, low[p], high[p], charts[p], ceiling[p]) for p in parts))


def _measured(line: Line, low: Array, high: Array, charts: Indices, ceiling: Array) -> Cells:
    widths, log_widths = high - low, np.log(high - low)
    nodes, first, last = _nodes(line, low, high, charts)
    logs = _logs(line, charts, nodes)
    values = np.exp(logs + log_widths[:, None])
    is_lost = ~(values < np.inf)
    logs[is_lost], values[is_lost] = -np.inf, 0

    fractions = ((nodes - low[:, None]) + line.is_whole / 2) / widths[:, None]
    steps = widths / _step(line, low, high)
    series, error = polynomials.straight(fractions, values)
    wide = steps >= FEWEST_STEPS
    series[wide] = polynomials.through(fractions[wide], values[wide])
    error[wide] = np.abs(series[wide, -2:]).sum(axis=1)
    if line.is_whole:
        series[wide] = polynomials.summed(series[wide], widths[wide])
    else:  # with no node between its ends, a slope cannot be told from a jump
        is_bare = ((nodes == nodes[:, :1]) | (nodes == nodes[:, -1:])).all(axis=1)
        error[is_bare] = np.ptp(values[is_bare], axis=1) / 2
    error += polynomials.lifts(series)
    error += np.where(is_lost.any(axis=1), np.exp(ceiling + log_widths), 0)

    hidden, top = np.zeros(len(low)), logs.max(axis=1, initial=-np.inf)
    if line.has_bounds and len(low):
        lower, upper = line.bounds(charts, first, last)
        over = np.exp(upper + log_widths) - values.max(axis=1)
        under = values.min(axis=1) - np.exp(lower + log_widths)
        hidden = np.fmin(np.fmax(over, 0) + np.fmax(under, 0), np.exp(ceiling + log_widths))
        hidden[steps <= 1] = 0
    has_edge = (top > -np.inf) & (logs == -np.inf).any(axis=1)
    place, mass = (low, high, charts, line.origins[charts]), polynomials.means(series)
    return Cells(
        *place, ceiling, series, mass, error, hidden, ~wide, top, has_edge, np.zeros(len(low))
    )


def _nodes(line: Line, low: Array, high: Array, charts: Indices) -> tuple[Array, Array, Array]:
    """Also the first and last places that count. At a named place, the value may be the other
    side's, or a pole; at any other end it is the evidence that no jump lies just inside."""
    widths = (high - low)[:, None]
    if line.is_whole:
        nodes = _apart((widths - 1) * NODES, np.ones(len(low)))
        return low[:, None] + np.round(nodes), low, high - 1
    has_room = np.nextafter(low, high) < high
    aside = [line.is_named(charts, end) & has_room for end in (low, high)]
    first = np.where(aside[0], np.nextafter(low, high), low)
    last = np.where(aside[1], np.nextafter(high, low), high)
    nodes = low[:, None] + widths * NODES
    nodes[:, 0] = low + widths[:, 0] * ASIDE * aside[0]
    nodes[:, -1] = high - widths[:, 0] * ASIDE * aside[1]
    return _apart(nodes.clip(first[:, None], last[:, None]), _step(line, low, high)), first, last


def _apart(nodes: Array, steps: Array) -> Array:
    first, last = nodes[:, :1], nodes[:, -1:]
    room = np.minimum(APART * steps[:, None], (last - first) / (TERMS - 1)) * np.arange(TERMS)
    return nodes.clip(first + room, last - room[:, ::-1]).clip(first, last)


def _logs(line: Line, charts: Indices, nodes: Array) -> Array:
    """A narrow cell's nodes repeat, and each is asked once."""
    is_new = np.ones(nodes.shape, bool)
    is_new[:, 1:] = nodes[:, 1:] != nodes[:, :-1]
    logs = line.logs(charts.repeat(TERMS)[is_new.ravel()], nodes[is_new][:, None])
    return logs[np.cumsum(is_new) - 1].reshape(nodes.shape)  # type: ignore[no-any-return]
