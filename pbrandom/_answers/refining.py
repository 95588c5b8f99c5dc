"""Cuts cells until their errors are small, or the points allowed are spent.

There are four passes, so that noise in one cannot starve another: for what the nodes have not seen,
for the error in probability, for the exact edges of gaps, and for the relative error in the tails.
"""

from collections.abc import Callable

import numpy as np

from .._cover.boxes import Indices
from .._native import Array
from .cells import Cells, measured, middles
from .line import Line
from .polynomials import TERMS

# These protect the answers. They are shares of the mass, for one cell.
ERROR = 3e-14
BEND = 1e-16  # errors of one sign add up, so each must be less
HIDDEN = 1e-11
RELATIVE = 1e-10  # of the lesser tail
FAINTEST = 1e-305
# These tune speed.
ROUND_PART = 8  # a round takes one part in so many of what is left, for the neediest cells
SEARCH_PART, LESSER_PART = 4, 8  # of the budget, for the first pass and for each of the last two
FEWEST_CUTS = 600  # for those two
HOPELESS = 1e-8  # with such an error, the tails are not worth their pass
TAIL_ROUNDS, TAIL_PART = 24, 3  # each of these rounds costs a sort of all the cells
STUBBORN = 0.45  # of what was hidden: loose bounds leave each half a quarter or less


def refined(line: Line, cells: Cells) -> Cells:
    """They come back in order."""
    cuts = line.budget // (2 * TERMS)
    cells = _cut_each(line, cells, _need_of_search, cuts // SEARCH_PART)
    cells = _cut_each(line, cells, _need_of_mass, cuts)
    left = max(cuts // LESSER_PART, FEWEST_CUTS)
    cells = _cut_each(line, cells, _need_of_edges, left)
    for _ in range(TAIL_ROUNDS if cells.total_error < HOPELESS else 0):
        rows = _neediest(line, cells, _need_of_tails(cells))[: left // TAIL_PART]
        if not len(rows):
            break
        others = np.ones(len(cells), bool)
        others[rows] = False
        cells, left = Cells.join(cells[others], _halves(line, cells[rows])), left - len(rows)
    return cells[cells.order()]


def _need_of_search(cells: Cells) -> Array:
    return cells.hidden / HIDDEN


def _need_of_mass(cells: Cells) -> Array:
    """A step that one cell's nodes met can be missed by both its halves', and is sought again."""
    lost = np.where(cells.stubborn > 0, _need_of_search(cells), 0)
    return np.maximum(cells.error / np.where(cells.is_straight, BEND, ERROR), lost)


def _need_of_edges(cells: Cells) -> Array:
    return np.where(cells.has_edge, 2 + cells.mass, 0)


def _need_of_tails(cells: Cells) -> Array:
    order, tails = cells.order(), np.empty(len(cells))
    masses = cells.mass[order]
    tails[order] = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
    return cells.error / (RELATIVE * tails + FAINTEST)


def _neediest(line: Line, cells: Cells, need: Array) -> Indices:
    """The cells that need a cut, as a need over 1 says, and can have one."""
    rows = np.flatnonzero(need > 1)
    low, high = cells.low[rows], cells.high[rows]
    cuts = middles(low, high, line.is_whole)
    rows = rows[(low < cuts) & (cuts < high)]
    return rows[np.argsort(-need[rows], kind="stable")]


def _halves(line: Line, cells: Cells) -> Cells:
    cuts, parents = middles(cells.low, cells.high, line.is_whole), np.tile(np.arange(len(cells)), 2)
    low, high = np.r_[cells.low, cuts], np.r_[cuts, cells.high]
    halves = measured(line, low, high, cells.chart[parents], cells.ceiling[parents])
    is_stubborn = halves.hidden > STUBBORN * cells.hidden[parents]
    halves.stubborn = np.where(is_stubborn, cells.stubborn[parents] + 1, 0)
    return halves


def _cut_each(line: Line, cells: Cells, need_of: Callable[[Cells], Array], left: int) -> Cells:
    """For a need that each cell has on its own, so that those with too little can be set aside."""
    done = []
    while len(rows := _neediest(line, cells, need_of(cells))[:left]) and left >= ROUND_PART:
        is_done = np.ones(len(cells), bool)
        is_done[rows] = False
        done.append(cells[is_done])
        now, later = np.split(rows, [left // ROUND_PART])
        cells, left = Cells.join(cells[later], _halves(line, cells[now])), left - len(now)
    return Cells.join(*done, cells)
