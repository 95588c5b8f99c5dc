"""`np.interp`, also on a table that holds infinities or NaN, as a table of logarithms may."""

import math
from typing import Any

import numpy as np

from ..._native import Array
from ..graph import Numbers
from .arrays import elementwise, trace_of, traced_in
from .indexing import look_up
from .trace import Trace, Traced


def interp(
    x: Any, xp: Any, fp: Any, left: Any = None, right: Any = None, period: Any = None
) -> Any:
    trace = trace_of(x, xp, fp)
    if np.iscomplexobj(fp) or period is not None:
        trace.refuse("it calls interp with a period, or with complex values")
    knots, values = np.array([xp, fp], float)
    if len(knots) > 2 and np.isinf(knots[0]) and np.isfinite(values[1]):
        # NumPy's slope toward an infinite knot is 0, or NaN if the value there is not finite.
        left = values[1] if np.isfinite(values[0]) else math.nan
        knots, values = knots[1:], values[1:]
    if not np.isfinite(knots).all() or (np.diff(knots) < 0).any():
        trace.refuse("it calls interp with knots that are not finite, or do not ascend")
    y = _with_gaps(trace, x, knots, values)
    y = y if left is None else np.where(x < knots[0], left, y)[()]
    return y if right is None else np.where(x > knots[-1], right, y)[()]


def _finite(trace: Trace, x: Any, knots: Array, values: Array) -> Any:
    numbers = Numbers(np.r_[knots, values])
    return elementwise(
        lambda x: Traced(trace, trace.node(x).to("interp", numbers=numbers), np.float64), x
    )


def _with_gaps(trace: Trace, x: Any, knots: Array, values: Array) -> Any:
    """Between two knots whose values are not both finite, NumPy gives the sum of those values.

    So the result is the polyline through the finite values, plus a step function that is 0 or that
    sum. At a knot itself NumPy gives the knot's value, which matters if x can equal it.
    """
    is_finite = np.isfinite(values)
    if is_finite.all():
        return _finite(trace, x, knots, values)
    if not is_finite.any():
        trace.refuse("it calls interp with no finite value")
    gaps = np.where(is_finite, 0, values)
    steps = look_up(np.r_[gaps[0], gaps[:-1] + gaps[1:], gaps[-1]], [_place(knots, x, "right")])
    if any(trace.has_pieces(number.node) for number in traced_in(x)):
        before, upto = _place(knots, x, "left"), _place(knots, x, "right")
        steps = np.where(before < upto, look_up(np.r_[0, gaps], [upto]), steps)[()]
    return _finite(trace, x, knots[is_finite], values[is_finite]) + steps


def _place(knots: Array, x: Any, side: Any) -> Any:
    return np.searchsorted(knots, x, side=side)
