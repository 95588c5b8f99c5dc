"""Holds a density, as it was written, against the normals that were found in it.

These checks share no step with the algebra. They catch what its rounding has lost. The density
is taken about a centre near its mass, since with a large offset its own rounding would hide that.
"""

import math
from typing import Any

import numpy as np

from .._density.bounding.intervals import EPSILON
from .._density.bounding.program import Program
from .._density.graph import Node
from .._density.rewriting.least_squares import TOLERANCE
from .._envelopes.conditional import Conditional
from .._envelopes.cover import rehearsal
from .._envelopes.envelope import Envelope
from .._envelopes.normals import Normals
from .._errors import NoProofError, at
from .._native import Array
from .elimination import Elimination
from .terms import Piece

# These protect the law.
POINTS = 64
AGREEMENT = 1e-7  # in logs, beyond what the rounding of the density itself allows
WIDTH_AGREEMENT, LONG_STEP = 1e-5, 2.0**100  # a step so long that no mean is left in it
ULPS = 16  # that a drawn coordinate may be off by
SLIGHT = math.log(1e-9)  # a share of the mass that the points need not reach into


def _lost(point: Array) -> NoProofError:
    return NoProofError(f"its Gaussian axes are lost to rounding near {at(point)}")


def _hold(piece: Piece, centre: Array, points: Array, wanted: Array, is_rounded: Any) -> None:
    """The points are distances from the centre."""
    program = Program(piece.about(centre))
    if len(off := np.flatnonzero(~(np.abs(program.values(points)[0] - wanted) < AGREEMENT))):
        blur = ULPS * np.spacing(np.abs(points[off])) * is_rounded
        [(low, high)], _ = program.bounds(points[off] - blur, points[off] + blur)
        for i in off[~((low - AGREEMENT < wanted[off]) & (wanted[off] < high + AGREEMENT))][:1]:
            raise _lost(centre + points[i])


def check_offsets(squared_offsets: Array) -> None:
    """Rounding moves a mean by EPSILON of the offsets, which are in standard deviations."""
    if not np.mean(EPSILON * np.sqrt(squared_offsets)) <= TOLERANCE:
        raise NoProofError(
            "its data have an offset so large, for their spread, that rounding would move its "
            "Gaussian axes; subtract the offset from them"
        )


def check_normals(piece: Piece, normals: Normals) -> None:
    points, chances = rehearsal(normals, POINTS)
    points = points[chances > 0]
    signs, widths = np.linalg.slogdet(normals.roots)
    if not signs.all():
        raise _lost(normals.means[0])
    z = np.linalg.solve(normals.roots, points.T - normals.means[:, :, None])
    heights = normals.log_weights - widths - normals.ndim / 2 * math.log(2 * math.pi)
    wanted = np.logaddexp.reduce(heights[:, None] - np.square(z).sum(axis=1) / 2)
    _hold(piece, np.zeros(normals.ndim), points, wanted, True)


def check_conditional(
    hard: Piece, centre: Array, elimination: Elimination, conditional: Conditional, axes: Any
) -> None:
    """`hard` has the terms that the elimination of these axes was made from.

    The elimination and the conditional are of distances from the centre.
    """
    given, chances = rehearsal(conditional.base, POINTS)
    given, is_gaussian = given[chances > 0], np.isin(hard.axes, axes)
    typical = given[np.argsort(given.sum(axis=1))][len(given) // 2 :][:1]
    count, given = len(given), np.vstack([given, _extremes(conditional.base)])
    z = np.random.default_rng(0).standard_normal((len(given), len(axes)))
    points = conditional.program.values(np.hstack([given, z])).T
    if not np.isfinite(points).all():
        raise NoProofError("given its other axes, its Gaussian ones leave the doubles")
    nodes = map(hard.local, [elimination.log_height, elimination.squared_offsets])
    heights, offsets = Program(*nodes).values(points)
    if count:
        check_offsets(offsets[:count])
    _hold(hard, centre, points, heights - np.square(z).sum(axis=1) / 2, is_gaussian)
    for row in typical:
        _check_width(hard.local(elimination.log_width), conditional, row, is_gaussian)


def _check_width(width: Node, conditional: Conditional, given: Array, is_gaussian: Any) -> None:
    """The draws are affine in the normals, and the width is of that map's determinant."""
    n = int(is_gaussian.sum())
    rows = np.hstack([np.tile(given, (n + 1, 1)), LONG_STEP * np.eye(n + 1, n)])
    points = conditional.program.values(rows).T
    steps = (points[:n] - points[n])[:, is_gaussian] / LONG_STEP
    seen = np.linalg.slogdet(steps)[1] + n / 2 * math.log(2 * math.pi)
    if not abs(seen - Program(width).values(points[n:])[0, 0]) < WIDTH_AGREEMENT:
        raise _lost(points[n])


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
