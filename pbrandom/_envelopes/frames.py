"""Coordinates z that fit a mode, with x = centre + matrix z; and a formula in terms of them.

In z the mode is roughly a standard normal. An axis whose end cuts into the mode is *pinned*: it is
only shifted and scaled, so that its end is still a face of the boxes.
"""

from dataclasses import dataclass
from functools import reduce
from operator import add
from typing import Any

import numpy as np

from .._density.graph import Node, in_order
from .._native import Array

BINDING = 3.0  # an end within this many deviations pins its axis; tunes speed
OUTWARD = 1e-12  # protects the law: more than the rounding of an end in z

Affine = dict[int | None, Any]  # a number or a column for each axis, and the offset


@dataclass(frozen=True)
class Frame:
    centre: Array
    matrix: Array
    limits: Array  # the region to cover, as a domain is given

    @staticmethod
    def fitted(centre: Array, covariance: Array, limits: Array) -> "Frame":
        spreads = np.sqrt(np.diag(covariance))
        is_pinned = np.abs(limits - centre[:, None]).min(axis=1) < BINDING * spreads
        order, count = np.argsort(~is_pinned, kind="stable"), int(is_pinned.sum())
        root = np.linalg.cholesky((covariance / np.outer(spreads, spreads))[np.ix_(order, order)])
        inverse = np.linalg.inv(root[:count, :count])
        units = 1 / np.linalg.norm(inverse, axis=0)  # each one's spread, given the other pinned
        root[:, :count] = root[:, :count] @ inverse * units
        root[:count, :count] = np.diag(units)
        return Frame(centre, spreads[:, None] * root[np.argsort(order)], limits)

    def placed(self, z: Array) -> Array:
        return self.centre + z @ self.matrix.T

    def hull(self) -> tuple[Array, Array]:
        """A box in z that holds the limits."""
        spreads = np.abs(self.matrix).max(axis=1)
        inverse = np.linalg.inv(self.matrix / spreads[:, None]) / spreads
        for axis in np.flatnonzero(np.count_nonzero(self.matrix, axis=1) == 1):
            own = self.matrix[axis].argmax()
            inverse[own] = np.eye(len(spreads))[axis] / self.matrix[axis, own]
        ends = inverse[:, :, None] * (self.limits - self.centre[:, None])
        ends = np.sort(np.where(inverse[:, :, None] == 0, 0, ends), axis=2).sum(axis=1)
        slack = OUTWARD * np.linalg.cond(self.matrix / spreads[:, None]) * np.abs(ends)
        return ends[:, 0] - slack[:, 0], ends[:, 1] + slack[:, 1]

    def pulled_in(self, z: Array) -> Array:
        """Each point, moved toward the centre until it is well within the limits."""
        offsets = z @ self.matrix.T
        room = np.where(offsets > 0, *(self.limits - self.centre[:, None]).T[::-1])
        shares = np.fmin(np.abs(room / offsets) * (1 - 2.0**-12), 1).min(axis=1)
        return z * shares[:, None]  # type: ignore[no-any-return]

    def within(self, *roots: Node) -> list[Node]:
        """These in terms of z. What is affine in x gets new columns, so that nothing cancels."""
        forms: dict[Node, Affine] = {}
        new: dict[Node, Node] = {}

        def in_z(node: Node) -> Node:
            if node not in new:
                new[node] = self._as_node(forms[node], node)
            return new[node]

        for node in in_order(*roots):
            if node.is_fixed:
                new[node] = node
            elif (form := _affine(node, forms)) is not None:
                forms[node] = form
            else:
                new[node] = node.with_args(map(in_z, node.args))
        return list(map(in_z, roots))

    def _as_node(self, form: Affine, like: Node) -> Node:
        pool, columns = like.pool, {axis: c for axis, c in form.items() if axis is not None}
        offset = form.get(None, 0.0) + sum(c * self.centre[axis] for axis, c in columns.items())
        parts = [pool.column(offset)]
        for k, shares in enumerate(self.matrix.T):
            if np.any(column := sum(c * shares[axis] for axis, c in columns.items())):
                parts.append(pool.column(column) * pool.variable(k))
        return reduce(add, parts)


def _affine(node: Node, forms: dict[Node, Affine]) -> Affine | None:
    if node.op == "variable":
        return {int(node.numbers[0]): 1.0}
    args: list[Affine | None] = [
        {None: arg.data} if arg.is_fixed else forms.get(arg) for arg in node.args
    ]
    a, b = args[0], args[-1]
    if a is None or b is None:
        return None
    if node.op == "add":
        form = a | b | {axis: a[axis] + b[axis] for axis in a.keys() & b.keys()}
    elif node.op == "negative":
        form = {axis: -c for axis, c in a.items()}
    elif node.op == "divide" and node.args[1].is_fixed:
        form = {axis: c / b[None] for axis, c in a.items()}
    elif node.op == "multiply" and any(arg.is_fixed for arg in node.args):
        factor, other = (a, b) if node.args[0].is_fixed else (b, a)
        form = {axis: c * factor[None] for axis, c in other.items()}
    else:
        return None
    return form if all(np.isfinite(c).all() for c in form.values()) else None
