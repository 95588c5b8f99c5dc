"""Integrates the last few Gaussian axes out of many squares at once, by their normal equations.

A hierarchy ends so: a square for each group, with a variance of its own, in the few axes that the
groups share. Merging those in turn makes a long chain, whose bounds are poor. Here each entry of
their matrix is one sum, and Cholesky's steps follow.

Those steps subtract. So the axes are first mixed to make the matrix diagonal at a typical point,
and each pivot is given a floor that holds everywhere: a pivot can only rise with a square's weight.
"""

from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from .._density.graph import Node, Pool
from .._density.rewriting.affine import INDEPENDENT
from .._density.rewriting.least_squares import triangular
from .._density.rewriting.rolling import joined
from .._native import Array
from .squares import in_doubt

Entry = Node | float
Entries = dict[Any, Entry]  # by Gaussian axis; None is the offset
Valuer = Callable[[list[Entry]], Array]  # at a typical point of the other axes

FLOOR_SHARE = 0.5  # protects the law: of what is proved, which leaves room for rounding
FEWEST_ROLLED = 4  # like terms; tunes speed


@dataclass(eq=False)
class Square:
    """The sum of its entries times their axes, squared, over its variance."""

    entries: Entries
    variance: Node
    log_variance: Node


def _sum(terms: list[Node], pool: Pool) -> Node:
    return joined("add", terms, FEWEST_ROLLED) if terms else pool.constant(0)


def _weighted(squares: list[Square], axes: list[int], values: Valuer) -> Array:
    rows = values([square.entries.get(axis, 0.0) for square in squares for axis in axes])
    spreads = np.sqrt(values([square.variance for square in squares]))
    return rows.reshape(len(squares), len(axes)) / spreads[:, None]


def mixing(squares: list[Square], axes: list[int], values: Valuer) -> Array:
    """A unit triangle T, where x = T u makes the matrix diagonal at the typical point."""
    rows = _weighted(squares, axes, values)
    if len(rows) < len(axes) or not np.isfinite(rows).all():
        raise in_doubt()
    if not (np.abs(np.diag(r := triangular(rows))) > INDEPENDENT * np.abs(r).max(axis=0)).all():
        raise in_doubt()
    return np.triu(np.linalg.inv(r / np.diag(r)[:, None]), 1) + np.eye(len(axes))


def mixed(entries: Entries, axes: list[int], matrix: Array) -> Entries:
    """The same in terms of u, whose coordinates take the axes' numbers."""
    new = {key: entry for key, entry in entries.items() if key not in axes}
    for axis, column in zip(axes, matrix.T.tolist(), strict=True):
        if parts := [
            c * entries[x] for x, c in zip(axes, column, strict=True) if c and x in entries
        ]:
            new[axis] = reduce(add, parts)
    return new


def solved(squares: list[Square], axes: list[int], values: Valuer) -> tuple[list[Square], Node]:
    """A pivot for each axis in turn, which has only the later ones; and the sum that is left."""
    pool, keys = squares[0].variance.pool, [*axes, None]
    weights = [1 / square.variance for square in squares]

    def entry(a: Any, b: Any) -> Node:
        pairs = [(x.entries, w) for x, w in zip(squares, weights, strict=True)]
        own = [(e[a] ** 2 if a == b else e[a] * e[b]) * w for e, w in pairs if a in e and b in e]
        return _sum(own, pool)

    matrix = {(a, b): entry(a, b) for i, a in enumerate(keys) for b in keys[i:]}
    pivots = []
    for i, (axis, floor) in enumerate(zip(axes, _floors(squares, axes, values), strict=True)):
        precision = matrix[axis, axis].to("maximum", floor) if i else matrix[axis, axis]
        later = keys[i + 1 :]
        for j, a in enumerate(later):
            for b in later[j:]:
                taken = matrix[axis, a] ** 2 if a == b else matrix[axis, a] * matrix[axis, b]
                matrix[a, b] -= taken / precision
        entries: Entries = {key: matrix[axis, key] / precision for key in later}
        pivots.append(Square(entries, 1 / precision, -precision.to("log")))
    return pivots, matrix[None, None].to("maximum", 0)


def _floors(squares: list[Square], axes: list[int], values: Valuer) -> list[Node]:
    """Squares with fixed coefficients are grouped by the form of their variances.

    A group's own pivot falls no faster than its fastest weight, and a sum's is at least the sum of
    its parts'. Where no group has one alone, they are taken together.
    """
    fixed = [x for x in squares if not any(isinstance(x.entries.get(axis), Node) for axis in axes)]
    groups: dict[Any, list[Square]] = {}
    for square in fixed:
        groups.setdefault(square.variance if square.variance.op != "add" else None, []).append(
            square
        )
    pool = squares[0].variance.pool
    apart = [_floors_of_group(group, axes, values) for group in groups.values()]
    floors = [reduce(add, [own[i] for own in apart], pool.constant(0)) for i in range(len(axes))]
    together = _floors_of_group(fixed, axes, values) if fixed else floors
    return [b if a.value == 0 else a for a, b in zip(floors, together, strict=True)]


def _floors_of_group(squares: list[Square], axes: list[int], values: Valuer) -> list[Node]:
    rows, typical = _weighted(squares, axes, values), values([x.variance for x in squares])
    growths = [x.variance / v for x, v in zip(squares, typical.tolist(), strict=True)]
    growth, lengths = joined("maximum", growths, FEWEST_ROLLED), np.linalg.norm(rows, axis=0)
    units, floors = rows / np.where(lengths > 0, lengths, 1), []
    for i, length in enumerate(lengths):
        earlier = np.linalg.qr(units[:, np.flatnonzero(lengths[:i])])[0]
        share = float(np.linalg.norm(units[:, i] - earlier @ (earlier.T @ units[:, i])))
        pivot = FLOOR_SHARE * float(share * length) ** 2
        floors.append(pivot / growth if share > INDEPENDENT else growth.pool.constant(0))
    return floors
