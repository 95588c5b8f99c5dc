"""NumPy's rules for size, dtype, out and parameters. All checks come before any word is used."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass
from math import inf
from typing import Any, SupportsIndex

import numpy as np
from numpy.typing import ArrayLike, DTypeLike, NDArray

from ._native import Array, Law, Stream
from ._quiet import quiet
from ._util.units import without_units

Size = SupportsIndex | Sequence[SupportsIndex] | None

FLOAT64, FLOAT32, INT64 = np.dtype(np.float64), np.dtype(np.float32), np.dtype(np.int64)


@dataclass(frozen=True)
class Limit:
    """What a parameter may not be. Every limit allows positive numbers, and NaN."""

    broken_by: Callable[[Array], Any]
    message: str


ANY = None
NON_NEGATIVE = Limit(lambda x: np.signbit(x) & ~np.isnan(x), "{} < 0")
POSITIVE = Limit(lambda x: x <= 0, "{} <= 0")
_NOT_BELOW_ZERO = Limit(lambda x: x < 0, "{} < 0")


def parameter(value: ArrayLike, name: str, limit: Limit | None) -> float | Array:
    """A checked parameter: a float, or an array of doubles with at least one axis."""
    if type(value) is float and value > 0.0:
        return value
    if not isinstance(value, (float, int)):
        value = without_units(value, name)
        if isinstance(value, np.ndarray):
            array = np.asarray(value).astype(FLOAT64, casting="safe", copy=False)
        else:
            array = np.asarray(value, FLOAT64)
        if array.ndim:
            if limit and array.size and not array.min() > 0 and limit.broken_by(array).any():
                raise ValueError(limit.message.format(name))
            return array
        if value is None or isinstance(value, str | bytes):
            raise TypeError(f"{name} must be a real number, not {type(value).__name__}")
        value = array
    number = float(value)
    if limit and not number > 0.0 and limit.broken_by(np.asarray(number)):
        raise ValueError(limit.message.format(name))
    return number


@quiet
def _subtract(a: float | Array, b: float | Array) -> Any:
    return np.subtract(a, b)


def positive_width(low: float | Array, high: float | Array) -> float | Array | None:
    """high - low, if that is all positive and finite. NumPy's releases differ on the rest."""
    if type(low) is float and type(high) is float:
        return high - low if 0.0 < high - low < inf else None
    width = _subtract(high, low)
    return width if width.size and width.min() > 0 and width.max() < inf else None


def weights(alpha: Any) -> Array:
    """A Dirichlet's checked parameter."""
    len(alpha)  # a scalar is a TypeError
    array = np.asarray(parameter(alpha, "alpha", _NOT_BELOW_ZERO), order="C")
    if array.ndim != 1:
        raise ValueError(f"alpha must be 1-dimensional, but has shape {array.shape}")
    return array if array.flags.aligned else array.copy()


def float_dtype(dtype: DTypeLike, method: str) -> np.dtype[Any]:
    checked = np.dtype(dtype)
    if checked not in (FLOAT64, FLOAT32):
        raise TypeError(f"Unsupported dtype {checked!r} for {method}; use float64 or float32")
    return checked


def shape_of(size: Size) -> tuple[int, ...]:
    """`size` as a shape, refused if NumPy would refuse it."""
    return () if size is None else np.empty(size, "V0").shape


def _check_out(out: Any, dtype: np.dtype[Any], shape: tuple[int, ...] | None, order: str) -> None:
    if not isinstance(out, np.ndarray):
        raise TypeError(f"out must be a NumPy array, not {type(out).__name__}")
    flags = out.flags
    contiguous = flags.c_contiguous or (order == "A" and flags.f_contiguous)
    if not (contiguous and flags.writeable and flags.aligned and out.dtype.isnative):
        raise ValueError(
            f"Supplied output array must be {'C-' * (order == 'C')}contiguous, writable, aligned, "
            "and in machine byte-order."
        )
    if out.dtype != dtype:
        raise TypeError(
            f"Supplied output array has the wrong type. Expected {dtype}, got {out.dtype}"
        )
    if shape is not None and shape != out.shape:
        raise ValueError(f"size must match out.shape when used together: {shape} and {out.shape}")


def output(
    size: Size, dtype: np.dtype[Any], out: NDArray[Any] | None, ndim: int = 1, order: str = "A"
) -> tuple[NDArray[Any], NDArray[Any]]:
    """The array to return, and a view of it with a draw to a row.

    `order` is "C" to demand C order of `out`, or "A" to fill it in either memory order.
    """
    point = (ndim,) * (ndim > 1)
    if out is None:
        out = np.empty(shape_of(size) + point, dtype)
    else:
        shape = None if size is None else shape_of(size) + point
        _check_out(out, dtype, shape, "C" if point else order)
        if point and out.shape[-1:] != point:
            raise ValueError(
                f"out has shape {out.shape}, but its last axis must have length {ndim}"
            )
    flat = np.asarray(out).ravel("K")
    return out, flat.reshape(-1, ndim) if point else flat


def draws(stream: Stream, law: Law, size: Size, a: float | Array, b: float | Array = 0.0) -> Any:
    """New doubles of a law with checked parameters."""
    if type(a) is float and type(b) is float:
        return stream.new(law, size, a, b)
    return _broadcast_draws(stream, law, size, a, b)


def typed_draws(
    stream: Stream,
    law: Law,
    size: Size,
    dtype: np.dtype[Any],
    out: NDArray[Any] | None,
    a: float | Array,
    b: float | Array = 0.0,
) -> Any:
    """`draws`, with `dtype` and `out`. With array parameters, `out` must be checked already."""
    if type(a) is not float or type(b) is not float:
        return _broadcast_draws(stream, law, size, a, b, dtype, out)
    result, flat = output(size, dtype, out)
    stream.fill(law, flat, a, b)
    return float(result) if size is None and out is None else result


def _broadcast_draws(
    stream: Stream,
    law: Law,
    size: Size,
    a: float | Array,
    b: float | Array,
    dtype: np.dtype[Any] = FLOAT64,
    out: NDArray[Any] | None = None,
) -> NDArray[Any]:
    if out is None:
        out = np.empty(np.broadcast(a, b).shape if size is None else size, dtype)
    if (shape := np.broadcast(out, a, b).shape) != out.shape:
        raise ValueError(
            f"Output size {out.shape} is not compatible with broadcast dimensions of inputs {shape}"
        )
    # Buffered runs keep memory constant, whatever the parameters' strides.
    read = ["readonly", "contig", "aligned"]
    with np.nditer(  # type: ignore[call-overload]
        [out, a, b],
        ["buffered", "external_loop", "zerosize_ok", "copy_if_overlap"],
        [["writeonly", "contig"], read, read],
        op_dtypes=[FLOAT64] * 3,
        order="C",
        casting="same_kind",
        buffersize=min(out.size, 8192),
    ) as runs:
        stream.fill_each(law, runs)
    return out
