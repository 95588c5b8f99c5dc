"""Hurwitz's zeta function, and the digamma function.

`log_zeta(e, q)` is the log of the sum of (1 + k / q)**-s over k >= 0, with s = 1 + e. That sum is
q**s zeta(s, q), and is at least 1. Term by term, it falls with e and rises with q. It takes e so
that the pole at s = 1 lies where the doubles are dense.
"""

import math
from typing import Any

import numpy as np

from . import intervals as iv
from .corners import around, between, corners, is_fixed, secants
from .entries import HALF_LINE, Operation
from .intervals import EVERYTHING, Interval, choose
from .slots import where
from .special_bounds import bound_digamma, logaddexp, special

# These protect the law: with them, Euler and Maclaurin's sum (DLMF 2.10.1) is good to 1e-14.
TERMS = 10
BERNOULLI = 1 / 6, -1 / 30, 1 / 42, -1 / 30, 5 / 66, -691 / 2730, 7 / 6, -3617 / 510
STEEPEST = 5.0  # of s / (q + TERMS): past it, all that follows those terms is under exp(-50)


def log_zeta(e: Any, q: Any) -> Any:
    s, edge = 1 + e, q + TERMS
    head = sum(np.exp(-s * np.log1p(k / q)) for k in range(1, TERMS))
    rate = np.minimum(s / edge, STEEPEST)
    rest: Any = 0.0
    for k in range(len(BERNOULLI), 0, -1):
        rest = rest * (rate + (2 * k - 1) / edge) * (rate + 2 * k / edge)
        rest = rest + BERNOULLI[k - 1] / math.factorial(2 * k)
    tail = logaddexp(np.log(edge) - np.log(e), np.log(0.5 + rate * rest))
    # Not log1p, whose argument would overflow at the least q.
    drop = where(q < 1, np.log(edge) - np.log(q), np.log1p(TERMS / q))
    return logaddexp(np.log1p(head), tail - s * drop)


def _at(e: Any, q: Any) -> Interval:
    return around(log_zeta(e, q))


def _bound(e: Interval, q: Interval) -> Interval:
    box = e.within(*HALF_LINE), q.within(*HALF_LINE)
    return between(_at, *corners(box, [False, True])).within(*HALF_LINE)


def _slopes(y: Interval, e: Interval, q: Interval) -> list[Interval]:
    """By e it is log(q) less the mean of log(k + q), a mean that falls with e and rises with q.

    By q it follows from DLMF 25.11.17.
    """
    by_e = by_q = EVERYTHING
    if not is_fixed(e):
        spread = iv.monotone(np.log)(q / q).high
        by_e = secants(_at, *corners([e, q], [True, False]), 0).widened(spread)
    if not is_fixed(q):
        by_q = (e + 1) / q * (1 - iv.exp(_bound(e + 1, q) - y)).within(0, 1)
    return [choose((e.low > 0) & (q.low > 0), slope, EVERYTHING) for slope in (by_e, by_q)]


def _bound_psi(x: Interval) -> Interval:
    """It rises from its pole at 0. Nothing is claimed among those to the left."""
    top = bound_digamma(iv.exactly(x.high)).high
    return choose(
        x.low == 0, Interval(-math.inf, where(x.high > 0, top, math.inf)), bound_digamma(x)
    )


def _trigamma(_: Interval, x: Interval) -> list[Interval]:
    return [choose(x.low > 0, iv.exp(_bound(iv.ONE, x)) / x**2, EVERYTHING)]


ENTRIES = {
    "log_zeta": Operation(log_zeta, _bound, _slopes, HALF_LINE, arity=2, cost=50),
    "psi": Operation(special("psi"), _bound_psi, _trigamma),
    # Riemann's, less 1, to the left of its pole. Nothing is claimed there.
    "left_zetac": Operation(special("zetac")),
}
