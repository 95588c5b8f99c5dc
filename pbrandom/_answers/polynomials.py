"""The polynomial that stands for the density on one cell, and its integral.

A *series* is a row of Chebyshev coefficients on a cell, scaled so that its mean is the cell's mass.
A *shape* is a column of the coefficients of t, t**2, ... in the share of that mass which lies in
the first fraction t of the cell. A shape must rise even as it is rounded, so a series that comes
near zero is *lifted*: a little of its mass is spread evenly.
"""

import math

import numpy as np
from numpy.polynomial import Chebyshev, Polynomial, chebyshev
from numpy.typing import NDArray

from .._native import Array

DEGREE = 8  # tunes speed
# These protect the answers.
GRID = 2.0**24  # a shape is evaluated at so many steps, and is straight between them
LEAST_SLOPE = 2e-7  # of the sum of a shape's terms: over one step, more than two roundings of it
DISPLACED = 2.0**-40  # of a cell: nodes that rounding moves further are fitted where they are

TERMS = DEGREE + 1
NODES = (1 - np.cos(np.pi * np.arange(TERMS) / DEGREE)) / 2  # with both ends, so no jump is unseen

_FIT = np.linalg.inv(chebyshev.chebvander(2 * NODES - 1, DEGREE)).T
_MEANS = np.array([0 if k % 2 else 1 / (1 - k * k) for k in range(TERMS)])
_POWERS = np.array(
    [
        np.pad(Chebyshev.basis(k, [0, 1]).convert(kind=Polynomial).coef, (0, DEGREE - k))
        for k in range(TERMS)
    ]
)
_INTEGRAL = _POWERS / np.arange(1, TERMS + 1)
_BERNSTEIN = _POWERS @ [
    [math.comb(j, i) / math.comb(DEGREE, i) for j in range(TERMS)] for i in range(TERMS)
]
_CURVATURE = np.pad(chebyshev.chebder(np.eye(TERMS), 2, scl=2), ((0, 2), (0, 0))).T
_MIDPOINT_TERMS = -1 / 24, 7 / 5760, -31 / 967680, 127 / 154828800  # of (h/2) / sinh(h/2)


def _times(rows: Array, matrix: NDArray[np.floating]) -> Array:
    """`rows @ matrix` without BLAS, whose threads would wait on a busy machine."""
    return np.einsum("ij,j...->i...", rows, matrix)  # type: ignore[no-any-return]


def through(fractions: Array, values: Array) -> Array:
    """The series with these values at these distinct fractions of each cell."""
    series = _times(values, _FIT)
    rows = np.flatnonzero(np.abs(fractions - NODES).max(axis=1, initial=0) > DISPLACED)
    matrices = chebyshev.chebvander(2 * fractions[rows] - 1, DEGREE)
    series[rows] = np.linalg.solve(matrices, values[rows, :, None])[..., 0]
    return series


def straight(fractions: Array, values: Array) -> tuple[Array, Array]:
    """The series through the first and last values alone, and how far it misses the others."""
    span = fractions[:, -1:] - fractions[:, :1]
    slope = np.where(span > 0, (values[:, -1:] - values[:, :1]) / span, 0)
    misses = values[:, :1] + slope * (fractions - fractions[:, :1]) - values
    series = np.zeros(values.shape)
    series[:, :1], series[:, 1:2] = values[:, :1] + slope * (0.5 - fractions[:, :1]), slope / 2
    return series, np.abs(misses).max(axis=1, initial=0)


def summed(series: Array, widths: Array) -> Array:
    """The series whose integral over each unit is this one's value at the unit's middle.

    This is Euler and Maclaurin's formula, which ends for a polynomial.
    """
    total = derivative = series
    for term in _MIDPOINT_TERMS:
        derivative = _times(derivative, _CURVATURE) / widths[:, None] ** 2
        total = total + term * derivative
    return total


def means(series: Array) -> Array:
    return np.maximum(_times(series, _MEANS), 0)


def lifts(series: Array) -> Array:
    """A polynomial is no less than its least Bernstein coefficient."""
    needed = LEAST_SLOPE * _times(np.abs(series), np.abs(_INTEGRAL).sum(axis=1))
    return np.maximum(needed - _times(series, _BERNSTEIN).min(axis=1, initial=np.inf), 0)  # type: ignore[no-any-return]


def shapes(series: Array) -> tuple[Array, Array]:
    """From the left, and from the right. Each series must have some mass."""
    series = series / np.abs(series).max(axis=1, keepdims=True, initial=0)
    series[:, 0] += lifts(series)
    series /= means(series)[:, None]
    mirrored = series * (-1) ** np.arange(TERMS)
    return _times(series, _INTEGRAL).T.copy(), _times(mirrored, _INTEGRAL).T.copy()
