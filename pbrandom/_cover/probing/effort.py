"""How many evaluations probing spends.

Only counts and kinds decide, so a function gets the same cover on any machine under any load. A
function's speed is unknown, so each step starts with what a slow one can afford, and goes toward
the ceiling only on evidence: nothing found yet, more poles, a loose cover, a contradicted bound.
The numbers here trade speed against the narrowest feature that is found.
"""

from typing import NamedTuple

from ..._density.function import Function
from ..._density.intake.objects import Described


class Effort(NamedTuple):
    survey: int  # for the first look
    bounds: int  # for the boxes; a tight cover takes fewer, and a loose one in space gets more
    pilot: int  # for one trial of the finished cover
    ceiling: int  # no step grows past this, all told
    tolerance: float  # the undecided share of the trials at which a cover is tight


# On a line, a survey of 14,000 has a grid that meets any peak wider than 1e-4 of a finite domain.
LINE_IN_BATCHES = Effort(88_000, 90_000, 12_000, 175_000, 0.004)
LINE = Effort(14_000, 90_000, 3000, 160_000, 0.01)
# SciPy's named laws have one body, in a known place, and a few take 10 ms a point.
NAMED_LAW = Effort(1200, 20_000, 600, 30_000, 0.015)
PLANE_IN_BATCHES = Effort(80_000, 700_000, 200_000, 3_000_000, 0.02)
PLANE = Effort(20_000, 60_000, 15_000, 500_000, 0.02)

# These tune speed.
FEW_DATA = 500  # a kernel estimate of more is treated as a function that takes no batches
EACH_BLOCK = 30  # evaluations, when max_blocks is given
FEWEST = 1000
SURVEY_PART, BOUNDS_PART, PILOT_PART = 2, 2, 4  # each gets one part in so many of those
OVERRUN = 4  # and the ceiling is so many times them
ABOVE_PLANE = 2  # times the evaluations for boxes, in more than two dimensions


def is_cheap(function: Function, described: Described) -> bool:
    # A kernel estimate sums over its data at each point, and those say where its peaks are.
    is_kernel_sum = described.is_scipy and hasattr(described.owner, "dataset")
    return bool(function.batch_form) and not (is_kernel_sum and described.owner.n > FEW_DATA)


def effort_for(function: Function, described: Described, max_blocks: int | None) -> Effort:
    if function.ndim > 1:
        effort = PLANE_IN_BATCHES if is_cheap(function, described) else PLANE
        if function.ndim > 2:
            effort = effort._replace(
                bounds=ABOVE_PLANE * effort.bounds, ceiling=ABOVE_PLANE * effort.ceiling
            )
    elif described.is_family:
        effort = NAMED_LAW
    else:
        effort = LINE_IN_BATCHES if is_cheap(function, described) else LINE
    if max_blocks is None:
        return effort
    allowed = max(EACH_BLOCK * max_blocks, FEWEST) * function.ndim**2
    return Effort(
        min(effort.survey, allowed // SURVEY_PART),
        min(effort.bounds, allowed // BOUNDS_PART),
        min(effort.pilot, allowed // PILOT_PART),
        min(effort.ceiling, OVERRUN * allowed),
        effort.tolerance,
    )
