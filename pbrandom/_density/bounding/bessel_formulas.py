"""SciPy's Bessel functions of any real order and argument, in those of x >= 0 and v >= 0.

The rules here are on Nodes. A choice on a constant order is made at once, and one that the domain
decides is made when the formula moves to logarithms.
"""

import math
from typing import Any

from .entries import Rule, defined

# These protect the law. They are of x**2 / 4 (v + 1), the first term that a series leaves out.
SMALL_FOR_J, SMALL_FOR_Y = 1e-5, 1e-17
STEEP_FOR_Y = 400.0  # of v log(2 / x): short of it, Y is well within the doubles
NEAREST_FOR_Y = 1e-100  # under this x, Y of any order is found from K
SCIPY_REACH = 1e9  # a little past this x or order, SciPy's I and K are NaN

LN2, LOG_PI = math.log(2), math.log(math.pi)


def if_whole(v: Any, yes: Any, no: Any) -> Any:
    return v.pool.constant(yes) if v.is_whole else v.to("equal", v.to("floor")).to("where", yes, no)


def parity(n: Any) -> Any:
    """(-1)**n, for a whole n."""
    return n.to("remainder", 2).to("equal", 0).to("where", 1, -1)


def sin_pi(v: Any) -> Any:
    """sin(pi v), which is exactly zero at whole numbers and keeps its digits beside them."""
    nearest = v.to("rint")
    return if_whole(v, 0, parity(nearest) * (math.pi * (v - nearest)).to("sin"))


def _cos_pi(v: Any) -> Any:
    return if_whole(v, parity(v), sin_pi(v + 0.5))


def _times(factor: Any, term: Any) -> Any:
    """Zero where the factor is, even if the term is infinite."""
    return factor.to("equal", 0).to("where", 0, factor * term)


def _if_negative(v: Any, reflected: Rule, plain: Any) -> Any:
    if v.is_fixed and (v.data >= 0).all():
        return plain
    return (
        reflected()
        if v.is_fixed and (v.data < 0).all()
        else (v < 0).to("where", reflected(), plain)
    )


def _on_both_sides(f: Rule) -> Rule:
    """For a whole order, J and I have its parity; for any other they are complex where x < 0."""

    def extended(v: Any, x: Any) -> Any:
        if v.value is not None and not v.is_whole:
            return f(v, x)
        return (x < 0).to("where", if_whole(v, parity(v), math.nan), 1) * f(v, abs(x))

    return extended


def _marked(op: str, v: Any, x: Any) -> Any:
    """The mark tells the check of a graph that SciPy may give NaN here, and is then removed."""
    may_fail = (x.to("maximum", abs(v)) > SCIPY_REACH).to("where", math.nan, 0)
    return x.to("log").to(op, abs(v)).to("roughly", may_fail, -math.inf)


def _log_i(v: Any, x: Any) -> Any:
    return _marked("log_ive", v, x)


def _log_k(v: Any, x: Any) -> Any:
    return _marked("log_kve", v, x)


def _i(v: Any, x: Any, is_scaled: bool) -> Any:
    """I_-v = I_v + 2 sin(pi v) K_v / pi (DLMF 10.27.2)"""
    plain = (_log_i(v, x) if is_scaled else _log_i(v, x) + x).to("exp")
    if v.is_whole:
        return plain
    k = (_log_k(v, x) - (2 * x if is_scaled else x)).to("exp")
    return _if_negative(v, lambda: plain + _times(2 / math.pi * sin_pi(-v), k), plain)


def _near_zero(x: Any, v: Any, power: Any, log_factor: Any, elsewhere: Any) -> Any:
    """J_v(x) (x / 2)**(power - v) exp(log_factor), in logarithms where it could underflow."""
    z = x**2 / (4 * (v + 1))
    log = _times(power, x.to("log") - LN2) + (log_factor - (v + 1).to("gammaln"))
    return (z < SMALL_FOR_J).to("where", (log - z - z**2 / (2 * (v + 2))).to("exp"), elsewhere)


def _j(v: Any, x: Any) -> Any:
    plain = x.to("bessel_j", v)
    return plain if v.value == 0 else _near_zero(x, v, v, 0, plain)


def _y(v: Any, x: Any) -> Any:
    """Near its pole it is -2 K_v / pi - tan(pi v / 2) I_v (DLMF 10.2.3, 10.27.4).

    The second term counts only at a small order.
    """
    depth = _times(v, LN2 - x.to("log"))
    is_steep = (depth > STEEP_FOR_Y).to("both", x**2 < SMALL_FOR_Y * 4 * (v + 1))
    k = (x.to("log").to("log_kve", v) - x).to("exp")
    i = (-depth - (v + 1).to("gammaln")).to("exp")
    pole = -(2 / math.pi * k + _times((math.pi / 2 * v.to("minimum", 0.5)).to("tan"), i))
    return is_steep.to("either", x < NEAREST_FOR_Y).to("where", pole, x.to("bessel_y", v))


def _of_any_order(own: Rule, other: Rule, sign: int) -> Rule:
    """J_-v = cos(pi v) J_v - sin(pi v) Y_v, and Y_-v has J with a plus (DLMF 10.4.7, 10.4.8)."""

    def f(v: Any, x: Any) -> Any:
        order = abs(v)
        plain = own(order, x)
        if v.is_whole:
            return _if_negative(v, lambda: parity(order), 1) * plain
        return _if_negative(
            v,
            lambda: _times(_cos_pi(order), plain) + _times(sign * sin_pi(order), other(order, x)),
            plain,
        )

    return f


def _root(x: Any) -> Any:
    return math.sqrt(math.pi / 2) * x**-0.5


def _spherical(f: Rule, shift: int | None) -> Rule:
    """Of a whole order n >= 0. It has the parity of n + shift, if it has any (DLMF 10.47.14)."""

    def extended(n: Any, x: Any) -> Any:
        n = n if n.is_whole else n.to("trunc")
        order = abs(n) + 0.5
        if shift is None:
            return (n < 0).to("where", math.nan, f(order, x))
        sign = (x < 0).to("where", parity(n + shift), 1)
        return (n < 0).to("where", math.nan, sign * f(order, abs(x)))

    return extended


def _spherical_j(v: Any, x: Any) -> Any:
    return _near_zero(x, v, v - 0.5, LOG_PI / 2 - LN2, _root(x) * x.to("bessel_j", v))


_jv = _on_both_sides(_of_any_order(_j, _y, -1))
_yv = _of_any_order(_y, _j, 1)
_iv = _on_both_sides(lambda v, x: _i(v, x, is_scaled=False))
_ive = _on_both_sides(lambda v, x: _i(v, x, is_scaled=True))

_OF_ANY_ORDER: dict[str, Rule] = {
    "jv": _jv,
    "jve": _jv,
    "yv": _yv,
    "yve": _yv,
    "yn": lambda n, x: _yv(n if n.is_whole else n.to("trunc"), x),
    "iv": _iv,
    "ive": _ive,
    "kv": lambda v, x: (_log_k(v, x) - x).to("exp"),
    "kve": lambda v, x: _log_k(v, x).to("exp"),
    "kn": lambda n, x: (n if n.is_whole else n.to("trunc")).to("kv", x),
    "spherical_jn": _spherical(_spherical_j, 0),
    "spherical_yn": _spherical(lambda v, x: _root(x) * _y(v, x), 1),
    "spherical_in": _spherical(lambda v, x: _root(x) * v.to("iv", x), 0),
    "spherical_kn": _spherical(lambda v, x: _root(x) * v.to("kv", x), None),
}


def _of_order(name: str) -> Rule:
    """`k1e` is `kve` of order 1."""
    return lambda x: x.pool.apply(f"{name[0]}v{name[2:]}", int(name[1]), x)


ENTRIES = {name: defined(rule) for name, rule in _OF_ANY_ORDER.items()}
ENTRIES |= {
    name: defined(_of_order(name))
    for name in ("j0", "j1", "y0", "y1", "i1", "i1e", "k0", "k1", "k0e", "k1e")
}
