"""A found cover's table: C's part in laying it out, and the table as C sees it."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .._c import ffi, lib
from .pointers import Array, pointer, pointers_to
from .tapes import TapeView

STRIPS: int = lib.PB_STRIPS
COLUMN_WEIGHT: int = lib.PB_COLUMN_WEIGHT


def lay_strips(low: Array, high: Array, sure: Array, volume: float, is_whole: bool) -> Array:
    """The ends of strips of this volume under the sure heights of ascending boxes."""
    ends = np.empty((STRIPS, 2))
    boxes = (pointer(np.ascontiguousarray(a), "double") for a in (low, high, sure))
    return ends[: lib.pb_lay_strips(*boxes, len(low), volume, is_whole, pointer(ends, "double"))]


def cut_at_strips(boxes: Array, weights: Array, high: Array, ends: Array) -> tuple[Array, Array]:
    """The rows and weights of the pieces that the strips leave of the first `len(high)` boxes."""
    n, most = len(high), len(boxes) + ends.size
    rows, shares = np.empty((most, boxes.shape[1])), np.empty(most)
    a, b, c, d, *out = (
        pointer(np.ascontiguousarray(x), "double")
        for x in (boxes, weights, high, ends, rows, shares)
    )
    count = lib.pb_cut_at_strips(a, b, n, c, d, len(ends), *out)
    total = count + len(boxes) - n
    rows[count:total], shares[count:total] = boxes[n:], weights[n:]
    return rows[:total], shares[:total]


def build_alias(weights: NDArray[np.int64]) -> NDArray[np.uint32]:
    """The alias table for integer weights whose mean is COLUMN_WEIGHT."""
    alias = np.empty(len(weights), np.uint32)
    lib.pb_build_alias(pointer(weights.copy(), "int64_t"), len(alias), pointer(alias, "uint32_t"))
    return alias


def drop_rows(rows: Array, dropped: NDArray[np.int64]) -> int:
    """Close up `rows` over those at the ascending indices `dropped`; return how many remain."""
    arguments = *rows.shape, pointer(dropped, "uint64_t"), len(dropped)
    kept: int = lib.pb_drop_rows(pointer(rows, "double"), *arguments)
    return kept


class TableView:
    """A found cover's table as C sees it. The caller has checked every length and index."""

    def __init__(self, ndim: int, n_strips: int, whole: Any, **arrays: NDArray[Any]) -> None:
        self._pointers = pointers_to(arrays)
        sizes = {"n_pieces": len(arrays["pieces"]), "columns": len(arrays["alias"])}
        sizes["n_moved"], self.last_chart = len(arrays["charts"]), len(arrays["origins"])
        sizes["whole"] = sum(1 << axis for axis in np.flatnonzero(whole).tolist())
        self.c = ffi.new(
            "pb_table *", {"ndim": ndim, "n_strips": n_strips} | sizes | self._pointers
        )


class Judges:
    """The tapes that settle a cover's trials, one for each chart. None may have a foreign step."""

    def __init__(self, table: TableView, tapes: Sequence[TapeView]) -> None:
        shapes = {(tape.c.n_inputs, tape.c.n_outputs, tape.c.ndim) for tape in tapes}
        if shapes != {(1, 2, table.c.ndim)} or len(tapes) <= table.last_chart:
            raise ValueError("the tapes do not fit the table")
        self.table, self._tapes = table, tapes
        self.c = ffi.new("pb_tape *[]", [tape.c for tape in tapes])
        self.registers = max(tape.registers().size for tape in tapes)
