"""Integrates Gaussian axes out of a sum of squares, one at a time, as formulas in the other axes.

Two squares in x become one in x and one without it (Gentleman 1973):

    (x + p)**2 / V + (b x + q)**2 / v  =  (x + p + t (q - b p))**2 / V' + (q - b p)**2 / v'

    where v' = v + b**2 V,   V' = 1 / (1 / V + b**2 / v)   and   t = b V / v'

The last square in x, its *pivot*, integrates to sqrt(2 pi V), and says how to draw x once the later
axes are drawn. No variance is ever subtracted, so each has good bounds on a wide box; and log V' is
kept as log V + log v - log v', so that it cancels against the density's own normalising terms.
"""

import math
from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from .._density.graph import Node, Pool
from .._errors import TooLargeError
from .expanding import as_node, times
from .squares import DEPENDENT, Quadratic, Row, in_doubt

Entry = Node | float
Entries = dict[int | None, Entry]  # by Gaussian axis; None is the offset


@dataclass(eq=False)
class Square:
    entries: Entries
    variance: Node
    log_variance: Node


class Pivot(NamedTuple):
    """The axis is normal, with this spread, about the sum of the entries times their axes."""

    axis: int
    spread: Node
    entries: Entries


class Elimination(NamedTuple):
    pivots: list[Pivot]
    log_height: Node  # of the density where every Gaussian axis is at its mean
    log_width: Node  # the log of its integral over those axes, less that
    steps: int


def entries_of(row: Row, pool: Pool) -> Entries:
    entries: Entries = {}
    for (scale, axis), number in row.items():
        entry = number * as_node(scale, pool) if scale else number
        entries[axis] = entries[axis] + entry if axis in entries else entry
    return entries


def _is_left(before: Any, taken: Any, rounding: float) -> bool:
    return bool(abs(before - taken) > rounding * abs(taken))


def _less(q: Entries, b: Entry, p: Entries) -> Entries:
    """q - b p. Coefficients that cancel but for their rounding are gone."""
    result = dict(q)
    for axis, entry in p.items():
        taken, before = b * entry, result.pop(axis, 0.0)
        is_fixed = not (isinstance(taken, Node) or isinstance(before, Node))
        if not is_fixed or _is_left(before, taken, 0 if axis is None else DEPENDENT):
            result[axis] = before - taken
    return result


def _merged(pivot: Square, other: Square, b: Entry) -> Square:
    """The pivot takes in `other`, in place; the square that is left has lost their axis."""
    big, small = pivot.variance, other.variance
    left = _less(other.entries, b, pivot.entries)
    variance = small + b**2 * big
    pivot.variance = 1 / (1 / big + b**2 / small)
    pivot.log_variance += other.log_variance - variance.to("log")
    gain = b * pivot.variance / small if isinstance(b, Node) else 1 / (b + small / big / b)
    pivot.entries = _less(pivot.entries, -(gain if gain.value is None else gain.value), left)
    return Square(left, variance, variance.to("log"))


def _pivot_of(square: Square, a: Entry) -> Square:
    """For an axis that it had with the coefficient a."""
    log = abs(square.variance.pool.constant(a)).to("log")
    entries = {axis: entry / a for axis, entry in square.entries.items()}
    return Square(entries, square.variance / a**2, square.log_variance - 2 * log)


def eliminated(
    quadratic: Quadratic, axes: tuple[int, ...], pool: Pool, most_steps: int
) -> Elimination:
    """The axis in fewest squares goes first, which keeps a hierarchy sparse."""
    holding: dict[Any, dict[Square, None]] = {axis: {} for axis in axes}
    heights = [pool.constant(0), *(term.as_node() for term in quadratic.others)]

    def file(square: Square) -> None:
        own = [axis for axis in square.entries if axis is not None]
        for axis in own:
            holding[axis][square] = None
        if square.entries and not own:
            heights.append(-0.5 * square.entries[None] ** 2 * (1 / square.variance))

    for scale, rows in quadratic.squares.items():
        variance = as_node(times((), scale, -1), pool)
        for row in rows:
            file(Square(entries_of(row, pool), variance, variance.to("log")))

    linear, pivots, log_variances, steps = entries_of(quadratic.linear, pool), [], [], 0
    while holding:
        axis = min(holding, key=lambda axis: len(holding[axis]))
        if not (squares := list(holding[axis])):
            raise in_doubt()
        squares.sort(key=lambda x: (isinstance(x.entries[axis], Node), len(x.entries)))
        for square in squares:
            for other in square.entries.keys() - {None}:
                del holding[other][square]
        del holding[axis]
        pivot = _pivot_of(squares[0], squares[0].entries.pop(axis))
        for square in squares[1:]:
            file(_merged(pivot, square, square.entries.pop(axis)))
            if (steps := steps + 1 + len(pivot.entries)) > most_steps:
                raise TooLargeError("its Gaussian axes are too entangled to integrate out")
        mean = _less({}, 1.0, pivot.entries)
        if axis in linear:  # l x - (x - m)**2 / 2V = l m + l**2 V / 2 - (x - m - l V)**2 / 2V
            slope = linear.pop(axis)
            linear = _less(linear, -slope, mean)
            heights.append(slope**2 * pivot.variance / 2)
            mean[None] = mean.get(None, 0.0) + slope * pivot.variance
        pivots.append(Pivot(axis, pivot.variance**0.5, mean))
        log_variances.append(pivot.log_variance)
    log_width = (reduce(add, log_variances) + len(axes) * math.log(2 * math.pi)) / 2
    return Elimination(pivots, reduce(add, heights) + linear.get(None, 0.0), log_width, steps)


def drawn(pivots: list[Pivot], normals: dict[int, Node]) -> dict[int, Node]:
    """Each axis, from a standard normal for each."""
    values: dict[int, Node] = {}
    for axis, spread, entries in reversed(pivots):
        parts = [x if other is None else x * values[other] for other, x in entries.items()]
        values[axis] = reduce(add, parts, spread * normals[axis])
    return values
