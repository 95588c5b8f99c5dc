"""The functions of scipy.special that are not ufuncs, written in those that are."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..arrays import as_array, rerouted
from . import counting
from .proxies import as_reals


def _logsumexp(a: Any, axis: Any = None, b: Any = None, keepdims: Any = False) -> Any:
    a, b = as_reals(a), None if b is None else as_reals(b)
    if b is not None and type(b) in (np.ndarray, np.float64) and (b > 0).all():
        a, b = a + np.log(b), None
    if b is None:
        return np.logaddexp.reduce(as_array(a), axis=axis, keepdims=keepdims)
    return np.log(np.sum(np.where(b == 0, 0, b * np.exp(a)), axis=axis, keepdims=keepdims))


def _log_softmax(x: Any, axis: Any = None) -> Any:
    return as_reals(x) - _logsumexp(x, axis, keepdims=True)


def _factorial(n: Any, exact: bool = False) -> Any:
    value = counting.factorial(as_reals(n))
    return counting.exact(value, n) if exact else value


def _comb(N: Any, k: Any, *, exact: bool = False, repetition: bool = False) -> Any:
    n, k = as_reals(N), as_reals(k)
    value = counting.comb(n + k - 1 if repetition else n, k)
    value = np.where((k == 0) & (n >= 0), 1.0, value)[()] if repetition else value
    return counting.exact(value, np.minimum(k, n)) if exact else value


def _perm(N: Any, k: Any, exact: bool = False) -> Any:
    value = counting.perm(as_reals(N), as_reals(k))
    return counting.exact(value, np.minimum(k, N)) if exact else value


FORMS: dict[str, Callable[..., Any]] = {
    "logsumexp": _logsumexp,
    "log_softmax": _log_softmax,
    "softmax": lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    "factorial": _factorial,
    "comb": _comb,
    "perm": _perm,
}


def stand_in_for(value: Any) -> Any:
    name = getattr(value, "__name__", "")
    is_known = name in FORMS and getattr(special, name, None) is value
    return rerouted(value, FORMS[name]) if is_known else None
