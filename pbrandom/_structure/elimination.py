"""Integrates Gaussian axes out of a sum of squares, one at a time, as formulas in the other axes.

Two squares in x become one in x and one without it (Gentleman 1973):

    (x + p)**2 / V + (b x + q)**2 / v  =  (x + p + t (q - b p))**2 / V' + (q - b p)**2 / v'

    where v' = v + b**2 V,   V' = 1 / (1 / V + b**2 / v)   and   t = b V / v'

The last square in x, its *pivot*, integrates to sqrt(2 pi V), and says how to draw x once the later
axes are drawn. No variance is ever subtracted, so each has good bounds on a wide box; and log V' is
kept as log V + log v - log v', so that it cancels against the density's own normalising terms.
"""

import math
from collections.abc import Callable, Iterator
from functools import reduce
from operator import add
from typing import Any, NamedTuple

from .._density.graph import Node, Pool
from .._density.rewriting.least_squares import DEPENDENT
from .._errors import TooLargeError
from .._native import Array
from .expanding import as_node, times
from .normal_equations import Entries, Entry, Square, Valuer, mixed, mixing, solved
from .squares import Quadratic, Row, in_doubt, squared_offsets

# These tune speed. A chain of more merges than this has poor bounds.
LONGEST_CHAIN, MOST_SOLVED = 3, 12  # and so many last axes may be solved for at once
SLIGHT_PIVOT = 1e-4  # of the largest coefficient in its square


class Pivot(NamedTuple):
    """The axis is normal, with this spread, about the sum of the entries times their axes."""

    axis: int
    spread: Node
    entries: Entries


class Mixing(NamedTuple):
    """These axes are matrix @ u. Later steps are of u, which takes the axes' numbers."""

    axes: list[int]
    matrix: Array


class Elimination(NamedTuple):
    steps: list[Pivot | Mixing]
    log_height: Node  # of the density where every Gaussian axis is at its mean
    log_width: Node  # the log of its integral over those axes, less that
    is_solved: bool  # in part by normal equations, which are best near their typical point
    squared_offsets: Node  # how far its squares' zeros are from the origin, in standard deviations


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


def _is_poor_pivot(square: Square, axis: int) -> int:
    """To divide by a coefficient that is slight loses digits; by one that varies, bounds too."""
    sizes = {
        k: abs(x) for k, x in square.entries.items() if k is not None and not isinstance(x, Node)
    }
    return 2 if axis not in sizes else sizes[axis] < SLIGHT_PIVOT * max(sizes.values())


def _pivot_of(square: Square, a: Entry) -> Square:
    """For an axis that it had with the coefficient a."""
    log = abs(square.variance.pool.constant(a)).to("log")
    entries = {axis: entry / a for axis, entry in square.entries.items()}
    return Square(entries, square.variance / a**2, square.log_variance - 2 * log)


class _Eliminator:
    def __init__(self, quadratic: Quadratic, axes: tuple[int, ...], pool: Pool) -> None:
        self.holding: dict[Any, dict[Square, None]] = {axis: {} for axis in axes}
        self.heights = [pool.constant(0), *(term.as_node() for term in quadratic.others)]
        self.linear = entries_of(quadratic.linear, pool)
        self.steps, self.log_variances = list[Pivot | Mixing](), list[Node]()
        for scale, rows in quadratic.squares.items():
            variance = as_node(times((), scale, -1), pool)
            for row in rows:
                self._file(Square(entries_of(row, pool), variance, variance.to("log")))

    def _file(self, square: Square) -> None:
        own = [axis for axis in square.entries if axis is not None]
        for axis in own:
            self.holding[axis][square] = None
        if square.entries and not own:
            self.heights.append(-0.5 * square.entries[None] ** 2 * (1 / square.variance))

    def merge(self, axis: int) -> Iterator[int]:
        """Yields the work of each merge."""
        if not (squares := list(self.holding[axis])):
            raise in_doubt()
        squares.sort(key=lambda x: (_is_poor_pivot(x, axis), len(x.entries)))
        for square in squares:
            for other in square.entries.keys() - {None}:
                del self.holding[other][square]
        del self.holding[axis]
        pivot = _pivot_of(squares[0], squares[0].entries.pop(axis))
        for square in squares[1:]:
            self._file(_merged(pivot, square, square.entries.pop(axis)))
            yield 1 + len(pivot.entries)
        self._close(axis, pivot)

    def solve(self, values: Valuer) -> Iterator[int]:
        """All the axes that are left. Yields the work before it is done."""
        axes = sorted(self.holding, key=lambda axis: len(self.holding[axis]))
        squares = list(dict.fromkeys(square for axis in axes for square in self.holding.pop(axis)))
        yield (len(squares) // LONGEST_CHAIN + len(axes)) * len(axes) ** 2 // 2
        matrix = mixing(squares, axes, values)
        self.steps.append(Mixing(axes, matrix))
        self.linear = mixed(self.linear, axes, matrix)
        for square in squares:
            square.entries = mixed(square.entries, axes, matrix)
        pivots, left = solved(squares, axes, values)
        self.heights.append(-0.5 * left)
        for axis, pivot in zip(axes, pivots, strict=True):
            self._close(axis, pivot)

    def _close(self, axis: int, pivot: Square) -> None:
        """l x - (x - m)**2 / 2V = l m + l**2 V / 2 - (x - m - l V)**2 / 2V"""
        mean = _less({}, 1.0, pivot.entries)
        if axis in self.linear:
            slope = self.linear.pop(axis)
            self.linear = _less(self.linear, -slope, mean)
            self.heights.append(slope**2 * pivot.variance / 2)
            mean[None] = mean.get(None, 0.0) + slope * pivot.variance
        self.steps.append(Pivot(axis, pivot.variance**0.5, mean))
        self.log_variances.append(pivot.log_variance)

    def is_crowded(self, axis: int) -> bool:
        squares = self.holding[axis]
        varies = any(square.variance.value is None for square in squares)
        return varies and len(squares) > 1 + LONGEST_CHAIN and len(self.holding) <= MOST_SOLVED


def eliminated(
    quadratic: Quadratic, axes: tuple[int, ...], pool: Pool, values: Valuer, most_work: int
) -> Elimination:
    """The axis in fewest squares goes first, which keeps a hierarchy sparse."""
    state, work, is_solved = _Eliminator(quadratic, axes, pool), 0, False
    while state.holding:
        axis = min(state.holding, key=lambda axis: len(state.holding[axis]))
        is_solved = state.is_crowded(axis)
        for more in state.solve(values) if is_solved else state.merge(axis):
            if (work := work + more) > most_work:
                raise TooLargeError("its Gaussian axes are too entangled to integrate out")
    log_height = reduce(add, state.heights) + state.linear.get(None, 0.0)
    log_width = (reduce(add, state.log_variances) + len(axes) * math.log(2 * math.pi)) / 2
    offsets = squared_offsets(quadratic, pool)
    return Elimination(state.steps, log_height, log_width, is_solved, offsets)


def drawn(
    steps: list[Pivot | Mixing], normals: dict[Any, Any], number: Callable[[Entry], Any]
) -> dict[Any, Any]:
    """Each axis, from a standard normal for each and a 1 for None: as nodes, or as arrays."""
    values: dict[Any, Any] = {None: normals[None]}
    for step in reversed(steps):
        if isinstance(step, Pivot):
            parts = [number(x) * values[other] for other, x in step.entries.items()]
            values[step.axis] = reduce(add, parts, number(step.spread) * normals[step.axis])
            continue
        us = [values[axis] for axis in step.axes]
        for axis, row in zip(step.axes, step.matrix.tolist(), strict=True):
            values[axis] = reduce(add, [c * u for c, u in zip(row, us, strict=True) if c])
    return values
