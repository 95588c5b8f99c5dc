"""Finds a density's factors on separate axes, and its terms if it is a mixture."""

from collections.abc import Iterator
from dataclasses import replace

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


def mixture_of(piece: Piece) -> tuple[list[Node], Piece] | None:
    """The logs of a sum's terms, and what multiplies them all. A log with rows is a term a row."""
    for term in sorted(piece.terms, key=lambda term: -piece.facts.axes_of(term.node).bit_count()):
        if term.node.rows or term.weight != 1:
            continue
        logs = list(_summands(term.node, piece.facts))
        if len(logs) > 1 or logs[0].rows:
            return logs, replace(piece, terms=[other for other in piece.terms if other is not term])
    return None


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


def component(log: Node, shared: Piece) -> Piece:
    both = replace(shared, terms=[*shared.terms, Term(1.0, log)])
    return piece_of(both.as_node(), shared.facts, shared.axes)


def each_row(log: Node) -> list[Node]:
    return [restricted(log, row) for row in range(log.rows)] or [log]
