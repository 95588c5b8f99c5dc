"""What takes the place of `math`, `float`, `max` and their kin in a traced function.

Given plain numbers, each stand-in is its original.
"""

import builtins
import contextlib
import logging
import math
import types
import warnings
from collections.abc import Callable
from functools import partial, reduce
from typing import Any

import numpy as np

from ..._errors import NoProofError
from ..bounding.operations import OPERATIONS
from . import complex_numbers, indexing, libraries
from .array_functions import with_lists_as_arrays
from .arrays import TracedArray, as_array, as_numbers, has_traced, rerouted, trace_of
from .idioms import IDIOMS
from .libraries import counting
from .rows import Rows
from .trace import Trace, Traced, kind_of
from .wrappers import Wrapper

_DISPATCHER = type(np.sum)


def _number(value: Any) -> Any:
    value = value.resolved() if isinstance(value, Wrapper) else value
    return value.item() if isinstance(value, np.ndarray) else value


def _math(name: str, *args: Any) -> Any:
    trace, numbers = trace_of(args), map(_number, args)
    kind = trace.kind(name, (float,) * len(args), by_operator=True)
    kind = int if name in ("floor", "ceil", "trunc") else kind
    return trace.handed_out(trace.apply(name, kind, *numbers))


def _log(x: Any, base: Any = None) -> Any:
    if base is not None:
        return _log(x) / _log(base)
    return _math("log", x) if has_traced(x) else math.log(x)


def _length(*sides: Any) -> Any:
    return _math("sqrt", sum(side**2 for side in sides))


def _isclose(a: Any, b: Any, *, rel_tol: float = 1e-9, abs_tol: float = 0.0) -> Any:
    gap = abs(a - b)
    near = (gap <= rel_tol * abs(a)) | (gap <= rel_tol * abs(b)) | (gap <= abs_tol)
    close = near & _math("isfinite", gap) | (a == b)
    return close.converted(bool) if has_traced(close) else bool(close)


def _extreme(original: Callable[..., Any], *args: Any, **options: Any) -> Any:
    """`min` or `max`, with no branch where it can be helped."""
    trace, name = trace_of(args), original.__name__
    items = list(args[0]) if len(args) == 1 else args
    numbers = [item[()] if isinstance(item, np.ndarray) else item for item in items]
    if options or trace.eager or not all(map(np.isscalar, numbers)):
        return original(*args, **options)

    def pair(a: Any, b: Any) -> Any:
        if not has_traced(a, b):
            return original(a, b)
        return trace.apply(name, trace.kind(name, (kind_of(a), kind_of(b)), by_operator=True), a, b)

    return reduce(pair, numbers)


def _sum(terms: Any, /, start: Any = 0) -> Any:
    if isinstance(terms, Wrapper):
        return terms.added_up(start)
    is_whole = type(terms) is Rows and terms.dtype.kind != "b"
    return start + terms.sum(axis=0) if is_whole else sum(terms, start)


def _array(
    value: Any,
    dtype: Any = None,
    *,
    copy: Any = None,
    ndmin: int = 0,
    order: Any = None,
    subok: bool = False,
) -> Any:
    if order not in (None, "C", "K") or (subok and isinstance(value, Wrapper)):
        raise NoProofError("it makes an array with an order or a subclass that is not followed")
    array = as_array(value, None if dtype is None else np.dtype(dtype).type)
    if array.ndim < ndmin:
        array = array.reshape((1,) * (ndmin - array.ndim) + array.shape)
    return array.copy() if copy else array


def _array_maker(original: Callable[..., Any], **defaults: Any) -> Callable[..., Any]:
    def call(value: Any, *args: Any, **options: Any) -> Any:
        if type(value) is TracedArray or has_traced(value):
            return _array(value, *args, **defaults | options)
        return original(value, *args, **options)

    return call


class _Conversion(type):
    """Stands in for a type such as `float`: as a conversion, as a dtype, and in `isinstance`."""

    original: type

    def __call__(cls, *args: Any, **options: Any) -> Any:
        if not has_traced(args):
            return cls.original(*map(as_numbers, args), **options)
        if cls.original is complex:
            return complex_numbers.from_parts(*args)
        [value] = args
        if cls.original is np.float64 and np.ndim(value):
            return as_array(value, np.float64)
        return _number(value).converted(cls.original)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, cls.original)

    def __subclasscheck__(cls, other: type) -> bool:
        return issubclass(original_type(other), cls.original)

    def __eq__(cls, other: object) -> bool:
        return original_type(other) == cls.original  # type: ignore[no-any-return]

    def __hash__(cls) -> int:
        return hash(cls.original)

    def __getattr__(cls, name: str) -> Any:
        return getattr(cls.original, name)


def _isinstance(value: Any, kinds: Any) -> bool:
    if type(value) is Traced and isinstance(1j, kinds) and not isinstance(1.0, kinds):
        value.check_is_real()
    return isinstance(value, kinds)


def original_type(kind: Any) -> Any:
    return kind.original if type(kind) is _Conversion else kind


class _NumPyFunction:
    """A ufunc or other function of NumPy's that takes lists of traced values for arrays."""

    def __init__(self, function: Any, *, opens: bool = False) -> None:
        self._function, self._opens = function, opens

    def __call__(self, *args: Any, **options: Any) -> Any:
        args = tuple(map(original_type, args))
        options = {name: original_type(value) for name, value in options.items()}
        if not has_traced(args, [*options.values()]):
            result = self._function(*args, **options)
            return indexing.as_open(result) if self._opens else result
        return with_lists_as_arrays(self._function, *args, **options)

    def __getattr__(self, name: str) -> Any:
        value = getattr(self._function, name)
        return _NumPyFunction(value) if isinstance(value, types.BuiltinMethodType) else value


_MATH_NAMES = {"lgamma": "gammaln", "pow": "power", "atan2": "arctan2"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_TRACED_FORMS: dict[Any, Callable[..., Any]] = {
    getattr(math, name): partial(_math, _MATH_NAMES.get(name, name))
    for name in dir(math)
    if _MATH_NAMES.get(name, name) in (OPERATIONS.keys() | IDIOMS.keys()) - {"remainder"}
}
_TRACED_FORMS |= {
    math.log: _log,
    math.hypot: _length,
    math.dist: lambda p, q: _length(*(a - b for a, b in zip(p, q, strict=True))),
    math.fsum: lambda terms: _math("positive", _sum(terms, 0.0)),
    math.isclose: _isclose,
    min: partial(_extreme, min),
    max: partial(_extreme, max),
}
_TRACED_FORMS |= complex_numbers.OF_CMATH | counting.OF_MATH
_STAND_INS: dict[int, Any] = {id(f): rerouted(f, form) for f, form in _TRACED_FORMS.items()}
_STAND_INS |= {
    id(np.array): _array_maker(np.array, copy=True),
    id(np.asarray): _array_maker(np.asarray),
    id(np.asanyarray): _array_maker(np.asanyarray),
    id(np.ascontiguousarray): _array_maker(np.ascontiguousarray, ndmin=1),
    id(np.issubdtype): _NumPyFunction(np.issubdtype),
    id(sum): _sum,
    id(complex): _Conversion("complex", (), {"original": complex, "dtype": np.dtype(complex)}),
    id(isinstance): _isinstance,
    id(issubclass): lambda kind, other: issubclass(original_type(kind), other),
}
_STAND_INS |= {
    id(kind): _Conversion(kind.__name__, (), {"original": kind, "dtype": np.dtype(kind)})
    for kind in (float, int, np.float64)
}
_LEVELS = "debug", "info", "warning", "error", "critical", "log"
_SHOWING = [print, warnings.warn]
_SHOWING += [getattr(home, name) for home in (logging, logging.Logger) for name in _LEVELS]


class StandIns:
    """The stand-ins of one trace."""

    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._table = _STAND_INS | dict.fromkeys(map(id, _SHOWING), trace.show)
        self._table |= {
            id(contextlib.suppress): lambda *_: trace.refuse("it catches exceptions"),
            id(globals): lambda: trace.refuse("it calls globals"),
            id(id): self._id,
        }
        if trace.opens_arrays:
            self._table |= {id(f): indexing.fillable(_NumPyFunction(f)) for f in indexing.MAKERS}
            self._table |= {
                id(f): indexing.opening(_STAND_INS.get(id(f), f)) for f in indexing.LISTERS
            }
        self.builtins = {
            name: self._table.get(id(value), value) for name, value in vars(builtins).items()
        }
        self.builtins["type"] = self._type

    def of(self, value: Any) -> Any:
        """None if the value needs no stand-in."""
        if id(value) in self._table:
            return self._table[id(value)]
        if (stand_in := libraries.stand_in_for(value)) is not None:
            return stand_in
        if type(value) in (np.ufunc, _DISPATCHER):
            return _NumPyFunction(value, opens=self._trace.opens_arrays)
        return indexing.opened(value) if self._trace.opens_arrays else None

    def _type(self, *args: Any) -> Any:
        if type(args[0]) in (Traced, TracedArray, Rows, *indexing.OPEN_KINDS) or isinstance(
            args[0], Wrapper
        ):
            self._trace.refuse("it asks for the type of a value")
        kind = type(*args)
        return self._table.get(id(kind), kind)

    def _id(self, value: Any) -> int:
        self._trace.refuse("it asks for the id of a value")
