"""Finds a density's factors on separate axes, and its terms if it is a mixture."""

import math
from collections.abc import Iterator
from dataclasses import replace
from itertools import islice

from .._density.graph import Node, restricted
from .terms import Facts, Piece, Term, as_bits, listed, piece_of


def connected(links: list[int]) -> list[int]:
    """Sets of bits, joined wherever they share one."""
    groups: list[int] = []
    seen = 0
    for link in dict.fromkeys(links):
        if link & seen:
            touched = [group for group in groups if group & link]
            groups = [group for group in groups if not group & link]
            link |= sum(touched)
        groups.append(link)
        seen |= link
    return sorted(filter(None, groups), key=lambda group: group & -group)


def factors_of(piece: Piece) -> list[Piece]:
    """They leave out the constant."""
    axes_of = piece.facts.axes_of
    links = [axes_of(term.node) for term in piece.terms] + list(map(axes_of, piece.guards))
    groups = connected(links + [as_bits([axis]) for axis in piece.axes])
    factors = [Piece(piece.pool, piece.facts, listed(group)) for group in groups]
    owners = {axis: factor for factor in factors for axis in factor.axes}

    def owner(node: Node) -> Piece:
        return owners.get(axes_of(node).bit_length() - 1, factors[0])

    for term in piece.terms:
        owner(term.node).terms.append(term)
    for guard in piece.guards:
        owner(guard).guards.append(guard)
    return factors


def mixture_of(piece: Piece, most: int) -> Iterator[Piece] | None:
    """The terms of a sum of at most so many, each times what multiplies them all."""
    for term in sorted(piece.terms, key=lambda term: -piece.facts.axes_of(term.node).bit_count()):
        if term.node.rows or term.weight != 1:
            continue
        # A recursion has vastly many.
        logs = list(islice(_summands(term.node, piece.facts), most + 1))
        if 1 < sum(max(log.rows, 1) for log in logs) <= most:
            others = [other for other in piece.terms if other is not term]
            rows = (restricted(log, row) for log in logs for row in range(max(log.rows, 1)))
            sums = (replace(piece, terms=[*others, Term(1.0, row)]).as_node() for row in rows)
            parts = (piece_of(total, piece.facts, piece.axes) for total in sums)
            return (part for part in parts if part.constant != -math.inf)
    return None


def count_mixtures(piece: Piece) -> int:
    """How many of its factors are sums."""
    terms = [term.node for term in piece.terms if not term.node.rows and term.weight == 1]
    return sum(next(_summands(node, piece.facts)) is not node for node in terms)


def _summands(root: Node, facts: Facts) -> Iterator[Node]:
    pending = [root]
    while pending:
        log = pending.pop()
        is_sum = log.op == "log" and log.args[0].op in ("add", "total")
        if log.rows:
            yield log
        elif log.op in ("logaddexp", "log_total"):
            pending += log.args[::-1]
        elif is_sum and all(map(facts.is_positive, log.args[0].args)):
            pending += [arg.to("log") for arg in log.args[0].args[::-1]]
        else:
            yield log
