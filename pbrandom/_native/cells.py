"""An array's tables, which csrc/cells.h explains; and the guide table of `choice`."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._c import ffi, lib
from .pointers import Array, pointer

INDICES: int = lib.PB_INDICES
BINS: int = lib.PB_BINS
NODES: int = lib.PB_NODES
MAX_CELLS: int = 1 << lib.PB_CELL_BITS
VALUE_TYPES = tuple(map(np.dtype, (np.uint8, np.uint16, np.float32, np.float64)))

_WIDE = np.dtype([("mantissa", np.float64), ("exponent", np.int64)])
_STEP = 1 << 14  # groups or nodes in one call to C. Python sees Ctrl-C between calls.


class CellTable:
    """The caller has checked the values, and that each axis's marks fit it and ascend."""

    def __init__(
        self, kind: int, values: NDArray[Any], marks: Sequence[Array], holds_heights: bool
    ) -> None:
        assert values.dtype in VALUE_TYPES
        assert 0 < values.size <= MAX_CELLS
        groups = -(-values.size // lib.PB_GROUP)
        columns = 1 << (groups - 1).bit_length()
        self.cell_entries = np.empty(groups * lib.PB_GROUP, np.uint16)
        self.group_entries = np.empty(columns, np.int64)
        self._kept: list[Any] = []  # what C points to
        self._axes = ffi.new("pb_axis[]", values.ndim)
        for k, length in enumerate(values.shape):
            self._lay_axis(self._axes + k, length, kind, marks[k] if marks else None)
        self.c = c = ffi.new("pb_cells *")
        c.kind, c.axes, c.columns = kind, self._axes, columns
        c.holds_heights = holds_heights and kind != INDICES
        c.ndim, c.n, c.value_size = values.ndim, values.size, values.itemsize
        c.values = self._keep(values.reshape(-1), "char")
        c.cell_entries = self._keep(self.cell_entries, "uint16_t")
        c.group_entries = self._keep(self.group_entries, "int64_t")
        c.masses = self._keep(np.zeros(columns, _WIDE), "pb_wide")
        for first in range(0, groups, _STEP):
            lib.pb_lay_cells(c, first, min(first + _STEP, groups))
        lib.pb_lay_groups(c, pointer(np.empty(columns, np.uint32), "uint32_t"))

    def _keep(self, array: NDArray[Any], kind: str) -> Any:
        self._kept.append(pointer(array, kind))
        return self._kept[-1]

    def _lay_axis(self, axis: Any, length: int, kind: int, marks: Array | None) -> None:
        axis.length, axis.shift = length, lib.PB_CELL_BITS + length.bit_length()
        axis.inverse = (1 << axis.shift) // length + 1
        if marks is not None:
            axis.marks = self._keep(np.pad(marks, 1, "edge") if kind == NODES else marks, "double")
        if kind == NODES:
            axis.sides = self._keep(np.empty(length, np.uint16), "uint16_t")
            for first in range(0, length, _STEP):
                lib.pb_lay_sides(axis, first, min(first + _STEP, length))

    @property
    def mass(self) -> tuple[float, int]:
        """As `math.frexp` would give it."""
        return self.c.total.mantissa, self.c.total.exponent


class Guide:
    """Finds uniforms among running sums that end at 1. `buckets` is a power of two."""

    def __init__(self, sums: Array, buckets: int) -> None:
        guide = pointer(np.empty(buckets + 1, np.uint32), "uint32_t")
        self._arguments = pointer(sums, "double"), len(sums), guide, buckets
        lib.pb_lay_guide(*self._arguments)

    def search(self, uniforms: Array) -> None:
        """Overwrite each with its index, as an int64."""
        lib.pb_search(*self._arguments, pointer(uniforms, "double"), len(uniforms))
