"""The distribution of one real coordinate: from a found cover, or from exact segments."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from .._native import Array
from .._util.caching import cached_property
from .cells import Cells, of_boxes
from .line import Line
from .outskirts import end_of_support, walked
from .refining import refined
from .rests import LARGEST, Rest, fitted, flat, rests_of, without
from .running import Running


@dataclass(frozen=True)
class Reals:
    running: Running
    support: tuple[float, float]
    log_at: Callable[[Array], Array]  # the density, to tell whether a gap includes its edges

    def cdf(self, x: Array) -> Array:
        return self.running.below(x) / self.running.total

    def sf(self, x: Array) -> Array:
        return self.running.mirrored.below(-x) / self.running.mirrored.total

    def ppf(self, q: Array) -> Array:
        """For q strictly between 0 and 1. The upper half is measured from the right."""
        left, right = self.running, self.running.mirrored
        x, is_upper = np.empty(len(q)), q > 0.5
        x[~is_upper] = left.reaching(np.maximum(q[~is_upper] * left.total, 5e-324))
        x[is_upper] = np.maximum(-right.reaching((1 - q[is_upper]) * right.total), self._median)
        edges, inside = self._empty_edges
        if len(edges):
            rows = np.searchsorted(edges, x).clip(max=len(edges) - 1)
            x = np.where(edges[rows] == x, inside[rows], x)
        return x.clip(*self.support) + 0.0  # type: ignore[no-any-return]

    @cached_property
    def _median(self) -> Array:
        return self.running.reaching(np.array([self.running.total / 2]))

    @cached_property
    def _empty_edges(self) -> tuple[Array, Array]:
        """The edges of gaps at which the density is zero, and the next doubles out of the gaps."""
        low, high = self.running.ends
        gaps = np.flatnonzero(low[1:] > high[:-1])
        edges = np.column_stack([high[gaps], low[gaps + 1]]).ravel()
        inside = np.nextafter(edges, np.tile([-np.inf, np.inf], len(gaps)))
        is_empty = self.log_at(edges[:, None]) == -np.inf
        is_empty[is_empty] = self.log_at(inside[is_empty, None]) > -np.inf
        return edges[is_empty], inside[is_empty]


def of_segments(edges: Array, left: Array, right: Array, log_at: Callable[[Array], Array]) -> Reals:
    """The density is `left` and `right` at each cell's ends, and straight between."""
    rows = np.flatnonzero((left > 0) | (right > 0))
    low, high, left, right = edges[rows], edges[rows + 1], left[rows], right[rows]
    top = max(left.max(), right.max())
    left, right = left / top, right / top
    masses = (left + right) * ((high - low) / (high - low).max())
    shapes = None
    if not np.array_equal(left, right):
        # Even from a zero, such a shape rises by more over one step than it can be rounded.
        first = np.nan_to_num(2 * left / (left + right), nan=1)
        last = np.nan_to_num(2 * right / (left + right), nan=1)
        shapes = np.array([first, 1 - first]), np.array([last, 1 - last])
    return Reals(Running(low, high, masses, shapes), (float(low[0]), float(high[-1])), log_at)


def of_cover(line: Line, log_at: Callable[[Array], Array]) -> tuple[Reals, float]:
    """Also the likely error in its mass."""
    rests, unfitted = rests_of(line)
    cells = of_boxes(line, without(line.boxes, rests))
    known = Cells.join(flat(line, unfitted), *(rest.cells(line) for rest in rests))
    cells, error = _with_outskirts(line, cells, known)
    cells = refined(line, cells)
    for rest in _faint_tails(line, cells, known):
        rests.append(rest)
        known = Cells.join(known, rest.cells(line))
    error += cells.total_error + known.error.sum() + sum(rest.error for rest in rests)

    beyond = [0.0, 0.0]
    for rest in rests:
        beyond[rest.side > 0] += float(rest.past(np.array(LARGEST))) if rest.is_tail else 0.0
    cells = Cells.join(cells, known)
    cells = cells[cells.order()]
    running = Running.of(cells, (beyond[0], beyond[1]))
    return Reals(running, _support(line, cells, rests), log_at), float(error)


def _outermost(cells: Cells, known: Cells, side: int) -> int | None:
    """The first or last of the cells, unless a known one lies past it."""
    row = int(Cells.join(cells, known).order()[0 if side < 0 else -1])
    return row if row < len(cells) else None


def _with_outskirts(line: Line, cells: Cells, known: Cells) -> tuple[Cells, float]:
    parts, missed = [cells], 0.0
    for side in -1, 1:
        if (row := _outermost(cells, known, side)) is not None:
            low, high = cells.low[row], cells.high[row]
            more, mass = walked(line, cells.chart[row], low if side < 0 else high, high - low, side)
            parts.append(more)
            missed += mass
    return Cells.join(*parts), missed


def _faint_tails(line: Line, cells: Cells, known: Cells) -> list[Rest]:
    """Those that the cover dropped, and that still have mass at the line's reach."""
    tails = []
    for end, side in enumerate((-1, 1)):
        row, reach = _outermost(cells, known, side), line.reach(0)[end]
        is_endless = np.isinf(line.cover.domain[0, end])
        if is_endless and row is not None and (cells.low, cells.high)[end][row] == reach:
            tails.append(fitted(line, 0, 0.0, side, True, abs(reach)))
    return [tail for tail in tails if tail.error < np.inf]


def _support(line: Line, cells: Cells, rests: list[Rest]) -> tuple[float, float]:
    ends = line.cover.domain[0].tolist()
    for end, side in enumerate((-1, 1)):
        is_endless = any(rest.is_tail and rest.side == side for rest in rests)
        if not is_endless and (edge := end_of_support(line, cells, side)) is not None:
            ends[end] = float(np.clip(edge, *line.cover.domain[0]))
    return ends[0], ends[1]
