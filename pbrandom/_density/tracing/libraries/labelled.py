"""pandas' Series and DataFrames, once they have met a coordinate.

Until then they are pandas' own. After it, the values are a traced array and the labels ride along.
pandas lines operands up by their labels, so those must be the same; and its sums skip NaN.
A method with rules of its own that is not written here ends the trace.
"""

from __future__ import annotations

import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from ...._errors import NoProofError
from ..arrays import as_array, bare, has_traced, trace_of
from ..indexing import Selected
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
_AXES = {"index": 0, "columns": 1}
# With NaN skipped, and without.
_REDUCTIONS: dict[str, tuple[Callable[..., Any], Callable[..., Any]]] = {
    "sum": (np.nansum, np.sum),
    "prod": (np.nanprod, np.prod),
    "mean": (np.nanmean, np.mean),
    "max": (np.nanmax, np.max),
    "min": (np.nanmin, np.min),
    "any": (lambda a, axis: np.any((a != 0) & ~np.isnan(a), axis=axis), np.any),
    "all": (np.all, np.all),
}
# NumPy's functions that give a Series for a Series, with NumPy's own values.
_KEEP_LABELS = (np.round, np.around, np.fix, np.isposinf, np.isneginf)
# Those that are followed as pandas' methods of the same name, which NumPy would call.
_BY_METHOD = {*_REDUCTIONS, "clip", "cumsum", "cumprod", "var", "std"}
# Those that would call other methods of pandas, or move its labels about.
_NOT_FOLLOWED = """argmax argmin argsort array_split flip hsplit moveaxis nonzero repeat reshape
rollaxis searchsorted split squeeze swapaxes take transpose vsplit"""


class _Subset:
    """The index of `series[mask]`, for a mask that depends on the coordinates."""

    def equals(self, other: Any) -> bool:
        return other is self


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
        dtypes = value.dtypes if value.ndim == 2 else [value.dtype]
        if not all(isinstance(x, np.dtype) for x in dtypes) and value.isna().to_numpy().any():
            raise NoProofError("it computes with pandas' NA, whose rules are not those of NaN")
        values = value.to_numpy()
        if values.dtype == object and not has_traced(values):  # as for columns of unlike types
            values = value.to_numpy(float, na_value=np.nan)
        return _without_nan(as_array(values)) if values.dtype == object else values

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
        if ufunc in (np.floor_divide, np.remainder) and result.dtype.kind != "f":
            divisor = cls.bared(inputs[1])
            if has_traced(divisor) or not np.all(divisor):  # pandas gives inf or NaN, and NumPy 0
                trace_of(result).refuse("it divides integers by what may be zero, in pandas")
        if method != "__call__":
            trace_of(result).refuse(f"it calls {ufunc.__name__}.{method} on a pandas object")
        if ufunc is not np.matmul:
            result = cls(result, cls._common_axes(inputs))
        elif all(map(cls._has_labels, inputs)) and not inputs[0].axes[-1].equals(inputs[1].axes[0]):
            trace_of(result).refuse("it joins pandas objects whose labels differ")
        elif cls._has_labels(inputs[0]) and len(inputs[0].axes) == 2 and np.ndim(result) == 1:
            result = cls(result, inputs[0].axes[:1])
        elif any(cls._has_labels(x) and len(x.axes) == 2 for x in inputs):
            trace_of(result).refuse("it has a matrix product that gives new labels, in pandas")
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
        if not args:
            raise NoProofError(f"it gives {name} a pandas object by keyword")
        if cls._has_labels(args[0]) and name in _NOT_FOLLOWED.split():
            raise NoProofError(f"it calls {name} on a pandas object")
        if cls._has_labels(args[0]) and name in _BY_METHOD:
            first = args[0] if type(args[0]) is cls else cls(cls.bared(args[0]), args[0].axes)
            return first._as_numpy_calls(name, *args[1:], **options)
        result = super().call_function(function, args, options)
        is_kept = function in _KEEP_LABELS and cls._has_labels(args[0])
        if is_kept or (function is np.clip and any(map(cls._has_labels, args))):
            return cls(result, cls._common_axes(args))
        return result

    def _as_numpy_calls(self, name: str, /, *args: Any, **options: Any) -> Any:
        """Call the method with NumPy's defaults and keywords in place of pandas'."""
        if name == "clip":
            names = {"a_min": "lower", "min": "lower", "a_max": "upper", "max": "upper"}
            return self.clip(*args, **{names[key]: value for key, value in options.items()})
        if len(args) > 1 or "skipna" in options:
            self._refuse(f"calls {name} with options that are not followed")
        if len(self.axes) == 2 and not args and options.get("axis") is None:
            self._refuse("reduces a DataFrame with no axis")
        defaults = {"ddof": 0} if name in ("var", "std") else {}
        return getattr(self, name)(*args, **defaults | options)

    def _reduced(self, name: str, axis: Any = 0, skipna: bool = True) -> Any:
        axis = _AXES.get(axis, axis)
        if len(self.axes) == 1:
            axis = None
        elif axis is None:
            self._refuse("reduces a DataFrame with no axis")
        values = self.values
        if type(values) is Selected and name in ("sum", "prod"):
            return getattr(values.without_nan() if skipna else values, name)()
        result = _REDUCTIONS[name][not (skipna and values.dtype.kind == "f")](values, axis=axis)
        return result if axis is None else Labelled(result, [self.axes[1 - axis]])

    def clip(self, lower: Any = None, upper: Any = None) -> Any:
        """A missing bound is no bound. Two scalars in the wrong order are swapped."""
        if self.values.dtype.kind == "b":
            self._refuse("clips booleans")
        axes = self._aligned_axes(lower, upper)
        low, high = _bound(self.bared(lower), -np.inf), _bound(self.bared(upper), np.inf)
        if low is None or high is None:
            return Labelled(np.clip(self.values, low, high), axes)
        if not np.ndim(low) and not np.ndim(high):
            low, high = np.minimum(low, high), np.maximum(low, high)
        raised = np.maximum(self.values, low)
        if np.ndim(high):  # then pandas compares it with the values as they were
            return Labelled(np.where(self.values > high, high, raised), axes)
        return Labelled(np.minimum(raised, high), axes)

    def _aligned_axes(self, *others: Any) -> list[Any]:
        """Outside arithmetic, pandas does not line a Series up with a DataFrame's columns."""
        if any(map(callable, others)):
            self._refuse("passes a function to a method")
        if any(np.ndim(other) not in (0, len(self.axes)) for other in others):
            self._refuse("lines up a DataFrame with one of its axes")
        return self._common_axes([self, *others])

    def cumsum(self, axis: Any = 0, skipna: bool = True) -> Labelled:
        return self._accumulated(np.add, axis, skipna)

    def cumprod(self, axis: Any = 0, skipna: bool = True) -> Labelled:
        return self._accumulated(np.multiply, axis, skipna)

    def _accumulated(self, ufunc: np.ufunc, axis: Any, skipna: bool) -> Labelled:
        """A NaN is skipped, but keeps its place."""
        is_missing = np.isnan(self.values) & bool(skipna)
        terms = np.where(is_missing, ufunc.identity, self.values)
        totals = ufunc.accumulate(terms, axis=_AXES.get(axis, axis) or 0)
        is_float = self.values.dtype.kind == "f"
        return Labelled(np.where(is_missing, np.nan, totals) if is_float else totals, self.axes)

    def var(self, *, ddof: float = 1) -> Any:
        if len(self.axes) == 2:
            self._refuse("takes the variance of a DataFrame")
        is_present = ~np.isnan(self.values)
        squares = np.where(is_present, (self.values - self._reduced("mean")) ** 2, 0)
        freedom = np.sum(is_present) - ddof
        return np.where(freedom > 0, np.sum(squares) / freedom, np.nan)[()]

    def std(self, *, ddof: float = 1) -> Any:
        return np.sqrt(self.var(ddof=ddof))

    def where(self, test: Any, other: Any = np.nan) -> Labelled:
        values = np.where(*self.bared([test, self, other]))
        return Labelled(values, self._aligned_axes(test, other))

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
            ufunc = _ARITHMETIC[name]
            return (lambda: ufunc(self)) if ufunc.nin == 1 else lambda other: ufunc(self, other)
        if name in ("shape", "ndim", "size", "dtype"):
            return getattr(self.values, name)
        if name in ("index", "columns"):
            return self.axes[name == "columns"]
        if len(self.axes) == 2 and name in self.axes[1] and not _is_pandas_own(name):
            return self[name]
        raise AttributeError(f"pandas' {name} is not followed")  # pandas itself asks for some

    def __getitem__(self, key: Any) -> Any:
        if len(self.axes) == 2 and isinstance(key, str):
            return Labelled(self.values[:, self.axes[1].get_loc(key)], self.axes[:1])
        if len(self.axes) == 1 and self._has_labels(key) and key.dtype == bool:
            index, mask = self._common_axes([self, key])[0], self.bared(key)
            if not has_traced(mask):
                return Labelled(self.values[mask], [index[mask]])
            return Labelled(self.values[mask], [_Subset()])
        return self._refuse("picks by label")

    def __len__(self) -> int:
        return len(self.values)

    def __iter__(self) -> Any:
        return iter(self.values if len(self.axes) == 1 else self.axes[1])

    def __array__(self, *_: Any, **__: Any) -> Any:
        return bare(_without_nan(self.values))

    def __contains__(self, label: Any) -> bool:
        return label in self.axes[-1]

    def added_up(self, start: Any) -> Any:
        return super().added_up(start) if len(self.axes) == 1 else self._refuse("adds up labels")

    def __bool__(self) -> bool:
        raise ValueError("the truth value of a Series is ambiguous")

    def __repr__(self) -> str:
        return repr(self.values)


def _is_pandas_own(name: str) -> bool:
    return hasattr(sys.modules["pandas"].DataFrame, name)


def _bound(bound: Any, missing: float) -> Any:
    if bound is None:
        return None
    bound = as_array(bound)[()] if has_traced(bound) else np.asarray(bound)[()]
    return np.where(np.isnan(bound), missing, bound)[()] if bound.dtype.kind == "f" else bound


def _without_nan(values: Any) -> Any:
    """Return values that pandas' own code holds. It would not know a traced NaN to be missing."""
    if has_traced(values) and has_traced(is_missing := np.isnan(values).any()):
        trace = trace_of(values)
        if trace.span(trace.node(is_missing))[1] > 0:
            trace.refuse("it has pandas' own code work on values that may be NaN")
    return values
