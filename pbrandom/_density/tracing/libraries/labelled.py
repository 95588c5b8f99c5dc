"""pandas' Series and DataFrames, once they have met a coordinate.

Until then they are pandas' own. After it, the values are a traced array and the labels ride along.
pandas lines operands up by their labels, so those must be the same; and its sums skip NaN.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ..arrays import as_array, bare, has_traced, trace_of
from ..wrappers import Wrapper

_ARITHMETIC: dict[str, Any] = {
    "add": np.add,
    "sub": np.subtract,
    "mul": np.multiply,
    "div": np.divide,
}
_ARITHMETIC |= {"subtract": np.subtract, "multiply": np.multiply, "truediv": np.divide}
_ARITHMETIC |= {"divide": np.divide, "pow": np.power, "abs": np.abs, "dot": np.matmul}
_ARITHMETIC |= {"lt": np.less, "le": np.less_equal, "gt": np.greater, "ge": np.greater_equal}
# With NaN skipped, and without.
_REDUCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "sum": (np.nansum, np.sum),
    "prod": (np.nanprod, np.prod),
    "mean": (np.nanmean, np.mean),
    "max": (np.nanmax, np.max),
    "min": (np.nanmin, np.min),
    "any": (np.any, np.any),
    "all": (np.all, np.all),
}
_KEEP_LABELS = (np.clip, np.round)


class Labelled(Wrapper):
    """`axes` holds a Series's index, or a DataFrame's index and columns."""

    depth = 0

    def __init__(self, values: Any, axes: list[Any]) -> None:
        self.values, self.axes = values, axes

    @property
    def parts(self) -> tuple[Any, ...]:
        return (self.values,)

    def resolved(self) -> Any:
        return self.values

    def to_numpy(self) -> Any:
        return self.values

    @classmethod
    def stands_for(cls, value: Any) -> bool:
        pandas = sys.modules.get("pandas")
        return pandas is not None and type(value) in (pandas.Series, pandas.DataFrame)

    @classmethod
    def _has_labels(cls, value: Any) -> bool:
        return type(value) is cls or cls.stands_for(value)

    @classmethod
    def bared(cls, value: Any) -> Any:
        if not cls.stands_for(value):
            return super().bared(value)
        values = value.to_numpy()
        if values.dtype == object and not has_traced(values):  # as for a nullable type
            values = value.to_numpy(float, na_value=np.nan)
        return as_array(values) if values.dtype == object else values

    def _refuse(self, what: str) -> Any:
        trace_of(self).refuse(f"it {what}, in pandas")

    @classmethod
    def _common_axes(cls, operands: Any) -> list[Any]:
        """A Series lines up with a DataFrame's columns, as their arrays do."""
        every = [x.axes for x in operands if cls._has_labels(x)]
        axes: list[Any] = max(every, key=len)
        for own in every:
            if not all(a.equals(b) for a, b in zip(own[::-1], axes[::-1], strict=False)):
                trace_of(cls.bared(operands)).refuse("it joins pandas objects whose labels differ")
        return axes

    @classmethod
    def call_ufunc(cls, ufunc: np.ufunc, method: str, inputs: Any, options: dict[str, Any]) -> Any:
        [out] = options.pop("out", [None])
        result = super().call_ufunc(ufunc, method, inputs, options)
        if method != "__call__":
            trace_of(result).refuse(f"it calls {ufunc.__name__}.{method} on a pandas object")
        if ufunc is not np.matmul:
            result = cls(result, cls._common_axes(inputs))
        elif all(map(cls._has_labels, inputs)) and not inputs[0].axes[-1].equals(inputs[1].axes[0]):
            trace_of(result).refuse("it joins pandas objects whose labels differ")
        elif cls._has_labels(inputs[0]) and len(inputs[0].axes) == 2 and np.ndim(result) == 1:
            result = cls(result, inputs[0].axes[:1])
        if out is None:
            return result
        if type(out) is cls:
            out.values = result.values
        elif not cls.stands_for(out):
            out[...] = cls.bared(result)
        else:
            return result
        return out

    @classmethod
    def call_function(cls, function: Any, args: Any, options: dict[str, Any]) -> Any:
        name = {"amax": "max", "amin": "min"}.get(function.__name__, function.__name__)
        if type(args[0]) is cls and name in _REDUCTIONS:
            if len(args[0].axes) == 2 and len(args) == 1 and options.get("axis") is None:
                return args[0]._refuse("reduces a DataFrame with no axis")
            return getattr(args[0], name)(*args[1:], **options)
        result = super().call_function(function, args, options)
        is_kept = function in _KEEP_LABELS and cls._has_labels(args[0])
        return cls(result, cls._common_axes(args)) if is_kept else result

    def _reduced(self, name: str, axis: Any = 0, skipna: bool = True) -> Any:
        axis = {"index": 0, "columns": 1}.get(axis, axis)
        if len(self.axes) == 1:
            axis = None
        elif axis is None:
            self._refuse("reduces a DataFrame with no axis")
        values = self.values
        result = _REDUCTIONS[name][not (skipna and values.dtype.kind == "f")](values, axis=axis)
        return result if axis is None else Labelled(result, [self.axes[1 - axis]])

    def clip(self, lower: Any = None, upper: Any = None) -> Any:
        return np.clip(self, lower, upper)

    def where(self, test: Any, other: Any = np.nan) -> Labelled:
        values = np.where(*self.bared([test, self, other]))
        return Labelled(values, self._common_axes([self, test, other]))

    def mask(self, test: Any, other: Any = np.nan) -> Labelled:
        return self.where(~test, other)

    def fillna(self, value: Any) -> Labelled:
        return self.mask(np.isnan(self), value)

    def astype(self, kind: Any) -> Labelled:
        return Labelled(self.values.astype(kind), self.axes)

    def copy(self) -> Labelled:
        return Labelled(self.values.copy(), self.axes)

    def __getattr__(self, name: str) -> Any:
        if name.startswith("_"):
            raise AttributeError(name)
        if name in _REDUCTIONS:
            return lambda *args, **options: self._reduced(name, *args, **options)
        if name in _ARITHMETIC:
            return lambda *others: _ARITHMETIC[name](self, *others)
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.values, name)
        if name in ("index", "columns"):
            return self.axes[name == "columns"]
        if len(self.axes) == 2 and name in self.axes[1]:
            return self[name]
        raise AttributeError(f"pandas' {name} is not followed")  # pandas itself asks for some

    def __getitem__(self, key: Any) -> Any:
        if len(self.axes) == 2 and isinstance(key, str):
            return Labelled(self.values[:, self.axes[1].get_loc(key)], self.axes[:1])
        if len(self.axes) == 1 and self._has_labels(key) and key.dtype == bool:
            index, mask = self._common_axes([self, key])[0], self.bared(key)
            if not has_traced(mask):
                return Labelled(self.values[mask], [index[mask]])
            return self.values[mask]
        return self._refuse("picks by label")

    def __len__(self) -> int:
        return len(self.axes[0])

    def __iter__(self) -> Any:
        return iter(self.values if len(self.axes) == 1 else self.axes[1])

    def __array__(self, *_: Any, **__: Any) -> Any:
        return bare(self.values)

    def added_up(self, start: Any) -> Any:
        return super().added_up(start) if len(self.axes) == 1 else self._refuse("adds up labels")

    def __bool__(self) -> bool:
        raise ValueError("the truth value of a Series is ambiguous")

    def __repr__(self) -> str:
        return repr(self.values)
