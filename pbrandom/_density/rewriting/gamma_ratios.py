"""Turns a difference of log-gammas into one log-beta, which is monotone and does not cancel.

    gammaln(x + d) = gammaln(x) + gammaln(d) - log_beta(x, d)      for d > 0

`gammaln(a + 1) - gammaln(a + 3)` is about -2 log(a), but its terms grow as a log(a), and their
bounds say nothing of a far tail. After the identity the two gammaln(x) cancel as symbols.
"""

import operator
from fractions import Fraction

from ..._native import Array
from ..bounding.program import Program
from ..graph import Node, in_order

LARGE = 1e4  # below this, the plain bounds are good enough; tunes speed

# Protects the law. Weights such as 0.7, 0.3 and -1 are meant to cancel, and a gammaln that kept
# what their rounding leaves would rule the tail.
ROUNDING = Fraction(1, 2**50)

Sum = dict[Node | None, Fraction]  # each term's coefficient; None is the constant term


def with_gamma_ratios(root: Node, low: Array, high: Array) -> Node:
    nodes = in_order(root)
    if sum(node.op == "gammaln" for node in nodes) < 2:
        return root
    outermost = {root} | {arg for node in nodes if not _parts(node) for arg in node.args}
    new: dict[Node, Node] = {}
    for node in nodes:
        new[node] = node.with_args(new[arg] for arg in node.args)
        if node in outermost and _parts(node):
            terms = _as_sum(new[node])
            if _cancel(terms, low, high):
                new[node] = _as_node(terms, node)
    return new[root]


def _parts(node: Node) -> list[tuple[Node, Fraction]]:
    """The node as a weighted sum of its arguments; empty if it is not one."""
    factors = [arg.value for arg in node.args]
    match node.op, factors:
        case "add", _:
            return [(arg, Fraction(1)) for arg in node.args]
        case "negative", _:
            return [(node.args[0], Fraction(-1))]
        case "multiply", [float(k), _] if 1e-100 < abs(k) < 1e100:
            return [(node.args[1], Fraction(k))]
        case "divide", [_, float(k)] if 1e-100 < abs(k) < 1e100:
            return [(node.args[0], 1 / Fraction(k))]
    return []


def _as_sum(root: Node) -> Sum:
    terms: Sum = {}
    pending = {root: Fraction(1)}
    for node in reversed(in_order(root)):
        if not (weight := pending.pop(node, None)):
            continue
        if parts := _parts(node):
            for arg, factor in parts:
                pending[arg] = pending.get(arg, 0) + weight * factor
        elif node.value is not None and abs(node.value) < 1e300:
            terms[None] = terms.get(None, 0) + weight * Fraction(node.value)
        else:
            terms[node] = weight
    return terms


def _as_node(terms: Sum, like: Node) -> Node:
    total = like.pool.constant(0)
    for term, weight in terms.items():
        if weight:
            total = total + (float(weight) if term is None else float(weight) * term)
    return total


def _cancel(terms: Sum, low: Array, high: Array) -> bool:
    """Apply the identity in place wherever signs differ, and say whether it was applied."""

    sizes: dict[Node, Fraction | int] = {}

    def span(node: Node) -> tuple[float, float]:
        return Program(node).ranges(low, high)[node]

    def lift(term: Node, base: Node, gap: Node) -> None:
        weight = terms.pop(term)
        rise = {gap.to("gammaln"): 1, base.args[0].to("log_beta", gap): -1}
        if gap.rows:  # some rows may have no gap at all
            rise = {gap.to("equal", 0).to("where", 0, operator.sub(*rise)): 1}
        for part, sign in [(base, 1), *rise.items()]:
            terms[part] = terms.get(part, 0) + sign * weight
            sizes[part] = max(sizes.get(part, 0), abs(weight))
            if abs(terms[part]) < ROUNDING * sizes[part]:
                terms[part] = Fraction(0)

    # Arguments that differ by a constant make a family, and its least member stands for it.
    families: dict[frozenset[tuple[Node | None, Fraction]], list[tuple[Fraction, Node]]] = {}
    for term in terms:
        if term is not None and term.op == "gammaln":
            argument = _as_sum(term.args[0])
            offset = argument.pop(None, Fraction(0))
            families.setdefault(frozenset(argument.items()), []).append((offset, term))
    before, heads = dict(terms), []
    for shape, members in families.items():
        (start, base), *others = sorted(members, key=lambda member: member[0])
        if span(base.args[0])[1] <= LARGE:
            continue
        heads.append((shape, base))
        if len({terms[term] > 0 for _, term in members}) == 2:
            for offset, term in others:
                if offset > start:
                    lift(term, base, base.pool.constant(float(offset - start)))

    # Then one whose argument is another's and more, as in betaln(a, b).
    for shape, term in heads:
        for smaller, base in heads:
            if smaller < shape and terms.get(term, 0) * terms.get(base, 0) < 0:
                gap = _as_node(_as_sum(term.args[0] - base.args[0]), term)
                if span(gap)[0] >= 0:
                    lift(term, base, gap)
    return terms != before
