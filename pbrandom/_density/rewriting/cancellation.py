"""Rewrites that keep a formula's real-number value, and spare its bounds a cancellation.

`1 - erf(x)` is rounding noise beyond x = 6, and no tail can be proved small from noise. `erfc(x)`
is the same number, and is good to its last bits.

Each rule is an identity of real numbers, and gives None for a node that is not of its pattern.
`RULES` lists them by the node's op, and `COMPLEMENTS` lists the ways to write `1 - a`. In the
identities, k and m are constants.
"""

import sys
from collections.abc import Callable, Iterable

from ..bounding.operations import OPERATIONS
from ..graph import Node, rewrite

# Protects the law: within these, a product of constants has neither underflowed nor overflowed.
LEAST_FACTOR, GREATEST_FACTOR = 1e-300, 1e300
# Protects the law: below this power, 1 - exp(power) is nearing 1, and its log would lose digits.
FAINT_POWER = -1
# Tunes speed: how many constant factors are looked through.
MOST_FACTORS = 8

_MIRRORED = ("log_ndtr", "log_expit")  # exp(f(x)) + exp(f(-x)) = 1
_OTHER_TAILS = {"log_gammainc": "log_gammaincc", "log_gammaincc": "log_gammainc"}
_ODD_SIGMOIDS = ("erf", "tanh")  # f(-x) = -f(x), and f rises to 1

Rule = Callable[[Node], Node | None]


def without_cancellation(root: Node) -> Node:
    def improved(node: Node) -> Node:
        better = _first(RULES.get(node.op, ()), node)
        return node if better is None else better

    return rewrite(root, improved)


def _first(rules: Iterable[Rule], node: Node) -> Node | None:
    for rule in rules:
        if (better := rule(node)) is not None:
            return better
    return None


def _factored(node: Node) -> tuple[float, Node]:
    """A constant factor and what it multiplies."""
    factor = 1.0
    for _ in range(MOST_FACTORS):
        if node.op == "negative":
            grown, inner = -factor, node.args[0]
        elif node.op == "multiply" and node.args[0].value is not None:
            grown, inner = factor * node.args[0].value, node.args[1]
        elif node.op == "divide" and node.args[1].value:
            grown, inner = factor / node.args[1].value, node.args[0]
        else:
            break
        if not sys.float_info.min < abs(grown) < sys.float_info.max:
            break
        factor, node = grown, inner
    return factor, node


def _added_to_one(node: Node) -> Node | None:
    """The a of 1 + a."""
    return node.args[1] if node.op == "add" and node.args[0].value == 1 else None


def _exp_added_to_one(node: Node) -> Node | None:
    """The exp(u) of 1 + exp(u)."""
    term = _added_to_one(node)
    return term if term is not None and term.op == "exp" else None


def _is_mirrored(node: Node) -> bool:
    return node.op == "exp" and node.args[0].op in _MIRRORED


def _one_minus(node: Node) -> Node:
    """For a node that is known to have a complement."""
    complement = _first(COMPLEMENTS, node)
    assert complement is not None
    return complement


def _one_plus(sigmoid: Node) -> Node:
    return _one_minus((-sigmoid.args[0]).to(sigmoid.op))


# Rules that are given a, and give 1 - a


def complement_of_mirrored(node: Node) -> Node | None:
    """1 - exp(f(x)) = exp(f(-x)), where f is log_ndtr or log_expit"""
    if not _is_mirrored(node):
        return None
    [log] = node.args
    return (-log.args[0]).to(log.op).to("exp")


def complement_of_tail(node: Node) -> Node | None:
    """1 - gammainc(a, x) = gammaincc(a, x), and back; and likewise for betainc"""
    other = _other_tail(node.args[0]) if node.op == "exp" else None
    return None if other is None else other.to("exp")


def _other_tail(log: Node) -> Node | None:
    if log.op == "where" and log.args[1].value != log.args[1].value:  # NaN for a negative shape
        other = _other_tail(log.args[2])
        return None if other is None else log.with_args([*log.args[:2], other])
    if log.op == "log_betainc":
        return (-log.args[0]).to(log.op, *log.args[:0:-1])
    return log.pool.apply(_OTHER_TAILS[log.op], *log.args) if log.op in _OTHER_TAILS else None


def complement_of_choice(node: Node) -> Node | None:
    """1 - where(test, a, 1 - a) = where(test, 1 - a, a), as for a symmetric law"""
    if node.op != "where" or _added_to_one(node.args[2]) is not -node.args[1]:
        return None
    return node.args[0].to("where", node.args[2], node.args[1])


def complement_of_exp(node: Node) -> Node | None:
    """1 - exp(u) = -expm1(u)"""
    return -node.args[0].to("expm1") if node.op == "exp" else None


def complement_of_tanh_squared(node: Node) -> Node | None:
    """1 - tanh(x)**2 = cosh(x)**-2"""
    if node.op != "power" or node.numbers != (2,) or node.args[0].op != "tanh":
        return None
    [tanh] = node.args
    return tanh.args[0].to("cosh") ** -2


def complement_of_share(node: Node) -> Node | None:
    """1 - a / (a + b) = b / (a + b)"""
    if node.op != "divide" or node.args[1].op != "add":
        return None
    part, total = node.args
    first, second = total.args
    return (second if part is first else first) / total if part in total.args else None


def complement_from_table(node: Node) -> Node | None:
    """1 - f(x) = the complement that `OPERATIONS` has for f, as erfc(x) for erf"""
    complement = OPERATIONS[node.op].complement if node.args else None
    return complement(*node.args) if complement else None


# Rules for a sum


def constant_minus(node: Node) -> Node | None:
    """k - k a = k (1 - a), where a has a complement"""
    if (k := node.args[0].value) is None:
        return None
    m, a = _factored(node.args[1])
    complement = _first(COMPLEMENTS, a) if m == -k else None
    return None if complement is None else k * complement


def constant_plus_sigmoid(node: Node) -> Node | None:
    """k + k f(x) = k (1 - f(-x)), where f is erf or tanh"""
    if (k := node.args[0].value) is None:
        return None
    m, a = _factored(node.args[1])
    return k * _one_plus(a) if m == k and a.op in _ODD_SIGMOIDS else None


def difference_of_mirrored(node: Node) -> Node | None:
    """k F(x) - k F(y) = k (F(-y) - F(-x)), where F is ndtr or expit; used where x + y > 0"""
    (k, a), (m, b) = map(_factored, node.args)
    if k != -m or not (_is_mirrored(a) and _is_mirrored(b)) or a.args[0].op != b.args[0].op:
        return None
    [x], [y] = a.args[0].args, b.args[0].args
    return k * _from_nearer_tail(a, b, side=x + y, from_left=a - b)


def difference_of_tails(node: Node) -> Node | None:
    """k F - k G = k ((1 - G) - (1 - F)), for gammainc and its kin; used where F + G > 1"""
    (k, a), (m, b) = map(_factored, node.args)
    if k != -m or complement_of_tail(a) is None or complement_of_tail(b) is None:
        return None
    return k * _from_nearer_tail(a, b, side=a + b - 1, from_left=a - b)


def difference_of_sigmoids(node: Node) -> Node | None:
    """k f(x) - k f(y) = k ((1 + f(x)) - (1 + f(y))) = k ((1 - f(y)) - (1 - f(x)))

    Here f is erf or tanh. The last form is used where x + y > 0.
    """
    (k, a), (m, b) = map(_factored, node.args)
    if k != -m or a.op != b.op or a.op not in _ODD_SIGMOIDS:
        return None
    [x], [y] = a.args, b.args
    return k * _from_nearer_tail(a, b, side=x + y, from_left=_one_plus(a) - _one_plus(b))


def _from_nearer_tail(a: Node, b: Node, side: Node, from_left: Node) -> Node:
    return (side > 0).to("where", _one_minus(b) - _one_minus(a), from_left)


# Rules for a product, a quotient and a logarithm


def product_as_square(node: Node) -> Node | None:
    """(k a) (m a) = (k m) a**2, where k m is a double. A square's bounds keep its sign."""
    (k, a), (m, b) = map(_factored, node.args)
    return (k * m) * a**2 if a is b and LEAST_FACTOR < abs(k * m) < GREATEST_FACTOR else None


def rising_logistic(node: Node) -> Node | None:
    """exp(u) / (1 + exp(u)) = expit(u), which has a complement"""
    top, bottom = node.args
    return top.args[0].to("expit") if top is _exp_added_to_one(bottom) else None


def falling_logistic(node: Node) -> Node | None:
    """k / (1 + exp(u)) = k expit(-u)"""
    top, bottom = node.args
    if top.value is None or (exp := _exp_added_to_one(bottom)) is None:
        return None
    return top * (-exp.args[0]).to("expit")


def reciprocal_logistic(node: Node) -> Node | None:
    """(1 + exp(u))**-1 = expit(-u)"""
    if node.numbers != (-1,) or (exp := _exp_added_to_one(node.args[0])) is None:
        return None
    return (-exp.args[0]).to("expit")


def log_of_one_plus(node: Node) -> Node | None:
    """log(1 + a) = log1p(a)"""
    a = _added_to_one(node.args[0])
    return None if a is None else a.to("log1p")


def log_of_one_minus_exp(node: Node) -> Node | None:
    """log(-expm1(u)) = log1p(-exp(u)); used where u < FAINT_POWER"""
    [inner] = node.args
    if inner.op != "negative" or inner.args[0].op != "expm1":
        return None
    [u] = inner.args[0].args
    return (u < FAINT_POWER).to("where", (-u.to("exp")).to("log1p"), node)


# In each list, the first rule that fits is used.
COMPLEMENTS: list[Rule] = [
    complement_of_mirrored,
    complement_of_tail,
    complement_of_choice,
    complement_of_exp,
    complement_of_tanh_squared,
    complement_of_share,
    complement_from_table,
]
RULES: dict[str, list[Rule]] = {
    "add": [
        constant_minus,
        constant_plus_sigmoid,
        difference_of_mirrored,
        difference_of_tails,
        difference_of_sigmoids,
    ],
    "multiply": [product_as_square],
    "divide": [rising_logistic, falling_logistic],
    "power": [reciprocal_logistic],
    "log": [log_of_one_plus, log_of_one_minus_exp],
}
