"""An array's cover as plain arrays, and back.

No table is stored. It is laid again, from arrays that are checked as a user's are.
"""

from typing import Any

from .._density.intake.arrays import grid_of, histogram_of, weights_of
from .._drawing.cells import CellCover
from .._native.cells import BINS, INDICES, NODES
from .archive import Arrays

_KINDS = {INDICES: "weights", BINS: "histogram", NODES: "grid"}


def stored(cover: CellCover) -> tuple[dict[str, Any], Arrays]:
    density = cover.density
    arrays = {"values": density.values} | {f"marks_{k}": x for k, x in enumerate(density.marks)}
    return {"cells": _KINDS[density.kind], "heights": density.holds_heights}, arrays


def restored(header: dict[str, Any], arrays: Arrays) -> CellCover:
    kind, values = header["cells"], arrays["values"]
    if kind == "weights":
        return CellCover(weights_of(values))
    marks = [arrays[f"marks_{k}"] for k in range(values.ndim)]
    if kind == "histogram":
        return CellCover(histogram_of(values, marks, bool(header["heights"])))
    if kind == "grid":
        return CellCover(grid_of(values, marks))
    raise ValueError(f"its cells are of the unknown kind {kind!r}")
