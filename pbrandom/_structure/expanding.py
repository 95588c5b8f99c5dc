"""Multiplies a quadratic log density out, into products of two affine forms.

A *scale* is a product of powers of nodes that have no Gaussian axis and no rows, such as
sigma**-2. An affine *form* is a sum of columns of numbers, each times a scale and perhaps an axis.

    -sum(((y - a - b * x) / s)**2) / 2   is one product: the scale s**-2, the weight -1/2, and twice
                                         the form {1: y, a: -1, b: -x}
"""

import heapq
from collections.abc import Iterable
from functools import reduce
from operator import mul
from typing import Any, NamedTuple

import numpy as np

from .._density.graph import Node, Pool
from .._density.rewriting.double_double import DoubleDouble
from .._errors import NoProofError
from .terms import Facts, Term

Scale = tuple[tuple[Node, float], ...]  # in the nodes' order
Key = tuple[Scale, int | None]  # and the Gaussian axis that it multiplies
Form = dict[Key, DoubleDouble]  # each column is one number, or an array

ONE: Key = ((), None)
UNIT = DoubleDouble(1.0)

# These tune speed.
DEEPEST_SCALE = 32  # products within products
MOST_SCALES = 16  # in one form
MOST_STEPS = 1_000_000  # in multiplying out


class Product(NamedTuple):
    """The sum over the rows of weight * scale * first * second."""

    scale: Scale
    weight: Any
    first: Form
    second: Form


def times(a: Scale, b: Scale, power: float = 1) -> Scale:
    """a * b**power"""
    if not b:
        return a
    powers = dict(a)
    for node, p in b:
        powers[node] = powers.get(node, 0) + power * p
    return tuple(sorted(((x, p) for x, p in powers.items() if p), key=lambda pair: pair[0].index))


def as_node(scale: Scale, pool: Pool) -> Node:
    return reduce(mul, [node**p for node, p in scale], pool.constant(1))


class Expander:
    def __init__(self, facts: Facts, gaussian: int) -> None:
        self._facts, self._gaussian, self._steps = facts, gaussian, 0
        self._forms: dict[Node, tuple[Scale, Form]] = {}

    def expanded(self, terms: Iterable[Term]) -> tuple[list[Product], list[Term]]:
        """The products, and the terms that turn out to have no Gaussian axis."""
        products, others = [], []
        for term in terms:
            weight = term.weight * np.ones(term.node.rows) if term.node.rows else term.weight
            for (scale, core), w in self._spread(term.node, weight, is_summed=True).items():
                if core is None:
                    products.append(Product(scale, w, {ONE: UNIT}, {ONE: UNIT}))
                elif not self._is_gaussian(core):
                    others.append(Term(w, as_node(scale, core.pool) * core))
                elif core.op == "variable":
                    products.append(
                        Product(scale, w, {((), int(core.numbers[0])): UNIT}, {ONE: UNIT})
                    )
                else:
                    products.append(self._product(scale, w, core))
        return products, others

    def _product(self, scale: Scale, weight: Any, core: Node) -> Product:
        if core.op not in ("multiply", "power") or not all(map(self._is_gaussian, core.args)):
            raise _by_rows()
        (a, first), (b, second) = self._form(core.args[0]), self._form(core.args[-1])
        return Product(times(times(scale, a), b), weight, first, second)

    def _form(self, node: Node) -> tuple[Scale, Form]:
        """With the scale that all its columns share taken out."""
        if node not in self._forms:
            parts = self._spread(node, UNIT, is_summed=False)
            parts = {key: column for key, column in parts.items() if np.any(column.high)}
            if any(core is not None and core.op != "variable" for _, core in parts):
                raise _by_rows()
            shared = _shared([scale for scale, _ in parts])
            self._forms[node] = (
                shared,
                {
                    (
                        times(scale, shared, -1),
                        None if core is None else int(core.numbers[0]),
                    ): column
                    for (scale, core), column in parts.items()
                },
            )
        return self._forms[node]

    def _is_gaussian(self, node: Node) -> bool:
        return bool(self._facts.axes_of(node) & self._gaussian)

    def _is_scale(self, node: Node) -> bool:
        return not (node.rows or self._is_gaussian(node))

    def _spread(
        self, root: Node, weight: Any, *, is_summed: bool
    ) -> dict[tuple[Scale, Node | None], Any]:
        """The root as a sum of weight * scale * core. If `is_summed`, rows are added up.

        The weights are doubles or double-doubles, as `weight` is.
        """
        pending: dict[Node, dict[Scale, Any]] = {}
        queue: list[tuple[int, Node]] = []
        found: dict[tuple[Scale, Node | None], Any] = {}

        def enter(node: Node, scale: Scale, weight: Any) -> None:
            if is_summed and np.ndim(weight) and not node.rows:
                weight = weight.sum()
            if node not in pending:
                heapq.heappush(queue, (-node.index, node))
            own = pending.setdefault(node, {})
            own[scale] = own.get(scale, 0.0) + weight

        def keep(scale: Scale, core: Node | None, weight: Any) -> None:
            if is_summed and core is None and np.ndim(weight):
                weight = weight.sum()
            found[scale, core] = found.get((scale, core), 0.0) + weight

        enter(root, (), weight)
        scales = set[Scale]()
        while queue:
            node = heapq.heappop(queue)[1]
            for scale, weight in pending.pop(node).items():
                self._count_step()
                if not is_summed and len(scales := scales | {scale}) > MOST_SCALES:
                    raise NoProofError("its Gaussian axes pass through a recursion in the others")
                if node.op == "column":
                    keep(scale, None, weight * node.data)
                elif node.op in ("add", "negative"):
                    for arg in node.args:
                        enter(arg, scale, weight if node.op == "add" else -weight)
                elif self._is_scale(node):
                    factor, own = self._factored(node)
                    keep(times(scale, own), None, weight * factor)
                elif node.op == "total":
                    [body] = node.args
                    ones: Any = np.ones(body.rows)
                    ones = DoubleDouble(ones) if isinstance(weight, DoubleDouble) else ones
                    for key, w in self._spread(body, ones, is_summed=True).items():
                        if np.ndim(w) and not is_summed:
                            raise _by_rows()
                        keep(times(scale, key[0]), key[1], weight * w)
                elif peeled := self._peeled(node):
                    rest, number, own = peeled
                    if node.op == "multiply":
                        enter(rest, times(scale, own), weight * number)
                    else:
                        enter(rest, times(scale, own, -1), weight / number)
                else:
                    keep(scale, node, weight)
        return found

    def _count_step(self) -> None:
        self._steps += 1
        if self._steps > MOST_STEPS:
            raise NoProofError("its quadratic terms are too many to multiply out")

    def _peeled(self, node: Node) -> tuple[Node, Any, Scale] | None:
        """A product or a quotient as one argument, and the other as numbers and a scale."""
        if node.op not in ("multiply", "divide"):
            return None
        for rest, factor in [node.args, node.args[::-1]][: 2 if node.op == "multiply" else 1]:
            if factor.op == "column":
                return rest, factor.data, ()
            if self._is_scale(factor):
                number, scale = self._factored(factor)
                return rest, np.float64(number), scale
            if not self._is_gaussian(factor) and (split := self._column_and_scale(factor)):
                return rest, *split
        return None

    def _column_and_scale(self, node: Node) -> tuple[Any, Scale] | None:
        """As for `sigma / sqrt(n)`, with an n for each row."""
        if node.op == "power":
            p, split = node.numbers[0], self._column_and_scale(node.args[0])
            is_sound = split and (
                p % 1 == 0 or ((split[0] > 0).all() and self._are_positive(split[1]))
            )
            return (split[0] ** p, times((), split[1], p)) if split and is_sound else None
        [((scale, core), column), *others] = self._spread(node, 1.0, is_summed=False).items()
        return (np.asarray(column), scale) if core is None and not others else None

    def _are_positive(self, scale: Scale) -> bool:
        return all(self._facts.is_positive(node) for node, _ in scale)

    def _factored(self, node: Node, depth: int = DEEPEST_SCALE) -> tuple[float, Scale]:
        if node.value is not None:
            return float(node.data), ()
        if depth and node.op == "negative":
            number, scale = self._factored(node.args[0], depth - 1)
            return -number, scale
        if depth and node.op in ("multiply", "divide"):
            self._count_step()
            (k, a), (m, b) = (self._factored(arg, depth - 1) for arg in node.args)
            power = 1 if node.op == "multiply" else -1
            return float(k * np.float64(m) ** power), times(a, b, power)
        if depth and node.op == "power":
            (number, scale), p = self._factored(node.args[0], depth - 1), node.numbers[0]
            if p % 1 == 0 or (number > 0 and self._are_positive(scale)):
                return float(np.float64(number) ** p), times((), scale, p)
        return 1.0, ((node, 1.0),)


def _shared(scales: list[Scale]) -> Scale:
    """Each node that they all have, to the power nearest zero."""
    shared = dict(scales[0]) if scales else {}
    for powers in map(dict, scales[1:]):
        shared = {
            x: min(p, powers[x], key=abs) for x, p in shared.items() if p * powers.get(x, 0) > 0
        }
    return tuple(shared.items())


def _by_rows() -> NoProofError:
    return NoProofError("each row of its data has its own dependence on the other axes")
