"""What a family of distributions is to the tracer, and the parts that their formulas share.

A formula is plain NumPy. It runs on stand-ins in a trace, and on numbers in the tests.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln, log_ndtr, xlog1py, xlogy

from ...bounding.operations import OPERATIONS
from ..arrays import each, has_traced, traced_in
from .counting import choose

Formula = Callable[..., Any]

LINE, HALF, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
LOG_ROOT_TAU = math.log(2 * math.pi) / 2

LARGE = 1e5  # counts past this get the forms that do not cancel; the plain ones collapse over data


def positive(*shapes: Any) -> Any:
    return reduce(lambda a, b: a & b, [shape >= 0 for shape in shapes], np.True_)


def anything(*_: Any) -> Any:
    return np.True_


@dataclass(frozen=True)
class Family:
    """Each formula takes a point at location 0 and scale 1, and then the shapes.

    Of `cdf` and `sf`, one that is missing is 1 less the other.
    """

    log: Formula  # of the pdf or pmf, within the support
    support: tuple[float, float] | Formula = LINE
    cdf: Formula | None = None
    sf: Formula | None = None
    ppf: Formula | None = None
    valid: Formula = positive  # of the shapes, but for lone values
    cancels: bool = False  # SciPy's own density does, and so is rounding noise where it is small


def pick(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test, yes, no)[()]


def _may_be_zero(a: Any) -> bool:
    return not has_traced(a) or any(x.trace.has_pieces(x.node) for x in traced_in(a))


def times_log(a: Any, x: Any) -> Any:
    """`xlogy`, without a test that only a lone value would pass."""
    return xlogy(a, x) if _may_be_zero(a) else a * np.log(x)


def times_log1p(a: Any, x: Any) -> Any:
    """As a sum, `1 - expit(z)` is rewritten not to cancel. The rest become `log1p` again."""
    return times_log(a, 1 + x) if has_traced(x) else xlog1py(a, x)


def softplus(x: Any) -> Any:
    return np.logaddexp(0, x)


def normal(x: Any) -> Any:
    return -(x**2) / 2 - LOG_ROOT_TAU


def log_between(a: Any, b: Any) -> Any:
    """The normal's mass there, from its nearer tail."""
    near, far = log_ndtr(np.minimum(b, -a)), log_ndtr(np.minimum(a, -b))
    return near + np.log(-np.expm1(far - near))


def is_large(*numbers: Any) -> bool:
    return any(not has_traced(x) and np.any(x > LARGE) for x in numbers)


def _operation(name: str, *operands: Any) -> Any:
    return each(name, *operands) if has_traced(operands) else OPERATIONS[name].value(*operands)


def _saddle(k: Any, mean: Any) -> Any:
    """See bounding/counts.py."""
    return _operation("stirling", k) - _operation("deviance", k, mean)


def poisson(k: Any, mean: Any) -> Any:
    """For any real k > -1."""
    if is_large(k, mean) and (has_traced(k) or np.all(k >= 0)):
        return _saddle(k, mean)
    return times_log(k, mean) - mean - gammaln(k + 1)


def binomial(k: Any, n: Any, p: Any, *, is_stable: bool = False) -> Any:
    if is_stable or is_large(n, k):
        return _saddle(k, n * p) + _saddle(n - k, n * (1 - p)) - _operation("stirling", n)
    return choose(n, k) + times_log(k, p) + times_log1p(n - k, -p)


def gamma(x: Any, a: Any) -> Any:
    if is_large(a):
        return poisson(a - 1, x)
    if is_large(x) and has_traced(a):
        return poisson(a, x) + np.log(a / x)
    return times_log(a - 1, x) - x - gammaln(a)


def beta(x: Any, a: Any, b: Any) -> Any:
    if is_large(a) and is_large(b) and np.all(np.minimum(a, b) >= 1):
        return binomial(a - 1, a + b - 2, x) + np.log(a + b - 1)
    return times_log(a - 1, x) + times_log1p(b - 1, -x) - betaln(a, b)
