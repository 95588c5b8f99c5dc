"""Collects powers of x, whose bounds would otherwise say nothing of a far tail.

These are identities of real numbers. They hold for any value of a parameter, where the rewrites of
a Sampler's formula can look at a constant first.
"""

from typing import NamedTuple

import numpy as np

from .._density.graph import Node, in_order
from .anchors import Lines


class _Split(NamedTuple):
    """slope * t + rest, where the slope depends on parameters alone. None is nothing at all."""

    slope: Node | None
    rest: Node | None


def with_powers_collected(root: Node, *, is_tail: bool) -> Node:
    """In a chart of t = log(distance), a power of x is a multiple of t. Each sum gets only one.

    `logaddexp(2 t, c) - t` is `t + logaddexp(0, c - 2 t)`, in which the second term has bounds
    however far t goes. Toward a pole it is the lesser slope that leads.
    """
    pool, moving = root.pool, Lines(root).moving
    t, zero = pool.variable(0), pool.constant(0)

    def plus(a: Node | None, b: Node | None) -> Node | None:
        return b if a is None else a if b is None else a + b

    def joined(own: _Split, less: Node | None = None) -> Node:
        if own.rest is not None and own.slope is None and is_infinite(own):
            return own.rest
        slope = None if own.slope is less else plus(own.slope, None if less is None else -less)
        total = plus(None if slope is None or slope is zero else slope * t, own.rest)
        return zero if total is None else total

    def is_infinite(own: _Split) -> bool:
        return own.rest is not None and own.rest.is_fixed and not np.isfinite(own.rest.data).any()

    def split(node: Node, args: list[_Split]) -> _Split:
        (a, b), last = (args[0], args[-1]), node.args[-1]
        if node.rows or all(arg.slope is None for arg in args):
            return _Split(None, node.with_args(map(joined, args)))
        match node.op:
            case "add":
                return _Split(plus(a.slope, b.slope), plus(a.rest, b.rest))
            case "negative":
                return _Split(*(None if x is None else -x for x in a))
            case "multiply" | "divide" if last not in moving:
                return _Split(*(None if x is None else x.to(node.op, last) for x in a))
            case "multiply" if node.args[0] not in moving:
                return _Split(*(None if x is None else node.args[0] * x for x in b))
            case "less" | "less_equal" | "equal":
                lead = a.slope if is_infinite(b) else b.slope
                return _Split(None, node.with_args(joined(x, lead) for x in args))
            case "where" | "maximum" | "minimum" | "logaddexp":
                return chosen(node, [joined(x) for x in args[:-2]], *args[-2:])
        return _Split(None, node.with_args(map(joined, args)))

    def chosen(node: Node, test: list[Node], a: _Split, b: _Split) -> _Split:
        first, second = (zero if x.slope is None else x.slope for x in (a, b))
        if test and node.args[0] not in moving:
            rests = [zero if x.rest is None else x.rest for x in (a, b)]
            return _Split(test[0].to("where", first, second), node.with_args([*test, *rests]))
        if first is second or is_infinite(b) or is_infinite(a):
            lead = second if is_infinite(a) else first
        else:
            lead = first.to("maximum" if is_tail != (node.op == "minimum") else "minimum", second)
        return _Split(lead, node.with_args([*test, joined(a, lead), joined(b, lead)]))

    known: dict[Node, _Split] = {}
    for node in in_order(root):
        if node is t:
            known[node] = _Split(pool.constant(1), None)
        elif node in moving:
            known[node] = split(node, [known[arg] for arg in node.args])
        else:
            known[node] = _Split(None, node)
    return joined(known[root])
