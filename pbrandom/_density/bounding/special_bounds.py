"""The operations whose values or bounds take more than a line."""

from functools import lru_cache
from typing import Any

import numpy as np

from ..._native import Array
from . import intervals as iv
from .intervals import EPSILON, Interval, between, choose


def special(name: str) -> Any:
    """A function of scipy.special, which is slow to import and so waits until it is called."""

    def call(x: Array) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(x)

    return call


def logaddexp(a: Array | float, b: Array) -> Array:
    """As NumPy's, but several times faster, being built of its vectorised functions."""
    top = np.maximum(a, b)
    return np.fmax(top + np.log1p(np.exp(np.minimum(a, b) - top)), top)  # type: ignore[no-any-return]


def bound_logaddexp(a: Interval, b: Interval) -> Interval:
    top = np.maximum(a.ends, b.ends)
    gap = iv.rounded(np.fmax(np.minimum(a.ends, b.ends) - top, -np.inf), EPSILON, 0.0)
    return Interval(top) + iv.rounded(np.log1p(np.exp(gap.ends)), 32 * EPSILON, 8 * iv.TINY)


def log_total(x: Array) -> Array:
    """The log of the sum of exp(x) over the axis of terms."""
    top = x.max(axis=-2, keepdims=True)
    # Terms too small to count are raised to where exp is still fast.
    shares = np.exp(np.maximum(x - top, -100.0))
    return np.fmax(top + np.log(shares.sum(axis=-2, keepdims=True)), top)  # type: ignore[no-any-return]


def log_cosh(x: Array) -> Array:
    x = np.abs(x)
    return np.where(x < 20, np.log1p(2 * np.sinh(np.minimum(x, 20) / 2) ** 2), x - np.log(2))  # type: ignore[no-any-return]


def log_i0(x: Array) -> Array:
    return np.abs(x) + np.log(special("i0e")(np.minimum(np.abs(x), 1e300)))  # type: ignore[no-any-return]


def bound_gammaln(x: Interval) -> Interval:
    """Convex for positive x. Nothing is claimed among the poles to the left."""
    gammaln, lowest = special("gammaln"), 1.4616321449683623
    low = gammaln(np.clip(lowest, x.low, np.minimum(x.high, 1e305)))
    bound = iv.rounded(between(low, gammaln(x.ends).max(axis=0)).ends, *iv.SCIPY_ERROR)
    return choose(x.low >= 0, bound.widened(1e-14), iv.EVERYTHING)


def bound_digamma(x: Interval) -> Interval:
    bound = iv.monotone(special("digamma"), iv.SCIPY_ERROR)(x).widened(1e-14)
    return choose(x.low > 0, bound, iv.EVERYTHING)


STIRLING_FROM = 30.0  # where four terms of the series are good to 1e-16


def _stirling_rest(x: Array) -> Array:
    """gammaln(x) less its leading terms (Abramowitz and Stegun, 6.1.41)."""
    return np.polyval([-1 / 1680, 1 / 1260, -1 / 360, 1 / 12], x**-2.0) / x


def log_beta(a: Array, b: Array) -> Array:
    """As SciPy's betaln, which loses digits when one argument is far the larger."""
    gammaln, small, large = special("gammaln"), np.minimum(a, b), np.maximum(a, b)
    total = small + large
    ratio = small * (1 - np.log(total)) - (large - 0.5) * np.log1p(small / large)
    ratio += _stirling_rest(large) - _stirling_rest(total)
    plain = gammaln(large) - gammaln(total)
    return gammaln(small) + np.where((large < STIRLING_FROM) | (small < 0), plain, ratio)  # type: ignore[no-any-return]


def bound_log_beta(a: Interval, b: Interval) -> Interval:
    """B(a, b), the integral of t^(a-1) (1-t)^(b-1), falls in both. Nothing is claimed below 0."""
    x, y = (np.minimum(z.ends[::-1], 1e304) for z in (a, b))
    values = log_beta(x, y)
    terms = np.abs(values) + np.minimum(x, y) * np.abs(np.log(x + y)) + 10
    slack = iv.SCIPY_ERROR[0] * terms
    low = np.where(np.maximum(a.high, b.high) > 1e304, -np.inf, values[0] - slack[0])
    bound = iv.rounded(between(low, values[1] + slack[1]).ends, EPSILON, 0.0)
    return choose((a.low >= 0) & (b.low >= 0), bound, iv.EVERYTHING)


def log_beta_slope(a: Interval, b: Interval) -> Interval:
    """By a. The second form holds as 1/x < trigamma(x) < 1/x + 1/x^2, and does not cancel."""
    ratio = b / a
    rise = iv.monotone(np.log1p, domain=(0, np.inf))(ratio)
    far = between(-(rise + ratio / (a + b)).high, -rise.low)
    near = bound_digamma(a) - bound_digamma(a + b)
    return choose((a.low > 0) & (b.low > 0), near & far, iv.EVERYTHING)


class Polyline:
    """np.interp through fixed knots, given as all their x and then all their y."""

    def __init__(self, knots: tuple[float, ...]) -> None:
        self.x, self.y = np.reshape(knots, (2, -1))
        self._extremes = RangeExtremes(self.y)
        self._slopes = RangeExtremes(np.r_[0, np.diff(self.y) / np.diff(self.x), 0])

    def __call__(self, x: Array) -> Array:
        return np.interp(x, self.x, self.y)

    def _segments(self, x: Interval) -> tuple[Any, Any]:
        """The first knot at or after x's start, and the first after its end."""
        return np.searchsorted(self.x, x.low), np.searchsorted(self.x, x.high, "right")

    def bound(self, x: Interval) -> Interval:
        first, stop = self._segments(x)
        last = len(self.x) - 1
        after = np.stack([first, stop])
        near = np.maximum(
            abs(self.y[np.maximum(after - 1, 0)]), abs(self.y[np.minimum(after, last)])
        )
        ends, slack = self(x.ends), 8 * EPSILON * near
        outer = between((ends - slack).min(axis=0), (ends + slack).max(axis=0))
        inner = self._extremes(
            np.minimum(first, last), np.clip(stop - 1, first.clip(0, last), last)
        )
        joined = between(np.minimum(outer.low, inner.low), np.maximum(outer.high, inner.high))
        around = self._extremes(np.maximum(first - 1, 0), np.minimum(stop, last))
        return choose(stop > first, joined, outer) & around

    def slope(self, x: Interval) -> Interval:
        return iv.rounded(self._slopes(*self._segments(x)).ends, 4 * EPSILON, iv.TINY)


class RangeExtremes:
    """The least and greatest of values[first : last + 1], from runs whose lengths double."""

    def __init__(self, values: Array) -> None:
        levels = [np.stack([-values, values])]
        while (step := 1 << len(levels) - 1) * 2 <= len(values):
            levels.append(np.maximum(levels[-1], np.roll(levels[-1], -step, axis=1)))
        self._runs = np.stack(levels, axis=1)

    def __call__(self, first: Any, last: Any) -> Interval:
        level = np.frexp(last - first + 1)[1] - 1
        low, high = np.maximum(
            self._runs[:, level, first], self._runs[:, level, last + 1 - (1 << level)]
        )
        return Interval(np.stack([-low, high]))


class SumOfSquares:
    """|L z|^2 for a fixed matrix L, given row by row after its number of columns."""

    def __init__(self, numbers: tuple[float, ...]) -> None:
        self._matrix = matrix = np.reshape(numbers[1:], (-1, int(numbers[0])))
        self._signed = np.block(
            [[matrix.clip(0), matrix.clip(None, 0)], [matrix.clip(None, 0), matrix.clip(0)]]
        )
        self._diagonal = np.square(matrix).sum(axis=0)[:, None]
        # z_i^2 / (P^-1)_ii is at most the whole sum, which rules out far boxes in one step.
        scaled = matrix / np.sqrt(self._diagonal.T)
        self._marginal = np.zeros_like(self._diagonal)
        if len(matrix) == matrix.shape[1] and np.linalg.cond(scaled) < 1e9:
            inverse = np.square(np.linalg.inv(scaled)).sum(axis=1, keepdims=True)
            self._marginal = self._diagonal / inverse * (1 - 1e-4)

    def __call__(self, *z: Array) -> Array:
        return np.square(self._matrix @ np.vstack(z)).sum(axis=0)  # type: ignore[no-any-return]

    def _rows(self, z: Array) -> Interval:
        """L z, for ends of shape (2, columns, boxes)."""
        flat = z.reshape(-1, z.shape[2])
        slack = (16 * EPSILON * np.abs(self._signed) @ np.abs(flat)).reshape(2, -1, z.shape[2])
        slack[0] *= -1
        return iv.rounded((self._signed @ flat).reshape(slack.shape) + slack, 0.0, 0.0)

    def bound(self, *parts: Interval) -> Interval:
        z = np.concatenate([part.ends for part in parts], axis=1)
        matrix, (low, high) = self._matrix, z
        squares = np.square(abs(self._rows(z)).ends).sum(axis=1)
        marginal = (self._marginal * np.square(np.clip(0, low, high))).max(axis=0)

        # The sum is convex: above its tangent at any point, and below its expansion at the middle.
        middle, radius = (low + high) / 2, (high - low) / 2
        rows = matrix @ middle
        half_slope = matrix.T @ rows
        curvature = (radius * (np.abs(matrix.T @ matrix) @ radius)).sum(axis=0)
        top = (
            np.square(rows).sum(axis=0) + 2 * (np.abs(half_slope) * radius).sum(axis=0) + curvature
        )
        touch = np.clip(middle - half_slope / self._diagonal, low, high)
        rows = matrix @ touch
        half_slope = matrix.T @ rows
        fall = np.minimum(half_slope * (low - touch), half_slope * (high - touch)).sum(axis=0)
        slack = 256 * EPSILON * np.square(np.abs(matrix) @ np.maximum(-low, high)).sum(axis=0)
        tangent = np.square(rows).sum(axis=0) + 2 * fall - slack

        bottom = np.fmax(np.fmax(squares[0], marginal), np.where(slack < np.inf, tangent, 0))
        ends = between(bottom[None], np.fmin(squares[1], top + slack)[None]).ends
        return iv.rounded(ends, 32 * EPSILON, 32 * iv.TINY)

    def slopes(self, *parts: Interval) -> list[Interval]:
        rows = self._rows(np.concatenate([part.ends for part in parts], axis=1))
        return [iv.total(rows * iv.exactly(2 * c[:, None]), len(c)) for c in self._matrix.T]


polyline = lru_cache(64)(Polyline)
sum_of_squares = lru_cache(2048)(SumOfSquares)
