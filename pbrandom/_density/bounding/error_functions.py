"""The normal law's kin: its quantiles, its scaled tail, Voigt's profile and Dawson's integral."""

import math
from typing import Any

import numpy as np

from . import intervals as iv
from .corners import SECANT, around, between, corners, is_fixed, rise
from .entries import Operation, smooth
from .intervals import EVERYTHING, SCIPY_ERROR, Interval, choose, exactly, monotone
from .slots import clip, where
from .special_bounds import logaddexp, special

# These protect the law.
CENTRAL = 1.0  # within this logit, a quantile keeps its relative accuracy by way of erfinv
LORENTZ_FROM = math.log(1e8)  # of hypot(x, gamma) / sigma: the Gaussian then adds under 1e-15
FAINTEST = math.log(1e-100)  # of gamma / sigma: under it, the profile is linear in gamma
DAWSON_PEAK = 0.9241388730045918

ROOT_2, LOG_ROOT_2PI = math.sqrt(2), math.log(2 * math.pi) / 2


def probit(t: Any) -> Any:
    """ndtri(expit(t)). A logit tells the numbers near 1 apart as well as those near 0."""
    central = ROOT_2 * special("erfinv")(np.tanh(0.5 * clip(t, -CENTRAL, CENTRAL)))
    outer = special("ndtri_exp")(-logaddexp(0.0, abs(t)))
    return where(abs(t) < CENTRAL, central, -np.sign(t) * outer)


def _probit_slope(z: Interval, t: Interval) -> Interval:
    """p (1 - p) / pdf(z): the greater of p and 1 - p, times Mills's ratio."""
    mills = monotone(_mills, SCIPY_ERROR, falling=True)(abs(z))
    return mills / (1 + iv.exp(-abs(t)))


def _mills(z: Any) -> Any:
    return math.sqrt(math.pi / 2) * special("erfcx")(z / ROOT_2)


def log_erfcx(x: Any) -> Any:
    left = x * x + np.log(special("erfc")(np.minimum(x, 0.0)))
    far = np.log(np.maximum(x / 1e300, 1.0))
    return where(x < 0, left, np.log(special("erfcx")(clip(x, 0.0, 1e300))) - far)


def _bound_log_erfcx(x: Interval) -> Interval:
    return between(lambda end: around(log_erfcx(end)), [x.high], [x.low])


def _log_erfcx_slope(y: Interval, x: Interval) -> list[Interval]:
    """2 x - 2 / (sqrt(pi) erfcx(x)). Far out that cancels, and DLMF 7.8.2 bounds it."""
    near = 2 * x - iv.exp(around(np.float64(math.log(4 / math.pi) / 2)) - y)
    sums = Interval(1.27, 2.0)  # from under 4 / pi
    far = -sums / (x + (x**2 + sums) ** 0.5)
    return [choose(x.low > 0, near & far, near)]


def log_voigt(p: Any, q: Any) -> Any:
    """log(voigt_profile(x, 1, g) / g), at p = log|x| and q = log(g)."""
    x, floor = np.exp(np.minimum(p, LORENTZ_FROM)), clip(q, FAINTEST, LORENTZ_FROM)
    near = np.log(special("voigt_profile")(x, 1.0, np.exp(floor))) - floor
    # Under the floor, the Gaussian's share grows as 1 / g.
    gaussian = np.log(-np.expm1(np.minimum(q - FAINTEST, 0.0))) - q - LOG_ROOT_2PI
    gaussian = gaussian - 0.5 * np.exp(2 * p)
    lorentz = -math.log(math.pi) - logaddexp(2 * p, 2 * q)
    value = where(np.maximum(p, q) > LORENTZ_FROM, lorentz, near)
    return where(q < FAINTEST, logaddexp(value, gaussian), value)


def _voigt_at(p: Any, q: Any) -> Interval:
    """The Gaussian's two terms, -q and x**2 / 2, may cancel."""
    return around(log_voigt(p, q)).widened(64 * iv.EPSILON * np.maximum(-q, 0.0))


def _bound_voigt(p: Interval, q: Interval) -> Interval:
    """It is the log of the integral of exp(-g**2 s - x**2 s / (1 + 2 s)) / (pi sqrt(1 + 2 s)).

    So it falls in x**2 and in g**2, is convex in each, and has slopes that rise with both.
    """
    return between(_voigt_at, *corners([p, q], [False, False]))


def _voigt_slopes(_: Interval, *box: Interval) -> list[Interval]:
    def by(axis: int) -> Interval:
        def secant(point: list[Any], side: int) -> Interval:
            """By the square, and then times that square's own slope."""
            to = point[axis] + side * SECANT
            run = monotone(np.expm1)(2 * (exactly(to) - point[axis]))
            scale = 2 * iv.exp(2 * (box[axis] - point[axis]))
            return rise(_voigt_at, point, axis, to) / run * scale

        first, last = corners(box, [True, True])
        slope = Interval(secant(first, -1).low, secant(last, 1).high)
        return choose(abs(box[axis]).high < 1 / SECANT**2, slope, EVERYTHING).within(-math.inf, 0)

    return [EVERYTHING if is_fixed(x) else by(axis) for axis, x in enumerate(box)]


def _bound_dawson(x: Interval) -> Interval:
    """It is odd, and has one peak."""
    f = special("dawsn")
    first, last = map(f, x.ends)
    low = np.minimum(np.minimum(first, last), f(clip(-DAWSON_PEAK, *x.ends)))
    high = np.maximum(np.maximum(first, last), f(clip(DAWSON_PEAK, *x.ends)))
    return iv.rounded(low, high, *SCIPY_ERROR)


ENTRIES = {
    "probit": smooth(probit, _probit_slope, SCIPY_ERROR),
    "log_erfcx": Operation(log_erfcx, _bound_log_erfcx, _log_erfcx_slope),
    "log_voigt": Operation(log_voigt, _bound_voigt, _voigt_slopes, arity=2, cost=100),
    "dawsn": Operation(special("dawsn"), _bound_dawson, lambda y, x: [1 - 2 * x * y]),
}
