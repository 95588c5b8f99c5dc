"""The expression graph: nodes to build with, and the plain data that is kept."""

from __future__ import annotations

import math
from collections.abc import Callable, Container, Iterable, Iterator, Sequence
from operator import attrgetter
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .._errors import TooLargeError
from .._native import Array
from .bounding.look_ups import LOOK_UPS
from .bounding.operations import CHOOSING, OPERATIONS

MAX_NODES = 200_000
MAX_ROWS = 1_000_000  # of data


class Numbers(Sequence[float]):
    """Many fixed numbers of one node, such as a column of data: an array that can be a key."""

    def __init__(self, values: ArrayLike) -> None:
        self.array = np.array(values, float)
        self.array.flags.writeable = False
        self._hash = hash(self.array.tobytes())
        self.derived: dict[Any, Any] = {}  # see cached_on_numbers

    def __hash__(self) -> int:
        return self._hash

    def __eq__(self, other: object) -> bool:
        return type(other) is Numbers and self.array.tobytes() == other.array.tobytes()

    def __len__(self) -> int:
        return len(self.array)

    def __getitem__(self, index: Any) -> Any:
        return self.array[index].tolist()

    def __iter__(self) -> Iterator[float]:
        yield from self.array.tolist()

    def __array__(self, dtype: Any = None, copy: Any = None) -> Array:
        return self.array.copy() if copy else self.array

    def __reduce__(self) -> Any:
        return Numbers, (self.array,)


# Each step is an operation's name, the earlier steps that it takes, and its fixed numbers.
# The last step is the result. "variable" holds its axis, and then 1 if that is of whole numbers.
# A Family's parameter is a variable too, which holds its axis, 0 or 1 likewise, and then 1.
# "constant" holds its value, and "column" a value for each row of some data. What depends on a
# column has rows too, until they are folded.
Graph = tuple[tuple[str, tuple[int, ...], Sequence[float]], ...]

# Within these, a product or an exponential of constants has neither overflowed nor underflowed.
_LEAST, _MOST = 1e-300, 1e300
_KEEP_WHOLE = {
    *CHOOSING,
    "negative",
    "absolute",
    "greatest",
    "add",
    "multiply",
    "remainder",
    "total",
}


class Pool:
    """Makes nodes, and never the same one twice, so that `is` compares expressions."""

    def __init__(self, limit: float = math.inf) -> None:
        self._nodes: dict[Any, Node] = {}
        self._limit = limit

    def node(self, op: str, args: tuple[Node, ...], numbers: Sequence[float] = ()) -> Node:
        key = op, args, numbers
        if (node := self._nodes.get(key)) is None:
            if len(self._nodes) >= self._limit:
                raise TooLargeError(f"its formula has more than {self._limit:,} operations")
            node = self._nodes[key] = Node(self, len(self._nodes), op, args, numbers)
        return node

    def variable(self, axis: int, *, is_whole: bool = False) -> Node:
        return self.node("variable", (), (axis, 1) if is_whole else (axis,))

    def parameter(self, axis: int, *, is_whole: bool = False) -> Node:
        """Unlike a coordinate it has one value for a whole density, which may be 0 or infinite."""
        return self.node("variable", (), (axis, int(is_whole), 1))

    def constant(self, value: Node | float) -> Node:
        if isinstance(value, Node):
            return value
        return self.node("constant", (), (float(value) + 0.0 if value == value else math.nan,))

    def column(self, values: ArrayLike) -> Node:
        array = np.asarray(values, float) + 0.0
        if (array == array.flat[0]).all() or np.isnan(array).all():
            return self.constant(array.flat[0])
        return self.node("column", (), Numbers(array))

    def unpack(self, graph: Graph) -> Node:
        return self.unpack_all(graph)[-1]

    def unpack_all(self, graph: Graph) -> list[Node]:
        nodes: list[Node] = []
        for op, args, numbers in graph:
            nodes.append(self.node(op, tuple(nodes[i] for i in args), numbers))
        return nodes

    def apply(self, op: str, *operands: Node | float, numbers: Sequence[float] = ()) -> Node:
        """A node for this operation, with constants folded and exact identities used."""
        entry = OPERATIONS[op]
        args = tuple(map(self.constant, operands))
        if entry.definition:
            return self.constant(entry.definition(*args))
        if entry.folds:
            return self._over_rows(op, args[0], numbers[0])
        if args[0].is_fixed and all(arg.is_fixed for arg in args):
            fixed = self._folded(op, args, numbers)
            if fixed is not None:
                return fixed
        values = [arg.value for arg in args]
        if op in ("add", "multiply") and values[1] is not None:
            args, values = args[::-1], values[::-1]
        match op, values:
            case ("add", [0, _]) | ("multiply", [1, _]):
                return args[1]
            case "multiply", [-1, _]:
                return -args[1]
            case "divide", [_, 1]:
                return args[0]
            case "floor" | "rint", _ if args[0].is_whole:
                return args[0]
            case "negative", _ if args[0].op == "negative":
                return args[0].args[0]
            case "where", [float(condition), _, _]:
                return args[1 if condition else 2]
            case "where", _ if args[1] is args[2]:
                return args[1]
        return self.node(op, args, numbers)

    @np.errstate(all="ignore")
    def _folded(self, op: str, args: tuple[Node, ...], numbers: Sequence[float]) -> Node | None:
        """None if the result is no double, as exp(-2000) is not."""
        data = [arg.data for arg in args]
        value = OPERATIONS[op].value(*data, *([numbers] if numbers else []))
        if op in ("exp", "multiply", "divide", "power"):
            is_plain = (
                (data[0] == 0) | (data[-1] == 0) | (abs(value) > _LEAST) & (abs(value) < _MOST)
            )
            if not is_plain.all():
                return None
        return self.column(value) if isinstance(value, np.ndarray) else self.constant(value)

    def _over_rows(self, op: str, x: Node, rows: float) -> Node:
        if x.rows:
            return self.node(op, (x,), (rows,))
        match op:  # all the rows are alike
            case "total":
                return rows * x
            case "log_total":
                return math.log(rows) + x
            case "product":
                return x**rows
        return x


def _binary(op: str, *, swapped: bool = False) -> Callable[[Node, Node | float], Node]:
    return lambda a, b: a.pool.apply(op, b, a) if swapped else a.pool.apply(op, a, b)


class Node:
    """An expression. Nodes compare by identity, and come after their arguments in `index`."""

    __slots__ = ("args", "index", "is_fixed", "is_whole", "numbers", "op", "pool", "rows", "value")
    __array_ufunc__ = None

    def __init__(
        self, pool: Pool, index: int, op: str, args: tuple[Node, ...], numbers: Sequence[float]
    ) -> None:
        self.pool, self.index, self.op, self.args, self.numbers = pool, index, op, args, numbers
        self.value = numbers[0] if op == "constant" else None
        self.is_fixed = op in ("constant", "column")
        self.rows: int = len(numbers) if op == "column" else 0
        for arg in args:
            if arg.rows and not OPERATIONS[op].folds:
                self.rows = arg.rows
        self.is_whole: bool = self._is_whole()

    def _is_whole(self) -> bool:
        """Whether its form shows that it is a whole number, wherever it is finite."""
        if self.value is not None:
            return self.value % 1 == 0
        if not self.args:
            return (
                bool((np.rint(self.data) == self.data).all())
                if self.rows
                else any(self.numbers[1:2])
            )
        op = self.op.rpartition(" ")[2]  # a sealed twin is as whole
        if op == "power":
            return self.args[0].is_whole and self.numbers[0] % 1 == 0 < self.numbers[0]
        if op in _KEEP_WHOLE:
            return all(arg.is_whole for arg in self.args)
        return OPERATIONS[self.op].jumps and self.op not in LOOK_UPS

    @property
    def is_parameter(self) -> bool:
        return self.op == "variable" and any(self.numbers[2:])

    @property
    def is_square(self) -> bool:
        return self.op == "power" and self.numbers[0] == 2

    @property
    def is_test(self) -> bool:
        return bool(self.args) and OPERATIONS[self.op].is_test

    @property
    def data(self) -> Any:
        """The value of a constant, or the array of a column."""
        return np.asarray(self.numbers) if self.rows else np.float64(self.value)

    @property
    def fixed(self) -> tuple[Sequence[float], ...]:
        """What its operation's rules take after the arguments."""
        return (self.numbers,) if self.numbers else ()

    def to(self, op: str, *others: Node | float, numbers: Sequence[float] = ()) -> Node:
        """`x.to("less", y)` is less(x, y)."""
        return self.pool.apply(op, self, *others, numbers=numbers)

    def with_args(self, args: Iterable[Node]) -> Node:
        args = tuple(args)
        return self if args == self.args else self.pool.apply(self.op, *args, numbers=self.numbers)

    __add__, __radd__ = _binary("add"), _binary("add", swapped=True)
    __sub__, __rsub__ = _binary("subtract"), _binary("subtract", swapped=True)
    __mul__, __rmul__ = _binary("multiply"), _binary("multiply", swapped=True)
    __truediv__, __rtruediv__ = _binary("divide"), _binary("divide", swapped=True)
    __lt__, __gt__ = _binary("less"), _binary("less", swapped=True)

    def __neg__(self) -> Node:
        return self.to("negative")

    def __abs__(self) -> Node:
        return self.to("absolute")

    def __pow__(self, p: Node | float) -> Node:
        p = self.pool.constant(p)
        if p.value is None or not math.isfinite(p.value):
            return (p * self.to("log")).to("exp")
        if p.value in (0, 1):
            return self if p.value else self.pool.constant(1)
        return self.to("power", numbers=(p.value,))

    def __bool__(self) -> bool:
        raise TypeError("an expression has no truth value")


def in_order(*roots: Node, beside: Container[Node] = ()) -> list[Node]:
    """Every node that the roots depend on, each after its arguments; but none `beside` has."""
    pending = [root for root in roots if root not in beside]
    seen = set(pending)
    while pending:
        for arg in pending.pop().args:
            if arg not in seen and arg not in beside:
                seen.add(arg)
                pending.append(arg)
    return sorted(seen, key=attrgetter("index"))


def rewrite(root: Node, rule: Callable[[Node], Node]) -> Node:
    """Apply `rule` to every node, from the leaves up."""
    new: dict[Node, Node] = {}
    for node in in_order(root):
        new[node] = rule(node.with_args(new[arg] for arg in node.args))
    return new[root]


def restricted(root: Node, rows: Any) -> Node:
    """An expression on some of its rows; with one index, on that row alone."""
    found, pending = {root}, [root]
    while pending:
        found.update(inner := [arg for arg in pending.pop().args if arg.rows and arg not in found])
        pending += inner
    new: dict[Node, Node] = {}
    for node in sorted(found, key=attrgetter("index")) if root.rows else ():
        if node.op == "column":
            new[node] = node.pool.column(node.data[rows])
        else:
            new[node] = node.with_args(new.get(arg, arg) for arg in node.args)
    return new.get(root, root)


def entry_of(table: Array, indices: Sequence[Node]) -> Node:
    """`table[indices]`, for whole indices that are in range, and a table with no NaN."""
    shape, indices = list(table.shape), list(indices)
    while len(indices) > len(LOOK_UPS):
        indices[:2], shape[:2] = [indices[0] * shape[1] + indices[1]], [shape[0] * shape[1]]
    numbers = Numbers(np.r_[shape, table.ravel() + 0.0])
    return indices[0].to(LOOK_UPS[len(indices) - 1], *indices[1:], numbers=numbers)


def pack(root: Node) -> Graph:
    return pack_all(root)[0]


def pack_all(*roots: Node) -> tuple[Graph, tuple[int, ...]]:
    """One graph, and each root's step in it."""
    step = {node: i for i, node in enumerate(in_order(*roots))}
    graph = tuple((node.op, tuple(step[arg] for arg in node.args), node.numbers) for node in step)
    return graph, tuple(step[root] for root in roots)
