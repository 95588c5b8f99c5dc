"""Chooses the *Gaussian axes*: a set in which, given the others, the log density is quadratic.

An axis under any operation but a sum, a product or a square cannot be one. Of the rest, some may
clash, as `tau` and each `z` do in `(y - tau * z)**2`. The axis in most such products gives way.
"""

from collections import Counter
from functools import reduce
from operator import or_

from .._density.graph import Node, in_order
from .terms import Facts, listed

_LINEAR = ("add", "negative", "total")


def nonlinear_axes(nodes: list[Node], facts: Facts) -> int:
    """The bits of the axes in which these are no polynomial."""
    known = facts.nonlinear  # the terms of a recursion each hold all the steps before them
    for node in in_order(*nodes, beside=known):
        own = 0
        if node.op == "divide":
            own = facts.axes_of(node.args[1])
        elif node.op not in (*_LINEAR, "multiply") and not node.is_square:
            own = facts.axes_of(*node.args)
        known[node] = reduce(or_, [known[arg] for arg in node.args], own)
    return reduce(or_, [known[node] for node in nodes], 0)


def is_quadratic(node: Node, facts: Facts) -> bool:
    """In all its axes together; or affine."""
    return not nonlinear_axes([node], facts) and _degrees(in_order(node), -1)[node] <= 2


def gaussian_axes(nodes: list[Node], facts: Facts, allowed: int, fewest: int) -> int:
    """As many of the `allowed` bits as may be, or none. Each is in some product of degree 2."""
    chosen = allowed & ~nonlinear_axes(nodes, facts)
    ordered = in_order(*nodes)
    while chosen.bit_count() >= max(fewest, 1):
        degrees = _degrees(ordered, chosen)
        if too_high := [node for node in ordered if degrees[node] > 2]:
            chosen ^= 1 << _worst_axis(too_high, degrees, facts, chosen)
            continue
        curved = chosen & facts.axes_of(*(x for x in ordered if _is_curved(x, degrees)))
        if curved == chosen:
            return chosen
        chosen = curved
    return 0


def _degrees(ordered: list[Node], chosen: int) -> dict[Node, int]:
    degrees: dict[Node, int] = {}
    for node in ordered:
        own = [degrees[arg] for arg in node.args]
        if node.op == "variable":
            degrees[node] = chosen >> int(node.numbers[0]) & 1
        elif node.op == "multiply":
            degrees[node] = min(sum(own), 3)
        else:
            degrees[node] = min(max(own, default=0) * (2 if node.is_square else 1), 3)
    return degrees


def _is_curved(node: Node, degrees: dict[Node, int]) -> bool:
    return degrees[node] > max([1, *(degrees[arg] for arg in node.args)])


def _worst_axis(too_high: list[Node], degrees: dict[Node, int], facts: Facts, chosen: int) -> int:
    """Each product where the degree first passes 2 has a vote, and so has each within it."""
    first = [node for node in too_high if _is_curved(node, degrees)]
    votes: Counter[int] = Counter()
    for node in in_order(*first):
        if _is_curved(node, degrees):
            sides = [listed(facts.axes_of(arg) & chosen) for arg in node.args]
            for side in sides:  # a side of one axis is cheaper to lose than a side of many
                votes.update(dict.fromkeys(side, len(first) ** 2 // len(side) + 1))
    is_bounded = abs(facts.domain).min(axis=1) < float("inf")
    return max(votes, key=lambda axis: (votes[axis], is_bounded[axis]))
