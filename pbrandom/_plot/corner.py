"""A corner plot: each axis's histogram on the diagonal, and each pair's below it."""

from typing import Any

import numpy as np

from .._native import Array
from .views import DRAW, View

BINS = 40
PANEL = 0.94  # of its place
MOST_AXES = 12  # more could not be read


def inches_for(ndim: int) -> tuple[float, float]:
    side = 4 + 0.6 * min(ndim, MOST_AXES)
    return side, side


def corner(ax: Any, draws: Array, views: list[View]) -> None:
    ax.set_axis_off()
    count = min(len(views), MOST_AXES)
    edges = [view.edges(BINS) for view in views[:count]]
    # Each draw's bin, where the first and the last are for those out of view.
    bins = [np.searchsorted(own, x, "right") for own, x in zip(edges, draws.T, strict=False)]
    for row, column in zip(*np.tril_indices(count), strict=True):
        panel = ax.inset_axes((column / count, 1 - (row + 1) / count, *[PANEL / count] * 2))
        shape = len(edges[row]) + 1, len(edges[column]) + 1
        pairs = np.bincount(bins[row] * shape[1] + bins[column], minlength=shape[0] * shape[1])
        seen = pairs.reshape(shape)[1:-1, 1:-1]
        if row == column:
            panel.stairs(seen.diagonal(), edges[row], fill=True, color=DRAW)
        else:
            panel.pcolormesh(edges[column], edges[row], seen, cmap="Blues")
            _axis(panel, views[row], "y", is_shown=column == 0)
        _axis(panel, views[column], "x", is_shown=row == count - 1)
        panel.yaxis.set_visible(column == 0 < row)
    if count < len(views):
        ax.text(1, 1, f"the first {count} axes of {len(views)}", ha="right", va="top")


def _axis(panel: Any, view: View, letter: str, *, is_shown: bool) -> None:
    view.apply(panel, letter)
    axis = getattr(panel, f"{letter}axis")
    axis.set_visible(is_shown)
    if not is_shown:
        axis.set_label_text("")
        return
    axis.set_tick_params(labelsize="x-small")
    panel.locator_params(letter, **{"numticks" if view.is_log else "nbins": 3})
