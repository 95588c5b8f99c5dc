"""Checks the user's blocks for gaps and overlaps, along the vertical lines over many points.

Draws are right if each point under the graph lies in exactly one block. Over one point of the
domain each block is an interval of heights, so that can be checked exactly: the intervals must not
overlap, and must fill the line up to the density. A fault between the points goes unseen.
"""

import numpy as np

from ..._density.intake.domain import contains, scatter
from ..._drawing.found import FoundCover
from ..._errors import CoverError, at
from ..._native import Array
from ..._shapes import Shape, bounds_of, check_shape, place_in, span_of
from .blocks import GivenCover

# These protect the law.
TOUCHING = 1e-5  # heights that differ by a smaller share touch. The paper's own miss by 4e-6
WORK = 2 * 10**7  # blocks times points
FEWEST_POINTS, MOST_POINTS = 256, 2**16
NARROWEST_BOX = 1e-9  # of its distance from zero; a narrower one is not looked into
LEAST_GAP = 1e-300  # in height; below, values lose their digits
MOST_GAPS = 256  # the widest so many are held against the density's own noise
ABOVE_NOISE = 2  # times that noise

# This tunes speed.
CHUNK = 4 * 10**6  # blocks times points, at once


def audit(cover: GivenCover, found: FoundCover | None) -> None:
    """Raise CoverError for a fault. `found` says where to look; without it, gaps beside all the
    blocks go unseen. Blocks of the user's own class cannot be looked into, and may fill any gap."""
    shapes = {i: block for i, block in enumerate(cover.blocks) if isinstance(block, Shape)}
    if not shapes:
        return
    for shape in shapes.values():
        check_shape(shape)
    count = int(np.clip(WORK // len(shapes), FEWEST_POINTS, MOST_POINTS))
    points = _in_blocks(list(shapes.values()), count // 2)
    if found:
        points = np.vstack([points, _in_boxes(found, count)])
    for part in np.array_split(points, len(points) * len(shapes) // CHUNK + 1):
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
    is_wide = (boxes.high - boxes.low > NARROWEST_BOX * np.abs(boxes.high)).all(axis=1)
    boxes = boxes[~boxes.estimated & is_wide]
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
    gaps = np.flatnonzero((missing > TOUCHING * f) & (missing > LEAST_GAP))
    # Where the density is itself rounding noise, as beside a zero, only its lower bound counts.
    gaps = gaps[np.argsort(-missing[gaps])[:MOST_GAPS]]
    noise = f[gaps] - np.exp(cover.density.enclosure(points[gaps])[0])
    gaps = gaps[missing[gaps] > ABOVE_NOISE * noise]
    if len(gaps):
        i = gaps[0]
        raise CoverError(
            f"the blocks leave a gap under the graph at {at(points[i])}: the density is {f[i]:.6g} "
            f"there, and they cover {f[i] - missing[i]:.6g} of that height. Add or raise a block, "
            "or pass the domain that they were laid out for"
        )
