"""New Gaussian coordinates in which two quadratics are both diagonal.

A regression has one quadratic from its data, over sigma**2, and one from its prior. Eliminating its
coefficients in turn would take a formula of cubic length. But the generalised singular value
decomposition (Van Loan 1976) of the two leaves each new coordinate in one square of each.
"""

import numpy as np
from numpy.typing import ArrayLike

from .._native import Array
from .expanding import Key, Scale
from .squares import DEPENDENT, DUST, INDEPENDENT, Quadratic, Row, as_rows, in_doubt, triangle

BALANCINGS = 8  # of rows and columns, before a rank is judged


def _matrix(rows: list[Row], keys: list[Key]) -> Array:
    return np.reshape([[row.get(key, 0.0) for key in keys] for row in rows], (len(rows), len(keys)))


def _unit(lengths: ArrayLike) -> Array:
    return np.where(np.greater(lengths, 0), lengths, 1.0)


def flat_direction(matrix: Array) -> Array | None:
    """One that every row ignores. Raises if rounding may decide whether there is one."""
    matrix = np.vstack([matrix, np.zeros((max(0, -np.subtract(*matrix.shape)), matrix.shape[1]))])
    units = np.ones(matrix.shape[1])
    for _ in range(BALANCINGS):
        matrix = matrix / (lengths := _unit(np.linalg.norm(matrix, axis=0)))
        matrix, units = matrix / _unit(np.linalg.norm(matrix, axis=1))[:, None], units * lengths
    values = np.linalg.svd(matrix, compute_uv=False)
    if values[-1] > INDEPENDENT * values[0]:
        return None
    if values[-1] > DEPENDENT * values[0]:
        raise in_doubt()
    direction = np.linalg.svd(matrix, full_matrices=False)[2][-1]
    return np.where(np.abs(direction) > INDEPENDENT, direction, 0) / units


def uncoupled(quadratic: Quadratic, axes: tuple[int, ...]) -> tuple[Quadratic, Array] | None:
    """The same in new coordinates u, which take the axes' numbers; and T, where x = T u."""
    own: list[Key] = [((), axis) for axis in axes]
    every = [*(row for rows in quadratic.squares.values() for row in rows), quadratic.linear]
    keys = [key for key in dict.fromkeys(key for row in every for key in row) if key not in own]
    if len(quadratic.squares) < 2 or any(axis is not None for _, axis in keys):
        return None
    keys, n = own + keys, len(own)
    matrices = {scale: _matrix(rows, keys) for scale, rows in quadratic.squares.items()}
    pair = sorted(matrices, key=lambda scale: -matrices[scale][:, :n].any(axis=1).sum())[:2]
    change, sides = _diagonalised(*(matrices[scale][:, :n] for scale in pair))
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
    return Quadratic(squares, linear[0] if linear else {}, quadratic.others), change


def _diagonalised(first: Array, second: Array) -> tuple[Array, list[Array]]:
    """T, and the two matrices times T, each of which then has orthogonal columns."""
    units = _unit(np.linalg.norm(first, axis=0))
    sizes = [_unit(np.linalg.norm(x / units)) for x in (first, second)]
    stack = np.vstack([first / sizes[0], second / sizes[1]])
    units = _unit(np.linalg.norm(stack, axis=0))
    left, values, right = np.linalg.svd(stack / units)
    rank = int((values > INDEPENDENT * values[0]).sum())
    if (values[rank:] > DEPENDENT * values[0]).any():
        raise in_doubt()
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
    return change, sides


def _along_columns(orthogonal: Array, offsets: Array) -> Array:
    """Rows with the same sum of squares as those of [orthogonal, offsets]: one for each column."""
    lengths = np.linalg.norm(orthogonal, axis=0)
    along = (orthogonal / _unit(lengths)).T @ offsets
    rest = triangle(offsets - (orthogonal / _unit(lengths)) @ along)
    if np.count_nonzero(lengths) == len(offsets):  # then the rest is rounding alone
        rest = rest[:0]
    return np.block([[np.diag(lengths), along], [np.zeros((len(rest), len(lengths))), rest]])
