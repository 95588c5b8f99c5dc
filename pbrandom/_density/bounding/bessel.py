"""Bessel's functions J_v(x) and Y_v(x), for x >= 0 and v >= 0.

Each rises from x = 0 to its first peak, and there a box's ends bound it to a relative error. Past
the peak it swings. It then lies near the chord between a box's ends, by as much as Bessel's
equation lets it bend, and within an *envelope* that falls as x**-0.5.
"""

import math
from typing import Any

import numpy as np

from . import intervals as iv
from .corners import LEAST_ORDER, is_fixed
from .entries import HALF_LINE, Operation
from .intervals import EPSILON, EVERYTHING, SCIPY_ERROR, Interval, choose
from .slots import where
from .special_bounds import special

# These protect the law. SciPy loses the phase far out, so past v**2 + HANKEL_FROM it is not asked.
HANKEL_FROM, HANKEL_TERMS = 100.0, 14
GREATEST_ORDER = 1000.0  # past it, only the envelope is claimed
SLOWEST_ORDER = 1e4  # SciPy takes a step for each unit of a whole order of Y; it gets no more
LEAST, GREATEST = 1e-280, 1e280  # SciPy may give 0 or inf for an x or a value past these
PHASE_ERROR = 64 * EPSILON  # times x. SciPy's own was measured at up to 7 ulps, at high orders
SPARE = 1 + 1e-9  # covers the rounding of an envelope
LANDAU = 0.6749  # |J_v| <= this / cbrt(v) (DLMF 10.14.2)


def _hankel(x: Any, v: Any, is_j: bool) -> Any:
    """DLMF 10.17.3 and 10.17.4. The sine and cosine are of x itself, which is exact."""
    term: Any = 1.0
    sums: list[Any] = [1.0, 0.0]
    step = 0.125 / x
    for k in range(1, HANKEL_TERMS):
        term = term * (step * ((4 * v * v - (2 * k - 1) ** 2) / k))
        sums[k % 2] = sums[k % 2] + term if k % 4 < 2 else sums[k % 2] - term
    lag = math.pi / 2 * (v - 4 * np.floor(v / 4) + (0.5 if is_j else 1.5))
    cos, sin = np.cos(lag), np.sin(lag)
    swing = np.cos(x) * (sums[0] * cos + sums[1] * sin) + np.sin(x) * (
        sums[0] * sin - sums[1] * cos
    )
    return math.sqrt(2 / math.pi) / np.sqrt(x) * swing


def _value(x: Any, v: Any, is_j: bool) -> Any:
    letter, is_far = "j" if is_j else "y", x > v * v + HANKEL_FROM
    near = where(is_far, 1.0, np.maximum(x, LEAST))
    if isinstance(v, float) and v in (0, 1):
        value = special(f"{letter}{v:.0f}")(near)
    else:
        order = where(v < LEAST_ORDER, 0.0, v if is_j else np.minimum(v, SLOWEST_ORDER))
        value = special(f"{letter}v")(order, near)
    value = where(is_far, _hankel(np.minimum(x, 1e308), v, is_j), value)
    return where(x < 0, math.nan, value)


def _envelope(x: Any, v: Any, is_j: bool) -> Any:
    """From x on. J**2 + Y**2 <= 2 / (pi sqrt(x**2 - v**2)), for x > v (Watson 1944, 13.74)."""
    size = SPARE * math.sqrt(2 / math.pi) / np.sqrt(np.sqrt(x - v) * np.sqrt(x + v))
    return np.fmin(where(x + v < math.inf, size, 1e-150 / (x > 2 * v)), 1.0 if is_j else math.inf)


def _curvature(x: Interval, v: Any, is_j: bool) -> Any:
    """Bessel's equation, with the derivative v C_v / x - C_v+1 (DLMF 10.2.1, 10.6.2)."""
    size, ratio = _envelope(x.low, v, is_j), v / x.low
    bend = (ratio * size + _envelope(x.low, v + 1, is_j)) / x.low
    bend = SPARE * (bend + np.maximum(ratio * ratio, 1.0) * size)
    if not is_j:
        return bend
    # J'' is a mean of J_v-2, -J_v and J_v+2, none of which exceeds 1 (DLMF 10.6.7, 10.14.1).
    return np.fmin(bend, where((v >= 2) | (v == np.floor(v)), 1.0, math.inf))


def _of_one_order(x: Interval, v: Any, is_j: bool) -> Interval:
    first, last = (_value(end, np.minimum(v, GREATEST_ORDER), is_j) for end in x.ends)
    rising = iv.rounded(first, np.maximum(last, -GREATEST), SCIPY_ERROR[0], 0.0).widened(LEAST)
    rising = Interval(where(x.low < LEAST, -math.inf, rising.low), rising.high)
    # The first peak of J is past sqrt(v (v + 2)), and that of Y past the first zero of Y_v+1.
    if is_j:
        rises, rising = x.high * SPARE < np.sqrt(v * (v + 2)), rising.within(*HALF_LINE)
    else:
        rises = x.high < v + 1.5
    width = x.high - x.low
    noise = _envelope(x.low, v, is_j) * (SCIPY_ERROR[0] + PHASE_ERROR * x.high)
    chord = iv.rounded(np.minimum(first, last), np.maximum(first, last), *SCIPY_ERROR)
    sag = where(width == 0, 0.0, _curvature(x, v, is_j) * width * width / 8)
    return choose(
        v <= GREATEST_ORDER, choose(rises, rising, chord.widened(sag + noise)), EVERYTHING
    )


def _order_slope(x: Interval, v: Interval) -> Interval:
    """Of J, from Schlafli's integral (DLMF 10.9.6)."""
    reach = 1 / (x.low + v.low)
    return iv.ZERO.widened(SPARE * (math.pi / 2 + reach + reach * reach / math.pi))


def _bound_j(x: Interval, v: Interval) -> Interval:
    x, fixed, v = x.within(*HALF_LINE), is_fixed(v), v.within(*HALF_LINE)
    bound = _of_one_order(x, v.low, True)
    if not fixed:
        bound = bound + _order_slope(x, v) * Interval(0.0, SPARE * (v.high - v.low))
    # |J| <= (x / 2)**v / gamma(v + 1) (DLMF 10.14.4), and so (e x / 2 v)**v, which falls with v.
    ratio = SPARE * math.e / 2 * (x.high / v.low)
    faint = where(ratio < 1, SPARE * np.exp(v.low * np.log(ratio)) + LEAST, 1.0)
    size = np.fmin(
        np.fmin(faint, LANDAU * np.exp(-np.log(v.low) / 3)), _envelope(x.low, v.high, True)
    )
    return bound & Interval(where(x.high <= v.low, 0.0, -size), size)


def _bound_y(x: Interval, v: Interval) -> Interval:
    x, v = x.within(*HALF_LINE), v.within(*HALF_LINE)
    size = _envelope(x.low, v.high, False)
    return choose(v.low == v.high, _of_one_order(x, v.low, False), EVERYTHING) & Interval(
        -size, size
    )


def _entry(is_j: bool) -> Operation:
    bound = _bound_j if is_j else _bound_y

    def slopes(y: Interval, x: Interval, v: Interval) -> list[Interval]:
        following = iv.exactly(v.low + 1) if is_fixed(v) else Interval(v.low + 1, v.high + 1)
        by_x = v / x * y - bound(x, following)
        by_order = _order_slope(x, v) if is_j else EVERYTHING
        return [
            choose((x.low >= 0) & (v.low >= 0), slope, EVERYTHING) for slope in (by_x, by_order)
        ]

    return Operation(
        lambda x, v: _value(x, v, is_j),
        bound,
        slopes,
        HALF_LINE,
        arity=2,
        is_exact=False,
        cost=100,
        is_faithful=None if is_j else lambda x, v: v <= SLOWEST_ORDER,
    )


ENTRIES = {"bessel_j": _entry(True), "bessel_y": _entry(False)}
