"""Arithmetic with about 32 digits, in which a number is the sum of two doubles (Dekker 1971).

With Unix times in `y`, the residual `y - a - b * x` loses 13 digits to cancellation. Here the
rounding error of each sum and product is kept, so the residual still has more than a double holds.
"""

from __future__ import annotations

from typing import Any

import numpy as np

SPLITTER = 2.0**27 + 1  # cuts a double's 53 bits into halves, whose products are exact


class DoubleDouble:
    """A number or an array. `high` is the nearest double, and `low` is what that leaves out.

    An operation errs by under 2**-103 of its operands' sizes. A product of anything past
    1e300 is NaN.
    """

    __slots__ = ("high", "low")
    __array_ufunc__ = None

    def __init__(self, high: Any, low: Any = 0.0) -> None:
        self.high, self.low = high, low

    @property
    def ndim(self) -> int:
        return getattr(self.high, "ndim", 0)

    def __getitem__(self, index: Any) -> DoubleDouble:
        return DoubleDouble(self.high[index], np.broadcast_to(self.low, self.high.shape)[index])

    def __setitem__(self, index: Any, value: DoubleDouble) -> None:
        self.high[index], self.low[index] = value.high, value.low

    def __neg__(self) -> DoubleDouble:
        return DoubleDouble(-self.high, -self.low)

    def __add__(self, other: Any) -> DoubleDouble:
        if _is_exactly(other := _promoted(other), 0):
            return self
        total = _two_sum(self.high, other.high)
        return _two_sum(total.high, total.low + (self.low + other.low))

    def __sub__(self, other: Any) -> DoubleDouble:
        return self + -_promoted(other)

    def __mul__(self, other: Any) -> DoubleDouble:
        factor = _promoted(other)
        for a, b in [(self, factor), (factor, self)]:
            if _is_exactly(a, 1) or _is_exactly(a, -1):
                return b if a.high > 0 else -b
        product = _two_product(self.high, factor.high)
        return _two_sum(
            product.high, product.low + (self.high * factor.low + self.low * factor.high)
        )

    def __truediv__(self, divisor: Any) -> DoubleDouble:
        """Divide by a double, or an array of them."""
        quotient = np.divide(self.high, divisor)
        return _two_sum(quotient, (self - _two_product(quotient, divisor)).high / divisor)

    __radd__, __rmul__ = __add__, __mul__

    def sum(self) -> DoubleDouble:
        """Add along the first axis, in pairs."""
        if not self.ndim:
            return self
        rest, total = self, DoubleDouble(0.0)
        while count := len(rest.high):
            total = rest[-1] + total if count % 2 else total
            rest = rest[: count // 2] + rest[count // 2 : count // 2 * 2]
        return total


def zeros(*shape: int) -> DoubleDouble:
    """Return an array that can be assigned to, with its columns contiguous."""
    return DoubleDouble(np.zeros(shape, order="F"), np.zeros(shape, order="F"))


def _promoted(x: Any) -> DoubleDouble:
    return x if isinstance(x, DoubleDouble) else DoubleDouble(x)


def _is_exactly(x: DoubleDouble, value: float) -> bool:
    return not x.ndim and x.high == value and not x.low


def _two_sum(a: Any, b: Any) -> DoubleDouble:
    total = a + b
    part = total - a
    return DoubleDouble(total, (a - (total - part)) + (b - part))


def _two_product(a: Any, b: Any) -> DoubleDouble:
    product, (a1, a2), (b1, b2) = a * b, _halves(a), _halves(b)
    return DoubleDouble(product, a1 * b1 - product + a1 * b2 + a2 * b1 + a2 * b2)


def _halves(x: Any) -> tuple[Any, Any]:
    scaled = SPLITTER * x
    upper = scaled - (scaled - x)
    return upper, x - upper
