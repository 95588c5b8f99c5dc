"""Checks that a table proposes points as its envelope says, and accepts none above the squeeze.

A table has a *piece* for each box, or in 1-D for each part of one. Neighbouring pieces may stand on
a *shared squeeze*, which takes over their volume up to their `floor`. In 1-D those are the strips.
"""

from typing import NamedTuple

import numpy as np

from .._cover.boxes import Boxes, Indices
from .._drawing.found import FoundCover
from .._drawing.table import Table
from .._native import Array
from .._native.tables import COLUMN_WEIGHT, STRIPS
from .certificates import require

# A probability is a few roundings of the exponential of a log that may be of size 1e5 or so.
RELATIVE_ERROR = 1e-9
# A strip's width is rounded, so the pieces on it are sought a little short of its end. One that is
# missed by that has under 2**-45 of 1 / 4096.
NEARLY_ALL, ABSOLUTE_ERROR = 1 - 2.0**-45, 1e-15


class _Pieces(NamedTuple):
    """Rows of a table, held by columns. `low` and `widths` have a row for each axis."""

    low: Array
    widths: Array
    sure: Array  # the share of the height above the floor that is accepted unasked
    floor: Array
    lower: Array
    upper: Array

    @staticmethod
    def of(rows: Array, ndim: int) -> "_Pieces":
        columns = rows.T.copy()
        return _Pieces(columns[:ndim], columns[ndim : 2 * ndim], *columns[2 * ndim :])


def check_table(cover: FoundCover) -> None:
    """Raise CertificateError unless the cover's table is that of its boxes."""
    table, boxes, ndim = cover.table, cover.boxes, cover.boxes.ndim
    _check_coordinates(cover)
    count = 0 if ndim == 1 else len(table.pieces) - len(boxes)  # of shared squeezes, which go first
    require(count >= 0, "its table lacks a box")
    pieces, probabilities = _Pieces.of(table.pieces[count:], ndim), _probabilities(table)
    _check_pieces(pieces, boxes, table)
    if ndim == 1:
        low, widths = table.strips.T.copy()[:, None]
        pairs = _on_strips(
            pieces.low[0, : len(table.pieces) - len(table.charts)], low[0], widths[0]
        )
        beneath = _spread(low, widths, np.full(len(table.strips), 1 / STRIPS), pieces, *pairs)
    else:
        shared = _Pieces.of(table.pieces[:count], ndim)
        require(shared.sure == 1, "a shared squeeze of its table asks the density")
        under = np.full(0, -1) if cover.shared_squeezes is None else cover.shared_squeezes
        pairs = under[under >= 0], np.flatnonzero(under >= 0)
        beneath = _spread(shared.low, shared.widths, probabilities[:count], pieces, *pairs)

    # The top is taken off first, as a log density may be far from zero.
    log_volumes = pieces.upper - pieces.upper.max() + np.log(pieces.widths).sum(axis=0)
    wanted = np.exp(log_volumes - log_volumes.max())
    wanted /= wanted.sum()
    floor, allowed = pieces.floor, RELATIVE_ERROR * wanted + ABSOLUTE_ERROR
    shared_part = wanted * floor
    errors = np.abs(beneath - shared_part) + np.abs(probabilities[count:] - wanted + shared_part)
    require(errors <= allowed, "its table has a wrong weight")
    accepted = floor + np.maximum(pieces.sure, 0) * (1 - floor)
    excess = wanted * (accepted - np.exp(pieces.lower - pieces.upper))
    require(excess <= allowed, "its table accepts points above the squeeze")


def _spread(
    low: Array,
    widths: Array,
    probabilities: Array,
    pieces: _Pieces,
    squeeze: Indices,
    piece: Indices,
) -> Array:
    """Return the probability that each piece gets from the shared squeezes that it stands on."""
    inset = pieces.low.take(piece, axis=1) - low.take(squeeze, axis=1)
    widths = widths.take(squeeze, axis=1)
    shares = (pieces.widths.take(piece, axis=1) / widths).prod(axis=0)
    is_within = (inset >= 0) & (inset <= widths)
    is_tiled = np.abs(np.bincount(squeeze, shares, len(probabilities)) - 1) <= RELATIVE_ERROR
    require(is_within.all() and is_tiled.all(), "a shared squeeze does not fit its boxes")
    return np.asarray(np.bincount(piece, shares * probabilities[squeeze], len(pieces.floor)), float)


def _check_coordinates(cover: FoundCover) -> None:
    table = cover.table
    require(table.is_sound, "its table has a length or an index out of range")
    is_same = table.origins.tobytes() == b"".join(chart.origin.tobytes() for chart in cover.charts)
    require(is_same and (table.whole == cover.whole).all(), "its table has other coordinates")


def _probabilities(table: Table) -> Array:
    """Return the probability that a trial picks each piece, as C reads the alias table."""
    count, columns = len(table.pieces), len(table.alias)
    donors, own = table.alias >> 12, table.alias & 0xFFF
    weights = np.bincount(donors, COLUMN_WEIGHT - own, columns) + own
    sums = np.append(0, table.remainders)
    remainders = np.bincount(table.remainder_pieces, sums[1:] - sums[:-1], count)
    weights = weights[:count] + remainders * (weights[count] / table.remainders[-1])
    return weights * ((1 - len(table.strips) / STRIPS) / (columns * COLUMN_WEIGHT))  # type: ignore[no-any-return]


def _on_strips(starts: Array, low: Array, widths: Array) -> tuple[Indices, Indices]:
    """Return the pairs of a strip and a piece that stands on it. The pieces' starts ascend."""
    first = np.searchsorted(starts, low)
    stop = np.append(first[1:], 0)  # right for most strips, which end where the next begins
    apart = np.flatnonzero(low + widths != np.append(low[1:], np.nan))
    stop[apart] = np.searchsorted(starts, low[apart] + widths[apart] * NEARLY_ALL)
    counts = np.maximum(stop - first, 0)
    strip = np.arange(len(low)).repeat(counts)
    return strip, np.arange(len(strip)) + (first - counts.cumsum() + counts)[strip]


def _check_pieces(pieces: _Pieces, boxes: Boxes, table: Table) -> None:
    """Check that the pieces of each box tile it, and have its bounds and its origin."""
    count, moved = len(pieces.floor), len(table.charts)
    low, high, lower, upper = boxes.low.T, boxes.high.T, boxes.lower, boxes.upper
    if count > len(boxes):  # then boxes at the user's origin are cut at the strips, and ascend
        starts, own = pieces.low[0, : count - moved], low[0, : len(boxes) - moved]
        firsts = np.concatenate([np.searchsorted(starts, own), np.arange(count - moved, count)])
        rows = np.arange(len(boxes))
        firsts = rows + np.maximum.accumulate(firsts - rows)  # equal starts go in order
        stops = np.append(firsts[1:], count)
        counts = stops - firsts
        require((counts > 0).all() and not firsts[0], "its table lacks a box")
        low, high = pieces.low.copy(), np.append(pieces.low[0, 1:], 0)[None]
        low[0][firsts], high[0][stops - 1] = boxes.low[:, 0], boxes.high[:, 0]
        lower, upper = lower.repeat(counts), upper.repeat(counts)
    charts = np.concatenate([np.zeros(len(boxes) - moved, np.intp), table.charts])
    wanted = low, high - low, lower, upper, boxes.chart
    held = pieces.low, pieces.widths, pieces.lower, pieces.upper, charts
    require(list(map(np.array_equal, wanted, held)), "its table's pieces are not its boxes")
