"""Bounds and slopes for a function of several arguments, from its values at a box's corners.

A function that only rises or falls in each argument has its extremes at two opposite corners. If it
is convex in an argument, its slope there lies between a secant before the box and one after it.

Each helper takes `at`, which gives an Interval around the function's value at one point.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from . import intervals as iv
from .entries import Rule
from .intervals import EVERYTHING, SCIPY_ERROR, Interval, choose, exactly
from .slots import Slot

# Protects the law: a logarithm from SciPy's value may be off by this, besides its relative error.
LOG_ERROR = 2e-11
# Protects the law: this far in a logarithm covers the rounding of its exponential.
EXP_ERROR = 32 * iv.EPSILON
# Protects the law: a lesser order of a Bessel function is as good as zero, and may upset SciPy.
LEAST_ORDER = 1e-17
# Tunes the bounds: a secant's relative length. Shorter ones are nearer the slope, and noisier.
SECANT = 1e-4

Point = list[Any]


def around(log: Any, slack: Any = LOG_ERROR, is_trusted: Any = np.True_) -> Interval:
    """The true value of a computed logarithm."""
    return choose(is_trusted, iv.rounded(log - slack, log + slack, *SCIPY_ERROR), EVERYTHING)


def corners(box: Sequence[Interval], rises: Sequence[bool]) -> tuple[Point, Point]:
    """Where a function that rises or falls in each argument is least, and where greatest."""
    pairs = [x.ends if up else x.ends[::-1] for x, up in zip(box, rises, strict=True)]
    return [pair[0] for pair in pairs], [pair[1] for pair in pairs]


def between(at: Rule, least: Point, greatest: Point) -> Interval:
    return Interval(at(*least).low, at(*greatest).high)


def is_fixed(x: Interval) -> bool:
    """Whether it is a constant or a column, by which no slope is ever needed."""
    return x.low is x.high if Slot in map(type, x.ends) else bool(x.low == x.high)


def rise(at: Rule, point: Point, axis: int, to: Any) -> Interval:
    """How much the function gains as one argument moves."""
    return at(*point[:axis], to, *point[axis + 1 :]) - at(*point)  # type: ignore[no-any-return]


def secants(at: Rule, least: Point, greatest: Point, axis: int, floor: float = 0.0) -> Interval:
    """The slope by a convex argument, given the corners where that slope is least and greatest."""

    def secant(point: Point, side: int) -> Interval:
        to = point[axis] + side * SECANT * (point[axis] + floor)
        return rise(at, point, axis, to) / (exactly(to) - exactly(point[axis]))

    return Interval(secant(least, -1).low, secant(greatest, 1).high)
