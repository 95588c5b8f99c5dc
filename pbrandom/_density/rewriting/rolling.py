"""Rolls a long sum of like terms into one term over a column of constants.

A mixture of a thousand components then costs a few array operations, not several thousand.
"""

from collections import Counter, defaultdict
from functools import reduce

from ..graph import Node, Numbers, in_order, restricted, rewrite

# These tune speed.
FEWEST_TERMS = 12
DEEPEST_TERM = 60

FOLDS = {"add": "total", "logaddexp": "log_total", "multiply": "product", "maximum": "greatest"}
_JOINS = {fold: join for join, fold in FOLDS.items()}


def rolled(*roots: Node, fewest: int = FEWEST_TERMS) -> list[Node]:
    """a(c1) + a(c2) + ... = total(a(column)), and likewise for the other folds."""
    nodes = in_order(*roots)
    if sum(node.op in FOLDS for node in nodes) + 1 < fewest:
        return list(roots)
    uses = Counter(arg for node in nodes for arg in node.args) + Counter(roots)
    links = {a for n in nodes if n.op in FOLDS for a in n.args if a.op == n.op and uses[a] == 1}
    new: dict[Node, Node] = {}
    shapes = _Shapes()
    for node in nodes:
        new[node] = node.with_args(new[arg] for arg in node.args)
        if node.op in FOLDS and node not in links and not node.rows:
            terms = [new[term] for term in _terms(node, links)]
            if len(terms) >= fewest:
                new[node] = _roll(node.op, terms, shapes, fewest)
    return [new[root] for root in roots]


def joined(op: str, terms: list[Node], fewest: int) -> Node:
    """As `rolled`, for one sum of terms that are left as they are."""
    return _roll(op, terms, _Shapes(), fewest)


def unrolled(root: Node, most: int) -> Node:
    """With a term for each row, unless that takes more than `most` nodes."""
    if not 0 < sum(node.rows for node in in_order(root)) <= most:
        return root

    def rule(node: Node) -> Node:
        if node.op not in _JOINS:
            return node
        terms = [restricted(node.args[0], row) for row in range(node.args[0].rows)]
        return reduce(lambda a, b: a.to(_JOINS[node.op], b), terms)

    return rewrite(root, rule)


def _terms(node: Node, links: set[Node]) -> list[Node]:
    terms, pending = [], list(node.args)
    while pending:
        if (term := pending.pop()) in links:
            pending += term.args
        else:
            terms.append(term)
    return terms


class _Shapes:
    """Numbers expressions so that those which differ only in their constants get one number."""

    def __init__(self) -> None:
        self._numbers: dict[object, int] = {}
        self._known: dict[Node, int] = {}

    def of(self, node: Node, depth: int = 0) -> int:
        if node not in self._known:
            key: object = node
            if node.op == "constant":
                key = "constant"
            elif depth < DEEPEST_TERM and not any(arg.rows for arg in node.args):
                key = node.op, node.numbers, tuple(self.of(arg, depth + 1) for arg in node.args)
            self._known[node] = self._numbers.setdefault(key, len(self._numbers))
        return self._known[node]


def _roll(op: str, terms: list[Node], shapes: _Shapes, fewest: int) -> Node:
    alike: dict[int, list[Node]] = defaultdict(list)
    for term in terms:
        alike[shapes.of(term)].append(term)
    parts = []
    for group in alike.values():
        if len(group) >= fewest and group[0].value is None:
            merged = _merge(tuple(group), {})
            parts.append(merged.to(FOLDS[op], numbers=(len(group),)))
        else:
            parts += group
    return reduce(lambda a, b: a.to(op, b), parts)


def _merge(group: tuple[Node, ...], done: dict[tuple[Node, ...], Node]) -> Node:
    first = group[0]
    if all(node is first for node in group):
        return first
    if group not in done:
        if first.op == "constant":
            done[group] = first.pool.node(
                "column", (), Numbers([node.numbers[0] for node in group])
            )
        else:
            columns = zip(*(node.args for node in group), strict=True)
            args = tuple(_merge(column, done) for column in columns)
            done[group] = first.pool.node(first.op, args, first.numbers)
    return done[group]
