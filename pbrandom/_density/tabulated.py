"""The three densities that an array can stand for. `intake.arrays` makes and checks them.

A *cell* is the box between neighbouring marks on each axis. Weights and histograms have a value
for each cell, and a grid has one for each corner.
"""

from abc import ABC, abstractmethod
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np
from numpy.typing import NDArray

from .._native import Array
from .._native.cells import BINS, INDICES, NODES
from .._quiet import quiet
from .intake.domain import as_rows

Index = tuple[Any, ...]  # of cells: a number, or an array of them, for each axis

_TERMS = 1 << 16  # points times corners, that are worked on at a time; tunes speed


@dataclass(frozen=True, eq=False, repr=False)
class Tabulated(ABC):
    values: NDArray[Any]
    marks: tuple[Array, ...] = ()  # ascending, for each axis; weights have none
    holds_heights: bool = True  # else each value is its cell's mass

    kind: ClassVar[int]
    offset: ClassVar[float] = 0.0

    def __repr__(self) -> str:
        return f"<{type(self).__name__} of shape {self.values.shape}>"

    @property
    def whole(self) -> NDArray[np.bool_]:
        return np.full(self.values.ndim, self.kind == INDICES)

    @property
    def domain(self) -> Array:
        return np.array([own[[0, -1]] for own in self.marks])

    @quiet
    def __call__(self, *coordinates: Any) -> Any:
        points, shape = as_rows(coordinates, self.values.ndim)
        return self._everywhere(self._heights, points, 0.0).reshape(shape)[()]

    @quiet
    def log_at(self, points: Array) -> Array:
        return self._everywhere(self._logs, points, -np.inf)

    def _everywhere(self, method: Callable[[Array], Array], points: Array, outside: float) -> Array:
        results = np.where(np.isnan(points).any(axis=1), np.nan, outside)
        low, high = self.domain.T
        is_under = points < high if self.kind == INDICES else points <= high
        rows = np.flatnonzero(((points >= low) & is_under).all(axis=1))
        step = max(1, _TERMS >> (self.values.ndim if self.kind == NODES else 0))
        for start in range(0, len(rows), step):
            part = rows[start : start + step]
            results[part] = method(points[part])
        return results

    def _cells(self, points: Array) -> Index:
        """A cell holds its low ends, and the last one its high end too."""
        return tuple(
            np.searchsorted(own[1:-1], x, "right")
            for own, x in zip(self.marks, points.T, strict=True)
        )

    def _values_in(self, cells: Index) -> Array:
        """By strides, since NumPy indexes by fewer arrays than an array may have axes."""
        places = sum(i * step for i, step in zip(cells, self._steps, strict=True))
        return self.values.reshape(-1)[places].astype(float)  # type: ignore[no-any-return]

    @property
    def _steps(self) -> list[int]:
        return [stride // self.values.itemsize for stride in self.values.strides]

    def ends_of(self, cells: Index) -> Array:
        """Of shape (axes, 2), and then that of the indices."""
        return np.array([(own[i], own[i + 1]) for own, i in zip(self.marks, cells, strict=True)])

    def _widths(self, cells: Index) -> Array:
        ends = self.ends_of(cells)
        return ends[:, 1] - ends[:, 0]

    def live_cells(self) -> NDArray[Any]:
        """Not zero for each cell that has mass."""
        return self.values

    def corners_of(self, cell: Index) -> Array:
        """The density at each corner of one cell; an axis on which it is level has length 1."""
        return self._heights(self.ends_of(cell)[None, :, 0]).reshape((1,) * len(cell))

    @abstractmethod
    def _heights(self, points: Array) -> Array: ...

    def _logs(self, points: Array) -> Array:
        return np.log(self._heights(points))


class Weights(Tabulated):
    """All of [k, k + 1) stands for the index k."""

    kind = INDICES

    @property
    def domain(self) -> Array:
        return np.array([(0, n) for n in self.values.shape], float)

    def ends_of(self, cells: Index) -> Array:
        return np.array([(i, i + 1) for i in cells], float)

    def _heights(self, points: Array) -> Array:
        return self._values_in(tuple(points.T.astype(np.intp)))


class Histogram(Tabulated):
    kind = BINS

    def _parts(self, points: Array) -> tuple[Array, Any]:
        """Heights as mantissas and exponents, since a count over a size may be past the doubles."""
        cells = self._cells(points)
        mantissas, exponents = np.frexp(self._values_in(cells))
        if self.holds_heights:
            return mantissas, exponents
        sizes, scales = np.frexp(self._widths(cells))
        return mantissas / sizes.prod(axis=0), exponents - scales.sum(axis=0, dtype=np.intc)

    def _heights(self, points: Array) -> Array:
        return np.ldexp(*self._parts(points))  # type: ignore[no-any-return]

    def _logs(self, points: Array) -> Array:
        mantissas, exponents = self._parts(points)
        return np.log(mantissas) + exponents * np.log(2)  # type: ignore[no-any-return]


class Grid(Tabulated):
    kind = NODES

    def live_cells(self) -> NDArray[Any]:
        live = self.values != 0
        for axis in range(live.ndim):
            along = live.swapaxes(0, axis)
            live = (along[1:] | along[:-1]).swapaxes(0, axis)
        return live  # type: ignore[no-any-return]

    def corners_of(self, cell: Index) -> Array:
        return self.values[tuple(slice(i, i + 2) for i in cell)].astype(float)

    def _terms(self, points: Array) -> tuple[Array, Array]:
        """A row for each corner of the points' cells: its values, and its shares in them."""
        places, shares = np.zeros((1, len(points)), np.intp), np.ones((1, len(points)))
        cells = self._cells(points)
        for x, i, step, (low, high) in zip(
            points.T, cells, self._steps, self.ends_of(cells), strict=True
        ):
            places = np.vstack([places + i * step, places + (i + 1) * step])
            shares = np.vstack([shares * (gap / (high - low)) for gap in (high - x, x - low)])
        return self.values.reshape(-1)[places].astype(float), shares

    def _heights(self, points: Array) -> Array:
        values, shares = self._terms(points)
        return np.minimum((values * shares).sum(axis=0), values.max(axis=0))  # type: ignore[no-any-return]

    def _logs(self, points: Array) -> Array:
        values, shares = self._terms(points)
        top = np.where(shares > 0, values, 0).max(axis=0)  # so that tiny values keep their bits
        scaled = np.where((shares > 0) & (values > 0), values / top, 0)
        return np.log(top) + np.log((scaled * shares).sum(axis=0))  # type: ignore[no-any-return]
