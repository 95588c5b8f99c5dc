"""Collects terms that grow together, and whose bounds would otherwise say nothing of a far tail.

These are identities of real numbers. They hold for any value of a parameter, where the rewrites of
a Sampler's formula can look at a constant first.
"""

from fractions import Fraction
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._density.graph import Node, in_order
from .._density.rewriting.sums import Sum, as_node, as_sum, with_sums_changed
from .anchors import Lines


def with_gamma_poles(root: Node) -> Node:
    """For whole x. In a sum, -gammaln(n - x + 1) is minus infinity for every x past a whole n.

    No interval can show that, since it holds the stretches between the poles too. So it becomes
    a branch, which keeps any NaN of the other terms, and that of one pole less another.
    """
    lines = Lines(root)
    zero = root.pool.constant(0)

    def at_pole(term: Node | None) -> Node | None:
        if term is None or term.op != "gammaln" or not lines.is_line(line := term.args[0]):
            return None
        if (slope := lines.slopes[line].value) is None or slope % 1:
            return None
        is_whole = (start := lines.value_at(line, zero)).to("floor").to("equal", start)
        return is_whole.to("both", line < 0.5)

    def branched(terms: Sum) -> bool:
        poles = {x: test for x in terms if terms[x] and (test := at_pole(x)) is not None}
        zeros = [test for term, test in poles.items() if terms[term] < 0]
        if not zeros:
            return False
        rest = as_node({x: weight for x, weight in terms.items() if x not in poles}, root)
        nothing = rest.to("minimum", 0) - np.inf
        for test in (test for term, test in poles.items() if terms[term] > 0):
            nothing = test.to("where", np.nan, nothing)
        whole = as_node(terms, root)
        terms.clear()
        terms[reduce(lambda a, b: a.to("either", b), zeros).to("where", nothing, whole)] = Fraction(
            1
        )
        return True

    return with_sums_changed(root, branched)


def with_gamma_gaps(root: Node) -> Node:
    """gammaln(u + d) - gammaln(u) = gammaln(d) - log_beta(u, d), for d > 0; and so for any d."""
    if sum(node.op == "gammaln" for node in in_order(root)) < 2:
        return root
    lines = Lines(root)

    def paired(terms: Sum) -> bool:
        gammas = [
            x for x in terms if x is not None and x.op == "gammaln" and lines.is_line(x.args[0])
        ]
        before = len(terms)
        for a in gammas:
            for b in gammas:
                if terms.get(a, 0) == -terms.get(b, 0) > 0:
                    lines.learn(gap := as_node(as_sum(a.args[0] - b.args[0]), a))
                    if gap not in lines.moving:
                        term = _gamma_gap(a.args[0], b.args[0], gap)
                        terms[term] = terms.get(term, 0) + terms.pop(a)
                        del terms[b]
        return len(terms) < before

    return with_sums_changed(root, paired)


def _gamma_gap(a: Node, b: Node, gap: Node) -> Node:
    least, size = (gap < 0).to("where", a, b), abs(gap)
    rise = gap.to("sign") * (size.to("gammaln") - least.to("log_beta", size))
    return gap.to("equal", 0).to("where", (least > 0).to("where", 0, np.nan), rise)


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
