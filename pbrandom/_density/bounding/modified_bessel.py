"""The logarithms of exp(-x) I_v(x) and exp(x) K_v(x), for an order v >= 0.

Both take u = log(x), so neither a pole nor a tail leaves the doubles. Where x or v is large,
Debye's expansion serves (DLMF 10.41.3, 10.41.4). Elsewhere I is its power series (DLMF 10.25.2),
and K is SciPy's, but for the first terms of its series near the pole (DLMF 10.27.4).

As v grows, I falls and K rises (DLMF 10.37).
"""

import math
from functools import cache
from typing import Any

import numpy as np
from numpy.polynomial import Polynomial

from . import intervals as iv
from .corners import LEAST_ORDER, SECANT, around, between, corners, is_fixed, rise, secants
from .entries import HALF_LINE, Operation, Rule
from .intervals import EVERYTHING, LIBM_ERROR, Interval, choose, exactly
from .slots import clip, where
from .special_bounds import special

# These protect the law. With each, the first term that is left out is under 1e-13.
DEBYE_FROM, DEBYE_TERMS = 50.0, 8  # of hypot(x, v)
SERIES_TERMS = 62
SMALLEST, STEEP_FOR_K = math.log(1e-100), 400.0  # of u, and of v log(2 / x)
FARTHEST = 700.0  # past this u, both fall as x**-0.5 ...
GREATEST_FAR_ORDER, GREATEST_ORDER = 1e140, 1e304  # ... for orders up to the first of these

LN2, ZETA_3 = math.log(2), 1.2020569031595942


@cache
def _debye_terms() -> list[list[float]]:
    """The coefficients of U_k(p) / p**k, by powers of p**2 (DLMF 10.41.9)."""
    p, term, terms = Polynomial([0, 1]), Polynomial([1]), []
    for k in range(1, DEBYE_TERMS + 1):
        term = p**2 * (1 - p**2) * term.deriv() / 2 + ((1 - 5 * p**2) * term).integ() / 8
        terms.append(term.coef[k::2].tolist())
    return terms


def _hypot(x: Any, v: Any) -> Any:
    larger = np.maximum(x, v)
    ratio = np.minimum(x, v) / np.maximum(larger, iv.TINY)
    return larger * np.sqrt(1 + ratio * ratio)


def _excess(x: Any, v: Any) -> Any:
    """hypot(x, v) - x"""
    return v * (v / (_hypot(x, v) + x))


def _debye(u: Any, x: Any, v: Any, sign: int) -> Any:
    """For I if the sign is 1, and for K / pi if it is -1."""
    r, excess = _hypot(x, v), _excess(x, v)
    angle = where(v > x, np.log(v + r) - u, np.log1p((v + excess) / x))  # arcsinh(v / x)
    square, step = (v / r) * (v / r), sign / r
    series: Any = 0.0
    for coefficients in reversed(_debye_terms()):
        term = coefficients[-1]
        for coefficient in reversed(coefficients[:-1]):
            term = term * square + coefficient
        series = (series + term) * step
    return (
        sign * (excess - v * angle) - 0.5 * (math.log(2 * math.pi) + np.log(r)) + np.log1p(series)
    )


def _unless_large(u: Any, v: Any, sign: int, moderate: Rule) -> Any:
    """`moderate` is given x, and whether it is needed. Orders 0 and 1 have quicker routines."""
    near = np.minimum(u, FARTHEST)
    x, drop = np.exp(near), 0.5 * np.maximum(u - FARTHEST, 0.0)
    if isinstance(v, float) and v in (0, 1):
        inside = np.maximum(near, SMALLEST)
        log = np.log(special(f"{'i' if sign > 0 else 'k'}{v:.0f}e")(np.exp(inside))) - drop
        if v == 0 and sign < 0:
            return where(u < SMALLEST, np.log(LN2 - np.euler_gamma - u), log)
        return log + sign * (near - inside) if v else log
    is_moderate = _hypot(x, v) < DEBYE_FROM
    large = _debye(near, x, v, sign) + (0.0 if sign > 0 else math.log(math.pi)) - drop
    return where(is_moderate, moderate(x, is_moderate), large)


def log_ive(u: Any, v: Any) -> Any:
    def by_series(x: Any, _: Any) -> Any:
        q = 0.25 * clip(x, 1e-100, DEBYE_FROM) ** 2
        total: Any = 1.0
        for k in range(SERIES_TERMS, 0, -1):
            total = 1 + total * (q * (1 / (k * (v + k))))
        first = where(v == 0, 0.0, v * (u - LN2)) - special("gammaln")(v + 1)
        return first + np.log(total) - x

    return _unless_large(u, v, 1, by_series)


def _small_k(u: Any, x: Any, v: Any) -> Any:
    """At a small order, the series of I_v and of I_-v both count, and nearly cancel."""
    depth, order = LN2 - u, np.maximum(v, 1e-100)
    # gammaln(1 - v) - gammaln(1 + v) = 2 v (euler + zeta(3) v**2 / 3 + ...), by DLMF 5.7.3.
    gap = depth - np.euler_gamma - ZETA_3 / 3 * np.minimum(v * v, 1.0)
    first = special("gammaln")(v + 1) + where(v == 0, 0.0, v * depth)
    both = where(v == 0, gap, -np.expm1(-2 * order * gap) / (2 * order))
    return first + np.log(both) + np.log1p(-0.25 * x * x / np.maximum(v - 1, 1.0)) + x


def log_kve(u: Any, v: Any) -> Any:
    def moderate(x: Any, is_needed: Any) -> Any:
        is_asked = is_needed & np.greater(u, SMALLEST) & (v * (LN2 - u) < STEEP_FOR_K)
        asked = special("kve")(where(is_asked & (v > LEAST_ORDER), v, 0.0), where(is_asked, x, 0.0))
        return where(is_asked, np.log(asked), _small_k(u, x, v))

    return _unless_large(u, v, -1, moderate)


def _is_trusted(u: Any, v: Any) -> Any:
    return v < where(u > FARTHEST, GREATEST_FAR_ORDER, GREATEST_ORDER)


def _i_at(u: Any, v: Any) -> Interval:
    return around(log_ive(u, v), is_trusted=_is_trusted(u, v))


def _k_at(u: Any, v: Any) -> Interval:
    return around(log_kve(u, v), is_trusted=_is_trusted(u, v))


def _bound_i(u: Interval, v: Interval) -> Interval:
    """It has one peak, between x = v**2 and v**2 + v, where it is nearly flat.

    Its slope w by u has x w' = v**2 - x wherever w = 0, by Bessel's equation; so w can only fall
    through zero, and only past v**2. From there on, `_i_slopes` has w < min(v, 1 / v).
    """
    v = v.within(*HALF_LINE)
    log_order = np.log(v.low)
    start, end = (clip(x, *u.ends) for x in (2 * log_order, log_order + np.log1p(v.low)))
    climb = where(end > start, np.minimum(v.low, 1 / v.low) * (end - start), 0.0)
    low = np.minimum(_i_at(u.low, v.high).low, _i_at(u.high, v.high).low)
    return Interval(low, (_i_at(start, v.low) + climb).high).within(-math.inf, 0)


def _excesses(x: Interval, v: Interval) -> Interval:
    ends = _excess(x.high, v.low), _excess(x.low, v.high)
    return choose(v.high + x.high < 1e307, iv.rounded(*ends, *LIBM_ERROR), EVERYTHING)


def _next_ratio(at: Any, u: Any, v: Any) -> Interval:
    """The function at order v + 1, over that at v. Rounding the order is within the error."""
    return choose(v < 1 / iv.EPSILON**0.5, iv.exp(rise(at, [u, v], 1, v + 1)), EVERYTHING)


def _i_slopes(_: Interval, u: Interval, v: Interval) -> list[Interval]:
    """By u it is v + x (I_v+1 / I_v - 1), by DLMF 10.29.2.

    That ratio rises with x and falls with v. Amos's bounds on it (1974) do not cancel far out.
    log I is concave in v, and its slope by v rises with x.
    """
    x, is_needed, v = iv.exp(u), not is_fixed(v), v.within(*HALF_LINE)
    least, greatest = corners([u, v], [True, False])
    ratio = between(lambda *point: _next_ratio(_i_at, *point), least, greatest)
    far = Interval((_excesses(x, v + 1) - 1).low, (_excesses(x, v + 0.5) - 0.5).high)
    by_order = EVERYTHING
    if is_needed:
        by_order = -secants(lambda *point: -_i_at(*point), greatest, least, 1, floor=1.0)
        by_order = Interval(by_order.low, where(v.low > 2 * SECANT, by_order.high, 0.0))
    return [(v + x * (ratio - 1)) & far, by_order]


def _bound_k(u: Interval, v: Interval) -> Interval:
    """It is the integral of exp(x (1 - cosh t)) cosh(v t), by DLMF 10.32.9, so it falls with x."""
    return between(_k_at, *corners([u, v.within(*HALF_LINE)], [False, True]))


def _k_slopes(_: Interval, u: Interval, v: Interval) -> list[Interval]:
    """By u it is v + x - x K_v+1 / K_v, by DLMF 10.29.2.

    x K_v+1 / K_v rises with x and with v. It lies between v + hypot(x, v) and
    v + 1/2 + hypot(x, v + 1/2) (Segura 2011). log K is even and convex in v, by its integral.
    """
    x, is_needed, v = iv.exp(u), not is_fixed(v), v.within(*HALF_LINE)

    def scaled_ratio(u: Any, v: Any) -> Interval:
        return iv.exp(exactly(u)) * _next_ratio(_k_at, u, v)

    near = v + x - between(scaled_ratio, *corners([u, v], [True, True]))
    far = -Interval(_excesses(x, v).low, (_excesses(x, v + 0.5) + 0.5).high)
    by_order = EVERYTHING
    if is_needed:
        ends = corners([u, v], [False, True])
        by_order = secants(lambda u, v: _k_at(u, abs(v)), *ends, 1, floor=1.0)
    return [near & far, by_order]


ENTRIES = {
    "log_ive": Operation(log_ive, _bound_i, _i_slopes, arity=2, cost=100),
    "log_kve": Operation(log_kve, _bound_k, _k_slopes, arity=2, cost=100),
}
