"""Factorials and binomial coefficients, as log-gammas."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np

from ...bounding.special_bounds import special
from ...graph import in_order
from ...rewriting.sums import as_node, as_sum
from ..arrays import each, elementwise, has_traced, trace_of, traced_in
from ..trace import Traced, kind_of


def _simplified(n: Any) -> Any:
    """`(a + k) - k` as `a`, whose bounds are not wider on a wide box."""

    def each_one(x: Any) -> Any:
        if type(x) is not Traced or not x.node.is_whole:
            return x
        return Traced(x.trace, as_node(as_sum(x.node), x.node), x.kind)

    return elementwise(each_one, n) if has_traced(n) else n


def _is_past(n: Any, k: Any) -> Any:
    return (k < 0) | (_simplified(n - k) < 0)


def log_factorial(n: Any) -> Any:
    """It may be anything for a negative n, where gammaln has no bounds.

    On one axis a cut parts those from the rest. No cut follows a diagonal, so there n is clipped,
    though a clip keeps log-gammas from cancelling.
    """
    if not has_traced(n):
        return special("gammaln")(np.maximum(n, 0) + 1.0)
    n = _simplified(n)
    nodes = in_order(*(number.node for number in traced_in(n)))
    is_diagonal = sum(node.op == "variable" for node in nodes) > 1
    return each("gammaln", (np.maximum(n, 0) if is_diagonal else n) + 1.0)


def factorial(n: Any) -> Any:
    return np.where(n < 0, 0.0, np.exp(log_factorial(n)))[()]


def choose(n: Any, k: Any) -> Any:
    return log_factorial(n) - log_factorial(k) - log_factorial(n - k)


def comb(n: Any, k: Any) -> Any:
    log = choose(n, k)
    return np.where(_is_past(n, k), 0.0, np.exp(log))[()]


def perm(n: Any, k: Any) -> Any:
    return np.where(_is_past(n, k), 0.0, np.exp(log_factorial(n) - log_factorial(n - k)))[()]


def exact(value: Any, factors: Any, is_defined: Any = True) -> Any:
    """As one of Python's ints, which takes so many multiplications to make."""
    trace = trace_of(value)
    trace.costs += [number.node for number in traced_in(factors)]
    value = np.where(is_defined, value, math.nan)[()]
    return elementwise(lambda x: Traced(trace, trace.node(x), int), value)


def _of_math(form: Callable[..., Any], factors: Callable[..., Any]) -> Callable[..., Any]:
    def call(*numbers: Any) -> Any:
        if any(np.ndim(x) or np.dtype(kind_of(x)).kind not in "iub" for x in numbers):
            raise TypeError("a float cannot be interpreted as an integer")
        least = numbers[0] if len(numbers) == 1 else np.minimum(*numbers)
        return exact(form(*numbers), factors(*numbers), least >= 0)

    return call


OF_MATH: dict[Any, Callable[..., Any]] = {
    math.factorial: _of_math(factorial, lambda n: n),
    math.comb: _of_math(comb, lambda n, k: np.maximum(np.minimum(k, n - k), 0)),
    math.perm: _of_math(perm, np.minimum),
}
