"""Collects like terms and completes squares.

`x*x - 1.8*x*y + y*y` has no useful interval bound on a large box, but as a sum of squares it has a
good one. A sum over a thousand data points becomes a single square in the same way.

1. *Expand* each node into a polynomial of degree 2 at most, with coefficients of 120 digits.
2. Where an atom is mentioned twice, *group* the atoms that share a second-degree term.
3. *Complete* the square of each group whose form is definite: x*x - 6*x + 10 = (x - 3)**2 + 1.
4. Keep the result only if the constant that is left brings no new cancellation.

Each step is an identity, and the coefficients are rounded to doubles once, at the end.
"""

from __future__ import annotations

import decimal
from dataclasses import dataclass
from decimal import Decimal

from ..graph import Node, Numbers, in_order

# These tune speed: what they leave out is kept as it was written.
MAX_TERMS = 80  # a quadratic in 10 variables has 66
MOST_PRODUCTS = 150  # of terms, in multiplying two polynomials out

# These protect the law: expanding (x - 1e15)**2 and collecting it again must lose nothing.
_PRECISE = decimal.Context(prec=120, traps=[])
_NOISE = Decimal("1e-90")  # of the constant term; what is left below this is that rounding
LEAST_COEFFICIENT, GREATEST_COEFFICIENT = 1e-300, 1e300
# So do these: collecting must not make a cancellation that the function lacks.
RESIDUE = Decimal(2) ** -49  # what is left of `0.1 * x * 10 - x`, and would rule a tail
SMALL_CONSTANT = Decimal(10**4)  # may appear in a log density from nowhere
CONSTANT_GROWTH = 2  # a larger one may grow by this factor
LARGEST_BESIDE_TERMS = Decimal(10**8)  # a constant that linear terms may have to cancel
LEAST_PIVOT = Decimal("1e-16")  # of its diagonal entry; the squares lose half as many digits

Monomial = tuple[Node, ...]
Terms = dict[Monomial, Decimal]
Rows = list[list[Decimal]]


@dataclass
class Polynomial:
    """Of degree 2 at most, in "atoms": any nodes that are not themselves expanded."""

    terms: Terms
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
        terms: Terms = {}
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
    """The nodes for which an absolute error of a few ulps of SMALL_CONSTANT does no harm."""
    delicate: set[Node] = set()
    for node in reversed(nodes):
        if node.op != "exp" and (node in delicate or not _passes_error_on(node)):
            delicate.update(node.args)
    return set(nodes) - delicate


def _passes_error_on(node: Node) -> bool:
    """Whether an absolute error in an argument is one in the node, but for a constant factor."""
    if node.op == "multiply":
        return any(arg.value for arg in node.args)
    if node.op == "divide":
        return bool(node.args[1].value)
    return node.op in ("add", "negative", "logaddexp", "where", "maximum", "minimum")


def _expand(node: Node, args: list[Polynomial]) -> tuple[Polynomial, list[Node]]:
    """The node as a polynomial, and which of its arguments were not expanded into it."""
    if node.value is not None and abs(node.value) < float("inf"):
        return Polynomial({(): Decimal(node.value)}, 0, 0), []
    result, closed = None, list[Node]()
    if node.op == "add" and not any(arg.op == "column" for arg in node.args):
        result = args[0] + args[1]
    elif node.op == "negative":
        result = args[0].scaled(Decimal(-1))
    elif node.op == "divide" and node.args[1].value and not args[1].degree:
        result = args[0].scaled(1 / args[1].terms[()])
    elif node.op == "multiply" or (node.op == "power" and node.numbers == (2,)):
        result, closed = _multiply_out(node, args)
    if result is None or len(result.terms) > MAX_TERMS:
        return Polynomial.atom(node), list(node.args)
    return result, closed


def _multiply_out(node: Node, args: list[Polynomial]) -> tuple[Polynomial, list[Node]]:
    """(a + b) (c + d) = a c + a d + b c + b d; past degree 2, each factor is an atom instead."""
    a, b = args[0], args[-1]
    if a.degree + b.degree <= 2 and len(a.terms) * len(b.terms) <= MOST_PRODUCTS:
        return a * b, []
    pairs = list(zip(node.args, args, strict=True))
    factors = [Polynomial.atom(arg) if p.degree else p for arg, p in pairs]
    return factors[0] * factors[-1], [arg for arg, p in pairs if p.degree]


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
        if (completed := _complete(group, terms, new)) is None:
            return None
        sign, squares = completed
        signs.add(sign)
        total = total + sign * squares
    after = terms.pop(())  # only linear terms are left
    if not all(map(_is_double, terms.values())) or abs(after) > GREATEST_COEFFICIENT:
        return None
    same_signs = not terms and len(signs) == 1 and after * min(signs) >= -_NOISE * abs(before)
    if not same_signs and not (additive and abs(after) <= _harmless_constant(before, terms)):
        return None
    for (atom,), c in terms.items():
        total = total + float(c) * new[atom]
    return total + (float(after) if abs(after) > _NOISE * abs(before) else 0.0)


def _is_double(coefficient: Decimal) -> bool:
    return LEAST_COEFFICIENT < abs(coefficient) < GREATEST_COEFFICIENT


def _harmless_constant(before: Decimal, linear: Terms) -> Decimal:
    """The largest constant that other terms may be left to cancel, in an additive node."""
    limit = max(CONSTANT_GROWTH * abs(before), SMALL_CONSTANT)
    return min(limit, LARGEST_BESIDE_TERMS) if linear else limit


def _coupled(atoms: list[Node], terms: Terms) -> list[list[Node]]:
    """The atoms of the second-degree terms, in groups that share no term."""
    groups: list[set[Node]] = []
    for pair in (set(m) for m in terms if len(m) == 2):
        groups = [g for g in groups if not g & pair] + [
            pair.union(*(g for g in groups if g & pair))
        ]
    return [[atom for atom in atoms if atom in group] for group in groups]


def _complete(group: list[Node], terms: Terms, new: dict[Node, Node]) -> tuple[int, Node] | None:
    """x'A x + 2 b'x = sign |R (x - centre)|**2 - b'A^-1 b, where A = sign R'R is definite

    The group's terms are taken out of `terms`, and the last part joins its constant. The sign and
    the sum of squares are returned.
    """
    rows = _take_form(group, terms)
    sign = 1 if rows[0][0] > 0 else -1
    if not _eliminate(rows, sign):
        return None
    for i, row in enumerate(rows):
        terms[()] -= row[-1] ** 2 / row[i]
    offsets = [new[atom] - float(c) for atom, c in zip(group, _centre(rows), strict=True)]
    return sign, _squares(rows, offsets)


def _take_form(group: list[Node], terms: Terms) -> Rows:
    """The rows of [A b], whose terms are removed from `terms`."""
    rows = [
        [terms.get(_monomial(a, b), Decimal(0)) / (1 if a is b else 2) for b in group]
        + [terms.pop((a,), Decimal(0)) / 2]
        for a in group
    ]
    for monomial in [m for m in terms if m and m[0] in group]:
        del terms[monomial]
    return rows


def _eliminate(rows: Rows, sign: int) -> bool:
    """Make A triangular, in place; say whether each pivot clearly has the sign, as if definite."""
    diagonal = [abs(row[i]) for i, row in enumerate(rows)]
    for i, row in enumerate(rows):
        if row[i] * sign <= LEAST_PIVOT * diagonal[i] or not _is_double(row[i]):
            return False
        for below in rows[i + 1 :]:
            below[i:] = [b - below[i] / row[i] * r for b, r in zip(below[i:], row[i:], strict=True)]
    return True


def _centre(rows: Rows) -> list[Decimal]:
    """The solution of A x = -b, from triangular rows."""
    n = len(rows)
    centre = [Decimal(0)] * n
    for i, row in reversed(list(enumerate(rows))):
        centre[i] = -(row[n] + sum(row[j] * centre[j] for j in range(i + 1, n))) / row[i]
    return centre


def _squares(rows: Rows, offsets: list[Node]) -> Node:
    """|R offsets|**2, where a row of R is a triangular row over the root of its pivot."""
    n, (first, *others) = len(rows), offsets
    if not others:
        return float(abs(rows[0][0])) * first**2
    matrix = [
        float(row[j] / abs(row[i]).sqrt()) if j >= i else 0.0
        for i, row in enumerate(rows)
        for j in range(n)
    ]
    return first.to("sum_of_squares", *others, numbers=Numbers([n, *matrix]))
