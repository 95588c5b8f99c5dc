"""A column plus other columns times parameters, as a regression's residual is."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from ..._native import Array
from ..graph import Node

# Protects the law: past this condition number, rounding could hide that two columns are one.
WORST_CONDITION = 1e10


@dataclass(frozen=True)
class Affine:
    """`offset + sum(column * parameter)`. The offset and each column is an array, or one number."""

    offset: Any
    columns: dict[Node, Any]

    def times(self, factor: Any) -> "Affine":
        return Affine(self.offset * factor, {p: c * factor for p, c in self.columns.items()})

    def __add__(self, other: "Affine") -> "Affine":
        columns = dict(self.columns)
        for parameter, column in other.columns.items():
            columns[parameter] = columns.get(parameter, 0.0) + column
        return Affine(self.offset + other.offset, columns)

    def about(self, centre: dict[Node, float]) -> "Affine":
        """The same, in terms of each parameter's distance from its centre."""
        offset = self.offset + sum(column * centre[p] for p, column in self.columns.items())
        return Affine(offset, {p - centre[p]: column for p, column in self.columns.items()})


def as_affine(node: Node) -> Affine | None:
    """Parameters that are the same in every row are joined, since no fit could tell them apart."""
    if (affine := _expanded(node)) is None:
        return None
    columns = {p: column for p, column in affine.columns.items() if np.ndim(column)}
    if shared := [float(c) * p for p, c in affine.columns.items() if p not in columns]:
        affine = Affine(affine.offset, columns) + Affine(0.0, {sum(shared[1:], shared[0]): 1.0})
    is_finite = all(np.isfinite(x).all() for x in (affine.offset, *affine.columns.values()))
    return affine if is_finite else None


def _expanded(node: Node) -> Affine | None:
    if node.is_fixed:
        return Affine(node.data, {})
    if not node.rows:
        return Affine(0.0, {node: 1.0})
    if node.op not in ("add", "negative", "multiply", "divide"):
        return None
    first, last = node.args[0], node.args[-1]
    if node.op == "multiply" and last.rows and not last.is_fixed:
        first, last = last, first
    if (a := _expanded(first)) is None:
        return None
    if node.op == "negative":
        return a.times(-1.0)
    if node.op == "add":
        return None if (b := _expanded(last)) is None else a + b
    if last.is_fixed:
        return a.times(last.data if node.op == "multiply" else 1 / last.data)
    if last.rows:
        return None
    scaled = Affine(0.0, {p.to(node.op, last): column for p, column in a.columns.items()})
    alone = node.pool.constant(1).to(node.op, last)
    return scaled + Affine(0.0, {alone: a.offset}) if np.any(a.offset) else scaled


def fit(affine: Affine, roots: Array) -> tuple[dict[Node, float], Array, float] | None:
    """Where sum((roots * affine)**2) is least, its columns' R, and that sum; None if in doubt."""
    matrix = np.column_stack([roots * column for column in affine.columns.values()])
    if len(matrix) <= len(affine.columns) or not np.isfinite(matrix).all():
        return None
    q, r = np.linalg.qr(matrix)
    sizes = np.abs(r).max(axis=0)
    if not (sizes > 0).all() or not np.linalg.cond(r / sizes) < WORST_CONDITION:
        return None
    centre = np.zeros(len(r))
    for _ in range(3):  # each step mends the rounding of the one before
        residuals = roots * (affine.offset + sum(map(np.multiply, affine.columns.values(), centre)))
        centre = centre - np.linalg.solve(r, along := q.T @ residuals)
    least = float(np.square(residuals - q @ along).sum())
    return dict(zip(affine.columns, centre.tolist(), strict=True)), r, least
