"""Collects like terms and completes squares.

`x*x - 1.8*x*y + y*y` has no useful interval bound on a large box, but as a sum of squares it has a
good one. A sum over a thousand data points becomes a single square in the same way.
"""

from __future__ import annotations

import decimal
from dataclasses import dataclass
from decimal import Decimal

from ..graph import Node, Numbers, in_order

MAX_TERMS = 80  # a quadratic in 10 variables has 66
# Expanding (x - 1e15)**2 and collecting it again must lose nothing.
_PRECISE = decimal.Context(prec=120, traps=[])
_NOISE = Decimal("1e-90")
# These protect the law: collecting must not make a cancellation that the function lacks.
RESIDUE = Decimal(2) ** -52  # what is left of `0.1 * x * 10 - x`, and would rule a tail
SMALL_CONSTANT = Decimal(10**4)  # may appear in a log density from nowhere
LARGEST_BESIDE_TERMS = Decimal(10**8)  # a constant that linear terms may have to cancel
LEAST_PIVOT = Decimal("1e-16")  # of its diagonal entry; the squares lose half as many digits

Monomial = tuple[Node, ...]


@dataclass
class Polynomial:
    """Of degree 2 at most, in "atoms": any nodes that are not themselves expanded."""

    terms: dict[Monomial, Decimal]
    mentions: int  # of atoms, in the expression that it came from
    degree: int

    @staticmethod
    def atom(node: Node) -> Polynomial:
        return Polynomial({(node,): Decimal(1)}, 1, 1)

    def scaled(self, factor: Decimal) -> Polynomial:
        return Polynomial(
            {m: c * factor for m, c in self.terms.items()}, self.mentions, self.degree
        )

    def __add__(self, other: Polynomial) -> Polynomial:
        terms = self.terms.copy()
        for monomial, c in other.terms.items():
            before = terms.get(monomial, Decimal(0))
            terms[monomial] = Decimal(0) if monomial and _is_residue(before, c) else before + c
        return Polynomial(terms, self.mentions + other.mentions, max(self.degree, other.degree))

    def __mul__(self, other: Polynomial) -> Polynomial:
        terms: dict[Monomial, Decimal] = {}
        for m, c in self.terms.items():
            for n, d in other.terms.items():
                key = _monomial(*m, *n)
                terms[key] = terms.get(key, 0) + c * d
        mentions = self.mentions + (other.mentions if other is not self else 0)
        return Polynomial(terms, mentions, self.degree + other.degree)


def _is_residue(a: Decimal, b: Decimal) -> bool:
    """Whether two coefficients cancel in doubles, and miss only by the rounding of a constant."""
    return abs(a + b) < RESIDUE * abs(a) and any(Decimal(float(c)) != c for c in (a, b))


def _monomial(*atoms: Node) -> Monomial:
    return atoms[::-1] if len(atoms) == 2 and atoms[0].index > atoms[1].index else atoms


def with_squares_completed(log_density: Node) -> Node:
    nodes = in_order(log_density)
    additive = _additive(nodes)
    with decimal.localcontext(_PRECISE):
        polynomials: dict[Node, Polynomial] = {}
        outermost = {log_density}
        for node in nodes:
            polynomials[node], atoms = _expand(node, [polynomials[arg] for arg in node.args])
            outermost.update(atoms)
        new: dict[Node, Node] = {}
        for node in nodes:
            better = (
                _collect(polynomials[node], new, node in additive) if node in outermost else None
            )
            new[node] = node.with_args(new[arg] for arg in node.args) if better is None else better
    return new[log_density]


def _additive(nodes: list[Node]) -> set[Node]:
    """The nodes for which an absolute error of a few ulps of 10,000 does no harm."""
    delicate: set[Node] = set()
    for node in reversed(nodes):
        passes = node.op in ("add", "negative", "logaddexp", "where", "maximum", "minimum") or (
            node.op in ("multiply", "divide")
            and any(arg.value for arg in node.args[node.op == "divide" :])
        )
        if node.op != "exp" and (node in delicate or not passes):
            delicate.update(node.args)
    return set(nodes) - delicate


def _expand(node: Node, args: list[Polynomial]) -> tuple[Polynomial, list[Node]]:
    """The node as a polynomial, and which of its arguments were not expanded into it."""
    if node.value is not None and abs(node.value) < float("inf"):
        return Polynomial({(): Decimal(node.value)}, 0, 0), []
    result, closed = None, []
    if node.op == "add" and not any(arg.op == "column" for arg in node.args):
        result = args[0] + args[1]
    elif node.op == "negative":
        result = args[0].scaled(Decimal(-1))
    elif node.op == "divide" and node.args[1].value and not args[1].degree:
        result = args[0].scaled(1 / args[1].terms[()])
    elif node.op == "multiply" or (node.op == "power" and node.numbers == (2,)):
        if args[0].degree + args[-1].degree > 2 or len(args[0].terms) * len(args[-1].terms) > 150:
            closed = [arg for arg, p in zip(node.args, args, strict=True) if p.degree]
            args = [
                Polynomial.atom(arg) if p.degree else p
                for arg, p in zip(node.args, args, strict=True)
            ]
        result = args[0] * args[-1]
    if result is None or len(result.terms) > MAX_TERMS:
        return Polynomial.atom(node), list(node.args)
    return result, closed


def _collect(polynomial: Polynomial, new: dict[Node, Node], additive: bool) -> Node | None:
    """The polynomial with each atom as few times as may be; None if that gains nothing safely."""
    atoms = sorted({atom for m in polynomial.terms for atom in m}, key=lambda atom: atom.index)
    if polynomial.mentions <= len(atoms):
        return None
    terms = {m: c for m, c in polynomial.terms.items() if c or not m}
    before = terms.setdefault((), Decimal(0))
    total = atoms[0].pool.constant(0)
    signs = set()
    for group in _coupled(atoms, terms):
        completed = _complete(group, terms, new)
        if completed is None:
            return None
        signs.add(completed[0])
        total = total + completed[0] * completed[1]
    after = terms.pop(())
    if not all(1e-300 < abs(c) < 1e300 for c in terms.values()) or abs(after) > 1e300:
        return None
    same_signs = not terms and len(signs) == 1 and after * min(signs) >= -_NOISE * abs(before)
    limit = max(2 * abs(before), SMALL_CONSTANT)
    limit = min(limit, LARGEST_BESIDE_TERMS) if terms else limit
    if not same_signs and not (additive and abs(after) <= limit):
        return None
    for (atom,), c in terms.items():
        total = total + float(c) * new[atom]
    return total + (float(after) if abs(after) > _NOISE * abs(before) else 0.0)


def _coupled(atoms: list[Node], terms: dict[Monomial, Decimal]) -> list[list[Node]]:
    """The atoms of the second-degree terms, in groups that share no term."""
    groups: list[set[Node]] = []
    for pair in (set(m) for m in terms if len(m) == 2):
        groups = [g for g in groups if not g & pair] + [
            pair.union(*(g for g in groups if g & pair))
        ]
    return [[atom for atom in atoms if atom in group] for group in groups]


def _complete(
    group: list[Node], terms: dict[Monomial, Decimal], new: dict[Node, Node]
) -> tuple[int, Node] | None:
    """Take a group's terms out of `terms`, as a sign and a sum of squares, if it is definite."""
    n = len(group)
    # The symmetric matrix of the form, bordered by half its linear coefficients.
    rows = [
        [terms.get(_monomial(a, b), Decimal(0)) / (1 if a is b else 2) for b in group]
        + [terms.pop((a,), Decimal(0)) / 2]
        for a in group
    ]
    for monomial in [m for m in terms if m and m[0] in group]:
        del terms[monomial]
    sign, diagonal = 1 if rows[0][0] > 0 else -1, [abs(rows[i][i]) for i in range(n)]
    for i, row in enumerate(rows):
        if row[i] * sign <= LEAST_PIVOT * diagonal[i] or not 1e-300 < abs(row[i]) < 1e300:
            return None
        terms[()] -= row[n] ** 2 / row[i]
        for below in rows[i + 1 :]:
            below[i:] = [b - below[i] / row[i] * r for b, r in zip(below[i:], row[i:], strict=True)]
    center = [Decimal(0)] * n
    for i, row in reversed(list(enumerate(rows))):
        center[i] = -(row[n] + sum(row[j] * center[j] for j in range(i + 1, n))) / row[i]

    z = [new[atom] - float(c) for atom, c in zip(group, center, strict=True)]
    if n == 1:
        return sign, float(diagonal[0]) * z[0] ** 2
    matrix = [
        float(row[j] / abs(row[i]).sqrt()) * (j >= i)
        for i, row in enumerate(rows)
        for j in range(n)
    ]
    return sign, z[0].to("sum_of_squares", *z[1:], numbers=Numbers([n, *matrix]))
