"""Bounds for a black box in several dimensions, from a stencil on each box and an audit.

On a small enough box the log density is nearly a parabola along each axis. A *stencil* of points
gives those parabolas, and their error at two more points says how far to trust them, and so sets
the margin. This is no proof. An *audit* tries new points, and any value that contradicts a bound is
remembered, so that no later box over that place can forget it.
"""

import itertools
from typing import Any

import numpy as np

from ..._density.intake.domain import contains, strictly_contains
from ..._native import Array
from ..boxes import Boxes, Indices, Tree, log_sum
from .chart import Chart
from .job import overflows
from .line_bounder import LEAST_MARGIN
from .space_survey import Cloud

# These protect the law. First, the search for a box's highest value. Heights are in logs.
OVERHANG = 0.125  # the stencil reaches this share of a box's width beyond it
CORNERS_UP_TO, FEW_CORNERS = 5, 4  # in more dimensions, the stencil has only so many corners
STEEP_SURPRISE, STEEP_BEND, STEEP_RANGE = 0.3, 1, 8  # past any of these, a box is searched
REACHES = 4.0 ** -np.arange(4)  # of the box, for each search in turn
GAIN, UNRESOLVED = 0.1, 50  # another follows if one gains so much, or its window spans so much
THIN = 8.0  # a bend at which a box may hold a ridge that the stencil straddles
FACES_UP_TO = 3  # dimensions; above, searching each face costs too much
CLOSER = 1 / 8  # of a face, for the second look at it
DEEPEST = 60.0  # below the peak: lower points are not worth following
TELLING = 1.5  # the points of a box with this range are kept for its neighbours

# Its margins, in logs.
BEND_DOUBT, SPREAD_DOUBT = 1 / 4, 0.05  # for each unit of bend, and of range
EDGE_DOUBT = 0.2  # if it holds a zero
GREATEST_DOUBT = 0.7
MISSED_MARGIN, GREATEST_MISSED = 4, 1  # for each unit by which the stencil missed a known value
SURE_DOUBT, SURE_RANGE = 0.5, 2  # past either, it has no lower bound
LOWER_MARGIN = 2  # times the upper one

# The audit.
WEIGHTY = -27.0  # the log of the least share of the volume at which a leak or a fault matters
FLATTENING = 0.15  # the power of a box's volume that gives its share of half the points
AUDIT_REACH = 8  # widths of a box, about its middle
MOST_KEPT, MOST_RECHECKED = 64, 1024  # invalid points: from one evaluation, and in all
INNER_FROM, INNER_SPAN = 0.3, 0.4  # of a box: where an invalid point is moved toward
NUDGE = 1e-6  # of the way there

# These tune speed, by choosing the axis to cut.
BLIND = 0.5  # a stencil that missed by more says nothing of the axes
FAINT_SLOPE = 0.3
TIE = 1e-6  # the weight of a side's length


def stencil(ndim: int) -> Array:
    """The middle, the middle of each face, and all the corners or a few, in the unit cube."""
    faces = 0.5 + np.vstack([-np.eye(ndim), np.eye(ndim)]) / 2
    corners = np.array(list(itertools.product([0.0, 1.0], repeat=ndim)))
    if ndim > CORNERS_UP_TO:
        corners = corners[:: len(corners) // (FEW_CORNERS - 1) - 1][:FEW_CORNERS]
    return np.vstack([np.full(ndim, 0.5), faces, corners])


def _parabola(left: Array, middle: Array, right: Array) -> tuple[Array, Array, Array]:
    """Through values at -1, 0 and 1: its slope, its bend, and where on [-1, 1] it is highest."""
    slope = np.nan_to_num((right - left) / 2)
    bend = np.nan_to_num(left + right - 2 * middle, nan=0, posinf=0, neginf=0)
    return slope, bend, np.where(bend < 0, np.clip(-slope / bend, -1, 1), np.sign(slope))


def _highest(points: Array, logs: Array) -> tuple[Array, Array]:
    which = logs.argmax(axis=0), np.arange(logs.shape[1])
    return points[which], logs[which]


class SpaceBounder:
    drops = False  # the audit may yet find mass in a box that looked empty

    def __init__(self, cloud: Cloud, chart: Chart, tree: Tree, root: Array) -> None:
        self._cloud, self._chart, self._tree, self._root = cloud, chart, tree, root
        self._invalid = [cloud.points[:0]]
        self._surprises = cloud.points[:0], cloud.points[:0]
        self._stencil = stencil(len(root))
        self._spill = np.full(root.shape, -np.inf)  # the most mass, in logs, seen past each face
        self._variation = np.empty((0, len(root)))  # by node and axis
        self._margins = np.empty(0)  # by node
        self._points, self._logs, self._owners = (
            cloud.points[:0],
            cloud.logs[:0],
            np.empty(0, np.intp),
        )
        self._witness(cloud.points, cloud.logs)

    def _witness(self, points: Array, logs: Array) -> None:
        """Remember evaluations, for whichever boxes come to hold them."""
        inside = contains(self._root, points)
        self._points, self._logs = (
            np.vstack([self._points, points[inside]]),
            np.r_[self._logs, logs[inside]],
        )
        self._owners = np.r_[self._owners, np.zeros(inside.sum(), np.intp)]

    def _rows_of(self, boxes: Boxes, nodes: Indices) -> Indices:
        """Each node's row in `boxes`, or -1."""
        rows = np.full(max(nodes.max(initial=0), boxes.node.max()) + 1, -1)
        rows[boxes.node] = np.arange(len(boxes))
        return rows[nodes]

    def _enlarged(self, boxes: Boxes) -> Boxes:
        """Never more than half way to an anchor, or to a face of the domain."""
        overhang, (low, high) = OVERHANG * (boxes.high - boxes.low), self._cloud.domain.T
        below, above = self._chart.origins(boxes)
        down = np.minimum(overhang, (boxes.low - np.maximum(below, low)) / 2)
        up = np.minimum(overhang, (np.minimum(above, high) - boxes.high) / 2)
        return Boxes.new(boxes.low - down, boxes.high + up)

    def _evaluate(self, points: Array) -> tuple[Array, Array]:
        """For points of shape (each box's points, boxes, axes)."""
        moved, logs = self._cloud.evaluate(points.reshape(-1, points.shape[-1]))
        invalid = self._cloud.invalid
        self._invalid.append(invalid[:: len(invalid) // MOST_KEPT + 1])
        return moved.reshape(points.shape), logs.reshape(points.shape[:-1])

    def _ascend(self, best: Array, most: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """One line search along each axis, which finds a ridge that passes between the stencil."""
        for axis in np.flatnonzero((low < high).any(axis=0)):
            line = np.stack([best] * 3)
            line[..., axis] = low[:, axis], low[:, axis] / 2 + high[:, axis] / 2, high[:, axis]
            line, logs = self._evaluate(line)
            top = best.copy()
            top[:, axis] = line[1, :, axis] + _parabola(*logs)[2] * (high - low)[:, axis] / 2
            top, top_log = self._evaluate(top[None])
            best, most = _highest(
                np.concatenate([best[None], line, top]), np.vstack([most, logs, top_log])
            )
        return best, most

    def _search_faces(self, best: Array, low: Array, high: Array) -> tuple[Array, Array]:
        """A thin ridge that slopes is highest where it leaves the box."""
        found = []
        for axis, face in itertools.product(range(best.shape[1]), (low, high)):
            start, first, last = best.copy(), low.copy(), high.copy()
            start[:, axis] = first[:, axis] = last[:, axis] = face[:, axis]
            point, log = self._ascend(start, np.full(len(best), -np.inf), first, last)
            # A second, closer look, since the first parabola fits only a Gaussian ridge.
            span = (last - first) * CLOSER
            window = np.maximum(first, point - span), np.minimum(last, point + span)
            found.append(self._ascend(point, log, *window))
        points, logs = map(np.stack, zip(*found, strict=True))
        return points, logs

    def bound(self, boxes: Boxes) -> None:
        if not len(boxes):
            return
        ndim, frames = boxes.ndim, self._chart.frames(boxes, self._enlarged(boxes))
        low, high = frames.boxes.low, frames.boxes.high
        points, logs = self._evaluate(frames.at(self._stencil[:, None]))
        middle, left, right = logs[0], logs[1 : 1 + ndim], logs[1 + ndim : 1 + 2 * ndim]
        # A parabola along each axis says where the extremes should be, so look there too.
        slope, bend, crest = _parabola(left, middle, right)
        guesses = np.stack([crest, np.where(slope > 0, -1, 1)])
        more_points, more = self._evaluate(frames.at((1 + guesses.transpose(0, 2, 1)) / 2))
        expected = middle + (slope * guesses + bend * guesses**2 / 2).sum(axis=1)
        surprise = np.nan_to_num(np.abs(more - expected), nan=0, posinf=0).max(axis=0)
        points, logs = np.concatenate([points, more_points]), np.concatenate([logs, more])

        least, (best, most) = logs.min(axis=0), _highest(points, logs)
        seen, curved = most.copy(), np.abs(bend).sum(axis=0)
        self._owners = self._tree.locate(self._points, self._owners)
        rows = self._rows_of(boxes, self._owners)
        held = np.flatnonzero(rows >= 0)
        np.maximum.at(most, rows[held], self._logs[held])
        np.minimum.at(least, rows[held], self._logs[held])
        held = held[self._logs[held] == most[rows[held]]]
        best[rows[held]] = self._points[held]
        missed = np.nan_to_num(most - seen)  # by the stencil, which is then not to be trusted
        is_uneven = (surprise + missed > STEEP_SURPRISE) | (curved > STEEP_BEND)
        steep = np.flatnonzero((most > -np.inf) & (is_uneven | (most - least > STEEP_RANGE)))
        for reach in REACHES:
            span = reach * (high - low)[steep]
            window = (
                np.maximum(low[steep], best[steep] - span),
                np.minimum(high[steep], best[steep] + span),
            )
            before = most[steep]
            best[steep], most[steep] = self._ascend(best[steep], before, *window)
            is_unresolved = (before - least[steep]) * reach**2 > UNRESOLVED
            steep = steep[(most[steep] > before + GAIN) | is_unresolved]
        ridged = np.flatnonzero((curved > THIN) & (most > self._cloud.peak - DEEPEST))
        if len(ridged) and ndim <= FACES_UP_TO:
            exits, heights = self._search_faces(best[ridged], low[ridged], high[ridged])
            best[ridged], most[ridged] = _highest(
                np.concatenate([best[None, ridged], exits]), np.vstack([most[ridged], heights])
            )
            is_near = heights > most[ridged] - DEEPEST
            self._witness(exits[is_near], heights[is_near])
        # Where the density changes fast, points that overhang carry a ridge into the next box.
        points, logs = np.concatenate([points, best[None]]), np.vstack([logs, most])
        telling = ~(most - least < TELLING) & (logs > self._cloud.peak - DEEPEST)
        self._witness(points[telling], logs[telling])
        self._note_spill(boxes, points, logs)

        spread = np.nan_to_num(seen - np.where(logs > -np.inf, logs, np.inf).min(axis=0)).clip(0)
        doubt = surprise + BEND_DOUBT * curved + SPREAD_DOUBT * spread
        doubt[least == -np.inf] += EDGE_DOUBT
        for_missed = np.minimum(MISSED_MARGIN * missed, GREATEST_MISSED)
        margin = np.minimum(doubt, GREATEST_DOUBT) + for_missed + LEAST_MARGIN
        boxes.upper = most + margin
        boxes.lower = np.where(
            (doubt + missed < SURE_DOUBT) & (most - least < SURE_RANGE),
            least - LOWER_MARGIN * (doubt + missed + LEAST_MARGIN),
            -np.inf,
        )

        variation = np.nan_to_num(
            np.abs(left - middle) + np.abs(right - middle), nan=0.0, posinf=1.0
        ).T
        grown = np.zeros((max(boxes.node.max() + 1 - len(self._variation), 0), ndim))
        self._variation = np.vstack([self._variation, grown])
        self._margins = np.r_[self._margins, grown[:, 0]]
        self._margins[boxes.node] = margin
        self._variation[boxes.node] = np.where((missed > BLIND)[:, None], 0, variation)

    def _note_spill(self, boxes: Boxes, points: Array, logs: Array) -> None:
        for side, outside in enumerate([points < self._root[:, 0], points > self._root[:, 1]]):
            which = np.nonzero(outside.any(axis=2))
            # In a box that spans magnitudes, a point stands only for its own.
            widths = (boxes.high - boxes.low)[which[1]]
            widths = np.minimum(widths, self._chart.distances(points[which]))
            masses = logs[which] + np.log(widths).sum(axis=1)
            spilled = np.where(outside[which], masses[:, None], -np.inf)
            self._spill[:, side] = np.vstack([self._spill[:, side], spilled]).max(axis=0)

    def rate_axes(self, boxes: Boxes, cuts: Array, widths: Array) -> Array:
        variation = np.log1p(self._variation[boxes.node])
        # By an edge of the support, a faint slope must not outvote a long side.
        variation[(boxes.lower == -np.inf)[:, None] & (variation < FAINT_SLOPE)] = 0
        return variation + TIE * np.log((boxes.high - boxes.low) / self._chart.room(boxes))

    def leaks(self, boxes: Boxes) -> Any:
        """For each axis and side, whether mass that matters goes on past the root."""
        return self._spill > log_sum(boxes.log_volumes) + WEIGHTY

    def audit(self, boxes: Boxes, n: int) -> float:
        """Try new points in and beside the boxes, and bound afresh those that one contradicts.

        Returns the log of the share of the mass that was at stake.
        """
        u, total = self._cloud.uniforms(n, boxes.ndim + 2), log_sum(boxes.log_volumes)
        # Half by volume, and half by a flattened volume, which favours the fringes.
        logs = boxes.log_volumes - total
        shares = [np.cumsum(np.exp(logs * power)) for power in (1, FLATTENING)]
        rows = np.concatenate(
            [
                np.searchsorted(s, part * s[-1])
                for s, part in zip(shares, np.split(u[:, -1], [n // 2]), strict=True)
            ]
        )
        points = boxes[rows].at(0.5 + (u[:, :-2] - 0.5) * AUDIT_REACH ** u[:, -2:-1])
        points, logs = self._cloud.evaluate(points[strictly_contains(self._root, points)])
        new = self._rows_of(boxes, self._tree.locate(points, np.zeros(len(points), np.intp)))
        points, logs, new = points[new >= 0], logs[new >= 0], new[new >= 0]
        wrong = self._learn(boxes, new, points, logs)
        at_stake = np.maximum(logs, boxes.lower[new]) + boxes.log_size[new]
        self.revise(boxes)
        return log_sum(at_stake[wrong]) - total

    def widened(self, boxes: Boxes, caution: float) -> Boxes:
        """With `caution` times each box's margin added to it."""
        boxes, extra = boxes[np.arange(len(boxes))], caution * self._margins[boxes.node]
        boxes.upper += extra
        boxes.lower -= LOWER_MARGIN * extra
        return boxes

    def faults(self, boxes: Boxes, wide: Boxes, rows: Indices, points: Array) -> Array:
        """The points that contradict these rows of `wide`. `boxes` are held to their own bounds."""
        points, logs = self._cloud.evaluate(points)
        self._raise_for(self._cloud.invalid)
        wrong = self._learn(boxes, rows, points, logs)
        self.revise(boxes)
        is_outside = (logs > wide.upper[rows]) | (logs < wide.lower[rows])
        return points.compress(wrong & is_outside, axis=0)

    def exceeded(self, boxes: Boxes, wide: Boxes, points: Array, logs: Array) -> Any:
        """Which of these evaluations are above the bounds of `wide`. `boxes` are mended."""
        rows = self._rows_of(boxes, self._tree.locate(points, np.zeros(len(points), np.intp)))
        is_inside = contains(self._root, points)
        is_above = is_inside & (rows >= 0) & (logs > wide.upper[rows])
        if is_above.any():
            self._witness(points[is_above], logs[is_above])
            self.revise(boxes)
        return is_above

    def _learn(self, boxes: Boxes, rows: Indices, points: Array, logs: Array) -> Any:
        """Which points contradict their boxes. They are remembered."""
        floor = np.log(self._cloud.function.noise)
        wrong = (logs > np.logaddexp(boxes.upper[rows], floor)) | (logs < boxes.lower[rows])
        self._cloud.add(points[wrong], logs[wrong])
        self._witness(points[wrong], logs[wrong])
        above = np.flatnonzero(wrong & (logs > boxes.upper[rows]))
        above = above[np.argsort(-(logs + boxes.log_size[rows])[above])]
        self._surprises = points[above], (boxes.high - boxes.low)[rows[above]]
        return wrong

    def take_surprises(self, n: int) -> tuple[Array, Array]:
        """The weightiest points last found above their bounds, and their boxes' widths."""
        points, widths = self._surprises
        self._surprises = points[:0], widths[:0]
        return points[:n], widths[:n]

    def check_invalid(self, boxes: Boxes) -> None:
        """Raise for an invalid value that was taken for zero, if a trial could meet it."""
        points = np.vstack(self._invalid)
        rows = self._rows_of(boxes, self._tree.locate(points, np.zeros(len(points), np.intp)))
        points, holders = points[rows >= 0], boxes[rows[rows >= 0]]
        is_weighty = holders.log_volumes > log_sum(boxes.log_volumes) + WEIGHTY
        # What is invalid only on a face or a line, as a 0/0 is, has no volume.
        inner = holders.at(INNER_FROM + INNER_SPAN * self._cloud.uniforms(1, boxes.ndim))
        points = (points + NUDGE * (inner - points))[is_weighty]
        self._cloud.evaluate(points[:: len(points) // MOST_RECHECKED + 1])
        self._raise_for(self._cloud.invalid)

    def _raise_for(self, invalid: Array) -> None:
        """As a draw would."""
        is_inf = self._cloud.function.log_at(invalid) == np.inf
        if is_inf.any():
            raise overflows(invalid[is_inf][0], log=self._cloud.function.log)

    def revise(self, boxes: Boxes) -> None:
        self._owners = self._tree.locate(self._points, self._owners)
        rows = self._rows_of(boxes, self._owners)
        wrong = (self._logs > boxes.upper[rows]) | (self._logs < boxes.lower[rows])
        rows = np.unique(rows[wrong & (rows >= 0)])
        mended = boxes[rows]
        self.bound(mended)
        boxes.lower[rows], boxes.upper[rows] = mended.lower, mended.upper
