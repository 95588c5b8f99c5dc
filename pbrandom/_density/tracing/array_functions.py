"""NumPy's functions, on arrays that hold traced values.

NumPy treats objects unlike numbers in many small ways, so only the functions listed here are
followed. Each is written anew in traced operations, or is known to do no more than move elements
about and apply ufuncs to them.
"""

import sys
from collections.abc import Callable
from functools import partial, reduce
from itertools import chain
from typing import Any

import numpy as np

from ..graph import Numbers
from .arrays import (
    FUNCTIONS,
    TracedArray,
    array_kind,
    as_array,
    as_numbers,
    bare,
    each,
    elementwise,
    has_traced,
    product,
    trace_of,
    traced_in,
    wrapped,
)
from .kinds import promoted
from .paths import UnknownPathError
from .polylines import interp
from .rows import Rows, holds_rows
from .trace import Traced
from .wrappers import Wrapper, outermost

_MOVING = """append array_split atleast_1d atleast_2d atleast_3d block broadcast_arrays broadcast_to
column_stack concatenate delete diagonal dstack expand_dims flip fliplr flipud hsplit hstack
matrix_transpose meshgrid moveaxis ndim ravel repeat reshape roll rollaxis rot90 shape size
split squeeze stack swapaxes take take_along_axis tile transpose unstack vsplit vstack"""
_BUILT_OF_UFUNCS = """all amax amin any array_equal average cumprod cumsum
cumulative_prod cumulative_sum diff ediff1d flatnonzero imag iscomplexobj isrealobj kron max min
nonzero prod ptp real sum trace trapezoid trapz"""
_SHAPES: dict[Any, str] = {np.shape: "shape", np.size: "size", np.ndim: "ndim", np.transpose: "T"}
_PADDING = "diag diagflat tril triu vander"
_PAD_MODES = ("constant", "edge", "reflect", "symmetric", "wrap")
_ORDERING = "argmax argmin argsort sort"
_PRODUCTS = "dot inner outer vdot"


def _named(names: str) -> list[Any]:
    """Those that this release of NumPy has."""
    return [vars(np)[name] for name in names.split() if name in vars(np)]


def _by_numpy(function: Any, *args: Any, **options: Any) -> Any:
    arrays = [as_array(x) if type(x) is Traced else x for x in args]
    return wrapped(function._implementation(*arrays, **options))


def _moved(function: Any, *args: Any, **options: Any) -> Any:
    if args and type(args[0]) is Rows and function in _SHAPES and len(args) + len(options) == 1:
        return getattr(args[0], _SHAPES[function])
    if function is np.stack and holds_rows(args[0]) and len(args) + len(options) == 1:
        return as_array(args[0])
    if function in (np.ravel, np.squeeze, np.reshape) and type(args[0]) is Rows and not options:
        return getattr(args[0], function.__name__)(*args[1:])
    if holds_rows(args):
        trace_of(args).refuse(f"it calls {function.__name__} on an array of its data")

    def as_objects(value: Any) -> Any:
        if isinstance(value, list | tuple):
            return type(value)(map(as_objects, value))
        return bare(value) if type(value) in (Traced, TracedArray) else value

    options = {name: as_objects(value) for name, value in options.items()}
    return wrapped(function._implementation(*map(as_objects, args), **options))


def _padded(function: Any, a: Any, *args: Any, **options: Any) -> Any:
    """These add zeros or ones, which must be of the array's kind."""
    return as_array(function(bare(a), *args, **options), array_kind(a))


def _pad(array: Any, pad_width: Any, mode: Any = "constant", **options: Any) -> Any:
    """The other modes compute with the elements, which NumPy does otherwise for objects."""
    if mode not in _PAD_MODES or set(options) - {"constant_values"}:
        trace_of(array, [*options.values()]).refuse("it pads an array with values that it computes")
    return _padded(np.pad, array, pad_width, mode, **options)


def _insert(arr: Any, obj: Any, values: Any, axis: Any = None) -> Any:
    """The values are cast to the array's type."""
    kind = array_kind(arr)
    return _moved(np.insert, as_array(arr), obj, as_array(values, kind), axis)


def _in_order(function: Any, *args: Any, **options: Any) -> Any:
    """Each comparison is a branch. NumPy has a place for a NaN, which comparisons do not find."""
    for array in args:
        if np.isnan(array).any() if np.ndim(array) or has_traced(array) else False:
            raise UnknownPathError
    return wrapped(
        function(*(bare(x) if has_traced(x) else as_numbers(x) for x in args), **options)
    )


def _apply(name: str, *operands: Any) -> Any:
    if has_traced(operands):
        return each(name, *operands)
    return getattr(np, name)(*map(as_numbers, operands))


def _where(condition: Any, *choices: Any) -> Any:
    if not choices:
        return np.nonzero(condition)
    truth = as_array(condition, np.bool_) if has_traced(condition) else bare(condition) != 0
    return as_array(_apply("where", truth, *choices))


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    cases = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda rest, case: _where(case[0], case[1], rest), cases, default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for limit, name in (a_min, "maximum"), (min, "maximum"), (a_max, "minimum"), (max, "minimum"):
        if limit is not None:
            a = _apply(name, a, limit)
    return a


def _polyval(p: Any, x: Any) -> Any:
    x = as_array(x)
    first, *rest = bare(p)
    start = x * 0 + first if type(x) is Rows or not rest else np.ones(x.shape, x.dtype) * first
    return reduce(lambda total, c: total * x + c, rest, start)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and (np.ndim(x) > 1 if axis is None else np.ndim(axis) > 0):
        trace_of(x).refuse("it takes a matrix norm")
    x, over = as_array(x, np.float64), {"axis": axis, "keepdims": keepdims}
    if ord in (np.inf, -np.inf):
        return (np.max if ord > 0 else np.min)(abs(x), **over)
    if ord == 0:
        return np.sum(x != 0, **over) * 1.0
    p = 2 if ord is None else ord
    return np.sum((x if p == 2 else abs(x)) ** p, **over) ** (1 / p)


def _mean(a: Any, axis: Any = None, dtype: Any = None, *, keepdims: bool = False) -> Any:
    if dtype is not None and np.dtype(dtype).kind != "f":
        trace_of(a).refuse(f"it takes a mean in {np.dtype(dtype)}")
    total = np.sum(a, axis=axis, dtype=dtype, keepdims=keepdims)
    return total / (np.size(a) // np.size(total))


def _var(a: Any, axis: Any = None, *, ddof: float = 0, keepdims: bool = False) -> Any:
    total = np.sum((a - _mean(a, axis, keepdims=True)) ** 2, axis=axis, keepdims=keepdims)
    return total / max(np.size(a) // np.size(total) - ddof, 0)


def _median(a: Any) -> Any:
    ordered = np.sort(np.ravel(a))
    return _mean(ordered[(len(ordered) - 1) // 2 : len(ordered) // 2 + 1])


def _count_nonzero(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    return np.sum(as_array(a, np.bool_), axis=axis, keepdims=keepdims)


def _nan_as(fill: float, function: Any, a: Any, *args: Any, **options: Any) -> Any:
    return function(_where(np.isnan(a), fill, a) if a.dtype.kind == "f" else a, *args, **options)


def _nanmean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = np.nansum(a, axis, keepdims=keepdims)
    return total / np.sum(~np.isnan(a), axis, keepdims=keepdims)


def _nan_to_num(
    x: Any, copy: bool = True, nan: Any = 0.0, posinf: Any = None, neginf: Any = None
) -> Any:
    array, largest = as_array(x), sys.float_info.max
    if array.dtype.kind != "f":
        return (array.copy() if copy else array)[()]
    ends = largest if posinf is None else posinf, -largest if neginf is None else neginf
    result = each("nan_to_num", array, nan, *ends)
    if copy or not np.ndim(x):
        return result
    array[...] = result
    return array


def _isclose(a: Any, b: Any, rtol: float = 1e-5, atol: float = 1e-8) -> Any:
    return (np.abs(np.subtract(a, b)) <= atol + rtol * np.abs(b)) & np.isfinite(b) | np.equal(a, b)


def _is_complex(x: Any) -> Any:
    for number in traced_in(x):
        number.check_is_real()
    return np.zeros(np.shape(x), bool)[()]


def _round(a: Any, decimals: int = 0) -> Any:
    array = as_array(a)
    if decimals < 0:  # NumPy divides by a power of ten, since its inverse is not exact
        rounded = np.rint(array / 10.0**-decimals) * 10.0**-decimals
        return as_array(rounded, array_kind(array))[()]
    return elementwise(lambda x: round(x, decimals), array)


def _angle(z: Any, deg: bool = False) -> Any:
    return _where(np.isnan(z), np.nan, _where(z < 0, 180.0 if deg else np.pi, 0.0))[()]


def _full_like(a: Any, fill_value: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    kind = array_kind(a) if dtype is None else np.dtype(dtype).type
    shape = np.shape(a) if shape is None else shape
    return np.broadcast_to(bare(as_array(fill_value, kind)), shape).copy().view(TracedArray)


def _filled_like(fill_value: int, a: Any, dtype: Any = None, *, shape: Any = None) -> Any:
    return _full_like(a, fill_value, dtype, shape=shape)


def _apply_along_axis(func1d: Any, axis: int, arr: Any, *args: Any, **options: Any) -> Any:
    """Every result is cast to the type of the first."""
    kinds = []

    def cast(row: Any) -> Any:
        result = as_array(func1d(row, *args, **options))
        kinds.append(array_kind(result))
        return as_array(result, kinds[0])

    return _by_numpy(np.apply_along_axis, cast, axis, arr)


def _einsum(*args: Any, optimize: Any = False) -> Any:
    if isinstance(args[0], str):
        return product(partial(np.einsum, args[0]), *args[1:])
    labels = [np.asarray(axes).tolist() for axes in args[1::2]]
    output = args[2 * len(labels) :]
    return product(
        lambda *arrays: np.einsum(*chain(*zip(arrays, labels, strict=True)), *output),
        *args[: 2 * len(labels) : 2],
    )


def _tensordot(a: Any, b: Any, axes: Any = 2) -> Any:
    return product(np.tensordot, a, b, axes=axes)


def _cross(a: Any, b: Any) -> Any:
    if np.shape(a)[-1] != 3 or np.shape(b)[-1] != 3:
        trace_of(a, b).refuse("it takes a cross product outside three dimensions")
    return np.roll(a * np.roll(b, -1, -1) - np.roll(a, -1, -1) * b, -1, -1)


def _solve(a: Any, b: Any) -> Any:
    return np.linalg.inv(np.asarray(a, float)) @ as_array(b)


def _searchsorted(a: Any, v: Any, side: str = "left") -> Any:
    if has_traced(a) or not has_traced(v):
        return _in_order(np.searchsorted, a, v, side=side)
    trace, table = trace_of(v), np.asarray(as_numbers(a), float)
    if side not in ("left", "right") or not len(table) or not (table[:-1] <= table[1:]).all():
        trace.refuse("it searches an array that does not ascend")
    numbers = Numbers(table if side == "right" else -table[::-1])

    def place(x: Any) -> Traced:
        node = trace.node(x) if side == "right" else -trace.node(x)
        found = node.to("search", numbers=numbers)
        return Traced(trace, found if side == "right" else len(table) - found, np.int64)

    return _where(np.isnan(v), len(table), elementwise(place, as_array(v)))[()]


def _digitize(x: Any, bins: Any, right: bool = False) -> Any:
    if has_traced(bins):
        trace_of(bins).refuse("it calls digitize with bins that move")
    side, bins = "left" if right else "right", np.asarray(as_numbers(bins))
    if bins[0] > bins[-1]:
        return len(bins) - _searchsorted(bins[::-1], x, side)
    return _searchsorted(bins, x, side)


def _piecewise(x: Any, condlist: Any, funclist: Any, *args: Any, **options: Any) -> Any:
    """A later piece overrides an earlier one, and an extra one is for all the rest."""
    x, is_many = as_array(x), isinstance(condlist, list | tuple) or np.ndim(condlist) > np.ndim(x)
    tests = [as_array(test, np.bool_) for test in (condlist if is_many else [condlist])]
    if len(funclist) == len(tests) + 1:
        tests.append(~reduce(np.logical_or, tests))
    result = x.copy()
    result[...] = 0
    for test, piece in zip(tests, funclist, strict=True):
        result[test] = piece(x[test], *args, **options) if callable(piece) else piece
    return result


_WRITTEN_ANEW: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.pad: _pad,
    np.insert: _insert,
    np.select: _select,
    np.clip: _clip,
    np.interp: interp,
    np.polyval: _polyval,
    np.sinc: partial(_apply, "sinc"),
    np.i0: partial(_apply, "i0"),
    np.fix: np.trunc,
    np.round: _round,
    np.around: _round,
    np.mean: _mean,
    np.var: _var,
    np.std: lambda *args, **options: np.sqrt(_var(*args, **options)),
    np.median: _median,
    np.count_nonzero: _count_nonzero,
    np.isposinf: partial(_apply, "isposinf"),
    np.isneginf: partial(_apply, "isneginf"),
    np.nan_to_num: _nan_to_num,
    np.nansum: partial(_nan_as, 0.0, np.sum),
    np.nanprod: partial(_nan_as, 1.0, np.prod),
    np.nanmean: _nanmean,
    np.nanmax: lambda a, axis=None, **options: np.fmax.reduce(a, axis, **options),
    np.nanmin: lambda a, axis=None, **options: np.fmin.reduce(a, axis, **options),
    np.isclose: _isclose,
    np.allclose: lambda *args, **options: _isclose(*args, **options).all().item(),
    np.isreal: lambda x: ~_is_complex(x),
    np.iscomplex: _is_complex,
    np.result_type: lambda *xs: np.dtype(promoted(*(getattr(x, "dtype", x) for x in xs))),
    np.copy: lambda a: as_array(a).copy(),
    np.full_like: _full_like,
    np.zeros_like: partial(_filled_like, 0),
    np.empty_like: partial(_filled_like, 0),
    np.ones_like: partial(_filled_like, 1),
    np.apply_along_axis: _apply_along_axis,
    np.searchsorted: _searchsorted,
    np.digitize: _digitize,
    np.piecewise: _piecewise,
    np.angle: _angle,
    np.einsum: _einsum,
    np.tensordot: _tensordot,
    np.cross: _cross,
    np.convolve: lambda a, v, mode="full": product(np.convolve, a, v, mode=mode),
    np.correlate: lambda a, v, mode="valid": product(np.correlate, a, v, mode=mode),
    np.isin: lambda x, choices: np.equal.outer(x, np.ravel(choices)).any(axis=-1),
    np.linalg.matrix_power: lambda a, n: product(np.linalg.matrix_power, a, n=n),
    np.linalg.multi_dot: lambda arrays: reduce(np.dot, arrays),
    np.linalg.norm: _norm,
    np.linalg.vector_norm: lambda x, *, ord=None, **options: _norm(x, ord, **options),
    np.linalg.solve: _solve,
}

FUNCTIONS.update({f: partial(_moved, f) for f in _named(_MOVING)})
FUNCTIONS.update({f: partial(_padded, f) for f in _named(_PADDING)})
FUNCTIONS.update({f: partial(_by_numpy, f) for f in _named(_BUILT_OF_UFUNCS)})
FUNCTIONS.update({f: partial(_in_order, f) for f in _named(_ORDERING)})
FUNCTIONS.update({f: partial(product, f) for f in _named(_PRODUCTS)})
FUNCTIONS.update(_WRITTEN_ANEW)


def with_lists_as_arrays(function: Any, *args: Any, **options: Any) -> Any:
    """NumPy would make a plain array of objects from a list, and never ask us."""

    def convert(value: Any) -> Any:
        if type(value) in (TracedArray, Traced, Rows) or not has_traced(value):
            return value
        if isinstance(value, Wrapper):
            return value
        if isinstance(value, list | tuple) and len(set(map(_shape, value))) > 1:
            return [convert(item) for item in value]
        return as_array(value)

    if function not in (np.block, np.piecewise):  # to which lists mean more than arrays
        args = tuple(map(convert, args))
    options = {name: value if name == "out" else convert(value) for name, value in options.items()}
    return wrapped(function(*args, **options))


def _shape(value: Any) -> tuple[int, ...]:
    is_ours = holds_rows(value) or outermost([value], deep=True)
    return (as_array(value) if is_ours else bare(value)).shape  # type: ignore[no-any-return]
