"""Sums of products, such as `X @ beta` and `r @ r`, in which one axis is as long as the data.

Each is spelled as an einsum. On the cells the long axis has length one, so NumPy's own code gives
the term for a row; if the result has no such axis, those terms are then folded.
"""

from collections.abc import Sequence
from typing import Any

import numpy as np

from .rows import Axis, Rows, as_cells, is_data, is_long
from .trace import Trace

_MATRICES = {(1, 1): "j,j->", (2, 1): "ij,j->i", (1, 2): "j,jk->k", (2, 2): "ij,jk->ik"}


def spelling(function: Any, operands: Sequence[Any]) -> tuple[list[str], str] | None:
    """Each operand's labels, and the result's."""
    ndims = tuple(map(np.ndim, operands))
    if getattr(function, "func", None) is np.einsum:
        text = function.args[0].replace(" ", "")
    elif function in (np.matmul, np.dot) or (function in (np.inner, np.vdot) and ndims == (1, 1)):
        text = _MATRICES.get(ndims, ".")  # type: ignore[arg-type]
    else:
        return None
    given, arrow, result = text.partition("->")
    labels = given.split(",")
    if "." in text or tuple(map(len, labels)) != ndims:
        return None
    once = sorted(x for x in given if x != "," and given.count(x) == 1)
    return labels, result if arrow else "".join(once)


def as_cells_along(
    trace: Trace, labels: list[str], operands: Sequence[Any]
) -> tuple[list[Any], str, int] | None:
    """The operands as cells, with the long axis's label and rows; None if none may be kept."""
    pairs = list(zip(labels, operands, strict=True))
    found = {(x.axis.rows, own[x.axis.place]) for own, x in pairs if type(x) is Rows}
    if len(found) > 1:
        return None
    found = found or {
        (x.shape[place], own[place])
        for own, x in pairs
        if is_data(x)
        for place in range(x.ndim)
        if is_long(trace, x, place)
    }
    for rows, label in sorted(found, reverse=True):
        if all(_may_keep(x, own, label, rows) for own, x in pairs):
            return [_cells(trace, x, own, label) for own, x in pairs], label, rows
    return None


def _may_keep(x: Any, own: str, label: str, rows: int) -> bool:
    if label not in own:
        return True
    place = own.index(label) - len(own)
    is_kept = (
        x.axis == Axis(place, rows) if type(x) is Rows else is_data(x) and x.shape[place] == rows
    )
    return own.count(label) == 1 and bool(is_kept)


def _cells(trace: Trace, x: Any, own: str, label: str) -> Any:
    if type(x) is Rows:
        return x.cells
    return as_cells(trace, x, own.index(label) - len(own)) if label in own else x
