"""Keeps the other rewrites away from values whose last bit decides a whole region.

With r = round(x, 1), the test `r*r <= 0.09` holds or fails over a stretch of x, as the doubles have
it. An identity of real numbers could change that. So what a test or a step computes from such
*level* values is renamed, to operations that no rewrite knows:

- "exact add" and its kin round just as the user's code does, and so are computed in doubles;
- "rounded exp" and its kin may differ from it in the last bits, and so keep their intervals. A tie
  then stays undecided, and `review.doubt_of_ties` finds it.
"""

from ..bounding.look_ups import LOOK_UPS
from ..bounding.operations import CHOOSING, OPERATIONS
from ..graph import Node, in_order

_NEVER_ROUND = (*CHOOSING, "negative", "absolute", "greatest", "roughly", *LOOK_UPS)
_ROUND_ALIKE = ("add", "multiply", "divide", "remainder")
_POWERS_ALIKE = (2, 0.5, -1)
# These protect the law: a thousand multiples of GRAIN, each under SMALL, add exactly in any order.
GRAIN, SMALL = 2.0**-6, 2.0**37


def sealed(root: Node) -> Node:
    nodes, level = in_order(root), level_nodes(root)
    deciding = {node for node in nodes if _decides(node, level)}
    if not deciding:
        return root
    beneath: set[Node] = set()
    for node in reversed(nodes):
        if node in deciding or node in beneath:
            beneath.update(arg for arg in node.args if arg in level and not _is_step(arg))

    new: dict[Node, Node] = {}
    twins: dict[Node, Node] = {}
    exact: dict[Node, Node] = {}
    for node in nodes:
        if node.is_parameter:
            twins[node] = node
        elif node.op == "variable" and node in beneath:  # as a step, it is level on a unit box
            twins[node] = node.pool.node("floor", (node,))
        elif node in deciding or node in beneath:
            args = tuple(twins.get(arg, new[arg]) for arg in node.args)
            twins[node] = node.pool.node(_sealed_name(node), args, node.numbers)
        new[node] = (
            twins[node] if node in deciding else node.with_args(map(new.__getitem__, node.args))
        )
        if node in beneath or _is_step(node):
            exact[node] = _adds_exactly(node, twin := twins.get(node, new[node]), exact)
            if twin.op == "rounded add":
                twins[node] = _long_sum(twin.args, exact[node])
    return new[root]


def _long_sum(args: tuple[Node, ...], is_exact: Node) -> Node:
    """Its first step is in doubt too, though not where a test uses that step by itself."""
    make = is_exact.pool.node
    loose = [
        make("rounded add", x.args) if x.op == "exact add" and not x.is_whole else x for x in args
    ]
    return is_exact.to("where", make("exact add", args), make("rounded add", tuple(loose)))


def _adds_exactly(node: Node, twin: Node, known: dict[Node, Node]) -> Node:
    """A test. Where it holds, `k <= a + b - 1` is no tie."""
    make = node.pool.node
    if node.is_whole:
        return node.pool.constant(1)
    if node.op in ("add", "negative"):
        return known[node.args[0]].to("both", known[node.args[-1]])
    grains = make("exact divide", (abs(twin), node.pool.constant(GRAIN)))
    whole = make("minimum", (make("exact floor", (grains,)), node.pool.constant(SMALL / GRAIN)))
    return make("exact equal", (whole, grains))


def level_nodes(root: Node) -> set[Node]:
    """Those that may be constant over a stretch."""
    level: set[Node] = set()
    for node in in_order(root):
        if _may_be_level(node, level):
            level.add(node)
    return level


def _is_step(node: Node) -> bool:
    return bool(node.args) and OPERATIONS[node.op].jumps


def _may_be_level(node: Node, level: set[Node]) -> bool:
    if not node.args:
        return node.is_fixed or node.is_whole or node.is_parameter
    if node.op in CHOOSING:
        return any(arg in level for arg in node.args[-2:])
    return _is_step(node) or all(arg in level for arg in node.args)


def _decides(node: Node, level: set[Node]) -> bool:
    """Logic on tests needs no seal: it has nothing to round."""
    if not (_is_step(node) or node.op == "remainder") or not level.issuperset(node.args):
        return False
    return any(arg.args and not OPERATIONS[arg.op].is_test for arg in node.args)


def _sealed_name(node: Node) -> str:
    if not node.args or node.op in _NEVER_ROUND:
        return node.op
    is_alike = node.op in _ROUND_ALIKE or (node.op == "power" and node.numbers[0] in _POWERS_ALIKE)
    if node.op in ("add", "multiply") and any(
        x.op == node.op and not x.is_whole for x in node.args
    ):
        is_alike = False  # NumPy may have joined three or more in another order
    return f"{'exact' if is_alike or node.is_whole else 'rounded'} {node.op}"
