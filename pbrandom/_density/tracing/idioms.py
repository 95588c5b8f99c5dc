"""Operations whose formula depends on what their operands may be: NaN, infinite or whole.

Each is written in the primitives of the table of operations, so it needs no bound of its own.
"""

import math
from collections.abc import Callable

from ..graph import Node
from ..rewriting.sealing import level_nodes
from .binomials import binom, poch
from .finiteness import Finiteness

DEEPEST_CHOICE = 4  # how many nested choices an exponent is taken apart into; tunes speed


def _power(facts: Finiteness, x: Node, p: Node, depth: int = 0) -> Node:
    """A negative number has a power wherever the exponent is whole."""
    if p.value is not None and not math.isfinite(p.value):
        return _limiting_power(x, p.value)
    if x.value == 1:
        return x
    # An exponent with no pieces is whole only on a set with no volume.
    may_be_whole = p.op == "column" or facts.is_piecewise(p)
    if p.value is not None or (x.is_fixed and (x.data > 0).all()) or not may_be_whole:
        return x**p
    if p.op == "where" and depth < DEEPEST_CHOICE:
        return p.args[0].to("where", *(_power(facts, x, arm, depth + 1) for arm in p.args[1:]))
    size = x.pool.constant(1) if x.value == -1 else p.to("equal", 0).to("where", 1, abs(x) ** p)
    parity = p.to("remainder", 2)
    odd = parity.to("equal", 1).to("where", -size, math.nan)
    if p.op in ("floor", "rint"):
        odd = -size
    return (x < 0).to("where", parity.to("equal", 0).to("where", size, odd), size)


def _limiting_power(x: Node, p: float) -> Node:
    """Return x ** p for an infinite or NaN exponent, by IEEE 754's rules.

    A NaN arises in `q ** (k ** b)`, on the branch in which k is negative and b is not whole.
    """
    if math.isnan(p):
        return x.to("equal", 1).to("where", 1, math.nan)
    size, (inside, outside) = abs(x), (0, math.inf) if p > 0 else (math.inf, 0)
    at_one = size.to("equal", 1).to("where", 1, math.nan)
    return (size < 1).to("where", inside, (size > 1).to("where", outside, at_one))


def _skipping_nan(op: str) -> Callable[..., Node]:
    return lambda facts, a, b: facts.is_nan(a).to("where", b, _first_unless_beaten(op)(facts, a, b))


def _first_unless_beaten(op: str) -> Callable[..., Node]:
    """Python's `max(a, b)` is a unless b > a, so it keeps a NaN that comes first, and no other."""
    return lambda facts, a, b: facts.is_nan(b).to("where", a, a.to(op, b))


def _nan_to_num(facts: Finiteness, x: Node, nan: Node, up: Node, down: Node) -> Node:
    number = facts.is_up(x).to("where", up, facts.is_down(x).to("where", down, x))
    return facts.is_nan(x).to("where", nan, number)


def _floor_divide(facts: Finiteness, a: Node, b: Node) -> Node:
    """1 / 0.1 rounds up to 10, but 1 // 0.1 is 9. That matters only where a tie has mass."""
    floor = (ratio := a / b).to("floor")
    if (a.is_whole and b.is_whole) or not {a, b} <= level_nodes(ratio):
        return floor
    return floor - ratio.to("equal", floor).to("both", a.to("remainder", b) / b > 0.5)


def _equal(facts: Finiteness, a: Node, b: Node) -> Node:
    return facts.is_nan(a).to("logical_not") if a is b else a.to("equal", b)


IDIOM_TESTS: dict[str, Callable[..., Node]] = {
    "isnan": Finiteness.is_nan,
    "isfinite": Finiteness.is_finite,
    "isinf": Finiteness.is_infinite,
    "isposinf": Finiteness.is_up,
    "isneginf": Finiteness.is_down,
    "equal": _equal,
    "not_equal": lambda facts, a, b: _equal(facts, a, b).to("logical_not"),
}
IDIOMS: dict[str, Callable[..., Node]] = IDIOM_TESTS | {
    "power": _power,
    "float_power": _power,
    "floor_divide": _floor_divide,
    "fmax": _skipping_nan("maximum"),
    "fmin": _skipping_nan("minimum"),
    "max": _first_unless_beaten("maximum"),
    "min": _first_unless_beaten("minimum"),
    "nan_to_num": _nan_to_num,
    "binom": lambda _, n, k: binom(n, k),
    "poch": lambda _, z, m: poch(z, m),
    "fmod": lambda _, a, b: a.to("sign") * abs(a).to("remainder", abs(b)),
}
