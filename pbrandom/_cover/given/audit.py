"""Checks the user's blocks for gaps and overlaps, along the vertical lines over many points."""

import numpy as np

from ..._density.intake.domain import contains, scatter
from ..._drawing.found import FoundCover
from ..._errors import CoverError, at
from ..._native import Array
from ..._shapes import Shape, bounds_of, check_shape, place_in, span_of
from .blocks import GivenCover

# Heights that differ by less than this share count as touching. The paper's own miss by 4e-6.
TOUCHING = 1e-5
_WORK = 2 * 10**7  # blocks times points
_CHUNK = 10**6


def audit(cover: GivenCover, found: FoundCover | None) -> None:
    """Raise CoverError for a fault. `found` says where to look; without it, gaps beside all the
    blocks go unseen. Blocks of the user's own class cannot be looked into, and may fill any gap."""
    shapes = {i: block for i, block in enumerate(cover.blocks) if isinstance(block, Shape)}
    if not shapes:
        return
    for shape in shapes.values():
        check_shape(shape)
    count = int(np.clip(_WORK // len(shapes), 256, 2**16))
    points = np.vstack(
        [
            _in_blocks(list(shapes.values()), count // 2),
            *([_in_boxes(found, count)] if found else []),
        ]
    )
    for part in np.array_split(points, len(points) * len(shapes) // (4 * _CHUNK) + 1):
        bottoms, tops = np.transpose([span_of(shape, part) for shape in shapes.values()], (1, 0, 2))
        order = np.argsort(np.where(tops > bottoms, bottoms, np.inf), axis=0)[
            : max(2, (tops > bottoms).sum(axis=0).max())
        ]
        bottoms, tops = np.take_along_axis(bottoms, order, 0), np.take_along_axis(tops, order, 0)
        _check_overlaps(part, bottoms, tops, np.array(list(shapes))[order])
        if len(shapes) == len(cover.blocks):
            _check_gaps(cover, part, bottoms, tops)


def _in_blocks(shapes: list[Shape], count: int) -> Array:
    shapes = shapes[:: len(shapes) // count + 1]
    u = scatter(count // len(shapes), len(bounds_of(shapes[0])) + 2)
    return np.vstack([place_in(shape, u)[0] for shape in shapes])


def _in_boxes(found: FoundCover, count: int) -> Array:
    """Points where the mass is, and as many again in boxes of any mass."""
    boxes = found.placed_boxes
    # Within a few doubles of a pole, a block's edge and the graph are both rounding.
    boxes = boxes[~boxes.stalled & (boxes.high - boxes.low > 1e-9 * np.abs(boxes.high)).all(axis=1)]
    if not len(boxes):
        return boxes.low
    anywhere = boxes[np.arange(count) * len(boxes) // count].at(scatter(count, boxes.ndim))
    return np.vstack([boxes.by_volume(count).at(scatter(count, boxes.ndim, count)), anywhere])


def _check_overlaps(points: Array, bottoms: Array, tops: Array, names: Array) -> None:
    shared = np.minimum(tops[:-1], tops[1:]) - bottoms[1:]
    overlap = (shared > TOUCHING * tops[:-1]) & (tops[1:] > bottoms[1:])
    if overlap.any():
        level, i = np.unravel_index(np.where(overlap, shared, 0).argmax(), shared.shape)
        bottom = bottoms[level + 1, i]
        raise CoverError(
            f"blocks[{names[level, i]}] and blocks[{names[level + 1, i]}] overlap "
            f"at {at(points[i])}, from height {bottom:.6g} to {bottom + shared[level, i]:.6g}. "
            "Blocks must be disjoint"
        )


def _check_gaps(cover: GivenCover, points: Array, bottoms: Array, tops: Array) -> None:
    inside = contains(cover.domain, points)
    points, bottoms, tops = points[inside], bottoms[:, inside], tops[:, inside]
    f = np.exp(cover.density.log_at(points))
    missing = f - (np.minimum(tops, f) - np.minimum(bottoms, f)).sum(axis=0)
    gaps = np.flatnonzero((missing > TOUCHING * f) & (missing > 1e-300))
    # Where the density is itself rounding noise, as beside a zero, only its lower bound counts.
    gaps = gaps[np.argsort(-missing[gaps])[:256]]
    noise = f[gaps] - np.exp(cover.density.enclosure(points[gaps])[0])
    for i in gaps[missing[gaps] > 2 * noise][:1]:
        raise CoverError(
            f"the blocks leave a gap under the graph at {at(points[i])}: the density is {f[i]:.6g} "
            f"there, and they cover {f[i] - missing[i]:.6g} of that height. Add or raise a block, "
            "or pass the domain that they were laid out for"
        )
