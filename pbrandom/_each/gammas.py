"""Rewrites of log-gammas, whose poles and cancelling terms would otherwise have no useful bounds.

They hold for any value of a parameter, where those of a Sampler's formula can look at it first.
"""

import operator
from fractions import Fraction
from functools import reduce

import numpy as np

from .._density.graph import Node, in_order, rewrite
from .._density.rewriting.sums import Sum, as_node, as_sum, with_sums_changed
from .anchors import Lines

CLEAR = 1e-9  # protects the law: the least share of its parts that a weight may keep

_Terms = dict[Node, Node]  # the weight of each, which depends on parameters alone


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
        return is_whole.to("both", slope * lines.x < 0.5 - start)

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
        is_zero = reduce(lambda a, b: a.to("either", b), zeros)
        terms.clear()
        terms[is_zero.to("where", nothing, whole)] = Fraction(1)
        return True

    return with_sums_changed(root, branched)


def with_gamma_pole_at(root: Node, anchor: Node) -> Node:
    """gammaln(u) = gammaln(u + 1) - log|u|, so that a pole at this anchor is a plain power."""
    lines = Lines(root)

    def rule(node: Node) -> Node:
        if node.op != "gammaln" or not lines.is_line(u := node.args[0]):
            return node
        return (u + 1).to("gammaln") - abs(u).to("log") if lines.zero_of(u) is anchor else node

    return rewrite(root, rule)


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


def with_stirling(root: Node) -> Node:
    """For x > 0. In `x log(x) - gammaln(x)` the leading terms cancel, and so they are taken out:

    gammaln(u) = u log(u) - u - log(u) - stirling(u), for u = c x

    The other terms' weights are then rounded sums. One that is lost in its rounding could pass for
    a tail, so it makes the result NaN, and the row is left to a Sampler's proof.
    """
    if all(node.op != "gammaln" for node in in_order(root)):
        return root
    lines, one = Lines(root), root.pool.constant(1)
    x, log, gammas = lines.x, lines.x.to("log"), set[Node]()

    def scale_of(node: Node) -> Node | None:
        is_multiple = node in lines.slopes and lines.zero_of(node).value == 0
        return lines.slopes[node] if is_multiple else None

    def terms_of(node: Node, args: list[_Terms]) -> _Terms:
        a, b = args[0], args[-1]
        match node.op, scale_of(node.args[0]):
            case "add", _:
                return _added(a, b)
            case "negative", _:
                return {core: -weight for core, weight in a.items()}
            case "divide", _ if set(b) == {one}:
                return {core: weight / b[one] for core, weight in a.items()}
            case "multiply", _ if {one} in (set(a), set(b)):
                a, b = (a, b) if set(b) == {one} else (b, a)
                return {core: weight * b[one] for core, weight in a.items()}
            case "multiply", _ if {x} in (set(a), set(b)) and set(a) | set(b) <= {one, x, log}:
                a, b = (a, b) if set(b) == {x} else (b, a)
                return {core * x: weight * b[x] for core, weight in a.items()}
            case "log", Node() as c:
                return {one: c.to("log"), log: one}
            case "gammaln", Node() as c:
                gammas.add(rest := node.args[0].to("stirling"))
                log_c = c.to("log")
                return {log * x: c, x: c * (log_c - 1), one: -log_c, log: -one, rest: -one}
        return {node: one}

    known: dict[Node, _Terms] = {}
    for node in in_order(root):
        if node not in lines.moving or node.rows or not node.args:
            known[node] = {node: one} if node in lines.moving else {one: node}
        else:
            known[node] = terms_of(node, [known[arg] for arg in node.args])
    is_written = any(log * x in known[n] and gammas.isdisjoint(known[n]) for n in known)
    if not is_written or gammas.isdisjoint(known[root]):
        return root
    terms, sizes = known[root], _sizes(known[root])
    is_clear = one
    for core in (core for core in terms if core not in (one, log) and core not in gammas):
        test = (CLEAR * sizes[terms[core]]).to("less_equal", abs(terms[core]))
        if core is log * x:  # which is meant to cancel
            test = test.to("either", terms[core].to("equal", 0))
        is_clear = is_clear.to("both", test)
    total = reduce(operator.add, (weight * core for core, weight in terms.items()))
    return total + is_clear.to("where", 0, np.nan)


def _sizes(terms: _Terms) -> dict[Node, Node]:
    """What each part of the weights would be if nothing in it cancelled."""
    sizes: dict[Node, Node] = {}
    for node in in_order(*terms.values()):
        if node.op in ("add", "multiply"):
            sizes[node] = node.with_args(sizes[arg] for arg in node.args)
        elif node.op == "divide":
            sizes[node] = sizes[node.args[0]] / abs(node.args[1])
        else:
            sizes[node] = sizes[node.args[0]] if node.op == "negative" else abs(node)
    return sizes


def _added(a: _Terms, b: _Terms) -> _Terms:
    return a | {core: a[core] + weight if core in a else weight for core, weight in b.items()}
