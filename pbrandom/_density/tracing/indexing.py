"""Indexing by what depends on the coordinates: `image[int(x), int(y)]`, and `y[x > 0] = 1`.

A plain array asks its index for a number, which no stand-in can give. So if a trace ends that way,
it is tried again with the function's arrays and lists *opened*: each is a subclass that knows a
traced index. An entry of plain numbers becomes one operation, however large its table is.

A mask keeps the array's shape, as a `Selected`, for as long as nothing depends on how many elements
it has chosen. Then, each of its tests is a branch.
"""

import math
import operator
from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

import numpy as np

from ..._errors import TooLargeError
from ..graph import Node, entry_of
from ..intake.domain import LAST_WHOLE
from .arrays import (
    FUNCTIONS,
    array_kind,
    as_array,
    as_numbers,
    bare,
    elementwise,
    has_traced,
    trace_of,
    traced_in,
)
from .kinds import is_wide
from .rows import Data, Rows, is_data
from .trace import Trace, Traced
from .wrappers import Wrapper

MOST_CELLS = 2**25  # in a table; its bounds take four times its memory
MOST_CHOICES = 4096  # traced values that an index picks among, or arrays that it picks from

MAKERS = (
    np.zeros,
    np.ones,
    np.empty,
    np.full,
    np.zeros_like,
    np.ones_like,
    np.empty_like,
    np.full_like,
)
LISTERS = np.array, np.asarray, np.asanyarray, np.ascontiguousarray, np.arange


class OpenArray(Data):
    def __getitem__(self, index: Any) -> Any:
        return _get(self, index) if has_traced(index) else super().__getitem__(index)

    def __array_wrap__(self, array: Any, context: Any = None, return_scalar: bool = False) -> Any:
        return array[()] if return_scalar or not array.ndim else as_open(array)

    def take(self, indices: Any, *args: Any, **options: Any) -> Any:
        return (_take if has_traced(indices) else np.ndarray.take)(self, indices, *args, **options)


def _item(base: Any, sequence: Any, index: Any) -> Any:
    if not has_traced(index):
        return base.__getitem__(sequence, index)
    if type(index) is not Traced or not _is_table(sequence):
        return base.__getitem__(sequence, operator.index(index))
    entry = _get(np.array(sequence), index)
    return entry.item() if type(entry) is Traced and type(sequence[0]) in (int, float) else entry


class OpenList(list[Any]):
    def __getitem__(self, index: Any) -> Any:
        return _item(list, self, index)


class OpenTuple(tuple[Any, ...]):
    def __getitem__(self, index: Any) -> Any:
        return _item(tuple, self, index)


OPEN_KINDS = OpenArray, OpenList, OpenTuple


def _is_table(value: Any) -> bool:
    """Whether it is a sequence of numbers, or of sequences of one length that are so."""
    kinds = set(map(type, value))
    if kinds <= {int, float, np.float64, np.int64}:
        return bool(kinds)
    is_nested = kinds <= {list, tuple, OpenList, OpenTuple} and len(set(map(len, value))) == 1
    return is_nested and all(map(_is_table, value))


def opened(value: Any) -> Any:
    """The twin of a table of numbers; None for anything else."""
    if type(value) in (np.ndarray, np.memmap) and value.dtype.kind in "biuf":
        twin = value.view(OpenArray)
        twin.flags.writeable = False
        return twin
    if type(value) in (list, tuple) and _is_table(value):
        items = [opened(item) if type(item) in (list, tuple) else item for item in value]
        return OpenList(items) if type(value) is list else OpenTuple(items)
    return None


def as_open(value: Any) -> Any:
    return value.view(OpenArray) if type(value) is np.ndarray and is_data(value) else value


def opening(maker: Callable[..., Any]) -> Callable[..., Any]:
    return lambda *args, **options: as_open(maker(*args, **options))


def fillable(maker: Callable[..., Any]) -> Callable[..., Any]:
    """For `np.zeros` and its kin, whose arrays may be given traced values."""

    def make(*args: Any, **options: Any) -> Any:
        array = maker(*args, **options)
        return as_array(array) if is_data(array) and array.size <= MOST_CELLS // 256 else array

    return make


def look_up(table: Any, indices: Sequence[Any]) -> Any:
    """`table[indices]`, elementwise, for indices that are known to be in range."""
    if not has_traced(indices):
        return table[tuple(np.asarray(index, np.intp) for index in indices)]
    trace, cells = trace_of(indices), np.asarray(table, float)
    if cells.size > MOST_CELLS:
        trace.refuse(
            TooLargeError(
                f"it indexes over {MOST_CELLS:,} cells, which needs Sampler.from_histogram"
            )
        )
    if table.dtype.kind in "iu" and np.abs(cells).max() >= LAST_WHOLE:
        trace.refuse("it indexes integers that are too long for doubles")
    missing = np.isnan(cells)

    def entry(*numbers: Any) -> Traced:
        nodes = list(map(trace.node, numbers))
        node = entry_of(np.where(missing, 0, cells), nodes)
        if missing.any():
            node = (entry_of(missing * 1.0, nodes) > 0).to("where", math.nan, node)
        return Traced(trace, node, table.dtype.type)

    return elementwise(entry, *indices)


def _in_range(trace: Trace, index: Any, length: int) -> tuple[Any, Any]:
    """An index from 0, and whether the one given was valid."""
    if np.dtype(array_kind(index)).kind not in "iu":
        trace.refuse("it has an index that is no integer")
    spans = [trace.span(trace.node(number)) for number in traced_in(index)]
    is_valid = True if max(high for _, high in spans) < length else index < length
    if min(low for low, _ in spans) <= -1:
        is_valid, index = is_valid & (index >= -length), np.where(index < 0, index + length, index)
    return index, is_valid


def _entries(array: Any, indices: Sequence[Any]) -> Any:
    trace, places, is_valid = trace_of(indices), [], True
    for index, length in zip(indices, array.shape, strict=True):
        if has_traced(index):
            index, fits = _in_range(trace, index, length)
            is_valid = is_valid & fits
        else:
            index = np.arange(length)[as_numbers(index)]
        places.append(index)
    if has_traced(array):
        found = elementwise(partial(_chosen, trace, array), *places)
    else:
        found = look_up(as_numbers(array), places)

    def checked(value: Any, is_valid: Any) -> Traced:
        node = trace.node(is_valid).to("where", trace.node(value), math.nan)
        return Traced(trace, node, value.kind)

    found = found if is_valid is True else elementwise(checked, found, is_valid)
    if type(found) is Traced and not (is_wide(found.kind) or has_traced(array)):
        entry_of_table = partial(_entries, indices=indices)
        trace.narrow[found.node, found.kind] = np.asarray(as_numbers(array)), entry_of_table
    return found


def _chosen(trace: Trace, array: Any, *indices: Any) -> Traced:
    """One of some traced values, by halves."""
    if array.size > MOST_CHOICES:
        trace.refuse(TooLargeError("it picks among too many values that depend on a coordinate"))

    def among(cells: Any, nodes: list[Node], first: int) -> Node:
        if not nodes:
            return trace.node(cells)
        if len(cells) == 1:
            return among(cells[0], nodes[1:], 0)
        half = len(cells) // 2
        arms = among(cells[:half], nodes, first), among(cells[half:], nodes, first + half)
        return (nodes[0] < first + half).to("where", *arms)

    return Traced(trace, among(bare(array), list(map(trace.node, indices)), 0), array_kind(array))


def _is_mask(index: Any) -> bool:
    return type(index) is not tuple and np.dtype(array_kind(index)).kind == "b"


def _get(array: Any, index: Any) -> Any:
    index = Selected.bared(index)
    if _is_mask(index):
        selected = Selected(array.copy(), index)
        return selected if np.shape(index) == array.shape else selected.resolved()
    if type(array) is Rows:
        array.give_up()
    parts = [
        as_array(x) if type(x) is list else x for x in (index if type(index) is tuple else [index])
    ]
    if any(type(part) is slice and has_traced(part.start, part.stop, part.step) for part in parts):
        trace_of(index).refuse("it uses a coordinate in a slice")
    is_plain = [not has_traced(part) and not np.ndim(part) for part in parts]
    if any(is_plain):
        # Beside plain numbers and slices, a lone traced number acts as a whole slice would.
        if any(np.ndim(part) or part is None or part is ... for part in parts):
            trace_of(index).refuse("it mixes arrays, slices and coordinates in one index")
        array = array[
            tuple(x if plain else slice(None) for x, plain in zip(parts, is_plain, strict=True))
        ]
        kept = [
            part
            for part, plain in zip(parts, is_plain, strict=True)
            if not plain or type(part) is slice
        ]
        traced = [axis for axis, part in enumerate(kept) if type(part) is not slice]
        array, parts = np.moveaxis(array, traced, range(len(traced))), [kept[i] for i in traced]
    return _entries(array, parts) if len(parts) == array.ndim else Slice(array, tuple(parts))


def _take(array: Any, indices: Any, axis: Any = None, mode: str = "raise") -> Any:
    if not has_traced(indices):
        return as_array(np.take(bare(array), indices, axis, mode=mode), array_kind(array))[()]  # type: ignore[call-overload]
    array = as_array(array) if has_traced(array) else np.asarray(as_numbers(array))
    array, axis = (array.ravel(), 0) if axis is None else (array, axis % array.ndim)
    if mode != "raise":
        length = array.shape[axis]
        indices = np.clip(indices, 0, length - 1) if mode == "clip" else indices % length
    return Slice.bared(_get(array, (*[slice(None)] * axis, indices)))


def _set(array: Any, index: Any, value: Any) -> None:
    if _is_mask(index) and np.shape(index) == array.shape:
        if type(value) is Selected and value.is_by(index):
            array[...] = np.where(index, value.values, array)
            return
        if type(value) is not Selected and not np.ndim(value):
            array[...] = np.where(index, value, array)
            return
    if type(array) is Rows:
        array.give_up()
    array[_decided(index)] = Selected.bared(value)


def _decided(index: Any) -> Any:
    """A plain index, by a branch for each value that it may have."""
    if type(index) is tuple:
        return tuple(map(_decided, index))
    if not has_traced(index):
        return index
    cells, convert = bare(index), bool if _is_mask(index) else operator.index
    return np.reshape([convert(cell) for cell in cells.flat], cells.shape)[()]


class _Deferred(Wrapper):
    """An array that is made only if it must be."""

    depth = 1

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        return getattr(self.resolved(), name)

    def __getitem__(self, index: Any) -> Any:
        return self.resolved()[index]

    def __len__(self) -> int:
        return len(self.resolved())

    def __iter__(self) -> Any:
        return iter(self.resolved())

    def __bool__(self) -> bool:
        return bool(self.resolved())

    def __array__(self, *_: Any, **__: Any) -> Any:
        return bare(self.resolved())


class Slice(_Deferred):
    """`image[i]`, which is most often on its way to `image[i][j]`."""

    def __init__(self, array: Any, indices: tuple[Any, ...]) -> None:
        self._array, self._indices = array, indices

    @property
    def parts(self) -> tuple[Any, ...]:
        return self._indices

    def __getitem__(self, index: Any) -> Any:
        more = index if type(index) is tuple else (index,)
        if any(np.ndim(part) or part is None or part is ... for part in self._indices + more):
            return self.resolved()[index]
        return _get(self._array, self._indices + more)

    def resolved(self) -> Any:
        rest = self._array.shape[len(self._indices) :]
        if math.prod(rest) > MOST_CHOICES:
            trace_of(self._indices).refuse(TooLargeError("it picks a large array by a coordinate"))
        entries = [_entries(self._array[(..., *at)], self._indices) for at in np.ndindex(rest)]
        stacked = as_array(entries)
        return (
            stacked
            if stacked.shape == rest
            else np.moveaxis(
                stacked.reshape(rest + stacked.shape[1:]), range(len(rest)), range(-len(rest), 0)
            )
        )


class Selected(_Deferred):
    """`values[mask]`"""

    def __init__(self, values: Any, mask: Any) -> None:
        self.values, self._mask = values, mask.copy() if type(mask) is not Traced else mask

    @property
    def parts(self) -> tuple[Any, ...]:
        return self.values, self._mask

    def is_by(self, mask: Any) -> bool:
        def cells(x: Any) -> list[Any]:
            array = bare(x.cells if type(x) is Rows else x)
            return [cell.node if type(cell) is Traced else bool(cell) for cell in array.flat]

        return np.shape(mask) == np.shape(self._mask) and cells(mask) == cells(self._mask)

    def resolved(self) -> Any:
        if type(self._mask) is Rows:
            self._mask.give_up()
        values = as_array(self.values) if has_traced(self.values) else np.asarray(self.values)
        return values[_decided(self._mask)]

    def without_nan(self) -> "Selected":
        return Selected(self.values, self._mask & ~np.isnan(self.values))

    def sum(self) -> Any:
        return np.sum(np.where(self._mask, self.values, 0))

    def prod(self) -> Any:
        return np.prod(np.where(self._mask, self.values, 1))

    def added_up(self, start: Any) -> Any:
        return start + self.sum()

    @classmethod
    def call_ufunc(cls, ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
        [out] = options.get("out", [None])
        first = next((x for x in inputs if type(x) is cls), None)
        is_alike = first is not None and all(
            x.is_by(first._mask) if type(x) is cls else not np.ndim(x) for x in inputs
        )
        if (
            first is None
            or not is_alike
            or method != "__call__"
            or ufunc.signature
            or set(options) - {"out"}
        ):
            return super().call_ufunc(ufunc, method, inputs, options)
        values = ufunc(*(x.values if type(x) is cls else x for x in inputs))
        if out is None:
            return cls(values, first._mask)
        if type(out) is not cls or not out.is_by(first._mask):
            return super().call_ufunc(ufunc, method, inputs, options)
        out.values = as_array(values, array_kind(out.values))
        return out

    @classmethod
    def call_function(cls, function: Any, args: Any, options: dict[str, Any]) -> Any:
        if function is operator.setitem:
            return _set(*args)
        if function in (np.sum, np.prod) and len(args) == 1 and not options:
            return getattr(args[0], function.__name__)()
        return super().call_function(function, args, options)


FUNCTIONS.update({operator.getitem: _get, operator.setitem: _set, np.take: _take})
