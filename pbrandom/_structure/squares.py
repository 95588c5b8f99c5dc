"""From products of affine forms to a few squares, by linear algebra on plain numbers.

The products that share a scale are one quadratic, whatever the other axes are. It is reduced to no
more squares than it has columns: by QR if it was written as squares, which keeps every digit, and
otherwise by completing the square. Five thousand rows of a regression become
as many as it has coefficients.
"""

import math
from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from typing import Any

import numpy as np

from .._density.graph import Pool
from .._errors import NoProofError
from .._native import Array
from .completing import PRECISE, completed
from .expanding import ONE, Form, Key, Product, Scale, as_node, times
from .splitting import connected
from .terms import Piece, Term, as_bits, listed

# These protect the law. They are shares of a column's length.
DUST = 1e-14  # an entry so small is the rounding of a zero
DEPENDENT, INDEPENDENT = 1e-13, 1e-10  # between these, rounding may decide whether a pivot is zero
MOST_ENTRIES = 20_000_000  # of one matrix, which keeps memory within bounds

Row = dict[Key, float]


@dataclass
class Quadratic:
    """The log density is `others` + `linear` - the sum of scale * row**2 / 2."""

    squares: dict[Scale, list[Row]] = field(default_factory=dict)
    linear: Row = field(default_factory=dict)
    others: list[Term] = field(default_factory=list)
    faint: list[Row] = field(default_factory=list)  # those rows that rounding may have made


def in_doubt() -> NoProofError:
    return NoProofError(
        "some of its columns are so nearly collinear, or fit its data so nearly exactly, that "
        "rounding decides; centre and rescale them"
    )


def quadratic_of(products: list[Product], piece: Piece) -> Quadratic:
    by_scale: dict[Scale, list[Product]] = {}
    for product in products:
        if product.first and product.second and np.any(product.weight):
            by_scale.setdefault(product.scale, []).append(product)
    quadratic = Quadratic()
    for scale, alike in by_scale.items():
        constants = [_add_block(quadratic, scale, *block, piece) for block in _blocks(alike)]
        if constant := float(reduce(PRECISE.add, constants)):
            quadratic.others.append(Term(-constant / 2, as_node(scale, piece.pool)))
        if not quadratic.squares[scale]:
            del quadratic.squares[scale]
    for scale in quadratic.squares:
        if not piece.facts.is_positive(as_node(scale, piece.pool)):
            raise NoProofError("the factor of a square in it may change sign")
    return quadratic


def about(
    quadratic: Quadratic, axes: tuple[int, ...], point: Array, pool: Pool
) -> tuple[Quadratic, Array]:
    """The same in distances from a centre: the point, on those axes that no scale multiplies."""
    rows = [row for rows in quadratic.squares.values() for row in rows]
    scaled = {axis for row in rows for scale, axis in row if scale and axis is not None}
    centre = np.where(np.isfinite(point) & ~np.isin(axes, list(scaled)), point, 0.0)
    shifts = dict(zip(axes, centre.tolist(), strict=True)) | {None: 0.0}

    def moved(row: Row) -> Row:
        terms = [row.get(ONE, 0.0), *(c * shifts[axis] for (_, axis), c in row.items())]
        return row | {ONE: math.fsum(terms)}

    squares = {scale: list(map(moved, rows)) for scale, rows in quadratic.squares.items()}
    more = [Term(c * shifts[x], as_node(scale, pool)) for (scale, x), c in quadratic.linear.items()]
    return Quadratic(squares, quadratic.linear, quadratic.others + more), centre


def _blocks(products: list[Product]) -> list[tuple[list[Key], list[Product]]]:
    """Groups that share no column but the constant one, which comes last."""
    keys = list(dict.fromkeys(key for p in products for key in p.first | p.second if key != ONE))
    place = {key: i for i, key in enumerate(keys)}
    links = [as_bits(place[key] for key in p.first | p.second if key != ONE) for p in products]
    groups = [listed(group) for group in connected(links)]
    blocks = [([*(keys[i] for i in group), ONE], list[Product]()) for group in groups]
    blocks.append(([ONE], []))
    owners = {i: block for group, block in zip(groups, blocks, strict=False) for i in group}
    for product, link in zip(products, links, strict=True):
        owners.get(link.bit_length() - 1, blocks[-1])[1].append(product)
    return [block for block in blocks if block[1]]


def _matrix(forms: list[Form], sizes: list[int], keys: list[Key]) -> Array:
    if sum(sizes) * len(keys) > MOST_ENTRIES:
        raise NoProofError("its data have too many rows for so many coefficients")
    matrix, place = np.zeros((sum(sizes), len(keys))), {key: i for i, key in enumerate(keys)}
    for form, stop, size in zip(forms, np.cumsum(sizes), sizes, strict=True):
        for key, column in form.items():
            matrix[stop - size : stop, place[key]] = column
    return matrix


def _add_block(
    quadratic: Quadratic, scale: Scale, keys: list[Key], block: list[Product], piece: Piece
) -> Decimal:
    """Returns the constant that is left, times -2."""
    sizes = [np.size(product.weight) for product in block]
    weights = -2 * np.concatenate([np.ravel(product.weight) for product in block])
    first = second = _matrix([product.first for product in block], sizes, keys)
    if any(product.second is not product.first for product in block):
        second = _matrix([product.second for product in block], sizes, keys)
    if not all(np.isfinite(x * x).all() for x in (weights, first, second)):
        raise NoProofError("its quadratic terms leave the doubles")
    is_gaussian = np.array([axis is not None for _, axis in keys])
    squares = quadratic.squares.setdefault(scale, [])
    if first is second and (weights >= 0).all():
        squares += as_rows(_compressed(np.sqrt(weights)[:, None] * first, is_gaussian), keys)
        return Decimal(0)
    rows, is_faint, rest, constant = completed(weights, first, second, is_gaussian)
    for numbers, is_unsure in zip(rows, is_faint, strict=True):
        squares += (row := as_rows(numbers[None], keys))
        quadratic.faint += (row or [{}]) if is_unsure else []
    _add_rest(quadratic, scale, keys, rest, piece)
    return constant


def as_rows(matrix: Array, keys: list[Key]) -> list[Row]:
    return [{keys[i]: float(row[i]) for i in np.flatnonzero(row)} for row in matrix if row.any()]


def triangle(matrix: Array) -> Array:
    """The R of its QR."""
    return np.asarray(np.linalg.qr(matrix, "r"))


def _compressed(matrix: Array, is_gaussian: Any) -> Array:
    """Rows with the same sum of squares. Sparse columns go first, and so stay sparse."""
    if len(matrix) < matrix.shape[1]:
        return matrix
    order = np.r_[np.lexsort([(matrix != 0).sum(axis=0)[:-1], ~is_gaussian[:-1]]), -1]
    lengths = np.linalg.norm(matrix[:, order], axis=0)
    rows = triangle(matrix[:, order])
    shares = np.abs(rows) / np.maximum(lengths, np.finfo(float).tiny)
    pivots = np.diag(shares)[:-1]
    if ((pivots > DEPENDENT) & (pivots < INDEPENDENT)).any():
        raise in_doubt()
    rows[:, :-1][shares[:, :-1] < DUST] = 0
    rows[np.diag_indices(len(pivots))] *= pivots > DEPENDENT
    if shares[-1, -1] < DUST:  # an exact fit, to the last digit that the data have
        rows[-1, -1] = 0
    return rows[:, np.argsort(order % len(order))]


def _add_rest(
    quadratic: Quadratic, scale: Scale, keys: list[Key], rest: Array, piece: Piece
) -> None:
    for i, j in zip(*np.nonzero(np.triu(rest)), strict=True):
        (a, axis), (b, other) = keys[i], keys[j]
        weight, both = -rest[i, j] / (2 if i == j else 1), times(times(scale, a), b)
        if axis is None and other is None:
            quadratic.others.append(Term(weight, as_node(both, piece.pool)))
        else:
            key = both, other if axis is None else axis
            quadratic.linear[key] = quadratic.linear.get(key, 0.0) + weight
