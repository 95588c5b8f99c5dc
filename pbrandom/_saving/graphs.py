"""A graph as plain arrays, and back. Every step is checked, since C will run it."""

from typing import Any

import numpy as np

from .._density.bounding.look_ups import LOOK_UPS
from .._density.bounding.operations import OPERATIONS, PRIMITIVES
from .._density.graph import MAX_NODES, MAX_ROWS, Graph, Numbers
from .._density.intake.domain import MAX_DIMENSIONS
from .._native import Array


def flattened(graph: Graph) -> tuple[list[str], Any, Array]:
    """Raises ValueError for a graph that could not be read back, so that none is ever stored."""
    names = sorted({op for op, _, _ in graph})
    steps = [
        [names.index(op), *(*args, -1, -1, -1)[:3], len(numbers)] for op, args, numbers in graph
    ]
    parts = names, np.array(steps, np.int32), np.concatenate([x for *_, x in graph], dtype=float)
    try:
        checked_graph(*parts, MAX_DIMENSIONS)
    except ValueError as error:
        raise ValueError(
            f"this cannot be stored, since it would not load: {error}. Keep the code that builds it"
        ) from None
    return parts


def checked_graph(names: list[str], steps: Any, numbers: Array, ndim: int) -> Graph:
    graph, rows, used = [], list[int](), 0
    if not 0 < len(steps) <= MAX_NODES:
        raise ValueError("its formula has no steps, or too many")
    for i, (name, *args, count) in enumerate(steps.tolist()):
        op, args, own = names[name], [a for a in args if a != -1], numbers[used : used + count]
        used += count
        if len(own) != count or not all(0 <= a < i for a in args):
            raise ValueError(f"step {i} of its formula is out of range")
        rows.append(_rows_of_step(op, [rows[a] for a in args], own, ndim))
        if rows[-1] < 0:
            raise ValueError(f"step {i} of its formula is malformed")
        is_long = op in ("interp", "column", "search", *LOOK_UPS)
        graph.append((op, tuple(args), Numbers(own) if is_long else tuple(own.tolist())))
    if rows[-1]:
        raise ValueError("its formula has a value for each row of its data")
    return tuple(graph)


def _rows_of_step(op: str, args: list[int], own: Array, ndim: int) -> int:
    """From those of its arguments; -1 if no trace gives such a step."""
    rows = max(args, default=0)
    if op == "column":
        return len(own) if not args and 1 < len(own) <= MAX_ROWS else -1
    if op == "constant":
        fits = not args and len(own) == 1
    elif op == "variable":
        fits = not args and len(own) > 0 and own[0] in range(ndim) and own[1:].tolist() in ([], [1])
    elif op not in PRIMITIVES or OPERATIONS[op].arity != len(args) or not {0, rows} >= set(args):
        fits = False
    elif OPERATIONS[op].folds:
        fits, rows = rows > 0 and own.tolist() == [rows], 0
    elif op == "search":
        fits = len(own) > 0
    elif op in LOOK_UPS:
        shape = own[: len(args)]
        fits = bool(((shape >= 1) & (shape % 1 == 0)).all()) and shape.prod() == len(own) - len(
            args
        )
    elif op == "interp":
        fits = len(own) % 2 == 0 < len(own)
    else:
        fits = len(own) == (1 if op == "power" else 0)
    return rows if fits else -1
