"""Where a proved cover stops: short of a pole, and at its reach on an endless side.

A *frontier* is one such limit, on one side of one origin on one axis. Together the frontiers
enclose the part of the domain that has bounds. Drawing them all back, each by a share of its own
depth, gives smaller parts of the same shape in the logarithms of the coordinates. The slabs just
inside their faces are the *shells*. Nothing is assumed of how the axes compare: the mass of
`(x + y*y) ** -1.49` leaves through whichever face it meets first, and is counted there.
"""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np

from ..._errors import NoProofError, at
from ..._native import Array
from ..boxes import FAINTEST, Boxes, Mask
from .atlas import Atlas

# These protect the law.
CLEAR = 100.0  # noise is taken for a point only if the mass lies this many times further off
NOISE_MARGIN = 4.0  # and its frontier is this many times as far, so that the shells have bounds
SPACING = 1 / 8  # between shells, as a share of the depth from the mass to the frontier
LEAST_SPACING = 0.5
THICKEST = np.log(16)  # a shell's depth in space. On a line it is cheap to leave no gaps


@dataclass(frozen=True)
class Frontier:
    axis: int
    origin: tuple[float, ...]  # the moves that lead to it; none for zero
    side: int  # 1 or -1
    limit: float  # its distance from the origin
    spacing: float  # in depth, between its shells
    scale: float  # the distance of the body of the mass
    ndim: int
    is_tail: bool = False
    is_noise: bool = False  # it was rounding that ended the bounds, not the doubles

    @property
    def thickness(self) -> float:
        return self.spacing if self.ndim == 1 else min(self.spacing, THICKEST)

    def back(self, depth: float) -> "Frontier":
        return replace(self, limit=self.limit * np.exp(-depth if self.is_tail else depth))

    @property
    def first_shell(self) -> float:
        """The distance at which its shells begin."""
        return self.back(2 * self.spacing + self.thickness).limit

    def is_clear_of(self, boxes: Boxes, distance: float) -> bool:
        """For a tail: whether no box goes past this distance."""
        ends = boxes.high if self.side > 0 else -boxes.low
        return bool(ends[:, self.axis].max(initial=0) <= distance)

    def faces(self, boxes: Boxes, atlas: Atlas) -> Mask:
        """Which boxes are measured from its origin."""
        return _measured_from(self.origin, self.axis, boxes, atlas)

    def between(self, boxes: Boxes, atlas: Atlas, one: float, other: float) -> Boxes:
        """The parts of the boxes that lie between two distances."""
        start, end = sorted([self.side * one, self.side * other])
        meets = (boxes.low[:, self.axis] < end) & (boxes.high[:, self.axis] > start)
        boxes = boxes[meets & self.faces(boxes, atlas)]
        low, high = boxes.low, boxes.high
        low[:, self.axis] = np.maximum(low[:, self.axis], start)
        high[:, self.axis] = np.minimum(high[:, self.axis], end)
        return boxes.resized(low, high)

    def spanning(self, boxes: Boxes, one: Array | float, other: Array | float) -> Boxes:
        """The boxes, stretched or shrunk on its axis to lie between two distances."""
        low, high = boxes.low.copy(), boxes.high.copy()
        low[:, self.axis], high[:, self.axis] = np.sort([self.side * one, self.side * other], 0)
        return boxes.resized(low, high)

    def __str__(self) -> str:
        place = self.side * np.inf if self.is_tail else sum(self.origin, 0.0)
        return f"{place!r}"


def inside(boxes: Boxes, atlas: Atlas, frontiers: list[Frontier]) -> Boxes:
    """What the frontiers leave of the boxes. A box that straddles a pole's axis has bounds."""
    return partition(boxes, atlas, frontiers)[0]


def partition(boxes: Boxes, atlas: Atlas, frontiers: list[Frontier]) -> tuple[Boxes, Boxes]:
    """Return the parts of the boxes that are inside the frontiers, and those that are beyond."""
    beyond = [boxes[np.arange(0)]]
    if all(f.is_tail and f.is_clear_of(boxes, f.limit) for f in frontiers):
        return boxes, beyond[0]
    low, high = boxes.low.copy(), boxes.high.copy()
    for frontier in frontiers:
        near, far = (low, high) if frontier.side > 0 else (high, low)
        ends = (far if frontier.is_tail else near)[:, frontier.axis]
        distances = frontier.side * ends
        if frontier.is_tail:
            is_past = distances > frontier.limit
        else:
            is_past = (distances >= 0) & (distances < frontier.limit)
        rows, face = (
            np.flatnonzero(is_past & frontier.faces(boxes, atlas)),
            frontier.side * frontier.limit,
        )
        starts, stops = low[rows], high[rows]
        if (frontier.side > 0) == frontier.is_tail:
            starts[:, frontier.axis] = np.maximum(starts[:, frontier.axis], face)
        else:
            stops[:, frontier.axis] = np.minimum(stops[:, frontier.axis], face)
        beyond.append(boxes[rows].resized(starts, stops))
        ends[rows] = face
    return boxes.resized(low, high), Boxes.join(*beyond)


def shells(boxes: Boxes, atlas: Atlas, frontiers: list[Frontier]) -> Boxes:
    """Three for each frontier, the last beside it. A box's `node` is its shell's number."""
    parts = []
    for i, frontier in enumerate(frontiers):
        near = frontier.between(boxes, atlas, frontier.limit, frontier.first_shell)
        for k in range(3):
            edge = frontier.back((2 - k) * frontier.spacing)
            parts.append(edge.between(near, atlas, edge.limit, edge.back(edge.thickness).limit))
            parts[-1].node[:] = 3 * i + k
    return Boxes.join(
        *(
            inside(
                Boxes.join(*parts[k::3]), atlas, [f.back((2 - k) * f.spacing) for f in frontiers]
            )
            for k in range(3)
        )
    )


def find_frontiers(boxes: Boxes, atlas: Atlas, domain: Array) -> list[Frontier]:
    """Raises NoProofError if some box has no bound, and lies at no pole."""
    own, frontiers = atlas.formulas[0], []
    scale_of = cache(lambda axis: _scale((), axis, boxes, atlas))
    for axis, side in zip(*np.nonzero(np.isinf(domain)), strict=True):
        limit = abs((own.low, own.high)[side][axis])
        scale = scale_of(axis)
        spacing = _spacing(scale, limit)
        frontiers.append(
            Frontier(
                int(axis), (), 2 * int(side) - 1, limit, spacing, scale, boxes.ndim, is_tail=True
            )
        )
    if boxes.upper.max() < np.inf:
        return frontiers

    lost = boxes[boxes.stalled | (boxes.upper == np.inf)]
    at_floor, keys = lost.extent <= own.floor, atlas.origins_of(lost)
    scales = np.empty(lost.low.shape)
    for axis, index in _pairs(keys, np.ones(keys.shape, bool)):
        origin = atlas.origins[axis][index].place
        scales[keys[:, axis] == index, axis] = _scale(origin, axis, boxes, atlas)
    share = lost.extent / scales
    is_narrow = (share < 1 / CLEAR) & (share < CLEAR * share.min(axis=1, keepdims=True))
    is_narrow &= ~own.whole
    is_noise = is_narrow & (~at_floor.any(axis=1) & (lost.upper - lost.lower == np.inf))[:, None]
    is_pole = (lost.upper == np.inf)[:, None] & is_noise | at_floor

    poles: dict[tuple[int, tuple[float, ...], int], Frontier] = {}
    for axis, index in _pairs(keys, is_pole):
        origin = atlas.origins[axis][index].place
        same = _measured_from(origin, axis, lost, atlas)
        for side, reaches in (-1, -lost.low[:, axis]), (1, lost.high[:, axis]):
            if (same & is_pole[:, axis] & (reaches > 0)).any():
                limit = reaches[same & (is_pole | is_noise)[:, axis]].max()
                spacing = _spacing(limit, scale := scales[same, axis][0])
                frontier = Frontier(axis, origin, side, limit, spacing, scale, boxes.ndim)
                if limit > own.floor:
                    frontier = replace(frontier, limit=NOISE_MARGIN * limit, is_noise=True)
                poles[axis, origin, side] = frontier
    frontiers += poles.values()
    stray = inside(lost[lost.upper == np.inf], atlas, frontiers)
    if len(stray):
        raise NoProofError(
            f"it has no bound near {at(atlas.middles(stray)[0])}, where it overflows, cancels, or "
            "has a pole that is neither a point nor along the axes"
        )
    return frontiers


def _spacing(near: float, far: float) -> float:
    return float(max(SPACING * (np.log(far) - np.log(near)), LEAST_SPACING))


def _pairs(keys: np.ndarray, wanted: Mask) -> list[tuple[int, int]]:
    """The distinct (axis, origin) among the wanted entries."""
    return sorted(set(zip(np.nonzero(wanted)[1].tolist(), keys[wanted].tolist(), strict=True)))


def _measured_from(origin: tuple[float, ...], axis: int, boxes: Boxes, atlas: Atlas) -> Mask:
    return atlas.charts_at(axis, origin)[boxes.chart]


def _scale(origin: tuple[float, ...], axis: int, boxes: Boxes, atlas: Atlas) -> float:
    """About the median distance of the sure mass that is measured from this origin."""
    rows = _measured_from(origin, axis, boxes, atlas) if len(atlas.formulas) > 1 else slice(None)
    distances = np.maximum(-boxes.low[rows, axis], boxes.high[rows, axis])
    masses = (boxes.lower + boxes.log_size)[rows]
    if masses.max(initial=-np.inf) == -np.inf:
        return float(np.median(distances)) if len(distances) else 1.0
    octaves = np.frexp(distances)[1]
    running = np.cumsum(
        np.bincount(octaves - octaves.min(), np.exp(np.maximum(masses - masses.max(), FAINTEST)))
    )
    return float(2.0 ** (octaves.min() + np.searchsorted(running, running[-1] / 2) - 1))
