"""A node's value, log magnitude and sign, and the rules that keep those within the doubles.

A rule is given `out`, the node's forms so far, and then the node and its arguments' forms. Where
its condition holds, it replaces some of `out` by an identity of real numbers. For exp(x) * exp(-2x)
the plain log is log(inf * 0) at x = 1000, and `of_product` makes it x - 2x.

`RULES` lists them by the node's op. A node is *wide* if its magnitude may leave the doubles, at
either end. The plain forms are kept for the others, being more exact and easier to bound.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass

from ..bounding.operations import OPERATIONS
from ..graph import Node

SAFE = 700.0  # protects the law: a magnitude whose log is within this is a normal double


@dataclass
class Forms:
    value: Node
    log: Node  # of the magnitude
    sign: Node
    up: float  # the log magnitude is at most `up`, and, away from zeros, at least `-down`
    down: float
    exponential: bool = False  # its log is simpler than its value
    vanishes: bool = False  # it may be exactly zero over a region, as a mask is
    choice: str = "where"  # the op that picks one of two forms of its value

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


def _both_positive(a: Forms, b: Forms) -> bool:
    return a.sign.value == b.sign.value == 1


def _sum(a: Forms, b: Forms) -> Forms:
    larger = a.log.to("maximum", b.log)
    gap = larger + (-(-abs(a.log - b.log)).to("expm1")).to("log")
    gap = larger.to("equal", -math.inf).to("where", -math.inf, gap)
    log = (a.sign * b.sign < 0).to("where", gap, a.log.to("logaddexp", b.log))
    sign = (a.log > b.log).to("where", a.sign, b.sign)
    return Forms(a.value + b.value, log, sign, math.inf, math.inf)


def _log_if_positive(sign: Node, log: Node) -> Node:
    return sign.to("less_equal", 0).to("where", -math.inf, log)


# Rules for the log and the sign


def of_exp(out: Forms, node: Node, a: Forms) -> None:
    """log(exp(a)) = a"""
    out.log, out.exponential = a.value, True


def of_negative(out: Forms, node: Node, a: Forms) -> None:
    """log|-a| = log|a|, with the other sign"""
    out.log, out.sign, out.exponential = a.log, -a.sign, a.exponential


def of_absolute(out: Forms, node: Node, a: Forms) -> None:
    """log(abs(a)) = log|a|"""
    out.log, out.exponential = a.log, a.exponential


def of_product(out: Forms, node: Node, a: Forms, b: Forms) -> None:
    """log|a b| = log|a| + log|b|, and log|a / b| = log|a| - log|b|"""
    if a.exponential or b.exponential or out.wide or a.wide or b.wide:
        out.log = a.log + b.log if node.op == "multiply" else a.log - b.log
        out.sign, out.exponential = a.sign * b.sign, a.exponential or b.exponential


def of_power(out: Forms, node: Node, a: Forms) -> None:
    """log|a**p| = p log|a|, where p is whole or a >= 0"""
    if a.exponential or out.wide or a.wide:
        p = node.numbers[0]
        out.log = p * (a.log if p % 1 == 0 else a.real_log)
        out.sign = a.sign if p % 2 == 1 else node.pool.constant(1)
        # A root can be within the doubles though its argument underflows.
        out.exponential = a.exponential or (a.wide and not out.wide)


def of_sum(out: Forms, node: Node, a: Forms, b: Forms) -> None:
    """log|a + b| = log|a| + log(1 +- exp(log|b| - log|a|)), with a's sign, where |a| >= |b|"""
    if out.wide:
        total = _sum(a, b)
        out.log, out.sign = total.log, total.sign


def of_total(out: Forms, node: Node, a: Forms) -> None:
    """log|sum(a)| = log_total(log|a|), where the rows have one sign"""
    if out.wide and a.sign.value is not None:
        out.log, out.sign = a.log.to("log_total", numbers=node.numbers), a.sign


def of_mixed_total(out: Forms, node: Node, a: Forms) -> None:
    """sum(a) = sum(a over its positive rows) + sum(a over its negative rows)"""

    def part(sign: int) -> Forms:
        log = _log_if_positive(sign * a.sign, a.log).to("log_total", numbers=node.numbers)
        return Forms(sign * log.to("exp"), log, node.pool.constant(sign), math.inf, math.inf)

    if out.wide and a.sign.value is None:
        total = _sum(part(1), part(-1))
        out.log, out.sign = total.log, total.sign


def of_row_product(out: Forms, node: Node, a: Forms) -> None:
    """log|prod(a)| = sum(log|a|). The value follows, as a partial product may overflow."""
    if a.exponential or out.wide or a.wide:
        out.log = a.log.to("total", numbers=node.numbers)
        out.sign, out.exponential = a.sign.to("product", numbers=node.numbers), True
        out.value = out.sign * out.log.to("exp")


def of_greatest(out: Forms, node: Node, a: Forms) -> None:
    """log(greatest(a)) = greatest(log(a)), where a >= 0"""
    if a.sign.value == 1 and (out.wide or a.wide):
        out.log = a.log.to("greatest", numbers=node.numbers)


def of_choice(out: Forms, node: Node, test: Forms, a: Forms, b: Forms) -> None:
    """log|where(test, a, b)| = where(test, log|a|, log|b|), and likewise the sign"""
    out.log = test.value.to("where", a.log, b.log)
    out.sign = test.value.to("where", a.sign, b.sign)
    out.exponential = a.exponential or b.exponential


def of_extreme(out: Forms, node: Node, a: Forms, b: Forms) -> None:
    """log(max(a, b)) = max(log(a), log(b)), where a, b >= 0; and likewise min"""
    if _both_positive(a, b) and (out.wide or a.wide or b.wide):
        out.log = a.log.to(node.op, b.log)


def of_positive_part(out: Forms, node: Node, a: Forms, b: Forms) -> None:
    """log(max(a, 0)) = log|a| where a > 0, and else -inf"""
    has_zero = 0 in (a.value.value, b.value.value)
    if has_zero and not _both_positive(a, b) and (out.wide or a.wide or b.wide):
        other = a if b.value.value == 0 else b
        out.log = _log_if_positive(other.sign, other.log)


def of_overflowing_function(out: Forms, node: Node, a: Forms) -> None:
    """log|f(a)| = the log magnitude that `OPERATIONS` has for f, which has the sign of a"""
    if out.overflows and (log_magnitude := OPERATIONS[node.op].log_magnitude):
        out.log, out.sign = log_magnitude(a.value), a.sign


def of_tiny_argument(out: Forms, node: Node, a: Forms) -> None:
    """f(a) = a, to the last bit, where a underflows; for f(a) = a + O(a**2)"""
    if a.down > SAFE:
        tiny = a.log < -SAFE
        out.log, out.sign = tiny.to("where", a.log, out.log), tiny.to("where", a.sign, out.sign)


def of_new_value(out: Forms, node: Node, *args: Forms) -> None:
    """The log and the sign are those of the value, which an earlier rule may have replaced."""
    out.log, out.sign = abs(out.value).to("log"), out.value.to("sign")


def of_log1p(out: Forms, node: Node, a: Forms) -> None:
    """The same; but log1p(a) has the sign of a, which is known even where a underflows."""
    out.log, out.sign = abs(out.value).to("log"), a.sign if a.wide else out.value.to("sign")


# Rules for the value


def value_of_log(out: Forms, node: Node, a: Forms) -> None:
    """log(a) = log|a| + log(sign(a))"""
    out.value = a.real_log


def value_of_log1p(out: Forms, node: Node, a: Forms) -> None:
    """log1p(a) = log(1 + a), with the sum taken in logs; used if a may overflow"""
    if a.overflows:
        one = node.pool.constant(1)
        out.value = _sum(Forms(one, node.pool.constant(0), one, 0, 0), a).real_log


def value_of_comparison(out: Forms, node: Node, a: Forms, b: Forms) -> None:
    """(a < b) = (log(a) < log(b)), where a, b >= 0; and likewise <="""
    if a.wide and b.wide and _both_positive(a, b):
        out.value = a.log.to(node.op, b.log)


def value_of_product(out: Forms, node: Node, a: Forms, b: Forms) -> None:
    """a b = sign * exp(log|a b|), and likewise a / b; used where doubles may give inf * 0"""
    may_clash = a.overflows or b.overflows or (node.op == "divide" and b.wide)
    if may_clash and not (a.value.is_fixed or b.value.is_fixed):
        _through_log(out, abs(a.log).to("maximum", abs(b.log)))


def value_of_root(out: Forms, node: Node, a: Forms) -> None:
    """a**p = exp(p log(a)); used for |p| < 1, which may bring a back within the doubles"""
    if a.wide and abs(node.numbers[0]) < 1:
        _through_log(out, abs(a.log))


def value_of_sum(out: Forms, node: Node, a: Forms, b: Forms) -> None:
    """a + b = sign * exp(log|a + b|); used where doubles may give inf - inf"""
    if out.wide and a.overflows and b.overflows and (a.sign * b.sign).value != 1:
        _through_log(out, a.log.to("maximum", b.log))


def value_of_total(out: Forms, node: Node, a: Forms) -> None:
    """sum(a) = sign * exp(log|sum(a)|); used where doubles may give inf - inf"""
    if out.wide and a.overflows and a.sign.value is None:
        _through_log(out, a.log.to("greatest", numbers=node.numbers))


def _through_log(out: Forms, log_size: Node) -> None:
    """The plain value stays in use where the size of the arguments is safe."""
    out.value = (log_size < SAFE).to(out.choice, out.value, out.sign * out.log.to("exp"))


# Every rule in a list is applied, in turn. The first line is a default, which later ones replace.
RULES: dict[str, list[Callable[..., None]]] = {
    **{op: [of_overflowing_function] for op, entry in OPERATIONS.items() if entry.log_magnitude},
    "exp": [of_exp],
    "negative": [of_negative],
    "absolute": [of_absolute],
    "multiply": [of_product, value_of_product],
    "divide": [of_product, value_of_product],
    "power": [of_power, value_of_root],
    "add": [of_sum, value_of_sum],
    "total": [of_total, of_mixed_total, value_of_total],
    "product": [of_row_product],
    "greatest": [of_greatest],
    "where": [of_choice],
    "maximum": [of_extreme, of_positive_part],
    "minimum": [of_extreme],
    "less": [value_of_comparison, of_new_value],
    "less_equal": [value_of_comparison, of_new_value],
    "log": [value_of_log, of_new_value],
    "log1p": [value_of_log1p, of_log1p, of_tiny_argument],
    "expm1": [of_overflowing_function, of_tiny_argument],
    "sinh": [of_overflowing_function, of_tiny_argument],
    "tanh": [of_tiny_argument],
    "arctan": [of_tiny_argument],
    "arcsinh": [of_tiny_argument],
    "sin": [of_tiny_argument],
}
