"""Sorts a density's terms into those that are proved concave on its domain, and the rest.

The rules are those of disciplined convex programming (Grant, Boyd and Ye 2006): a convex function
of an affine argument is convex, and so is a rising convex function of a convex one. A node's *bend*
is 1 if it is convex, -1 if concave, 0 if affine and None if unknown. Quadratic terms that are not
squares are first summed and made into squares, if they can be.
"""

from contextlib import suppress
from dataclasses import replace
from functools import reduce
from operator import add

import numpy as np

from .._density.bounding.intervals import Interval
from .._density.bounding.operations import OPERATIONS
from .._density.bounding.planes import bend_of
from .._density.graph import Node, in_order
from .._errors import NoProofError
from .checking import check_offsets
from .degrees import is_quadratic
from .expanding import Expander
from .squares import Row, quadratic_of, squared_offsets
from .terms import Facts, Piece, Term, as_bits

Bend = int | None

# Each rises with all its arguments.
_JOINS = {"logaddexp": 1, "maximum": 1, "minimum": -1, "log_total": 1, "greatest": 1}
_JOINS |= {"add": 0, "total": 0}


def by_concavity(piece: Piece) -> tuple[Piece, Piece]:
    """The concave terms with the constant, and the rest. Neither has the guards."""
    facts, terms = piece.facts, _with_squares(piece)
    bends: dict[Node, Bend] = {}
    for node in in_order(*(term.node for term in terms)):
        bends[node] = _bend(node, [bends[arg] for arg in node.args], facts)
    concave, rest = list[Term](), list[Term]()
    for term in terms:
        bend = bends[term.node]
        is_concave = bend is not None and np.all(bend * term.weight <= 0)
        (concave if is_concave else rest).append(term)
    bare = replace(piece, guards=[])
    return replace(bare, terms=concave), replace(bare, terms=rest, constant=0.0)


def _with_squares(piece: Piece) -> list[Term]:
    own = [term for term in piece.terms if is_quadratic(term.node, piece.facts)]
    if all(term.node.op != "multiply" for term in own):
        return piece.terms

    def as_node(row: Row) -> Node:
        pool = piece.pool
        parts = [c * (1 if axis is None else pool.variable(axis)) for (_, axis), c in row.items()]
        return reduce(add, parts, pool.constant(0))

    with suppress(NoProofError):
        products, others = Expander(piece.facts, as_bits(piece.axes)).expanded(own)
        quadratic = quadratic_of(products, piece)
        check_offsets(squared_offsets(quadratic, piece.pool).data)  # its rows are not centred
        if quadratic.faint:
            return piece.terms
        terms = [Term(-0.5, as_node(row) ** 2) for row in quadratic.squares.get((), [])]
        terms += [Term(1.0, as_node(quadratic.linear)), *quadratic.others, *others]
        return terms + [term for term in piece.terms if not any(term is x for x in own)]
    return piece.terms


def _sign(low: float, high: float) -> Bend:
    return 1 if low >= 0 else -1 if high <= 0 else None


def _scaled(bend: Bend, sign: Bend) -> Bend:
    return 0 if bend == 0 else None if bend is None or sign is None else bend * sign


def _joined(*bends: Bend) -> Bend:
    kinds = set(bends) - {0}
    return None if len(kinds) > 1 else kinds.pop() if kinds else 0


def _bend(node: Node, args: list[Bend], facts: Facts) -> Bend:
    if not args:
        return 0 if node.op == "variable" or np.isfinite(node.data).all() else None
    if _is_norm(node, facts):
        return 1
    if None in args:
        return None
    first, last = node.args[0], node.args[-1]
    if node.op in _JOINS:
        return _joined(_JOINS[node.op], *args)
    if node.op == "negative":
        return _scaled(args[0], -1)
    if node.op in ("multiply", "divide") and last.is_fixed:
        return _scaled(args[0], _sign(*facts.range_of(last)))
    if node.op == "multiply" and first.is_fixed:
        return _scaled(args[1], _sign(*facts.range_of(first)))
    if node.op == "divide" and first.is_fixed and facts.is_positive(last):
        return _scaled(_joined(1, _scaled(args[1], -1)), _sign(*facts.range_of(first)))
    if len(args) > 1 or not (own := bend_of(node, facts.range_of(first)[0])):
        return None
    slopes = OPERATIONS[node.op].slopes
    assert slopes
    x = Interval(*facts.range_of(first))
    [slope] = slopes(Interval(*facts.range_of(node)), x, *node.fixed)
    return _joined(own, _scaled(args[0], _sign(*slope.ends)))


def _is_norm(node: Node, facts: Facts) -> bool:
    """The root of a sum of squares of affine nodes, and of constants that are not negative."""
    if node.op != "power" or node.numbers != (0.5,):
        return False
    pending = list(node.args)
    for _ in in_order(node):
        if not pending:
            return True
        part = pending.pop()
        if part.op == "add" or (part.op == "multiply" and part.args[0].is_fixed):
            pending += part.args
        elif part.is_fixed:
            if not facts.is_positive(part):
                return False
        elif not (part.op == "power" and part.numbers == (2,) and is_quadratic(part, facts)):
            return False
    return not pending
