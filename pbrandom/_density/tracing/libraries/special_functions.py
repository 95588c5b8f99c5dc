"""The functions of scipy.special that are not real ufuncs, written in those that are."""

import math
from collections.abc import Callable
from typing import Any

import numpy as np
from scipy import special

from ..arrays import as_array, each, has_traced, rerouted, trace_of
from ..complex_numbers import Complex, polar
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
    if repetition and not exact and special.comb(0.5, 2, repetition=True):  # later releases
        value = each("binom", n + k - 1, k)
    else:
        value = counting.comb(n + k - 1 if repetition else n, k)
    if repetition and special.comb(0, 0, repetition=True):  # likewise
        value = np.where((k == 0) & (n >= 0), 1.0, value)[()]
    return counting.exact(value, np.minimum(k, n)) if exact else value


def _perm(N: Any, k: Any, exact: bool = False) -> Any:
    value = counting.perm(as_reals(N), as_reals(k))
    return counting.exact(value, np.minimum(k, N)) if exact else value


def _zeta(x: Any, q: Any = None) -> Any:
    return (
        each("riemann_zeta", as_reals(x)) if q is None else each("zeta", as_reals(x), as_reals(q))
    )


def _polygamma(n: Any, x: Any) -> Any:
    """DLMF 5.15.2 and 25.11.12"""
    if has_traced(n) or np.ndim(n):
        trace_of(n, x).refuse("it calls polygamma with an order that is not one constant")
    return each("psi", x) if n == 0 else (-1.0) ** (n + 1) * special.gamma(n + 1) * _zeta(n + 1, x)


def _spherical(name: str, sign: int) -> Callable[..., Any]:
    """The derivative has the next order with this sign (DLMF 10.51.2, 10.51.5)."""

    def form(n: Any, z: Any, derivative: bool = False) -> Any:
        value = each(name, n, z)
        return n * value / z + sign * each(name, np.add(n, 1), z) if derivative else value

    return form


def _sph_harm_y(n: Any, m: Any, theta: Any, phi: Any) -> Any:
    if has_traced(n, m, theta):
        return polar(each("harmonic_size", n, m, theta), np.multiply(m, phi))
    return polar(special.sph_harm_y(n, m, theta, 0.0).real, np.multiply(m, phi))


def _sph_harm(m: Any, n: Any, theta: Any, phi: Any) -> Any:
    """The older one goes by the cosine alone, and so rounds differently near the poles."""
    if has_traced(m, n, phi):
        return polar(each("normed_lpmv", m, n, np.cos(phi)), np.multiply(m, theta))
    return polar(vars(special)["sph_harm"](m, n, 0.0, phi).real, np.multiply(m, theta))


class _Faddeeva:
    """wofz(z) in the upper half plane, of which only the real part is followed (DLMF 7.19.3)."""

    def __init__(self, z: Any) -> None:
        z = Complex.within(z)
        self.real = math.sqrt(math.pi) * each("voigt_profile", z.real, math.sqrt(0.5), z.imag)


FORMS: dict[str, Callable[..., Any]] = {
    "logsumexp": _logsumexp,
    "log_softmax": _log_softmax,
    "softmax": lambda x, axis=None: np.exp(_log_softmax(x, axis)),
    "factorial": _factorial,
    "comb": _comb,
    "perm": _perm,
    "wofz": _Faddeeva,
    "zeta": _zeta,
    "polygamma": _polygamma,
    "spherical_jn": _spherical("spherical_jn", -1),
    "spherical_yn": _spherical("spherical_yn", -1),
    "spherical_in": _spherical("spherical_in", 1),
    "spherical_kn": _spherical("spherical_kn", -1),
    "sph_harm_y": _sph_harm_y,
    "sph_harm": _sph_harm,
}


zeta = rerouted(special.zeta, _zeta)


def stand_in_for(value: Any) -> Any:
    for name, form in FORMS.items():
        if name in vars(special) and vars(special)[name] is value:
            return rerouted(value, form)
    return None
