"""A column plus other columns times parameters, as a regression's residual is."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ..._native import Array
from ..graph import Node, in_order
from .double_double import DoubleDouble, zeros
from .least_squares import reduced, residuals

ZERO, ONE = DoubleDouble(0.0), DoubleDouble(1.0)

# Protects the law: a fit's rows are rounded to doubles, which moves each by 1e-16 / this of a
# standard deviation, when a column has this share of its length to itself. That is TOLERANCE.
INDEPENDENT = 1e-10
# Tunes speed: a constant this many times the misfit is worth a second fit, about the first.
FAR = 10

_COMPARISONS = ("less", "less_equal", "equal")


@dataclass(frozen=True)
class Affine:
    """`offset + sum(column * parameter)`. The offset and each column is an array, or one number."""

    offset: DoubleDouble
    columns: dict[Node, DoubleDouble]

    def scaled(self, op: str, factor: Array | float) -> "Affine":
        """Multiply or divide it by fixed numbers."""
        columns = {p: _scaled(column, op, factor) for p, column in self.columns.items()}
        return Affine(_scaled(self.offset, op, factor), columns)

    def __add__(self, other: "Affine") -> "Affine":
        columns = dict(self.columns)
        for parameter, column in other.columns.items():
            columns[parameter] = column + columns.get(parameter, ZERO)
        return Affine(self.offset + other.offset, columns)

    def matrix(self, rows: int) -> DoubleDouble:
        """Return the columns side by side, and then the offset."""
        matrix = zeros(rows, len(self.columns) + 1)
        for i, column in enumerate([*self.columns.values(), self.offset]):
            matrix[:, i] = column
        return matrix

    def about(self, centre: dict[Node, float], rows: int) -> "Affine":
        """The same, in terms of each parameter's distance from its centre."""
        offset = residuals(self.matrix(rows), np.array([*(centre[p] for p in self.columns), 1]))
        return Affine(offset, {p - centre[p]: column for p, column in self.columns.items()})


class Fit(NamedTuple):
    """A sum of squares is |rows @ (parameters - centre, 1)|**2, and the last row is constant."""

    centre: dict[Node, float]
    rows: Array


def _scaled(x: DoubleDouble, op: str, factor: Array | float) -> DoubleDouble:
    return x * factor if op == "multiply" else x / factor


def as_affine(node: Node) -> Affine | None:
    """Parameters that are the same in every row are joined, since no fit could tell them apart."""
    if (affine := _expanded(node)) is None:
        return None
    columns = {p: column for p, column in affine.columns.items() if column.ndim}
    if shared := [(p, c) for p, c in affine.columns.items() if not c.ndim and c.high]:
        (first, unit), *others = shared
        joined = sum((float(c.high / unit.high) * p for p, c in others), first)
        affine = Affine(affine.offset, columns) + Affine(ZERO, {joined: unit})
    is_finite = all(np.isfinite(x.high).all() for x in (affine.offset, *affine.columns.values()))
    return affine if is_finite else None


def _expanded(node: Node) -> Affine | None:
    if node.is_fixed:
        return Affine(DoubleDouble(node.data), {})
    if not node.rows:
        return Affine(ZERO, {node: ONE})
    if node.op not in ("add", "negative", "multiply", "divide"):
        return None
    first, last = node.args[0], node.args[-1]
    if node.op == "multiply" and last.rows and not last.is_fixed:
        first, last = last, first
    if (a := _expanded(first)) is None:
        return None
    if node.op == "negative":
        return a.scaled("multiply", -1.0)
    if node.op == "add":
        return None if (b := _expanded(last)) is None else a + b
    if last.is_fixed:
        return a.scaled(node.op, last.data)
    if last.rows:
        return None
    scaled = Affine(ZERO, {p.to(node.op, last): column for p, column in a.columns.items()})
    alone = node.pool.constant(1).to(node.op, last)
    return scaled + Affine(ZERO, {alone: a.offset}) if np.any(a.offset.high) else scaled


def fit(affine: Affine, roots: Array) -> Fit | None:
    """Reduce sum((roots * affine)**2) about its least point, or return None if rounding decides."""
    count, matrix = len(affine.columns), affine.matrix(len(roots))
    centre: Array = np.zeros(count)
    for is_centred in False, True:
        reduction = reduced(matrix, roots, count, centre)
        if not reduction or reduction.least_share < INDEPENDENT:
            return None
        rows = np.zeros((count + 1, count + 1))
        rows[reduction.pivots] = reduction.rows.high
        # A perfect fit may put a pole at a point that is no double.
        if not rows.diagonal()[:-1].all() or (rows[:, -1].any() and not rows[-1, -1]):
            return None
        if not is_centred:
            centre = -np.linalg.solve(rows[:-1, :-1], rows[:-1, -1]).astype(float)
            if np.abs(rows[:-1, :-1] * centre).max() <= FAR * abs(rows[-1, -1]):
                rows[:-1, -1] = 0
                break
    return Fit(dict(zip(affine.columns, centre.tolist(), strict=True)), rows)


def translated(root: Node, centre: Array) -> Node:
    """Return `root` at `centre + x`, as an expression in x.

    The constants of each linear expression are added in double-double arithmetic, and so are those
    on the two sides of a comparison. So what cancels at the centre is gone before it is rounded.
    """
    pool = root.pool
    parts: dict[Node, tuple[DoubleDouble, Node]] = {}  # each node is a constant plus the rest

    def joined(constant: DoubleDouble, rest: Node) -> Node:
        return pool.column(constant.high) + rest

    for node in in_order(root):
        op, args = node.op, node.args
        if op == "multiply" and args[0].is_fixed:
            args = args[::-1]
        (a, x), (b, y) = [parts[args[i]] if args else (ZERO, node) for i in (0, -1)]
        constant, rest = ZERO, None
        if op == "variable":
            constant, rest = DoubleDouble(centre[int(node.numbers[0])]), node
        elif node.is_fixed:
            constant, rest = DoubleDouble(node.data), pool.constant(0)
        elif op in ("add", "negative"):
            constant, rest = (a + b, x + y) if op == "add" else (-a, -x)
        elif op in ("multiply", "divide") and args[1].is_fixed:
            constant, rest = _scaled(a, op, args[1].data), x.to(op, args[1])
        elif op in _COMPARISONS and np.isfinite((a - b).high).all():
            rest = joined(a - b, x).to(op, y)
        if rest is None or not np.isfinite(constant.high).all():
            constant, rest = ZERO, node.with_args(joined(*parts[arg]) for arg in node.args)
        parts[node] = constant, rest
    return joined(*parts[root])
