"""Bounds a graph on a box between two parallel planes: a first-order Taylor model.

Each node is within `error` of `centre + sum(slope * offset)`, where the offsets are from the box's
middle. For an operation f, any numbers q will do as its slopes, since f(x) = q x + (f(x) - q x) and
the second part is bounded over the range of x (Makino and Berz 2003). That part is of the second
order in the box's width, so terms that cancel to the first order, as data do at a mode, still do.

The planes are computed in plain doubles. `size` bounds every number that went into them, and a few
ulps of it join the error at each step. Where they are worse than the plain bound, that is used.
"""

from collections.abc import Sequence
from functools import reduce
from operator import add
from typing import Any, NamedTuple

import numpy as np

from ..graph import Node, in_order
from . import intervals as iv
from .enclosing import Bound, of_fixed, plain
from .intervals import EPSILON, Interval
from .operations import OPERATIONS, domain_of
from .program import Ranges
from .slots import Recorder, Slot, fold, where

# These protect the law.
ROUNDING = 8 * EPSILON  # of the size, for a sum of up to three products
UNDERFLOW = 1e-290


class Plane(NamedTuple):
    centre: Any
    slopes: dict[int, Any]
    error: Any
    size: Any


class Known(NamedTuple):
    bound: Bound
    plane: Plane


def bend_of(node: Node, least: float) -> int:
    """1 if the operation is convex, -1 if concave, else 0; for arguments from `least` up."""
    if node.op == "power":
        p = node.numbers[0]
        if p % 2 == 0 < p:
            return 1
        return 0 if least < 0 and p % 1 == 0 else -1 if 0 < p < 1 else 1
    return int(least >= 0) if node.op == "gammaln" else OPERATIONS[node.op].bend


def _middle(x: Interval) -> Any:
    return 0.5 * x.low + 0.5 * x.high


def _level(x: Interval) -> Plane:
    centre = _middle(x)
    size = np.maximum(abs(x.low), abs(x.high))
    return Plane(centre, {}, (x.high - centre) + (ROUNDING * size + UNDERFLOW), size)


def _combined(*parts: tuple[Any, Plane]) -> Plane:
    """The sum of factors times planes."""
    slopes: dict[int, Any] = {}
    for q, plane in parts:
        for axis, slope in plane.slopes.items():
            slopes[axis] = slopes[axis] + q * slope if axis in slopes else q * slope
    size = reduce(add, [abs(q) * plane.size for q, plane in parts])
    error = reduce(add, [abs(q) * plane.error for q, plane in parts])
    centre = reduce(add, [q * plane.centre for q, plane in parts])
    return Plane(centre, slopes, error + (ROUNDING * size + UNDERFLOW), size)


def _chosen(test: Any, yes: Plane, no: Plane) -> Plane:
    slopes = {
        axis: where(test, yes.slopes.get(axis, 0.0), no.slopes.get(axis, 0.0))
        for axis in yes.slopes | no.slopes
    }
    centre, error, size = (where(test, yes[i], no[i]) for i in (0, 2, 3))
    return Plane(centre, slopes, error, size)


def _bent(op: str, fixed: Sequence[Any], x: Interval) -> tuple[Any, Interval]:
    """q, and bounds on f(x) - q x: it lies between its tangent and its chord."""
    entry, middle = OPERATIONS[op], iv.exactly(_middle(x))
    assert entry.slopes
    height = entry.bound(middle, *fixed)
    [slope] = entry.slopes(height, middle, *fixed)
    q = _middle(slope)
    ends = [entry.bound(end, *fixed) - end * q for end in map(iv.exactly, x.ends)]
    return q, (height - middle * q + (slope - q) * (x - middle)) | ends[0] | ends[1]


def _product(a: Plane, x: Interval, b: Plane, y: Interval) -> Plane:
    """x y = m y + n x + (x - m) (y - n) - m n"""
    m, n = _middle(x), _middle(y)
    return _combined((n, a), (m, b), (1.0, _level((x - m) * (y - n) - iv.exactly(m) * n)))


class Planes:
    """`ranges` hold on all the boxes, and `limits` wherever the planes have to."""

    def __init__(self, root: Node, ranges: Ranges, limits: Ranges) -> None:
        self._nodes, self._ranges, self._limits = in_order(root), ranges, limits
        bent = [node for node in self._nodes if not self._is_linear(node)]
        self._narrowed = {root, *(arg for node in bent for arg in node.args)}
        self._halves: list[Any] = []

    @staticmethod
    def _is_linear(node: Node) -> bool:
        if node.op in ("multiply", "divide"):
            return any(arg.is_fixed for arg in node.args[node.op == "divide" :])
        return node.op in ("add", "negative", "total")

    def record(self, recorder: Recorder, middles: list[Slot], halves: list[Slot]) -> list[Any]:
        """The root's centre, error, two plain bounds and whether it may be NaN; then its slopes."""
        self._halves, known = halves, dict[Node, Known]()
        for node in self._nodes:
            if node.op == "variable":
                axis = int(node.numbers[0])
                middle, half = middles[axis], halves[axis]
                plane = Plane(middle, {axis: 1.0}, 0.0, abs(middle) + half)
                known[node] = Known(Bound(iv.exactly(middle).widened(half)), plane)
            elif node.is_fixed:
                value = (bound := of_fixed(node, recorder)).interval.low
                known[node] = Known(bound, Plane(value, {}, 0.0, abs(value)))
            else:
                known[node] = self._step(node, [known[arg] for arg in node.args])
        bound, plane = known[self._nodes[-1]]
        slopes = [plane.slopes.get(axis, 0.0) for axis in range(len(middles))]
        return [plane.centre, plane.error, *bound.interval.ends, bound.undefined, *slopes]

    def _span(self, plane: Plane) -> Interval:
        reach = [abs(slope) * self._halves[axis] for axis, slope in plane.slopes.items()]
        radius = reduce(add, reach, plane.error) * (1 + len(self._halves) * ROUNDING)
        return iv.exactly(plane.centre).widened(radius)

    def _step(self, node: Node, args: list[Known]) -> Known:
        bound = plain(node, [arg.bound for arg in args])
        if self._is_linear(node):
            plane = self._linear(node, [arg.plane for arg in args])
        elif OPERATIONS[node.op].jumps or not any(arg.plane.slopes for arg in args):
            plane = _level(bound.interval)
        else:
            plane, level = self._curved(node, bound, args), _level(bound.interval)
            plane = _chosen(plane.error < level.error, plane, level)
        if node in self._narrowed and plane.slopes:
            bound = bound._replace(interval=bound.interval & self._span(plane))
        if node in self._limits:
            bound = bound._replace(interval=bound.interval.within(*self._limits[node]))
        return Known(bound, plane)

    @staticmethod
    def _linear(node: Node, planes: list[Plane]) -> Plane:
        a, b = planes[0], planes[-1]
        if node.op == "total":
            rows = node.numbers[0]
            centre, error, size = (fold(np.add, x, rows) for x in (a.centre, a.error, a.size))
            slopes = {axis: fold(np.add, slope, rows) for axis, slope in a.slopes.items()}
            return Plane(centre, slopes, error + iv.additions(rows) * ROUNDING * size, size)
        if node.op == "add":
            return _combined((1.0, a), (1.0, b))
        if node.op == "negative":
            return a._replace(centre=-a.centre, slopes={k: -s for k, s in a.slopes.items()})
        if node.op == "divide":
            return _combined((1 / b.centre, a))
        return _combined((a.centre, b) if node.args[0].is_fixed else (b.centre, a))

    def _curved(self, node: Node, bound: Bound, args: list[Known]) -> Plane:
        planes, ranges = [arg.plane for arg in args], [arg.bound.interval for arg in args]
        (a, b), (x, y) = (planes[0], planes[-1]), (ranges[0], ranges[-1])
        useless = _level(iv.EVERYTHING)
        if node.op == "where":
            return _chosen(x.low > 0, planes[1], _chosen(x.high > 0, useless, b))
        if node.op == "multiply":
            return _product(a, x, b, y)
        if node.op == "divide":
            q, rest = _bent("power", [(-1.0,)], y)
            inverse = _combined((q, b), (1.0, _level(rest)))
            return _chosen((y.low > 0) | (y.high < 0), _product(a, x, inverse, 1 / y), useless)
        if node.op == "logaddexp":  # it is a - log_expit(a - b)
            gap = self._span(_combined((1.0, a), (-1.0, b))) & (x - y)
            q, rest = _bent("log_expit", [], gap)
            q = 1 - (1 - q)  # so that 1 - q is exact, which would otherwise blur f(x) - q x
            return _combined(
                (1 - q, a), (q, b), (-1.0, _level(rest.widened(EPSILON * abs(gap).high)))
            )
        if len(args) == 1 and bend_of(node, self._ranges[node.args[0]][0]):
            x = x.within(*self._ranges[node.args[0]]).within(*domain_of(node.op, node.numbers))
            q, rest = _bent(node.op, node.fixed, x)
            return _combined((q, a), (1.0, _level(rest)))
        if OPERATIONS[node.op].folds or not OPERATIONS[node.op].slopes:
            return useless
        return _chosen(bound.undefined, useless, self._by_slopes(node, bound, planes, ranges))

    @staticmethod
    def _by_slopes(node: Node, bound: Bound, planes: list[Plane], ranges: list[Interval]) -> Plane:
        """f(x) - q x = f(m) - q m + (f' - q) (x - m), for some f' on the way from m to x"""
        entry, middles = OPERATIONS[node.op], [iv.exactly(_middle(x)) for x in ranges]
        assert entry.slopes
        rest, parts = entry.bound(*middles, *node.fixed), []
        slopes = entry.slopes(bound.interval, *ranges, *node.fixed)
        for slope, plane, x, middle in zip(slopes, planes, ranges, middles, strict=True):
            q = _middle(slope) if plane.slopes else 0.0
            rest = rest - middle * q + (slope - q) * (x - middle)
            parts += [(q, plane)] if plane.slopes else []
        return _combined(*parts, (1.0, _level(rest)))
