"""NumPy's ufuncs and functions, on arrays that hold traced values."""

import sys
from collections.abc import Callable, Iterator
from functools import reduce
from typing import Any

import numpy as np

from .._errors import NoProofError
from .graph import Numbers
from .tracing import Trace, Traced


class TracedArray(np.ndarray):
    """An object array, which gives indexing and `@` for free, with its ufuncs rerouted."""

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, kwargs: Any) -> Any:
        return call_function(function, args, kwargs)

    def mean(self, *args: Any, **options: Any) -> Any:
        return _mean(self, *args, **options)

    def astype(self, dtype: Any, *_: Any, **__: Any) -> Any:
        return _map(
            lambda x: x.astype(dtype) if type(x) is Traced else np.dtype(dtype).type(x), self
        )


def _plain(value: Any) -> Any:
    if type(value) is Traced:
        holder = np.empty((), object)
        holder[()] = value
        return holder
    return np.asarray(value)


def as_array(value: Any) -> Any:
    return _plain(value).astype(object, copy=False).view(TracedArray)


def _wrap(result: Any) -> Any:
    if isinstance(result, np.ndarray) and result.dtype == object:
        return result.view(TracedArray) if result.ndim else result.item()
    return result


def _map(f: Callable[..., Any], *operands: Any) -> Any:
    return _wrap(np.frompyfunc(f, len(operands), 1)(*map(_plain, operands)))


def traced_in(value: Any) -> Iterator[Traced]:
    if type(value) is Traced:
        yield value
    elif isinstance(value, list | tuple):
        for item in value:
            yield from traced_in(item)
    elif isinstance(value, np.ndarray) and value.dtype == object:
        yield from (item for item in value.flat if type(item) is Traced)


def _trace_of(*values: Any) -> Trace:
    for item in traced_in(values):
        return item.trace
    raise NoProofError("it fills in an array by hand")


def each(name: str, *operands: Any) -> Any:
    """The operation, elementwise."""
    trace = _trace_of(operands)
    if not any(isinstance(x, np.ndarray | list | tuple) for x in operands):
        return trace.apply(name, *operands)
    return _map(lambda *items: trace.apply(name, *items), *operands)


def call_ufunc(
    ufunc: np.ufunc, method: str, inputs: tuple[Any, ...], options: dict[str, Any]
) -> Any:
    if not any(True for _ in traced_in(inputs)) and "out" not in options:
        plain = (np.asarray(x, float) if isinstance(x, TracedArray) else x for x in inputs)
        return getattr(ufunc, method)(*plain, **options)
    name, trace = ufunc.__name__, _trace_of(inputs)
    homes = (np, np._core.umath, sys.modules.get("scipy.special"))  # type: ignore[attr-defined]
    if not any(getattr(home, name, None) is ufunc for home in homes):
        trace.refuse(f"it calls {name}, which is compiled")
    [out] = options.pop("out", [None])
    if options.pop("where", True) is not True or options.pop("dtype", None) not in (
        None,
        float,
        np.float64,
        bool,
        object,
    ):
        trace.refuse(f"it calls {name} with where= or dtype=")
    if name in ("matmul", "vecdot"):
        result = _wrap(ufunc(*(_plain(x).astype(object) for x in inputs), **options))
    elif method == "__call__" and not options:
        result = each(name, *inputs)
    elif method == "outer":
        a, b = map(_plain, inputs)
        result = each(name, a.reshape(a.shape + (1,) * b.ndim), b)
    elif method in ("reduce", "accumulate"):
        # A sum counts comparisons, where `+` would join them.
        values = _plain(each("positive", *inputs) if name == "add" else inputs[0])
        pairwise = np.frompyfunc(
            lambda a, b: trace.apply(name, a, b), 2, 1, identity=ufunc.identity
        )
        result = _wrap(getattr(pairwise, method)(values, **options))
    else:
        trace.refuse(f"it calls {name}.{method}")
    if out is None:
        return result
    if out.dtype != object:
        trace.refuse("it stores a value in an array of plain numbers")
    out[...] = result
    return out


def _where(condition: Any, a: Any, b: Any) -> Any:
    truth = (
        each("truth", condition)
        if any(True for _ in traced_in(condition))
        else np.asarray(condition, bool)
    )
    return each("where", truth, a, b)


def _select(condlist: Any, choicelist: Any, default: Any = 0) -> Any:
    cases = reversed(list(zip(condlist, choicelist, strict=True)))
    return reduce(lambda rest, case: np.where(case[0], case[1], rest), cases, default)


def _clip(a: Any, a_min: Any = None, a_max: Any = None, *, min: Any = None, max: Any = None) -> Any:
    for limit, ufunc in (
        (a_min, np.maximum),
        (min, np.maximum),
        (a_max, np.minimum),
        (max, np.minimum),
    ):
        a = a if limit is None else ufunc(a, limit)
    return a


def _interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    trace = _trace_of(x, xp, fp)
    knots = np.array([xp, fp], float)
    if period is not None or not np.isfinite(knots).all() or (np.diff(knots[0]) < 0).any():
        trace.refuse("it calls interp with a period, or with knots that do not ascend")
    numbers = Numbers(knots.ravel().tolist())
    y = _map(lambda x: Traced(trace, trace.node(x).to("interp", numbers=numbers)), x)
    y = y if left is None else _where(x < knots[0, 0], left, y)
    return y if right is None else _where(x > knots[0, -1], right, y)


def _norm(x: Any, ord: Any = None, axis: Any = None, keepdims: bool = False) -> Any:
    if ord is not None and (np.ndim(x) > 1 if axis is None else np.ndim(axis) > 0):
        _trace_of(x).refuse("it takes a matrix norm")
    if ord == np.inf:
        return np.max(abs(x), axis=axis, keepdims=keepdims)
    p = 2 if ord is None else ord
    return np.sum((x if p == 2 else abs(x)) ** p, axis=axis, keepdims=keepdims) ** (1 / p)


def _mean(a: Any, axis: Any = None, *, keepdims: bool = False) -> Any:
    total = np.sum(a, axis=axis, keepdims=keepdims)
    return total / (np.size(a) // np.size(total))


def _full_like(a: Any, fill_value: Any, dtype: Any = None) -> Any:
    return as_array(np.full(np.shape(a), fill_value, dtype or float))


def _solve(a: Any, b: Any) -> Any:
    return np.linalg.inv(np.asarray(a, float)) @ b


_FUNCTIONS: dict[Any, Callable[..., Any]] = {
    np.where: _where,
    np.select: _select,
    np.clip: _clip,
    np.interp: _interp,
    np.polyval: lambda p, x: reduce(lambda total, c: total * x + c, list(p)[1:], next(iter(p))),
    np.sinc: lambda x: each("sinc", x),
    np.i0: lambda x: each("i0", x),
    np.round: lambda a, decimals=0: _map(lambda x: round(x, decimals), a),
    np.mean: _mean,
    np.full_like: _full_like,
    np.zeros_like: lambda a, dtype=None: _full_like(a, 0, dtype),
    np.ones_like: lambda a, dtype=None: _full_like(a, 1, dtype),
    np.piecewise: lambda x, *_, **__: _trace_of(x).refuse(
        "it calls piecewise, and not where or select"
    ),
    np.linalg.norm: _norm,
    np.linalg.solve: _solve,
}


def call_function(function: Any, args: tuple[Any, ...], kwargs: dict[str, Any]) -> Any:
    """Those above are built of our operations. The rest run NumPy's code on the objects."""
    if function in _FUNCTIONS:
        return _FUNCTIONS[function](*args, **kwargs)
    args = tuple(as_array(x) if type(x) is Traced else x for x in args)
    return _wrap(function._implementation(*args, **kwargs))
