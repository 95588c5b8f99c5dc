"""The operations whose values or bounds take more than a line. Each works on slots or numbers."""

from functools import reduce
from operator import add
from typing import Any

import numpy as np

from ..._native import Array
from ..._util.caching import cached_on_numbers
from . import intervals as iv
from .intervals import EPSILON, Interval, choose
from .slots import clip, fold, look_up, search, where


def special(name: str) -> Any:
    """A function of scipy.special, which is slow to import and so waits until it is called."""

    def call(*args: Any) -> Any:
        import scipy.special

        return getattr(scipy.special, name)(*args)

    return call


def logaddexp(a: Any, b: Any) -> Any:
    top = np.maximum(a, b)
    return np.fmax(top + np.log1p(np.exp(np.minimum(a, b) - top)), top)


def bound_logaddexp(a: Interval, b: Interval) -> Interval:
    pairs = (a.low, b.low), (a.high, b.high)
    top = [np.fmax(*pair) for pair in pairs]
    gaps = (np.fmax(np.fmin(*pair) - end, -np.inf) for pair, end in zip(pairs, top, strict=True))
    rises = (np.log1p(np.exp(gap)) for gap in iv.rounded(*gaps, EPSILON, 0.0).ends)  # type: ignore[call-arg]
    return Interval(*top) + iv.rounded(*rises, 32 * EPSILON, 8 * iv.TINY)  # type: ignore[call-arg]


def log_total(x: Any, rows: float) -> Any:
    """The log of the sum of exp(x) over the rows."""
    top = fold(np.maximum, x, rows)
    # Terms too small to count are raised to where exp is still fast.
    shares = np.exp(np.maximum(x - top, -100.0))
    return np.fmax(top + np.log(fold(np.add, shares, rows)), top)


def bound_log_total(x: Interval, rows: float) -> Interval:
    return Interval(*(log_total(end, rows) for end in x.ends)).widened((rows + 200) * EPSILON)


def bound_product(x: Interval, rows: float) -> Interval:
    """In logarithms, so that no partial product leaves the doubles."""
    size = iv.exp(iv.total(iv.monotone(np.log)(abs(x)), rows))
    size = choose(fold(np.minimum, abs(x).high, rows) == 0, iv.ZERO, size)
    sign = fold(np.multiply, (x.low >= 0) * 1.0 - ((x.low < 0) & (x.high <= 0)), rows)
    return choose(sign > 0, size, choose(sign < 0, -size, size | -size))


def bound_roughly(x: Interval, relative: Interval, floor: Interval) -> Interval:
    """The log of a value that has this relative error, and an absolute one of exp(floor)."""
    x = x.widened(relative.high)
    lost = np.log1p(-np.fmin(np.exp(floor.high - x.low), 1.0))
    return Interval(x.low + lost, logaddexp(x.high, floor.high))


def sinc(x: Any) -> Any:
    return where(x == 0, 1.0, np.sin(np.pi * x) / (np.pi * x))


def bound_sinc(x: Interval) -> Interval:
    """It falls from 1 until past 0.75, and is never under -0.22."""
    x = abs(x)
    angle = Interval(np.pi, np.nextafter(np.pi, 4)) * x
    central = Interval(sinc(x.high), sinc(x.low)).widened(iv.LIBM_ERROR[0])
    return choose(x.high < 0.75, central, iv.sin(angle) / angle).within(-0.22, 1)


def log_cosh(x: Any) -> Any:
    x = abs(x)
    grown = np.expm1(np.minimum(x, 20))
    return where(x < 20, np.log1p(grown * (grown / (2 * grown + 2))), x - np.log(2))


def log_i0(x: Any) -> Any:
    return abs(x) + np.log(special("i0e")(np.minimum(abs(x), 1e300)))


def bound_gammaln(x: Interval) -> Interval:
    """Convex for positive x. Nothing is claimed among the poles to the left."""
    gammaln, lowest = special("gammaln"), 1.4616321449683623
    low = gammaln(clip(lowest, x.low, np.minimum(x.high, 1e305)))
    bound = iv.rounded(low, np.maximum(gammaln(x.low), gammaln(x.high)), *iv.SCIPY_ERROR)
    return choose(x.low >= 0, bound.widened(1e-14), iv.EVERYTHING)


def bound_digamma(x: Interval) -> Interval:
    bound = iv.monotone(special("psi"), iv.SCIPY_ERROR, domain=(0, np.inf))(x).widened(1e-14)
    return choose(x.low > 0, bound, iv.EVERYTHING)


STIRLING_FROM = 30.0  # where four terms of the series are good to 1e-16


def stirling_rest(x: Any) -> Any:
    """gammaln(x) less its leading terms (Abramowitz and Stegun, 6.1.41)."""
    u = 1 / (x * x)
    return (1 / 12 - u * (1 / 360 - u * (1 / 1260 - u / 1680))) / x


def log_beta(a: Any, b: Any) -> Any:
    """As SciPy's betaln, which loses digits when one argument is far the larger."""
    gammaln, small, large = special("gammaln"), np.minimum(a, b), np.maximum(a, b)
    total = small + large
    ratio = small * (1 - np.log(total)) - (large - 0.5) * np.log1p(small / large)
    ratio = ratio + (stirling_rest(large) - stirling_rest(total))
    plain = gammaln(large) - gammaln(total)
    return gammaln(small) + where((large < STIRLING_FROM) | (small < 0), plain, ratio)


def bound_log_beta(a: Interval, b: Interval) -> Interval:
    """B(a, b), the integral of t^(a-1) (1-t)^(b-1), falls in both. Nothing is claimed below 0."""

    def end(x: Any, y: Any, side: int) -> Any:
        x, y = np.minimum(x, 1e304), np.minimum(y, 1e304)
        value = log_beta(x, y)
        terms = abs(value) + np.minimum(x, y) * abs(np.log(x + y)) + 10
        return value + side * iv.SCIPY_ERROR[0] * terms

    low = where(np.maximum(a.high, b.high) > 1e304, -np.inf, end(a.high, b.high, -1))
    bound = iv.rounded(low, end(a.low, b.low, 1), EPSILON, 0.0)
    return choose((a.low >= 0) & (b.low >= 0), bound, iv.EVERYTHING)


def log_beta_slope(a: Interval, b: Interval) -> Interval:
    """By a. The second form holds as 1/x < trigamma(x) < 1/x + 1/x^2, and does not cancel."""
    ratio = b / a
    rise = iv.monotone(np.log1p, domain=(0, np.inf))(ratio)
    far = Interval(-(rise + ratio / (a + b)).high, -rise.low)
    near = bound_digamma(a) - bound_digamma(a + b)
    return choose((a.low > 0) & (b.low > 0), near & far, iv.EVERYTHING)


class Polyline:
    """np.interp through fixed knots, given as all their x and then all their y.

    Segment i ends at knot i. The first and the last are the flat ones outside the knots.
    """

    def __init__(self, knots: Any) -> None:
        self._x, self._y = x, y = np.reshape(knots, (2, -1))
        self._slopes = np.r_[0, np.diff(y) / np.diff(x), 0]
        self._extremes, self._steepest = RangeExtremes(y), RangeExtremes(self._slopes)
        self._negated = -x[::-1]

    def __call__(self, x: Any) -> Any:
        segment, inside = search(self._x, x), clip(x, self._x[0], self._x[-1])
        run = inside - look_up(self._x, segment - 1)
        return look_up(self._slopes, segment) * run + look_up(self._y, segment - 1)

    def _segments(self, x: Interval) -> tuple[Any, Any]:
        """The first knot at or after x's start, and the first after its end."""
        return len(self._x) - search(self._negated, -x.low), search(self._x, x.high)

    def _end(self, x: Any) -> Interval:
        segment = search(self._x, x)
        near = np.fmax(abs(look_up(self._y, segment - 1)), abs(look_up(self._y, segment)))
        return iv.rounded(self(x) - 8 * EPSILON * near, self(x) + 8 * EPSILON * near, 0.0, 0.0)

    def bound(self, x: Interval) -> Interval:
        (first, stop), last = self._segments(x), len(self._x) - 1
        outer, start = self._end(x.low) | self._end(x.high), np.minimum(first, last)
        inner = Interval(*self._extremes(start, clip(stop - 1, start, last)))
        around = Interval(*self._extremes(np.maximum(first - 1, 0), np.minimum(stop, last)))
        return choose(stop > first, outer | inner, outer) & around

    def slope(self, x: Interval) -> Interval:
        low, high = self._steepest(*self._segments(x))
        return iv.rounded(low, high, 4 * EPSILON, iv.TINY)


class RangeExtremes:
    """The least and greatest of values[first : last + 1], from runs whose lengths double."""

    def __init__(self, values: Array) -> None:
        levels = [np.stack([-values, values])]
        while (step := 1 << len(levels) - 1) * 2 <= len(values):
            levels.append(np.maximum(levels[-1], np.roll(levels[-1], -step, axis=1)))
        self._runs, self._count = list(np.hstack(levels)), len(values)
        self._lengths = np.ldexp(1.0, np.arange(len(levels)))

    def __call__(self, first: Any, last: Any) -> tuple[Any, Any]:
        level = search(self._lengths, last - first + 1) - 1
        start = level * self._count
        places = start + first, start + last + 1 - look_up(self._lengths, level)
        low, high = (np.maximum(*(look_up(runs, i) for i in places)) for runs in self._runs)
        return -low, high


def _dot(weights: Any, values: Any) -> Any:
    terms = [value * weight for weight, value in zip(weights, values, strict=True) if weight]
    return reduce(add, terms) if terms else values[0] * 0.0


def _squares(values: Any) -> Any:
    return reduce(add, [value**2 for value in values])


class SumOfSquares:
    """|L z|^2 for a fixed matrix L, given row by row after its number of columns."""

    def __init__(self, numbers: Any) -> None:
        numbers = np.asarray(numbers)
        self._matrix = matrix = numbers[1:].reshape(-1, int(numbers[0]))
        self._diagonal = np.square(matrix).sum(axis=0)
        # z_i^2 / (P^-1)_ii is at most the whole sum, which rules out far boxes in one step.
        scaled = matrix / np.sqrt(self._diagonal)
        self._marginal = np.zeros_like(self._diagonal)
        if len(matrix) == matrix.shape[1] and np.linalg.cond(scaled) < 1e9:
            inverse = np.square(np.linalg.inv(scaled)).sum(axis=1)
            self._marginal = self._diagonal / inverse * (1 - 1e-4)

    def __call__(self, *z: Any) -> Any:
        return _squares(self._rows(z))

    def _rows(self, z: Any) -> list[Any]:
        return [_dot(row, z) for row in self._matrix.tolist()]

    def _half_slopes(self, z: Any) -> list[Any]:
        rows = self._rows(z)
        return [_dot(column, rows) for column in self._matrix.T.tolist()]

    def bound(self, *z: Interval) -> Interval:
        """It is convex: above its tangent at any point, and below its expansion at the middle."""
        matrix = self._matrix
        middle = [(part.low + part.high) / 2 for part in z]
        radius = [(part.high - part.low) / 2 for part in z]
        slopes, top, touch = self._half_slopes(middle), self(*middle), []
        for i, row in enumerate(np.abs(matrix.T @ matrix).tolist()):
            top = top + (2 * abs(slopes[i]) + _dot(row, radius)) * radius[i]
            touch.append(clip(middle[i] - slopes[i] / self._diagonal[i], *z[i].ends))
        tangent, bottom = self(*touch), self(*z).low
        for i, slope in enumerate(self._half_slopes(touch)):
            tangent = tangent + 2 * np.minimum(*(slope * (end - touch[i]) for end in z[i].ends))
            bottom = np.fmax(bottom, self._marginal[i] * abs(z[i]).low ** 2)
        sizes = [abs(part).high for part in z]
        slack = 256 * EPSILON * _squares([_dot(row, sizes) for row in np.abs(matrix).tolist()])
        bottom = np.fmax(bottom, where(slack < np.inf, tangent - slack, 0.0))
        return iv.rounded(bottom, np.fmin(self(*z).high, top + slack), 32 * EPSILON, 32 * iv.TINY)

    def slopes(self, *z: Interval) -> list[Interval]:
        return [2 * half for half in self._half_slopes(z)]


polyline = cached_on_numbers(Polyline)
sum_of_squares = cached_on_numbers(SumOfSquares)
