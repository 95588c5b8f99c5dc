"""Probing in 1-D."""

import numpy as np

from ..._errors import at, not_integrable
from ..._native import Array
from ..boxes import NARROWEST, Boxes, Tree
from ..poles import split_off_poles
from ..refinement import Budget, Cutter, refine, subdivide
from ..tails import beyond_reach, check_tails
from .job import Job
from .line_bounder import LineBounder
from .line_survey import Survey


def on_a_line(job: Job) -> tuple[Boxes, Boxes, Tree]:
    """The bounded boxes, those of estimated mass, and their tree."""
    survey = _surveyed(job)
    if survey.logs.max() == -np.inf:
        raise job.found_nothing()
    bulk = survey.quantiles([0.01, 0.99])
    ends = _live_part(survey, bulk[1] - bulk[0])
    open_sides = survey.infinite & (ends == [survey.low, survey.high])
    _check_fades(survey, ends[survey.infinite & ~open_sides])

    tree, root = Tree(), Boxes.new(ends[:1, None], ends[1:, None], upper=0.0)
    cutter = Cutter(np.array([max(*np.abs(bulk), NARROWEST)]), NARROWEST, np.zeros(1))
    boxes = subdivide(root, np.zeros(1, np.intp), np.array([5]), cutter, tree)
    bounder = LineBounder(survey)
    bounder.bound(boxes)
    spare = max(job.evaluations - len(survey.x), job.evaluations // 4)  # a box takes two
    limit = min(max(job.max_blocks or 0, spare // 2, 256), 30_000)
    boxes = refine(boxes, bounder, cutter, tree, Budget(limit, 0.004))

    logs = job.function.logs
    bounded, poles = split_off_poles(boxes, lambda x: logs(survey.inside(x)), NARROWEST)
    tails = beyond_reach(bounded, np.where(open_sides, job.domain, ends), root, logs)
    check_tails(tails, bounded.log_sure_mass)
    return bounded, Boxes.join(poles, tails), tree


def _surveyed(job: Job) -> Survey:
    survey, n, hints = Survey(job.function, job.domain), job.evaluations, job.hints
    landmarks = job.landmarks[:, 0]
    if job.is_family:
        start = landmarks if len(landmarks) > 2 else np.r_[landmarks, job.function.examples[0]]
        survey.walk_out(np.unique(survey.inside(start)), min(n // 4, 4000))
    else:
        survey.sweep(int(n * 0.63))
        survey.add(landmarks)
    if len(hints):
        for step in range(min(30, n // (20 * len(hints))) + 1):
            survey.add(np.ravel(hints + np.maximum(np.abs(hints), 1e-3) * 0.3**step * [-1, 0, 1]))
    survey.climb(n // 12)
    first, middle, last = survey.quantiles([0.01, 0.5, 0.99])
    if survey.infinite.any() or last - first < (survey.high - survey.low) / 8:
        # The mass has its own scale and place, which the sweep may have seen only coarsely.
        count = n // (60 if job.is_family else 12)
        survey.evenly(max(2 * first - last, survey.low), min(2 * last - first, survey.high), count)
        survey.around([middle], (last - first) * np.geomspace(1, 1e4, count // 4))
        survey.climb(n // 12)
    survey.settle()
    return survey


def _live_part(survey: Survey, spread: float) -> Array:
    """From the last zero on the left to the first on the right, with any poles."""
    live, limits = np.flatnonzero(survey.logs > -np.inf), [survey.low, survey.high]
    ends = np.r_[survey.low, survey.x, survey.high][[live[0], live[-1] + 2]]
    hull = np.r_[ends, survey.poles.ravel()]
    return np.where(np.abs(ends - limits) < 1e-9 * spread, limits, [hull.min(), hull.max()])


def _check_fades(survey: Survey, ends: Array) -> None:
    """Far out, an overflow within the function can cut off a tail that never ends."""
    first, middle, last = survey.quantiles([0.001, 0.5, 0.999])
    for end in ends[np.abs(ends) > 1e100]:
        if (last if end > 0 else first) / end > 1e-10 and middle / end < 1e-20:
            raise not_integrable(f"its mass is still growing at {at(end)}, where it overflows")
