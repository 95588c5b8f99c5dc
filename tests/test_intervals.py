"""Every operation's bound holds the high-precision value, and its slopes the derivative."""

import functools
import math
import sys

import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from mpmath import mp, mpf

from pbrandom._density.bounding import (
    bessel,
    counts,
    error_functions,
    incomplete,
    look_ups,
    modified_bessel,
    zeta,
)
from pbrandom._density.bounding import intervals as iv
from pbrandom._density.bounding.operations import OPERATIONS, PRIMITIVES
from pbrandom._density.bounding.tape import Tape
from pbrandom._density.graph import Numbers

KNOTS = Numbers([-3, -1, 0, 0, 0.1, 2, 1e6, 5, 0, 0, 7, 1e-9, -2, 3])


def far(f, limit):
    """mpmath would labour over values that no double is near."""
    return lambda x: f(max(-limit, min(x, limit)))


def polyline(x):
    xs, ys = KNOTS[:7], KNOTS[7:]
    i = sum(knot <= x for knot in xs)
    if i in (0, 7):
        return ys[-(i > 0)]
    return ys[i - 1] + (ys[i] - mpf(ys[i - 1])) * (x - xs[i - 1]) / (xs[i] - mpf(xs[i - 1]))


def log_ndtr(x):
    if x < -1e10:
        return -x * x / 2
    return mp.log(mp.ncdf(x)) if x < 0 else mp.log1p(-mp.ncdf(-min(x, 100)))


def softplus(x):
    return max(x, 0) + mp.log1p(mp.exp(-min(abs(x), 1e4)))


def exactly(f):
    return lambda *args: mp.workprec(2300)(f)(*args)


TRUTH = {
    "add": exactly(lambda a, b: a + b),
    "negative": lambda x: -x,
    "multiply": lambda a, b: a * b,
    "divide": lambda a, b: a / b,
    "absolute": abs,
    "maximum": max,
    "minimum": min,
    "sign": mp.sign,
    "floor": mp.floor,
    "rint": mp.nint,
    "remainder": exactly(lambda a, b: a - b * mp.floor(a / b)),
    "less": lambda a, b: int(a < b),
    "less_equal": lambda a, b: int(a <= b),
    "equal": lambda a, b: int(a == b),
    "exp": far(mp.exp, 1e4),
    "expm1": far(mp.expm1, 1e4),
    "log": mp.log,
    "log1p": mp.log1p,
    "logaddexp": lambda a, b: max(a, b) + softplus(-abs(a - b)),
    "sinc": mp.sincpi,
    "arctan2": mp.atan2,
    "sinh": far(mp.sinh, 1e4),
    "log_cosh": lambda x: mp.log1p(2 * mp.sinh(x / 2) ** 2) if abs(x) < 1e4 else abs(x) - mp.ln2,
    "tanh": far(mp.tanh, 1e4),
    "erf": far(mp.erf, 100),
    "log_ndtr": log_ndtr,
    "log_expit": lambda x: -softplus(-x),
    "gammaln": lambda x: mp.log(abs(mp.gamma(x))) if -1e3 < x < 1e3 else mp.loggamma(abs(x)),
    "log_beta": exactly(
        lambda a, b: (
            mp.loggamma(a) + mp.loggamma(b) - mp.loggamma(a + b) if min(a, b) > 0 else mp.nan
        )
    ),
    "log_i0": lambda x: mp.log(mp.besseli(0, x)) if abs(x) < 1e15 else abs(x),
}
TRUTH |= {name: getattr(mp, name) for name in ("sin", "cos", "tan")}
TRUTH |= {f"arc{f}": getattr(mp, f"a{f}") for f in ("sin", "cos", "tan", "sinh", "cosh", "tanh")}
CASES = [(name, (), truth) for name, truth in TRUTH.items()] + [("interp", (KNOTS,), polyline)]
CASES += [
    ("power", ((p,),), lambda x, p=p: x ** mpf(p)) for p in (2, 3, -1, -2, -3, 0.5, -0.9, 7.3, 400)
]
each_operation = pytest.mark.parametrize(
    ("name", "numbers", "truth"), CASES, ids=[c[0] for c in CASES]
)

BIG = sys.float_info.max
EDGES = [
    0,
    5e-324,
    2.3e-308,
    1e-170,
    0.5,
    1,
    1 - 2**-53,
    1.4616321449683623,
    2,
    709.8,
    745.2,
    1e170,
    BIG,
]
EDGES += [math.pi * k / 2 for k in (1, 2, 3, 1001)]
NUMBERS = st.sampled_from(EDGES + [-x for x in EDGES]) | st.floats(-10, 10) | st.floats(-BIG, BIG)


@st.composite
def interval_and_point(draw):
    x = float(draw(NUMBERS))
    ends = (
        st.just(x)
        | NUMBERS
        | st.sampled_from([-math.inf, math.inf])
        | st.floats(-1, 1).map(lambda d: x + d)
    )
    others = draw(ends), draw(ends)
    return iv.Interval(min(x, *others), max(x, *others)), x


def test_every_primitive_is_covered():
    through_formulas = {"where", "both", "either", "sum_of_squares", "total", "log_total"}
    through_formulas |= {"product", "greatest"}
    through_formulas |= (
        look_ups.ENTRIES.keys() | counts.ENTRIES.keys()
    )  # these have their own tests
    for module in bessel, modified_bessel, incomplete, error_functions, zeta:
        through_formulas |= module.ENTRIES.keys()  # test_special_bounds.py has these
    assert PRIMITIVES - through_formulas == {case[0] for case in CASES}


@functools.cache
def recorded(name, numbers, part):
    entry = OPERATIONS[name]

    def rule(_, low, high):
        intervals = list(map(iv.Interval, low, high))
        bound = entry.bound(*intervals, *numbers)
        results = [bound] if part == "bound" else entry.slopes(bound, *intervals, *numbers)
        return [end for result in results for end in result.ends]

    return Tape(rule, 2, entry.arity)


def in_c(name, numbers, part, intervals):
    """Pairs of ends."""
    low, high = np.array([x.ends for x in intervals]).T[:, None]
    return recorded(name, numbers, part)(low, high).reshape(-1, 2).tolist()


def real_value(truth, points):
    try:
        value = truth(*map(mpf, points))
    except (ZeroDivisionError, ValueError):
        return None
    return None if isinstance(value, mp.mpc) or not mp.isfinite(value) else value


@each_operation
@settings(max_examples=150)
@given(arguments=st.tuples(interval_and_point(), interval_and_point()))
@mp.workprec(200)
@np.errstate(all="ignore")
def test_bounds_enclose(name, numbers, truth, arguments):
    entry = OPERATIONS[name]
    intervals, points = zip(*arguments[: entry.arity], strict=True)
    value, at_once = real_value(truth, points), entry.bound(*intervals, *numbers).ends
    for low, high in map(float, at_once), *in_c(name, numbers, "bound", intervals):
        assert low <= high
        assert value is None or low <= value <= high


@each_operation
@mp.workprec(200)
@np.errstate(all="ignore")
def test_slopes_enclose_difference_quotients(name, numbers, truth):
    entry, rng, compared = OPERATIONS[name], np.random.default_rng(1), 0
    for _ in range(60):
        starts = rng.normal(0, 10 ** rng.uniform(-0.5, 0.7), entry.arity)
        ends = starts + 10 ** rng.uniform(-6, 0.5, entry.arity)
        intervals = list(map(iv.Interval, starts, ends))
        for i, (low, high) in enumerate(in_c(name, numbers, "slopes", intervals)):
            moved = [*starts[:i], ends[i], *starts[i + 1 :]]
            before, after = real_value(truth, starts), real_value(truth, moved)
            has_pole = np.isinf([low, high]).any() and name in ("divide", "power", "tan")
            if before is not None and after is not None and not has_pole:
                assert low <= (after - before) / (mpf(ends[i]) - mpf(starts[i])) <= high
                compared += 1
    assert compared > 3
