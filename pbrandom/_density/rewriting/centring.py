"""Moves the origin: writes x = c + t in a graph, so that what cancels at c cancels exactly.

Near 1 the doubles are 1e-16 apart, and near 0 they go on to 1e-300. In t, `1 - x*x` at c = 1 is
`-t * (2 + t)`, so its zero is the zero at the origin, and as easy to close in on.

Each node is split into its *centre*, an exact fraction, and its *change*, an expression in t. The
splits are identities of real numbers, whatever t is. A node is written as their sum only where it
would otherwise cancel; elsewhere it keeps its shape, which is easier to bound.

One step is no identity. A zero that misses c only through rounding, as that of `sin(x)` misses
`np.pi`, or that of `0.09 - x*x` misses 0.3, is put at c. It is never moved as far as the next
double, nor where nothing was rounded: the gap of `1 + 2**-52 - x*x` at 1 is meant.
"""

from __future__ import annotations

import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from fractions import Fraction

import numpy as np

from ..._native import Array
from ..bounding.intervals import EPSILON
from ..bounding.operations import OPERATIONS
from ..bounding.program import Program
from ..graph import Node, Numbers, in_order

# These protect the law.
SNAP = 0.9  # how many doubles a zero may be moved
BLUR = 4  # and how many, if it is to be moved to an origin that a search has found
SHORT_BITS = 26  # an origin of no more binary digits did not come from rounding
CANCELS = Fraction(1, 16)  # a sum this much smaller than its terms is rewritten; tunes the bounds
MOST_BITS = 4096  # in a centre: room for 1 + 1e-300 and its square. Tunes speed
HALF_PI = Fraction(math.pi / 2) + Fraction(6.123233995736766e-17)
ZERO = Fraction(0)


@dataclass(frozen=True)
class Split:
    """`whole` is `centre + change`. A centre of zero also stands for none, as at a pole."""

    whole: Node
    centre: Fraction
    change: Node
    error: float = 0.0  # how far rounding, in the user's doubles, could have put the centre off
    roams: bool = False  # it depends on an axis that was not moved, so its change may be large


def centred(root: Node, origin: Array, *, is_found: bool = False) -> Node:
    """`root` at `origin + t`, as an expression in t. An axis whose origin is NaN stays as it is.

    The origin itself may have been rounded, as when it is the end `loc + scale` of a domain.
    """
    rules = _Rules(origin, BLUR if is_found else SNAP)
    splits, moved = dict[Node, Split](), set[Node]()
    for node in in_order(root):
        if node.op == "variable" and not np.isnan(place := origin[int(node.numbers[0])]):
            error = _error_of_origin(place, is_found)
            splits[node] = Split(float(place) + node, Fraction(place), node, error)
        elif any(arg in moved for arg in node.args):
            args = [splits[arg] for arg in node.args]
            splits[node] = rules.apply(node.op, *args, numbers=node.numbers)
        else:
            splits[node] = _unmoved(node)
            continue
        moved.add(node)
    return splits[root].whole


def _error_of_origin(place: float, is_found: bool) -> float:
    if is_found and place:
        return BLUR * math.ulp(place)
    is_short = math.ldexp(math.frexp(place)[0], SHORT_BITS) % 1 == 0
    return 0.0 if is_short else math.ulp(place) / 2


def _unmoved(node: Node) -> Split:
    if node.value is not None and math.isfinite(node.value):
        return Split(node, Fraction(node.value), node.pool.constant(0))
    return Split(node, ZERO, node, roams=True)


def _times(a: Node | Fraction, b: Node) -> Node:
    factor = b.pool.constant(a if isinstance(a, Node) else float(a))
    return b.pool.constant(0) if 0 in (factor.value, b.value) else factor * b


def _rounding(exact: Fraction) -> float:
    """The allowance for one product or quotient of doubles."""
    return 0.0 if Fraction(float(exact)) == exact else 2 * EPSILON * abs(float(exact))


def _rounded(centre: Fraction) -> Fraction:
    return Fraction(float(centre))


class _Rules:
    """A method for each operation that has an identity. It gets the plain node, then the splits."""

    def __init__(self, origin: Array, doubles: float) -> None:
        steps = np.diag(doubles * np.spacing(np.abs(np.nan_to_num(origin))))
        self._nearby = np.vstack([steps, -steps])

    def apply(self, op: str, *operands: Split | float, numbers: Sequence[float] = ()) -> Split:
        pool = next(x.whole.pool for x in operands if isinstance(x, Split))
        args = [x if isinstance(x, Split) else _unmoved(pool.constant(x)) for x in operands]
        plain = pool.apply(op, *(arg.whole for arg in args), numbers=numbers)
        rule: Callable[..., Split | None] | None = getattr(self, f"_{op}", None)
        if (plain.op != op and plain.value is not None) or any(arg.whole.rows for arg in args):
            return _unmoved(plain)
        try:
            split = rule(plain, *args, *numbers) if rule else None
            split = split or self._any(op, plain, args, numbers)
            usable = 1e-300 < abs(float(split.centre)) < 1e300
        except (OverflowError, ValueError):  # a centre beyond the doubles, or NaN
            split, usable = Split(plain, ZERO, plain), False
        if not usable:
            split = Split(split.whole, ZERO, split.whole, 0.0 if split.centre else split.error)
        elif split.centre.denominator.bit_length() > MOST_BITS:
            split = replace(split, centre=_rounded(split.centre))
        return replace(split, roams=any(arg.roams for arg in args))

    @staticmethod
    def _any(op: str, plain: Node, args: list[Split], numbers: Sequence[float]) -> Split:
        """No identity is known, so the change is found by subtracting."""
        if OPERATIONS[op].is_test:
            return Split(plain, ZERO, plain)
        centres = [np.float64(float(arg.centre)) for arg in args]
        with np.errstate(all="ignore"):
            centre = float(OPERATIONS[op].value(*centres, *([numbers] if numbers else [])))
        return Split(plain, Fraction(centre), plain - centre, 2 * EPSILON * abs(centre))

    def _snapped(self, centre: Fraction, change: Node, error: float) -> Fraction:
        """Zero, if rounding explains the centre, and the true zero is within a few doubles."""
        if centre and abs(centre) <= error:
            changes = np.nan_to_num(Program(change).values(self._nearby), posinf=0, neginf=0)
            if abs(centre) <= np.abs(changes).max():
                return ZERO
        return centre

    @staticmethod
    def _near(a: Split, exact: Node, plain: Node, roams: bool) -> Node:
        """Far from the centre it is the changes that may cancel, and the plain form is safe."""
        if not roams:
            return exact
        return (abs(a.change) < abs(float(a.centre)) / 2).to("where", exact, plain)

    # Arithmetic

    def _add(self, plain: Node, a: Split, b: Split) -> Split:
        centre, change, error = a.centre + b.centre, a.change + b.change, a.error + b.error
        if not abs(centre) < CANCELS * abs(a.centre):
            return Split(plain, centre, change, error)
        centre = self._snapped(centre, change, error)
        # Beside a constant, the one change has nothing to cancel against.
        roams = (a.roams or b.roams) and 0 not in (a.change.value, b.change.value)
        whole = self._near(a, float(centre) + change, plain, roams)
        return Split(whole, centre, change, error if centre else 0.0)

    def _negative(self, plain: Node, a: Split) -> Split:
        return Split(plain, -a.centre, -a.change, a.error)

    def _multiply(self, plain: Node, a: Split, b: Split) -> Split:
        # AB - ab = a (B - b) + (A - a) B
        error = a.error * abs(b.centre) + b.error * abs(a.centre)
        error += _rounding(_rounded(a.centre) * _rounded(b.centre))
        change = _times(a.centre, b.change) + _times(a.change, b.whole)
        return Split(plain, a.centre * b.centre, change, error)

    def _divide(self, plain: Node, a: Split, b: Split) -> Split:
        # A/B - a/b = ((A - a) - (a/b) (B - b)) / B
        if not b.centre:
            return Split(plain, ZERO, plain)
        centre = a.centre / b.centre
        error = (a.error + b.error * abs(centre)) / abs(b.centre)
        error += _rounding(_rounded(a.centre) / _rounded(b.centre))
        return Split(plain, centre, (a.change - _times(centre, b.change)) / b.whole, error)

    def _power(self, plain: Node, a: Split, p: float) -> Split:
        # A^p - a^p = a^p expm1(p log1p((A - a) / a))
        if p == 2:
            square = self._multiply(plain, a, a)
            return replace(square, change=a.change * (2 * float(a.centre) + a.change))
        if not a.centre:
            return Split(plain, ZERO, plain)
        centre = Fraction(math.pow(a.centre, p))
        if p % 1 == 0 and abs(p) * a.centre.denominator.bit_length() <= MOST_BITS:
            centre = a.centre ** int(p)
        error = float(abs(centre * Fraction(p) / a.centre)) * a.error
        if abs(a.centre) != 1:
            error += 2 * EPSILON * max(abs(p), 1) * abs(float(centre))
        ratio = a.change / float(a.centre)
        change = float(centre) * (p * ratio.to("log1p")).to("expm1")
        return Split(
            plain, centre, (ratio > -0.5).to("where", change, plain - float(centre)), error
        )

    # Exponentials and logarithms

    def _exp(self, plain: Node, a: Split) -> Split:
        # exp(A) - exp(a) = exp(a) expm1(A - a)
        if abs(a.centre) < CANCELS:
            centre = 1 + Fraction(small := math.expm1(a.centre))
        else:
            centre = Fraction(small := math.exp(a.centre))
        error = 2 * EPSILON * abs(small) + a.error * float(centre)
        return Split(plain, centre, _times(centre, a.change.to("expm1")), error)

    def _expm1(self, plain: Node, a: Split) -> Split:
        power = self._exp(plain, a)
        return replace(power, centre=power.centre - 1)

    def _log(self, plain: Node, a: Split) -> Split:
        # log(A) - log(a) = log1p((A - a) / a)
        if a.centre <= 0:
            return Split(plain, ZERO, plain)
        ratio = a.change / float(a.centre)
        change, error = ratio.to("log1p"), a.error / float(a.centre)
        if abs(a.centre - 1) >= CANCELS:
            centre = math.log(a.centre)
            change = (ratio > -0.5).to("where", change, plain - centre)
            return Split(plain, Fraction(centre), change, error + 2 * EPSILON * abs(centre))
        centre = math.log1p(self._snapped(a.centre - 1, a.change, a.error))
        whole = self._near(a, centre + change, plain, a.roams)
        return Split(whole, Fraction(centre), change, error + 2 * EPSILON * abs(centre))

    def _log1p(self, plain: Node, a: Split) -> Split:
        if not a.centre:
            return Split(plain, ZERO, plain)
        return self.apply("log", self.apply("add", 1, a))

    # Circular functions, and inverses that are steep at 1

    def _wave(self, a: Split, ahead: int) -> Split:
        """sin(A + ahead pi/2), with whole quarter turns taken out of the centre."""
        turns = round(a.centre / HALF_PI)
        error = a.error + 2 * EPSILON * abs(float(a.centre))
        rest = float(self._snapped(a.centre - turns * HALF_PI, a.change, error))
        angle, middle = rest + a.change, rest + a.change / 2
        chord = 2 * (a.change / 2).to("sin")
        if (turns + ahead) % 2:  # cos(u) - cos(r) = -2 sin((u + r) / 2) sin((u - r) / 2)
            centre = 1 - Fraction(2 * math.sin(rest / 2) ** 2)
            wave = Split(angle.to("cos"), centre, -(middle.to("sin") * chord), error * abs(rest))
        else:  # sin(u) - sin(r) = 2 cos((u + r) / 2) sin((u - r) / 2)
            centre = Fraction(math.sin(rest))
            wave = Split(angle.to("sin"), centre, middle.to("cos") * chord, error if rest else 0.0)
        return self._negative(-wave.whole, wave) if (turns + ahead) % 4 >= 2 else wave

    def _sin(self, plain: Node, a: Split) -> Split:
        return self._wave(a, 0)

    def _cos(self, plain: Node, a: Split) -> Split:
        return self._wave(a, 1)

    def _tan(self, plain: Node, a: Split) -> Split:
        return self.apply("divide", self._wave(a, 0), self._wave(a, 1))

    def _half_gap(self, a: Split, sign: int) -> Node:
        """sqrt(sign (A - 1) / 2)"""
        return (self.apply("add", -1, a).whole * (sign / 2)) ** 0.5

    def _arccos(self, plain: Node, a: Split) -> Split | None:
        if abs(a.centre - 1) >= CANCELS:
            return None
        return _unmoved(2 * self._half_gap(a, -1).to("arcsin"))

    def _arccosh(self, plain: Node, a: Split) -> Split | None:
        if abs(a.centre - 1) >= CANCELS:
            return None
        return _unmoved(2 * self._half_gap(a, 1).to("arcsinh"))

    def _arctanh(self, plain: Node, a: Split) -> Split | None:
        if abs(abs(a.centre) - 1) >= CANCELS:
            return None
        above, below = (self.apply("log1p", x).whole for x in (a, self.apply("negative", a)))
        return _unmoved((above - below) / 2)

    # Pieces and jumps

    def _absolute(self, plain: Node, a: Split) -> Split:
        return self._maximum(plain, a, self.apply("negative", a))

    def _maximum(self, plain: Node, a: Split, b: Split) -> Split:
        top = a if a.centre > b.centre else b
        change = _from(a, top).to("maximum", _from(b, top))
        return Split(plain, top.centre, change, top.error)

    def _minimum(self, plain: Node, a: Split, b: Split) -> Split:
        least = a if a.centre < b.centre else b
        change = _from(a, least).to("minimum", _from(b, least))
        return Split(plain, least.centre, change, least.error)

    def _where(self, plain: Node, condition: Split, a: Split, b: Split) -> Split:
        holds = Program(condition.whole).values(0 * self._nearby[:1]).item()
        taken = a if holds else b
        change = condition.whole.to("where", _from(a, taken), _from(b, taken))
        return Split(plain, taken.centre, change, taken.error)

    def _compared(self, op: str, a: Split, b: Split) -> Split | None:
        if not abs(a.centre - b.centre) < CANCELS * abs(a.centre):
            return None
        return _unmoved(self.apply("add", a, self.apply("negative", b)).whole.to(op, 0))

    def _less(self, plain: Node, a: Split, b: Split) -> Split | None:
        return self._compared("less", a, b)

    def _less_equal(self, plain: Node, a: Split, b: Split) -> Split | None:
        return self._compared("less_equal", a, b)

    def _equal(self, plain: Node, a: Split, b: Split) -> Split | None:
        return self._compared("equal", a, b)

    def _floor(self, plain: Node, a: Split) -> Split:
        whole = float(math.floor(a.centre + CANCELS))
        change = self.apply("add", -whole, a).whole.to("floor")
        return Split(whole + change, Fraction(whole), change)

    def _rint(self, plain: Node, a: Split) -> Split:
        """Ties, which have no measure, go up."""
        return self.apply("floor", self.apply("add", 0.5, a))

    def _remainder(self, plain: Node, a: Split, b: Split) -> Split:
        turns = self.apply("floor", self.apply("divide", a, b))
        return self.apply("add", a, self.apply("negative", self.apply("multiply", b, turns)))

    def _interp(self, plain: Node, a: Split, *knots: float) -> Split:
        count = len(knots) // 2
        places = [float(Fraction(x) - a.centre) for x in knots[:count]]
        return _unmoved(a.change.to("interp", numbers=Numbers([*places, *knots[count:]])))


def _from(a: Split, base: Split) -> Node:
    """A's distance from another's centre."""
    return float(a.centre - base.centre) + a.change
