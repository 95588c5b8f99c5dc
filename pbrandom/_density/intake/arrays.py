"""Arrays as people have them, made into checked copies in C order, with ascending axes."""

import math
from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from ..._errors import DensityError
from ..._native import Array
from ..._native.cells import MAX_CELLS
from ..._util.units import without_units
from ..tabulated import Grid, Histogram, Weights

# The narrowest type that C reads and that loses nothing, so that an image stays small.
_KEPT_AS = {"b1": "u1", "i1": "u1", "u1": "u1", "i2": "u2", "u2": "u2", "f2": "f4", "f4": "f4"}
# Protects the law: under this, wider numbers may lose their ratios on becoming doubles.
_FAINT = 1e-290
_SLAB = 1 << 20  # cells that are copied at a time; tunes speed, and how soon Ctrl-C is seen


def weights_of(weights: Any) -> Weights:
    return Weights(_checked(*_as_cells(weights, "weights"), "weights"))


def histogram_of(counts: Any, edges: Any, holds_heights: bool) -> Histogram:
    if edges is None and _is_whole_result(counts):
        counts, edges = counts[0], counts[1] if len(counts) == 2 else counts[1:]
    cells, mask = _as_cells(counts, "counts")
    marks = _marks(edges, "edges", cells.shape, 1)
    values = _checked(cells, mask, "counts", _descending(marks))
    marks = _ascending(marks)
    for axis in range(values.ndim):
        values, marks[axis] = _without_void_bins(values, marks[axis], axis)
        _check_steps(marks[axis], "edges", axis)
    return Histogram(values, tuple(marks), holds_heights)


def grid_of(values: Any, axes: Any) -> Grid:
    cells, mask = _as_cells(values, "values")
    if 1 in cells.shape:
        raise DensityError(
            f"axis {cells.shape.index(1)} of values has one node, and a grid needs two or more. "
            "Drop that axis, as np.squeeze does"
        )
    marks = _marks(axes, "axes", cells.shape, 0)
    flipped, marks = _descending(marks), _ascending(marks)
    for axis, nodes in enumerate(marks):
        _check_steps(nodes, "axes", axis)
    return Grid(_checked(cells, mask, "values", flipped), tuple(marks))


def _is_whole_result(counts: Any) -> bool:
    """Whether this is all that np.histogram returned, which is too ragged to be one array."""
    if not (isinstance(counts, tuple) and len(counts) > 1 and _is_nested(counts)):
        return False
    try:
        return np.shape(counts[0]) != np.shape(counts[1])
    except ValueError:
        return True


def _is_nested(items: Any) -> bool:
    return isinstance(first := next(iter(items), 0), list | tuple) or np.ndim(first) > 0


def _as_cells(given: Any, name: str) -> tuple[NDArray[Any], Any]:
    """A view where that can be had, and its mask or None."""
    if isinstance(shape := getattr(given, "shape", None), tuple):
        _check_count(math.prod(shape), name)  # before a lazy or sparse array is filled in
    elif isinstance(given, range):
        _check_count(len(given), name)
    mask = np.ma.getmask(given) if np.ma.isMaskedArray(given) else np.ma.nomask
    cells = _numbers(given.toarray() if hasattr(given, "toarray") else given, name, 0)
    if not cells.ndim:
        raise DensityError(f"{name} must be an array or a list, not one {type(given).__name__}")
    if not cells.size:
        raise DensityError(f"{name} is empty: its shape is {cells.shape}")
    _check_count(cells.size, name)
    return cells, None if mask is np.ma.nomask else mask


def _check_count(count: int, name: str) -> None:
    if count > MAX_CELLS:
        raise DensityError(
            f"{name} has {count:,} cells, and the limit is {MAX_CELLS:,}. Merge cells; or split "
            "the array, and choose between the parts by their sums"
        )


def _numbers(given: Any, name: str, blank: float) -> NDArray[Any]:
    """`blank` stands in for what is masked within a list."""
    try:
        array = np.asarray(_filled(given, blank) if isinstance(given, list | tuple) else given)
        exact = array
        if array.dtype == object and not any(isinstance(x, str | bytes) for x in array.flat):
            is_pandas = hasattr(given, "isna")  # whose NA is no float
            array = (np.where(given.isna(), np.nan, array) if is_pandas else array).astype(float)
        elif array.dtype.kind == "f" and array.itemsize > 8:
            array = array.astype(float)
    except (TypeError, ValueError, OverflowError) as error:
        raise DensityError(
            f"{name} must be an array of real numbers, with rows of one length, but this "
            f"{type(given).__name__} is not ({error})"
        ) from None
    if array.dtype.kind not in "biuf":
        held = "text" if array.dtype.kind in "OSUT" else array.dtype
        raise DensityError(f"{name} must hold real numbers, not {held}. Convert it first")
    if array is not exact and np.abs(array).max(initial=0) < _FAINT and (array != exact).any():
        raise DensityError(f"{name} is too small for doubles to hold. Scale it up first")
    return array


def _filled(items: Any, blank: float) -> Any:
    """NumPy would drop the masks of a list's rows."""
    if np.ma.isMaskedArray(items):
        return np.where(np.ma.getmaskarray(items), blank, items.data)
    if isinstance(items, list | tuple) and any(
        issubclass(kind, list | tuple | np.ma.MaskedArray) for kind in set(map(type, items))
    ):
        return [_filled(item, blank) for item in items]
    return items


def _checked(cells: NDArray[Any], mask: Any, name: str, flipped: Sequence[int] = ()) -> Any:
    """Each slab is checked once it is ours, so that another thread cannot spoil it."""
    values = np.empty(cells.shape, _KEPT_AS.get(cells.dtype.str[1:], "f8"))
    target, is_zero = np.flip(values, tuple(flipped)), True
    axis = int(np.argmax(cells.shape))
    step = max(1, _SLAB * cells.shape[axis] // cells.size)
    for start in range(0, cells.shape[axis], step):
        part = (*[slice(None)] * axis, slice(start, start + step))
        slab = cells[part].astype(float if values.dtype.kind == "f" else cells.dtype)
        if mask is not None:
            slab[mask[part]] = 0
        if not (slab.min() >= 0 and (top := slab.max()) < np.inf):
            raise _bad_cell(slab, axis, start, name)
        target[part], is_zero = slab, is_zero and top == 0
    if is_zero:
        raise DensityError(f"every cell of {name} is zero or masked, so there is nothing to draw")
    values.flags.writeable = False
    return values


def _bad_cell(slab: NDArray[Any], axis: int, start: int, name: str) -> DensityError:
    index = np.array(np.unravel_index(((slab >= 0) & (slab < np.inf)).argmin(), slab.shape))
    value = slab[tuple(index)]
    index[axis] += start
    if np.isfinite(value):
        fault = f"negative ({value:g})"
        cure = "Clip it with np.maximum(..., 0); or if these are logs, pass np.exp(x - x.max())"
    else:
        fault = "NaN" if np.isnan(value) else f"infinite ({value})"
        cure = "Give it a finite value, or leave it out with np.ma.masked_invalid"
    return DensityError(f"{name}[{', '.join(map(str, index))}] is {fault}. {cure}")


def _marks(given: Any, name: str, shape: tuple[int, ...], extra: int) -> list[Array]:
    """For each axis, `extra` more numbers than it has cells, in order one way or the other."""
    if given is None:
        given = [None] * len(shape)
    elif not (hasattr(given, "__len__") and np.iterable(given)):
        raise DensityError(f"{name} must be an array for each axis, not {given!r}")
    elif not _is_nested(given) and next(iter(given), 0) is not None:
        given = [given]
    if len(given) != len(shape):
        raise DensityError(
            f"the array has shape {shape}, so {name} must be an array for each of its "
            f"{len(shape)} axes, but it has {len(given)}"
        )
    return [
        np.arange(n + extra, dtype=float) if own is None else _axis(own, name, axis, n + extra)
        for axis, (own, n) in enumerate(zip(given, shape, strict=True))
    ]


def _axis(given: Any, name: str, axis: int, length: int) -> Array:
    place = f"axis {axis} of {name}"
    marks = _numbers(_filled(without_units(given, place), np.nan), place, np.nan)
    if marks.shape != (length,):
        rule = "one more than its bins" if name == "edges" else "one for each node"
        raise DensityError(
            f"{place} has shape {marks.shape}, but needs {length} numbers: {rule}. Are the axes "
            "in the array's order?"
        )
    marks = marks.astype(float)
    if np.isnan(marks).any():
        raise DensityError(f"{place} is NaN or masked at index {np.isnan(marks).argmax()}")
    turns = marks[1:] > marks[:-1] if marks[0] > marks[-1] else marks[1:] < marks[:-1]
    if turns.any():
        i = int(turns.argmax())
        raise DensityError(
            f"{place} must ascend or descend throughout, but goes from {marks[i]} to "
            f"{marks[i + 1]} at index {i + 1}. Sort it, and the array with it"
        )
    return marks


def _descending(marks: list[Array]) -> list[int]:
    return [axis for axis, own in enumerate(marks) if own[0] > own[-1]]


def _ascending(marks: list[Array]) -> list[Array]:
    return [own[::-1].copy() if own[0] > own[-1] else own for own in marks]


def _without_void_bins(values: NDArray[Any], edges: Array, axis: int) -> tuple[Any, Array]:
    """np.histogram allows bins of no width, or of endless width. Empty ones do no harm."""
    is_void = (edges[1:] == edges[:-1]) | np.isinf(edges[1:]) | np.isinf(edges[:-1])
    if not is_void.any() or values.compress(is_void, axis).any():
        return values, edges
    kept = np.ascontiguousarray(values.compress(~is_void, axis))
    kept.flags.writeable = False
    return kept, np.unique(edges[np.isfinite(edges)])


def _check_steps(marks: Array, name: str, axis: int) -> None:
    if not np.isfinite(marks[-1] - marks[0]):
        raise DensityError(
            f"axis {axis} of {name} runs from {marks[0]} to {marks[-1]}, which is too wide for "
            "doubles. Give it finite ends, nearer together"
        )
    if (is_tied := marks[1:] == marks[:-1]).any():
        raise DensityError(
            f"axis {axis} of {name} has {marks[is_tied.argmax()]} twice, so a cell has no width. "
            "Merge that cell with the next; or shift the axis, if doubles cannot tell them apart"
        )
