"""A 2-D picture: the blocks from above, and some draws."""

from typing import Any

import numpy as np

from .._density.intake.domain import scatter
from .._drawing.cells import CellCover
from .._drawing.found import FoundCover
from .._drawing.target import Cover
from .._envelopes.cover import ShapedCover
from .._native import Array
from .._shapes import Shape, span_of
from .views import BLOCK, DRAW, View, boxes_in, logs_at

SPREAD = 0.8  # of the dots at one whole number, so that they can be told apart
MOST_DOTS = 3000
FEW_BOXES = 1000  # more are drawn with finer lines
GRID = 300  # places along each axis, to outline a given block or shade an array


def plane(ax: Any, cover: Cover, draws: Array, views: list[View]) -> None:
    places = [view.places(GRID) for view in views]
    points = np.reshape(np.meshgrid(*places), (2, -1)).T
    if isinstance(cover, FoundCover):
        _boxes(ax, cover, views)
    elif isinstance(cover, CellCover | ShapedCover):
        _shade(ax, places, logs_at(cover, points).reshape(GRID, GRID))
    else:
        for shape in (block for block in cover.blocks if isinstance(block, Shape)):
            inside = span_of(shape, points)[1].reshape(GRID, GRID) > 0
            inside[[0, -1]] = inside[:, [0, -1]] = False
            if inside.any():
                ax.contour(*places, inside, [0.5], colors=BLOCK, linewidths=1.2)
    dots = draws[:MOST_DOTS]
    dots = dots + cover.whole * SPREAD * (scatter(len(dots), 2) - 0.5)
    ax.plot(*dots.T, ".", color=DRAW, markersize=2.5, alpha=0.7, markeredgewidth=0)
    for view, letter in zip(views, "xy", strict=True):
        view.apply(ax, letter)


def _boxes(ax: Any, cover: FoundCover, views: list[View]) -> None:
    from matplotlib.collections import PolyCollection

    boxes = boxes_in(cover, views)
    (x0, y0), (x1, y1) = boxes.low.T, boxes.high.T
    corners: Any = np.transpose([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], (2, 0, 1))
    width = 0.4 if len(boxes) < FEW_BOXES else 0.08
    outlines = PolyCollection(corners, facecolor="none", edgecolor=BLOCK, linewidth=width)
    ax.add_collection(outlines, autolim=False)


def _shade(ax: Any, places: list[Array], logs: Array) -> None:
    """An array has too many blocks to outline, and a shaped cover no edges. Show heights."""
    from matplotlib.colors import LinearSegmentedColormap

    shades = LinearSegmentedColormap.from_list("blocks", ["white", BLOCK])
    heights = np.nan_to_num(np.exp(logs - logs.max()))
    ax.pcolormesh(*places, heights, cmap=shades, vmin=0, rasterized=True)
