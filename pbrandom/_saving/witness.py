"""Values that are stored with a Sampler, to show that what is restored still has its law.

A pickle holds a function by its name, and an object by whatever state its class cares to keep.
Either can come back meaning something else, and draws would follow it in silence. So the density
is evaluated where the mass is, each block that holds the user's code places a few points, and the
restored Sampler must give the same numbers.
"""

from typing import Any

import numpy as np

from .._cover.given.blocks import GivenCover, sample_block
from .._drawing.found import Density, FoundCover
from .._envelopes.cover import ShapedCover
from .._errors import CoverError, at
from .._native import Array
from .._shapes import Ball, Block, Box, Shape
from .archive import Arrays

# Both protect the law. The tolerance lets through another machine's rounding, even in float32.
POINTS = 64
TOLERANCE = 1e-5
_ROUNDING = 1e-12  # of a number's own size, which matters for a huge logarithm or a far point

PICKLE_CURE = (
    "Its code, or an object that it uses, has changed or does not survive pickling. Build the "
    "Sampler again in this process"
)


def needs_function(name: str) -> ValueError:
    return ValueError(f"{name} was probed, so it holds no formula. Pass its function, as density=")


def of_density(cover: FoundCover | GivenCover | ShapedCover) -> Arrays:
    points = cover.typical_points(POINTS)
    return {"witness_points": points, "witness_logs": np.stack(cover.density.enclosure(points))}


def check_density(density: Density, witness: Arrays, name: str, cure: str) -> None:
    points, (least, most) = witness["witness_points"], witness["witness_logs"]
    low, high = density.enclosure(points)
    slack = TOLERANCE + _ROUNDING * np.abs(np.nan_to_num(most, neginf=0, posinf=0))
    for i in np.flatnonzero((low > most + slack) | (high < least - slack))[:1]:
        raise CoverError(
            f"the density does not fit {name}: at {at(points[i])} its logarithm is {high[i]:.7g}, "
            f"and was {most[i]:.7g} when it was stored. {cure}"
        )


def of_blocks(cover: GivenCover) -> dict[str, Any]:
    marks = {}
    for i, block in enumerate(cover.blocks):
        if type(block) not in (Box, Ball):  # which are plain numbers
            mark = _mark(block)
            # A block that has randomness of its own cannot be held to any points.
            if isinstance(block, Shape) or np.array_equal(mark, _mark(block)):
                marks[i] = mark
    return {"volume": cover.volume, "marks": marks, "numpy": np.__version__}


def check_blocks(cover: GivenCover, witness: dict[str, Any]) -> None:
    for i, mark in witness["marks"].items():
        block = cover.blocks[i]
        # A user's own class may draw by methods whose values NumPy changes between releases.
        if isinstance(block, Shape) or witness["numpy"] == np.__version__:
            slack = TOLERANCE * np.ptp(np.nan_to_num(mark), axis=0)
            if not np.isclose(_mark(block), mark, _ROUNDING, slack, equal_nan=True).all():
                raise CoverError(
                    f"blocks[{i}] of the pickled Sampler is not the block that was stored: it "
                    f"gives other points. {PICKLE_CURE}"
                )
    if not np.isclose(cover.volume, witness["volume"], TOLERANCE, 0):
        raise CoverError(
            f"the blocks of the pickled Sampler have volume {cover.volume:.7g}, and had "
            f"{witness['volume']:.7g} when they were stored. {PICKLE_CURE}"
        )


def _mark(block: Block) -> Array:
    """A row for each of some fixed proposals."""
    if isinstance(block, Shape):
        return np.column_stack(block.place_evenly(POINTS))
    return np.column_stack(sample_block(block, np.random.default_rng(0), POINTS))
