"""A copy of a function in which `math`, `float`, `min` and their kin accept traced values.

Nothing of the user's is changed, and no module is patched: other threads may be using them.
"""

import builtins
import dis
import enum
import functools
import inspect
import itertools
import math
import operator
import types
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np

from .operations import OPERATIONS
from .traced_arrays import as_array, each, traced_in
from .tracing import Trace, Traced, is_library


def _has_traced(*values: Any) -> bool:
    return any(True for _ in traced_in(values))


def _rerouted(original: Callable[..., Any], traced: Callable[..., Any]) -> Callable[..., Any]:
    def call(*args: Any, **kwargs: Any) -> Any:
        args = tuple(list(a) if isinstance(a, types.GeneratorType | map) else a for a in args)
        return (traced if _has_traced(args) else original)(*args, **kwargs)

    return call


def _extreme(original: Callable[..., Any], name: str) -> Callable[..., Any]:
    def call(*args: Any, **options: Any) -> Any:
        items = list(args[0]) if len(args) == 1 else args
        if options or not all(np.ndim(item) == 0 for item in items):
            return original(*args, **options)
        return functools.reduce(
            lambda a, b: each(name, a, b) if _has_traced(a, b) else original(a, b), items
        )

    return call


def _array(value: Any, dtype: Any = None, **options: Any) -> Any:
    array = as_array(value).copy()
    array = array.reshape((1,) * (options.get("ndmin", 0) - array.ndim) + array.shape)
    return array if dtype is None else as_array(array.astype(dtype))


def _log(x: Any, base: Any = None) -> Any:
    return np.log(x) if base is None else np.log(x) / np.log(base)


def _float(x: Any) -> Any:
    return np.asarray(as_array(x)).item().astype(float)


class _Float(type):
    """Stands in for `float`: as a conversion, as a dtype, and in `isinstance`."""

    dtype = np.dtype(float)

    def __call__(cls, *args: Any) -> Any:
        return _float(*args) if _has_traced(args) else float(*args)

    def __instancecheck__(cls, value: Any) -> bool:
        return isinstance(value, float)


_MATH_NAMES = {"lgamma": "gammaln", "pow": "power", "atan2": "arctan2"} | {
    f"a{name}": f"arc{name}" for name in ("sin", "cos", "tan", "sinh", "cosh", "tanh")
}
_TRACED_FORMS: dict[Any, Callable[..., Any]] = {
    getattr(math, name): functools.partial(each, _MATH_NAMES.get(name, name))
    for name in dir(math)
    if _MATH_NAMES.get(name, name) in (OPERATIONS.keys() - {"remainder"})
} | {
    math.log: _log,
    math.hypot: lambda *x: sum(c**2 for c in x) ** 0.5,
    math.dist: lambda p, q: sum((a - b) ** 2 for a, b in zip(p, q, strict=True)) ** 0.5,
    math.fsum: sum,
    min: _extreme(min, "minimum"),
    max: _extreme(max, "maximum"),
    np.array: _array,
    np.asarray: _array,
    np.asanyarray: _array,
}
_STAND_INS: dict[int, Any] = {id(f): _rerouted(f, form) for f, form in _TRACED_FORMS.items()}
_STAND_INS[id(float)] = _Float("float", (), {})


def _code_objects(code: types.CodeType) -> Iterator[types.CodeType]:
    yield code
    for constant in code.co_consts:
        if isinstance(constant, types.CodeType):
            yield from _code_objects(constant)


@functools.lru_cache(256)
def _catches(code: types.CodeType) -> bool:
    """An exception is a branch that tracing cannot see. `with` blocks are let through."""
    if not code.co_exceptiontable:
        return False
    names = [instruction.opname for instruction in dis.get_instructions(code)]
    pairs = itertools.pairwise(names)
    return "suppress" in code.co_names or any(
        first == "PUSH_EXC_INFO" and second != "WITH_EXCEPT_START" for first, second in pairs
    )


class _Rebinder:
    def __init__(self, trace: Trace) -> None:
        self._trace = trace
        self._copies: dict[int, tuple[Any, Any]] = {}  # the original is kept so that its id is
        self._builtins = {
            name: _STAND_INS.get(id(value), value) for name, value in vars(builtins).items()
        }
        self._builtins |= {
            "type": self._type,
            "__import__": lambda *a, **k: self(__import__(*a, **k)),
        }

    def _type(self, *args: Any) -> Any:
        if _has_traced(args[0]) or type(args[0]) is _Proxy:
            self._trace.refuse("it asks for the type of a value")
        return type(*args)

    def __call__(self, value: Any) -> Any:
        if id(value) in _STAND_INS:
            return _STAND_INS[id(value)]
        if id(value) not in self._copies:
            self._copies[id(value)] = value, value  # for cycles
            self._copies[id(value)] = value, self._copy(value)
        return self._copies[id(value)][1]

    def _copy(self, value: Any) -> Any:
        kind = type(value)
        if kind is types.FunctionType:
            return value if is_library(value.__globals__.get("__name__")) else self._function(value)
        if kind is types.MethodType:
            return types.MethodType(self(value.__func__), self(value.__self__))
        if kind is functools.partial:
            return kind(self(value.func), *self(value.args), **self(value.keywords))
        if kind in (tuple, list, dict) and len(value) <= 4096:
            originals = list(value.values() if kind is dict else value)
            items = [
                item if type(item) in (float, int, Traced) else self(item) for item in originals
            ]
            if all(map(operator.is_, items, originals)):
                return value
            return dict(zip(value, items, strict=True)) if kind is dict else kind(items)
        if isinstance(value, types.ModuleType):
            keep = is_library(value.__name__) and value not in (math, np)
            return value if keep else _Proxy(value, self)
        owner = value if isinstance(value, type) else kind
        plain = all(
            base is object
            or not is_library(base.__module__)
            or base.__module__ in ("abc", "typing")
            for base in owner.__mro__
        )
        return (
            _Proxy(value, self)
            if plain and owner is not object and not isinstance(value, enum.Enum)
            else value
        )

    def _function(self, function: types.FunctionType) -> Any:
        codes = list(_code_objects(function.__code__))
        if any(map(_catches, codes)):
            return lambda *_, **__: self._trace.refuse(f"{function.__name__} catches exceptions")
        space: dict[str, Any] = {"__builtins__": self._builtins}
        cells = tuple(types.CellType() for _ in function.__closure__ or ())
        copy = types.FunctionType(function.__code__, space, function.__name__, None, cells or None)
        self._copies[id(function)] = function, copy
        names = {"__name__", "__package__"}.union(*(code.co_names for code in codes))
        space |= {
            name: self(function.__globals__[name]) for name in names & function.__globals__.keys()
        }
        for name, cell, original in zip(
            function.__code__.co_freevars, cells, function.__closure__ or (), strict=True
        ):
            try:
                contents = original.cell_contents
            except ValueError:
                continue
            cell.cell_contents = contents if name == "__class__" else self(contents)
        if "super" in names:
            space["super"] = self._super
        copy.__defaults__, copy.__kwdefaults__ = (
            self(function.__defaults__),
            self(function.__kwdefaults__),
        )
        vars(copy).update(vars(function))
        return copy

    def _super(self, *args: Any) -> Any:
        frame = inspect.currentframe().f_back  # type: ignore[union-attr]
        assert frame is not None
        owner, instance = args or (
            frame.f_locals["__class__"],
            frame.f_locals[frame.f_code.co_varnames[0]],
        )
        return _Proxy(super(_unwrapped(owner), _unwrapped(instance)), self)


def _unwrapped(value: Any) -> Any:
    return object.__getattribute__(value, "parts")[0] if type(value) is _Proxy else value


def _forwarded(name: str) -> Any:
    return lambda self, *args, **kwargs: getattr(self, name)(*args, **kwargs)


class _Proxy:
    """A module, class or object of the user's, whose attributes are rebound as they are read."""

    def __init__(self, target: Any, rebind: _Rebinder) -> None:
        object.__setattr__(self, "parts", (target, rebind, {}))

    def __getattribute__(self, name: str) -> Any:
        target, rebind, assigned = object.__getattribute__(self, "parts")
        if name == "__class__":
            return type(target)
        return assigned[name] if name in assigned else rebind(getattr(target, name))

    def __setattr__(self, name: str, value: Any) -> None:
        # The user's object must not be left holding a traced value.
        object.__getattribute__(self, "parts")[2][name] = value

    def __call__(self, *args: Any, **kwargs: Any) -> Any:
        target, rebind, _ = object.__getattribute__(self, "parts")
        if isinstance(target, type):
            return rebind(target(*args, **kwargs))
        return rebind(target.__call__)(*args, **kwargs)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(value, _unwrapped(self))

    def __eq__(self, other: object) -> Any:
        return _unwrapped(self) == _unwrapped(other)

    def __hash__(self) -> int:
        return hash(_unwrapped(self))

    def __bool__(self) -> bool:
        return bool(_unwrapped(self))

    __getitem__, __iter__, __len__ = map(_forwarded, ("__getitem__", "__iter__", "__len__"))


def rebound(value: Any, trace: Trace) -> Any:
    try:
        return _Rebinder(trace)(value)
    except RecursionError:
        trace.refuse("its helpers nest too deeply")
