"""SciPy's continuous families, by their names there. The formulas are those of its reference."""

import math
from typing import Any

import numpy as np
from numpy import arctan, cos, exp, expm1, log, log1p, pi, sin, sqrt
from scipy import special, stats
from scipy.special import (
    betainc,
    betaincc,
    betaln,
    erf,
    erfc,
    expit,
    gammainc,
    gammaincc,
    gammaln,
    log_ndtr,
    ndtr,
    ndtri,
)

from ..arrays import has_traced
from .families import (
    HALF,
    LINE,
    UNIT,
    Family,
    Formula,
    anything,
    beta,
    equals,
    finite,
    gamma,
    keeping_nan,
    log_between,
    normal,
    not_negative,
    pick,
    positive,
    softplus,
    times_log,
    times_log1p,
)

LN2, LN_PI, INF = math.log(2), math.log(pi), math.inf


def _log_k(order: Any, x: Any) -> Any:
    return log(special.kve(order, x)) - x


def _unless_zero(c: Any, limit: Any, general: Any) -> Any:
    """`general` is a function, since it divides by c."""
    if has_traced(c) or np.any(c != 0):
        return pick(c == 0, limit, general())
    return limit


def _log_power(x: Any, c: Any) -> Any:
    """log((1 + c x) ** (1 / c))"""
    return _unless_zero(c, x, lambda: log1p(c * x) / c)


def _ends_of_power(c: Any) -> tuple[Any, Any]:
    """Where 1 - c x is positive."""
    return pick(c < 0, 1 / c, -INF), pick(c > 0, 1 / c, INF)


def _student(x: Any, df: Any) -> Any:
    if not has_traced(df) and np.all(df == INF):
        return normal(x)
    value = -(df + 1) / 2 * log1p(x**2 / df) - log(df) / 2 - betaln(df / 2, 0.5)
    return pick(equals(df, INF), normal(x), value)


def _student_cdf(x: Any, df: Any) -> Any:
    if not has_traced(df) and np.all(df == INF):
        return ndtr(x)
    tail, body = betainc(df / 2, 0.5, df / (df + x**2)), betainc(0.5, df / 2, 1 / (1 + df / x**2))
    value = pick(x < -1, tail / 2, pick(x > 1, 1 - tail / 2, (1 + np.sign(x) * body) / 2))
    return pick(equals(df, INF), ndtr(x), value)


def _beta_prime(x: Any, a: Any, b: Any) -> Any:
    return times_log(a - 1, x) - (a + b) * log1p(x) - betaln(a, b)


def _weibull(x: Any, c: Any) -> Any:
    return log(c) + times_log(c - 1, x) - x**c


def _burr(x: Any, c: Any, d: Any) -> Any:
    return log(c * d) + times_log(c * d - 1, x) - (d + 1) * log1p(x**c)


def _inverse_gaussian(x: Any, mu: Any) -> Any:
    return normal((x / mu - 1) / sqrt(x)) - 1.5 * log(x)


def _inverse_gaussian_cdf(x: Any, mu: Any) -> Any:
    return ndtr((x / mu - 1) / sqrt(x)) + exp(2 / mu + log_ndtr(-(x / mu + 1) / sqrt(x)))


def _inverse_gaussian_sf(x: Any, mu: Any) -> Any:
    first, second = log_ndtr((1 - x / mu) / sqrt(x)), log_ndtr(-(x / mu + 1) / sqrt(x))
    return exp(first) * np.clip(-expm1(2 / mu + second - first), 0, 1)


def _crystal_ball(x: Any, b: Any, m: Any) -> Any:
    mass = m / b / (m - 1) * exp(-(b**2) / 2) + sqrt(2 * pi) * ndtr(b)
    return pick(x > -b, -(x**2) / 2, -(b**2) / 2 - m * log1p(-b * (b + x) / m)) - log(mass)


def _double_pareto(x: Any, u: Any, s: Any, a: Any, b: Any) -> Any:
    z = (log(x) - u) / s
    sides = [r * s * (r * s / 2 - y) + log_ndtr(y - r * s) for r, y in ((a, z), (b, -z))]
    return np.logaddexp(*sides) + log(a * b / (a + b)) - log(x)


def _hyperbolic(x: Any, p: Any, a: Any, b: Any) -> Any:
    r, g = sqrt(1 + x**2), sqrt(a**2 - b**2)
    scale = p * log(g) - (p - 0.5) * log(a) - _log_k(p, g) + normal(0)
    return scale + (p - 0.5) * log(r) + _log_k(p - 0.5, a * r) + b * x


def _kappa4(x: Any, h: Any, k: Any) -> Any:
    y = _log_power(x, -k)
    return (k - 1) * y - (1 - h) * _log_power(exp(-y), -h)


def _kappa4_ends(h: Any, k: Any) -> tuple[Any, Any]:
    low, high = _ends_of_power(k)
    return pick(h > 0, _unless_zero(k, log(h), lambda: -expm1(-k * log(h)) / k), low), high


def _noncentral_chi2(x: Any, df: Any, nc: Any) -> Any:
    def noncentral() -> Any:
        value = times_log(df / 4 - 0.5, x / nc) - (sqrt(x) - sqrt(nc)) ** 2 / 2 - LN2
        value = value + log(special.ive(df / 2 - 1, sqrt(nc * x)))
        return pick(equals(x, 0), pick(df == 2, value, -INF), value)  # SciPy has no pole there

    return _unless_zero(nc, gamma(x / 2, df / 2) - LN2, noncentral)


def _power_law(x: Any, a: Any) -> Any:
    value = log(a) + times_log(a - 1, x)
    return pick(equals(x, 0), pick(a < 1, -INF, value), value)  # SciPy has no pole there


def _pearson3(x: Any, skew: Any) -> Any:
    def skewed() -> Any:
        y = 2 / skew * (x + 2 / skew)
        return keeping_nan(x, pick(y > 0, gamma(y, 4 / skew**2) + log(abs(2 / skew)), -INF))

    return _unless_zero(skew, normal(x), skewed)


def _trapezoid(x: Any, c: Any, d: Any) -> Any:
    height = keeping_nan(x, pick(x < c, x / c, pick(x > d, (1 - x) / (1 - d), 1.0)))
    return log(height * 2 / (1 + d - c))


def _breit_wigner(x: Any, rho: Any) -> Any:
    g = sqrt(1 + rho**-2)
    return log(2 * g / pi * sqrt(2 / (1 + g))) - log1p(((x - rho) * (x + rho) / rho) ** 2)


def _von_mises(x: Any, kappa: Any) -> Any:
    return -2 * kappa * sin(x / 2) ** 2 - log(2 * pi * special.i0e(kappa))


def _either_side(sf: Formula) -> dict[str, Any]:
    """The cdf and the sf of a symmetric law, from the sf of its absolute value."""

    def cdf(x: Any, *shapes: Any) -> Any:
        half = sf(abs(x), *shapes) / 2
        return pick(x < 0, half, 1 - half)

    return {"cdf": cdf, "sf": lambda x, *shapes: cdf(-x, *shapes)}


def _skew_laplace_cdf(x: Any, k: Any) -> Any:
    return pick(x < 0, exp(x / k) / (1 + k**-2), 1 - exp(-k * x) / (1 + k**2))


def _trapezoid_cdf(x: Any, c: Any, d: Any) -> Any:
    area = pick(x < c, x**2 / c, pick(x > d, 1 + d - c - (1 - x) ** 2 / (1 - d), 2 * x - c))
    return area / (1 + d - c)


def _exponential_normal_cdf(x: Any, K: Any) -> Any:
    lag = (0.5 / K - x) / K + log_ndtr(x - 1 / K) - log_ndtr(x)
    return ndtr(x) * np.clip(-expm1(lag), 0, 1)


def _cauchy_ppf(q: Any) -> Any:
    upper = pick(q > 0.75, 1 / np.tan(pi * (1 - q)), np.tan(pi * (q - 0.5)))
    return pick(q < 0.25, -1 / np.tan(pi * q), upper)


def _is_pareto_power(b: Any) -> Any:
    """Only SciPy's later releases allow a negative one."""
    may_be_negative = not np.isnan(stats.truncpareto.support(-1, 2)[0])
    return finite(b) & (~equals(b, 0) if may_be_negative else positive(b))


def _is_share(c: Any) -> Any:
    return (c >= 0) & (c <= 1)


# fmt: off
CONTINUOUS: dict[str, Family] = {
    "alpha": Family(lambda x, a: normal(a - 1 / x) - 2 * log(x) - log_ndtr(a), HALF,
        lambda x, a: ndtr(a - 1 / x) / ndtr(a)),
    "anglit": Family(lambda x: log(cos(2 * x)), (-pi / 4, pi / 4), lambda x: sin(x + pi / 4) ** 2,
        lambda x: sin(x - pi / 4) ** 2),
    "arcsine": Family(lambda x: beta(x, 0.5, 0.5), UNIT, lambda x: 2 / pi * np.arcsin(sqrt(x))),
    "argus": Family(lambda x, c: gamma(c**2 * (1 - x**2) / 2, 1.5) + log(x * c**2)
        - log(gammainc(1.5, c**2 / 2)), UNIT,
        sf=lambda x, c: gammainc(1.5, c**2 * (1 - x**2) / 2) / gammainc(1.5, c**2 / 2)),
    "beta": Family(beta, UNIT, lambda x, a, b: betainc(a, b, x),
        lambda x, a, b: betaincc(a, b, x)),
    "betaprime": Family(_beta_prime, HALF, lambda x, a, b: betainc(a, b, 1 / (1 + 1 / x)),
        lambda x, a, b: betainc(b, a, 1 / (1 + x))),
    "bradford": Family(lambda x, c: log(c / log1p(c)) - log1p(c * x), UNIT,
        lambda x, c: log1p(c * x) / log1p(c)),
    "burr": Family(_burr, HALF, lambda x, c, d: exp(-d * log1p(x**-c))),
    "burr12": Family(lambda x, c, d: log(c * d) + times_log(c - 1, x) - (d + 1) * log1p(x**c), HALF,
        sf=lambda x, c, d: exp(-d * log1p(x**c))),
    "cauchy": Family(lambda x: -log1p(x**2) - LN_PI, LINE, lambda x: np.arctan2(1, -x) / pi,
        lambda x: np.arctan2(1, x) / pi, _cauchy_ppf, lambda q: -_cauchy_ppf(q)),
    "chi": Family(lambda x, df: times_log(df - 1, x) - x**2 / 2 - (df / 2 - 1) * LN2
        - gammaln(df / 2), HALF,
        lambda x, df: gammainc(df / 2, x**2 / 2), lambda x, df: gammaincc(df / 2, x**2 / 2)),
    "chi2": Family(lambda x, df: gamma(x / 2, df / 2) - LN2, HALF,
        lambda x, df: gammainc(df / 2, x / 2), lambda x, df: gammaincc(df / 2, x / 2)),
    "cosine": Family(lambda x: log(cos(x / 2) ** 2 / pi), (-pi, pi),
        lambda x: betainc(1.5, 1.5, sin((x + pi) / 4) ** 2),
        lambda x: betainc(1.5, 1.5, sin((x - pi) / 4) ** 2), cancels=True),
    "crystalball": Family(_crystal_ball, valid=lambda b, m: positive(b, m - 1)),
    "dgamma": Family(lambda x, a: gamma(abs(x), a) - LN2,
        **_either_side(lambda x, a: gammaincc(a, x))),
    "dpareto_lognorm": Family(_double_pareto, HALF, valid=lambda u, *rest: positive(*rest)),
    "dweibull": Family(lambda x, c: _weibull(abs(x), c) - LN2,
        **_either_side(lambda x, c: exp(-x**c))),
    "expon": Family(lambda x: -x, HALF, sf=lambda x: exp(-x), ppf=lambda q: -log1p(-q),
        isf=lambda q: -log(q)),
    "exponnorm": Family(lambda x, K: (0.5 / K - x) / K + log_ndtr(x - 1 / K) - log(K), LINE,
        _exponential_normal_cdf,
        lambda x, K: ndtr(-x) + exp((0.5 / K - x) / K + log_ndtr(x - 1 / K))),
    "exponpow": Family(lambda x, b: log(b) + times_log(b - 1, x) + x**b - expm1(x**b), HALF,
        sf=lambda x, b: exp(-expm1(x**b))),
    "exponweib": Family(lambda x, a, c: log(a) + _weibull(x, c) + times_log(a - 1, -expm1(-x**c)),
        HALF, lambda x, a, c: exp(a * log(-expm1(-x**c)))),
    "f": Family(lambda x, m, n: _beta_prime(m / n * x, m / 2, n / 2) + log(m / n), HALF,
        lambda x, m, n: betainc(m / 2, n / 2, 1 / (1 + n / (m * x))),
        lambda x, m, n: betainc(n / 2, m / 2, n / (n + m * x))),
    "fatiguelife": Family(lambda x, c: normal((x - 1) / sqrt(x) / c) + log1p(x) - 1.5 * log(x)
        - log(2 * c), HALF, lambda x, c: ndtr((x - 1) / sqrt(x) / c)),
    "fisk": Family(lambda x, c: _burr(x, c, 1), HALF, lambda x, c: expit(c * log(x))),
    "foldcauchy": Family(lambda x, c: log(1 / (1 + (x - c) ** 2) + 1 / (1 + (x + c) ** 2)) - LN_PI,
        HALF, lambda x, c: (arctan(x - c) + arctan(x + c)) / pi,
        lambda x, c: (np.arctan2(1, x - c) + np.arctan2(1, x + c)) / pi, valid=not_negative),
    "foldnorm": Family(lambda x, c: np.logaddexp(normal(x - c), normal(x + c)), HALF,
        sf=lambda x, c: ndtr(c - x) + ndtr(-c - x), valid=not_negative),
    "gamma": Family(gamma, HALF, lambda x, a: gammainc(a, x), lambda x, a: gammaincc(a, x)),
    "gausshyper": Family(lambda x, a, b, c, z: beta(x, a, b) - c * log1p(z * x)
        - log(special.hyp2f1(c, a, a + b, -z)), UNIT,
        valid=lambda a, b, c, z: positive(a, b, z + 1)),
    "genexpon": Family(lambda x, a, b, c: log(a - b * expm1(-c * x)) - (a + b) * x
        - b / c * expm1(-c * x), HALF,
        sf=lambda x, a, b, c: exp(-(a + b) * x - b / c * expm1(-c * x))),
    "genextreme": Family(lambda x, c: _kappa4(x, 0.0, c), _ends_of_power,
        lambda x, c: exp(-exp(-_log_power(x, -c))), valid=anything),
    "gengamma": Family(lambda x, a, c: log(abs(c)) + times_log(c * a - 1, x) - x**c - gammaln(a),
        HALF, lambda x, a, c: pick(c > 0, gammainc(a, x**c), gammaincc(a, x**c)),
        lambda x, a, c: pick(c > 0, gammaincc(a, x**c), gammainc(a, x**c)),
        valid=lambda a, c: positive(a) & ~equals(c, 0)),
    "genhalflogistic": Family(lambda x, c: LN2 + (c - 1) * _log_power(x, -c)
        - 2 * softplus(-_log_power(x, -c)), lambda c: (0, 1 / c),
        lambda x, c: np.tanh(_log_power(x, -c) / 2)),
    "genhyperbolic": Family(_hyperbolic, valid=lambda p, a, b: positive(a - abs(b))),
    "geninvgauss": Family(lambda x, p, b: (p - 1) * log(x) - b * (x + 1 / x) / 2 - LN2
        - _log_k(p, b), HALF, valid=lambda p, b: positive(b)),
    "genlogistic": Family(lambda x, c: log(c) - softplus(x) - c * softplus(-x), LINE,
        lambda x, c: exp(-c * softplus(-x))),
    "gennorm": Family(lambda x, b: log(b / 2) - gammaln(1 / b) - abs(x) ** b,
        **_either_side(lambda x, b: gammaincc(1 / b, x**b))),
    "genpareto": Family(lambda x, c: -(1 + c) * _log_power(x, c),
        lambda c: (0, _ends_of_power(-c)[1]), sf=lambda x, c: exp(-_log_power(x, c)),
        valid=anything),
    "gibrat": Family(lambda x: normal(log(x)) - log(x), HALF, lambda x: ndtr(log(x))),
    "gompertz": Family(lambda x, c: log(c) + x - c * expm1(x), HALF,
        sf=lambda x, c: exp(-c * expm1(x))),
    "gumbel_l": Family(lambda x: x - exp(x), sf=lambda x: exp(-exp(x))),
    "gumbel_r": Family(lambda x: -x - exp(-x), LINE, lambda x: exp(-exp(-x)),
        ppf=lambda q: -log(-log(q)), isf=lambda q: -log(-log1p(-q))),
    "halfcauchy": Family(lambda x: LN2 - LN_PI - log1p(x**2), HALF, lambda x: 2 / pi * arctan(x),
        lambda x: 2 / pi * np.arctan2(1, x)),
    "halfgennorm": Family(lambda x, b: log(b) - gammaln(1 / b) - x**b, HALF,
        lambda x, b: gammainc(1 / b, x**b), lambda x, b: gammaincc(1 / b, x**b)),
    "halflogistic": Family(lambda x: LN2 - x - 2 * softplus(-x), HALF, lambda x: np.tanh(x / 2)),
    "halfnorm": Family(lambda x: LN2 + normal(x), HALF, lambda x: erf(x / sqrt(2))),
    "hypsecant": Family(lambda x: -log(np.cosh(x)) - LN_PI, LINE,
        lambda x: 2 / pi * arctan(exp(x)), lambda x: 2 / pi * arctan(exp(-x))),
    "invgamma": Family(lambda x, a: -(a + 1) * log(x) - 1 / x - gammaln(a), HALF,
        lambda x, a: gammaincc(a, 1 / x), lambda x, a: gammainc(a, 1 / x)),
    "invgauss": Family(_inverse_gaussian, HALF, _inverse_gaussian_cdf, _inverse_gaussian_sf),
    "invweibull": Family(lambda x, c: log(c) - (c + 1) * log(x) - x**-c, HALF,
        lambda x, c: exp(-x**-c)),
    "jf_skew_t": Family(lambda x, a, b: -(a + 0.5) * softplus(-2 * np.arcsinh(x / sqrt(a + b)))
        - (b + 0.5) * softplus(2 * np.arcsinh(x / sqrt(a + b))) + log(4 / sqrt(a + b))
        - betaln(a, b), LINE,
        lambda x, a, b: betainc(a, b, expit(2 * np.arcsinh(x / sqrt(a + b)))), cancels=True),
    "johnsonsb": Family(lambda x, a, b: normal(a + b * special.logit(x)) + log(b) - log(x)
        - log1p(-x), UNIT, lambda x, a, b: ndtr(a + b * special.logit(x)),
        valid=lambda a, b: positive(b)),
    "johnsonsu": Family(lambda x, a, b: normal(a + b * np.arcsinh(x)) + log(b) - log1p(x**2) / 2,
        LINE, lambda x, a, b: ndtr(a + b * np.arcsinh(x)), valid=lambda a, b: positive(b)),
    "kappa3": Family(lambda x, a: log(a) - (1 + 1 / a) * log(a + x**a), HALF,
        lambda x, a: exp(-log1p(a * x**-a) / a)),
    "kappa4": Family(_kappa4, _kappa4_ends,
        lambda x, h, k: exp(-_log_power(exp(-_log_power(x, -k)), -h)), valid=anything),
    "laplace": Family(lambda x: -abs(x) - LN2, **_either_side(lambda x: exp(-x))),
    "laplace_asymmetric": Family(lambda x, k: np.minimum(-k * x, x / k) - log(k + 1 / k), LINE,
        _skew_laplace_cdf, lambda x, k: _skew_laplace_cdf(-x, 1 / k)),
    "levy": Family(lambda x: normal(x**-0.5) - 1.5 * log(x), HALF, lambda x: erfc((2 * x) ** -0.5),
        lambda x: erf((2 * x) ** -0.5)),
    "levy_l": Family(lambda x: normal((-x) ** -0.5) - 1.5 * log(-x), (-INF, 0),
        lambda x: erf((-2 * x) ** -0.5)),
    "loggamma": Family(lambda x, c: c * x - exp(x) - gammaln(c), LINE,
        lambda x, c: gammainc(c, exp(x)), lambda x, c: gammaincc(c, exp(x))),
    "logistic": Family(lambda x: -softplus(x) - softplus(-x), LINE, expit, lambda x: expit(-x),
        ppf=special.logit, isf=lambda q: -special.logit(q)),
    "loglaplace": Family(lambda x, c: log(c / 2) - c * abs(log(x)) - log(x), HALF,
        lambda x, c: _skew_laplace_cdf(c * log(x), 1),
        lambda x, c: _skew_laplace_cdf(-c * log(x), 1)),
    "lognorm": Family(lambda x, s: normal(log(x) / s) - log(x) - log(s), HALF,
        lambda x, s: ndtr(log(x) / s), ppf=lambda q, s: exp(s * ndtri(q)),
        isf=lambda q, s: exp(-s * ndtri(q))),
    "loguniform": Family(lambda x, a, b: -log(x) - log(log(b) - log(a)), lambda a, b: (a, b),
        lambda x, a, b: log(x / a) / (log(b) - log(a)), valid=lambda a, b: positive(a, b - a)),
    "lomax": Family(lambda x, c: log(c) - (c + 1) * log1p(x), HALF,
        sf=lambda x, c: exp(-c * log1p(x))),
    "maxwell": Family(lambda x: LN2 + 2 * log(x) + normal(x), HALF,
        lambda x: gammainc(1.5, x**2 / 2), lambda x: gammaincc(1.5, x**2 / 2)),
    "mielke": Family(lambda x, k, s: _burr(x, s, k / s), HALF,
        lambda x, k, s: exp(-k / s * log1p(x**-s))),
    "moyal": Family(lambda x: normal(exp(-x / 2)) - x / 2, LINE,
        lambda x: erfc(exp(-x / 2) / sqrt(2)), lambda x: erf(exp(-x / 2) / sqrt(2))),
    "nakagami": Family(lambda x, nu: LN2 + nu * log(nu) - gammaln(nu) + times_log(2 * nu - 1, x)
        - nu * x**2, HALF,
        lambda x, nu: gammainc(nu, nu * x**2), lambda x, nu: gammaincc(nu, nu * x**2)),
    "ncx2": Family(_noncentral_chi2, HALF, valid=lambda df, nc: positive(df) & not_negative(nc)),
    "norm": Family(normal, LINE, ndtr, lambda x: ndtr(-x), ppf=ndtri, isf=lambda q: -ndtri(q)),
    "norminvgauss": Family(lambda x, a, b: log(a / pi) + _log_k(1, a * sqrt(1 + x**2)) + b * x
        + sqrt(a**2 - b**2) - log1p(x**2) / 2, valid=lambda a, b: positive(a - abs(b))),
    "pareto": Family(lambda x, b: log(b) - (b + 1) * log(x), (1, INF),
        sf=lambda x, b: exp(-b * log(x))),
    "pearson3": Family(_pearson3, valid=anything),
    "powerlaw": Family(_power_law, UNIT, lambda x, a: exp(a * log(x))),
    "powerlognorm": Family(lambda x, c, s: log(c / s) - log(x) + normal(log(x) / s)
        + (c - 1) * log_ndtr(-log(x) / s), HALF, sf=lambda x, c, s: exp(c * log_ndtr(-log(x) / s))),
    "powernorm": Family(lambda x, c: log(c) + normal(x) + (c - 1) * log_ndtr(-x),
        sf=lambda x, c: exp(c * log_ndtr(-x))),
    "rayleigh": Family(lambda x: log(x) - x**2 / 2, HALF, sf=lambda x: exp(-x**2 / 2)),
    "rdist": Family(lambda x, c: times_log1p(c / 2 - 1, -x**2) - betaln(0.5, c / 2), (-1, 1),
        lambda x, c: betainc(c / 2, c / 2, (1 + x) / 2)),
    "recipinvgauss": Family(lambda x, mu: normal((1 / mu - x) / sqrt(x)) - log(x) / 2, HALF,
        lambda x, mu: _inverse_gaussian_sf(1 / x, mu),
        lambda x, mu: _inverse_gaussian_cdf(1 / x, mu)),
    "rel_breitwigner": Family(_breit_wigner, HALF),
    "rice": Family(lambda x, b: log(x) - (x - b) ** 2 / 2 + log(special.i0e(x * b)), HALF,
        valid=not_negative),
    "semicircular": Family(lambda x: LN2 - LN_PI + log1p(-x**2) / 2, (-1, 1),
        lambda x: 0.5 + (x * sqrt(1 - x**2) + np.arcsin(x)) / pi),
    "skewcauchy": Family(lambda x, a: -log1p((x / (1 + a * np.sign(x))) ** 2) - LN_PI, LINE,
        lambda x, a: pick(x < 0, (1 - a) * np.arctan2(1 - a, -x),
        pi - (1 + a) * np.arctan2(1 + a, x)) / pi, valid=lambda a: positive(1 - abs(a))),
    "skewnorm": Family(lambda x, a: LN2 + normal(x) + log_ndtr(a * x), valid=anything),
    "t": Family(_student, LINE, _student_cdf, lambda x, df: _student_cdf(-x, df),
        allows_infinity=True),
    "trapezoid": Family(_trapezoid, UNIT, _trapezoid_cdf,
        valid=lambda c, d: not_negative(c, d - c, 1 - d)),
    "triang": Family(lambda x, c: _trapezoid(x, c, c), UNIT,
        lambda x, c: _trapezoid_cdf(x, c, c), valid=_is_share),
    "truncexpon": Family(lambda x, b: -x - log(-expm1(-b)), lambda b: (0, b),
        lambda x, b: expm1(-x) / expm1(-b), allows_infinity=True),
    "truncnorm": Family(lambda x, a, b: normal(x) - log_between(a, b), lambda a, b: (a, b),
        lambda x, a, b: exp(log_between(a, x) - log_between(a, b)),
        lambda x, a, b: exp(log_between(x, b) - log_between(a, b)),
        valid=lambda a, b: (a <= b) & ~equals(b - a, 0), allows_infinity=True),
    "truncpareto": Family(lambda x, b, c: log(-b / expm1(-b * log(c))) - (b + 1) * log(x),
        lambda b, c: (1, c), lambda x, b, c: expm1(-b * log(x)) / expm1(-b * log(c)),
        valid=lambda b, c: positive(c - 1) & _is_pareto_power(b), allows_infinity=True),
    "truncweibull_min": Family(lambda x, c, a, b: _weibull(x, c) + a**c - log(-expm1(a**c - b**c)),
        lambda c, a, b: (a, b), lambda x, c, a, b: expm1(a**c - x**c) / expm1(a**c - b**c),
        valid=lambda c, a, b: positive(c, b - a) & not_negative(a) & finite(c),
        allows_infinity=True),
    "uniform": Family(lambda x: keeping_nan(x, np.zeros(np.shape(x))[()]), UNIT, lambda x: x,
        ppf=lambda q: q, isf=lambda q: 1 - q),
    "vonmises": Family(_von_mises, valid=not_negative),
    "vonmises_line": Family(_von_mises, (-pi, pi), valid=not_negative),
    "wald": Family(lambda x: _inverse_gaussian(x, 1), HALF, lambda x: _inverse_gaussian_cdf(x, 1),
        lambda x: _inverse_gaussian_sf(x, 1)),
    "weibull_max": Family(lambda x, c: _weibull(-x, c), (-INF, 0), lambda x, c: exp(-(-x) ** c)),
    "weibull_min": Family(_weibull, HALF, sf=lambda x, c: exp(-x**c),
        ppf=lambda q, c: (-log1p(-q)) ** (1 / c), isf=lambda q, c: (-log(q)) ** (1 / c)),
    "wrapcauchy": Family(lambda x, c: log((1 - c**2) / (2 * pi))
        - log((1 - c) ** 2 + 4 * c * sin(x / 2) ** 2), (0, 2 * pi),
        valid=lambda c: positive(c, 1 - c)),
}
# fmt: on
CONTINUOUS |= {"erlang": CONTINUOUS["gamma"], "reciprocal": CONTINUOUS["loguniform"]}
