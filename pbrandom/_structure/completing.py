"""Completes the square of a quadratic that was not written as squares, in 100 digits.

`x*x - 2*m*x + m*m + 1` cancels to nothing in doubles when m is large, and so does the lesser
curvature of a stiff form. With these digits, the results are rounded once, at the end.
"""

import decimal
from decimal import Decimal
from typing import Any, NamedTuple

import numpy as np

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

    rows: Array
    is_faint: list[bool]  # for each row
    rest: Array  # symmetric, and zero between Gaussian columns
    constant: Decimal


def completed(weights: Array, first: Array, second: Array, is_gaussian: Any) -> Completed:
    """Of the sum of weights * first * second over the rows. The last column is the constant's."""
    products = np.count_nonzero(first, axis=1) @ np.count_nonzero(second, axis=1)
    if products + len(is_gaussian) ** 3 // 3 > MOST_PRODUCTS:
        raise NoProofError(
            "its quadratic terms are too many to multiply out; write them as squares"
        )
    with decimal.localcontext(PRECISE):
        form = _form(weights, first, second)
        sizes = np.abs(weights[:, None] * first).T @ np.abs(second)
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
        matrix = np.array(rows, float).reshape(-1, len(form))
        sizes += _as_decimals(np.abs(matrix).T @ np.abs(matrix))
        constant, form[-1, -1] = form[-1, -1], Decimal(0)
        is_unsure = ((np.abs(form) > DUST * sizes) & (np.abs(form) < FAINT * sizes)).any()
        rest = np.where(np.abs(form) <= RESIDUE * sizes, 0.0, form.astype(float))
    if rest[np.ix_(is_gaussian, [*is_gaussian[:-1], False])].any():
        raise NoProofError("its quadratic terms do not fall in every direction")
    if is_unsure:  # a zero row, to say that rounding may have made some of the rest
        matrix, is_faint = np.vstack([matrix, np.zeros(len(form))]), [*is_faint, True]
    return Completed(matrix, is_faint, rest, constant)


def _form(weights: Array, first: Array, second: Array) -> Any:
    form = np.full((first.shape[1],) * 2, Decimal(0))
    for weight, a, b in zip(weights.tolist(), first, second, strict=True):
        i, j = np.flatnonzero(a), np.flatnonzero(b)
        form[np.ix_(i, j)] += np.outer(Decimal(weight) * _as_decimals(a[i]), _as_decimals(b[j]))
    return (form + form.T) / 2
