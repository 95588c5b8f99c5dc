"""Where an expression is NaN or infinite, as a condition built of comparisons.

An expression means its real-number value, so it never overflows. It stops being finite only by a
constant that is not, by leaving a function's domain, or by a zero under a division or a logarithm.
Each is a comparison, which intervals can decide: `isnan(sqrt(1 - x*x))` is `1 - x*x < 0`.

The conditions hold almost everywhere, which is all that a law depends on. A formula with no pieces
is zero only on a set with no volume, so the lone 0/0 of `sin(x) / x` is left as it is.
"""

import math
from functools import reduce
from typing import NamedTuple

import numpy as np

from ..._errors import NoProofError
from ..bounding import operations
from ..bounding.look_ups import LOOK_UPS
from ..bounding.operations import OPERATIONS
from ..graph import Node, Pool

# Both tune speed alone.
DEEPEST_ZERO = 40  # how far a zero is followed into its factors
FEW_CAUSES = 8  # past this many, causes are added up, since long sums are rolled into arrays

_PIECEWISE = {"where", "absolute", "maximum", "minimum", "remainder"}
_PIECEWISE |= {"interp", "arctan2", "greatest"}
_BOUNDED = {"tanh", "arctan", "erf", "sign", "interp", "arcsin", "arccos", "arctan2", "search"}
_BOUNDED |= {"dawsn", "bessel_j"}
_PERIODIC = {"sin", "cos", "tan", "sinc"}
_RISING = {"floor", "rint", "sinh", "arcsinh", "probit"}
_EVEN = {"absolute", "log_cosh", "log_i0"}
_SPECIAL = {"log_ive", "log_kve", "log_erfcx", "log_gammainc", "log_gammaincc", "log_betainc"}
_SPECIAL |= {"log_voigt", "log_zeta", "left_zetac", "psi", "bessel_y"}


class _Facts(NamedTuple):
    """A condition holds where it is not zero. `up` and `down` may say anything of a NaN."""

    nan: Node
    up: Node  # it is +inf
    down: Node  # it is -inf
    signed: bool  # it may be negative
    piecewise: bool  # it may be constant over a region


class Finiteness:
    """Answers for the nodes of one pool."""

    def __init__(self, pool: Pool) -> None:
        self._pool = pool
        self._never, self._always = pool.constant(0), pool.constant(1)
        self._facts: dict[Node, _Facts] = {}
        self._zeros: dict[Node, Node] = {}
        self._causes: dict[Node, frozenset[Node]] = {}

    def is_nan(self, x: Node) -> Node:
        return _test(self._of(x).nan)

    def is_finite(self, x: Node) -> Node:
        return _test(self._any(*self._of(x)[:3])).to("logical_not")

    def is_infinite(self, x: Node) -> Node:
        return self._unless_nan(x, self._any(self._of(x).up, self._of(x).down))

    def is_up(self, x: Node) -> Node:
        return self._unless_nan(x, self._of(x).up)

    def is_down(self, x: Node) -> Node:
        return self._unless_nan(x, self._of(x).down)

    def is_piecewise(self, x: Node) -> bool:
        return self._of(x).piecewise

    def _unless_nan(self, x: Node, condition: Node) -> Node:
        return _test(self._all(condition, self.is_nan(x).to("logical_not")))

    def _any(self, *conditions: Node) -> Node:
        return reduce(self._either, conditions)

    def _either(self, a: Node, b: Node) -> Node:
        if a is self._never or b is self._always:
            return b
        if b is self._never or a is self._always:
            return a
        mine, theirs = (self._causes.get(c, frozenset([c])) for c in (a, b))
        if theirs <= mine or mine <= theirs:
            return a if theirs <= mine else b
        if len(mine | theirs) > FEW_CAUSES or "add" in (a.op, b.op):
            return a + b
        either = a.to("either", b)
        self._causes[either] = mine | theirs
        return either

    def _all(self, a: Node, b: Node) -> Node:
        if a is self._never or b is self._always or a is b:
            return a
        if b is self._never or a is self._always:
            return b
        return _test(a).to("both", _test(b))

    def _of(self, root: Node) -> _Facts:
        pending = [root]
        while pending:
            node = pending.pop()
            if node in self._facts:
                continue
            if unknown := [arg for arg in node.args if arg not in self._facts]:
                pending += [node, *unknown]
                continue
            args = [self._facts[arg] for arg in node.args]
            signed = _may_be_negative(node, [arg.signed for arg in args])
            piecewise = _has_pieces(node) or any(arg.piecewise for arg in args)
            nan, up, down = self._conditions(node, args)
            self._facts[node] = _Facts(nan, up, down if signed else self._never, signed, piecewise)
        return self._facts[root]

    def _conditions(self, node: Node, args: list[_Facts]) -> tuple[Node, Node, Node]:
        """Where the node is NaN, +inf and -inf."""
        op, never = node.op, self._never
        if node.is_fixed:
            states = np.isnan(node.data), node.data == math.inf, node.data == -math.inf
            nan, up, down = map(self._pool.column, states)
            return nan, up, down
        if node.is_parameter and not node.is_whole:
            return never, node.to("equal", math.inf), node.to("equal", -math.inf)
        if op == "variable" or OPERATIONS[op].is_test:
            return never, never, never
        if op == "where":
            pairs = zip(args[1][:3], args[2][:3], strict=True)
            nan, up, down = (self._choice(node.args[0], *pair) for pair in pairs)
            return nan, up, down
        if OPERATIONS[op].folds:
            return self._over_rows(node, args[0])
        if op == "roughly":
            return args[0][:3]
        if op in LOOK_UPS:
            held = np.asarray(node.numbers)
            up, down = (node.to("equal", x) if x in held else never for x in (math.inf, -math.inf))
            return never, up, down
        x, y, a, b = node.args[0], node.args[-1], args[0], args[-1]
        nan = self._any(a.nan, b.nan, self._outside_domain(node))
        a_infinite, b_infinite = self._any(a.up, a.down), self._any(b.up, b.down)
        match op:
            case "negative":
                return nan, a.down, a.up
            case "add":
                nan = self._any(nan, self._all(a.up, b.down), self._all(a.down, b.up))
                return nan, self._any(a.up, b.up), self._any(a.down, b.down)
            case "multiply":
                clashes = self._and_zero(a_infinite, y), self._and_zero(b_infinite, x)
                infinite = self._any(a_infinite, b_infinite)
                return self._any(nan, *clashes), *self._by_sign(node, infinite)
            case "divide":
                clashes = self._and_zero(self._zero(y), x), self._all(a_infinite, b_infinite)
                infinite = self._any(a_infinite, self._zero(y))
                return self._any(nan, *clashes), *self._by_sign(node, infinite)
            case "power":
                infinite = a_infinite if node.numbers[0] > 0 else self._zero(x)
                return nan, *self._by_sign(node, infinite)
            case "remainder":
                nan = self._any(nan, a_infinite, self._zero(y))
                return nan, self._all(b.up, x < 0), self._all(b.down, x > 0)
            case "maximum" | "logaddexp":
                return nan, self._any(a.up, b.up), self._all(a.down, b.down)
            case "minimum":
                return nan, self._all(a.up, b.up), self._any(a.down, b.down)
            case "exp" | "expm1" | "arccosh":
                return nan, a.up, never
            case "log":
                return nan, a.up, self._zero(x)
            case "log1p":
                return nan, a.up, self._meets(x, -1)
            case "arctanh":
                return nan, self._meets(x, 1), self._meets(x, -1)
            case "log_ndtr" | "log_expit":
                return nan, never, a.down
            case "stirling":
                return nan, never, a.up
            case "deviance":
                return nan, self._any(a.up, b.up, self._all(self._zero(y), x > 0)), never
            case "gammaln":
                pole = self._all(x.to("less_equal", 0), x.to("equal", x.to("floor")))
                return nan, self._any(a_infinite, pole if a.piecewise else never), never
        if op in _SPECIAL:
            nan = self._any(nan, *(arg.nan for arg in args))
            return nan, *self._of_special(node, a)
        if op in _BOUNDED:
            return nan, never, never
        if op in _PERIODIC:
            return self._any(nan, a_infinite), never, never
        if op in _RISING:
            return nan, a.up, a.down
        if op in _EVEN:
            return nan, a_infinite, never
        raise NoProofError(f"it depends on whether {op} is finite")

    def _of_special(self, node: Node, a: _Facts) -> tuple[Node, Node]:
        """Where it is +inf and -inf. An order or a shape is taken to be finite."""
        x, y, last, never = node.args[0], node.args[:2][-1], node.args[-1], self._never
        match node.op:
            case "log_ive":
                return never, self._any(a.up, self._all(a.down, y > 0))
            case "log_kve" | "log_erfcx":
                return a.down, a.up
            case "log_gammainc":
                return never, a.down
            case "log_gammaincc":
                return never, self._any(a.up, self._zero(y))
            case "log_betainc":
                return never, self._any(a.down, self._zero(last))
            case "log_voigt":
                return self._facts[y].down, self._any(a.up, self._facts[y].up)
            case "log_zeta":
                return self._zero(x), never
            case "psi":
                return a.up, self._zero(x)
            case "bessel_y":
                return never, self._zero(x)
        return never, never

    def _over_rows(self, node: Node, a: _Facts) -> tuple[Node, Node, Node]:
        def in_any(condition: Node) -> Node:
            return _test(condition).to("greatest", numbers=node.numbers) > 0

        nan, up, down = map(in_any, a[:3])
        if node.op == "total":
            return self._any(nan, self._all(up, down)), up, down
        if node.op == "product":
            infinite = self._any(up, down)
            clash = self._all(infinite, in_any(self._zero(node.args[0])))
            return self._any(nan, clash), *self._by_sign(node, infinite)
        return nan, up, in_any(_test(a.down).to("logical_not")).to("logical_not")

    def _choice(self, test: Node, yes: Node, no: Node) -> Node:
        if yes is no:
            return yes
        return self._any(self._all(test, yes), self._all(test.to("logical_not"), no))

    def _outside_domain(self, node: Node) -> Node:
        x, (low, high) = node.args[0], domain_of(node)
        below = low > 0 or (low > -math.inf and self._facts[x].signed)
        return self._any(
            x < low if below else self._never, x > high if high < math.inf else self._never
        )

    def _by_sign(self, node: Node, infinite: Node) -> tuple[Node, Node]:
        if infinite is self._never:
            return infinite, infinite
        if not _may_be_negative(node, [self._facts[arg].signed for arg in node.args]):
            return infinite, self._never
        if node.op == "multiply" and (factor := node.args[0].value) and math.isfinite(factor):
            other = self._facts[node.args[1]]
            return (other.up, other.down) if factor > 0 else (other.down, other.up)
        return self._all(infinite, node > 0), self._all(infinite, node < 0)

    def _and_zero(self, condition: Node, x: Node) -> Node:
        return condition if condition is self._never else self._all(condition, self._zero(x))

    def _meets(self, x: Node, value: float) -> Node:
        """Where x has this value over a region."""
        return x.to("equal", value) if self._facts[x].piecewise else self._never

    def _zero(self, x: Node, depth: int = 0) -> Node:
        """Where x is zero, and has not merely underflowed. It may say anything of a NaN."""
        if x not in self._zeros:
            self._zeros[x] = self._find_zero(x, depth + 1)
        return self._zeros[x]

    def _find_zero(self, x: Node, depth: int) -> Node:
        if not x.args or not self._facts[x].piecewise or depth > DEEPEST_ZERO:
            return self._meets(x, 0)
        first, last = x.args[0], x.args[-1]
        a, b = self._facts[first], self._facts[last]
        match x.op:
            case "exp":
                return a.down
            case "power" if x.numbers[0] < 0:
                return self._any(a.up, a.down)
            case "negative" | "absolute" | "power":
                return self._zero(first, depth)
            case "multiply":
                return self._any(self._zero(first, depth), self._zero(last, depth))
            case "divide":
                return self._any(self._zero(first, depth), b.up, b.down)
            case "add" | "maximum" if not (a.signed or b.signed):
                return self._all(self._zero(first, depth), self._zero(last, depth))
            case "where":
                return self._choice(first, self._zero(x.args[1], depth), self._zero(last, depth))
        return self._meets(x, 0)


def domain_of(node: Node) -> tuple[float, float]:
    """The node is NaN where its argument lies outside this range."""
    return operations.domain_of(node.op, node.numbers)


def _test(condition: Node) -> Node:
    return condition > 0 if condition.op == "add" else condition


def _has_pieces(node: Node) -> bool:
    if node.is_fixed:
        return not (np.isfinite(node.data) & (node.data != 0)).all()
    if node.op == "variable":
        return node.is_whole or node.is_parameter
    return node.op in _PIECEWISE or OPERATIONS[node.op].jumps


def _may_be_negative(node: Node, signed: list[bool]) -> bool:
    match node.op:
        case "constant" | "column":
            return bool((node.data < 0).any())
        case "variable":
            return True
        case "exp" | "absolute":
            return False
        case "power":
            return node.numbers[0] % 2 == 1 and signed[0]
        case "multiply" if node.args[0] is node.args[1]:
            return False
        case "add" | "multiply" | "divide" | "minimum" | "where" | "total" | "product" | "greatest":
            return any(signed)
        case "maximum":
            return all(signed)
    return not OPERATIONS[node.op].is_test
