"""The base of the stand-ins that are more than an array of real numbers.

A complex array is two real ones, a pandas Series is one with labels, and `x[x > 0]` is one with a
mask. Each kind of `Wrapper` takes its own layer off the operands of a NumPy call, makes the call
again on what is within, and puts the layer back. When several kinds meet, the outermost goes first.
"""

from __future__ import annotations

from collections.abc import Sequence
from typing import Any, ClassVar

import numpy as np
from numpy.lib.mixins import NDArrayOperatorsMixin

PANDAS_PRIORITY = 5000  # above a DataFrame's, so that pandas leaves operators and ufuncs to us

_KINDS: list[type[Wrapper]] = []  # the outermost first
_PLAIN = {float, int, bool, np.float64, np.int64, type(None)}


class Wrapper(NDArrayOperatorsMixin):
    """What a kind has no rule for is done on `resolved()`, the same value without the layer."""

    __pandas_priority__ = PANDAS_PRIORITY
    depth: ClassVar[int]

    def __init_subclass__(cls) -> None:
        _KINDS.append(cls)
        _KINDS.sort(key=lambda kind: kind.depth)

    @property
    def parts(self) -> tuple[Any, ...]:
        """All that may be traced."""
        raise NotImplementedError

    def resolved(self) -> Any:
        raise NotImplementedError

    @classmethod
    def stands_for(cls, value: Any) -> bool:
        """Whether a plain value has this kind's layer."""
        return False

    @classmethod
    def bared(cls, value: Any) -> Any:
        if type(value) in (list, tuple):
            return type(value)(map(cls.bared, value))
        return value.resolved() if type(value) is cls else value

    @classmethod
    def call_ufunc(cls, ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
        return getattr(ufunc, method)(*cls.bared(inputs), **cls._bared_options(options))

    @classmethod
    def call_function(cls, function: Any, args: Any, options: dict[str, Any]) -> Any:
        return function(*cls.bared(args), **cls._bared_options(options))

    @classmethod
    def _bared_options(cls, options: dict[str, Any]) -> dict[str, Any]:
        return {name: cls.bared(value) for name, value in options.items()}

    @classmethod
    def each(cls, name: str, operands: Sequence[Any]) -> Any:
        return cls.call_ufunc(getattr(np, name), "__call__", operands, {})

    @classmethod
    def within(cls, value: Any) -> Any:
        """What `np.asarray` would make an array of. A wrapper, if it is one already."""
        return cls.bared(value)

    def added_up(self, start: Any) -> Any:
        """As Python's `sum`."""
        return start + np.sum(self.within(self), axis=0)

    def __array_ufunc__(self, ufunc: np.ufunc, method: str, *inputs: Any, **options: Any) -> Any:
        return (outermost(inputs) or type(self)).call_ufunc(ufunc, method, inputs, options)

    def __array_function__(self, function: Any, types: Any, args: Any, options: Any) -> Any:
        return (outermost(args, deep=True) or type(self)).call_function(function, args, options)


def outermost(values: Sequence[Any], *, deep: bool = False) -> type[Wrapper] | None:
    """The kind that must deal with these values, if any. `deep` looks into lists."""
    found = [value for value in values if type(value) not in _PLAIN]
    for value in found if deep else ():
        if type(value) in (list, tuple):
            found += [item for item in value if type(item) not in _PLAIN]
    for kind in _KINDS:
        if any(type(value) is kind or kind.stands_for(value) for value in found):
            return kind
    return None


def is_foreign(value: Any) -> bool:
    return outermost([value]) is not None
