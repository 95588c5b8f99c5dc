"""Interval arithmetic on arrays, rounded outward.

Callers silence NumPy's floating-point warnings. An infinite end means "beyond the doubles".
"""

from __future__ import annotations

from collections.abc import Callable
from typing import Any

import numpy as np

from ..._native import Array, multiply_intervals, round_outward

EPSILON = 2.0**-52
TINY = 5e-324
WHOLE = (-np.inf, np.inf)

# What the proof assumes of the libraries: a relative error, and an absolute one near underflow.
NUMPY_ERROR = (16 * EPSILON, 4 * TINY)
SCIPY_ERROR = (1e-11, 1e-305)


class Interval:
    """`ends[0] <= value <= ends[1]` wherever the value is defined.

    `ends` has the shape (2, terms, boxes), and the last two axes broadcast.
    """

    __slots__ = ("ends",)
    __array_ufunc__ = None

    def __init__(self, ends: Array) -> None:
        self.ends = ends

    @property
    def low(self) -> Array:
        return self.ends[0]  # type: ignore[no-any-return]

    @property
    def high(self) -> Array:
        return self.ends[1]  # type: ignore[no-any-return]

    def __neg__(self) -> Interval:
        return Interval(np.negative(self.ends[::-1], order="C"))

    def __add__(self, other: Interval | float) -> Interval:
        return rounded(self.ends + exactly(other).ends, EPSILON, 0.0)

    def __sub__(self, other: Interval | float) -> Interval:
        return rounded(self.ends - exactly(other).ends[::-1], EPSILON, 0.0)

    def __rsub__(self, other: float) -> Interval:
        return exactly(other) - self

    def __mul__(self, other: Interval | float) -> Interval:
        a, b = self.ends, exactly(other).ends
        if a.shape != b.shape:
            shape = 2, max(a.shape[1], b.shape[1]), max(a.shape[2], b.shape[2])
            a, b = _spread(a, shape), _spread(b, shape)
        return Interval(multiply_intervals(a, b))

    def __truediv__(self, other: Interval | float) -> Interval:
        return self * reciprocal(exactly(other))

    def __rtruediv__(self, other: float) -> Interval:
        return reciprocal(self) if other == 1 else reciprocal(self) * other

    def __abs__(self) -> Interval:
        low, high = self.ends
        return between(np.maximum(np.maximum(low, -high), 0.0) + 0.0, np.maximum(-low, high) + 0.0)

    def __pow__(self, p: float) -> Interval:
        if p < 0:
            return reciprocal(self**-p)
        if p == 1:
            return self
        base = abs(self) if p % 2 == 0 else self if p % 1 == 0 else self.within(0, np.inf)
        error = (EPSILON, TINY) if p in (2, 0.5) else NUMPY_ERROR
        return rounded(base.ends**p, *error)

    def __and__(self, other: Interval) -> Interval:
        return between(np.maximum(self.low, other.low), np.minimum(self.high, other.high))

    __radd__, __rmul__ = __add__, __mul__

    def within(self, low: float, high: float) -> Interval:
        ends = self.ends if low == -np.inf else np.maximum(self.ends, low) + 0.0
        return Interval(ends if high == np.inf else np.minimum(ends, high))

    def widened(self, slack: Array | float) -> Interval:
        return rounded(between(self.low - slack, self.high + slack).ends, EPSILON, 0.0)


def _spread(ends: Array, shape: tuple[int, ...]) -> Array:
    if ends.shape == shape:
        return ends
    spread = np.empty(shape)
    spread[...] = ends
    return spread


def exactly(value: Interval | Array | float) -> Interval:
    """An array must have the axes (terms, boxes)."""
    if isinstance(value, Interval):
        return value
    return between(value, value)


def between(low: Any, high: Any) -> Interval:
    ends = np.empty((2, *(np.broadcast(low, high).shape or (1, 1))))
    ends[0], ends[1] = low, high
    return Interval(ends)


def rounded(ends: Array, relative: float, tiny: float) -> Interval:
    """Takes over `ends`, a new array of results that have at most this error."""
    ends = np.ascontiguousarray(ends)
    round_outward(ends, relative, tiny)
    return Interval(ends)


def choose(mask: Any, yes: Interval, no: Interval) -> Interval:
    return Interval(np.ascontiguousarray(np.where(mask, yes.ends, no.ends)))


EVERYTHING, ZERO, ONE = between(*WHOLE), exactly(0.0), exactly(1.0)


def reciprocal(x: Interval) -> Interval:
    low, high = x.ends
    if x.ends.size == 2 and low.item() * high.item() > 0:  # a constant, and so worth a short cut
        return rounded(1 / x.ends[::-1], EPSILON, TINY)
    ends = between(1 / -(0.0 - high), 1 / (low + 0.0)).ends  # a zero end takes the inner sign
    ends[:, ((low < 0) & (high > 0)) | (high == 0) & (low == 0)] = np.nan
    return rounded(ends, EPSILON, TINY)


def monotone(
    f: Callable[[Array], Array],
    error: tuple[float, float] = NUMPY_ERROR,
    *,
    domain: tuple[float, float] = WHOLE,
    image: tuple[float, float] = WHOLE,
    falling: bool = False,
) -> Callable[[Interval], Interval]:
    """The bound for a function that only rises, or only falls."""

    def bound(x: Interval) -> Interval:
        ends = f(x.within(*domain).ends)
        return rounded(ends[::-1] if falling else ends, *error).within(*image)

    return bound


def _may_hold(x: Interval, first: float, period: float) -> Any:
    """Whether x may hold `first` plus a multiple of `period`."""
    turns = (x.ends - first) / period
    slack = 4 * EPSILON * (np.abs(turns) + 1)
    return ~(np.floor(turns[1] + slack[1]) < turns[0] - slack[0])


def wave(f: Callable[[Array], Array], crest: float) -> Callable[[Interval], Interval]:
    """The bound for sin or cos."""

    def bound(x: Interval) -> Interval:
        first, last = f(x.ends)
        low = np.where(_may_hold(x, crest - np.pi, 2 * np.pi), -1.0, np.minimum(first, last))
        high = np.where(_may_hold(x, crest, 2 * np.pi), 1.0, np.maximum(first, last))
        return rounded(between(low, high).ends, *NUMPY_ERROR).within(-1, 1)

    return bound


sin, cos = wave(np.sin, np.pi / 2), wave(np.cos, 0.0)
exp = monotone(np.exp)


def tan(x: Interval) -> Interval:
    return choose(_may_hold(x, np.pi / 2, np.pi), EVERYTHING, monotone(np.tan)(x))


def sinc(x: Interval) -> Interval:
    x = abs(x)
    angle = between(np.pi, np.nextafter(np.pi, 4)) * x
    central = Interval(np.sinc(x.ends[::-1])).widened(NUMPY_ERROR[0])
    return choose(x.high < 0.75, central, sin(angle) / angle).within(-0.22, 1)


def arctan2(y: Interval, x: Interval) -> Interval:
    """Away from the cut along the negative axis, the extremes are at corners."""
    corners = np.arctan2((y.ends + 0.0)[:, None], x.ends[None])
    ends = between(corners.min(axis=(0, 1)), corners.max(axis=(0, 1))).ends
    angle = choose(meets_cut(y, x), between(-np.pi, np.pi), Interval(ends))
    return rounded(angle.ends, *NUMPY_ERROR)


def meets_cut(y: Interval, x: Interval) -> Any:
    return (x.low <= 0) & (y.low <= 0) & (y.high >= 0)


def total(x: Interval, terms: int) -> Interval:
    ends = np.broadcast_to(x.ends, (2, terms, x.ends.shape[2]))
    slack = terms * EPSILON * np.abs(ends).sum(axis=1, keepdims=True)
    slack[0] *= -1
    return rounded(ends.sum(axis=1, keepdims=True) + np.nan_to_num(slack), EPSILON, 0.0)
