"""From products of affine forms to a few squares, by linear algebra on plain numbers.

The products that share a scale are one quadratic, whatever the other axes are. It is reduced to no
more squares than it has columns: by least squares if it was written as squares, and otherwise by
completing the square. Five thousand rows of a regression become as many as it has coefficients.

The squares are written about a *centre*, which has a value for some of the columns' keys. The
residuals there are found in double-double arithmetic, so no large offset is left to be rounded.
"""

from dataclasses import dataclass, field
from decimal import Decimal
from functools import reduce
from typing import NamedTuple

import numpy as np

from .._density.bounding.intervals import EPSILON
from .._density.graph import Node, Pool
from .._density.rewriting.affine import INDEPENDENT
from .._density.rewriting.double_double import DoubleDouble, zeros
from .._density.rewriting.least_squares import EXACT, reduced, residuals
from .._errors import NoProofError
from .._native import Array
from .completing import PRECISE, completed
from .expanding import ONE, Form, Key, Product, Scale, as_node, times
from .splitting import connected
from .terms import Piece, Term, as_bits, listed

LIGHT = 1e-6  # tunes speed: rows under this share of their columns may be reduced apart
MOST_ENTRIES = 20_000_000  # of one matrix, which keeps memory within bounds

Row = dict[Key, float]
Centre = dict[Key, float]


class Block(NamedTuple):
    """Rows that share a scale, with all their digits."""

    keys: list[Key]
    rows: DoubleDouble
    is_exact: bool = True  # no column was taken to depend on others that it only nearly depends on


@dataclass
class Quadratic:
    """The log density is `others` + `linear` - the sum of scale * row**2 / 2."""

    squares: dict[Scale, list[Row]] = field(default_factory=dict)
    linear: Row = field(default_factory=dict)
    others: list[Term] = field(default_factory=list)
    faint: list[Row] = field(default_factory=list)  # those rows that rounding may have made
    blocks: list[Block] = field(default_factory=list)
    is_triangular: bool = True  # the rows of each scale are, unless they were reduced in parts
    least_share: float = 1.0  # as a Reduction's
    # For each scale, the squared length of the offsets before they were centred and reduced.
    uncentred: dict[Scale, float] = field(default_factory=dict)


def in_doubt() -> NoProofError:
    return NoProofError(
        "some of its columns are so nearly collinear, or its squares differ so much in weight, "
        "that rounding decides; centre and rescale them"
    )


def quadratic_of(products: list[Product], piece: Piece, centre: Centre | None = None) -> Quadratic:
    by_scale: dict[Scale, list[Product]] = {}
    for product in products:
        if product.first and product.second and np.any(product.weight):
            by_scale.setdefault(product.scale, []).append(product)
    quadratic = Quadratic()
    for scale, alike in by_scale.items():
        constants = [
            _add_block(quadratic, scale, *block, piece, centre or {}) for block in _blocks(alike)
        ]
        if constant := float(reduce(PRECISE.add, constants)):
            quadratic.others.append(Term(-constant / 2, as_node(scale, piece.pool)))
        if not quadratic.squares[scale]:
            del quadratic.squares[scale]
    for scale in quadratic.squares:
        if not piece.facts.is_positive(as_node(scale, piece.pool)):
            raise NoProofError("the factor of a square in it may change sign")
    # Rows that share one scale are triangular already. Others are subtracted from one another.
    keys = [key for block in quadratic.blocks for key in block.keys]
    is_merged = len(quadratic.squares) > 1 or any(x and axis is not None for x, axis in keys)
    if (is_merged or not quadratic.is_triangular) and quadratic.least_share < INDEPENDENT:
        raise in_doubt()
    return quadratic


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


def _matrix(forms: list[Form], sizes: list[int], keys: list[Key]) -> DoubleDouble:
    if sum(sizes) * len(keys) > MOST_ENTRIES:
        raise NoProofError("its data have too many rows for so many coefficients")
    matrix, place = zeros(sum(sizes), len(keys)), {key: i for i, key in enumerate(keys)}
    for form, stop, size in zip(forms, np.cumsum(sizes).tolist(), sizes, strict=True):
        for key, column in form.items():
            matrix[stop - size : stop, place[key]] = column
    return matrix


def _distance(key: Key, centre: Centre, piece: Piece) -> Key:
    """Return the key of its distance from the centre. A Gaussian axis keeps its number."""
    if key[1] is not None or not centre.get(key):
        return key
    return ((as_node(key[0], piece.pool) - centre[key], 1.0),), None


def _add_block(
    quadratic: Quadratic,
    scale: Scale,
    keys: list[Key],
    block: list[Product],
    piece: Piece,
    centre: Centre,
) -> Decimal:
    """Returns the constant that is left, times -2."""
    sizes = [np.size(product.weight) for product in block]
    weights = -2 * np.concatenate([np.ravel(product.weight) for product in block])
    first = second = _matrix([product.first for product in block], sizes, keys)
    if any(product.second is not product.first for product in block):
        second = _matrix([product.second for product in block], sizes, keys)
    if not all(np.isfinite(x * x).all() for x in (weights, first.high, second.high)):
        raise NoProofError("its quadratic terms leave the doubles")
    is_gaussian = np.array([axis is not None for _, axis in keys])
    point = np.array([*(centre.get(key, 0.0) for key in keys[:-1]), 1.0])
    keys = [_distance(key, centre, piece) for key in keys]
    squares = quadratic.squares.setdefault(scale, [])
    is_squares = first is second and (weights >= 0).all()
    if is_squares and len(weights) >= len(keys):
        squares += _compressed(quadratic, first, np.sqrt(weights), keys, point)
        size = weights @ np.square(np.abs(first.high) @ np.abs(point))
        quadratic.uncentred[scale] = quadratic.uncentred.get(scale, 0.0) + size
        return Decimal(0)
    for matrix in {first, second} if point[:-1].any() else ():
        matrix[:, -1] = residuals(matrix, point)
    if is_squares:
        squares += as_rows(np.sqrt(weights)[:, None] * first.high, keys)
        quadratic.blocks.append(Block(keys, first[weights > 0]))
        return Decimal(0)
    rows, is_faint, rest, constant = completed(weights, first, second, is_gaussian)
    for numbers, is_unsure in zip(rows.high, is_faint, strict=True):
        squares += (row := as_rows(numbers[None], keys))
        quadratic.faint += (row or [{}]) if is_unsure else []
    quadratic.blocks.append(Block(keys, rows))
    _add_rest(quadratic, scale, keys, rest, piece)
    return constant


def as_rows(matrix: Array, keys: list[Key]) -> list[Row]:
    return [{keys[i]: float(row[i]) for i in np.flatnonzero(row)} for row in matrix if row.any()]


def _compressed(
    quadratic: Quadratic, matrix: DoubleDouble, roots: Array, keys: list[Key], point: Array
) -> list[Row]:
    """Rows with the same sum of squares. Sparse columns go first, and so stay sparse."""
    is_other = np.array([axis is None for _, axis in keys])
    order = np.r_[np.lexsort([(matrix.high != 0).sum(axis=0)[:-1], is_other[:-1]]), -1]
    reduction = reduced(matrix[:, order], roots, int((~is_other).sum()), point[order[:-1]])
    if reduction is None or reduction.least_share < INDEPENDENT:
        # As in 1e40 * (a - b)**2 + a**2 + b**2, it may be only that heavy rows hide the light ones.
        sizes = np.abs(roots[:, None] * matrix.high[:, ~is_other])
        is_heavy = (sizes > LIGHT * sizes.max(axis=0)).any(axis=1)
        if is_heavy.any() and sizes[~is_heavy].any():
            heavy, light = ((matrix[x], roots[x], keys, point) for x in (is_heavy, ~is_heavy))
            quadratic.is_triangular = False
            return _compressed(quadratic, *heavy) + _compressed(quadratic, *light)
    if reduction is None:
        raise in_doubt()
    rows = reduction.rows[:, np.argsort(order % len(order))]
    quadratic.blocks.append(Block(keys, rows, reduction.is_exact))
    quadratic.least_share = min(quadratic.least_share, reduction.least_share)
    return as_rows(rows.high, keys)


def is_exactly_singular(quadratic: Quadratic, axes: list[int]) -> bool:
    """Say whether a direction in these axes changes no square, to 27 digits of the coefficients.

    The answer is False if that holds only to within their rounding. Raises if it does not hold.
    """
    keys: list[Key] = [*(((), axis) for axis in axes), ONE]
    forms, is_exact = list[Form](), True
    for own, rows, is_unrounded in quadratic.blocks:
        if form := {key: rows[:, i] for i, key in enumerate(own[:-1]) if key in keys}:
            forms.append(form)
            is_exact &= is_unrounded
    sizes = [len(next(iter(form.values())).high) for form in forms]
    matrix = _matrix([*forms, {}], [*sizes, len(keys)], keys)
    largest = np.abs(matrix.high).max(axis=1)
    reduction = reduced(matrix, 1 / np.where(largest, largest, 1), len(axes), np.zeros(len(axes)))
    if reduction is None or len(reduction.pivots) == len(axes):
        raise in_doubt()
    return is_exact and reduction.is_exact


def squared_offsets(quadratic: Quadratic, pool: Pool) -> Node:
    """Return the squared size of the rows' offsets, in standard deviations.

    The elimination rounds these. A row with no Gaussian axis is left out, as it takes no part.
    The reduction has lost up to EXACT of the uncentred offsets, which is counted as the offset
    whose rounding would be as large.
    """
    sums = {scale: (EXACT / EPSILON) ** 2 * size for scale, size in quadratic.uncentred.items()}
    for scale, rows in quadratic.squares.items():
        for row in (row for row in rows if any(axis is not None for _, axis in row)):
            for own, number in ((own, c) for (own, axis), c in row.items() if axis is None):
                both = times(scale, own, 2)
                sums[both] = sums.get(both, 0.0) + number * number
    return sum((total * as_node(scale, pool) for scale, total in sums.items()), pool.constant(0))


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
