"""Stand-ins for arrays that are as long as the user's data.

`data - x` has a number for each row of `data`, but they are all one expression: a column, less x.
So a `Rows` is a small array of such expressions, its *cells*, in which the long axis has length
one. NumPy's broadcasting then does the right thing to the cells, and a sum along the long axis is a
fold of each. The cost of tracing does not grow with the data.

A cell stands for many numbers, so it must never reach the user's code. Whatever would hand one over
ends this trace, and the function is traced again with a stand-in for every number.
"""

from __future__ import annotations

import operator
from collections.abc import Sequence
from typing import Any, NamedTuple, NoReturn

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

from ..graph import Node, restricted
from ..rewriting.rolling import FOLDS
from .paths import ClosedArrayError
from .trace import Trace, Traced, kind_of
from .wrappers import PANDAS_PRIORITY

# These tune speed. Fewer rows are traced one by one, which gives the rewrites more to work with.
FEWEST_ROWS = 24
MOST_CELLS = 4096

_AS_FUNCTIONS = {"mean", "var", "std", "dot", "clip", "round"}
_AS_REDUCTIONS = {"sum": np.add, "prod": np.multiply, "max": np.maximum, "min": np.minimum}
_AS_REDUCTIONS |= {"any": np.logical_or, "all": np.logical_and}


class Axis(NamedTuple):
    """The long one."""

    place: int  # counted from the end, so that it survives broadcasting
    rows: int


class Data(np.ndarray):
    """The base of our own arrays of plain numbers."""


class Rows(NDArrayOperatorsMixin):
    __pandas_priority__ = __array_priority__ = PANDAS_PRIORITY

    def __init__(self, trace: Trace, cells: Any, axis: Axis) -> None:
        if cells.size > MOST_CELLS:
            trace.refuse("it makes an array that is long on two axes")
        self.trace, self.cells, self.axis = trace, cells, axis

    @property  # type: ignore[misc]
    def __class__(self) -> type:
        """Makes `isinstance` answer as it would for the real thing."""
        return np.ndarray

    def with_cells(self, cells: Any) -> Rows:
        return Rows(self.trace, cells, self.axis)

    def give_up(self, *_: Any, **__: Any) -> NoReturn:
        self.trace.refuse(ClosedArrayError("it takes apart an array of its data"))

    __array__ = __iter__ = __bool__ = __float__ = __int__ = __index__ = __contains__ = give_up
    __repr__ = __format__ = give_up

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return self.trace.arrays.call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return self.trace.arrays.call_function(function, args, kwargs)

    @property
    def shape(self) -> tuple[int, ...]:
        shape = list(self.cells.shape)
        shape[self.axis.place] = self.axis.rows
        return tuple(shape)

    @property
    def size(self) -> int:
        return self.cells.size * self.axis.rows  # type: ignore[no-any-return]

    @property
    def T(self) -> Rows:
        place = -1 - (self.cells.ndim + self.axis.place)
        return Rows(self.trace, self.cells.T, self.axis._replace(place=place))

    def reshape(self, *shape: Any) -> Rows:
        """Only by adding or dropping axes of length one."""
        lengths = np.broadcast_to(0, self.shape).reshape(*shape).shape
        if self.cells.size > 1 or self.axis.rows not in lengths:
            self.give_up()
        place = lengths.index(self.axis.rows) - len(lengths)
        return Rows(self.trace, self.cells.reshape([1] * len(lengths)), Axis(place, self.axis.rows))

    def ravel(self) -> Rows:
        return self.reshape(-1)

    squeeze = ravel

    def __len__(self) -> int:
        return self.shape[0]

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name == "real":
            return self
        if name in ("ndim", "dtype"):
            return getattr(self.cells, name)
        if name in ("copy", "astype"):
            return lambda *args, **options: self.with_cells(
                getattr(self.cells, name)(*args, **options)
            )
        if name == "flatten":
            return self.copy().ravel
        if name in _AS_REDUCTIONS:
            reduce = _AS_REDUCTIONS[name].reduce
            return lambda axis=None, **options: reduce(self, axis=axis, **options)
        if name in _AS_FUNCTIONS:
            return lambda *args, **options: getattr(np, name)(self, *args, **options)
        self.give_up()

    def __setitem__(self, index: Any, value: Any) -> None:
        """Only the whole, as `+=` needs. The cells are an array, so their views follow."""
        if type(index) is Rows or is_data(index):
            self.trace.arrays.call_function(operator.setitem, (self, index, value), {})
            return
        found = aligned(self.trace, [self, value])
        if index is not Ellipsis or not found or self.trace.has_sliced_rows:
            self.give_up()
        self.cells[...] = found[0][1]

    def __getitem__(self, index: Any) -> Any:
        if type(index) is Rows:
            return self.trace.arrays.call_function(operator.getitem, (self, index), {})
        parts = _spelled_out(index, self.cells.ndim) or self.give_up()
        at = [i for i, part in enumerate(parts) if part is not None][self.axis.place]
        chosen, parts[at] = parts[at], slice(None)
        if not all(part is None or type(part) in (int, slice) for part in parts):
            self.give_up()
        cells = self.cells[tuple(parts)]
        place = -sum(type(part) is not int for part in parts[at:])
        if type(chosen) is slice and chosen == slice(None):
            return Rows(self.trace, cells, self.axis._replace(place=place))
        rows = np.arange(self.axis.rows)[chosen]
        # Beside an integer, an array of indices may move its axis to the front.
        is_moved = type(chosen) is not slice and any(type(part) is int for part in parts)
        if rows.ndim > 1 or not rows.size or (is_moved and cells.ndim > 1):
            self.give_up()
        self.trace.has_sliced_rows = True  # a slice is a view, but these cells are new
        cells = each_cell(cells, lambda node: restricted(node, rows))
        if rows.ndim:
            return Rows(self.trace, cells, Axis(place, len(rows)))
        return cells[(..., 0, *[slice(None)] * (-1 - place))][()]


def _spelled_out(index: Any, ndim: int) -> list[Any] | None:
    """An entry for each axis, and for each new one."""
    parts = list(index) if type(index) is tuple else [index]
    if any(type(part) in (Traced, Rows) or np.ndim(part) > 1 for part in parts):
        return None
    if not any(part is Ellipsis for part in parts):
        parts.append(Ellipsis)
    at = next(i for i, part in enumerate(parts) if part is Ellipsis)
    missing = ndim + 1 - sum(part is not None for part in parts)
    return None if missing < 0 else [*parts[:at], *[slice(None)] * missing, *parts[at + 1 :]]


def each_cell(cells: Any, rule: Any) -> Any:
    """New cells, with `rule` applied to each one's node."""

    def changed(cell: Any) -> Any:
        if type(cell) is not Traced:
            return cell
        return Traced(cell.trace, rule(cell.trace.node(cell)), cell.kind)

    new = cells.copy()
    flat = np.asarray(new).reshape(-1)
    flat[:] = [changed(cell) for cell in flat]
    return new


def holds_rows(value: Any) -> bool:
    return type(value) is Rows or (type(value) in (list, tuple) and any(map(holds_rows, value)))


def is_data(value: Any) -> bool:
    return (
        type(value) is np.ndarray or issubclass(type(value), Data)
    ) and value.dtype.kind in "biuf"


def as_cells(trace: Trace, data: Any, place: int) -> Any:
    """The cells of an array of plain numbers: a column for each place on its other axes."""
    trace.count_rows(data.shape[place])
    columns = np.moveaxis(data, place, -1)
    cells = np.empty(columns.shape[:-1], object)
    for index in np.ndindex(cells.shape):
        cells[index] = Traced(trace, trace.pool.column(columns[index]), data.dtype.type)
    return np.expand_dims(cells, place)


def is_long(trace: Trace, data: Any, place: int) -> bool:
    rows: int = data.shape[place]
    return trace.keeps_rows and rows >= FEWEST_ROWS and data.size <= MOST_CELLS * rows


def aligned(trace: Trace, operands: Sequence[Any]) -> tuple[list[Any], Axis] | None:
    """The operands of an elementwise step as cells, if they have a long axis that may be kept."""
    axes = {x.axis for x in operands if type(x) is Rows}
    has_rows = bool(axes)
    if not axes:
        data = max(filter(is_data, operands), key=lambda x: max(x.shape, default=0), default=None)
        if data is None or not data.ndim:
            return None
        if not is_long(trace, data, place := int(np.argmax(data.shape)) - data.ndim):
            return None
        axes = {Axis(place, data.shape[place])}
    (axis, *others), cells = axes, []
    for x in operands:
        shape = () if type(x) is Traced else np.shape(x) if type(x) is not Rows else x.cells.shape
        length = shape[axis.place] if len(shape) >= -axis.place else 1
        if others or (length != 1 and not (is_data(x) and length == axis.rows)):
            return trace.refuse("it mixes arrays of data and of coordinates") if has_rows else None
        cells.append(x.cells if type(x) is Rows else x)
    return [
        as_cells(trace, x, axis.place) if is_data(x) and _spans(x, axis) else x for x in cells
    ], axis


def _spans(data: Any, axis: Axis) -> bool:
    return bool(data.ndim >= -axis.place and data.shape[axis.place] == axis.rows)


def folded(trace: Trace, name: str, cells: Any, rows: int) -> Any:
    """The cells, each joined over its rows by the ufunc of this name."""

    def fold(op: str, node: Node) -> Node:
        return node.to(op, numbers=(rows,))

    if name in FOLDS and np.dtype(kind_of(cells.flat[0])).kind != "b":
        rule = lambda node: fold(FOLDS[name], node)  # noqa: E731
    elif name in ("logical_or", "maximum"):
        rule = lambda node: fold("greatest", node) > 0  # noqa: E731
    elif name in ("logical_and", "minimum"):
        rule = lambda node: -fold("greatest", -node)  # noqa: E731
    else:
        trace.refuse(f"it reduces its data by {name}")
    if not all(type(cell) is Traced for cell in cells.flat):
        trace.refuse("it reduces an array that it has partly filled in by hand")
    return each_cell(cells, rule)
