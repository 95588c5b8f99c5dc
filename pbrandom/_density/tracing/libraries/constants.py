"""Stand-ins for other libraries' constants and units, as in `k_B.to("eV/K").value`.

These objects cannot be copied, and their code cannot be traced. But what they compute from plain
values is a constant, so the original is left to compute it. A traced value ends the trace.
"""

import operator
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import has_traced, trace_of

PACKAGES = ("astropy.constants", "astropy.units", "pint", "mpmath")

_BINARY = ("add", "sub", "mul", "truediv", "floordiv", "mod", "pow", "lshift")
_OTHERS = ("lt", "le", "gt", "ge", "eq", "ne", "neg", "pos", "abs", "getitem")


class Constant:
    """Passes each operation on to the original, and gives the result a stand-in if it needs one."""

    __slots__ = ("_original",)

    def __init__(self, original: Any) -> None:
        self._original = original

    def __getattr__(self, name: str) -> Any:
        if name.startswith("__array"):  # NumPy would read the numbers, and drop the units
            raise AttributeError(name)
        value = getattr(self._original, name)
        return Constant(value) if callable(value) else _wrapped(value)

    def __call__(self, *args: Any, **options: Any) -> Any:
        return _applied(self._original, *args, **options)

    def __hash__(self) -> int:
        return hash(self._original)

    def __instancecheck__(self, value: Any) -> bool:
        return isinstance(_unwrapped(value), self._original)

    def __array__(self, dtype: Any = None, copy: Any = None) -> Any:
        return np.array(self._original, dtype)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return _applied(getattr(ufunc, method), *inputs, **options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return _applied(function, *args, **options)


def _method(function: Callable[..., Any], *, swapped: bool = False) -> Callable[..., Any]:
    return lambda *operands: _applied(function, *(operands[::-1] if swapped else operands))


for _name in *_BINARY, *_OTHERS:
    setattr(Constant, f"__{_name}__", _method(getattr(operator, _name)))
for _name in _BINARY:
    setattr(Constant, f"__r{_name}__", _method(getattr(operator, _name), swapped=True))
for _function in float, int, bool, len, str:
    setattr(Constant, f"__{_function.__name__}__", _method(_function))


def stand_in_for(value: Any) -> Constant | None:
    """Return a stand-in for an object, class or function of one of the packages, or else None."""
    is_named = type(value).__module__ in ("builtins", "abc") and callable(value)
    home = f"{getattr(value if is_named else type(value), '__module__', '')}."
    return Constant(value) if any(home.startswith(f"{name}.") for name in PACKAGES) else None


def _applied(function: Callable[..., Any], /, *args: Any, **options: Any) -> Any:
    if has_traced(args, [*options.values()]):
        trace_of(args, [*options.values()]).refuse(
            "it combines a coordinate with units, or with another library's kind of number (take "
            "the constant's plain value first)"
        )
    options = {name: _unwrapped(value) for name, value in options.items()}
    return _wrapped(function(*_unwrapped(args), **options))


def _unwrapped(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_unwrapped, value))
    return value._original if type(value) is Constant else value


def _wrapped(value: Any) -> Any:
    if type(value) in (list, tuple):
        return type(value)(map(_wrapped, value))
    if type(value) is np.ndarray:  # it may be a view of the user's own
        value = value.view()
        value.flags.writeable = False
    stand_in = stand_in_for(value)
    return value if stand_in is None else stand_in
