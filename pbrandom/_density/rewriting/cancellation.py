"""Rewrites that keep a formula's real-number value, and spare its bounds a cancellation.

`1 - erf(x)` is rounding noise beyond x = 6, and no tail can be proved small from noise.
"""

from ..bounding.operations import OPERATIONS
from ..graph import Node, rewrite

# exp(op(x)) + exp(op(-x)) = 1
_MIRRORED = ("log_ndtr", "log_expit")


def without_cancellation(root: Node) -> Node:
    return rewrite(root, _rule)


def _rule(node: Node) -> Node:
    if node.op == "multiply":
        (k, a), (m, b) = map(_peel, node.args)
        return (k * m) * a**2 if a is b and 1e-300 < abs(k * m) < 1e300 else node
    if node.op == "log":
        return _log(node)
    if node.op == "divide" or (node.op == "power" and node.numbers == (-1,)):
        return _sigmoid(node)
    if node.op != "add":
        return node
    constant, (m, b) = node.args[0].value, _peel(node.args[1])
    if constant is not None:
        better = _one_minus(b) if constant == -m else _one_plus(b) if constant == m else None
        return node if better is None else m * better if constant == m else constant * better
    k, a = _peel(node.args[0])
    better = _difference(a, b) if k == -m else None
    return node if better is None else k * better


def _plus_one(node: Node) -> Node | None:
    """What has had 1 added to it, if anything."""
    return node.args[1] if node.op == "add" and node.args[0].value == 1 else None


def _log(node: Node) -> Node:
    [x] = node.args
    if (small := _plus_one(x)) is not None:
        return small.to("log1p")
    if x.op == "negative" and x.args[0].op == "expm1":
        [power] = x.args[0].args
        return (power < -1).to("where", (-power.to("exp")).to("log1p"), node)
    return node


def _sigmoid(node: Node) -> Node:
    """c / (1 + exp(u)) and exp(u) / (1 + exp(u)) as expit, whose complement is known."""
    top = node.args[0] if node.op == "divide" else node.pool.constant(1)
    rising = _plus_one(node.args[-1])
    if rising is None or rising.op != "exp":
        return node
    if top is rising:
        return rising.args[0].to("expit")
    return node if top.value is None else top * (-rising.args[0]).to("expit")


def _peel(node: Node) -> tuple[float, Node]:
    """A constant factor and what it multiplies."""
    factor = 1.0
    for _ in range(8):
        if node.op == "negative":
            factor, node = -factor, node.args[0]
        elif node.op == "multiply" and node.args[0].value is not None:
            factor, node = factor * node.args[0].value, node.args[1]
        elif node.op == "divide" and node.args[1].value:
            factor, node = factor / node.args[1].value, node.args[0]
    return factor, node


def _one_minus(node: Node) -> Node | None:
    if node.op == "exp":
        [power] = node.args
        return (
            (-power.args[0]).to(power.op).to("exp") if power.op in _MIRRORED else -power.to("expm1")
        )
    if node.op == "power" and node.numbers == (2,) and node.args[0].op == "tanh":
        return node.args[0].args[0].to("cosh") ** -2
    if node.args and (complement := OPERATIONS[node.op].complement):
        return complement(*node.args)  # type: ignore[no-any-return]
    return None


def _one_plus(node: Node) -> Node | None:
    return _one_minus((-node.args[0]).to(node.op)) if node.op in ("erf", "tanh") else None


def _difference(a: Node, b: Node) -> Node | None:
    """a - b for two sigmoids, from whichever tail they are nearer."""
    if a.op == b.op == "exp" and a.args[0].op == b.args[0].op and a.args[0].op in _MIRRORED:
        side, from_left = a.args[0].args[0] + b.args[0].args[0], a - b
    elif a.op == b.op and a.op in ("erf", "tanh"):
        side, from_left = a.args[0] + b.args[0], _gap(_one_plus(a), _one_plus(b))
    else:
        return None
    return (side > 0).to("where", _gap(_one_minus(b), _one_minus(a)), from_left)


def _gap(a: Node | None, b: Node | None) -> Node:
    assert a is not None
    assert b is not None
    return a - b
