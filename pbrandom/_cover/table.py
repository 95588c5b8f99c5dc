"""A found cover, laid out for C to draw from."""

from __future__ import annotations

from dataclasses import dataclass, fields
from functools import cached_property
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .. import _native
from .._native import COLUMN_WEIGHT, STRIPS, Array
from .boxes import Boxes, log_sum

MAX_BOXES = 2**20 - 1  # an alias entry has 20 bits for a box, and one value means "a remainder"


@dataclass(frozen=True)
class Table:
    """In 1-D, strips take nearly all the sure volume, and the pieces here are what they leave."""

    strips: Array  # rows of low and width
    pieces: Array  # rows of lows, widths, and the fraction of the height that is sure
    floors: Array  # where each piece starts, as a fraction of its box's upper bound
    owners: NDArray[np.uint32]  # each piece's box
    alias: NDArray[np.uint32]
    remainders: Array
    remainder_pieces: NDArray[np.uint32]

    def __reduce__(self) -> Any:
        return Table, tuple(self.arrays().values())

    def arrays(self) -> dict[str, NDArray[Any]]:
        return {field.name: getattr(self, field.name) for field in fields(self)}

    @cached_property
    def view(self) -> _native.TableView:
        """Raises ValueError unless every length and index is one that C can trust."""
        n, width = self.pieces.shape
        columns, ndim = len(self.alias), width // 2
        sound = (
            all(a.dtype == np.float64 for a in (self.strips, self.pieces, self.floors, self.remainders))
            and all(a.dtype == np.uint32 for a in (self.owners, self.alias, self.remainder_pieces))
            and all(a.shape == (n,) for a in (self.floors, self.owners, self.remainders, self.remainder_pieces))
            and width % 2 == 1 and 1 <= ndim <= 10
            and self.strips.shape[1:] == (2,) and len(self.strips) < (STRIPS if ndim == 1 else 1)
            and self.alias.ndim == 1 and 0 < n < columns <= MAX_BOXES + 1 and columns & (columns - 1) == 0
            and (self.alias >> 12).max() <= n and not (self.alias[n + 1 :] & 0xFFF).any()
            and self.remainder_pieces.max() < n
            and np.isfinite(self.pieces).all() and np.isfinite(self.strips).all()
        )
        if not sound:
            raise ValueError("its table has a length or an index out of range")
        strips = np.zeros((STRIPS, 2))
        strips[: len(self.strips)] = self.strips
        arrays = {"boxes": self.pieces, "alias": self.alias, "remainders": self.remainders, "remainder_boxes": self.remainder_pieces}
        return _native.TableView(ndim, len(self.strips), strips=strips, **{k: np.require(a, requirements="CA") for k, a in arrays.items()})


@np.errstate(all="ignore")
def lay_out(boxes: Boxes) -> Table:
    """1-D boxes must ascend."""
    weights = np.exp(boxes.log_volumes - log_sum(boxes.log_volumes))
    weights /= weights.sum()
    sure = np.exp(boxes.lower - boxes.upper)
    low, high, owners = boxes.low, boxes.high, np.arange(len(boxes))
    strips, floors = np.empty((0, 2)), np.zeros(len(boxes))
    if boxes.ndim == 1:
        heights = weights / (high - low)[:, 0]
        ends = _native.lay_strips(low[:, 0], high[:, 0], heights * sure, 1 / STRIPS)
        strips = np.column_stack([ends[:, 0], ends[:, 1] - ends[:, 0]])
        low, high, owners, floors = _cut_at_strips(low[:, 0], high[:, 0], ends)
        floors = np.nan_to_num(floors / heights[owners])
        weights = weights[owners] * ((high - low) / (boxes.high - boxes.low)[owners])[:, 0] * (1 - floors)
        sure = (sure[owners] - floors) / (1 - floors)
    pieces = np.column_stack([low, high - low, sure])
    return Table(strips, pieces, floors, owners.astype(np.uint32), *_by_weight(weights))


def _cut_at_strips(low: Array, high: Array, strips: Array) -> tuple[Array, Array, Any, Array]:
    """The boxes' pieces between strip ends, each with its box and the height of the strip under it."""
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
