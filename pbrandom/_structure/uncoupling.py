"""New Gaussian coordinates in which two quadratics are both diagonal.

A regression has one quadratic from its data, over sigma**2, and one from its prior. Eliminating its
coefficients in turn would take a formula of cubic length. But the generalised singular value
decomposition (Van Loan 1976) of the two leaves each new coordinate in one square of each.
"""

from dataclasses import replace

import numpy as np
from numpy.typing import ArrayLike

from .._density.bounding.intervals import EPSILON
from .._density.graph import Pool
from .._density.rewriting.affine import INDEPENDENT
from .._density.rewriting.least_squares import DEPENDENT, triangular
from .._native import Array
from .expanding import Key, Scale, as_node
from .normal_equations import Valuer
from .squares import Quadratic, Row, as_rows, in_doubt

DUST = 1e-14  # protects the law: an entry under this share of its row is the rounding of a zero
MOST_ERROR = 1e-8  # tunes speed: a precision that is further off would fail checking.py's AGREEMENT
BALANCINGS = 8  # of rows and columns, before a rank is judged


def _matrix(rows: list[Row], keys: list[Key]) -> Array:
    return np.reshape([[row.get(key, 0.0) for key in keys] for row in rows], (len(rows), len(keys)))


def _unit(lengths: ArrayLike) -> Array:
    return np.where(np.greater(lengths, 0), lengths, 1.0)


def _balanced(matrix: Array) -> tuple[Array, Array]:
    """Scale its columns and rows to like lengths. Also return what each column was divided by."""
    units = np.ones(matrix.shape[1])
    for _ in range(BALANCINGS):
        matrix = matrix / (lengths := _unit(np.linalg.norm(matrix, axis=0)))
        matrix, units = matrix / _unit(np.linalg.norm(matrix, axis=1))[:, None], units * lengths
    return matrix, units


def flat_direction(matrix: Array) -> Array | None:
    """One that every row ignores. Raises if rounding may decide whether there is one."""
    matrix = np.vstack([matrix, np.zeros((max(0, -np.subtract(*matrix.shape)), matrix.shape[1]))])
    # No scaling changes the rank. Heavy rows are undone sooner if the rows are scaled first.
    for start in matrix / _unit(np.linalg.norm(matrix, axis=1))[:, None], matrix:
        matrix, units = _balanced(start)
        values = np.linalg.svd(matrix, compute_uv=False)
        if values[-1] > INDEPENDENT * values[0]:
            return None
    if values[-1] > DEPENDENT * values[0]:
        raise in_doubt()
    direction = np.linalg.svd(matrix, full_matrices=False)[2][-1]
    return np.where(np.abs(direction) > INDEPENDENT, direction, 0) / units


def uncoupled(
    quadratic: Quadratic, axes: tuple[int, ...], pool: Pool, values: Valuer
) -> tuple[Quadratic, Array] | None:
    """The same in new coordinates u, which take the axes' numbers; and T, where x = T u."""
    own: list[Key] = [((), axis) for axis in axes]
    every = [*(row for rows in quadratic.squares.values() for row in rows), quadratic.linear]
    keys = [key for key in dict.fromkeys(key for row in every for key in row) if key not in own]
    if len(quadratic.squares) < 2 or any(axis is not None for _, axis in keys):
        return None
    keys, n = own + keys, len(own)
    matrices = {scale: _matrix(rows, keys) for scale, rows in quadratic.squares.items()}
    pair = sorted(matrices, key=lambda scale: -matrices[scale][:, :n].any(axis=1).sum())[:2]
    first, second = (matrices[scale][:, :n] for scale in pair)
    weights = values([as_node(scale, pool) for scale in pair])
    if (diagonalised := _diagonalised(first, second, weights)) is None:
        return None
    change, sides = diagonalised
    squares: dict[Scale, list[Row]] = {}
    for scale, matrix in matrices.items():
        if scale in pair:
            matrix = _along_columns(sides[pair.index(scale)], matrix[:, n:])
        else:
            turned = matrix[:, :n] @ change
            turned[np.abs(turned) < DUST * np.abs(turned).max(axis=1, keepdims=True)] = 0
            matrix = np.hstack([turned, matrix[:, n:]])
        squares[scale] = as_rows(matrix, keys)
    linear = as_rows(_matrix([quadratic.linear], own) @ change, own)
    return replace(quadratic, squares=squares, linear=linear[0] if linear else {}), change


def _diagonalised(first: Array, second: Array, weights: Array) -> tuple[Array, list[Array]] | None:
    """T, and the two matrices times T, each of which then has orthogonal columns.

    Every row is rounded as the longest is, so the result is None if that would drown one, or
    would spoil the sum of their squares with these typical weights.
    """
    units = _unit(np.linalg.norm(first, axis=0))
    sizes = [_unit(np.linalg.norm(x / units)) for x in (first, second)]
    stack = np.vstack([first / sizes[0], second / sizes[1]])
    units = _unit(np.linalg.norm(stack, axis=0))
    lengths = np.linalg.norm(stack / units, axis=1)
    if (lengths[stack.any(axis=1)] < INDEPENDENT * lengths.max()).any():
        return None
    left, values, right = np.linalg.svd(stack / units)
    rank = int((values > INDEPENDENT * values[0]).sum())
    if (values[rank:] > DEPENDENT * values[0]).any():
        return None
    top, bottom = left[: len(first), :rank], left[len(first) :, :rank]
    turn = np.linalg.svd(top)[2].T
    # Where the top's columns are long, the bottom's short ones tell them apart better.
    is_long = np.linalg.norm(top @ turn, axis=0) ** 2 > 0.5
    turn[:, is_long] = turn[:, is_long] @ np.linalg.svd(bottom @ turn[:, is_long])[2].T
    change = np.hstack([right[:rank].T / values[:rank] @ turn, right[rank:].T]) / units[:, None]
    sides = []
    for part, size in zip((top, bottom), sizes, strict=True):
        side = np.hstack([part @ turn, np.zeros((len(part), len(change) - rank))])
        noise = DEPENDENT * values[0] / values[rank - 1]
        sides.append(size * side * (np.linalg.norm(side, axis=0) > min(noise, INDEPENDENT)))
    # Each column of a side is off by EPSILON of its matrix's size.
    lengths = np.array([np.linalg.norm(side, axis=0) for side in sides])
    errors = EPSILON * (weights * np.ravel(sizes)) @ lengths
    return None if (errors > MOST_ERROR * weights @ np.square(lengths)).any() else (change, sides)


def _along_columns(orthogonal: Array, offsets: Array) -> Array:
    """Rows with the same sum of squares as those of [orthogonal, offsets]: one for each column.

    A short column's direction is uncertain, so the offsets are resolved along the long ones first.
    """
    lengths = np.linalg.norm(orthogonal, axis=0)
    order = np.argsort(-lengths, kind="stable")[: min(np.count_nonzero(lengths), len(offsets))]
    triangle = triangular(np.hstack([orthogonal[:, order], offsets]))
    rows = np.hstack([np.zeros((len(triangle), len(lengths))), triangle[:, len(order) :]])
    rows[np.arange(len(order)), order] = triangle.diagonal()[: len(order)]
    return rows
