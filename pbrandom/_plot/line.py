"""A 1-D picture. Every height is divided by the mass, which may itself be beyond the doubles."""

from typing import Any

import numpy as np

from .._drawing.cells import CellCover
from .._drawing.found import FoundCover
from .._drawing.target import Cover
from .._native import Array
from .._shapes import Shape, span_of
from .views import BLOCK, CURVE, DRAW, SURE, View, boxes_in, logs_at

PLACES, BINS = 1500, 100
MOST_OUTLINED = 300  # more blocks could not be told apart, and are shown as one
TALLEST = 1e300  # a pole's box is drawn no higher, so that it stays finite


def line(ax: Any, cover: Cover, draws: Array, views: list[View]) -> None:
    [view] = views
    log_mass, x = cover.log_volume + np.log(cover.adoption_rate), view.places(PLACES)
    if isinstance(cover, FoundCover | CellCover):
        f = np.exp(logs_at(cover, x[:, None]) - log_mass)
        if isinstance(cover, FoundCover):
            _boxes(ax, cover, view, log_mass, x)
        else:
            ax.fill_between(x, f, color=SURE, linewidth=0, label="sure blocks")
    else:
        f = _given(ax, cover, np.exp(log_mass), x)
    edges = view.edges(BINS)
    heights = np.histogram(draws, edges)[0] / len(draws) / np.diff(edges)
    ax.stairs(heights, edges, color=DRAW, linewidth=1.2, label="draws", zorder=3)
    ax.plot(x, f, color=CURVE, linewidth=1, label="density", zorder=4)

    seen, top = heights[heights > 0], heights.max()
    if not (view.is_log or view.is_whole or isinstance(cover, CellCover)):
        top = min(top, 4 * np.quantile(seen, 0.9))  # a pole may leave the top of the picture
    top = min(max(top, np.nanquantile(f, 0.98)), TALLEST)
    if view.is_log:
        ax.set(yscale="log", ylim=(seen.min() / 3, 3 * top))
    else:
        ax.set(ylim=(0, 1.35 * top))
    ax.set_ylabel("probability" if view.is_whole else "density, normalised")
    view.apply(ax, "x")
    ax.legend(loc="upper right", fontsize="small")


def _boxes(ax: Any, cover: FoundCover, view: View, log_mass: float, x: Array) -> None:
    boxes = boxes_in(cover, [view])
    boxes = boxes[np.argsort(boxes.low[:, 0], kind="stable")]
    bounds = np.exp(np.array([boxes.lower, boxes.upper]) - log_mass).clip(max=TALLEST)
    if len(boxes) <= MOST_OUTLINED:
        x = np.hstack([boxes.low, boxes.low, boxes.high, boxes.high]).ravel()
        lower, upper = np.kron(bounds, [0, 1, 1, 0])
        ax.plot(x, upper, color=BLOCK, linewidth=0.4)
    else:
        which = np.searchsorted(boxes.low[:, 0], x, "right") - 1
        lower, upper = bounds[:, which] * ((which >= 0) & (x <= boxes.high[which, 0]))
    ax.fill_between(x, lower, upper, color=BLOCK, linewidth=0, label="undecided blocks")
    ax.fill_between(x, lower, color=SURE, linewidth=0, label="sure blocks")


def _given(ax: Any, cover: Cover, mass: float, x: Array) -> Array:
    """Shows the blocks, and gives the density."""
    spans = [span_of(block, x[:, None]) for block in cover.blocks if isinstance(block, Shape)]
    if not spans:
        return np.zeros(len(x))  # on another measure space the density need not exist between draws
    if len(spans) > MOST_OUTLINED:
        spans = [(np.zeros(len(x)), np.max([top for _, top in spans], axis=0))]
    style = {"facecolor": SURE, "edgecolor": BLOCK, "linewidth": 0.8 if len(spans) < 64 else 0.1}
    for i, (bottom, top) in enumerate(spans):
        label = None if i else "blocks"
        ax.fill_between(x, bottom / mass, top / mass, where=top > bottom, label=label, **style)
    density = cover.density
    f: Array = np.exp(density.log_at(x[:, None])) if hasattr(density, "log_at") else density(x)
    return f / mass
