"""The logarithms of the regularised incomplete gamma and beta functions.

They take u = log(x) for gamma, and u = logit(x) for beta, and then the shapes. In u each is a tail
of a law with a log-concave density, the *front*: x**a exp(-x) / gamma(a), or
x**a (1 - x)**b / beta(a, b). A greater a moves that law to the right, in likelihood ratio, and a
greater b to the left. So a tail is monotone in every argument, and so is its slope by u.

SciPy is asked only near the law's middle. Further out it underflows, or for large shapes cuts its
series short; there a tail is the front over a continued fraction.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np

from . import intervals as iv
from .corners import EXP_ERROR, LOG_ERROR, SECANT, around, between, corners, is_fixed, secants
from .counts import deviance, stirling
from .entries import HALF_LINE, Operation, Rule
from .intervals import EVERYTHING, SCIPY_ERROR, Interval, choose
from .slots import clip, where
from .special_bounds import special

# These protect the law. Past each deviance, so many terms of the fraction are good to 1e-13.
GAMMA_FAR, LOWER_TERMS, UPPER_TERMS = 9.0, 32, 16
BETA_FAR, BETA_TERMS = 30.0, 10
NEAREST = -400.0  # below this u, the lower tail is a power of x
LEAST_SHAPE = 1e-100  # below it, the tail that vanishes is in proportion to the shape
FAINT_SHAPES = 1e-80  # but not if beta's two are both under this
GREATEST_GAMMA_SHAPE, GREATEST_BETA_SHAPE = 1e304, 1e150
GREATEST_ASKED = 1e8  # of beta's lesser shape. SciPy is slow past it, and nothing is claimed
BETA_ERROR = 64 * iv.EPSILON  # SciPy's, relative, for each unit of the lesser shape
NEAR_ONE_ERROR = 1e-8  # relative, of the log of a tail that is nearly 1


class Tails(NamedTuple):
    """Logarithms, at a point."""

    lower: Any
    upper: Any
    front: Any
    fraction: Any  # the front over the lesser tail, far out, where the two logs cancel; or NaN
    is_trusted: Any
    noise: Any = 0.0  # in the lesser tail, besides the usual error


def _other(log: Any) -> Any:
    """log(1 - exp(log))"""
    return where(log < -1, np.log1p(-np.exp(log)), np.log(-np.expm1(log)))


def _from_scipy(name: str, x: Any, *shapes: Any) -> tuple[Any, Any]:
    """The log of the lesser tail, and whether that is the lower one."""
    lower = special(name)(*shapes, x)
    is_lower = lower < 0.5
    upper = special(name + "c")(*shapes, where(is_lower, 0.0, x))
    return np.log(where(is_lower, lower, upper)), is_lower


def _completed(log: Any, is_lower: Any, front: Any, u: Any, a: Any, b: Any = 1.0) -> list[Any]:
    """Both tails and the front, from one tail at a point that was moved within the limits."""
    rest = _other(log)
    lower, upper = where(is_lower, log, rest), where(is_lower, rest, log)
    of_a, of_b = (np.log(np.minimum(shape / LEAST_SHAPE, 1.0)) for shape in (a, b))
    lower, upper = lower + of_b, upper + of_a
    lower, upper = where(of_a < 0, _other(upper), lower), where(of_b < 0, _other(lower), upper)
    drop = where(a == 0, 0.0, a * np.minimum(u - NEAREST, 0.0))
    return [lower + drop, where(drop < 0, _other(lower + drop), upper), front + drop + of_a + of_b]


def _is_normal(shape: Any) -> Any:
    return (shape == 0) | (shape > SCIPY_ERROR[1])


def _gamma_fraction(x: Any, a: Any) -> Any:
    """The front over the lesser tail: DLMF 8.9.2 in its even part, and its twin for x < a."""
    gap = abs(x - a)
    lower, upper = gap + LOWER_TERMS, gap + (2 * UPPER_TERMS + 1)
    for k in range(LOWER_TERMS, 0, -1):
        lower = (gap + (k - 1)) + k * (x / lower)
    for k in range(UPPER_TERMS, 0, -1):
        upper = (gap + (2 * k - 1)) + k * ((a - k) / upper)
    return where(x < a, lower, upper)


def gamma_tails(u: Any, shape: Any) -> Tails:
    x, a = np.exp(np.maximum(u, NEAREST)), np.maximum(shape, LEAST_SHAPE)
    distance = deviance(a, x)
    front, is_near = np.log(a) + stirling(a) - distance, distance < GAMMA_FAR
    near, is_lower = _from_scipy("gammainc", where(is_near, x, 0.0), a)
    fraction = where(is_near, math.nan, np.log(_gamma_fraction(x, a)))
    log = where(is_near, near, front - fraction)
    lower, upper, front = _completed(log, where(is_near, is_lower, x < a), front, u, shape)
    return Tails(lower, upper, front, fraction, (a < GREATEST_GAMMA_SHAPE) & _is_normal(shape))


def _beta_fraction(x: Any, y: Any, a: Any, b: Any) -> Any:
    """The front over the lower tail, with y = 1 - x (DiDonato and Morris 1992, section 6)."""
    gap = a * y - b * x + 1
    fraction = None
    for k in range(BETA_TERMS, 0, -1):
        share = x / (a + (2 * k - 1))
        part = k * (b - k) * share
        below = k + part + (a + k) / (a + (2 * k + 1)) * (gap + k * (1 + y))
        below = below if fraction is None else below + fraction
        fraction = (a + (k - 1)) * share * (a + b + (k - 1)) * (part / below)
    return a / (a + 1) * gap + fraction


def _swapped(test: Any, first: Any, second: Any) -> tuple[Any, Any]:
    return where(test, second, first), where(test, first, second)


def beta_tails(u: Any, first: Any, second: Any) -> Tails:
    """It is mirrored so that x <= 1/2, where the doubles are dense."""
    shapes, odds = _swapped(u > 0, first, second), np.exp(np.maximum(-abs(u), NEAREST))
    a, b = (clip(shape, LEAST_SHAPE, GREATEST_BETA_SHAPE) for shape in shapes)
    x, y, n = odds / (1 + odds), 1 / (1 + odds), a + b
    is_left = b * x < a * y
    # Of two deviances, the one of the larger count is found from the other's gap, without noise.
    distance = deviance(a, n * x) + _deviance_by_gap(b, a * y - b * x, n * y)
    front = np.log(a * (b / n)) + stirling(a) + stirling(b) - stirling(n) - distance
    is_near, is_small = distance < BETA_FAR, np.minimum(a, b) < GREATEST_ASKED
    near, is_lower = _from_scipy("betainc", where(is_near & is_small, x, 0.0), a, b)
    normal = special("log_ndtr")(-np.sqrt(2 * distance))
    near, is_lower = where(is_small, near, normal), where(is_near & is_small, is_lower, is_left)
    fraction = _beta_fraction(*_swapped(is_left, y, x), *_swapped(is_left, b, a))
    fraction = where(is_near, math.nan, np.log(fraction))
    log = where(is_near, near, front - fraction)
    lower, upper, front = _completed(log, is_lower, front, -abs(u), *shapes)
    larger = np.maximum(first, second)
    is_trusted = (is_small | ~is_near) & (larger > FAINT_SHAPES) & (larger < GREATEST_BETA_SHAPE)
    is_trusted = is_trusted & _is_normal(first) & _is_normal(second)
    noise = where(is_near, BETA_ERROR * np.minimum(a, b), 0.0)
    return Tails(*_swapped(u > 0, lower, upper), front, fraction, is_trusted, noise)


def _deviance_by_gap(k: Any, gap: Any, m: Any) -> Any:
    """deviance(k, m), where gap = m - k is known better than m is."""
    v = gap / k
    series = gap * v * (1 / 2 - v * (1 / 3 - v * (1 / 4 - v / 5)))
    return where(abs(v) < 1e-4, series, deviance(k, m))


def _tail(tails: Rule, is_lower: bool, rises: Sequence[bool]) -> Operation:
    """`rises` says, of each argument, whether the lower tail rises with it."""
    ways = [up == is_lower for up in rises]

    def value(*point: Any) -> Any:
        return tails(*point)[0 if is_lower else 1]

    def enclosed(found: Tails) -> Interval:
        log = found.lower if is_lower else found.upper
        slack = np.fmin(NEAR_ONE_ERROR * -log, LOG_ERROR) + found.noise * np.fmin(-2 * log, 1.0)
        return around(log, slack, found.is_trusted)

    def at(*point: Any) -> Interval:
        return enclosed(tails(*point))

    def steepness(*point: Any) -> Interval:
        found = tails(*point)
        is_lesser = found.lower < found.upper if is_lower else found.upper < found.lower
        far = around(found.fraction, is_trusted=found.is_trusted & is_lesser)
        return iv.exp((around(found.front) - enclosed(found)) & far)

    def box_of(u: Interval, *shapes: Interval) -> list[Interval]:
        return [u.widened(EXP_ERROR), *(shape.within(*HALF_LINE) for shape in shapes)]

    def bound(*args: Interval) -> Interval:
        return between(at, *corners(box_of(*args), ways)).within(-math.inf, 0)

    def slopes(_: Interval, *args: Interval) -> list[Interval]:
        box = box_of(*args)
        by_u = between(steepness, *corners(box, ways)[::-1]).within(*HALF_LINE)
        by_shapes = [
            EVERYTHING if is_fixed(args[i]) else _shape_slope(at, box, i)
            for i in range(1, len(box))
        ]
        return [by_u if is_lower else -by_u, *by_shapes]

    return Operation(value, bound, slopes, arity=len(rises), is_exact=False, cost=200)


def _shape_slope(at: Rule, box: list[Interval], axis: int) -> Interval:
    """Before it is normalised, a tail's slope by a is the mean of log(x) over that tail.

    That rises with u and with a, and falls with b; likewise for b and log(1 - x). The normaliser
    adds digammas, whose own slopes are under 1 / a + 1 / a**2.
    """
    ways = [axis == 1, *(i == axis for i in range(1, len(box)))]
    own = box[axis] * Interval(1 - 2 * SECANT, 1 + 2 * SECANT)
    bend = _digamma_spread(own)
    if len(box) > 2:
        bend = bend + _digamma_spread(own + box[3 - axis])
    slope = secants(at, *corners(box, ways), axis).widened(bend.high)
    return choose(own.low > 0, slope, EVERYTHING)


def _digamma_spread(x: Interval) -> Interval:
    least = iv.exactly(x.low)
    return (iv.exactly(x.high) - least) / least * (1 + 1 / least)


ENTRIES = {
    "log_gammainc": _tail(gamma_tails, True, [True, False]),
    "log_gammaincc": _tail(gamma_tails, False, [True, False]),
    "log_betainc": _tail(beta_tails, True, [True, False, True]),
}
ENTRIES |= {
    name: replace(entry, is_faithful=lambda u, a, b: min(a, b) < GREATEST_ASKED)
    for name, entry in ENTRIES.items()
    if entry.arity == 3
}
