"""Special functions at degenerate arguments, such as zero or infinite degrees of freedom.

There SciPy has rules of its own, which the formulas in the table of operations do not follow. A
continuous coordinate takes such a value with probability zero. But a constant, an integer
coordinate or a Family's parameter can equal it, so those are tested.
"""

import math
from collections.abc import Callable

from ..graph import Node


def equals(x: Node, value: float) -> Node:
    """Return the test `x == value`, or false if x depends on a continuous coordinate."""
    pending, seen = [x], set[Node]()
    while pending:
        node = pending.pop()
        if node.op == "variable" and not (node.is_whole or node.is_parameter):
            return x.pool.constant(0)
        pending += [arg for arg in node.args if arg not in seen]
        seen.update(node.args)
    return x.to("equal", value)


def _nan_at(x: Node, *values: float) -> Node:
    """Return x, but NaN if it equals one of the values."""
    result = x
    for value in values:
        result = equals(x, value).to("where", math.nan, result)
    return result


def _student(df: Node, t: Node) -> Node:
    return equals(df, math.inf).to("where", t.to("ndtr"), _nan_at(df, 0).to("stdtr", t))


def _fisher(name: str) -> Callable[..., Node]:
    return lambda m, n, x: _nan_at(m, 0, math.inf).to(name, _nan_at(n, 0, math.inf), x)


def _gamma_by_rate(name: str) -> Callable[..., Node]:
    """The formula has only the product of the rate and x, which hides a negative x."""
    return lambda rate, a, x: (x < 0).to("where", math.nan, rate).to(name, a, x)


def _beta(name: str) -> Callable[..., Node]:
    """With a shape of zero, all the mass is at one end, and SciPy's releases differ there."""

    def rule(a: Node, b: Node, x: Node) -> Node:
        for shape, end in (a, 0), (b, 1):
            if (is_at_end := equals(x, end)).value != 0:
                x = equals(shape, 0).to("both", is_at_end).to("where", math.nan, x)
        return a.to(name, b, x)

    return rule


RULES: dict[str, Callable[..., Node]] = {
    "stdtr": _student,
    "exp1": lambda x: equals(x, 0).to("where", math.inf, x.to("exp1")),
    **{name: _fisher(name) for name in ("fdtr", "fdtrc")},
    **{name: _gamma_by_rate(name) for name in ("gdtr", "gdtrc")},
    **{name: _beta(name) for name in ("betainc", "betaincc")},
}
