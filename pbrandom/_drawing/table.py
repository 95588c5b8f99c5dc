"""A found cover, laid out for C to draw from."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .. import _native
from .._cover.boxes import Boxes, log_sum
from .._native import COLUMN_WEIGHT, STRIPS, Array

_KINDS = ("f8", 2), ("f8", 2), ("u4", 1), ("f8", 1), ("u4", 1), ("u4", 1), ("f8", 2)  # by field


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

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def view(self) -> _native.TableView:
        """Raises ValueError unless every length and index is one that C can trust."""
        if not self._is_sound():
            raise ValueError("its table has a length or an index out of range")
        strips = np.zeros((STRIPS, 2))
        strips[: len(self.strips)] = self.strips
        filled = self.arrays() | {"strips": strips, "origins": np.nan_to_num(self.origins)}
        arrays = {name: _aligned(array) for name, array in filled.items()}
        return _native.TableView(self.ndim, len(self.strips), **arrays)

    @property
    def ndim(self) -> int:
        return self.pieces.shape[1] // 2 - 2  # type: ignore[no-any-return]

    def _is_sound(self) -> bool:
        kinds = [(a.dtype.str[1:], a.dtype.isnative, a.ndim) for a in self.arrays().values()]
        if kinds != [(kind, True, ndim) for kind, ndim in _KINDS]:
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
        )


def _aligned(array: NDArray[Any]) -> NDArray[Any]:
    """A copy that starts a cache line, so that a 2-D piece's row fills exactly one."""
    space = np.empty(array.nbytes + 64, np.uint8)
    copy = space[-space.ctypes.data % 64 :][: array.nbytes].view(array.dtype).reshape(array.shape)
    copy[...] = array
    return copy


@np.errstate(all="ignore")
def lay_out(boxes: Boxes, origins: ArrayLike = ()) -> Table:
    """The boxes of chart 0 must come first, and in 1-D must ascend."""
    weights = np.exp(boxes.log_volumes - log_sum(boxes.log_volumes))
    weights /= weights.sum()
    sure = np.exp(boxes.lower - boxes.upper)
    low, high, owners = boxes.low, boxes.high, np.arange(len(boxes))
    strips, floors = np.empty((0, 2)), np.zeros(len(boxes))
    n = int((boxes.chart == 0).sum())
    if boxes.ndim == 1 and n:
        heights = weights / (high - low)[:, 0]
        ends = _native.lay_strips(low[:n, 0], high[:n, 0], (heights * sure)[:n], 1 / STRIPS)
        strips = np.column_stack([ends[:, 0], ends[:, 1] - ends[:, 0]])
        unmoved: tuple[Any, ...] = _cut_at_strips(low[:n, 0], high[:n, 0], ends)
        moved: tuple[Any, ...] = low, high, owners, floors
        low, high, owners, floors = (
            np.concatenate([cut, whole[n:]]) for cut, whole in zip(unmoved, moved, strict=True)
        )
        floors = np.nan_to_num(floors / heights[owners])
        weights = (
            weights[owners] * ((high - low) / (boxes.high - boxes.low)[owners])[:, 0] * (1 - floors)
        )
        sure = (sure[owners] - floors) / (1 - floors)
    pieces = np.column_stack(
        [low, high - low, sure, floors, boxes.lower[owners], boxes.upper[owners]]
    )
    charts, origins = boxes.chart[n:].astype(np.uint32), np.reshape(origins, (-1, 2 * boxes.ndim))
    return Table(strips, pieces, *_by_weight(weights), charts, origins)


def _cut_at_strips(low: Array, high: Array, strips: Array) -> tuple[Array, Array, Any, Array]:
    """The boxes' pieces between strip ends, each with its box and its strip's height."""
    starts = np.unique(np.concatenate([low, strips.ravel()]))
    owners = np.searchsorted(low, starts, "right") - 1
    ends = np.minimum(np.append(starts[1:], np.inf), high[owners])
    passed = np.searchsorted(strips.ravel(), starts, "right")
    heights = np.append(1 / STRIPS / (strips[:, 1] - strips[:, 0]), 0)
    floors = np.where(passed % 2, heights[passed // 2], 0)
    real = starts < ends
    return starts[real, None], ends[real, None], owners[real], floors[real]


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
    order = np.argsort(remainders, kind="stable")
    return _native.build_alias(counts), np.cumsum(remainders[order]), order.astype(np.uint32)
