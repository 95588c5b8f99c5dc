"""The last steps from refined boxes to a cover, whether they were proved or probed."""

from collections.abc import Sequence

import numpy as np

from .._cover.boxes import NARROWEST, Boxes, Indices, Tree
from .._cover.coarsening import coarsen
from .._cover.refinement import DROPPED
from .._density.formula import Formula
from .._errors import DensityError, NoProofError, at
from .._native import Array
from .found import LEAST_ADOPTION, Density, FoundCover
from .table import lay_out


class LowAdoptionError(NoProofError):
    """The cover is right, but too loose to draw from."""


def check_not_zero(boxes: Boxes, example: Array) -> None:
    live = boxes.upper > -np.inf
    is_point = (boxes.high - boxes.low <= 4 * np.spacing(boxes.extent) + 10 * NARROWEST).any(axis=1)
    if boxes.log_sure_mass == -np.inf and (boxes.stalled & is_point)[live].all():
        raise DensityError(
            f"the density is zero throughout its domain, as at {at(example)}"
            + ", but for isolated points; a discrete law needs Generator.choice" * bool(live.any())
            + ". Check the domain; if the density underflows, pass its logarithm with log=True"
        )


def assemble(
    density: Density,
    domain: Array,
    bounded: Boxes,
    estimated: Boxes,
    tree: Tree,
    max_blocks: int | None,
    *,
    certified: bool,
    charts: Sequence[Formula] = (),
    holes: Indices | None = None,
) -> FoundCover:
    """`holes` are the tree's leaves that have no bounds; by default, where `estimated` lies."""
    bounded = bounded[bounded.log_volumes > bounded.log_sure_mass + DROPPED]
    if max_blocks is not None:
        if holes is None:
            holes = tree.locate(estimated.at(0.5), np.zeros(len(estimated), np.intp))
        bounded = coarsen(bounded, holes, tree, max_blocks - len(estimated))
        if len(bounded) + len(estimated) > max_blocks:
            raise DensityError(
                f"the density's poles need more than {max_blocks} blocks; raise max_blocks"
            )
    bounded.stalled[:], estimated.stalled[:] = False, True
    boxes = Boxes.join(bounded, estimated)
    used = np.union1d(0, boxes.chart)
    boxes.chart, charts = np.searchsorted(used, boxes.chart), tuple(charts[i - 1] for i in used[1:])
    if boxes.ndim == 1 or charts:
        boxes = boxes[np.lexsort([boxes.low[:, 0], boxes.chart])]
    table = lay_out(boxes, [chart.origin for chart in charts])
    cover = FoundCover(density, domain, boxes, table, certified, charts)
    if cover.sure_rate < LEAST_ADOPTION and cover.adoption_rate < LEAST_ADOPTION:
        worst = cover.placed(boxes.chart, boxes.at(0.5))[boxes.log_volumes.argmax()]
        extreme = np.abs(np.log10(np.abs(worst).max() + 1e-300)) > 9
        raise LowAdoptionError(
            f"the adoption rate would be under {LEAST_ADOPTION:g} ({cover.adoption_rate:.1g}); "
            f"the cover is loosest near {at(worst)}. "
            + "At such a scale, the density may not be integrable. "
            * bool(extreme)
            + "Narrow the domain, raise max_blocks, change variables so that the mass lies along "
            "the axes, or use MCMC"
        )
    return cover
