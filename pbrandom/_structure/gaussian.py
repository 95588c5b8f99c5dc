"""Takes a density's Gaussian axes out: what is left of it, and how to draw them given that.

Their bounds, and bounded factors that are not Gaussian, such as a Student prior, can be set aside.
The trials then reject against those.

Where data have a large offset, the axes are measured from a centre near the mass. The algebra, its
checks and those rejections all work in distances from it, and it is added to a draw last.
"""

import math
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._cover.fitting.modes import modes_of
from .._density.bounding.program import Program
from .._density.graph import Node, Pool, pack_all
from .._density.intake.domain import EXAMPLES, first_points
from .._density.rewriting.double_double import DoubleDouble
from .._density.rewriting.least_squares import TOLERANCE
from .._envelopes.conditional import Conditional
from .._envelopes.envelope import Envelope
from .._envelopes.normals import REACH, Normals
from .._errors import NoProofError, TooLargeError
from .._native import Array
from .checking import check_conditional, check_offsets
from .degrees import gaussian_axes, nonlinear_axes
from .elimination import Elimination, Mixing, drawn, eliminated, entries_of
from .expanding import ONE, Expander, Product, as_node
from .normal_equations import Entry, Valuer
from .squares import Centre, Quadratic, in_doubt, is_exactly_singular, quadratic_of
from .terms import Piece, Term, as_bits, listed, piece_of, renumbered
from .thinning import may_go_aside, thinned_by
from .uncoupling import flat_direction, uncoupled

# Protects the law: the most of the rest's mass whose coordinates the doubles may lose.
MISPLACED = math.log(1e-6)
# So does this. An offset of up to so many standard deviations is rounded by 1e-12 of one.
FAR = 1e4

# These tune speed.
MOST_CENTRINGS = 3
MOST_LEFT = 24  # axes that are not Gaussian
MOST_UNCOUPLED = 128  # axes
FIRST_WORK, MOST_WORK = 6, 60_000  # of an elimination: for each axis, and in all
SEARCH = 3000  # evaluations, to find a typical point of the rest


class FlatDirectionError(NoProofError):
    def __init__(self, direction: dict[int, float], *, is_exact: bool) -> None:
        super().__init__("it is flat along a direction, but for its bounds or its other factors")
        self.direction = direction
        self.is_exact = is_exact  # or else it is flat only to within its coefficients' rounding


@dataclass(frozen=True)
class Split:
    piece: Piece
    axes: tuple[int, ...]  # the Gaussian ones
    hard: Piece  # their quadratic terms, and the constant
    aside: Piece  # their other terms, and their guards
    elimination: Elimination
    rest: Piece  # the density with them integrated out, but for what is aside
    factor: Node  # of most of their squares, such as sigma**-2
    is_sure: bool  # that no rounded coefficient decides how the rest falls
    centre: Array  # for each of the piece's axes. The elimination is of the distances from it

    @property
    def is_bare(self) -> bool:
        """Whether nothing is aside but bounds."""
        return not (self.aside.terms or self.aside.guards)

    @property
    def is_whole(self) -> bool:
        """Whether nothing is aside at all."""
        return self.is_bare and bool(np.isinf(self.piece.facts.domain[list(self.axes)]).all())


def unsure_axes(piece: Piece) -> int:
    """Those that can be Gaussian only with something set aside."""
    bounded = [axis for axis in piece.axes if np.isfinite(piece.facts.domain[axis]).any()]
    in_terms = nonlinear_axes([term.node for term in piece.terms], piece.facts)
    return as_bits(bounded) | in_terms | piece.facts.axes_of(*piece.guards)


def chosen_axes(piece: Piece, barred: int) -> int:
    whole = as_bits(np.flatnonzero(piece.facts.whole).tolist())
    nodes = [term.node for term in piece.terms if not may_go_aside(term, piece)]
    allowed = as_bits(piece.axes) & ~(barred | whole)
    return gaussian_axes(nodes, piece.facts, allowed, len(piece.axes) - MOST_LEFT)


def _sorted(piece: Piece, bits: int) -> tuple[Piece, Piece, Piece]:
    """The quadratic terms with the constant; what is set aside; and what has no Gaussian axis."""
    facts, left = piece.facts, listed(as_bits(piece.axes) & ~bits)
    hard = Piece(piece.pool, facts, piece.axes, constant=piece.constant)
    aside, others = Piece(piece.pool, facts, piece.axes), Piece(piece.pool, facts, left)
    for term in piece.terms:
        is_own = facts.axes_of(term.node) & bits
        (others if not is_own else aside if may_go_aside(term, piece) else hard).terms.append(term)
    for guard in piece.guards:
        (aside if facts.axes_of(guard) & bits else others).guards.append(guard)
    return hard, aside, others


def split_of(piece: Piece, bits: int) -> Split:
    facts, pool, axes = piece.facts, piece.pool, listed(bits)
    hard, aside, others = _sorted(piece, bits)
    constant = Term(1.0, pool.constant(hard.constant))
    products, unmoved = Expander(facts, bits).expanded([*hard.terms, constant])
    point, centre = first_points(facts.domain, facts.whole, 1)[0], Centre()

    def split_about_centre(values: Valuer) -> Split:
        quadratic = quadratic_of(products, piece, centre)
        quadratic.others += unmoved
        if not centre:
            _check_rank(quadratic, axes, pool, values)
        factor = as_node(max(quadratic.squares, key=lambda x: len(quadratic.squares[x])), pool)
        elimination = _shortest(quadratic, axes, pool, values)
        integral = Term(1.0, elimination.log_height + elimination.log_width)
        total = replace(others, terms=[*others.terms, integral]).as_node()
        rest = piece_of(total, facts, others.axes)
        is_sure = not quadratic.faint and all(block.is_exact for block in quadratic.blocks)
        origin = np.array([centre.get(((), axis), 0.0) for axis in piece.axes])
        return Split(piece, axes, hard, aside, elimination, rest, factor, is_sure, origin)

    split = split_about_centre(partial(_values, point))
    for _ in range(MOST_CENTRINGS):
        if split.elimination.squared_offsets.value == 0 and not split.elimination.is_solved:
            break
        values = partial(_values, _typical_point(split.rest, point))
        is_far = values([split.elimination.squared_offsets])[0] > FAR**2
        if is_far or split.elimination.is_solved:
            centre = _centre_of(split, products, values)
            split = split_about_centre(values)
        if not is_far:
            break
    return split


def _centre_of(split: Split, products: list[Product], values: Valuer) -> Centre:
    """Return the Gaussian axes' means, and the values of what else the residuals are linear in.

    An axis that a scale multiplies stays where it is, since to move it would add a column.
    """
    pool = split.piece.pool
    keys = dict.fromkeys(key for p in products for key in p.first | p.second if key != ONE)
    scaled = {axis for scale, axis in keys if scale and axis is not None}
    means = drawn(
        split.elimination.steps, {None: 1.0, **dict.fromkeys(split.axes, 0.0)}, pool.constant
    )
    before = dict(zip(split.piece.axes, split.centre.tolist(), strict=True))
    nodes = {
        (scale, axis): as_node(scale, pool) if axis is None else means[axis] + before[axis]
        for scale, axis in keys
        if axis not in scaled
    }
    pairs = zip(nodes, values(list(nodes.values())).tolist(), strict=True)
    return {key: value for key, value in pairs if math.isfinite(value)}


def _values(point: Array, entries: list[Entry]) -> Array:
    nodes = list(dict.fromkeys(x for x in entries if isinstance(x, Node)))
    known = dict(zip(nodes, Program(*nodes).values_by_numpy(point[None])[:, 0], strict=True))
    return np.array([known[x] if isinstance(x, Node) else x for x in entries])


def _typical_point(rest: Piece, point: Array) -> Array:
    """The point, moved to a mode of the rest if one is found."""
    if not rest.axes:
        return point
    program, point = Program(rest.local(rest.as_node())), point.copy()
    starts = first_points(rest.domain, np.array(rest.whole), EXAMPLES)
    for mode in modes_of(lambda rows: program.values(rows)[0], rest.domain, starts, SEARCH)[:1]:
        point[list(rest.axes)] = mode.centre
    return point


def _check_rank(quadratic: Quadratic, axes: tuple[int, ...], pool: Pool, values: Valuer) -> None:
    """At an ordinary point of the other axes. Only fixed coefficients prove that it is flat."""
    faint = set(map(id, quadratic.faint))
    rows = [
        entries_of(x, pool) for own in quadratic.squares.values() for x in own if id(x) not in faint
    ]
    place = {axis: i for i, axis in enumerate(axes)}
    cells = {(i, place[x]): row[x] for i, row in enumerate(rows) for x in row if x is not None}
    matrix = np.zeros((len(rows), len(axes)))
    for cell, value in zip(cells, values(list(cells.values())), strict=True):
        matrix[cell] = value
    if not np.isfinite(matrix).all():
        raise NoProofError("its quadratic terms leave the doubles")
    if (direction := flat_direction(matrix)) is None:
        return
    if faint:
        raise in_doubt()
    if any(direction[i] and isinstance(entry, Node) for (_, i), entry in cells.items()):
        raise NoProofError("it is flat along a direction, at least where its other axes are near 1")
    steps = {axes[i]: direction[i] for i in np.flatnonzero(direction)}
    raise FlatDirectionError(steps, is_exact=is_exactly_singular(quadratic, list(steps)))


def _shortest(
    quadratic: Quadratic, axes: tuple[int, ...], pool: Pool, values: Valuer
) -> Elimination:
    """In the user's coordinates, unless uncoupled ones take less work. Neither try runs long."""
    other = uncoupled(quadratic, axes, pool, values) if len(axes) <= MOST_UNCOUPLED else None
    work = FIRST_WORK * len(axes) if other else MOST_WORK
    while work < MOST_WORK and other:
        with suppress(TooLargeError):
            elimination = eliminated(other[0], axes, pool, values, work)
            elimination.steps.insert(0, Mixing(list(axes), other[1]))
            stretch = float(np.linalg.slogdet(other[1])[1])
            return elimination._replace(log_width=elimination.log_width + stretch)
        with suppress(TooLargeError):
            return eliminated(quadratic, axes, pool, values, work)
        work *= 2
    return eliminated(quadratic, axes, pool, values, MOST_WORK)


def as_normals(split: Split) -> Normals:
    """For a bare split that leaves no axis, and so has only numbers in it."""
    n, pool = len(split.axes), split.piece.pool
    units = dict(zip([*split.axes, None], np.eye(n + 1), strict=True))
    values = drawn(split.elimination.steps, units, lambda x: pool.constant(x).data)
    rows = np.array([values[axis] for axis in split.axes])
    if split.rest.terms or not np.isfinite([*rows.flat, split.rest.constant]).all():
        raise NoProofError("its quadratic terms leave the doubles")
    check_offsets(split.elimination.squared_offsets.data)
    means, roots, domain = DoubleDouble(rows[:, n]) + split.centre, rows[:, :n], split.piece.domain
    # Normals have a mean that is a double, and test a bound on the rounded draw.
    spreads = np.hypot.reduce(roots, axis=1, initial=0.0)
    ulps = np.spacing(np.abs(means.high))
    is_near = np.abs(domain - means.high[:, None]).min(axis=1) < REACH * spreads + ulps
    if (np.where(is_near, ulps, np.abs(means.low)) > TOLERANCE * spreads).any():
        raise NoProofError("a normal in it is too narrow for the doubles around its mean")
    return Normals(np.array([split.rest.constant]), means.high[None], roots[None].copy(), domain)


def as_envelope(split: Split, base: Envelope) -> Envelope:
    """`base` is for the rest."""
    piece, pool = split.piece, split.piece.pool
    if base.weight.misplaced > base.weight.volume + MISPLACED:
        raise NoProofError("its Gaussian axes depend on others, whose mass lies beyond the doubles")
    first = len(piece.facts.domain)  # the normals get numbers that no axis has
    normals = {axis: pool.variable(first + i) for i, axis in enumerate(split.axes)}
    values = drawn(split.elimination.steps, {None: 1.0, **normals}, pool.constant)
    values |= {axis: pool.variable(axis) for axis in split.rest.axes}

    def conditional(centre: Array) -> Conditional:
        pairs = zip(piece.axes, centre.tolist(), strict=True)
        graph, outputs = pack_all(*(values[axis] + c for axis, c in pairs))
        graph = renumbered(graph, (*split.rest.axes, *range(first, first + len(normals))))
        return Conditional(base, graph, outputs)

    distances = conditional(0 * split.centre)
    check_conditional(split.hard, split.centre, split.elimination, distances, split.axes)
    if not split.is_whole:
        return thinned_by(split.aside, distances, centre=split.centre)
    return conditional(split.centre) if split.centre.any() else distances
