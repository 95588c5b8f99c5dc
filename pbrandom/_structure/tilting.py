"""Replaces priors that are not normal by parabolas that lie over them, and touch where the mass is.

A Cauchy or a Laplace prior is nearly a line across a narrow posterior, but far below its own peak.
So to reject against the peak is wasteful, and against a tangent parabola is not.

Such a parabola opens upward, and the data must outweigh it. They do while their spread is within a
*window*. There it is given their own factor, so that the two add up to one quadratic. Outside the
window there is next to no mass, and the priors' peaks will do.
"""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from .._cover.boxes import log_sum
from .._density.bounding.program import Program
from .._density.graph import Node, pack
from .._envelopes.conditional import Conditional
from .._envelopes.cover import rehearsal
from .._errors import NoProofError
from .._native import Array
from .gaussian import Split
from .terms import Facts, Piece, Term, listed, piece_of, renumbered
from .thinning import top_of

ROUNDING = 1e-12  # protects the law: of a parabola's lowest value, as its two forms may differ

# These tune speed: each parabola is proved, wherever it is put.
TRIALS = 512
OUTSIDE = np.log(1e-3)  # the share of the volume that may lie outside the window
LEAST_BEND, SPARE_BEND = 1e-4, 1.05  # in units of the posterior's curvature; and a factor
MARKS = np.sinh(np.linspace(-30, 30, 4001)) / 4  # distances from the touching point, in deviations


class Tilt(NamedTuple):
    inner: Piece  # within the window, with the parabolas for the priors
    misses: Piece  # the priors less their parabolas, which is never positive
    outer: list[Piece]


def tilted(split: Split, conditional: Conditional) -> Tilt | None:
    """For priors of one axis each, and at most one axis that is not Gaussian."""
    piece, axes_of = split.piece, split.piece.facts.axes_of
    priors: dict[int, list[Term]] = {}
    for term in split.aside.terms:
        if len(axes := listed(axes_of(term.node))) == 1:
            priors.setdefault(axes[0], []).append(term)
    if not priors or len(split.rest.axes) > 1:
        return None
    points = rehearsal(conditional, TRIALS)[0] + split.centre
    logs = Program(piece.local(replace(split.aside, guards=[]).as_node())).values(points)[0]
    loss = np.median(logs) - sum(top_of(term, piece) for term in split.aside.terms)
    inner, *outer = _windows(split, conditional, OUTSIDE + loss)
    if not (least := inner.range_of(split.factor)[0]) > 0:
        return None
    parabolas, misses = [], []
    for axis, terms in priors.items():
        prior = Piece(piece.pool, piece.facts, (axis,), terms).as_node()
        line, bend = _parabola(prior, axis, points[:, piece.axes.index(axis)], inner)
        parabolas.append(Term(1.0, line + bend * split.factor / least))
        misses.append(Term(1.0, prior - parabolas[-1].node))
    kept = [x for x in piece.terms if not any(x is t for own in priors.values() for t in own)]
    return Tilt(
        piece_of(replace(piece, terms=kept + parabolas).as_node(), inner, piece.axes),
        Piece(piece.pool, inner, piece.axes, misses, piece.guards),
        [piece_of(piece.as_node(), facts, piece.axes) for facts in outer],
    )


def _windows(split: Split, conditional: Conditional, outside: float) -> list[Facts]:
    """The domain within the window, and then what lies to either side of it."""
    facts = split.piece.facts
    if not split.rest.axes:
        return [facts]
    [axis], (low, high, masses) = split.rest.axes, conditional.base.sure_boxes()
    order = np.argsort(low[:, 0], kind="stable")
    below, above = (
        np.logaddexp.accumulate(masses[x]) - log_sum(masses) for x in (order, order[::-1])
    )
    is_within = (below > outside) & (above[::-1] > outside)
    if facts.whole[axis] or not is_within.any():
        raise NoProofError("its priors are too far from its data")
    first, last = facts.domain[axis]
    start, end = max(low[order][is_within].min(), first), min(high[order][is_within].max(), last)
    windows = []
    for ends in (start, end), (first, start), (end, last):
        if ends[0] < ends[1]:
            (domain := facts.domain.copy())[axis] = ends
            windows.append(Facts(domain, facts.whole))
    return windows


def _parabola(prior: Node, axis: int, draws: Array, facts: Facts) -> tuple[Node, Node]:
    """A line and a square, whose sum is proved to be nowhere under the prior."""
    pool, (first, last) = prior.pool, facts.domain[axis]
    centre, spread = float(np.median(draws)), float(np.std(draws))

    def program(node: Node) -> Program:
        return Program(pool.unpack(renumbered(pack(node), [axis])))

    marks = np.unique(np.clip(np.r_[first, centre + spread * MARKS, last], first, last))
    before, height, after = program(prior).values(centre + spread * np.array([[-1], [0], [1]]))[0]
    slope, offsets = (after - before) / (2 * spread), marks - centre
    rises = program(prior).values(marks[:, None])[0] - height - slope * offsets
    needed = np.fmax.reduce(rises / (offsets**2 + spread**2), initial=0)
    bend = float(max(SPARE_BEND * needed, LEAST_BEND / spread**2))
    offset = pool.variable(axis) - centre
    # The same parabola with its square completed, which has bounds on the endless intervals too.
    whole = bend * (offset + float(slope / (2 * bend))) ** 2 - float(slope**2 / (4 * bend))
    top = (
        program(prior - whole).bounds(marks[:-1, None], marks[1:, None], tight=True)[0][0, 1].max()
    )
    if not np.isfinite([top, slope]).all():
        raise NoProofError("a prior of it lies under no parabola")
    return float(slope) * offset + float(top + ROUNDING * (1 + slope**2 / bend)), bend * offset**2
