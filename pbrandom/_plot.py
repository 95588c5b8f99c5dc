"""Pictures of a Sampler. A whole number k is shown as the interval from k - 1/2 to k + 1/2."""

from collections.abc import Callable
from typing import Any

import numpy as np

from ._cover.boxes import Boxes
from ._density.intake.domain import scatter
from ._drawing.cells import CellCover
from ._drawing.found import FoundCover
from ._drawing.target import Cover, Names
from ._envelopes.cover import ShapedCover
from ._native import Array
from ._shapes import Shape, span_of

Views = list[tuple[float, float]]
Labels = tuple[str, ...]

BLOCK, SURE, DRAW, CURVE = "#e8a33d", "#fbe9c8", "#2b6cb0", "#1a1a1a"
_LINES = 1500  # places across a 1-D picture
_BINS, _CORNER_BINS = 100, 40
_PANEL = 0.94  # of its place in a corner plot
_MOST_CORNER_AXES = 12  # more could not be read
_SPREAD = 0.8  # of the dots at one whole number, so that they can be told apart
_LEAST_WHOLE_SPAN = 10

# These tune speed.
_TRIALS = 2e6  # that a picture may take
_FEWEST_DRAWS, _MOST_DRAWS = 2000, 100_000
_MOST_DOTS = 3000
_MOST_OUTLINED = 300  # boxes on a line
_GRID = 300  # places along each axis, to outline a given block or shade an array
_TALLEST = 1e300  # a pole's box is drawn no higher, so that it stays finite


def plot(cover: Cover, rvs: Callable[..., Any], names: Names, ax: Any) -> Any:
    try:
        import matplotlib.pyplot as plt
    except ImportError:
        raise ImportError(
            "plot needs matplotlib, from the extra: pip install 'pbrandom[plot]'"
        ) from None
    ax = plt.subplots()[1] if ax is None else ax
    count = int(np.clip(_TRIALS * cover.adoption_rate, _FEWEST_DRAWS, _MOST_DRAWS))
    draws = rvs(count, random_state=0).reshape(count, -1)
    views = [_view(*axis) for axis in zip(draws.T, cover.domain, cover.whole, strict=True)]
    labels = names or (("x",) if len(views) == 1 else tuple(f"x[{i}]" for i in range(len(views))))
    {1: _line, 2: _plane}.get(len(views), _corner)(ax, cover, draws, views, labels)
    blocks = "a shaped cover" if isinstance(cover, ShapedCover) else f"{len(cover.blocks):,} blocks"
    ax.set_title(f"{blocks}, adoption rate {cover.adoption_rate:.3g}")
    return ax


def _view(x: Array, ends: Array, is_whole: bool) -> tuple[float, float]:
    """Nearly all the draws, but not so far down a long tail that the body is squeezed."""
    first, left, right, last = np.quantile(x, [0.0005, 0.05, 0.95, 0.9995])
    low, high = max(first, left - (right - left)), min(last, right + (right - left))
    pad = max(high - low, _LEAST_WHOLE_SPAN) if is_whole else (high - low) or abs(high) or 1.0
    last = ends[1] - is_whole
    low = ends[0] if low - ends[0] < pad / 3 else low - pad / 10
    high = last if last - high < pad / 3 else high + pad / 10
    return (np.floor(low) - 0.5, np.ceil(high) + 0.5) if is_whole else (low, high)


def _show(axis: Any, label: str, is_whole: bool) -> None:
    axis.set_label_text(label)
    if is_whole:
        axis.get_major_locator().set_params(integer=True, min_n_ticks=1)


def _boxes_in(cover: FoundCover, views: Views) -> Boxes:
    boxes, shift, (low, high) = cover.placed_boxes, cover.whole / 2, np.transpose(views)
    boxes = boxes[((boxes.high - shift > low) & (boxes.low - shift < high)).all(axis=1)]
    boxes.low, boxes.high = (np.clip(x - shift, low, high) for x in (boxes.low, boxes.high))
    return boxes


def _logs_at(cover: Cover, places: Array) -> Array:
    return cover.density.log_at(np.where(cover.whole, np.floor(places + 0.5), places))  # type: ignore[no-any-return]


def _histogram(
    x: Array, view: tuple[float, float], is_whole: bool, bins: int = _BINS
) -> tuple[Array, Array]:
    edges = np.linspace(*view, bins + 1)
    if is_whole:  # every bin must hold as many numbers
        step = np.ceil((view[1] - view[0]) / bins)
        edges = view[0] + step * np.arange(np.ceil((view[1] - view[0]) / step) + 1)
    edges = np.unique(edges)
    return np.histogram(x, edges)[0] / len(x) / np.diff(edges), edges


def _line(ax: Any, cover: Cover, draws: Array, views: Views, labels: Labels) -> None:
    """Everything is divided by the mass, which may itself be beyond the doubles."""
    [view], [is_whole] = views, cover.whole
    log_mass = cover.log_volume + np.log(cover.adoption_rate)
    x = view[0] + (np.arange(_LINES) + 0.5) * ((view[1] - view[0]) / _LINES)
    if isinstance(cover, FoundCover):
        f = _found_on_line(ax, cover, view, log_mass, x)
    elif isinstance(cover, CellCover):
        f = np.exp(_logs_at(cover, x[:, None]) - log_mass)
        ax.fill_between(x, f, color=SURE, linewidth=0, label="sure blocks")
    else:
        f = _given_on_line(ax, cover, np.exp(log_mass), x)
    heights, edges = _histogram(draws[:, 0], view, is_whole)
    ax.stairs(heights, edges, color=DRAW, linewidth=1.2, label="draws", zorder=3)
    ax.plot(x, f, color=CURVE, linewidth=1, label="density", zorder=4)
    # A pole leaves the top of the picture; a peak that the histogram can show does not.
    top = max(
        min(heights.max(), 4 * np.quantile(heights[heights > 0], 0.9)), np.nanquantile(f, 0.98)
    )
    if is_whole or isinstance(cover, CellCover):  # which have no poles
        top = max(top, heights.max())
    ax.set(xlim=view, ylim=(0, 1.35 * min(top, _TALLEST)))
    ax.set_ylabel("probability" if is_whole else "density, normalised")
    _show(ax.xaxis, labels[0], is_whole)
    ax.legend(loc="upper right", fontsize="small")


def _found_on_line(
    ax: Any, cover: FoundCover, view: tuple[float, float], log_mass: float, x: Array
) -> Array:
    boxes = _boxes_in(cover, [view])
    sides = np.hstack([boxes.low, boxes.low, boxes.high, boxes.high]).ravel()
    upper, lower = (
        np.outer(np.exp(bound - log_mass).clip(max=_TALLEST), [0, 1, 1, 0]).ravel()
        for bound in (boxes.upper, boxes.lower)
    )
    ax.fill_between(sides, lower, upper, color=BLOCK, linewidth=0, label="undecided blocks")
    ax.fill_between(sides, lower, color=SURE, linewidth=0, label="sure blocks")
    if len(boxes) <= _MOST_OUTLINED:
        ax.plot(sides, upper, color=BLOCK, linewidth=0.4)
    return np.exp(_logs_at(cover, x[:, None]) - log_mass)


def _given_on_line(ax: Any, cover: Cover, mass: float, x: Array) -> Array:
    shapes = [block for block in cover.blocks if isinstance(block, Shape)]
    for i, shape in enumerate(shapes):
        bottom, top = span_of(shape, x[:, None])
        style = {
            "facecolor": SURE,
            "edgecolor": BLOCK,
            "linewidth": 0.8 if len(shapes) < 64 else 0.1,
        }
        ax.fill_between(
            x, bottom / mass, top / mass, where=top > bottom, label=None if i else "blocks", **style
        )
    if shapes:
        density = cover.density
        return (  # type: ignore[no-any-return]
            np.exp(density.log_at(x[:, None])) if hasattr(density, "log_at") else density(x)
        ) / mass
    return np.zeros(len(x))  # on another measure space the density need not exist between draws


def _plane(ax: Any, cover: Cover, draws: Array, views: Views, labels: Labels) -> None:
    from matplotlib.collections import PolyCollection

    low, high = np.transpose(views)
    if isinstance(cover, FoundCover):
        boxes = _boxes_in(cover, views)
        (x0, y0), (x1, y1) = boxes.low.T, boxes.high.T
        corners = np.transpose([[x0, y0], [x1, y0], [x1, y1], [x0, y1]], (2, 0, 1))
        width = 0.4 if len(boxes) < 5000 else 0.08
        ax.add_collection(
            PolyCollection(list(corners), facecolor="none", edgecolor=BLOCK, linewidth=width)
        )
    elif isinstance(cover, CellCover | ShapedCover):
        _shade(ax, cover, low, high)
    else:
        grid = np.meshgrid(*np.linspace(low, high, _GRID).T)
        for shape in (block for block in cover.blocks if isinstance(block, Shape)):
            inside = span_of(shape, np.reshape(grid, (2, -1)).T)[1].reshape(_GRID, _GRID) > 0
            inside[[0, -1]] = inside[:, [0, -1]] = False
            if inside.any():
                ax.contour(*grid, inside, [0.5], colors=BLOCK, linewidths=1.2)
    dots = draws[:_MOST_DOTS]
    dots = dots + cover.whole * _SPREAD * (scatter(len(dots), 2) - 0.5)
    ax.plot(*dots.T, ".", color=DRAW, markersize=1.5, alpha=0.7, markeredgewidth=0)
    ax.set(xlim=views[0], ylim=views[1])
    _show(ax.xaxis, labels[0], cover.whole[0])
    _show(ax.yaxis, labels[1], cover.whole[1])


def _shade(ax: Any, cover: Cover, low: Array, high: Array) -> None:
    """An array has too many blocks to outline, and a shaped one no edges; so heights are shown."""
    from matplotlib.colors import LinearSegmentedColormap

    middles = low + (high - low) * ((np.arange(_GRID)[:, None] + 0.5) / _GRID)
    logs = _logs_at(cover, np.reshape(np.meshgrid(*middles.T), (2, -1)).T).reshape(_GRID, _GRID)
    ax.imshow(
        np.nan_to_num(np.exp(logs - logs.max())),
        LinearSegmentedColormap.from_list("blocks", ["white", BLOCK]),
        vmin=0,
        aspect="auto",
        origin="lower",
        extent=(low[0], high[0], low[1], high[1]),
    )


def _corner(ax: Any, cover: Cover, draws: Array, views: Views, labels: Labels) -> None:
    """Each axis's histogram on the diagonal, and each pair's below it."""
    ax.set_axis_off()
    count = min(len(views), _MOST_CORNER_AXES)
    bins = [_histogram(draws[:, i], views[i], cover.whole[i], _CORNER_BINS) for i in range(count)]
    for row in range(count):
        for column in range(row + 1):
            place = column / count, 1 - (row + 1) / count, _PANEL / count, _PANEL / count
            panel = ax.inset_axes(place)
            if row == column:
                panel.stairs(*bins[row], fill=True, color=DRAW)
            else:
                edges = bins[column][1], bins[row][1]
                seen = np.histogram2d(draws[:, column], draws[:, row], edges)[0]
                panel.pcolormesh(*edges, seen.T, cmap="Blues")
            panel.set(xlim=views[column])
            panel.locator_params(nbins=3)
            panel.tick_params(labelsize="x-small")
            for axis, index, is_shown in (
                (panel.xaxis, column, row == count - 1),
                (panel.yaxis, row, column == 0 < row),
            ):
                _show(axis, labels[index] if is_shown else "", cover.whole[index])
                axis.set_visible(is_shown)
    if count < len(views):
        ax.text(1, 1, f"the first {count} axes of {len(views)}", ha="right", va="top")
