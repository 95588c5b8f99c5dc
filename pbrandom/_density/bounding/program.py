"""Runs a graph on points and on boxes. Each way of running has its own tape, made when needed."""

from collections.abc import Callable
from functools import partial
from typing import Any

import numpy as np

from ..._allowance import EACH_LONG_NODE, LONG_TAPE, spend_on_long_tape
from ..._native import Array
from ..._util.caching import cached_property
from ..graph import Node, in_order
from .enclosing import Bound, MeanValue, of_constant, of_fixed, plain, value_of
from .intervals import ONE, ZERO, Interval, exactly
from .operations import OPERATIONS
from .slots import Recorder, Slot, where
from .tape import Tape

MOST_STEPS_WITH_SLOPES = 20_000  # tunes speed: a longer tape with slopes takes too long to record

Ranges = dict[Node, tuple[float, float]]


def _coordinate(variable: Node, point: Any) -> Any:
    """On an axis of whole numbers, all of [k, k + 1) stands for k."""
    x = point[int(variable.numbers[0])]
    return np.floor(x) if variable.is_whole else x


def _side(variable: Node, low: Any, high: Any) -> Interval:
    first, last = _coordinate(variable, low), high[int(variable.numbers[0])]
    return Interval(first, np.maximum(-np.floor(-last) - 1, first) if variable.is_whole else last)


class Program:
    """Arrays of points and of box corners have a row for each, and results a column."""

    def __init__(self, *roots: Node) -> None:
        self._roots, self._nodes = roots, in_order(*roots)
        self._tapes: dict[tuple[str, int], Tape] = {}

    @cached_property
    def cost(self) -> int:
        """About how many operations a point takes."""
        return 1 + sum(
            max(1, node.args[0].rows, node.rows)
            * max(OPERATIONS[node.op].cost, len(node.args) ** 2 // 2 - 1)
            for node in self._nodes
            if node.args
        )

    @cached_property
    def _repeating(self) -> set[Node]:
        """The nodes in which an axis appears twice, so that their plain bounds may be loose."""
        axes: dict[Node, int] = {}
        found = set()
        for node in self._nodes:
            masks, axes[node] = [axes[arg] for arg in node.args], 0
            for mask in [1 << int(node.numbers[0])] if node.op == "variable" else masks:
                axes[node] |= mask
            if masks and not (entry := OPERATIONS[node.op]).is_test:
                found |= {node} if entry.folds or sum(masks) != axes[node] else set()
        return found

    @cached_property
    def folds(self) -> bool:
        return any(node.rows for node in self._nodes)

    @property
    def repeats(self) -> bool:
        """Whether tight bounds can be better than plain ones."""
        return len(self._nodes) < MOST_STEPS_WITH_SLOPES and bool(self._repeating)

    def _walk(self, leaf: Callable[[Node], Any], rule: Callable[..., Any]) -> dict[Node, Any]:
        known: dict[Node, Any] = {}
        for node in self._nodes:
            known[node] = rule(node, [known[arg] for arg in node.args]) if node.args else leaf(node)
        return known

    def _charge_rewriting(self) -> None:
        """Only a finished program shows how far rewriting has swollen a formula."""
        if len(self._nodes) > LONG_TAPE:
            spend_on_long_tape(EACH_LONG_NODE * len(self._nodes))

    def _values(self, recorder: Recorder, point: list[Slot]) -> list[Any]:
        self._charge_rewriting()

        def leaf(node: Node) -> Any:
            if node.op == "variable":
                return _coordinate(node, point)
            return recorder.column(node.data) if node.rows else np.float64(node.value)

        known = self._walk(leaf, value_of)
        return [known[root] for root in self._roots]

    def record_bounds(
        self, tight: bool, recorder: Recorder, low: list[Slot], high: list[Slot]
    ) -> Any:
        """Each root's two ends, and then whether any root may be NaN."""
        self._charge_rewriting()
        mean_value = MeanValue(self._repeating if tight else set())

        def leaf(node: Node) -> Bound:
            if node.op == "variable":
                axis, side = int(node.numbers[0]), _side(node, low, high)
                bound = mean_value.of_variable(axis, side) if tight else Bound(side)
                return bound._replace(has_whole_ends=node.is_whole)
            return of_fixed(node, recorder)

        known = self._walk(leaf, mean_value if tight else plain)
        undefined = np.False_
        for root in self._roots:
            undefined = undefined | known[root].undefined
        return [*(end for root in self._roots for end in known[root].interval.ends), undefined]

    def record_tangent(self, recorder: Recorder, point: list[Slot]) -> list[Any]:
        """At a point, the one root's upper bound, infinite for a NaN; then its slopes' ends."""

        def leaf(node: Node) -> Bound:
            if node.op != "variable":
                return of_fixed(node, recorder)
            axis = int(node.numbers[0])
            return Bound(exactly(point[axis]), slopes={axis: ONE})

        root = self._walk(leaf, MeanValue(set()))[self._roots[0]]
        slopes = [root.slopes.get(axis, ZERO) for axis in range(len(point))]
        upper = where(root.undefined, np.inf, root.interval.high)
        return [upper, *(end for slope in slopes for end in slope.ends)]

    def tape(self, ndim: int, kind: str = "values") -> Tape:
        if (kind, ndim) not in self._tapes:
            rule = (
                self._values if kind == "values" else partial(self.record_bounds, kind == "tight")
            )
            self._tapes[kind, ndim] = Tape(rule, 1 if kind == "values" else 2, ndim)
        return self._tapes[kind, ndim]

    def values(self, points: Array) -> Array:
        """Each root's value at the points, in double arithmetic."""
        return self.tape(points.shape[1])(points)

    @np.errstate(all="ignore")
    def values_by_numpy(self, points: Array) -> Array:
        """The same, to rounding. For a few points this is done before a tape could be made."""
        if self.folds:
            return self.values(points)
        known = self._walk(
            lambda node: node.data if node.is_fixed else _coordinate(node, points.T), value_of
        )
        values = np.empty((len(self._roots), len(points)))
        for row, root in zip(values, self._roots, strict=True):
            row[:] = known[root]
        return values

    def bounds(self, low: Array, high: Array, *, tight: bool = False) -> tuple[Array, Any]:
        """Ends of shape (roots, 2, boxes), and for each box whether a root may be NaN in it."""
        rows = self.tape(low.shape[1], "tight" if tight and self.repeats else "plain")(low, high)
        return rows[:-1].reshape(len(self._roots), 2, len(low)), rows[-1] != 0

    def ranges(self, low: Array, high: Array, limits: Ranges | None = None) -> Ranges:
        """Every node's bounds on one box, as `Ranger` has them."""
        return Ranger(low, high, limits).of_all(self._nodes)


class Ranger:
    """Gives a node's bounds on one box, in which a column is anything within its extremes.

    They hold only where the nodes in `limits` are within those.
    """

    def __init__(self, low: Array, high: Array, limits: Ranges | None = None) -> None:
        self._box, self._limits = (low, high), limits or {}
        self._known: dict[Node, Bound] = {}

    def __call__(self, root: Node) -> tuple[float, float]:
        return self.of_all(in_order(root, beside=self._known) or [root])[root]

    @np.errstate(all="ignore")
    def of_all(self, nodes: list[Node]) -> Ranges:
        """Each comes after those of its arguments that are not known yet."""
        known = self._known
        for node in (node for node in nodes if node not in known):
            bound = (
                plain(node, [known[arg] for arg in node.args]) if node.args else self._leaf(node)
            )
            if node in self._limits:
                bound = bound._replace(interval=bound.interval.within(*self._limits[node]))
            known[node] = bound
        return {x: (float(known[x].interval.low), float(known[x].interval.high)) for x in nodes}

    def is_defined(self, root: Node) -> bool:
        """Whether it is proved to be nowhere NaN."""
        self(root)
        return not self._known[root].undefined

    def _leaf(self, node: Node) -> Bound:
        if node.op == "variable":
            return Bound(_side(node, *self._box), has_whole_ends=node.is_whole)
        missing = np.isnan(node.data)
        if not node.rows:
            return of_constant(node.value, missing)
        numbers = np.where(missing, 0, node.data)
        return Bound(Interval(numbers.min(), numbers.max()), missing.any())
