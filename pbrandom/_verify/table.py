"""Checks that a table proposes points as its envelope says, and accepts none above the squeeze.

A table has a *piece* for each box, or in 1-D for each part of one. Neighbouring pieces may stand on
a *shared squeeze*, which takes over their volume up to their `floor`. In 1-D those are the strips.
"""

import numpy as np

from .._cover.boxes import Boxes, Indices, log_sizes, log_sum
from .._drawing.found import FoundCover
from .._drawing.table import Table
from .._native import Array
from .._native.tables import COLUMN_WEIGHT, STRIPS
from .certificates import CertificateError, require

# A probability is a few roundings of the exponential of a log that may be of size 1e5 or so.
RELATIVE_ERROR = 1e-9
# A strip's width is rounded, so the pieces on it are sought a little short of its end. One that is
# missed by that has under 2**-45 of 1 / 4096.
NEARLY_ALL, ABSOLUTE_ERROR = 1 - 2.0**-45, 1e-15


def check_table(cover: FoundCover) -> None:
    """Raise CertificateError unless the cover's table is that of its boxes."""
    table, boxes, ndim = cover.table, cover.boxes, cover.boxes.ndim
    _check_coordinates(cover)
    probabilities = _probabilities(table)
    if ndim == 1:
        pieces, shared = table.pieces, table.strips
        shared_probabilities = np.full(len(shared), 1 / STRIPS)
        rows = _boxes_of_pieces(pieces, boxes)
        squeeze, piece = _on_strips(pieces[: len(pieces) - len(table.charts)], shared)
    else:
        count = len(table.pieces) - len(boxes)
        require(count >= 0, "its table lacks a box")
        shared, pieces = np.split(table.pieces, [count])
        shared_probabilities, probabilities = np.split(probabilities, [count])
        require(shared[:, 2 * ndim] == 1, "a shared squeeze of its table asks the density")
        rows, under = np.arange(len(boxes)), cover.shared_squeezes
        piece = rows[:0] if under is None else np.flatnonzero(under >= 0)
        squeeze = piece if under is None else under[piece]
    widths = pieces[:, ndim : 2 * ndim]
    sure, floor, lower, upper = pieces[:, 2 * ndim :].T
    _check_pieces(pieces, rows, boxes, table)

    # Each shared squeeze spreads its probability evenly over the pieces that tile it.
    inset = pieces[piece, :ndim] - shared[squeeze, :ndim]
    shares = (widths[piece] / shared[squeeze, ndim : 2 * ndim]).prod(axis=1)
    is_within = (inset >= 0) & (inset <= shared[squeeze, ndim : 2 * ndim])
    is_tiled = np.abs(np.bincount(squeeze, shares, len(shared)) - 1) <= RELATIVE_ERROR
    require(is_within.all() and is_tiled.all(), "a shared squeeze does not fit its boxes")
    shares *= shared_probabilities[squeeze]
    beneath = np.bincount(piece, shares, len(pieces))

    top = boxes.upper.max()  # taken off first, as a log density may be far from zero
    log_volume = log_sum(boxes.upper - top + log_sizes(boxes.low, boxes.high))
    wanted = np.exp(upper - top + log_sizes(np.zeros(ndim), widths) - log_volume)
    errors = np.abs(beneath - wanted * floor) + np.abs(probabilities - wanted * (1 - floor))
    require(errors <= RELATIVE_ERROR * wanted + ABSOLUTE_ERROR, "its table has a wrong weight")
    accepted = floor + np.maximum(sure, 0) * (1 - floor)
    is_under = wanted * (accepted - np.exp(lower - upper) - RELATIVE_ERROR) <= ABSOLUTE_ERROR
    require(is_under, "its table accepts points above the squeeze")


def _check_coordinates(cover: FoundCover) -> None:
    table = cover.table
    try:
        _ = table.view
    except ValueError as error:
        raise CertificateError(str(error)) from None
    origins = np.reshape([chart.origin for chart in cover.charts], (-1, 2 * table.ndim))
    is_same = np.array_equal(table.origins, origins, equal_nan=True)
    require(is_same and (table.whole == cover.whole).all(), "its table has other coordinates")


def _probabilities(table: Table) -> Array:
    """Return the probability that a trial picks each piece, as C reads the alias table."""
    count, columns = len(table.pieces), len(table.alias)
    donors, own = table.alias >> 12, table.alias & 0xFFF
    weights = np.bincount(donors, COLUMN_WEIGHT - own, columns) + own
    remainders = np.bincount(table.remainder_pieces, np.diff(table.remainders, prepend=0), count)
    weights = weights[:count] + remainders * (weights[count] / table.remainders[-1])
    return weights * ((1 - len(table.strips) / STRIPS) / (columns * COLUMN_WEIGHT))  # type: ignore[no-any-return]


def _boxes_of_pieces(pieces: Array, boxes: Boxes) -> Indices:
    """In 1-D, find each piece's box. Those at the user's origin ascend; the rest are not cut."""
    starts = boxes.low[boxes.chart == 0, 0]
    lows = pieces[: len(pieces) - len(boxes) + len(starts), 0]
    is_first = np.ones(len(pieces), bool)
    is_first[: len(lows)] = starts[np.searchsorted(starts, lows, "right") - 1] == lows
    rows: Indices = np.cumsum(is_first) - 1
    require(rows[0] == 0 and rows[-1] == len(boxes) - 1, "its table lacks a box")
    return rows


def _on_strips(pieces: Array, strips: Array) -> tuple[Indices, Indices]:
    """Return the pairs of a strip and a piece that stands on it."""
    lows = pieces[:, 0].copy()
    first = np.searchsorted(lows, strips[:, 0])
    counts = np.searchsorted(lows, strips[:, 0] + strips[:, 1] * NEARLY_ALL) - first
    strip = np.arange(len(strips)).repeat(counts.clip(0))
    return strip, np.arange(len(strip)) + (first - counts.cumsum() + counts)[strip]


def _check_pieces(pieces: Array, rows: Indices, boxes: Boxes, table: Table) -> None:
    """Check that the pieces of each box tile it, and have its bounds and its origin."""
    ndim = boxes.ndim
    low, widths, sides = pieces[:, :ndim], pieces[:, ndim : 2 * ndim], boxes.high - boxes.low
    if len(pieces) == len(boxes):
        is_tiled = np.array_equal(low, boxes.low) and np.array_equal(widths, sides)
    else:
        is_last = np.append(rows[1:] != rows[:-1], True)
        ends = np.where(is_last, boxes.high[rows, 0], np.append(low[1:, 0], 0))
        is_first = np.append(True, is_last[:-1])
        is_tiled = np.array_equal(widths[:, 0], ends - low[:, 0]) and np.array_equal(
            low[is_first], boxes.low
        )
    is_same = (pieces[:, -2] == boxes.lower[rows]) & (pieces[:, -1] == boxes.upper[rows])
    charts = np.r_[np.zeros(len(pieces) - len(table.charts), np.intp), table.charts]
    is_same &= charts == boxes.chart[rows]
    require(is_tiled and is_same.all(), "its table's pieces are not its boxes")
