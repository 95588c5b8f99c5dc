"""From a formula to its logarithm, by steps that stay within the doubles.

A formula means its real-number value: `exp(x) / (1 + exp(x))**2` is fine at x = 1000. So each node
gets three expressions, for its value, its log magnitude and its sign, and each is built from
whichever of its arguments' three is safe.

A node starts with its *plain* forms: the operation itself, and the log and the sign of that. Here
its magnitude is sized up, and then the rules in `log_forms` replace what could leave the doubles.
Each rule is an identity, so a wrong size can cost accuracy, but never changes what is meant.
"""

import math
from typing import Any

import numpy as np

from ..._native import Array
from ..bounding.look_ups import LOOK_UPS
from ..bounding.operations import OPERATIONS
from ..bounding.program import Program
from ..graph import Node, in_order
from .log_forms import RULES, SAFE, Forms

__all__ = ["Forms", "in_logarithms"]

# These protect the law: they say which nodes are trusted to stay within the doubles. Both are logs.
MODERATE = SAFE - 20  # a sum of any number of values this large stays safe
ORDINARY = 40.0  # how far below 1 a function such as sin comes, short of its very zeros

Span = tuple[float, float]

_PASS_ZERO = ("where", "maximum", "minimum", "multiply", "negative", "total")


def in_logarithms(
    root: Node, low: Array, high: Array, floor: float, usual: Array | None = None
) -> dict[Node, Forms]:
    """The forms of each node on a box, down to `floor` in any coordinate. The root's are last.

    If there is a `usual` box, as rows of its two corners, steps are guarded only within that.
    Bounds must then hold far past it, so the two forms of a value are marked as `alike`.
    """
    ranges = Program(root).ranges(low, high)
    sizes = ranges if usual is None else Program(root).ranges(usual[0], usual[1])
    choice = "where" if usual is None else "alike"
    forms: dict[Node, Forms] = {}
    for node in in_order(root):
        if _is_above_its_floor(node, ranges):
            forms[node] = forms[node.args[0]]
        else:
            args = [forms[arg] for arg in node.args]
            forms[node] = _forms(node, args, ranges[node], sizes[node], floor, choice)
    return forms


def _is_above_its_floor(node: Node, ranges: dict[Node, Span]) -> bool:
    """Then maximum(a, constant) is a, which other rewrites can see into."""
    least = node.args[1].value if node.op == "maximum" else None
    return least is not None and ranges[node.args[0]][0] >= least


def _log(x: float) -> float:
    return math.log(x) if x > 0 else -math.inf


def _forms(
    node: Node, args: list[Forms], span: Span, usual: Span, floor: float, choice: str
) -> Forms:
    low, high = span
    if node.is_test and low == high:
        node, args = node.pool.constant(low), []
    value = node.with_args(arg.value for arg in args)
    known = 1 if low >= 0 else -1 if high <= 0 else None
    sign = value.to("sign") if known is None else node.pool.constant(known)
    magnitude = abs(value) if known is None else known * value
    sizes, spans = _sizes(node, *usual), _spans(node, args, floor)
    up, down = min(sizes[0], spans[0]), min(sizes[1], spans[1])
    forms = Forms(value, magnitude.to("log"), sign, up, down, vanishes=_vanishes(node, args))
    forms.choice = choice
    for rule in RULES.get(node.op, ()):
        rule(forms, node, *args)
    if known is not None:
        forms.sign = sign
    return forms


def _held(node: Node) -> Any:
    """The values of a constant, a column or a table."""
    return np.asarray(node.numbers)[len(node.args) :]


def _vanishes(node: Node, args: list[Forms]) -> bool:
    if node.op == "variable":
        return node.is_whole or node.is_parameter
    if not args or node.op in LOOK_UPS:
        return not _held(node).all()
    return OPERATIONS[node.op].is_test or (node.op in _PASS_ZERO and any(a.vanishes for a in args))


def _sizes(node: Node, low: float, high: float) -> tuple[float, float]:
    """`up` and `down`, from the node's range or its data."""
    if node.value is not None and not 0 < abs(node.value) < math.inf:
        return 0.0, 0.0
    if node.op == "column" or node.op in LOOK_UPS:
        sizes = np.abs(_held(node))
        sizes = sizes[np.isfinite(sizes) & (sizes != 0)]
        return (_log(sizes.max()), -_log(sizes.min())) if sizes.size else (0.0, 0.0)
    return _log(max(-low, high)), -_log(max(low, -high))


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
        case op, _ if op in ("exp", "constant", "column", *LOOK_UPS):
            return math.inf, math.inf
        case "log", [a]:
            return min(math.log(max(a.up, a.down, SAFE)), MODERATE), ORDINARY
        case "expm1" | "sinh", [a]:
            return math.inf, a.down
        case "log1p" | "tanh" | "arctan" | "arcsinh" | "sin" | "erf" | "probit", [a]:
            return MODERATE, max(a.down, ORDINARY)
        case "dawsn" | "psi", [a]:
            return max(a.down, ORDINARY), max(a.up, a.down, ORDINARY)
        case "bessel_j" | "bessel_y", _:
            return math.inf, math.inf
    return MODERATE, ORDINARY
