"""The first boxes in space: a root around the mass, cut at each anchor, less what is past a rim.

On an infinite side the root ends past where the crest faded. That is only a guess, so a face moves
out whenever mass is seen to cross it, and the density is refused if that never stops.
"""

from typing import Any

import numpy as np

from ..._errors import NoProofError, at, cannot_tell
from ..._native import Array
from ..boxes import NARROWEST, Boxes
from .chart import Chart, ChartedTree
from .ridges import FADED, LAST_RIM, follow
from .rims import Rest, Rim, closest, shell_step
from .space_rims import in_step, pole_rims
from .space_survey import Cloud
from .summits import Pole, Summits

# These protect the law.
STRAY = 1e-3  # this share of the mass, past where it was thought to end, moves that end
MOST_STRAYS = 2  # times. A ridge that never falls is followed only so far, and would seem to stop
FEWEST_CLIMBS, MOST_CLIMBS = 6, 32
EACH_CLIMB = 2500  # survey points
FACE_STARTS = 32  # points that are pressed to each face
FIRST_WINDOW = 1 / 16  # of the unit

# These tune speed.
MOST_CELLS = 32_768
CORE = 3.0  # in logs: the depth of the mass that sets an axis's unit
UNIT = 4  # times the width of that mass
LEAST_WIDTH = 1e-9  # of its distance from zero, for mass that was seen at one coordinate only
SMALL = 1 / 64  # mass on less than this share of a finite axis is treated as on an infinite one
MARGINS = np.array([0.25, 2, 16, 1e4, 1e30])  # past the mass that was seen, in its widths
PEAKS_UP_TO = 4  # dimensions; above, anchors at peaks make too many cells
SOFTNESS = 1 / 4  # of the unit, for the anchor in the middle of the mass
APART = 4  # times its softness, from a soft anchor to any other


class Layout:
    def __init__(self, cloud: Cloud, survey: int) -> None:
        self._cloud, domain = cloud, cloud.domain
        hull, lengths = cloud.hull(FADED), np.diff(domain)[:, 0]
        least = LEAST_WIDTH * np.abs(hull).max(axis=1) * (np.diff(hull)[:, 0] == 0) + NARROWEST
        core = UNIT * np.diff(cloud.hull(CORE))[:, 0]
        core = np.where(core > 0, core, np.diff(hull)[:, 0] + least)
        self._is_small = core < SMALL * lengths
        self.unit = np.where(self._is_small, core, lengths)
        self.centre = cloud.centre()

        reach = follow(cloud, self.centre, self.unit, self._is_small)
        self.crests = reach.crests
        self.summits = Summits(cloud, self.unit)
        starts = cloud.starts(int(np.clip(survey // EACH_CLIMB, FEWEST_CLIMBS, MOST_CLIMBS)))
        self.summits.try_faces(cloud.starts(FACE_STARTS))
        self.summits.climb_from(starts, self.unit * FIRST_WINDOW)
        cloud.descend(starts, self.unit * FIRST_WINDOW)

        self._is_open, self._open_ends = reach.is_open, reach.ends
        self._hull = np.column_stack(
            [np.minimum(hull, reach.ends)[:, 0], np.maximum(hull, reach.ends)[:, 1]]
        )
        self._widths = np.diff(self._hull) + least[:, None]
        self._margins = np.zeros(domain.shape, np.intp)  # places in MARGINS
        self._expected = self._hull
        self._is_deep = False

    @property
    def ends(self) -> Array:
        """The root."""
        domain = self._cloud.domain
        ends = self._hull + self._widths * MARGINS[self._margins] * [-1, 1]
        ends = np.where(self._is_open, self._open_ends, np.clip(ends, -LAST_RIM, LAST_RIM))
        return np.where(np.isinf(domain), ends, domain)

    def cells(self) -> tuple[Chart, dict[Rim, Pole | None], ChartedTree, Boxes]:
        ends = self.ends
        rims: dict[Rim, Pole | None] = {}
        rims |= pole_rims(self._cloud, self.summits, self.unit, ends, self._is_deep)
        anchors = [self._anchors(axis, *ends[axis]) for axis in range(len(ends))]
        chart = Chart(anchors, self.unit)
        tree, boxes = ChartedTree(chart), Boxes.new(*ends.T[:, None])
        for rim in rims:
            boxes = tree.split_at(boxes, rim.axis, rim.edge)
            if len(boxes) > MOST_CELLS:
                raise NoProofError(
                    f"it has too many poles to keep clear of, as at {at(rim.anchor)}"
                )
        for rim in rims:
            low, high = boxes.low[:, rim.axis], boxes.high[:, rim.axis]
            boxes = boxes[(high < rim.anchor) | (low > rim.anchor)]
        for axis, places in enumerate(anchors):
            for place in places:
                boxes = tree.split_at(boxes, axis, place)
        for axis, i in np.argwhere(self._is_open):
            centre, side = self.centre[axis], 2 * int(i) - 1
            distance = abs(ends[axis, i] - centre)
            step = shell_step(distance, self.unit.max())
            rims[Rim(int(axis), centre, side, distance, step, is_tail=True)] = None
        return chart, in_step(rims), tree, boxes

    def _anchors(self, axis: int, low: float, high: float) -> dict[float, float]:
        anchors = dict.fromkeys(self.summits.poles[axis], 0.0)
        unit, centre = self.unit[axis], self.centre[axis]
        soft = dict(self.summits.peaks[axis]) if len(self.unit) <= PEAKS_UP_TO else {}
        if self._is_small[axis]:  # zero, if it will do, since a support often ends there
            soft.setdefault(
                float(np.clip(0, low, high)) if abs(centre) < unit else centre, unit * SOFTNESS
            )
        for place, softness in soft.items():
            if all(abs(place - known) > APART * softness + closest(known) for known in anchors):
                anchors[place] = max(softness, closest(place))
        return anchors

    def widen(self, leaks: Any) -> bool:
        """Move out the faces that mass crosses, by axis and side. Did any move?"""
        leaks = leaks & np.isinf(self._cloud.domain) & ~self._is_open
        ends = self.ends
        if ((self._margins == len(MARGINS) - 1) | (np.abs(ends) >= LAST_RIM))[leaks].any():
            raise self._unending(leaks)
        self._expected = np.where(leaks, ends, self._expected)
        self._margins += leaks
        return bool(leaks.any())

    def widen_for_mass(self, points: Array, shares: Array) -> bool:
        low, high = self._expected.T
        strays = np.column_stack([shares @ (points < low), shares @ (points > high)]) > STRAY
        strays &= np.isinf(self._cloud.domain) & ~self._is_open
        if (self._margins[strays] >= MOST_STRAYS).any():
            raise self._unending(strays)
        return self.widen(strays)

    def _unending(self, sides: Any) -> Exception:
        low, high = self.ends.T
        corner = np.select([sides[:, 1], sides[:, 0]], [high, low], self.centre)
        return cannot_tell(f"it still has mass toward {at(corner)}, as far as probing reaches")

    def deepen(self, rests: list[Rest]) -> bool:
        """Move the rims closer to their poles, if one of these can be. Did any move?"""
        if self._is_deep:
            return False
        deep = pole_rims(self._cloud, self.summits, self.unit, self.ends, True)
        edges = {(rim.axis, rim.edge) for rim in deep}
        rims = [rest.shells.rim for rest in rests if not rest.shells.rim.is_tail]
        self._is_deep = any((rim.axis, rim.edge) not in edges for rim in rims)
        return self._is_deep
