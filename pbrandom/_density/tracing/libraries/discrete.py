"""SciPy's discrete families, by their names there. `cdf` and `sf` are given whole numbers."""

import bisect
import functools
import math
from typing import Any

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy import special
from scipy.special import betainc, betaincc, betaln, gammainc, gammaincc, gammaln

from ...._errors import NoProofError
from ...bounding.special_bounds import log_beta
from ..arrays import has_traced
from .counting import choose
from .families import (
    HALF,
    LINE,
    UNIT,
    Family,
    Formula,
    binomial,
    finite,
    is_large,
    not_negative,
    pick,
    poisson,
    positive,
    times_log,
    times_log1p,
)
from .special_functions import zeta

FROM_ONE = (1.0, math.inf)
MOST_TERMS = 10**6  # in a normalising sum
SUMMED_TERMS = 10_000  # past these, the next Euler-Maclaurin term of a power sum is under 1e-15


def _ways(k: Any, n: Any) -> Any:
    """To have k failures before the nth success."""
    if has_traced(k, n):
        return gammaln(k + n) - gammaln(k + 1) - gammaln(n)
    return -log_beta(k + 1.0, n) - log(k + n)


def _negative_binomial(k: Any, n: Any, p: Any) -> Any:
    if is_large(n) or (is_large(k) and has_traced(n)):
        return binomial(n, n + k, p, is_stable=True) - log1p(k / n)
    return _ways(k, n) + n * log(p) + times_log1p(k, -p)


def _hypergeometric(k: Any, M: Any, n: Any, N: Any) -> Any:
    if is_large(M, n, N):
        parts = [
            binomial(*pair, N / M, is_stable=True) for pair in ((k, n), (N - k, M - n), (N, M))
        ]
        return parts[0] + parts[1] - parts[2]
    return choose(n, k) + choose(M - n, N - k) - choose(M, N)


def _skellam(k: Any, a: Any, b: Any) -> Any:
    scaled = log(special.ive(abs(k), 2 * np.sqrt(a * b)))
    return k / 2 * log(a / b) + scaled - (np.sqrt(a) - np.sqrt(b)) ** 2


def _log_total(log_term: Formula, first: Any, last: Any) -> Any:
    """Of the terms for a range of whole numbers. Only the terms' other arguments may be traced."""
    if has_traced(first, last) or np.ndim(first) or np.ndim(last) or last - first > MOST_TERMS:
        raise NoProofError("it has a distribution whose normalising sum cannot be followed")
    return np.logaddexp.reduce(log_term(np.arange(first, last + 1)))


def _urn(M: Any, n: Any, N: Any, *_: Any) -> tuple[Any, Any]:
    return np.maximum(N - (M - n), 0), np.minimum(n, N)


def _fisher(k: Any, M: Any, n: Any, N: Any, odds: Any) -> Any:
    if is_large(M) and _are_numbers(M, n, N, odds):
        return _large_fisher(M, n, N, odds)(k)

    def term(j: Any) -> Any:
        return choose(n, j) + choose(M - n, N - j) + j * log(_one(odds))

    return term(k) - _log_total(term, *_urn(M, n, N))


@functools.lru_cache(16)
def _large_fisher(M: float, n: float, N: float, odds: float) -> Formula:
    """Return the log pmf. The cells of the 2 by 2 table are Poisson, given their margins.

    Any means with this odds ratio will do, and those by the mode keep each term small. The
    normalising sum is over a bell, so four terms to a standard deviation give it in full.
    """

    def cells(j: Any) -> list[Any]:
        return [j, n - j, N - j, M - n - N + j]

    def is_falling(j: int) -> bool:
        a, b, c, d = cells(j)
        return bool(odds * b * c < (a + 1) * (d + 1))

    def term(j: Any) -> Any:
        return sum(map(poisson, cells(j), means))

    first, last = map(int, _urn(M, n, N))
    mode = first + bisect.bisect(range(first, last), False, key=is_falling)
    means = np.array(cells(mode)) + 0.5
    spread, least = (1 / means).sum() ** -0.5, means.argmin()
    ratio = odds * means[1] * means[2] / (means[0] * means[3])
    means[least] *= ratio if least in (0, 3) else 1 / ratio
    step = max(1, int(spread / 4))
    counts = mode + step * np.arange(-400.0, 401)
    total = special.logsumexp(term(counts[(counts >= first) & (counts <= last)]), b=step)
    return lambda k: term(k) - total


def _are_numbers(*shapes: Any) -> bool:
    """Return whether each is one finite constant that is not negative."""
    return not has_traced(shapes) and all(not np.ndim(x) and 0 <= x < math.inf for x in shapes)


@functools.lru_cache(16)
def _power_sum(a: float, n: float) -> Any:
    """Return the sum of j**-a for j from 1 to a large n, by the Euler-Maclaurin formula."""
    m, span = float(SUMMED_TERMS), log(n / SUMMED_TERMS)
    integral = m ** (1 - a) * span * special.exprel((1 - a) * span)
    ends = (m**-a + n**-a) / 2 + a * (m ** (-a - 1) - n ** (-a - 1)) / 12
    return (np.arange(1, m) ** -a).sum() + integral + ends


def _zipfian(k: Any, a: Any, n: Any) -> Any:
    if is_large(n) and _are_numbers(a, n):
        return -a * log(k) - log(_power_sum(a, n))
    return -a * log(k) - _log_total(lambda j: -_one(a) * log(j), 1, n)


def _one(shape: Any) -> Any:
    if np.ndim(shape):
        raise NoProofError("it has a normalising sum for each of many parameters")
    return shape


def _laplace_cdf(k: Any, a: Any) -> Any:
    return pick(k < 0, exp(a * k) / (1 + exp(-a)), 1 - exp(-a * k) / (exp(a) + 1))


def _is_trials(n: Any, *shapes: Any) -> Any:
    return (np.floor(n) == n) & not_negative(n, *shapes)


def _is_urn(M: Any, n: Any, N: Any) -> Any:
    return _is_trials(M - 1) & _is_trials(n, M - n) & _is_trials(N, M - N)


# fmt: off
DISCRETE: dict[str, Family] = {
    "bernoulli": Family(lambda k, p: times_log(k, p) + times_log1p(1 - k, -p), UNIT,
        lambda k, p: 1 - p + 0 * k, valid=lambda p: not_negative(p, 1 - p)),
    "betabinom": Family(lambda k, n, a, b: _ways(k, a) + _ways(n - k, b) - _ways(n, a + b),
        lambda n, a, b: (0, n), valid=lambda n, a, b: _is_trials(n) & positive(a, b)),
    "betanbinom": Family(lambda k, n, a, b: _ways(k, n) + betaln(a + n, b + k) - betaln(a, b), HALF,
        valid=lambda n, a, b: _is_trials(n) & positive(a, b)),
    "binom": Family(binomial, lambda n, p: (0, n), lambda k, n, p: betaincc(k + 1, n - k, p),
        lambda k, n, p: betainc(k + 1, n - k, p), valid=lambda n, p: _is_trials(n, p, 1 - p)),
    "boltzmann": Family(lambda k, r, N: log(expm1(-r) / expm1(-r * N)) - r * k,
        lambda r, N: (0, N - 1), lambda k, r, N: expm1(-r * (k + 1)) / expm1(-r * N),
        valid=lambda r, N: _is_trials(N) & positive(r, N) & finite(r), allows_infinity=True),
    "dlaplace": Family(lambda k, a: log(np.tanh(a / 2)) - a * abs(k), LINE, _laplace_cdf,
        lambda k, a: _laplace_cdf(-k - 1, a)),
    "geom": Family(lambda k, p: times_log1p(k - 1, -p) + log(p), FROM_ONE,
        sf=lambda k, p: exp(k * log1p(-p)), valid=lambda p: positive(p) & not_negative(1 - p)),
    "hypergeom": Family(_hypergeometric, _urn,
        valid=_is_urn),
    "logser": Family(lambda k, p: k * log(p) - log(k) - log(-log1p(-p)), FROM_ONE,
        valid=lambda p: positive(p, 1 - p)),
    "nbinom": Family(_negative_binomial, HALF, lambda k, n, p: betainc(n, k + 1, p),
        lambda k, n, p: betaincc(n, k + 1, p),
        valid=lambda n, p: positive(n, p) & not_negative(1 - p)),
    "nchypergeom_fisher": Family(_fisher, _urn,
        valid=lambda M, n, N, odds: _is_urn(M, n, N) & positive(odds)),
    "nhypergeom": Family(lambda k, M, n, r: _ways(k, r) + choose(M - r - k, n - k) - choose(M, n),
        lambda M, n, r: (0, n),
        valid=lambda M, n, r: _is_trials(M) & _is_trials(n) & _is_trials(r, M - n - r)),
    "planck": Family(lambda k, r: log(-expm1(-r)) - r * k, HALF, sf=lambda k, r: exp(-r * (k + 1))),
    "poisson": Family(poisson, HALF, lambda k, mu: gammaincc(k + 1, mu),
        lambda k, mu: gammainc(k + 1, mu), valid=not_negative),
    "randint": Family(lambda k, low, high: np.zeros(np.shape(k))[()] - log(high - low),
        lambda low, high: (low, high - 1), lambda k, low, high: (k + 1 - low) / (high - low),
        valid=lambda low, high: (np.floor(low) == low) & _is_trials(high - low - 1)),
    "skellam": Family(_skellam),
    "yulesimon": Family(lambda k, a: log(a) + betaln(k, a + 1), FROM_ONE,
        sf=lambda k, a: exp(log(k) + betaln(k, a + 1)), interpolates=True),
    "zipf": Family(lambda k, a: -a * log(k) - log(zeta(a)), FROM_ONE,
        sf=lambda k, a: zeta(a, k + 1) / zeta(a), valid=lambda a: positive(a - 1)),
    "zipfian": Family(_zipfian, lambda a, n: (1, n), valid=lambda a, n: _is_trials(n - 1, a)),
}
# fmt: on
