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
from .sealing import level_nodes
from .sums import Sum, as_node, as_sum, with_sums_changed

LARGE = 1e4  # below this, the plain bounds are good enough; tunes speed

# Protects the law. Weights such as 0.7, 0.3 and -1 are meant to cancel, and a gammaln that kept
# what their rounding leaves would rule the tail.
ROUNDING = Fraction(1, 2**50)


def with_gamma_ratios(root: Node, low: Array, high: Array) -> Node:
    nodes = in_order(root)
    if sum(node.op == "gammaln" for node in nodes) < 2:
        return root
    return with_sums_changed(root, lambda terms: _cancel(terms, low, high))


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
        elif not all(node.is_fixed for node in level_nodes(gap)):
            # Nor may a count; so go one further.
            rise = {(gap + 1).to("gammaln"): 1, base.args[0].to("log_beta", gap + 1): -1}
            rise[term.args[0].to("log")] = -1
        for part, sign in [(base, 1), *rise.items()]:
            terms[part] = terms.get(part, 0) + sign * weight
            sizes[part] = max(sizes.get(part, 0), abs(weight))
            if abs(terms[part]) < ROUNDING * sizes[part]:
                terms[part] = Fraction(0)

    # Arguments that differ by a constant make a family, and its least member stands for it.
    families: dict[frozenset[tuple[Node | None, Fraction]], list[tuple[Fraction, Node]]] = {}
    for term in terms:
        if term is not None and term.op == "gammaln":
            argument = as_sum(term.args[0])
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
                gap = as_node(as_sum(term.args[0] - base.args[0]), term)
                if span(gap)[0] >= 0:
                    lift(term, base, gap)
    return terms != before
