"""Finds a cover for a function that cannot be traced, by evaluating it.

Boxes follow poles and rough shapes, and most of their trials need no call; but their number grows
steeply with the dimension. A shaped cover costs about the same in any. Each is the other's resort.
"""

from collections.abc import Callable
from dataclasses import replace
from functools import partial
from typing import TypeVar

import numpy as np

from ..._density.formula import Formula
from ..._density.function import Function
from ..._density.intake.objects import Described
from ..._drawing.assembly import assemble
from ..._drawing.found import FoundCover
from ..._envelopes.cover import ShapedCover
from ..._errors import DensityError, NoProofError
from ..._native import Array
from ..fitting.runaways import runaway
from .counting import counted_cover
from .effort import effort_for, is_cheap
from .job import Job
from .line import on_a_line
from .plan import plan_for
from .shaped import shaped_envelope
from .sightings import PoleError
from .space import in_space, surveyed
from .space_survey import Cloud

# These protect the law.
BATCH_CHECKS = 13  # points in the mass, at which batches must match single calls
LEADS = 64  # points of a loose cover's mass, which a shaped one must take in

# These tune speed.
LOOSE, BETTER = 0.1, 2.0  # below this adoption rate, boxes yield to a shape so many times as good
RUNAWAY_STARTS = 32

Cover = FoundCover | ShapedCover
Kind = TypeVar("Kind", bound=Cover)


def probed_cover(
    functions: list[Function],
    described: Described,
    domain: Array,
    hints: Array,
    max_blocks: int | None,
    formula: Formula | None = None,
) -> Cover:
    """`formula` is the first function's, traced and checked. It only speeds the search."""
    if len(domain) == 1 or functions[0].whole.any() or max_blocks is not None:
        return probed_boxes(functions, described, domain, hints, max_blocks)

    def find(job: Job) -> tuple[Cover, Array]:
        own = formula if job.function is functions[0] else None
        return _either(job, is_cheap(job.function, described), own)

    return _by_any(find, functions, described, domain, hints, max_blocks)


def probed_boxes(
    functions: list[Function],
    described: Described,
    domain: Array,
    hints: Array,
    max_blocks: int | None,
) -> FoundCover:
    """For a caller that needs flat boxes."""
    return _by_any(_boxes, functions, described, domain, hints, max_blocks)


def _by_any(
    find: Callable[[Job], tuple[Kind, Array]],
    functions: list[Function],
    described: Described,
    domain: Array,
    hints: Array,
    max_blocks: int | None,
) -> Kind | FoundCover:
    """An object's `pdf` is tried if its `logpdf` fails. `find` also gives points of the mass."""
    if len(functions) > 1:
        try:
            return _by_any(find, functions[:1], described, domain, hints, max_blocks)
        except DensityError:
            return _by_any(find, functions[1:], described, domain, hints, max_blocks)
    [function] = functions
    with np.errstate(all="ignore"):
        landmarks = np.clip(described.landmarks(len(domain)), *domain.T)
        if function.whole.any():
            return counted_cover(function, domain, np.vstack([hints, landmarks]), max_blocks)
        while True:
            form = function.batch_form
            effort = effort_for(function, described, max_blocks)
            few = landmarks[:: 2 * len(landmarks) // effort.ceiling + 1]
            job = Job(function, domain, hints, few, described.is_family, effort, max_blocks)
            cover, typical = find(job)
            # Until now the function was compared with itself at points where it may have been 0.
            function.learn_batches(typical[:BATCH_CHECKS])
            if form is None or function.batch_form == form:
                return cover
            function.batch_form = None


def _boxes(job: Job, cloud: Cloud | None = None) -> tuple[FoundCover, Array]:
    parts = on_a_line(job) if len(job.domain) == 1 else in_space(job, cloud or surveyed(job))
    cover = assemble(job.function, job.domain, *parts, job.max_blocks, certified=False)
    return cover, cover.typical_points(BATCH_CHECKS)


def _either(job: Job, is_cheap: bool, formula: Formula | None) -> tuple[Cover, Array]:
    survey = surveyed(job)
    plan = plan_for(job.effort, survey, is_cheap, formula)

    def boxes() -> tuple[FoundCover, Array]:
        return _boxes(replace(job, effort=plan.boxes), survey.branch(plan.most_for_boxes))

    def shaped(leads: Array) -> tuple[ShapedCover, Array]:
        cloud = survey.branch(plan.shaped.ceiling, formula)
        cloud.add(*cloud.evaluate(leads))
        envelope, typical = shaped_envelope(cloud, np.vstack([job.hints, leads]), plan.shaped)
        return ShapedCover(job.function, job.domain, envelope, certified=False), typical

    refusal = partial(_with_runaway, survey, plan.shaped.runaway)
    if not plan.is_flat_first:
        try:
            return shaped(job.hints[:0])
        except NoProofError as error:
            misfit = refusal(error)
            plan = plan.with_whole(job.effort) if isinstance(error, PoleError) else plan
            if not (is_cheap or isinstance(misfit, NoProofError)):
                raise misfit from None
        try:
            return boxes()
        except NoProofError as error:
            raise type(misfit)(f"{misfit}. Boxes failed too: {error}") from None
    try:
        cover, typical = boxes()
    except NoProofError as error:
        try:
            return shaped(job.hints[:0])
        except NoProofError:
            raise refusal(error) from None
    if cover.adoption_rate < LOOSE:
        try:
            other, points = shaped(cover.typical_points(LEADS))
        except NoProofError:
            return cover, typical
        if other.log_volume + np.log(BETTER) < cover.log_volume:
            return other, points
    return cover, typical


def _with_runaway(survey: Cloud, evaluations: int, error: NoProofError) -> DensityError:
    """The error, or a plainer one if the density was seen never to fall."""
    cloud = survey.branch(evaluations)
    cloud.body = None
    cloud.forgive_beyond_survey()
    starts = cloud.starts(RUNAWAY_STARTS)
    direction = runaway(lambda x: cloud.evaluate(x)[1], cloud.domain, starts, evaluations)
    if direction is None:
        return error
    if len(axes := np.flatnonzero(direction)) == 1:
        way = f"as axis {axes[0]} goes to {direction[axes[0]] * np.inf}"
    else:
        way = f"in the direction ({', '.join(f'{x:.4g}' for x in direction)})"
    return DensityError(
        f"the density seems not to be integrable: it does not fall {way}. If it is a posterior, "
        "give it a proper prior; otherwise narrow the domain, or change variables"
    )
