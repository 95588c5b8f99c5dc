"""SciPy's discrete families, by their names there. `cdf` and `sf` are given whole numbers."""

import math
from typing import Any

import numpy as np
from numpy import exp, expm1, log, log1p
from scipy import special, stats
from scipy.special import betainc, betaln, gammainc, gammaincc, gammaln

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
    is_large,
    pick,
    poisson,
    positive,
    times_log,
    times_log1p,
)
from .special_functions import zeta

FROM_ONE = (1.0, math.inf)
MOST_TERMS = 10**6  # in a normalising sum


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
    def term(j: Any) -> Any:
        return choose(n, j) + choose(M - n, N - j) + j * log(_one(odds))

    return term(k) - _log_total(term, *_urn(M, n, N))


def _zipfian(k: Any, a: Any, n: Any) -> Any:
    if is_large(n) and not has_traced(a):  # SciPy's own sum, which is then a constant
        return np.log(stats.zipfian.pmf(1, a, n)) - a * log(k)
    return -a * log(k) - _log_total(lambda j: -_one(a) * log(j), 1, n)


def _one(shape: Any) -> Any:
    if np.ndim(shape):
        raise NoProofError("it has a normalising sum for each of many parameters")
    return shape


def _laplace_cdf(k: Any, a: Any) -> Any:
    return pick(k < 0, exp(a * k) / (1 + exp(-a)), 1 - exp(-a * k) / (exp(a) + 1))


def _is_trials(n: Any, *shapes: Any) -> Any:
    return (np.floor(n) == n) & positive(n, *shapes)


# fmt: off
DISCRETE: dict[str, Family] = {
    "bernoulli": Family(lambda k, p: times_log(k, p) + times_log1p(1 - k, -p), UNIT,
        lambda k, p: 1 - p + 0 * k, valid=lambda p: positive(p, 1 - p)),
    "betabinom": Family(lambda k, n, a, b: _ways(k, a) + _ways(n - k, b) - _ways(n, a + b),
        lambda n, a, b: (0, n), valid=_is_trials),
    "betanbinom": Family(lambda k, n, a, b: _ways(k, n) + betaln(a + n, b + k) - betaln(a, b), HALF,
        valid=_is_trials),
    "binom": Family(binomial, lambda n, p: (0, n), lambda k, n, p: betainc(n - k, k + 1, 1 - p),
        lambda k, n, p: betainc(k + 1, n - k, p), valid=lambda n, p: _is_trials(n, p, 1 - p)),
    "boltzmann": Family(lambda k, r, N: log(expm1(-r) / expm1(-r * N)) - r * k,
        lambda r, N: (0, N - 1), lambda k, r, N: expm1(-r * (k + 1)) / expm1(-r * N),
        valid=lambda r, N: _is_trials(N, r)),
    "dlaplace": Family(lambda k, a: log(np.tanh(a / 2)) - a * abs(k), LINE, _laplace_cdf,
        lambda k, a: _laplace_cdf(-k - 1, a)),
    "geom": Family(lambda k, p: times_log1p(k - 1, -p) + log(p), FROM_ONE,
        sf=lambda k, p: exp(k * log1p(-p)), valid=lambda p: positive(p, 1 - p)),
    "hypergeom": Family(_hypergeometric, _urn,
        valid=lambda M, n, N: _is_trials(M) & _is_trials(n, M - n) & _is_trials(N, M - N)),
    "logser": Family(lambda k, p: k * log(p) - log(k) - log(-log1p(-p)), FROM_ONE,
        valid=lambda p: positive(p, 1 - p)),
    "nbinom": Family(_negative_binomial, HALF, lambda k, n, p: betainc(n, k + 1, p),
        lambda k, n, p: betainc(k + 1, n, 1 - p), valid=lambda n, p: positive(n, p, 1 - p)),
    "nchypergeom_fisher": Family(_fisher, _urn),
    "nhypergeom": Family(lambda k, M, n, r: _ways(k, r) + choose(M - r - k, n - k) - choose(M, n),
        lambda M, n, r: (0, n),
        valid=lambda M, n, r: _is_trials(M) & _is_trials(n) & _is_trials(r, M - n - r)),
    "planck": Family(lambda k, r: log(-expm1(-r)) - r * k, HALF, sf=lambda k, r: exp(-r * (k + 1))),
    "poisson": Family(poisson, HALF, lambda k, mu: gammaincc(k + 1, mu),
        lambda k, mu: gammainc(k + 1, mu)),
    "randint": Family(lambda k, low, high: np.zeros(np.shape(k))[()] - log(high - low),
        lambda low, high: (low, high - 1), lambda k, low, high: (k + 1 - low) / (high - low),
        valid=lambda low, high: (np.floor(low) == low) & _is_trials(high - low - 1)),
    "skellam": Family(_skellam),
    "yulesimon": Family(lambda k, a: log(a) + betaln(k, a + 1), FROM_ONE,
        sf=lambda k, a: exp(log(k) + betaln(k, a + 1))),
    "zipf": Family(lambda k, a: -a * log(k) - log(zeta(a)), FROM_ONE,
        sf=lambda k, a: zeta(a, k + 1) / zeta(a), valid=lambda a: a >= 1),
    "zipfian": Family(_zipfian, lambda a, n: (1, n), valid=lambda a, n: _is_trials(n, a)),
}
# fmt: on
