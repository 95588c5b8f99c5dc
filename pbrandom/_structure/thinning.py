"""Rejects a Gaussian envelope's trials against what was set aside: bounds, guards and other priors.

That is cheap while the data decide more than those do.
"""

import math
from dataclasses import replace

import numpy as np

from .._density.bounding.program import Program
from .._envelopes.conditional import Conditional, Thinned
from .._envelopes.cover import rehearsal
from .._envelopes.envelope import Envelope
from .degrees import nonlinear_axes
from .terms import Piece, Term, as_bits

# These tune speed.
MOST_IN_PRIOR = 2  # axes, of a term that is set aside
COSTLY = 0.95  # an axis is better not Gaussian if its bounds or factors keep less than this
TRIALS = 512  # that show which those are
CUBES = 0.5, 1.0, 2.0, 3.0, 4.5, 6.0  # half-widths in normals, for a lower bound on the mass
HEAVIEST = 2048  # boxes of the other axes, for the same


def top_of(term: Term, piece: Piece) -> float:
    """An upper bound on a term."""
    return piece.facts.range_of(term.as_node())[1]


def may_go_aside(term: Term, piece: Piece) -> bool:
    """It must be like a prior: a term for data, or of many axes, would reject nearly everything."""
    axes = piece.facts.axes_of(term.node)
    if (
        term.node.rows
        or axes.bit_count() > MOST_IN_PRIOR
        or not piece.facts.range_of.is_defined(term.node)
    ):
        return False
    return nonlinear_axes([term.node], piece.facts) == axes and top_of(term, piece) < np.inf


def thinned_by(aside: Piece, base: Envelope, top: float | None = None) -> Thinned:
    """`top` is a bound on all its terms, if a better one is known than theirs."""
    top = math.fsum(top_of(term, aside) for term in aside.terms) if top is None else top
    thinned = Thinned(base, aside.graph(), aside.domain, top, -np.inf)
    return replace(thinned, least=_least(thinned, base)) if type(base) is Conditional else thinned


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
    return float(np.logaddexp.reduce(best + masses[rows]))


def costly_axes(aside: Piece, thinned: Thinned) -> int:
    """Those whose own bounds, guards or terms reject many trials."""
    points, domain = rehearsal(thinned.base, TRIALS)[0], aside.domain
    is_inside = (domain[:, 0] <= points) & (points <= domain[:, 1])
    costly = as_bits(np.compress(is_inside.mean(axis=0) < COSTLY, aside.axes).tolist())
    factors = [(term.as_node() - top_of(term, aside)).to("exp") for term in aside.terms]
    for factor in factors + aside.guards:
        if not Program(aside.local(factor)).values(points).mean() >= COSTLY:
            costly |= aside.facts.axes_of(factor)
    return costly
