"""Finds a cover for a function that cannot be traced, by evaluating it."""

import numpy as np

from ..._density.formula import Formula
from ..._density.function import Function
from ..._density.intake.objects import Described
from ..._drawing.assembly import assemble
from ..._drawing.found import FoundCover
from ..._errors import DensityError
from ..._native import Array
from .counting import counted_cover
from .effort import effort_for
from .job import Job
from .line import on_a_line
from .space import in_space

# This protects the law.
BATCH_CHECKS = 13  # points in the mass, at which batches must match single calls


def probed_boxes(
    functions: list[Function],
    described: Described,
    domain: Array,
    hints: Array,
    max_blocks: int | None,
) -> FoundCover:
    """An object's `pdf` is tried if its `logpdf` fails."""
    if len(functions) > 1:
        try:
            return probed_boxes(functions[:1], described, domain, hints, max_blocks)
        except DensityError:
            return probed_boxes(functions[1:], described, domain, hints, max_blocks)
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
            bounded, estimated, tree = on_a_line(job) if len(domain) == 1 else in_space(job)
            cover = assemble(
                function, domain, bounded, estimated, tree, max_blocks, certified=False
            )
            # Until now the function was compared with itself at points where it may have been 0.
            function.learn_batches(cover.typical_points(BATCH_CHECKS))
            if form is None or function.batch_form == form:
                return cover
            function.batch_form = None


def probed_cover(
    functions: list[Function],
    described: Described,
    domain: Array,
    hints: Array,
    max_blocks: int | None,
    formula: Formula | None = None,
) -> FoundCover:
    return probed_boxes(functions, described, domain, hints, max_blocks)
