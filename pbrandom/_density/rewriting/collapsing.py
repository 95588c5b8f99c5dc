"""Collapses the parts of a sum over data that are polynomial in the data.

A *parameter* is a node with no rows. A sum of `weight * scale * core`, with a weight for each row
and a parameter for the scale, is taken apart by the rules in `_SPLITS` until each core is one that
a rule in `_SUMS` can add up beforehand. What is left stays a sum over the rows.

    sum(-log(s) - (d - m)**2 / (2*s*s))  =  -n log(s) - (n (m - mean)**2 + squares) / (2*s*s)

Each rule is an identity of real numbers. A polynomial is expanded about its least-squares centre,
where its terms do not cancel, so it rounds no worse than the user's own sum does.
"""

import math
from collections.abc import Callable
from dataclasses import dataclass
from functools import reduce
from operator import add, mul
from typing import Any

import numpy as np

from ..._native import Array
from ..bounding.program import Program
from ..graph import Node, in_order, restricted, rewrite
from .affine import as_affine, fit
from .sealing import level_nodes

# These tune speed: what they leave out is summed row by row.
LARGEST_BODY = 2000  # nodes
MOST_TERMS = 2000
HIGHEST_DEGREE = 6
MOST_MONOMIALS = 256

# Residuals that are over this share of the data lose under a digit by being summed in parts.
CANCELLING = 0.1

IsPositive = Callable[[Node], bool]  # whether a node is never negative on the domain


@dataclass(frozen=True)
class Term:
    """The sum over the rows of `weights * scale * core`."""

    weights: Array
    scale: Node
    core: Node

    def of(self, core: Node, factor: Node | float = 1.0) -> "Term":
        return Term(self.weights, self.scale * factor, core)


def collapsed(root: Node, low: Array, high: Array) -> Node:
    def is_positive(node: Node) -> bool:
        return Program(node).ranges(low, high)[node][0] >= 0

    def rule(node: Node) -> Node:
        if node.op == "log" and node.rows and node not in level_nodes(node):
            # log(data * parameter) = log(data) + log(parameter)
            scale, data, rest = _factors(node.args[0])
            if not rest and np.all((data > 0) & (data < math.inf)) and is_positive(scale):
                return node.pool.column(np.log(data)) + scale.to("log")
        if node.op not in ("total", "product") or len(in_order(node)) > LARGEST_BODY:
            return node
        if node in level_nodes(node):  # its last bit may decide a test; see sealing.py
            return node
        [body], is_product = node.args, node.op == "product"
        if is_product and not is_positive(body):
            return node
        # prod(a) = exp(sum(log(a)))
        term = Term(
            np.ones(body.rows), node.pool.constant(1), body.to("log") if is_product else body
        )
        try:
            with np.errstate(all="raise"):  # a sum that leaves the doubles is not the real one
                total = _sum(term, is_positive)
        except (FloatingPointError, OverflowError):
            return node
        return node if total is None else total.to("exp") if is_product else total

    return rewrite(_with_tests_decided(root, low, high), rule)


def _with_tests_decided(root: Node, low: Array, high: Array) -> Node:
    """A test that the domain decides, as of a spread's sign, would keep its sum from collapsing."""
    ranges, new = Program(root).ranges(low, high), dict[Node, Node]()
    for node, (least, most) in ranges.items():
        is_decided = node.is_test and least == most
        new[node] = (
            node.pool.constant(least)
            if is_decided
            else node.with_args(map(new.__getitem__, node.args))
        )
    return new[root]


def _sum(whole: Term, is_positive: IsPositive) -> Node | None:
    """None if no part of it collapses."""
    pending, done, left = [whole], list[tuple[Term, Node]](), list[Term]()
    for _ in range(MOST_TERMS):
        if not pending:
            break
        term = pending.pop()
        if not np.isfinite(term.weights).all():
            return None
        if (total := _first(_SUMS, term)) is not None:
            done.append((term, term.scale * total))
        elif (parts := _first(_SPLITS, term, is_positive)) is not None:
            pending += parts
        else:
            left.append(term)
    left += pending
    if any(map(_has_gamma, left)):  # a ratio of gamma functions must stay together
        left += [term for term, _ in done if _has_gamma(term)]
        done = [pair for pair in done if not _has_gamma(pair[0])]
    if not done:
        return None
    bodies: dict[int, list[Node]] = {}
    for term in left:
        body = term.scale * (term.core.pool.column(term.weights) * term.core)
        bodies.setdefault(len(term.weights), []).append(body)
    sums = [reduce(add, parts).to("total", numbers=(rows,)) for rows, parts in bodies.items()]
    return reduce(add, [total for _, total in done] + sums)


def _first(rules: list[Callable[..., Any]], *args: Any) -> Any:
    return next((result for rule in rules if (result := rule(*args)) is not None), None)


def _has_gamma(term: Term) -> bool:
    return any(node.op == "gammaln" for node in in_order(term.core, term.scale))


def _factors(node: Node) -> tuple[Node, Any, list[Node]]:
    """The node as a parameter, times data, times factors that are neither."""
    one = node.pool.constant(1)
    if node.op == "column":
        return one, node.data, []
    if not node.rows:
        return node, 1.0, []
    if node.op not in ("negative", "multiply", "divide", "power"):
        return one, 1.0, [node]
    scale, data, rest = _factors(node.args[0])
    if node.op == "negative":
        return -scale, data, rest
    if node.op == "power":
        p = node.numbers[0]
        if p % 1 == 0 and (not rest or 0 < p <= HIGHEST_DEGREE):
            return scale**p, data**p, rest * int(p)
        return (scale**p, data**p, []) if not rest and np.all(data > 0) else (one, 1.0, [node])
    other_scale, other_data, others = _factors(node.args[1])
    if node.op == "multiply":
        return scale * other_scale, data * other_data, rest + others
    return (one, 1.0, [node]) if others else (scale / other_scale, data / other_data, rest)


# Rules that take a term apart


def split_sum(term: Term, _: IsPositive) -> list[Term] | None:
    """sum(a + b) = sum(a) + sum(b)"""
    return [term.of(part) for part in term.core.args] if term.core.op == "add" else None


def split_factors(term: Term, _: IsPositive) -> list[Term] | None:
    """sum(w * (parameter * data * a)) = parameter * sum((w * data) * a)"""
    scale, data, rest = _factors(term.core)
    if scale.value == 1 and not np.ndim(data) and data == 1:
        return None
    return [
        Term(term.weights * data, term.scale * scale, reduce(mul, rest, scale.pool.constant(1)))
    ]


def split_rows(term: Term, _: IsPositive) -> list[Term] | None:
    """sum(where(data, a, b)) = sum(a over the rows where data holds) + sum(b over the others)"""
    if term.core.op != "where" or term.core.args[0].op != "column":
        return None
    test, *choices = term.core.args
    groups = np.flatnonzero(test.data), np.flatnonzero(test.data == 0)
    return [
        Term(term.weights[rows], term.scale, restricted(choice, rows))
        for rows, choice in zip(groups, choices, strict=True)
        if len(rows)
    ]


def split_logarithm(term: Term, is_positive: IsPositive) -> list[Term] | None:
    """log(exp(a)) = a; and where a, b >= 0, log(a * b**p) = log(a) + p log(b)"""
    if term.core.op != "log":
        return None
    [inner] = term.core.args
    if inner.op == "exp":
        return [term.of(inner.args[0])]
    powers = {"multiply": (1, 1), "divide": (1, -1), "power": inner.numbers}.get(inner.op)
    if powers is None or not all(map(is_positive, inner.args)):
        return None
    return [term.of(part.to("log"), p) for part, p in zip(inner.args, powers, strict=True)]


# Rules that add one up, leaving out its scale


def sum_of_parameter(term: Term) -> Node | None:
    """sum(w * parameter) = sum(w) * parameter"""
    return None if term.core.rows else math.fsum(term.weights) * term.core


def sum_of_shift(term: Term) -> Node | None:
    """sum(w * (parameter + data)) = sum(w) * (parameter + mean) + sum(w * (data - mean))"""
    if term.core.op != "add" or not term.weights.any():
        return None
    parameter, data = sorted(term.core.args, key=lambda part: part.rows)
    if parameter.rows or data.op != "column" or not np.isfinite(data.data).all():
        return None
    weight, sizes = math.fsum(term.weights), np.abs(term.weights)
    mean = math.fsum(sizes / math.fsum(sizes) * data.data)
    return weight * (parameter + mean) + math.fsum(term.weights * (data.data - mean))


def sum_of_residuals(term: Term) -> Node | None:
    """sum(w * (y + X p)) = sum(w * (y + X best)) + (w X) (p - best), where y and X p cancel"""
    if term.core.op != "add" or not (affine := as_affine(term.core)) or not affine.columns:
        return None
    if not np.any(affine.offset.high) or not (fitted := fit(affine, np.ones(len(term.weights)))):
        return None
    centred = affine.about(fitted.centre, len(term.weights))
    if np.abs(centred.offset.high).max() > CANCELLING * np.abs(affine.offset.high).max():
        return None
    parts = [math.fsum(term.weights * c.high) * p for p, c in centred.columns.items()]
    return reduce(add, parts) + math.fsum(term.weights * centred.offset.high)


def sum_of_squares(term: Term) -> Node | None:
    """sum(w * (y + X p)**2) = |R (p - best)|**2 + its least value, where sqrt(w) X = Q R"""
    scale, data, rest = _factors(term.core)
    weights = term.weights * data
    if len(rest) != 2 or rest[0] is not rest[1] or not (affine := as_affine(rest[0])):
        return None
    sign, roots = 1 if weights.max() > 0 else -1, np.sqrt(np.abs(weights))
    if (sign * weights < 0).any() or not affine.columns or not (fitted := fit(affine, roots)):
        return None
    distances = [p - centre for p, centre in fitted.centre.items()]
    rows: list[Node] = [
        reduce(add, [c * p for c, p in zip(row, distances, strict=True) if c]) + constant
        for *row, constant in fitted.rows[:-1].tolist()
    ]
    least = float(np.square(fitted.rows[-1, -1]))
    return scale * (sign * (reduce(add, [row**2 for row in rows]) + least))


def sum_of_products(term: Term) -> Node | None:
    """A product of affine factors is multiplied out, and each monomial's coefficients are added."""
    scale, data, rest = _factors(term.core)
    affines = [affine for factor in rest if (affine := as_affine(factor))]
    if not 2 <= len(affines) == len(rest) <= HIGHEST_DEGREE or rest == [rest[0]] * 2:
        return None
    centre: dict[Node, float] = {}
    for affine in affines:
        if not affine.columns or not (fitted := fit(affine, np.ones(len(term.weights)))):
            return None
        centre = fitted.centre | centre
    monomials: dict[tuple[Node, ...], Array] = {(): term.weights * data}
    for affine in (affine.about(centre, len(term.weights)) for affine in affines):
        before, monomials = monomials, {}
        for atoms, coefficients in before.items():
            for more, column in [
                ((), affine.offset),
                *(((p,), c) for p, c in affine.columns.items()),
            ]:
                key = tuple(sorted(atoms + more, key=lambda atom: atom.index))
                monomials[key] = monomials.get(key, 0.0) + coefficients * column.high
        if len(monomials) > MOST_MONOMIALS:
            return None
    sums = {atoms: float(coefficients.sum()) for atoms, coefficients in monomials.items()}
    if not all(map(math.isfinite, sums.values())):
        return None
    terms = [
        reduce(mul, [atom ** atoms.count(atom) for atom in dict.fromkeys(atoms)], scale * total)
        for atoms, total in sums.items()
    ]
    return reduce(add, terms)


_SPLITS: list[Callable[..., Any]] = [split_sum, split_factors, split_rows, split_logarithm]
_SUMS: list[Callable[..., Any]] = [
    sum_of_parameter,
    sum_of_shift,
    sum_of_residuals,
    sum_of_squares,
    sum_of_products,
]
