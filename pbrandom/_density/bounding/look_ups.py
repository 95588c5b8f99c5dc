"""Operations that read a fixed table: an entry by its indices, or a place among sorted numbers.

The bound on an entry is the least and the greatest in a block of the table. So that a large block
costs no more than a small one, those are kept for *tiles* too, whose sides are powers of four. A
block is bounded by the few tiles that cover it, which overhang it unless they are single cells.
"""

import itertools
from collections.abc import Callable
from functools import reduce
from typing import Any

import numpy as np

from ..._native import Array
from ..._util.caching import cached_on_numbers, cached_property
from .entries import Operation, between_jumps
from .intervals import Interval
from .slots import foreign, look_up, search

# By the number of indices. Their fixed numbers are the table's shape, and then its cells.
LOOK_UPS = ("entry_1", "entry_2", "entry_3")

# This tunes speed.
GROWTH = 4  # of a tile's side, from one level to the next


class Table:
    """An index past an end gives that end. No cell is NaN."""

    def __init__(self, numbers: Any, ndim: int) -> None:
        numbers = np.asarray(numbers)
        self._flat, self._shape = numbers[ndim:], tuple(int(n) for n in numbers[:ndim])

    def __call__(self, *indices: Any) -> Any:
        place: Any = 0.0
        for index, length in zip(indices, self._shape, strict=True):
            place = place * length + np.fmin(np.fmax(index, 0.0), length - 1.0)
        return look_up(self._flat, place)

    def bound(self, *indices: Interval) -> Interval:
        ends = [end for index in indices for end in index.ends]
        return Interval(*(foreign(extreme)(*ends) for extreme in self._extremes))

    @cached_property
    def _extremes(self) -> list[Callable[..., Array]]:
        return [_Extreme(self._flat.reshape(self._shape), f) for f in (np.minimum, np.maximum)]


class _Extreme:
    """The least, or the greatest, of the cells in blocks of a table."""

    def __init__(self, cells: Array, join: np.ufunc) -> None:
        self._join, self._shape = join, cells.shape
        self._starts = []  # for each axis, where each level's tiles begin
        for axis in range(cells.ndim):
            levels = [cells]
            while (length := levels[-1].shape[axis]) > GROWTH:
                levels.append(join.reduceat(levels[-1], np.arange(0, length, GROWTH), axis))
            self._starts.append(np.cumsum([0] + [level.shape[axis] for level in levels[:-1]]))
            cells = np.concatenate(levels, axis)
        self._tiles = cells

    def __call__(self, *ends: Any) -> Any:
        """`ends` are each axis's least index and its greatest."""
        ends, places = np.broadcast_arrays(*ends), []
        strides = np.array(self._tiles.strides) // self._tiles.itemsize
        for axis, (length, starts) in enumerate(zip(self._shape, self._starts, strict=True)):
            # An index is whole, though its bounds were rounded outward.
            first = np.fmin(np.fmax(np.ceil(ends[2 * axis]), 0), length - 1).astype(np.intp)
            last = np.fmax(np.fmin(np.floor(ends[2 * axis + 1]), length - 1), first).astype(np.intp)
            sides = GROWTH ** np.arange(len(starts))
            level = np.searchsorted(GROWTH * sides, last - first)
            first, last = (starts[level] + end // sides[level] for end in (first, last))
            steps = range(int(np.max(last - first)) + 1)
            places.append([strides[axis] * np.minimum(first + step, last) for step in steps])
        tiles = (self._tiles.take(sum(place)) for place in itertools.product(*places))
        return reduce(self._join, tiles)


_table = cached_on_numbers(Table)


def _entry(ndim: int) -> Operation:
    return Operation(
        lambda *args: _table(args[-1], ndim)(*args[:-1]),
        lambda *args: _table(args[-1], ndim).bound(*args[:-1]),
        between_jumps,
        arity=ndim,
    )


def _place(x: Any, ascending: Any) -> Any:
    return search(np.asarray(ascending), x) * 1.0


ENTRIES = {name: _entry(ndim) for ndim, name in enumerate(LOOK_UPS, 1)}
ENTRIES["search"] = Operation(
    _place, lambda x, table: Interval(*(_place(end, table) for end in x.ends)), between_jumps
)
