"""Rejects a Gaussian envelope's trials against what was set aside: bounds, guards and other priors.

That is cheap while the data decide more than those do.

A trial is judged in doubles. Where two axes are closer than their rounding, as group means are when
their spread is 1e-20, a test such as `a < b` would be settled by it. That share of the trials is
measured, and the envelope is refused unless it is negligible.
"""

import math
from dataclasses import replace

import numpy as np

from .._density.bounding.program import Program
from .._density.graph import pack
from .._density.rewriting.double_double import DoubleDouble
from .._density.rewriting.least_squares import TOLERANCE
from .._envelopes.conditional import CentredThinned, Conditional, Thinned
from .._envelopes.cover import rehearsal
from .._envelopes.envelope import Envelope
from .._errors import NoProofError
from .._native import Array
from .checking import ULPS
from .degrees import nonlinear_axes
from .terms import Piece, Term, as_bits

# These protect the law. A share of TOLERANCE is too small to be seen in a few thousand trials. But
# it grows in proportion to the rounding, until all are in doubt, so that is magnified in steps.
ROUNDED_TRIALS, MAGNIFICATIONS = 2048, (1.0, 1e2, 1e4)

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


def thinned_by(
    aside: Piece, base: Envelope, top: float | None = None, centre: Array | None = None
) -> Thinned:
    """`top` is a bound on all its terms, if a better one is known than theirs.

    With a `centre`, the base draws distances from it.
    """
    top = math.fsum(top_of(term, aside) for term in aside.terms) if top is None else top
    if centre is None or not centre.any():
        thinned = Thinned(base, aside.graph(), aside.domain, top, -np.inf)
    else:
        graph, domain = pack(aside.about(centre)), _distances(aside.domain, centre)
        thinned = CentredThinned(base, graph, domain, top, -np.inf, centre)
    _check_rounding(thinned)
    return replace(thinned, least=_least(thinned, base)) if type(base) is Conditional else thinned


def _distances(domain: Array, centre: Array) -> Array:
    """Return the domain less the centre. It is rounded inward, so that no draw falls outside."""
    ends, inward = DoubleDouble(domain) - centre[:, None], np.array([np.inf, -np.inf])
    rounded = np.where(ends.low * inward > 0, np.nextafter(ends.high, inward), ends.high)
    return np.where(np.isfinite(domain), rounded, domain)


def _check_rounding(thinned: Thinned) -> None:
    """Raise if rounding may decide more than TOLERANCE of the accepted trials."""
    points, errors, weights = _rounded_trials(thinned.base)
    first, last = thinned.domain.T
    for factor in MAGNIFICATIONS:
        low, high = points - factor * errors, points + factor * errors
        logs = thinned.formula.bounds(low.clip(first, last), high.clip(first, last))[:2]
        least, most = np.exp(np.minimum(np.subtract(logs, thinned.top), 0))
        least *= ((first <= low) & (high <= last)).all(axis=1)
        most *= ((first <= high) & (low <= last)).all(axis=1)
        if weights @ (most - least) > factor * TOLERANCE * (weights @ most):
            raise NoProofError(
                "its Gaussian axes spread so little, for their size, that rounding would decide "
                "their bounds, constraints or priors; write it in their differences"
            )


def _rounded_trials(envelope: Envelope) -> tuple[Array, Array, Array]:
    """Return points, bounds on the rounding of their coordinates, and the mass each stands for."""
    if not isinstance(envelope, Conditional):
        points, weights = rehearsal(envelope, ROUNDED_TRIALS)
        errors = ULPS * np.spacing(np.abs(points))
    else:
        low, high, masses = envelope.base.sure_boxes()
        if low.size and np.isfinite([low, high]).all() and masses.max() > -np.inf:
            # Boxes reach into tails that trials would miss.
            rows = np.linspace(0, len(low), ROUNDED_TRIALS, endpoint=False).astype(int)
            given, weights = low[rows] / 2 + high[rows] / 2, np.exp(masses[rows] - masses.max())
        else:
            given, weights = rehearsal(envelope.base, ROUNDED_TRIALS)
        shape = len(given), envelope.ndim - envelope.base.ndim
        inputs = np.hstack([given, np.random.default_rng(0).standard_normal(shape)])
        low, high = envelope.program.bounds(inputs, inputs)[0].transpose(1, 2, 0)
        points, errors = low / 2 + high / 2, high / 2 - low / 2
    is_kept = np.isfinite(points).all(axis=1)
    return points[is_kept], errors[is_kept], weights[is_kept]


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
    points += thinned.centre if isinstance(thinned, CentredThinned) else 0
    is_inside = (domain[:, 0] <= points) & (points <= domain[:, 1])
    costly = as_bits(np.compress(is_inside.mean(axis=0) < COSTLY, aside.axes).tolist())
    factors = [(term.as_node() - top_of(term, aside)).to("exp") for term in aside.terms]
    for factor in factors + aside.guards:
        if not Program(aside.local(factor)).values(points).mean() >= COSTLY:
            costly |= aside.facts.axes_of(factor)
    return costly
