"""NumPy's long orthogonal series, as sums of polynomials that are each bounded by their roots.

NumPy's own recurrence can be traced, but its bounds widen at every step. A short series keeps it.
"""

from collections.abc import Callable
from typing import Any

import numpy as np
from numpy import polynomial

from ...intake.overrides import is_altered
from ..arrays import each, has_traced, rerouted
from .proxies import Proxy, as_reals

LONGEST_PLAIN = 12  # coefficients; tunes speed

_FAMILIES: dict[str, tuple[type, Callable[..., Any]]] = {
    "eval_chebyt": (polynomial.Chebyshev, polynomial.chebyshev.chebval),
    "eval_legendre": (polynomial.Legendre, polynomial.legendre.legval),
    "eval_laguerre": (polynomial.Laguerre, polynomial.laguerre.lagval),
    "eval_hermite": (polynomial.Hermite, polynomial.hermite.hermval),
    "eval_hermitenorm": (polynomial.HermiteE, polynomial.hermite_e.hermeval),
}


def _is_long(c: Any) -> bool:
    if has_traced(c) or np.ndim(c) != 1:
        return False
    return len(c) > LONGEST_PLAIN and np.asarray(c).dtype.kind in "if"


def _sum(name: str, x: Any, c: Any) -> Any:
    terms = [float(weight) * each(name, k, x) for k, weight in enumerate(c) if weight]
    return sum(terms[1:], terms[0]) if terms else 0.0 * x


def _function(name: str, original: Callable[..., Any]) -> Callable[..., Any]:
    def form(x: Any, c: Any, tensor: bool = True) -> Any:
        return _sum(name, as_reals(x), c) if _is_long(c) else original(x, c, tensor)

    return rerouted(original, form)


def _object(name: str, series: Any) -> Proxy:
    shift, scale = series.mapparms()
    forms = {"__call__": lambda arg: _sum(name, shift + scale * as_reals(arg), series.coef)}
    return Proxy(series, forms, stand_in_for)


def stand_in_for(value: Any) -> Any:
    for name, (kind, function) in _FAMILIES.items():
        if value is function:
            return _function(name, function)
        if type(value) is kind and _is_long(value.coef) and not is_altered(value):  # type: ignore[attr-defined]
            return _object(name, value)
    return None
