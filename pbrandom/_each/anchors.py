"""The places that a formula names, and the formula as it looks from one of them.

An *anchor* is where a part of the formula that is linear in x is zero, if anything happens there:
a square, a logarithm, a division, a test. It is an expression in the parameters. In `log(a - x)` it
is a, and with x = a - exp(t) that step is t itself, however far t runs past the doubles.

Each linear part is written as its value at the anchor, plus its slope times the distance. That is
an identity but for one step: a part is taken to be zero at its own anchor, which is rounded. So a
pole moves to the nearest doubles, as every draw does. C allows that if nothing else is near.
"""

import math
from collections.abc import Collection
from typing import Any

from .._density.formula import NARROWEST
from .._density.graph import Node, in_order, rewrite
from .._density.rewriting.sums import as_sum

# Nothing happens where the argument of one of these is zero.
_SMOOTH = {"add", "negative", "where", "exp", "expm1", "sin", "cos", "logaddexp", "total"}


class Lines:
    """The nodes that are linear in x, with their slopes. The rest of a line is parameters."""

    def __init__(self, root: Node) -> None:
        self.moving: set[Node] = set()
        self.slopes: dict[Node, Node] = {}
        self.learn(root)
        self.x = next(iter(self.slopes), root.pool.variable(0))

    def learn(self, root: Node) -> None:
        for node in in_order(root, beside=self.moving):
            if node.op == "variable" and not node.is_parameter:
                self.moving.add(node)
                self.slopes[node] = node.pool.constant(1)
            elif any(arg in self.moving for arg in node.args):
                self.moving.add(node)
                if (slope := self._slope(node)) is not None:
                    self.slopes[node] = slope

    def _slope(self, node: Node) -> Node | None:
        if node.rows or any(x in self.moving and x not in self.slopes for x in node.args):
            return None
        first, last = self.slopes.get(node.args[0]), self.slopes.get(node.args[-1])
        match node.op, first, last:
            case "negative", Node() as slope, _:
                return -slope
            case "add", Node() as one, Node() as other:
                return one + other
            case ("add", slope, None) | ("add", None, slope):
                return slope
            case "multiply" | "divide", Node() as slope, None:
                return slope.to(node.op, node.args[1])
            case "multiply", None, Node() as slope:
                return node.args[0] * slope
        return None

    def is_line(self, node: Node) -> bool:
        self.learn(node)
        return node in self.slopes

    def value_at(self, line: Node, place: Node) -> Node:
        return rewrite(line, lambda x: place if x.op == "variable" and x in self.moving else x)

    def zero_of(self, line: Node) -> Node:
        """Each step is undone in turn, so that `1 - x / a` gives a itself."""
        target = zero = line.pool.constant(0)
        while line.args:
            inner, *others = sorted(line.args, key=lambda x: x not in self.moving)
            if line.op == "negative":
                target = -target
            elif others[0] in self.moving:
                return (target - self.value_at(line, zero)) / self.slopes[line]
            elif line.op == "add":
                target = target - others[0]
            elif target is not zero:
                target = target / others[0] if line.op == "multiply" else target * others[0]
            line = inner
        return target


def with_plain_zeros(root: Node) -> Node:
    """The same formula, in which each edge and zero that can be is that of a linear part."""
    lines = Lines(root)

    def sign_of(node: Node) -> Node | None:
        if lines.is_line(node):
            return node.to("sign")
        if (parts := _factored(node, lines)) is None:
            return None
        holds, *factors = parts
        return holds.to("where", math.prod(x.to("sign") for x in factors), node.to("sign"))

    def compared(op: str, a: Node, b: Node) -> Node:
        if a.op == "absolute" and lines.is_line(u := a.args[0]) and b not in lines.moving:
            return compared(op, u, b).to("both", compared(op, -u, b))
        if b.op == "absolute" and lines.is_line(u := b.args[0]) and a not in lines.moving:
            return compared(op, a, u).to("either", compared(op, a, -u))
        sign = sign_of(a - b)
        return a.to(op, b) if sign is None else sign.to(op, 0)

    def rule(node: Node) -> Node:
        lines.learn(node)
        if node.op in ("less", "less_equal"):
            return compared(node.op, *node.args)
        if node.op == "log1p" and sign_of(whole := 1 + node.args[0]) is not None:
            return rule(whole).to("log")
        parts = _factored(node, lines) if node.op == "add" and node in lines.moving else None
        return node if parts is None else parts[0].to("where", math.prod(parts[1:]), node)

    return rewrite(root, rule)


def _factored(node: Node, lines: Lines) -> tuple[Node, Node, Node, Node] | None:
    """c u**2 - p = c (u - q) (u + q), where q = sqrt(p / c). First, a test that q is sound."""
    lines.learn(node)
    terms = {term: float(weight) for term, weight in as_sum(node).items() if weight}
    if len(terms) != 2 or node.rows:
        return None
    (square, w), (other, v) = sorted(terms.items(), key=lambda x: x[0] not in lines.moving)
    if square is None or w * v > 0 or other in lines.moving:
        return None
    rest, *linear = _linear_factors(square, lines) or [square]
    if len(linear) != 2 or lines.zero_of(u := linear[0]) is not lines.zero_of(linear[1]):
        return None
    if linear[1] is not u:
        rest, u = rest * lines.slopes[u] * lines.slopes[linear[1]], lines.x - lines.zero_of(u)
    one = node.pool.constant(1)
    if rest is one and other is not None and other.is_square:
        holds, q = one, math.sqrt(-v / w) * other.args[0]
    else:
        ratio = -v / w * (one if other is None else other) / rest
        holds, q = (ratio > NARROWEST).to("both", ratio < math.inf), ratio**0.5
    lines.learn(u)
    return holds, w * rest, u - q, u + q


def _linear_factors(node: Node, lines: Lines, depth: int = 4) -> list[Node] | None:
    """A product as its parameters' part, and then its lines."""
    one = node.pool.constant(1)
    if node not in lines.moving or node in lines.slopes:
        return [one, node] if node in lines.slopes else [node]
    if node.is_square and node.args[0] in lines.slopes:
        return [one, *node.args * 2]
    if not depth or node.op not in ("multiply", "divide"):
        return None
    first, last = (_linear_factors(arg, lines, depth - 1) for arg in node.args)
    if not (first and last) or (node.op == "divide" and last[1:]):
        return None
    return [first[0].to(node.op, last[0]), *first[1:], *last[1:]]


def anchors_of(root: Node) -> list[Node]:
    """For a formula with plain zeros. Those of mere squares, where no pole can be, come last."""
    lines, found = Lines(root), dict[Node, bool]()
    for node in in_order(root):
        if node in lines.slopes or node.op in _SMOOTH:
            continue
        parts = node.args[1:] if node.op == "divide" else node.args
        if node.op in ("maximum", "minimum") or node.is_test:
            parts = (node.args[0] - node.args[-1],)
        for part in filter(lines.is_line, parts):
            zero = lines.zero_of(part)
            found[zero] = found.get(zero, True) and node.is_square
    return sorted(found, key=found.__getitem__)


def lost_in_sums(values: dict[Node, Any]) -> dict[Node, Any]:
    """What each node's additions rounded away. It tells m + s from m, however small s is."""
    lost: dict[Node, Any] = dict.fromkeys(values, 0.0)
    for node in (node for node in values if node.args):
        (a, first), (b, last) = ((values[x], lost[x]) for x in (node.args[0], node.args[-1]))
        match node.op:
            case "negative":
                lost[node] = -first
            case "add":  # Knuth's two-sum
                part = values[node] - a
                lost[node] = first + last + ((a - (values[node] - part)) + (b - part))
            case "multiply":
                lost[node] = first * b + a * last
            case "divide":
                lost[node] = (first - values[node] * last) / b
    return lost


def seen_from(root: Node, anchor: Node, side: int, others: Collection[Node] = ()) -> Node:
    """The formula at x = anchor + side * exp(t), where t takes x's place as axis 0.

    Any of the other anchors that equals this one is taken to be the same place.
    """
    lines, pool = Lines(root), root.pool
    distance = pool.variable(0).to("exp")

    def moved(line: Node, *, only_sign: bool) -> Node:
        slope, own = side * lines.slopes[line], lines.zero_of(line)
        from_zero = slope if only_sign else slope * distance
        if own is anchor:
            return from_zero
        offset = lines.value_at(line, anchor)
        is_here = own.to("equal", anchor) if own in others else offset.to("equal", 0)
        return is_here.to("where", from_zero, offset + slope * distance)

    def seen(node: Node, *, only_sign: bool = False) -> Node:
        return moved(node, only_sign=only_sign) if node in lines.slopes else new.get(node, node)

    new: dict[Node, Node] = {}
    for node in in_order(root):
        if node in lines.moving and node not in lines.slopes:
            args = [seen(arg, only_sign=node.op == "sign") for arg in node.args]
            new[node] = pool.apply(node.op, *args, numbers=node.numbers)
    return seen(root)
