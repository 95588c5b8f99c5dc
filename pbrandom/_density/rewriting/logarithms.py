"""From a formula to its logarithm, by steps that stay within the doubles.

A formula means its real-number value: `exp(x) / (1 + exp(x))**2` is fine at x = 1000. So each node
gets three expressions, for its value, its log magnitude and its sign, and each is built from
whichever of its arguments' three is safe.
"""

import math
from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from ..._native import Array
from ..bounding.operations import OPERATIONS
from ..bounding.program import Program
from ..graph import Node, in_order

SAFE = 700.0  # a magnitude whose log is within this is a normal double
MODERATE = SAFE - 20  # a sum of any number of values this large stays safe
ORDINARY = 40.0  # how far below 1 a function such as sin comes, short of its very zeros


@dataclass
class Forms:
    value: Node
    log: Node  # of the magnitude
    sign: Node
    up: float  # the log magnitude is at most `up`, and, away from zeros, at least `-down`
    down: float
    exponential: bool = False  # its log is simpler than its value
    vanishes: bool = False  # it may be exactly zero over a region, as a mask is

    @property
    def overflows(self) -> bool:
        return self.up > SAFE

    @property
    def wide(self) -> bool:
        return max(self.up, self.down) > SAFE

    @property
    def real_log(self) -> Node:
        """The log of the value: NaN if that is negative."""
        if self.sign.value == 1:
            return self.log
        return self.log + self.sign.to("log") if self.wide else self.value.to("log")


def in_logarithms(root: Node, low: Array, high: Array, floor: float) -> dict[Node, Forms]:
    """The forms of each node on a box, down to `floor` in any coordinate. The root's are last."""
    ranges = Program(root).ranges(low, high)
    forms: dict[Node, Forms] = {}
    for node in in_order(root):
        forms[node] = _forms(node, [forms[arg] for arg in node.args], *ranges[node], floor)
    return forms


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def _forms(node: Node, args: list[Forms], low: float, high: float, floor: float) -> Forms:
    pool = node.pool
    if node.args and OPERATIONS[node.op].is_test and low == high:
        node, args = pool.constant(low), []
    up, down = _log(max(-low, high)), -_log(max(low, -high))
    if node.value is not None and not 0 < abs(node.value) < math.inf:
        up = down = 0.0
    elif node.op == "column":
        sizes = np.abs(node.data)[np.isfinite(node.data) & (node.data != 0)]
        up, down = (_log(sizes.max()), -_log(sizes.min())) if sizes.size else (0.0, 0.0)
    by_rule = _spans(node, args, floor)
    up, down = min(up, by_rule[0]), min(down, by_rule[1])

    value = node.with_args(arg.value for arg in args)
    known = 1 if low >= 0 else -1 if high <= 0 else None
    sign = value.to("sign") if known is None else pool.constant(known)
    magnitude = abs(value) if known is None else known * value
    forms = Forms(value, magnitude.to("log"), sign, up, down)
    if args:
        _improve(forms, node, args)
    is_test = bool(args) and OPERATIONS[node.op].is_test
    passes_zero = node.op in ("where", "maximum", "minimum", "multiply", "negative", "total")
    has_zero = node.value == 0 or (node.op == "column" and not node.data.all())
    forms.vanishes = has_zero or is_test or (passes_zero and any(a.vanishes for a in args))
    if known is not None:
        forms.sign = sign
    return forms


def _spans(node: Node, args: list[Forms], floor: float) -> tuple[float, float]:
    """Limits on `up` and `down` that the range alone cannot give, since it may touch zero."""
    match node.op, args:
        case "variable", _:
            return math.inf, -math.log(floor)
        case "multiply", [a, b]:
            return a.up + b.up, a.down + b.down
        case "divide", [a, b]:
            return a.up + b.down, a.down + b.up
        case "power", [a]:
            p = node.numbers[0]
            return (p * a.up, p * a.down) if p > 0 else (-p * a.down, -p * a.up)
        case "add", [a, b]:
            least = min(
                [arg.down for arg in args if not arg.vanishes] or [max(arg.down for arg in args)]
            )
            return float(np.logaddexp(a.up, b.up)), max(least, ORDINARY)
        case "negative" | "absolute" | "maximum" | "minimum" | "where" | "greatest", _:
            return max(arg.up for arg in args), max(arg.down for arg in args)
        case "total", [a]:
            return a.up + math.log(node.numbers[0]), max(a.down, ORDINARY)
        case "product", [a]:
            return a.up * node.numbers[0], a.down * node.numbers[0]
        case "exp" | "constant" | "column", _:
            return math.inf, math.inf
        case "expm1" | "sinh", [a]:
            return math.inf, a.down
        case "log1p" | "tanh" | "arctan" | "arcsinh" | "sin" | "erf", [a]:
            return MODERATE, max(a.down, ORDINARY)
    return MODERATE, ORDINARY


def _improve(out: Forms, node: Node, args: list[Forms]) -> None:
    """Replace the plain forms in `out` where they could leave the doubles."""
    a, b = args[0], args[-1]
    wide = out.wide or any(arg.wide for arg in args)
    through_log = False
    match node.op:
        case "exp":
            out.log, out.exponential = a.value, True
        case "log":
            out.value = a.real_log
        case "log1p" if a.overflows:
            out.value = _sum(_one(node), a).real_log
        case "negative" | "absolute":
            out.log, out.sign, out.exponential = a.log, -a.sign, a.exponential
        case "multiply" | "divide" if wide or a.exponential or b.exponential:
            out.log = a.log + b.log if node.op == "multiply" else a.log - b.log
            out.sign, out.exponential = a.sign * b.sign, a.exponential or b.exponential
            clash = a.overflows or b.overflows or (node.op == "divide" and b.wide)
            through_log = clash and not any(x.value.is_fixed for x in args)
        case "power" if wide or a.exponential:
            p = node.numbers[0]
            out.log = p * (a.log if p % 1 == 0 else a.real_log)
            out.sign = a.sign if p % 2 == 1 else _one(node).sign
            # A root can be within the doubles though its argument underflows.
            out.exponential = a.exponential or (a.wide and not out.wide)
            through_log = a.wide and abs(p) < 1
        case "add" if out.wide:
            total = _sum(a, b)
            out.log, out.sign = total.log, total.sign
            through_log = a.overflows and b.overflows and (a.sign * b.sign).value != 1
        case "total" if out.wide:
            out.log, out.sign = _total(a, node.numbers)
            through_log = a.overflows and a.sign.value is None
        case "product" if wide or a.exponential:
            out.log = a.log.to("total", numbers=node.numbers)
            out.sign, out.exponential = a.sign.to("product", numbers=node.numbers), True
            out.value = out.sign * out.log.to("exp")
        case "greatest" if wide and a.sign.value == 1:
            out.log = a.log.to("greatest", numbers=node.numbers)
        case "where":
            out.log, out.sign = (
                a.value.to("where", *pair)
                for pair in ((args[1].log, b.log), (args[1].sign, b.sign))
            )
            out.exponential = args[1].exponential or b.exponential
        case "maximum" | "minimum" if wide and a.sign.value == b.sign.value == 1:
            out.log = a.log.to(node.op, b.log)
        case "maximum" if wide and 0 in (a.value.value, b.value.value):
            other = a if b.value.value == 0 else b
            out.log = other.sign.to("less_equal", 0).to("where", -math.inf, other.log)
        case "less" | "less_equal" if a.wide and b.wide and a.sign.value == b.sign.value == 1:
            out.value = a.log.to(node.op, b.log)
        case _ if a.wide or out.overflows:
            _improve_function(out, node, a)
    if through_log:
        # The plain form stays in use where it is safe, being more exact and easier to bound.
        sizes = (a.log, b.log) if node.op == "add" else (abs(a.log), abs(b.log))
        size = sizes[0].to("maximum", sizes[1])
        safe = (a.log.to("greatest", numbers=node.numbers) if node.op == "total" else size) < SAFE
        out.value = safe.to("where", out.value, out.sign * out.log.to("exp"))
    if node.op in ("log", "log1p", "less", "less_equal") and not (node.op == "log1p" and a.wide):
        out.log, out.sign = abs(out.value).to("log"), out.value.to("sign")
    elif node.op == "log1p":
        out.log, out.sign = abs(out.value).to("log"), a.sign
        _improve_function(out, node, a)


def _improve_function(out: Forms, node: Node, a: Forms) -> None:
    if out.overflows and (rule := OPERATIONS[node.op].log_magnitude):
        out.log, out.sign = rule(a.value), a.sign
    if a.down > SAFE and node.op in ("expm1", "sinh", "log1p", "tanh", "arctan", "arcsinh", "sin"):
        # Each equals its argument, to the last bit, where that underflows.
        tiny = a.log < -SAFE
        out.log, out.sign = tiny.to("where", a.log, out.log), tiny.to("where", a.sign, out.sign)


def _one(node: Node) -> Forms:
    one = node.pool.constant(1)
    return Forms(one, node.pool.constant(0), one, 0, 0)


def _total(a: Forms, rows: Sequence[float]) -> tuple[Node, Node]:
    """The log magnitude and the sign of a sum over rows: its positive terms, less its negative."""
    if a.sign.value is not None:
        return a.log.to("log_total", numbers=rows), a.sign
    parts = []
    for sign in 1, -1:
        log = (sign * a.sign).to("less_equal", 0).to("where", -math.inf, a.log)
        log = log.to("log_total", numbers=rows)
        parts.append(Forms(sign * log.to("exp"), log, log.pool.constant(sign), math.inf, math.inf))
    total = _sum(*parts)
    return total.log, total.sign


def _sum(a: Forms, b: Forms) -> Forms:
    larger = a.log.to("maximum", b.log)
    gap = larger + (-(-abs(a.log - b.log)).to("expm1")).to("log")
    gap = larger.to("equal", -math.inf).to("where", -math.inf, gap)
    log = (a.sign * b.sign < 0).to("where", gap, a.log.to("logaddexp", b.log))
    sign = (a.log > b.log).to("where", a.sign, b.sign)
    return Forms(a.value + b.value, log, sign, math.inf, math.inf)
