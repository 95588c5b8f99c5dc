"""Finds a cover for a function that cannot be traced, by evaluating it."""

import time

import numpy as np

from .._density.function import Function
from .._density.objects import Described
from .._errors import DensityError, NoProofError
from .._native import Array
from .assembly import assemble
from .found import FoundCover
from .probing.job import Job
from .probing.line import on_a_line
from .probing.space import in_space

# Evaluations in 1-D, by the most seconds that each may take. Few and far apart, so that the same
# function nearly always gets the same cover.
_TIERS = {250e-6: 140_000, 1.6e-3: 18_000, 8e-3: 4000, 50e-3: 1000}


def probed_cover(
    functions: list[Function],
    described: Described,
    domain: Array,
    hints: Array,
    max_blocks: int | None,
) -> FoundCover:
    """An object's `pdf` is tried if its `logpdf` fails."""
    if len(functions) > 1:
        try:
            return probed_cover(functions[:1], described, domain, hints, max_blocks)
        except DensityError:
            return probed_cover(functions[1:], described, domain, hints, max_blocks)
    [function] = functions
    evaluations = _affordable(function, described, max_blocks)
    with np.errstate(all="ignore"):
        landmarks = described.landmarks(len(domain), slow=evaluations < 20_000)
        landmarks = np.clip(landmarks[:: 2 * len(landmarks) // evaluations + 1], *domain.T)
        job = Job(function, domain, hints, landmarks, described.is_family, evaluations, max_blocks)
        while True:
            form = function.batch_form
            bounded, estimated, tree = on_a_line(job) if len(domain) == 1 else in_space(job)
            cover = assemble(
                function, domain, bounded, estimated, tree, max_blocks, certified=False
            )
            # Until now the function was compared with itself at points where it may have been 0.
            function.learn_batches(cover.typical_points(13))
            if form is None or function.batch_form == form:
                return cover
            function.batch_form = None


def _affordable(function: Function, described: Described, max_blocks: int | None) -> int:
    """How many evaluations to spend, in 1-D terms."""
    most = max(_TIERS.values()) // (1 if function.batch_form else 2)
    if max_blocks is not None:
        return int(np.clip(30 * max_blocks, min(_TIERS.values()), most))
    # The best of many tries, so that a busy machine does not pass for a slow function.
    each, spent = np.inf, 0.0
    for count in [4] + [32] * 40:
        start = time.perf_counter()
        function.values(function.examples[:count])
        elapsed = time.perf_counter() - start
        each, spent = min(each, elapsed / count), spent + elapsed
        if each <= min(_TIERS) or spent > 0.4:
            break
    affordable = [count for seconds, count in _TIERS.items() if each <= seconds]
    if not affordable or (described.is_family and each > 5e-3):
        raise NoProofError(
            f"it takes {each * 1e3:.0f} ms a point, and thousands of points are needed. Sample an "
            "interpolation of it, or pass max_blocks to go ahead with 30 evaluations a block"
        )
    return min(affordable[0], most)
