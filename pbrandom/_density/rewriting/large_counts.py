"""Writes log-gammas of a large count about the count's mode, where they no longer cancel.

    gammaln(u) = deviance(u, m) - stirling(u) - log(u) + u log(m) - m      for u, m > 0

In `k log(1e15) - gammaln(k + 1)` both terms are near 3e16 at the mode, and their rounding is as
large as all the variation that matters. With m the value of u at the mode, the first three terms
above are small there. The last two are linear in k, and are joined to the sum's own linear terms in
exact fractions. The identity holds for any m, so a mode that is missed costs only precision.
"""

import decimal
import math
from fractions import Fraction
from typing import NamedTuple

import numpy as np

from ..._native import Array
from ..bounding.special_bounds import special
from ..graph import Node, in_order
from ..intake.domain import LAST_WHOLE
from .sums import Sum, as_sum, with_sums_changed

# These tune speed: what they leave alone keeps true bounds.
LARGE = 1e4  # a mode's least argument for the rule to be worth its cost; and an offset's least size
# Log-gammas that cancel to this share, and whose arguments are this near, suit gamma_ratios.py.
BALANCED, NEAR = 0.1, 1e6
# Protects the law: so many digits of log(m) leave no error in u log(m).
DIGITS = 60


class Gamma(NamedTuple):
    """weight * gammaln(start + step * k)"""

    node: Node
    weight: Fraction
    start: Fraction
    step: Fraction


def with_large_counts(root: Node, low: Array, high: Array) -> Node:
    if all(node.op != "gammaln" for node in in_order(root)):
        return root
    return with_sums_changed(root, lambda terms: _about_modes(terms, low, high))


def offset_of_counts(root: Node, low: Array, high: Array) -> float:
    """The constant that the rule leaves, if it is too large for the rest to be added to it."""
    terms = as_sum(root)
    offset = float(terms.get(None, 0)) if _about_modes(terms, low, high) else 0.0
    return offset if abs(offset) > LARGE else 0.0


def _about_modes(terms: Sum, low: Array, high: Array) -> bool:
    counts: dict[Node, list[Gamma]] = {}
    for term, weight in terms.items():
        if term is not None and term.op == "gammaln":
            argument = as_sum(term.args[0])
            start, k = argument.pop(None, Fraction(0)), next(iter(argument), None)
            if k is not None and len(argument) == 1 and k.op == "variable" and k.is_whole:
                counts.setdefault(k, []).append(Gamma(term, weight, start, argument[k]))
    changed = False
    for k, gammas in counts.items():
        axis = int(k.numbers[0])
        ends = low[axis], high[axis] - 1
        if (mode := _mode(gammas, terms.get(k, Fraction(0)), *ends)) is not None:
            changed = _expand(terms, gammas, k, mode) or changed
    return changed


def _mode(gammas: list[Gamma], slope: Fraction, first: float, last: float) -> int | None:
    """Where these terms and the linear one stop rising; None if an argument may not be positive."""
    weights, starts, steps = np.array([gamma[1:] for gamma in gammas], float).T
    if (np.minimum(starts + steps * first, starts + steps * last) <= 0).any():
        return None
    left, right = int(max(first, -LAST_WHOLE)), int(min(last, LAST_WHOLE))
    while left < right:
        middle = (left + right) // 2
        rise = float(slope) + (weights * steps) @ special("psi")(starts + steps * middle)
        left, right = (middle + 1, right) if rise > 0 else (left, middle)
    curvatures = weights * steps**2 / (sizes := starts + steps * left)
    share = abs(curvatures.sum()) / np.abs(curvatures).sum()
    is_balanced = share < min(BALANCED, NEAR / sizes.max())
    return None if is_balanced or left == LAST_WHOLE else left


def _expand(terms: Sum, gammas: list[Gamma], k: Node, mode: int) -> bool:
    large = [gamma for gamma in gammas if LARGE < gamma.start + gamma.step * mode < math.inf]
    if not large:
        return False
    slope, constant = terms.pop(k, Fraction(0)), terms.get(None, Fraction(0))
    for node, weight, start, step in large:
        [u], m = node.args, float(start + step * mode)
        log = Fraction(decimal.Context(DIGITS).ln(decimal.Decimal(m)))
        del terms[node]
        for part, sign in (u.to("deviance", m), 1), (u.to("stirling"), -1), (u.to("log"), -1):
            terms[part] = terms.get(part, 0) + sign * weight
        slope += weight * step * log
        constant += weight * (start * log - Fraction(m))
    distance = k - mode
    terms[distance] = terms.get(distance, 0) + slope
    terms[None] = constant + slope * mode
    return True
