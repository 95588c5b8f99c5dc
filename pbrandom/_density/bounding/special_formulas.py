"""Functions of scipy.special that are written in the primitives. The rules here are on Nodes."""

import math
from typing import Any

from .bessel_formulas import sin_pi
from .entries import Rule, defined

# Protects the law: at this shape, gammaincc(a, x) / a is the exponential integral to the last bit.
FAINT_SHAPE = 1e-30
# Tunes the bounds: where 1 / gamma is reflected. Both forms hold on either side, from 0 to 1.
REFLECTED_BELOW = 0.5


def _unless_negative(value: Any, *parameters: Any) -> Any:
    for parameter in parameters:
        value = (parameter < 0).to("where", math.nan, value)
    return value


def _logit(p: Any) -> Any:
    """With 1 - p spelled out, so that a complement is found for it."""
    return p.to("log") - (1 - p).to("log")


def _gamma_tail(op: str) -> Rule:
    return lambda a, x: _unless_negative(x.to("log").to(op, a), a).to("exp")


def _beta_tail(a: Any, b: Any, logit: Any) -> Any:
    return _unless_negative(logit.to("log_betainc", a, b), a, b).to("exp")


def _student(df: Any, t: Any) -> Any:
    """Each tail is half of betainc(df / 2, 1 / 2, df / (df + t**2)) (DLMF 8.17.1)."""
    logit = df.to("log") - 2 * abs(t).to("log")
    tail = 0.5 * _beta_tail(df / 2, df.pool.constant(0.5), logit)
    return (t < 0).to("where", tail, 1 - tail)


def _fisher(sign: int) -> Rule:
    def tail(m: Any, n: Any, x: Any) -> Any:
        a, b = (m / 2, n / 2)[::sign]
        return _beta_tail(a, b, sign * (x.to("log") + (m / n).to("log")))

    return tail


def _poisson(op: str) -> Rule:
    return lambda k, mean: _unless_negative((k.to("floor") + 1).to(op, mean), k)


def _voigt(x: Any, sigma: Any, gamma: Any) -> Any:
    """Each width may be zero. SciPy's values for a negative one are not followed."""
    scale, width = sigma.to("log"), gamma.to("log")
    log = (abs(x).to("log") - scale).to("log_voigt", width - scale) + (width - 2 * scale)
    limits = [
        (gamma, -0.5 * (x / sigma) ** 2 - scale - math.log(2 * math.pi) / 2),
        (sigma, width - (x**2 + gamma**2).to("log") - math.log(math.pi)),
    ]
    for other, limit in limits:
        if other.is_fixed or other.is_whole:
            log = other.to("equal", 0).to("where", limit, log)
    return log.to("exp")


def _hurwitz(s: Any, q: Any) -> Any:
    log = (s - 1).to("log_zeta", q)
    return (log if q.value == 1 else log - s * q.to("log")).to("exp")


def _riemann(s: Any, first: int) -> Any:
    """From the term 1, or from the term 2**-s."""
    return (s < 1).to("where", s.to("left_zetac") + (2 - first), s.to("zeta", first))


def _rgamma(x: Any) -> Any:
    """1 / gamma(x) = sin(pi x) gamma(1 - x) / pi (DLMF 5.5.3)"""
    if x.is_whole:
        log = x.to("maximum", REFLECTED_BELOW).to("gammaln")
        return (x < REFLECTED_BELOW).to("where", 0, (-log).to("exp"))
    reflected = sin_pi(x) / math.pi * (1 - x).to("gamma")
    return (x < REFLECTED_BELOW).to("where", reflected, (-x.to("gammaln")).to("exp"))


def _relative_entropy(x: Any, y: Any) -> Any:
    inside = x.to("equal", 0).to("where", 0, x * (x.to("log") - y.to("log")))
    return x.to("minimum", y).to("less", 0).to("where", math.inf, inside)


def _box_cox(log: Any, power: Any) -> Any:
    return power.to("equal", 0).to("where", log, (power * log).to("expm1") / power)


_RULES: dict[str, Rule] = {
    # The normal law's kin
    "ndtri": lambda p: _logit(p).to("probit"),
    "ndtri_exp": lambda y: (y - (-y.to("expm1")).to("log")).to("probit"),
    "erfinv": lambda y: (y.to("log1p") - (-y).to("log1p")).to("probit") / math.sqrt(2),
    "erfcinv": lambda y: (y / 2).to("ndtri") / -math.sqrt(2),
    "erfcx": lambda x: x.to("log_erfcx").to("exp"),
    "voigt_profile": _voigt,
    # Incomplete gamma and beta functions, and the laws that are just these
    "gammainc": _gamma_tail("log_gammainc"),
    "gammaincc": _gamma_tail("log_gammaincc"),
    "betainc": lambda a, b, x: _beta_tail(a, b, _logit(x)),
    "betaincc": lambda a, b, x: _beta_tail(b, a, -_logit(x)),
    "chdtr": lambda df, x: (df / 2).to("gammainc", x / 2),
    "chdtrc": lambda df, x: (df / 2).to("gammaincc", x / 2),
    "gdtr": lambda rate, a, x: a.to("gammainc", rate * x),
    "gdtrc": lambda rate, a, x: a.to("gammaincc", rate * x),
    "pdtr": _poisson("gammaincc"),
    "pdtrc": _poisson("gammainc"),
    "fdtr": _fisher(1),
    "fdtrc": _fisher(-1),
    "stdtr": _student,
    "exp1": lambda x: x.pool.apply("gammaincc", FAINT_SHAPE, x) / FAINT_SHAPE,
    # The gamma function's kin
    "zeta": _hurwitz,
    "riemann_zeta": lambda s: _riemann(s, 1),
    "zetac": lambda s: _riemann(s, 2),
    "rgamma": _rgamma,
    "loggamma": lambda x: _unless_negative(x.to("gammaln"), x),
    # Elementary ones
    "exprel": lambda x: _box_cox(x.pool.constant(1), x),
    "entr": lambda x: (x < 0).to("where", -math.inf, -x.to("xlogy", x)),
    "rel_entr": _relative_entropy,
    "kl_div": lambda x, y: _relative_entropy(x, y) - x + y,
    "boxcox": lambda x, power: _box_cox(x.to("log"), power),
    "boxcox1p": lambda x, power: _box_cox(x.to("log1p"), power),
    "cosm1": lambda x: -2 * (x / 2).to("sin") ** 2,
    "exp10": lambda x: (x * math.log(10)).to("exp"),
}
ENTRIES = {name: defined(rule) for name, rule in _RULES.items()}
