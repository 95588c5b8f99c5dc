"""The paper's section 3.1: a stack of layers over a decreasing density."""

import operator
from itertools import pairwise
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from ._density.intake.domain import contains
from ._drawing.found import FoundCover
from ._errors import DensityError, at
from ._native import Array
from ._quiet import quiet
from ._shapes import Block, Box, Proposals, Shape

# These protect the law: the layers cover a density only if it is bounded and decreasing.
AT_ZERO, NEAR_ZERO = 1e-300, 1e-200  # a density that still rises between these has a pole
POLE_RISE = 1e-6  # relative
ROUNDING_OF_VALUE, ROUNDING_OF_PEAK = 1e-7, 1e-15  # a rise within these shares is no rise
# These set the accuracy of the base's volume.
TAIL_PARTS = 8  # of each found box
GAUSS_POINTS = 5  # in each part
# These tune speed.
MOST_LAYERS = 2**14
TABLE_PARTS = 16  # of each found box, in the table that edges are read from
BISECTIONS = 48


class Base(Shape):
    """The paper's B_N: a rectangle out to `edge`, and all that is under the graph beyond it.

    Proposals come from the rectangle and from the boxes of the density's found cover.
    """

    _extra_uniforms = 2

    def __init__(self, cover: FoundCover, edge: float, height: float) -> None:
        self._density, self._edge, self._height = cover.density, edge, height
        self._bounds = cover.domain
        tail = cover.placed_boxes[cover.placed_boxes.high[:, 0] > edge]
        self._low, self._high = (
            np.r_[0, np.maximum(tail.low[:, 0], edge)],
            np.r_[edge, tail.high[:, 0]],
        )
        self._tops = np.r_[height, np.minimum(np.exp(tail.upper), height)]
        self._volumes = np.cumsum((self._high - self._low) * self._tops)
        ends = _finer(self._low[1:], self._high[1:], TAIL_PARTS)
        self.volume = edge * height + _masses(cover, ends).sum()

    def __repr__(self) -> str:
        return f"<the base of a ziggurat, with its tail from {self._edge}>"

    @property
    def _proposed_volume(self) -> float:
        return float(self._volumes[-1])

    def _place(self, u: Array) -> Proposals:
        part = np.searchsorted(self._volumes[:-1], u[:, 1] * self._volumes[-1], "right")
        points = (self._low[part] + u[:, 0] * (self._high - self._low)[part])[:, None]
        heights = u[:, 2] * self._tops[part]
        return points, heights, heights < self._span(points)[1]

    def _span(self, points: Array) -> tuple[Array, Array]:
        inside = contains(self._bounds, points)
        top, tail = inside * self._height, inside & (points[:, 0] > self._edge)
        top[tail] = _values(self._density, points[tail, 0])
        return np.zeros(len(points)), top


def _values(density: Any, x: Array) -> Array:
    return np.exp(density.log_at(x.reshape(-1, 1))).reshape(x.shape)  # type: ignore[no-any-return]


def _finer(low: Array, high: Array, parts: int) -> Array:
    """The ends of touching intervals, each cut in parts; geometrically if it is long."""
    steps = np.arange(parts) / parts
    long = (low > 0) & (high > 2 * low)
    ends = np.where(
        long[:, None],
        low[:, None] * (high / low)[:, None] ** steps,
        low[:, None] + np.outer(high - low, steps),
    )
    return np.r_[ends.ravel(), high[-1:]]  # type: ignore[no-any-return]


def _masses(cover: FoundCover, ends: Array) -> Array:
    nodes, weights = np.polynomial.legendre.leggauss(GAUSS_POINTS)
    half = np.diff(ends) / 2
    return (
        _values(cover.density, (ends[:-1] + half)[:, None] + np.outer(half, nodes)) @ weights * half
    )


def _equal_edges(x: Array, f: Array, tails: Array, layers: int) -> Array:
    """Edges that give every block one volume, by bisection on the outermost; from a fine table."""
    rising_f, falling_x = f[::-1].copy(), x[::-1].copy()

    def stack(edge: float) -> list[float]:
        """Stops short if the layers reach the peak too soon."""
        height = float(np.interp(edge, x, f))
        volume, edges = edge * height + float(np.interp(edge, x, tails)), [edge]
        while (
            len(edges) < layers and edges[-1] > 0 and (height := height + volume / edges[-1]) < f[0]
        ):
            edges.append(float(np.interp(height, rising_f, falling_x)))
        return edges

    near, far = 0.0, len(x) - 1.0  # positions in the table, which spans all magnitudes
    positions = np.arange(len(x), dtype=float)
    for _ in range(BISECTIONS):
        middle = (near + far) / 2
        near, far = (
            (near, middle)
            if len(stack(float(np.interp(middle, positions, x)))) == layers
            else (middle, far)
        )
    return np.array(stack(float(np.interp(far, positions, x)))[: layers - 1][::-1])


def _checked_peak(cover: FoundCover, x: Array, f: Array) -> float:
    """The density at zero. Raises unless it is bounded there, and its table `f` decreases."""
    peak, near_peak = _values(cover.density, np.array([AT_ZERO, NEAR_ZERO]))
    if peak > near_peak * (1 + POLE_RISE):
        raise DensityError(
            "a ziggurat needs a density that is bounded at x = 0; found blocks do not"
        )
    rounding = ROUNDING_OF_VALUE * f + ROUNDING_OF_PEAK * peak
    if len(rises := np.flatnonzero(np.diff(np.r_[peak, f]) > rounding)):
        raise DensityError(
            f"a ziggurat needs a decreasing density, but this one rises at {at(x[rises[0]])}"
        )
    return float(peak)


def _checked_edges(edges: ArrayLike) -> Array:
    outer = np.array(edges, float, ndmin=1)
    outer = outer[1:] if outer.ndim == 1 and outer[:1].tolist() == [0] else outer
    if outer.ndim > 1 or not len(outer) or not (np.diff(np.r_[0, outer, np.inf]) > 0).all():
        raise DensityError("a ziggurat's edges must be positive, finite and ascending")
    return outer


@quiet
def ziggurat(density: Any, layers: int = 256, *, edges: ArrayLike | None = None) -> list[Block]:
    """The blocks of the paper's section 3.1, for a bounded density that decreases from x = 0.

    Parameters
    ----------
    density : callable or object
        As for `Sampler`, on ``(0, inf)``. For one that ends sooner, return 0 beyond its end.
    layers : int
        How many blocks. They get nearly equal volumes. A flat stretch or a jump may leave fewer.
    edges : array, optional
        The paper's x_1 < ... < x_{N-1}, in place of `layers`. A leading 0 is allowed.

    Returns
    -------
    list of blocks
        Boxes from the top down, and last the base with the tail.

    Examples
    --------
    >>> f = lambda x: np.exp(-x**2 / 2)
    >>> sampler = pbrandom.Sampler(f, (0, np.inf), blocks=pbrandom.blocks.ziggurat(f))
    >>> round(sampler.adoption_rate, 2)
    0.99
    """
    from ._building import quiet_cover

    if edges is None and not 2 <= operator.index(layers) <= MOST_LAYERS:
        raise DensityError(f"a ziggurat needs from 2 to {MOST_LAYERS:,} layers, not {layers}")
    cover = quiet_cover(density, (0, np.inf))
    boxes = cover.placed_boxes
    x = _finer(boxes.low[:, 0], boxes.high[:, 0], TABLE_PARTS)
    f = _values(cover.density, np.maximum(x, AT_ZERO))
    peak = _checked_peak(cover, x, f)

    if edges is None:
        tails = np.r_[np.cumsum(_masses(cover, x)[::-1])[::-1], 0]
        outer = np.unique(_equal_edges(x, np.minimum.accumulate(f), tails, layers))
        outer = outer[outer > 0]
    else:
        outer = _checked_edges(edges)
    heights = np.minimum.accumulate(np.r_[max(peak, f.max()), _values(cover.density, outer)])
    stacked: list[Block] = [
        Box((0, edge), (bottom, top))
        for edge, (top, bottom) in zip(outer, pairwise(heights), strict=True)
        if top > bottom
    ]
    return [*stacked, Base(cover, outer[-1], heights[-1])] if heights[-1] > 0 else stacked
