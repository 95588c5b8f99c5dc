"""Runs a graph: on points, on boxes, and on boxes with derivatives for tighter bounds."""

from collections.abc import Callable, Iterator
from functools import reduce
from operator import and_
from typing import Any, NamedTuple

import numpy as np

from ..._native import Array
from ..graph import Node, in_order
from . import intervals as iv
from .intervals import ONE, WHOLE, Interval
from .operations import HALF_LINE, OPERATIONS, Operation

CHUNK = 8192  # values in an array, so that a step's operands stay in the cache
_CHOOSING = ("maximum", "minimum", "where")  # each gives one of its last two arguments


class Bound(NamedTuple):
    """What is known of a node on some boxes."""

    interval: Interval
    undefined: Any = False  # where it may be NaN
    # For the mean-value form: its value at the boxes' middles, and its derivative by each axis.
    middle: Interval = iv.EVERYTHING
    slopes: dict[int, Interval] = {}  # noqa: RUF012
    level: Any = False  # where it is one constant, as between the jumps of `floor`


class _Step(NamedTuple):
    node: Node
    entry: Operation
    numbers: tuple[Any, ...]
    repeats: bool  # two of its arguments depend on one axis, so its plain bound may be loose
    levels: bool  # it may be constant over a stretch
    last_uses: list[Node]


class Program:
    """Arrays of points and of box corners have a row for each, and results a column."""

    def __init__(self, *roots: Node) -> None:
        self._roots = roots
        nodes = in_order(*roots)
        self._variables = {n: int(n.numbers[0]) for n in nodes if n.op == "variable"}
        self._constants: dict[Node, Any] = {
            n: np.float64(n.value) for n in nodes if n.op == "constant"
        }
        self._constants |= {n: np.array(n.numbers)[:, None] for n in nodes if n.op == "column"}
        self._exact = {n: _exact(value) for n, value in self._constants.items()}

        last_user = {arg: node for node in nodes for arg in node.args}
        axes = {n: 1 << axis for n, axis in self._variables.items()}
        terms = {n: np.size(value) for n, value in self._constants.items()}
        self._steps, self.cost, level = [], 1, set(self._constants)
        for node in (node for node in nodes if node.args):
            masks = [axes.get(arg, 0) for arg in node.args]
            axes[node] = int(np.bitwise_or.reduce(masks))
            width = max(terms.get(arg, 1) for arg in node.args)
            is_total = node.op.endswith("total")
            terms[node] = 1 if is_total else width
            self.cost += width * max(1, len(node.args) ** 2 // 2 if len(node.args) > 2 else 1)
            repeats = is_total or (sum(masks) != axes[node] and not OPERATIONS[node.op].is_test)
            done = [arg for arg in set(node.args) if last_user[arg] is node and arg not in roots]
            numbers = (node.numbers,) if node.numbers else ()
            if _may_be_level(node, level):
                level.add(node)
            step = _Step(node, OPERATIONS[node.op], numbers, repeats, node in level, done)
            self._steps.append(step)
        self.repeats = any(step.repeats for step in self._steps)
        widest = max(terms.values(), default=1)
        self._rows = CHUNK if widest == 1 else max(16, 4 * CHUNK // widest)

    def _run(self, known: dict[Node, Any], rule: Callable[[_Step, list[Any]], Any]) -> list[Any]:
        for step in self._steps:
            known[step.node] = rule(step, [known[arg] for arg in step.node.args])
            for arg in step.last_uses:
                del known[arg]
        return [known[root] for root in self._roots]

    def _chunks(self, n: int) -> Iterator[slice]:
        return (slice(start, start + self._rows) for start in range(0, n, self._rows))

    @np.errstate(all="ignore")
    def values(self, points: Array) -> Array:
        """Each root's value at the points, in double arithmetic."""
        out = np.empty((len(self._roots), len(points)))
        for rows in self._chunks(len(points)):
            known = {n: points[rows, axis].copy() for n, axis in self._variables.items()}
            results = self._run(known | self._constants, _value)
            for row, result in zip(out, results, strict=True):
                row[rows] = result
        return out

    @np.errstate(all="ignore")
    def bounds(self, low: Array, high: Array, *, tight: bool = False) -> tuple[Array, Any]:
        """Ends of shape (roots, 2, boxes), and for each box whether a root may be NaN in it."""
        out, undefined = np.empty((len(self._roots), 2, len(low))), np.zeros(len(low), bool)
        for rows in self._chunks(len(low)):
            known = self._leaves(low[rows], high[rows])
            rule = _MeanValue(known, self._variables) if tight and self.repeats else _plain
            for ends, bound in zip(out, self._run(known, rule), strict=True):
                ends[:, rows] = bound.interval.ends[:, 0]
                if bound.undefined is not False:
                    undefined[rows] |= bound.undefined[0]
        return out, undefined

    @np.errstate(all="ignore")
    def ranges(self, low: Array, high: Array) -> dict[Node, tuple[float, float]]:
        """Every node's bounds on one box."""
        known = self._leaves(low[None], high[None])
        for step in self._steps:
            known[step.node] = _plain(step, [known[arg] for arg in step.node.args])
        return {n: (b.interval.low.item(), b.interval.high.item()) for n, b in known.items()}

    def _leaves(self, low: Array, high: Array) -> dict[Node, Bound]:
        return self._exact | {
            node: Bound(iv.between(low[None, :, axis], high[None, :, axis]))
            for node, axis in self._variables.items()
        }


def _may_be_level(node: Node, level: set[Node]) -> bool:
    if node.op in _CHOOSING:
        return any(arg in level for arg in node.args[-2:])
    if node.op == "sum_of_squares":
        return False
    return OPERATIONS[node.op].jumps or all(arg in level for arg in node.args)


def _exact(value: Any) -> Bound:
    missing = np.atleast_2d(np.isnan(value))
    interval = iv.exactly(np.where(missing, 0.0, value))
    return Bound(interval, missing if missing.any() else False, interval, level=~missing)


def _value(step: _Step, args: list[Array]) -> Any:
    return step.entry.value(*args, *step.numbers)


def _plain(step: _Step, args: list[Bound]) -> Bound:
    """A level stretch is a constant, and so is computed in doubles, as constants are.

    Rounding it outward would leave a test such as `floor(x) % 2 == 0` undecided everywhere.
    """
    bound, op = _rounded(step, args), step.node.op
    if not step.levels:
        return bound
    interval, (low, high) = bound.interval, bound.interval.ends
    if step.entry.jumps:
        level = low == high
    elif op in _CHOOSING:
        chosen = [arg.level & (arg.interval.low == low) for arg in args[-2:]]
        level = (low == high) & (chosen[0] | chosen[1])
    else:
        level = reduce(and_, [arg.level for arg in args])
        if not np.any(level):
            return bound
        if op.endswith("total"):
            level = level.all(axis=0, keepdims=True)
        value = _value(step, [arg.interval.low for arg in args])
        is_exact_zero = (low == high) | (op in ("add", "remainder", "total"))
        level = level & np.isfinite(value) & ((np.abs(value) > 1e-300) | is_exact_zero)
        interval = Interval(np.ascontiguousarray(np.where(level, value, interval.ends)))
    if bound.undefined is not False:
        level = level & ~bound.undefined
    return Bound(interval, bound.undefined, level=level)


def _rounded(step: _Step, args: list[Bound]) -> Bound:
    entry, op, x = step.entry, step.node.op, args[0].interval
    interval = entry.bound(*[arg.interval for arg in args], *step.numbers)
    flags = [arg.undefined for arg in args if arg.undefined is not False]
    domain = HALF_LINE if op == "power" and step.numbers[0][0] % 1 else entry.domain
    if domain is not WHOLE and (outside := (x.low < domain[0]) | (x.high > domain[1])).any():
        flags.append(outside)
    if not flags:
        return Bound(interval)
    if op == "where":
        flags = [args[1].undefined & (x.high > 0), args[2].undefined & (x.low == 0)]
    undefined = flags[0]
    for flag in flags[1:]:
        undefined = undefined | flag
    if entry.is_test:
        return Bound(iv.between(np.where(undefined, 0.0, interval.low), interval.high))
    return Bound(
        interval, undefined.any(axis=0, keepdims=True) if op.endswith("total") else undefined
    )


class _MeanValue:
    """The rule that narrows a bound to f(middle) + sum(slope * offset) wherever an axis repeats."""

    def __init__(self, known: dict[Node, Bound], variables: dict[Node, int]) -> None:
        self._offsets = {}
        for node, axis in variables.items():
            x = known[node].interval
            middle = iv.exactly(x.low + (x.high - x.low) / 2)
            self._offsets[axis] = x - middle
            known[node] = Bound(x, False, middle, {axis: ONE})

    def __call__(self, step: _Step, args: list[Bound]) -> Bound:
        interval, undefined, *_, level = _plain(step, args)
        middle = _rounded(step, [Bound(arg.middle, arg.undefined) for arg in args]).interval
        if level is not False:
            middle = iv.choose(level, interval, middle)
        slopes = self._slopes(step, interval, args)
        if step.repeats:
            centered = middle
            for axis, slope in slopes.items():
                centered = centered + slope * self._offsets[axis]
            narrowed = interval & centered
            interval = narrowed if undefined is False else iv.choose(undefined, interval, narrowed)
        return Bound(interval, undefined, middle, slopes, level)

    @staticmethod
    def _slopes(step: _Step, result: Interval, args: list[Bound]) -> dict[int, Interval]:
        intervals = [arg.interval for arg in args]
        rule = step.entry.slopes
        partials = rule(result, *intervals, *step.numbers) if rule else [iv.EVERYTHING] * len(args)
        slopes: dict[int, Interval] = {}
        for partial, arg in zip(partials, args, strict=True):
            for axis, inner in arg.slopes.items():
                term = inner if partial is ONE else partial if inner is ONE else partial * inner
                slopes[axis] = slopes[axis] + term if axis in slopes else term
        if step.node.op.endswith("total"):
            return {axis: iv.total(slope, step.numbers[0][0]) for axis, slope in slopes.items()}
        return slopes
