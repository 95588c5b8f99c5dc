"""The classical orthogonal polynomials, as products over their roots. The rules are on Nodes.

An interval run through a three-term recurrence widens at every step. In c (x - r1) ... (x - rn)
nothing cancels: each factor is bounded exactly, the sign is known between the roots, and the
logarithm is a sum, which holds far beyond the doubles.

The monic polynomials obey p[k+1] = (x - a[k]) p[k] - b[k] p[k-1] (DLMF 18.2(iv), 18.9). The roots
are eigenvalues of those coefficients, polished by Newton's method, and then rounded once.
"""

import decimal
import math
from collections.abc import Callable
from decimal import Decimal
from functools import lru_cache
from typing import Any, NamedTuple

import numpy as np

from ..._errors import NoProofError
from .entries import Rule, defined

HIGHEST_DEGREE = 300  # tunes speed
DIGITS, NEWTON_STEPS = 40, 2  # protect the law: from an eigenvalue, these give a root's last bit
LARGEST_LOG = 600  # protects the law: a leading coefficient past this is kept as its logarithm

_CONTEXT = decimal.Context(prec=DIGITS)
_HALF = Decimal("0.5")

# Given k and the parameters: a[k], b[k], and the ratio of leading coefficients, k + 1 over k.
Step = tuple[Any, Any, Any]
Family = Callable[..., Step]


def _jacobi(k: int, p: Decimal, q: Decimal) -> Step:
    s = 2 * k + p + q
    if k == 0:
        return (q - p) / (s + 2), 0, (s + 2) / 2
    shared = 1 if k == 1 else (k + p + q) / (s - 1)
    b = 4 * k * (k + p) * (k + q) * shared / (s * s * (s + 1))
    return (q * q - p * p) / (s * (s + 2)), b, (s + 1) * (s + 2) / (2 * (k + 1) * (k + 1 + p + q))


def _gegenbauer(k: int, p: Decimal) -> Step:
    return 0, k and k * (k + 2 * p - 1) / (4 * (k + p) * (k + p - 1)), 2 * (k + p) / (k + 1)


def _chebyshev(k: int) -> Step:
    return 0, _HALF if k == 1 else _HALF / 2, 2 if k else 1


def _laguerre(k: int, p: Decimal) -> Step:
    return 2 * k + p + 1, k * (k + p), Decimal(-1) / (k + 1)


def _hermite(k: int) -> Step:
    return 0, k * _HALF, 2


def _hermite_norm(k: int) -> Step:
    return 0, k, 1


class Factors(NamedTuple):
    leading: Decimal
    roots: list[float]
    squares: list[float]  # of the roots that come in pairs, r and -r


def _polished(x: Decimal, steps: list[Step]) -> Decimal:
    for _ in range(NEWTON_STEPS):
        before, value, slope_before, slope = Decimal(0), Decimal(1), Decimal(0), Decimal(0)
        for a, b, _ in steps:
            slope_before, slope = slope, value + (x - a) * slope - b * slope_before
            before, value = value, (x - a) * value - b * before
        x -= value / slope
    return x


@lru_cache(256)
def factors(family: Family, degree: int, *parameters: float) -> Factors:
    with decimal.localcontext(_CONTEXT):
        steps = [family(k, *map(Decimal, parameters)) for k in range(degree)]
        leading = math.prod((step[2] for step in steps), start=Decimal(1))
        a, b = (np.array([float(step[i]) for step in steps]) for i in (0, 1))
        guesses = np.linalg.eigvalsh(np.diag(a) + np.diag(np.sqrt(b[1:]), -1)) if degree else a
        if a.any():
            return Factors(leading, [float(_polished(Decimal(x), steps)) for x in guesses], [])
        positive = [_polished(Decimal(x), steps) for x in guesses[(degree + 1) // 2 :]]
        return Factors(leading, [0.0] * (degree % 2), [float(x * x) for x in positive])


def _scaled(factor: Decimal, value: Any) -> Any:
    with decimal.localcontext(_CONTEXT):
        log = float(abs(factor).ln())
    if abs(log) < LARGEST_LOG:
        return float(factor) * value
    return value.pool.constant(log).to("exp") * (value if factor > 0 else -value)


def _monic(found: Factors, x: Any) -> Any:
    terms = [x - root for root in found.roots] + [x**2 - square for square in found.squares]
    return x.pool.constant(math.prod(terms))


def _whole(n: Any, least: int = 0) -> int:
    if n.value is None or not n.is_whole or not least <= n.value <= HIGHEST_DEGREE:
        raise NoProofError(
            "it has an orthogonal polynomial whose degree or order is not a constant whole "
            f"number, from {least} to {HIGHEST_DEGREE}"
        )
    return int(n.value)


def _polynomial(family: Family, n: Any, x: Any, *parameters: Any, least: float = -1) -> Any:
    """At or under the `least` parameter, the roots need not be real."""
    values = [x.pool.constant(p).value for p in parameters]
    if any(p is None or not least < p < 1e6 or (family is _gegenbauer and p == 0) for p in values):
        raise NoProofError(
            "it has an orthogonal polynomial with a parameter that is not a constant of the usual "
            "range"
        )
    found = factors(family, _whole(n), *values)
    return _scaled(found.leading, _monic(found, x))


def _ferrers(degree: int, order: int, cos: Any, sin: Any, *, is_normed: bool) -> Any:
    """P_n^m = (-1)**m (2m - 1)!! sin**m C_n-m^(m + 1/2)(cos) (DLMF 14.9.3, 14.30.1, 18.11.1)"""
    m = abs(order)
    if m > degree:
        return cos.pool.constant(0)
    found = factors(_gegenbauer, degree - m, m + 0.5)
    with decimal.localcontext(_CONTEXT):
        factor = found.leading * math.prod(range(1, 2 * m, 2)) * (-1) ** max(order, 0)
        ratio = 1 / Decimal(math.perm(degree + m, 2 * m))
        if is_normed:
            factor *= (ratio * (2 * degree + 1) / Decimal(4 * math.pi)).sqrt()
        elif order < 0:
            factor *= ratio
    return _scaled(factor, _monic(found, cos) * sin**m)


def _lpmv(m: Any, n: Any, x: Any, *, is_normed: bool) -> Any:
    degree, sin = _whole(n), ((1 - x) * (1 + x)) ** 0.5
    return _ferrers(degree, _whole(m, -degree), x, sin, is_normed=is_normed)


def _harmonic_size(n: Any, m: Any, angle: Any) -> Any:
    """The spherical harmonic at an azimuth of zero."""
    order = _whole(m, -HIGHEST_DEGREE)
    return _ferrers(_whole(n), order, angle.to("cos"), abs(angle.to("sin")), is_normed=True)


_RULES: dict[str, Rule] = {
    "eval_jacobi": lambda n, p, q, x: _polynomial(_jacobi, n, x, p, q),
    "eval_gegenbauer": lambda n, p, x: _polynomial(_gegenbauer, n, x, p, least=-0.5),
    "eval_legendre": lambda n, x: _polynomial(_gegenbauer, n, x, 0.5),
    "eval_chebyt": lambda n, x: _polynomial(_chebyshev, n, x),
    "eval_chebyu": lambda n, x: _polynomial(_gegenbauer, n, x, 1),
    "eval_chebyc": lambda n, x: 2 * n.to("eval_chebyt", x / 2),
    "eval_chebys": lambda n, x: n.to("eval_chebyu", x / 2),
    "eval_sh_legendre": lambda n, x: n.to("eval_legendre", 2 * x - 1),
    "eval_sh_chebyt": lambda n, x: n.to("eval_chebyt", 2 * x - 1),
    "eval_sh_chebyu": lambda n, x: n.to("eval_chebyu", 2 * x - 1),
    "eval_genlaguerre": lambda n, p, x: _polynomial(_laguerre, n, x, p),
    "eval_laguerre": lambda n, x: _polynomial(_laguerre, n, x, 0),
    "eval_hermite": lambda n, x: _polynomial(_hermite, n, x),
    "eval_hermitenorm": lambda n, x: _polynomial(_hermite_norm, n, x),
    "lpmv": lambda m, n, x: _lpmv(m, n, x, is_normed=False),
    "normed_lpmv": lambda m, n, x: _lpmv(m, n, x, is_normed=True),
    "harmonic_size": _harmonic_size,
}
ENTRIES = {name: defined(rule) for name, rule in _RULES.items()}
