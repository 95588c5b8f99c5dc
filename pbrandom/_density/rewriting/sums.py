"""An expression as a weighted sum of terms, with exact weights, so that like terms cancel."""

from collections.abc import Callable
from fractions import Fraction

from ..graph import Node, in_order

Sum = dict[Node | None, Fraction]  # each term's coefficient; None is the constant term


def with_sums_changed(root: Node, change: Callable[[Sum], bool]) -> Node:
    """`change` gets each outermost sum, works in place, and says whether it did anything."""
    nodes = in_order(root)
    outermost = {root} | {arg for node in nodes if not _parts(node) for arg in node.args}
    new: dict[Node, Node] = {}
    for node in nodes:
        new[node] = node.with_args(new[arg] for arg in node.args)
        if node in outermost and _parts(node):
            terms = as_sum(new[node])
            if change(terms):
                new[node] = as_node(terms, node)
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


def as_sum(root: Node) -> Sum:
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


def as_node(terms: Sum, like: Node) -> Node:
    total = like.pool.constant(0)
    for term, weight in terms.items():
        if weight:
            total = total + (float(weight) if term is None else float(weight) * term)
    return total
