"""The cover of an array. Its blocks are just what lies under the density, so no trial is lost."""

import math
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, overload

import numpy as np
from numpy.typing import NDArray

from .._density.tabulated import Grid, Histogram, Tabulated
from .._native import RUN, Array, Stream
from .._native.cells import CellTable
from .._progress import DRAWS, advance
from .._quiet import quiet
from .._util.caching import cached_property

# These protect the law.
ROUNDINGS, ROUNDINGS_AN_AXIS = 8, 2  # in a mass, each of one part in 2**52
LAST_WHOLE_FLOAT32 = 1 << 24
HIGHEST_EXPONENT = 1000  # of a segment's height, which leaves room to add some up
LOWEST_EXPONENT = -3000  # under that of any height times any width
SCRATCH = 1 << 15  # numbers in a buffer, for an output of another type; tunes speed


class CellCover:
    certified = True
    adoption_rate = 1.0
    unproved_mass = 0.0

    def __init__(self, density: Tabulated) -> None:
        self.density, self.domain, self.whole = density, density.domain, density.whole
        self.table = CellTable(density.kind, density.values, density.marks, density.holds_heights)
        self._dtype = np.dtype(np.int64 if self.whole.all() else np.float64)

    @property
    def volume(self) -> float:
        return float(np.ldexp(*self.table.mass))

    @property
    def log_volume(self) -> float:
        mantissa, exponent = self.table.mass
        return math.log(mantissa) + exponent * math.log(2)

    @property
    def log_mass(self) -> tuple[float, float]:
        log = self.log_volume
        slack = math.ulp(1) * (ROUNDINGS + ROUNDINGS_AN_AXIS * len(self.domain) + 1.5 * abs(log))
        return log - slack, log + slack

    @cached_property
    def blocks(self) -> Sequence["Cell"]:
        return _CellList(self.density)

    def segments(self) -> tuple[Array, Array, Array]:
        """In 1-D: the edges, and the density at each cell's two ends, scaled to a mass near 1."""
        density, edges = self.density, self._edges(0, self._count)
        mantissas, exponents = np.frexp(density.values.astype(float))
        if isinstance(density, Histogram) and not density.holds_heights:
            sizes, scales = np.frexp(np.diff(edges))
            mantissas, exponents = mantissas / sizes, exponents - scales
        shift = max(self.table.mass[1], int(exponents[mantissas > 0].max()) - HIGHEST_EXPONENT)
        heights = np.ldexp(mantissas, exponents - shift)
        ends = (heights[:-1], heights[1:]) if isinstance(density, Grid) else (heights, heights)
        return edges.copy(), *ends  # C reads the marks themselves

    @property
    def _count(self) -> int:
        return len(self.density.values) - isinstance(self.density, Grid)

    def _edges(self, start: int, stop: int) -> Array:
        marks = self.density.marks
        return marks[0][start : stop + 1] if marks else np.arange(start, stop + 1.0)

    def cells_between(self, low: float, high: float) -> slice:
        """In 1-D, for bounds within the domain. Of indices, both belong to it."""
        if not (marks := self.density.marks):
            return slice(int(low), int(high) + 1)
        return slice(int(marks[0].searchsorted(low, "right")) - 1, int(marks[0].searchsorted(high)))

    def masses(self, cells: slice) -> tuple[Array, Array, Array | None]:
        """In 1-D: these cells' edges, and their masses, of which the greatest is about 1.

        A grid also has each cell's heights at its two ends, as shares of the greater.
        """
        density, (start, stop, _) = self.density, cells.indices(self._count)
        edges, values, tilts = (
            self._edges(start, stop),
            density.values[start:stop].astype(float),
            None,
        )
        if isinstance(density, Grid):
            tilts = np.c_[values, density.values[start + 1 : stop + 1]]
            values = tilts.max(axis=1)
            tilts = np.divide(
                tilts, values[:, None], out=np.ones_like(tilts), where=values[:, None] > 0
            )
        mantissas, exponents = np.frexp(values)
        if density.holds_heights:
            sizes, scales = np.frexp(np.diff(edges))
            mantissas, exponents = mantissas * sizes, exponents + scales
        if tilts is not None:
            mantissas *= tilts.mean(axis=1)
        top = exponents[mantissas > 0].max(initial=LOWEST_EXPONENT)
        return edges, np.ldexp(mantissas, exponents - top), tilts

    def draw(self, rng: np.random.Generator, stream: Stream) -> float:
        return stream.draw_cell(self.table)

    def fill(self, rng: np.random.Generator, stream: Stream, out: NDArray[Any]) -> int:
        rows = out.reshape(len(out), len(self.domain))
        is_direct, is_narrow = rows.dtype == self._dtype, rows.dtype == np.float32
        if is_narrow and self.whole.all() and self.domain.max() - 1 > LAST_WHOLE_FLOAT32:
            raise ValueError("float32 cannot hold every index of these weights; use int64")
        step = (RUN if is_direct else SCRATCH) // rows.shape[1]
        for start in range(0, len(rows), step):
            run = rows[start : start + step]
            made = run if is_direct else np.empty(run.shape, self._dtype)
            stream.fill_cells(self.table, made, is_narrow)
            if not is_direct:
                run[...] = made
            advance(DRAWS, len(run))
        return len(rows)


@dataclass(frozen=True, eq=False)
class Cell:
    """The block under an array's density over one cell."""

    domain: Array  # a (low, high) row for each axis; an index k is (k, k + 1)
    corners: Array  # the density at each; an axis on which it is level has length 1
    volume: float
    is_whole: bool

    @quiet
    def sample(self, rng: np.random.Generator, n: int) -> tuple[NDArray[Any], Array]:
        """`n` uniform draws from the block: their points and their heights."""
        low, high = self.domain.T
        if self.corners.size > 1:
            density = Grid(self.corners, tuple(self.domain))
            points = np.empty((n, len(low)))
            CellCover(density).fill(rng, Stream(rng.bit_generator), points)
            tops = density(*points.T)
        else:
            points, tops = low + (high - low) * rng.random((n, len(low))), self.corners.item()
            points = np.minimum(points, np.nextafter(high, low))
        rows = points.astype(np.int64) if self.is_whole else points
        return rows[:, 0] if len(low) == 1 else rows, tops * rng.random(n)


class _CellList(Sequence[Cell]):
    """The cells that have mass, made on demand."""

    def __init__(self, density: Tabulated) -> None:
        self._density, self._count = density, int(np.count_nonzero(density.live_cells()))

    def __len__(self) -> int:
        return self._count

    def __repr__(self) -> str:
        return f"<{len(self):,} Cell blocks>"

    @cached_property
    def _places(self) -> tuple[NDArray[np.intp], tuple[int, ...]]:
        live = self._density.live_cells()
        return np.flatnonzero(live), live.shape

    @overload
    def __getitem__(self, index: int) -> Cell: ...
    @overload
    def __getitem__(self, index: slice) -> list[Cell]: ...
    @quiet
    def __getitem__(self, index: int | slice) -> Cell | list[Cell]:
        if isinstance(index, slice):
            return [self[i] for i in range(len(self))[index]]
        density, (places, shape) = self._density, self._places
        cell = np.unravel_index(places[index], shape)
        ends, corners = density.ends_of(cell), density.corners_of(cell)
        if density.holds_heights:
            volume = (corners / corners.size).sum() * np.diff(ends).prod()
        else:
            volume = density.values[cell]
        return Cell(ends, corners, float(volume), bool(density.whole.all()))
