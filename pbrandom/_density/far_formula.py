"""A formula for bounds on boxes far out, or very near a pole.

There a formula's slopes leave the doubles long before its values do: that of `1 / s` overflows at
s = 1e-155. And the guards against overflow hide its squares from the rewrites. So squares are
completed first, and each scale is bounded in its logarithm, in which `1 / s` is `exp(-t)`.
"""

from typing import Any

import numpy as np

from .._native import Array
from .._util.caching import cached_property
from .bounding.intervals import LIBM_ERROR
from .formula import NEAR_FLOOR, NEAR_REACH, Formula
from .graph import Node, in_order, rewrite
from .rewriting.logarithms import Forms, in_logarithms
from .rewriting.quadratics import with_squares_completed

LOW_ENOUGH = -1e20  # an upper bound under this needs no second opinion; tunes speed


class FarFormula(Formula):
    """It is bounded in logarithms with few guards; and as a Formula where that gives no bound."""

    @cached_property
    def _root(self) -> Node:
        root = self._about_origin()
        if self.log:
            return with_squares_completed(root)
        return with_squares_completed(root.pool.node("log", (root,))).args[0]

    @cached_property
    def _log_and_sign(self) -> tuple[Node, Node]:
        """A guard has two forms of a value. Bounds on both hold, even if one has overflowed."""

        def with_both(node: Node) -> Node:
            return node.with_args([one, *node.args[1:]]) if node.op == "alike" else node

        root, box, one = self._root, np.array([self.low, self.high]), self._root.pool.constant(1)
        forms = in_logarithms(root, self.low, self.high, self.floor, usual=box)[root]
        log, sign = (forms.value, one) if self.log else (forms.log, forms.sign)
        return rewrite(log, with_both), rewrite(sign, with_both)

    @cached_property
    def _is_logged(self) -> Any:
        return (self.low >= 0) & ~self.whole & np.isin(range(len(self.low)), _scales(self._root))

    @cached_property
    def _in_logs(self) -> Formula:
        low, high = self._logs(self.low, -1), self._logs(self.high, 1)
        formula = _LightlyGuarded(
            self.graph, self.log, low, high, NEAR_FLOOR, None, self.whole, self.offset
        )
        formula.root = _exponentiated(self._root, self._is_logged)
        formula.reach = np.where(self._is_logged, np.log(NEAR_REACH), NEAR_REACH)
        return formula

    def _logs(self, ends: Array, side: int) -> Array:
        """Return the ends of boxes in the new coordinates, rounded outward."""
        logs = np.log(np.where(self._is_logged, ends, 1))
        slack = np.nan_to_num(np.abs(logs) * LIBM_ERROR[0], posinf=0)
        return np.where(self._is_logged, logs + side * slack, ends)

    def bounds(self, low: Array, high: Array, *, tight: bool = False) -> tuple[Array, Array, Any]:
        box = self._logs(low, -1), self._logs(high, 1)
        lower, upper, is_suspect = self._in_logs.bounds(*box, tight=tight)
        if len(rows := np.flatnonzero((upper - lower == np.inf) & (upper > LOW_ENOUGH))):
            least, most, is_suspect[rows] = super().bounds(low[rows], high[rows], tight=tight)
            lower[rows], upper[rows] = np.fmax(lower[rows], least), np.fmin(upper[rows], most)
        return lower, upper, is_suspect


class _LightlyGuarded(Formula):
    """It bounds `root`, with only the guards that coordinates up to `reach` need."""

    root: Node
    reach: Array

    @cached_property
    def _forms(self) -> dict[Node, Forms]:
        usual = np.clip([self.low, self.high], -self.reach, self.reach)
        return in_logarithms(self.root, self.low, self.high, self.floor, usual)


def _scales(root: Node) -> list[int]:
    """Return the axes that are factors of a divisor. Any other is better bounded as it is."""
    factors: set[Node] = set()
    for node in reversed(in_order(root)):
        if node.op == "divide":
            factors.add(node.args[1])
        is_product = node in factors and node.op in ("multiply", "divide", "power")
        if is_product or (node.op == "power" and node.numbers[0] < 0):
            factors.update(node.args)
    return [int(node.numbers[0]) for node in factors if node.op == "variable"]


def _exponentiated(root: Node, is_logged: Any) -> Node:
    """Put exp(t) for these axes, and join the exponentials in products and powers."""

    def rule(node: Node) -> Node:
        logs = [arg.args[0] if arg.op == "exp" else None for arg in node.args]
        match node.op, logs:
            case "variable", _ if is_logged[int(node.numbers[0])]:
                return node.to("exp")
            case "multiply", [Node() as a, Node() as b]:
                return (a + b).to("exp")
            case "divide", [Node() as a, Node() as b]:
                return (a - b).to("exp")
            case "divide", [_, Node() as b]:
                return node.args[0] * (-b).to("exp")
            case "power", [Node() as a]:
                return (node.numbers[0] * a).to("exp")
        return node

    return rewrite(root, rule)
