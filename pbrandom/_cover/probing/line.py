"""Probing in 1-D: survey, set rims, bound the boxes between them, and try those on a pilot.

Every evaluation is kept in one survey, and every bound is held to all of it. A cover is handed over
only when a pilot of new points has contradicted no bound, and no new pole has turned up.
"""

import numpy as np

from ..._native import Array
from ..boxes import NARROWEST, Boxes, Tree, log_sum
from ..refinement import Budget, Cutter, refine, subdivide
from .chart import Chart, ChartedTree
from .job import Job, contradicted
from .line_bounder import LineBounder
from .line_peaks import chase_bumps, climb, sharpest_peak
from .line_rims import pole_rims, rests_on_a_line, tail_rims
from .line_survey import Survey
from .line_sweeps import around, evenly, sweep, walk_out
from .pilot import pilot
from .rims import Rim, estimated_boxes

# These protect the law.
MOST_LAYOUTS = 4
MOST_PILOTS = 8
SHARP = 1.0  # in logs: a peak that stands so far above the next point of a sweep was nearly missed
FINER = 4  # times the points, for a second sweep
HINT_STEPS, HINT_SHRINK = 30, 0.3  # points close in on a hint so many times, by this ratio
HINT_SCALE = 1e-3  # the least distance that they start from
HINT_COST = 12  # survey points for each step toward a hint
FIRST, LAST = 0.01, 0.99  # the quantiles between which the bulk lies
SMALL = 1 / 8  # a bulk on less of the domain gets a grid of its own
BULK_PART = 8  # that grid has one part in so many of the survey's points
TAIL_PART, TAIL_REACH = 4, 1e4  # and one in so many as that go beside it, out to so many bulks
CLIMB_PART, LEAST_CLIMB = 8, 400  # the same for a climb, and its fewest points
MENDING_PART = 4  # of a climb, after a pilot that fails
LEAST_PILOT_PART = 16  # of a pilot, once the ceiling is reached

# These tune speed.
PIECES = 1024  # boxes past a rim
PIECES_PART = 8  # of max_blocks, for all of those
NARROW = 1e-6  # of its distance from zero: a narrower summit gets an anchor
CUSP_FALL = 1  # in logs: where a summit's width is measured
FIRST_CUTS, FEW_STRETCHES = 5, 8  # so few stretches are cut so many times before any is bounded
LEAST_BOXES, EACH_RIM = 256, 16  # boxes that are allowed whatever has been spent
MOST_ASKED = 30_000  # max_blocks raises that allowance no further
EACH_CUT = 3  # points, about


def on_a_line(job: Job) -> tuple[Boxes, Boxes, Tree]:
    """The bounded boxes, those of estimated mass, and their tree."""
    survey = _surveyed(job)
    if survey.logs.max() == -np.inf:
        raise job.found_nothing()
    for _ in range(MOST_LAYOUTS):
        known = survey.changes
        ends, tails = tail_rims(survey)
        rims = pole_rims(survey, ends) + tails
        rests = rests_on_a_line(survey, rims)
        for rest in rests:  # before the boxes are paid for
            if rest.diverges:
                rest.check(-np.inf)
        boxes, tree = _bounded(job, survey, ends, rims)
        if survey.changes == known:
            break
    else:
        raise contradicted(list(survey.poles)[-1])
    pieces = PIECES
    if job.max_blocks is not None:
        pieces = min(job.max_blocks // (PIECES_PART * len(rims) + 1), PIECES)
    mass = log_sum(boxes.log_volumes)
    return boxes, estimated_boxes(rests, boxes, mass, max(pieces, 1)), tree


def _surveyed(job: Job) -> Survey:
    survey, n, hints = Survey(job.function, job.domain), job.effort.survey, job.hints
    landmarks = job.landmarks[:, 0]
    if job.is_family:
        start = landmarks if len(landmarks) > 2 else np.r_[landmarks, job.function.examples[0]]
        walk_out(survey, np.unique(survey.inside(start)), n)
    else:
        sweep(survey, n)
        # Where one peak was nearly missed, or no mass was met, there may be more to find.
        is_lacking = not (survey.logs > -np.inf).any() or sharpest_peak(survey) > SHARP
        if is_lacking and FINER * n < job.effort.ceiling / 2:
            sweep(survey, FINER * n)
        chase_bumps(survey, _allowance(job, survey) // 2)
        survey.add(landmarks)
    if len(hints):
        for step in range(min(HINT_STEPS, n // (HINT_COST * len(hints))) + 1):
            distances = np.maximum(np.abs(hints), HINT_SCALE) * HINT_SHRINK**step
            survey.add(np.ravel(hints + distances * [-1, 0, 1]))
    climb(survey, _allowance(job, survey))
    first, middle, last = survey.quantiles([FIRST, 0.5, LAST])
    if survey.infinite.any() or last - first < (survey.high - survey.low) * SMALL:
        # The mass has its own scale and place, which the sweep may have seen only coarsely.
        count = n // BULK_PART
        evenly(survey, max(2 * first - last, survey.low), min(2 * last - first, survey.high), count)
        around(survey, [middle], (last - first) * np.geomspace(1, TAIL_REACH, count // TAIL_PART))
        climb(survey, _allowance(job, survey))
    survey.settle()
    climb(survey, _allowance(job, survey) // 2, troughs=True)
    _find_poles(job, survey)
    return survey


def _allowance(job: Job, survey: Survey) -> int:
    """The points for one climb: enough, however short the survey, to reach a pole or two."""
    return max(min(job.effort.survey // CLIMB_PART, job.effort.ceiling - survey.spent), LEAST_CLIMB)


def _find_poles(job: Job, survey: Survey) -> None:
    """Climb for as long as that finds more."""
    while survey.find_poles() and survey.spent < job.effort.ceiling:
        climb(survey, _allowance(job, survey))


def _bounded(job: Job, survey: Survey, ends: Array, rims: list[Rim]) -> tuple[Boxes, Tree]:
    """Gives up early if it meets a new pole, which needs rims."""
    effort, known = job.effort, survey.changes
    bulk = survey.quantiles([FIRST, LAST])
    cutter = Cutter(np.array([max(*np.abs(bulk), NARROWEST)]), NARROWEST, np.zeros(1))
    anchors = dict.fromkeys(survey.poles, 0.0) or _cusp(survey)
    tree = ChartedTree(Chart([anchors], cutter.unit))
    boxes = stretches = _between_rims(ends, rims, tree)
    if not survey.poles:
        for place in anchors:
            boxes = tree.split_at(boxes, 0, place)
    depths = np.full(len(boxes), FIRST_CUTS if len(boxes) < FEW_STRETCHES else 1)
    boxes = subdivide(boxes, np.zeros(len(boxes), np.intp), depths, cutter, tree)
    bounder = LineBounder(survey, stretches)
    bounder.bound(boxes)
    least = max(LEAST_BOXES + EACH_RIM * len(rims), min(job.max_blocks or 0, MOST_ASKED))
    for _ in range(MOST_PILOTS):
        # Refinement stops once the cover is tight, so only a rough function uses all that is left.
        left = min(effort.bounds, effort.ceiling - survey.spent - effort.pilot)
        limit = max(len(boxes) + left // EACH_CUT, least)
        boxes = refine(boxes, bounder, cutter, tree, Budget(limit, effort.tolerance))
        if boxes.log_volumes.max(initial=-np.inf) == -np.inf:
            raise job.found_nothing()
        fewest = effort.pilot // LEAST_PILOT_PART
        size = int(np.clip(effort.ceiling - survey.spent, fewest, effort.pilot))
        survey.add(pilot(boxes, size, survey.spent)[1][:, 0])
        excesses = bounder.excesses(boxes)
        if excesses.any():
            climb(survey, _allowance(job, survey) // MENDING_PART)
        _find_poles(job, survey)
        if survey.changes > known or not excesses.any():
            return boxes, tree
        bounder.mend(boxes, excesses)
    raise contradicted(boxes.at(0.5)[excesses.argmax()])


def _cusp(survey: Survey) -> dict[float, float]:
    """The summit and its width, if halving would take long to get there, as to a guarded pole."""
    summit = survey.x[survey.logs.argmax()]
    width = np.abs(survey.x[survey.logs < survey.logs.max() - CUSP_FALL] - summit).min(
        initial=np.inf
    )
    return {summit: width} if width < NARROW * abs(summit) else {}


def _between_rims(ends: Array, rims: list[Rim], tree: ChartedTree) -> Boxes:
    """The stretches of the line that are to be bounded, in order."""
    parts, rest = [], Boxes.new(ends[:1, None], ends[1:, None], upper=0.0)
    is_open = True
    for rim in sorted((rim for rim in rims if not rim.is_tail), key=lambda r: (r.edge, r.side)):
        if not ends[0] < rim.edge < ends[1]:
            continue
        halves = Tree.split(tree, rest, np.zeros(1, np.intp), np.array([rim.edge]))  # not moved
        is_open, rest = rim.side > 0, halves[np.array([1])]
        if not is_open:
            parts.append(halves[np.array([0])])
    return Boxes.join(*parts, rest) if is_open else Boxes.join(*parts)
