"""Completes the square of a quadratic that was not written as squares, in 100 digits.

`x*x - 2*m*x + m*m + 1` cancels to nothing in doubles when m is large, and so does the lesser
curvature of a stiff form. With these digits, the results are rounded once, at the end.
"""

import decimal
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

from .._density.rewriting.double_double import DoubleDouble
from .._errors import NoProofError
from .._native import Array

PRECISE = decimal.Context(prec=100, traps=[])
# These protect the law. They are shares of the terms that made an entry.
RESIDUE = Decimal(2) ** -49  # what rounded coefficients leave of a zero
FAINT = Decimal("1e-13")  # a lesser pivot may be their doing too
DUST = Decimal("1e-80")  # and this is the doing of these digits
MOST_PRODUCTS = 20_000_000  # tunes speed

_as_decimals = np.frompyfunc(Decimal, 1, 1)


class Completed(NamedTuple):
    """The form is the sum of the rows' squares, the rest, and the constant."""

    rows: DoubleDouble
    is_faint: list[bool]  # for each row
    rest: Array  # symmetric, and zero between Gaussian columns
    constant: Decimal


def completed(
    weights: Array, first: DoubleDouble, second: DoubleDouble, is_gaussian: Any
) -> Completed:
    """Of the sum of weights * first * second over the rows. The last column is the constant's."""
    products = np.count_nonzero(first.high, axis=1) @ np.count_nonzero(second.high, axis=1)
    if products + len(is_gaussian) ** 3 // 3 > MOST_PRODUCTS:
        raise NoProofError(
            "its quadratic terms are too many to multiply out; write them as squares"
        )
    with decimal.localcontext(PRECISE):
        form = _form(weights, first, second)
        sizes = np.abs(weights[:, None] * first.high).T @ np.abs(second.high)
        sizes = _as_decimals(sizes + sizes.T)
        rows, is_faint, left = [], [], list(np.flatnonzero(is_gaussian))
        while left := [i for i in left if form[i, i] > 0 or form[i, left].any()]:
            pivot = max(left, key=lambda i: form[i, i] / (sizes[i, i] or 1))
            if not form[pivot, pivot] > RESIDUE * sizes[pivot, pivot]:
                break
            rows.append(row := form[pivot] / form[pivot, pivot].sqrt())
            is_faint.append(form[pivot, pivot] < FAINT * sizes[pivot, pivot])
            own = np.flatnonzero(row)
            form[np.ix_(own, own)] -= np.outer(row[own], row[own])
            form[pivot] = form[:, pivot] = Decimal(0)
            left.remove(pivot)
        # A heavy term may have drowned the very one that holds up a direction with no pivot.
        diagonals = np.abs(weights[:, None] * first.high * second.high)[:, is_gaussian]
        is_drowned = diagonals < float(FAINT) * diagonals.max(axis=0, initial=0)
        if len(rows) < is_gaussian.sum() and (is_drowned.all(axis=1) & diagonals.any(axis=1)).any():
            raise NoProofError("its quadratic terms differ so much in weight that rounding decides")
        matrix = np.array(rows, float).reshape(-1, len(form))
        sizes += _as_decimals(np.abs(matrix).T @ np.abs(matrix))
        constant, form[-1, -1] = form[-1, -1], Decimal(0)
        is_unsure = ((np.abs(form) > DUST * sizes) & (np.abs(form) < FAINT * sizes)).any()
        rest = np.where(np.abs(form) <= RESIDUE * sizes, 0.0, form.astype(float))
    if rest[np.ix_(is_gaussian, [*is_gaussian[:-1], False])].any():
        raise NoProofError("its quadratic terms do not fall in every direction")
    if is_unsure:  # a zero row, to say that rounding may have made some of the rest
        rows, is_faint = [*rows, np.full(len(form), Decimal(0))], [*is_faint, True]
    digits = np.reshape(rows, (-1, len(form)))
    high = digits.astype(float)
    low = np.frompyfunc(PRECISE.subtract, 2, 1)(digits, _as_decimals(high)).astype(float)
    return Completed(DoubleDouble(high, low), is_faint, rest, constant)


def _form(weights: Array, first: DoubleDouble, second: DoubleDouble) -> Any:
    def entries(matrix: DoubleDouble, row: int) -> tuple[Any, Any]:
        places = np.flatnonzero(matrix.high[row])
        high, low = (_as_decimals(x[row, places]) for x in (matrix.high, matrix.low))
        return places, high + low

    form = np.full((first.high.shape[1],) * 2, Decimal(0))
    for row, weight in enumerate(weights.tolist()):
        (i, a), (j, b) = entries(first, row), entries(second, row)
        form[np.ix_(i, j)] += np.outer(Decimal(weight) * a, b)
    return (form + form.T) / 2
