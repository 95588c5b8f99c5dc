"""Which kind of cover is tried first in several dimensions, and how many evaluations each may take.

A function that takes no batches may need half a millisecond a call, so its whole set-up aims at
about 60,000. As in `effort`, only counts and kinds decide.
"""

from typing import NamedTuple

from ..._density.formula import Formula
from .effort import Effort
from .space_survey import Cloud


class ShapedEffort(NamedTuple):
    """After the survey."""

    modes: int  # and as many again from the user's points, and half as many from strays
    strays: int  # for points that lead to no known mode
    fit: int
    search: int  # for each
    mending: int  # no search for the sake of mending begins after so many
    pilot: int
    runaway: int  # to word a refusal
    ceiling: int


class Plan(NamedTuple):
    """For a density that may get either kind of cover."""

    is_flat_first: bool
    boxes: Effort
    most_for_boxes: int  # evaluations, over all their layouts
    shaped: ShapedEffort

    def with_whole(self, effort: Effort) -> "Plan":
        """Where boxes are likely to serve if a shape does not, they are not cut short."""
        return self._replace(boxes=effort, most_for_boxes=LAYOUTS * effort.ceiling)


# These trade speed against the narrowest feature that is found.
SHAPED_IN_BATCHES = ShapedEffort(50_000, 90_000, 24_000, 8000, 50_000, 30_000, 20_000, 500_000)
SHAPED = ShapedEffort(8000, 7500, 6400, 2100, 12_000, 5000, 6000, 100_000)
# For boxes as the last resort of a function that takes no batches, has no pole, and is above 3-D.
LAST_BOXES = Effort(20_000, 25_000, 8000, 25_000, 0.02)
MOST_FOR_LAST_BOXES = 60_000

# These tune speed.
FLAT_FIRST_IN_BATCHES = 3  # up to so many dimensions, boxes are tried before a shape
LAYOUTS = 2  # ceilings that boxes may take, all told


def plan_for(effort: Effort, survey: Cloud, is_cheap: bool, formula: Formula | None) -> Plan:
    ndim = len(survey.domain)
    if is_cheap:
        return Plan(
            ndim <= FLAT_FIRST_IN_BATCHES, effort, LAYOUTS * effort.ceiling, SHAPED_IN_BATCHES
        )
    shaped = SHAPED if formula is None else SHAPED_IN_BATCHES
    if ndim == 2:
        # A shaped cover costs less than the boxes for a slanted mass, or than doubling loose ones.
        return Plan(
            not survey.is_slanted(), effort._replace(ceiling=effort.bounds), effort.ceiling, shaped
        )
    plan = Plan(False, LAST_BOXES, MOST_FOR_LAST_BOXES, shaped)
    return plan.with_whole(effort) if ndim <= FLAT_FIRST_IN_BATCHES else plan
