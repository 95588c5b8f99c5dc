"""The one table of operations. Each has the name of the ufunc that it traces, if there is one.

To make a function traceable, add an entry: `defined` from others, or an `Operation` with a bound.
Its rules may use any ufunc, or any function of arrays that is wrapped in `slots.foreign`.
Saved samplers hold these names, so an entry's meaning never changes.
"""

import math
from collections.abc import Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from . import (
    bessel,
    bessel_formulas,
    counts,
    error_functions,
    incomplete,
    look_ups,
    modified_bessel,
    polynomials,
    special_formulas,
    zeta,
)
from . import intervals as iv
from . import special_bounds as sb
from .entries import HALF_LINE, Operation, Rule, between_jumps, defined, smooth, steps
from .intervals import (
    EVERYTHING,
    ONE,
    SCIPY_ERROR,
    Interval,
    choose,
    monotone,
)
from .slots import fold, where
from .special_bounds import special

LN2 = math.log(2)
CHOOSING = ("maximum", "minimum", "where")  # each gives one of its last two arguments


def domain_of(op: str, numbers: Sequence[float]) -> tuple[float, float]:
    """The operation is NaN where its first argument lies outside this range."""
    entry = OPERATIONS[op]
    return HALF_LINE if entry.value is _power and numbers[0] % 1 else entry.domain


def comparison(f: Rule, bound: Rule | None = None) -> Operation:
    def ordered(a: Interval, b: Interval) -> Interval:
        return Interval(f(a.high, b.low), f(a.low, b.high))

    return Operation(
        lambda a, b: f(a, b) * 1.0, bound or ordered, between_jumps, arity=2, is_test=True
    )


def _equal(a: Interval, b: Interval) -> Interval:
    return Interval((a.low == b.high) & (a.high == b.low), (a.low <= b.high) & (b.low <= a.high))


def _where(condition: Interval, a: Interval, b: Interval) -> Interval:
    return choose(condition.low > 0, a, choose(condition.high > 0, a | b, b))


def _greater_part(a: Interval, b: Interval) -> list[Interval]:
    return [Interval(a.low > b.high, a.high >= b.low), Interval(b.low > a.high, b.high >= a.low)]


def _signs(x: Interval) -> Interval:
    return Interval(-1.0, where(x.high > 0, 1.0, -1.0))


def _power(x: Any, p: tuple[float]) -> Any:
    return x ** p[0]


def _power_slope(y: Interval, x: Interval, p: tuple[float]) -> list[Interval]:
    exact = p[0] % 0.5 == 0 and abs(p[0]) < 2**50  # then p - 1 has no rounding error
    return [p[0] * (x ** (p[0] - 1) if exact else y / x)]


def _reordering(a: Interval, b: Interval) -> Any:
    return 2 * iv.EPSILON * np.minimum(abs(a).high + abs(b).high, np.finfo(float).max)


def _unbroken(a: Interval, b: Interval) -> Any:
    """Whether a % b has a fixed divisor, and does not wrap."""
    first, last = (np.rint((end - np.remainder(end, b.low)) / b.low) for end in a.ends)
    return (b.low == b.high) & (first == last) & (np.abs(first) < 2**50)


def _remainder(a: Interval, b: Interval) -> Interval:
    anything = Interval(np.minimum(b.low, 0), np.maximum(b.high, 0))
    low, high = (np.remainder(end, b.low) for end in a.ends)
    return choose(_unbroken(a, b), iv.rounded(low, high, iv.EPSILON, 0.0), anything)


def _arctan2_slopes(_: Interval, y: Interval, x: Interval) -> list[Interval]:
    return [choose(iv.meets_cut(y, x), EVERYTHING, part / (x**2 + y**2)) for part in (x, -y)]


def _log_ndtr_slope(x: Interval) -> Interval:
    def hazard(x: Any) -> Any:
        return math.sqrt(2 / math.pi) / special("erfcx")(-x / math.sqrt(2))

    return monotone(hazard, SCIPY_ERROR, falling=True)(x)


def _about(value: float) -> Interval:
    return iv.exactly(value).widened(4 * iv.EPSILON * value)


def _log_one_minus_exp(x: Any) -> Any:
    return (-x.to("expm1")).to("log")


def _zero_or_product(a: Any, b: Any) -> Any:
    return a * b if b.is_fixed and np.isfinite(b.data).all() else _not(a).to("where", 0, a * b)


def _not(a: Any) -> Any:
    return a.to("equal", 0)


def _truth(a: Any) -> Any:
    return a if a.is_test else _not(_not(a))


def _on_ends(f: Rule) -> Rule:
    return lambda a, b: Interval(f(a.low, b.low), f(a.high, b.high))


def over_rows(value: Rule, bound: Rule, slope: Rule) -> Operation:
    """The rules take a value for each row, and then the number of rows."""
    return Operation(
        lambda x, n: value(x, n[0]),
        lambda x, n: bound(x, n[0]),
        lambda y, x, n: [slope(y, x)],
        folds=True,
    )


_tanh = monotone(np.tanh, image=(-1, 1))
_expit = monotone(lambda x: 1 / (1 + np.exp(-x)), (32 * iv.EPSILON, 1e-305), image=(0, 1))
_i0_ratio = monotone(lambda x: special("i1e")(x) / special("i0e")(x), SCIPY_ERROR, image=(-1, 1))

OPERATIONS: dict[str, Operation] = {
    # Arithmetic
    "add": Operation(np.add, Interval.__add__, lambda y, a, b: [ONE, ONE], arity=2),
    "negative": Operation(np.negative, Interval.__neg__, lambda y, x: [-ONE]),
    "multiply": Operation(np.multiply, Interval.__mul__, lambda y, a, b: [b, a], arity=2),
    "divide": Operation(np.divide, Interval.__truediv__, lambda y, a, b: [1 / b, -y / b], arity=2),
    "power": Operation(_power, _power, _power_slope),
    "subtract": defined(lambda a, b: a + -b),
    "positive": defined(lambda x: x),
    "conjugate": defined(lambda x: x),
    "float_power": defined(lambda x, p: x**p),
    "square": defined(lambda x: x**2),
    "sqrt": defined(lambda x: x**0.5),
    "cbrt": defined(lambda x: x.to("sign") * abs(x) ** (1 / 3)),
    "reciprocal": defined(lambda x: 1 / x),
    "hypot": defined(lambda a, b: (a**2 + b**2) ** 0.5),
    # Pieces and jumps
    "absolute": Operation(np.abs, abs, lambda y, x: [choose(x.low >= 0, ONE, _signs(x))], bend=1),
    "maximum": Operation(
        np.maximum,
        _on_ends(np.fmax),
        lambda y, a, b: _greater_part(a, b),
        arity=2,
    ),
    "minimum": Operation(
        np.minimum,
        _on_ends(np.fmin),
        lambda y, a, b: _greater_part(b, a),
        arity=2,
    ),
    "where": Operation(
        where,
        _where,
        lambda y, c, a, b: [EVERYTHING, c, Interval(1 - c.high, 1 - c.low)],
        arity=3,
    ),
    "sign": steps(np.sign),
    "floor": steps(np.floor),
    "rint": steps(np.rint),
    "remainder": Operation(
        np.remainder,
        _remainder,
        lambda y, a, b: [choose(_unbroken(a, b), ONE, EVERYTHING), EVERYTHING],
        arity=2,
    ),
    "interp": Operation(
        lambda x, knots: sb.polyline(knots)(x),
        lambda x, knots: sb.polyline(knots).bound(x),
        lambda y, x, knots: [sb.polyline(knots).slope(x)],
    ),
    "fabs": defined(lambda x: abs(x)),
    "ceil": defined(lambda x: -(-x).to("floor")),
    "trunc": defined(lambda x: x.to("sign") * abs(x).to("floor")),
    "floor_divide": defined(lambda a, b: (a / b).to("floor")),
    "copysign": defined(lambda a, b: (b < 0).to("where", -abs(a), abs(a))),
    "clip": defined(lambda x, low, high: x.to("maximum", low).to("minimum", high)),
    "heaviside": defined(
        lambda x, middle: x.to("equal", 0).to("where", middle, x.to("sign").to("maximum", 0))
    ),
    # Tests
    "less": comparison(np.less),
    "less_equal": comparison(np.less_equal),
    "equal": comparison(np.equal, _equal),
    "both": Operation(np.fmin, _on_ends(np.fmin), between_jumps, arity=2, is_test=True),
    "either": Operation(np.fmax, _on_ends(np.fmax), between_jumps, arity=2, is_test=True),
    "greater": defined(lambda a, b: b < a, is_test=True),
    "greater_equal": defined(lambda a, b: b.to("less_equal", a), is_test=True),
    "not_equal": defined(lambda a, b: _not(a.to("equal", b)), is_test=True),
    "truth": defined(_truth, is_test=True),
    "logical_not": defined(_not, is_test=True),
    "logical_and": defined(lambda a, b: _truth(a).to("both", _truth(b)), is_test=True),
    "logical_or": defined(lambda a, b: _truth(a).to("either", _truth(b)), is_test=True),
    "logical_xor": defined(lambda a, b: _truth(a).to("not_equal", _truth(b)), is_test=True),
    # Exponentials and logarithms
    "exp": smooth(np.exp, lambda y, x: y, bend=1),
    "expm1": smooth(
        np.expm1,
        lambda y, x: iv.exp(x),
        image=(-1, math.inf),
        bend=1,
        log_magnitude=lambda x: x.to("maximum", 0) + _log_one_minus_exp(-abs(x)),
    ),
    "log": smooth(np.log, lambda y, x: 1 / x, domain=HALF_LINE, bend=-1),
    "log1p": smooth(np.log1p, lambda y, x: 1 / (x + 1), domain=(-1, math.inf), bend=-1),
    "logaddexp": Operation(
        sb.logaddexp, sb.bound_logaddexp, lambda y, a, b: [_expit(a - b), _expit(b - a)], arity=2
    ),
    "exp2": defined(lambda x: (x * LN2).to("exp")),
    "log2": defined(lambda x: x.to("log") / LN2),
    "log10": defined(lambda x: x.to("log") / math.log(10)),
    "logaddexp2": defined(lambda a, b: (a * LN2).to("logaddexp", b * LN2) / LN2),
    # Circular functions
    "sin": Operation(np.sin, iv.sin, lambda y, x: [iv.cos(x)]),
    "cos": Operation(
        np.cos, iv.cos, lambda y, x: [-iv.sin(x)], complement=lambda x: 2 * (x / 2).to("sin") ** 2
    ),
    "tan": Operation(np.tan, iv.tan, lambda y, x: [y**2 + 1]),
    "sinc": Operation(
        sb.sinc,
        sb.bound_sinc,
        lambda y, x: [((iv.cos(_about(math.pi) * x) - y) / x).within(-1.4, 1.4)],
    ),
    "arcsin": smooth(np.arcsin, lambda y, x: (1 - x**2) ** -0.5, domain=(-1, 1)),
    "arccos": smooth(np.arccos, lambda y, x: -((1 - x**2) ** -0.5), domain=(-1, 1), falling=True),
    "arctan": smooth(np.arctan, lambda y, x: 1 / (x**2 + 1)),
    "arctan2": Operation(np.arctan2, iv.arctan2, _arctan2_slopes, arity=2, is_exact=False),
    "deg2rad": defined(lambda x: x * (math.pi / 180)),
    "rad2deg": defined(lambda x: x * (180 / math.pi)),
    "radians": defined(lambda x: x.to("deg2rad")),
    "degrees": defined(lambda x: x.to("rad2deg")),
    # Hyperbolic functions
    "sinh": smooth(
        np.sinh,
        lambda y, x: (y**2 + 1) ** 0.5,
        log_magnitude=lambda x: abs(x) + _log_one_minus_exp(-2 * abs(x)) - LN2,
    ),
    "log_cosh": Operation(
        sb.log_cosh,
        lambda x: monotone(sb.log_cosh, (64 * iv.EPSILON, 1e-320))(abs(x)),
        lambda y, x: [_tanh(x)],
        bend=1,
    ),
    "cosh": defined(lambda x: x.to("log_cosh").to("exp")),
    "tanh": smooth(
        np.tanh, lambda y, x: 1 - y**2, image=(-1, 1), complement=lambda x: 2 * (-2 * x).to("expit")
    ),
    "arcsinh": smooth(np.arcsinh, lambda y, x: (x**2 + 1) ** -0.5),
    "arccosh": smooth(np.arccosh, lambda y, x: (x**2 - 1) ** -0.5, domain=(1, math.inf)),
    "arctanh": smooth(np.arctanh, lambda y, x: 1 / (1 - x**2), domain=(-1, 1)),
    # scipy.special
    "erf": smooth(
        special("erf"),
        lambda y, x: _about(2 / math.sqrt(math.pi)) * iv.exp(-(x**2)),
        SCIPY_ERROR,
        image=(-1, 1),
        complement=lambda x: x.to("erfc"),
    ),
    "log_ndtr": smooth(
        special("log_ndtr"),
        lambda y, x: _log_ndtr_slope(x),
        SCIPY_ERROR,
        image=(-math.inf, 0),
        bend=-1,
    ),
    "log_expit": smooth(
        lambda x: -sb.logaddexp(0.0, -x),
        lambda y, x: _expit(-x),
        (64 * iv.EPSILON, 1e-320),
        image=(-math.inf, 0),
        bend=-1,
    ),
    "gammaln": Operation(special("gammaln"), sb.bound_gammaln, lambda y, x: [sb.bound_digamma(x)]),
    "log_beta": Operation(
        sb.log_beta,
        sb.bound_log_beta,
        lambda y, a, b: [sb.log_beta_slope(a, b), sb.log_beta_slope(b, a)],
        arity=2,
    ),
    "log_i0": Operation(
        sb.log_i0,
        lambda x: monotone(sb.log_i0, SCIPY_ERROR)(abs(x)).widened(1e-14),
        lambda y, x: [_i0_ratio(x)],
        bend=1,
    ),
    "ndtr": defined(lambda x: x.to("log_ndtr").to("exp")),
    "erfc": defined(lambda x: 2 * (x * -math.sqrt(2)).to("ndtr")),
    "expit": defined(lambda x: x.to("log_expit").to("exp")),
    "logit": defined(lambda x: x.to("log") - (-x).to("log1p")),
    "gamma": defined(lambda x: x.to("gammaln").to("exp")),
    "betaln": defined(lambda a, b: a.to("gammaln") + b.to("gammaln") - (a + b).to("gammaln")),
    "beta": defined(lambda a, b: a.to("betaln", b).to("exp")),
    "xlogy": defined(lambda a, b: _zero_or_product(a, b.to("log"))),
    "xlog1py": defined(lambda a, b: _zero_or_product(a, b.to("log1p"))),
    "i0": defined(lambda x: x.to("log_i0").to("exp")),
    "i0e": defined(lambda x: (x.to("log_i0") - abs(x)).to("exp")),
    # Over the rows of data
    "total": over_rows(lambda x, n: fold(np.add, x, n), iv.total, lambda y, x: ONE),
    "log_total": over_rows(
        sb.log_total, sb.bound_log_total, lambda y, x: iv.exp(x - y).within(0, 1)
    ),
    "product": over_rows(
        lambda x, n: fold(np.multiply, x, n), sb.bound_product, lambda y, x: y / x
    ),
    "greatest": over_rows(
        lambda x, n: fold(np.maximum, x, n),
        lambda x, n: Interval(*(fold(np.maximum, end, n) for end in x.ends)),
        lambda y, x: Interval(0, x.high >= y.low),
    ),
    # A library's own logarithm, which the tracer marks with its errors until the graph is checked.
    "roughly": Operation(lambda x, relative, floor: x, sb.bound_roughly, arity=0, is_exact=False),
    # Only rewrites make these. The first has a test, and then one real number in two forms, of
    # which the first may have overflowed if the test fails.
    "alike": Operation(
        where,
        lambda test, a, b: choose(test.high > 0, a & b, b),
        lambda y, test, a, b: [iv.ZERO, iv.ZERO, ONE],
        arity=0,
        is_exact=False,
    ),
    "sum_of_squares": Operation(
        lambda *z: sb.sum_of_squares(z[-1])(*z[:-1]),
        lambda *z: sb.sum_of_squares(z[-1]).bound(*z[:-1]),
        lambda y, *z: sb.sum_of_squares(z[-1]).slopes(*z[:-1]),
        arity=0,
    ),
}
OPERATIONS |= look_ups.ENTRIES | counts.ENTRIES
OPERATIONS |= bessel.ENTRIES | modified_bessel.ENTRIES | bessel_formulas.ENTRIES
OPERATIONS |= incomplete.ENTRIES | error_functions.ENTRIES | zeta.ENTRIES
OPERATIONS |= special_formulas.ENTRIES | polynomials.ENTRIES

# Those that a traced graph may hold, and so a file.
PRIMITIVES = {name for name, entry in OPERATIONS.items() if not entry.definition and entry.arity}

# Their twins, which no rewrite knows; see rewriting/sealing.py.
OPERATIONS |= {
    f"{seal} {name}": replace(
        OPERATIONS[name], is_exact=seal == "exact", log_magnitude=None, complement=None
    )
    for name in PRIMITIVES
    for seal in ("exact", "rounded")
}
# The user's code may have added a long sum's terms in another order.
OPERATIONS["rounded add"] = replace(
    OPERATIONS["rounded add"], bound=lambda a, b: (a + b).widened(_reordering(a, b))
)
