"""Cuts cells until their errors are small, or the points allowed are spent.

There are three passes, so that noise in one cannot starve another: for the error in probability,
for the exact edges of gaps, and for the relative error in the two tails.
"""

from collections.abc import Callable

import numpy as np

from .._native import Array
from .cells import Cells, measured, middles
from .line import Line
from .polynomials import TERMS

# These protect the answers. They are shares of the mass, for one cell.
ERROR = 3e-14
HIDDEN = 1e-11
RELATIVE = 1e-10  # of the lesser tail
FAINTEST = 1e-305
# These tune speed.
ROUND_PART = 8  # a round takes one part in so many of what is left, for the neediest cells
LESSER_PART = 8  # of the budget, for each later pass
STUBBORN = 0.45  # of what was hidden: loose bounds leave each half a quarter or less


def refined(line: Line, cells: Cells) -> Cells:
    """They come back in order."""
    cuts = line.budget // (2 * TERMS)
    cells = _cut_while(line, cells, _need_of_mass, cuts)
    cells = _cut_while(line, cells, _need_of_edges, cuts // LESSER_PART)
    cells = _cut_while(line, cells, _need_of_tails, cuts // LESSER_PART)
    return cells[cells.order()]


def _need_of_mass(cells: Cells) -> Array:
    need = np.maximum(cells.error / ERROR, cells.hidden / HIDDEN)
    return np.where(need > 1, need, 0)


def _need_of_edges(cells: Cells) -> Array:
    return np.where(cells.has_edge, cells.mass + FAINTEST, 0)


def _need_of_tails(cells: Cells) -> Array:
    order, tails = cells.order(), np.empty(len(cells))
    masses = cells.mass[order]
    tails[order] = np.minimum(np.cumsum(masses), np.cumsum(masses[::-1])[::-1])
    need = cells.error / (RELATIVE * tails + FAINTEST)
    return np.where(need > 1, need, 0)


def _cut_while(line: Line, cells: Cells, need_of: Callable[[Cells], Array], left: int) -> Cells:
    while left >= ROUND_PART:
        need = need_of(cells)
        rows = np.flatnonzero(need)
        cuts = middles(cells.low[rows], cells.high[rows], line.is_whole)
        can_cut = np.flatnonzero((cells.low[rows] < cuts) & (cuts < cells.high[rows]))
        chosen = can_cut[np.argsort(-need[rows[can_cut]], kind="stable")[: left // ROUND_PART]]
        if not (n := len(chosen)):
            break
        rows, cuts = rows[chosen], cuts[chosen]
        parents = np.r_[rows, rows]
        low, high = np.r_[cells.low[rows], cuts], np.r_[cuts, cells.high[rows]]
        parts = measured(line, low, high, cells.chart[parents], cells.ceiling[parents])
        is_stubborn = parts.hidden > STUBBORN * cells.hidden[parents]
        parts.stubborn = np.where(is_stubborn, cells.stubborn[parents] + 1, 0)
        cells = Cells.join(cells, parts[np.arange(n, 2 * n)])
        cells[rows] = parts[np.arange(n)]
        left -= n
    return cells
