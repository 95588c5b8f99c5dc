"""Probing in several dimensions.

A survey finds the mass, its poles and how far it reaches. Boxes are then laid between the rims, and
audited as they are refined. Whatever shows the layout to be wrong, such as mass that crosses the
root's faces or a new pole, changes it, and the boxes are laid again.
"""

import numpy as np

from ..._errors import NoProofError, at
from ..._native import Array
from ..boxes import NARROWEST, Boxes, Tree, log_sum
from ..refinement import Budget, Cutter, refine
from .job import Job, contradicted
from .layout import Layout
from .pilot import pilot
from .rims import NOTICEABLE, estimated_boxes
from .space_bounder import SpaceBounder, stencil
from .space_rims import rests_in_space
from .space_survey import Cloud
from .tracers import Tracers, lost_ridge

# These protect the law.
MOST_LAYOUTS = 10
MOST_PILOTS = 8
MOST_LOST = 1e-6  # the share of the mass that tracers may find above the cover
MOST_TRACINGS = 4
CAUTION = 1.0  # times each box's margin, added at the end
MORE_CAUTION = 1.3  # after each pilot that fails
CLEAN_AUDIT, FAILED_AUDIT = -25.0, -9.0  # logs of the share of the mass that an audit put in doubt
CLEAN_AUDITS = 2  # in a row
FRINGES = 0.02, 0.005, 0.001, 0.0002  # shares of the volume; each doubles the bounds within it
SUSPECT = 1e-5  # a box this narrow, for its distance from any anchor, may be closing in on a pole
SUSPECTS = 4  # the climbs from such boxes, and those from contradicted bounds
AUDIT_PART = 40  # an audit has one point for so many that the boxes are allowed
TRIALS_PART, SHELL_PART, TRACERS_PART = 16, 32, 100  # and these have one for so many in a pilot

# These tune speed.
WANTED_IN_BATCHES, WANTED = 0.05, 0.5  # below this adoption rate, more boxes are worth their cost
HOPELESS = 1e-6  # and below this they cannot save the cover
LEAST_BOXES, MOST_BOXES = 256, 250_000
EACH_CELL = 4  # boxes, at the least
STENCILS = 3  # a box costs about so many, with its parents and its searches
PIECES = 64  # layers of boxes past a rim
# The shares of the limit on boxes that refinement goes to, stage by stage. An audit follows each.
FIRST_STAGE, ROUGH_STAGES, GROWING_STAGES = 0.1, (0.3, 0.6, 0.8), (0.6, 0.8)
FULL = 1.2
AUDIT_STAGES = np.linspace(0.9, FULL, 16)
AFTER_TRACING, AFTER_PILOT = 0.2, 0.05  # more, for each that fails


def surveyed(job: Job) -> Cloud:
    cloud = Cloud(job.function, job.domain)
    cloud.explore(np.vstack([job.hints, job.landmarks]), job.effort.survey)
    if cloud.logs.max() == -np.inf:
        raise job.found_nothing()
    return cloud


def in_space(job: Job, cloud: Cloud) -> tuple[Boxes, Boxes, Tree]:
    """The bounded boxes, those of estimated mass, and their tree."""
    layout = Layout(cloud, job.effort.survey)
    for _ in range(MOST_LAYOUTS):
        attempt = _Attempt(job, cloud, layout)
        if (estimated := attempt.run()) is not None:
            boxes = attempt.boxes
            return boxes[boxes.upper > -np.inf], estimated, attempt.tree
    raise NoProofError(
        f"each look finds more poles or more mass, as near {at(attempt.heaviest)}. Narrow the "
        "domain, or write it so that it can be traced"
    )


class _Attempt:
    """The boxes for one layout. A step that changes the layout returns False."""

    def __init__(self, job: Job, cloud: Cloud, layout: Layout) -> None:
        self._job, self._cloud, self._layout = job, cloud, layout
        self._chart, self._rims, self.tree, self.boxes = layout.cells()
        self._cutter = Cutter(layout.unit, NARROWEST, layout.centre)
        self._bounder = SpaceBounder(cloud, self._chart, self.tree, layout.ends)
        self._bounder.bound(self.boxes)
        # Evaluations for a box, all told.
        self._each = STENCILS * (len(stencil(len(job.domain))) + 2)
        least = max(LEAST_BOXES, EACH_CELL * len(self.boxes), min(job.max_blocks or 0, MOST_BOXES))
        self._limit = max(job.effort.bounds // self._each, least)

    @property
    def heaviest(self) -> Array:
        return self.boxes.at(0.5)[self.boxes.log_volumes.argmax()]  # type: ignore[no-any-return]

    def run(self) -> Boxes | None:
        """The boxes of estimated mass, or None if the layout has changed."""
        if not (self._rough_out() and self._grow() and self._audit() and self._holds_the_mass()):
            return None
        estimated = self._estimate()
        return estimated if estimated is not None and self._try_out() else None

    def _refine(self, share: float) -> float:
        """Returns the log of the share of the mass that an audit then puts in doubt."""
        budget = Budget(int(share * self._limit), self._job.effort.tolerance)
        self.boxes = refine(self.boxes, self._bounder, self._cutter, self.tree, budget)
        if self.boxes.upper.max() == -np.inf:
            raise self._job.found_nothing()
        return self._bounder.audit(self.boxes, self._limit * self._each // AUDIT_PART)

    def _rough_out(self) -> bool:
        """Audits begin early, so that what they find still gets its share of the boxes."""
        self._refine(FIRST_STAGE)
        for share in ROUGH_STAGES:
            self._refine(share)
            if self._layout.widen(self._bounder.leaks(self.boxes)) or self._finds_a_pole():
                return False
        return True

    def _grow(self) -> bool:
        """Double the boxes while the cover is loose."""
        wanted = WANTED_IN_BATCHES if self._job.function.batch_form else WANTED
        most = min(self._job.effort.ceiling // self._each, MOST_BOXES)
        while self._job.max_blocks is None and 2 * self._limit <= most:
            rate = self._log_mass() - log_sum(self.boxes.log_volumes)
            if not np.log(HOPELESS) < rate < np.log(wanted):
                break
            self._limit *= 2
            for share in GROWING_STAGES:
                self._refine(share)
        return not self._finds_a_pole()

    def _audit(self) -> bool:
        clean = 0
        for share in AUDIT_STAGES:
            at_stake = self._refine(share)
            if self._layout.widen(self._bounder.leaks(self.boxes)):
                return False
            clean = clean + 1 if at_stake < CLEAN_AUDIT else 0
            if clean == CLEAN_AUDITS:
                break
        if self._finds_a_pole():
            return False
        self._hold_ridges()  # first, since a lost ridge is the likeliest cause of a failed audit
        if at_stake > FAILED_AUDIT:
            raise contradicted(self.heaviest)
        return True

    def _trials(self) -> tuple[Array, Array]:
        """Points spread as the volume is, and the log of the mass that each stands for."""
        n, volumes = self._job.effort.pilot // TRIALS_PART, self.boxes.log_volumes
        u = self._cloud.uniforms(n, self.boxes.ndim)
        boxes = self.boxes.by_volume(n)
        points, logs = self._cloud.evaluate(boxes.at(u))
        return points, logs - boxes.upper + log_sum(volumes) - np.log(n)

    def _log_mass(self) -> float:
        return log_sum(self._trials()[1])

    def _holds_the_mass(self) -> bool:
        points, masses = self._trials()
        return not self._layout.widen_for_mass(points, np.exp(masses - log_sum(masses)))

    def _hold_ridges(self) -> None:
        """Mend the cover until new tracers find next to nothing above it."""
        tracers = Tracers(self._cloud, self._layout.crests, self._log_mass())
        for turn in range(MOST_TRACINGS):
            points, logs, shares = tracers.place(self._job.effort.pilot // TRACERS_PART, turn)
            wide = _with_wide_fringes(self._bounder.widened(self.boxes, CAUTION))
            lost = shares * self._bounder.exceeded(self.boxes, wide, points, logs)
            if lost.sum() <= MOST_LOST:
                return
            self._refine(FULL + AFTER_TRACING * (turn + 1))
        raise lost_ridge(points[lost.argmax()])

    def _finds_a_pole(self) -> bool:
        """Climb from the narrowest boxes, and from where the bounds were last contradicted."""
        boxes = self.boxes
        is_narrow = (boxes.high - boxes.low < SUSPECT * self._chart.room(boxes)).any(axis=1)
        suspects = boxes[is_narrow & (boxes.upper > -np.inf)]
        suspects = suspects[np.argsort(-suspects.log_volumes)[:SUSPECTS]]
        points, windows = self._bounder.take_surprises(SUSPECTS)
        return self._layout.summits.climb_from(
            np.vstack([suspects.at(0.5), points]),
            np.vstack([suspects.high - suspects.low, windows]),
        )

    def _estimate(self) -> Boxes | None:
        n = self._job.effort.pilot // SHELL_PART
        rests = rests_in_space(self._cloud, self._chart, self.boxes, self._rims, n)
        mass = self._log_mass() if rests else 0.0
        weighty = [rest for rest in rests if rest.log_mass > mass + NOTICEABLE]
        if not any(rest.diverges for rest in weighty) and self._layout.deepen(weighty):
            return None
        pieces = 1 if self._job.max_blocks else PIECES
        return estimated_boxes(rests, self.boxes, mass, pieces)

    def _try_out(self) -> bool:
        """Mend the cover until a whole pilot finds no fault in it.

        A simulation is far longer than a pilot, so it gets twice the caution that the pilot had.
        """
        bounder, n, caution = self._bounder, self._job.effort.pilot, CAUTION
        for turn in range(MOST_PILOTS):
            wide = _with_wide_fringes(bounder.widened(self.boxes, caution / 2))
            bounder.check_invalid(wide)
            faults = bounder.faults(self.boxes, wide, *pilot(wide, n, turn * n))
            if self._finds_a_pole():
                return False
            if not len(faults):
                self.boxes = _with_wide_fringes(bounder.widened(self.boxes, caution))
                return True
            caution *= MORE_CAUTION
            self._refine(FULL + AFTER_PILOT * turn)
        raise contradicted(faults[0])


def _with_wide_fringes(boxes: Boxes) -> Boxes:
    """The lightest boxes had the least attention, and a wide margin on them costs little."""
    volumes = boxes.log_volumes
    order = np.argsort(volumes)
    shares = np.cumsum(np.exp(volumes[order] - log_sum(volumes)))
    for share in FRINGES:
        light = order[shares < share]
        boxes.upper[light] += np.log(2)
        boxes.lower[light] = -np.inf
    return boxes
