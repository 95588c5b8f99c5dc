"""Rows that are each measured from their own origin, sent to the formula about that origin."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any

import numpy as np

from .._native import Array
from .boxes import Indices


def _by_chart(formulas: Sequence[Any], charts: Indices) -> Iterator[tuple[Any, Indices]]:
    """Each formula in use, with the rows that are its own."""
    order = np.argsort(charts, kind="stable")
    for rows in np.split(order, np.flatnonzero(np.diff(charts[order])) + 1):
        if len(rows):
            yield formulas[charts[rows[0]]], rows


def each_chart(
    formulas: Sequence[Any], charts: Indices, method: Callable[..., Any], *arrays: Array
) -> Any:
    """`method(formula, *rows)` on every row in its own chart. Results have a row each."""
    if len(formulas) == 1 or not charts.any():
        return method(formulas[0], *arrays)
    order, results = [], []
    for formula, rows in _by_chart(formulas, charts):
        order.append(rows)
        results.append(method(formula, *(array[rows] for array in arrays)))
    back = np.argsort(np.concatenate(order))
    if isinstance(results[0], tuple):
        return tuple(np.concatenate(column)[back] for column in zip(*results, strict=True))
    return np.concatenate(results)[back]
