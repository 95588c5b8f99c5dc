"""What a family of distributions is to the tracer, and the parts that their formulas share.

A formula is plain NumPy. It runs on stand-ins in a trace, and on numbers in the tests.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import and_
from typing import Any

import numpy as np
from scipy.special import betaln, gammaln, log_ndtr, xlog1py, xlogy

from ...bounding.operations import OPERATIONS
from .. import degenerate
from ..arrays import each, elementwise, has_traced, trace_of, traced_in
from ..trace import Traced
from .counting import choose

Formula = Callable[..., Any]

LINE, HALF, UNIT = (-math.inf, math.inf), (0.0, math.inf), (0.0, 1.0)
LOG_ROOT_TAU = math.log(2 * math.pi) / 2

LARGE = 1e5  # counts past this get the forms that do not cancel; the plain ones collapse over data


def equals(x: Any, value: float) -> Any:
    """Return `x == value`, but False where x depends on a continuous coordinate."""
    if not has_traced(x):
        return np.equal(x, value)
    trace = trace_of(x)
    return elementwise(
        lambda item: Traced(trace, degenerate.equals(trace.node(item), value), np.bool_), x
    )


def _all(tests: list[Any]) -> Any:
    """Return their conjunction, without the tests that are known to hold."""
    return reduce(and_, [test for test in tests if not _is_true(test)] or [np.True_])


def _is_true(test: Any) -> bool:
    return test.node.value == 1 if type(test) is Traced else test is np.True_


def is_false(test: Any) -> bool:
    """Return whether a test is known to fail for every element."""
    return all(x.node.value == 0 for x in traced_in(test)) if has_traced(test) else not np.any(test)


def not_negative(*shapes: Any) -> Any:
    return _all([shape >= 0 for shape in shapes])


def positive(*shapes: Any) -> Any:
    """A continuous coordinate may touch zero, so that its bounds are defined at an end there."""
    return _all([test for shape in shapes for test in (shape >= 0, ~equals(shape, 0))])


def finite(*shapes: Any) -> Any:
    return _all([~equals(abs(shape), math.inf) for shape in shapes])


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
    isf: Formula | None = None  # never ppf(1 - q), which loses a small q
    valid: Formula = positive  # of the shapes
    cancels: bool = False  # SciPy's own density does, and so is rounding noise where it is small
    allows_infinity: bool = False  # in a shape; otherwise that gives NaN, which proves nothing
    is_open: bool = False  # the density is zero at the ends of the support, whatever its limit
    interpolates: bool = False  # SciPy's cdf is not a step function, so ours is NaN off integers


def pick(test: Any, yes: Any, no: Any) -> Any:
    return np.where(test, yes, no)[()]


def keeping_nan(x: Any, value: Any) -> Any:
    """Return the value, but NaN where x is: for a formula that would hide a missing datum."""
    return value if is_false(is_nan := np.isnan(x)) else pick(is_nan, math.nan, value)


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
