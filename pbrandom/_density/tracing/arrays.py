"""Arrays that hold traced values, and NumPy's ufuncs on them.

Such an array is one of objects, which gives indexing, views and aliasing for free. All its
elements have one kind, the type that the real array would have.
"""

import operator
import sys
from collections.abc import Callable, Iterator
from functools import partial
from typing import Any

import numpy as np
from numpy.lib.array_utils import normalize_axis_tuple

from ..._errors import NoProofError
from . import degenerate
from .contractions import as_cells_along, spelling
from .kinds import BOOLEANS, promoted
from .paths import ClosedArrayError
from .rows import Axis, Data, Rows, aligned, folded, holds_rows
from .trace import Trace, Traced, kind_of
from .wrappers import PANDAS_PRIORITY, Wrapper, outermost

# NumPy's functions that can be followed, and how. `array_functions` lists them.
FUNCTIONS: dict[Any, Callable[..., Any]] = {}

_PYTHON_KINDS = {"b": bool, "i": int, "u": int, "f": float}


def _as_function(name: str) -> Any:
    return lambda self, *args, **options: getattr(np, name)(self, *args, **options)


class TracedArray(np.ndarray):
    __pandas_priority__ = __array_priority__ = PANDAS_PRIORITY

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return call_function(function, args, kwargs)

    @property
    def dtype(self) -> Any:
        return np.dtype(array_kind(self))

    @property  # type: ignore[misc]
    def real(self) -> Any:
        return self

    @property  # type: ignore[misc]
    def imag(self) -> Any:
        return np.zeros(self.shape, self.dtype)

    def __getitem__(self, index: Any) -> Any:
        if type(index) is not int and has_traced(index):
            return FUNCTIONS[operator.getitem](self, index)
        return super().__getitem__(_plain_index(index))

    def __setitem__(self, index: Any, value: Any) -> None:
        if has_traced(index):
            FUNCTIONS[operator.setitem](self, index, value)
        else:
            bare(self)[_plain_index(index)] = bare(as_array(value, array_kind(self)))[()]

    def __repr__(self) -> str:
        return repr(self.tolist())

    __str__ = __repr__

    def fill(self, value: Any) -> None:
        self[...] = value

    def sort(self, *args: Any, **options: Any) -> None:
        self[...] = np.sort(self, *args, **options)

    def astype(self, dtype: Any, *, copy: bool = True) -> Any:  # type: ignore[override]
        array = as_array(self, np.dtype(dtype).type)
        return array.copy() if copy else array

    def item(self, *index: Any) -> Any:
        return _as_python(bare(self).item(*index))

    def tolist(self) -> Any:
        return np.asarray(np.frompyfunc(_as_python, 1, 1)(bare(self)), object).tolist()

    # The methods in C would treat these as the objects that they are.
    mean, var, std, dot, round, clip = map(
        _as_function, ("mean", "var", "std", "dot", "round", "clip")
    )
    argmax, argmin, argsort, searchsorted = map(
        _as_function, ("argmax", "argmin", "argsort", "searchsorted")
    )

    def _unfollowed(self, *_: Any, **__: Any) -> Any:
        trace_of(self).refuse("it reads or rearranges the memory of an array")

    view = tobytes = put = partition = argpartition = choose = _unfollowed


def _plain_index(index: Any) -> Any:
    return tuple(map(as_numbers, index)) if type(index) is tuple else as_numbers(index)


def _as_python(number: Any) -> Any:
    return _converted(number, _PYTHON_KINDS[np.dtype(kind_of(number)).kind])


def _converted(number: Any, kind: type) -> Any:
    return number.converted(kind) if type(number) is Traced else kind(number)


def bare(value: Any) -> Any:
    """A plain ndarray, of objects if it holds traced values."""
    if type(value) is Traced:
        holder = np.empty((), object)
        holder[()] = value
        return holder
    if (
        isinstance(value, np.ndarray)
        and not issubclass(type(value), Data)
        and type(value) not in (np.ndarray, TracedArray, np.memmap)
    ):
        raise NoProofError(f"it computes with a {type(value).__name__}")
    if isinstance(value, list | tuple) and any(isinstance(x, np.ndarray) for x in value):
        return np.array([bare(x)[()] for x in value])  # else a 0-d array would be kept whole
    return np.asarray(value)


def array_kind(value: Any) -> type:
    if type(value) is Rows:
        return array_kind(value.cells)
    array = bare(value)
    if array.dtype != object:
        return array.dtype.type  # type: ignore[no-any-return]
    if type(value) is TracedArray and array.size:
        return kind_of(array.flat[0])
    return promoted(*set(map(kind_of, array.flat)) or [float])


def as_array(value: Any, kind: type | None = None) -> Any:
    """As `np.asarray`: an array that is already of this kind is not copied."""
    if type(value) is not TracedArray and (wrapper := outermost([value], deep=True)):
        value = wrapper.within(value)
        return value if type(value) is wrapper else as_array(value, kind)
    if type(value) is Rows:
        return value.with_cells(as_array(value.cells, kind))
    if holds_rows(value):
        return _stacked(value, kind)
    if type(value) is TracedArray and kind in (None, array_kind(value)):
        return value
    kind, array = kind or array_kind(value), bare(value)
    if np.dtype(kind).kind not in _PYTHON_KINDS:
        raise NoProofError(f"it makes an array of {np.dtype(kind)}")
    if array.dtype != object or any(kind_of(x) is not kind for x in array.flat):
        items, array = array.flat, np.empty(array.shape, object)
        array.reshape(-1)[:] = [_converted(x, kind) for x in items]
    return array.view(TracedArray)


def _stacked(items: Any, kind: type | None) -> Rows:
    trace, items = trace_of(items), [as_array(x) if holds_rows(x) else bare(x) for x in items]
    found = aligned(trace, items)
    if not found or len({x.shape for x in items}) > 1:
        trace.refuse("it stacks arrays of unlike shapes")
    return Rows(trace, as_array(np.stack([bare(x) for x in found[0]]), kind), found[1])


def _as_operands(operands: Any) -> list[Any]:
    """Lists as the arrays that NumPy would make of them."""
    return [
        (as_array(x) if has_traced(x) else np.asarray(x)) if isinstance(x, list | tuple) else x
        for x in operands
    ]


def as_numbers(value: Any) -> Any:
    """The real array for one that holds no traced value."""
    return bare(value).astype(array_kind(value)) if type(value) is TracedArray else value


def wrapped(result: Any) -> Any:
    """What NumPy's own code made of objects, with its arrays traced again."""
    if type(result) in (list, tuple):
        return type(result)(map(wrapped, result))
    if type(result) not in (np.ndarray, TracedArray):
        return result
    return as_array(bare(result)) if bare(result).dtype == object else bare(result)


def elementwise(f: Callable[..., Any], *operands: Any) -> Any:
    """`f` must give numbers of one kind."""
    if has_traced(operands) and (found := aligned(trace_of(operands), _as_operands(operands))):
        return Rows(trace_of(operands), _on_each(f, *found[0]), found[1])
    return _on_each(f, *operands)


def _on_each(f: Callable[..., Any], *operands: Any) -> Any:
    result = np.frompyfunc(f, len(operands), 1)(*map(bare, operands))
    return result.view(TracedArray) if type(result) is np.ndarray else result


def traced_in(value: Any) -> Iterator[Traced]:
    if type(value) is Traced:
        yield value
    elif type(value) is Rows:
        yield from traced_in(value.cells)
    elif isinstance(value, Wrapper):
        yield from traced_in(value.parts)
    elif isinstance(value, list | tuple):
        for item in value:
            yield from traced_in(item)
    elif isinstance(value, np.ndarray) and (array := np.asarray(value)).dtype == object:
        yield from (item for item in array.flat if type(item) is Traced)


def has_traced(*values: Any) -> bool:
    return any(True for _ in traced_in(values))


def rerouted(original: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
    """`original`, unless it is given a traced value."""

    def call(*args: Any, **kwargs: Any) -> Any:
        args = tuple(list(a) if isinstance(a, Iterator) else a for a in args)
        return (traced if has_traced(args, [*kwargs.values()]) else original)(*args, **kwargs)

    return call


def trace_of(*values: Any) -> Trace:
    for item in traced_in(values):
        return item.trace
    raise NoProofError("it fills in an array by hand")


def _is_array(value: Any) -> bool:
    return type(value) is not Traced and not np.isscalar(value)


def each(name: str, *operands: Any) -> Any:
    """The operation, elementwise."""
    trace, operands = trace_of(operands), tuple(_as_operands(operands))
    if wrapper := outermost(operands):
        return wrapper.each(name, operands)
    if trace.narrow and (entry := trace.on_table(name, operands)) is not None:
        return entry
    kinds = tuple(array_kind(x) if _is_array(x) else kind_of(x) for x in operands)
    kind, operands = trace.kind(name, kinds), trace.as_compared(name, operands, kinds)

    def apply(*items: Any) -> Traced:
        if name in degenerate.RULES:
            return Traced(trace, degenerate.RULES[name](*map(trace.node, items)), kind)
        return trace.apply(name, kind, *items)

    return elementwise(apply, *operands) if any(map(_is_array, operands)) else apply(*operands)


def product(function: Callable[..., Any], *operands: Any, **options: Any) -> Any:
    """A sum of products, such as `a @ b`, by NumPy's own code for objects."""
    kind = promoted(*map(array_kind, operands))
    if kind in BOOLEANS:
        return each(
            "truth", product(function, *(as_array(x, np.int64) for x in operands), **options)
        )
    trace, operands = trace_of(operands), tuple(_as_operands(operands))
    if not options and (spelled := spelling(function, operands)):
        labels, result = spelled
        if found := as_cells_along(trace, labels, operands):
            cells, label, rows = found
            kept = result if label in result else label + result
            terms = _product(partial(np.einsum, f"{','.join(labels)}->{kept}"), kind, cells)
            if label not in result:
                return folded(trace, "add", terms, rows)[0]
            return Rows(trace, terms, Axis(result.index(label) - len(result), rows))
    return _product(partial(function, **options), kind, operands)


def _product(function: Callable[..., Any], kind: type, operands: Any) -> Any:
    arrays = [
        bare(as_array(x, kind)) if has_traced(x) else bare(x).astype(kind).astype(object)
        for x in operands
    ]
    return as_array(function(*arrays), kind)[()]


def call_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    if wrapper := outermost([*inputs, *(options.get("out") or ())]):
        return wrapper.call_ufunc(ufunc, method, inputs, options)
    name, [out, *more] = ufunc.__name__, options.pop("out", None) or [None]
    if more or method == "at" or options.pop("where", True) is not True:
        trace_of(inputs, out).refuse(f"it calls {name} with where=, at or several outputs")
    if has_traced(inputs):
        result = _traced_ufunc(ufunc, method, inputs, options)
    else:
        result = getattr(ufunc, method)(*map(as_numbers, inputs), **options)
    if out is None:
        return result
    if type(out) not in (TracedArray, Rows) and has_traced(result):
        trace_of(result).refuse(ClosedArrayError("it stores a value in an array of plain numbers"))
    out[...] = result
    return out


def _traced_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    name, trace = ufunc.__name__, trace_of(inputs)
    homes = (np, np._core.umath, sys.modules.get("scipy.special"))  # type: ignore[attr-defined]
    if not any(getattr(home, name, None) is ufunc for home in homes):
        trace.refuse(f"it calls {name}, which is compiled")
    dtype = options.pop("dtype", None)
    options.pop("subok", None)
    if method in ("reduce", "accumulate"):
        # NumPy chooses the type to work in: a sum of booleans counts them.
        kind = type(ufunc.reduce(np.ones(1, array_kind(inputs[0])), dtype=dtype))
        trace.kind(name, (kind, kind))
        pairwise = np.frompyfunc(
            lambda a, b: trace.apply(name, kind, a, b), 2, 1, identity=ufunc.identity
        )
        array = as_array(inputs[0], kind)
        if type(array) is Rows and method == "reduce":
            return _reduced(array, name, pairwise, **options)
        return as_array(getattr(pairwise, method)(bare(array), **options), kind)[()]
    if name in ("matmul", "vecdot") and dtype is None:
        return product(ufunc, *inputs, **options)
    if options or method not in ("__call__", "outer"):
        trace.refuse(f"it calls {name}.{method} with options that cannot be followed")
    if method == "outer":
        a, b = map(bare, inputs)
        inputs = a.reshape(a.shape + (1,) * b.ndim), b
    if dtype is not None and np.dtype(dtype).kind != "b":
        inputs = tuple(as_array(x, np.dtype(dtype).type) for x in inputs)
    return each(name, *inputs)


def _reduced(array: Rows, name: str, pairwise: Any, axis: Any = 0, keepdims: bool = False) -> Any:
    ndim, place = array.cells.ndim, array.cells.ndim + array.axis.place
    axes = normalize_axis_tuple(range(ndim) if axis is None else axis, ndim)
    cells = as_array(pairwise.reduce(bare(array.cells), axes, keepdims=True), array_kind(array))
    if place in axes:
        cells = folded(array.trace, name, cells, array.axis.rows)
    if not keepdims:
        cells = bare(cells).squeeze(axes).view(TracedArray)
    if place in axes:
        return cells[()]
    gone = 0 if keepdims else sum(i > place for i in axes)
    return Rows(array.trace, cells, Axis(array.axis.place + gone, array.axis.rows))


def call_function(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    if wrapper := outermost([*args, *kwargs.values()], deep=True):
        return wrapper.call_function(function, args, kwargs)
    if function not in FUNCTIONS:
        obstacle = f"it calls {function.__name__}, which cannot be followed"
        if has_traced(args, [*kwargs.values()]):
            trace_of(args, [*kwargs.values()]).refuse(obstacle)
        raise NoProofError(obstacle)
    return FUNCTIONS[function](*args, **kwargs)
