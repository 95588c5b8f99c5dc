"""Probing in 1-D: survey, set rims, bound the boxes between them, and try those on a pilot."""

import numpy as np

from ..._native import Array
from ..boxes import NARROWEST, Boxes, Tree, log_sum
from ..refinement import Budget, Cutter, refine, subdivide
from .chart import Chart, ChartedTree
from .job import Job, contradicted
from .line_bounder import LineBounder
from .line_rims import pole_rims, rests_on_a_line, tail_rims
from .line_survey import Survey
from .pilot import pilot
from .rims import Rim, estimated_boxes

# These tune speed.
PIECES = 1024  # boxes past a rim
NARROW = 1e-6  # of its distance from zero: a narrower summit gets an anchor
FINER = 4  # times the points, for a second sweep

# These protect the law.
MOST_LAYOUTS = 4
MOST_PILOTS = 8
SHARP = 1.0  # in logs: a peak that stands so far above the next point of a sweep was nearly missed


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
    pieces = (
        PIECES if job.max_blocks is None else min(job.max_blocks // (8 * len(rims) + 1), PIECES)
    )
    mass = log_sum(boxes.log_volumes)
    return boxes, estimated_boxes(rests, boxes, mass, max(pieces, 1)), tree


def _surveyed(job: Job) -> Survey:
    survey, n, hints = Survey(job.function, job.domain), job.effort.survey, job.hints
    landmarks = job.landmarks[:, 0]
    if job.is_family:
        start = landmarks if len(landmarks) > 2 else np.r_[landmarks, job.function.examples[0]]
        survey.walk_out(np.unique(survey.inside(start)), n)
    else:
        survey.sweep(n)
        # Where one peak was nearly missed, or no mass was met, there may be more to find.
        is_lacking = not (survey.logs > -np.inf).any() or survey.sharpest_peak() > SHARP
        if is_lacking and FINER * n < job.effort.ceiling / 2:
            survey.sweep(FINER * n)
        survey.chase_bumps(_climb(job, survey) // 2)
        survey.add(landmarks)
    if len(hints):
        for step in range(min(30, n // (12 * len(hints))) + 1):
            survey.add(np.ravel(hints + np.maximum(np.abs(hints), 1e-3) * 0.3**step * [-1, 0, 1]))
    survey.climb(_climb(job, survey))
    first, middle, last = survey.quantiles([0.01, 0.5, 0.99])
    if survey.infinite.any() or last - first < (survey.high - survey.low) / 8:
        # The mass has its own scale and place, which the sweep may have seen only coarsely.
        count = n // 8
        survey.evenly(max(2 * first - last, survey.low), min(2 * last - first, survey.high), count)
        survey.around([middle], (last - first) * np.geomspace(1, 1e4, count // 4))
        survey.climb(_climb(job, survey))
    survey.settle()
    survey.climb(_climb(job, survey) // 2, troughs=True)
    _find_poles(job, survey)
    return survey


def _climb(job: Job, survey: Survey) -> int:
    """The points for one climb: enough, however short the survey, to reach a pole or two."""
    return max(min(job.effort.survey // 8, job.effort.ceiling - survey.spent), 400)


def _find_poles(job: Job, survey: Survey) -> None:
    """Climb for as long as that finds more."""
    while survey.find_poles() and survey.spent < job.effort.ceiling:
        survey.climb(_climb(job, survey))


def _bounded(job: Job, survey: Survey, ends: Array, rims: list[Rim]) -> tuple[Boxes, Tree]:
    """Gives up early if it meets a new pole, which needs rims."""
    effort, known = job.effort, survey.changes
    bulk = survey.quantiles([0.01, 0.99])
    cutter = Cutter(np.array([max(*np.abs(bulk), NARROWEST)]), NARROWEST, np.zeros(1))
    anchors = dict.fromkeys(survey.poles, 0.0) or _cusp(survey)
    tree = ChartedTree(Chart([anchors], cutter.unit))
    boxes = stretches = _between_rims(ends, rims, tree)
    if not survey.poles:
        for place in anchors:
            boxes = tree.split_at(boxes, 0, place)
    depths = np.full(len(boxes), 5 if len(boxes) < 8 else 1)
    boxes = subdivide(boxes, np.zeros(len(boxes), np.intp), depths, cutter, tree)
    bounder = LineBounder(survey, stretches)
    bounder.bound(boxes)
    least = max(256 + 16 * len(rims), min(job.max_blocks or 0, 30_000))
    for _ in range(MOST_PILOTS):
        # Refinement stops once the cover is tight, so only a rough function uses all that is left.
        left = min(effort.bounds, effort.ceiling - survey.spent - effort.pilot)
        limit = max(len(boxes) + left // 3, least)  # a cut takes about three points
        boxes = refine(boxes, bounder, cutter, tree, Budget(limit, effort.tolerance))
        if boxes.log_volumes.max(initial=-np.inf) == -np.inf:
            raise job.found_nothing()
        size = int(np.clip(effort.ceiling - survey.spent, effort.pilot // 16, effort.pilot))
        survey.add(pilot(boxes, size, survey.spent)[1][:, 0])
        excesses = bounder.excesses(boxes)
        if excesses.any():
            survey.climb(_climb(job, survey) // 4)
        _find_poles(job, survey)
        if survey.changes > known or not excesses.any():
            return boxes, tree
        bounder.mend(boxes, excesses)
    raise contradicted(boxes.at(0.5)[excesses.argmax()])


def _cusp(survey: Survey) -> dict[float, float]:
    """The summit and its width, if halving would take long to get there, as to a guarded pole."""
    summit = survey.x[survey.logs.argmax()]
    width = np.abs(survey.x[survey.logs < survey.logs.max() - 1] - summit).min(initial=np.inf)
    return {summit: width} if width < NARROW * abs(summit) else {}


def _between_rims(ends: Array, rims: list[Rim], tree: Tree) -> Boxes:
    """The stretches of the line that are to be bounded, in order."""
    parts, rest = [], Boxes.new(ends[:1, None], ends[1:, None], upper=0.0)
    is_open = True
    for rim in sorted((rim for rim in rims if not rim.is_tail), key=lambda r: (r.edge, r.side)):
        if not ends[0] < rim.edge < ends[1]:
            continue
        halves = tree.split(rest, np.zeros(1, np.intp), np.array([rim.edge]))
        is_open, rest = rim.side > 0, halves[np.array([1])]
        if not is_open:
            parts.append(halves[np.array([0])])
    return Boxes.join(*parts, rest) if is_open else Boxes.join(*parts)
