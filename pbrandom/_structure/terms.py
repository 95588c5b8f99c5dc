"""A log density as a sum of terms, however it was spelled.

    exp(-x) * y**2 if x > 1 else 0      is      -x + 2 log|y|,   with x narrowed to (1, inf)

A *term* is a weight times a node, summed over the node's rows if it has any. A *guard* is a test
outside which the density is zero. Each rule in `_SPLITS` is an identity wherever the guards hold.
Like terms are collected, so a logarithm that is added and taken away again is gone.
"""

import heapq
import math
from collections.abc import Callable, Iterable, Iterator
from dataclasses import dataclass, field, replace
from functools import reduce
from operator import add, or_
from typing import Any, NamedTuple

import numpy as np

from .._density.bounding.program import Ranger
from .._density.graph import Graph, Node, Pool, in_order, pack, restricted, rewrite
from .._density.rewriting.affine import translated
from .._native import Array

# These protect the law.
LEAST_FACTOR, GREATEST_FACTOR = 1e-100, 1e100  # a weight stays far within the doubles
GREATEST_SHIFT = 1e4  # k (x - c) is multiplied out only while k c is this small
DROWNED = 1e-13  # a square's weight is not added to one that is this much greater
# These tune speed.
MOST_NARROWINGS = 8
MOST_BRANCHES = 8


class Term(NamedTuple):
    weight: Any  # a number, or one for each of the node's rows
    node: Node

    def as_node(self) -> Node:
        if not self.node.rows:
            return float(self.weight) * self.node
        body = self.node.pool.column(self.weight) * self.node
        return body.to("total", numbers=(self.node.rows,))


class Facts:
    """What is known of nodes on one domain, worked out when it is first asked for."""

    def __init__(self, domain: Array, whole: Any) -> None:
        self.domain, self.whole = domain, whole
        is_open = np.isfinite(domain) & ~whole[:, None]
        inner = np.where(is_open, np.nextafter(domain, domain[:, ::-1]), domain)
        self.range_of = Ranger(inner[:, 0], inner[:, 1])  # the domain's ends have no volume
        self._axes: dict[Node, int] = {}
        self.nonlinear: dict[Node, int] = {}  # filled by `degrees.nonlinear_axes`

    def is_positive(self, node: Node) -> bool:
        return node.op == "exp" or self.range_of(node)[0] >= 0

    def axes_of(self, *nodes: Node) -> int:
        """A bit for each axis that they depend on."""
        known = self._axes
        for node in in_order(*nodes, beside=known):
            own = 1 << int(node.numbers[0]) if node.op == "variable" else 0
            known[node] = reduce(or_, [known[arg] for arg in node.args], own)
        return reduce(or_, [known[node] for node in nodes], 0)


def listed(bits: int) -> tuple[int, ...]:
    return tuple(i for i, digit in enumerate(bin(bits)[:1:-1]) if digit == "1")


def as_bits(axes: Iterable[int]) -> int:
    return sum(1 << axis for axis in axes)


@dataclass(frozen=True)
class Piece:
    """A log density on some of the axes, which keep their numbers."""

    pool: Pool
    facts: Facts
    axes: tuple[int, ...]
    terms: list[Term] = field(default_factory=list)
    guards: list[Node] = field(default_factory=list)
    constant: float = 0.0

    @property
    def domain(self) -> Array:
        return self.facts.domain[list(self.axes)]

    @property
    def whole(self) -> tuple[bool, ...]:
        return tuple(self.facts.whole[list(self.axes)].tolist())

    def as_node(self) -> Node:
        """Terms with the same rows share one sum."""
        parts, bodies = [self.pool.constant(self.constant)], dict[int, list[Node]]()
        for term in self.terms:
            if term.node.rows:
                body = self.pool.column(term.weight) * term.node
                bodies.setdefault(term.node.rows, []).append(body)
            else:
                parts.append(term.as_node())
        parts += [reduce(add, body).to("total", numbers=(n,)) for n, body in bodies.items()]
        total = reduce(add, parts[::-1])
        for guard in self.guards:
            total = guard.to("where", total, -math.inf)
        return total

    def graph(self) -> Graph:
        return renumbered(pack(self.as_node()), self.axes)

    def about(self, centre: Array) -> Node:
        """Return it as a function of its own points' distances from the centre."""
        node = self.local(self.as_node())
        return translated(node, centre) if centre.any() else node

    def local(self, node: Node) -> Node:
        """A node as a function of this piece's own points."""
        return self.pool.unpack(renumbered(pack(node), self.axes))


def renumbered(graph: Graph, axes: Iterable[int]) -> Graph:
    """With these axes as 0, 1, 2 and so on."""
    place = {axis: i for i, axis in enumerate(axes)}
    return tuple(
        (op, args, (place[int(numbers[0])], *numbers[1:]) if op == "variable" else numbers)
        for op, args, numbers in graph
    )


def piece_of(log: Node, facts: Facts, axes: tuple[int, ...]) -> Piece:
    """A guard that only limits one axis narrows the domain, which may decide other tests."""
    for _ in range(MOST_NARROWINGS):
        piece = _collected(_with_tests_decided(log, facts), facts, axes)
        domain, guards = facts.domain.copy(), []
        for guard in piece.guards:
            if not _narrows(domain, guard):
                guards.append(guard)
        if len(guards) == len(piece.guards) or (domain[:, 0] >= domain[:, 1]).any():
            break
        log, facts = replace(piece, guards=guards).as_node(), Facts(domain, facts.whole)
    return piece


def _with_tests_decided(root: Node, facts: Facts) -> Node:
    def rule(node: Node) -> Node:
        if node.is_test:
            least, most = facts.range_of(node)
            return node.pool.constant(least) if least == most else node
        return node

    return rewrite(root, rule)


def _narrows(domain: Array, guard: Node) -> bool:
    is_denied = _is_denial(guard)
    test = guard.args[0] if is_denied else guard
    if test.op not in ("less", "less_equal"):
        return False
    smaller, larger = test.args[::-1] if is_denied else test.args
    for x, limit, side, tighter in (smaller, larger, 1, min), (larger, smaller, 0, max):
        if x.op == "variable" and not x.is_whole and limit.value is not None:
            if math.isnan(limit.value):
                return False
            axis = int(x.numbers[0])
            domain[axis, side] = tighter(domain[axis, side], limit.value)
            return True
    return False


def _is_denial(node: Node) -> bool:
    return node.op == "equal" and node.args[1].value == 0 and node.args[0].is_test


def _conjuncts(test: Node) -> Iterator[Node]:
    pending, seen = [test], set[Node]()
    while pending:
        if (test := pending.pop()) in seen:
            continue
        seen.add(test)
        inner = test.args[0] if _is_denial(test) else test
        if test.op == "both":
            pending += test.args
        elif inner is not test and inner.op == "either":
            pending += [arg.to("logical_not") for arg in inner.args]
        elif inner is not test and _is_denial(inner):
            pending.append(inner.args[0])
        elif test.value != 1:
            yield test


class _Parts(NamedTuple):
    terms: list[Term]
    guard: Node | None = None


def _collected(log: Node, facts: Facts, axes: tuple[int, ...]) -> Piece:
    """Later nodes first, so that each is split once, with all its weight."""
    weights: dict[Node, Any] = {}
    queue: list[tuple[int, int, Node]] = []
    apart: list[Term] = []

    def enter(weight: Any, node: Node, rows: int) -> None:
        if rows and not node.rows:
            weight = math.fsum(weight) if np.ndim(weight) else weight * rows
        if node.is_square and not node.rows and node in weights:
            # In 1e20 * (x*x - 2*x*y + y*y) + x*x, the light square alone makes it integrable.
            light, heavy = sorted([weight, weights[node]], key=abs)
            if 0 < abs(light) < DROWNED * abs(heavy):
                apart.append(Term(light, node))
                weights[node] = heavy
                return
        if node not in weights:
            inner = node.args[0] if node.op == "log" else node  # a log may have just been made
            heapq.heappush(queue, (-inner.index, -node.index, node))
        weights[node] = weights.get(node, 0.0) + weight

    enter(1.0, log, 0)
    kept, guards, constant = dict[Node, Any](), dict[Node, None](), 0.0
    while queue:
        node = heapq.heappop(queue)[-1]
        term = Term(weights.pop(node), node)
        if node.is_fixed:
            constant += float(np.sum(term.weight * node.data))
        elif parts := next(filter(None, (rule(term, facts) for rule in _SPLITS)), None):
            guards |= dict.fromkeys(() if parts.guard is None else _conjuncts(parts.guard))
            for part in parts.terms:
                enter(*part, len(part.weight) if np.ndim(part.weight) else node.rows)
        else:
            kept[node] = kept.get(node, 0.0) + term.weight
    # What cancels is still kept if it may be NaN, so that the fault is found.
    terms = [Term(w, x) for x, w in kept.items() if np.any(w) or not facts.range_of.is_defined(x)]
    return Piece(log.pool, facts, axes, terms[::-1] + apart, list(guards), constant)


def _is_factor(node: Node) -> bool:
    """Whether it is fixed, and may join a weight."""
    if not node.is_fixed:
        return False
    size = np.abs(node.data)
    return bool(((size == 0) | ((size > LEAST_FACTOR) & (size < GREATEST_FACTOR))).all())


def split_sum(term: Term, _: Facts) -> _Parts | None:
    """w (a + b) = w a + w b"""
    weight, node = term
    if node.op != "add":
        return None
    shift, x = node.args
    is_shifted = shift.is_fixed and (x.args[0] if x.op == "negative" else x).op == "variable"
    if is_shifted and not np.max(np.abs(weight * shift.data)) < GREATEST_SHIFT:
        return None
    return _Parts([Term(weight, shift), Term(weight, x)])


def split_factor(term: Term, _: Facts) -> _Parts | None:
    """w (k a) = (w k) a, and likewise for -a and a / k"""
    weight, node = term
    if node.op == "negative":
        return _Parts([Term(-weight, node.args[0])])
    if node.op not in ("multiply", "divide") or np.max(np.abs(weight)) > GREATEST_FACTOR:
        return None
    a, b = node.args
    if node.op == "divide":
        return _Parts([Term(weight / b.data, a)]) if _is_factor(b) and b.data.all() else None
    a, b = (b, a) if b.is_fixed else (a, b)
    return _Parts([Term(weight * a.data, b)]) if _is_factor(a) else None


def split_total(term: Term, _: Facts) -> _Parts | None:
    """w sum(a) = sum(w a)"""
    weight, node = term
    if node.op != "total":
        return None
    return _Parts([Term(np.full(node.args[0].rows, weight), node.args[0])])


def split_choice(term: Term, _: Facts) -> _Parts | None:
    """where(test, a, -inf) = a, guarded by the test; a test on data alone shares out the rows"""
    weight, node = term
    if node.op != "where":
        return None
    test, yes, no = node.args
    if test.op == "column":
        weights = np.broadcast_to(weight, node.rows)
        groups = np.flatnonzero(test.data), np.flatnonzero(test.data == 0)
        pairs = zip(groups, (yes, no), strict=True)
        return _Parts([Term(weights[rows], restricted(x, rows)) for rows, x in pairs if len(rows)])
    if test.rows or not np.all(weight > 0) or -math.inf not in (yes.value, no.value):
        return None
    if no.value == -math.inf:
        return _Parts([Term(weight, yes)], test.to("truth"))
    return _Parts([Term(weight, no)], test.to("logical_not"))


def split_branches(term: Term, facts: Facts) -> _Parts | None:
    """where(test, c + a, c + b) = c + where(test, a, b), as after an `if` in a prior"""
    weight, node = term
    if (
        node.op != "where"
        or node.rows
        or sum(x.op == "where" for x in in_order(node)) > MOST_BRANCHES
    ):
        return None
    yes, no = (_collected(arm, facts, ()) for arm in node.args[1:])
    theirs = {x: w for w, x in no.terms}
    shared = {x: w for w, x in yes.terms if x in theirs and np.array_equal(w, theirs[x])}
    if yes.guards or no.guards:  # outside which a term may be NaN
        shared = {x: w for x, w in shared.items() if facts.range_of.is_defined(x)}
    if not shared:
        return None
    arms = [replace(arm, terms=[t for t in arm.terms if t.node not in shared]) for arm in (yes, no)]
    rest = node.args[0].to("where", *(arm.as_node() for arm in arms))
    common = replace(yes, terms=[Term(w, x) for x, w in shared.items()], guards=[], constant=0.0)
    return _Parts([Term(weight, common.as_node()), Term(weight, rest)])


def split_logarithm(term: Term, facts: Facts) -> _Parts | None:
    """log(exp(a)) = a; and where a, b >= 0, log(a b**p) = log(a) + p log(b)"""
    weight, node = term
    if node.op != "log":
        return None
    [inner] = node.args
    if inner.op == "exp":
        return _Parts([Term(weight, inner.args[0])])
    if inner.op == "power" and inner.numbers[0] % 2 == 0:
        return _Parts([Term(weight * inner.numbers[0], abs(inner.args[0]).to("log"))])
    powers = {"multiply": (1, 1), "divide": (1, -1), "absolute": (1,), "power": inner.numbers}
    if inner.op not in (*powers, "product") or not all(map(facts.is_positive, inner.args)):
        return None
    logs = [arg.to("log") for arg in inner.args]
    if inner.op == "product":
        return _Parts([Term(weight, logs[0].to("total", numbers=inner.numbers))])
    return _Parts([Term(weight * p, log) for p, log in zip(powers[inner.op], logs, strict=True)])


def log_of_choice(term: Term, _: Facts) -> _Parts | None:
    """log(where(test, a, 0)) = where(test, log(a), -inf); a test is where(test, 1, 0)"""
    weight, node = term
    if node.op != "log":
        return None
    [inner] = node.args
    if inner.is_test:
        return _Parts([Term(weight, inner.to("where", 0, -math.inf))])
    if inner.op != "where" or not (inner.args[0].is_fixed or 0 in [x.value for x in inner.args]):
        return None
    test, *choices = inner.args
    return _Parts([Term(weight, test.to("where", *(x.to("log") for x in choices)))])


def log_of_logistic(term: Term, _: Facts) -> _Parts | None:
    """log1p(exp(a)) = -log_expit(-a), and log1p(-expit(a)) = log_expit(-a)"""
    weight, node = term
    if node.op != "log1p":
        return None
    is_negated = node.args[0].op == "negative"
    inner = -node.args[0] if is_negated else node.args[0]
    if inner.op != "exp":
        return None
    [a] = inner.args
    if not is_negated:
        return _Parts([Term(-weight, (-a).to("log_expit"))])
    is_mirrored = a.op in ("log_expit", "log_ndtr")
    return _Parts([Term(weight, (-a.args[0]).to(a.op))]) if is_mirrored else None


_SPLITS: list[Callable[[Term, Facts], _Parts | None]] = [
    split_sum,
    split_factor,
    split_total,
    split_choice,
    split_branches,
    split_logarithm,
    log_of_choice,
    log_of_logistic,
]
