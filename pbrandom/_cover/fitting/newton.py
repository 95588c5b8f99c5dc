"""Newton's method by finite differences, in a frame that it whitens at each step.

The *frame* has a column for each direction: the step over which the height bends by a set amount.
So no scale or correlation is special. Each step tries many lengths and dampings in one call, and
takes the best. Curvatures count by their size alone, so that a saddle or a trough is left uphill.
"""

from dataclasses import dataclass

import numpy as np

from ..._native import Array
from .searches import Search

# These tune speed. A climb that fails only loses a good choice of coordinates.
BEND, NOISE = 1e-4, 1e-11  # the second difference wanted: at least, and for the height's size
TILT = 1e4  # times that: the most that the first difference may be
FIRST_STEP = 1e-3  # of a coordinate's size, or of 1
SLACK = 6.0  # a step that is within this factor of the one wanted will do
MOST_RESCALING, RETREAT, RESCALINGS = 1e3, 16.0, 12
LEAST_CURVATURE, MOST_STRETCH = 1e-10, 1e2  # against the one wanted; of a step, in one whitening
LENGTHS = np.array([1, 1 / 2, 2, 1 / 4, 4, 1 / 16, 16, 1 / 128, 128, 1e-3, 1e-5])
SHORTER = 4.0 ** -np.arange(3, 27)  # if those all fail, as on a straight slope
DAMPINGS = np.array([1e-6, 1e-4, 1e-2, 1.0])
ARRIVED = 1e-6  # the gain that Newton's step promises at a summit
NEARLY_ARRIVED = 1e-2  # and where no step gains, for rounding
STALLED, MOST_STALLS = 1e-3, 3  # a gain, and how many steps in a row may have less
MOST_HEMMED = 4  # steps whose differences an edge has cut short
MOST_STEPS = 300


@dataclass
class Climber:
    point: Array
    height: float
    frame: Array
    is_at_summit: bool = False  # then `root` is a square root of the inverse curvature

    @staticmethod
    def at(point: Array, height: float) -> "Climber":
        return Climber(point, height, np.diag(FIRST_STEP * np.maximum(np.abs(point), 1)))

    @property
    def bend(self) -> float:
        return max(BEND, NOISE * abs(self.height))

    @property
    def root(self) -> Array:
        return self.frame / np.sqrt(self.bend)  # type: ignore[no-any-return]


def step_cost(ndim: int) -> int:
    return ndim * (ndim + 2) + len(LENGTHS) + 2 * len(DAMPINGS)


def _sides(climber: Climber, steps: Array) -> Search[Array]:
    """The rise at each step, and in a second row at its opposite."""
    heights = yield climber.point + np.vstack([steps, -steps])
    return heights.reshape(2, -1) - climber.height


def _rescaled(climber: Climber) -> Search[tuple[Array, bool]]:
    """Fits the frame's lengths. Gives the rises along it, and whether an edge is in the way."""
    ndim = len(climber.point)
    rises, axes = np.empty((2, ndim)), np.arange(ndim)
    scales, short, long = np.ones(ndim), np.zeros(ndim), np.full(ndim, np.inf)
    fitted, is_hemmed = np.ones(ndim), np.zeros(ndim, bool)
    for turn in range(RESCALINGS):
        new = yield from _sides(climber, (climber.frame * scales).T[axes])
        is_lost = np.isinf(new).any(axis=0)
        kept = ~is_lost | (turn == 0)
        rises[:, axes[kept]], fitted[axes[kept]] = new[:, kept], scales[axes[kept]]
        bends, tilts = np.abs([new[0] + new[1], new[0] - new[1]]) / climber.bend
        sizes = np.where(is_lost, RETREAT, np.maximum(np.sqrt(bends), tilts / TILT))
        is_long, is_short = sizes > SLACK, sizes < 1 / SLACK
        is_hemmed[axes] = is_lost | is_hemmed[axes] & is_short
        long[axes[is_long]], short[axes[is_short]] = scales[axes[is_long]], scales[axes[is_short]]
        scales[axes] /= np.clip(sizes, 1 / MOST_RESCALING, MOST_RESCALING)
        is_bracketed = (short > 0) & (long < np.inf)
        scales = np.where(is_bracketed, np.sqrt(short * long), scales)
        axes = axes[(is_long | is_short) & (long > SLACK * short)[axes]]
        if not len(axes):
            break
    climber.frame = climber.frame * fitted
    return rises, bool(is_hemmed.any())


def _curvature(climber: Climber, rises: Array) -> Search[Array]:
    """Minus the Hessian, in the frame. A term that an edge hides is left at zero."""
    bends = -rises.sum(axis=0)
    curvature, (i, j) = np.diag(bends), np.triu_indices(len(bends), 1)
    if len(i):
        across = yield from _sides(climber, climber.frame.T[i] + climber.frame.T[j])
        mixed = (-across.sum(axis=0) - bends[i] - bends[j]) / 2
        curvature[i, j] = curvature[j, i] = np.where(np.isfinite(mixed), mixed, 0)
    return curvature


def _moves(frame: Array, slopes: Array, curvatures: Array) -> Array:
    """To try, from a frame along the curvature's own directions. Newton's is first."""
    newton = frame @ (slopes / curvatures)
    damped = slopes / (curvatures + DAMPINGS[:, None] * curvatures.max()) @ frame.T
    # Where the curvature misleads, plain distance is a better measure of a step.
    lengths = (frame**2).sum(axis=0)
    plain = slopes / (curvatures + DAMPINGS[:, None] * lengths * (curvatures / lengths).max())
    return np.vstack([LENGTHS[:, None] * newton, damped, plain @ frame.T])


def climb(climber: Climber, steps: int = MOST_STEPS) -> Search[Climber]:
    """Moves the climber, until it is at a summit or makes no more way."""
    stalls = hemmed = 0
    roomy = climber.frame
    for _ in range(steps):
        rises, is_hemmed = yield from _rescaled(climber)
        hemmed += is_hemmed
        roomy = roomy if hemmed else climber.frame
        if not np.isfinite(rises.sum()) or hemmed > MOST_HEMMED:
            break
        curvature = yield from _curvature(climber, rises)
        if not np.isfinite(relative := curvature / climber.bend).all():
            break
        signed, turn = np.linalg.eigh(relative)
        curvatures = np.maximum(np.abs(signed), LEAST_CURVATURE)
        slopes, frame = (rises[0] - rises[1]) / (2 * climber.bend) @ turn, climber.frame @ turn
        promise = climber.bend * (slopes**2 / curvatures).sum() / 2
        is_peaked = not is_hemmed and signed.min() > 1 / SLACK**4
        climber.frame = frame / np.maximum(np.sqrt(curvatures), 1 / MOST_STRETCH)

        moves = _moves(frame, slopes, curvatures)
        heights = yield climber.point + moves
        if heights.max() <= climber.height and promise > NEARLY_ARRIVED:
            moves = SHORTER[:, None] * moves[0]
            heights = yield climber.point + moves
        # Of moves that are about as good, the first is the least wild.
        best = int((heights >= heights.max() - ARRIVED).argmax())
        gain = heights[best] - climber.height
        if gain > 0:
            climber.point, climber.height = climber.point + moves[best], float(heights[best])
        stalls = stalls + 1 if gain < STALLED else 0
        is_stuck = stalls > MOST_STALLS
        if is_peaked and promise < (NEARLY_ARRIVED if is_stuck else ARRIVED) and gain < STALLED:
            climber.is_at_summit = True
            return climber
        if is_stuck:
            break
    if hemmed:  # the frame has shrunk to the distance from an edge, which says nothing of the hill
        climber.frame = roomy
    return climber
