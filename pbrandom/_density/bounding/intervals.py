"""Interval arithmetic, rounded outward. An end is a slot, or a number if it is known already.

An infinite end means "beyond the doubles". Callers silence NumPy's floating-point warnings.
The bounds are Moore's (Interval Analysis, 1966); csrc/kernels/steps.h rounds them.
"""

from __future__ import annotations

import math
import sys
from collections.abc import Callable
from typing import Any

import numpy as np

from .slots import TILE, Slot, fold, recorder_of, where

EPSILON = 2.0**-52
TINY = 5e-324
WHOLE = (-np.inf, np.inf)

# What the proof assumes of the libraries: a relative error, and an absolute one near underflow.
LIBM_ERROR = (16 * EPSILON, 4 * TINY)
SCIPY_ERROR = (1e-11, 1e-305)


class Interval:
    """`low <= value <= high` wherever the value is defined."""

    __slots__ = ("high", "low")
    __array_ufunc__ = None

    def __init__(self, low: Any, high: Any) -> None:
        self.low: Any = low if type(low) is Slot else np.float64(low)
        self.high: Any = high if type(high) is Slot else np.float64(high)

    @property
    def ends(self) -> tuple[Any, Any]:
        return self.low, self.high

    def __neg__(self) -> Interval:
        return Interval(-self.high, -self.low)

    def __add__(self, other: Interval | float) -> Interval:
        other = exactly(other)
        if recorder := recorder_of(*self.ends, *other.ends):
            return Interval(
                recorder.step("least_sum", self.low, other.low),
                recorder.step("greatest_sum", self.high, other.high),
            )
        return rounded(self.low + other.low, self.high + other.high, EPSILON, 0.0)

    def __sub__(self, other: Interval | float) -> Interval:
        return self + -exactly(other)

    def __rsub__(self, other: float) -> Interval:
        return exactly(other) - self

    def __mul__(self, other: Interval | float) -> Interval:
        a, b = self, exactly(other)
        if not (recorder := recorder_of(*a.ends, *b.ends)):
            corners = [_product(x, y) for x in a.ends for y in b.ends]
            return Interval(min(low for low, _ in corners), max(high for _, high in corners))
        if not recorder_of(*a.ends):
            a, b = b, a
        if recorder_of(*b.ends) or b.low != b.high or not 0 < abs(b.low) < np.inf:
            ends = *a.ends, *b.ends
            return Interval(
                recorder.step("least_product", *ends), recorder.step("greatest_product", *ends)
            )
        low, high = a.ends if b.low > 0 else (-a).ends
        return Interval(
            recorder.step("least_multiple", low, abs(b.low)),
            recorder.step("greatest_multiple", high, abs(b.low)),
        )

    def __truediv__(self, other: Interval | float) -> Interval:
        return self * reciprocal(exactly(other))

    def __rtruediv__(self, other: float) -> Interval:
        return reciprocal(self) if other == 1 else reciprocal(self) * other

    def __abs__(self) -> Interval:
        low, high = self.ends
        return Interval(np.fmax(np.fmax(low, -high), 0.0) + 0.0, np.fmax(-low, high) + 0.0)

    def __pow__(self, p: float) -> Interval:
        if p < 0:
            return reciprocal(self**-p)
        if p == 1:
            return self
        base = abs(self) if p % 2 == 0 else self if p % 1 == 0 else self.within(0, np.inf)
        return rounded(
            base.low**p, base.high**p, *((EPSILON, TINY) if p in (2, 0.5) else LIBM_ERROR)
        )

    def __and__(self, other: Interval) -> Interval:
        return Interval(np.fmax(self.low, other.low), np.fmin(self.high, other.high))

    def __or__(self, other: Interval) -> Interval:
        return Interval(np.fmin(self.low, other.low), np.fmax(self.high, other.high))

    __radd__, __rmul__ = __add__, __mul__

    def within(self, low: float, high: float) -> Interval:
        ends = [x if low == -np.inf else np.fmax(x, low) + 0.0 for x in self.ends]
        return Interval(*(x if high == np.inf else np.fmin(x, high) for x in ends))

    def widened(self, slack: Any) -> Interval:
        return self + Interval(-slack, slack)


def exactly(value: Any) -> Interval:
    return value if type(value) is Interval else Interval(value, value)


def _raised(x: float, relative: float, tiny: float) -> float:
    """As the kernel `raised`."""
    if x != x:
        return math.inf
    x = max(float(x), -sys.float_info.max)
    bound = x + (abs(x) * relative + tiny)
    return min(bound, 0.0) if math.copysign(1, x) < 0 else bound


def rounded(low: Any, high: Any, relative: float, tiny: float) -> Interval:
    """From results that have at most this error. Underflow keeps the sign, and NaN says nothing."""
    return Interval(
        low.recorder.step("lowered", low, relative, tiny)
        if type(low) is Slot
        else -_raised(-low, relative, tiny),
        high.recorder.step("raised", high, relative, tiny)
        if type(high) is Slot
        else _raised(high, relative, tiny),
    )


def _product(a: float, b: float) -> tuple[float, float]:
    """A zero factor gives exactly zero, even beside infinity."""
    return rounded(a * b, a * b, EPSILON, TINY).ends if a and b else (0.0, 0.0)


def choose(test: Any, yes: Interval, no: Interval) -> Interval:
    return Interval(where(test, yes.low, no.low), where(test, yes.high, no.high))


EVERYTHING, ZERO, ONE = Interval(*WHOLE), exactly(0.0), exactly(1.0)


def _has_exact_inverse(x: float) -> bool:
    return abs(math.frexp(x)[0]) == 0.5 and sys.float_info.min <= abs(x) <= 1 / sys.float_info.min


def reciprocal(x: Interval) -> Interval:
    if not recorder_of(*x.ends) and x.low == x.high and _has_exact_inverse(x.low):
        return exactly(1 / x.low)
    # A zero end takes the inner sign.
    bound = rounded(1 / -(0.0 - x.high), 1 / (x.low + 0.0), EPSILON, TINY)
    return choose((x.low < 0) & (x.high > 0), EVERYTHING, bound)


def monotone(
    f: Callable[[Any], Any],
    error: tuple[float, float] = LIBM_ERROR,
    *,
    domain: tuple[float, float] = WHOLE,
    image: tuple[float, float] = WHOLE,
    falling: bool = False,
) -> Callable[[Interval], Interval]:
    """The bound for a function that only rises, or only falls."""

    def bound(x: Interval) -> Interval:
        first, last = map(f, x.within(*domain).ends)
        return rounded(*((last, first) if falling else (first, last)), *error).within(*image)

    return bound


def _may_hold(x: Interval, first: float, period: float) -> Any:
    """Whether x may hold `first` plus a multiple of `period`."""
    start, end = ((end - first) / period for end in x.ends)
    before, after = (4 * EPSILON * (abs(turns) + 1) for turns in (start, end))
    return ~(np.floor(end + after) < start - before)


def wave(f: Callable[[Any], Any], crest: float) -> Callable[[Interval], Interval]:
    """The bound for sin or cos."""

    def bound(x: Interval) -> Interval:
        first, last = map(f, x.ends)
        low = where(_may_hold(x, crest - np.pi, 2 * np.pi), -1.0, np.minimum(first, last))
        high = where(_may_hold(x, crest, 2 * np.pi), 1.0, np.maximum(first, last))
        return rounded(low, high, *LIBM_ERROR).within(-1, 1)

    return bound


sin, cos = wave(np.sin, np.pi / 2), wave(np.cos, 0.0)
exp = monotone(np.exp)


def tan(x: Interval) -> Interval:
    return choose(_may_hold(x, np.pi / 2, np.pi), EVERYTHING, monotone(np.tan)(x))


def arctan2(y: Interval, x: Interval) -> Interval:
    """Away from the cut along the negative axis, the extremes are at corners."""
    a, b, c, d = (exactly(np.arctan2(up + 0.0, along)) for up in y.ends for along in x.ends)
    angle = choose(meets_cut(y, x), Interval(-np.pi, np.pi), a | b | c | d)
    return rounded(*angle.ends, *LIBM_ERROR)


def meets_cut(y: Interval, x: Interval) -> Any:
    return (x.low <= 0) & (y.low <= 0) & (y.high >= 0)


def additions(rows: float) -> float:
    """The most that a fold makes in line."""
    return min(rows, rows / TILE + math.log2(TILE) + 1)


def total(x: Interval, rows: float) -> Interval:
    """It errs by under an ulp of its terms' sizes for each addition in line (Higham 2002, 4.2)."""
    low, high = (fold(np.add, end, rows) for end in x.ends)
    below, above = (additions(rows) * EPSILON * fold(np.add, abs(end), rows) for end in x.ends)
    # An infinite term is left to speak for itself.
    below, above = (np.fmin(slack, sys.float_info.max) for slack in (below, above))
    return rounded(low - below, high + above, EPSILON, 0.0)
