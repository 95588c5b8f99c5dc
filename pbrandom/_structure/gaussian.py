"""Takes a density's Gaussian axes out: what is left of it, and how to draw them given that.

Their bounds, and bounded factors that are not Gaussian, such as a Student prior, can be set aside.
The trials then reject against those, which is cheap while the data decide more than they do.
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
from .._envelopes.conditional import Conditional, Thinned
from .._envelopes.cover import rehearsal
from .._envelopes.envelope import Envelope
from .._envelopes.normals import Normals
from .._errors import NoProofError, TooLargeError, at
from .._native import Array
from .degrees import gaussian_axes, nonlinear_axes
from .elimination import Elimination, Mixing, drawn, eliminated, entries_of
from .expanding import Expander
from .normal_equations import Entry, Valuer
from .squares import Quadratic, about, quadratic_of
from .terms import Piece, Term, as_bits, listed, piece_of, renumbered
from .uncoupling import flat_direction, uncoupled

# These protect the law.
CHECKS = 64  # points at which the density is held against its new form
AGREEMENT = 1e-7  # in logs, beyond what the rounding of the density itself allows
SLIGHT = math.log(1e-9)  # a share of the mass that those need not reach into
MISPLACED = math.log(1e-6)  # the most of the rest's mass whose coordinates the doubles may lose
ULPS = 16  # that a drawn coordinate may be off by
SLACK = 1e-12  # of the log of the mass, for each axis

# These tune speed.
MOST_LEFT = 24  # axes that are not Gaussian
MOST_IN_PRIOR = 2  # axes, of a term that is set aside
MOST_UNCOUPLED = 128  # axes
FIRST_WORK, MOST_WORK = 6, 60_000  # of an elimination: for each axis, and in all
SEARCH = 3000  # evaluations, to find a typical point of the rest
COSTLY = 0.95  # an axis is better left in the rest if its bounds or factors keep less than this
TRIALS = 512  # that show which those are
CUBES = 0.5, 1.0, 2.0, 3.0, 4.5, 6.0  # half-widths in normals, for a lower bound on the mass
HEAVIEST = 2048  # boxes of the rest, for the same


class FlatDirectionError(NoProofError):
    def __init__(self, direction: dict[int, float]) -> None:
        super().__init__("it is flat along a direction, but for its bounds or its other factors")
        self.direction = direction


@dataclass(frozen=True)
class Split:
    piece: Piece
    axes: tuple[int, ...]  # the Gaussian ones
    hard: list[Term]  # their quadratic terms
    aside: Piece  # their other terms, and their guards
    elimination: Elimination
    rest: Piece  # the density with them integrated out, but for what is aside

    @property
    def is_bare(self) -> bool:
        """Whether nothing is aside but bounds."""
        return not (self.aside.terms or self.aside.guards)

    @property
    def is_whole(self) -> bool:
        """Whether nothing is aside at all."""
        return self.is_bare and bool(np.isinf(self.piece.facts.domain[list(self.axes)]).all())


def _top(term: Term, piece: Piece) -> float:
    """An upper bound on a term."""
    return piece.facts.range_of(term.as_node())[1]


def _may_go_aside(term: Term, piece: Piece) -> bool:
    """It must be like a prior: a term for data, or of many axes, would reject nearly everything."""
    axes = piece.facts.axes_of(term.node)
    if (
        term.node.rows
        or axes.bit_count() > MOST_IN_PRIOR
        or not piece.facts.range_of.is_defined(term.node)
    ):
        return False
    return nonlinear_axes([term.node], piece.facts) == axes and _top(term, piece) < np.inf


def unsure_axes(piece: Piece) -> int:
    """Those that can be Gaussian only with something set aside."""
    bounded = [axis for axis in piece.axes if np.isfinite(piece.facts.domain[axis]).any()]
    in_terms = nonlinear_axes([term.node for term in piece.terms], piece.facts)
    return as_bits(bounded) | in_terms | piece.facts.axes_of(*piece.guards)


def chosen_axes(piece: Piece, barred: int) -> int:
    whole = as_bits(np.flatnonzero(piece.facts.whole).tolist())
    nodes = [term.node for term in piece.terms if not _may_go_aside(term, piece)]
    allowed = as_bits(piece.axes) & ~(barred | whole)
    return gaussian_axes(nodes, piece.facts, allowed, len(piece.axes) - MOST_LEFT)


def split_of(piece: Piece, bits: int) -> Split:
    facts, axes = piece.facts, listed(bits)
    hard, aside, others = list[Term](), list[Term](), list[Term]()
    for term in piece.terms:
        is_own = facts.axes_of(term.node) & bits
        (others if not is_own else aside if _may_go_aside(term, piece) else hard).append(term)
    products, unmoved = Expander(facts, bits).expanded(hard)
    quadratic = quadratic_of(products, piece)
    quadratic.others += unmoved
    point = first_points(facts.domain, facts.whole, 1)[0]
    _check_rank(quadratic, axes, piece.pool, partial(_values, point))
    own_guards = [guard for guard in piece.guards if facts.axes_of(guard) & bits]
    set_aside = replace(piece, terms=aside, guards=own_guards, constant=0.0)
    guards = [guard for guard in piece.guards if guard not in own_guards]

    def split(elimination: Elimination) -> Split:
        terms = [*others, Term(1.0, elimination.log_height + elimination.log_width)]
        left = listed(as_bits(piece.axes) & ~bits)
        rest = piece_of(replace(piece, terms=terms, guards=guards).as_node(), facts, left)
        return Split(piece, axes, hard, set_aside, elimination, rest)

    first = split(_shortest(quadratic, axes, piece.pool, partial(_values, point)))
    if not first.elimination.is_solved:
        return first
    values = partial(_values, _typical_point(first.rest, point))
    means = drawn(
        first.elimination.steps, dict.fromkeys(axes, 0.0) | {None: 1.0}, piece.pool.constant
    )
    centred, centre = about(quadratic, axes, values([means[axis] for axis in axes]), piece.pool)
    elimination = _shortest(centred, axes, piece.pool, values)
    return split(elimination._replace(steps=[Mixing(list(axes), centre, None), *elimination.steps]))


def _values(point: Array, entries: list[Entry]) -> Array:
    nodes = list(dict.fromkeys(x for x in entries if isinstance(x, Node)))
    known = dict(zip(nodes, Program(*nodes).values_by_numpy(point[None])[:, 0], strict=True))
    return np.array([known[x] if isinstance(x, Node) else x for x in entries])


def _typical_point(rest: Piece, point: Array) -> Array:
    """The point, moved to a mode of the rest if one is found."""
    program, point = Program(rest.local(rest.as_node())), point.copy()
    starts = first_points(rest.domain, np.array(rest.whole), EXAMPLES)
    for mode in modes_of(lambda rows: program.values(rows)[0], rest.domain, starts, SEARCH)[:1]:
        point[list(rest.axes)] = mode.centre
    return point


def _check_rank(quadratic: Quadratic, axes: tuple[int, ...], pool: Pool, values: Valuer) -> None:
    """At an ordinary point of the other axes. A flat direction there is one almost everywhere."""
    rows = [entries_of(row, pool) for rows in quadratic.squares.values() for row in rows]
    place = {axis: i for i, axis in enumerate(axes)}
    cells = {(i, place[x]): row[x] for i, row in enumerate(rows) for x in row if x is not None}
    matrix = np.zeros((len(rows), len(axes)))
    for cell, value in zip(cells, values(list(cells.values())), strict=True):
        matrix[cell] = value
    if not np.isfinite(matrix).all():
        raise NoProofError("its quadratic terms leave the doubles")
    if (direction := flat_direction(matrix)) is not None:
        raise FlatDirectionError({axes[i]: direction[i] for i in np.flatnonzero(direction)})


def _shortest(
    quadratic: Quadratic, axes: tuple[int, ...], pool: Pool, values: Valuer
) -> Elimination:
    """In the user's coordinates, unless uncoupled ones take less work. Neither try runs long."""
    other = uncoupled(quadratic, axes) if len(axes) <= MOST_UNCOUPLED else None
    work = FIRST_WORK * len(axes) if other else MOST_WORK
    while work < MOST_WORK and other:
        with suppress(TooLargeError):
            elimination = eliminated(other[0], axes, pool, values, work)
            elimination.steps.insert(0, Mixing(list(axes), np.zeros(len(axes)), other[1]))
            return elimination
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
    weights = np.array([split.rest.constant])
    return Normals(weights, rows[None, :, n].copy(), rows[None, :, :n].copy(), split.piece.domain)


def as_envelope(split: Split, base: Envelope) -> Envelope:
    """`base` is for the rest."""
    piece, pool = split.piece, split.piece.pool
    if base.weight.misplaced > base.weight.volume + MISPLACED:
        raise NoProofError("its Gaussian axes depend on others, whose mass lies beyond the doubles")
    first = len(piece.facts.domain)  # the normals get numbers that no axis has
    normals = {axis: pool.variable(first + i) for i, axis in enumerate(split.axes)}
    values = drawn(split.elimination.steps, {None: 1.0, **normals}, pool.constant)
    values |= {axis: pool.variable(axis) for axis in split.rest.axes}
    graph, outputs = pack_all(*(values[axis] for axis in piece.axes))
    graph = renumbered(graph, (*split.rest.axes, *range(first, first + len(normals))))
    slack = SLACK * len(piece.axes) * (1 + abs(base.weight.volume)) + AGREEMENT
    conditional = Conditional(base, graph, outputs, slack)
    _check(split, conditional)
    if split.is_whole:
        return conditional
    top = math.fsum(_top(term, piece) for term in split.aside.terms)
    thinned = Thinned(conditional, split.aside.graph(), piece.domain, top, -np.inf)
    return replace(thinned, least=_least(thinned, conditional))


def _extremes(base: Envelope) -> Array:
    """The furthest points along each axis that have any mass to speak of."""
    low, high, masses = base.sure_boxes()
    order = np.argsort(masses, kind="stable")
    order = order[np.logaddexp.accumulate(masses[order]) > base.weight.volume + SLIGHT]
    middles = low[order] / 2 + high[order] / 2
    if not len(middles := middles[np.isfinite(middles).all(axis=1)]):
        return middles
    sizes = np.hstack([middles, np.abs(middles)])
    return middles[np.r_[sizes.argmin(axis=0), sizes.argmax(axis=0)]]


def _check(split: Split, conditional: Conditional) -> None:
    """The quadratic terms, as they were written, must be what the elimination says they are."""
    piece, n = split.piece, len(split.axes)
    given, chances = rehearsal(conditional.base, CHECKS)
    given = np.vstack([given[chances > 0], _extremes(conditional.base)])
    z = np.random.default_rng(0).standard_normal((len(given), n))
    points = conditional.program.values(np.hstack([given, z])).T
    if not np.isfinite(points).all():
        raise NoProofError("given its other axes, its Gaussian ones leave the doubles")
    written = Program(piece.local(Piece(piece.pool, piece.facts, (), split.hard).as_node()))
    ours = Program(piece.local(split.elimination.log_height))
    wanted = ours.values(points)[0] - np.square(z).sum(axis=1) / 2
    if len(off := np.flatnonzero(~(np.abs(written.values(points)[0] - wanted) < AGREEMENT))):
        blur = ULPS * np.spacing(np.abs(points[off])) * np.isin(piece.axes, split.axes)
        [(low, high)], _ = written.bounds(points[off] - blur, points[off] + blur)
        for i in off[~((low - AGREEMENT < wanted[off]) & (wanted[off] < high + AGREEMENT))][:1]:
            raise NoProofError(f"its Gaussian axes are lost to rounding near {at(points[i])}")


def _least(thinned: Thinned, conditional: Conditional) -> float:
    """The mass that is sure to be adopted, from boxes of the rest and cubes of the normals."""
    low, high, masses = conditional.base.sure_boxes()
    rows = np.argsort(-masses, kind="stable")[:HEAVIEST]
    n, best = conditional.ndim - conditional.base.ndim, np.full(len(rows), -np.inf)
    for half in CUBES:
        cube = np.full((len(rows), n), half)
        ends, is_undefined = conditional.program.bounds(
            np.hstack([low[rows], -cube]), np.hstack([high[rows], cube])
        )
        first, last = ends[:, 0].T, ends[:, 1].T
        is_inside = ((thinned.domain[:, 0] <= first) & (last <= thinned.domain[:, 1])).all(axis=1)
        factors = np.where(
            is_inside & ~is_undefined, thinned.formula.bounds(first, last)[0], -np.inf
        )
        best = np.fmax(best, factors + n * math.log(math.erf(half / math.sqrt(2))))
    return float(np.logaddexp.reduce(best + masses[rows])) - conditional.slack


def costly_axes(split: Split, envelope: Envelope) -> int:
    """The Gaussian axes whose own bounds, guards or other terms reject many trials."""
    piece, facts = split.piece, split.piece.facts
    if not isinstance(envelope, Thinned):
        return 0
    points = rehearsal(envelope.base, TRIALS)[0]
    is_inside = (piece.domain[:, 0] <= points) & (points <= piece.domain[:, 1])
    costly = as_bits(np.compress(is_inside.mean(axis=0) < COSTLY, piece.axes).tolist())
    factors = [(term.as_node() - _top(term, piece)).to("exp") for term in split.aside.terms]
    for factor in factors + split.aside.guards:
        if not Program(piece.local(factor)).values(points).mean() >= COSTLY:
            costly |= facts.axes_of(factor)
    return costly & as_bits(split.axes)
