"""The last steps from refined boxes to a cover, whether they were proved or probed."""

from collections.abc import Sequence
from typing import Literal

import numpy as np

from .._cover.boxes import NARROWEST, Boxes, Indices, Tree
from .._cover.coarsening import coarsen
from .._cover.refinement import DROPPED
from .._density.formula import Formula
from .._density.intake.domain import ordinary_points
from .._errors import DensityError, NoProofError, at
from .._native import Array
from .found import LEAST_ADOPTION, Density, FoundCover
from .plinths import plinths_under
from .table import lay_out

# These only choose a message.
POINT_DOUBLES, POINT_WIDTH = 4, 10 * NARROWEST  # a box no wider is a point
EXTREME = 1e9


class LowAdoptionError(NoProofError):
    """The cover is right, but too loose to draw from."""


def check_not_zero(boxes: Boxes, domain: Array) -> None:
    if boxes.lower.max(initial=-np.inf) > -np.inf:
        return
    live = boxes.upper > -np.inf
    is_point = (
        boxes.high - boxes.low <= POINT_DOUBLES * np.spacing(boxes.extent) + POINT_WIDTH
    ).any(axis=1)
    if (boxes.stalled & is_point)[live].all():
        example = ordinary_points(domain, 1)[0]
        but = ", but for isolated points; for counts, pass integer=True" if live.any() else ""
        raise DensityError(
            f"the density is zero throughout its domain, as at {at(example)}{but}. Check the "
            "domain; if the density underflows, pass its logarithm with log=True"
        )


def assemble(
    density: Density,
    domain: Array,
    bounded: Boxes,
    estimated: Boxes,
    tree: Tree,
    max_blocks: int | None,
    *,
    certified: Literal[False] = False,
    charts: Sequence[Formula] = (),
    holes: Indices | None = None,
) -> FoundCover:
    """`holes` are the tree's leaves that have no bounds; by default, where `estimated` lies."""
    bounded = tree.keep(bounded, bounded.log_volumes > bounded.log_sure_mass + DROPPED)
    if max_blocks is not None:
        if holes is None:
            holes = tree.locate(estimated.at(0.5), np.zeros(len(estimated), np.intp))
        bounded = coarsen(bounded, holes, tree, max_blocks - len(estimated))
        if len(bounded) + len(estimated) > max_blocks:
            raise DensityError(
                f"the density's poles need more than {max_blocks} blocks; raise max_blocks"
            )
    estimated.estimated[:] = True
    boxes, charts = Boxes.join(bounded, estimated) if len(estimated) else bounded, tuple(charts)
    if charts:
        used = np.union1d(0, boxes.chart)
        boxes.chart, charts = (
            np.searchsorted(used, boxes.chart),
            tuple(charts[i - 1] for i in used[1:]),
        )
    if charts or (boxes.ndim == 1 and (np.diff(boxes.low[:, 0]) < 0).any()):
        boxes = boxes[np.lexsort([boxes.low[:, 0], boxes.chart])]
    plinths = plinths_under(boxes, tree) if max_blocks is None else None
    table = lay_out(boxes, [chart.origin for chart in charts], plinths, density.whole)
    under = plinths.under if plinths else None
    cover = FoundCover(density, domain, boxes, table, charts=charts, shared_squeezes=under)
    if cover.sure_rate < LEAST_ADOPTION and cover.adoption_rate < LEAST_ADOPTION:
        worst = cover.placed(boxes.chart, boxes.at(0.5))[boxes.log_volumes.argmax()]
        is_ordinary = 1 / EXTREME < np.abs(worst).max() < EXTREME
        hint = "" if is_ordinary else "At such a scale, the density may not be integrable. "
        raise LowAdoptionError(
            f"the adoption rate would be under {LEAST_ADOPTION:g} ({cover.adoption_rate:.1g}); "
            f"the cover is loosest near {at(worst)}. {hint}Narrow the domain, raise max_blocks, "
            "change variables so that the mass lies along the axes, or use MCMC"
        )
    return cover
