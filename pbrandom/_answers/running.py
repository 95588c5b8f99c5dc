"""The mass to the left of a point, and its inverse, both monotone to the last bit.

Rounding makes a rising polynomial jitter. So a cell's shape is evaluated only at the steps of a
fine grid, over each of which it rises by more than any rounding, and is straight between them.
Every other operation here keeps order, and each result is clipped to its own step and cell. The
inverse finds the one step that holds a share, so it does not depend on how that step was found.
"""

from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._cover.boxes import Indices
from .._native import Array
from .._util.caching import cached_property
from . import polynomials
from .cells import Cells, placed
from .polynomials import GRID

BLOCK = 2048  # terms that are summed apart, so that 10^7 roundings do not pile up
# These tune speed.
CHORD_STEPS = 3  # toward a share's step, before it is searched for
INTERPOLATIONS = 5  # in a search, before every other guess is the middle


def running_sum(masses: Array, start: float = 0.0) -> Array:
    """It has one more entry than `masses`, and never falls."""
    sums = np.zeros(1 + -(-len(masses) // BLOCK) * BLOCK)
    sums[0], sums[1 : len(masses) + 1] = start, masses
    blocks = sums[1:].reshape(-1, BLOCK)
    np.cumsum(blocks, axis=1, out=blocks)
    blocks += np.cumsum(np.r_[start, blocks[:, -1]])[:-1, None]
    return sums[: len(masses) + 1]


def least_reaching(
    rising: Callable[[Array, Indices], Array], goals: Array, ends: Array, values: Array
) -> Array:
    """The least whole numbers at which `rising(numbers, rows)` is at least `goals`.

    `ends` has two rows, with these `values`: short of the goals, and not. Both close in, in place.
    """
    rows, tries = np.arange(len(goals)), 0
    while True:
        low, high = ends[:, rows]
        first = np.maximum(low + 1, np.nextafter(low, np.inf))
        last = np.minimum(high - 1, np.nextafter(high, -np.inf))
        is_open = first < high
        if not is_open.any():
            return ends[1]  # type: ignore[no-any-return]
        rows, low, high, first, last = (x[is_open] for x in (rows, low, high, first, last))
        below, above = values[:, rows]
        halves = tries >= INTERPOLATIONS and tries % 2
        shares = 0.5 if halves else (goals[rows] - below) / (above - below)
        guesses = np.ceil(low + (high - low) * shares).clip(np.ceil(first), np.floor(last))
        found = rising(guesses, rows)
        side = (found >= goals[rows]).astype(np.intp)
        ends[side, rows], values[side, rows] = guesses, found
        tries += 1


def _polynomial(shapes: Array, fractions: Array) -> Array:
    shares = shapes[-1] * fractions
    for row in shapes[-2::-1]:
        shares += row
        shares *= fractions
    return shares  # type: ignore[no-any-return]


def _at_steps(shapes: Array, steps: Array) -> Array:
    return np.where(steps < GRID, np.minimum(_polynomial(shapes, steps / GRID), 1), 1)


def _shares(shapes: Array, fractions: Array) -> Array:
    steps = np.minimum(np.floor(fractions * GRID), GRID - 1)
    below, above = _at_steps(shapes, steps), _at_steps(shapes, steps + 1)
    return np.minimum(below + (above - below) * (fractions * GRID - steps), above)


def _fractions(shapes: Array, shares: Array) -> Array:
    """The inverse of `_shares`, for shares above zero."""
    guesses = shares
    for _ in range(CHORD_STEPS):
        guesses = (guesses + (shares - _polynomial(shapes, guesses))).clip(0, 1)
    steps = np.maximum(np.ceil(guesses * GRID), 1)
    below, above = _at_steps(shapes, steps - 1), _at_steps(shapes, steps)
    if len(rows := np.flatnonzero((shares <= below) | (shares > above))):
        own, is_past = shapes[:, rows], shares[rows] <= below[rows]
        zeros, step = np.zeros(len(rows)), steps[rows]
        ends = np.where(is_past, [zeros, step - 1], [step, zeros + GRID])
        values = np.where(is_past, [zeros, below[rows]], [above[rows], zeros + 1])
        step = least_reaching(lambda x, i: _at_steps(own[:, i], x), shares[rows], ends, values)
        steps[rows], below[rows], above[rows] = step, _at_steps(own, step - 1), _at_steps(own, step)
    return (steps - 1 + (shares - below) / (above - below)) / GRID  # type: ignore[no-any-return]


@dataclass(frozen=True)
class Running:
    """Cells with mass, in order. `beyond` is the mass past each end of the doubles."""

    low: Array
    high: Array
    masses: Array
    shapes: tuple[Array, Array] | None = None  # from each end; None if all are flat
    origin: Array | None = None
    beyond: tuple[float, float] = 0.0, 0.0

    @staticmethod
    def of(cells: Cells, beyond: tuple[float, float]) -> Running:
        cells = cells[cells.mass > 0]
        cells = cells[cells.order()]
        origin = cells.origin if cells.origin.any() else None
        shapes = polynomials.shapes(cells.series)
        return Running(cells.low, cells.high, cells.mass, shapes, origin, beyond)

    @cached_property
    def mirrored(self) -> Running:
        """Of minus the variable, so that the right tail keeps its digits too."""
        shapes = self.shapes and (self.shapes[1][:, ::-1].copy(), self.shapes[0][:, ::-1])
        origin = None if self.origin is None else -self.origin[::-1]
        low, high = -self.high[::-1], -self.low[::-1]
        return Running(low, high, self.masses[::-1], shapes, origin, self.beyond[::-1])

    @cached_property
    def _sums(self) -> Array:
        return running_sum(self.masses, self.beyond[0])

    @property
    def total(self) -> float:
        return float(self._sums[-1] + self.beyond[1])

    @cached_property
    def _starts(self) -> Array:
        """The first double in or past each cell."""
        if self.origin is None:
            return self.low
        rounded, residue = placed(self.low, self.origin)
        return np.maximum.accumulate(np.where(residue > 0, np.nextafter(rounded, np.inf), rounded))

    @cached_property
    def ends(self) -> tuple[Array, Array]:
        """The cells' ends in the user's coordinates, made to ascend if rounding did not."""
        if self.origin is None and (self.low[1:] >= self.high[:-1]).all():
            return self.low, self.high
        origin = np.zeros((1, 2)) if self.origin is None else self.origin
        ends = np.column_stack([placed(self.low, origin)[0], placed(self.high, origin)[0]])
        low, high = np.maximum.accumulate(ends.ravel()).reshape(-1, 2).T.copy()
        return low, high

    def below(self, x: Array) -> Array:
        """For finite points."""
        rows = np.maximum(np.searchsorted(self._starts, x, "right") - 1, 0)
        if self.origin is not None:
            x = (x - self.origin[rows, 0]) - self.origin[rows, 1]
        low, before, after = self.low[rows], self._sums[rows], self._sums[rows + 1]
        shares = ((x - low) / (self.high[rows] - low)).clip(0, 1)
        if self.shapes:
            shares = _shares(self.shapes[0].take(rows, axis=1), shares)
        return np.where(shares < 1, np.minimum(before + (after - before) * shares, after), after)  # type: ignore[no-any-return]

    def reaching(self, masses: Array) -> Array:
        """The least points with these masses, all above zero, to their left."""
        found = np.searchsorted(self._sums, masses) - 1
        rows = found.clip(0, len(self.low) - 1)
        before = self._sums[rows]
        shares = ((masses - before) / (self._sums[rows + 1] - before)).clip(5e-324, 1)
        shares[found != rows] = 1
        if self.shapes:
            shares = _fractions(self.shapes[0].take(rows, axis=1), shares)
        low = self.low[rows]
        x = low + (self.high[rows] - low) * shares
        if self.origin is not None:
            x = self.origin[rows, 0] + (self.origin[rows, 1] + x)
        x = x.clip(self.ends[0][rows], self.ends[1][rows])
        return np.where(found == rows, x, np.where(found < 0, -np.inf, np.inf))
