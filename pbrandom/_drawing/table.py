"""A found cover, laid out for C to draw from."""

from __future__ import annotations

from dataclasses import dataclass, fields
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .._cover.boxes import Boxes
from .._density.intake.domain import LAST_WHOLE
from .._native import Array, tables
from .._native.tables import COLUMN_WEIGHT, STRIPS
from .._util.caching import cached_property
from .plinths import Plinths

CACHE_LINE, HUGE_PAGE = 64, 2 << 20  # bytes; tune speed
SPARED = 1e-9  # of a box, so that rounding never leaves it less than nothing above its strips

_KINDS = "f8 2", "f8 2", "u4 1", "f8 1", "u4 1", "u4 1", "f8 2", "u1 1"  # and axes, by field


@dataclass(frozen=True)
class Table:
    """In 1-D, strips take nearly all the sure volume, and the pieces here are what they leave."""

    strips: Array  # rows of low and width
    # Rows of lows and widths; the sure fraction of the height; the floor, as a fraction of the
    # upper bound; and the box's two bounds on the log density.
    pieces: Array
    alias: NDArray[np.uint32]
    remainders: Array
    remainder_pieces: NDArray[np.uint32]
    charts: NDArray[np.uint32]  # of the last pieces, which are measured from another origin
    origins: Array  # for each chart from 1, its Formula's two rows, end to end
    whole: NDArray[np.uint8]  # for each axis, whether it is of whole numbers

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def view(self) -> tables.TableView:
        """Raises ValueError unless every length and index is one that C can trust."""
        if not self.is_sound:
            raise ValueError("its table has a length or an index out of range")
        strips = np.zeros((STRIPS, 2))
        strips[: len(self.strips)] = self.strips
        filled = self.arrays() | {"strips": strips, "origins": np.nan_to_num(self.origins)}
        arrays = {name: _aligned(array) for name, array in filled.items()}
        return tables.TableView(self.ndim, len(self.strips), **arrays)

    @property
    def ndim(self) -> int:
        return self.pieces.shape[1] // 2 - 2  # type: ignore[no-any-return]

    @cached_property
    def is_sound(self) -> bool:
        kinds = [f"{a.dtype.str[1:]} {a.ndim}" for a in self.arrays().values() if a.dtype.isnative]
        if tuple(kinds) != _KINDS:
            return False
        n, columns, ndim = len(self.pieces), len(self.alias), self.ndim
        return bool(
            1 <= ndim <= 10
            and self.pieces.shape[1] % 2 == 0
            and self.strips.shape[1] == 2
            and len(self.strips) < (STRIPS if ndim == 1 else 1)
            and 0 < n == len(self.remainders) == len(self.remainder_pieces)
            and columns == 1 << n.bit_length() <= 2**20
            and (self.alias >> 12).max() <= n
            and not (self.alias[n + 1 :] & 0xFFF).any()
            and self.remainder_pieces.max() < n
            and np.isfinite(self.pieces[:, :-2]).all()
            and np.isfinite(self.strips).all()
            and len(self.charts) <= n
            and ((self.charts >= 1) & (self.charts <= len(self.origins))).all()
            and self.origins.shape[1] == 2 * ndim
            and not np.isinf(self.origins).any()
            and len(self.whole) == ndim
            and self._whole_sides_fit()
        )

    def _whole_sides_fit(self) -> bool:
        axes = np.flatnonzero(self.whole)
        sides = [(self.pieces[:, axis], self.pieces[:, self.ndim + axis]) for axis in axes]
        return all(
            ((low >= -LAST_WHOLE) & (width >= 1) & (width <= LAST_WHOLE - low)).all()
            for low, width in sides + [tuple(self.strips.T)] * len(axes)
        )


def _aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts a cache line, so that a 2-D piece's row fills exactly one.

    A large one starts a huge page, and has room enough that NumPy asks for those.
    """
    unit = HUGE_PAGE if array.nbytes > HUGE_PAGE // 2 else CACHE_LINE
    space = np.empty(array.nbytes + 2 * unit, np.uint8)
    copy = space[-space.ctypes.data % unit :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@np.errstate(all="ignore")
def lay_out(
    boxes: Boxes, origins: ArrayLike = (), plinths: Plinths | None = None, whole: ArrayLike = False
) -> Table:
    """The boxes of chart 0 must come first, and in 1-D must ascend."""
    is_whole = np.full(boxes.ndim, whole, np.uint8)
    charts = boxes.chart[boxes.chart > 0].astype(np.uint32)
    floors, strips = np.zeros(len(boxes)), np.empty((0, 2))
    if plinths:
        heights = np.append(plinths.boxes.lower, -np.inf)[plinths.under]
        floors = np.r_[np.zeros(len(plinths.boxes)), np.exp(heights - boxes.upper)]
        boxes = Boxes.join(plinths.boxes, boxes)
    # The top is taken off first, or a large log density would round the sizes away.
    volumes, widths = boxes.upper - boxes.upper.max() + boxes.log_size, boxes.high - boxes.low
    weights = np.exp(volumes - volumes.max()) * (1 - floors)
    weights /= weights.sum()
    sure = np.fmin((np.exp(boxes.lower - boxes.upper) - floors) / (1 - floors), 1)
    rows = np.column_stack([boxes.low, widths, sure, floors, boxes.lower, boxes.upper])
    if boxes.ndim == 1 and (n := len(boxes) - len(charts)):
        if is_whole[0]:
            strips = _stack_strips(rows, weights)
        low, high, heights = (
            boxes.low[:n, 0],
            boxes.high[:n, 0],
            weights / widths[:, 0] * rows[:, 2],
        )
        ends = tables.lay_strips(low, high, heights[:n], 1 / STRIPS, bool(is_whole[0]))
        ends = ends[: STRIPS - 1 - len(strips)]  # one slot must lead to the pieces
        strips = np.vstack([strips, np.column_stack([ends[:, 0], ends[:, 1] - ends[:, 0]])])
        rows, weights = tables.cut_at_strips(rows, weights, high, ends)
    origins = np.reshape(origins, (-1, 2 * boxes.ndim))
    return Table(strips, rows, *_by_weight(weights), charts, origins, is_whole)


def _stack_strips(rows: Array, weights: Array) -> Array:
    """A whole number cannot be cut, so a heavy box takes strips in layers. It keeps the rest."""
    layers = np.floor(weights * rows[:, 2] * STRIPS * (1 - SPARED))
    floors = np.where(layers > 0, layers / STRIPS / weights, 0.0)
    rows[:, 2], rows[:, 3] = (rows[:, 2] - floors) / (1 - floors), floors
    weights -= layers / STRIPS
    return rows[:, :2].repeat(layers.astype(np.intp), axis=0)


def _by_weight(weights: Array) -> tuple[NDArray[np.uint32], Array, NDArray[np.uint32]]:
    """An alias table for the weights' integer parts, and running sums of what those leave."""
    n = len(weights)
    counts = np.zeros(1 << n.bit_length(), np.int64)
    total = len(counts) * COLUMN_WEIGHT
    scaled = weights * (total / weights.sum())
    counts[:n] = scaled
    counts[counts.argmax()] -= 1  # so that there is always a way to the remainders
    counts[n] = total - counts.sum()
    remainders = scaled - counts[:n]
    # By their binary exponents, which is all that keeps a small one's share of the sums.
    order = np.argsort((remainders.view(np.int64) >> 52).astype(np.int16), kind="stable")
    return tables.build_alias(counts), np.cumsum(remainders[order]), order.astype(np.uint32)
