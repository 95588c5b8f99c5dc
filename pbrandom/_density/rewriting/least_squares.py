"""Reduces a sum of squares over many rows of data to one over a few: |A v|**2 = |R v|**2 for all v.

Plain QR rounds each column by 1e-16 of its length. That is too much when the column is nearly a
combination of others, as Unix times are nearly a multiple of the intercept's ones. So such a column
is first replaced by its residual on the others, in double-double arithmetic. Then A = B U, where U
is a unit triangle and no column of B cancels; B has the triangular factor T; and R = T U.

The error of T is bounded afterwards, by `_error_bound`, whatever the steps that found it.
"""

import math
from typing import NamedTuple

import numpy as np

from ..._native import Array
from ..bounding.intervals import EPSILON
from .double_double import DoubleDouble, zeros

# The most that rounding may change a log density by. It is a tenth of what `log_mass` allows.
TOLERANCE = 1e-6
# A residual under this share of its terms counts as zero. Double-double arithmetic leaves 1e-31 of
# them, and the coefficients of columns that passed CANCELS may be a thousand times larger.
EXACT = 1e-27
# A predictor this near to a combination of others, in every row, is taken to be that combination.
# The user's own arithmetic, as in `2 * x + 1`, may have left some hundreds of ulps between them.
DEPENDENT = 1e-13

# These tune speed and sparsity. `_error_bound` holds for any values.
# A column is taken as a residual if less than this share of its length is left. The second figure
# is tried if the first errs by too much, unless that takes more than MOST_WORK products.
CANCELS, MOST_WORK = (1e-3, 0.5), 3e8
MOST_REFINEMENTS = 3
DUST = 1e-15  # of a column's length: an entry of T so small is set to zero
BLOCK = 256  # rows that one matrix product sums


class Reduction(NamedTuple):
    """Each row of R has a pivot in a column that no later row uses."""

    rows: DoubleDouble
    pivots: list[int]  # that column, for each row
    least_share: float  # of a predictor's length that earlier predictors leave unexplained
    is_exact: bool  # no column was dropped for being merely within DEPENDENT of the others


def residuals(matrix: DoubleDouble, point: Array) -> DoubleDouble:
    """Return `matrix @ point`, with nothing lost to cancellation."""
    total = zeros(len(matrix.high))
    for i in np.flatnonzero(point):
        total += matrix[:, i] * point[i]
    return total


def reduced(matrix: DoubleDouble, roots: Array, predictors: int, centre: Array) -> Reduction | None:
    """Reduce sum((roots * (matrix @ v))**2), or return None if that errs by over TOLERANCE.

    The first `predictors` columns get their pivots first. The last column is the constant term, and
    R is for the distances of the other entries of v from `centre`.
    """
    for cancels in CANCELS:
        reduction = _reduced(matrix, roots, predictors, centre, cancels)
        if reduction or matrix.high.size * predictors > MOST_WORK:
            break
    return reduction


@np.errstate(all="ignore")
def _reduced(
    matrix: DoubleDouble, roots: Array, predictors: int, centre: Array, cancels: float
) -> Reduction | None:
    weighted = roots[:, None] * matrix.high
    lengths = _lengths(weighted)
    # Rounding in the constant term is relative to its size before it is centred.
    lengths[-1] += lengths[:-1] @ np.abs(centre)
    if not np.isfinite(lengths).all():
        return None
    basis = _Basis(matrix, roots, weighted[:, :predictors], lengths, cancels)
    is_exact, last = True, len(lengths) - 1
    for j in sorted(set(range(last + 1)) - set(basis.pivots)):
        column = residuals(matrix, np.r_[centre, 1]) if j == last else matrix[:, j]
        column, along, pivot = basis.residual(j, column)
        is_zero = pivot <= EXACT * lengths[j] or len(basis.pivots) == len(roots)
        if j < predictors and pivot <= DEPENDENT * lengths[j] and basis.absorb(j):
            is_exact &= is_zero
        elif not is_zero:
            basis.append(j, column, along, pivot)
        elif j < predictors:  # some rows outweigh the others beyond even these digits
            return None
    rank = len(basis.pivots)
    triangle, rows = basis.triangle[:rank, :rank], zeros(rank, last + 1)
    if rank and not _error_bound(basis.weighted(), triangle) <= TOLERANCE:
        return None
    rows[:, basis.pivots] = DoubleDouble(triangle)
    for j in np.flatnonzero(basis.coefficients.high.any(axis=0)).tolist():
        used = np.flatnonzero(basis.coefficients.high[:, j])
        terms = basis.coefficients[used, j, None] * triangle.T[used]
        rows[:, j] += terms.sum()
        if j < predictors and j not in basis.pivots:  # T's rounding is all that is left of a zero
            is_zero = np.abs(rows.high[:, j]) < DUST * np.abs(terms.high).sum(axis=0)
            rows[is_zero, j] = DoubleDouble(0.0)
    shares = np.abs(np.diag(triangle)) / lengths[basis.pivots]
    least = shares[np.less(basis.pivots, predictors)].min(initial=1)
    return Reduction(rows, basis.pivots, float(least), is_exact)


class _Basis:
    """The columns of B, with T, and with U less its unit diagonal in `coefficients`."""

    def __init__(
        self, matrix: DoubleDouble, roots: Array, leading: Array, lengths: Array, cancels: float
    ) -> None:
        """Start from those of the `leading` columns that do not cancel."""
        self._matrix, self._roots, self._lengths, self._cancels = matrix, roots, lengths, cancels
        diagonal = np.abs(np.diag(first := triangular(leading)))
        kept = np.flatnonzero(diagonal > cancels * lengths[: len(diagonal)])
        if len(kept) < leading.shape[1]:
            first = triangular(leading[:, kept])
        size, self.pivots = len(lengths), kept.tolist()
        self.triangle, self.coefficients = np.zeros((size, size)), zeros(size, size)
        self.triangle[: len(kept), : len(kept)] = first * (np.abs(first) > DUST * lengths[kept])
        self._inverse = np.zeros((size, size))
        self._inverse[: len(kept), : len(kept)] = np.linalg.inv(self._square)
        self._columns = [matrix[:, j] for j in kept]
        self._weighted = np.zeros((len(roots), size), order="F")
        self._weighted[:, : len(kept)] = leading[:, kept]

    def weighted(self) -> Array:
        return self._weighted[:, : len(self.pivots)]

    def residual(self, j: int, column: DoubleDouble) -> tuple[DoubleDouble, Array, float]:
        """Subtract the basis from column j while it cancels, and note the coefficients in U.

        Returns what is left, its coordinates along the basis, and its distance from the basis.
        """
        for step in range(MOST_REFINEMENTS + 1):
            coefficients, rest = self._projected(weighted := self._roots * column.high)
            pivot, length = _lengths(rest), _lengths(weighted)
            if pivot >= self._cancels * length or step == MOST_REFINEMENTS:
                break
            coefficients[np.abs(coefficients * np.diag(self._square)) < DUST * length] = 0
            for i in np.flatnonzero(coefficients):
                column -= self._columns[i] * coefficients[i]
            self.coefficients[: len(coefficients), j] += coefficients
        along = self._square @ coefficients
        return column, along * (np.abs(along) > DUST * length), float(pivot)

    def absorb(self, j: int) -> bool:
        """Take column j as a combination of the others, if it is within DEPENDENT in every row.

        Its distance from them does not tell, since a few heavy rows may hide all the rest.
        """
        rank, direction = len(self.pivots), np.zeros(len(self._lengths))
        upper = self.coefficients.high[:rank, self.pivots]
        own = self.coefficients.high[:rank, j]
        direction[self.pivots] = -np.linalg.solve(np.eye(rank) + upper, own)
        direction[np.abs(direction) * self._lengths < DEPENDENT * self._lengths[j]] = 0
        direction[j] = 1
        terms = self._matrix.high[:, direction != 0] * direction[direction != 0]
        misses = np.abs(terms.sum(axis=1)) > DEPENDENT * np.abs(terms).sum(axis=1)
        if self._roots[misses].any():
            return False
        unused = np.flatnonzero((direction[self.pivots] == 0) & ~upper.any(axis=1))
        self.coefficients[unused, j] = DoubleDouble(0.0)
        return True

    def append(self, j: int, column: DoubleDouble, along: Array, pivot: float) -> None:
        rank = len(self.pivots)
        self.triangle[: rank + 1, rank] = np.r_[along, pivot]
        self._inverse[: rank + 1, rank] = np.r_[-self._inverse[:rank, :rank] @ along, 1] / pivot
        self._weighted[:, rank] = self._roots * column.high
        self._columns.append(column)
        self.pivots.append(j)

    @property
    def _square(self) -> Array:
        return self.triangle[: len(self.pivots), : len(self.pivots)]

    def _projected(self, vector: Array) -> tuple[Array, Array]:
        """Return its least-squares coefficients on the basis, and its residual."""
        basis, rank = self.weighted(), len(self.pivots)
        inverse, coefficients = self._inverse[:rank, :rank], np.zeros(rank)
        unit, rest = _lengths(vector) or 1.0, vector
        for _ in range(2):  # the second pass corrects the first one's rounding
            coefficients += inverse @ (rest / unit @ basis @ inverse * unit)
            rest = vector - basis @ coefficients
        return coefficients, rest


def triangular(matrix: Array) -> Array:
    """Return the R of a plain QR factorisation."""
    return np.asarray(np.linalg.qr(matrix, "r"))


def _lengths(columns: Array) -> Array:
    """Return their Euclidean lengths, though their squares may not be doubles."""
    units = np.maximum(np.abs(columns).max(axis=0), np.finfo(float).tiny)
    return np.asarray(units * np.linalg.norm(columns / units, axis=0))


def _error_bound(basis: Array, triangle: Array) -> float:
    """Bound the change in a log density, -|B v|**2 / 2, when T takes the place of B.

    With W = B inv(T) and w = T v, the change is w'(W'W - I)w / 2. The bound is on its mean size
    under a fitted model, where the entries of w are standard normals, but for the last: that is the
    misfit, about sqrt(n). For such w, the mean of |w'E w| is at most trace|M| + sqrt(2) |M|, where
    M is E scaled by those sizes, and |M| is its Frobenius norm.
    """
    (n, rank), u = basis.shape, EPSILON / 2
    lengths, sizes = _lengths(basis), np.r_[np.ones(rank - 1), math.sqrt(n)]
    inverse = np.linalg.inv(scaled := triangle / lengths)
    # Each entry of W'W is a sum of at most BLOCK products, and then log2(n) sums of those.
    excess = np.abs(_gram(basis / lengths @ inverse) - np.eye(rank)) + (BLOCK + math.log2(n)) * u
    excess *= np.outer(sizes, sizes)
    # W itself is rounded. A sum of k products errs by k u of their sizes, both in inverting T and
    # in multiplying by B; and B and T were rounded five times in weighting and scaling them.
    k = np.count_nonzero(scaled, axis=1).max() + np.count_nonzero(basis, axis=1).max() + 5
    errors = k * u * np.abs(scaled).sum(axis=0) @ np.abs(inverse)
    rounding = np.linalg.norm(sizes) * np.linalg.norm(errors * sizes)
    return float((np.trace(excess) + math.sqrt(2) * np.linalg.norm(excess)) / 2 + rounding)


def _gram(columns: Array) -> Array:
    """Return W'W. Halving the rows keeps its rounding from growing with their number."""
    if len(columns) <= BLOCK:
        return columns.T @ columns
    return _gram(columns[: len(columns) // 2]) + _gram(columns[len(columns) // 2 :])
